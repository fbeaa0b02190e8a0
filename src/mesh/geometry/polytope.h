/* Voronoi cells, as intersections of half-spaces around the origin. */
#pragma once

#include "mesh/vector.h"

/* The half-space normal . x <= distance. */
typedef struct {
  PetscReal normal[3], distance;
} StenfitPlane;

/* The half-space that is nearer to the origin than to `offset`. */
static inline StenfitPlane StenfitBisector(const PetscReal offset[3])
{
  StenfitPlane plane;

  Copy(offset, plane.normal);
  plane.distance = Normalize(plane.normal) / 2;
  return plane;
}

/* The area of the face in plane `which`, within `reach` of the plane's nearest point. Sets *open, unless that is NULL,
   if the face goes further. Fastest with the nearest planes first. */
PetscReal StenfitPolytopeFace(PetscInt dim, PetscInt count, const StenfitPlane planes[], PetscInt which,
                              PetscReal reach, bool *open);

/* Turns a unit normal square to the plane that best fits the directions of the planes, with a weight for each. */
void StenfitSquareNormal(PetscInt dim, PetscInt count, const StenfitPlane planes[], const PetscReal weights[],
                         PetscReal normal[3]);
