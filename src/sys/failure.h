/* Catching errors, so that a caller can record one, go on after it, or report it once. */
#pragma once

#include "span.h"

/* The values are the command's exit codes. */
typedef enum { STENFIT_OTHER_FAILURE = 1, STENFIT_BAD_INPUT, STENFIT_NOT_SOLVED } StenfitFailureKind;

/* Between these two calls errors are recorded instead of printed, and numbers in text have a decimal point. The second
   raises `code` anew with its message, on `comm` if it is of a kind that all ranks find together. */
PetscErrorCode StenfitCatchBegin(locale_t *host_locale);
PetscErrorCode StenfitCatchEnd(MPI_Comm comm, locale_t host_locale, PetscErrorCode code);

/* The rest is for use between those. */

/* Makes a call after whose failure the caller goes on. A debug PETSc checks its own call stack at each return, and an
   error that has not passed through PetscError() in every frame leaves that at the wrong depth. */
#if defined(PETSC_USE_DEBUG) && !defined(PETSC_HAVE_THREADSAFETY)
#define StenfitTry(code, call)                                                                                         \
  do {                                                                                                                 \
    const int depth_ = petscstack.currentsize;                                                                         \
    *(code) = (call);                                                                                                  \
    petscstack.currentsize = depth_;                                                                                   \
  } while (0)
#else
#define StenfitTry(code, call) (*(code) = (call))
#endif

/* Both refuse bad input. Unlike PetscCheck(), they keep their message before PETSc has started. */
#define StenfitRefuse(...) return (StenfitFailureNote(__VA_ARGS__), PETSC_ERR_USER_INPUT)
#define StenfitRequire(condition, ...)                                                                                 \
  do {                                                                                                                 \
    if (!(condition)) StenfitRefuse(__VA_ARGS__);                                                                      \
  } while (0)
void StenfitFailureNote(const char format[], ...) __attribute__((format(printf, 1, 2)));

/* The latest error, given the code that it returned. */
StenfitFault StenfitFailureOf(PetscErrorCode code);
PetscErrorCode StenfitFailureRaise(const StenfitFault *failure);
StenfitFailureKind StenfitFailureKindOf(const StenfitFault *failure);

/* Collective. Makes a call on rank 0, and fails on all ranks if that does. */
#define StenfitCallOnRoot(comm, call) PetscCall(StenfitFailureShare(comm, StenfitIsRoot(comm) ? (call) : PETSC_SUCCESS))
PetscErrorCode StenfitFailureShare(MPI_Comm comm, PetscErrorCode code);

/* Waits for the other ranks to fail too. False if some do not in time; then the lowest rank returns first. `meeting`
   must be used for nothing else. */
bool StenfitFailureIsCommon(MPI_Comm meeting);
