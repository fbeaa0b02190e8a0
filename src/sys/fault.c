#include "span.h"

bool StenfitFaultSet(StenfitFault *fault, PetscErrorCode code, const char format[], ...)
{
  char text[sizeof(fault->text)];
  va_list arguments;

  if (fault->code) return false;
  fault->code = code;
  va_start(arguments, format);
  (void)vsnprintf(text, sizeof(text), format, arguments);
  va_end(arguments);
  (void)StenfitEscape(text, sizeof(fault->text), fault->text);
  return false;
}

PetscErrorCode StenfitFaultShare(MPI_Comm comm, StenfitFault *fault)
{
  PetscMPIInt first, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Comm_rank(comm, &first));
  if (!fault->code) first = size;
  PetscCall(StenfitReduce(comm, 1, MPI_INT, MPI_MIN, &first));
  if (first < size) PetscCallMPI(MPI_Bcast(fault, sizeof(*fault), MPI_BYTE, first, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFaultRaise(MPI_Comm comm, StenfitFault *fault)
{
  PetscFunctionBegin;
  PetscCall(StenfitFaultShare(comm, fault));
  PetscCheck(!fault->code, comm, fault->code, "%s", fault->text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
