#include "caps.h"

enum { WIDTH = STENFIT_SKIN_WIDTH, UNFITTED = -2, UNTRUSTED = -1 };

/* Two rings have about 18 points and 24 facets; a pole may have many more, which add nothing. */
enum { MAX_POINTS = 64, MAX_FACETS = 96 };

/* The evidence of curvature is how many ways the facets face. Two planes, as in a roof, always fit a cylinder; three
   do if they are symmetric, and the strips of any regular mesh fit some quadric. */
enum { LEAST_FACINGS = 3, AMPLE_FACINGS = 10 };
/* One more than a round cylinder or a sphere needs, besides the vertex itself. */
enum { LEAST_POINTS = 7 };
/* On a surface that is known to be smooth, the corners of two strips must do. */
enum { LEAST_KNOWN_POINTS = 5, FEW_POINTS = 16 /* as on a narrow fillet */ };

/* The misfits up to which a cap is exact, and is trusted with ample and with scant evidence. */
static const PetscReal exact_misfit = 1e-4, ample_misfit = 0.3, scant_misfit = 0.15;
/* Three strips make an arc only if their bends are within this ratio, which is 1.3 in their widths. */
static const PetscReal even_ratio = 1.7;

typedef struct {
  PetscInt fan;
  int point_count, facet_count;
  PetscReal points[MAX_POINTS][3];
  PetscInt corners[MAX_POINTS], facets[MAX_FACETS];
} Rings;

/* Adds the facets of a corner's fan, and their vertices. */
static void Gather(StenfitCaps *caps, PetscInt corner, Rings *rings)
{
  const StenfitSheets *sheets = caps->sheets;
  const StenfitSkin *skin = &sheets->skin;
  const PetscInt v = skin->vertices[corner];

  for (PetscInt s = skin->star_start[v]; s < skin->star_start[v + 1] && rings->facet_count < MAX_FACETS; s++) {
    const PetscInt f = skin->star[s] / WIDTH;
    if (caps->facet_visitor[f] == rings->fan || sheets->fans[skin->star[s]] != sheets->fans[corner]) continue;
    caps->facet_visitor[f] = rings->fan;
    rings->facets[rings->facet_count++] = f;
    for (PetscInt c = f * WIDTH; c < f * WIDTH + skin->pieces[f].count && rings->point_count < MAX_POINTS; c++) {
      if (caps->vertex_visitor[skin->vertices[c]] == rings->fan) continue;
      caps->vertex_visitor[skin->vertices[c]] = rings->fan;
      rings->corners[rings->point_count] = c;
      StenfitSkinOffset(skin, rings->fan, c, rings->points[rings->point_count++]);
    }
  }
}

static void MeanNormal(const StenfitSheets *sheets, const Rings *rings, PetscReal normal[3])
{
  normal[0] = normal[1] = normal[2] = 0;
  for (int k = 0; k < rings->facet_count; k++) {
    const PetscReal *own = sheets->normals[rings->facets[k]];
    AddScaled(Dot(own, normal) < 0 ? -1 : 1, own, normal);
  }
  (void)Normalize(normal);
}

static int CountFacings(const StenfitSheets *sheets, const Rings *rings)
{
  const PetscReal *facings[AMPLE_FACINGS];
  int count = 0;

  for (int k = 0; k < rings->facet_count && count < AMPLE_FACINGS; k++) {
    int place = 0;
    facings[count] = sheets->normals[rings->facets[k]];
    while (place < count && !StenfitAreParallel(facings[place], facings[count])) place++;
    count += place == count;
  }
  return count;
}

/* Whether the quadric rises about as far above each facet. */
static bool IsEven(const StenfitSkin *skin, const Rings *rings, const StenfitQuadric *quadric)
{
  PetscReal least = PETSC_MAX_REAL, most = 0;

  for (int k = 0; k < rings->facet_count; k++) {
    const PetscInt first = rings->facets[k] * WIDTH;
    PetscReal rise = 0, chord[3];
    for (PetscInt c = first; c < first + skin->pieces[rings->facets[k]].count; c++) {
      StenfitSkinOffset(skin, c, StenfitSkinNext(skin, c), chord);
      rise = PetscMax(rise, PetscAbsReal(StenfitQuadricForm(quadric, chord)));
    }
    least = PetscMin(least, rise);
    most = PetscMax(most, rise);
  }
  return most <= even_ratio * least;
}

