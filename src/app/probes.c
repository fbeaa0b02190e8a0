/* The values at the points of -probe, and their history. */
#include "draft.h"
#include "problem.h"
#include <errno.h>

PetscErrorCode ProbesSetUp(Problem *problem)
{
  const char *list = problem->run->settings.probe;
  const PetscInt count = SpanCount(SpanOf(list), ';'), size = count * problem->dim;
  PetscReal *points;
  PetscBool is_same;

  PetscFunctionBeginUser;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  if (!problem->probe_count) PetscCall(PetscCalloc2(2 * size, &problem->probe_points, count, &problem->probe_values));
  problem->probe_count = count;
  /* The second half keeps the points of the interpolation in hand; a sweep may move them. */
  points = problem->probe_points;
  PetscCall(ParametersReadPoints(&problem->run->parameters, list, problem->dim, points));
  PetscCall(PetscArraycmp(points, points + size, size, &is_same));
  if (is_same && problem->interpolation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(points + size, points, size));
  PetscCall(MatDestroy(&problem->interpolation));
  PetscCall(StenfitStencilCreateInterpolation(problem->stencil, IsRoot(problem->comm) ? count : 0, points,
                                              &problem->interpolation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProbesEvaluate(Problem *problem)
{
  const PetscScalar *values;
  Vec probed;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(problem->interpolation, NULL, &probed));
  PetscCall(MatMult(problem->interpolation, problem->u, probed));
  PetscCall(VecGetArrayRead(probed, &values));
  if (IsRoot(problem->comm)) PetscCall(PetscArraycpy(problem->probe_values, values, problem->probe_count));
  PetscCall(VecRestoreArrayRead(probed, &values));
  PetscCall(VecDestroy(&probed));
  PetscCallMPI(MPI_Bcast(problem->probe_values, (int)problem->probe_count, MPIU_REAL, 0, problem->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the whole rows of an earlier history that come before the restart. */
static PetscErrorCode KeepEarlierRows(const Problem *problem, const char filename[], FILE *file)
{
  const PetscReal before = problem->t - 1e-10 * fabs(problem->t);
  char *text;

  PetscFunctionBeginUser;
  PetscCall(ReadWholeFile(filename, &text));
  const char *row = text ? strchr(text, '\n') : NULL;
  for (const char *end; row && (end = strchr(row + 1, '\n')) && strtod(row + 1, NULL) < before; row = end) {
    const Span span = {row + 1, (size_t)(end - row)};
    Require(SpanCount(span, ',') == problem->probe_count + 1,
            "%s is the history of other probes; give the same -probe as before, or another -probe_output", filename);
    (void)fwrite(span.start, 1, span.length, file);
  }
  PetscCall(PetscFree(text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenOnRoot(Problem *problem)
{
  Draft draft;
  Path path;

  PetscFunctionBeginUser;
  PetscCall(ParametersExpand(&problem->run->parameters, problem->run->settings.history, &path));
  PetscCall(DraftOpen(&draft, path.text));
  (void)fputc('t', draft.file);
  for (PetscInt k = 0; k < problem->probe_count; k++) (void)fprintf(draft.file, ",probe_%" PetscInt_FMT, k + 1);
  (void)fputc('\n', draft.file);
  const PetscErrorCode code =
      problem->run->settings.restart ? KeepEarlierRows(problem, path.text, draft.file) : PETSC_SUCCESS;
  if (code) DraftAbandon(&draft);
  PetscCall(code);
  PetscCall(DraftClose(&draft));
  problem->history = fopen(path.text, "ab");
  PetscCheck(problem->history, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "cannot write %s: %s", path.text,
             strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row is flushed, so that the file can be watched and is never behind a checkpoint. */
static PetscErrorCode AppendOnRoot(const Problem *problem)
{
  PetscFunctionBeginUser;
  (void)fputs(FormatExactly(problem->t).text, problem->history);
  for (PetscInt k = 0; k < problem->probe_count; k++)
    (void)fprintf(problem->history, ",%s", FormatExactly(problem->probe_values[k]).text);
  (void)fputc('\n', problem->history);
  PetscCheck(!fflush(problem->history) && !ferror(problem->history), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE,
             "cannot write %s: %s; make room or choose another place", problem->run->settings.history, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CloseOnRoot(Problem *problem)
{
  FILE *file = problem->history;

  PetscFunctionBeginUser;
  problem->history = NULL;
  PetscCheck(!fclose(file), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "cannot write %s: %s",
             problem->run->settings.history, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HistoryOpen(Problem *problem)
{
  PetscFunctionBeginUser;
  CallOnRoot(problem->comm, OpenOnRoot(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HistoryAppend(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(ProbesEvaluate(problem));
  CallOnRoot(problem->comm, AppendOnRoot(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HistoryClose(Problem *problem)
{
  PetscFunctionBeginUser;
  CallOnRoot(problem->comm, CloseOnRoot(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
