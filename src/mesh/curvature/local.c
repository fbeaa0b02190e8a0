/* Brings each rank the bends of the cells around its vertices. */
#include "mesh/mesh.h"

typedef struct {
  int count;
  PetscMPIInt ranks[STENFIT_MAX_CORNERS];
} Owners;

static Owners FindOwners(PetscLayout layout, int count, const PetscInt globals[])
{
  Owners owners = {0};

  for (int c = 0; c < count; c++) {
    int place = 0;
    owners.ranks[owners.count] = StenfitOwner(layout, globals[c]);
    while (owners.ranks[place] != owners.ranks[owners.count]) place++;
    owners.count += place == owners.count;
  }
  return owners;
}

static inline PetscErrorCode Post(PetscInt from, PetscInt to, const PetscReal offset[3], const Owners *owners,
                                  StenfitExchange *exchange)
{
  PetscFunctionBegin;
  for (int k = 0; k < owners->count && !IsZero(offset); k++)
    PetscCall(
        StenfitExchangeAdd(exchange, owners->ranks[k], &(StenfitBend){{from, to}, {offset[0], offset[1], offset[2]}}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends the bend between any two corners of a cell, in mesh order, to each owner of one of its vertices. The corners x
   are NULL if it has no diagonals. */
static PetscErrorCode PostCell(StenfitMesh mesh, StenfitShape shape, const PetscInt globals[], PetscReal x[][3],
                               PetscReal bends[][3], StenfitExchange *exchange)
{
  const int corner_count = StenfitShapes[shape].corner_count;
  const StenfitEdgeList *edges = &StenfitShapeEdges[shape];
  const Owners owners = FindOwners(mesh->layout, corner_count, globals);

  PetscFunctionBegin;
  for (int edge = 0; edge < edges->count; edge++)
    PetscCall(Post(globals[edges->ends[edge][0]], globals[edges->ends[edge][1]], bends[edge], &owners, exchange));
  for (int a = 0; x && a < corner_count; a++)
    for (int b = 0; b < a; b++) {
      PetscReal offset[3];
      if (StenfitShapeEdge(shape, a, b) >= 0) continue;
      StenfitShapeBend(shape, x, bends, a, b, offset);
      PetscCall(Post(globals[a], globals[b], offset, &owners, exchange));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PostCells(StenfitMesh mesh, StenfitExchange *exchange)
{
  const StenfitInput *input = &mesh->input;
  StenfitCurvedElements curved;
  StenfitElements cells;
  PetscReal(*x)[3] = NULL;
  PetscInt *globals;

  PetscFunctionBegin;
  PetscCall(StenfitInputFindCurved(PetscObjectComm((PetscObject)mesh), input, &input->cells, &curved));
  PetscCall(StenfitElementsSelect(&input->cells, curved.count, curved.elements, &cells));
  if (cells.width > mesh->dim + 1) PetscCall(StenfitElementsFetch(&cells, input->layout, sizeof(*x), input->x, &x));
  PetscCall(StenfitElementsFetch(&cells, input->layout, sizeof(*globals), mesh->global_of_input, &globals));
  for (PetscInt k = 0; k < cells.count; k++) {
    const size_t row = (size_t)k * cells.width;
    PetscCall(PostCell(mesh, (StenfitShape)cells.items[k].shape, globals + row, x ? x + row : NULL,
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
  PetscCall(StenfitBendsSort(&exchange.count, bends));
  const PetscInt count = exchange.count;
  PetscCall(PetscMalloc1(count + 1, &local->bends));
  PetscCall(PetscArraycpy(local->bends, bends, count));
  PetscCall(PetscCalloc1(local->near + 1, &local->bend_start));
  for (PetscInt k = 0; k < count; k++) local->bend_start[bends[k].ends[0] + 1]++;
  for (PetscInt v = 0; v < local->near; v++) local->bend_start[v + 1] += local->bend_start[v];
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}
