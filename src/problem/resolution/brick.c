/* Elements as images of a cube, which can be cut along any axis and integrated by one rule. */
#include "survey.h"

StenfitBrick StenfitBrickOfShape(StenfitShape shape, PetscReal x[][3])
{
  static const int corners[STENFIT_SHAPE_COUNT][STENFIT_MAX_CORNERS] = {
      [STENFIT_SEGMENT] = {0, 1},
      [STENFIT_TRIANGLE] = {0, 1, 2, 2},
      [STENFIT_QUADRILATERAL] = {0, 1, 3, 2},
      [STENFIT_TETRAHEDRON] = {0, 1, 2, 2, 3, 3, 3, 3},
      [STENFIT_HEXAHEDRON] = {0, 1, 3, 2, 4, 5, 7, 6},
      [STENFIT_PRISM] = {0, 1, 2, 2, 3, 4, 5, 5},
      [STENFIT_PYRAMID] = {0, 1, 3, 2, 4, 4, 4, 4},
  };
  StenfitBrick brick = {.dim = StenfitShapes[shape].dim};

  for (int c = 0; c < 1 << brick.dim; c++) Copy(x[corners[shape][c]], brick.x[c]);
  return brick;
}

/* A coordinate that both ends share stays exact, so that a comparison such as z >= 1 holds all over a flat side. */
static inline void Interpolate(const PetscReal a[3], const PetscReal b[3], PetscReal share, PetscReal x[3])
{
  for (int axis = 0; axis < 3; axis++) x[axis] = a[axis] + share * (b[axis] - a[axis]);
}

StenfitBrick StenfitBrickSlice(const StenfitBrick *brick, int axis, PetscReal from, PetscReal to)
{
  const int bit = 1 << axis;
  StenfitBrick slice = {.dim = brick->dim};

  for (int c = 0; c < 1 << brick->dim; c++)
    Interpolate(brick->x[c & ~bit], brick->x[c | bit], c & bit ? to : from, slice.x[c]);
  return slice;
}

void StenfitBrickBox(const StenfitBrick *brick, PetscReal low[3], PetscReal high[3])
{
  Copy(brick->x[0], low), Copy(brick->x[0], high);
  for (int c = 1; c < 1 << brick->dim; c++) StenfitEnclose(brick->x[c], low, high);
}

PetscReal StenfitBrickLength(const StenfitBrick *brick, int axis)
{
  PetscReal square = 0, edge[3];

  for (int c = 0; c < 1 << brick->dim; c++) {
    Subtract(brick->x[c | 1 << axis], brick->x[c], edge);
    square = PetscMax(square, Dot(edge, edge));
  }
  return PetscSqrtReal(square);
}

/* The length, area or volume that some tangents span. */
static inline PetscReal Span(int dim, PetscReal tangents[3][3])
{
  PetscReal area[3];

  if (dim == 1) return Length(tangents[0]);
  Cross(tangents[0], tangents[1], area);
  return dim == 2 ? Length(area) : PetscAbsReal(Dot(area, tangents[2]));
}

/* The image of a point of the cube. Returns the Jacobian there. */
static inline PetscReal Map(const StenfitBrick *brick, const PetscReal place[3], PetscReal x[3])
{
  const PetscReal(*corners)[3] = brick->x;
  PetscReal edges[4][3], along[4][3], faces[2][3], across[2][3], tangents[3][3];

  for (int k = 0; k < 4; k++) {
    Interpolate(corners[2 * k], corners[2 * k + 1], place[0], edges[k]);
    Subtract(corners[2 * k + 1], corners[2 * k], along[k]);
  }
  for (int k = 0; k < 2; k++) {
    Interpolate(edges[2 * k], edges[2 * k + 1], place[1], faces[k]);
    Interpolate(along[2 * k], along[2 * k + 1], place[1], along[k]);
    Subtract(edges[2 * k + 1], edges[2 * k], across[k]);
  }
  Interpolate(faces[0], faces[1], place[2], x);
  Interpolate(along[0], along[1], place[2], tangents[0]);
  Interpolate(across[0], across[1], place[2], tangents[1]);
  Subtract(faces[1], faces[0], tangents[2]);
  return Span(brick->dim, tangents);
}

void StenfitBrickRule(const StenfitBrick *brick, int order, StenfitRule *rule)
{
  static const PetscReal nodes[2][3] = {{0.21132486540518712, 0.78867513459481288},
                                        {0.11270166537925831, 0.5, 0.88729833462074169}},
                         weights[2][3] = {{0.5, 0.5}, {5.0 / 18, 8.0 / 18, 5.0 / 18}};

  rule->count = 1;
  rule->measure = 0;
  for (int axis = 0; axis < brick->dim; axis++) rule->count *= order;
  for (int k = 0; k < rule->count; k++) {
    PetscReal place[3] = {0}, weight = 1;
    for (int axis = 0, rest = k; axis < brick->dim; axis++, rest /= order) {
      place[axis] = nodes[order - 2][rest % order];
      weight *= weights[order - 2][rest % order];
    }
    rule->weights[k] = weight * Map(brick, place, rule->x[k]);
    rule->measure += rule->weights[k];
  }
}
