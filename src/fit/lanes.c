/* The fit with one vertex per SIMD lane.

   With omega = |d|^-2q, the weights are omega_j p(d_j) for the polynomial p whose coefficients solve the normal
   equations G p = t. Entry (a, b) of G is the moment sum omega d^(a+b), so G is filled from far fewer moments than it
   has entries. The moments of the weights themselves are the exactness check, and its residual drives refinement. */
#include "lanes.h"

enum { MAX_PASSES = 3, MAX_UNKNOWNS = STENFIT_FIT_MAX_TERMS - 1 };
/* Up to degree 2, loops would cost more than their arithmetic. Such fits are spelt out, and stay mostly in registers.
 */
enum { SMALL_DEGREE = 2, SMALL_TERMS = 10, SMALL_MOMENTS = 35 };
#define UNROLL_SMALL _Pragma("GCC unroll 10")

/* A pivot that falls to this share of its diagonal entry leaves too few digits for refinement to recover. */
static const double pivot_tolerance = 1e-10;
static const double refined_enough = 2e-14;

/* What all batches of one call share. */
typedef struct {
  const StenfitFitRule *rule;
  int order[STENFIT_FIT_MAX_TERMS];                       /* of each monomial */
  int slope;                                              /* the monomial x */
  uint16_t moment[MAX_UNKNOWNS * (MAX_UNKNOWNS + 1) / 2]; /* behind each entry of G's lower triangle */
} Plan;

/* sums[c] = sum_j from_j last_j^c for c < length, held in registers; also advances `from` by one power of `step`. */
INLINE void PowerSums(int length, int count, const Lanes from[], const Lanes last[], const Lanes step[], Lanes next[],
                      Lanes sums[])
{
  Lanes sum[2 * STENFIT_FIT_MAX_DEGREE + 1];

  UNROLL
  for (int c = 0; c < length; c++) sum[c] = Splat(0);
  for (int j = 0; j < count; j++) {
    const Lanes base = last[j];
    Lanes term = from[j];
    if (step && length > 1) next[j] = term * step[j];
    UNROLL
    for (int c = 0; c < length; c++) {
      sum[c] += term;
      term *= base;
    }
  }
  UNROLL
  for (int c = 0; c < length; c++) sums[c] = sum[c];
}

/* The same for a length known only at run time, so that 3D needs one copy per length, not one per pair of powers. */
static void PowerSumsOfLength(int length, int count, const Lanes from[], const Lanes last[], const Lanes step[],
                              Lanes next[], Lanes sums[])
{
  UNROLL
  for (int known = 1; known <= 2 * STENFIT_FIT_MAX_DEGREE + 1; known++)
    if (length == known) PowerSums(known, count, from, last, step, next, sums);
}

/* Adds weight d_j^a for all monomials up to `degree`. */
INLINE void AddMonomials(int dim, int degree, const Batch *batch, int j, Lanes weight, Lanes sums[])
{
  const int top_a = dim > 1 ? degree : 0;
  Lanes last[2 * SMALL_DEGREE + 1] = {Splat(1)};
  int term = 0;

  UNROLL
  for (int c = 0; c < degree; c++) last[c + 1] = last[c] * (dim == 3 ? batch->z : dim == 2 ? batch->y : batch->x)[j];
  UNROLL
  for (int a = 0; a <= top_a; a++, weight *= batch->x[j]) {
    const int top_b = dim > 2 ? degree - a : 0;
    Lanes with_y = weight;
    UNROLL
    for (int b = 0; b <= top_b; b++, with_y *= batch->y[j]) {
      UNROLL
      for (int c = 0; c <= degree - a - b; c++) sums[term++] += with_y * last[c];
    }
  }
}

INLINE void SmallMoments(int dim, int degree, const Batch *batch, const Lanes weights[], Lanes moments[])
{
  const int terms = StenfitFitTermCount(dim, degree);
  Lanes sums[SMALL_MOMENTS];

  UNROLL
  for (int k = 0; k < terms; k++) sums[k] = Splat(0);
  for (int j = 0; j < batch->count; j++) AddMonomials(dim, degree, batch, j, weights[j], sums);
  UNROLL
  for (int k = 0; k < terms; k++) moments[k] = sums[k];
}

