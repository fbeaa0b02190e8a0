/* The parts of StenfitPDECheck() that concern stability. Both are collective; the first needs the split system. */
#pragma once

#include "discrete/equation.h"

PetscErrorCode StenfitCheckSpectrum(StenfitSystem *system, Vec work);
PetscErrorCode StenfitCheckInverse(StenfitSystem *system, PetscReal t, Vec u, Vec work[2]);
