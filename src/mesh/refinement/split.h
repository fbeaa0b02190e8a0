/* Any shape as simplices on its own corners. */
#pragma once

#include "mesh/shape.h"

enum { STENFIT_MOST_SIMPLICES = 6 }; /* of a hexahedron */

/* Not collective. Lists the simplices by corner, oriented like the shape, and returns their count.

   Solids and their faces are cut from the corner with the lowest of `numbers`, so neighbours that number their
   vertices alike cut their common face alike. A quadrilateral in the xy plane shares no diagonal; if its corners x are
   given, it takes the Delaunay one, which also divides a corner of 180 degrees or more. Pass NULL for the face of a
   solid. No other shape reads x. */
int StenfitShapeSplit(StenfitShape shape, const PetscInt numbers[], PetscReal x[][3], int simplices[][4]);

/* dim! times the volume of the simplex on some of the corners x; negative if it is mirrored. */
static inline PetscReal StenfitSimplexSize(PetscInt dim, const int corners[], PetscReal x[][3])
{
  PetscReal edges[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, area[3];

  for (int k = 0; k < 3 && k < dim; k++) Subtract(x[corners[k + 1]], x[corners[0]], edges[k]);
  Cross(edges[0], edges[1], area);
  return Dot(area, edges[2]);
}
