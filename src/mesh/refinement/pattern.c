#include "pattern.h"

uint8_t StenfitShapeSpan(StenfitShape shape, int a, int b)
{
  const StenfitShapeInfo *info = &StenfitShapes[shape];
  unsigned span = (1U << info->corner_count) - 1;

  for (int face = 0; face < info->face_count; face++) {
    unsigned mask = 0;
    for (int k = 0; k < info->faces[face].count; k++) mask |= 1U << info->faces[face].corners[k];
    if ((mask >> a & 1) && (mask >> b & 1)) span &= mask;
  }
  return (uint8_t)span;
}

/* Every shape has a half-size copy of itself at each corner; some leave a gap in the middle. `diagonal` chooses how a
   tetrahedron's inner octahedron is cut. */
static void ListChildren(int diagonal, StenfitPattern *pattern)
{
  static const uint8_t octahedron[3][6] = {{3, 12, 5, 9, 10, 6}, {5, 10, 3, 6, 12, 9}, {9, 6, 3, 5, 12, 10}};
  const StenfitShape shape = pattern->shape;
  const int count = StenfitShapes[shape].corner_count;
  StenfitChild *next = pattern->children;

  for (int a = 0; a < count; a++, next++) {
    next->shape = shape;
    for (int b = 0; b < count; b++) next->corners[b] = StenfitShapeSpan(shape, a, b);
  }
  if (shape == STENFIT_TRIANGLE) *next++ = (StenfitChild){.shape = shape, .corners = {3, 6, 5}};
  if (shape == STENFIT_PRISM) {
    *next++ = (StenfitChild){.shape = shape, .corners = {3, 6, 5, 27, 54, 45}};
    *next++ = (StenfitChild){.shape = shape, .corners = {27, 54, 45, 24, 48, 40}};
  }
  for (int k = 0; shape == STENFIT_TETRAHEDRON && k < 4; k++) {
    const uint8_t *o = octahedron[diagonal];
    *next++ = (StenfitChild){.shape = shape, .corners = {o[0], o[1], o[2 + k], o[2 + (k + 1) % 4]}};
  }
  if (shape == STENFIT_PYRAMID) {
    *next++ = (StenfitChild){.shape = shape, .corners = {17, 24, 20, 18, 15}};
    for (int k = 0; k < 4; k++) {
      const uint8_t a = 1U << k, b = 1U << (k + 1) % 4;
      *next++ = (StenfitChild){.shape = STENFIT_TETRAHEDRON, .corners = {a | b, a | 16, b | 16, 15}};
    }
  }
  pattern->child_count = (int)(next - pattern->children);
}

/* The share of each bend in the move of the point halfway between two centres. */
static void FindShares(StenfitShape shape, uint8_t from, uint8_t to, PetscReal shares[])
{
  PetscReal corners[STENFIT_MAX_CORNERS][3], place[3], other[3], weights[STENFIT_MAX_CORNERS];

  memcpy(corners, StenfitShapeReference[shape], sizeof(corners));
  StenfitMaskCentre(from, corners, place);
  StenfitMaskCentre(to, corners, other);
  AddScaled(1, other, place);
  Scale(0.5, place);
  StenfitShapeWeights(shape, place, weights);
  StenfitShapeBubbles(shape, weights, shares);
}

static void AddCentre(uint8_t mask, StenfitPattern *pattern)
{
  if (!(mask & (mask - 1)) || memchr(pattern->centres, mask, STENFIT_MAX_CENTRES)) return;
  FindShares(pattern->shape, mask, mask, pattern->centre_shares[pattern->centre_count]);
  pattern->centres[pattern->centre_count++] = mask;
}

/* Finds or adds an edge of a child. */
static uint8_t AddEdge(uint8_t from, uint8_t to, StenfitPattern *pattern)
{
  const uint8_t ends[2] = {PetscMin(from, to), PetscMax(from, to)};
  PetscReal at_end[STENFIT_MAX_EDGES];
  uint8_t edge = 0;

  while (edge < pattern->edge_count && memcmp(pattern->ends[edge], ends, sizeof(ends)) != 0) edge++;
  if (edge < pattern->edge_count) return edge;
  memcpy(pattern->ends[pattern->edge_count++], ends, sizeof(ends));
  FindShares(pattern->shape, from, to, pattern->edge_shares[edge]);
  for (int end = 0; end < 2; end++) {
    FindShares(pattern->shape, ends[end], ends[end], at_end);
    for (int k = 0; k < StenfitShapeEdges[pattern->shape].count; k++) pattern->edge_shares[edge][k] -= at_end[k] / 2;
  }
  return edge;
}

static void MakePattern(StenfitShape shape, int diagonal, StenfitPattern *pattern)
{
  pattern->shape = shape;
  ListChildren(diagonal, pattern);
  for (StenfitChild *child = pattern->children; child < pattern->children + pattern->child_count; child++) {
    const StenfitEdgeList *edges = &StenfitShapeEdges[child->shape];
    for (int c = 0; c < StenfitShapes[child->shape].corner_count; c++) AddCentre(child->corners[c], pattern);
    for (int k = 0; k < edges->count; k++)
      child->edges[k] = AddEdge(child->corners[edges->ends[k][0]], child->corners[edges->ends[k][1]], pattern);
  }
}

PetscErrorCode StenfitPatternsCreate(StenfitPattern **patterns)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(STENFIT_SHAPE_COUNT + 2, patterns));
  for (int shape = 0; shape < STENFIT_SHAPE_COUNT; shape++) MakePattern((StenfitShape)shape, 0, *patterns + shape);
  for (int diagonal = 1; diagonal < 3; diagonal++)
    MakePattern(STENFIT_TETRAHEDRON, diagonal, *patterns + STENFIT_SHAPE_COUNT + diagonal - 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shortest diagonal keeps tetrahedra well shaped under repeated refinement. */
static int ShortestDiagonal(PetscReal x[][3])
{
  PetscReal shortest = PETSC_MAX_REAL;
  int best = 0;

  for (int k = 0; k < 3; k++) {
    PetscReal diagonal[3] = {0};
    for (int c = 0; c < 4; c++) AddScaled(!c || c == k + 1 ? 1 : -1, x[c], diagonal);
    if (Length(diagonal) < shortest * (1 - 1e-9)) best = k, shortest = Length(diagonal);
  }
  return best;
}

int StenfitPatternChoose(StenfitShape shape, PetscReal x[][3])
{
  const int diagonal = shape == STENFIT_TETRAHEDRON ? ShortestDiagonal(x) : 0;

  return diagonal ? STENFIT_SHAPE_COUNT + diagonal - 1 : (int)shape;
}
