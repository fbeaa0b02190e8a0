/* The input's cells with a field on their corners. */
#include "mesh.h"
#include <stenfitelements.h>

typedef struct {
  PetscReal x[3];
  PetscScalar value;
} Corner;

static PetscErrorCode FetchCorners(StenfitMesh mesh, Vec field, Corner **corners)
{
  const StenfitInput *input = &mesh->input;
  const PetscScalar *owned;
  PetscScalar *values;
  Corner *vertices;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(input->count, &values, input->count, &vertices));
  PetscCall(VecGetArrayRead(field, &owned));
  PetscCall(StenfitFetch(mesh->layout, sizeof(*owned), owned, input->count, mesh->global_of_input, values));
  PetscCall(VecRestoreArrayRead(field, &owned));
  for (PetscInt v = 0; v < input->count; v++)
    vertices[v] = (Corner){{input->x[v][0], input->x[v][1], input->x[v][2]}, values[v]};
  PetscCall(StenfitElementsFetch(&input->cells, input->layout, sizeof(Corner), vertices, corners));
  PetscCall(PetscFree2(values, vertices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshVisitCells(StenfitMesh mesh, Vec field, StenfitCellFn *visit, void *context,
                                     PetscInt64 *count)
{
  Corner *corners = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  PetscCall(StenfitMeshCheckVec(mesh, field, 1));
  if (count) *count = mesh->cell_count;
  if (!mesh->cell_count) PetscFunctionReturn(PETSC_SUCCESS);
  const StenfitElements *cells = &mesh->input.cells;
  PetscCall(FetchCorners(mesh, field, &corners));
  for (PetscInt k = 0; k < cells->count; k++) {
    const Corner *row = corners + (size_t)k * cells->width;
    PetscReal x[3 * STENFIT_MAX_CORNERS];
    PetscScalar values[STENFIT_MAX_CORNERS];
    for (int c = 0; c < StenfitElementCorners(cells, k); c++) {
      for (int axis = 0; axis < 3; axis++) x[3 * c + axis] = row[c].x[axis];
      values[c] = row[c].value;
    }
    PetscCall(visit((StenfitShape)cells->items[k].shape, x, values, context));
  }
  PetscCall(PetscFree(corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}
