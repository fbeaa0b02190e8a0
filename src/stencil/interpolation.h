/* Values between the vertices. */
#pragma once

#include "transport.h"

/* A corner of the cell that holds a point; on a cloud, the nearest vertex. */
typedef struct {
  PetscInt row, global, label; /* the point's number on its own rank, the vertex, and the cell's label */
  PetscReal weight, offset[3]; /* the corner's share in the value, which may be 0; from the vertex to the point */
} StenfitSupport;

/* Collective. One row for each of this rank's points. Unless it is NULL, `corners` gets the StenfitSupport records at
   this rank's vertices, of all ranks' points. See StenfitMeshLocate() for `what`; a point outside has an empty row. */
PetscErrorCode StenfitInterpolationRows(StenfitStencil stencil, const char what[], PetscInt count,
                                        const PetscReal points[], StenfitRows *rows, StenfitExchange *corners);
/* Leaves in batch->fits[0] the weights that give, at an offset from a vertex, its polynomial minus its value. `near`
   holds the vertex's neighbourhood. If that cannot determine the value, batch->rule has a lower degree afterwards. */
PetscErrorCode StenfitFitValue(StenfitBatch *batch, const StenfitSearch *near, PetscInt vertex, int degree,
                               const PetscReal offset[3]);

/* ---- limiter.c ---- */

/* Collective. Keeps the interpolated values at rank 0's points within the range of the vertices around each. All ranks
   give and get all `count` values. */
PetscErrorCode StenfitInterpolationLimit(StenfitStencil stencil, const StenfitExchange *corners, Vec u, PetscInt count,
                                         PetscScalar values[]);
