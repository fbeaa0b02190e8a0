#include "mesh/shape.h"
#include "simplex.h"

/* clang-format off */
const StenfitShapeInfo StenfitShapes[STENFIT_SHAPE_COUNT] = {
  {"point", 0, 1, 0, {{0, {0}}}},
  {"line", 1, 2, 2, {{1, {0}}, {1, {1}}}},
  {"triangle", 2, 3, 3, {{2, {0, 1}}, {2, {1, 2}}, {2, {2, 0}}}},
  {"quadrilateral", 2, 4, 4, {{2, {0, 1}}, {2, {1, 2}}, {2, {2, 3}}, {2, {3, 0}}}},
  {"tetrahedron", 3, 4, 4, {{3, {0, 2, 1}}, {3, {0, 1, 3}}, {3, {0, 3, 2}}, {3, {1, 2, 3}}}},
  {"hexahedron", 3, 8, 6, {{4, {0, 3, 2, 1}}, {4, {0, 1, 5, 4}}, {4, {0, 4, 7, 3}},
                           {4, {1, 2, 6, 5}}, {4, {2, 3, 7, 6}}, {4, {4, 5, 6, 7}}}},
  {"prism", 3, 6, 5, {{3, {0, 2, 1}}, {3, {3, 4, 5}}, {4, {0, 1, 4, 3}}, {4, {0, 3, 5, 2}}, {4, {1, 2, 5, 4}}}},
  {"pyramid", 3, 5, 5, {{4, {0, 3, 2, 1}}, {3, {0, 1, 4}}, {3, {1, 2, 4}}, {3, {2, 3, 4}}, {3, {3, 0, 4}}}},
};

/* In the order of Gmsh's edge nodes. */
const StenfitEdgeList StenfitShapeEdges[STENFIT_SHAPE_COUNT] = {
  {0, {{0}}},
  {1, {{0, 1}}},
  {3, {{0, 1}, {1, 2}, {2, 0}}},
  {4, {{0, 1}, {1, 2}, {2, 3}, {3, 0}}},
  {6, {{0, 1}, {1, 2}, {2, 0}, {3, 0}, {3, 2}, {3, 1}}},
  {12, {{0, 1}, {0, 3}, {0, 4}, {1, 2}, {1, 5}, {2, 3}, {2, 6}, {3, 7}, {4, 5}, {4, 7}, {5, 6}, {6, 7}}},
  {9, {{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 4}, {2, 5}, {3, 4}, {3, 5}, {4, 5}}},
  {8, {{0, 1}, {0, 3}, {0, 4}, {1, 2}, {1, 4}, {2, 3}, {2, 4}, {3, 4}}},
};
/* clang-format on */

int StenfitShapeEdge(StenfitShape shape, int a, int b)
{
  const StenfitEdgeList *edges = &StenfitShapeEdges[shape];

  for (int edge = 0; edge < edges->count; edge++) {
    const int *ends = edges->ends[edge];
    if ((ends[0] == a && ends[1] == b) || (ends[0] == b && ends[1] == a)) return edge;
  }
  return -1;
}

static void QuadrilateralCorner(int corner, PetscReal x[][3], StenfitCorner *part)
{
  PetscReal centre[3];

  MeanOf(4, NULL, x, centre);
  part->edge_count = 2;
  part->other[0] = (corner + 1) % 4;
  part->other[1] = (corner + 3) % 4;
  for (int edge = 0; edge < 2; edge++) {
    const PetscReal *end = x[part->other[edge]], side = edge ? -1 : 1;
    part->normal[edge][0] = side * (centre[1] - end[1] / 2);
    part->normal[edge][1] = -side * (centre[0] - end[0] / 2);
    part->normal[edge][2] = 0;
  }
}

static void SimplexCorner(int dim, int corner, PetscReal x[][3], StenfitCorner *part)
{
  PetscReal edges[3][3];

  part->edge_count = dim;
  for (int k = 0; k < dim; k++) Copy(x[part->other[k] = StenfitSimplexEnd(dim, corner, k)], edges[k]);
  const PetscReal volume = StenfitSimplexCorner(dim, edges, part->normal);
  part->orientation = copysign(1, volume);
  part->volume = PetscAbsReal(volume);
}

/* Adds the triangle between an edge's midpoint, a face's centre and the cell's centre to that edge's dual face. */
static void AddTriangle(int other, PetscReal side, PetscReal x[][3], const PetscReal face[3], const PetscReal cell[3],
                        StenfitCorner *part)
{
  PetscReal to_face[3], to_cell[3], area[3];
  int edge = 0;

  while (edge < part->edge_count && part->other[edge] != other) edge++;
  if (edge == part->edge_count) {
    part->other[part->edge_count++] = other;
    part->normal[edge][0] = part->normal[edge][1] = part->normal[edge][2] = 0;
  }
  for (int axis = 0; axis < 3; axis++) {
    to_face[axis] = face[axis] - x[other][axis] / 2;
    to_cell[axis] = cell[axis] - x[other][axis] / 2;
  }
  Cross(to_cell, to_face, area);
  AddScaled(side / 2, area, part->normal[edge]);
}

static void PolyhedronCorner(StenfitShape shape, int corner, PetscReal x[][3], StenfitCorner *part)
{
  const StenfitShapeInfo *info = &StenfitShapes[shape];
  PetscReal cell_centre[3], face_centre[3];

  MeanOf(info->corner_count, NULL, x, cell_centre);
  part->edge_count = 0;
  for (int face = 0; face < info->face_count; face++) {
    const int *corners = info->faces[face].corners, count = info->faces[face].count;
    const int place = StenfitShapeFacePlace(shape, face, corner);
    if (place < 0) continue;
    MeanOf(count, corners, x, face_centre);
    AddTriangle(corners[(place + 1) % count], 1, x, face_centre, cell_centre, part);
    AddTriangle(corners[(place + count - 1) % count], -1, x, face_centre, cell_centre, part);
  }
}

