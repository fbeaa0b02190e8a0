#include "sheet.h"
#include "delimited.h"

enum { MOST_ROWS = 10000000 };

typedef struct {
  const char *filename;
  StenfitDelimited text;
  StenfitDecimalMark mark;
  StenfitSheet *sheet;
  StenfitFault *fault;
} Reader;

static bool StartsWithNumber(const StenfitDelimited *row)
{
  StenfitNumber number;

  return !row->is_comment && row->count && StenfitItemNumber(row->cells[0], &number) && isfinite(number.value);
}

/* The rows start where a delimiter gives a number and then another. Of several, that with the most numbers counts. */
static const char *FindRows(const char text[], char *delimiter)
{
  for (int line = 0; *text && line < STENFIT_MAX_TITLE_LINES; line++) {
    int most = 1;
    text += strspn(text, "\r\n");
    for (const char *tried = StenfitDelimiters; *tried; tried++) {
      StenfitDelimited row = {.next = text, .delimiter = *tried};
      if (!StenfitDelimitedNext(&row) || !StartsWithNumber(&row) || StenfitDelimitedCountNumbers(&row) <= most)
        continue;
      most = StenfitDelimitedCountNumbers(&row);
      *delimiter = *tried;
    }
    if (most > 1) return text;
    text += strcspn(text, "\r\n");
  }
  return NULL;
}

static bool HasAny(const StenfitDelimited *row, const char characters[])
{
  for (int k = 0; k < row->count; k++)
    for (size_t c = 0; c < row->cells[k].size; c++)
      if (strchr(characters, row->cells[k].text[c])) return true;
  return false;
}

/* Units may follow the header, and a title precede it. A title has blanks, and a unit no name of its own. */
static bool IsUnderHeader(const StenfitDelimited *row, const StenfitDelimited *above)
{
  if (above->count < 2 || row->count > above->count) return false;
  if (row->is_comment != above->is_comment) return row->is_comment;
  for (int k = 0; k < row->count; k++) {
    const StenfitItem cell = row->cells[k];
    const size_t name = cell.size - StenfitItemUnit(cell).size;
    if (!name || !StenfitIsLetter(*cell.text) || memchr(cell.text, '/', name)) return true;
  }
  return !row->is_comment && row->count == above->count && !HasAny(above, " :") && !HasAny(row, "([");
}

static PetscErrorCode AddNames(Reader *reader, const StenfitDelimited *header)
{
  StenfitText name = {0};

  PetscFunctionBegin;
  for (int k = 0; k < header->count; k++) {
    StenfitItem cell = header->cells[k];
    if (header->delimiter == ' ' && k && cell.size && StenfitOpensUnit(*cell.text)) continue;
    cell.size -= StenfitItemUnit(cell).size;
    PetscCall(StenfitItemText(cell, &name));
    PetscCall(StenfitStringsAddSpan(&reader->sheet->names, StenfitSpanOf(name.bytes)));
  }
  PetscCall(StenfitTextReset(&name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the text before the first row of numbers. */
static PetscErrorCode ReadHeader(Reader *reader)
{
  const char *rows = FindRows(reader->text.next, &reader->text.delimiter);
  StenfitDelimited header = {0};

  PetscFunctionBegin;
  for (StenfitDelimited row = reader->text; rows && StenfitDelimitedNext(&row) && !StartsWithNumber(&row);) {
    /* A row of data with a slip in its first column must not pass for the header. */
    StenfitDelimited after = row;
    const bool is_last = !StenfitDelimitedNext(&after) || StartsWithNumber(&after);
    if (row.next > rows || (is_last && header.count && !row.is_comment && StenfitDelimitedCountNumbers(&row))) break;
    if (row.count > 1 && !IsUnderHeader(&row, &header)) header = row;
    reader->text = row;
  }
  if (!rows)
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s has no row that starts with a number and has another; a table needs its argument, such as the "
                    "time, as a plain number in the first column, and values beside it",
                    reader->filename);
  if (!header.count)
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s has no header that names its columns; start it with a line such as t,power", reader->filename);
  if (header.is_too_long)
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT, "%s, line %zu: there are more than %d columns; remove some",
                    reader->filename, header.line, STENFIT_MAX_FIELDS);
  PetscCall(AddNames(reader, &header));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CheckArgument(Reader *reader)
{
  const StenfitSheet *sheet = reader->sheet;
  const size_t width = (size_t)sheet->names.count;
  const PetscReal *latest = sheet->values + (size_t)sheet->row_count * width;
  const StenfitExcerpt quoted = StenfitQuote(reader->text.cells[0].text, reader->text.cells[0].size);

  if (!isfinite(*latest))
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s, line %zu: the first column has \"%s\", which is not a finite number; correct it, without "
                    "units or thousands separators, or remove the row",
                    reader->filename, reader->text.line, quoted.text);
  else if (sheet->row_count && !((*latest - *(latest - width)) * (sheet->values[width] - sheet->values[0]) > 0))
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s, line %zu: the first column is not monotone, as %s follows %.12g; it must rise or fall from "
                    "each row to the next%s",
                    reader->filename, reader->text.line, quoted.text, *(latest - width),
                    *latest == *(latest - width) ? ", so give a jump two rows that are close" : "");
}

