/* The fit by a complete orthogonal decomposition.

   With B = diag(|d|^-q) V, where V holds the monomials at the offsets, the weights are diag(|d|^-q) y for the y of
   least norm among those that minimise |B^T y - t|. */
#include "kernels.h"
#include <math.h>
#include <string.h>

/* Columns smaller than this share of the first are noise: coordinates far from the origin lose half their digits. */
static const double rank_tolerance = 1e-7;

typedef struct {
  int rows, columns, rank;
  double *q;                        /* by columns; holds the matrix on entry */
  double *r;                        /* rank rows of `columns` values, in the matrix's own column order */
  int pivot[STENFIT_FIT_MAX_TERMS]; /* the column of q that holds each orthonormal vector */
} Factors;

static double Dot(int count, const double a[], const double b[])
{
  double sum = 0;

  for (int k = 0; k < count; k++) sum += a[k] * b[k];
  return sum;
}

static void AddMultiple(int count, double factor, const double x[], double y[])
{
  for (int k = 0; k < count; k++) y[k] += factor * x[k];
}

static double *Column(const Factors *f, int column)
{
  return f->q + (size_t)column * f->rows;
}

/* Takes orthonormal vector k out of a column. */
static void Project(Factors *f, int k, int column)
{
  const double share = Dot(f->rows, Column(f, f->pivot[k]), Column(f, column));

  AddMultiple(f->rows, -share, Column(f, f->pivot[k]), Column(f, column));
  f->r[k * f->columns + column] += share;
}

/* Gram-Schmidt with column pivoting and reorthogonalisation. */
static void Factor(Factors *f, double tolerance)
{
  bool done[STENFIT_FIT_MAX_TERMS] = {false};
  double first = 0;

  memset(f->r, 0, sizeof(double) * f->columns * f->columns);
  for (f->rank = 0; f->rank < f->columns && f->rank < f->rows; f->rank++) {
    int best = -1;
    double largest = tolerance * tolerance * first;
    for (int c = 0; c < f->columns; c++) {
      const double square = done[c] ? 0 : Dot(f->rows, Column(f, c), Column(f, c));
      if (square > largest) best = c, largest = square;
    }
    if (best < 0) return;
    if (!f->rank) first = largest;
    for (int k = 0; k < f->rank; k++) Project(f, k, best);
    const double norm = sqrt(Dot(f->rows, Column(f, best), Column(f, best)));
    for (int j = 0; j < f->rows; j++) Column(f, best)[j] /= norm;
    f->r[f->rank * f->columns + best] = norm;
    f->pivot[f->rank] = best;
    done[best] = true;
    for (int c = 0; c < f->columns; c++)
      if (!done[c]) Project(f, f->rank, c);
  }
}

/* Adds the correction of least norm that removes as much of the residual as can be. `inner` factors R^T. */
static void Correct(const Factors *outer, const Factors *inner, const double scale[], const double residual[],
                    double weights[])
{
  double z[STENFIT_FIT_MAX_TERMS] = {0};

  for (int k = inner->rank - 1; k >= 0; k--) {
    const int column = inner->pivot[k];
    const double *row = inner->r + (size_t)k * inner->columns;
    z[column] = (Dot(inner->rows, Column(inner, column), residual) - Dot(inner->columns, row, z)) / row[column];
  }
  for (int k = 0; k < outer->rank; k++)
    for (int j = 0; j < outer->rows; j++) weights[j] += scale[j] * z[k] * Column(outer, outer->pivot[k])[j];
}

typedef struct {
  const StenfitFitRule *rule;
  const StenfitFit *fit;
  int terms, powers[STENFIT_FIT_MAX_TERMS][3];
  int skipped; /* the monomial of a known slope, or the constant */
  double radius;
} Basis;

static double Distance(const Basis *basis, int j)
{
  const double *d = basis->fit->offsets + (size_t)j * basis->rule->dim;
  double sum = 0;

  for (int axis = 0; axis < basis->rule->dim; axis++) sum += basis->rule->manhattan ? fabs(d[axis]) : d[axis] * d[axis];
  return basis->rule->manhattan ? sum : sqrt(sum);
}

