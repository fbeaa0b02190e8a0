/* What a problem keeps for its solvers. All calls are collective. */
#pragma once

#include "stepping.h"

/* How Newton's method is steered to the state where a run in time would end. */
typedef struct {
  PetscReal peak_norm; /* the residual's largest; 0 if it is not steered */
  bool is_shifted;     /* by a pseudo-transient term that falls with the residual */
} StenfitSteering;

typedef struct {
  StenfitLinear linear; /* of StenfitPDESolve(), which keeps it while the matrix stays */
  SNES snes;            /* likewise, kept here so that an error does not lose it */
  /* Of the one SNES or TS that the problem serves. */
  StenfitEvaluator evaluator;
  StenfitLadder ladder;
  StenfitSteering steering;
  StenfitStepping stepping;
} StenfitSolver;

PetscErrorCode StenfitSolverGet(StenfitPDE pde, StenfitSolver **solver);
/* Starts a solve: binds the problem, and clears its statistics and warnings. */
PetscErrorCode StenfitSolverBegin(StenfitPDE pde, bool is_transient, StenfitSolver **solver);
/* The same for a steady solve into `u`. */
PetscErrorCode StenfitSolverBeginSteady(StenfitPDE pde, Vec u, StenfitSolver **solver);
/* Ends a Jacobian's callback. `jacobian` is the solver's own, which may be free of a matrix. */
PetscErrorCode StenfitSolverHandOver(StenfitSolver *solver, SNES snes, Mat jacobian, Mat preconditioning, bool is_new);

/* The mean of the Dirichlet values, or else the level at which the body as a whole is in balance. */
PetscErrorCode StenfitGuess(StenfitSystem *system, Vec u);
PetscErrorCode StenfitNonlinearSolve(StenfitSolver *solver, Vec u);
/* Gives a SNES that has not yet read its options a test and a line search that suit u in any units. */
PetscErrorCode StenfitNewtonSetUp(StenfitEvaluator *evaluator, SNES snes, bool takes_full_steps);
/* Has the next steady solve of that SNES approach any thresholds by way of wide ramps. */
PetscErrorCode StenfitNewtonSoften(StenfitEvaluator *evaluator, SNES snes);
/* The 2-norm that the range of u stands for. Not collective. */
PetscReal StenfitNewtonScale(const StenfitSystem *system);
/* Not collective. Whether the flows of its steady solutions must add up. */
bool StenfitCanRefine(const StenfitSystem *system);
/* Refines such a solution if they do not. */
PetscErrorCode StenfitRefine(StenfitSolver *solver, Vec u);
/* Warns of a steady state that a run in time would leave. */
PetscErrorCode StenfitWarnIfUnstable(StenfitSolver *solver, Vec u);
