/* Pieces of the user's text, and messages about them. */
#pragma once

#include "failure.h"

/* Part of a longer text, without blanks at either end. */
typedef struct {
  const char *start;
  size_t length;
} Span;

/* A short text that can be returned by value. */
typedef struct {
  char text[256];
} Phrase;

typedef struct {
  PetscInt count, capacity;
  char **items;
} Strings;

/* The best candidate so far for a misspelt name. */
typedef struct {
  Span wanted;
  int distance;
  Phrase name;
} Nearest;

/* These classes are ASCII's, whatever the locale. */
static inline bool IsDigit(char character)
{
  return character >= '0' && character <= '9';
}

static inline bool IsLetter(char character)
{
  return (character | 0x20) >= 'a' && (character | 0x20) <= 'z';
}

static inline bool IsBlank(char character)
{
  return character == ' ' || (character >= '\t' && character <= '\r');
}

/* NULL gives a list with no pieces. */
Span SpanOf(const char text[]);
/* Takes the piece before the next separator outside brackets from `rest`; false once none is left. */
bool SpanNext(Span *rest, char separator, Span *piece);
PetscInt SpanCount(Span list, char separator);
bool SpanIs(Span span, const char text[]);
/* The length of the name (a letter, then letters, digits and underscores) that a span starts with. */
size_t NameLength(Span span);
/* Both ignore case. */
bool StartsWith(const char text[], const char start[]);
bool EndsWith(const char text[], const char end[]);

Phrase Format(const char format[], ...) __attribute__((format(printf, 1, 2)));
/* The span for a message, with its middle left out if it is long. */
Phrase Excerpt(Span span);
/* The fewest digits that give the same number again. */
Phrase FormatExactly(double value);
/* Adds an item to a list "a, b, c" in a buffer. */
void Enumerate(size_t size, char list[], const char item[]);

Nearest NearestTo(Span wanted);
void NearestConsider(Nearest *nearest, const char candidate[]);

PetscErrorCode StringsAdd(Strings *list, Span text);
PetscErrorCode StringsReset(Strings *list);
/* Splits an options file. Blanks separate words, quotes hold one together, and # starts a comment. */
PetscErrorCode SplitWords(const char filename[], const char *next, Strings *words);
