/* Laplacian stencils per second from the vector kernel and from a LAPACK dgels call per vertex, on the same offsets.
   Prints one JSON object per line. Both times run from packed offsets to packed weights, in turns with a measurement of
   the core's peak. */
#include "fit/fit.h"
#include "sys/sys.h"
#include <time.h>

void dgels_(const char *transpose, const int *rows, const int *columns, const int *sides, double *a, const int *lda,
            double *b, const int *ldb, double *work, const int *work_size, int *info, size_t transpose_length);

enum { FITS = 4096, CHUNK = 128, MOST = 70, REPEATS = 21, WORK = 8192, SPIN_STEPS = 500000 };

static double offsets[FITS * MOST * 3], weights[2][FITS * MOST];

static double Now(void)
{
  struct timespec now;

  (void)clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static int Compare(const void *a, const void *b)
{
  return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double Median(double times[REPEATS])
{
  qsort(times, REPEATS, sizeof(double), Compare);
  return times[REPEATS / 2];
}

/* The least-norm y with (diag(|d|^-2) V)^T y = target gives the weights diag(|d|^-2) y. */
static void Lapack(const StenfitFitRule *rule, int count, int powers[][3], const double d[], double result[])
{
  static double matrix[MOST * STENFIT_FIT_MAX_TERMS], work[WORK];
  const int unknowns = StenfitFitTermCount(rule->dim, rule->degree) - 1, one = 1, work_size = WORK;
  double scale[MOST], power[3][STENFIT_FIT_MAX_DEGREE + 1] = {{1}, {1}, {1}};
  int info;

  for (int j = 0; j < count; j++) {
    double square = 0;
    for (int axis = 0; axis < rule->dim; axis++) {
      square += d[j * rule->dim + axis] * d[j * rule->dim + axis];
      for (int p = 0; p < rule->degree; p++) power[axis][p + 1] = power[axis][p] * d[j * rule->dim + axis];
    }
    scale[j] = 1 / square;
    for (int k = 1; k <= unknowns; k++)
      matrix[(k - 1) * count + j] = scale[j] * power[0][powers[k][0]] * power[1][powers[k][1]] * power[2][powers[k][2]];
  }
  memcpy(result, rule->targets + 1, unknowns * sizeof(double));
  dgels_("T", &count, &unknowns, &one, matrix, &count, result, &count, work, &work_size, &info, 1);
  for (int j = 0; j < count; j++) result[j] *= scale[j];
}

/* Neighbours that fill a ball evenly, none much nearer than the spacing, as in a mesh. */
static void Scatter(int dim, int count, uint64_t *seed, double d[])
{
  for (int j = 0; j < count; j++) {
    double square = 2;
    while (square > 1 || square < 0.01) {
      square = 0;
      for (int axis = 0; axis < dim; axis++) square += pow(d[j * dim + axis] = StenfitNoise((*seed)++), 2);
    }
    for (int axis = 0; axis < dim; axis++) d[j * dim + axis] *= pow((j + 3.0) / (count + 2), 1.0 / dim) / sqrt(square);
  }
}

/* Twelve independent chains of multiply-adds keep a core's units full, if each fits one register. Returns the flops. */
#define SPIN(name, lanes, attributes)                                                                                  \
  __attribute__(attributes) static double name(long steps, double factor, double *checksum)                            \
  {                                                                                                                    \
    typedef double Wide __attribute__((vector_size((lanes) * sizeof(double))));                                        \
    Wide sums[12], total = {0};                                                                                        \
    for (int k = 0; k < 12; k++) sums[k] = total + k;                                                                  \
    for (long step = 0; step < steps; step++) {                                                                        \
      _Pragma("GCC unroll 12") for (int k = 0; k < 12; k++) sums[k] = sums[k] * factor + factor;                       \
    }                                                                                                                  \
    for (int k = 0; k < 12; k++) total += sums[k];                                                                     \
    for (int lane = 0; lane < (lanes); lane++) *checksum += total[lane];                                               \
    return 2.0 * 12 * (lanes) * (double)steps;                                                                         \
  }

#if defined(__clang__)
#define FUSED noinline
#else
#define FUSED optimize("fp-contract=fast")
#endif
SPIN(Spin2, 2, (FUSED))
#if defined(__x86_64__)
SPIN(Spin4, 4, (FUSED, target("avx2,fma")))
SPIN(Spin8, 8, (FUSED, target("avx512f")))
#endif

static double Spin(long steps, double factor, double *checksum)
{
#if defined(__x86_64__)
  if (StenfitFitBestKernel() == STENFIT_FIT_AVX512) return Spin8(steps, factor, checksum);
  if (StenfitFitBestKernel() == STENFIT_FIT_AVX2) return Spin4(steps, factor, checksum);
#endif
  return Spin2(steps, factor, checksum);
}

static void Measure(int dim, int degree, int count)
{
  static StenfitFit fits[FITS];
  double targets[STENFIT_FIT_MAX_TERMS] = {0}, ours[REPEATS], theirs[REPEATS], peaks[REPEATS], worst = 0, checksum = 0;
  const StenfitFitRule rule = {dim, degree, 2, false, 1, targets};
  const StenfitFitKernel kernel = StenfitFitBestKernel();
  void *workspace = malloc(StenfitFitWorkspace(&rule, count));
  int powers[STENFIT_FIT_MAX_TERMS][3];
  uint64_t seed = 1;

  StenfitFitTermPowers(dim, degree, powers);
  for (int axis = 0; axis < dim; axis++)
    targets[StenfitFitTermIndex(dim, degree, (int[3]){2 * (axis == 0), 2 * (axis == 1), 2 * (axis == 2)})] = 2;
  for (int f = 0; f < FITS; f++) {
    const size_t first = (size_t)f * count;
    Scatter(dim, count, &seed, offsets + first * dim);
    fits[f] = (StenfitFit){.count = count, .offsets = offsets + first * dim, .weights = weights[0] + first};
  }
  for (int repeat = 0; repeat < REPEATS; repeat++) {
    const double before = Now(), flops = Spin(SPIN_STEPS, fabs(offsets[0]) / 2, &checksum), start = Now();
    peaks[repeat] = flops / (start - before);
    for (int first = 0; first < FITS; first += CHUNK) StenfitFitRun(kernel, &rule, CHUNK, fits + first, workspace);
    const double middle = Now();
    for (int f = 0; f < FITS; f++) Lapack(&rule, count, powers, fits[f].offsets, weights[1] + (size_t)f * count);
    ours[repeat] = middle - start;
    theirs[repeat] = Now() - middle;
  }
  for (int f = 0; f < FITS; f++) {
    double size = 0, difference = 0;
    for (int j = f * count; j < (f + 1) * count; j++) {
      size += fabs(weights[1][j]);
      difference += fabs(weights[0][j] - weights[1][j]);
    }
    worst = fmax(worst, difference / size);
  }
  printf("{\"dim\": %d, \"degree\": %d, \"neighbors\": %d, \"kernel\": \"%s\", \"rate\": %g, \"dgels\": %g, \"flops\": "
         "%g, \"peak\": %g, \"checksum\": %g, \"difference\": %g}\n",
         dim, degree, count, StenfitFitKernelNames[kernel], FITS / Median(ours), FITS / Median(theirs),
         StenfitFitFlops(&rule, count), Median(peaks), checksum, worst);
  free(workspace);
}

int main(void)
{
  Measure(2, 2, 13);
  Measure(2, 4, 30);
  Measure(3, 2, 30);
  Measure(3, 4, 70);
  return 0;
}
