/* The kernels on plain arrays. */
#include "unit.h"
#include "fit/fit.h"

enum { FITS = 11, MOST = 180, TARGETS = 2 };

static void Run(StenfitFitKernel kernel, const StenfitFitRule *rule, int count, StenfitFit fits[])
{
  void *workspace = malloc(StenfitFitWorkspace(rule, MOST));

  StenfitFitRun(kernel, rule, count, fits, workspace);
  free(workspace);
}

/* Random targets on neighbourhoods of unequal size, one with a known slope and one that lies in a line. */
static void CompareKernels(int dim, int degree, double power, uint64_t seed)
{
  static double offsets[FITS][MOST * 3], weights[2][FITS][MOST * TARGETS];
  double targets[TARGETS * STENFIT_FIT_MAX_TERMS];
  const int terms = StenfitFitTermCount(dim, degree);
  const StenfitFitRule rule = {dim, degree, power, degree == 3, TARGETS, targets};
  StenfitFit fits[2][FITS];

  for (int k = 0; k < TARGETS * terms; k++) targets[k] = k ? Random(&seed) : 0;
  for (int f = 0; f < FITS; f++) {
    for (int k = 0; k < MOST * 3; k++) offsets[f][k] = f == 5 && k % dim ? 0 : Random(&seed);
    for (int side = 0; side < 2; side++)
      fits[side][f] = (StenfitFit){
          .count = 2 * terms + f, .offsets = offsets[f], .known_slope = f == 3, .weights = weights[side][f]};
  }
  Run(STENFIT_FIT_PLAIN, &rule, FITS, fits[0]);
  for (int kernel = STENFIT_FIT_PORTABLE; kernel <= (int)StenfitFitBestKernel(); kernel++) {
    Run((StenfitFitKernel)kernel, &rule, FITS, fits[1]);
    for (int f = 0; f < FITS; f++) {
      double size = 0, difference = 0;
      for (int k = 0; k < TARGETS * fits[0][f].count; k++) {
        size = fmax(size, fabs(weights[0][f][k]));
        difference += fabs(weights[0][f][k] - weights[1][f][k]);
      }
      BELOW(difference, 1e-8 * size);
      assert_int_equal(fits[1][f].exact, f == 5 && dim > 1 ? 0 : 3);
      assert_int_equal(fits[0][f].exact, fits[1][f].exact);
    }
  }
}

TEST(VectorKernelsAgreeWithThePlainFit)
{
  for (int dim = 1; dim <= 3; dim++)
    for (int degree = 1; degree <= STENFIT_FIT_MAX_DEGREE; degree++)
      CompareKernels(dim, degree, degree == 2 ? 1.3 : 1.5, 1000 * dim + degree);
  for (int halves = 0; halves <= 16; halves++) CompareKernels(2, 1, halves / 2.0, halves);
}

enum { WHOLE = 9, AROUND = 24 };

static void FitWhole(StenfitFitKernel kernel, int dim, StenfitFit *fit)
{
  const StenfitFitRule rule = {.dim = dim, .degree = 2, .weight_power = 1.5};
  void *workspace = malloc(StenfitFitWorkspace(&rule, MOST));

  StenfitFitQuadratics(kernel, &rule, 1, fit, workspace);
  free(workspace);
}

/* The plain fit's weights for the coefficient of x_a x_b, or of x_a if b is negative. */
static void FitCoefficient(int dim, int a, int b, const double offsets[], double weights[])
{
  double target[STENFIT_FIT_MAX_TERMS] = {0};
  int power[3] = {0};

  power[a]++;
  if (b >= 0) power[b]++;
  target[StenfitFitTermIndex(dim, 2, power)] = 1;
  Run(STENFIT_FIT_PLAIN, &(StenfitFitRule){dim, 2, 1.5, false, 1, target}, 1,
      &(StenfitFit){.count = AROUND, .offsets = offsets, .weights = weights});
}

