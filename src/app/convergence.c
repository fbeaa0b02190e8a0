/* -convergence: the same problem on finer and finer meshes. */
#include "progress.h"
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
} Sample;

static PetscErrorCode SampleCreate(const Problem *problem, Sample *sample)
{
  VecScatter scatter;

  PetscFunctionBeginUser;
  PetscCall(StenfitMeshCreateInputScatter(problem->mesh, &sample->u, &scatter));
  PetscCall(VecDuplicate(sample->u, &sample->volumes));
  const Vec from[] = {problem->u, problem->volumes}, to[] = {sample->u, sample->volumes};
  for (int k = 0; k < 2; k++) {
    PetscCall(VecScatterBegin(scatter, from[k], to[k], INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(scatter, from[k], to[k], INSERT_VALUES, SCATTER_FORWARD));
  }
  PetscCall(VecScatterDestroy(&scatter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SampleDestroy(Sample *sample)
{
  PetscFunctionBeginUser;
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

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(coarse->u, &first, &end));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, end - first, first, 1, &shared));
  PetscCall(VecScatterCreate(fine->u, shared, coarse->u, shared, &scatter));
  PetscCall(VecScale(coarse->u, -1));
  PetscCall(VecScatterBegin(scatter, fine->u, coarse->u, ADD_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, fine->u, coarse->u, ADD_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(ISDestroy(&shared));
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
  if (!has_exact && k > 0) cJSON_AddItemToObject(entry, "change", SummaryNorms(levels[k].change));
  if (has_exact || k > 1) cJSON_AddItemToObject(entry, "error", SummaryNorms(error));
  if (k > (has_exact ? 0 : 1)) cJSON_AddItemToObject(entry, "order", SummaryNorms(order));
  return entry;
}

static void PrintCell(const char format[], int width, double value)
{
  printf(" %*s", width, isfinite(value) ? Format(format, value).text : "-");
}

static PetscErrorCode PrintTable(const cJSON *table, bool has_exact)
{
  static const char *const norms[] = {"l1", "l2", "linf"};
  const cJSON *entry;

  PetscFunctionBeginUser;
  printf("Convergence, %s\n  %10s", has_exact ? "against -pde_exact" : "by Richardson's estimate", "vertices");
  if (!has_exact) printf(" %11s", "l2 change");
  for (int k = 0; k < 3; k++) printf(" %5s error  order", norms[k]);
  cJSON_ArrayForEach(entry, table)
  {
    printf("\n  %10.0f", NumberIn(entry, "vertices"));
    if (!has_exact) PrintCell("%.3e", 11, NumberIn(Member(entry, "change"), "l2"));
    for (int k = 0; k < 3; k++) {
      PrintCell("%.3e", 11, NumberIn(Member(entry, "error"), norms[k]));
      PrintCell("%.2f", 6, NumberIn(Member(entry, "order"), norms[k]));
    }
  }
  printf("\n");
  PetscCall(ReportFlush());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(const Problem *problem, Sample *coarse, Level *level)
{
  Sample fine;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(problem->u, &level->vertices));
  if (problem->run->settings.has_exact) {
    PetscCall(StenfitPDEComputeError(problem->pde, problem->t, problem->u, level->error));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SampleCreate(problem, &fine));
  if (coarse->u) PetscCall(Compare(coarse, &fine, level->change));
  PetscCall(SampleDestroy(coarse));
  *coarse = fine;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunConvergence(Run *run)
{
  const PetscInt finest = run->settings.refinements;
  Level levels[MAX_REFINEMENTS + 1] = {{0}};
  cJSON *table = cJSON_CreateArray(), *summary = NULL;
  Sample coarse = {0};
  Problem problem, last;

  PetscFunctionBeginUser;
  /* The finest mesh is built first, so that one that cannot be is refused at once. */
  PetscCall(ProblemCreate(run, PETSC_COMM_WORLD, finest, &last));
  PetscCall(ResultsWriteMesh(&last));
  for (PetscInt k = 0; k <= finest; k++) {
    ProgressPart(Format("mesh %" PetscInt_FMT " of %" PetscInt_FMT, k + 1, finest + 1).text, 0, 1);
    if (k < finest) PetscCall(ProblemCreate(run, PETSC_COMM_WORLD, k, &problem));
    else problem = last;
    problem.writes_files = k == finest;
    cJSON_Delete(summary);
    PetscCall(ProblemSolve(&problem, &summary));
    PetscCall(Measure(&problem, &coarse, &levels[k]));
    cJSON_AddItemToArray(table, DescribeLevel(levels, k, run->settings.has_exact));
    if (k < finest) PetscCall(ProblemDestroy(&problem));
  }
  cJSON_AddItemToObject(summary, "convergence", table);
  CallOnRoot(PETSC_COMM_WORLD, SummaryWrite(run, summary));
  run->is_finished = true;
  PetscCall(Report(&problem, summary));
  CallOnRoot(PETSC_COMM_WORLD, PrintTable(table, run->settings.has_exact));

  cJSON_Delete(summary);
  PetscCall(SampleDestroy(&coarse));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
