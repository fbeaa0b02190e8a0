#include "report.h"
#include "summary.h"
#include <petscviewer.h>

static void BeginRow(FILE *out, const char name[])
{
  (void)fprintf(out, "  %-20s ", name);
}

/* A number to so many digits; or with its error, if it has one, to the second digit of that. */
static StenfitPhrase FormatValue(const cJSON *number, const cJSON *error, int digits)
{
  const double value = number->valuedouble, doubt = cJSON_IsNumber(error) ? error->valuedouble : NAN;

  if (!error) return StenfitFormat("%.*g", digits, value);
  if (!isfinite(doubt)) return StenfitFormat("%.4g ± ?", value);
  if (doubt > 0) digits = (int)PetscClipInterval(floor(log10(fabs(value))) - floor(log10(doubt)) + 2, 2, digits);
  return StenfitFormat("%.*g ± %.2g", digits, value, doubt);
}

static StenfitPhrase FormatMember(const cJSON *object, const cJSON *errors, const char name[], int digits)
{
  return FormatValue(Member(object, name), Member(errors, name), digits);
}

/* "name value, name value" for an object of numbers. `errors` may be NULL. */
static void PrintMembers(FILE *out, const char row[], const cJSON *object, const cJSON *errors, int digits)
{
  const cJSON *member;

  if (!object || !object->child) return;
  BeginRow(out, row);
  cJSON_ArrayForEach(member, object)
  {
    if (cJSON_IsNull(member)) continue;
    (void)fprintf(out, "%s%s %s", member == object->child ? "" : ", ", member->string,
                  FormatValue(member, Member(errors, member->string), digits).text);
  }
  (void)fprintf(out, "\n");
}

static void PrintSolver(FILE *out, const cJSON *summary)
{
  const cJSON *stencil = Member(summary, "stencil");

  if (NumberIn(stencil, "enlarged") > 0 || NumberIn(stencil, "lowered") > 0)
    (void)fprintf(out, "  %.0f stencils enlarged, %.0f lowered in degree\n", NumberIn(stencil, "enlarged"),
                  NumberIn(stencil, "lowered"));
  if (Member(summary, "time"))
    (void)fprintf(out, "Solution at t = %.10g after %.0f steps", NumberIn(summary, "time"), NumberIn(summary, "steps"));
  else (void)fprintf(out, "Steady solution");
  if (NumberIn(summary, "nonlinear_iterations") > 0)
    (void)fprintf(out, ", %.0f Newton iterations", NumberIn(summary, "nonlinear_iterations"));
  if (NumberIn(summary, "iterations") > 0)
    (void)fprintf(out, ", %.0f linear iterations", NumberIn(summary, "iterations"));
  (void)fprintf(out, "\n");
}

static void PrintSolution(FILE *out, const StenfitModel *model, const cJSON *summary)
{
  const cJSON *errors = Member(summary, "estimate");

  BeginRow(out, StenfitUnknownName(model->pde));
  (void)fprintf(out, "min %s, max %s, integral %s\n", FormatMember(summary, errors, "min", 8).text,
                FormatMember(summary, errors, "max", 8).text, FormatMember(summary, errors, "integral", 8).text);
  for (PetscInt k = 0; k < model->probes.count; k++) {
    StenfitPhrase point = {""};
    for (PetscInt axis = 0; axis < model->dim; axis++)
      StenfitEnumerate(sizeof(point.text), point.text,
                       StenfitFormat("%g", model->probes.points[k * model->dim + axis]).text);
    BeginRow(out, StenfitFormat("%s(%s)", StenfitUnknownName(model->pde), point.text).text);
    (void)fprintf(out, "%s\n",
                  FormatValue(cJSON_GetArrayItem(Member(summary, "probes"), (int)k),
                              cJSON_GetArrayItem(Member(errors, "probes"), (int)k), 10)
                      .text);
  }
  PrintMembers(out, "error", Member(summary, "error"), NULL, 4);
}

static void PrintNumber(FILE *out, const cJSON *object, const cJSON *errors, const char name[], int digits)
{
  if (!Member(object, name)) return;
  BeginRow(out, name);
  (void)fprintf(out, "%s\n", FormatMember(object, errors, name, digits).text);
}

/* Of one moment, or of a whole run. */
static void PrintBalance(FILE *out, const cJSON *balance, const cJSON *errors)
{
  PrintNumber(out, balance, errors, "stored", 8);
  if (NumberIn(balance, "source") != 0) PrintNumber(out, balance, errors, "source", 8);
  PrintMembers(out, "inflow", Member(balance, "inflow"), Member(errors, "inflow"), 8);
  PrintNumber(out, balance, errors, "imbalance", 2);
}

static void PrintPlaces(FILE *out, const char title[], const cJSON *places, const cJSON *errors)
{
  const cJSON *place;

  if (!places->child) return;
  (void)fprintf(out, "%s\n", title);
  cJSON_ArrayForEach(place, places) PrintMembers(out, place->string, place, Member(errors, place->string), 6);
}

static void PrintModes(FILE *out, const cJSON *summary)
{
  const cJSON *eigenvalue, *errors = Member(Member(summary, "estimate"), "eigenvalues");
  int k = 0;

  if (Member(summary, "eigenvalues")) (void)fprintf(out, "Modes\n");
  cJSON_ArrayForEach(eigenvalue, Member(summary, "eigenvalues"))
  {
    const cJSON *time = cJSON_GetArrayItem(Member(summary, "time_constants"), k);
    BeginRow(out, StenfitFormat("%d", k + 1).text);
    (void)fprintf(out, "eigenvalue %s", FormatValue(eigenvalue, cJSON_GetArrayItem(errors, k++), 8).text);
    if (cJSON_IsNumber(time)) (void)fprintf(out, ", time constant %.6g", time->valuedouble);
    (void)fprintf(out, "%s\n", eigenvalue->valuedouble < 0 ? ", which grows" : "");
  }
}

