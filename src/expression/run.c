/* The values of a program, and its derivatives by the chain rule from its end backwards. */
#include "program.h"

/* Up to this size, a whole power is a product. */
enum { MOST_FACTORS = 8 };

static inline bool IsFixed(const StenfitOperation *operation)
{
  return !operation->varies && !operation->reads_table;
}

STENFIT_INLINE void RaiseToFixed(int count, const double a[], double exponent, double result[])
{
  if (!(fabs(exponent) <= MOST_FACTORS) || exponent != (int)exponent) {
    for (int p = 0; p < count; p++) result[p] = pow(a[p], exponent);
    return;
  }
  STENFIT_EACH (p, count) result[p] = 1;
  for (int k = abs((int)exponent); k > 0; k--)
    STENFIT_EACH (p, count) result[p] *= a[p];
  if (exponent < 0)
    STENFIT_EACH (p, count) result[p] = 1 / result[p];
}

/* NOLINTBEGIN(bugprone-branch-clone): it does not look into OpenMP loops */
/* Inlining makes plain arithmetic of the loops for a single point. */
STENFIT_INLINE void Operate(const StenfitProgram *program, const StenfitOperation *operation, int count,
                            const double a[], const double b[], const double c[], double result[])
{
#define ALL(formula)                                                                                                   \
  STENFIT_EACH (p, count) result[p] = (formula);                                                                       \
  return
  switch (operation->op) {
  case STENFIT_OP_NEGATE: ALL(-a[p]);
  case STENFIT_OP_ADD: ALL(a[p] + b[p]);
  case STENFIT_OP_SUBTRACT: ALL(a[p] - b[p]);
  case STENFIT_OP_MULTIPLY: ALL(a[p] * b[p]);
  case STENFIT_OP_DIVIDE: ALL(a[p] / b[p]);
  case STENFIT_OP_AND: ALL(a[p] != 0 && b[p] != 0);
  case STENFIT_OP_OR: ALL(a[p] != 0 || b[p] != 0);
  case STENFIT_OP_CHOOSE: ALL(a[p] != 0 ? b[p] : c[p]);
  case STENFIT_OP_MIN: ALL(b[p] < a[p] ? b[p] : a[p]);
  case STENFIT_OP_MAX: ALL(b[p] > a[p] ? b[p] : a[p]);
  case STENFIT_OP_LESS: ALL(a[p] < b[p]);
  case STENFIT_OP_AT_MOST: ALL(a[p] <= b[p]);
  case STENFIT_OP_EQUAL: ALL(a[p] == b[p]);
  case STENFIT_OP_UNEQUAL: ALL(a[p] != b[p]);
  case STENFIT_OP_MODULO: ALL(a[p] - b[p] * floor(a[p] / b[p]));
  case STENFIT_OP_HYPOT: ALL(hypot(a[p], b[p]));
  case STENFIT_OP_ANGLE: ALL(atan2(a[p], b[p]));
  case STENFIT_OP_POWER:
    if (IsFixed(&program->operations[operation->operands[1]])) RaiseToFixed(count, a, b[0], result);
    else
      for (int p = 0; p < count; p++) result[p] = pow(a[p], b[p]);
    return;
  case STENFIT_OP_TABLE:
    for (int p = 0; p < count; p++) result[p] = StenfitTableValue(operation->table, a[p]);
    return;
  default:
    for (int p = 0; p < count; p++) result[p] = operation->function->unary(a[p]);
  }
}

/* The derivatives of an operation by its first or second operand, from those and its values f. */
STENFIT_INLINE void Differentiate(const StenfitProgram *program, const StenfitOperation *operation, int operand,
                                  int count, const double a[], const double b[], const double f[], double result[])
{
  switch (operation->op) {
  case STENFIT_OP_NEGATE: ALL(-1);
  case STENFIT_OP_ADD: ALL(1);
  case STENFIT_OP_SUBTRACT: ALL(operand ? -1 : 1);
  case STENFIT_OP_MULTIPLY: ALL((operand ? a : b)[p]);
  case STENFIT_OP_DIVIDE: ALL((operand ? -f[p] : 1) / b[p]);
  case STENFIT_OP_CHOOSE: ALL(operand == 1 ? a[p] != 0 : operand == 2 && a[p] == 0);
  case STENFIT_OP_MIN: ALL((b[p] < a[p]) == operand);
  case STENFIT_OP_MAX: ALL((b[p] > a[p]) == operand);
  case STENFIT_OP_MODULO: ALL(operand ? -floor(a[p] / b[p]) : 1);
  case STENFIT_OP_HYPOT: ALL((operand ? b : a)[p] / f[p]);
  case STENFIT_OP_ANGLE: ALL((operand ? -a[p] : b[p]) / (a[p] * a[p] + b[p] * b[p]));
  case STENFIT_OP_POWER:
    if (operand) {
      ALL(f[p] == 0 ? 0 : f[p] * log(a[p]));
    }
    if (IsFixed(&program->operations[operation->operands[1]])) RaiseToFixed(count, a, b[0] - 1, result);
    else
      for (int p = 0; p < count; p++) result[p] = pow(a[p], b[p] - 1);
    ALL(b[p] == 0 ? 0 : b[p] * result[p]);
  case STENFIT_OP_TABLE:
    for (int p = 0; p < count; p++) result[p] = StenfitTableSlope(operation->table, a[p]);
    return;
  default:
    for (int p = 0; p < count; p++)
      result[p] = operation->function && operation->function->slope ? operation->function->slope(a[p], f[p]) : 0;
  }
#undef ALL
}
/* NOLINTEND(bugprone-branch-clone) */

