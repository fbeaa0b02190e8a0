/* Non-negative stencils, through the dual problem.

   Minimising sum (cost_j w_j)^2 / 2 + sum miss_k^2 / (2 softness_k) over w >= 0, where miss = t - sum w_j phi_j, gives
   w_j = max(0, lambda . phi_j) / cost_j^2 and miss = softness lambda. The few multipliers lambda, one per moment, are
   the root of a monotone, piecewise linear gradient, which Newton's method with an exact line search finds in a finite
   number of steps. */
#include "fit.h"
#include <math.h>
#include <string.h>

enum { MAX_MOMENTS = 9, MAX_STEPS = 60 };

/* Softness of a moment that must be met, and of one that is only to be approached. */
static const double hard = 1e-13, soft = 1e-5;

typedef struct {
  int moments, count;
  double (*phi)[MAX_MOMENTS]; /* the monomials at each offset, divided by its cost */
  double *level, *rise;       /* phi . lambda and phi . step */
  double target[MAX_MOMENTS], softness[MAX_MOMENTS], lambda[MAX_MOMENTS];
} Dual;

static double Dot(int count, const double a[], const double b[])
{
  double sum = 0;

  for (int k = 0; k < count; k++) sum += a[k] * b[k];
  return sum;
}

static void Miss(const Dual *dual, double miss[])
{
  memcpy(miss, dual->target, sizeof(dual->target));
  for (int j = 0; j < dual->count; j++)
    for (int k = 0; dual->level[j] > 0 && k < dual->moments; k++) miss[k] -= dual->level[j] * dual->phi[j][k];
}

/* Overwrites v by the solution of (softness + sum over the active j of phi_j phi_j^T) step = v. */
static void NewtonStep(const Dual *dual, double v[])
{
  const int n = dual->moments;
  double h[MAX_MOMENTS][MAX_MOMENTS] = {{0}}, floor[MAX_MOMENTS];

  for (int j = 0; j < dual->count; j++)
    for (int a = 0; dual->level[j] >= 0 && a < n; a++)
      for (int b = 0; b <= a; b++) h[a][b] += dual->phi[j][a] * dual->phi[j][b];
  for (int a = 0; a < n; a++) {
    floor[a] = dual->softness[a] + 1e-15 * h[a][a];
    h[a][a] += dual->softness[a];
  }
  for (int a = 0; a < n; a++) {
    for (int b = 0; b < a; b++) h[a][b] = (h[a][b] - Dot(b, h[a], h[b])) / h[b][b];
    h[a][a] = sqrt(fmax(h[a][a] - Dot(a, h[a], h[a]), floor[a]));
    v[a] = (v[a] - Dot(a, h[a], v)) / h[a][a];
  }
  for (int a = n - 1; a >= 0; a--) {
    v[a] /= h[a][a];
    for (int b = 0; b < a; b++) v[b] -= h[a][b] * v[a];
  }
}

/* The length at which the slope along `step` vanishes. It walks from one kink of the slope to the next. */
static double LineSearch(const Dual *dual, const double step[], double slope)
{
  double length = 0, least_curvature = 0;

  for (int k = 0; k < dual->moments; k++) least_curvature += dual->softness[k] * step[k] * step[k];
  for (;;) {
    double curvature = least_curvature, next = INFINITY;
    for (int j = 0; j < dual->count; j++) {
      const double rise = dual->rise[j];
      if (rise == 0) continue;
      const double kink = -dual->level[j] / rise;
      if ((kink > length) == (rise < 0)) curvature += rise * rise;
      if (kink > length && kink < next) next = kink;
    }
    if (!(length + slope / curvature > next)) return length + slope / curvature;
    slope -= curvature * (next - length);
    length = next;
  }
}

