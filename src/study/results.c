/* The files that hold a case's solution and operator. */
#include "diagnose/flux.h"
#include "discrete/equation.h"
#include "io/output.h"
#include "picture/chart.h"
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
  for (PetscInt f = 0; f < model->count; f++) {
    PetscCall(VecNorm(model->us[f], NORM_1, &sum));
    PetscCheck(isfinite(sum), model->comm, PETSC_ERR_NOT_CONVERGED,
               "the solution has blown up; use an implicit stepper or a smaller -ts_time_step, and see -check");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitResultsOpen(StenfitModel *model)
{
  const StenfitSettings *settings = &model->study->settings;
  StenfitPath path;

  PetscFunctionBegin;
  StenfitRequire(!model->study->settings.indicator || model->mesh->cell_count,
                 "-output_indicator needs cells, and %s is a point cloud", model->mesh->input.frame.source);
  StenfitRequire(!settings->flux || (model->pde->rules->terms & STENFIT_TERM_BIT(STENFIT_DIFFUSION)),
                 "-output_flux needs a diffusion, which the %s equation has not", model->pde->rules->name);
  for (PetscInt k = 0; k < settings->line_outputs.count; k++)
    PetscCall(StenfitChartCheck(settings->line_outputs.items[k]));
  for (PetscInt k = 0; k < settings->histories.count; k++) PetscCall(StenfitChartCheck(settings->histories.items[k]));
  for (PetscInt k = 0; model->writes_files && k < model->study->settings.outputs.count; k++) {
    PetscCall(OutputName(model, k, &path));
    if (StenfitEndsWith(path.text, ".png"))
      PetscCall(StenfitPictureCheck(model->mesh, model->study->settings.slice, path.text));
    else PetscCall(StenfitOutputCreate(model->mesh, path.text, &model->outputs[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unknowns, then what else is asked for. It holds a reference to each vector. */
typedef struct {
  StenfitStrings names;
  Vec vecs[5 * STENFIT_MOST_FIELDS + MAX_MODES];
  StenfitStrings flux_names;
  StenfitFlux fluxes[STENFIT_MOST_FIELDS];
} Fields;

static PetscErrorCode AddField(Fields *fields, StenfitPhrase name, Vec vec)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)vec));
  fields->vecs[fields->names.count] = vec;
  PetscCall(StenfitStringsAdd(&fields->names, name.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddDerivatives(StenfitModel *model, Fields *fields)
{
  const StenfitSettings *settings = &model->study->settings;
  Vec derivatives[3] = {NULL}, gradient;
  StenfitSystem *system;

  PetscFunctionBegin;
  PetscCall(StenfitModelCreateDerivatives(model, derivatives));
  PetscCall(StenfitMeshCreateVec(model->mesh, model->dim, &gradient));
  for (PetscInt axis = 0; axis < model->dim; axis++) {
    if (settings->gradient)
      PetscCall(AddField(
          fields, StenfitFormat("%s_%c", StenfitUnknownName(model->pde), "xyz"[model->mesh->input.frame.axis[axis]]),
          derivatives[axis]));
    PetscCall(VecStrideScatter(derivatives[axis], axis, gradient, INSERT_VALUES));
    PetscCall(VecDestroy(&derivatives[axis]));
  }
  if (settings->flux) PetscCall(StenfitSystemGet(model->pde, &system));
  if (settings->flux)
    PetscCall(StenfitFluxCreate(system, model->t, model->u, gradient, &fields->fluxes[fields->flux_names.count]));
  if (settings->flux) PetscCall(StenfitStringsAdd(&fields->flux_names, StenfitModelTitle(model, "flux").text));
  PetscCall(VecDestroy(&gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFields(StenfitModel *model, Fields *fields)
{
  const StenfitSettings *settings = &model->study->settings;
  PetscReal error;
  Vec shares;

  PetscFunctionBegin;
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++)
    PetscCall(AddField(fields, StenfitFormat("%s", StenfitUnknownName(model->pde)), model->u));
  for (PetscInt f = 0; (settings->gradient || settings->flux) && StenfitModelSelect(model, f); f++)
    PetscCall(AddDerivatives(model, fields));
  for (PetscInt f = 0; settings->indicator && StenfitModelSelect(model, f); f++) {
    PetscCall(VecDuplicate(model->u, &shares));
    PetscCall(AddField(fields, StenfitModelTitle(model, "indicator"), shares));
    PetscCall(PetscObjectDereference((PetscObject)shares));
    PetscCall(StenfitPDEEstimateError(model->pde, model->t, model->u, &error, shares));
  }
  for (PetscInt k = 0; model->has_modes && k < settings->mode_count; k++)
    PetscCall(AddField(fields, StenfitFormat("mode_%" PetscInt_FMT, k + 1), model->modes[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResetFields(Fields *fields)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < fields->names.count; k++) PetscCall(VecDestroy(&fields->vecs[k]));
  PetscCall(StenfitStringsReset(&fields->names));
  for (PetscInt k = 0; k < STENFIT_MOST_FIELDS; k++) PetscCall(StenfitFluxReset(&fields->fluxes[k]));
  PetscCall(StenfitStringsReset(&fields->flux_names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteFields(StenfitModel *model, bool to_series)
{
  const StenfitSettings *settings = &model->study->settings;
  PetscErrorCode error = PETSC_SUCCESS;
  StenfitVectorField fluxes[STENFIT_MOST_FIELDS];
  Fields fields = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < settings->outputs.count && !error; k++) {
    if (!model->outputs[k] || IsSeries(settings->outputs.items[k]) != to_series) continue;
    if (!fields.names.count) error = CreateFields(model, &fields);
    for (PetscInt f = 0; f < fields.flux_names.count; f++)
      fluxes[f] =
          (StenfitVectorField){fields.flux_names.items[f], fields.fluxes[f].at_vertices, fields.fluxes[f].in_cells};
    if (!error)
      error = StenfitOutputWriteVectors(model->outputs[k], model->t, fields.names.count,
                                        (const char *const *)fields.names.items, fields.vecs, fields.flux_names.count,
                                        fluxes);
  }
  PetscCall(ResetFields(&fields));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitResultsWriteFrame(StenfitModel *model)
{
  return WriteFields(model, true);
}

static PetscErrorCode WritePictures(StenfitModel *model)
{
  StenfitStudy study = model->study;
  StenfitPhrase caption = StenfitParametersDescribe(&study->parameters);
  PetscErrorCode error = PETSC_SUCCESS;
  StenfitSubject subjects[STENFIT_MOST_FIELDS];
  Fields fields = {0};
  StenfitPath path;

  PetscFunctionBegin;
  if (study->settings.is_transient)
    StenfitEnumerate(sizeof(caption.text), caption.text, StenfitFormat("t = %.6g", model->t).text);
  for (PetscInt k = 0; k < study->settings.outputs.count && !error; k++) {
    error = OutputName(model, k, &path);
    if (error || !StenfitEndsWith(path.text, ".png")) continue;
    for (PetscInt f = 0; !error && StenfitModelSelect(model, f); f++) {
      if (study->settings.flux && !fields.fluxes[f].at_vertices) error = AddDerivatives(model, &fields);
      subjects[f] = (StenfitSubject){StenfitUnknownName(model->pde), model->u, fields.fluxes[f].at_vertices};
    }
    if (!error)
      error = StenfitPictureWrite(model->mesh, model->count, subjects, study->settings.slice, caption.text, path.text);
  }
  PetscCall(ResetFields(&fields));
  PetscCall(error);
  PetscCall(StenfitLineWrite(model, caption.text));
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