TEST(WholeQuadraticsAgreeWithThePlainFit)
{
  double offsets[AROUND * 3], whole[(AROUND + 4) * WHOLE], plain[AROUND];
  uint64_t seed = 5;

  for (int dim = 1; dim <= 3; dim++)
    for (int kernel = STENFIT_FIT_PORTABLE; kernel <= (int)StenfitFitBestKernel(); kernel++) {
      const int squares = StenfitFitSquareCount(dim), size = dim + squares;
      StenfitFit fit = {.count = AROUND, .offsets = offsets, .weights = whole};
      for (int k = 0; k < AROUND * dim; k++) offsets[k] = 3 * Random(&seed);
      FitWhole((StenfitFitKernel)kernel, dim, &fit);
      assert_true(fit.exact && fit.full_rank);
      for (int a = 0; a < dim; a++)
        for (int b = -1; b <= a; b++) {
          const int square = StenfitFitSquareCount(a) + b;
          double noise = 0, centre = 0;
          FitCoefficient(dim, a, b, offsets, plain);
          for (int j = 0; j < AROUND; j++) {
            BELOW(fabs(whole[j * size + (b < 0 ? a : dim + square)] - plain[j]), 1e-11);
            noise += plain[j] * plain[j], centre += plain[j];
          }
          if (b >= 0) BELOW(fabs(whole[AROUND * size + square * (squares + 1)] - noise - centre * centre), 1e-11);
        }
    }
}

/* Points in two planes cannot tell the curvature across them from a slope. */
TEST(TheRidgeKeepsLinearFunctionsExact)
{
  double offsets[AROUND * 3], weights[(AROUND + 4) * WHOLE];
  StenfitFit fit = {.count = AROUND, .offsets = offsets, .weights = weights};
  uint64_t seed = 6;

  for (int k = 0; k < AROUND * 3; k++) offsets[k] = k % 3 < 2 ? Random(&seed) : k % 2;
  FitWhole(StenfitFitBestKernel(), 3, &fit);
  assert_true(fit.exact && !fit.full_rank);
  for (int term = 0; term < WHOLE; term++)
    for (int axis = 0; axis < 3; axis++) {
      double sum = 0;
      for (int j = 0; j < AROUND; j++) sum += weights[j * WHOLE + term] * offsets[3 * j + axis];
      BELOW(fabs(sum - (term == axis)), 1e-11);
    }
  /* The curvature across gets no weights, and its noise says that it is unknown. */
  for (int j = 0; j < AROUND; j++) BELOW(fabs(weights[j * WHOLE + WHOLE - 1]), 1e-9);
  BELOW(10, weights[(AROUND + 4) * WHOLE - 1]);
}

/* The gradient of the linear function with gradient (3, 4) from the given neighbours. */
static unsigned Gradient(int count, const double offsets[], double power, bool manhattan, const double extra[],
                         double gradient[2])
{
  const double targets[] = {0, 0, 1, 0, 1, 0};
  const StenfitFitRule rule = {2, 1, power, manhattan, 2, targets};
  double weights[8];
  StenfitFit fit = {.count = count, .offsets = offsets, .weights = weights};

  Run(StenfitFitBestKernel(), &rule, 1, &fit);
  for (int axis = 0; axis < 2; axis++) {
    gradient[axis] = 0;
    for (int j = 0; j < count; j++)
      gradient[axis] +=
          weights[axis * count + j] * (3 * offsets[2 * j] + 4 * offsets[2 * j + 1] + (extra ? extra[j] : 0));
  }
  return fit.exact;
}

TEST(GradientIsExactWithAsManyNeighborsAsDimensions)
{
  double gradient[2];

  assert_int_equal(Gradient(2, (double[]){1, 2, -3, 0.5}, 1, false, NULL, gradient), 3);
  BELOW(hypot(gradient[0] - 3, gradient[1] - 4), 1e-14);
}

TEST(GradientHasLeastNormWithFewerOrCollinearNeighbors)
{
  double gradient[2];

  for (int count = 1; count <= 3; count++) {
    assert_int_equal(Gradient(count, (double[]){1, 1, -2, -2, 3, 3}, 1, false, NULL, gradient), 0);
    BELOW(hypot(gradient[0] - 3.5, gradient[1] - 3.5), 1e-14);
  }
}

/* With neighbours (1, 0), (0, 1) and (1, 1), an excess e at the last adds e w / (1 + 2 w) to each component, where w is
   its distance to the power -2q. */
