/* A triangle or tetrahedron by the edges from one corner. Callers with a constant dim get straight code. */
#pragma once

#include "mesh/vector.h"

/* The corner at the far end of edge k, in an order that keeps the cell's orientation. */
static inline int StenfitSimplexEnd(int dim, int corner, int k)
{
  static const int8_t ends[2][4][4] = {{{1, 2}, {2, 0}, {0, 1}}, {{1, 2, 3}, {0, 3, 2}, {0, 1, 3}, {0, 2, 1}}};

  return ends[dim - 2][corner][k];
}

/* The dual face across edge 0j is (volume / corners) (grad lambda_j - grad lambda_0). Returns the corner's share of the
   volume, which is negative in a mirrored cell. */
STENFIT_INLINE PetscReal StenfitSimplexCorner(int dim, PetscReal edges[3][3], PetscReal normals[][3])
{
  PetscReal faces[3][3] = {{edges[1][1], -edges[1][0]}, {-edges[0][1], edges[0][0]}};

  if (dim == 3) {
    Cross(edges[1], edges[2], faces[0]);
    Cross(edges[2], edges[0], faces[1]);
    Cross(edges[0], edges[1], faces[2]);
  }
  const PetscReal share = dim == 3 ? 1.0 / 24 : 1.0 / 6, determinant = Dot(edges[0], faces[0]);
#pragma GCC unroll 3
  for (int k = 0; k < dim; k++) {
    Copy(faces[0], normals[k]);
    AddScaled(1, faces[1], normals[k]);
    if (dim == 3) AddScaled(1, faces[2], normals[k]);
    AddScaled(1, faces[k], normals[k]);
    Scale(copysign(share, determinant), normals[k]);
  }
  return share * determinant;
}

/* The square of (longest edge)^dim over the value at which flatness begins. `volume` is a corner's share. */
STENFIT_INLINE PetscReal StenfitSimplexStretch(int dim, PetscReal edges[3][3], PetscReal volume)
{
  PetscReal longest = 0, across[3];

#pragma GCC unroll 3
  for (int k = 0; k < dim; k++) {
    Subtract(edges[k], edges[(k + 1) % dim], across);
    longest = PetscMax(longest, PetscMax(Dot(edges[k], edges[k]), Dot(across, across)));
  }
  return longest * longest * (dim == 3 ? longest : 1) / PetscSqr((dim == 3 ? 12 * 24 : 4 * 6) * volume);
}
