#include "stencil.h"

PetscErrorCode StenfitStencilIntegrate(StenfitStencil stencil, Vec u, PetscReal *integral)
{
  const StenfitGeometry *local = &stencil->mesh->local;
  const PetscScalar *values;

  PetscFunctionBegin;
  *integral = 0;
  PetscCall(VecGetArrayRead(u, &values));
  for (PetscInt v = 0; v < local->owned; v++) *integral += local->volumes[v] * values[v];
  PetscCall(VecRestoreArrayRead(u, &values));
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)stencil), 1, MPIU_REAL, MPI_SUM, integral));
  PetscFunctionReturn(PETSC_SUCCESS);
}
