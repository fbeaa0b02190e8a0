/* One simplex, straight or curved, and one point of its quadrature. */
#include "space.h"

/* Inlining makes dim a constant. The axes beyond it get unit edges, which change nothing. */
STENFIT_INLINE void Load(int dim, StenfitCell *cell)
{
  const StenfitSpace *space = cell->space;
  const StenfitSimplex *simplex = cell->simplex;
  PetscReal edges[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, normals[3][3];

  cell->vertices[0] = space->nodes[simplex->nodes[0]].vertex;
#pragma GCC unroll 3
  for (int c = 1; c <= dim; c++) {
    cell->vertices[c] = space->nodes[simplex->nodes[c]].vertex;
    StenfitMeshOffset(space->mesh, cell->vertices[0], cell->vertices[c], edges[c - 1]);
    Copy(edges[c - 1], cell->x[c]);
  }
  Cross(edges[1], edges[2], normals[0]);
  Cross(edges[2], edges[0], normals[1]);
  Cross(edges[0], edges[1], normals[2]);
  const PetscReal determinant = Dot(edges[0], normals[0]), inverse = 1 / determinant;
  cell->volume = PetscAbsReal(determinant) * (dim == 3 ? 1.0 / 6 : 1.0 / dim);
#pragma GCC unroll 3
  for (int axis = 0; axis < 3; axis++) {
    PetscReal sum = 0;
#pragma GCC unroll 3
    for (int c = 1; c <= dim; c++) sum += cell->gradients[c][axis] = inverse * normals[c - 1][axis];
    cell->gradients[0][axis] = -sum;
    cell->x[0][axis] = 0;
  }
}

void StenfitCellLoad(const StenfitSpace *space, PetscInt simplex, StenfitCell *cell)
{
  cell->space = space;
  cell->simplex = &space->simplices[simplex];
  cell->label = cell->simplex->label;
  if (space->dim == 3) Load(3, cell);
  else if (space->dim == 2) Load(2, cell);
  else Load(1, cell);
}

static void BubbleGradient(const PetscReal lambda[], const PetscReal gradients[][3], int a, int b, PetscReal result[3])
{
  for (int axis = 0; axis < 3; axis++)
    result[axis] = 4 * (lambda[a] * gradients[b][axis] + lambda[b] * gradients[a][axis]);
}

/* Moves a point of the straight simplex by the bubbles of the bends. Returns by what factor that changes volumes. */
static PetscReal Curve(const StenfitCell *cell, StenfitAbscissa *point)
{
  const int dim = cell->space->dim;
  PetscReal stretch[3][3] = {{1}, {0, 1}, {0, 0, 1}}, inverse[3][3], slope[3];

  for (int a = 1, k = 0; a <= dim; a++)
    for (int b = 0; b < a; b++, k++) {
      const PetscReal *bend = cell->space->edges[cell->simplex->edges[k]].bend;
      if (!bend) continue;
      AddScaled(point->bubbles[k], bend, point->offset);
      BubbleGradient(point->blend.weights, cell->gradients, a, b, slope);
      for (int axis = 0; axis < 3; axis++) AddScaled(slope[axis], bend, stretch[axis]);
    }
  const PetscReal swelling = Invert(dim, stretch, inverse);
  for (int c = 0; c <= dim; c++)
    for (int axis = 0; axis < 3; axis++) point->gradients[c][axis] = Dot(inverse[axis], cell->gradients[c]);
  return swelling;
}

PetscScalar StenfitAbscissaValue(const StenfitAbscissa *point, const PetscScalar u[], const PetscScalar bubbles[])
{
  const StenfitCell *cell = point->owner;
  const PetscScalar base = u[cell->vertices[0]];
  PetscScalar rise = 0;

  for (int c = 1; c <= cell->space->dim; c++) rise += point->blend.weights[c] * (u[cell->vertices[c]] - base);
  for (int k = 0; k < cell->space->edges_per_simplex; k++) rise += point->bubbles[k] * bubbles[cell->simplex->edges[k]];
  return base + rise;
}

void StenfitCellPoint(const StenfitCell *cell, int corner, int opposite, const StenfitMoment *moment,
                      StenfitAbscissa *point)
{
  const int dim = cell->space->dim, extent = opposite < 0 ? dim : dim - 1;
  StenfitMesh mesh = cell->space->mesh;

  point->owner = cell;
  point->blend.abscissa = point;
  point->blend.count = dim + 1;
  point->blend.u = 0;
  for (int axis = 0; axis < 3; axis++) point->offset[axis] = point->normal[axis] = 0;
  for (int a = 0, k = 0; a <= dim; a++) {
    point->blend.vertices[a] = cell->vertices[a];
    Copy(cell->gradients[a], point->gradients[a]);
    point->blend.weights[a] = a == opposite ? 0 : StenfitRuleCoordinate(extent + 1, corner, a);
    AddScaled(point->blend.weights[a], cell->x[a], point->offset);
    for (int b = 0; b < a; b++) point->bubbles[k++] = 4 * point->blend.weights[a] * point->blend.weights[b];
  }
  const PetscReal volume = cell->volume * (cell->simplex->is_curved ? Curve(cell, point) : 1);
  /* A face's area vector is -dim volume grad(lambda) for the corner opposite, and it has dim points. */
  if (opposite >= 0) AddScaled(-volume, point->gradients[opposite], point->normal);
  point->weight = opposite < 0 ? volume / (dim + 1) : Normalize(point->normal);
  point->weight *= StenfitMeshGirth(mesh, mesh->local.x[cell->vertices[0]][0] + point->offset[0]);
  point->cell = cell->space->cells ? 1 + cell->space->cells[cell->simplex - cell->space->simplices] : 0;
  if (moment->bubbles) point->blend.u = StenfitAbscissaValue(point, moment->u, moment->bubbles);
}

void StenfitAbscissaGradient(const StenfitAbscissa *point, const PetscScalar u[], const PetscScalar bubbles[],
                             PetscReal gradient[3])
{
  const StenfitCell *cell = point->owner;
  PetscReal slope[3];

  gradient[0] = gradient[1] = gradient[2] = 0;
  for (int a = 1, k = 0; a <= cell->space->dim; a++) {
    AddScaled(u[cell->vertices[a]] - u[cell->vertices[0]], point->gradients[a], gradient);
    for (int b = 0; b < a; b++, k++) {
      BubbleGradient(point->blend.weights, point->gradients, a, b, slope);
      AddScaled(bubbles[cell->simplex->edges[k]], slope, gradient);
    }
  }
}