void StenfitShapeCorner(StenfitShape shape, int corner, PetscReal x[][3], StenfitCorner *part)
{
  const int dim = StenfitShapes[shape].dim;
  PetscReal volume = 0;

  if (shape == STENFIT_TETRAHEDRON || shape == STENFIT_TRIANGLE) {
    SimplexCorner(shape == STENFIT_TETRAHEDRON ? 3 : 2, corner, x, part);
    return;
  }
  if (dim == 3) PolyhedronCorner(shape, corner, x, part);
  else if (dim == 2) QuadrilateralCorner(corner, x, part);
  else *part = (StenfitCorner){.edge_count = 1, .other = {1 - corner}, .normal = {{corner ? -1 : 1}}};

  /* The divergence theorem for the position: the cell's own faces pass through the corner and add nothing. */
  for (int edge = 0; edge < part->edge_count; edge++) volume += Dot(part->normal[edge], x[part->other[edge]]);
  part->orientation = volume < 0 ? -1 : 1;
  part->volume = PetscAbsReal(volume) * (dim == 3 ? 1.0 / 6 : dim == 2 ? 0.25 : 0.5);
  for (int edge = 0; volume < 0 && edge < part->edge_count; edge++) Scale(-1, part->normal[edge]);
}

PetscReal StenfitShapeFlatness(StenfitShape shape, PetscReal x[][3], const StenfitCorner *part)
{
  const int dim = shape == STENFIT_TETRAHEDRON ? 3 : 2;
  PetscReal edges[3][3];

  if (dim == 2 && shape != STENFIT_TRIANGLE) return 0;
  for (int k = 0; k < dim; k++) Copy(x[part->other[k]], edges[k]);
  const PetscReal stretch = StenfitSimplexStretch(dim, edges, part->volume);
  return stretch > 1 ? PetscMin(PetscSqrtReal(stretch) - 1, 1) : 0;
}

/* The dual faces at corner i sum to -volume grad(lambda_i). */
void StenfitShapeAddStiffness(const StenfitCorner *part, int edge, PetscReal share, PetscReal stiffness[3][3])
{
  const PetscReal corners = part->edge_count + 1;
  PetscReal sum[3] = {0}, gradient[3] = {0};

  for (int k = 0; k < part->edge_count; k++) AddScaled(1, part->normal[k], sum);
  AddScaled(1 / part->volume, part->normal[edge], gradient);
  AddScaled(-1 / (corners * part->volume), sum, gradient);
  for (int a = 0; a < 3; a++)
    for (int b = 0; b < 3; b++) stiffness[a][b] += share * (sum[a] * gradient[b] + sum[b] * gradient[a]) / 2;
}

void StenfitShapeFaceShare(StenfitShape shape, int corner, int face, PetscReal x[][3], PetscReal area[3])
{
  const int *corners = StenfitShapes[shape].faces[face].corners, count = StenfitShapes[shape].faces[face].count;
  const int place = StenfitShapeFacePlace(shape, face, corner);
  PetscReal centre[3], across[3];

  area[0] = area[1] = area[2] = 0;
  if (count == 1) {
    area[0] = corner ? 1 : -1;
  } else if (count == 2) {
    area[0] = (x[corners[1]][1] - x[corners[0]][1]) / 2;
    area[1] = (x[corners[0]][0] - x[corners[1]][0]) / 2;
  } else {
    MeanOf(count, corners, x, centre);
    Subtract(x[corners[(place + 1) % count]], x[corners[(place + count - 1) % count]], across);
    Cross(across, centre, area);
    Scale(0.25, area);
  }
}

/* The cell is cut into simplices between its centre and each face or, in 3D, each face's centre and edges. The origin
   belongs to the one in whose cone from the cell's centre it lies. */
PetscReal StenfitShapeLocate(StenfitShape shape, PetscReal x[][3], PetscReal weights[])
{
  const StenfitShapeInfo *info = &StenfitShapes[shape];
  PetscReal centre[3], best = PETSC_MIN_REAL, depth = PETSC_MIN_REAL;

  MeanOf(info->corner_count, NULL, x, centre);
  for (int face = 0; face < info->face_count; face++) {
    const int *corners = info->faces[face].corners, count = info->faces[face].count;
    for (int k = 0; k < (info->dim == 3 ? count : 1); k++) {
      const int ends[2] = {corners[k], corners[(k + 1) % count]};
      PetscReal spokes[3][3], inverse[3][3], share[3] = {0}, least = PETSC_MAX_REAL;
      MeanOf(count, corners, x, spokes[2]);
      Subtract(spokes[2], centre, spokes[2]);
      for (int end = 0; end < 2; end++) Subtract(x[ends[end]], centre, spokes[end]);
      if (Invert(info->dim, spokes, inverse) == 0) continue;
      for (int axis = 0; axis < 3; axis++) AddScaled(-centre[axis], inverse[axis], share);
      for (int spoke = 0; spoke < info->dim; spoke++) least = PetscMin(least, share[spoke]);
      if (least <= best) continue;
      best = least;
      const PetscReal at_centre = 1 - share[0] - share[1] - share[2];
      for (int corner = 0; corner < info->corner_count; corner++) weights[corner] = at_centre / info->corner_count;
      for (int c = 0; c < count; c++) weights[corners[c]] += share[2] / count;
      for (int end = 0; end < 2; end++) weights[ends[end]] += share[end];
      depth = at_centre * (info->corner_count - count) / info->corner_count;
    }
  }
  return depth;
}