static void PrintLevels(FILE *out, const cJSON *levels)
{
  const cJSON *level;

  if (levels) (void)fprintf(out, "Meshes\n  %10s %10s %8s\n", "vertices", "estimate", "seconds");
  cJSON_ArrayForEach(level, levels)
  {
    const double estimate = NumberIn(level, "estimate");
    (void)fprintf(out, "  %10.0f %10s %8.2f\n", NumberIn(level, "vertices"),
                  isfinite(estimate) ? StenfitFormat("%.1e", estimate).text : "-", NumberIn(level, "seconds"));
  }
}

static void PrintMeshError(FILE *out, const StenfitModel *model, const cJSON *summary)
{
  const double error = NumberIn(summary, "mesh_error");

  if (!isfinite(error) || Member(summary, "levels")) return;
  BeginRow(out, "mesh error");
  if (error == 0) (void)fprintf(out, "none shows at the vertices; -accuracy 1e-3 also looks between them\n");
  else
    (void)fprintf(out, "roughly %.2g%%%s; -accuracy 1e-3 refines the mesh to a tolerance\n", 100 * error,
                  model->pde->stencil->degree > 2 ? " at corners, far less if u is smooth" : "");
}

void StenfitReportCheck(FILE *out, const cJSON *summary)
{
  const cJSON *figure, *item;

  if (Member(summary, "check")) (void)fprintf(out, "Check of the operator\n");
  cJSON_ArrayForEach(figure, Member(summary, "check"))
  {
    StenfitPhrase name = StenfitFormat("%s", figure->string);
    for (char *mark; (mark = strchr(name.text, '_'));) *mark = ' ';
    if (cJSON_IsArray(figure)) {
      cJSON_ArrayForEach(item, figure) PrintMembers(out, item == figure->child ? name.text : "", item, NULL, 6);
      continue;
    }
    BeginRow(out, name.text);
    if (cJSON_IsBool(figure)) (void)fprintf(out, "%s\n", cJSON_IsTrue(figure) ? "holds" : "not guaranteed");
    else (void)fprintf(out, "%.6g\n", figure->valuedouble);
  }
}

static PetscErrorCode PrintNatural(FILE *out, const StenfitModel *model, const char *const boundaries[])
{
  const StenfitPhrase opening =
      StenfitFormat("  no condition%s%s, so no diffusive flux: ", model->coupling ? " on " : "",
                    model->coupling ? StenfitUnknownName(model->pde) : "");
  const char *const *names;
  const PetscReal *values;
  PetscInt count, listed = 0;

  PetscFunctionBegin;
  PetscCall(StenfitPDEGetFigures(model->pde, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++)
    if (StenfitStartsWith(names[k], "natural.") && values[k] != 0)
      (void)fprintf(out, "%s%s", listed++ ? ", " : opening.text,
                    boundaries[strtol(strchr(names[k], '.') + 1, NULL, 10)]);
  if (listed) (void)fprintf(out, "\n");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PrintEnd(FILE *out, const cJSON *summary)
{
  const cJSON *item;

  (void)fprintf(out, "Seconds:");
  cJSON_ArrayForEach(item, Member(summary, "seconds"))(void)
      fprintf(out, " %s %.2f%s", item->string, item->valuedouble, item->next ? "," : "\n");
  cJSON_ArrayForEach(item, Member(summary, "warnings"))(void) fprintf(out, "warning: %s\n", item->valuestring);
}

PetscErrorCode StenfitReportMesh(StenfitModel *model)
{
  FILE *out = model->study->report.file;
  const char *const *boundaries;
  PetscViewer viewer;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIOpenWithFILE(model->comm, out, &viewer));
  PetscCall(StenfitMeshView(model->mesh, viewer));
  PetscCall(StenfitMeshGetBoundaries(model->mesh, &count, &boundaries));
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++)
    if (StenfitIsRoot(model->comm)) PetscCall(PrintNatural(out, model, boundaries));
  PetscCall(StenfitStencilView(model->pde->stencil, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PrintField(FILE *out, const StenfitModel *model, const cJSON *summary)
{
  const cJSON *errors = Member(summary, "estimate");

  if (model->coupling) (void)fprintf(out, "---- Field %s ----\n", StenfitUnknownName(model->pde));
  PrintSolution(out, model, summary);
  PrintBalance(out, summary, errors);
  PrintMeshError(out, model, summary);
  PrintPlaces(out, "Regions", Member(summary, "regions"), Member(errors, "regions"));
  PrintPlaces(out, "Boundaries", Member(summary, "boundaries"), Member(errors, "boundaries"));
  PrintModes(out, summary);
  if (Member(summary, "totals")) (void)fprintf(out, "Totals over the run\n");
  PrintBalance(out, Member(summary, "totals"), Member(errors, "totals"));
  if (model->coupling) StenfitReportCheck(out, summary);
}

PetscErrorCode StenfitReport(StenfitModel *model, const cJSON *summary)
{
  FILE *out = model->study->report.file;

  PetscFunctionBegin;
  PetscCall(StenfitReportMesh(model));
  if (!StenfitIsRoot(model->comm)) PetscFunctionReturn(PETSC_SUCCESS);
  PrintSolver(out, summary);
  PrintMembers(out, "parameters", Member(summary, "params"), NULL, 10);
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++) PrintField(out, model, StenfitSummaryOfField(model, summary));
  PrintLevels(out, Member(summary, "levels"));
  StenfitReportCheck(out, summary);
  PrintEnd(out, summary);
  PetscFunctionReturn(PETSC_SUCCESS);
}
