/* Steady linear problems. */
#include "pde.h"

static PetscErrorCode FillRHS(StenfitPDE pde, const PetscReal load[], const PetscScalar held_values[], Vec rhs)
{
  const StenfitSystem *system = &pde->system;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(rhs, &values));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    values[v] = !system->is_held[v] ? system->scale * load[v] : held_values ? held_values[v] : 0;
  PetscCall(VecRestoreArrayWrite(rhs, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSteadySolve(StenfitPDE pde, const PetscReal load[], const PetscScalar held_values[], Vec u)
{
  StenfitSystem *system = &pde->system;
  PetscScalar *values;
  Mat cheap;
  Vec rhs;

  PetscFunctionBegin;
  if (pde->linear.version != system->matrix_version) PetscCall(KSPDestroy(&pde->linear.ksp));
  pde->linear.version = system->matrix_version;
  PetscCall(StenfitAssembleCheap(pde, &cheap));
  PetscCall(VecDuplicate(u, &rhs));
  /* The held values stay out of the solve, so that they do not loosen its relative tolerance. */
  PetscCall(FillRHS(pde, load, NULL, rhs));
  PetscCall(StenfitLinearSolve(pde, &pde->linear, system->matrix, cheap, rhs, u));
  PetscCall(VecDestroy(&rhs));
  PetscCall(VecGetArray(u, &values));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    if (system->is_held[v]) values[v] = held_values ? held_values[v] : 0;
  PetscCall(VecRestoreArray(u, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSteadyBegin(StenfitPDE pde, Vec u)
{
  PetscFunctionBegin;
  PetscCall(StenfitPDEBeginReport(pde));
  PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
  PetscCheck(pde->equation != STENFIT_WAVE, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "-pde_type wave runs in time; give -pde_initial and -ts_max_time");
  if (pde->is_transient) pde->stale = STENFIT_STALE_ALL;
  pde->is_transient = false;
  pde->linear.iterations = 0;
  if (StenfitPDEVaries(pde) & STENFIT_VARIES_TIME)
    PetscCall(StenfitStringsNote(&pde->warnings,
                                 "the run is steady, so t is 0 in every expression; -pde_initial makes it transient"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleLinear(StenfitPDE pde)
{
  PetscFunctionBegin;
  PetscCall(StenfitSystemRequire(pde, STENFIT_SYSTEM_STEADY, 0, NULL));
  PetscCall(StenfitPDEReportOperator(pde, pde->system.matrix));
  PetscCall(StenfitFloatingBalance(pde));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With nothing but Dirichlet values to drive it, u stays between them unless a flow compresses it. */
static PetscErrorCode WarnOfOvershoot(StenfitPDE pde, Vec u)
{
  const StenfitSystem *system = &pde->system;
  PetscReal most[3] = {PETSC_MIN_REAL, PETSC_MIN_REAL, 0}, low, high; /* of the values, their negatives, and all else */

  PetscFunctionBegin;
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++) {
    if (pde->is_fixed[v])
      most[0] = PetscMax(most[0], system->held_values[v]), most[1] = PetscMax(most[1], -system->held_values[v]);
    if (system->source[v] != 0 || system->influx[v] != 0 || system->diagonal[v] != 0) most[2] = 1;
  }
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 3, MPIU_REAL, MPI_MAX, most));
  if (most[2] > 0 || pde->floating.count || !(most[0] > -most[1]) || pde->stencil->scheme == &StenfitMonotone)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecMin(u, NULL, &low));
  PetscCall(VecMax(u, NULL, &high));
  const PetscReal excess = PetscMax(high - most[0], -most[1] - low), range = most[0] + most[1];
  if (excess > 0.05 * range + 1e-6 * PetscAbsReal(high))
    PetscCall(StenfitStringsNote(&pde->warnings,
                                 "u leaves the range of its boundary values by %.0f%%; unless the velocity has a "
                                 "divergence, refine or use -stencil_type monotone",
                                 100 * excess / range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESolve(StenfitPDE pde, Vec u)
{
  PetscFunctionBegin;
  PetscCall(StenfitSteadyBegin(pde, u));
  if (pde->equation == STENFIT_POLYHARMONIC) {
    PetscCall(StenfitPolyharmonicSolve(pde, u));
  } else if (StenfitPDEVaries(pde) & STENFIT_VARIES_SOLUTION) {
    PetscCall(StenfitNonlinearSolve(pde, u));
  } else {
    PetscCall(AssembleLinear(pde));
    PetscCall(StenfitSteadySolve(pde, pde->system.load, pde->system.held_values, u));
    PetscCall(StenfitFloatingRelease(pde, u));
    PetscCall(WarnOfOvershoot(pde, u));
  }
  PetscCall(StenfitPDESetFigure(pde, "iterations", (PetscReal)pde->linear.iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetUpKSP(StenfitPDE pde, KSP ksp, Vec rhs)
{
  const StenfitSystem *system = &pde->system;
  bool is_direct;
  Mat cheap;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 2);
  PetscCall(StenfitSteadyBegin(pde, rhs));
  PetscCheck(pde->equation != STENFIT_POLYHARMONIC && !(StenfitPDEVaries(pde) & STENFIT_VARIES_SOLUTION),
             StenfitPDEComm(pde), PETSC_ERR_ARG_WRONGSTATE,
             "a KSP takes a linear problem of second order; use StenfitPDESetUpSNES() or StenfitPDESolve()");
  PetscCall(AssembleLinear(pde));
  PetscCall(StenfitKSPConfigure(pde, ksp, StenfitPDETolerance(pde), false, StenfitKSPReadOptions, ksp));
  PetscCall(StenfitKSPIsDirect(ksp, &is_direct));
  cheap = system->matrix;
  if (!is_direct) PetscCall(StenfitAssembleCheap(pde, &cheap));
  PetscCall(StenfitKSPSetOperators(pde, ksp, system->matrix, cheap));
  PetscCall(FillRHS(pde, system->load, system->held_values, rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}
