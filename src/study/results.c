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
  for (PetscInt k = 0; model->writes_files && k < model->study->settings.outputs.count; k++) {
    PetscCall(OutputName(model, k, &path));
    if (StenfitEndsWith(path.text, ".png"))
      PetscCall(StenfitPictureCheck(model->mesh, model->study->settings.slice, path.text));
    else PetscCall(StenfitOutputCreate(model->mesh, path.text, &model->outputs[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteFields(StenfitModel *model, bool to_series)
{
  static const char *const derivatives[] = {"u_x", "u_y", "u_z"};
  const PetscInt *axis = model->mesh->input.frame.axis;
  const char *const names[] = {"u", derivatives[axis[0]], derivatives[axis[1]], derivatives[axis[2]]};
  const StenfitSettings *settings = &model->study->settings;
  const PetscInt count = settings->gradient ? 1 + model->dim : 1;
  Vec fields[4] = {model->u};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < settings->outputs.count; k++) {
    if (!model->outputs[k] || IsSeries(settings->outputs.items[k]) != to_series) continue;
    if (count > 1 && !fields[1]) PetscCall(StenfitModelCreateDerivatives(model, fields + 1));
    PetscCall(StenfitOutputWrite(model->outputs[k], model->t, count, names, fields));
  }
  for (PetscInt k = 1; k < count; k++) PetscCall(VecDestroy(&fields[k]));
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
