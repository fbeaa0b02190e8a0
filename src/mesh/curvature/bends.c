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

/* Replaces the input's bends by a merger of two sorted lists, in which the second prevails. */
static PetscErrorCode Merge(PetscInt old_count, const StenfitBend old[], PetscInt count, const StenfitBend changes[],
                            StenfitBends *own)
{
  StenfitBend *merged;
  PetscInt kept = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(old_count + count + 1, &merged));
  for (PetscInt a = 0, b = 0; a < old_count || b < count;) {
    const int order = a == old_count ? 1 : b == count ? -1 : CompareEnds(&old[a], &changes[b]);
    merged[kept] = order < 0 ? old[a] : changes[b];
    kept += !IsZero(merged[kept].offset);
    a += order <= 0;
    b += order >= 0;
  }
  PetscCall(PetscFree(own->items));
  own->items = merged;
  own->total = own->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Store(MPI_Comm comm, StenfitInput *input, PetscInt count, const StenfitBend bends[],
                            bool keeps_others)
{
  StenfitExchange exchange = {.item_size = sizeof(StenfitBend)};
  StenfitBends *own = &input->bends;

  PetscFunctionBegin;
  PetscCall(StenfitExchangeReserve(&exchange, count));
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt lower = PetscMin(bends[k].ends[0], bends[k].ends[1]);
    if (keeps_others || !IsZero(bends[k].offset))
      PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(input->layout, lower), &bends[k]));
  }
  PetscCall(StenfitExchangeDeliver(comm, &exchange));
  const PetscInt distinct = StenfitBendsSort(exchange.count, exchange.items);
  PetscCall(Merge(keeps_others ? own->count : 0, own->items, distinct, exchange.items, own));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscCall(StenfitReduce(comm, 1, MPIU_INT64, MPI_SUM, &own->total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInputSetBends(MPI_Comm comm, StenfitInput *input, PetscInt count, const StenfitBend bends[])
{
  return Store(comm, input, count, bends, false);
}

PetscErrorCode StenfitInputChangeBends(MPI_Comm comm, StenfitInput *input, PetscInt count, const StenfitBend bends[])
{
  return Store(comm, input, count, bends, true);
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
