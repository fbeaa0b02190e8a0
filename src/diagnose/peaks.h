/* The errors that u has at single points, beyond the smooth one that the rest of the mesh causes. */
#pragma once

#include "indicator.h"

/* Not collective. That at an owned vertex, and in the cells around it. */
PetscReal StenfitLocalError(StenfitMesh mesh, const StenfitIndicator *indicator, PetscInt vertex);

/* Not collective; the links of the near vertices must be known. Fills in, for each owned vertex, how far the true u
   near it may pass the highest value at any vertex; or the lowest, if `sign` is -1. */
PetscErrorCode StenfitFindPeaks(StenfitPDE pde, PetscReal t, const StenfitIndicator *indicator, int sign,
                                PetscReal excesses[]);
