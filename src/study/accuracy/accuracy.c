/* The loop. It leaves the study's first model as it is for the next case, and keeps the finer meshes in the second. */
#include "accuracy.h"
#include "discrete/equation.h"
#include "mesh/refinement/adapt.h"

/* Of the size of the coordinates: a shorter edge would have too few digits for its cells' shapes. */
static const PetscReal shortest_edge = 1e-10;
/* What a level needs at its peak, by dimension, with as much again to spare. */
static const PetscReal bytes_per_vertex[] = {[1] = 4e3, [2] = 9e3, [3] = 1.5e4};
/* A mesh that cannot grow by this share would tell nothing new. */
static const PetscReal least_growth = 0.1;
/* Of bisections that may pass the limit on vertices, each with half as many marks. */
enum { TRIALS = 4 };

static PetscErrorCode Begin(StenfitAdaptation *adaptation)
{
  StenfitModel *model = adaptation->model;
  PetscReal memory;
  StenfitSystem *system;

  PetscFunctionBegin;
  PetscCall(StenfitParametersCheck(&model->study->parameters));
  PetscCall(StenfitProblemRefreshFormulas(model->pde));
  PetscCall(StenfitSystemGet(model->pde, &system));
  StenfitRequire(system->equation->time_order == 1,
                 "-accuracy cannot estimate the error of the %s equation; use -convergence", model->pde->rules->name);
  /* What is wrong with the files to be written must not wait for the last level. */
  model->writes_files = true;
  PetscCall(StenfitResultsOpen(model));
  PetscCall(StenfitResultsClose(model));
  PetscCall(StenfitMeshDiagonal(model->mesh, &adaptation->size));
  if (adaptation->most_vertices) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitTotalMemory(model->comm, &memory));
  adaptation->most_vertices = (PetscInt)PetscMin(
      memory / (PetscReal)PetscMax(model->study->settings.groups, 1) / bytes_per_vertex[model->dim], INT_MAX / 2.0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveLevel(StenfitAdaptation *adaptation)
{
  StenfitModel *model = adaptation->model;

  PetscFunctionBegin;
  PetscCall(StenfitAuditReset(&adaptation->audit));
  PetscCall(StenfitMeshNeedBends(model->mesh));
  PetscCall(StenfitNeedNearLinks(model->mesh));
  model->writes_files = false;
  model->observe = StenfitAuditStep;
  model->observer = &adaptation->audit;
  const PetscErrorCode error = StenfitModelCompute(model);
  model->observe = NULL;
  PetscCall(error);
  if (model->is_interrupted) adaptation->ending = WAS_STOPPED;
  if (model->is_interrupted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitProgressStage(model, "estimating the error"));
  PetscCall(StenfitAuditFinish(model, &adaptation->audit));
  PetscCall(StenfitValuesMeasure(adaptation));
  PetscCall(StenfitJudgeSight(adaptation));
  StenfitEstimateErrors(adaptation);
  PetscCall(StenfitVerdictLog(adaptation));
  if (StenfitIsAccurate(adaptation)) adaptation->ending = IS_ACCURATE;
  else if (adaptation->level_count == MAX_LEVELS) adaptation->ending = HAS_TOO_SMALL_CELLS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLengths(StenfitAdaptation *adaptation, const bool marked[])
{
  StenfitMesh mesh = adaptation->model->mesh;
  const StenfitGeometry *local = &mesh->local;
  bool is_too_short = false;
  PetscReal offset[3];

  PetscFunctionBegin;
  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
      if (!marked[l]) continue;
      StenfitMeshOffset(mesh, v, local->links[l].vertex, offset);
      is_too_short |= Length(offset) < shortest_edge * PetscMax(Length(local->x[v]), adaptation->size);
    }
  PetscCall(StenfitAnyRank(adaptation->model->comm, &is_too_short));
  if (is_too_short) adaptation->ending = HAS_TOO_SMALL_CELLS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A finer mesh, with u and the remoteness on it. */
typedef struct {
  StenfitMesh mesh;
  Vec fields[2];
} Finer;

static PetscErrorCode FinerReset(Finer *finer)
{
  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&finer->fields[k]));
  PetscCall(StenfitMeshDestroy(&finer->mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BisectMarked(StenfitAdaptation *adaptation, PetscReal most, Finer *finer)
{
  const Vec fields[] = {adaptation->model->u, adaptation->remoteness};
  bool *marked;

  PetscFunctionBegin;
  PetscCall(StenfitMarksCreate(adaptation, most, &marked));
  PetscErrorCode error = CheckLengths(adaptation, marked);
  if (!error && !adaptation->ending)
    error = StenfitMeshCreateBisected(adaptation->model->mesh, marked, fields[1] ? 2 : 1, fields, &finer->mesh,
                                      finer->fields);
  PetscCall(PetscFree(marked));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many vertices the marks will bring is known only afterwards, so near the limit it takes trials. */
static PetscErrorCode Bisect(StenfitAdaptation *adaptation, Finer *finer)
{
  const PetscReal vertices = (PetscReal)LatestLevel(adaptation)->vertices,
                  room = (PetscReal)adaptation->most_vertices - vertices;

  PetscFunctionBegin;
  for (int trial = 0; trial < TRIALS && room > least_growth * vertices; trial++) {
    PetscCall(BisectMarked(adaptation, ldexp(room, -trial), finer));
    if (adaptation->ending || finer->mesh->layout->N <= adaptation->most_vertices) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(FinerReset(finer));
  }
  adaptation->ending = HAS_TOO_MANY_VERTICES;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveOn(StenfitAdaptation *adaptation, Finer *finer)
{
  StenfitStudy study = adaptation->model->study;
  MPI_Comm comm = adaptation->model->comm;
  StenfitModel *model = &study->models[1];

  PetscFunctionBegin;
  PetscCall(TSDestroy(&adaptation->model->ts));
  PetscCall(StenfitModelDestroy(model));
  adaptation->model = model;
  PetscCall(StenfitModelCreateOn(study, comm, finer->mesh, model));
  PetscCall(VecCopy(finer->fields[0], model->u));
  PetscCall(StenfitPDESetInitialGuessNonzero(model->pde, PETSC_TRUE));
  PetscCall(VecDestroy(&adaptation->remoteness));
  adaptation->remoteness = finer->fields[1];
  finer->fields[1] = NULL;
  PetscCall(FinerReset(finer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refine(StenfitAdaptation *adaptation, Finer *finer)
{
  StenfitStudy study = adaptation->model->study;
  const StenfitPhrase part = study->part;

  PetscFunctionBegin;
  for (double start = MPI_Wtime(); !adaptation->ending;) {
    study->part = part;
    StenfitEnumerate(sizeof(part.text), study->part.text,
                     StenfitFormat("mesh %" PetscInt_FMT, adaptation->level_count + 1).text);
    if (finer->mesh) PetscCall(MoveOn(adaptation, finer));
    PetscCall(SolveLevel(adaptation));
    if (adaptation->ending == WAS_STOPPED) break;
    LatestLevel(adaptation)->seconds = MPI_Wtime() - start;
    start = MPI_Wtime();
    if (adaptation->ending) break;
    PetscCall(StenfitProgressStage(adaptation->model, "refining"));
    PetscCall(Bisect(adaptation, finer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Which run is the last is known only after it, so one that is to leave frames or a history is made again. */
static PetscErrorCode Conclude(StenfitAdaptation *adaptation, cJSON **summary)
{
  StenfitModel *model = adaptation->model;
  const StenfitSettings *settings = &model->study->settings;
  bool has_history = HasHistory(settings);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < settings->outputs.count; k++) has_history |= IsSeries(settings->outputs.items[k]);
  model->writes_files = true;
  PetscCall(StenfitResultsWriteMesh(model));
  PetscCall(StenfitResultsOpen(model));
  if (model->ts && has_history && !model->is_interrupted) PetscCall(StenfitModelCompute(model));
  if (model->is_interrupted) adaptation->ending = WAS_STOPPED;
  else PetscCall(StenfitVerdictWarn(adaptation));
  PetscCall(StenfitModelConclude(model, summary));
  StenfitVerdictDescribe(adaptation, *summary);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Adapt(StenfitAdaptation *adaptation, Finer *finer, cJSON **summary)
{
  PetscFunctionBegin;
  PetscCall(Begin(adaptation));
  PetscCall(Refine(adaptation, finer));
  PetscCall(Conclude(adaptation, summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSolveToAccuracy(StenfitStudy study, cJSON **summary, StenfitModel **last)
{
  StenfitAdaptation adaptation = {
      .model = study->models, .tolerance = study->settings.accuracy, .most_vertices = study->settings.most_vertices};
  Finer finer = {0};
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(StenfitModelDestroy(&study->models[1]));
  StenfitTry(&error, Adapt(&adaptation, &finer, summary));
  PetscCall(FinerReset(&finer));
  PetscCall(StenfitAuditReset(&adaptation.audit));
  PetscCall(VecDestroy(&adaptation.remoteness));
  PetscCall(PetscFree(adaptation.values));
  PetscCall(PetscFree(adaptation.suspects));
  for (PetscInt k = 0; k < adaptation.level_count; k++) PetscCall(PetscFree(adaptation.levels[k].values));
  PetscCall(error);
  if (last) *last = adaptation.model;
  PetscFunctionReturn(PETSC_SUCCESS);
}
