#include "problem.h"
#include "progress.h"
#include "report.h"
#include "summary.h"

static PetscErrorCode ReadObjectOptions(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(StenfitStencilCreate(problem->mesh, &problem->stencil));
  PetscCall(StenfitStencilSetFromOptions(problem->stencil));
  PetscCall(StenfitPDECreate(problem->stencil, &problem->pde));
  PetscCall(StenfitPDESetFromOptions(problem->pde));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompileTerms(Problem *problem)
{
  const Settings *settings = &problem->run->settings;
  Scope scope = ParametersScope(&problem->run->parameters);

  PetscFunctionBeginUser;
  PetscCall(StenfitMeshGetColumns(problem->mesh, &scope.column_count, &scope.columns));
  problem->term_count = settings->term_options.count;
  PetscCall(PetscCalloc1(problem->term_count, &problem->terms));
  for (PetscInt k = 0; k < problem->term_count; k++)
    PetscCall(TermCompile(&problem->terms[k], settings->term_options.items[k], settings->term_texts.items[k],
                          problem->dim, scope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyTerms(Problem *problem, bool always)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < problem->term_count; k++) PetscCall(TermApply(&problem->terms[k], problem->pde, always));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreate(Run *run, MPI_Comm comm, PetscInt levels, Problem *problem)
{
  PetscInt refinements;

  PetscFunctionBeginUser;
  *problem = (Problem){.run = run, .comm = comm, .writes_files = true};
  ProgressStage("reading the mesh");
  PetscCall(StenfitMeshCreate(comm, &problem->mesh));
  if (run->settings.mesh) PetscCall(StenfitMeshLoad(problem->mesh, run->settings.mesh));
  PetscCall(StenfitMeshSetFromOptions(problem->mesh));
  PetscCall(StenfitMeshGetRefinement(problem->mesh, &refinements));
  PetscCall(StenfitMeshSetRefinement(problem->mesh, refinements + levels));
  ProgressStage("partitioning");
  PetscCall(ReadObjectOptions(problem));
  PetscCall(StenfitMeshGetDimension(problem->mesh, &problem->dim));
  PetscCall(CompileTerms(problem));
  PetscCall(ApplyTerms(problem, true));
  PetscCall(StenfitMeshCreateVec(problem->mesh, 1, &problem->u));
  PetscCall(StenfitMeshCreateVolumes(problem->mesh, &problem->volumes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemListOptions(void)
{
  Problem problem = {0};

  PetscFunctionBeginUser;
  PetscCall(StenfitMeshCreate(PETSC_COMM_WORLD, &problem.mesh));
  PetscCall(StenfitMeshSetFromOptions(problem.mesh));
  PetscCall(StenfitMeshSetBox(problem.mesh, 1, (PetscInt[]){3}, NULL, NULL, NULL, 0));
  PetscCall(ReadObjectOptions(&problem));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(ClockBeginSolve(&problem->run->clock));
  ProgressStage("assembling and solving");
  if (problem->run->settings.is_transient) PetscCall(SolveTransient(problem));
  else PetscCall(StenfitPDESolve(problem->pde, problem->u));
  PetscCall(CheckFinite(problem));
  PetscCall(ClockEndSolve(&problem->run->clock));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator is most worth seeing when its solver has failed. It is taken at t = 0 and u = 0. */
static PetscErrorCode CheckAfterFailure(Problem *problem)
{
  cJSON *figures = cJSON_CreateObject();

  PetscFunctionBeginUser;
  PetscCall(ProblemRecover(problem));
  /* The check has solves of its own; if they fail too, the figures so far still hold. */
  (void)StenfitPDECheck(problem->pde, 0, problem->u);
  PetscCall(SummaryAddFigures(problem, figures));
  if (IsRoot(problem->comm)) ReportCheck(figures);
  cJSON_Delete(figures);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAndCheck(Problem *problem)
{
  const Settings *settings = &problem->run->settings;

  PetscFunctionBeginUser;
  const PetscErrorCode code = Solve(problem);
  if (code) {
    const Failure failure = FailureOf(code);
    if (settings->check && !settings->sweep && FailureStatus(&failure) == STATUS_NOT_SOLVED)
      (void)CheckAfterFailure(problem);
    PetscCall(FailureRaise(&failure));
  }
  if (!settings->check || problem->is_interrupted) PetscFunctionReturn(PETSC_SUCCESS);
  ProgressStage("checking the operator");
  PetscCall(StenfitPDECheck(problem->pde, problem->t, problem->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemSolve(Problem *problem, cJSON **summary)
{
  PetscFunctionBeginUser;
  PetscCall(ParametersCheck(&problem->run->parameters));
  PetscCall(ApplyTerms(problem, false));
  PetscCall(ResultsOpen(problem));
  PetscCall(ProbesSetUp(problem));
  PetscCall(SolveAndCheck(problem));
  ProgressStage("writing");
  if (!problem->is_interrupted) PetscCall(ResultsWriteFinal(problem));
  PetscCall(ResultsClose(problem));
  PetscCall(SummaryCreate(problem, summary));
  PetscCall(TSDestroy(&problem->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySolver(Problem *problem)
{
  PetscFunctionBeginUser;
  if (problem->history) (void)fclose(problem->history);
  problem->history = NULL;
  PetscCall(ResultsClose(problem));
  PetscCall(TSDestroy(&problem->ts));
  PetscCall(StenfitPDEDestroy(&problem->pde));
  PetscCall(VecDestroy(&problem->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemRecover(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(DestroySolver(problem));
  PetscCall(StenfitPDECreate(problem->stencil, &problem->pde));
  PetscCall(StenfitPDESetFromOptions(problem->pde));
  PetscCall(ApplyTerms(problem, true));
  PetscCall(StenfitMeshCreateVec(problem->mesh, 1, &problem->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(DestroySolver(problem));
  for (PetscInt k = 0; k < problem->term_count; k++) PetscCall(TermReset(&problem->terms[k]));
  PetscCall(PetscFree(problem->terms));
  PetscCall(PetscFree2(problem->probe_points, problem->probe_values));
  PetscCall(MatDestroy(&problem->interpolation));
  PetscCall(MatDestroy(&problem->gradient));
  PetscCall(VecDestroy(&problem->volumes));
  PetscCall(StenfitStencilDestroy(&problem->stencil));
  PetscCall(StenfitMeshDestroy(&problem->mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
