/* The distributed list of curved edges. */
#include "mesh/input.h"

static int CompareEnds(const void *first, const void *second)
{
  const PetscInt *a = ((const StenfitBend *)first)->ends, *b = ((const StenfitBend *)second)->ends;

  if (a[0] != b[0]) return a[0] < b[0] ? -1 : 1;
  return (a[1] > b[1]) - (a[1] < b[1]);
}

/* A total order, so that the choice among repeats does not depend on who listed them. */
static bool IsLess(const PetscReal a[3], const PetscReal b[3])
{
  if (Dot(a, a) != Dot(b, b)) return Dot(a, a) < Dot(b, b);
  for (int axis = 0; axis < 3; axis++)
    if (a[axis] != b[axis]) return a[axis] < b[axis];
  return false;
}

static void OrderEnds(PetscInt ends[2])
{
  const PetscInt lower = PetscMin(ends[0], ends[1]), upper = PetscMax(ends[0], ends[1]);

  ends[0] = lower;
  ends[1] = upper;
}

PetscInt StenfitBendsSort(PetscInt count, StenfitBend bends[])
{
  PetscInt kept = 0;

  for (PetscInt k = 0; k < count; k++) OrderEnds(bends[k].ends);
  if (count) qsort(bends, (size_t)count, sizeof(*bends), CompareEnds);
  for (PetscInt k = 0; k < count; k++) {
    if (!kept || CompareEnds(&bends[k], &bends[kept - 1])) bends[kept++] = bends[k];
    else if (IsLess(bends[k].offset, bends[kept - 1].offset)) bends[kept - 1] = bends[k];
  }
  return kept;
}

PetscErrorCode StenfitInputSetBends(MPI_Comm comm, StenfitInput *input, PetscInt count, const StenfitBend bends[])
{
  StenfitExchange exchange = {.item_size = sizeof(StenfitBend)};
  StenfitBends *own = &input->bends;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt lower = PetscMin(bends[k].ends[0], bends[k].ends[1]);
    if (!IsZero(bends[k].offset))
      PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(input->layout, lower), &bends[k]));
  }
  PetscCall(StenfitExchangeDeliver(comm, &exchange));
  own->total = own->count = StenfitBendsSort(exchange.count, exchange.items);
  PetscCall(StenfitResize((size_t)own->count, sizeof(StenfitBend), &own->items));
  PetscCall(PetscMemcpy(own->items, exchange.items, own->count * sizeof(StenfitBend)));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscCall(StenfitReduce(comm, 1, MPIU_INT64, MPI_SUM, &own->total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInputFetchBends(MPI_Comm comm, const StenfitInput *input, PetscInt count, StenfitBend bends[])
{
  StenfitExchange exchange = {.item_size = sizeof(bends->ends)};
  const StenfitBends *own = &input->bends;
  PetscReal(*answers)[3], (*replies)[3];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(PetscArrayzero(bends[k].offset, 3));
  if (!own->total) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < count; k++) {
    PetscInt ends[2] = {bends[k].ends[0], bends[k].ends[1]};
    OrderEnds(ends);
    PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(input->layout, ends[0]), ends));
  }
  PetscCall(StenfitExchangeDeliver(comm, &exchange));
  PetscCall(PetscCalloc2(exchange.count + 1, &answers, count + 1, &replies));
  for (PetscInt k = 0; own->count && k < exchange.count; k++) {
    const PetscInt *ends = (PetscInt *)exchange.items + 2 * (size_t)k;
    const StenfitBend wanted = {.ends = {ends[0], ends[1]}};
    const StenfitBend *found = bsearch(&wanted, own->items, (size_t)own->count, sizeof(wanted), CompareEnds);
    if (found) Copy(found->offset, answers[k]);
  }
  PetscCall(StenfitExchangeReply(comm, &exchange, sizeof(*answers), answers, replies));
  for (PetscInt k = 0; k < count; k++) Copy(replies[k], bends[k].offset);
  PetscCall(PetscFree2(answers, replies));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates, for each vertex of each row, whether a curved edge ends there. */