/* sum_j weights_j d_j^a for all monomials up to `degree`. */
INLINE void Moments(int dim, int degree, const Batch *batch, const Lanes weights[], Lanes moments[])
{
  const int count = batch->count;

  if (degree <= 2 * SMALL_DEGREE) {
    SmallMoments(dim, degree, batch, weights, moments);
    return;
  }
  if (dim == 1) {
    PowerSums(degree + 1, count, weights, batch->x, NULL, NULL, moments);
    return;
  }
  UNROLL
  for (int a = 0; a <= degree; a++) {
    const Lanes *with_x = a ? batch->run_x : weights;
    if (dim == 2) {
      PowerSums(degree - a + 1, count, with_x, batch->y, batch->x, batch->run_x, moments);
      moments += degree - a + 1;
      continue;
    }
    for (int b = 0; b <= degree - a; b++) {
      PowerSumsOfLength(degree - a - b + 1, count, b ? batch->run_xy : with_x, batch->z, batch->y, batch->run_xy,
                        moments);
      moments += degree - a - b + 1;
    }
    for (int j = 0; a < degree && j < count; j++) batch->run_x[j] = with_x[j] * batch->x[j];
  }
}

/* Adds omega_j p(d_j) to the weights, by Horner's rule in each variable. */
INLINE void AddPolynomial(int dim, int degree, Batch *batch, const Lanes p[])
{
  for (int j = 0; j < batch->count; j++) {
    int term = StenfitFitTermCount(dim, degree);
    Lanes in_x = {0};
    UNROLL
    for (int a = degree; a >= 0; a--) {
      Lanes in_y = {0};
      const int top_b = dim > 1 ? degree - a : 0;
      UNROLL
      for (int b = top_b; b >= 0; b--) {
        Lanes in_z = p[--term];
        UNROLL
        for (int c = dim > 2 ? degree - a - b : 0; c > 0; c--) in_z = in_z * batch->z[j] + p[--term];
        in_y = b == top_b ? in_z : in_y * batch->y[j] + in_z;
      }
      in_x = a == degree ? in_y : in_x * batch->x[j] + in_y;
    }
    batch->weights[j] += batch->omega[j] * in_x;
  }
}

INLINE Lanes *Row(Lanes triangle[], int row)
{
  return triangle + row * (row + 1) / 2;
}

/* Entries (first, column) to (first + rows - 1, column) of the Cholesky factor; the rows share each load. */
INLINE void FactorEntries(int rows, int first, int column, Lanes factor[])
{
  const Lanes *above = Row(factor, column);
  Lanes sum[4];

  UNROLL
  for (int r = 0; r < rows; r++) sum[r] = Row(factor, first + r)[column];
  for (int k = 0; k < column; k++) {
    UNROLL
    for (int r = 0; r < rows; r++) sum[r] -= Row(factor, first + r)[k] * above[k];
  }
  UNROLL
  for (int r = 0; r < rows; r++) Row(factor, first + r)[column] = sum[r] * above[column];
}

/* Where a pivot can be used. Any other fails its lane, unless its monomial is the known slope. */
INLINE Mask Accept(int column, Lanes pivot, Lanes entry, Lanes trace, const Plan *plan, Batch *batch)
{
  const Mask good = (pivot > pivot_tolerance * entry) & (pivot > 1e-13 * trace);
  const Mask skipped = column + 1 == plan->slope ? batch->known_slope : (Mask){0};

  batch->failed |= ~good & ~skipped;
  return good & ~skipped;
}

/* L D L^T, with the inverse of D on the diagonal. It has no square roots to wait for. */
INLINE void SmallFactor(int unknowns, const Plan *plan, Batch *batch)
{
  Lanes lower[SMALL_TERMS * (SMALL_TERMS - 1) / 2], scaled[SMALL_TERMS], trace = {0};

  UNROLL
  for (int k = 0; k < unknowns; k++) trace += batch->moments[plan->moment[k * (k + 3) / 2]];
  UNROLL
  for (int row = 0; row < unknowns; row++) {
    UNROLL
    for (int column = 0; column <= row; column++) {
      const Lanes entry = scaled[column] = batch->moments[plan->moment[row * (row + 1) / 2 + column]];
      UNROLL
      for (int k = 0; k < column; k++) scaled[column] -= scaled[k] * Row(lower, column)[k];
      if (column < row) Row(lower, row)[column] = scaled[column] * Row(lower, column)[column];
      else {
        const Mask good = Accept(row, scaled[row], entry, trace, plan, batch);
        Row(lower, row)[row] = Select(good, 1 / Select(good, scaled[row], Splat(1)), Splat(0));
      }
      Row(batch->factor, row)[column] = Row(lower, row)[column];
    }
  }
}

INLINE void SmallSolve(int unknowns, Lanes factor[], Lanes v[])
{
  UNROLL
  for (int row = 1; row < unknowns; row++) {
    UNROLL
    for (int column = 0; column < row; column++) v[row] -= Row(factor, row)[column] * v[column];
  }
  UNROLL
  for (int column = unknowns - 1; column >= 0; column--) {
    v[column] *= Row(factor, column)[column];
    UNROLL
    for (int row = unknowns - 1; row > column; row--) v[column] -= Row(factor, row)[column] * v[row];
  }
}

