/* Turns PETSc's errors into one message and an exit status, on any number of ranks. */
#pragma once

#include "sys/compat.h"
#include <stdbool.h>
#include <stenfit.h>

typedef enum { STATUS_SOLVED, STATUS_OTHER, STATUS_BAD_INPUT, STATUS_NOT_SOLVED } Status;

typedef struct {
  PetscErrorCode code;
  char text[2048];
} Failure;

static inline bool IsRoot(MPI_Comm comm)
{
  int rank = 0;

  (void)MPI_Comm_rank(comm, &rank);
  return rank == 0;
}

/* Both refuse bad input. Unlike PetscCheck(), they keep their message before PETSc has started. */
#define Refuse(...) return (FailureNote(__VA_ARGS__), PETSC_ERR_USER_INPUT)
#define Require(condition, ...)                                                                                        \
  do {                                                                                                                 \
    if (!(condition)) Refuse(__VA_ARGS__);                                                                             \
  } while (0)
void FailureNote(const char format[], ...) __attribute__((format(printf, 1, 2)));

/* Collective. Makes a call on rank 0, and fails on all ranks if that does. */
#define CallOnRoot(comm, call) PetscCall(FailureShare(comm, IsRoot(comm) ? (call) : PETSC_SUCCESS))

/* From now on PETSc's errors are recorded instead of printed. */
PetscErrorCode FailureInstall(void);
/* The latest error, given the code that it returned. */
Failure FailureOf(PetscErrorCode code);
PetscErrorCode FailureRaise(const Failure *failure);
Status FailureStatus(const Failure *failure);
/* Collective. Raises rank 0's error, if it has one, on all ranks. */
PetscErrorCode FailureShare(MPI_Comm comm, PetscErrorCode code);
/* Waits for the other ranks to fail too. False if some do not in time; then the lowest rank returns first.
   @param meeting a communicator that is used for nothing else */
bool FailureIsCommon(MPI_Comm meeting);
void FailurePrint(const Failure *failure);
