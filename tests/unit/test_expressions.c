/* The bounds, batches and derivatives of random expressions against their values at single points. */
#include "expression/expression.h"
#include "unit.h"
#include <fenv.h>

enum { TEXT_SIZE = 4096 };

static int Pick(uint64_t *seed, size_t count)
{
  return (int)((Random(seed) + 1) / 2 * (double)count);
}

/* Each round replaces every # by a form with more of them, and the last by a value. Few forms have brackets, so that
   the precedence of operators is on trial too. */
static void Compose(uint64_t *seed, char text[TEXT_SIZE])
{
  static const char *const forms[] = {"#+#",       "#-#",        "#*#",      "#/#",        "(#)^2",
                                      "2^(#)",     "(-#)",       "(#)^(-3)", "(#<#)",      "(#>=#||#>#&&#<=#)",
                                      "(#>#?#:#)", "sin(#)",     "cos(#)",   "tan(#)",     "exp(#)",
                                      "log(#)",    "sqrt(#)",    "abs(#)",   "tanh(#)",    "cosh(#)",
                                      "erfc(#)",   "acos(#)",    "floor(#)", "round(#)",   "sign(#)",
                                      "mod(#,#)",  "min(#,#,#)", "max(#,#)", "atan2(#,#)", "hypot(#,#)",
                                      "pow(#,#)",  "besselj1(#)"};
  static const char *const values[] = {"t", "t", "u", "x", "0.7", "3", "pi", "t^2"};
  char next[TEXT_SIZE];

  memcpy(text, "#", 2);
  for (int round = 3; round >= 0; round--) {
    int length = 0;
    for (const char *c = text; *c; c++) {
      const char own[] = {*c, 0};
      const char *piece = *c != '#' ? own
                          : round   ? forms[Pick(seed, PETSC_STATIC_ARRAY_LENGTH(forms))]
                                    : values[Pick(seed, PETSC_STATIC_ARRAY_LENGTH(values))];
      length += snprintf(next + length, (size_t)(TEXT_SIZE - length), "%s", piece);
    }
    memcpy(text, next, TEXT_SIZE);
  }
}

/* A comparison or a clamp can turn a NaN into a number, which no bounds are meant to hold. */
static bool IsDefined(StenfitProgram *program, const StenfitPoint *point)
{
  (void)feclearexcept(FE_ALL_EXCEPT);
  return isfinite(StenfitProgramEvaluate(program, point)) && !fetestexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
}

TEST(BoundsHoldAllValues)
{
  const StenfitScope scope = {.has_point = true, .has_solution = true};
  uint64_t seed = 1;
  char text[TEXT_SIZE];
  int checked = 0;

  for (int trial = 0; trial < 600; trial++) {
    StenfitProgram program = {0};
    const double start = 3 * Random(&seed), width = pow(10, 2 * Random(&seed) - 1);
    const StenfitArguments box = {
        .low = {0.3, 0, 0, start, -1.1}, .high = {0.3, 0, 0, start + width, -1.1}, .watched = STENFIT_VARIES_TIME};
    Compose(&seed, text);
    OK(StenfitExpressionCompile(&program, StenfitSpanOf(text), &scope, text));
    const StenfitBounds bounds = StenfitProgramBounds(&program, &box);
    for (int k = 0; k < 20; k++) {
      const StenfitPoint point = {.x = {0.3}, .t = start + width * (k + 0.5) / 20, .u = -1.1};
      if (!IsDefined(&program, &point)) continue;
      const double value = StenfitProgramEvaluate(&program, &point), slack = 1e-9 * (1 + fabs(value));
      if (!(value >= bounds.low - slack && value <= bounds.high + slack))
        fail_msg("%s is %g at t = %g, outside %g to %g", text, value, point.t, bounds.low, bounds.high);
      checked += isfinite(bounds.high - bounds.low);
    }
    OK(StenfitProgramReset(&program));
  }
  assert_true(checked > 4000);
}

