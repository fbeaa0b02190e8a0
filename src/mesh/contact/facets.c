/* How two facets of the boundary meet. One is cut to the prism that stands on the other, and measured from its base. */
#include "contact.h"

/* Facets are shrunk by this share of the smaller one, so that those which meet only in a corner or a side do not. */
static const PetscReal rim_share = 5e-3;

/* A node that hangs on a curved side lies this share of its length beside it, at the angle of StenfitFacingCosine. */
static const PetscReal bulge_share = 0.12;

/* A point, a segment or a convex polygon. Each cut adds at most one corner, or two to a segment's way there and back.
 */
typedef struct {
  int count;
  PetscReal x[12][3];
} Polygon;

typedef struct {
  PetscReal low, high;
} Range;

static inline PetscReal Height(const PetscReal base[3], const PetscReal normal[3], const PetscReal x[3])
{
  PetscReal offset[3];

  Subtract(x, base, offset);
  return Dot(offset, normal);
}

static inline Range Heights(const PetscReal base[3], const PetscReal normal[3], int count, const PetscReal x[][3])
{
  Range range = {PETSC_MAX_REAL, PETSC_MIN_REAL};

  for (int k = 0; k < count; k++) {
    const PetscReal height = Height(base, normal, x[k]);
    range = (Range){PetscMin(range.low, height), PetscMax(range.high, height)};
  }
  return range;
}

/* Keeps what is on the side of a plane that its normal points to. */
static void Cut(const PetscReal base[3], const PetscReal normal[3], Polygon *polygon)
{
  const Polygon whole = *polygon;
  const int room = (int)PETSC_STATIC_ARRAY_LENGTH(whole.x) - 1;

  polygon->count = 0;
  for (int k = 0; k < whole.count && polygon->count < room; k++) {
    const PetscReal *from = whole.x[k], *to = whole.x[(k + 1) % whole.count];
    const PetscReal start = Height(base, normal, from), end = Height(base, normal, to);
    if (start >= 0) Copy(from, polygon->x[polygon->count++]);
    if ((start >= 0) == (end >= 0)) continue;
    PetscReal *crossing = polygon->x[polygon->count++];
    for (int axis = 0; axis < 3; axis++) crossing[axis] = from[axis] + start / (start - end) * (to[axis] - from[axis]);
  }
}

/* A quadrilateral is four triangles around its centre, as it is for StenfitShapeLocate(). */
static int PieceCount(const StenfitOuterFacet *facet)
{
  return facet->count == 4 ? 4 : 1;
}

/* A flat piece of a facet, shrunk for a comparison with `other`, and relative to `origin`. */
static Polygon Piece(const StenfitOuterFacet *facet, int piece, const StenfitOuterFacet *other,
                     const PetscReal origin[3])
{
  const PetscReal share = rim_share * PetscMin(1, other->size / facet->size);
  Polygon polygon = {.count = PetscMin(facet->count, 3)};

  for (int k = 0; k < polygon.count; k++) {
    const PetscReal *x = facet->count == 4 && k == 2 ? facet->centre : facet->x[(piece + k) % facet->count];
    for (int axis = 0; axis < 3; axis++)
      polygon.x[k][axis] = x[axis] - origin[axis] + share * (facet->centre[axis] - x[axis]);
  }
  return polygon;
}

/* Cuts a polygon to the prism on a piece of a facet, and finds that piece's outward normal. */
static void CutToPrism(const StenfitOuterFacet *facet, const Polygon *base, Polygon *polygon, PetscReal normal[3])
{
  PetscReal sides[3][3], inward[3];

  for (int k = 0; k < base->count; k++) Subtract(base->x[(k + 1) % base->count], base->x[k], sides[k]);
  Copy(facet->normal, normal);
  if (base->count == 2)
    for (int k = 0; k < 2; k++) Cut(base->x[k], sides[k], polygon);
  if (base->count < 3) return;
  Cross(sides[0], sides[1], normal);
  if (Normalize(normal) == 0) polygon->count = 0;
  for (int k = 0; k < 3 && polygon->count; k++) {
    Cross(normal, sides[k], inward);
    Cut(base->x[k], inward, polygon);
  }
  if (Dot(normal, facet->normal) < 0) Scale(-1, normal);
}

/* The heights above `a` of the part of `b` that is over or under it, and a point of that part. Empty if low > high. */
static Range HeightsOver(const StenfitOuterFacet *a, const StenfitOuterFacet *b, PetscReal place[3])
{
  Range all = {PETSC_MAX_REAL, PETSC_MIN_REAL};

  for (int j = 0; j < PieceCount(a); j++) {
    const Polygon base = Piece(a, j, b, a->centre);
    for (int k = 0; k < PieceCount(b); k++) {
      Polygon part = Piece(b, k, a, a->centre);
      PetscReal normal[3];
      CutToPrism(a, &base, &part, normal);
      if (!part.count) continue;
      const Range range = Heights(base.x[0], normal, part.count, ((const Polygon *)&part)->x);
      all = (Range){PetscMin(all.low, range.low), PetscMax(all.high, range.high)};
      MeanOf(part.count, NULL, part.x, place);
      AddScaled(-Height(base.x[0], normal, place), normal, place);
      AddScaled(1, a->centre, place);
    }
  }
  return all;
}

