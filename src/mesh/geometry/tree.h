/* A k-d tree over one rank's points. */
#pragma once

#include "mesh/vector.h"

typedef struct {
  PetscReal x[3];
  PetscInt index;
  int axis; /* along which this point splits its range */
} StenfitTreeNode;

typedef struct {
  PetscInt count;
  StenfitTreeNode *nodes; /* each range holds its median in the middle */
} StenfitTree;

typedef struct {
  PetscReal distance_squared;
  PetscInt index;
} StenfitHit;

/* Point k has its coordinates at byte k * stride of `points`. */
PetscErrorCode StenfitTreeCreate(PetscInt count, const void *points, size_t stride, StenfitTree *tree);
PetscErrorCode StenfitTreeDestroy(StenfitTree *tree);
/* Up to `wanted` nearest points within a distance, nearest first. Returns their number. */
PetscInt StenfitTreeNearest(const StenfitTree *tree, const PetscReal x[3], PetscReal limit_squared, PetscInt wanted,
                            StenfitHit hits[]);
/* Writes the index of every point in a box and returns their number. */
PetscInt StenfitTreeWithin(const StenfitTree *tree, const PetscReal lower[3], const PetscReal upper[3],
                           PetscInt indices[]);
