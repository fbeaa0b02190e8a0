/* Strict readers for the options of an object, after its prefix, and for its extras.

   PETSc's own readers pass over a missing value and cut lists short. These refuse both and name the option. */
#pragma once

#include "sys.h"

/* The option's text, or NULL if it is not given. */
PetscErrorCode StenfitOptionText(PetscObject object, const char name[], const char **text);
/* Up to `capacity` numbers separated by commas; *count is 0 if the option is not given. */
PetscErrorCode StenfitOptionReals(PetscObject object, const char name[], PetscInt capacity, PetscReal values[],
                                  PetscInt *count);
PetscErrorCode StenfitOptionIntegers(PetscObject object, const char name[], PetscInt capacity, PetscInt values[],
                                     PetscInt *count);
/* The index of the option's value in a list of `count` names; *choice stays if the option is not given. */
PetscErrorCode StenfitOptionChoice(PetscObject object, const char name[], PetscInt count, const char *const names[],
                                   PetscInt *choice);

/* All options that have the object's prefix, without it, in alphabetical order. None comes to count as read. */
typedef struct {
  StenfitStrings names, values; /* a missing value is empty */
  StenfitStrings unread;        /* the names that nothing has read yet */
} StenfitOptionList;

PetscErrorCode StenfitOptionListCreate(PetscObject object, StenfitOptionList *list);
PetscErrorCode StenfitOptionListDestroy(StenfitOptionList *list);

/* Under -help, prints a heading and rows of {option and value, meaning}, up to a row of NULLs. */
PetscErrorCode StenfitOptionsHelp(PetscObject object, const char title[], const char *const rows[][2]);

/* "a, b, c" in a buffer, cut short if need be. */
const char *StenfitJoin(PetscInt count, const char *const names[], size_t size, char buffer[]);
