#include "distortion.h"

/* The norm of the bends' share of the Jacobian up to which that can change by no more than about a factor of 2. */
static const PetscReal small_share = 0.5;

/* A corner of 180 degrees has no Jacobian to compare with. It is one below this share of its edges' product. */
static const PetscReal flat_corner = 1e-9;

/* The edges at a corner, and the corners that they lead to. A pyramid's tip has four. */
typedef struct {
  int count, edges[4], others[4];
} Spokes;

static Spokes FindSpokes(StenfitShape shape, int corner)
{
  const StenfitEdgeList *list = &StenfitShapeEdges[shape];
  Spokes spokes = {0};

  for (int edge = 0; edge < list->count; edge++) {
    if (list->ends[edge][0] != corner && list->ends[edge][1] != corner) continue;
    spokes.edges[spokes.count] = edge;
    spokes.others[spokes.count++] = list->ends[edge][0] + list->ends[edge][1] - corner;
  }
  return spokes;
}

static PetscReal Determinant(PetscReal rows[3][3])
{
  PetscReal product[3];

  Cross(rows[0], rows[1], product);
  return Dot(product, rows[2]);
}

/* The gradients of the coordinates along the chords, times their determinant. */
static void FindFaces(PetscReal chords[3][3], PetscReal faces[3][3])
{
  Cross(chords[1], chords[2], faces[0]);
  Cross(chords[2], chords[0], faces[1]);
  Cross(chords[0], chords[1], faces[2]);
}

/* The bound below, more cheaply: a simplex's corners share the gradients of its linear weights. */
static bool IsBarelyDistortedSimplex(StenfitShape shape, PetscReal x[][3], PetscReal bends[][3])
{
  const StenfitEdgeList *edges = &StenfitShapeEdges[shape];
  const int dim = StenfitShapes[shape].dim;
  PetscReal chords[3][3] = {[2] = {0, 0, 1}}, faces[3][3], squares[4] = {0};

  for (int k = 0; k < dim; k++) Subtract(x[k + 1], x[0], chords[k]);
  FindFaces(chords, faces);
  for (int edge = 0; edge < edges->count; edge++) {
    if (IsZero(bends[edge])) continue;
    PetscReal rates[4] = {0, Dot(bends[edge], faces[0]), Dot(bends[edge], faces[1]), Dot(bends[edge], faces[2])};
    rates[0] = rates[1] + rates[2] + rates[3];
    const PetscReal sum = PetscSqr(rates[0]) + Dot(rates + 1, rates + 1);
    for (const int *end = edges->ends[edge]; end < edges->ends[edge] + 2; end++)
      squares[*end] += sum - PetscSqr(rates[*end]);
  }
  const PetscReal most = PetscMax(PetscMax(squares[0], squares[1]), PetscMax(squares[2], squares[3]));
  return most <= PetscSqr(small_share * Dot(chords[0], faces[0]) / 4);
}

/* An edge leaves its corner along its chord plus four times its bend. */
bool StenfitIsBarelyDistorted(StenfitShape shape, PetscReal x[][3], PetscReal bends[][3])
{
  const StenfitShapeInfo *info = &StenfitShapes[shape];

  if (info->corner_count == info->dim + 1) return IsBarelyDistortedSimplex(shape, x, bends);
  for (int corner = 0; corner < info->corner_count; corner++) {
    const Spokes spokes = FindSpokes(shape, corner);
    PetscReal chords[3][3] = {[2] = {0, 0, 1}}, faces[3][3], squares = 0;
    if (spokes.count != info->dim) continue;
    for (int k = 0; k < spokes.count; k++) Subtract(x[spokes.others[k]], x[corner], chords[k]);
    FindFaces(chords, faces);
    for (int k = 0; k < spokes.count; k++)
      for (int face = 0; face < 3; face++) squares += PetscSqr(4 * Dot(bends[spokes.edges[k]], faces[face]));
    if (squares > PetscSqr(small_share * Dot(chords[0], faces[0]))) return false;
  }
  return true;
}

/* The children's corners without and with the bends, by their masks, and the bends of their edges. */
typedef struct {
  PetscReal straight[UINT8_MAX + 1][3], moved[UINT8_MAX + 1][3], bends[STENFIT_MAX_CHILD_EDGES][3];
} Family;

static void PlaceChildren(const StenfitPattern *pattern, PetscReal x[][3], PetscReal bends[][3], Family *family)
{
  for (int c = 0; c < StenfitShapes[pattern->shape].corner_count; c++) {
    Copy(x[c], family->straight[1 << c]);
    Copy(x[c], family->moved[1 << c]);
  }
  for (int m = 0; m < pattern->centre_count; m++) {
    const uint8_t mask = pattern->centres[m];
    StenfitMaskCentre(mask, x, family->straight[mask]);
    Copy(family->straight[mask], family->moved[mask]);
    StenfitShapeAddBends(pattern->shape, pattern->centre_shares[m], bends, family->moved[mask]);
  }
  for (int edge = 0; edge < pattern->edge_count; edge++) {
    PetscReal *bend = family->bends[edge];
    bend[0] = bend[1] = bend[2] = 0;
    StenfitShapeAddBends(pattern->shape, pattern->edge_shares[edge], bends, bend);
  }
}

static void MeasureCorner(const Family *family, const StenfitChild *child, int corner, StenfitDistortion *distortion)
{
  PetscReal straight[3][3] = {[2] = {0, 0, 1}}, chords[3][3] = {[2] = {0, 0, 1}}, tangents[3][3] = {[2] = {0, 0, 1}};
  const Spokes spokes = FindSpokes(child->shape, corner);
  PetscReal squares = 1;

  if (spokes.count != StenfitShapes[child->shape].dim) return;
  for (int k = 0; k < spokes.count; k++) {
    const uint8_t from = child->corners[corner], to = child->corners[spokes.others[k]];
    Subtract(family->straight[to], family->straight[from], straight[k]);
    Subtract(family->moved[to], family->moved[from], chords[k]);
    Copy(chords[k], tangents[k]);
    AddScaled(4, family->bends[child->edges[spokes.edges[k]]], tangents[k]);
    squares *= Dot(straight[k], straight[k]);
  }
  const PetscReal reference = Determinant(straight);
  if (PetscSqr(reference) <= PetscSqr(flat_corner) * squares) return;
  const PetscReal ratio = Determinant(tangents) / reference;
  distortion->least = PetscMin(distortion->least, ratio);
  distortion->most = PetscMax(distortion->most, ratio);
  distortion->least_child = PetscMin(distortion->least_child, Determinant(chords) / reference);
}

StenfitDistortion StenfitMeasureDistortion(const StenfitPattern *pattern, PetscReal x[][3], PetscReal bends[][3])
{
  StenfitDistortion distortion = {1, 1, 1};
  Family family;

  PlaceChildren(pattern, x, bends, &family);
  for (const StenfitChild *child = pattern->children; child < pattern->children + pattern->child_count; child++)
    for (int c = 0; c < StenfitShapes[child->shape].corner_count; c++) MeasureCorner(&family, child, c, &distortion);
  return distortion;
}
