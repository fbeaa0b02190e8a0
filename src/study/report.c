#include "report.h"
#include "summary.h"
#include <petscviewer.h>

static void BeginRow(FILE *out, const char name[])
{
  (void)fprintf(out, "  %-20s ", name);
}

/* "name value, name value" for an object of numbers. */
static void PrintMembers(FILE *out, const char row[], const cJSON *object, int digits)
{
  const cJSON *member;

  if (!object || !object->child) return;
  BeginRow(out, row);
  cJSON_ArrayForEach(member, object)(void)
      fprintf(out, "%s %.*g%s", member->string, digits, member->valuedouble, member->next ? ", " : "\n");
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
  PrintMembers(out, "parameters", Member(summary, "params"), 10);
  BeginRow(out, "u");
  (void)fprintf(out, "min %.8g, max %.8g, integral %.8g\n", NumberIn(summary, "min"), NumberIn(summary, "max"),
                NumberIn(summary, "integral"));
  for (PetscInt k = 0; k < model->probe_count; k++) {
    StenfitPhrase point = {""};
    for (PetscInt axis = 0; axis < model->dim; axis++)
      StenfitEnumerate(sizeof(point.text), point.text,
                       StenfitFormat("%g", model->probe_points[k * model->dim + axis]).text);
    BeginRow(out, StenfitFormat("u(%s)", point.text).text);
    (void)fprintf(out, "%.10g\n", model->probe_values[k]);
  }
  PrintMembers(out, "error", Member(summary, "error"), 4);
}

static void PrintNumber(FILE *out, const char row[], const cJSON *number, int digits)
{
  if (!number) return;
  BeginRow(out, row);
  (void)fprintf(out, "%.*g\n", digits, number->valuedouble);
}

/* Of one moment, or of a whole run. */
static void PrintBalance(FILE *out, const cJSON *balance)
{
  PrintNumber(out, "stored", Member(balance, "stored"), 8);
  if (NumberIn(balance, "source") != 0) PrintNumber(out, "source", Member(balance, "source"), 8);
  PrintMembers(out, "inflow", Member(balance, "inflow"), 8);
  PrintNumber(out, "imbalance", Member(balance, "imbalance"), 2);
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
      cJSON_ArrayForEach(item, figure) PrintMembers(out, item == figure->child ? name.text : "", item, 6);
      continue;
    }
    BeginRow(out, name.text);
    if (cJSON_IsBool(figure)) (void)fprintf(out, "%s\n", cJSON_IsTrue(figure) ? "holds" : "not guaranteed");
    else (void)fprintf(out, "%.6g\n", figure->valuedouble);
  }
}

static PetscErrorCode PrintNatural(FILE *out, const StenfitModel *model, const char *const boundaries[])
{
  const char *const *names;
  const PetscReal *values;
  PetscInt count, listed = 0;

  PetscFunctionBegin;
  PetscCall(StenfitPDEGetFigures(model->pde, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++)
    if (StenfitStartsWith(names[k], "natural.") && values[k] != 0)
      (void)fprintf(out, "%s%s", listed++ ? ", " : "  no condition, so no diffusive flux: ",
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

PetscErrorCode StenfitReportMesh(const StenfitModel *model)
{
  FILE *out = model->study->report.file;
  const char *const *boundaries;
  PetscViewer viewer;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIOpenWithFILE(model->comm, out, &viewer));
  PetscCall(StenfitMeshView(model->mesh, viewer));
  PetscCall(StenfitMeshGetBoundaries(model->mesh, &count, &boundaries));
  if (StenfitIsRoot(model->comm)) PetscCall(PrintNatural(out, model, boundaries));
  PetscCall(StenfitStencilView(model->pde->stencil, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitReport(const StenfitModel *model, const cJSON *summary)
{
  FILE *out = model->study->report.file;

  PetscFunctionBegin;
  PetscCall(StenfitReportMesh(model));
  if (StenfitIsRoot(model->comm)) {
    PrintSolver(out, summary);
    PrintSolution(out, model, summary);
    PrintBalance(out, summary);
    if (Member(summary, "totals")) (void)fprintf(out, "Totals over the run\n");
    PrintBalance(out, Member(summary, "totals"));
    StenfitReportCheck(out, summary);
    PrintEnd(out, summary);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
