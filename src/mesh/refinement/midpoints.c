/* Numbers the new vertices of a bisection by the ends of their edges, so that the ranks do not matter. */
#include "bisection.h"

/* Collective. Sends pairs of vertices, the lower first, to the owner of that one. It allocates the place of each
   arrival among the distinct pairs that it has got, in sorted order. */
static PetscErrorCode RankPairs(PetscLayout layout, StenfitExchange *exchange, PetscInt *distinct, PetscInt **places)
{
  PetscInt *order;
  uint64_t *keys;

  PetscFunctionBegin;
  PetscCall(StenfitExchangeDeliver(layout->comm, exchange));
  PetscCall(PetscMalloc1(exchange->count + 1, &keys));
  for (PetscInt k = 0; k < exchange->count; k++) {
    const PetscInt *ends = (PetscInt *)((char *)exchange->items + k * exchange->item_size);
    keys[k] = (uint64_t)(ends[0] - layout->rstart) * (uint64_t)layout->N + (uint64_t)ends[1];
  }
  PetscCall(StenfitSortKeys(exchange->count, keys, &order));
  PetscCall(PetscMalloc1(exchange->count + 1, places));
  *distinct = 0;
  for (PetscInt k = 0; k < exchange->count; k++) {
    *distinct += !k || keys[k] != keys[k - 1];
    (*places)[order[k]] = *distinct - 1;
  }
  PetscCall(PetscFree(order));
  PetscCall(PetscFree(keys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PostCuts(PetscLayout layout, const StenfitElements *elements, const StenfitCuts cuts[],
                               StenfitExchange *exchange)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < elements->count; k++)
    for (int cut = 0; cut < cuts[k].count; cut++) {
      const PetscInt a = StenfitElementVertices(elements, k)[StenfitNodeLower(cuts[k].nodes[cut])];
      const PetscInt b = StenfitElementVertices(elements, k)[StenfitNodeUpper(cuts[k].nodes[cut])];
      const PetscInt ends[2] = {PetscMin(a, b), PetscMax(a, b)};
      PetscCall(StenfitExchangeAdd(exchange, StenfitOwner(layout, ends[0]), ends));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the midpoints whose ends have the same masters, the first is the master of all. */
static PetscErrorCode FindMasters(const StenfitInput *input, StenfitMidpoints *midpoints)
{
  const PetscInt count = midpoints->layout->n, first = midpoints->layout->rstart;
  StenfitExchange exchange = {.item_size = 3 * sizeof(PetscInt)};
  PetscInt(*ends)[2], distinct, *places, *leaders;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + 1, &ends));
  PetscCall(StenfitFetch(input->layout, sizeof(PetscInt), input->master, 2 * count, midpoints->ends[0], ends));
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt record[3] = {PetscMin(ends[k][0], ends[k][1]), PetscMax(ends[k][0], ends[k][1]), first + k};
    PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(input->layout, record[0]), record));
  }
  PetscCall(PetscFree(ends));
  PetscCall(RankPairs(input->layout, &exchange, &distinct, &places));
  PetscCall(PetscMalloc1(distinct + 1, &leaders));
  for (PetscInt k = exchange.count - 1; k >= 0; k--)
    leaders[places[k]] = ((PetscInt *)exchange.items)[3 * (size_t)k + 2];
  for (PetscInt k = 0; k < exchange.count; k++) places[k] = leaders[places[k]];
  PetscCall(StenfitExchangeReply(input->layout->comm, &exchange, sizeof(*places), places, midpoints->masters));
  PetscCall(PetscFree(leaders));
  PetscCall(PetscFree(places));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMidpointsCreate(const StenfitInput *input, const StenfitCuts cuts[], StenfitMidpoints *midpoints)
{
  MPI_Comm comm = input->layout->comm;
  StenfitExchange exchange = {.item_size = sizeof(*midpoints->ends)};
  PetscInt count, *places;

  PetscFunctionBegin;
  *midpoints = (StenfitMidpoints){0};
  PetscCall(PostCuts(input->layout, &input->cells, cuts, &exchange));
  midpoints->cell_cut_count = exchange.count;
  PetscCall(PostCuts(input->layout, &input->marks, cuts + input->cells.count, &exchange));
  midpoints->cut_count = exchange.count;
  PetscCall(RankPairs(input->layout, &exchange, &count, &places));
  PetscCall(StenfitLayoutCreate(comm, count, &midpoints->layout));
  PetscCall(PetscMalloc1(count + 1, &midpoints->ends));
  for (PetscInt k = 0; k < exchange.count; k++) {
    memcpy(midpoints->ends[places[k]], (PetscInt *)exchange.items + 2 * (size_t)k, sizeof(*midpoints->ends));
    places[k] += midpoints->layout->rstart;
  }
  PetscCall(PetscMalloc1(midpoints->cut_count + 1, &midpoints->of_cuts));
  PetscCall(StenfitExchangeReply(comm, &exchange, sizeof(*places), places, midpoints->of_cuts));
  PetscCall(PetscFree(places));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscCall(PetscMalloc1(count + 1, &midpoints->masters));
  for (PetscInt k = 0; k < count; k++) midpoints->masters[k] = midpoints->layout->rstart + k;
  if (input->frame.period_count) PetscCall(FindMasters(input, midpoints));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An edge between regions has a link in each. */
static bool IsOnSurface(StenfitMesh mesh, const PetscInt globals[2])
{
  const StenfitGeometry *local = &mesh->local;
  const PetscInt v = globals[0] - mesh->layout->rstart;
  int count = 0;

  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++)
    if (StenfitMeshGlobal(mesh, local->links[l].vertex) == globals[1]) count += 1 + local->links[l].on_boundary;
  return count > 1;
}

