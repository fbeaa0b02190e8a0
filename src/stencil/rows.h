/* From rows of weights to a Mat. */
#pragma once

#include "stencil.h"

/* One row under construction, over the local vertices. */
struct StenfitRow {
  PetscInt count, *columns;
  PetscScalar *values;   /* by local vertex; a negative zero outside the row, and never within it */
  uint64_t *bits;        /* for sorting */
  PetscReal flux_weight; /* the row's share of what flows in through the vertex's patches */
};

PetscErrorCode StenfitRowCreate(StenfitMesh mesh, StenfitRow *row);
/* One over other things than vertices. */
PetscErrorCode StenfitRowCreateWide(PetscInt width, StenfitRow *row);
PetscErrorCode StenfitRowDestroy(StenfitRow *row);

static inline void StenfitRowAdd(StenfitRow *row, PetscInt column, PetscScalar value)
{
  uint64_t bits;

  memcpy(&bits, &row->values[column], sizeof(bits));
  row->values[column] += value + 0.0;
  row->columns[row->count] = column;
  row->count += bits == UINT64_C(1) << 63;
}

/* Adds weight (u[to] - u[from]). */
static inline void StenfitRowAddDifference(StenfitRow *row, PetscInt from, PetscInt to, PetscScalar weight)
{
  StenfitRowAdd(row, to, weight);
  StenfitRowAdd(row, from, -weight);
}

/* Adds factor sum_j weights[j] (u[neighbour j] - u[vertex]) over the vertex's stored neighbourhood. */
void StenfitRowAddStencil(StenfitRow *row, StenfitStencil stencil, PetscInt vertex, PetscScalar factor,
                          const PetscReal weights[]);

static inline void StenfitRowClear(StenfitRow *row)
{
  for (PetscInt k = 0; k < row->count; k++) row->values[row->columns[k]] = -0.0;
  row->count = 0;
  row->flux_weight = 0;
}

/* Lists the columns in ascending order. */
void StenfitRowSort(StenfitRow *row);

/* The sum of a row's entries, or zero if that is round-off. */
PetscReal StenfitRowSum(const StenfitRow *row);

/* Finished rows in compressed form. Start with {0}. */
typedef struct {
  PetscInt count, start_capacity, *start;
  PetscInt size, capacity, *columns;
  PetscScalar *values;
  bool keeps_room; /* once they have gone into an existing Mat, as fresh pages would cost more than filling them */
} StenfitRows;

/* Makes room for more entries in the open row, which the caller then puts. */
PetscErrorCode StenfitRowsReserve(StenfitRows *rows, PetscInt64 more);

static inline void StenfitRowsPut(StenfitRows *rows, PetscInt column, PetscScalar value)
{
  rows->columns[rows->size] = column;
  rows->values[rows->size++] = value;
}

PetscErrorCode StenfitRowsClose(StenfitRows *rows);
/* The same, with one entry for each of its columns. */
PetscErrorCode StenfitRowsCloseMerged(StenfitRows *rows);
/* Puts a whole row, scaled and with global columns, closes it and clears `row`. */
PetscErrorCode StenfitRowsTake(StenfitRows *rows, StenfitMesh mesh, PetscScalar scale, StenfitRow *row);
/* The same with its local columns, unscaled. */
PetscErrorCode StenfitRowsTakeLocally(StenfitRows *rows, StenfitRow *row);
PetscErrorCode StenfitRowsReset(StenfitRows *rows);

/* Collective. Moves rows with global columns into *mat, with exact preallocation. An existing Mat keeps its address
   and, if the pattern is the same, its storage. */
PetscErrorCode StenfitRowsToMat(StenfitRows *rows, StenfitStencil stencil, PetscInt row_block, PetscInt column_block,
                                Mat *mat);
/* Collective. The same with as many rows as columns for each vertex, as AIJ whatever -mat_type says. */
PetscErrorCode StenfitRowsToAIJ(StenfitRows *rows, StenfitMesh mesh, PetscInt block, Mat *mat);
/* Appends one of this rank's rows of a Mat, by its global number; or all of them. */
PetscErrorCode StenfitRowsReadOne(Mat mat, PetscInt row, StenfitRows *rows);
PetscErrorCode StenfitRowsRead(Mat mat, StenfitRows *rows);
/* Collective. Makes *copy a copy of a Mat from StenfitRowsToMat(), in the same way; `as_aij` in that format. */
PetscErrorCode StenfitMatCopy(Mat mat, bool as_aij, Mat *copy);
/* Whether it is AIJ or a variant that every preconditioner takes. AIJPERM is none: GAMG trips over its MatMultAdd(). */
PetscErrorCode StenfitMatIsAIJ(Mat mat, PetscBool *is_aij);
/* Whether the type that a stencil's matrices get works on other than standard vectors, as those of a GPU do. */
PetscErrorCode StenfitMatricesAreOnDevice(StenfitStencil stencil, bool *is_on_device);
