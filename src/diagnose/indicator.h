/* Where the mesh limits the accuracy of a solution, and by how much. */
#pragma once

#include "discrete/system.h"

/* The arrays have an entry for each link of an owned vertex, so an edge has one per end and material. */
typedef struct {
  PetscInt degree;     /* of the polynomials that the misses are of */
  PetscReal low, high; /* of u */
  PetscReal noise;     /* what solver and rounding may leave in u */
  PetscScalar *u;      /* for all local vertices */
  PetscReal *misses;   /* their sizes; zero where they are noise */
  PetscReal *errors;   /* each link's share of the next */
  PetscReal error;     /* of the energy, relative to it */
  PetscReal geometric; /* likewise, from what is not known of the curved surfaces; it is not in the above */
  PetscReal lift;      /* how far u is from the ambient values, over its range */
  /* For each owned vertex. */
  PetscReal *shares;       /* the sum of its links' errors */
  PetscReal *local_errors; /* of u there, beyond the smooth one that the rest of the mesh causes */
} StenfitIndicator;

/* Collective. For a mesh with cells; it changes nothing in the system. */
PetscErrorCode StenfitIndicatorCreate(const StenfitSystem *system, PetscReal t, Vec u, StenfitIndicator *indicator);
PetscErrorCode StenfitIndicatorReset(StenfitIndicator *indicator);

/* Collective. Of the box around the mesh. */
PetscErrorCode StenfitMeshDiagonal(StenfitMesh mesh, PetscReal *length);

/* A link's share of its cells' volume: the two pyramids on its dual face. */
static inline PetscReal StenfitLinkVolume(StenfitMesh mesh, PetscInt link, const PetscReal offset[3])
{
  PetscReal normal[3];

  Widen(mesh->dim, mesh->local.link_normals + (size_t)link * mesh->dim, normal);
  return PetscAbsReal(Dot(offset, normal)) / (PetscReal)mesh->dim;
}
