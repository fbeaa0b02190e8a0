/* Interpolation to the scheme's own accuracy.

   The taylor scheme, and any on a cloud, evaluates the polynomial of the nearest vertex. The others blend the corners
   of the point's cell: monotone their values, which keeps the bounds, and the rest each value plus half its gradient's
   step, which is exact on quadratics where the gradients are. */
#include "interpolation.h"
#include "quadratic/space.h"

typedef struct {
  PetscInt row, column;
  PetscScalar value;
} Entry;

static bool UsesPolynomial(StenfitStencil stencil)
{
  return stencil->scheme->is_polynomial || !stencil->mesh->cell_count;
}

static PetscErrorCode AddRequests(StenfitStencil stencil, PetscInt row, const StenfitLocation *location,
                                  StenfitExchange *exchange)
{
  PetscReal weights[STENFIT_MAX_CORNERS], sum = 0;
  PetscInt nearest = 0;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < location->count; c++)
    if (location->corners[c].weight > location->corners[nearest].weight + 1e-9) nearest = c;
  for (PetscInt c = 0; c < location->count; c++) {
    weights[c] = UsesPolynomial(stencil) ? c == nearest : location->corners[c].weight;
    if (PetscAbsReal(weights[c]) < 1e-14 || (weights[c] < 0 && stencil->scheme->is_monotone)) weights[c] = 0;
    sum += weights[c];
  }
  for (PetscInt c = 0; c < location->count; c++) {
    StenfitSupport request = {row, location->corners[c].global, location->label, weights[c] / sum, {0}};
    Copy(location->corners[c].offset, request.offset);
    PetscCall(StenfitExchangeAdd(exchange, StenfitOwner(stencil->mesh->layout, request.global), &request));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFitValue(StenfitBatch *batch, const StenfitSearch *near, PetscInt vertex, int degree,
                               const PetscReal offset[3])
{
  StenfitStencil stencil = batch->stencil;
  const int dim = (int)stencil->mesh->dim;
  int powers[STENFIT_FIT_MAX_TERMS][3];

  PetscFunctionBegin;
  for (; degree >= 1; degree--) {
    StenfitBatchBegin(batch, dim, degree, stencil->rows[vertex].weight_power, NULL);
    StenfitFitTermPowers(dim, degree, powers);
    for (int k = 1; k < StenfitFitTermCount(dim, degree); k++)
      batch->targets[k] = PetscPowRealInt(offset[0], powers[k][0]) * PetscPowRealInt(offset[1], powers[k][1]) *
                          PetscPowRealInt(offset[2], powers[k][2]);
    PetscCall(StenfitBatchAdd(batch, near->count, near->found, &near->metric, NULL));
    PetscCall(StenfitBatchRun(batch));
    if (batch->fits[0].exact) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPolynomial(StenfitBatch *batch, StenfitSearch *near, PetscInt vertex,
                                    const PetscReal offset[3], StenfitRow *row)
{
  PetscFunctionBegin;
  PetscCall(StenfitStencilRecall(batch->stencil, vertex, near));
  PetscCall(StenfitFitValue(batch, near, vertex, (int)batch->stencil->degree, offset));
  StenfitRowAddStencil(row, batch->stencil, vertex, 1, batch->fits[0].weights);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each vertex's owner works out its part of a row and sends the entries back. */
static PetscErrorCode Answer(StenfitStencil stencil, const StenfitExchange *requests, StenfitExchange *entries)
{
  StenfitMesh mesh = stencil->mesh;
  StenfitBatch batch = {.stencil = stencil};
  StenfitSearch near = {0};
  StenfitRow row;

  PetscFunctionBegin;
  PetscCall(StenfitRowCreate(mesh, &row));
  for (PetscInt k = 0; k < requests->count; k++) {
    const StenfitSupport *request = (StenfitSupport *)requests->items + k;
    if (request->weight == 0) continue;
    const PetscInt vertex = request->global - mesh->layout->rstart;
    const PetscReal half[3] = {request->offset[0] / 2, request->offset[1] / 2, request->offset[2] / 2};
    StenfitRowAdd(&row, vertex, 1);
    if (UsesPolynomial(stencil)) PetscCall(AddPolynomial(&batch, &near, vertex, request->offset, &row));
    else if (stencil->space)
      StenfitRowAddQuadratic(&row, stencil->space, StenfitSpaceNode(stencil->space, vertex, request->label),
                             &(StenfitQuadratic){.linear = {half[0], half[1], half[2]}});
    else if (!stencil->scheme->is_monotone)
      StenfitRowAddGradient(&row, mesh, stencil->link_gradients, vertex, request->label, half);
    for (PetscInt c = 0; c < row.count; c++) {
      const Entry entry = {request->row, StenfitMeshGlobal(mesh, row.columns[c]),
                           request->weight * row.values[row.columns[c]]};
      PetscCall(StenfitExchangeAdd(entries, requests->ranks[k], &entry));
    }
    StenfitRowClear(&row);
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitBatchReset(&batch));
  PetscCall(StenfitSearchReset(&near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Collect(PetscInt count, const StenfitExchange *exchange, StenfitRows *rows)
{
  const Entry *entries = exchange->items;
  PetscInt *order;
  uint64_t *keys;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(exchange->count, &keys));
  for (PetscInt k = 0; k < exchange->count; k++) keys[k] = (uint64_t)entries[k].row;
  PetscCall(StenfitSortKeys(exchange->count, keys, &order));
  PetscCall(StenfitRowsReserve(rows, exchange->count));
  for (PetscInt r = 0, k = 0; r < count; r++) {
    for (const PetscInt first = rows->size; k < exchange->count && entries[order[k]].row == r; k++) {
      PetscInt place = first;
      while (place < rows->size && rows->columns[place] != entries[order[k]].column) place++;
      if (place == rows->size) StenfitRowsPut(rows, entries[order[k]].column, 0);
      rows->values[place] += entries[order[k]].value;
    }
    PetscCall(StenfitRowsClose(rows));
  }
  PetscCall(PetscFree(keys));
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInterpolationRows(StenfitStencil stencil, const char what[], PetscInt count,
                                        const PetscReal points[], StenfitRows *rows, StenfitExchange *corners)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)stencil);
  StenfitExchange requests = {.item_size = sizeof(StenfitSupport)}, entries = {.item_size = sizeof(Entry)};
  StenfitLocation *locations;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &locations));
  const PetscErrorCode error = StenfitMeshLocate(stencil->mesh, what, count, points, locations);
  for (PetscInt k = 0; !error && k < count; k++) PetscCall(AddRequests(stencil, k, &locations[k], &requests));
  PetscCall(PetscFree(locations));
  PetscCall(error);
  PetscCall(StenfitExchangeDeliver(comm, &requests));
  PetscCall(Answer(stencil, &requests, &entries));
  PetscCall(StenfitExchangeDeliver(comm, &entries));
  PetscCall(Collect(count, &entries, rows));
  if (corners) *corners = requests;
  else PetscCall(StenfitExchangeReset(&requests));
  PetscCall(StenfitExchangeReset(&entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}
