/* Whether the mesh resolves the loads, which are sampled at its vertices alone. */
#pragma once

#include "problem/problem.h"

/* Collective. Warns of each source or boundary flux whose total at time t the mesh gets wrong because of a peak or a
   jump, unless pde->warnings has such a warning of it already. It examines expressions that do not depend on u, on
   meshes that have cells. The problem must be bound. `varies` has the STENFIT_VARIES_ flags that a load must have to be
   examined. */
PetscErrorCode StenfitProblemCheckResolution(StenfitPDE pde, PetscReal t, PetscInt varies);
