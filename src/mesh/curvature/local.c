/* Brings each rank the bends of the cells around its vertices. */
#include "mesh/mesh.h"

/* Sends the bend between any two corners of a cell, in mesh order, to each owner of one of its vertices. */
static PetscErrorCode PostCell(StenfitMesh mesh, StenfitShape shape, const PetscInt globals[], PetscReal x[][3],
                               PetscReal bends[][3], StenfitExchange *exchange)
{
  const int corner_count = StenfitShapes[shape].corner_count;
  PetscMPIInt owners[STENFIT_MAX_CORNERS];
  int owner_count = 0;

  PetscFunctionBegin;
  for (int c = 0; c < corner_count; c++) {
    int place = 0;
    owners[owner_count] = StenfitOwner(mesh->layout, globals[c]);
    while (owners[place] != owners[owner_count]) place++;
    owner_count += place == owner_count;
  }
  for (int a = 0; a < corner_count; a++)
    for (int b = 0; b < a; b++) {
      StenfitBend bend = {.ends = {globals[a], globals[b]}};
      StenfitShapeBend(shape, x, bends, a, b, bend.offset);
      for (int k = 0; k < owner_count && !IsZero(bend.offset); k++)
        PetscCall(StenfitExchangeAdd(exchange, owners[k], &bend));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PostCells(StenfitMesh mesh, StenfitExchange *exchange)
{
  const StenfitInput *input = &mesh->input;
  StenfitCurvedElements curved;
  StenfitElements cells;
  PetscReal(*x)[3];
  PetscInt *globals;

  PetscFunctionBegin;
  PetscCall(StenfitInputFindCurved(PetscObjectComm((PetscObject)mesh), input, &input->cells, &curved));
  PetscCall(StenfitElementsSelect(&input->cells, curved.count, curved.elements, &cells));
  PetscCall(StenfitElementsFetch(&cells, input->layout, sizeof(*x), input->x, &x));
  PetscCall(StenfitElementsFetch(&cells, input->layout, sizeof(*globals), mesh->global_of_input, &globals));
  for (PetscInt k = 0; k < cells.count; k++) {
    const size_t row = (size_t)k * cells.width;
    PetscCall(PostCell(mesh, (StenfitShape)cells.items[k].shape, globals + row, x + row,
                       curved.offsets + curved.start[k], exchange));
  }
  PetscCall(PetscFree(x));
  PetscCall(PetscFree(globals));
  PetscCall(StenfitElementsReset(&cells));
  PetscCall(StenfitCurvedElementsReset(&curved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshNeedBends(StenfitMesh mesh)
{
  StenfitExchange exchange = {.item_size = sizeof(StenfitBend)};
  StenfitGeometry *local = &mesh->local;

  PetscFunctionBegin;
  PetscCall(StenfitMeshSettleBends(mesh));
  if (!mesh->input.bends.total || local->bend_start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PostCells(mesh, &exchange));
  PetscCall(StenfitExchangeDeliver(PetscObjectComm((PetscObject)mesh), &exchange));
  StenfitBend *bends = exchange.items;
  /* The corners of a cell with an owned vertex are near, so none of them is new. */
  for (PetscInt k = 0; k < exchange.count; k++)
    for (int end = 0; end < 2; end++) PetscCall(StenfitMeshLocalVertex(mesh, bends[k].ends[end], &bends[k].ends[end]));
  const PetscInt count = StenfitBendsSort(exchange.count, bends);
  PetscCall(PetscMalloc1(count + 1, &local->bends));
  PetscCall(PetscArraycpy(local->bends, bends, count));
  PetscCall(PetscCalloc1(local->near + 1, &local->bend_start));
  for (PetscInt k = 0; k < count; k++) local->bend_start[bends[k].ends[0] + 1]++;
  for (PetscInt v = 0; v < local->near; v++) local->bend_start[v + 1] += local->bend_start[v];
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}
