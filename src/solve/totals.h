/* The verdict on a run's ledger. */
#pragma once

#include "discrete/flows.h"

typedef struct {
  PetscReal *flows; /* the caller frees them */
  PetscReal imbalance;
  bool is_breach; /* the run was meant to conserve under error control, and is too far off to pass for a result */
} StenfitTotals;

/* Collective. Warns if they do not add up. */
PetscErrorCode StenfitTotalsCreate(StenfitPDE pde, StenfitTotals *totals);
