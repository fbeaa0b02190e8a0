/* The values at the points of -probe, and their history. */
#include "buffer.h"
#include "stencil/interpolation.h"
#include "study.h"
#include <errno.h>

PetscErrorCode StenfitProbesSetUp(StenfitModel *model)
{
  const char *list = model->study->settings.probe;
  const PetscInt count = StenfitSpanCount(StenfitSpanOf(list), ';'), size = count * model->dim;
  PetscReal *points;
  StenfitStencil stencil;
  StenfitRows rows = {0};
  PetscBool is_same;

  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  if (!model->probe_count) PetscCall(PetscCalloc2(2 * size, &model->probe_points, count, &model->probe_values));
  model->probe_count = count;
  /* The second half keeps the points of the interpolation in hand; a sweep may move them. */
  points = model->probe_points;
  PetscCall(StenfitParametersReadPoints(&model->study->parameters, "-probe", StenfitSpanOf(list), model->dim, points));
  PetscCall(PetscArraycmp(points, points + size, size, &is_same));
  if (is_same && model->interpolation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(points + size, points, size));
  PetscCall(MatDestroy(&model->interpolation));
  PetscCall(StenfitExchangeReset(&model->probe_corners));
  PetscCall(StenfitPDEGetStencil(model->pde, &stencil));
  PetscCall(
      StenfitInterpolationRows(stencil, StenfitIsRoot(model->comm) ? count : 0, points, &rows, &model->probe_corners));
  PetscCall(StenfitRowsToMat(&rows, stencil, 1, 1, &model->interpolation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProbesInterpolate(const StenfitModel *model, PetscReal values[])
{
  const PetscScalar *own;
  Vec probed;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(model->interpolation, NULL, &probed));
  PetscCall(MatMult(model->interpolation, model->u, probed));
  PetscCall(VecGetArrayRead(probed, &own));
  if (StenfitIsRoot(model->comm)) PetscCall(PetscArraycpy(values, own, model->probe_count));
  PetscCall(VecRestoreArrayRead(probed, &own));
  PetscCall(VecDestroy(&probed));
  PetscCallMPI(MPI_Bcast(values, (int)model->probe_count, MPIU_REAL, 0, model->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProbesEvaluate(StenfitModel *model)
{
  PetscFunctionBegin;
  PetscCall(StenfitProbesInterpolate(model, model->probe_values));
  PetscCall(StenfitInterpolationLimit(model->pde->stencil, &model->probe_corners, model->u, model->probe_count,
                                      model->probe_values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the whole rows of an earlier history that come before the restart. */
static PetscErrorCode KeepEarlierRows(const StenfitModel *model, const char filename[], FILE *file)
{
  const PetscReal before = model->t - 1e-10 * fabs(model->t);
  char *text;

  PetscFunctionBegin;
  PetscCall(StenfitReadWholeFile(filename, &text));
  const char *row = text ? strchr(text, '\n') : NULL;
  for (const char *end; row && (end = strchr(row + 1, '\n')) && strtod(row + 1, NULL) < before; row = end) {
    const StenfitSpan span = {row + 1, (size_t)(end - row)};
    StenfitRequire(StenfitSpanCount(span, ',') == model->probe_count + 1,
                   "%s is the history of other probes; give the same -probe as before, or another -probe_output",
                   filename);
    (void)fwrite(span.start, 1, span.length, file);
  }
  PetscCall(PetscFree(text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenOnRoot(StenfitModel *model)
{
  StenfitBuffer buffer;
  StenfitPath path;

  PetscFunctionBegin;
  PetscCall(StenfitParametersExpand(&model->study->parameters, model->study->settings.history, &path));
  PetscCall(StenfitBufferOpen(&buffer, path.text));
  (void)fputc('t', buffer.file);
  for (PetscInt k = 0; k < model->probe_count; k++) (void)fprintf(buffer.file, ",probe_%" PetscInt_FMT, k + 1);
  (void)fputc('\n', buffer.file);
  const PetscErrorCode code =
      model->study->settings.restart ? KeepEarlierRows(model, path.text, buffer.file) : PETSC_SUCCESS;
  if (code) StenfitBufferDiscard(&buffer);
  PetscCall(code);
  PetscCall(StenfitBufferSave(&buffer));
  model->history = fopen(path.text, "ab");
  PetscCheck(model->history, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "cannot write %s: %s", path.text, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row is flushed, so that the file can be watched and is never behind a checkpoint. */
static PetscErrorCode AppendOnRoot(const StenfitModel *model)
{
  PetscFunctionBegin;
  (void)fputs(StenfitFormatExactly(model->t).text, model->history);
  for (PetscInt k = 0; k < model->probe_count; k++)
    (void)fprintf(model->history, ",%s", StenfitFormatExactly(model->probe_values[k]).text);
  (void)fputc('\n', model->history);
  PetscCheck(!fflush(model->history) && !ferror(model->history), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE,
             "cannot write %s: %s; make room or choose another place", model->study->settings.history, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CloseOnRoot(StenfitModel *model)
{
  FILE *file = model->history;

  PetscFunctionBegin;
  model->history = NULL;
  PetscCheck(!fclose(file), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "cannot write %s: %s",
             model->study->settings.history, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitHistoryOpen(StenfitModel *model)
{
  PetscFunctionBegin;
  StenfitCallOnRoot(model->comm, OpenOnRoot(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitHistoryAppend(StenfitModel *model)
{
  PetscFunctionBegin;
  PetscCall(StenfitProbesEvaluate(model));
  StenfitCallOnRoot(model->comm, AppendOnRoot(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitHistoryClose(StenfitModel *model)
{
  PetscFunctionBegin;
  StenfitCallOnRoot(model->comm, CloseOnRoot(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}
