/* The operations of a formula, and the functions that it may call. */
#pragma once

#include "sys/span.h"

typedef enum {
  /* Values. */
  STENFIT_OP_CONSTANT, /* or a parameter */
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
  double (*unary)(double);                        /* NULL if it takes two arguments, or any number */
  double (*slope)(double argument, double value); /* of a unary one; NULL if it is level between its jumps */
  double low, high;                               /* the domain of a monotone function; where a sine has its crest */
} StenfitFunction;

/* It ends with one that has no name. */
extern const StenfitFunction StenfitFunctions[];

/* NULL if there is none of that name. */
const StenfitFunction *StenfitFunctionFind(StenfitSpan name);
