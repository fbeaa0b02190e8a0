/* The Morton curve. It numbers a rank's vertices for cache locality and coarsens the mesh for partitioning. */
#include "mesh/mesh.h"

PetscErrorCode StenfitMeshCurveKeys(StenfitMesh mesh, uint64_t **keys)
{
  const StenfitInput *input = &mesh->input;
  PetscReal lower[3], upper[3], scale[3], size = 0;

  PetscFunctionBegin;
  PetscCall(StenfitInputBounds(PetscObjectComm((PetscObject)mesh), input, lower, upper));
  for (int axis = 0; axis < 3; axis++) size = PetscMax(size, upper[axis] - lower[axis]);
  /* A thin domain may have stretched cells or round ones. The geometric mean serves both tolerably. */
  for (int axis = 0; axis < 3; axis++)
    scale[axis] = upper[axis] > lower[axis] ? 0x1fffff / PetscSqrtReal(size * (upper[axis] - lower[axis])) : 0;
  PetscCall(PetscCalloc1(input->count, keys));
  for (PetscInt v = 0; v < input->count; v++)
    for (int axis = 0; axis < 3; axis++)
      (*keys)[v] |= StenfitSpreadBits((uint64_t)((input->x[v][axis] - lower[axis]) * scale[axis])) << axis;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCurveRuns(StenfitMesh mesh, const uint64_t keys[], PetscInt wanted, PetscInt *count,
                                    PetscInt **runs)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  PetscLayout layout = mesh->input.layout;
  const PetscReal chance = (PetscReal)wanted / (PetscReal)layout->N;
  PetscMPIInt sampled = 0, *counts, *starts;
  uint64_t *samples, *cuts;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(layout->n, &samples, layout->size, &counts, layout->size + 1, &starts));
  for (PetscInt v = 0; v < layout->n; v++)
    if (StenfitNoise((uint64_t)layout->rstart + (uint64_t)v) + 1 < 2 * chance) samples[sampled++] = keys[v];
  PetscCallMPI(MPI_Allgather(&sampled, 1, MPI_INT, counts, 1, MPI_INT, comm));
  starts[0] = 0;
  for (PetscMPIInt rank = 0; rank < layout->size; rank++) starts[rank + 1] = starts[rank] + counts[rank];
  const PetscInt cut_count = starts[layout->size];
  PetscCall(PetscMalloc1(cut_count + 1, &cuts));
  PetscCallMPI(MPI_Allgatherv(samples, sampled, MPI_UINT64_T, cuts, counts, starts, MPI_UINT64_T, comm));
  PetscCall(PetscFree3(samples, counts, starts));
  PetscCall(StenfitSortKeys(cut_count, cuts, NULL));

  /* A run starts at each cut; what lies before the first cut joins the first run. */
  *count = PetscMax(cut_count, 1);
  PetscCall(PetscMalloc1(layout->n, runs));
  for (PetscInt v = 0; v < layout->n; v++) {
    PetscInt low = 0;
    for (PetscInt span = cut_count; span > 1; span -= span / 2) low += cuts[low + span / 2] <= keys[v] ? span / 2 : 0;
    (*runs)[v] = low;
  }
  PetscCall(PetscFree(cuts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
