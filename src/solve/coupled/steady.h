/* Steady states of coupled fields. */
#pragma once

#include "joint.h"

typedef struct {
  PetscReal t;
  const char *prefix; /* of its solver's options, after the coupling's; may be NULL */
  StenfitRole roles[STENFIT_MOST_FIELDS];
  bool has_guess[STENFIT_MOST_FIELDS];
} StenfitSteadyTask;

/* Collective. Solves for the balanced fields, with the others held at their `values`. */
PetscErrorCode StenfitCouplingBalance(StenfitCoupling coupling, const StenfitSteadyTask *task, const Vec values[]);
