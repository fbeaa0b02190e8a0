/* How far a solution is from the polynomials that a scheme takes it for. */
#pragma once

#include "stencil.h"

/* Collective; it adds no ghosts. Allocates, for each link of an owned vertex, u at its far end less what that vertex's
   fitted polynomial within the link's label gives there. `u` is for all local vertices. The polynomial's degree is that
   of the functions whose fluxes the scheme gets right: 1 or 2. */
PetscErrorCode StenfitStencilCreateMisses(StenfitStencil stencil, const PetscScalar u[], PetscInt *degree,
                                          PetscReal **misses);
/* Not collective; it needs the links of the near vertices. Whether a link of the owned vertex v lies in so small a
   piece of material that the polynomials pass through all its vertices, and so miss nothing whatever u is. */
bool StenfitStencilIsBlind(StenfitStencil stencil, PetscInt v, StenfitLink link);
