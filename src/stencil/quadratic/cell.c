/* A simplex, straight or curved, and the points at which integrals over it are sampled.

   The points lie inside, so an expression that jumps where cells meet has each cell's own value there. */
#include "space.h"

/* By dimension: the barycentric coordinate that a point has for each corner but its own. */
static const PetscReal far_coordinate[] = {0, 0.21132486540518712, 1.0 / 6, 0.13819660112501052};

void StenfitCellLoad(const StenfitSpace *space, PetscInt simplex, StenfitCell *cell)
{
  static const PetscReal inverse_factorial[] = {1, 1, 0.5, 1.0 / 6};
  const int dim = space->dim;
  PetscReal inverse[3][3];

  *cell = (StenfitCell){.space = space, .simplex = &space->simplices[simplex]};
  cell->label = space->nodes[cell->simplex->nodes[0]].label;
  for (int c = 0; c <= dim; c++) cell->vertices[c] = space->nodes[cell->simplex->nodes[c]].vertex;
  for (int c = 1; c <= dim; c++) StenfitMeshOffset(space->mesh, cell->vertices[0], cell->vertices[c], cell->x[c]);
  cell->volume = PetscAbsReal(Invert(dim, cell->x + 1, inverse)) * inverse_factorial[dim];
  for (int c = 1; c <= dim; c++)
    for (int axis = 0; axis < 3; axis++) cell->gradients[0][axis] -= cell->gradients[c][axis] = inverse[axis][c - 1];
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
  PetscReal move[3] = {0}, stretch[3][3] = {{1}, {0, 1}, {0, 0, 1}}, inverse[3][3], slope[3];

  for (int a = 1, k = 0; a <= dim; a++)
    for (int b = 0; b < a; b++, k++) {
      const PetscReal *bend = cell->space->edges[cell->simplex->edges[k]].bend;
      if (!bend) continue;
      AddScaled(point->bubbles[k], bend, move);
      BubbleGradient(point->lambda, cell->gradients, a, b, slope);
      for (int axis = 0; axis < 3; axis++) AddScaled(slope[axis], bend, stretch[axis]);
    }
  const PetscReal swelling = Invert(dim, stretch, inverse);
  AddScaled(1, move, point->offset);
  for (int c = 0; c <= dim; c++) {
    point->blend.weights[c] += Dot(cell->gradients[c], move);
    for (int axis = 0; axis < 3; axis++) point->gradients[c][axis] = Dot(inverse[axis], cell->gradients[c]);
  }
  return swelling;
}

static void Interpolate(const StenfitCell *cell, const StenfitMoment *moment, StenfitAbscissa *point)
{
  const PetscScalar base = moment->u[cell->vertices[0]];
  PetscScalar rise = 0;

  for (int c = 1; c <= cell->space->dim; c++) rise += point->blend.weights[c] * (moment->u[cell->vertices[c]] - base);
  for (int k = 0; k < cell->space->edges_per_simplex; k++)
    rise += point->bubbles[k] * moment->bubbles[cell->simplex->edges[k]];
  point->blend.u = base + rise;
}

void StenfitCellPoint(const StenfitCell *cell, int corner, int opposite, const StenfitMoment *moment,
                      StenfitAbscissa *point)
{
  const int dim = cell->space->dim, extent = opposite < 0 ? dim : dim - 1;
  const PetscReal far = far_coordinate[extent];

  point->blend.count = dim + 1;
  point->blend.u = 0;
  for (int axis = 0; axis < 3; axis++) point->offset[axis] = point->normal[axis] = 0;
  memcpy(point->gradients, cell->gradients, sizeof(cell->gradients));
  for (int a = 0, k = 0; a <= dim; a++) {
    point->blend.vertices[a] = cell->vertices[a];
    point->blend.weights[a] = point->lambda[a] = a == opposite ? 0 : a == corner ? 1 - extent * far : far;
    AddScaled(point->lambda[a], cell->x[a], point->offset);
    for (int b = 0; b < a; b++) point->bubbles[k++] = 4 * point->lambda[a] * point->lambda[b];
  }
  const PetscReal volume = cell->volume * (cell->simplex->is_curved ? Curve(cell, point) : 1);
  /* A face's area vector is -dim volume grad(lambda) for the corner opposite, and it has dim points. */
  if (opposite >= 0) AddScaled(-volume, point->gradients[opposite], point->normal);
  point->weight = opposite < 0 ? volume / (dim + 1) : Normalize(point->normal);
  if (moment->bubbles) Interpolate(cell, moment, point);
}

void StenfitCellGradient(const StenfitCell *cell, const StenfitAbscissa *point, const StenfitMoment *moment,
                         PetscReal gradient[3])
{
  PetscReal slope[3];

  gradient[0] = gradient[1] = gradient[2] = 0;
  for (int a = 1, k = 0; a <= cell->space->dim; a++) {
    AddScaled(moment->u[cell->vertices[a]] - moment->u[cell->vertices[0]], cell->gradients[a], gradient);
    for (int b = 0; b < a; b++, k++) {
      BubbleGradient(point->lambda, point->gradients, a, b, slope);
      AddScaled(moment->bubbles[cell->simplex->edges[k]], slope, gradient);
    }
  }
}
