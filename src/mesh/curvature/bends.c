/* The distributed list of curved edges. */
#include "mesh/input.h"

static int CompareEnds(const StenfitBend *first, const StenfitBend *second)
{
  const PetscInt *a = first->ends, *b = second->ends;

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

/* Allocates where the bends start that have each lower end from `first` up to `end`, once they are sorted. */
static PetscErrorCode CountByLowerEnd(PetscInt count, const StenfitBend bends[], PetscInt first, PetscInt end,
                                      PetscInt **start)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(end - first + 1, start));
  for (PetscInt k = 0; k < count; k++) (*start)[bends[k].ends[0] - first + 1]++;
  for (PetscInt v = 0; v < end - first; v++) (*start)[v + 1] += (*start)[v];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a bend to a sorted run with the same lower end, which is as short as a vertex has curved edges. */
static void Insert(const StenfitBend *bend, PetscInt *count, StenfitBend run[])
{
  PetscInt place = *count;

  while (place && run[place - 1].ends[1] > bend->ends[1]) place--;
  if (place && run[place - 1].ends[1] == bend->ends[1]) {
    if (IsLess(bend->offset, run[place - 1].offset)) run[place - 1] = *bend;
    return;
  }
  for (PetscInt k = (*count)++; k > place; k--) run[k] = run[k - 1];
  run[place] = *bend;
}

PetscErrorCode StenfitBendsSort(PetscInt *count, StenfitBend bends[])
{
  PetscInt first = PETSC_INT_MAX, end = 0, *start, *lengths;
  StenfitBend *runs;

  PetscFunctionBegin;
  if (!*count) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < *count; k++) {
    OrderEnds(bends[k].ends);
    first = PetscMin(first, bends[k].ends[0]);
    end = PetscMax(end, bends[k].ends[0] + 1);
  }
  PetscCall(CountByLowerEnd(*count, bends, first, end, &start));
  PetscCall(PetscCalloc1(end - first, &lengths));
  PetscCall(PetscMalloc1(*count, &runs));
  for (PetscInt k = 0; k < *count; k++)
    Insert(&bends[k], &lengths[bends[k].ends[0] - first], runs + start[bends[k].ends[0] - first]);
  *count = 0;
  for (PetscInt v = 0; v < end - first; v++)
    for (PetscInt k = 0; k < lengths[v]; k++) bends[(*count)++] = runs[start[v] + k];
  PetscCall(PetscFree(start));
  PetscCall(PetscFree(lengths));
  PetscCall(PetscFree(runs));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(StenfitBendsSort(&exchange.count, exchange.items));
  PetscCall(Merge(keeps_others ? own->count : 0, own->items, exchange.count, exchange.items, own));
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

/* The offset of an edge whose lower end is this rank's. */
static void LookUp(const StenfitInput *input, const PetscInt start[], const PetscInt ends[2], PetscReal offset[3])
{
  const PetscInt v = ends[0] - input->layout->rstart;

  offset[0] = offset[1] = offset[2] = 0;
  for (PetscInt k = start[v]; k < start[v + 1]; k++)
    if (input->bends.items[k].ends[1] == ends[1]) Copy(input->bends.items[k].offset, offset);
}

PetscErrorCode StenfitInputFetchBends(MPI_Comm comm, const StenfitInput *input, PetscInt count, StenfitBend bends[])
{
  const PetscInt first = input->layout->rstart, end = input->layout->rend;
  StenfitExchange exchange = {.item_size = sizeof(bends->ends)};
  PetscReal(*answers)[3], (*replies)[3];
  PetscInt *start, *askers;

  PetscFunctionBegin;
  for (PetscInt k = 0; !input->bends.total && k < count; k++) PetscCall(PetscArrayzero(bends[k].offset, 3));
  if (!input->bends.total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CountByLowerEnd(input->bends.count, input->bends.items, first, end, &start));
  PetscCall(PetscMalloc1(count + 1, &askers));
  for (PetscInt k = 0; k < count; k++) {
    PetscInt ends[2] = {bends[k].ends[0], bends[k].ends[1]};
    OrderEnds(ends);
    askers[exchange.count] = k;
    if (ends[0] >= first && ends[0] < end) LookUp(input, start, ends, bends[k].offset);
    else PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(input->layout, ends[0]), ends));
  }
  PetscCall(StenfitExchangeDeliver(comm, &exchange));
  PetscCall(PetscMalloc2(exchange.count + 1, &answers, exchange.sent_count + 1, &replies));
  for (PetscInt k = 0; k < exchange.count; k++)
    LookUp(input, start, (PetscInt *)exchange.items + 2 * (size_t)k, answers[k]);
  PetscCall(StenfitExchangeReply(comm, &exchange, sizeof(*answers), answers, replies));
  for (PetscInt k = 0; k < exchange.sent_count; k++) Copy(replies[k], bends[askers[k]].offset);
  PetscCall(PetscFree2(answers, replies));
  PetscCall(PetscFree(start));
  PetscCall(PetscFree(askers));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}
