#include "post.h"

PetscErrorCode StenfitPostReserve(StenfitPost *post, PetscInt64 count)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(count, post->item_size, &post->capacity, &post->items));
  PetscCall(StenfitReserve(post->capacity, sizeof(PetscMPIInt), &post->rank_capacity, &post->ranks));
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

PetscErrorCode StenfitPostDeliver(MPI_Comm comm, StenfitPost *post)
{
  const size_t item_size = post->item_size;
  PetscMPIInt size, *next;
  char *outgoing;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  post->sent_count = post->count;
  if (size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(4 * (size_t)size, &post->traffic));
  PetscMPIInt *out = post->traffic, *in = out + 2 * (size_t)size;
  for (PetscInt k = 0; k < post->sent_count; k++) out[post->ranks[k]]++;
  PetscCall(PlanTraffic(comm, size, post->traffic, &post->count));

  PetscCall(PetscMalloc1(post->sent_count, &post->sent_place));
  PetscCall(PetscMalloc2(post->sent_count * item_size + 1, &outgoing, size, &next));
  PetscCall(PetscArraycpy(next, out + size, size));
  for (PetscInt k = 0; k < post->sent_count; k++) {
    post->sent_place[k] = next[post->ranks[k]]++;
    memcpy(outgoing + post->sent_place[k] * item_size, (char *)post->items + k * item_size, item_size);
  }
  if (post->count > post->capacity) {
    PetscCall(PetscFree(post->items));
    post->capacity = 0;
  }
  PetscCall(StenfitPostReserve(post, post->count));
  PetscCall(Transfer(comm, item_size, outgoing, out, post->items, in));
  PetscCall(PetscFree2(outgoing, next));
  for (PetscMPIInt rank = 0; rank < size; rank++)
    for (PetscMPIInt k = 0; k < in[rank]; k++) post->ranks[in[size + rank] + k] = rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPostReply(MPI_Comm comm, const StenfitPost *post, size_t size, const void *answers, void *replies)
{
  PetscMPIInt ranks;
  char *incoming;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks == 1) {
    PetscCall(PetscMemcpy(replies, answers, post->count * size));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(post->sent_count * size + 1, &incoming));
  PetscCall(Transfer(comm, size, answers, post->traffic + 2 * (size_t)ranks, incoming, post->traffic));
  for (PetscInt k = 0; k < post->sent_count; k++)
    memcpy((char *)replies + k * size, incoming + post->sent_place[k] * size, size);
  PetscCall(PetscFree(incoming));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPostReset(StenfitPost *post)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(post->items));
  PetscCall(PetscFree(post->ranks));
  PetscCall(PetscFree(post->sent_place));
  PetscCall(PetscFree(post->traffic));
  *post = (StenfitPost){.item_size = post->item_size};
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

PetscErrorCode StenfitFetch(PetscLayout layout, size_t size, const void *owned, PetscInt count,
                            const PetscInt indices[], void *values)
{
  const PetscInt first = layout->rstart, end = layout->rend;
  StenfitPost post = {.item_size = sizeof(PetscInt)};
  char *answers, *replies;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++)
    if (indices[k] < first || indices[k] >= end)
      PetscCall(StenfitPostAdd(&post, StenfitOwner(layout, indices[k]), &indices[k]));
  PetscCall(StenfitPostDeliver(layout->comm, &post));
  PetscCall(PetscMalloc2(post.count * size + 1, &answers, post.sent_count * size + 1, &replies));
  for (PetscInt k = 0; k < post.count; k++) CopyItem(size, answers, k, owned, ((PetscInt *)post.items)[k] - first);
  PetscCall(StenfitPostReply(layout->comm, &post, size, answers, replies));
  for (PetscInt k = 0, remote = 0; k < count; k++) {
    if (indices[k] < first || indices[k] >= end) CopyItem(size, values, k, replies, remote++);
    else CopyItem(size, values, k, owned, indices[k] - first);
  }
  PetscCall(PetscFree2(answers, replies));
  PetscCall(StenfitPostReset(&post));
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
