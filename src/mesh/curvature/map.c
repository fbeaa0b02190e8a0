/* The quadratic map of a cell: its corners' linear or multilinear map, plus a bubble for each curved edge. */
#include "mesh/shape.h"

int StenfitShapeEdge(StenfitShape shape, int a, int b)
{
  const StenfitEdgeList *edges = &StenfitShapeEdges[shape];

  for (int edge = 0; edge < edges->count; edge++) {
    const int *ends = edges->ends[edge];
    if ((ends[0] == a && ends[1] == b) || (ends[0] == b && ends[1] == a)) return edge;
  }
  return -1;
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
