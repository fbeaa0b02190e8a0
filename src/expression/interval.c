/* Interval arithmetic on a program.

   A formula can hide something between samples only through an operation that switches, or through a function with a
   scale of its own, such as the period of a sine. So a formula is rough where the operand of such a function ranges
   over more than that scale. No unit or offset of the result enters. */
#include "program.h"

/* The scales: about a quarter of a period, and a factor of e^2. */
static const double sine_scale = 1.5, exponential_scale = 2;
/* A divisor, or the operand of a logarithm, may change by this factor. */
static const double largest_ratio = 4;
/* A higher power makes a peak of a sine. It is followed down to e to the second of these. */
static const double steep_power = 8, least_steep_logarithm = -30;

static StenfitBounds Between(double a, double b)
{
  if (isnan(a) || isnan(b)) return (StenfitBounds){.low = -INFINITY, .high = INFINITY};
  return (StenfitBounds){.low = PetscMin(a, b), .high = PetscMax(a, b)};
}

static StenfitBounds Hull(StenfitBounds a, StenfitBounds b)
{
  return Between(PetscMin(a.low, b.low), PetscMax(a.high, b.high));
}

static bool IsPoint(StenfitBounds a)
{
  return a.low == a.high;
}

static bool IsZero(StenfitBounds a)
{
  return a.low == 0 && a.high == 0;
}

static bool HasZero(StenfitBounds a)
{
  return a.low <= 0 && a.high >= 0;
}

static StenfitBounds Size(StenfitBounds a)
{
  return Between(HasZero(a) ? 0 : PetscMin(fabs(a.low), fabs(a.high)), PetscMax(fabs(a.low), fabs(a.high)));
}

static StenfitBounds Image(double (*function)(double), StenfitBounds a)
{
  const double low = function(a.low);

  return Between(low, IsPoint(a) ? low : function(a.high));
}

static StenfitBounds Within(StenfitBounds a, double low, double high)
{
  return Between(PetscMin(PetscMax(a.low, low), high), PetscMin(PetscMax(a.high, low), high));
}

static StenfitBounds RoughIf(bool is_rough, StenfitBounds a)
{
  a.is_rough = is_rough;
  return a;
}

static double Times(double a, double b)
{
  return a == 0 || b == 0 ? 0 : a * b;
}

static double Over(double a, double b)
{
  return a / b;
}

/* For a function that is monotone in each operand. */
static StenfitBounds Corners(double (*function)(double, double), StenfitBounds a, StenfitBounds b)
{
  const StenfitBounds first = Between(function(a.low, b.low), function(a.high, b.low));

  return IsPoint(b) ? first : Hull(first, Between(function(a.low, b.high), function(a.high, b.high)));
}

/* The scale of an exponential stands for that of its reciprocal and its logarithm. */
static bool ChangesByMuch(const StenfitOperation *operand, StenfitBounds a)
{
  return !operand->is_exponential && !(Size(a).high <= largest_ratio * Size(a).low);
}

/* In the tails, the steps towards a peak or a front may grow with its distance. */
static bool IsRoughExponent(StenfitBounds a)
{
  return !(a.high - a.low <= exponential_scale + Size(a).low / 2);
}

static StenfitBounds Quotient(StenfitBounds a, StenfitBounds b)
{
  if (!HasZero(b) || IsZero(b)) return Corners(Over, a, b);
  if (b.low == 0 || b.high == 0) return Corners(Times, a, Between(1 / (b.low + b.high), (b.low + b.high) * INFINITY));
  return Between(-INFINITY, INFINITY);
}

static StenfitBounds Power(const StenfitOperation *base, StenfitBounds a, StenfitBounds b)
{
  if (!IsPoint(b)) {
    /* A negative base has a power, of either sign, where the exponent is whole. */
    const StenfitBounds size = Corners(pow, Size(a), b);
    return RoughIf(IsRoughExponent(Corners(Times, b, Image(log, Size(a)))),
                   a.low < 0 ? Between(-size.high, size.high) : size);
  }
  const double power = b.low;
  if (power == 2) return Corners(Times, Size(a), Size(a));
  if (power != floor(power)) a = Within(a, 0, INFINITY);
  else if (fmod(power, 2) == 0) a = Size(a);
  const StenfitBounds result =
      power < 0 && a.low < 0 && a.high >= 0 ? Between(-INFINITY, INFINITY) : Corners(pow, a, b);
  if (fabs(power) <= steep_power) return RoughIf(power < 0 && ChangesByMuch(base, a), result);
  const double top = log(Size(result).high), fall = fabs(power) * (a.high - a.low) / Size(a).high;
  return RoughIf(!base->is_exponential && top > least_steep_logarithm && IsRoughExponent(Between(top - fall, top)),
                 result);
}

