/* Terms that are given as text. The errors of these calls need StenfitCatchBegin(). */
#pragma once

#include "expression/parameters.h"
#include "problem.h"

typedef struct {
  StenfitTerm term;
  StenfitPhrase label; /* for messages */
  PetscInt count, varies;
  bool is_diagonal; /* its components are the diagonal of a tensor */
  StenfitProgram components[9];
  StenfitSamples *work; /* for batches, once there has been one */
  StenfitSwitchMemo thresholds;
} StenfitFormula;

/* Compiles into memory from PetscNew() that has its term and label, and must be destroyed even after a failure. */
PetscErrorCode StenfitFormulaCompile(StenfitFormula *formula, const char text[], PetscInt dim, StenfitScope scope);
PetscErrorCode StenfitFormulaDestroy(void *context);

/* Has later texts see these parameters, which must outlive the problem, and not those of its own -param. */
PetscErrorCode StenfitProblemUseParameters(StenfitPDE pde, StenfitParameters *parameters);
/* Collective. Files anew each formula whose parameters have changed. */
PetscErrorCode StenfitProblemRefreshFormulas(StenfitPDE pde);
