/* How far a solution is from the polynomials that a scheme takes it for. */
#pragma once

#include "stencil.h"

/* That of the functions whose fluxes the scheme gets right. */
static inline PetscInt StenfitStencilMissDegree(StenfitStencil stencil)
{
  return stencil->space ? 2 : 1;
}

/* Not collective. Gives, for each link of the owned vertex v, u at its far end less what v's fitted polynomial of that
   degree within the link's label gives there. `u` is for all local vertices. */
void StenfitStencilFindMisses(StenfitStencil stencil, const PetscScalar u[], PetscInt v, PetscReal misses[]);
/* Not collective; it needs the links of the near vertices. Whether a link of the owned vertex v lies in so small a
   piece of material that the polynomials pass through all its vertices, and so miss nothing whatever u is. */
bool StenfitStencilIsBlind(StenfitStencil stencil, PetscInt v, StenfitLink link);
