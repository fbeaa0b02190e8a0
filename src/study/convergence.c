/* -convergence: the same problem on finer and finer meshes. */
#include "report.h"
#include "summary.h"

typedef struct {
  PetscInt vertices;
  PetscReal error[3];  /* against the exact solution */
  PetscReal change[3]; /* from the level before, on that one's vertices */
} Level;

/* In input order, where a level's vertices are the first of the next. */
typedef struct {
  Vec u, volumes;
  PetscInt shared; /* how many vertices have the same numbers on the next mesh; the copies on a cut do not */
} Sample;

static PetscErrorCode SampleCreate(const StenfitModel *model, Sample *sample)
{
  VecScatter scatter;

  PetscFunctionBegin;
  PetscCall(StenfitMeshCreateInputScatter(model->mesh, &sample->u, &scatter));
  PetscCall(VecDuplicate(sample->u, &sample->volumes));
  const Vec from[] = {model->u, model->volumes}, to[] = {sample->u, sample->volumes};
  for (int k = 0; k < 2; k++) {
    PetscCall(VecScatterBegin(scatter, from[k], to[k], INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(scatter, from[k], to[k], INSERT_VALUES, SCATTER_FORWARD));
  }
  PetscCall(VecScatterDestroy(&scatter));
  sample->shared = (model->mesh->whole ? model->mesh->whole : model->mesh)->input.layout->N;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SampleDestroy(Sample *sample)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&sample->u));
  PetscCall(VecDestroy(&sample->volumes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The three norms of the difference. It uses up the coarse sample. */
static PetscErrorCode Compare(Sample *coarse, const Sample *fine, PetscReal norms[3])
{
  PetscInt first, end;
  VecScatter scatter;
  IS shared;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(coarse->u, &first, &end));
  PetscCall(ISCreateStride(PetscObjectComm((PetscObject)coarse->u), end - first, first, 1, &shared));
  PetscCall(VecScatterCreate(fine->u, shared, coarse->u, shared, &scatter));
  PetscCall(VecScale(coarse->u, -1));
  PetscCall(VecScatterBegin(scatter, fine->u, coarse->u, ADD_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, fine->u, coarse->u, ADD_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(ISDestroy(&shared));
  for (PetscInt v = PetscMax(first, coarse->shared); v < end; v++)
    PetscCall(VecSetValue(coarse->u, v, 0, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(coarse->u));
  PetscCall(VecAssemblyEnd(coarse->u));
  PetscCall(VecAbs(coarse->u));
  PetscCall(VecNorm(coarse->u, NORM_INFINITY, &norms[2]));
  PetscCall(VecDot(coarse->u, coarse->volumes, &norms[0]));
  PetscCall(VecPointwiseMult(coarse->u, coarse->u, coarse->u));
  PetscCall(VecDot(coarse->u, coarse->volumes, &norms[1]));
  norms[1] = sqrt(norms[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If the change between levels falls by a factor r, Richardson's estimate of the error is change / (r - 1). */
static cJSON *DescribeLevel(const Level levels[], PetscInt k, bool has_exact)
{
  cJSON *entry = cJSON_CreateObject();
  PetscReal error[3], order[3];

  cJSON_AddNumberToObject(entry, "vertices", (double)levels[k].vertices);
  for (int norm = 0; norm < 3; norm++) {
    const PetscReal ratio = !k          ? NAN
                            : has_exact ? levels[k - 1].error[norm] / levels[k].error[norm]
                                        : levels[k - 1].change[norm] / levels[k].change[norm];
    order[norm] = log2(ratio);
    error[norm] = has_exact ? levels[k].error[norm] : ratio > 1 ? levels[k].change[norm] / (ratio - 1) : NAN;
  }
  if (!has_exact && k > 0) cJSON_AddItemToObject(entry, "change", StenfitSummaryNorms(levels[k].change));
  if (has_exact || k > 1) cJSON_AddItemToObject(entry, "error", StenfitSummaryNorms(error));
  if (k > (has_exact ? 0 : 1)) cJSON_AddItemToObject(entry, "order", StenfitSummaryNorms(order));
  return entry;
}

static void PrintCell(FILE *out, const char format[], int width, double value)
{
  (void)fprintf(out, " %*s", width, isfinite(value) ? StenfitFormat(format, value).text : "-");
}

static void PrintTable(FILE *out, const StenfitModel *model, const cJSON *table)
{
  const bool has_exact = model->pde->unknown.has[STENFIT_EXACT];
  static const char *const norms[] = {"l1", "l2", "linf"};
  const cJSON *entry;

  (void)fprintf(out, "Convergence%s%s, %s\n  %10s", model->coupling ? " of " : "",
                model->coupling ? StenfitUnknownName(model->pde) : "",
                has_exact ? StenfitFormat("against -%s", StenfitModelTitle(model, "pde_exact").text).text
                          : "by Richardson's estimate",
                "vertices");
  if (!has_exact) (void)fprintf(out, " %11s", "l2 change");
  for (int k = 0; k < 3; k++) (void)fprintf(out, " %5s error  order", norms[k]);
  cJSON_ArrayForEach(entry, table)
  {
    (void)fprintf(out, "\n  %10.0f", NumberIn(entry, "vertices"));
    if (!has_exact) PrintCell(out, "%.3e", 11, NumberIn(Member(entry, "change"), "l2"));
    for (int k = 0; k < 3; k++) {
      PrintCell(out, "%.3e", 11, NumberIn(Member(entry, "error"), norms[k]));
      PrintCell(out, "%.2f", 6, NumberIn(Member(entry, "order"), norms[k]));
    }
  }
  (void)fprintf(out, "\n");
}

static PetscErrorCode Measure(const StenfitModel *model, Sample *coarse, Level *level)
{
  Sample fine;

  PetscFunctionBegin;
  PetscCall(VecGetSize(model->u, &level->vertices));
  if (model->pde->unknown.has[STENFIT_EXACT]) {
    PetscCall(StenfitPDEComputeError(model->pde, model->t, model->u, level->error));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SampleCreate(model, &fine));
  if (coarse->u) PetscCall(Compare(coarse, &fine, level->change));
  PetscCall(SampleDestroy(coarse));
  *coarse = fine;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveLevels(StenfitStudy study, Sample coarse[], Level levels[][MAX_REFINEMENTS + 1])
{
  const PetscInt finest = study->settings.refinements;

  PetscFunctionBegin;
  for (PetscInt k = 0; k <= finest; k++) {
    StenfitModel *model = &study->models[k < finest];
    StenfitProgressPart(study, StenfitFormat("mesh %" PetscInt_FMT " of %" PetscInt_FMT, k + 1, finest + 1).text, 0, 1);
    if (k < finest) PetscCall(StenfitModelCreate(study, StenfitStudyComm(study), k, model));
    model->writes_files = k == finest;
    cJSON_Delete(study->summary);
    study->summary = NULL;
    PetscCall(StenfitModelSolve(model, &study->summary));
    for (PetscInt f = 0; StenfitModelSelect(model, f); f++) PetscCall(Measure(model, &coarse[f], &levels[f][k]));
    if (k < finest) PetscCall(StenfitModelDestroy(model));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRunConvergence(StenfitStudy study)
{
  StenfitModel *finest = &study->models[0];
  Level levels[STENFIT_MOST_FIELDS][MAX_REFINEMENTS + 1] = {{{0}}};
  Sample coarse[STENFIT_MOST_FIELDS] = {{0}};

  PetscFunctionBegin;
  /* The finest mesh is built first, so that one that cannot be is refused at once. */
  PetscCall(StenfitStudyReadInputs(study, StenfitStudyComm(study), study->settings.refinements));
  PetscCall(StenfitResultsWriteMesh(finest));
  const PetscErrorCode error = SolveLevels(study, coarse, levels);
  for (PetscInt f = 0; f < finest->count; f++) PetscCall(SampleDestroy(&coarse[f]));
  PetscCall(error);
  for (PetscInt f = 0; StenfitModelSelect(finest, f); f++) {
    cJSON *table = cJSON_AddArrayToObject(StenfitSummaryOfField(finest, study->summary), "convergence");
    for (PetscInt k = 0; k <= study->settings.refinements; k++)
      cJSON_AddItemToArray(table, DescribeLevel(levels[f], k, finest->pde->unknown.has[STENFIT_EXACT]));
  }
  StenfitCallOnRoot(finest->comm, StenfitSummaryWrite(study, study->summary));
  study->is_finished = true;
  PetscCall(StenfitReport(finest, study->summary));
  for (PetscInt f = 0; StenfitIsRoot(finest->comm) && StenfitModelSelect(finest, f); f++)
    PrintTable(study->report.file, finest, Member(StenfitSummaryOfField(finest, study->summary), "convergence"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
