/* Fits curves: the boundaries and interfaces of a plane mesh, and the creases of a solid one.

   Each vertex has the circle through it and its two neighbours. A segment takes a weighted mean of the curvatures at
   its ends, which is exact on a circle and of fourth order on any smooth curve. Where the source names
   the entities, a curve is one of those. Elsewhere an end counts only if the vertices around it bear it out, since any
   three points of a polygon have a circle too; and where a polygon remains as likely as an arc, the doubt covers both.
 */
#include "curvature.h"

/* A segment looks at this many more on either side. Vertex k lies between segments k - 1 and k. */
enum { REACH = 4, SEGMENTS = 2 * REACH + 1 };

/* Neighbouring curvatures of one curve differ by at most this share of the greater, which is a factor of 3. */
static const PetscReal smooth_share = 0.67;
/* Those of one circle differ by no more than this. */
static const PetscReal circle_share = 1e-3;
/* Just four points make an arc only if they are nearly on a circle, and as evenly spaced as a mesher would put them:
   a face between two equal chamfers has its corners on a circle too. */
static const PetscReal short_arc_share = 0.05, short_arc_spacing = 1.3;

/* A regular polygon that turns by more than this, with up to 16 sides, may well be meant as one. */
static const PetscReal polygon_turn = 0.38;
/* A body that is thinner than its radius of curvature feels the choice between arc and polygon the more. */
static const PetscReal ambiguity_factor = 1.5;
/* A slope of the curvature, times the chord squared, that is mere rounding. */
static const PetscReal least_slope = 1e-12;

typedef struct {
  bool is_known;   /* it is an entity of the source's */
  int first, last; /* the segments that there are */
  PetscReal direction[SEGMENTS][3], length[SEGMENTS];
  PetscReal curvature[SEGMENTS + 1][3]; /* along the binormal, which stays the same around a circle */
  bool is_straight[SEGMENTS + 1];
} Chain;

static PetscReal Direction(const StenfitSkin *skin, PetscInt corner, PetscReal direction[3])
{
  StenfitSkinOffset(skin, corner, StenfitSkinNext(skin, corner), direction);
  return Normalize(direction);
}

static PetscInt EntityAt(const StenfitSkin *skin, PetscInt corner)
{
  return skin->pieces[corner / STENFIT_SKIN_WIDTH].entity;
}

/* The one corner at the same vertex whose segment goes on along the same entity, or else turns less than a crease; or
   -1. */
static PetscInt FindSequel(const StenfitSkin *skin, PetscInt corner, PetscReal crease_cosine)
{
  const PetscInt v = skin->vertices[corner], entity = EntityAt(skin, corner);
  const PetscReal least_cosine = entity ? StenfitEntityCosine(skin->mesh) : crease_cosine;
  PetscReal own[3], other[3];
  PetscInt sequel = -1;

  if (skin->mesh->dim == 2 && !entity && skin->star_start[v + 1] - skin->star_start[v] != 2) return -1;
  (void)Direction(skin, corner, own);
  for (PetscInt s = skin->star_start[v]; s < skin->star_start[v + 1]; s++) {
    (void)Direction(skin, skin->star[s], other);
    if (EntityAt(skin, skin->star[s]) != entity || -Dot(own, other) < least_cosine) continue;
    if (sequel >= 0) return -1;
    sequel = skin->star[s];
  }
  return sequel;
}

/* Follows the curve beyond one end of the middle segment, and returns the last segment found. */
static int Follow(const StenfitSkin *skin, const PetscInt sequels[], PetscInt corner, int step, Chain *chain)
{
  int k = REACH;

  while (abs(k - REACH) < REACH && sequels[corner] >= 0 && sequels[sequels[corner]] == corner) {
    k += step;
    chain->length[k] = Direction(skin, sequels[corner], chain->direction[k]);
    Scale(step, chain->direction[k]);
    corner = StenfitSkinNext(skin, sequels[corner]);
  }
  return k;
}

static void MeasureTurns(Chain *chain)
{
  for (int k = chain->first + 1; k <= chain->last; k++) {
    PetscReal span[3] = {0};
    Cross(chain->direction[k - 1], chain->direction[k], chain->curvature[k]);
    chain->is_straight[k] = Length(chain->curvature[k]) < StenfitFlatAngle;
    for (int s = k - 1; s <= k; s++) AddScaled(chain->length[s], chain->direction[s], span);
    Scale(2 / Length(span), chain->curvature[k]);
  }
}

