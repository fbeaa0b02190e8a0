/* A function of one argument that is linear between its rows, and constant beyond the first and the last. */
#pragma once

#include "sys/bounds.h"
#include "sys/span.h"

typedef struct StenfitTable {
  StenfitPhrase name, source; /* as it is typed in expressions; where it came from, for messages */
  PetscInt count;
  PetscReal *arguments, *values; /* the first rise */
  PetscInt gap;                  /* a line of the source on which it has no value, or 0 */
  bool is_exceeded[2];           /* it has been read before its first row, or after its last; the reader clears these */
  struct StenfitTable *next;
} StenfitTable;

/* Adds a table to a list, with copies of every `stride`-th argument and value. */
PetscErrorCode StenfitTableAdd(StenfitTable **list, const char heading[], const char source[], PetscInt count,
                               size_t stride, const PetscReal arguments[], const PetscReal values[],
                               StenfitTable **table);
/* The first in a list that has a name, or NULL. */
StenfitTable *StenfitTableFind(StenfitTable *list, StenfitSpan name, bool in_any_case);
double StenfitTableValue(StenfitTable *table, double argument);
/* At a row, that towards the next. */
double StenfitTableSlope(const StenfitTable *table, double argument);
/* Its rows are its switches. The branch is the number of rows that an argument has reached. */
StenfitBounds StenfitTableBounds(const StenfitTable *table, PetscReal low, PetscReal high);
PetscErrorCode StenfitTablesDestroy(StenfitTable **list);
