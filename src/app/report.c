#include "report.h"
#include "progress.h"
#include "summary.h"
#include <errno.h>
#include <petscviewer.h>

static void BeginRow(const char name[])
{
  printf("  %-20s ", name);
}

/* "name value, name value" for an object of numbers. */
static void PrintMembers(const char row[], const cJSON *object, int digits)
{
  const cJSON *member;

  if (!object || !object->child) return;
  BeginRow(row);
  cJSON_ArrayForEach(member, object)
      printf("%s %.*g%s", member->string, digits, member->valuedouble, member->next ? ", " : "\n");
}

static void PrintSolver(const cJSON *summary)
{
  const cJSON *stencil = Member(summary, "stencil");

  if (NumberIn(stencil, "enlarged") > 0 || NumberIn(stencil, "lowered") > 0)
    printf("  %.0f stencils enlarged, %.0f lowered in degree\n", NumberIn(stencil, "enlarged"),
           NumberIn(stencil, "lowered"));
  if (Member(summary, "time"))
    printf("Solution at t = %.10g after %.0f steps", NumberIn(summary, "time"), NumberIn(summary, "steps"));
  else printf("Steady solution");
  if (NumberIn(summary, "nonlinear_iterations") > 0)
    printf(", %.0f Newton iterations", NumberIn(summary, "nonlinear_iterations"));
  if (NumberIn(summary, "iterations") > 0) printf(", %.0f linear iterations", NumberIn(summary, "iterations"));
  printf("\n");
}

static void PrintSolution(const Problem *problem, const cJSON *summary)
{
  PrintMembers("parameters", Member(summary, "params"), 10);
  BeginRow("u");
  printf("min %.8g, max %.8g, integral %.8g\n", NumberIn(summary, "min"), NumberIn(summary, "max"),
         NumberIn(summary, "integral"));
  for (PetscInt k = 0; k < problem->probe_count; k++) {
    Phrase point = {""};
    for (PetscInt axis = 0; axis < problem->dim; axis++)
      Enumerate(sizeof(point.text), point.text, Format("%g", problem->probe_points[k * problem->dim + axis]).text);
    BeginRow(Format("u(%s)", point.text).text);
    printf("%.10g\n", problem->probe_values[k]);
  }
  PrintMembers("error", Member(summary, "error"), 4);
  PrintMembers("inflow", Member(summary, "inflow"), 8);
  if (!Member(summary, "imbalance")) return;
  BeginRow("imbalance");
  printf("%.2g\n", NumberIn(summary, "imbalance"));
}

void ReportCheck(const cJSON *summary)
{
  const cJSON *figure, *item;

  ProgressClear();
  if (Member(summary, "check")) printf("Check of the operator\n");
  cJSON_ArrayForEach(figure, Member(summary, "check"))
  {
    Phrase name = Format("%s", figure->string);
    for (char *mark; (mark = strchr(name.text, '_'));) *mark = ' ';
    if (cJSON_IsArray(figure)) {
      cJSON_ArrayForEach(item, figure) PrintMembers(item == figure->child ? name.text : "", item, 6);
      continue;
    }
    BeginRow(name.text);
    if (cJSON_IsBool(figure)) printf("%s\n", cJSON_IsTrue(figure) ? "holds" : "not guaranteed");
    else printf("%.6g\n", figure->valuedouble);
  }
}

static PetscErrorCode PrintNatural(const Problem *problem, const char *const boundaries[])
{
  const char *const *names;
  const PetscReal *values;
  PetscInt count, listed = 0;

  PetscFunctionBeginUser;
  PetscCall(StenfitPDEGetFigures(problem->pde, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++)
    if (StartsWith(names[k], "natural.") && values[k] != 0)
      printf("%s%s", listed++ ? ", " : "  no condition, so no diffusive flux: ",
             boundaries[strtol(strchr(names[k], '.') + 1, NULL, 10)]);
  if (listed) printf("\n");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PrintEnd(const cJSON *summary)
{
  const cJSON *item;

  printf("Seconds:");
  cJSON_ArrayForEach(item, Member(summary, "seconds"))
      printf(" %s %.2f%s", item->string, item->valuedouble, item->next ? "," : "\n");
  cJSON_ArrayForEach(item, Member(summary, "warnings")) printf("warning: %s\n", item->valuestring);
}

PetscErrorCode ReportMesh(const Problem *problem)
{
  const char *const *boundaries;
  PetscInt count;

  PetscFunctionBeginUser;
  ProgressClear();
  PetscCall(StenfitMeshView(problem->mesh, NULL));
  PetscCall(StenfitMeshGetBoundaries(problem->mesh, &count, &boundaries));
  if (IsRoot(problem->comm)) PetscCall(PrintNatural(problem, boundaries));
  PetscCall(StenfitStencilView(problem->stencil, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Report(const Problem *problem, const cJSON *summary)
{
  PetscFunctionBeginUser;
  PetscCall(ReportMesh(problem));
  if (IsRoot(problem->comm)) {
    PrintSolver(summary);
    PrintSolution(problem, summary);
    ReportCheck(summary);
    PrintEnd(summary);
  }
  CallOnRoot(problem->comm, ReportFlush());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportFlush(void)
{
  PetscFunctionBeginUser;
  PetscCheck(!fflush(stdout) && !ferror(stdout), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE,
             "cannot write the report to standard output: %s", strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}
