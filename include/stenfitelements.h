/** @file
    A walk over the cells of a mesh, for codes that draw or integrate a field themselves. */
#pragma once

#include <stenfitmesh.h>

/** Receives one cell: three coordinates and one value for each corner. */
typedef PetscErrorCode StenfitCellFn(StenfitShape shape, const PetscReal x[], const PetscScalar values[],
                                     void *context);

/** Calls a function for every cell, on exactly one rank each; a cloud has none. Cells keep their own coordinates at a
    periodic boundary. Collective.
    @param field one value per vertex
    @param count the number of cells on all ranks, or NULL */
STENFIT_EXTERN PetscErrorCode StenfitMeshVisitCells(StenfitMesh mesh, Vec field, StenfitCellFn *visit, void *context,
                                                    PetscInt64 *count);
