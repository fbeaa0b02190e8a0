/* Meshes that are cut open along inner surfaces. All calls are collective. */
#pragma once

#include "mesh/mesh.h"

/* Cuts a whole mesh, which has the groups of `model`, along those that the model is cut along. */
PetscErrorCode StenfitMeshCutLike(StenfitMesh whole, StenfitMesh model, StenfitMesh *cut);
/* Creates a vector on a cut mesh's whole, with the values of one side; and the reverse, with the same on all sides. */
PetscErrorCode StenfitMeshJoinVec(StenfitMesh cut, Vec vec, Vec *joined);
PetscErrorCode StenfitMeshCutVec(StenfitMesh cut, Vec joined, Vec *vec);
/* Not collective. Allocates the marks on the whole's links for those on the cut mesh's. */
PetscErrorCode StenfitMeshJoinMarks(StenfitMesh cut, const bool marked[], bool **joined);
