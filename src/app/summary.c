#include "summary.h"
#include "draft.h"
#include "spelling.h"

static void SetMember(cJSON *object, const char name[], cJSON *value)
{
  cJSON_DeleteItemFromObjectCaseSensitive(object, name);
  cJSON_AddItemToObject(object, name, value);
}

static void AddFigure(cJSON *node, const char name[], double value)
{
  Span rest = SpanOf(name), piece = rest;

  while (SpanNext(&rest, '.', &piece) && rest.start) {
    const Phrase key = Excerpt(piece);
    cJSON *child =
        cJSON_IsArray(node) ? cJSON_GetArrayItem(node, (int)strtol(key.text, NULL, 10)) : Member(node, key.text);
    if (!child) {
      child = IsDigit(*rest.start) ? cJSON_CreateArray() : cJSON_CreateObject();
      if (cJSON_IsArray(node)) cJSON_AddItemToArray(node, child);
      else cJSON_AddItemToObject(node, key.text, child);
    }
    node = child;
  }
  const bool is_truth = !strcmp(name, "check.maximum_principle");
  SetMember(node, Excerpt(piece).text, is_truth ? cJSON_CreateBool(value != 0) : cJSON_CreateNumber(value));
}

PetscErrorCode SummaryAddFigures(const Problem *problem, cJSON *summary)
{
  const char *const *names;
  const PetscReal *values;
  PetscInt count;

  PetscFunctionBeginUser;
  PetscCall(StenfitPDEGetFigures(problem->pde, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++)
    if (!StartsWith(names[k], "natural.")) AddFigure(summary, names[k], values[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SummaryAddParameters(const Parameters *parameters, cJSON *summary)
{
  cJSON *values = parameters->names.count ? cJSON_AddObjectToObject(summary, "params") : NULL;

  for (PetscInt k = 0; k < parameters->names.count; k++)
    cJSON_AddNumberToObject(values, parameters->names.items[k], parameters->values[k]);
}

cJSON *SummaryNorms(const PetscReal norms[3])
{
  cJSON *object = cJSON_CreateObject();

  cJSON_AddNumberToObject(object, "l1", norms[0]);
  cJSON_AddNumberToObject(object, "l2", norms[1]);
  cJSON_AddNumberToObject(object, "linf", norms[2]);
  return object;
}

static PetscErrorCode AddDiscretization(const Problem *problem, cJSON *summary)
{
  StenfitStencilType type;
  PetscInt vertices, degree;
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(problem->u, &vertices));
  PetscCallMPI(MPI_Comm_size(problem->comm, &ranks));
  PetscCall(StenfitStencilGetType(problem->stencil, &type));
  PetscCall(StenfitStencilGetDegree(problem->stencil, &degree));
  cJSON_AddNumberToObject(summary, "vertices", (double)vertices);
  cJSON_AddNumberToObject(summary, "ranks", ranks);
  cJSON *stencil = cJSON_AddObjectToObject(summary, "stencil");
  cJSON_AddStringToObject(stencil, "type", type);
  cJSON_AddNumberToObject(stencil, "degree", (double)degree);
  PetscCall(SummaryAddFigures(problem, summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddStepping(const Problem *problem, cJSON *summary)
{
  PetscInt steps, iterations, nonlinear_iterations;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepNumber(problem->ts, &steps));
  PetscCall(TSGetKSPIterations(problem->ts, &iterations));
  PetscCall(TSGetSNESIterations(problem->ts, &nonlinear_iterations));
  AddFigure(summary, "iterations", (double)iterations);
  for (PetscInt k = 0; k < problem->term_count; k++)
    if (problem->terms[k].varies & STENFIT_VARIES_SOLUTION)
      AddFigure(summary, "nonlinear_iterations", (double)nonlinear_iterations);
  cJSON_AddNumberToObject(summary, "time", problem->t);
  cJSON_AddNumberToObject(summary, "steps", (double)steps);
  if (problem->is_interrupted) cJSON_AddTrueToObject(summary, "interrupted");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSolution(Problem *problem, cJSON *summary)
{
  PetscReal least, most, integral, norms[3];

  PetscFunctionBeginUser;
  PetscCall(VecMin(problem->u, NULL, &least));
  PetscCall(VecMax(problem->u, NULL, &most));
  PetscCall(VecDot(problem->u, problem->volumes, &integral));
  cJSON_AddNumberToObject(summary, "min", least);
  cJSON_AddNumberToObject(summary, "max", most);
  cJSON_AddNumberToObject(summary, "integral", integral);
  if (problem->probe_count) {
    PetscCall(ProbesEvaluate(problem));
    cJSON_AddItemToObject(summary, "probes", cJSON_CreateDoubleArray(problem->probe_values, (int)problem->probe_count));
  }
  if (problem->run->settings.has_exact) {
    PetscCall(StenfitPDEComputeError(problem->pde, problem->t, problem->u, norms));
    cJSON_AddItemToObject(summary, "error", SummaryNorms(norms));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddBalance(const Problem *problem, cJSON *summary)
{
  StenfitEquation equation;
  const char *const *names;
  PetscReal *inflow, imbalance;
  PetscInt count;

  PetscFunctionBeginUser;
  PetscCall(StenfitPDEGetEquation(problem->pde, &equation));
  if (equation != STENFIT_TRANSPORT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitMeshGetBoundaries(problem->mesh, &count, &names));
  PetscCall(PetscCalloc1(count + 1, &inflow));
  PetscCall(StenfitPDEComputeBalance(problem->pde, problem->t, problem->u, inflow, &imbalance));
  cJSON *flows = cJSON_AddObjectToObject(summary, "inflow");
  for (PetscInt k = 0; k < count; k++) cJSON_AddNumberToObject(flows, names[k], inflow[k]);
  cJSON_AddNumberToObject(summary, "imbalance", imbalance);
  PetscCall(PetscFree(inflow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Warn(cJSON *warnings, const char text[])
{
  cJSON_AddItemToArray(warnings, cJSON_CreateString(text));
}

/* What the user gave and the run has not used. */
static PetscErrorCode WarnOfUnused(const Problem *problem, cJSON *warnings)
{
  const Parameters *parameters = &problem->run->parameters;
  Strings unused = {0};

  PetscFunctionBeginUser;
  for (const Term *term = problem->terms; !problem->ts && term < problem->terms + problem->term_count; term++) {
    if (term->term == STENFIT_CAPACITY || term->term == STENFIT_INITIAL_RATE)
      Warn(warnings, Format("%s had no effect, as the run is steady without -pde_initial", term->label.text).text);
    else if (term->varies & STENFIT_VARIES_TIME)
      Warn(warnings, Format("%s was taken at t = 0, as the run is steady without -pde_initial", term->label.text).text);
  }
  for (PetscInt k = 0; k < parameters->names.count; k++)
    if (!parameters->used[k])
      Warn(warnings, Format("no expression uses the parameter %s", parameters->names.items[k]).text);
  PetscCall(WarnOfUnusedOptions(&unused));
  for (PetscInt k = 0; k < unused.count; k++) Warn(warnings, unused.items[k]);
  PetscCall(StringsReset(&unused));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddWarnings(const Problem *problem, cJSON *summary)
{
  const Strings *own = &problem->run->settings.warnings;
  cJSON *warnings = cJSON_AddArrayToObject(summary, "warnings");
  const char *const *texts;
  PetscInt count;

  PetscFunctionBeginUser;
  if (problem->is_interrupted)
    Warn(warnings, Format("a signal stopped the run at t = %g; continue it with -restart %s", problem->t,
                          Excerpt(SpanOf(problem->run->settings.checkpoint)).text)
                       .text);
  PetscCall(StenfitPDEGetWarnings(problem->pde, &count, &texts));
  for (PetscInt k = 0; k < count; k++) Warn(warnings, texts[k]);
  for (PetscInt k = 0; k < own->count; k++) Warn(warnings, own->items[k]);
  PetscCall(WarnOfUnused(problem, warnings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SummaryCreate(Problem *problem, cJSON **summary)
{
  double seconds[CLOCK_STAGES];

  PetscFunctionBeginUser;
  *summary = cJSON_CreateObject();
  SummaryAddParameters(&problem->run->parameters, *summary);
  PetscCall(AddDiscretization(problem, *summary));
  if (problem->ts) PetscCall(AddStepping(problem, *summary));
  PetscCall(AddSolution(problem, *summary));
  PetscCall(AddBalance(problem, *summary));
  PetscCall(AddWarnings(problem, *summary));
  PetscCall(ClockRead(&problem->run->clock, problem->comm, seconds));
  cJSON *stages = cJSON_AddObjectToObject(*summary, "seconds");
  for (int k = 0; k < CLOCK_STAGES; k++) cJSON_AddNumberToObject(stages, clock_stages[k], seconds[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SummaryWrite(const Run *run, const cJSON *summary)
{
  Path path;

  PetscFunctionBeginUser;
  if (!run->settings.summary) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ParametersExpand(&run->parameters, run->settings.summary, &path));
  PetscCall(WriteJson(path.text, summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}
