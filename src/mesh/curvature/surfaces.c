/* Fits the surfaces of a solid mesh: each edge takes its bend from the caps around it. */
#include "caps.h"

enum { WIDTH = STENFIT_SKIN_WIDTH };

/* An edge's facets may take a cap from two rings away, which gathers the fans of one ring more. */
enum { RINGS = 3 };

/* Exact caps whose bends differ by more than this share belong to two surfaces. */
static const PetscReal joint_share = 0.01;
/* A cap says nothing of an edge whose other end it misses by more than this; see StenfitCapMiss(). */
static const PetscReal greatest_miss = 0.1;
/* No bend is believed beyond this share of its chord, an arc of 90 degrees; or of 120 on a model. */
static const PetscReal greatest_share = 0.21, greatest_known_share = 0.3;

typedef struct {
  PetscInt side;
  PetscReal chord[3], offset[3];
  bool is_on_model;
  PetscReal spread; /* how far off the offset may be */
  bool is_on_curve; /* the fit of a curve along it, if there is one, knows better */
} Edge;

static void Predict(const StenfitSkin *skin, const StenfitCap *cap, const Edge *edge, PetscReal offset[3])
{
  PetscReal start[3];

  StenfitSkinOffset(skin, cap->fan, edge->side, start);
  StenfitQuadricBend(&cap->quadric, start, edge->chord, offset);
  if (!edge->is_on_model || IsZero(offset)) return;
  /* Along the normal, the form of a sphere or a cylinder is one over the diameter. */
  const PetscReal depth = PetscMin(PetscAbsReal(StenfitQuadricForm(&cap->quadric, offset)) / Length(offset), 0.5);
  StenfitKeepArea(3, depth / (1 - depth), offset);
}

static void BendBetweenExact(const StenfitSkin *skin, const StenfitCap *first, const StenfitCap *second, bool is_crease,
                             Edge *edge)
{
  PetscReal own[3], other[3], difference[3];

  Predict(skin, first, edge, own);
  if (second == first) Copy(own, other);
  else Predict(skin, second, edge, other);
  Subtract(own, other, difference);
  const bool is_joint = Length(difference) > joint_share * PetscMax(Length(own), Length(other));
  edge->is_on_curve = edge->is_on_curve || is_joint;
  if (is_joint && is_crease) return;
  AddScaled(0.5, own, edge->offset);
  AddScaled(0.5, other, edge->offset);
}

/* The mean of what the caps at the two ends predict, with weights inverse to their squared misfits. On a surface that
   is known to be smooth, a poor cap is better than none, and the doubt says how poor. */
static void BendByEnds(StenfitCaps *caps, Edge *edge)
{
  const StenfitSkin *skin = &caps->sheets->skin;
  const PetscInt ends[2] = {edge->side, StenfitSkinNext(skin, edge->side)};
  PetscReal sum = 0, misfit = 0, offset[3];

  for (int end = 0; end < 2; end++) {
    const StenfitCap *cap = StenfitCapAt(caps, ends[end]);
    const PetscReal miss = cap ? StenfitCapMiss(caps, cap, ends[1 - end]) : 0;
    if (!cap || (miss > greatest_miss && !edge->is_on_model)) continue;
    const PetscReal weight = 1 / (PetscSqr(cap->quadric.misfit) + PETSC_MACHINE_EPSILON);
    Predict(skin, cap, edge, offset);
    AddScaled(weight, offset, edge->offset);
    misfit += weight * PetscMax(cap->quadric.misfit, miss > greatest_miss ? miss : 0);
    sum += weight;
  }
  if (sum == 0) return;
  Scale(1 / sum, edge->offset);
  edge->spread = misfit / sum * Length(edge->offset);
}

/* Whether a sheet goes around an end of a crease. On a coarse mesh that is mostly just one steep edge. */
static bool Fades(const StenfitSheets *sheets, PetscInt side, PetscInt across)
{
  const PetscInt *fans = sheets->fans, end = StenfitSkinNext(&sheets->skin, side);
  const PetscInt other_end = StenfitSkinNext(&sheets->skin, across);

  return fans[side] == fans[across] || fans[side] == fans[other_end] || fans[end] == fans[across] ||
         fans[end] == fans[other_end];
}

