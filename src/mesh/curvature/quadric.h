/* The quadric through a point that passes nearest to its neighbours. It is exact on spheres, cylinders and cones. */
#pragma once

#include "mesh/vector.h"

/* The points p, measured from that one, with gradient . p + p . form p = 0. The gradient has unit length. */
typedef struct {
  PetscReal gradient[3], form[3][3];
  PetscReal misfit; /* the neighbours' distance from it, over their distance from the best plane */
} StenfitQuadric;

/* `normal` is a rough one, of unit length. Where the points leave a choice, the quadric is the nearest to a round
   cylinder. With `is_strict` the misfit also counts how much its curvature varies. */
void StenfitQuadricFit(int count, PetscReal points[][3], const PetscReal normal[3], bool is_strict,
                       StenfitQuadric *quadric);
/* Finds a round cylinder through all the points, if two of them lie along its axis. It is for a few points, which leave
   the fit above a choice. */
bool StenfitQuadricFitCylinder(int count, PetscReal points[][3], StenfitQuadric *quadric);
/* v . form v: half the curvature along v, times its squared length. */
PetscReal StenfitQuadricForm(const StenfitQuadric *quadric, const PetscReal v[3]);
/* The size of the form, as a sum of squares. */
PetscReal StenfitQuadricNorm(const StenfitQuadric *quadric);
/* About how far a point is from it. */
PetscReal StenfitQuadricDistance(const StenfitQuadric *quadric, const PetscReal point[3]);
/* The bend of a chord that starts at a point on or near it. */
void StenfitQuadricBend(const StenfitQuadric *quadric, const PetscReal start[3], const PetscReal chord[3],
                        PetscReal offset[3]);