TEST(DistanceWeightsFollowPowerAndNorm)
{
  double gradient[2];

  for (int manhattan = 0; manhattan < 2; manhattan++)
    for (int halves = 0; halves < 5; halves++) {
      const double w = pow(manhattan ? 2 : sqrt(2), -halves);
      (void)Gradient(3, (double[]){1, 0, 0, 1, 1, 1}, halves / 2.0, manhattan, (double[]){0, 0, 1}, gradient);
      BELOW(fabs(gradient[0] - 3 - w / (1 + 2 * w)), 1e-14);
    }
}

TEST(FourNeighborsGiveTheLaplacianButNoMixedDerivative)
{
  const double offsets[] = {1, 0, -1, 0, 0, 1, 0, -1}, targets[] = {0, 0, 2, 0, 0, 2, 0, 0, 0, 0, 1, 0};
  const StenfitFitRule rule = {2, 2, 2, false, 2, targets};
  double weights[8];
  StenfitFit fit = {.count = 4, .offsets = offsets, .weights = weights};

  Run(StenfitFitBestKernel(), &rule, 1, &fit);
  assert_int_equal(fit.exact, 1);
  assert_false(fit.full_rank);
  for (int j = 0; j < 4; j++) BELOW(fabs(weights[j] - 1), 1e-14);
}

TEST(PositiveWeightsMeetTheirMomentsOrAddDiffusion)
{
  double offsets[2 * 24], weights[24];
  void *workspace = malloc(StenfitPositiveFitWorkspace(24));
  uint64_t seed = 7;

  for (int trial = 0; trial < 200; trial++) {
    const double speed = trial % 2 ? 1e4 : 0.3;
    StenfitPositiveFit fit = {
        .dim = 2, .count = 24, .offsets = offsets, .weights = weights, .diffusion = {{1}, {0, 1}}, .drift = {speed}};
    double first[2] = {0}, xx = 0;
    for (int j = 0; j < 24; j++) {
      const double angle = PETSC_PI * (j + Random(&seed)) / 12, radius = 1 + Random(&seed) / 2;
      offsets[2 * j] = radius * cos(angle);
      offsets[2 * j + 1] = radius * sin(angle);
    }
    StenfitPositiveFitRun(&fit, workspace);
    for (int j = 0; j < 24; j++) {
      assert_true(weights[j] >= 0);
      for (int axis = 0; axis < 2; axis++) first[axis] += weights[j] * offsets[2 * j + axis];
      xx += weights[j] * offsets[2 * j] * offsets[2 * j];
    }
    assert_int_equal(fit.exact_degree, trial % 2 ? 1 : 2);
    BELOW(hypot(first[0] - speed, first[1]), 1e-6 * speed);
    BELOW(fabs(xx - 2), trial % 2 ? 1.5 * speed : 1e-8);
  }
  free(workspace);
}

TEST(NumbersAreReadAsTheCLibraryReadsThem)
{
  uint64_t seed = 3;
  char text[64], *end;

  for (int trial = 0; trial < 100000; trial++) {
    const int length = snprintf(text, sizeof(text), trial % 3 ? "%.*g" : "%.*f", 1 + trial % (trial % 3 ? 22 : 35),
                                Random(&seed) * pow(10, trial % 37 - 15));
    assert_true(StenfitParseReal(text, &end) == strtod(text, NULL) && end == text + length);
  }
}

UNIT_MAIN(cmocka_unit_test(VectorKernelsAgreeWithThePlainFit), cmocka_unit_test(WholeQuadraticsAgreeWithThePlainFit),
          cmocka_unit_test(TheRidgeKeepsLinearFunctionsExact),
          cmocka_unit_test(GradientIsExactWithAsManyNeighborsAsDimensions),
          cmocka_unit_test(GradientHasLeastNormWithFewerOrCollinearNeighbors),
          cmocka_unit_test(DistanceWeightsFollowPowerAndNorm),
          cmocka_unit_test(FourNeighborsGiveTheLaplacianButNoMixedDerivative),
          cmocka_unit_test(PositiveWeightsMeetTheirMomentsOrAddDiffusion),
          cmocka_unit_test(NumbersAreReadAsTheCLibraryReadsThem))
