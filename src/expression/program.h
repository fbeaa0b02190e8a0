/* A formula as a list of operations, each after its operands. It gives values, derivatives and bounds. */
#pragma once

#include "functions.h"
#include "sys/failure.h"
#include "sys/points.h"
#include "table.h"
#include <stenfitpde.h>

typedef struct {
  StenfitOp op;
  int operands[3], operand_count; /* earlier operations */
  PetscInt varies;                /* STENFIT_VARIES_ flags */
  bool is_exponential;            /* it or an operand is an exponential that varies */
  bool reads_table;               /* it or an operand does */
  int index;                      /* of an argument, a column or a field */
  int component;                  /* of a field, as in a StenfitPoint */
  int choice;                     /* if not 0, it is the first of a branch of this operation */
  const StenfitFunction *function;
  StenfitTable *table;
  const double *parameter;
} StenfitOperation;

/* The STENFIT_VARIES_ flag of an argument that is no field's. */
static inline PetscInt StenfitArgumentVaries(int argument)
{
  return argument == STENFIT_BOX_T   ? STENFIT_VARIES_TIME
         : argument == STENFIT_BOX_U ? STENFIT_VARIES_SOLUTION
                                     : STENFIT_VARIES_SPACE;
}

/* A name has the operation that it stands for. */
typedef struct {
  StenfitSpan text;
  StenfitOperation operation;
  double value; /* of a constant */
} StenfitToken;

typedef struct {
  int count;
  StenfitOperation *operations;
  double *values; /* of each operation at the latest point; those that do not vary stay */
  StenfitBounds *results;
  PetscInt jumps;  /* what the operations that can jump depend on */
  bool moves;      /* where it switches or is rough in t differs from place to place */
  bool is_coupled; /* that depends on u, or on other fields */
} StenfitProgram;

/* ---- program.c ---- */

/* The tokens end with an empty one. Errors start with `label`, and leave the program to be reset. */
PetscErrorCode StenfitProgramCompile(StenfitProgram *program, const StenfitToken tokens[], const char label[]);
PetscErrorCode StenfitProgramReset(StenfitProgram *program);

/* ---- run.c ---- */

/* Works out what does not vary, from the present parameters, and tells whether any of those has changed. */
bool StenfitProgramRefresh(StenfitProgram *program);
/* The point may be NULL if nothing varies. */
double StenfitProgramEvaluate(StenfitProgram *program, const StenfitPoint *point);
/* The values at a batch of points, and then the derivatives by each variable. `work` has two entries per operation. At
   a kink the derivative is that of one side, and at a jump that of the branch which holds. */
void StenfitProgramRun(const StenfitProgram *program, const StenfitPoints *points, const StenfitVariables *variables,
                       StenfitSamples work[], StenfitSamples results[]);

/* ---- interval.c ---- */

StenfitBounds StenfitProgramBounds(StenfitProgram *program, const StenfitArguments *arguments);
