/* The matrices of a problem with conductors.

   The leader of a conductor gets the sum of its members' rows, in which the flows between them cancel, and the sum of
   their columns. A symmetric matrix stays so, apart from the followers' rows, on which nothing depends. */
#include "system.h"

typedef struct {
  PetscInt row, column; /* the first is global */
  PetscScalar value;
} Entry;

/* A conductor that anchors a floating piece is constrained as a whole, and needs no fold. */
static PetscInt ConductorOf(const StenfitSystem *system, PetscInt vertex)
{
  return vertex < 0 || !system->unknown->conductors.exist || system->is_constrained[vertex]
             ? -1
             : system->unknown->conductors.of[vertex];
}

static PetscErrorCode FoldColumn(const StenfitSystem *system, PetscInt *column)
{
  StenfitMesh mesh = system->mesh;
  PetscInt vertex = *column - mesh->layout->rstart;

  PetscFunctionBegin;
  if (vertex < 0 || vertex >= mesh->local.owned) PetscCall(PetscHMapIGet(mesh->local.ghost_index, *column, &vertex));
  if (ConductorOf(system, vertex) >= 0) *column = system->unknown->conductors.leaders[vertex];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SendToLeaders(const StenfitSystem *system, StenfitFold fold, const StenfitRows *rows,
                                    StenfitExchange *exchange)
{
  const StenfitConductors *conductors = &system->unknown->conductors;
  PetscReal *joint;

  PetscFunctionBegin;
  PetscCall(StenfitConductorsFactors(system->pde, fold.factors, &joint));
  for (const PetscInt *v = conductors->members; rows->start && v < conductors->members + conductors->member_count;
       v++) {
    const PetscInt c = ConductorOf(system, *v);
    for (PetscInt k = rows->start[*v]; c >= 0 && k < rows->start[*v + 1]; k++) {
      const Entry entry = {conductors->leaders[*v], rows->columns[k],
                           rows->values[k] * joint[c] / (fold.factors ? fold.factors[*v] : 1)};
      PetscCall(StenfitExchangeAdd(exchange, StenfitOwner(system->mesh->layout, entry.row), &entry));
    }
  }
  PetscCall(PetscFree(joint));
  PetscCall(StenfitExchangeDeliver(StenfitPDEComm(system->pde), exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFoldBlock(const StenfitSystem *system, const StenfitSystem *of_columns, StenfitFold fold,
                                StenfitRows *rows)
{
  const StenfitConductors *conductors = &system->unknown->conductors;
  StenfitExchange exchange = {.item_size = sizeof(Entry)};
  StenfitRows folded = {0};
  PetscInt *order, next = 0;
  uint64_t *keys;

  PetscFunctionBegin;
  if (!conductors->exist && !of_columns->unknown->conductors.exist) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < rows->size; k++) PetscCall(FoldColumn(of_columns, &rows->columns[k]));
  if (conductors->exist) PetscCall(SendToLeaders(system, fold, rows, &exchange));
  const Entry *entries = exchange.items;
  PetscCall(PetscMalloc1(exchange.count + 1, &keys));
  for (PetscInt k = 0; k < exchange.count; k++) keys[k] = (uint64_t)entries[k].row;
  PetscCall(StenfitSortKeys(exchange.count, keys, &order));
  PetscCall(PetscFree(keys));
  PetscCall(
      StenfitRowsReserve(&folded, (PetscInt64)rows->size + exchange.count + 2 * (PetscInt64)conductors->member_count));
  for (PetscInt v = 0; v < rows->count; v++) {
    const PetscInt c = ConductorOf(system, v), global = StenfitMeshGlobal(system->mesh, v);
    for (PetscInt k = rows->start[v]; c < 0 && k < rows->start[v + 1]; k++)
      StenfitRowsPut(&folded, rows->columns[k], rows->values[k]);
    if (c >= 0 && conductors->leaders[v] != global) {
      StenfitRowsPut(&folded, global, fold.diagonal);
      if (fold.tie != 0) StenfitRowsPut(&folded, conductors->leaders[v], -fold.tie);
    } else if (c >= 0) {
      for (; next < exchange.count && entries[order[next]].row == global; next++)
        StenfitRowsPut(&folded, entries[order[next]].column, entries[order[next]].value);
    }
    PetscCall(StenfitRowsCloseMerged(&folded));
  }
  PetscCall(PetscFree(order));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscCall(StenfitRowsReset(rows));
  *rows = folded;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFoldMat(const StenfitSystem *system, StenfitFold fold, Mat mat, Mat *folded)
{
  StenfitRows rows = {0};

  PetscFunctionBegin;
  PetscCall(StenfitRowsRead(mat, &rows));
  PetscCall(StenfitFoldRows(system, fold, &rows));
  PetscCall(StenfitRowsToMat(&rows, system->pde->stencil, 1, 1, folded));
  PetscFunctionReturn(PETSC_SUCCESS);
}
