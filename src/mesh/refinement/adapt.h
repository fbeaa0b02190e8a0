/* Meshes made from a mesh with cells that is set up. They have its settings, prefix, groups, labels, columns, frame and
   warnings, and are set up too. Its vertices come first in their input, which is the same on any number of ranks. */
#pragma once

#include "mesh/mesh.h"

/* Collective. Whether the mesh has cells, and they are all segments, triangles or tetrahedra. */
PetscErrorCode StenfitMeshIsSimplicial(StenfitMesh mesh, bool *is_simplicial);

/* Collective. Cuts every cell and mark into simplices. The vertices, their owners and the mesh order stay, so one Vec
   serves both meshes. A mesh of simplices gives a new reference to itself. */
PetscErrorCode StenfitMeshCreateSimplicial(StenfitMesh mesh, StenfitMesh *simplicial);

/* Collective. Halves some edges of a mesh of simplices, and as many more as keep its cells in shape. `marked` has an
   entry for each link of an owned vertex; one marked link on any rank marks its edge. Creates each field, with any
   number of components, on the finer mesh by linear interpolation. */
PetscErrorCode StenfitMeshCreateBisected(StenfitMesh mesh, const bool marked[], PetscInt field_count,
                                         const Vec fields[], StenfitMesh *finer, Vec finer_fields[]);