/* Whether phase + k period lies in `a` for a whole k. */
static bool Passes(StenfitBounds a, double phase, double period)
{
  return !IsPoint(a) && !(ceil((a.low - phase) / period) > (a.high - phase) / period);
}

static StenfitBounds Oscillation(const StenfitFunction *function, StenfitBounds a)
{
  const double width = a.high - a.low;
  StenfitBounds result = isfinite(width) ? Image(function->unary, a) : Between(-1, 1);

  if (function->op == STENFIT_OP_BESSEL) {
    result = Within(Between(result.low - width / 2, result.high + width / 2), -1, 1); /* no slope exceeds 1 */
  } else if (function->op == STENFIT_OP_TANGENT) {
    if (Passes(a, PETSC_PI / 2, PETSC_PI)) result = Between(-INFINITY, INFINITY);
  } else {
    if (Passes(a, function->low, 2 * PETSC_PI)) result.high = 1;
    if (Passes(a, function->low + PETSC_PI, 2 * PETSC_PI)) result.low = -1;
  }
  return RoughIf(!(width <= sine_scale), result);
}

/* The bounds and the roughness of an operation that does not switch. */
static StenfitBounds Smooth(const StenfitOperation operations[], const StenfitOperation *operation, StenfitBounds a,
                            StenfitBounds b)
{
  const StenfitOperation *last = &operations[operation->operands[operation->operand_count - 1]];
  const StenfitFunction *function = operation->function;

  switch (operation->op) {
  case STENFIT_OP_NEGATE: return Between(-a.high, -a.low);
  case STENFIT_OP_ADD: return Between(a.low + b.low, a.high + b.high);
  case STENFIT_OP_SUBTRACT: return Between(a.low - b.high, a.high - b.low);
  case STENFIT_OP_MULTIPLY: return Corners(Times, a, b);
  case STENFIT_OP_HYPOT: return Corners(hypot, Size(a), Size(b));
  case STENFIT_OP_MONOTONE: return Image(function->unary, Within(a, function->low, function->high));
  case STENFIT_OP_DIVIDE: return RoughIf(ChangesByMuch(last, b), Quotient(a, b));
  case STENFIT_OP_POWER: return Power(&operations[operation->operands[0]], a, b);
  case STENFIT_OP_LOGARITHM: return RoughIf(ChangesByMuch(last, a), Image(function->unary, Within(a, 0, INFINITY)));
  case STENFIT_OP_EXPONENTIAL:
  case STENFIT_OP_HYPERBOLIC:
    return RoughIf(IsRoughExponent(a), Image(function->unary, function->unary == cosh ? Size(a) : a));
  case STENFIT_OP_SIGMOID: return RoughIf(!(a.high - a.low <= sine_scale + Size(a).low), Image(function->unary, a));
  default: return Oscillation(function, a);
  }
}

static StenfitBounds Branch(double number, StenfitBounds a)
{
  number += 0.0; /* so that zero has one sign */
  memcpy(&a.branch, &number, sizeof(a.branch));
  a.branch = StenfitScramble(a.branch);
  return a;
}

static StenfitBounds Switching(StenfitBounds a)
{
  a.switches = true;
  return a;
}

static StenfitBounds Truth(bool is_always, bool is_never)
{
  return is_always || is_never ? Branch(is_always, Between(is_always, is_always)) : Switching(Between(0, 1));
}

static StenfitBounds Modulo(StenfitBounds a, StenfitBounds b)
{
  const StenfitBounds turns = Image(floor, Quotient(a, b)), taken = Corners(Times, b, turns);

  if (IsPoint(turns)) return Branch(turns.low, Between(a.low - taken.high, a.high - taken.low));
  return Switching(Hull(b, Between(0, 0)));
}

/* A branch includes its ends only if the operation takes it there, so that no switch lies between two boxes. */
static StenfitBounds Piecewise(const StenfitOperation *operation, StenfitBounds a, StenfitBounds b)
{
  const bool are_equal = IsPoint(a) && IsPoint(b) && a.low == b.low, are_apart = a.high < b.low || b.high < a.low;

  switch (operation->op) {
  case STENFIT_OP_LESS: return Truth(a.high < b.low, a.low >= b.high);
  case STENFIT_OP_AT_MOST: return Truth(a.high <= b.low, a.low > b.high);
  case STENFIT_OP_EQUAL: return Truth(are_equal, are_apart);
  case STENFIT_OP_UNEQUAL: return Truth(are_apart, are_equal);
  case STENFIT_OP_MODULO: return Modulo(a, b);
  case STENFIT_OP_ABS: return a.low >= 0 || a.high < 0 ? Branch(a.high < 0, Size(a)) : Switching(Size(a));
  case STENFIT_OP_MIN: return Switching(Corners(fmin, a, b));
  case STENFIT_OP_MAX: return Switching(Corners(fmax, a, b));
  case STENFIT_OP_TABLE: return StenfitTableBounds(operation->table, a.low, a.high);
  case STENFIT_OP_ANGLE:
    if (a.low < 0 && a.high >= 0 && b.low <= 0) return Switching(Between(-PETSC_PI, PETSC_PI));
    return Branch(a.high < 0, Corners(atan2, a, b));
  default: a = Image(operation->function->unary, a); return IsPoint(a) ? Branch(a.low, a) : Switching(a);
  }
}

