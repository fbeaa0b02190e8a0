#include "table.h"
#include "buffer.h"
#include "summary.h"

/* A number in each summary: a member, or one of a member's own or of its last entry. */
typedef struct {
  const char *member, *name;
  int place; /* in an array; else -1 */
  StenfitPhrase title;
  const char *figure; /* of the region or boundary with that name; else NULL */
  const char *field;  /* whose summary it is in; else NULL */
} Column;

static double ValueOf(const cJSON *summary, const Column *column)
{
  const cJSON *item =
      Member(column->field ? Member(Member(summary, "fields"), column->field) : summary, column->member);

  if (column->name && cJSON_IsArray(item)) item = cJSON_GetArrayItem(item, cJSON_GetArraySize(item) - 1);
  if (column->name) item = Member(item, column->name);
  else if (column->place >= 0) item = cJSON_GetArrayItem(item, column->place);
  if (column->figure) item = Member(item, column->figure);
  return cJSON_IsNumber(item) ? item->valuedouble : NAN;
}

typedef struct {
  PetscInt count, capacity;
  Column *items;
} Columns;

static PetscErrorCode Add(Columns *columns, const cJSON *field, Column column)
{
  PetscFunctionBegin;
  if (field) column.field = field->string, column.title = StenfitFormat("%s_%s", field->string, column.title.text);
  PetscCall(StenfitReserve(columns->count + 1, sizeof(Column), &columns->capacity, &columns->items));
  columns->items[columns->count++] = column;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a field, or with NULL of the whole summary; what that has is left out for the fields. */
static PetscErrorCode AddMembers(Columns *columns, const cJSON *summary, const cJSON *field, const char members[])
{
  PetscFunctionBegin;
  for (StenfitSpan rest = StenfitSpanOf(members), name; StenfitSpanNext(&rest, ',', &name);) {
    const cJSON *member = Member(field ? field : summary, StenfitShorten(name).text), *item;
    int place = 0;
    if (field && Member(summary, StenfitShorten(name).text)) continue;
    if (cJSON_IsNumber(member))
      PetscCall(Add(columns, field, (Column){.member = member->string, .place = -1, .title = StenfitShorten(name)}));
    cJSON_ArrayForEach(item, member)
    {
      const StenfitPhrase title =
          item->string ? StenfitFormat("%s_%s", member->string, item->string) : StenfitFormat("probe_%d", place + 1);
      PetscCall(Add(columns, field, (Column){member->string, item->string, place++, title, NULL, NULL}));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPlaces(Columns *columns, const cJSON *summary, const cJSON *field)
{
  static const char *const members[] = {"regions", "boundaries"}, *const kinds[] = {"region", "boundary"};
  const cJSON *place, *figure;

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++)
    cJSON_ArrayForEach(place, Member(field ? field : summary, members[k])) cJSON_ArrayForEach(figure, place)
    {
      const StenfitPhrase title = StenfitFormat("%s_%s_%s", kinds[k], place->string, figure->string);
      PetscCall(Add(columns, field, (Column){members[k], place->string, -1, title, figure->string, NULL}));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The swept parameters, then those of the listed members that the first solved case has, then those of -accuracy and
   -eigen. A file has the regions and boundaries too, after its usual columns. */
static PetscErrorCode CreateColumns(const StenfitParameters *parameters, const cJSON *cases, const char members[],
                                    int *count, int *usual_count, Column **items)
{
  const cJSON *model = cases->child, *field;
  Columns columns = {0};

  PetscFunctionBegin;
  while (model->next && Member(model, "failure")) model = model->next;
  for (PetscInt k = 0; k < parameters->swept; k++) {
    const char *name = parameters->names.items[k];
    PetscCall(Add(&columns, NULL, (Column){"params", name, -1, StenfitFormat("%s", name), NULL, NULL}));
  }
  cJSON_ArrayForEach(field, Member(model, "fields")) PetscCall(AddMembers(&columns, model, field, members));
  PetscCall(AddMembers(&columns, model, NULL, members));
  if (usual_count) *usual_count = (int)columns.count;
  if (Member(model, "levels")) {
    PetscCall(Add(&columns, NULL, (Column){"levels", "vertices", -1, {"vertices"}, NULL, NULL}));
    PetscCall(Add(&columns, NULL, (Column){"levels", "estimate", -1, {"estimate"}, NULL, NULL}));
  }
  for (int k = 0; k < cJSON_GetArraySize(Member(model, "eigenvalues")); k++)
    PetscCall(Add(&columns, NULL, (Column){"eigenvalues", NULL, k, StenfitFormat("eigenvalue_%d", k + 1), NULL, NULL}));
  if (usual_count) {
    cJSON_ArrayForEach(field, Member(model, "fields")) PetscCall(AddPlaces(&columns, model, field));
    PetscCall(AddPlaces(&columns, model, NULL));
  }
  *count = (int)columns.count, *items = columns.items;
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
