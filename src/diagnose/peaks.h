/* The extremes of u, which may lie between the vertices. */
#pragma once

#include "indicator.h"

/* Not collective; the links of the near vertices must be known. Fills in, for each owned vertex, how far the true u
   near it may pass the highest value at any vertex; or the lowest, if `sign` is -1. */
PetscErrorCode StenfitFindPeaks(StenfitPDE pde, PetscReal t, const StenfitIndicator *indicator, int sign,
                                PetscReal excesses[]);