static PetscErrorCode FetchTouched(MPI_Comm comm, const StenfitInput *input, const StenfitElements *elements,
                                   bool **is_touched)
{
  StenfitExchange exchange = {.item_size = sizeof(PetscInt)};
  bool *owned;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(input->count + 1, &owned));
  for (PetscInt k = 0; k < input->bends.count; k++) {
    const PetscInt *ends = input->bends.items[k].ends;
    owned[ends[0] - input->layout->rstart] = true;
    PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(input->layout, ends[1]), &ends[1]));
  }
  PetscCall(StenfitExchangeDeliver(comm, &exchange));
  for (PetscInt k = 0; k < exchange.count; k++) owned[((PetscInt *)exchange.items)[k] - input->layout->rstart] = true;
  PetscCall(StenfitElementsFetch(elements, input->layout, sizeof(bool), owned, is_touched));
  PetscCall(PetscFree(owned));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt element;
  int edge;
} Place;

/* Allocates the edges with both ends touched, which alone can be curved, and where they stand. */
static PetscErrorCode ListCandidates(const StenfitElements *elements, const bool is_touched[], PetscInt *count,
                                     StenfitBend **bends, Place **places)
{
  PetscInt bend_capacity = 0, place_capacity = 0;

  PetscFunctionBegin;
  *count = 0;
  for (PetscInt k = 0; k < elements->count; k++) {
    const StenfitEdgeList *edges = &StenfitShapeEdges[elements->items[k].shape];
    const PetscInt *vertices = StenfitElementVertices(elements, k);
    const bool *touched = is_touched + (size_t)k * elements->width;
    int touched_count = 0;
    for (PetscInt c = 0; c < elements->width; c++) touched_count += touched[c];
    for (int edge = 0; touched_count > 1 && edge < edges->count; edge++) {
      const int a = edges->ends[edge][0], b = edges->ends[edge][1];
      if (!touched[a] || !touched[b]) continue;
      PetscCall(StenfitReserve(*count + 1, sizeof(**bends), &bend_capacity, bends));
      PetscCall(StenfitReserve(*count + 1, sizeof(**places), &place_capacity, places));
      (*bends)[*count] = (StenfitBend){.ends = {vertices[a], vertices[b]}};
      (*places)[(*count)++] = (Place){k, edge};
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInputFindCurved(MPI_Comm comm, const StenfitInput *input, const StenfitElements *elements,
                                      StenfitCurvedElements *curved)
{
  StenfitBend *bends = NULL;
  Place *places = NULL;
  bool *is_touched = NULL;
  PetscInt count, used = 0, capacity = 0;

  PetscFunctionBegin;
  *curved = (StenfitCurvedElements){0};
  if (!input->bends.total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FetchTouched(comm, input, elements, &is_touched));
  PetscCall(ListCandidates(elements, is_touched, &count, &bends, &places));
  PetscCall(StenfitInputFetchBends(comm, input, count, bends));
  const PetscInt most = PetscMin(count, elements->count) + 1;
  PetscCall(PetscMalloc2(most, &curved->elements, most, &curved->start));
  for (PetscInt k = 0; k < count; k++) {
    if (IsZero(bends[k].offset)) continue;
    if (!curved->count || curved->elements[curved->count - 1] != places[k].element) {
      const int edge_count = StenfitShapeEdges[elements->items[places[k].element].shape].count;
      PetscCall(StenfitReserve((PetscInt64)used + edge_count, sizeof(*curved->offsets), &capacity, &curved->offsets));
      PetscCall(PetscArrayzero(curved->offsets + used, edge_count));
      curved->elements[curved->count] = places[k].element;
      curved->start[curved->count++] = used;
      used += edge_count;
    }
    Copy(bends[k].offset, curved->offsets[curved->start[curved->count - 1] + places[k].edge]);
  }
  PetscCall(PetscFree(bends));
  PetscCall(PetscFree(places));
  PetscCall(PetscFree(is_touched));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCurvedElementsReset(StenfitCurvedElements *curved)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(curved->elements, curved->start));
  PetscCall(PetscFree(curved->offsets));
  curved->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
