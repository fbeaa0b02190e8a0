/* Whole quadratics, one vertex per SIMD lane.

   With l the linear and m the quadratic monomials, and sums weighted by omega, the normal equations have the blocks
   L = sum l l^T, C = sum l m^T and Q = sum m m^T. The share T = L^-1 C of each m that a linear function can mimic is
   taken out first. What is left, m - T^T l, has the moments S = Q - C^T T, and only S gets a ridge. */
#include "lanes.h"

enum { MAX_SQUARES = STENFIT_FIT_MAX_SQUARES, MAX_TERMS = 3 + MAX_SQUARES };

/* The least eigenvalue that S is given, for offsets of unit size. A round neighbourhood has about 0.3, and a one-sided
   one a tenth of that. Points on two planes or on one sphere have none. */
static const double least_eigenvalue = 3e-3;
/* Keeps the first inverse of S finite. */
static const double seed_ridge = 1e-12;

/* Of each coefficient's square in that of the Hessian's Frobenius norm, which does not depend on the axes. */
static const double norm_share[MAX_SQUARES] = {1, 0.5, 1, 0.5, 0.5, 1};

typedef struct {
  Lanes linear[MAX_SQUARES][MAX_SQUARES];    /* L^-1 */
  Lanes mimicked[3][MAX_SQUARES];            /* T */
  Lanes quadratic[MAX_SQUARES][MAX_SQUARES]; /* (S + ridge)^-1 */
  Lanes ridge;
  Mask has_gradient;
} Inverse;

INLINE void Monomials(int dim, const Batch *batch, int j, Lanes terms[MAX_TERMS])
{
  const Lanes *const axes[3] = {batch->x, batch->y, batch->z};

  UNROLL
  for (int a = 0; a < dim; a++) {
    terms[a] = axes[a][j];
    UNROLL
    for (int b = 0; b <= a; b++) terms[dim + a * (a + 1) / 2 + b] = terms[a] * terms[b];
  }
}

/* Gauss-Jordan elimination in place. Returns where all pivots were positive. */
INLINE Mask Invert(int size, Lanes matrix[MAX_SQUARES][MAX_SQUARES])
{
  Mask is_definite = ~(Mask){0};

  UNROLL
  for (int k = 0; k < size; k++) {
    const Lanes inverse = 1 / matrix[k][k];
    is_definite &= matrix[k][k] > 0;
    matrix[k][k] = Splat(1);
    UNROLL
    for (int c = 0; c < size; c++) matrix[k][c] *= inverse;
    UNROLL
    for (int r = 0; r < size; r++) {
      const Lanes factor = matrix[r][k];
      if (r == k) continue;
      matrix[r][k] = Splat(0);
      UNROLL
      for (int c = 0; c < size; c++) matrix[r][c] -= factor * matrix[k][c];
    }
  }
  return is_definite;
}

INLINE Mask InvertWithRidge(int size, Lanes matrix[][MAX_SQUARES], Lanes ridge, Lanes inverse[][MAX_SQUARES])
{
  for (int r = 0; r < size; r++) {
    for (int c = 0; c < size; c++) inverse[r][c] = c <= r ? matrix[r][c] : matrix[c][r];
    inverse[r][r] += ridge * norm_share[r];
  }
  return Invert(size, inverse);
}

/* One over the trace of the inverse is a little below the least eigenvalue. The ridge makes up what that lacks, so most
   fits have none. */
INLINE void InvertQuadratic(int squares, Lanes moments[][MAX_SQUARES], Inverse *inverse)
{
  const Mask is_definite = InvertWithRidge(squares, moments, Splat(seed_ridge), inverse->quadratic);
  Lanes trace = {0};

  for (int k = 0; k < squares; k++) trace += norm_share[k] * inverse->quadratic[k][k];
  inverse->ridge = Max(least_eigenvalue - Select(is_definite, 1 / trace, Splat(0)), Splat(0));
  (void)InvertWithRidge(squares, moments, inverse->ridge, inverse->quadratic);
}

INLINE void Factor(int dim, const Batch *batch, Inverse *inverse)
{
  const int squares = dim * (dim + 1) / 2;
  Lanes sums[MAX_TERMS][MAX_TERMS] = {{{0}}}, rest[MAX_SQUARES][MAX_SQUARES], terms[MAX_TERMS];

  for (int j = 0; j < batch->count; j++) {
    Monomials(dim, batch, j, terms);
    UNROLL
    for (int r = 0; r < dim + squares; r++) {
      const Lanes weighted = batch->omega[j] * terms[r];
      UNROLL
      for (int c = 0; c <= r; c++) sums[r][c] += weighted * terms[c];
    }
  }
  for (int r = 0; r < dim; r++)
    for (int c = 0; c < dim; c++) inverse->linear[r][c] = c <= r ? sums[r][c] : sums[c][r];
  inverse->has_gradient = Invert(dim, inverse->linear);
  for (int r = 0; r < squares; r++) {
    for (int a = 0; a < dim; a++) {
      inverse->mimicked[a][r] = Splat(0);
      for (int b = 0; b < dim; b++) inverse->mimicked[a][r] += inverse->linear[a][b] * sums[dim + r][b];
    }
    for (int c = 0; c <= r; c++) {
      rest[r][c] = sums[dim + r][dim + c];
      for (int a = 0; a < dim; a++) rest[r][c] -= sums[dim + c][a] * inverse->mimicked[a][r];
    }
  }
  InvertQuadratic(squares, rest, inverse);
}

