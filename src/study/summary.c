#include "summary.h"
#include "diagnose/balance.h"
#include "diagnose/places.h"
#include "discrete/equation.h"
#include "solve/totals.h"
#include "vocabulary.h"

static void SetMember(cJSON *object, const char name[], cJSON *value)
{
  cJSON_DeleteItemFromObjectCaseSensitive(object, name);
  cJSON_AddItemToObject(object, name, value);
}

static void AddStatistic(cJSON *node, const char name[], double value)
{
  StenfitSpan rest = StenfitSpanOf(name), piece = rest;

  while (StenfitSpanNext(&rest, '.', &piece) && rest.start) {
    const StenfitPhrase key = StenfitShorten(piece);
    cJSON *child =
        cJSON_IsArray(node) ? cJSON_GetArrayItem(node, (int)strtol(key.text, NULL, 10)) : Member(node, key.text);
    if (!child) {
      child = StenfitIsDigit(*rest.start) ? cJSON_CreateArray() : cJSON_CreateObject();
      if (cJSON_IsArray(node)) cJSON_AddItemToArray(node, child);
      else cJSON_AddItemToObject(node, key.text, child);
    }
    node = child;
  }
  const bool is_truth = !strcmp(name, "check.maximum_principle");
  SetMember(node, StenfitShorten(piece).text, is_truth ? cJSON_CreateBool(value != 0) : cJSON_CreateNumber(value));
}