/* Cholesky, with the inverse on the diagonal. A zero there takes a monomial out of the fit. */
INLINE void Factor(int unknowns, const Plan *plan, Batch *batch)
{
  Lanes *factor = batch->factor, trace = {0};

  for (int k = 0; k < unknowns * (unknowns + 1) / 2; k++) factor[k] = batch->moments[plan->moment[k]];
  for (int k = 0; k < unknowns; k++) trace += Row(factor, k)[k];
  for (int column = 0; column < unknowns; column++) {
    Lanes *row = Row(factor, column), pivot = row[column];
    for (int k = 0; k < column; k++) pivot -= row[k] * row[k];
    const Mask good = Accept(column, pivot, row[column], trace, plan, batch);
    row[column] = Select(good, 1 / Sqrt(Select(good, pivot, Splat(1))), Splat(0));
    int below = column + 1;
    for (; below + 4 <= unknowns; below += 4) FactorEntries(4, below, column, factor);
    for (; below < unknowns; below++) FactorEntries(1, below, column, factor);
  }
}

/* Both sweeps update whole columns, whose entries are independent, rather than wait on a running sum. */
INLINE void Solve(int unknowns, Lanes factor[], Lanes v[])
{
  for (int column = 0; column < unknowns; column++) {
    const Lanes known = v[column] *= Row(factor, column)[column];
    for (int row = column + 1; row < unknowns; row++) v[row] -= Row(factor, row)[column] * known;
  }
  for (int row = unknowns - 1; row >= 0; row--) {
    const Lanes known = v[row] *= Row(factor, row)[row];
    for (int column = 0; column < row; column++) v[column] -= Row(factor, row)[column] * known;
  }
}

/* Target t for offsets of unit size; returns its largest entry. */
INLINE Lanes LoadTarget(int degree, int terms, const Plan *plan, const Batch *batch, int t, Lanes target[])
{
  Lanes scale[STENFIT_FIT_MAX_DEGREE + 1], size = {0};

  scale[0] = Splat(1);
  for (int order = 0; order < degree; order++) scale[order + 1] = scale[order] * batch->inverse_radius;
  UNROLL_SMALL
  for (int k = 0; k < terms; k++) target[k] = Splat(plan->rule->targets ? plan->rule->targets[t * terms + k] : 0);
  for (int lane = 0; lane < LANES; lane++)
    for (int k = 0; batch->fit[lane]->targets && k < terms; k++)
      target[k][lane] = batch->fit[lane]->targets[t * terms + k];
  UNROLL_SMALL
  for (int k = 0; k < terms; k++) {
    target[k] *= scale[plan->order[k]];
    size = Max(size, Abs(target[k]));
  }
  return size;
}

/* What the weights leave of the target; returns the largest entry, or NaN. */
INLINE Lanes Residual(int dim, int degree, const Plan *plan, const Batch *batch, const Lanes target[], Lanes residual[])
{
  const int terms = StenfitFitTermCount(dim, degree);
  Lanes largest = {0};

  Moments(dim, degree, batch, batch->weights, residual);
  const Lanes nan_if_any = 0 * residual[0];
  residual[plan->slope] = Select(batch->known_slope, target[plan->slope], residual[plan->slope]);
  UNROLL_SMALL
  for (int k = 1; k < terms; k++) {
    residual[k] = target[k] - residual[k];
    largest = Max(largest, Abs(residual[k]));
  }
  return largest + nan_if_any;
}

/* All lanes together, as far as all have neighbours. */
INLINE void Store(const Batch *batch, int t)
{
  double *weights[LANES];
  int least = batch->count;

  UNROLL
  for (int lane = 0; lane < LANES; lane++) {
    weights[lane] = batch->fit[lane]->weights + (size_t)t * batch->fit[lane]->count;
    if (batch->fit[lane]->count < least) least = batch->fit[lane]->count;
  }
  for (int j = 0; j < least; j++) {
    const Lanes all = batch->weights[j];
    UNROLL
    for (int lane = 0; lane < LANES; lane++) weights[lane][j] = all[lane];
  }
  for (int lane = 0; lane < LANES && least < batch->count; lane++)
    for (int j = least; j < batch->fit[lane]->count; j++) weights[lane][j] = batch->weights[j][lane];
}

