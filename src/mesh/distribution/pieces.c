/* Connected pieces: union-find within each rank, then the lowest name spreads from rank to rank. */
#include "mesh/mesh.h"

static PetscInt Root(PetscInt parent[], PetscInt v)
{
  while (parent[v] != v) v = parent[v] = parent[parent[v]];
  return v;
}

static void Unite(PetscInt parent[], PetscInt v, PetscInt w)
{
  const PetscInt a = Root(parent, v), b = Root(parent, w);

  parent[PetscMax(a, b)] = PetscMin(a, b);
}

/* Gives the vertices of each set the lowest of their names. */
static PetscErrorCode JoinSets(StenfitMesh mesh, StenfitTies ties, PetscInt names[], bool *changed)
{
  PetscInt *lowest;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(ties.set_count, &lowest));
  for (PetscInt k = 0; k < ties.set_count; k++) lowest[k] = PETSC_INT_MAX;
  for (PetscInt v = 0; v < mesh->local.owned; v++)
    if (ties.sets[v] >= 0 && ties.sets[v] < ties.set_count)
      lowest[ties.sets[v]] = PetscMin(lowest[ties.sets[v]], names[v]);
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)mesh), ties.set_count, MPIU_INT, MPI_MIN, lowest));
  for (PetscInt v = 0; v < mesh->local.owned; v++)
    if (ties.sets[v] >= 0 && ties.sets[v] < ties.set_count && lowest[ties.sets[v]] < names[v])
      names[v] = lowest[ties.sets[v]], *changed = true;
  PetscCall(PetscFree(lowest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshFindPieces(StenfitMesh mesh, StenfitTies ties, PetscInt **pieces)
{
  const StenfitGeometry *local = &mesh->local;
  PetscInt *parent, *names;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(local->count, &parent));
  PetscCall(PetscMalloc1(local->count + 1, &names));
  PetscCall(PetscArraycpy(names, local->input_number, local->count));
  for (PetscInt v = 0; v < local->count; v++) parent[v] = v;
  for (PetscInt v = 0; v < local->owned; v++) {
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) Unite(parent, v, local->links[l].vertex);
    if (local->partners) Unite(parent, v, local->partners[v]);
  }
  for (PetscInt p = 0; ties.is_joined && p < local->patch_start[local->owned]; p++)
    if (StenfitMeshTwin(mesh, p) >= 0 && ties.is_joined[local->patches[p].label])
      Unite(parent, local->patches[p].vertex, local->patches[local->twins[p]].vertex);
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
    if (ties.set_count) PetscCall(JoinSets(mesh, ties, names, &changed));
    PetscCall(StenfitMeshUpdateGhosts(mesh, sizeof(PetscInt), names));
    PetscCall(StenfitAnyRank(PetscObjectComm((PetscObject)mesh), &changed));
  }
  PetscCall(PetscFree(parent));
  *pieces = names;
  PetscFunctionReturn(PETSC_SUCCESS);
}