static Edge FitEdge(StenfitCaps *caps, const StenfitCap *const over[], PetscInt side)
{
  const StenfitSheets *sheets = caps->sheets;
  const StenfitSkin *skin = &sheets->skin;
  const PetscInt across = sheets->sides[side].across, f = side / WIDTH, g = across / WIDTH;
  const bool is_crease = sheets->sides[side].is_crease;
  Edge edge = {.side = side,
               .is_on_model = StenfitIsOnModel(sheets, f),
               .is_on_curve = is_crease || skin->pieces[f].label != skin->pieces[g].label};

  if (across < 0 || sheets->is_flat[f] || sheets->is_flat[g]) return edge;
  StenfitSkinOffset(skin, side, StenfitSkinNext(skin, side), edge.chord);
  if (over[f] && over[g]) BendBetweenExact(skin, over[f], over[g], is_crease, &edge);
  else if (is_crease && !Fades(sheets, side, across)) return edge;
  else if (over[f] || over[g]) Predict(skin, over[f] ? over[f] : over[g], &edge, edge.offset);
  else BendByEnds(caps, &edge);
  return edge;
}

/* Each edge is fitted by the owner of the start of its first side. */
static PetscErrorCode FitEdges(StenfitCaps *caps, const StenfitCap *const over[], StenfitElements *segments,
                               StenfitBendList *bends, StenfitDoubt *doubt)
{
  const StenfitSkin *skin = &caps->sheets->skin;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < skin->star_start[skin->vertex_count]; s++) {
    const PetscInt side = skin->star[s];
    if (!caps->sheets->sides[side].is_first || !StenfitSkinOwns(skin, side)) continue;
    const PetscInt names[2] = {StenfitSkinName(skin, side), StenfitSkinName(skin, StenfitSkinNext(skin, side))};
    const Edge edge = FitEdge(caps, over, side);
    const PetscReal chord = Length(edge.chord), bend = Length(edge.offset);
    const PetscReal most = edge.is_on_model ? greatest_known_share : greatest_share;
    const StenfitElement segment = {.shape = STENFIT_SEGMENT, .number = caps->sheets->sides[side].curve};
    if (edge.is_on_curve) PetscCall(StenfitElementsAdd(segments, segment, names));
    if (!(bend > StenfitStraightShare * chord && bend < most * chord)) continue;
    doubt->sum += StenfitDoubtTerm(3, chord, bend, edge.spread);
    PetscCall(StenfitBendListAdd(bends, names[0], names[1], edge.offset));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitSheets(const StenfitSheets *sheets, StenfitElements *segments, StenfitBendList *bends,
                                StenfitDoubt *doubt)
{
  const StenfitSkin *skin = &sheets->skin;
  const StenfitCap **over;
  StenfitCaps caps;

  PetscFunctionBegin;
  PetscCall(StenfitCapsCreate(sheets, &caps));
  PetscCall(PetscCalloc1(skin->count + 1, &over));
  for (PetscInt f = 0; f < skin->count; f++) {
    bool is_needed = false;
    for (PetscInt c = 0; c < skin->pieces[f].count; c++) is_needed = is_needed || StenfitSkinOwns(skin, f * WIDTH + c);
    if (is_needed) over[f] = StenfitCapOver(&caps, f);
  }
  PetscCall(FitEdges(&caps, over, segments, bends, doubt));
  PetscCall(PetscFree(over));
  PetscCall(StenfitCapsReset(&caps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFitSurfaces(StenfitMesh mesh, const StenfitElements *facets, StenfitElements *segments,
                                  StenfitBendList *bends, StenfitDoubt *doubt)
{
  StenfitSheets sheets;
  bool may_curve;

  PetscFunctionBegin;
  PetscCall(StenfitSheetsCreate(mesh, facets, RINGS, &sheets, &may_curve));
  if (may_curve) PetscCall(FitSheets(&sheets, segments, bends, doubt));
  PetscCall(StenfitSheetsReset(&sheets));
  PetscFunctionReturn(PETSC_SUCCESS);
}
