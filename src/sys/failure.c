#include "failure.h"
#include <time.h>

static StenfitFault latest;

static PetscErrorCode Record(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                             PetscErrorType type, const char *message, void *context)
{
  (void)comm, (void)line, (void)function, (void)file, (void)context;
  if (type == PETSC_ERROR_REPEAT) return code;
  latest.code = code;
  (void)snprintf(latest.text, sizeof(latest.text), "%s", message ? message : "");
  return code;
}

void StenfitFailureNote(const char format[], ...)
{
  va_list arguments;

  latest.code = PETSC_ERR_USER_INPUT;
  va_start(arguments, format);
  (void)vsnprintf(latest.text, sizeof(latest.text), format, arguments);
  va_end(arguments);
}

StenfitFault StenfitFailureOf(PetscErrorCode code)
{
  StenfitFault failure = {.code = code};
  const char *kind = NULL;

  /* The message is one line. PETSc's own for a lack of memory may be just the name of a function. */
  for (char *next = latest.text; (next = strpbrk(next, "\t\n"));) *next = ' ';
  if (code == PETSC_ERR_MEM && !(latest.code == code && strstr(latest.text, " memory"))) {
    (void)snprintf(failure.text, sizeof(failure.text), "out of memory; use a smaller mesh, or allow the run more");
    return failure;
  }
  if (latest.code == code && latest.text[strspn(latest.text, " ")]) {
    failure = latest;
    (void)StenfitEscape(latest.text, sizeof(failure.text), failure.text);
    return failure;
  }
  (void)PetscErrorMessage(code, &kind, NULL);
  (void)snprintf(failure.text, sizeof(failure.text), "PETSc error %d: %s", (int)code, kind ? kind : "cause unknown");
  return failure;
}

PetscErrorCode StenfitFailureRaise(const StenfitFault *failure)
{
  latest = *failure;
  return failure->code;
}

StenfitFailureKind StenfitFailureKindOf(const StenfitFault *failure)
{
  switch (failure->code) {
  case PETSC_ERR_NOT_CONVERGED:
  case PETSC_ERR_CONV_FAILED:
  case PETSC_ERR_MAT_LU_ZRPVT:
  case PETSC_ERR_MAT_CH_ZRPVT:
  case PETSC_ERR_FP: return STENFIT_NOT_SOLVED;
  case PETSC_ERR_USER_INPUT:
  case PETSC_ERR_FILE_OPEN:
  case PETSC_ERR_FILE_UNEXPECTED:
  /* PETSc answers a bad value of its own options with one of these. */
  case PETSC_ERR_USER:
  case PETSC_ERR_SUP:
  case PETSC_ERR_MISSING_FACTOR:
  case PETSC_ERR_ARG_UNKNOWN_TYPE:
  case PETSC_ERR_ARG_OUTOFRANGE:
  case PETSC_ERR_ARG_INCOMP:
  case PETSC_ERR_ARG_WRONG: return STENFIT_BAD_INPUT;
  default: return STENFIT_OTHER_FAILURE;
  }
}

PetscErrorCode StenfitFailureShare(MPI_Comm comm, PetscErrorCode code)
{
  StenfitFault failure = code ? StenfitFailureOf(code) : (StenfitFault){0};

  if (MPI_Bcast(&failure, sizeof(failure), MPI_BYTE, 0, comm)) return PETSC_ERR_MPI;
  return failure.code ? StenfitFailureRaise(&failure) : PETSC_SUCCESS;
}

bool StenfitFailureIsCommon(MPI_Comm meeting)
{
  const struct timespec pause = {.tv_nsec = 1000000};
  const double patience = 8; /* seconds; ranks that fail together do so well within this */
  MPI_Request request;
  int rank = 0, all_came = 0;

  if (MPI_Comm_rank(meeting, &rank) || MPI_Ibarrier(meeting, &request)) return false;
  /* Higher ranks wait longer, so that the abort of the lowest ends them before they repeat its message. */
  const double deadline = MPI_Wtime() + patience + 2 * log2(1 + rank);
  while (!MPI_Test(&request, &all_came, MPI_STATUS_IGNORE) && !all_came && MPI_Wtime() < deadline)
    (void)nanosleep(&pause, NULL);
  return all_came;
}

PetscErrorCode StenfitCatchBegin(locale_t *host_locale)
{
  *host_locale = uselocale(StenfitPlainLocale());
  return PetscPushErrorHandler(Record, NULL);
}

PetscErrorCode StenfitCatchEnd(MPI_Comm comm, locale_t host_locale, PetscErrorCode code)
{
  PetscFunctionBegin;
  (void)uselocale(host_locale);
  PetscCall(PetscPopErrorHandler());
  if (!code) PetscFunctionReturn(PETSC_SUCCESS);
  const StenfitFault failure = StenfitFailureOf(code);
  const bool is_common = StenfitFailureKindOf(&failure) != STENFIT_OTHER_FAILURE || code == PETSC_ERR_FILE_WRITE;
  SETERRQ(is_common ? comm : PETSC_COMM_SELF, code, "%s", failure.text);
}
