/* Stenfit's defaults for a KSP, and the one ladder that it climbs when they fail. All calls are collective. */
#pragma once

#include "discrete/equation.h"
#include "discrete/multigrid.h"

/* ---- ladder.c ---- */

typedef enum {
  STENFIT_RUNG_TWO_POINT, /* multigrid on the two-point operator, of one field after the other */
  STENFIT_RUNG_OPERATOR,  /* multigrid on the operator itself, of all fields at once */
  STENFIT_RUNG_LU
} StenfitRung;

/* Start with {0}. */
typedef struct {
  StenfitRung rung;
  bool is_quiet;      /* its solves are not the user's, so that climbing is no cause for a warning */
  bool has_blocks;    /* the matrix is that of several fields */
  char obstacle[160]; /* why LU was not tried, as the end of a message; else empty */
} StenfitLadder;

/* Goes up one rung for the solver of `matrix`, if there is one that suits it and fits the memory, and logs why. */
PetscErrorCode StenfitLadderClimb(StenfitLadder *ladder, const StenfitSystem *system, Mat matrix, const char cause[],
                                  bool *has_climbed);
/* Goes straight to LU, or fails if that cannot fit. */
PetscErrorCode StenfitLadderRequireLU(StenfitLadder *ladder, const StenfitSystem *system, Mat matrix);
/* Gives a KSP the preconditioner of the rung, if that is not multigrid. */
PetscErrorCode StenfitLadderApply(const StenfitLadder *ladder, KSP ksp);

static inline StenfitPreconditioning StenfitLadderBasis(const StenfitLadder *ladder)
{
  return ladder->rung == STENFIT_RUNG_TWO_POINT ? STENFIT_ON_TWO_POINT : STENFIT_ON_JACOBIAN;
}

/* ---- choices.c; not collective ---- */

/* What the host or the user has chosen for a solver. Stenfit fills in the rest. */
typedef struct {
  bool method;                                /* by an option, so that Stenfit must not try others */
  bool iterations;                            /* the most that a solver may take, or how it takes them */
  bool jacobian;                              /* how it is lagged, tested or applied, or how far it is solved */
  bool linear_tolerance, nonlinear_tolerance; /* by the host; an option comes after any default */
  bool solver_tolerance;                      /* either, or by an option */
  /* Of a TS. */
  bool step, shortest_step, longest_step, relative_tolerance, absolute_tolerance, failure_limit;
  bool may_be_default_step; /* it counts as chosen, but may be no more than PETSc's default */
} StenfitChoices;

/* Call these before the solver reads its options. */
PetscErrorCode StenfitChoicesOfKSP(KSP ksp, StenfitChoices *chosen);
PetscErrorCode StenfitChoicesOfSNES(SNES snes, StenfitChoices *chosen);
PetscErrorCode StenfitChoicesOfTS(TS ts, StenfitChoices *chosen);

/* ---- weighting.c ---- */

/* Divides the rows of the matrix by these factors, but for zeros, and keeps them for the next call. `slopes` are
   the factors that its columns lack, or NULL. */
PetscErrorCode StenfitWeightingSet(PC pc, Mat preconditioning, Vec factors, Vec slopes);
/* Has the PC, of whatever type it now is, make up for both; or no longer. */
PetscErrorCode StenfitWeightingEngage(PC pc);
PetscErrorCode StenfitWeightingClear(PC pc);

/* ---- linear.c ---- */

/* The relative tolerance that does not limit the scheme's accuracy. Not collective. */
PetscReal StenfitLinearTolerance(const StenfitSystem *system);
/* Fills in the Krylov method and the tolerance, unless they are chosen. */
PetscErrorCode StenfitKSPSetDefaults(KSP ksp, const StenfitChoices *chosen, PetscReal tolerance);
/* Those, multigrid, and then the options. */
PetscErrorCode StenfitKSPConfigure(const StenfitSystem *system, KSP ksp, const StenfitChoices *chosen, bool is_light);
/* Whether the preconditioner is the whole solver, and so needs the true matrix. */
PetscErrorCode StenfitKSPIsDirect(KSP ksp, bool *is_direct);
/* A direct solver gets `matrix` for both; any other gets `preconditioning` in the AIJ format. */
PetscErrorCode StenfitKSPSetOperators(const StenfitSystem *system, KSP ksp, Mat matrix, Mat preconditioning);

/* A KSP of Stenfit's own for one matrix. Start with {.system = ...}, and destroy the KSP at the end. */
typedef struct {
  StenfitInverse inverse; /* first, so that each can stand for the other */
  StenfitSystem *system;
  const char *prefix;   /* after that of the problem; may be NULL */
  const char **failure; /* if not NULL, it is told of one in place of an error */
  /* A residual that is large and yet the round-off of the matrix is no failure if a refinement follows, but leaves the
     solution for that to prove. */
  bool will_refine, is_unproven;
  bool loads_are_orthogonal; /* so earlier solutions give no guess */
  KSP ksp;
  StenfitChoices chosen;
  StenfitLadder ladder;
  PetscInt solve_count, version, iterations;
} StenfitLinear;

/* Solves from the guess in `x`, verifies the residual, and climbs if need be. Without `preconditioning` it takes LU. */
PetscErrorCode StenfitLinearSolve(StenfitLinear *linear, Mat matrix, Mat preconditioning, Vec rhs, Vec x);
/* Makes sure that there is a KSP, and that it is for the matrix of the system's steady form. */
PetscErrorCode StenfitLinearPrepare(StenfitLinear *linear);