static bool ShareVertex(const StenfitOuterFacet *a, const StenfitOuterFacet *b)
{
  for (int j = 0; j < a->count; j++)
    for (int k = 0; k < b->count; k++)
      if (a->vertices[j] == b->vertices[k]) return true;
  return false;
}

static inline bool Straddles(Range range, PetscReal margin)
{
  return range.low < -margin && range.high > margin;
}

static inline bool Reaches(Range range, PetscReal margin)
{
  return range.low <= margin && range.high >= -margin;
}

/* Where along a line the part of `a` lies that is within a margin of the plane of `b`. */
static Range Trace(const StenfitOuterFacet *a, const StenfitOuterFacet *b, PetscReal margin, const PetscReal line[3])
{
  Polygon part = {.count = a->count};
  PetscReal normal[3], base[3];

  memcpy(part.x, a->x, sizeof(a->x));
  Copy(b->normal, normal);
  for (int side = 0; side < 2; side++, Scale(-1, normal)) {
    Copy(b->centre, base);
    AddScaled(-margin - b->warp, normal, base);
    Cut(base, normal, &part);
  }
  return Heights((PetscReal[3]){0}, line, part.count, ((const Polygon *)&part)->x);
}

/* For facets at an angle, each of which reaches the other's plane: whether they do so in the same place. */
static bool TracesMeet(const StenfitOuterFacet *a, const StenfitOuterFacet *b, PetscReal margin)
{
  PetscReal line[3];

  Cross(a->normal, b->normal, line);
  const Range first = Trace(a, b, margin, line), second = Trace(b, a, margin, line);
  return first.low <= second.high + margin && second.low <= first.high + margin;
}

static StenfitMeeting MeetFacing(const StenfitOuterFacet *a, const StenfitOuterFacet *b, PetscReal sunk)
{
  const PetscReal noise = PetscMin(a->noise, b->noise);
  StenfitMeeting meeting = {0};
  const Range range = HeightsOver(a, b, meeting.place);

  if (range.low > range.high) return meeting;
  meeting.faces = true;
  meeting.has_gap = ShareVertex(a, b) && range.high >= -noise;
  meeting.is_slanted = range.high - range.low > 2 * noise;
  /* The two sides of a sharp wedge come as close as any that touch, but they do not stay so. */
  if (ShareVertex(a, b)) meeting.touches = (range.low >= -noise && range.high <= noise) || Straddles(range, noise);
  else meeting.touches = range.low <= noise && range.high >= -sunk;
  return meeting;
}

StenfitMeeting StenfitFacetsMeet(const StenfitOuterFacet *a, const StenfitOuterFacet *b)
{
  /* A probe does not see an overlap that is shallower than itself, so that much counts as a touch. */
  const PetscReal sunk = 2 * StenfitProbeShare * PetscMin(a->depth, b->depth), cosine = Dot(a->normal, b->normal);
  const Range over_a = Heights(a->centre, a->normal, b->count, b->x);
  StenfitMeeting meeting = {0};

  if (!Reaches(over_a, sunk + a->warp)) return meeting;
  const Range over_b = Heights(b->centre, b->normal, a->count, a->x);
  if (!Reaches(over_b, sunk + b->warp)) return meeting;
  if (cosine <= -StenfitFacingCosine) return MeetFacing(a, b, sunk);
  if (!ShareVertex(a, b))
    meeting.abuts =
        cosine >= StenfitFacingCosine ? Reaches(HeightsOver(a, b, meeting.place), sunk) : TracesMeet(a, b, sunk);
  meeting.crosses = Straddles(over_a, sunk) && Straddles(over_b, sunk) &&
                    Straddles(HeightsOver(b, a, meeting.place), sunk) &&
                    Straddles(HeightsOver(a, b, meeting.place), sunk);
  return meeting;
}

bool StenfitFacetHolds(const StenfitOuterFacet *facet, const StenfitOuterFacet *other)
{
  for (int k = 0; k < facet->count; k++) {
    PetscReal side[3], inward[3];
    Subtract(facet->x[(k + 1) % facet->count], facet->x[k], side);
    if (facet->count == 2) Copy(side, inward);
    else Cross(facet->normal, side, inward);
    (void)Normalize(inward);
    if (Height(facet->x[k], inward, facet->centre) < 0) Scale(-1, inward);
    if (Heights(facet->x[k], inward, other->count, other->x).low < -bulge_share * Length(side)) return false;
  }
  return true;
}
