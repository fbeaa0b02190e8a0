/* The files that hold a case's solution and operator. */
#include "picture/picture.h"
#include "study.h"

static PetscErrorCode OutputName(const StenfitModel *model, PetscInt k, StenfitPath *path)
{
  return StenfitParametersExpand(&model->study->parameters, model->study->settings.outputs.items[k], path);
}

PetscErrorCode StenfitCheckFinite(const StenfitModel *model)
{
  PetscReal sum;

  PetscFunctionBegin;
  PetscCall(VecNorm(model->u, NORM_1, &sum));
  PetscCheck(isfinite(sum), model->comm, PETSC_ERR_NOT_CONVERGED,
             "the solution has blown up; use an implicit stepper or a smaller -ts_time_step, and see -check");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitResultsOpen(StenfitModel *model)
{
  StenfitPath path;

  PetscFunctionBegin;
  StenfitRequire(!model->study->settings.indicator || model->mesh->cell_count,
                 "-output_indicator needs cells, and %s is a point cloud", model->mesh->input.frame.source);
  for (PetscInt k = 0; model->writes_files && k < model->study->settings.outputs.count; k++) {
    PetscCall(OutputName(model, k, &path));
    if (StenfitEndsWith(path.text, ".png"))
      PetscCall(StenfitPictureCheck(model->mesh, model->study->settings.slice, path.text));
    else PetscCall(StenfitOutputCreate(model->mesh, path.text, &model->outputs[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u, then its derivatives and the indicator if they are asked for. */
typedef struct {
  PetscInt count;
  const char *names[5];
  Vec vecs[5];
} Fields;

static PetscErrorCode CreateFields(StenfitModel *model, Fields *fields)
{
  static const char *const derivatives[] = {"u_x", "u_y", "u_z"};
  const StenfitSettings *settings = &model->study->settings;
  PetscReal error;

  PetscFunctionBegin;
  *fields = (Fields){1, {"u"}, {model->u}};
  if (settings->gradient) PetscCall(StenfitModelCreateDerivatives(model, fields->vecs + 1));
  for (PetscInt axis = 0; settings->gradient && axis < model->dim; axis++)
    fields->names[fields->count++] = derivatives[model->mesh->input.frame.axis[axis]];
  if (!settings->indicator) PetscFunctionReturn(PETSC_SUCCESS);
  Vec *shares = &fields->vecs[fields->count];
  fields->names[fields->count++] = "indicator";
  PetscCall(VecDuplicate(model->u, shares));
  PetscCall(StenfitPDEEstimateError(model->pde, model->t, model->u, &error, *shares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteFields(StenfitModel *model, bool to_series)
{
  const StenfitSettings *settings = &model->study->settings;
  PetscErrorCode error = PETSC_SUCCESS;
  Fields fields = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < settings->outputs.count && !error; k++) {
    if (!model->outputs[k] || IsSeries(settings->outputs.items[k]) != to_series) continue;
    if (!fields.count) error = CreateFields(model, &fields);
    if (!error) error = StenfitOutputWrite(model->outputs[k], model->t, fields.count, fields.names, fields.vecs);
  }
  for (PetscInt k = 1; k < fields.count; k++) PetscCall(VecDestroy(&fields.vecs[k]));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitResultsWriteFrame(StenfitModel *model)
{
  return WriteFields(model, true);
}

static PetscErrorCode WritePictures(const StenfitModel *model)
{
  StenfitStudy study = model->study;
  StenfitPhrase caption = StenfitParametersDescribe(&study->parameters);
  StenfitPath path;

  PetscFunctionBegin;
  if (study->settings.is_transient)
    StenfitEnumerate(sizeof(caption.text), caption.text, StenfitFormat("t = %.6g", model->t).text);
  for (PetscInt k = 0; k < study->settings.outputs.count; k++) {
    PetscCall(OutputName(model, k, &path));
    if (StenfitEndsWith(path.text, ".png"))
      PetscCall(StenfitPictureWrite(model->mesh, model->u, study->settings.slice, caption.text, path.text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteMatrix(const StenfitModel *model)
{
  StenfitPath path;
  Mat matrix;

  PetscFunctionBegin;
  PetscCall(StenfitParametersExpand(&model->study->parameters, model->study->settings.matrix, &path));
  PetscCall(StenfitPDECreateOperator(model->pde, model->t, model->u, &matrix));
  PetscCall(StenfitMeshSaveMat(model->mesh, matrix, path.text));
  PetscCall(MatDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitResultsWriteFinal(StenfitModel *model)
{
  PetscFunctionBegin;
  if (!model->writes_files) PetscFunctionReturn(PETSC_SUCCESS);
  if (!model->study->settings.is_transient) PetscCall(StenfitResultsWriteFrame(model));
  PetscCall(WriteFields(model, false));
  PetscCall(WritePictures(model));
  if (model->study->settings.matrix) PetscCall(WriteMatrix(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitResultsClose(StenfitModel *model)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < MAX_OUTPUTS; k++) PetscCall(StenfitOutputDestroy(&model->outputs[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitResultsWriteMesh(const StenfitModel *model)
{
  StenfitPath path;

  PetscFunctionBegin;
  if (!model->study->settings.saved_mesh) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitParametersExpand(&model->study->parameters, model->study->settings.saved_mesh, &path));
  PetscCall(StenfitMeshSave(model->mesh, path.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}
