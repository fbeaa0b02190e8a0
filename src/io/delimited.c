#include "delimited.h"
#include "sys/span.h"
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

static const char *SkipSpace(const StenfitDelimited *table, const char *next)
{
  while (SpaceSize(next) && (*next != '\t' || table->delimiter != '\t')) next += SpaceSize(next);
  return next;
}

static bool EndsField(const StenfitDelimited *table, const char *next)
{
  return EndsLine(*next) || *next == table->delimiter || (table->delimiter == ' ' && SpaceSize(next));
}

static StenfitItem Trim(const char *first, const char *end)
{
  StenfitItem cell = {first, 0};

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
static bool ReadQuoted(StenfitDelimited *table, StenfitItem *cell)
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

static StenfitItem ReadField(StenfitDelimited *table)
{
  const char *first = table->next = SkipSpace(table, table->next);
  StenfitItem cell;

  if ((*first == '"' || *first == '\'') && !table->has_open_quote) {
    if (ReadQuoted(table, &cell)) return cell;
    table->has_open_quote = *first == '"';
  }
  while (!EndsField(table, table->next)) table->next++;
  return Trim(first, table->next);
}

static void ReadRow(StenfitDelimited *table)
{
  const char *first = SkipSpace(table, table->next);
  const size_t mark = !strncmp(first, "//", 2) ? 2 : strspn(first, "#%");

  table->line = table->next_line;
  table->count = 0;
  table->is_comment = mark > 0;
  table->is_too_long = table->has_open_quote = false;
  table->next = first + mark;
  for (size_t field = 0; !EndsLine(*table->next); field++) {
    const StenfitItem cell = ReadField(table);
    if (field < STENFIT_MAX_FIELDS) table->cells[field] = cell;
    else if (cell.size) table->is_too_long = true;
    if (cell.size && field < STENFIT_MAX_FIELDS) table->count = (int)field + 1;
    if (*table->next == table->delimiter) table->next++;
  }
  if (*table->next) table->next += IsLastOfBreak(table->next) ? 1 : 2;
  table->next_line++;
}

bool StenfitDelimitedNext(StenfitDelimited *table)
{
  while (*table->next) {
    ReadRow(table);
    if (table->count || table->is_too_long) return true;
  }
  return false;
}

/* Rewrites a field in the spelling of C: Fortran's exponent letter, the decimal comma, the typographic minus. */
static bool Respell(StenfitItem cell, size_t capacity, char plain[], char *mark)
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

static bool IsNotFinite(StenfitItem cell)
{
  const size_t sign = cell.size && (*cell.text == '-' || *cell.text == '+'), size = cell.size - sign;

  return (size == 3 && !strncasecmp(cell.text + sign, "nan", size)) ||
         ((size == 3 || size == 8) && !strncasecmp(cell.text + sign, "infinity", size));
}

bool StenfitItemNumber(StenfitItem cell, StenfitNumber *number)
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

PetscErrorCode StenfitItemText(StenfitItem cell, StenfitText *text)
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

bool StenfitItemIsAmong(StenfitItem cell, const char *const words[])
{
  for (; *words; words++)
    if (StenfitSpanIsInAnyCase((StenfitSpan){cell.text, cell.size}, *words)) return true;
  return false;
}

bool StenfitItemIsMissing(StenfitItem cell)
{
  return StenfitItemIsAmong(cell, (const char *const[]){"", "-", "NA", "N/A", "#N/A", "NaN", "null", "none", NULL});
}

bool StenfitDelimitedNextData(StenfitDelimited *table)
{
  while (StenfitDelimitedNext(table))
    if (!table->is_comment) return true;
  return false;
}

int StenfitDelimitedCountNumbers(const StenfitDelimited *table)
{
  StenfitNumber number;
  int count = 0;

  for (int k = 0; k < table->count; k++) count += StenfitItemNumber(table->cells[k], &number);
  return count;
}

double StenfitDelimitedNumber(const StenfitDelimited *table, StenfitItem cell, StenfitDecimalMark *mark,
                              const char filename[], StenfitFault *fault)
{
  StenfitNumber number;

  if (!StenfitItemNumber(cell, &number) || !number.mark) return number.value;
  if (!mark->character) *mark = (StenfitDecimalMark){number.mark, cell, table->line, false};
  if (number.mark != mark->character)
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                    "%s, line %zu: \"%s\" and, on line %zu, \"%s\" mix points and commas; use one decimal mark and no "
                    "thousands separators",
                    filename, table->line, StenfitQuote(cell.text, cell.size).text, mark->line,
                    StenfitQuote(mark->first.text, mark->first.size).text);
  mark->is_decimal = mark->is_decimal || !number.may_be_grouped;
  return number.value;
}

void StenfitDelimitedCheckMark(const StenfitDelimited *table, const StenfitDecimalMark *mark, const char filename[],
                               StenfitFault *fault)
{
  if (!mark->is_decimal && mark->character == (table->delimiter == ';' ? '.' : ','))
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                    "%s, line %zu: \"%s\" could have decimals or thousands; write the numbers without thousands "
                    "separators, or with a fourth decimal",
                    filename, mark->line, StenfitQuote(mark->first.text, mark->first.size).text);
}

PetscErrorCode StenfitDelimitedDecode(const char filename[], StenfitText *text, StenfitFault *fault)
{
  PetscFunctionBegin;
  PetscCall(StenfitTextDecode(filename, text, fault));
  while (text->size && text->bytes[text->size - 1] == '\x1a') text->bytes[--text->size] = 0; /* DOS's end of file */
  if (memchr(text->bytes, 0, text->size))
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s is not text, or is damaged; save it as CSV", filename);
  if (!text->bytes[strspn(text->bytes, " \t\r\n")])
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s is empty", filename);
  PetscFunctionReturn(PETSC_SUCCESS);
}