/* Whether a vertex turns, and neither of its segments belongs to a straight line. */
static bool IsRound(const Chain *chain, int k)
{
  return k > chain->first && k <= chain->last && !chain->is_straight[k - 1] && !chain->is_straight[k] &&
         !chain->is_straight[k + 1];
}

static PetscReal Change(const Chain *chain, int a, int b)
{
  PetscReal change[3];

  Subtract(chain->curvature[a], chain->curvature[b], change);
  return Length(change);
}

static bool Agree(const Chain *chain, int a, int b, PetscReal share)
{
  return IsRound(chain, a) && IsRound(chain, b) &&
         Change(chain, a, b) <= share * PetscMax(Length(chain->curvature[a]), Length(chain->curvature[b]));
}

/* Whether a circle that comes from the side `step` ends at vertex k. Two equal curvatures may be mere symmetry, so it
   takes three, or a middle segment along the circle's tangent. */
static bool EndsCircle(const Chain *chain, int k, int step)
{
  if (!Agree(chain, k + step, k + 2 * step, circle_share) || Agree(chain, k, k + step, circle_share)) return false;
  const PetscReal arc = chain->length[REACH + step], turn = Length(chain->curvature[k]) * (arc + chain->length[REACH]);
  return Agree(chain, k + 2 * step, k + 3 * step, circle_share) ||
         PetscAbsReal(turn / (Length(chain->curvature[k + step]) * arc) - 1) < short_arc_share;
}

/* Whether vertices k and k + 1 are the inner two of an arc of three segments. */
static bool IsShortArc(const Chain *chain, int k)
{
  if (!Agree(chain, k, k + 1, short_arc_share)) return false;
  const PetscReal *length = chain->length + k - 1;
  return PetscMax(length[0], PetscMax(length[1], length[2])) <=
         short_arc_spacing * PetscMin(length[0], PetscMin(length[1], length[2]));
}

/* Whether a vertex is among three in a row whose curvatures agree. */
static bool IsOnLongArc(const Chain *chain, int k)
{
  for (int middle = k - 1; middle <= k + 1; middle++)
    if (Agree(chain, middle - 1, middle, smooth_share) && Agree(chain, middle, middle + 1, smooth_share)) return true;
  return false;
}

static bool IsBorneOut(const Chain *chain, int k)
{
  return IsOnLongArc(chain, k) || IsShortArc(chain, k - 1) || IsShortArc(chain, k);
}

/* The weight of the end on the side `step`: that of linear interpolation, over the squared slope of the curvature
   beyond that end. So a jump in the curvature, or a shallow corner, does not reach the next segment. */
static PetscReal Weigh(const Chain *chain, int step)
{
  const int k = REACH + (step > 0);
  const PetscReal *length = chain->length;

  if (chain->is_known ? !IsRound(chain, k) : !IsBorneOut(chain, k) || EndsCircle(chain, k, step)) return 0;
  const int other = IsRound(chain, k + step) ? k + step : k - step, middle = PetscMin(k, other);
  const PetscReal slope = Change(chain, k, other) / (length[middle - 1] + length[middle] + length[middle + 1]);
  return (0.5 + length[REACH - step] / length[REACH]) /
         (PetscSqr(slope * length[REACH] * length[REACH]) + PetscSqr(least_slope));
}

/* How far the parabola may be from the curve because the curvature varies. Over the chord squared, the cubic term peaks
   at 1/125 of the curvature's first difference, and interpolation misses by 3/128 of its second. */
static PetscReal Miss(const Chain *chain)
{
  PetscReal second = 0;

  if (Agree(chain, REACH - 1, REACH, circle_share) || Agree(chain, REACH + 1, REACH + 2, circle_share)) return 0;
  /* The last segment of an entity has the curvature of its inner end, which is half a segment off. */
  for (int step = -1, k = REACH; step <= 1; step += 2, k++)
    if (chain->is_known && !IsRound(chain, k - step) && IsRound(chain, k) && IsRound(chain, k + step))
      return Change(chain, k, k + step) * PetscSqr(chain->length[REACH]) / 16;
  if (!IsRound(chain, REACH) || !IsRound(chain, REACH + 1)) return 0;
  for (int k = REACH; k <= REACH + 1; k++) {
    PetscReal difference[3] = {0};
    if (!IsRound(chain, k - 1) || !IsRound(chain, k + 1)) continue;
    for (int step = -1; step <= 1; step++) AddScaled(step ? 1 : -2, chain->curvature[k + step], difference);
    second = PetscMax(second, Length(difference));
  }
  return (Change(chain, REACH, REACH + 1) / 125 + 3 * second / 128) * PetscSqr(chain->length[REACH]);
}

