/* The loop. It leaves the study's first model as it is for the next case, and keeps the finer meshes in the second. */
#include "accuracy.h"
#include "discrete/equation.h"
#include "mesh/refinement/adapt.h"
#include "study/summary.h"

/* Of the size of the coordinates: a shorter edge would have too few digits for its cells' shapes. */
static const PetscReal shortest_edge = 1e-10;
/* What a level needs at its peak, by dimension, with as much again to spare. */
static const PetscReal bytes_per_vertex[] = {[1] = 4e3, [2] = 9e3, [3] = 1.5e4};
/* A mesh that cannot grow by this share would tell nothing new. */
static const PetscReal least_growth = 0.1;
/* Of bisections that may pass the limit on vertices, each with half as many marks. */
enum { TRIALS = 4 };

/* A finer mesh, with the fields and then the remoteness of those that have one. */
typedef struct {
  StenfitMesh mesh;
  Vec vecs[2 * STENFIT_MOST_FIELDS];
} Finer;

typedef struct {
  StenfitModel *model;
  StenfitAdaptation *fields;
  PetscReal size;
  PetscInt most_vertices;
  StenfitEnding ending;
  Finer finer;
} Loop;

static PetscErrorCode Begin(Loop *loop)
{
  StenfitModel *model = loop->model;
  const StenfitSettings *settings = &model->study->settings;
  PetscReal memory;
  StenfitSystem *system = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitParametersCheck(&model->study->parameters));
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++) PetscCall(StenfitProblemRefreshFormulas(model->pde));
  PetscCall(StenfitSystemGet(model->pde, &system));
  StenfitRequire(system->equation->time_order == 1,
                 "-accuracy cannot estimate the error of the %s equation; use -convergence", model->pde->rules->name);
  /* What is wrong with the files to be written must not wait for the last level. */
  model->writes_files = true;
  PetscCall(StenfitResultsOpen(model));
  PetscCall(StenfitResultsClose(model));
  PetscCall(StenfitMeshDiagonal(model->mesh, &loop->size));
  loop->most_vertices = settings->most_vertices;
  if (!loop->most_vertices) {
    PetscCall(StenfitTotalMemory(model->comm, &memory));
    /* The Jacobian of coupled fields may have a block for each pair. */
    const PetscReal bytes = bytes_per_vertex[model->dim] * (PetscReal)(model->count * (model->count + 1)) / 2;
    loop->most_vertices = (PetscInt)PetscMin(memory / (PetscReal)PetscMax(settings->groups, 1) / bytes,
                                             INT_MAX / 2.0 / (PetscReal)model->count);
  }
  for (PetscInt f = 0; f < model->count; f++)
    loop->fields[f] = (StenfitAdaptation){
        .model = model, .tolerance = settings->accuracy, .size = loop->size, .most_vertices = loop->most_vertices};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Observe(StenfitModel *model, PetscReal share, void *context)
{
  const Loop *loop = context;

  PetscFunctionBegin;
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++)
    PetscCall(StenfitAuditStep(model, share, &loop->fields[f].audit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error in any field may be one in all. Each is relative to its own field, so they can be added. */
static void ShareErrors(const Loop *loop)
{
  const StenfitGeometry *local = &loop->model->mesh->local;
  const PetscInt count = local->link_start[local->owned];
  StenfitAdaptation *first = loop->fields, *end = first + loop->model->count;

  for (StenfitAdaptation *other = first + 1; other < end; other++) {
    for (PetscInt l = 0; l < count; l++) first->audit.errors[l] += other->audit.errors[l];
    LatestLevel(first)->error += LatestLevel(other)->error;
    LatestLevel(first)->unseen += LatestLevel(other)->unseen;
    first->audit.unseen.likely = PetscMax(first->audit.unseen.likely, other->audit.unseen.likely);
  }
  for (StenfitAdaptation *other = first + 1; other < end; other++) {
    memcpy(other->audit.errors, first->audit.errors, (size_t)count * sizeof(PetscReal));
    LatestLevel(other)->error = LatestLevel(first)->error;
    LatestLevel(other)->unseen = LatestLevel(first)->unseen;
    other->audit.unseen.likely = first->audit.unseen.likely;
  }
}

static PetscErrorCode Judge(Loop *loop)
{
  StenfitModel *model = loop->model;
  bool is_accurate = true;

  PetscFunctionBegin;
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++) {
    PetscCall(StenfitAuditFinish(model, &loop->fields[f].audit));
    PetscCall(StenfitValuesMeasure(&loop->fields[f]));
    PetscCall(StenfitJudgeSight(&loop->fields[f]));
  }
  ShareErrors(loop);
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++) {
    StenfitEstimateErrors(&loop->fields[f]);
    PetscCall(StenfitVerdictLog(&loop->fields[f]));
    is_accurate = is_accurate && StenfitIsAccurate(&loop->fields[f]);
  }
  if (is_accurate) loop->ending = IS_ACCURATE;
  else if (loop->fields->level_count == MAX_LEVELS) loop->ending = HAS_TOO_SMALL_CELLS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveLevel(Loop *loop)
{
  StenfitModel *model = loop->model;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < model->count; f++) PetscCall(StenfitAuditReset(&loop->fields[f].audit));
  PetscCall(StenfitMeshNeedBends(model->mesh));
  PetscCall(StenfitNeedNearLinks(model->mesh));
  model->writes_files = false;
  model->observe = Observe;
  model->observer = loop;
  const PetscErrorCode error = StenfitModelCompute(model);
  model->observe = NULL;
  PetscCall(error);
  if (model->is_interrupted) loop->ending = WAS_STOPPED;
  if (model->is_interrupted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitProgressStage(model, "estimating the error"));
  PetscCall(Judge(loop));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLengths(Loop *loop, const bool marked[])
{
  StenfitMesh mesh = loop->model->mesh;
  const StenfitGeometry *local = &mesh->local;
  bool is_too_short = false;
  PetscReal offset[3];

  PetscFunctionBegin;
  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
      if (!marked[l]) continue;
      StenfitMeshOffset(mesh, v, local->links[l].vertex, offset);
      is_too_short |= Length(offset) < shortest_edge * PetscMax(Length(local->x[v]), loop->size);
    }
  PetscCall(StenfitAnyRank(loop->model->comm, &is_too_short));
  if (is_too_short) loop->ending = HAS_TOO_SMALL_CELLS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FinerReset(Finer *finer)
{
  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(finer->vecs); k++) PetscCall(VecDestroy(&finer->vecs[k]));
  PetscCall(StenfitMeshDestroy(&finer->mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields mark by the same errors, so the largest share that any takes is the one that all get. */
static PetscErrorCode BisectMarked(Loop *loop, PetscReal most, bool marked[])
{
  StenfitModel *model = loop->model;
  Vec vecs[2 * STENFIT_MOST_FIELDS];
  PetscInt count = model->count;
  PetscReal share = 0;

  PetscFunctionBegin;
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++) {
    PetscCall(StenfitMarksAdd(&loop->fields[f], most, marked));
    share = PetscMax(share, LatestLevel(&loop->fields[f])->marked);
    vecs[f] = model->u;
    if (loop->fields[f].remoteness) vecs[count++] = loop->fields[f].remoteness;
  }
  for (PetscInt f = 0; f < model->count; f++) LatestLevel(&loop->fields[f])->marked = share;
  PetscCall(CheckLengths(loop, marked));
  if (!loop->ending)
    PetscCall(StenfitMeshCreateBisected(model->mesh, marked, count, vecs, &loop->finer.mesh, loop->finer.vecs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many vertices the marks will bring is known only afterwards, so near the limit it takes trials. */
static PetscErrorCode Bisect(Loop *loop)
{
  const StenfitGeometry *local = &loop->model->mesh->local;
  const PetscReal vertices = (PetscReal)LatestLevel(loop->fields)->vertices,
                  room = (PetscReal)loop->most_vertices - vertices;
  bool *marked;

  PetscFunctionBegin;
  for (int trial = 0; trial < TRIALS && room > least_growth * vertices; trial++) {
    PetscCall(PetscCalloc1(local->link_start[local->owned] + 1, &marked));
    const PetscErrorCode error = BisectMarked(loop, ldexp(room, -trial), marked);
    PetscCall(PetscFree(marked));
    PetscCall(error);
    if (loop->ending || loop->finer.mesh->layout->N <= loop->most_vertices) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(FinerReset(&loop->finer));
  }
  loop->ending = HAS_TOO_MANY_VERTICES;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveOn(Loop *loop)
{
  StenfitStudy study = loop->model->study;
  MPI_Comm comm = loop->model->comm;
  StenfitModel *model = &study->models[1];
  Vec *remoteness = loop->finer.vecs + loop->model->count;

  PetscFunctionBegin;
  PetscCall(TSDestroy(&loop->model->ts));
  PetscCall(StenfitModelDestroy(model));
  loop->model = model;
  PetscCall(StenfitModelCreateOn(study, comm, loop->finer.mesh, model));
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++) {
    StenfitAdaptation *adaptation = &loop->fields[f];
    adaptation->model = model;
    PetscCall(VecCopy(loop->finer.vecs[f], model->u));
    PetscCall(StenfitPDESetInitialGuessNonzero(model->pde, PETSC_TRUE));
    if (!adaptation->remoteness) continue;
    PetscCall(VecDestroy(&adaptation->remoteness));
    adaptation->remoteness = *remoteness;
    *remoteness++ = NULL;
  }
  PetscCall(FinerReset(&loop->finer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refine(Loop *loop)
{
  StenfitStudy study = loop->model->study;
  const StenfitPhrase part = study->part;

  PetscFunctionBegin;
  for (double start = MPI_Wtime(); !loop->ending;) {
    study->part = part;
    StenfitEnumerate(sizeof(part.text), study->part.text,
                     StenfitFormat("mesh %" PetscInt_FMT, loop->fields->level_count + 1).text);
    if (loop->finer.mesh) PetscCall(MoveOn(loop));
    PetscCall(SolveLevel(loop));
    if (loop->ending == WAS_STOPPED) break;
    for (PetscInt f = 0; f < loop->model->count; f++) LatestLevel(&loop->fields[f])->seconds = MPI_Wtime() - start;
    start = MPI_Wtime();
    if (loop->ending) break;
    PetscCall(StenfitProgressStage(loop->model, "refining"));
    PetscCall(Bisect(loop));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Which run is the last is known only after it, so one that is to leave frames or a history is made again. */
static PetscErrorCode Conclude(Loop *loop, cJSON **summary)
{
  StenfitModel *model = loop->model;
  const StenfitSettings *settings = &model->study->settings;
  const bool has_history = HasHistory(settings) || HasSeries(settings);

  PetscFunctionBegin;
  model->writes_files = true;
  PetscCall(StenfitResultsWriteMesh(model));
  PetscCall(StenfitResultsOpen(model));
  if (model->ts && has_history && !model->is_interrupted) PetscCall(StenfitModelCompute(model));
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++) {
    loop->fields[f].ending = model->is_interrupted ? WAS_STOPPED : loop->ending;
    if (!model->is_interrupted) PetscCall(StenfitVerdictWarn(&loop->fields[f]));
  }
  PetscCall(StenfitModelConclude(model, summary));
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++)
    StenfitVerdictDescribe(&loop->fields[f], StenfitSummaryOfField(model, *summary));
  if (model->coupling) StenfitVerdictAddLevels(model->count, loop->fields, *summary);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Adapt(Loop *loop, cJSON **summary)
{
  PetscFunctionBegin;
  PetscCall(Begin(loop));
  PetscCall(Refine(loop));
  PetscCall(Conclude(loop, summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSolveToAccuracy(StenfitStudy study, cJSON **summary, StenfitModel **last)
{
  const PetscInt count = study->models->count;
  Loop loop = {.model = study->models};
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(StenfitModelDestroy(&study->models[1]));
  PetscCall(PetscCalloc1(count, &loop.fields));
  StenfitTry(&error, Adapt(&loop, summary));
  PetscCall(FinerReset(&loop.finer));
  for (StenfitAdaptation *adaptation = loop.fields; adaptation < loop.fields + count; adaptation++) {
    PetscCall(StenfitAuditReset(&adaptation->audit));
    PetscCall(VecDestroy(&adaptation->remoteness));
    PetscCall(PetscFree(adaptation->values));
    PetscCall(PetscFree(adaptation->suspects));
    for (PetscInt k = 0; k < adaptation->level_count; k++) PetscCall(PetscFree(adaptation->levels[k].values));
  }
  PetscCall(PetscFree(loop.fields));
  PetscCall(error);
  if (last) *last = loop.model;
  PetscFunctionReturn(PETSC_SUCCESS);
}