static void Maximize(Dual *dual)
{
  const int n = dual->moments;

  memset(dual->lambda, 0, sizeof(dual->lambda));
  memset(dual->level, 0, sizeof(double) * dual->count);
  for (int iteration = 0; iteration < MAX_STEPS; iteration++) {
    double gradient[MAX_MOMENTS], step[MAX_MOMENTS];
    Miss(dual, gradient);
    for (int k = 0; k < n; k++) step[k] = gradient[k] -= dual->softness[k] * dual->lambda[k];
    if (Dot(n, gradient, gradient) < 1e-28) return;
    NewtonStep(dual, step);
    for (int j = 0; j < dual->count; j++) dual->rise[j] = Dot(n, dual->phi[j], step);
    const double length = LineSearch(dual, step, Dot(n, gradient, step));
    if (!(length > 0 && isfinite(length))) return;
    for (int k = 0; k < n; k++) dual->lambda[k] += length * step[k];
    for (int j = 0; j < dual->count; j++) dual->level[j] += length * dual->rise[j];
  }
}

static bool Meets(const Dual *dual, int moments, double tolerance)
{
  double miss[MAX_MOMENTS];

  Miss(dual, miss);
  return Dot(moments, miss, miss) <= tolerance * tolerance;
}

/* First moments, then second ones, scaled so that their 2-norm does not depend on the axes. */
static int Pack(int dim, const double first[], double second[3][3], double factor, double packed[])
{
  int k = 0;

  for (int a = 0; a < dim; a++) packed[k++] = factor * first[a];
  for (int a = 0; a < dim; a++)
    for (int b = 0; b <= a; b++) packed[k++] = factor * (second[a][b] + second[b][a]) * (a == b ? 0.5 : sqrt(0.5));
  return k;
}

size_t StenfitPositiveFitWorkspace(int max_count)
{
  return sizeof(double) * (MAX_MOMENTS + 2) * ((size_t)max_count + 1);
}

void StenfitPositiveFitRun(StenfitPositiveFit *fit, void *workspace)
{
  const int dim = fit->dim, count = fit->count;
  const double conormal_size = sqrt(Dot(dim, fit->conormal, fit->conormal));
  Dual dual = {.count = count + 1, .phi = workspace, .level = (double *)workspace + MAX_MOMENTS * ((size_t)count + 1)};
  double radius = 0, first[3] = {0}, second[3][3] = {{0}};

  dual.rise = dual.level + dual.count;
  for (int j = 0; j < count; j++) radius = fmax(radius, sqrt(Dot(dim, &fit->offsets[j * dim], &fit->offsets[j * dim])));
  /* The slope is one more non-negative unknown, as cheap as the nearest neighbours, with a first moment only. */
  const double slope_factor = conormal_size > 0 ? 30 / conormal_size : 0;
  Pack(dim, fit->conormal, second, slope_factor, dual.phi[count]);
  for (int j = 0; j < count; j++) {
    for (int a = 0; a < dim; a++) first[a] = fit->offsets[j * dim + a] / radius;
    for (int a = 0; a < dim; a++)
      for (int b = 0; b < dim; b++) second[a][b] = first[a] * first[b];
    const double distance = sqrt(Dot(dim, first, first));
    fit->weights[j] = 1 / (distance * distance * distance);
    Pack(dim, first, second, fit->weights[j], dual.phi[j]);
  }
  for (int a = 0; a < dim; a++) {
    first[a] = fit->drift[a] / radius;
    for (int b = 0; b < dim; b++) second[a][b] = 2 * fit->diffusion[a][b] / (radius * radius);
  }
  dual.moments = Pack(dim, first, second, 1, dual.target);
  const double size = sqrt(Dot(dual.moments, dual.target, dual.target));
  for (int k = 0; k < dual.moments; k++) {
    if (size > 0) dual.target[k] /= size;
    dual.softness[k] = hard;
  }

  Maximize(&dual);
  fit->exact_degree = 2;
  if (!Meets(&dual, dual.moments, 1e-9)) {
    for (int k = dim; k < dual.moments; k++) dual.softness[k] = soft;
    Maximize(&dual);
    fit->exact_degree = Meets(&dual, dim, 1e-6);
  }
  for (int j = 0; j < count; j++) fit->weights[j] *= size * fmax(dual.level[j], 0);
  fit->slope = size * radius * slope_factor * fmax(dual.level[count], 0);
}