/* ---- One point ---- */

STENFIT_INLINE void OperateOnValues(StenfitProgram *program, int k)
{
  const StenfitOperation *operation = &program->operations[k];
  double *values = program->values;

  Operate(program, operation, 1, values + operation->operands[0], values + operation->operands[1],
          values + operation->operands[2], values + k);
}

bool StenfitProgramRefresh(StenfitProgram *program)
{
  bool has_changed = false;

  for (int k = 0; k < program->count; k++) {
    const StenfitOperation *operation = &program->operations[k];
    if (operation->parameter) {
      has_changed |= program->values[k] != *operation->parameter;
      program->values[k] = *operation->parameter;
    } else if (operation->operand_count && IsFixed(operation)) OperateOnValues(program, k);
  }
  return has_changed;
}

static inline double Read(const StenfitOperation *operation, const StenfitPoint *point)
{
  const int k = operation->index;

  if (operation->op == STENFIT_OP_COLUMN) return point->columns[k];
  if (operation->op == STENFIT_OP_FIELD) return point->fields[k][operation->component];
  return k == STENFIT_BOX_U   ? point->u
         : k < STENFIT_BOX_T  ? point->x[k]
         : k == STENFIT_BOX_T ? point->t
                              : point->normal[k - STENFIT_BOX_NORMAL];
}

/* A branch that is not taken is left out, so that it reads no table. */
double StenfitProgramEvaluate(StenfitProgram *program, const StenfitPoint *point)
{
  for (int k = 0; k < program->count; k++) {
    const StenfitOperation *operation = &program->operations[k];
    if (operation->choice) {
      const int *parts = program->operations[operation->choice].operands, is_second = k > parts[1];
      if ((program->values[parts[0]] != 0) == is_second) {
        k = parts[1 + is_second];
        continue;
      }
    }
    if (IsFixed(operation)) continue;
    if (operation->operand_count) OperateOnValues(program, k);
    else program->values[k] = Read(operation, point);
  }
  return program->values[program->count - 1];
}

/* ---- A batch ---- */

static int ArgumentOf(const StenfitOperation *operation)
{
  return operation->op == STENFIT_OP_ARGUMENT ? operation->index
         : operation->op == STENFIT_OP_FIELD  ? StenfitFieldArgument(operation->index, operation->component)
                                              : -1;
}

static const double *ValuesOf(const StenfitProgram *program, const StenfitPoints *points, StenfitSamples work[], int k)
{
  const StenfitOperation *operation = &program->operations[k];

  if (operation->op == STENFIT_OP_COLUMN) return (double *)&points->columns[operation->index];
  return (double *)(ArgumentOf(operation) >= 0 ? &points->arguments[ArgumentOf(operation)] : &work[k]);
}

/* Each operation is the operand of one other, so its weight in the result is that one's times a derivative. Where the
   weight is zero, as in a branch that is not taken, nothing counts that lies behind it. */
STENFIT_INLINE void RunBackwards(const StenfitProgram *program, const StenfitPoints *points,
                                 const StenfitVariables *variables, StenfitSamples work[], StenfitSamples slopes[])
{
  StenfitSamples *weights = work + program->count;
  const int count = points->count;
  PetscInt wanted = 0;

  for (int v = 0; v < variables->count; v++) {
    const int argument = variables->arguments[v];
    wanted |= argument >= STENFIT_BOX_FIELD ? STENFIT_VARIES_FIELDS : StenfitArgumentVaries(argument);
    slopes[v] = (StenfitSamples){0};
  }
  weights[program->count - 1] = 1 - (StenfitSamples){0};
  for (int k = program->count - 1; k >= 0; k--) {
    const StenfitOperation *operation = &program->operations[k];
    const double *weight = (double *)&weights[k];
    for (int v = 0; v < variables->count; v++)
      if (variables->arguments[v] == ArgumentOf(operation)) slopes[v] += weights[k];
    for (int operand = 0; operand < operation->operand_count; operand++) {
      double *own = (double *)&weights[operation->operands[operand]];
      if (!(program->operations[operation->operands[operand]].varies & wanted)) continue;
      Differentiate(program, operation, operand, count, ValuesOf(program, points, work, operation->operands[0]),
                    ValuesOf(program, points, work, operation->operands[1]), (double *)&work[k], own);
      STENFIT_EACH (p, count) own[p] = weight[p] == 0 ? 0 : weight[p] * own[p];
    }
  }
}

STENFIT_WIDE static void RunBatch(const StenfitProgram *program, const StenfitPoints *points,
                                  const StenfitVariables *variables, StenfitSamples work[], StenfitSamples results[])
{
  const int count = points->count;

  for (int k = 0; k < program->count; k++) {
    const StenfitOperation *operation = &program->operations[k];
    const double *operands[3];
    if (IsFixed(operation)) work[k] = program->values[k] - (StenfitSamples){0};
    if (IsFixed(operation) || !operation->operand_count) continue;
    for (int operand = 0; operand < 3; operand++)
      operands[operand] = ValuesOf(program, points, work, operation->operands[operand]);
    Operate(program, operation, count, operands[0], operands[1], operands[2], (double *)&work[k]);
  }
  memcpy(results, ValuesOf(program, points, work, program->count - 1), (size_t)count * sizeof(PetscReal));
  if (variables->count) RunBackwards(program, points, variables, work, results + 1);
}

void StenfitProgramRun(const StenfitProgram *program, const StenfitPoints *points, const StenfitVariables *variables,
                       StenfitSamples work[], StenfitSamples results[])
{
  RunBatch(program, points, variables, work, results);
}