/* Returns whether to trust the cap. */
static bool Fit(StenfitCaps *caps, PetscInt fan, StenfitCap *cap)
{
  const StenfitSheets *sheets = caps->sheets;
  PetscReal normal[3];
  Rings rings;

  if (sheets->is_flat[fan / WIDTH]) return false;
  rings.fan = cap->fan = caps->vertex_visitor[sheets->skin.vertices[fan]] = fan;
  rings.point_count = rings.facet_count = 0;
  Gather(caps, fan, &rings);
  MeanNormal(sheets, &rings, normal);
  for (int k = 0, first_ring = rings.point_count; k < first_ring; k++) Gather(caps, rings.corners[k], &rings);
  const int facings = CountFacings(sheets, &rings);
  const bool is_known = StenfitIsOnModel(sheets, fan / WIDTH);
  if (is_known ? facings < 2 || rings.point_count < LEAST_KNOWN_POINTS
               : facings < LEAST_FACINGS || rings.point_count < LEAST_POINTS)
    return false;
  StenfitQuadricFit(rings.point_count, rings.points, normal, facings < AMPLE_FACINGS, &cap->quadric);
  if (is_known && rings.point_count <= FEW_POINTS && !(cap->quadric.misfit < exact_misfit))
    (void)StenfitQuadricFitCylinder(rings.point_count, rings.points, &cap->quadric);
  cap->is_exact = cap->quadric.misfit < exact_misfit;
  if (is_known) return cap->quadric.misfit < 1;
  if (facings == LEAST_FACINGS && !IsEven(&sheets->skin, &rings, &cap->quadric)) return false;
  return cap->quadric.misfit < (facings < AMPLE_FACINGS ? scant_misfit : ample_misfit);
}

const StenfitCap *StenfitCapAt(StenfitCaps *caps, PetscInt corner)
{
  const PetscInt fan = caps->sheets->fans[corner];

  if (caps->of_fan[fan] == UNFITTED)
    caps->of_fan[fan] = Fit(caps, fan, &caps->items[caps->count]) ? caps->count++ : UNTRUSTED;
  return caps->of_fan[fan] == UNTRUSTED ? NULL : &caps->items[caps->of_fan[fan]];
}

PetscReal StenfitCapMiss(const StenfitCaps *caps, const StenfitCap *cap, PetscInt corner)
{
  PetscReal point[3];

  StenfitSkinOffset(&caps->sheets->skin, cap->fan, corner, point);
  if (IsZero(point)) return 0;
  return StenfitQuadricDistance(&cap->quadric, point) / (StenfitQuadricNorm(&cap->quadric) * Dot(point, point));
}

static bool Covers(const StenfitCaps *caps, const StenfitCap *cap, PetscInt facet)
{
  for (PetscInt c = 0; c < caps->sheets->skin.pieces[facet].count; c++)
    if (StenfitCapMiss(caps, cap, facet * WIDTH + c) > exact_misfit) return false;
  return true;
}

/* The first exact cap in the ring around a corner's fan that covers a facet. A ring with none at all is noted. */
static const StenfitCap *SearchRing(StenfitCaps *caps, PetscInt corner, PetscInt facet)
{
  const StenfitSkin *skin = &caps->sheets->skin;
  const PetscInt *fans = caps->sheets->fans, v = skin->vertices[corner];
  bool has_exact = false;

  if (caps->is_far_from_exact[fans[corner]]) return NULL;
  for (PetscInt s = skin->star_start[v]; s < skin->star_start[v + 1]; s++) {
    if (fans[skin->star[s]] != fans[corner]) continue;
    for (PetscInt c = StenfitSkinNext(skin, skin->star[s]); c != skin->star[s]; c = StenfitSkinNext(skin, c)) {
      const StenfitCap *cap = StenfitCapAt(caps, c);
      if (!cap || !cap->is_exact) continue;
      if (Covers(caps, cap, facet)) return cap;
      has_exact = true;
    }
  }
  caps->is_far_from_exact[fans[corner]] = !has_exact;
  return NULL;
}

const StenfitCap *StenfitCapOver(StenfitCaps *caps, PetscInt facet)
{
  const PetscInt first = facet * WIDTH, end = first + caps->sheets->skin.pieces[facet].count;
  const StenfitCap *cap = NULL;

  if (caps->sheets->is_flat[facet]) return NULL;
  for (PetscInt corner = first; corner < end; corner++) {
    const StenfitCap *own = StenfitCapAt(caps, corner);
    if (own && own->is_exact) return own;
  }
  for (PetscInt corner = first; corner < end && !cap; corner++) cap = SearchRing(caps, corner, facet);
  return cap;
}

PetscErrorCode StenfitCapsCreate(const StenfitSheets *sheets, StenfitCaps *caps)
{
  const StenfitSkin *skin = &sheets->skin;
  PetscInt fan_count = 0;

  PetscFunctionBegin;
  *caps = (StenfitCaps){.sheets = sheets};
  for (PetscInt corner = 0; corner < skin->count * WIDTH; corner++) fan_count += sheets->fans[corner] == corner;
  PetscCall(PetscMalloc4(skin->count * WIDTH + 1, &caps->of_fan, fan_count + 1, &caps->items, skin->vertex_count + 1,
                         &caps->vertex_visitor, skin->count + 1, &caps->facet_visitor));
  PetscCall(PetscCalloc1(skin->count * WIDTH + 1, &caps->is_far_from_exact));
  for (PetscInt corner = 0; corner < skin->count * WIDTH; corner++) caps->of_fan[corner] = UNFITTED;
  for (PetscInt v = 0; v < skin->vertex_count; v++) caps->vertex_visitor[v] = -1;
  for (PetscInt f = 0; f < skin->count; f++) caps->facet_visitor[f] = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCapsReset(StenfitCaps *caps)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(caps->is_far_from_exact));
  PetscCall(PetscFree4(caps->of_fan, caps->items, caps->vertex_visitor, caps->facet_visitor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
