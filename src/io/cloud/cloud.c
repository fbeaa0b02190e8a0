/* Point clouds in delimited text. */
#include "header.h"
#include "io/read.h"
#include <strings.h>

typedef struct {
  StenfitInput *input;
  StenfitFault *fault;
  StenfitDelimited table;
  StenfitCloudHeader header;
  StenfitText name;
  PetscInt capacity, label; /* of the last boundary point */
  size_t *lines;            /* of each point */

  struct {
    bool has_number;
    size_t first_gap; /* the first line without one */
  } columns[STENFIT_MAX_COLUMNS];

  StenfitDecimalMark mark;
} Reader;

static void PETSC_ATTRIBUTE_FORMAT(3, 4) Fail(Reader *reader, size_t line, const char format[], ...)
{
  char cause[512];
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(cause, sizeof(cause), format, arguments);
  va_end(arguments);
  StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT, "%s, line %zu: %s", reader->input->frame.source, line, cause);
}

static StenfitExcerpt Quote(StenfitItem cell)
{
  return StenfitQuote(cell.text, cell.size);
}

static double ReadNumber(Reader *reader, StenfitItem cell)
{
  return StenfitDelimitedNumber(&reader->table, cell, &reader->mark, reader->input->frame.source, reader->fault);
}

static PetscErrorCode ReadBoundary(Reader *reader, StenfitItem cell)
{
  StenfitInput *input = reader->input;
  StenfitGroups *groups = &input->groups;
  PetscInt group = reader->label ? groups->links[reader->label].group : -1;

  PetscFunctionBegin;
  if (StenfitItemIsMissing(cell) || StenfitItemIsAmong(cell, (const char *const[]){"interior", "inside", NULL}))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitItemText(cell, &reader->name));
  if (group < 0 || strcasecmp(groups->names.items[group], reader->name.bytes) != 0) {
    for (group = 0; group < groups->count && strcasecmp(groups->names.items[group], reader->name.bytes) != 0;) group++;
    if (group == groups->count) PetscCall(StenfitGroupsFind(groups, 0, -1, reader->name.bytes, &group));
    reader->label = 0;
    PetscCall(StenfitLabelAdd(groups, group, &reader->label));
  }
  if (groups->count > STENFIT_MAX_GROUPS)
    Fail(reader, reader->table.line, "there are more than %d boundary names; use fewer", STENFIT_MAX_GROUPS);
  PetscCall(StenfitElementsAdd(&input->marks, (StenfitElement){STENFIT_POINT, reader->label, 0}, &input->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCell(Reader *reader, int k, StenfitItem cell, int *column)
{
  StenfitInput *input = reader->input;
  const int role = reader->header.roles[k];

  PetscFunctionBegin;
  if (role == STENFIT_ROLE_BOUNDARY) PetscCall(ReadBoundary(reader, cell));
  else if (role == STENFIT_ROLE_DATA) {
    const double value = ReadNumber(reader, cell);
    if (isfinite(value)) reader->columns[*column].has_number = true;
    else if (!reader->columns[*column].first_gap) reader->columns[*column].first_gap = reader->table.line;
    input->data[(size_t)input->count * reader->header.role_counts[role] + (*column)++] = value;
  } else if (role < STENFIT_ROLE_NX || (role != STENFIT_ROLE_NONE && !StenfitItemIsMissing(cell))) {
    const double value = ReadNumber(reader, cell);
    if (!cell.size)
      Fail(reader, reader->table.line, "%s is missing; fill it in or remove the row",
           Quote(reader->header.names[k]).text);
    if (!(fabs(value) < 1e150))
      Fail(reader, reader->table.line,
           "%s is \"%s\", which is not a finite number; correct it, without units or thousands separators, or remove "
           "the row",
           Quote(reader->header.names[k]).text, Quote(cell).text);
    (role < STENFIT_ROLE_NX ? input->x : input->normals)[input->count][role % 3] = value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReservePoint(Reader *reader)
{
  StenfitInput *input = reader->input;

  PetscFunctionBegin;
  if (input->count == reader->capacity) {
    PetscCall(StenfitReserve((PetscInt64)input->count + 1, sizeof(*input->x), &reader->capacity, &input->x));
    const size_t capacity = (size_t)reader->capacity;
    PetscCall(StenfitResize(capacity, sizeof(*reader->lines), &reader->lines));
    PetscCall(StenfitResize(capacity * reader->header.role_counts[STENFIT_ROLE_DATA], sizeof(PetscReal), &input->data));
    if (input->frame.has_normals) PetscCall(StenfitResize(capacity, sizeof(*input->normals), &input->normals));
  }
  PetscCall(PetscArrayzero(input->x[input->count], 3));
  if (input->frame.has_normals) PetscCall(PetscArrayzero(input->normals[input->count], 3));
  reader->lines[input->count] = reader->table.line;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CountNormals(const StenfitCloudHeader *header)
{
  const int *counts = header->role_counts + STENFIT_ROLE_NX;

  return counts[0] + counts[1] + counts[2];
}

/* Spaces cannot mark an empty field. A short row may then lack its boundary name, its normal, or both. */
static PetscErrorCode ReadPoint(Reader *reader)
{
  const StenfitDelimited *table = &reader->table;
  const StenfitCloudHeader *header = &reader->header;
  const int lacking = table->delimiter == ' ' ? header->count - table->count : 0, normals = CountNormals(header);
  const bool lacks_name = header->role_counts[STENFIT_ROLE_BOUNDARY] && (lacking == 1 || lacking == 1 + normals);
  const bool lacks_normal = normals && lacking - lacks_name == normals;

  PetscFunctionBegin;
  if (table->has_open_quote) Fail(reader, table->line, "a quotation mark opens a field but does not close it");
  if (table->is_too_long || table->count > header->count || lacking != lacks_name + lacks_normal * normals)
    Fail(reader, table->line, "there are %d fields, but the %s has %d%s", table->count,
         header->is_implied ? "first row" : "header", header->count,
         table->delimiter == ',' ? "; with decimal commas, separate the fields by semicolons" : "");
  PetscCall(ReservePoint(reader));
  for (int k = 0, field = 0, column = 0; k < header->count; k++) {
    const int role = header->roles[k];
    if (role == STENFIT_ROLE_BOUNDARY ? lacks_name : lacks_normal && role / 3 == STENFIT_ROLE_NX / 3) continue;
    PetscCall(ReadCell(reader, k, field < table->count ? table->cells[field++] : (StenfitItem){"", 0}, &column));
  }
  reader->input->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Columns without a number are dropped. Gaps in the others stay NaN, which an expression that uses them reports. */
static PetscErrorCode KeepColumns(Reader *reader)
{
  StenfitInput *input = reader->input;
  const int width = reader->header.role_counts[STENFIT_ROLE_DATA];
  size_t kept = 0;

  PetscFunctionBegin;
  for (int k = 0, next = 0; k < reader->header.count; k++) {
    if (reader->header.roles[k] != STENFIT_ROLE_DATA || !reader->columns[next++].has_number) continue;
    PetscCall(StenfitItemText(reader->header.names[k], &reader->name));
    PetscCall(StenfitStringsAdd(&input->columns, reader->name.bytes));
    if (reader->columns[next - 1].first_gap)
      PetscCall(StenfitStringsNote(
          &input->warnings, "%s, line %zu: column \"%s\" has no finite number, so expressions cannot use it there",
          input->frame.source, reader->columns[next - 1].first_gap, reader->name.bytes));
  }
  for (size_t k = 0; k < (size_t)input->count * width; k++)
    if (reader->columns[k % width].has_number) input->data[kept++] = input->data[k];
  if (!kept) PetscCall(PetscFree(input->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDistinct(Reader *reader)
{
  const StenfitInput *input = reader->input;
  PetscInt *order, first = -1, second = input->count;
  uint64_t *keys, bits;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(input->count, &keys));
  for (PetscInt v = 0; v < input->count; v++)
    for (int axis = 0; axis < 3; axis++) {
      const double value = input->x[v][axis] + 0.0; /* -0 becomes 0 */
      memcpy(&bits, &value, sizeof(bits));
      keys[v] = StenfitScramble(keys[v] ^ bits);
    }
  PetscCall(StenfitSortKeys(input->count, keys, &order));
  for (PetscInt k = 1; k < input->count; k++) {
    if (keys[k] != keys[k - 1] || order[k] > second) continue;
    const PetscReal *a = input->x[order[k - 1]], *b = input->x[order[k]];
    if (a[0] == b[0] && a[1] == b[1] && a[2] == b[2]) first = order[k - 1], second = order[k];
  }
  if (first >= 0)
    Fail(reader, reader->lines[second], "the point %s is a duplicate of line %zu; remove one of them",
         StenfitFormatPoint(PetscMax(input->frame.dim, 1), input->x[first]).text, reader->lines[first]);
  PetscCall(PetscFree(keys));
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CheckWhole(Reader *reader)
{
  const StenfitInput *input = reader->input;
  const StenfitFrame *frame = &input->frame;
  const PetscInt dim = PetscMax(frame->dim, 1), needed = (dim + 1) * (dim + 2) / 2; /* the terms of a quadratic */

  StenfitDelimitedCheckMark(&reader->table, &reader->mark, frame->source, reader->fault);
  if (input->count < needed || !frame->dim)
    Fail(reader, reader->table.line,
         "the file ends with too few points: %" PetscInt_FMT ", where %" PetscInt_FMT " distinct ones are the least",
         input->count, needed);
  for (PetscInt k = 0; frame->has_normals && k < frame->dim; k++)
    if (!reader->header.role_counts[STENFIT_ROLE_NX + frame->axis[k]])
      StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                      "%s has normals but no column n%c; add it or remove the others", frame->source,
                      "xyz"[frame->axis[k]]);
  if (input->marks.count == input->count)
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s gives every point a boundary name; leave that column empty for the points inside",
                    frame->source);
}

static PetscErrorCode Finish(Reader *reader)
{
  StenfitInput *input = reader->input;
  const PetscInt dim = input->frame.dim = input->count ? StenfitInputFlatten(input) : 0;

  PetscFunctionBegin;
  PetscCall(CheckDistinct(reader));
  CheckWhole(reader);
  if (reader->fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt g = 0; g < input->groups.count; g++) input->groups.items[g].dim = dim - 1;
  for (PetscInt v = 0; input->normals && v < input->count; v++)
    PetscCall(PetscArrayzero(input->normals[v] + dim, 3 - dim));
  PetscCall(KeepColumns(reader));
  PetscCall(StenfitInputNoteAxes(input));
  if (reader->header.is_implied)
    PetscCall(StenfitStringsNote(&input->warnings, "%s has no header, so its columns are taken as %.*s",
                                 input->frame.source, 2 * reader->header.count - 1, "x,y,z"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where rows start with a name, such as "#1", or with a spreadsheet's "#N/A", the mark does not make a comment. */
static bool IsRemark(Reader *reader)
{
  StenfitDelimited *table = &reader->table;
  StenfitItem *first = &table->cells[0];

  if (!table->is_comment || !first->size || first->text[-1] != '#' || table->count < 2) return table->is_comment;
  const bool is_error =
      StenfitItemIsAmong(*first, (const char *const[]){"N/A", "VALUE!", "DIV/0!", "REF!", "NUM!", "NAME?", NULL});
  if (!is_error && (reader->header.roles[0] < STENFIT_ROLE_BOUNDARY || table->delimiter == ' ')) return true;
  first->text--, first->size++;
  return false;
}

PetscErrorCode StenfitParseCloud(StenfitText *text, StenfitInput *input, StenfitFault *fault)
{
  Reader reader = {.input = input, .fault = fault};

  PetscFunctionBegin;
  PetscCall(StenfitDelimitedDecode(input->frame.source, text, fault));
  reader.table.next = text->bytes;
  if (fault->code || !StenfitCloudFindHeader(input->frame.source, &reader.table, &reader.header, fault))
    PetscFunctionReturn(PETSC_SUCCESS);
  input->frame.has_normals = CountNormals(&reader.header) > 0;
  while (!fault->code && StenfitDelimitedNext(&reader.table))
    if (!IsRemark(&reader)) PetscCall(ReadPoint(&reader));
  if (!fault->code) PetscCall(Finish(&reader));
  PetscCall(PetscFree(reader.lines));
  PetscCall(StenfitTextReset(&reader.name));
  PetscFunctionReturn(PETSC_SUCCESS);
}