PetscErrorCode StenfitSummaryAddStatistics(const StenfitModel *model, cJSON *summary)
{
  const char *const *names;
  const PetscReal *values;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(StenfitPDEGetFigures(model->pde, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++)
    if (!StenfitStartsWith(names[k], "natural.")) AddStatistic(summary, names[k], values[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitSummaryAddParameters(const StenfitParameters *parameters, cJSON *summary)
{
  cJSON *values = parameters->names.count ? cJSON_AddObjectToObject(summary, "params") : NULL;

  for (PetscInt k = 0; k < parameters->names.count; k++)
    cJSON_AddNumberToObject(values, parameters->names.items[k], parameters->values[k]);
}

cJSON *StenfitSummaryNorms(const PetscReal norms[3])
{
  cJSON *object = cJSON_CreateObject();

  cJSON_AddNumberToObject(object, "l1", norms[0]);
  cJSON_AddNumberToObject(object, "l2", norms[1]);
  cJSON_AddNumberToObject(object, "linf", norms[2]);
  return object;
}

static PetscErrorCode AddDiscretization(const StenfitModel *model, cJSON *summary)
{
  StenfitStencilType type;
  PetscInt vertices, degree;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCall(VecGetSize(model->u, &vertices));
  PetscCallMPI(MPI_Comm_size(model->comm, &ranks));
  PetscCall(StenfitStencilGetType(model->pde->stencil, &type));
  PetscCall(StenfitStencilGetDegree(model->pde->stencil, &degree));
  cJSON_AddNumberToObject(summary, "vertices", (double)vertices);
  cJSON_AddNumberToObject(summary, "ranks", ranks);
  cJSON *stencil = cJSON_AddObjectToObject(summary, "stencil");
  cJSON_AddStringToObject(stencil, "type", type);
  cJSON_AddNumberToObject(stencil, "degree", (double)degree);
  PetscCall(StenfitSummaryAddStatistics(model, summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddStepping(const StenfitModel *model, cJSON *summary)
{
  PetscInt steps, iterations, nonlinear_iterations;

  PetscFunctionBegin;
  PetscCall(TSGetStepNumber(model->ts, &steps));
  PetscCall(TSGetKSPIterations(model->ts, &iterations));
  PetscCall(TSGetSNESIterations(model->ts, &nonlinear_iterations));
  AddStatistic(summary, "iterations", (double)iterations);
  for (int term = 0; term < STENFIT_TERM_COUNT; term++)
    if (model->coupling || (model->pde->unknown.varies[term] & STENFIT_VARIES_SOLUTION))
      AddStatistic(summary, "nonlinear_iterations", (double)nonlinear_iterations);
  cJSON_AddNumberToObject(summary, "time", model->t);
  cJSON_AddNumberToObject(summary, "steps", (double)steps);
  if (model->is_interrupted) cJSON_AddTrueToObject(summary, "interrupted");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSolution(StenfitModel *model, cJSON *summary)
{
  PetscReal least, most, integral, norms[3];

  PetscFunctionBegin;
  PetscCall(VecMin(model->u, NULL, &least));
  PetscCall(VecMax(model->u, NULL, &most));
  PetscCall(StenfitStencilIntegrate(model->pde->stencil, model->u, &integral));
  cJSON_AddNumberToObject(summary, "min", least);
  cJSON_AddNumberToObject(summary, "max", most);
  cJSON_AddNumberToObject(summary, "integral", integral);
  if (model->probes.count) {
    PetscCall(StenfitSamplerEvaluate(model, &model->probes));
    cJSON_AddItemToObject(summary, "probes", cJSON_CreateDoubleArray(model->probes.values, (int)model->probes.count));
  }
  if (model->pde->unknown.has[STENFIT_EXACT]) {
    PetscCall(StenfitPDEComputeError(model->pde, model->t, model->u, norms));
    cJSON_AddItemToObject(summary, "error", StenfitSummaryNorms(norms));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddMeshError(const StenfitModel *model, cJSON *summary)
{
  PetscReal error;

  PetscFunctionBegin;
  if (model->ts || !model->mesh->cell_count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitPDEEstimateError(model->pde, model->t, model->u, &error, NULL));
  cJSON_AddNumberToObject(summary, "mesh_error", error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddFlows(const StenfitModel *model, const PetscReal flows[], PetscReal imbalance, cJSON *object)
{
  const StenfitStrings *names = &model->mesh->boundaries;

  cJSON_AddNumberToObject(object, "source", flows[STENFIT_FLOW_SOURCE]);
  cJSON *inflow = cJSON_AddObjectToObject(object, "inflow");
  for (PetscInt k = 0; k < names->count; k++)
    cJSON_AddNumberToObject(inflow, names->items[k], flows[STENFIT_FLOW_BOUNDARIES + k]);
  cJSON_AddNumberToObject(object, "imbalance", imbalance);
}

static PetscErrorCode AddBalance(const StenfitModel *model, cJSON *summary)
{
  PetscReal *flows, imbalance;
  StenfitSystem *system;
  StenfitTotals totals;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGet(model->pde, &system));
  if (!system->equation->has_balance) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitBalanceCreate(system, model->t, model->u, &flows, &imbalance));
  AddFlows(model, flows, imbalance, summary);
  PetscCall(PetscFree(flows));
  if (!model->ts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitTotalsCreate(model->pde, &totals));
  cJSON *object = cJSON_AddObjectToObject(summary, "totals");
  cJSON_AddNumberToObject(object, "stored", totals.flows[STENFIT_FLOW_STORED]);
  AddFlows(model, totals.flows, totals.imbalance, object);
  PetscCall(PetscFree(totals.flows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPlaces(const StenfitModel *model, cJSON *summary)
{
  cJSON *regions = cJSON_AddObjectToObject(summary, "regions"),
        *boundaries = cJSON_AddObjectToObject(summary, "boundaries");
  StenfitPlaceFigures *figures;
  StenfitSystem *system;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGet(model->pde, &system));
  PetscCall(StenfitPlacesCreate(system, model->t, model->u, &figures));
  for (PetscInt k = 0; k < StenfitPlaceCount(model->mesh); k++) {
    const bool is_region = k < StenfitFirstBoundaryPlace(model->mesh);
    if (isnan(figures[k].size)) continue;
    cJSON *place = cJSON_AddObjectToObject(is_region ? regions : boundaries, StenfitPlaceName(model->mesh, k));
    cJSON_AddNumberToObject(place, is_region ? "volume" : "area", figures[k].size);
    cJSON_AddNumberToObject(place, "min", figures[k].min);
    cJSON_AddNumberToObject(place, "max", figures[k].max);
    cJSON_AddNumberToObject(place, "mean", figures[k].mean);
    if (is_region) cJSON_AddNumberToObject(place, "source", figures[k].source);
    else if (model->pde->unknown.has[STENFIT_VELOCITY])
      cJSON_AddItemToObject(place, "mixed", NumberOrNull(figures[k].mixed));
  }
  PetscCall(PetscFree(figures));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mode that does not decay has no time constant, and nor has that of a wave. */
static PetscErrorCode AddModes(const StenfitModel *model, cJSON *summary)
{
  const PetscInt count = model->study->settings.mode_count;
  StenfitSystem *system;

  PetscFunctionBegin;
  if (!model->has_modes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitSystemGet(model->pde, &system));
  cJSON_AddItemToObject(summary, "eigenvalues", cJSON_CreateDoubleArray(model->eigenvalues, (int)count));
  if (system->equation->time_order > 1) PetscFunctionReturn(PETSC_SUCCESS);
  cJSON *times = cJSON_AddArrayToObject(summary, "time_constants");
  for (PetscInt k = 0; k < count; k++)
    cJSON_AddItemToArray(times, model->eigenvalues[k] > 0 ? cJSON_CreateNumber(1 / model->eigenvalues[k])
                                                          : cJSON_CreateNull());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Warn(cJSON *warnings, const char text[])
{
  char escaped[4096];

  cJSON_AddItemToArray(warnings, cJSON_CreateString(StenfitEscape(text, sizeof(escaped), escaped)));
}

/* What the user gave and the run has not used. */
static PetscErrorCode WarnOfUnused(const StenfitModel *model, cJSON *warnings)
{
  const StenfitParameters *parameters = &model->study->parameters;
  StenfitOptionList options = {0};

  PetscFunctionBegin;
  for (const StenfitEntry *entry = model->pde->unknown.entries; !model->ts && entry; entry = entry->next) {
    if ((entry->term == STENFIT_CAPACITY && !model->has_modes) || entry->term == STENFIT_INITIAL_RATE)
      Warn(warnings,
           StenfitFormat("%s had no effect, as the run is steady without -pde_initial", entry->field.name).text);
    else if (entry->field.varies & STENFIT_VARIES_TIME)
      Warn(warnings,
           StenfitFormat("%s was taken at t = 0, as the run is steady without -pde_initial", entry->field.name).text);
  }
  if (model->coupling && model->ts && !model->pde->unknown.has[STENFIT_INITIAL] && !model->pde->unknown.is_constraint &&
      !model->study->settings.restart)
    Warn(warnings,
         StenfitFormat("it has no initial value, and so starts from 0; -%s would keep it in balance at all times",
                       StenfitModelTitle(model, "pde_capacity 0").text)
             .text);
  for (PetscInt k = 0; k < parameters->names.count; k++)
    if (!parameters->used[k])
      Warn(warnings, StenfitFormat("no expression uses the parameter %s", parameters->names.items[k]).text);
  if (model->study->is_strict) PetscCall(StenfitOptionListCreate((PetscObject)model->study, &options));
  for (PetscInt k = 0; k < options.unread.count; k++)
    if (!StenfitIsSystemOption(options.unread.items[k]))
      Warn(warnings,
           StenfitFormat("%s had no effect; it is misspelt or does not apply to this run", options.unread.items[k])
               .text);
  PetscCall(StenfitOptionListDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddWarnings(const StenfitModel *model, cJSON *summary)
{
  const StenfitStrings *own = &model->study->settings.warnings;
  cJSON *warnings = cJSON_AddArrayToObject(summary, "warnings");
  const char *checkpoint = model->study->settings.checkpoint, *const * texts;
  PetscInt count;

  PetscFunctionBegin;
  if (model->is_interrupted)
    Warn(warnings,
         StenfitFormat("the run was stopped at t = %g%s%s", model->t, checkpoint ? "; continue it with -restart " : "",
                       StenfitShorten(StenfitSpanOf(checkpoint)).text)
             .text);
  PetscCall(StenfitPDEGetWarnings(model->pde, &count, &texts));
  for (PetscInt k = 0; k < count; k++) Warn(warnings, texts[k]);
  for (PetscInt k = 0; k < own->count; k++) Warn(warnings, own->items[k]);
  PetscCall(WarnOfUnused(model, warnings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(StenfitModel *model, cJSON *summary)
{
  double seconds[CLOCK_STAGES];

  PetscFunctionBegin;
  StenfitSummaryAddParameters(&model->study->parameters, summary);
  PetscCall(AddDiscretization(model, summary));
  if (model->ts) PetscCall(AddStepping(model, summary));
  PetscCall(AddSolution(model, summary));
  PetscCall(AddBalance(model, summary));
  PetscCall(AddPlaces(model, summary));
  PetscCall(AddModes(model, summary));
  PetscCall(AddMeshError(model, summary));
  PetscCall(AddWarnings(model, summary));
  PetscCall(StenfitClockRead(&model->study->clock, model->comm, seconds));
  cJSON *stages = cJSON_AddObjectToObject(summary, "seconds");
  for (int k = 0; k < CLOCK_STAGES; k++) cJSON_AddNumberToObject(stages, StenfitClockStages[k], seconds[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool HasWarning(const cJSON *summary, const cJSON *warning)
{
  const cJSON *own;

  cJSON_ArrayForEach(own, Member(summary, "warnings")) if (!strcmp(own->valuestring, warning->valuestring)) return true;
  return false;
}

/* One that not all fields have starts with the name of each that does. */
static void GatherWarnings(const cJSON *fields, cJSON *warnings)
{
  const cJSON *field, *other, *warning;
  char text[2200];

  cJSON_ArrayForEach(field, fields) cJSON_ArrayForEach(warning, Member(field, "warnings"))
  {
    bool is_common = true;
    cJSON_ArrayForEach(other, fields) is_common = is_common && HasWarning(other, warning);
    (void)snprintf(text, sizeof(text), "%s: %s", field->string, warning->valuestring);
    if (!is_common || field == fields->child) Warn(warnings, is_common ? warning->valuestring : text);
  }
}

static void CopyMembers(const cJSON *from, const char list[], cJSON *to)
{
  for (StenfitSpan rest = StenfitSpanOf(list), name; StenfitSpanNext(&rest, ',', &name);) {
    const cJSON *member = Member(from, StenfitShorten(name).text);
    if (member) cJSON_AddItemToObject(to, member->string, cJSON_Duplicate(member, true));
  }
}

PetscErrorCode StenfitSummaryCreate(StenfitModel *model, cJSON **summary)
{
  cJSON *own = NULL;

  PetscFunctionBegin;
  *summary = cJSON_CreateObject();
  if (!model->coupling) PetscFunctionReturn(Describe(model, *summary));
  cJSON *fields = cJSON_AddObjectToObject(*summary, "fields");
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++)
    PetscCall(Describe(model, own = cJSON_AddObjectToObject(fields, StenfitUnknownName(model->pde))));
  CopyMembers(own, "params,vertices,ranks,iterations,nonlinear_iterations,time,steps,interrupted,seconds", *summary);
  CopyMembers(Member(own, "stencil"), "type,degree", cJSON_AddObjectToObject(*summary, "stencil"));
  GatherWarnings(fields, cJSON_AddArrayToObject(*summary, "warnings"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSummaryWrite(StenfitStudy study, const cJSON *summary)
{
  StenfitPath path;

  PetscFunctionBegin;
  if (!study->settings.summary) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitParametersExpand(&study->parameters, study->settings.summary, &path));
  PetscCall(StenfitWriteJson(path.text, summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}
