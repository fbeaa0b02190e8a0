/* The scheme of a study that names none. */
#include "study.h"

PetscErrorCode StenfitModelChooseScheme(StenfitModel *model)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(model->mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
