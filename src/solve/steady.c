/* Steady problems. */
#include "solver.h"

PetscErrorCode StenfitPDESetInitialGuessNonzero(StenfitPDE pde, PetscBool has_guess)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  pde->has_guess = has_guess;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyInverse(StenfitInverse *inverse, Mat matrix, Mat preconditioning, PetscInt version, Vec rhs,
                                   Vec x)
{
  StenfitLinear *linear = (StenfitLinear *)inverse;

  PetscFunctionBegin;
  /* A KSP that has learnt from earlier solutions would replace the caller's guess by its own. */
  if (linear->version != version || (linear->system->pde->has_guess && linear->solve_count > 1))
    PetscCall(KSPDestroy(&linear->ksp));
  linear->version = version;
  PetscCall(StenfitLinearSolve(linear, matrix, preconditioning, rhs, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSteadyFinish(StenfitSolver *solver, Vec u)
{
  PetscFunctionBegin;
  PetscCall(StenfitRefine(solver, u));
  PetscCall(StenfitTablesWatch(solver->linear.system->pde, 0, u, false));
  PetscCall(StenfitWarnIfUnstable(solver, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESolve(StenfitPDE pde, Vec u)
{
  StenfitSolver *solver;

  PetscFunctionBegin;
  PetscCall(StenfitSolverBeginSteady(pde, u, &solver));
  StenfitSystem *system = solver->linear.system;
  solver->linear.inverse.apply = ApplyInverse;
  solver->linear.will_refine = StenfitCanRefine(system);
  solver->linear.is_unproven = false;
  if (!pde->has_guess) PetscCall(VecZeroEntries(u));
  if (StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION) PetscCall(StenfitNonlinearSolve(solver, u));
  else PetscCall(system->equation->solve(system, &solver->linear.inverse, u));
  PetscCall(StenfitConductorsCopyVec(pde, u));
  PetscCall(StenfitSteadyFinish(solver, u));
  PetscCall(StenfitProblemSetStatistic(pde, "iterations", (PetscReal)solver->linear.iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetUpKSP(StenfitPDE pde, KSP ksp, Vec rhs)
{
  StenfitSolver *solver;
  StenfitChoices chosen;
  PetscReal tolerance;
  bool is_direct;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 2);
  PetscCall(StenfitSolverBeginSteady(pde, rhs, &solver));
  StenfitSystem *system = solver->linear.system;
  PetscCheck(system->equation->time_order && !(StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION),
             StenfitPDEComm(pde), PETSC_ERR_ARG_WRONGSTATE,
             "a KSP takes a linear problem of second order; use StenfitPDESetUpSNES() or StenfitPDESolve()");
  PetscCall(StenfitTransportAssembleSteady(system));
  PetscCall(StenfitChoicesOfKSP(ksp, &chosen));
  PetscCall(StenfitKSPConfigure(system, ksp, &chosen, false));
  PetscCall(StenfitKSPIsDirect(ksp, &is_direct));
  PetscCall(KSPGetTolerances(ksp, &tolerance, NULL, NULL, NULL));
  if (!is_direct && tolerance > StenfitLinearTolerance(system))
    PetscCall(StenfitStringsNote(&pde->warnings,
                                 "the KSP's tolerance of %g may limit the accuracy; this scheme's own is %g", tolerance,
                                 StenfitLinearTolerance(system)));
  Mat preconditioning = system->matrix;
  if (!is_direct) PetscCall(StenfitAssemblePreconditioning(system, &preconditioning));
  PetscCall(StenfitKSPSetOperators(system, ksp, system->matrix, preconditioning));
  PetscCall(StenfitSystemFillRHS(system, system->load, system->constraints, rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}
