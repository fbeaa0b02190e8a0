/* The named constants of -param and -sweep, and the texts that are filled in from them. */
#pragma once

#include "expression.h"

enum { MAX_PARAMETERS = 1000, MAX_CASES = 100000 };

/* The swept parameters come first. The others are formulas in those before them. */
typedef struct {
  StenfitStrings names;
  PetscInt swept, case_count, selected;
  double values[MAX_PARAMETERS];
  bool used[MAX_PARAMETERS];
  struct Axis {
    PetscInt count;
    double *values;
  } axes[MAX_PARAMETERS];
  StenfitProgram *formulas[MAX_PARAMETERS];
} StenfitParameters;

/* Reads the two options, either of which may be NULL, into zeroed memory, and selects the first case. */
PetscErrorCode StenfitParametersRead(StenfitParameters *parameters, const char param[], const char sweep[]);
/* Sets the values for one case; the last swept parameter changes fastest. */
void StenfitParametersSelect(StenfitParameters *parameters, PetscInt index);
/* Refuses values that are not finite. */
PetscErrorCode StenfitParametersCheck(const StenfitParameters *parameters);
StenfitScope StenfitParametersScope(StenfitParameters *parameters);
/* "k=1, h=10" for the swept parameters. */
StenfitPhrase StenfitParametersDescribe(const StenfitParameters *parameters);
/* Replaces each {name} in a file name by that parameter's value. */
PetscErrorCode StenfitParametersExpand(const StenfitParameters *parameters, const char pattern[], StenfitPath *path);
/* Evaluates the points of an option, with `dim` coordinates for each of the list's pieces. */
PetscErrorCode StenfitParametersReadPoints(StenfitParameters *parameters, const char option[], StenfitSpan list,
                                           PetscInt dim, PetscReal points[]);
PetscErrorCode StenfitParametersReset(StenfitParameters *parameters);
