/* The error against a known solution. */
#include "problem/problem.h"

PetscErrorCode StenfitPDEComputeError(StenfitPDE pde, PetscReal t, Vec u, PetscReal norms[3])
{
  const PetscScalar *errors;
  Vec error;

  PetscFunctionBegin;
  PetscCall(StenfitProblemBind(pde));
  PetscCheck(pde->unknown.has[STENFIT_EXACT], StenfitPDEComm(pde), PETSC_ERR_ORDER,
             "set STENFIT_EXACT before asking for the error");
  PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
  PetscCall(VecDuplicate(u, &error));
  const PetscErrorCode code = StenfitSampleVec(pde, STENFIT_EXACT, t, error);
  if (code) PetscCall(VecDestroy(&error));
  PetscCall(code);
  PetscCall(VecAXPY(error, -1, u));
  PetscCall(VecNorm(error, NORM_INFINITY, &norms[2]));
  PetscCall(VecGetArrayRead(error, &errors));
  norms[0] = norms[1] = 0;
  for (PetscInt v = 0; v < pde->mesh->local.owned && norms[2] > 0; v++) {
    norms[0] += pde->mesh->local.volumes[v] * PetscAbsReal(errors[v]);
    norms[1] += pde->mesh->local.volumes[v] * PetscSqr(errors[v] / norms[2]);
  }
  PetscCall(VecRestoreArrayRead(error, &errors));
  PetscCall(VecDestroy(&error));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 2, MPIU_REAL, MPI_SUM, norms));
  norms[1] = norms[2] * PetscSqrtReal(norms[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
