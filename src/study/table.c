#include "table.h"
#include "buffer.h"
#include "summary.h"

enum { MOST_FIGURES = 5 }; /* of a region */

/* A number in each summary: a member, or one of a member's own or of its last entry. */
typedef struct {
  const char *member, *name;
  int place; /* in an array; else -1 */
  StenfitPhrase title;
  const char *figure; /* of the region or boundary with that name; else NULL */
} Column;

static double ValueOf(const cJSON *summary, const Column *column)
{
  const cJSON *item = Member(summary, column->member);

  if (column->name && cJSON_IsArray(item)) item = cJSON_GetArrayItem(item, cJSON_GetArraySize(item) - 1);
  if (column->name) item = Member(item, column->name);
  else if (column->place >= 0) item = cJSON_GetArrayItem(item, column->place);
  if (column->figure) item = Member(item, column->figure);
  return cJSON_IsNumber(item) ? item->valuedouble : NAN;
}

static void AddPlaces(const cJSON *places, const char kind[], int *count, Column columns[])
{
  const cJSON *place, *figure;

  cJSON_ArrayForEach(place, places) cJSON_ArrayForEach(figure, place) columns[(*count)++] =
      (Column){places->string, place->string, -1, StenfitFormat("%s_%s_%s", kind, place->string, figure->string),
               figure->string};
}

/* The swept parameters, then those of the listed members that the first solved case has, then those of -accuracy and
   -eigen. A file has the regions and boundaries too, after its usual columns. */
static PetscErrorCode CreateColumns(const StenfitParameters *parameters, const cJSON *cases, const char members[],
                                    int *count, int *usual_count, Column **columns)
{
  const cJSON *model = cases->child, *item;
  int capacity = (int)parameters->swept;

  PetscFunctionBegin;
  while (model->next && Member(model, "failure")) model = model->next;
  cJSON_ArrayForEach(item, model) capacity += 1 + MOST_FIGURES * cJSON_GetArraySize(item);
  PetscCall(PetscCalloc1(capacity, columns));
  for (*count = 0; *count < parameters->swept; ++*count) {
    const char *name = parameters->names.items[*count];
    (*columns)[*count] = (Column){"params", name, -1, StenfitFormat("%s", name), NULL};
  }
  for (StenfitSpan rest = StenfitSpanOf(members), name; StenfitSpanNext(&rest, ',', &name);) {
    const cJSON *member = Member(model, StenfitShorten(name).text);
    int place = 0;
    if (cJSON_IsNumber(member)) (*columns)[(*count)++] = (Column){member->string, NULL, -1, StenfitShorten(name), NULL};
    cJSON_ArrayForEach(item, member)
    {
      const StenfitPhrase title =
          item->string ? StenfitFormat("%s_%s", member->string, item->string) : StenfitFormat("probe_%d", place + 1);
      (*columns)[(*count)++] = (Column){member->string, item->string, place++, title, NULL};
    }
  }
  if (usual_count) *usual_count = *count;
  if (Member(model, "levels")) {
    (*columns)[(*count)++] = (Column){"levels", "vertices", -1, {"vertices"}, NULL};
    (*columns)[(*count)++] = (Column){"levels", "estimate", -1, {"estimate"}, NULL};
  }
  for (int k = 0; k < cJSON_GetArraySize(Member(model, "eigenvalues")); k++)
    (*columns)[(*count)++] = (Column){"eigenvalues", NULL, k, StenfitFormat("eigenvalue_%d", k + 1), NULL};
  if (!usual_count) PetscFunctionReturn(PETSC_SUCCESS);
  AddPlaces(Member(model, "regions"), "region", count, *columns);
  AddPlaces(Member(model, "boundaries"), "boundary", count, *columns);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each warning is printed for the first case that has it. */
static void PrintWarnings(FILE *out, const cJSON *cases)
{
  enum { MOST = 20 };
  const char *printed[MOST];
  const cJSON *summary, *warning;
  int count = 0, row = 0;

  cJSON_ArrayForEach(summary, cases)
  {
    row++;
    cJSON_ArrayForEach(warning, Member(summary, "warnings"))
    {
      bool is_new = count < MOST && cJSON_IsString(warning);
      for (int k = 0; k < count && is_new; k++) is_new = strcmp(printed[k], warning->valuestring) != 0;
      if (is_new) (void)fprintf(out, "warning, first in case %d: %s\n", row, printed[count++] = warning->valuestring);
    }
  }
}

PetscErrorCode StenfitTablePrint(FILE *out, const StenfitParameters *parameters, const cJSON *cases)
{
  const cJSON *summary;
  Column *columns;
  int count, row = 0;

  PetscFunctionBegin;
  PetscCall(
      CreateColumns(parameters, cases, "min,max,integral,probes,error,iterations,mesh_error", &count, NULL, &columns));
  (void)fprintf(out, "%6s", "case");
  for (int k = 0; k < count; k++) (void)fprintf(out, " %13s", columns[k].title.text);
  cJSON_ArrayForEach(summary, cases)
  {
    const char *failure = cJSON_GetStringValue(Member(summary, "failure"));
    (void)fprintf(out, "\n%6d", ++row);
    for (int k = 0; k < (failure ? parameters->swept : count); k++)
      (void)fprintf(out, " %*.7g", (int)PetscMax(13, strlen(columns[k].title.text)), ValueOf(summary, &columns[k]));
    if (failure) (void)fprintf(out, "  failed: %s", failure);
  }
  (void)fprintf(out, "\n");
  PrintWarnings(out, cases);
  PetscCall(PetscFree(columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The titles if there is no summary. The failure comes after the columns that every sweep has. */
static void WriteRow(FILE *file, const cJSON *summary, int count, int before_failure, const Column columns[])
{
  const char *failure = summary ? cJSON_GetStringValue(Member(summary, "failure")) : "failure";

  for (int k = 0; k <= count; k++) {
    const Column *column = &columns[k - (k > before_failure)];
    if (k == before_failure) StenfitWriteCsvText(file, failure ? failure : "");
    else if (!summary) StenfitWriteCsvText(file, column->title.text);
    else if (isfinite(ValueOf(summary, column))) (void)fputs(StenfitFormatExactly(ValueOf(summary, column)).text, file);
    (void)fputc(k < count ? ',' : '\n', file);
  }
}

PetscErrorCode StenfitTableWrite(const StenfitParameters *parameters, const cJSON *cases, const char filename[])
{
  const cJSON *summary;
  Column *columns;
  StenfitBuffer buffer;
  int count = 0, usual = 0;

  PetscFunctionBegin;
  PetscCall(CreateColumns(parameters, cases, "min,max,integral,probes,error,inflow,imbalance,time,steps,iterations",
                          &count, &usual, &columns));
  PetscCall(StenfitBufferOpen(&buffer, filename));
  WriteRow(buffer.file, NULL, count, usual, columns);
  cJSON_ArrayForEach(summary, cases) WriteRow(buffer.file, summary, count, usual, columns);
  PetscCall(PetscFree(columns));
  PetscCall(StenfitBufferSave(&buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
