/* The bounds of random expressions against muParser's values. */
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
static bool IsDefined(StenfitExpression *expression, const StenfitPoint *point)
{
  (void)feclearexcept(FE_ALL_EXCEPT);
  return isfinite(StenfitExpressionEvaluate(expression, point)) &&
         !fetestexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
}

TEST(BoundsHoldAllValues)
{
  const StenfitScope scope = {.has_point = true, .has_solution = true};
  uint64_t seed = 1;
  char text[TEXT_SIZE];
  int checked = 0;

  for (int trial = 0; trial < 600; trial++) {
    StenfitExpression expression = {0};
    const double start = 3 * Random(&seed), width = pow(10, 2 * Random(&seed) - 1);
    const StenfitArguments box = {
        .low = {0.3, 0, 0, start, -1.1}, .high = {0.3, 0, 0, start + width, -1.1}, .watched = STENFIT_VARIES_TIME};
    Compose(&seed, text);
    OK(StenfitExpressionCompile(&expression, StenfitSpanOf(text), &scope, text));
    const StenfitBounds bounds = StenfitProgramBounds(&expression.program, &box);
    for (int k = 0; k < 20; k++) {
      const StenfitPoint point = {.x = {0.3}, .t = start + width * (k + 0.5) / 20, .u = -1.1};
      if (!IsDefined(&expression, &point)) continue;
      const double value = StenfitExpressionEvaluate(&expression, &point), slack = 1e-9 * (1 + fabs(value));
      if (!(value >= bounds.low - slack && value <= bounds.high + slack))
        fail_msg("%s is %g at t = %g, outside %g to %g", text, value, point.t, bounds.low, bounds.high);
      checked += isfinite(bounds.high - bounds.low);
    }
    OK(StenfitExpressionReset(&expression));
  }
  assert_true(checked > 4000);
}

UNIT_MAIN(cmocka_unit_test(BoundsHoldAllValues))