static PetscErrorCode ReadRow(Reader *reader)
{
  const StenfitDelimited *text = &reader->text;
  StenfitSheet *sheet = reader->sheet;
  const PetscInt width = sheet->names.count;

  PetscFunctionBegin;
  /* Spaces cannot mark which field is empty. */
  if (text->is_too_long || text->count > width || (text->delimiter == ' ' && text->count < width))
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s, line %zu: there are %d fields, but the header has %" PetscInt_FMT "%s", reader->filename,
                    text->line, text->count, width,
                    text->delimiter == ',' ? "; with decimal commas, separate the fields by semicolons" : "");
  if (text->has_open_quote)
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s, line %zu: a quotation mark opens a field but does not close it", reader->filename, text->line);
  if (sheet->row_count == MOST_ROWS)
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT, "%s has more than %d rows", reader->filename, MOST_ROWS);
  PetscCall(StenfitReserve(sheet->row_count + 1, width * sizeof(PetscReal), &sheet->capacity, &sheet->values));
  PetscReal *row = sheet->values + (size_t)sheet->row_count * width;
  for (int k = 0; k < width; k++) {
    row[k] = k < text->count
                 ? StenfitDelimitedNumber(text, text->cells[k], &reader->mark, reader->filename, reader->fault)
                 : NAN;
    if (!isfinite(row[k]) && !sheet->gaps[k]) sheet->gaps[k] = (PetscInt)text->line;
  }
  CheckArgument(reader);
  sheet->row_count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Reverse(StenfitSheet *sheet)
{
  const size_t width = (size_t)sheet->names.count;

  for (size_t low = 0, high = (size_t)sheet->row_count - 1; low < high; low++, high--)
    for (size_t k = 0; k < width; k++) {
      const PetscReal kept = sheet->values[low * width + k];
      sheet->values[low * width + k] = sheet->values[high * width + k];
      sheet->values[high * width + k] = kept;
    }
}

PetscErrorCode StenfitParseSheet(const char filename[], StenfitText *text, StenfitSheet *sheet, StenfitFault *fault)
{
  Reader reader = {.filename = filename, .sheet = sheet, .fault = fault};

  PetscFunctionBegin;
  PetscCall(StenfitDelimitedDecode(filename, text, fault));
  reader.text = (StenfitDelimited){.next = text->bytes, .next_line = 1};
  if (!fault->code) PetscCall(ReadHeader(&reader));
  PetscCall(PetscCalloc1(sheet->names.count + 1, &sheet->gaps));
  while (!fault->code && StenfitDelimitedNextData(&reader.text)) PetscCall(ReadRow(&reader));
  StenfitDelimitedCheckMark(&reader.text, &reader.mark, filename, fault);
  if (sheet->row_count < 2 || sheet->names.count < 2)
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s needs two or more rows and columns to be a table", filename);
  else if (!fault->code && sheet->values[sheet->names.count] < sheet->values[0]) Reverse(sheet);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSheetLoad(MPI_Comm comm, const char filename[], StenfitStrings *files, StenfitSheet *sheet,
                                StenfitFault *fault)
{
  StenfitText text = {0};
  MPI_Datatype row;

  PetscFunctionBegin;
  if (StenfitIsRoot(comm)) {
    PetscCall(StenfitTextRead(filename, files, &text, fault));
    if (!fault->code) PetscCall(StenfitParseSheet(filename, &text, sheet, fault));
    PetscCall(StenfitTextReset(&text));
  }
  PetscCall(StenfitFaultShare(comm, fault));
  if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitStringsBroadcast(comm, &sheet->names));
  PetscCallMPI(MPI_Bcast(&sheet->row_count, 1, MPIU_INT, 0, comm));
  const PetscMPIInt width = (PetscMPIInt)sheet->names.count;
  PetscCall(StenfitResize((size_t)sheet->row_count, width * sizeof(PetscReal), &sheet->values));
  PetscCall(StenfitResize((size_t)width, sizeof(PetscInt), &sheet->gaps));
  PetscCallMPI(MPI_Bcast(sheet->gaps, width, MPIU_INT, 0, comm));
  PetscCallMPI(MPI_Type_contiguous(width, MPIU_REAL, &row));
  PetscCallMPI(MPI_Type_commit(&row));
  PetscCallMPI(MPI_Bcast(sheet->values, (PetscMPIInt)sheet->row_count, row, 0, comm));
  PetscCallMPI(MPI_Type_free(&row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSheetReset(StenfitSheet *sheet)
{
  PetscFunctionBegin;
  PetscCall(StenfitStringsReset(&sheet->names));
  PetscCall(PetscFree(sheet->values));
  PetscCall(PetscFree(sheet->gaps));
  *sheet = (StenfitSheet){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
