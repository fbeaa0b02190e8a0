#include "table.h"
#include <strings.h>

static bool EndsLine(char character)
{
  return character == '\n' || character == '\r' || !character;
}

/* The bytes of the space at the start of a text: plain, no-break, zero-width, or a stray byte-order mark. */
static size_t SpaceSize(const char text[])
{
  if (*text == ' ' || *text == '\t') return 1;
  if ((unsigned char)*text < 0xc2) return 0;
  if (!strncmp(text, "\xc2\xa0", 2)) return 2;
  if (!strncmp(text, "\xe2\x80\x8b", 3) || !strncmp(text, "\xe2\x80\xaf", 3)) return 3;
  return !strncmp(text, "\xef\xbb\xbf", 3) ? 3 : 0;
}

static const char *SkipSpace(const StenfitTable *table, const char *next)
{
  while (SpaceSize(next) && (*next != '\t' || table->delimiter != '\t')) next += SpaceSize(next);
  return next;
}

static bool EndsField(const StenfitTable *table, const char *next)
{
  return EndsLine(*next) || *next == table->delimiter || (table->delimiter == ' ' && SpaceSize(next));
}

static StenfitCell Trim(const char *first, const char *end)
{
  StenfitCell cell = {first, 0};

  for (const char *next = first; next < end;) {
    const size_t space = SpaceSize(next);
    next += space ? space : 1;
    if (!space) cell.size = (size_t)(next - cell.text);
    else if (!cell.size) cell.text = next;
  }
  return cell;
}

static bool IsLastOfBreak(const char *next)
{
  return *next == '\n' || (*next == '\r' && next[1] != '\n');
}

/* A field between quotes may hold delimiters and line breaks. Returns false if the quotes do not enclose the field. */
static bool ReadQuoted(StenfitTable *table, StenfitCell *cell)
{
  const char quote = *table->next, *first = table->next + 1, *end = first;
  size_t lines = 0;

  for (; *end && (*end != quote || end[1] == quote); end += 1 + (*end == quote)) {
    if (EndsLine(*end) && (table->is_comment || quote != '"')) return false;
    lines += IsLastOfBreak(end);
  }
  if (!*end) return false;
  const char *after = table->delimiter == ' ' ? end + 1 : SkipSpace(table, end + 1);
  if (!EndsField(table, after)) return false;
  *cell = Trim(first, end);
  table->next = after;
  table->next_line += lines;
  return true;
}

static StenfitCell ReadField(StenfitTable *table)
{
  const char *first = table->next = SkipSpace(table, table->next);
  StenfitCell cell;

  if ((*first == '"' || *first == '\'') && !table->has_open_quote) {
    if (ReadQuoted(table, &cell)) return cell;
    table->has_open_quote = *first == '"';
  }
  while (!EndsField(table, table->next)) table->next++;
  return Trim(first, table->next);
}

static void ReadRow(StenfitTable *table)
{
  const char *first = SkipSpace(table, table->next);
  const size_t mark = !strncmp(first, "//", 2) ? 2 : strspn(first, "#%");

  table->line = table->next_line;
  table->count = 0;
  table->is_comment = mark > 0;
  table->is_too_long = table->has_open_quote = false;
  table->next = first + mark;
  for (size_t field = 0; !EndsLine(*table->next); field++) {
    const StenfitCell cell = ReadField(table);
    if (field < STENFIT_MAX_FIELDS) table->cells[field] = cell;
    else if (cell.size) table->is_too_long = true;
    if (cell.size && field < STENFIT_MAX_FIELDS) table->count = (int)field + 1;
    if (*table->next == table->delimiter) table->next++;
  }
  if (*table->next) table->next += IsLastOfBreak(table->next) ? 1 : 2;
  table->next_line++;
}

bool StenfitTableNext(StenfitTable *table)
{
  while (*table->next) {
    ReadRow(table);
    if (table->count || table->is_too_long) return true;
  }
  return false;
}

/* Rewrites a field in the spelling of C: Fortran's exponent letter, the decimal comma, the typographic minus. */
static bool Respell(StenfitCell cell, size_t capacity, char plain[], char *mark)
{
  if (!cell.size || cell.size >= capacity) return false;
  for (const char *next = cell.text, *end = next + cell.size; next < end; next++) {
    if (StenfitIsDigit(*next) || *next == '-' || *next == '+') *plain++ = *next;
    else if (*next == '.' || *next == ',') *mark = *next, *plain++ = '.';
    else if (strchr("eEdD", *next)) *plain++ = 'e';
    else if (!strncmp(next, "\xe2\x88\x92", 3)) next += 2, *plain++ = '-';
    else return false;
  }
  *plain = 0;
  return true;
}

static bool IsNotFinite(StenfitCell cell)
{
  const size_t sign = cell.size && (*cell.text == '-' || *cell.text == '+'), size = cell.size - sign;

  return (size == 3 && !strncasecmp(cell.text + sign, "nan", size)) ||
         ((size == 3 || size == 8) && !strncasecmp(cell.text + sign, "infinity", size));
}

bool StenfitCellNumber(StenfitCell cell, StenfitNumber *number)
{
  char plain[128], *end;

  *number = (StenfitNumber){.value = NAN};
  if (!Respell(cell, sizeof(plain), plain, &number->mark)) return IsNotFinite(cell);
  const double value = StenfitParseReal(plain, &end);
  if (*end) return false;
  const char *digits = plain + (*plain == '-' || *plain == '+');
  number->value = value;
  number->may_be_grouped =
      end - digits >= 5 && end - digits <= 7 && end[-4] == '.' && *digits != '0' && !strchr(digits, 'e');
  return true;
}

PetscErrorCode StenfitCellText(StenfitCell cell, StenfitText *text)
{
  PetscFunctionBegin;
  text->size = 0;
  PetscCall(StenfitTextReserve(text, cell.size));
  for (size_t k = 0; k < cell.size; k++) {
    text->bytes[text->size++] = (char)((unsigned char)cell.text[k] < ' ' ? ' ' : cell.text[k]);
    if (cell.text[k] == '"' && cell.text[k + 1] == '"') k++;
  }
  text->bytes[text->size] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