/* Returns false near a kink, a jump or a pole. */
static bool Difference(StenfitProgram *program, StenfitPoint *point, PetscReal *variable, double *slope)
{
  const double centre = *variable, size = fabs(StenfitProgramEvaluate(program, point));
  double slopes[2] = {0};
  bool is_defined = IsDefined(program, point);

  for (int k = 0; k < 4; k++) {
    const double step = (k % 2 ? -1 : 1) * (k / 2 ? 1e-5 : 1e-6);
    *variable = centre + step;
    is_defined = is_defined && IsDefined(program, point);
    slopes[k / 2] += StenfitProgramEvaluate(program, point) / (2 * step);
  }
  *variable = centre;
  const StenfitArguments box = {.low = {point->x[0], 0, 0, point->t - 1e-5, point->u - 1e-5},
                                .high = {point->x[0], 0, 0, point->t + 1e-5, point->u + 1e-5},
                                .watched = STENFIT_VARIES_TIME | STENFIT_VARIES_SOLUTION};
  is_defined = is_defined && !StenfitProgramBounds(program, &box).switches;
  *slope = slopes[0];
  return is_defined && size < 1e3 && fabs(slopes[0] - slopes[1]) < 1e-6 * (1 + fabs(slopes[0]));
}

TEST(BatchesHaveTheValuesAndSlopesOfSinglePoints)
{
  const StenfitScope scope = {.has_point = true, .has_solution = true};
  const StenfitVariables variables = {2, {STENFIT_BOX_U, STENFIT_BOX_T}};
  StenfitSamples arguments[STENFIT_BOX_FIELD], results[3], *work;
  const StenfitPoints points = {.count = 11, .arguments = arguments};
  uint64_t seed = 2;
  char text[TEXT_SIZE];
  int checked = 0;

  OK(PetscCalloc1(2 * TEXT_SIZE, &work));
  for (int trial = 0; trial < 2000; trial++) {
    StenfitProgram program = {0};
    Compose(&seed, text);
    OK(StenfitExpressionCompile(&program, StenfitSpanOf(text), &scope, text));
    for (int k = 0; k < STENFIT_BOX_FIELD * points.count; k++)
      arguments[k / points.count][k % points.count] = 2 * Random(&seed);
    StenfitProgramRun(&program, &points, &variables, work, results);
    for (int p = 0; p < points.count; p++) {
      StenfitPoint point = {{arguments[0][p]}, arguments[STENFIT_BOX_T][p], .u = arguments[STENFIT_BOX_U][p]};
      const double value = StenfitProgramEvaluate(&program, &point);
      double slope;
      assert_true(value == results[0][p] || (isnan(value) && isnan(results[0][p])));
      for (int v = 0; v < 2; v++) {
        if (!Difference(&program, &point, v ? &point.t : &point.u, &slope) || !isfinite(results[1 + v][p])) continue;
        if (!(fabs(results[1 + v][p] - slope) < 1e-5 * (1 + fabs(slope))))
          fail_msg("%s has the slope %g by %s, and not %g", text, slope, v ? "t" : "u", results[1 + v][p]);
        checked += slope != 0;
      }
    }
    OK(StenfitProgramReset(&program));
  }
  OK(PetscFree(work));
  assert_true(checked > 3000);
}

TEST(EveryFunctionHasItsSlope)
{
  for (const StenfitFunction *function = StenfitFunctions; function->name; function++) {
    const double a = function->low == 1 ? 1.3 : 0.3, step = 1e-6;
    if (!function->unary) continue;
    const double slope = function->slope ? function->slope(a, function->unary(a)) : 0;
    assert_true(fabs(slope - (function->unary(a + step) - function->unary(a - step)) / (2 * step)) < 1e-8);
  }
}

UNIT_MAIN(cmocka_unit_test(BoundsHoldAllValues), cmocka_unit_test(BatchesHaveTheValuesAndSlopesOfSinglePoints),
          cmocka_unit_test(EveryFunctionHasItsSlope))
