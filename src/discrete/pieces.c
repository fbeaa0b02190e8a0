/* The pieces of the discrete equation, for a solver of the host's own making. All are per unit volume. */
#include "equation.h"

/* The form stays, since a host's solver may hold the system's matrix. */
static PetscErrorCode GetSystemAt(StenfitPDE pde, PetscReal t, Vec u, StenfitSystem **system)
{
  PetscFunctionBegin;
  PetscCall(StenfitSystemGet(pde, system));
  PetscCall(StenfitSystemRequire(*system, (*system)->form, t, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDECreateOperator(StenfitPDE pde, PetscReal t, Vec u, Mat *mat)
{
  StenfitSystem *system;

  PetscFunctionBegin;
  *mat = NULL;
  PetscCall(GetSystemAt(pde, t, u, &system));
  PetscCall(system->equation->create_operator(system, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEComputeLoad(StenfitPDE pde, PetscReal t, Vec u, Vec load)
{
  StenfitSystem *system;

  PetscFunctionBegin;
  PetscCall(GetSystemAt(pde, t, u, &system));
  PetscCall(StenfitMeshCheckVec(pde->mesh, load, 1));
  PetscCall(system->equation->compute_load(system, load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FoldMass(StenfitPDE pde, PetscScalar mass[])
{
  StenfitSystem *system;
  PetscReal *factors;

  PetscFunctionBegin;
  if (!pde->unknown.conductors.exist) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitSystemGet(pde, &system));
  PetscCall(StenfitSystemCreateFactors(system, &factors));
  PetscCall(StenfitConductorsFold(pde, factors, mass));
  PetscCall(PetscFree(factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEComputeMass(StenfitPDE pde, PetscReal t, Vec u, Vec mass)
{
  PetscReal low = 0, high = 0;
  StenfitFault fault = {0};
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(StenfitProblemBind(pde));
  PetscCall(StenfitMeshCheckVec(pde->mesh, mass, 1));
  if (pde->unknown.is_constraint) PetscFunctionReturn(VecZeroEntries(mass));
  if (pde->unknown.varies[STENFIT_CAPACITY] & STENFIT_VARIES_SOLUTION) {
    PetscCheck(u, StenfitPDEComm(pde), PETSC_ERR_ARG_NULL, "the capacity depends on u, which is NULL");
    PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
    PetscCall(VecCopy(u, mass));
    PetscCall(VecMin(u, NULL, &low));
    PetscCall(VecMax(u, NULL, &high));
  }
  const StenfitStorage storage = StenfitStorageFor(pde, t, high - low, PetscMax(-low, high), &fault);
  PetscCall(VecGetArray(mass, &values));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++) {
    PetscCall(StenfitStorageCapacity(&storage, v, values[v], &values[v]));
    values[v] = pde->unknown.is_dirichlet[v] ? 0 : values[v] / pde->mesh->local.volumes[v];
  }
  PetscCall(FoldMass(pde, values));
  PetscCall(VecRestoreArray(mass, &values));
  PetscCall(StenfitFaultRaise(StenfitPDEComm(pde), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginEvaluator(StenfitPDE pde, PetscReal t, Vec u, StenfitEvaluator *evaluator)
{
  StenfitSystem *system;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGet(pde, &system));
  PetscCheck(system->equation->time_order, StenfitPDEComm(pde), PETSC_ERR_ARG_WRONGSTATE,
             "the %s equation is linear; use StenfitPDECreateOperator() and StenfitPDEComputeLoad()", pde->rules->name);
  PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
  PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_SPLIT, t, u));
  PetscCall(StenfitEvaluatorBegin(evaluator, system));
  PetscCall(StenfitEvaluatorScalePerVolume(evaluator));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEComputeResidual(StenfitPDE pde, PetscReal t, Vec u, Vec residual)
{
  StenfitEvaluator evaluator = {0};

  PetscFunctionBegin;
  PetscCall(BeginEvaluator(pde, t, u, &evaluator));
  PetscCall(StenfitEvaluateResidual(&evaluator, t, u, residual));
  PetscCall(StenfitEvaluatorReset(&evaluator));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEComputeJacobian(StenfitPDE pde, PetscReal t, Vec u, Mat *jacobian, Mat *preconditioning)
{
  StenfitEvaluator evaluator = {0};

  PetscFunctionBegin;
  PetscAssertPointer(jacobian, 4);
  PetscCall(BeginEvaluator(pde, t, u, &evaluator));
  evaluator.jacobian = *jacobian;
  if (preconditioning) evaluator.preconditioning = *preconditioning;
  PetscCall(
      StenfitEvaluateJacobian(&evaluator, u, 0, preconditioning ? STENFIT_ON_TWO_POINT : STENFIT_NO_PRECONDITIONING));
  *jacobian = evaluator.jacobian;
  if (preconditioning) *preconditioning = evaluator.preconditioning;
  evaluator.jacobian = evaluator.preconditioning = NULL;
  PetscCall(StenfitEvaluatorReset(&evaluator));
  PetscFunctionReturn(PETSC_SUCCESS);
}
