/* Integrates a few rates in time by the very rule that a TS has just used for its own.

   A rule's weights depend on the method, and for some on the earlier steps, and PETSc tells few of them. So a small TS
   of the same method repeats each step on these rates. None of the calls is collective. */
#pragma once

#include "sys/sys.h"

/* Start with {0}. */
typedef struct {
  PetscInt width; /* the number of rates */
  TS ts;          /* NULL for a method whose stages are no values of the solution */
  bool is_explicit;
  PetscInt count, capacity;
  PetscReal *samples;     /* one row for each stage, or each evaluation of an explicit method */
  const PetscReal *start; /* those at the start of the step */
  PetscInt stage;         /* the row in use; -1 before the first stage */
} StenfitTwin;

PetscErrorCode StenfitTwinBegin(StenfitTwin *twin, TS original, bool is_explicit, PetscInt width);
PetscErrorCode StenfitTwinReset(StenfitTwin *twin);
/* Appends a row of zeros for the caller to fill. */
PetscErrorCode StenfitTwinAddSample(StenfitTwin *twin, PetscReal **rates);
/* Whether the method evaluates the rates at the start of a step without calling that a stage. */
PetscErrorCode StenfitTwinNeedsStart(const StenfitTwin *twin, bool restarts, bool *needs);
/* Adds the integrals over one step to `sums`. */
PetscErrorCode StenfitTwinStep(StenfitTwin *twin, PetscReal step, bool restarts, const PetscReal start[],
                               PetscReal sums[]);
