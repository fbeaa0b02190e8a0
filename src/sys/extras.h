/* Options that an object holds itself, since PETSc's database may have room for only 512. Not collective.

   They have no prefix, and come before the database's. The readers in options.h see both kinds. */
#pragma once

#include "span.h"

typedef struct {
  const char *name, *value; /* a missing value is empty */
  bool is_read;
  PetscInt order; /* in which they were given */
} StenfitOption;

/* Sorts options by name, ignoring case, and keeps the last of each name. */
void StenfitOptionsSort(PetscInt *count, StenfitOption options[]);

/* Copies the texts, in place of any earlier extras. A value may be NULL. */
PetscErrorCode StenfitExtrasSet(PetscObject object, PetscInt count, const char *const names[],
                                const char *const values[]);
/* Lets another object see the same extras. */
PetscErrorCode StenfitExtrasShare(PetscObject from, PetscObject to);
/* All of them, sorted. */
PetscErrorCode StenfitExtrasGet(PetscObject object, PetscInt *count, StenfitOption **options);
/* The one with a name, or NULL. */
PetscErrorCode StenfitExtrasFind(PetscObject object, const char name[], StenfitOption **option);

/* Whether an option is of the kinds that a mesh can need thousands of. */
static inline bool StenfitIsGroupOption(const char name[])
{
  return StenfitStartsWith(name, "-region_") || StenfitStartsWith(name, "-bc_");
}
