/* A file of numbers in named columns, of which the first is the argument of the others. */
#pragma once

#include "text.h"

/* Start with {0}. */
typedef struct {
  StenfitStrings names; /* the headings, without their units */
  PetscInt row_count, capacity;
  PetscReal *values; /* row by row, with the argument rising; NaN where a function has no number */
  PetscInt *gaps;    /* for each column: the first line on which it has none, or 0 */
} StenfitSheet;

/* Fills a sheet from the bytes of a file, which it may change, or records a fault. Calls no MPI. */
PetscErrorCode StenfitParseSheet(const char filename[], StenfitText *text, StenfitSheet *sheet, StenfitFault *fault);
/* Collective. Rank 0 reads the file, and all get the sheet or the fault. */
PetscErrorCode StenfitSheetLoad(MPI_Comm comm, const char filename[], StenfitStrings *files, StenfitSheet *sheet,
                                StenfitFault *fault);
PetscErrorCode StenfitSheetReset(StenfitSheet *sheet);
