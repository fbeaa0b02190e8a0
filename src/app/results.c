/* The files that hold a case's solution and operator. */
#include "picture.h"
#include "problem.h"

static PetscErrorCode OutputName(const Problem *problem, PetscInt k, Path *path)
{
  return ParametersExpand(&problem->run->parameters, problem->run->settings.outputs.items[k], path);
}

PetscErrorCode CheckFinite(const Problem *problem)
{
  PetscReal sum;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(problem->u, NORM_1, &sum));
  PetscCheck(isfinite(sum), problem->comm, PETSC_ERR_NOT_CONVERGED,
             "the solution has blown up; use an implicit stepper or a smaller -ts_time_step, and see -check");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultsOpen(Problem *problem)
{
  Path path;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; problem->writes_files && k < problem->run->settings.outputs.count; k++) {
    PetscCall(OutputName(problem, k, &path));
    if (EndsWith(path.text, ".png")) PetscCall(PictureCheck(problem->mesh, problem->run->settings.slice, path.text));
    else PetscCall(StenfitOutputCreate(problem->mesh, path.text, &problem->outputs[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateDerivatives(Problem *problem, Vec derivatives[])
{
  Vec gradient;

  PetscFunctionBeginUser;
  if (!problem->gradient) PetscCall(StenfitStencilCreateGradient(problem->stencil, &problem->gradient));
  PetscCall(StenfitMeshCreateVec(problem->mesh, problem->dim, &gradient));
  PetscCall(MatMult(problem->gradient, problem->u, gradient));
  for (PetscInt axis = 0; axis < problem->dim; axis++) {
    PetscCall(VecDuplicate(problem->u, &derivatives[axis]));
    PetscCall(VecStrideGather(gradient, axis, derivatives[axis], INSERT_VALUES));
  }
  PetscCall(VecDestroy(&gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteFields(Problem *problem, bool to_series)
{
  static const char *const names[] = {"u", "u_x", "u_y", "u_z"};
  const Settings *settings = &problem->run->settings;
  const PetscInt count = settings->gradient ? 1 + problem->dim : 1;
  Vec fields[4] = {problem->u};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < settings->outputs.count; k++) {
    if (!problem->outputs[k] || IsSeries(settings->outputs.items[k]) != to_series) continue;
    if (count > 1 && !fields[1]) PetscCall(CreateDerivatives(problem, fields + 1));
    PetscCall(StenfitOutputWrite(problem->outputs[k], problem->t, count, names, fields));
  }
  for (PetscInt k = 1; k < count; k++) PetscCall(VecDestroy(&fields[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultsWriteFrame(Problem *problem)
{
  return WriteFields(problem, true);
}

static PetscErrorCode WritePictures(const Problem *problem)
{
  const Run *run = problem->run;
  Phrase caption = ParametersDescribe(&run->parameters);
  Path path;

  PetscFunctionBeginUser;
  if (run->settings.is_transient) Enumerate(sizeof(caption.text), caption.text, Format("t = %.6g", problem->t).text);
  for (PetscInt k = 0; k < run->settings.outputs.count; k++) {
    PetscCall(OutputName(problem, k, &path));
    if (EndsWith(path.text, ".png"))
      PetscCall(PictureWrite(problem->mesh, problem->u, run->settings.slice, caption.text, path.text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteMatrix(const Problem *problem)
{
  Path path;
  Mat matrix;

  PetscFunctionBeginUser;
  PetscCall(ParametersExpand(&problem->run->parameters, problem->run->settings.matrix, &path));
  PetscCall(StenfitPDECreateOperator(problem->pde, problem->t, problem->u, &matrix));
  PetscCall(StenfitMeshSaveMat(problem->mesh, matrix, path.text));
  PetscCall(MatDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultsWriteFinal(Problem *problem)
{
  PetscFunctionBeginUser;
  if (!problem->writes_files) PetscFunctionReturn(PETSC_SUCCESS);
  if (!problem->run->settings.is_transient) PetscCall(ResultsWriteFrame(problem));
  PetscCall(WriteFields(problem, false));
  PetscCall(WritePictures(problem));
  if (problem->run->settings.matrix) PetscCall(WriteMatrix(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultsClose(Problem *problem)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < MAX_OUTPUTS; k++) PetscCall(StenfitOutputDestroy(&problem->outputs[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultsWriteMesh(const Problem *problem)
{
  Path path;

  PetscFunctionBeginUser;
  if (!problem->run->settings.saved_mesh) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ParametersExpand(&problem->run->parameters, problem->run->settings.saved_mesh, &path));
  PetscCall(StenfitMeshSave(problem->mesh, path.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}