INLINE void SolveTarget(int dim, int degree, const Plan *plan, Batch *batch, int t)
{
  const int terms = StenfitFitTermCount(dim, degree);
  Lanes target[STENFIT_FIT_MAX_TERMS], p[STENFIT_FIT_MAX_TERMS], error;
  const Lanes size = LoadTarget(degree, terms, plan, batch, t, target);

  for (int j = 0; j < batch->count; j++) batch->weights[j] = Splat(0);
  UNROLL_SMALL
  for (int k = 0; k < terms; k++) p[k] = target[k];
  if (Any(target[0] != 0)) {
    const Lanes share = target[0] / batch->moments[0];
    for (int j = 0; j < batch->count; j++) batch->weights[j] = share * batch->omega[j];
    (void)Residual(dim, degree, plan, batch, target, p);
  }
  for (int pass = 0; pass < MAX_PASSES; pass++) {
    p[0] = Splat(0);
    if (degree <= SMALL_DEGREE) SmallSolve(terms - 1, batch->factor, p + 1);
    else Solve(terms - 1, batch->factor, p + 1);
    AddPolynomial(dim, degree, batch, p);
    error = Residual(dim, degree, plan, batch, target, p);
    if (!Any((error > refined_enough * size) & ~batch->failed)) break;
  }
  batch->failed |= ~(error <= 1e-3 * STENFIT_FIT_EXACTNESS * size);
  Store(batch, t);
}

/* The lanes read their offsets in turns, which the processor does not foresee. */
INLINE void Prefetch(int dim, int first, int count, const StenfitFit fits[])
{
  enum { LINE = 64 / sizeof(double) };

  for (int f = first; f < first + LANES && f < count; f++)
    for (int k = 0; k < fits[f].count * dim; k += LINE) __builtin_prefetch(fits[f].offsets + k);
}

INLINE void Run(int dim, int degree, const Plan *plan, int count, StenfitFit fits[], Lanes workspace[])
{
  for (int first = 0; first < count; first += LANES) {
    Batch batch = {.x = workspace};
    Deal(first, count, fits, &batch);
    batch.weights = batch.omega + batch.count;
    batch.run_x = batch.weights + batch.count;
    batch.run_xy = batch.run_x + batch.count;
    batch.moments = batch.run_xy + batch.count;
    batch.factor = batch.moments + StenfitFitTermCount(dim, 2 * degree);

    Load(dim, plan->rule, &batch);
    Prefetch(dim, first + LANES, count, fits);
    Moments(dim, 2 * degree, &batch, batch.omega, batch.moments);
    if (degree <= SMALL_DEGREE) SmallFactor(StenfitFitTermCount(dim, degree) - 1, plan, &batch);
    else Factor(StenfitFitTermCount(dim, degree) - 1, plan, &batch);
    for (int t = 0; t < plan->rule->target_count; t++) SolveTarget(dim, degree, plan, &batch, t);
    UNROLL
    for (int lane = 0; lane < LANES; lane++) {
      batch.fit[lane]->full_rank = !batch.failed[lane];
      batch.fit[lane]->exact = (1U << plan->rule->target_count) - 1;
    }
  }
}

#define INSTANCE(dim, degree)                                                                                          \
  static void Run##dim##degree(const Plan *plan, int count, StenfitFit fits[], Lanes workspace[])                      \
  {                                                                                                                    \
    Run(dim, degree, plan, count, fits, workspace);                                                                    \
  }
#define NAME(dim, degree) Run##dim##degree,
#define DEGREES(apply, dim) apply(dim, 1) apply(dim, 2) apply(dim, 3) apply(dim, 4) apply(dim, 5) apply(dim, 6)

DEGREES(INSTANCE, 1)
DEGREES(INSTANCE, 2)
DEGREES(INSTANCE, 3)

void FOR_THIS_SET(StenfitFitLanes)(const StenfitFitRule *rule, int count, StenfitFit fits[], void *workspace)
{
  static void (*const instances[3][STENFIT_FIT_MAX_DEGREE])(const Plan *, int, StenfitFit[], Lanes[]) = {
      {DEGREES(NAME, 1)}, {DEGREES(NAME, 2)}, {DEGREES(NAME, 3)}};
  enum { SIDE = 2 * STENFIT_FIT_MAX_DEGREE + 1 };
  const int dim = rule->dim, degree = rule->degree, slope[3] = {1, 0, 0};
  int powers[SIDE * (SIDE + 1) * (SIDE + 2) / 6][3];
  uint16_t moment[SIDE][SIDE][SIDE];
  Plan plan;

  plan.rule = rule;
  plan.slope = StenfitFitTermIndex(dim, degree, slope);
  StenfitFitTermPowers(dim, 2 * degree, powers);
  for (int k = 0; k < StenfitFitTermCount(dim, 2 * degree); k++)
    moment[powers[k][0]][powers[k][1]][powers[k][2]] = (uint16_t)k;
  StenfitFitTermPowers(dim, degree, powers);
  for (int row = 0, entry = 0; row < StenfitFitTermCount(dim, degree); row++) {
    const int *a = powers[row];
    plan.order[row] = a[0] + a[1] + a[2];
    for (int column = 1; column <= row; column++)
      plan.moment[entry++] = moment[a[0] + powers[column][0]][a[1] + powers[column][1]][a[2] + powers[column][2]];
  }
  instances[dim - 1][degree - 1](&plan, count, fits, workspace);
}
