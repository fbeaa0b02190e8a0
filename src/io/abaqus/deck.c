/* The lines, cards and fields of an Abaqus input file. */
#include "abaqus.h"

enum { MAX_DEPTH = 8, MAX_FILES = 1000 };

bool StenfitAbaqusFail(AbaqusReader *reader, const char *place, const char format[], ...)
{
  const size_t offset = (size_t)(place - reader->text.bytes);
  const AbaqusOrigin *origin = reader->origins + reader->origin_count - 1;
  char cause[512];
  va_list arguments;

  if (reader->listing.fault->code) return false;
  while (origin->start > offset) origin--;
  size_t line = origin->line;
  for (size_t k = origin->start; k < offset; k++) line += reader->text.bytes[k] == '\n';
  va_start(arguments, format);
  (void)vsnprintf(cause, sizeof(cause), format, arguments);
  va_end(arguments);
  return StenfitListingFail(&reader->listing, "%s%.200s, line %zu: %s", origin->file ? ", in " : "",
                            origin->file ? reader->files.items[origin->file] : "", line, cause);
}

static StenfitSpan Trim(const char *start, const char *end)
{
  while (start < end && (StenfitIsBlank(*start) || *start == '"')) start++;
  while (start < end && (StenfitIsBlank(end[-1]) || end[-1] == '"')) end--;
  return (StenfitSpan){start, (size_t)(end - start)};
}

bool StenfitAbaqusNextField(StenfitSpan *line, StenfitSpan *field)
{
  const char *end = line->start + line->length, *next = line->start;

  for (bool is_quoted = false; next < end && (is_quoted || *next != ','); next++) is_quoted ^= *next == '"';
  *field = Trim(line->start, next);
  *line = (StenfitSpan){next + (next < end), (size_t)(end - next) - (next < end)};
  return field->length || next < end;
}

/* A keyword's line goes on after a final comma, unless data follow. */
static const char *EndOfKeyword(const char line[])
{
  const char *end = line + strcspn(line, "\n");

  while (*end && line[Trim(line, end).length - 1] == ',') {
    const size_t length = strcspn(end + 1, "\n");
    if (end[1] == '*' || !memchr(end + 1, '=', length)) break;
    end += 1 + length;
  }
  return end;
}

StenfitSpan StenfitAbaqusParameter(const char line[], const char name[])
{
  StenfitSpan rest = {line, (size_t)(EndOfKeyword(line) - line)}, field;

  while (StenfitAbaqusNextField(&rest, &field)) {
    const char *end = field.start + field.length, *sign = memchr(field.start, '=', field.length);
    const StenfitSpan key = Trim(field.start, sign ? sign : end);
    if (StenfitSpanIsInAnyCase(key, name)) return Trim(sign ? sign + 1 : end, end);
  }
  return (StenfitSpan){0};
}

bool StenfitAbaqusNextLine(const AbaqusReader *reader, const AbaqusCard *card, const char **next, StenfitSpan *line)
{
  for (*line = (StenfitSpan){*next, 0}; !line->length && *next < card->end;) {
    *next += strspn(*next, " \t");
    *line = (StenfitSpan){*next, strcspn(*next, "\n")};
    *next += line->length + 1;
  }
  return line->length && !reader->listing.fault->code;
}

PetscReal StenfitAbaqusReal(StenfitSpan field)
{
  char text[64] = "", *end;

  if (!field.length || field.length >= sizeof(text)) return NAN;
  for (size_t k = 0; k < field.length; k++) text[k] = (char)((field.start[k] | 0x20) == 'd' ? 'e' : field.start[k]);
  const PetscReal value = StenfitParseReal(text, &end);
  return *end ? NAN : value;
}

PetscInt StenfitAbaqusNumber(AbaqusReader *reader, StenfitSpan field)
{
  const PetscReal value = StenfitAbaqusReal(field);

  if (value >= 1 && value <= INT_MAX && value == floor(value)) return (PetscInt)value;
  StenfitAbaqusFail(reader, field.start, "\"%s\" stands where the number of a node or an element should be",
                    StenfitQuote(field.start, field.length).text);
  return 0;
}

static void NameCard(const char line[], AbaqusCard *card)
{
  size_t used = 0;

  memset(card->name, 0, sizeof(card->name));
  for (line++; *line && !strchr(",\n", *line) && used + 1 < sizeof(card->name); line++)
    if (!StenfitIsBlank(*line)) card->name[used++] = (char)(StenfitIsLetter(*line) ? *line & ~0x20 : *line);
}

