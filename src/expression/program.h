/* A formula as a list of operations, for what muParser cannot tell: its bounds, and where it switches. */
#pragma once

#include "table.h"
#include <stenfitpde.h>

typedef enum {
  /* Values. */
  STENFIT_OP_CONSTANT,
  STENFIT_OP_PARAMETER,
  STENFIT_OP_ARGUMENT,
  STENFIT_OP_COLUMN,
  STENFIT_OP_FIELD,
  /* Smooth everywhere, and with no scale of their own. */
  STENFIT_OP_NEGATE,
  STENFIT_OP_ADD,
  STENFIT_OP_SUBTRACT,
  STENFIT_OP_MULTIPLY,
  STENFIT_OP_HYPOT,
  STENFIT_OP_MONOTONE, /* on the domain that the function's entry gives */
  /* They switch only where their operands do. */
  STENFIT_OP_AND,
  STENFIT_OP_OR,
  STENFIT_OP_CHOOSE,
  /* These can be rough. */
  STENFIT_OP_DIVIDE,
  STENFIT_OP_POWER,
  STENFIT_OP_LOGARITHM,
  STENFIT_OP_EXPONENTIAL,
  STENFIT_OP_HYPERBOLIC,
  STENFIT_OP_SIGMOID,
  STENFIT_OP_SINE,
  STENFIT_OP_TANGENT,
  STENFIT_OP_BESSEL,
  /* These can kink. */
  STENFIT_OP_ABS,
  STENFIT_OP_MIN,
  STENFIT_OP_MAX,
  STENFIT_OP_TABLE,
  /* These can jump; from the third on they are constant in between. */
  STENFIT_OP_ANGLE,
  STENFIT_OP_MODULO,
  STENFIT_OP_LESS,
  STENFIT_OP_AT_MOST,
  STENFIT_OP_EQUAL,
  STENFIT_OP_UNEQUAL,
  STENFIT_OP_STAIRS
} StenfitOp;

typedef struct {
  const char *name;
  StenfitOp op;
  double (*unary)(double);
  double (*binary)(double, double); /* with neither, muParser supplies the function */
  double low, high;                 /* the domain of a monotone function; where a sine has its crest */
} StenfitFunction;

typedef struct {
  StenfitOp op;
  int operands[3], operand_count; /* earlier operations */
  PetscInt varies;                /* STENFIT_VARIES_ flags */
  bool is_exponential;            /* it or an operand is an exponential that varies */
  bool reads_table;               /* it or an operand does */
  const StenfitFunction *function;
  const StenfitTable *table;
  const double *parameter;
  double constant;
  int index;     /* of an argument, a column or a field */
  int component; /* of a field, as in a StenfitPoint */
} StenfitOperation;

/* A name has the operation that it stands for. */
typedef struct {
  StenfitSpan text;
  StenfitOperation operation;
} StenfitToken;

typedef struct {
  int count; /* 0 if the formula is nested too deeply to have a program */
  StenfitOperation *operations;
  StenfitBounds *results;
  PetscInt jumps;  /* what the operations that can jump depend on */
  bool moves;      /* where it switches or is rough in t differs from place to place */
  bool is_coupled; /* that depends on u, or on other fields */
} StenfitProgram;

/* The tokens must be those of a valid formula, followed by an empty one. */
PetscErrorCode StenfitProgramCompile(StenfitProgram *program, const StenfitToken tokens[]);
PetscErrorCode StenfitProgramReset(StenfitProgram *program);
StenfitBounds StenfitProgramBounds(StenfitProgram *program, const StenfitArguments *arguments);
