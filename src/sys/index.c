#include "sys.h"

PetscErrorCode StenfitIndexAdd(StenfitIndex *index, PetscInt key)
{
  PetscFunctionBegin;
  if (!index->last) PetscCall(PetscHMapICreate(&index->last));
  PetscCall(StenfitReserve(index->count + 1, sizeof(PetscInt), &index->capacity, &index->earlier));
  index->earlier[index->count] = StenfitIndexLast(index, key);
  PetscCall(PetscHMapISet(index->last, key, index->count++));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt StenfitIndexLast(const StenfitIndex *index, PetscInt key)
{
  PetscInt item = -1;

  if (index->last) (void)PetscHMapIGet(index->last, key, &item);
  return item;
}

PetscErrorCode StenfitIndexReset(StenfitIndex *index)
{
  PetscFunctionBegin;
  PetscCall(PetscHMapIDestroy(&index->last));
  PetscCall(PetscFree(index->earlier));
  *index = (StenfitIndex){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
