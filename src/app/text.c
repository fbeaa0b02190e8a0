#include "text.h"
#include <strings.h>

static Span Trim(const char start[], size_t length)
{
  for (; length && IsBlank(*start); length--) start++;
  while (length && IsBlank(start[length - 1])) length--;
  return (Span){start, length};
}

Span SpanOf(const char text[])
{
  return Trim(text, text ? strlen(text) : 0);
}

bool SpanNext(Span *rest, char separator, Span *piece)
{
  size_t end = 0;

  if (!rest->start) return false;
  for (long depth = 0; end < rest->length && (rest->start[end] != separator || depth > 0); end++)
    depth += (rest->start[end] == '(') - (rest->start[end] == ')');
  *piece = Trim(rest->start, end);
  *rest = end < rest->length ? Trim(rest->start + end + 1, rest->length - end - 1) : (Span){NULL, 0};
  return true;
}

PetscInt SpanCount(Span list, char separator)
{
  PetscInt count = 0;

  for (Span piece; SpanNext(&list, separator, &piece);) count++;
  return count;
}

bool SpanIs(Span span, const char text[])
{
  return strlen(text) == span.length && (!span.length || !memcmp(span.start, text, span.length));
}

size_t NameLength(Span span)
{
  size_t length = 0;

  while (length < span.length &&
         (IsLetter(span.start[length]) || (length && (IsDigit(span.start[length]) || span.start[length] == '_'))))
    length++;
  return length;
}

bool StartsWith(const char text[], const char start[])
{
  return !strncasecmp(text, start, strlen(start));
}

bool EndsWith(const char text[], const char end[])
{
  return strlen(text) >= strlen(end) && !strcasecmp(text + strlen(text) - strlen(end), end);
}

Phrase Format(const char format[], ...)
{
  Phrase phrase;
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(phrase.text, sizeof(phrase.text), format, arguments);
  va_end(arguments);
  return phrase;
}

Phrase Excerpt(Span span)
{
  const int half = 50;

  if (span.length <= 2 * (size_t)half) return Format("%.*s", (int)span.length, span.length ? span.start : "");
  return Format("%.*s ... %.*s", half, span.start, half, span.start + span.length - half);
}

Phrase FormatExactly(double value)
{
  for (int digits = 15; digits < 17; digits++) {
    const Phrase phrase = Format("%.*g", digits, value);
    if (strtod(phrase.text, NULL) == value) return phrase;
  }
  return Format("%.17g", value);
}

void Enumerate(size_t size, char list[], const char item[])
{
  const size_t used = strlen(list);

  (void)snprintf(list + used, size - used, "%s%s", used ? ", " : "", item);
}

static bool SameLetter(char a, char b)
{
  return a == b || (IsLetter(a) && (a ^ b) == 0x20);
}

/* Insertions, deletions, replacements and swaps of neighbours between the starts of two names, ignoring case. */
static int EditDistance(Span a, Span b)
{
  enum { LONGEST = 64 };
  const int rows = (int)PetscMin(a.length, LONGEST), columns = (int)PetscMin(b.length, LONGEST);
  int cost[LONGEST + 1][LONGEST + 1] = {{0}};

  for (int i = 0; i <= rows; i++) cost[i][0] = i;
  for (int j = 0; j <= columns; j++) cost[0][j] = j;
  for (int i = 1; i <= rows; i++)
    for (int j = 1; j <= columns; j++) {
      const int replace = cost[i - 1][j - 1] + !SameLetter(a.start[i - 1], b.start[j - 1]);
      const int shift = PetscMin(cost[i - 1][j], cost[i][j - 1]) + 1;
      cost[i][j] = PetscMin(replace, shift);
      if (i > 1 && j > 1 && SameLetter(a.start[i - 1], b.start[j - 2]) && SameLetter(a.start[i - 2], b.start[j - 1]))
        cost[i][j] = PetscMin(cost[i][j], cost[i - 2][j - 2] + 1);
    }
  return cost[rows][columns];
}

Nearest NearestTo(Span wanted)
{
  return (Nearest){.wanted = wanted, .distance = INT_MAX};
}

void NearestConsider(Nearest *nearest, const char candidate[])
{
  const int distance = EditDistance(nearest->wanted, SpanOf(candidate));

  if (distance >= nearest->distance) return;
  nearest->distance = distance;
  nearest->name = Format("%s", candidate);
}

/* The C library's memory, because the command line is read before PETSc chooses its allocator. */
PetscErrorCode StringsAdd(Strings *list, Span text)
{
  PetscFunctionBeginUser;
  if (list->count + 1 >= list->capacity) {
    char **items = realloc(list->items, (2 * (size_t)list->capacity + 8) * sizeof(char *));
    PetscCheck(items, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory");
    list->items = items;
    list->capacity = 2 * list->capacity + 8;
  }
  list->items[list->count] = strndup(text.length ? text.start : "", text.length);
  PetscCheck(list->items[list->count], PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory");
  list->items[++list->count] = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StringsReset(Strings *list)
{
  for (PetscInt k = 0; k < list->count; k++) free(list->items[k]);
  free(list->items);
  *list = (Strings){0};
  return PETSC_SUCCESS;
}

PetscErrorCode SplitWords(const char filename[], const char *next, Strings *words)
{
  int line = 1;

  PetscFunctionBeginUser;
  if (StartsWith(next, "\xEF\xBB\xBF")) next += 3;
  while (*next) {
    if (*next == '#') next += strcspn(next, "\r\n");
    else if (IsBlank(*next)) line += *next++ == '\n';
    else {
      const bool is_quoted = *next == '"' || *next == '\'';
      const Span word = {next + is_quoted,
                         strcspn(next + is_quoted, is_quoted ? (char[]){*next, '\n', 0} : " \t\r\n#")};
      Require(!is_quoted || word.start[word.length] == *next, "%s, line %d: a quote is not closed", filename, line);
      PetscCall(StringsAdd(words, word));
      next = word.start + word.length + is_quoted;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
