/* How much its bends squeeze or swell a cell. */
#pragma once

#include "mesh/refinement/pattern.h"

/* Ratios of Jacobians to those that the cell would have with straight edges. */
typedef struct {
  PetscReal least, most; /* of its quadratic map, at the corners of its children */
  PetscReal least_child; /* of those children with straight edges */
} StenfitDistortion;

/* Whether a cheap bound shows all three to be near 1. */
bool StenfitIsBarelyDistorted(StenfitShape shape, PetscReal x[][3], PetscReal bends[][3]);
StenfitDistortion StenfitMeasureDistortion(const StenfitPattern *pattern, PetscReal x[][3], PetscReal bends[][3]);
