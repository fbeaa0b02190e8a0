/* Pieces of the user's text, and messages about them. */
#pragma once

#include "sys.h"

/* Part of a longer text, without blanks at either end. */
typedef struct {
  const char *start;
  size_t length;
} StenfitSpan;

/* A short text that can be returned by value. */
typedef struct {
  char text[256];
} StenfitPhrase;

typedef struct {
  char text[PETSC_MAX_PATH_LEN + 32];
} StenfitPath;

/* The best candidate so far for a misspelt name. */
typedef struct {
  StenfitSpan wanted;
  int distance;
  StenfitPhrase name;
} StenfitNearest;

/* These classes are ASCII's, whatever the locale. */
static inline bool StenfitIsDigit(char character)
{
  return character >= '0' && character <= '9';
}

static inline bool StenfitIsLetter(char character)
{
  return (character | 0x20) >= 'a' && (character | 0x20) <= 'z';
}

static inline bool StenfitIsBlank(char character)
{
  return character == ' ' || (character >= '\t' && character <= '\r');
}

/* NULL gives a list with no pieces. */
StenfitSpan StenfitSpanOf(const char text[]);
/* Takes the piece before the next separator outside brackets from `rest`; false once none is left. */
bool StenfitSpanNext(StenfitSpan *rest, char separator, StenfitSpan *piece);
PetscInt StenfitSpanCount(StenfitSpan list, char separator);
bool StenfitSpanIs(StenfitSpan span, const char text[]);
/* The length of the name (a letter, then letters, digits and underscores) that a span starts with. */
size_t StenfitNameLength(StenfitSpan span);
/* These four ignore case. A list is "a,b,c". */
bool StenfitSpanIsInAnyCase(StenfitSpan span, const char text[]);
bool StenfitSpanIsOneOf(StenfitSpan span, const char list[]);
bool StenfitStartsWith(const char text[], const char start[]);
bool StenfitEndsWith(const char text[], const char end[]);

StenfitPhrase StenfitFormat(const char format[], ...) __attribute__((format(printf, 1, 2)));
/* A span that is too long for a path is cut short, and then names no file. */
StenfitPath StenfitPathOf(StenfitSpan span);
/* The span for a message, with its middle left out if it is long. */
StenfitPhrase StenfitShorten(StenfitSpan span);
/* A heading as it is typed in an expression: each character other than a letter or digit is an underscore. */
StenfitPhrase StenfitTypedName(const char heading[]);
/* The fewest digits that give the same number again. */
StenfitPhrase StenfitFormatExactly(double value);
/* Copies a text with its control characters, but for line feeds, written as "\x1b", so that it cannot steer a terminal.
   The copy is cut short unless it has four bytes for each of the text's, and one more. */
const char *StenfitEscape(const char text[], size_t size, char escaped[]);
/* Adds an item to a list "a, b, c" in a buffer. */
void StenfitEnumerate(size_t size, char list[], const char item[]);

StenfitNearest StenfitNearestTo(StenfitSpan wanted);
void StenfitNearestConsider(StenfitNearest *nearest, const char candidate[]);

PetscErrorCode StenfitStringsAddSpan(StenfitStrings *list, StenfitSpan text);
