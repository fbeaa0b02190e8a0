/* Connected pieces: union-find within each rank, then the lowest name spreads from rank to rank. */
#include "mesh/mesh.h"

static PetscInt Root(PetscInt parent[], PetscInt v)
{
  while (parent[v] != v) v = parent[v] = parent[parent[v]];
  return v;
}

PetscErrorCode StenfitMeshFindPieces(StenfitMesh mesh, PetscInt **pieces)
{
  const StenfitGeometry *local = &mesh->local;
  PetscInt *parent, *names;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(local->count, &parent));
  PetscCall(PetscMalloc1(local->count + 1, &names));
  PetscCall(PetscArraycpy(names, local->input_number, local->count));
  for (PetscInt v = 0; v < local->count; v++) parent[v] = v;
  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
      const PetscInt a = Root(parent, v), b = Root(parent, local->links[l].vertex);
      parent[PetscMax(a, b)] = PetscMin(a, b);
    }
  for (bool changed = true; changed;) {
    changed = false;
    for (PetscInt v = 0; v < local->near; v++) {
      const PetscInt root = Root(parent, v);
      if (names[v] >= names[root]) continue;
      names[root] = names[v];
      changed = true;
    }
    for (PetscInt v = 0; v < local->owned; v++) {
      changed = changed || names[v] != names[Root(parent, v)];
      names[v] = names[Root(parent, v)];
    }
    PetscCall(StenfitMeshUpdateGhosts(mesh, sizeof(PetscInt), names));
    PetscCall(StenfitAnyRank(PetscObjectComm((PetscObject)mesh), &changed));
  }
  PetscCall(PetscFree(parent));
  *pieces = names;
  PetscFunctionReturn(PETSC_SUCCESS);
}
