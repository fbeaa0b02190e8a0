/* What a problem keeps for its solvers. All calls are collective. */
#pragma once

#include "stepping.h"

typedef struct {
  StenfitLinear linear; /* of StenfitPDESolve(), which keeps it while the matrix stays */
  SNES snes;            /* likewise, kept here so that an error does not lose it */
  /* Of the one SNES or TS that the problem serves. */
  StenfitEvaluator evaluator;
  StenfitLadder ladder;
  StenfitSteering steering;
  StenfitRenewal renewal;
  /* The first of coupled fields has these for all. */
  StenfitStepping stepping;
  StenfitJoint joint, settling;
} StenfitSolver;

PetscErrorCode StenfitSolverGet(StenfitPDE pde, StenfitSolver **solver);
/* Starts a solve: binds the problem, and clears its statistics and warnings. */
PetscErrorCode StenfitSolverBegin(StenfitPDE pde, bool is_transient, StenfitSolver **solver);
/* The same for a steady solve into `u`. */
PetscErrorCode StenfitSolverBeginSteady(StenfitPDE pde, Vec u, StenfitSolver **solver);
/* Ends a Jacobian's callback. `jacobian` is the solver's own, which may be free of a matrix. */
PetscErrorCode StenfitSolverHandOver(const StenfitEvaluator *evaluator, SNES snes, Mat jacobian, Mat preconditioning,
                                     bool is_new);

/* The mean of the Dirichlet values, or else the level at which the body as a whole is in balance. */
PetscErrorCode StenfitGuess(StenfitSystem *system, Vec u);
/* The same, but without the Dirichlet values in their places. */
PetscErrorCode StenfitGuessLevel(StenfitSystem *system, Vec u);
PetscErrorCode StenfitNonlinearSolve(StenfitSolver *solver, Vec u);
/* What follows any steady solve: refinement, and warnings about the solution. */
PetscErrorCode StenfitSteadyFinish(StenfitSolver *solver, Vec u);
/* Not collective. Whether the flows of its steady solutions must add up. */
bool StenfitCanRefine(const StenfitSystem *system);
/* Refines such a solution if they do not. */
PetscErrorCode StenfitRefine(StenfitSolver *solver, Vec u);
/* Warns of a steady state that a run in time would leave. */
PetscErrorCode StenfitWarnIfUnstable(StenfitSolver *solver, Vec u);