/* The operand that alone gives the result on this box, or -1. */
static int Deciding(StenfitOp op, StenfitBounds a, StenfitBounds b)
{
  switch (op) {
  case STENFIT_OP_CHOOSE: return IsZero(a) ? 2 : !HasZero(a) ? 1 : -1;
  case STENFIT_OP_MIN: return a.high <= b.low ? 0 : b.high < a.low ? 1 : -1;
  case STENFIT_OP_MAX: return a.low >= b.high ? 0 : b.low > a.high ? 1 : -1;
  case STENFIT_OP_MULTIPLY: return IsZero(a) ? 0 : IsZero(b) ? 1 : -1;
  default: return -1;
  }
}

static StenfitBounds Operate(const StenfitProgram *program, const StenfitOperation *operation, bool is_watched)
{
  const StenfitBounds *results = program->results, a = results[operation->operands[0]],
                      b = results[operation->operands[1]];
  const int deciding = Deciding(operation->op, a, b);
  StenfitBounds result;

  if (deciding >= 0) {
    result = results[operation->operands[deciding]];
    result.branch = StenfitScramble(result.branch + (uint64_t)deciding);
    return result;
  }
  if (operation->op == STENFIT_OP_AND) result = Truth(!HasZero(a) && !HasZero(b), IsZero(a) || IsZero(b));
  else if (operation->op == STENFIT_OP_OR) result = Truth(!HasZero(a) || !HasZero(b), IsZero(a) && IsZero(b));
  else if (operation->op == STENFIT_OP_CHOOSE) result = Hull(b, results[operation->operands[2]]);
  else if (operation->op < STENFIT_OP_ABS) result = Smooth(program->operations, operation, a, b);
  else result = Piecewise(operation, a, b);
  const bool is_logical =
      operation->op == STENFIT_OP_AND || operation->op == STENFIT_OP_OR || operation->op >= STENFIT_OP_LESS;
  if (is_logical && IsPoint(result)) return result;
  if (!is_watched || operation->op < STENFIT_OP_DIVIDE) result.switches = result.is_rough = false;
  for (int k = 0; k < operation->operand_count; k++) {
    const StenfitBounds *operand = &results[operation->operands[k]];
    result.switches |= operand->switches;
    result.is_rough |= operand->is_rough;
    result.branch = result.branch * 3 + operand->branch;
  }
  /* A row of a table is a kink even if it is so near that the value has yet to move. */
  if (IsPoint(result) && !operation->reads_table) result.switches = result.is_rough = false;
  return result;
}

static StenfitBounds Value(const StenfitOperation *operation, double fixed, const StenfitArguments *arguments)
{
  const int k = operation->index;

  switch (operation->op) {
  case STENFIT_OP_ARGUMENT: return Between(arguments->low[k], arguments->high[k]);
  case STENFIT_OP_COLUMN:
    return arguments->columns ? Between(arguments->columns[k], arguments->columns[k]) : Between(-INFINITY, INFINITY);
  case STENFIT_OP_FIELD:
    if (k + 1 == arguments->field && !operation->component)
      return Between(arguments->low[STENFIT_BOX_FIELD], arguments->high[STENFIT_BOX_FIELD]);
    return arguments->fields
               ? Between(arguments->fields[k][operation->component], arguments->fields[k][operation->component])
               : Between(-INFINITY, INFINITY);
  default: return Between(fixed, fixed);
  }
}

StenfitBounds StenfitProgramBounds(StenfitProgram *program, const StenfitArguments *arguments)
{
  for (int k = 0; k < program->count; k++) {
    const StenfitOperation *operation = &program->operations[k];
    const bool is_watched = (operation->varies & arguments->watched) && !(operation->varies & arguments->ignored);
    program->results[k] = operation->operand_count ? Operate(program, operation, is_watched)
                                                   : Value(operation, program->values[k], arguments);
  }
  return program->results[program->count - 1];
}
