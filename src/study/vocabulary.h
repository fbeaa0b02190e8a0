/* The options of a study: one list for -help, for spelling, and for knowing which need a value. */
#pragma once

#include "problem/vocabulary.h"

typedef struct {
  const char *title;
  const char *const (*rows)[2]; /* the option with an example of any value, and its meaning; up to a row of NULLs */
} StenfitOptionSection;

/* Up to one with no title. */
extern const StenfitOptionSection StenfitOptionSections[];

/* The name of each of Stenfit's options but for the terms, up to an empty one. */
StenfitSpan StenfitOptionName(int index);
bool StenfitIsOwnOption(const char name[]);
/* Whether it is a term, an option of the sections that takes a value, or a common one of PETSc's that does. */
bool StenfitOptionNeedsValue(const char name[]);
bool StenfitIsPetscOption(const char name[]);
/* Whether PETSc reads it at start-up or at the very end. */
bool StenfitIsSystemOption(const char name[]);

/* The first item of a list with commas that a name starts with; empty if there is none. */
StenfitPhrase StenfitFindPrefix(const char list[], const char name[]);
/* Whether a name is in such a list, in any case. */
bool StenfitIsOneOf(const char name[], const char list[]);
