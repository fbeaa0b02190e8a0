#pragma once

#include "transport.h"

/* Collective. One row for each of this rank's points. */
PetscErrorCode StenfitInterpolationRows(StenfitStencil stencil, PetscInt count, const PetscReal points[],
                                        StenfitRows *rows);
