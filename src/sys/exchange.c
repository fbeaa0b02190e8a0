#include "exchange.h"

PetscErrorCode StenfitExchangeReserve(StenfitExchange *exchange, PetscInt64 count)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(count, exchange->item_size, &exchange->capacity, &exchange->items));
  PetscCall(StenfitReserve(exchange->capacity, sizeof(PetscMPIInt), &exchange->rank_capacity, &exchange->ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `out` and `in` hold a count for each rank, followed by a displacement for each rank. */
static PetscErrorCode Transfer(MPI_Comm comm, size_t item_size, const void *outgoing, const PetscMPIInt out[],
                               void *incoming, const PetscMPIInt in[])
{
  MPI_Datatype item;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Type_contiguous((PetscMPIInt)item_size, MPI_BYTE, &item));
  PetscCallMPI(MPI_Type_commit(&item));
  PetscCallMPI(MPI_Alltoallv(outgoing, out, out + size, item, incoming, in, in + size, item, comm));
  PetscCallMPI(MPI_Type_free(&item));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the outgoing counts, fills in the other three quarters of `traffic`. */
static PetscErrorCode PlanTraffic(MPI_Comm comm, PetscMPIInt size, PetscMPIInt traffic[], PetscInt *arriving)
{
  PetscMPIInt *out = traffic, *in = traffic + 2 * (size_t)size;
  PetscInt64 sent = 0, received = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Alltoall(out, 1, MPI_INT, in, 1, MPI_INT, comm));
  for (PetscMPIInt rank = 0; rank < size; rank++) {
    out[size + rank] = (PetscMPIInt)sent;
    in[size + rank] = (PetscMPIInt)received;
    sent += out[rank];
    received += in[rank];
  }
  PetscCheck(PetscMax(sent, received) <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW,
             "one rank's share of the mesh is too large for MPI; use more ranks");
  *arriving = (PetscInt)received;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitExchangeDeliver(MPI_Comm comm, StenfitExchange *exchange)
{
  const size_t item_size = exchange->item_size;
  PetscMPIInt size, *next;
  char *outgoing;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  exchange->sent_count = exchange->count;
  if (size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(4 * (size_t)size, &exchange->traffic));
  PetscMPIInt *out = exchange->traffic, *in = out + 2 * (size_t)size;
  for (PetscInt k = 0; k < exchange->sent_count; k++) out[exchange->ranks[k]]++;
  PetscCall(PlanTraffic(comm, size, exchange->traffic, &exchange->count));

  PetscCall(PetscMalloc1(exchange->sent_count, &exchange->sent_place));
  PetscCall(PetscMalloc2(exchange->sent_count * item_size + 1, &outgoing, size, &next));
  PetscCall(PetscArraycpy(next, out + size, size));
  for (PetscInt k = 0; k < exchange->sent_count; k++) {
    exchange->sent_place[k] = next[exchange->ranks[k]]++;
    memcpy(outgoing + exchange->sent_place[k] * item_size, (char *)exchange->items + k * item_size, item_size);
  }
  if (exchange->count > exchange->capacity) {
    PetscCall(PetscFree(exchange->items));
    exchange->capacity = 0;
  }
  PetscCall(StenfitExchangeReserve(exchange, exchange->count));
  PetscCall(Transfer(comm, item_size, outgoing, out, exchange->items, in));
  PetscCall(PetscFree2(outgoing, next));
  for (PetscMPIInt rank = 0; rank < size; rank++)
    for (PetscMPIInt k = 0; k < in[rank]; k++) exchange->ranks[in[size + rank] + k] = rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitExchangeReply(MPI_Comm comm, const StenfitExchange *exchange, size_t size, const void *answers,
                                    void *replies)
{
  PetscMPIInt ranks;
  char *incoming;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks == 1) {
    PetscCall(PetscMemcpy(replies, answers, exchange->count * size));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(exchange->sent_count * size + 1, &incoming));
  PetscCall(Transfer(comm, size, answers, exchange->traffic + 2 * (size_t)ranks, incoming, exchange->traffic));
  for (PetscInt k = 0; k < exchange->sent_count; k++)
    memcpy((char *)replies + k * size, incoming + exchange->sent_place[k] * size, size);
  PetscCall(PetscFree(incoming));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitExchangeReset(StenfitExchange *exchange)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(exchange->items));
  PetscCall(PetscFree(exchange->ranks));
  PetscCall(PetscFree(exchange->sent_place));
  PetscCall(PetscFree(exchange->traffic));
  *exchange = (StenfitExchange){.item_size = exchange->item_size};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLayoutCreate(MPI_Comm comm, PetscInt count, PetscLayout *layout)
{
  PetscFunctionBegin;
  PetscCall(PetscLayoutDestroy(layout));
  PetscCall(PetscLayoutCreateFromSizes(comm, count, PETSC_DECIDE, 1, layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The common size is spelt out so that the compiler replaces the call by a move. */
static inline void CopyItem(size_t size, void *to, PetscInt place, const void *from, PetscInt origin)
{
  if (size == sizeof(PetscInt)) ((PetscInt *)to)[place] = ((const PetscInt *)from)[origin];
  else memcpy((char *)to + place * size, (const char *)from + origin * size, size);
}

static PetscErrorCode FetchEach(PetscLayout layout, size_t size, const void *owned, PetscInt count,
                                const PetscInt indices[], void *values)
{
  const PetscInt first = layout->rstart, end = layout->rend;
  StenfitExchange exchange = {.item_size = sizeof(PetscInt)};
  char *answers, *replies;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++)
    if (indices[k] < first || indices[k] >= end)
      PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(layout, indices[k]), &indices[k]));
  PetscCall(StenfitExchangeDeliver(layout->comm, &exchange));
  PetscCall(PetscMalloc2(exchange.count * size + 1, &answers, exchange.sent_count * size + 1, &replies));
  for (PetscInt k = 0; k < exchange.count; k++)
    CopyItem(size, answers, k, owned, ((PetscInt *)exchange.items)[k] - first);
  PetscCall(StenfitExchangeReply(layout->comm, &exchange, size, answers, replies));
  for (PetscInt k = 0, remote = 0; k < count; k++) {
    if (indices[k] < first || indices[k] >= end) CopyItem(size, values, k, replies, remote++);
    else CopyItem(size, values, k, owned, indices[k] - first);
  }
  PetscCall(PetscFree2(answers, replies));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `from` begins with entry `first`. */
static void Pick(size_t size, const void *from, PetscInt first, PetscInt count, const PetscInt indices[], void *values)
{
  if (size == sizeof(PetscInt))
    for (PetscInt k = 0; k < count; k++) CopyItem(sizeof(PetscInt), values, k, from, indices[k] - first);
  else
    for (PetscInt k = 0; k < count; k++) CopyItem(size, values, k, from, indices[k] - first);
}

/* Cells name each vertex many times. So if the range of the indices is much shorter than their list, it comes whole. */
PetscErrorCode StenfitFetch(PetscLayout layout, size_t size, const void *owned, PetscInt count,
                            const PetscInt indices[], void *values)
{
  PetscInt low = layout->N, high = 0, *range;
  char *entries;

  PetscFunctionBegin;
  if (layout->size == 1) {
    Pick(size, owned, 0, count, indices, values);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt k = 0; k < count; k++) low = PetscMin(low, indices[k]), high = PetscMax(high, indices[k]);
  const PetscInt length = high + 1 - low;
  if (!count || length > count / 2) PetscFunctionReturn(FetchEach(layout, size, owned, count, indices, values));
  PetscCall(PetscMalloc2(length * size + 1, &entries, length, &range));
  for (PetscInt k = 0; k < length; k++) range[k] = low + k;
  PetscCall(FetchEach(layout, size, owned, length, range, entries));
  Pick(size, entries, low, count, indices, values);
  PetscCall(PetscFree2(entries, range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBalance(MPI_Comm comm, size_t size, PetscInt *count, void *array)
{
  PetscLayout layout = NULL;
  PetscMPIInt ranks, *traffic;
  void *share = NULL, **address = array;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitLayoutCreate(comm, *count, &layout));
  PetscCall(PetscMalloc1(4 * (size_t)ranks, &traffic));
  for (PetscMPIInt rank = 0; rank < ranks; rank++) {
    const PetscInt first = PetscMax(layout->rstart, StenfitEvenStart(layout->N, rank, ranks));
    const PetscInt end = PetscMin(layout->rend, StenfitEvenStart(layout->N, rank + 1, ranks));
    traffic[rank] = (PetscMPIInt)PetscMax(end - first, 0);
  }
  PetscCall(PlanTraffic(comm, ranks, traffic, count));
  PetscCall(StenfitResize((size_t)*count, size, &share));
  PetscCall(Transfer(comm, size, *address, traffic, share, traffic + 2 * (size_t)ranks));
  PetscCall(PetscFree(*address));
  *address = share;
  PetscCall(PetscFree(traffic));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}
