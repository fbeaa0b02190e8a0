/* The quadratic map of a cell: its corners' linear or multilinear map, plus a bubble for each curved edge. */
#include "mesh/shape.h"

/* clang-format off */
const PetscReal StenfitShapeReference[STENFIT_SHAPE_COUNT][STENFIT_MAX_CORNERS][3] = {
  {{0}},
  {{0}, {1}},
  {{0, 0}, {1, 0}, {0, 1}},
  {{0, 0}, {1, 0}, {1, 1}, {0, 1}},
  {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}},
  {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {0, 1, 1}},
  {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0, 1}, {0, 1, 1}},
  {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0, 0, 1}},
};
/* clang-format on */

/* The linear function on [0, 1] that is 1 at `end`. */
static PetscReal Hat(PetscReal end, PetscReal s)
{
  return end > 0 ? s : 1 - s;
}

static PetscReal Weight(StenfitShape shape, const PetscReal corner[3], const PetscReal place[3])
{
  const PetscReal x = place[0], y = place[1], z = place[2];

  switch (shape) {
  case STENFIT_QUADRILATERAL:
  case STENFIT_HEXAHEDRON: return Hat(corner[0], x) * Hat(corner[1], y) * Hat(corner[2], z);
  case STENFIT_PRISM: return (corner[0] > 0 ? x : corner[1] > 0 ? y : 1 - x - y) * Hat(corner[2], z);
  case STENFIT_PYRAMID:
    if (corner[2] > 0) return z;
    return z < 1 ? (1 - z) * Hat(corner[0], x / (1 - z)) * Hat(corner[1], y / (1 - z)) : 0;
  default: return IsZero(corner) ? 1 - x - y - z : Dot(corner, place);
  }
}

void StenfitShapeWeights(StenfitShape shape, const PetscReal place[3], PetscReal weights[])
{
  for (int c = 0; c < StenfitShapes[shape].corner_count; c++)
    weights[c] = Weight(shape, StenfitShapeReference[shape][c], place);
}

/* The product of two corners' weights holds the factor across their edge twice. This is that factor. */
static PetscReal Across(StenfitShape shape, const PetscReal weights[], int a, int b)
{
  switch (shape) {
  case STENFIT_QUADRILATERAL:
  case STENFIT_HEXAHEDRON: return weights[a] + weights[b];
  case STENFIT_PRISM:
    if (a < 3 && b >= 3) return weights[a] + weights[b];
    return a < 3 ? weights[0] + weights[1] + weights[2] : weights[3] + weights[4] + weights[5];
  case STENFIT_PYRAMID: return b == 4 || weights[4] >= 1 ? 1 : (weights[a] + weights[b]) / (1 - weights[4]);
  default: return 1;
  }
}

void StenfitShapeBubbles(StenfitShape shape, const PetscReal weights[], PetscReal shares[])
{
  for (int edge = 0; edge < StenfitShapeEdges[shape].count; edge++) {
    const int a = StenfitShapeEdges[shape].ends[edge][0], b = StenfitShapeEdges[shape].ends[edge][1];
    const PetscReal product = weights[a] * weights[b];
    shares[edge] = product > 0 ? 4 * product / Across(shape, weights, a, b) : 0;
  }
}

/* The quadrilateral that has corners a and b, or NULL. */
static const int *FindQuadrilateral(StenfitShape shape, int a, int b)
{
  static const int whole[4] = {0, 1, 2, 3};
  const StenfitShapeInfo *info = &StenfitShapes[shape];

  if (shape == STENFIT_QUADRILATERAL) return whole;
  for (int face = 0; face < info->face_count; face++)
    if (StenfitShapeFacePlace(shape, face, a) >= 0 && StenfitShapeFacePlace(shape, face, b) >= 0)
      return info->faces[face].corners;
  return NULL;
}

/* Adds the height of a quadrilateral's centre above its diagonal ab. An offset within its plane would only slide the
   midpoint along the surface. */
static void AddWarp(const int corners[4], PetscReal x[][3], int a, int b, PetscReal offset[3])
{
  PetscReal diagonals[2][3], normal[3], centre[3];

  for (int k = 0; k < 2; k++) Subtract(x[corners[k + 2]], x[corners[k]], diagonals[k]);
  Cross(diagonals[0], diagonals[1], normal);
  (void)Normalize(normal);
  MeanOf(4, corners, x, centre);
  AddScaled(-0.5, x[a], centre);
  AddScaled(-0.5, x[b], centre);
  AddScaled(Dot(centre, normal), normal, offset);
}

void StenfitShapeBend(StenfitShape shape, PetscReal x[][3], PetscReal bends[][3], int a, int b, PetscReal offset[3])
{
  const int edge = StenfitShapeEdge(shape, a, b);
  bool is_curved = false;

  offset[0] = offset[1] = offset[2] = 0;
  if (edge >= 0) Copy(bends[edge], offset);
  if (edge >= 0 || a == b) return;
  const int *corners = FindQuadrilateral(shape, a, b);
  if (!corners) {
    for (int k = 0; k < StenfitShapeEdges[shape].count; k++) AddScaled(0.25, bends[k], offset);
    return;
  }
  for (int k = 0; k < 4; k++) {
    const PetscReal *side = bends[StenfitShapeEdge(shape, corners[k], corners[(k + 1) % 4])];
    AddScaled(0.5, side, offset);
    is_curved = is_curved || !IsZero(side);
  }
  if (is_curved && x) AddWarp(corners, x, a, b, offset);
}
