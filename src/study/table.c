#include "table.h"
#include "buffer.h"
#include "summary.h"

/* A number in each summary: a member, or one of a member's own. */
typedef struct {
  const char *member, *name;
  int place; /* in an array; else -1 */
  StenfitPhrase title;
} Column;

static double ValueOf(const cJSON *summary, const Column *column)
{
  const cJSON *item = Member(summary, column->member);

  if (column->name) item = Member(item, column->name);
  else if (column->place >= 0) item = cJSON_GetArrayItem(item, column->place);
  return cJSON_IsNumber(item) ? item->valuedouble : NAN;
}

/* The swept parameters, then those of the listed members that the first solved case has. */
static PetscErrorCode CreateColumns(const StenfitParameters *parameters, const cJSON *cases, const char members[],
                                    int *count, Column **columns)
{
  const cJSON *model = cases->child, *item;
  int capacity = (int)parameters->swept;

  PetscFunctionBegin;
  while (model->next && Member(model, "failure")) model = model->next;
  cJSON_ArrayForEach(item, model) capacity += 1 + cJSON_GetArraySize(item);
  PetscCall(PetscCalloc1(capacity, columns));
  for (*count = 0; *count < parameters->swept; ++*count) {
    const char *name = parameters->names.items[*count];
    (*columns)[*count] = (Column){"params", name, -1, StenfitFormat("%s", name)};
  }
  for (StenfitSpan rest = StenfitSpanOf(members), name; StenfitSpanNext(&rest, ',', &name);) {
    const cJSON *member = Member(model, StenfitShorten(name).text);
    int place = 0;
    if (cJSON_IsNumber(member)) (*columns)[(*count)++] = (Column){member->string, NULL, -1, StenfitShorten(name)};
    cJSON_ArrayForEach(item, member)
    {
      const StenfitPhrase title =
          item->string ? StenfitFormat("%s_%s", member->string, item->string) : StenfitFormat("probe_%d", place + 1);
      (*columns)[(*count)++] = (Column){member->string, item->string, place++, title};
    }
  }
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
  PetscCall(CreateColumns(parameters, cases, "min,max,integral,probes,error,iterations", &count, &columns));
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

PetscErrorCode StenfitTableWrite(const StenfitParameters *parameters, const cJSON *cases, const char filename[])
{
  const cJSON *summary;
  Column *columns;
  StenfitBuffer buffer;
  int count;

  PetscFunctionBegin;
  PetscCall(CreateColumns(parameters, cases, "min,max,integral,probes,error,inflow,imbalance,time,steps,iterations",
                          &count, &columns));
  PetscCall(StenfitBufferOpen(&buffer, filename));
  for (int k = 0; k < count; k++) {
    StenfitWriteCsvText(buffer.file, columns[k].title.text);
    (void)fputc(',', buffer.file);
  }
  (void)fputs("failure\n", buffer.file);
  cJSON_ArrayForEach(summary, cases)
  {
    const char *failure = cJSON_GetStringValue(Member(summary, "failure"));
    for (int k = 0; k < count; k++) {
      const double value = ValueOf(summary, &columns[k]);
      (void)fprintf(buffer.file, "%s,", isfinite(value) ? StenfitFormatExactly(value).text : "");
    }
    StenfitWriteCsvText(buffer.file, failure ? failure : "");
    (void)fputc('\n', buffer.file);
  }
  PetscCall(PetscFree(columns));
  PetscCall(StenfitBufferSave(&buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