static void Bend(const Chain *chain, PetscReal offset[3])
{
  const PetscReal weights[2] = {Weigh(chain, -1), Weigh(chain, 1)}, sum = weights[0] + weights[1];
  const PetscReal quarter = PetscSqr(chain->length[REACH]) / 4;
  PetscReal curvature[3] = {0};

  if (sum == 0) return;
  for (int end = 0; end < 2; end++) AddScaled(weights[end] / sum, chain->curvature[REACH + end], curvature);
  Cross(chain->direction[REACH], curvature, offset);
  Scale(quarter / (1 + PetscSqrtReal(PetscMax(1 - quarter * Dot(offset, offset), 0))), offset);
}

static Chain Trace(const StenfitSkin *skin, const PetscInt sequels[], PetscInt corner)
{
  Chain chain = {.is_known = EntityAt(skin, corner) != 0};

  chain.length[REACH] = Direction(skin, corner, chain.direction[REACH]);
  chain.first = Follow(skin, sequels, corner, -1, &chain);
  chain.last = Follow(skin, sequels, corner + 1, 1, &chain);
  MeasureTurns(&chain);
  return chain;
}

/* The middle segment's bend over its radius, if it is as likely a side of a polygon as part of an arc; else 0. */
static PetscReal Ambiguity(const Chain *chain)
{
  const PetscReal turn = Length(chain->curvature[REACH]) * chain->length[REACH];

  return IsShortArc(chain, REACH) && (turn > polygon_turn || !IsOnLongArc(chain, REACH)) ? turn * turn / 8 : 0;
}

PetscErrorCode StenfitFitCurves(StenfitMesh mesh, const StenfitElements *segments, StenfitBendList *bends,
                                StenfitDoubt *doubt)
{
  PetscInt *sequels, *coarse_sequels;
  StenfitSkin skin;

  PetscFunctionBegin;
  PetscCall(StenfitSkinCreate(mesh, segments, &skin));
  PetscCall(StenfitSkinGrow(&skin, REACH));
  PetscCall(PetscMalloc2(skin.count * STENFIT_SKIN_WIDTH, &sequels, skin.count * STENFIT_SKIN_WIDTH, &coarse_sequels));
  for (PetscInt s = 0; s < 2 * skin.count; s++) {
    sequels[skin.star[s]] = FindSequel(&skin, skin.star[s], StenfitCreaseCosine);
    coarse_sequels[skin.star[s]] = FindSequel(&skin, skin.star[s], StenfitCoarseCosine);
  }
  for (PetscInt k = 0; k < skin.count; k++) {
    const PetscInt corner = k * STENFIT_SKIN_WIDTH;
    PetscReal offset[3] = {0};
    if (!StenfitSkinOwns(&skin, corner)) continue;
    const Chain chain = Trace(&skin, sequels, corner);
    Bend(&chain, offset);
    if (!chain.is_known) {
      const Chain coarse = Trace(&skin, coarse_sequels, corner);
      doubt->least = PetscMax(doubt->least, ambiguity_factor * Ambiguity(&coarse));
    }
    if (IsZero(offset)) continue;
    /* A crease must meet the surfaces beside it. */
    if (chain.is_known && (mesh->dim == 2 || StenfitKnowsModel(mesh)))
      StenfitKeepArea(mesh->dim, PetscSqr(2 * Length(offset) / chain.length[REACH]), offset);
    /* A mean over all curves would hide a small one that is this coarse. */
    const PetscReal curvature = 8 * Length(offset) / PetscSqr(chain.length[REACH]);
    if (chain.is_known && mesh->dim == 2 && cos(curvature * chain.length[REACH]) < StenfitCreaseCosine)
      doubt->least = PetscMax(doubt->least, Miss(&chain) * curvature / 2);
    doubt->sum += StenfitDoubtTerm(mesh->dim, chain.length[REACH], Length(offset), Miss(&chain));
    PetscCall(StenfitBendListAdd(bends, skin.pieces[k].names[0], skin.pieces[k].names[1], offset));
  }
  PetscCall(PetscFree2(sequels, coarse_sequels));
  PetscCall(StenfitSkinReset(&skin));
  PetscFunctionReturn(PETSC_SUCCESS);
}
