#include "span.h"
#include <strings.h>
#include <unicode/utf8.h>

static StenfitSpan Trim(const char start[], size_t length)
{
  for (; length && StenfitIsBlank(*start); length--) start++;
  while (length && StenfitIsBlank(start[length - 1])) length--;
  return (StenfitSpan){start, length};
}

StenfitSpan StenfitSpanOf(const char text[])
{
  return Trim(text, text ? strlen(text) : 0);
}

bool StenfitSpanNext(StenfitSpan *rest, char separator, StenfitSpan *piece)
{
  size_t end = 0;

  if (!rest->start) return false;
  for (long depth = 0; end < rest->length && (rest->start[end] != separator || depth > 0); end++)
    depth += (rest->start[end] == '(') - (rest->start[end] == ')');
  *piece = Trim(rest->start, end);
  *rest = end < rest->length ? Trim(rest->start + end + 1, rest->length - end - 1) : (StenfitSpan){NULL, 0};
  return true;
}

PetscInt StenfitSpanCount(StenfitSpan list, char separator)
{
  PetscInt count = 0;

  for (StenfitSpan piece; StenfitSpanNext(&list, separator, &piece);) count++;
  return count;
}

bool StenfitSpanIs(StenfitSpan span, const char text[])
{
  return strlen(text) == span.length && (!span.length || !memcmp(span.start, text, span.length));
}

size_t StenfitNameLength(StenfitSpan span)
{
  size_t length = 0;

  while (length < span.length && (StenfitIsLetter(span.start[length]) ||
                                  (length && (StenfitIsDigit(span.start[length]) || span.start[length] == '_'))))
    length++;
  return length;
}

static bool AreAlike(StenfitSpan a, StenfitSpan b)
{
  return a.length == b.length && (!a.length || !strncasecmp(a.start, b.start, a.length));
}

bool StenfitSpanIsInAnyCase(StenfitSpan span, const char text[])
{
  return AreAlike(span, (StenfitSpan){text, strlen(text)});
}

bool StenfitSpanIsOneOf(StenfitSpan span, const char list[])
{
  for (StenfitSpan rest = StenfitSpanOf(list), item; StenfitSpanNext(&rest, ',', &item);)
    if (AreAlike(span, item)) return true;
  return false;
}

bool StenfitStartsWith(const char text[], const char start[])
{
  return !strncasecmp(text, start, strlen(start));
}

bool StenfitEndsWith(const char text[], const char end[])
{
  return strlen(text) >= strlen(end) && !strcasecmp(text + strlen(text) - strlen(end), end);
}

StenfitPhrase StenfitFormat(const char format[], ...)
{
  StenfitPhrase phrase;
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(phrase.text, sizeof(phrase.text), format, arguments);
  va_end(arguments);
  return phrase;
}

StenfitPhrase StenfitShorten(StenfitSpan span)
{
  const int half = 50;

  if (span.length <= 2 * (size_t)half) return StenfitFormat("%.*s", (int)span.length, span.length ? span.start : "");
  return StenfitFormat("%.*s ... %.*s", half, span.start, half, span.start + span.length - half);
}

StenfitPhrase StenfitFormatExactly(double value)
{
  for (int digits = 15; digits < 17; digits++) {
    const StenfitPhrase phrase = StenfitFormat("%.*g", digits, value);
    if (strtod(phrase.text, NULL) == value) return phrase;
  }
  return StenfitFormat("%.17g", value);
}

void StenfitEnumerate(size_t size, char list[], const char item[])
{
  const size_t used = strlen(list);

  (void)snprintf(list + used, size - used, "%s%s", used ? ", " : "", item);
}

static bool SameLetter(char a, char b)
{
  return a == b || (StenfitIsLetter(a) && (a ^ b) == 0x20);
}

/* Insertions, deletions, replacements and swaps of neighbours between the starts of two names, ignoring case. */
static int EditDistance(StenfitSpan a, StenfitSpan b)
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

StenfitNearest StenfitNearestTo(StenfitSpan wanted)
{
  return (StenfitNearest){.wanted = wanted, .distance = INT_MAX};
}

void StenfitNearestConsider(StenfitNearest *nearest, const char candidate[])
{
  const int distance = EditDistance(nearest->wanted, StenfitSpanOf(candidate));

  if (distance >= nearest->distance) return;
  nearest->distance = distance;
  nearest->name = StenfitFormat("%s", candidate);
}

StenfitPhrase StenfitTypedName(const char heading[])
{
  StenfitPhrase name = StenfitFormat("%s", heading);

  for (char *next = name.text; *next; next++)
    if (!StenfitIsLetter(*next) && !StenfitIsDigit(*next)) *next = '_';
  return name;
}

StenfitPath StenfitPathOf(StenfitSpan span)
{
  StenfitPath path = {""};

  if (span.length) memcpy(path.text, span.start, PetscMin(span.length, sizeof(path.text) - 1));
  return path;
}

const char *StenfitEscape(const char text[], size_t size, char escaped[])
{
  const size_t length = strlen(text);
  size_t used = 0;

  for (size_t start = 0, end = 0; start < length && used + 4 < size; start = end) {
    UChar32 character;
    U8_NEXT(text, end, length, character);
    if (character < 0) character = (unsigned char)text[start], end = start + 1;
    const bool is_control = (character < ' ' && character != '\n') || (character >= 0x7f && character < 0xa0);
    if (is_control) (void)snprintf(escaped + used, 5, "\\x%02x", (unsigned char)character);
    else memcpy(escaped + used, text + start, end - start);
    used += is_control ? 4 : end - start;
  }
  escaped[used] = 0;
  return escaped;
}
