/* Finds the elements that have a curved edge, without asking about the edges of all. */
#include "mesh/input.h"

/* Of the size that StenfitFetch() moves fastest. */
typedef PetscInt Flag;

/* Allocates, for each vertex of each row, whether one of the bends ends there. */
static PetscErrorCode FetchTouched(MPI_Comm comm, const StenfitInput *input, const StenfitElements *elements,
                                   PetscInt count, const StenfitBend bends[], Flag **is_touched)
{
  StenfitExchange exchange = {.item_size = sizeof(PetscInt)};
  Flag *owned;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(input->count + 1, &owned));
  for (PetscInt k = 0; k < count; k++)
    for (const PetscInt *end = bends[k].ends; end < bends[k].ends + 2; end++) {
      if (*end >= input->layout->rstart && *end < input->layout->rend) owned[*end - input->layout->rstart] = true;
      else PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(input->layout, *end), end));
    }
  PetscCall(StenfitExchangeDeliver(comm, &exchange));
  for (PetscInt k = 0; k < exchange.count; k++) owned[((PetscInt *)exchange.items)[k] - input->layout->rstart] = true;
  PetscCall(StenfitElementsFetch(elements, input->layout, sizeof(Flag), owned, is_touched));
  PetscCall(PetscFree(owned));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline bool HasTwo(const StenfitElements *elements, PetscInt k, const Flag is_touched[])
{
  Flag count = 0;

  for (int c = 0; c < StenfitElementCorners(elements, k); c++) count += is_touched[c];
  return count > 1;
}

PetscErrorCode StenfitInputFindAround(MPI_Comm comm, const StenfitInput *input, const StenfitElements *elements,
                                      PetscInt count, const StenfitBend bends[], StenfitElements *around)
{
  Flag *is_touched = NULL;

  PetscFunctionBegin;
  *around = (StenfitElements){0};
  PetscCall(FetchTouched(comm, input, elements, count, bends, &is_touched));
  for (PetscInt k = 0; k < elements->count; k++)
    if (HasTwo(elements, k, is_touched + (size_t)k * elements->width))
      PetscCall(StenfitElementsAdd(around, elements->items[k], StenfitElementVertices(elements, k)));
  PetscCall(PetscFree(is_touched));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt element;
  int edge;
} Place;

/* Allocates the edges with both ends touched, which alone can be curved, and where they stand. */
static PetscErrorCode ListCandidates(const StenfitElements *elements, const Flag is_touched[], PetscInt *count,
                                     StenfitBend **bends, Place **places)
{
  PetscInt bend_capacity = 0, place_capacity = 0;

  PetscFunctionBegin;
  *count = 0;
  for (PetscInt k = 0; k < elements->count; k++) {
    const StenfitEdgeList *edges = &StenfitShapeEdges[elements->items[k].shape];
    const PetscInt *vertices = StenfitElementVertices(elements, k);
    const Flag *touched = is_touched + (size_t)k * elements->width;
    if (!HasTwo(elements, k, touched)) continue;
    for (int edge = 0; edge < edges->count; edge++) {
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
  Flag *is_touched = NULL;
  PetscInt count, used = 0, capacity = 0;

  PetscFunctionBegin;
  *curved = (StenfitCurvedElements){0};
  if (!input->bends.total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FetchTouched(comm, input, elements, input->bends.count, input->bends.items, &is_touched));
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
