/* The flux, velocity u - diffusion grad u, along the mesh's axes. */
#pragma once

#include "discrete/system.h"

typedef struct {
  PetscReal (*at_vertices)[3]; /* the owned ones */
  PetscReal (*in_cells)[3];    /* this rank's of the input; NULL if the mesh is of one material */
} StenfitFlux;

/* Collective. `gradient` has `dim` values for each vertex, and is used within the materials. */
PetscErrorCode StenfitFluxCreate(StenfitSystem *system, PetscReal t, Vec u, Vec gradient, StenfitFlux *flux);
PetscErrorCode StenfitFluxReset(StenfitFlux *flux);
