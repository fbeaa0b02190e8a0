/* The values at the points of -probe and along -line. */
#include "buffer.h"
#include "picture/chart.h"
#include "stencil/interpolation.h"
#include "study.h"

enum { MOST_LINE_POINTS = 1000000 };

static PetscErrorCode Reserve(StenfitSampler *sampler, PetscInt count, PetscInt dim)
{
  PetscFunctionBegin;
  if (count == sampler->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitSamplerReset(sampler));
  PetscCall(PetscCalloc2(2 * count * dim, &sampler->points, count, &sampler->values));
  sampler->count = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sweep may have moved the points. */
static PetscErrorCode Locate(const StenfitModel *model, const char what[], StenfitSampler *sampler)
{
  const PetscInt size = sampler->count * model->dim;
  StenfitStencil stencil;
  StenfitRows rows = {0};
  PetscBool is_same;

  PetscFunctionBegin;
  PetscCall(PetscArraycmp(sampler->points, sampler->points + size, size, &is_same));
  if (is_same && sampler->interpolation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(sampler->points + size, sampler->points, size));
  PetscCall(MatDestroy(&sampler->interpolation));
  PetscCall(StenfitExchangeReset(&sampler->corners));
  PetscCall(StenfitPDEGetStencil(model->pde, &stencil));
  PetscCall(StenfitInterpolationRows(stencil, what, StenfitIsRoot(model->comm) ? sampler->count : 0, sampler->points,
                                     &rows, &sampler->corners));
  PetscCall(StenfitRowsToMat(&rows, stencil, 1, 1, &sampler->interpolation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpLine(StenfitModel *model)
{
  StenfitParameters *parameters = &model->study->parameters;
  const StenfitScope scope = StenfitParametersScope(parameters);
  StenfitSpan rest = StenfitSpanOf(model->study->settings.line), piece;
  StenfitSampler *line = &model->line;
  PetscReal ends[2][3], count = 0;

  PetscFunctionBegin;
  StenfitRequire(StenfitSpanCount(rest, ';') == 3,
                 "-line \"%s\" must be two ends and a number of points, as in \"0,0;1,1;101\"",
                 StenfitShorten(rest).text);
  for (int k = 0; k < 2 && StenfitSpanNext(&rest, ';', &piece); k++)
    PetscCall(StenfitParametersReadPoints(parameters, "-line", piece, model->dim, ends[k]));
  (void)StenfitSpanNext(&rest, ';', &piece);
  PetscCall(StenfitEvaluateConstant(piece, &scope, "-line", &count));
  StenfitRequire(count == floor(count) && count >= 2 && count <= MOST_LINE_POINTS,
                 "-line has %g points; that must be a whole number from 2 to %d", count, MOST_LINE_POINTS);
  PetscCall(Reserve(line, (PetscInt)count, model->dim));
  for (PetscInt k = 0; k < line->count; k++)
    for (PetscInt axis = 0; axis < model->dim; axis++)
      line->points[k * model->dim + axis] =
          k == line->count - 1 ? ends[1][axis]
                               : ends[0][axis] + (ends[1][axis] - ends[0][axis]) * (PetscReal)k / (count - 1);
  PetscCall(Locate(model, NULL, line));
  bool is_inside = line->corners.count;
  PetscCall(StenfitAnyRank(model->comm, &is_inside));
  StenfitRequire(is_inside, "all of -line \"%s\" is outside %s; it must be in the scaled mesh's units",
                 model->study->settings.line, model->mesh->input.frame.source);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProbesSetUp(StenfitModel *model)
{
  const StenfitSpan list = StenfitSpanOf(model->study->settings.probe);

  PetscFunctionBegin;
  if (model->study->settings.line) PetscCall(SetUpLine(model));
  if (!list.length) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Reserve(&model->probes, StenfitSpanCount(list, ';'), model->dim));
  PetscCall(StenfitParametersReadPoints(&model->study->parameters, "-probe", list, model->dim, model->probes.points));
  PetscCall(Locate(model, "the probe", &model->probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSamplerInterpolate(const StenfitModel *model, const StenfitSampler *sampler, PetscReal values[])
{
  const PetscScalar *own;
  Vec probed;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(sampler->interpolation, NULL, &probed));
  PetscCall(MatMult(sampler->interpolation, model->u, probed));
  PetscCall(VecGetArrayRead(probed, &own));
  if (StenfitIsRoot(model->comm)) PetscCall(PetscArraycpy(values, own, sampler->count));
  PetscCall(VecRestoreArrayRead(probed, &own));
  PetscCall(VecDestroy(&probed));
  PetscCallMPI(MPI_Bcast(values, (int)sampler->count, MPIU_REAL, 0, model->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSamplerEvaluate(const StenfitModel *model, StenfitSampler *sampler)
{
  bool *is_inside;

  PetscFunctionBegin;
  PetscCall(StenfitSamplerInterpolate(model, sampler, sampler->values));
  PetscCall(
      StenfitInterpolationLimit(model->pde->stencil, &sampler->corners, model->u, sampler->count, sampler->values));
  PetscCall(PetscCalloc1(sampler->count, &is_inside));
  for (PetscInt c = 0; c < sampler->corners.count; c++)
    is_inside[((StenfitSupport *)sampler->corners.items)[c].row] = true;
  PetscCall(StenfitReduce(model->comm, sampler->count, MPI_C_BOOL, MPI_LOR, is_inside));
  for (PetscInt k = 0; k < sampler->count; k++)
    if (!is_inside[k]) sampler->values[k] = NAN;
  PetscCall(PetscFree(is_inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSamplerReset(StenfitSampler *sampler)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(sampler->points, sampler->values));
  PetscCall(MatDestroy(&sampler->interpolation));
  PetscCall(StenfitExchangeReset(&sampler->corners));
  sampler->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `rows` have the distance and the fields. */
static PetscErrorCode SaveLine(const StenfitModel *model, const PetscReal rows[], const char caption[],
                               const char filename[])
{
  const StenfitSampler *line = &model->line;
  const int count = (int)model->count;
  StenfitCurve curves[STENFIT_MOST_FIELDS];
  const char *names[STENFIT_MOST_FIELDS];
  const StenfitChart chart = {caption, "distance along the line", line->count, 1 + count, rows, count, curves, count,
                              names};
  StenfitBuffer buffer;

  PetscFunctionBegin;
  for (int f = 0; f < count; f++) curves[f] = (StenfitCurve){names[f] = StenfitUnknownName(model->pdes[f]), 1 + f, f};
  if (StenfitEndsWith(filename, ".png")) PetscFunctionReturn(StenfitChartSave(&chart, filename));
  PetscCall(StenfitBufferOpen(&buffer, filename));
  (void)fputs("s,", buffer.file);
  for (PetscInt axis = 0; axis < model->dim; axis++)
    (void)fprintf(buffer.file, "%c,", "xyz"[model->mesh->input.frame.axis[axis]]);
  for (int f = 0; f < count; f++) (void)fprintf(buffer.file, "%s%c", names[f], f + 1 < count ? ',' : '\n');
  for (PetscInt k = 0; k < line->count; k++, rows += 1 + count) {
    (void)fprintf(buffer.file, "%s,", StenfitFormatExactly(rows[0]).text);
    for (PetscInt axis = 0; axis < model->dim; axis++)
      (void)fprintf(buffer.file, "%s,", StenfitFormatExactly(line->points[k * model->dim + axis]).text);
    for (int f = 1; f <= count; f++)
      (void)fprintf(buffer.file, "%s%c", isnan(rows[f]) ? "nan" : StenfitFormatExactly(rows[f]).text,
                    f < count ? ',' : '\n');
  }
  PetscCall(StenfitBufferSave(&buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLineWrite(StenfitModel *model, const char caption[])
{
  const StenfitStrings *files = &model->study->settings.line_outputs;
  const StenfitSampler *line = &model->line;
  const PetscInt width = 1 + model->count;
  PetscReal *rows, first[3], offset[3];
  PetscErrorCode error = PETSC_SUCCESS;
  PetscInt outside = 0;
  StenfitPath path;

  PetscFunctionBegin;
  if (!line->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(line->count * width, &rows));
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++) {
    PetscCall(StenfitSamplerEvaluate(model, &model->line));
    for (PetscInt k = 0; k < line->count; k++) rows[k * width + 1 + f] = line->values[k];
  }
  Widen(model->dim, line->points, first);
  for (PetscInt k = 0; k < line->count; k++) {
    Widen(model->dim, line->points + (size_t)k * model->dim, offset);
    AddScaled(-1, first, offset);
    rows[(size_t)k * width] = Length(offset);
    outside += isnan(line->values[k]) != 0;
  }
  for (PetscInt k = 0; k < files->count && !error && StenfitIsRoot(model->comm); k++) {
    error = StenfitParametersExpand(&model->study->parameters, files->items[k], &path);
    if (!error) error = SaveLine(model, rows, caption, path.text);
  }
  PetscCall(PetscFree(rows));
  PetscCall(StenfitFailureShare(model->comm, error));
  if (outside)
    PetscCall(StenfitProblemWarnAll(
        model->pde, "%" PetscInt_FMT " of the points of -line are outside the mesh, and have no value", outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}
