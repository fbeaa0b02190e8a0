/* A mesh that covers the same body as its parent, and so needs only some stages of set-up. All calls are collective. */
#pragma once

#include "mesh/mesh.h"

/* Creates a mesh with all that the parent has but vertices, elements and the list of bends. */
PetscErrorCode StenfitMeshBeginDerived(StenfitMesh parent, StenfitMesh *mesh);
/* For a mesh that has its elements: gives it the parent's vertices and mesh order. */
PetscErrorCode StenfitMeshCopyVertices(StenfitMesh parent, StenfitMesh mesh);
/* For one that has its whole input, with the vertices shared evenly: decides the mesh order. Input vertex v goes to the
   owner of origins[v][0], a number in the parent's mesh order, unless that leaves the load uneven. */
PetscErrorCode StenfitMeshPartitionDerived(StenfitMesh parent, PetscInt origins[][2], StenfitMesh mesh);
/* Completes the set-up of a mesh that has its input and its order. Contacts were checked on the parent. */
PetscErrorCode StenfitMeshEndDerived(StenfitMesh mesh);
