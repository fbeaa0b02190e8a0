#include "functions.h"

static double Sign(double a)
{
  return (a > 0) - (a < 0);
}

/* Defines the derivative of a function from its argument a and its value f. */
#define SLOPE(name, formula)                                                                                           \
  static double name##Slope(double a, double f)                                                                        \
  {                                                                                                                    \
    (void)a, (void)f;                                                                                                  \
    return formula;                                                                                                    \
  }

SLOPE(Sin, cos(a))
SLOPE(Cos, -sin(a))
SLOPE(Tan, 1 + f * f)
SLOPE(Asin, 1 / sqrt((1 - a) * (1 + a)))
SLOPE(Acos, -1 / sqrt((1 - a) * (1 + a)))
SLOPE(Atan, 1 / (1 + a * a))
SLOPE(Sinh, cosh(a))
SLOPE(Cosh, sinh(a))
SLOPE(Tanh, (1 - f) * (1 + f))
SLOPE(Asinh, 1 / hypot(a, 1))
SLOPE(Acosh, 1 / sqrt((a - 1) * (a + 1)))
SLOPE(Atanh, 1 / ((1 - a) * (1 + a)))
SLOPE(Exp, f)
SLOPE(Log, 1 / a)
SLOPE(Log2, M_LOG2E / a)
SLOPE(Log10, M_LOG10E / a)
SLOPE(Sqrt, 0.5 / f)
SLOPE(Cbrt, 1 / (3 * f * f))
SLOPE(Abs, a < 0 ? -1 : 1)
SLOPE(Erf, M_2_SQRTPI / exp(a * a))
SLOPE(Erfc, -M_2_SQRTPI / exp(a * a))
SLOPE(J0, -j1(a))
SLOPE(J1, a == 0 ? 0.5 : j0(a) - f / a)

const StenfitFunction StenfitFunctions[] = {{"sin", STENFIT_OP_SINE, sin, SinSlope, PETSC_PI / 2, 0},
                                            {"cos", STENFIT_OP_SINE, cos, CosSlope, 0, 0},
                                            {"tan", STENFIT_OP_TANGENT, tan, TanSlope, 0, 0},
                                            {"asin", STENFIT_OP_MONOTONE, asin, AsinSlope, -1, 1},
                                            {"acos", STENFIT_OP_MONOTONE, acos, AcosSlope, -1, 1},
                                            {"atan", STENFIT_OP_SIGMOID, atan, AtanSlope, 0, 0},
                                            {"atan2", STENFIT_OP_ANGLE, NULL, NULL, 0, 0},
                                            {"sinh", STENFIT_OP_HYPERBOLIC, sinh, SinhSlope, 0, 0},
                                            {"cosh", STENFIT_OP_HYPERBOLIC, cosh, CoshSlope, 0, 0},
                                            {"tanh", STENFIT_OP_SIGMOID, tanh, TanhSlope, 0, 0},
                                            {"asinh", STENFIT_OP_SIGMOID, asinh, AsinhSlope, 0, 0},
                                            {"acosh", STENFIT_OP_MONOTONE, acosh, AcoshSlope, 1, INFINITY},
                                            {"atanh", STENFIT_OP_MONOTONE, atanh, AtanhSlope, -1, 1},
                                            {"exp", STENFIT_OP_EXPONENTIAL, exp, ExpSlope, 0, 0},
                                            {"log", STENFIT_OP_LOGARITHM, log, LogSlope, 0, 0},
                                            {"ln", STENFIT_OP_LOGARITHM, log, LogSlope, 0, 0},
                                            {"log2", STENFIT_OP_LOGARITHM, log2, Log2Slope, 0, 0},
                                            {"log10", STENFIT_OP_LOGARITHM, log10, Log10Slope, 0, 0},
                                            {"sqrt", STENFIT_OP_MONOTONE, sqrt, SqrtSlope, 0, INFINITY},
                                            {"cbrt", STENFIT_OP_MONOTONE, cbrt, CbrtSlope, -INFINITY, INFINITY},
                                            {"pow", STENFIT_OP_POWER, NULL, NULL, 0, 0},
                                            {"hypot", STENFIT_OP_HYPOT, NULL, NULL, 0, 0},
                                            {"abs", STENFIT_OP_ABS, fabs, AbsSlope, 0, 0},
                                            {"sign", STENFIT_OP_STAIRS, Sign, NULL, 0, 0},
                                            {"floor", STENFIT_OP_STAIRS, floor, NULL, 0, 0},
                                            {"ceil", STENFIT_OP_STAIRS, ceil, NULL, 0, 0},
                                            {"round", STENFIT_OP_STAIRS, round, NULL, 0, 0},
                                            {"mod", STENFIT_OP_MODULO, NULL, NULL, 0, 0},
                                            {"min", STENFIT_OP_MIN, NULL, NULL, 0, 0},
                                            {"max", STENFIT_OP_MAX, NULL, NULL, 0, 0},
                                            {"erf", STENFIT_OP_SIGMOID, erf, ErfSlope, 0, 0},
                                            {"erfc", STENFIT_OP_SIGMOID, erfc, ErfcSlope, 0, 0},
                                            {"besselj0", STENFIT_OP_BESSEL, j0, J0Slope, 0, 0},
                                            {"besselj1", STENFIT_OP_BESSEL, j1, J1Slope, 0, 0},
                                            {0}};

const StenfitFunction *StenfitFunctionFind(StenfitSpan name)
{
  for (const StenfitFunction *function = StenfitFunctions; function->name; function++)
    if (StenfitSpanIs(name, function->name)) return function;
  return NULL;
}
