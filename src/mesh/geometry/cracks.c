/* Finds boundary vertices that coincide. Their cells are not joined, which is rarely what the mesh's author meant. */
#include "mesh/mesh.h"

typedef struct {
  uint64_t key;
  PetscReal x[3];
} Spot;

PetscErrorCode StenfitMeshWarnOfCracks(StenfitMesh mesh)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  const StenfitGeometry *local = &mesh->local;
  StenfitExchange exchange = {.item_size = sizeof(Spot)};
  PetscReal lower[3], upper[3];
  StenfitFault first = {0};
  PetscInt *order, count = 0;
  uint64_t *keys;

  PetscFunctionBegin;
  PetscCall(StenfitInputBounds(comm, &mesh->input, lower, upper));
  for (PetscInt v = 0; v < local->owned; v++) {
    if (local->patch_start[v] == local->patch_start[v + 1]) continue;
    Spot spot = {0};
    Copy(local->x[v], spot.x);
    /* Bins of 1e-9 of the mesh, whose edges avoid round numbers. */
    for (PetscInt axis = 0; axis < mesh->dim; axis++)
      spot.key = StenfitScramble(spot.key ^
                                 (uint64_t)((spot.x[axis] - lower[axis]) / (upper[axis] - lower[axis]) * 1e9 + 0.382));
    PetscCall(StenfitExchangeAdd(&exchange, (PetscMPIInt)(spot.key % (uint64_t)mesh->layout->size), &spot));
  }
  PetscCall(StenfitExchangeDeliver(comm, &exchange));
  const Spot *spots = exchange.items;
  PetscCall(PetscMalloc1(exchange.count, &keys));
  for (PetscInt k = 0; k < exchange.count; k++) keys[k] = spots[k].key;
  PetscCall(StenfitSortKeys(exchange.count, keys, &order));
  for (PetscInt k = 1; k < exchange.count; k++)
    if (keys[k] == keys[k - 1] && !count++)
      StenfitFaultSet(&first, PETSC_ERR_USER_INPUT, "%s", StenfitFormatPoint(mesh->dim, spots[order[k]].x).text);
  PetscCall(StenfitReduce(comm, 1, MPIU_INT, MPI_SUM, &count));
  PetscCall(StenfitFaultShare(comm, &first));
  if (count)
    PetscCall(StenfitStringsNote(&mesh->input.warnings,
                                 "%" PetscInt_FMT " vertices coincide with others, for example at %s. Unmerged, they "
                                 "act as an insulating crack; if none is meant, use Coherence in Gmsh",
                                 count, first.text));
  PetscCall(PetscFree(keys));
  PetscCall(PetscFree(order));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}