static void Monomials(const Basis *basis, int j, double values[])
{
  const int dim = basis->rule->dim;
  double power[3][STENFIT_FIT_MAX_DEGREE + 1] = {{1}, {1}, {1}};

  for (int axis = 0; axis < dim; axis++)
    for (int p = 0; p < basis->rule->degree; p++)
      power[axis][p + 1] = power[axis][p] * basis->fit->offsets[j * dim + axis] / basis->radius;
  for (int k = 0; k < basis->terms; k++)
    values[k] = power[0][basis->powers[k][0]] * power[1][basis->powers[k][1]] * power[2][basis->powers[k][2]];
  values[0] = values[basis->skipped] = 0;
}

/* What the weights leave of the target, and its largest entry. */
static double Residual(const Basis *basis, const double target[], const double weights[], double residual[])
{
  double values[STENFIT_FIT_MAX_TERMS], largest = 0;

  memcpy(residual, target, sizeof(double) * basis->terms);
  residual[0] = residual[basis->skipped] = 0;
  for (int j = 0; j < basis->fit->count; j++) {
    Monomials(basis, j, values);
    AddMultiple(basis->terms, -weights[j], values, residual);
  }
  for (int k = 0; k < basis->terms; k++) largest = isnan(residual[k]) ? INFINITY : fmax(largest, fabs(residual[k]));
  return largest;
}

static bool SolveTarget(const Basis *basis, const Factors *outer, const Factors *inner, const double scale[],
                        const double given[], double weights[])
{
  const int count = basis->fit->count;
  const double total = Dot(count, scale, scale);
  double target[STENFIT_FIT_MAX_TERMS] = {0}, residual[STENFIT_FIT_MAX_TERMS], size = 0;

  for (int k = 0; k < basis->terms; k++) {
    const int *power = basis->powers[k];
    if (given[k] != 0) target[k] = given[k] / pow(basis->radius, power[0] + power[1] + power[2]);
    size = fmax(size, fabs(target[k]));
  }
  for (int j = 0; j < count; j++) weights[j] = total > 0 ? given[0] * scale[j] * scale[j] / total : 0;
  for (int pass = 0; pass < 2; pass++) {
    (void)Residual(basis, target, weights, residual);
    Correct(outer, inner, scale, residual, weights);
  }
  return Residual(basis, target, weights, residual) <= STENFIT_FIT_EXACTNESS * size;
}

void StenfitFitPlain(const StenfitFitRule *rule, StenfitFit *fit, double workspace[])
{
  const int count = fit->count, terms = StenfitFitTermCount(rule->dim, rule->degree), slope[3] = {1, 0, 0};
  const double *targets = fit->targets ? fit->targets : rule->targets;
  Basis basis = {.rule = rule, .fit = fit, .terms = terms};
  double *scale = workspace, values[STENFIT_FIT_MAX_TERMS];
  Factors outer = {.rows = count, .columns = terms, .q = scale + count};

  StenfitFitTermPowers(rule->dim, rule->degree, basis.powers);
  if (fit->known_slope) basis.skipped = StenfitFitTermIndex(rule->dim, rule->degree, slope);
  for (int j = 0; j < count; j++) basis.radius = fmax(basis.radius, Distance(&basis, j));
  if (basis.radius == 0) basis.radius = 1;
  for (int j = 0; j < count; j++) {
    const double distance = Distance(&basis, j) / basis.radius;
    scale[j] = distance > 0 ? pow(distance, -rule->weight_power) : 0;
    Monomials(&basis, j, values);
    for (int k = 0; k < terms; k++) Column(&outer, k)[j] = scale[j] * values[k];
  }
  outer.r = Column(&outer, terms);
  Factor(&outer, rank_tolerance);
  Factors inner = {.rows = terms, .columns = outer.rank, .q = outer.r, .r = outer.r + (size_t)terms * terms};
  Factor(&inner, 0);

  fit->full_rank = outer.rank == terms - 1 - fit->known_slope;
  fit->exact = 0;
  for (int t = 0; t < rule->target_count; t++)
    if (SolveTarget(&basis, &outer, &inner, scale, targets + (size_t)t * terms, fit->weights + (size_t)t * count))
      fit->exact |= 1U << t;
}