static PetscErrorCode FindOnMarks(const StenfitMidpoints *midpoints, bool is_on_surface[])
{
  PetscLayout layout = midpoints->layout;
  StenfitExchange exchange = {.item_size = sizeof(PetscInt)};

  PetscFunctionBegin;
  for (PetscInt k = midpoints->cell_cut_count; k < midpoints->cut_count; k++)
    PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(layout, midpoints->of_cuts[k]), &midpoints->of_cuts[k]));
  PetscCall(StenfitExchangeDeliver(layout->comm, &exchange));
  for (PetscInt k = 0; k < exchange.count; k++) is_on_surface[((PetscInt *)exchange.items)[k] - layout->rstart] = true;
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMidpointsFindSurface(StenfitMesh mesh, const StenfitMidpoints *midpoints, bool is_on_surface[])
{
  const PetscInt count = midpoints->layout->n;
  StenfitExchange exchange = {.item_size = sizeof(*midpoints->ends)};
  PetscInt(*globals)[2];
  bool *answers;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + 1, &globals));
  PetscCall(StenfitFetch(mesh->input.layout, sizeof(PetscInt), mesh->global_of_input, 2 * count, midpoints->ends[0],
                         globals));
  for (PetscInt k = 0; k < count; k++)
    PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(mesh->layout, globals[k][0]), globals[k]));
  PetscCall(PetscFree(globals));
  PetscCall(StenfitExchangeDeliver(mesh->layout->comm, &exchange));
  PetscCall(PetscMalloc1(exchange.count + 1, &answers));
  for (PetscInt k = 0; k < exchange.count; k++)
    answers[k] = IsOnSurface(mesh, (PetscInt *)exchange.items + 2 * (size_t)k);
  PetscCall(StenfitExchangeReply(mesh->layout->comm, &exchange, sizeof(*answers), answers, is_on_surface));
  PetscCall(PetscFree(answers));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscCall(FindOnMarks(midpoints, is_on_surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMidpointsReset(StenfitMidpoints *midpoints)
{
  PetscFunctionBegin;
  PetscCall(PetscLayoutDestroy(&midpoints->layout));
  PetscCall(PetscFree(midpoints->ends));
  PetscCall(PetscFree(midpoints->masters));
  PetscCall(PetscFree(midpoints->of_cuts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
