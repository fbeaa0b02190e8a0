/* Lists of words, as on a command line. */
#pragma once

#include "sys/failure.h"

/* The items end with NULL. */
typedef struct {
  PetscInt count, capacity;
  char **items;
} Words;

PetscErrorCode WordsAdd(Words *list, StenfitSpan text);
/* With any blanks at its ends. */
PetscErrorCode WordsAddWhole(Words *list, const char text[]);
PetscErrorCode WordsReset(Words *list);
/* Splits an options file. Blanks separate words, quotes hold one together, and # starts a comment. */
PetscErrorCode SplitWords(const char filename[], const char *next, Words *words);
