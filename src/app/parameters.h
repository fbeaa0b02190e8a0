/* The named constants of -param and -sweep, and the texts that are filled in from them. */
#pragma once

#include "expression.h"

enum { MAX_PARAMETERS = 1000, MAX_CASES = 100000 };

typedef struct {
  char text[PETSC_MAX_PATH_LEN];
} Path;

/* The swept parameters come first. The others are formulas in those before them. */
typedef struct {
  Strings names;
  PetscInt swept, case_count;
  double values[MAX_PARAMETERS];
  bool used[MAX_PARAMETERS];
  struct Axis {
    PetscInt count;
    double *values;
  } axes[MAX_PARAMETERS];
  Expression *formulas[MAX_PARAMETERS];
} Parameters;

/* Reads the two options, either of which may be NULL, into zeroed memory, and selects the first case. */
PetscErrorCode ParametersRead(Parameters *parameters, const char param[], const char sweep[]);
/* Sets the values for one case; the last swept parameter changes fastest. */
void ParametersSelect(Parameters *parameters, PetscInt index);
/* Refuses values that are not finite. */
PetscErrorCode ParametersCheck(const Parameters *parameters);
Scope ParametersScope(Parameters *parameters);
/* "k=1, h=10" for the swept parameters. */
Phrase ParametersDescribe(const Parameters *parameters);
/* Replaces each {name} in a file name by that parameter's value. */
PetscErrorCode ParametersExpand(const Parameters *parameters, const char pattern[], Path *path);
/* Evaluates the points of -probe, with `dim` coordinates for each of the list's pieces. */
PetscErrorCode ParametersReadPoints(Parameters *parameters, const char list[], PetscInt dim, PetscReal points[]);
PetscErrorCode ParametersReset(Parameters *parameters);
