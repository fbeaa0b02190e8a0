/* From the text of one scalar formula to its program. Its errors need StenfitCatchBegin(). */
#pragma once

#include "program.h"

enum { MAX_EXPRESSION_LENGTH = 19000, MAX_NAME_LENGTH = 64 };

/* The names that a formula may use, besides pi and the functions. */
typedef struct {
  bool has_point, has_solution, has_normal; /* x, y, z and t; u; nx, ny and nz */
  PetscInt parameter_count, column_count;
  char *const *parameters;
  const double *values; /* of the parameters; they must outlive the expression */
  bool *used;           /* set for each parameter that the formula names */
  const char *const *columns;
  StenfitPhrase *shadowed; /* if given, a column gives way to any other meaning of its name, which is noted here */
  StenfitTable *tables;    /* they too must outlive it */
  /* Coupled fields go by their names where u can be used, and a field that is named u takes that name over. */
  StenfitStrings fields;
  PetscInt own_field;
  unsigned axes; /* a bit for each of x, y and z along which the fields have derivatives */
} StenfitScope;

/* Compiles into zeroed memory, which must be reset even after a failure. Messages start with `label`. */
PetscErrorCode StenfitExpressionCompile(StenfitProgram *program, StenfitSpan text, const StenfitScope *scope,
                                        const char label[]);
/* The finite value of a formula in a scope without a point. */
PetscErrorCode StenfitEvaluateConstant(StenfitSpan text, const StenfitScope *scope, const char label[], double *value);
/* The field that a name stands for, as in T or T_x, or else -1. `component` is as in a StenfitPoint. */
PetscInt StenfitFindField(const StenfitStrings *fields, StenfitSpan name, int *component);
/* Whether a name is that of a variable, a function or pi. */
bool StenfitIsReservedName(StenfitSpan name);
