/* What happens between the steps of a TS. All calls are collective unless they say otherwise. */
#pragma once

#include "linear.h"

/* Start with {0}, and destroy the Vec at the end. */
typedef struct {
  PetscInt step_count;
  PetscReal time, speed; /* at the last step; with an energy, the speed is its supply */
  PetscReal level;       /* the logarithm of the growth so far; with an energy, the bound on its root */
  PetscReal energy;      /* as a root, at the last step */
  Vec previous;
} StenfitGrowth;

typedef struct {
  StenfitEvaluator *evaluator;
  StenfitChoices chosen;
  bool is_explicit, may_climb;
  /* When the preconditioner was last built. */
  PetscReal built_shift;
  PetscInt built_version;

  /* control.c */
  bool is_adaptive, extrapolates;
  PetscReal peak, expected; /* the largest |u| so far, and what the data suggest it will be */
  PetscReal stable_step;    /* for an explicit method without error control, else 0 */

  /* guard.c */
  bool has_begun;
  StenfitGrowth growth;
  PetscErrorCode (*host_hook)(TS ts); /* the host's own function for TSSetPostEvaluate() */
} StenfitStepping;

/* ---- control.c ---- */

/* Chooses error control, tolerances and the first step, for a TS that has its state. */
PetscErrorCode StenfitControlSetUp(StenfitStepping *stepping, TS ts);
/* Adapts the tolerances of the stepper and its linear solver to a state whose largest entry is `size`. */
PetscErrorCode StenfitControlUpdate(StenfitStepping *stepping, TS ts, Vec state, PetscReal size);

/* ---- guard.c ---- */

PetscErrorCode StenfitTSIsExplicit(TS ts, bool *is_explicit);
/* Call it with every evaluation. It has the guard run before the first step and after each one, whatever the host has
   done to the monitors and hooks of the TS. */
PetscErrorCode StenfitGuardEngage(StenfitStepping *stepping, TS ts);

/* ---- growth.c ---- */

/* Fails if a mode that grows by the scheme's fault has come to dominate, judged from the state after each step. */
PetscErrorCode StenfitGrowthCheck(StenfitEvaluator *evaluator, StenfitGrowth *growth, PetscReal t, Vec state,
                                  PetscReal size);

/* ---- explicit.c ---- */

/* The largest step at which an explicit method damps these modes; `ts` may be NULL for Euler's. Not collective. */
PetscErrorCode StenfitStableStep(const StenfitRitz *ritz, const StenfitEquationOps *equation, TS ts, PetscReal *step);
