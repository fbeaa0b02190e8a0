#include "span.h"

static PetscInt KeyOf(const char *text)
{
  PetscInt key = 0;

  while (*text) key = StenfitKeyWith(key, (unsigned char)*text++);
  return key;
}

PetscErrorCode StenfitStringsAddSpan(StenfitStrings *list, StenfitSpan text)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(list->count + 1, sizeof(char *), &list->capacity, &list->items));
  PetscCall(PetscCalloc1(text.length + 1, &list->items[list->count]));
  PetscCall(PetscMemcpy(list->items[list->count++], text.start, text.length));
  PetscCall(StenfitIndexAdd(&list->index, KeyOf(list->items[list->count - 1])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStringsAdd(StenfitStrings *list, const char text[])
{
  return StenfitStringsAddSpan(list, (StenfitSpan){text, strlen(text)});
}

PetscErrorCode StenfitStringsAddOnce(StenfitStrings *list, const char text[])
{
  return StenfitStringsFind(list, text) < 0 ? StenfitStringsAdd(list, text) : PETSC_SUCCESS;
}

PetscErrorCode StenfitStringsNote(StenfitStrings *list, const char format[], ...)
{
  char text[1024];
  va_list arguments;

  PetscFunctionBegin;
  va_start(arguments, format);
  (void)vsnprintf(text, sizeof(text), format, arguments);
  va_end(arguments);
  PetscCall(StenfitStringsAddOnce(list, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStringsBroadcast(MPI_Comm comm, StenfitStrings *list)
{
  PetscMPIInt rank, bytes = 0;
  char *packed;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank) PetscCall(StenfitStringsReset(list));
  for (PetscInt k = 0; k < list->count; k++) bytes += (PetscMPIInt)strlen(list->items[k]) + 1;
  PetscCallMPI(MPI_Bcast(&bytes, 1, MPI_INT, 0, comm));
  PetscCall(PetscMalloc1(bytes + 1, &packed));
  char *end = packed;
  for (PetscInt k = 0; k < list->count; k++) end = stpcpy(end, list->items[k]) + 1;
  PetscCallMPI(MPI_Bcast(packed, bytes, MPI_CHAR, 0, comm));
  for (const char *text = packed; rank && text < packed + bytes; text += strlen(text) + 1)
    PetscCall(StenfitStringsAdd(list, text));
  PetscCall(PetscFree(packed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStringsTruncate(StenfitStrings *list, PetscInt count)
{
  PetscFunctionBegin;
  while (list->count > count) {
    list->index.count = --list->count;
    PetscCall(PetscHMapISet(list->index.last, KeyOf(list->items[list->count]), list->index.earlier[list->count]));
    PetscCall(PetscFree(list->items[list->count]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStringsReset(StenfitStrings *list)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < list->count; k++) PetscCall(PetscFree(list->items[k]));
  PetscCall(PetscFree(list->items));
  PetscCall(StenfitIndexReset(&list->index));
  *list = (StenfitStrings){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt StenfitStringsFind(const StenfitStrings *list, const char text[])
{
  PetscInt first = -1;

  for (PetscInt k = StenfitIndexLast(&list->index, KeyOf(text)); k >= 0; k = list->index.earlier[k])
    if (!strcmp(list->items[k], text)) first = k;
  return first;
}
