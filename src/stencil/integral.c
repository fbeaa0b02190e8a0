/* Volumes, and the integral of u. */
#include "quadratic/space.h"

PetscErrorCode StenfitStencilGetVolumes(StenfitStencil stencil, const PetscReal *volumes[])
{
  PetscFunctionBegin;
  if (stencil->space && !stencil->volumes) {
    PetscCall(PetscMalloc1(stencil->mesh->local.owned + 1, &stencil->volumes));
    PetscCall(StenfitSpaceIntegrate(stencil->space, NULL, &(StenfitMoment){0}, stencil->volumes));
  }
  *volumes = stencil->space ? stencil->volumes : stencil->mesh->local.volumes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilGetMeasure(StenfitStencil stencil, const PetscReal *measure[])
{
  PetscFunctionBegin;
  if (stencil->space && !stencil->measure) PetscCall(StenfitSpaceCreateMeasure(stencil->space, &stencil->measure));
  *measure = stencil->space ? stencil->measure : stencil->mesh->local.volumes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilIntegrate(StenfitStencil stencil, Vec u, PetscReal *integral)
{
  const PetscScalar *values;
  const PetscReal *measure;

  PetscFunctionBegin;
  *integral = 0;
  PetscCall(StenfitStencilGetMeasure(stencil, &measure));
  PetscCall(VecGetArrayRead(u, &values));
  for (PetscInt v = 0; v < stencil->mesh->local.owned; v++) *integral += measure[v] * values[v];
  PetscCall(VecRestoreArrayRead(u, &values));
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)stencil), 1, MPIU_REAL, MPI_SUM, integral));
  PetscFunctionReturn(PETSC_SUCCESS);
}