/* Neighbour j's weights, for offsets of unit size. */
INLINE void Weigh(int dim, const Batch *batch, const Inverse *inverse, int j, Lanes weights[MAX_TERMS])
{
  const int squares = dim * (dim + 1) / 2;
  Lanes terms[MAX_TERMS];

  Monomials(dim, batch, j, terms);
  UNROLL
  for (int k = 0; k < dim + squares; k++) {
    terms[k] *= batch->omega[j];
    UNROLL
    for (int a = 0; a < dim; a++)
      if (k >= dim) terms[k] -= inverse->mimicked[a][k - dim] * terms[a];
    weights[k] = Splat(0);
  }
  UNROLL
  for (int r = 0; r < squares; r++) {
    UNROLL
    for (int c = 0; c < squares; c++) weights[dim + r] += inverse->quadratic[r][c] * terms[dim + c];
  }
  UNROLL
  for (int a = 0; a < dim; a++) {
    UNROLL
    for (int b = 0; b < dim; b++) weights[a] += inverse->linear[a][b] * terms[b];
    UNROLL
    for (int k = 0; k < squares; k++) weights[a] -= inverse->mimicked[a][k] * weights[dim + k];
  }
}

/* `noise` has the neighbours' products in its lower triangle, and `centre` the sum of their weights. */
INLINE void StoreNoise(int dim, const Batch *batch, const Inverse *inverse, const Lanes centre[],
                       Lanes noise[][MAX_SQUARES])
{
  const int squares = dim * (dim + 1) / 2;
  const Lanes area = batch->inverse_radius * batch->inverse_radius;

  for (int r = 0; r < squares; r++)
    for (int c = 0; c <= r; c++) {
      Lanes sum = noise[r][c] + centre[r] * centre[c];
      for (int k = 0; k < squares; k++)
        sum += inverse->ridge * norm_share[k] * inverse->quadratic[r][k] * inverse->quadratic[c][k];
      noise[c][r] = noise[r][c] = sum * area * area;
    }
  for (int lane = 0; lane < LANES; lane++) {
    StenfitFit *fit = batch->fit[lane];
    double *stored = fit->weights + (size_t)fit->count * (dim + squares);
    for (int r = 0; r < squares; r++)
      for (int c = 0; c < squares; c++) *stored++ = noise[r][c][lane];
    fit->exact = inverse->has_gradient[lane] != 0;
    fit->full_rank = inverse->ridge[lane] == 0;
  }
}

INLINE void Store(int dim, const Batch *batch, const Inverse *inverse)
{
  const int squares = dim * (dim + 1) / 2, size = dim + squares;
  Lanes noise[MAX_SQUARES][MAX_SQUARES] = {{{0}}}, centre[MAX_SQUARES] = {{0}}, weights[MAX_TERMS];

  for (int j = 0; j < batch->count; j++) {
    Weigh(dim, batch, inverse, j, weights);
    UNROLL
    for (int r = 0; r < squares; r++) {
      centre[r] += weights[dim + r];
      UNROLL
      for (int c = 0; c <= r; c++) noise[r][c] += weights[dim + r] * weights[dim + c];
    }
    UNROLL
    for (int k = 0; k < size; k++)
      weights[k] *= k < dim ? batch->inverse_radius : batch->inverse_radius * batch->inverse_radius;
    for (int lane = 0; lane < LANES; lane++) {
      if (j >= batch->fit[lane]->count) continue;
      double *stored = batch->fit[lane]->weights + (size_t)j * size;
      UNROLL
      for (int k = 0; k < size; k++) stored[k] = weights[k][lane];
    }
  }
  StoreNoise(dim, batch, inverse, centre, noise);
}

INLINE void Run(int dim, const StenfitFitRule *rule, int count, StenfitFit fits[], Lanes workspace[])
{
  for (int first = 0; first < count; first += LANES) {
    Batch batch = {.x = workspace};
    Inverse inverse;
    Deal(first, count, fits, &batch);
    Load(dim, rule, &batch);
    Factor(dim, &batch, &inverse);
    Store(dim, &batch, &inverse);
  }
}

void FOR_THIS_SET(StenfitFitQuadraticLanes)(const StenfitFitRule *rule, int count, StenfitFit fits[], void *workspace)
{
  if (rule->dim == 1) Run(1, rule, count, fits, workspace);
  else if (rule->dim == 2) Run(2, rule, count, fits, workspace);
  else Run(3, rule, count, fits, workspace);
}