static PetscErrorCode AddOrigin(AbaqusReader *reader, PetscInt file, size_t line)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(reader->origin_count + 1, sizeof(AbaqusOrigin), &reader->origin_capacity, &reader->origins));
  reader->origins[reader->origin_count++] = (AbaqusOrigin){reader->text.size, line, file};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Append(AbaqusReader *reader, const char filename[], StenfitText *text, int depth);

/* Appends the file that the last line of the text names, if that is one whose data are read. */
static PetscErrorCode Include(AbaqusReader *reader, size_t start, int depth, bool *has_included)
{
  char *line = reader->text.bytes + start;
  const StenfitSpan name = StenfitAbaqusParameter(line, "INPUT");
  StenfitFault cause = {0};
  StenfitText text = {0};
  StenfitInput *input = reader->listing.input;
  AbaqusCard card;

  PetscFunctionBegin;
  NameCard(line, &card);
  const bool is_include = !strcmp(card.name, "INCLUDE");
  *has_included = is_include || (name.start && (!strcmp(card.name, "NODE") || !strcmp(card.name, "ELEMENT")));
  if (!*has_included) PetscFunctionReturn(PETSC_SUCCESS);
  const StenfitPath path =
      StenfitFileLocate(input->frame.source, input->search_path, name.start ? name : StenfitSpanOf(""), &cause);
  if (depth >= MAX_DEPTH || reader->files.count > MAX_FILES)
    StenfitAbaqusFail(reader, line, "more than %d files are included, or more than %d deep", MAX_FILES, MAX_DEPTH);
  else if (!name.length) StenfitAbaqusFail(reader, line, "INPUT must name a file");
  else if (!cause.code) PetscCall(StenfitTextRead(path.text, &input->files, &text, &cause));
  if (cause.code) StenfitAbaqusFail(reader, line, "%.400s", cause.text);
  if (is_include) memset(line, ' ', strcspn(line, "\n"));
  if (!reader->listing.fault->code) PetscCall(Append(reader, path.text, &text, depth + 1));
  PetscCall(StenfitTextReset(&text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each line loses its indent and ends in a line feed. A comment leaves an empty one. */
static PetscErrorCode Append(AbaqusReader *reader, const char filename[], StenfitText *text, int depth)
{
  const PetscInt file = reader->files.count;
  size_t number = 1;

  PetscFunctionBegin;
  PetscCall(StenfitStringsAdd(&reader->files, filename));
  PetscCall(AddOrigin(reader, file, number));
  PetscCall(StenfitTextDecode(filename, text, reader->listing.fault));
  if (strlen(text->bytes) < text->size)
    StenfitListingFail(&reader->listing, " has zero bytes, and so is no Abaqus input");
  for (const char *line = text->bytes; *line && !reader->listing.fault->code;) {
    const size_t start = reader->text.size, length = strcspn(line += strspn(line, " \t"), "\r\n");
    bool has_included = false;
    PetscCall(StenfitTextAppend(&reader->text, line, strncmp(line, "**", 2) ? length : 0));
    PetscCall(StenfitTextAppend(&reader->text, "\n", 1));
    if (reader->text.bytes[start] == '*') PetscCall(Include(reader, start, depth, &has_included));
    line += length;
    line += !strncmp(line, "\r\n", 2) ? 2 : *line != 0, number++;
    if (has_included) PetscCall(AddOrigin(reader, file, number));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAbaqusSplit(AbaqusReader *reader, StenfitText *text)
{
  bool in_part = false, in_assembly = false;

  PetscFunctionBegin;
  PetscCall(StenfitTextAppend(&reader->text, "", 0));
  PetscCall(Append(reader, reader->listing.input->frame.source, text, 0));
  const char *end = reader->text.bytes + reader->text.size;
  for (const char *line = reader->text.bytes; line < end; line += strcspn(line, "\n") + 1) {
    AbaqusCard card = {.line = line, .end = end};
    if (*line != '*') continue;
    NameCard(line, &card);
    card.data = EndOfKeyword(line) + 1;
    const bool is_end = !strncmp(card.name, "END", 3);
    const char *scope = card.name + (is_end ? 3 : 0);
    if (!strcmp(scope, "PART") || !strcmp(scope, "INSTANCE")) in_part = !is_end;
    if (!strcmp(scope, "ASSEMBLY")) in_assembly = !is_end;
    card.is_in_part = in_part, card.is_beside_part = in_assembly && !in_part;
    if (reader->card_count) reader->cards[reader->card_count - 1].end = line;
    PetscCall(StenfitReserve(reader->card_count + 1, sizeof(card), &reader->card_capacity, &reader->cards));
    reader->cards[reader->card_count++] = card;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
