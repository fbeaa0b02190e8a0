#include "solver.h"

static PetscErrorCode Reset(void *data)
{
  StenfitSolver *solver = data;

  PetscFunctionBegin;
  PetscCall(KSPDestroy(&solver->linear.ksp));
  PetscCall(SNESDestroy(&solver->snes));
  PetscCall(StenfitStepperReset(&solver->stepping));
  PetscCall(StenfitJointReset(&solver->joint));
  PetscCall(StenfitJointReset(&solver->settling));
  PetscCall(StenfitEvaluatorReset(&solver->evaluator));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSolverGet(StenfitPDE pde, StenfitSolver **solver)
{
  PetscFunctionBegin;
  PetscCall(StenfitProblemGetSlot(pde, STENFIT_SOLVER_SLOT, sizeof(**solver), Reset, solver));
  PetscCall(StenfitSystemGet(pde, &(*solver)->linear.system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSolverBegin(StenfitPDE pde, bool is_transient, StenfitSolver **solver)
{
  PetscFunctionBegin;
  PetscCall(StenfitSolverGet(pde, solver));
  PetscCall(StenfitSystemBeginSolve((*solver)->linear.system, is_transient));
  (*solver)->linear.iterations = 0;
  (*solver)->ladder = (StenfitLadder){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSolverBeginSteady(StenfitPDE pde, Vec u, StenfitSolver **solver)
{
  PetscFunctionBegin;
  PetscCall(StenfitSolverBegin(pde, false, solver));
  const StenfitSystem *system = (*solver)->linear.system;
  PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
  PetscCheck(system->equation->solve, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "the %s equation runs in time; give it an initial value and an end time", pde->rules->name);
  if ((StenfitSystemVaries(system) & STENFIT_VARIES_TIME) && !pde->starts_steady)
    PetscCall(StenfitStringsNote(&pde->warnings, "the run is steady, so t is 0 in all data"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSolverHandOver(const StenfitEvaluator *evaluator, SNES snes, Mat jacobian, Mat preconditioning,
                                     bool is_new)
{
  KSP ksp;

  PetscFunctionBegin;
  if (jacobian != evaluator->jacobian) {
    PetscCall(MatAssemblyBegin(jacobian, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(jacobian, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(SNESGetKSP(snes, &ksp));
  if (is_new) PetscCall(StenfitMultigridSetOperators(evaluator->system, ksp, jacobian, preconditioning));
  PetscFunctionReturn(PETSC_SUCCESS);
}
