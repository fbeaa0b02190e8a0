/* One-off exchanges of records between ranks, for set-up. Repeated exchanges use PetscSF. */
#pragma once

#include "sys.h"

/* Start with {.item_size = ...}, add items, and deliver. Afterwards count, items and ranks describe what arrived,
   ordered by sender and then as it was added. */
typedef struct {
  size_t item_size;
  PetscInt count, capacity, rank_capacity;
  void *items;
  PetscMPIInt *ranks;
  PetscInt sent_count;
  PetscInt *sent_place; /* where each added item stood in the outgoing message */
  PetscMPIInt *traffic; /* counts and displacements, outgoing and incoming */
} StenfitExchange;

PetscErrorCode StenfitExchangeReserve(StenfitExchange *exchange, PetscInt64 count);

static inline PetscErrorCode StenfitExchangeAdd(StenfitExchange *exchange, PetscMPIInt rank, const void *item)
{
  if (PetscUnlikely(exchange->count == exchange->capacity)) {
    const PetscErrorCode error = StenfitExchangeReserve(exchange, (PetscInt64)exchange->count + 1);
    if (error) return error;
  }
  memcpy((char *)exchange->items + exchange->count * exchange->item_size, item, exchange->item_size);
  exchange->ranks[exchange->count++] = rank;
  return PETSC_SUCCESS;
}

/* Collective. */
PetscErrorCode StenfitExchangeDeliver(MPI_Comm comm, StenfitExchange *exchange);
/* Collective. Returns one answer for each item that arrived; replies[k] answers the k-th item that was added. */
PetscErrorCode StenfitExchangeReply(MPI_Comm comm, const StenfitExchange *exchange, size_t size, const void *answers,
                                    void *replies);
PetscErrorCode StenfitExchangeReset(StenfitExchange *exchange);

/* Collective. A layout in which this rank has `count` entries. */
PetscErrorCode StenfitLayoutCreate(MPI_Comm comm, PetscInt count, PetscLayout *layout);

static inline PetscMPIInt StenfitOwner(PetscLayout layout, PetscInt index)
{
  PetscMPIInt low = 0, high = layout->size;

  while (high - low > 1) {
    const PetscMPIInt middle = (low + high) / 2;
    if (index < layout->range[middle]) high = middle;
    else low = middle;
  }
  return low;
}

/* The first of `total` entries that `rank` gets when they are shared evenly. */
static inline PetscInt StenfitEvenStart(PetscInt total, PetscMPIInt rank, PetscMPIInt size)
{
  return total / size * rank + PetscMin(rank, total % size);
}

/* Collective. values[k] becomes entry indices[k] of the distributed array `owned`. */
PetscErrorCode StenfitFetch(PetscLayout layout, size_t size, const void *owned, PetscInt count,
                            const PetscInt indices[], void *values);
/* Collective. Replaces a distributed array of `count` local items by an even share of it, in the same order. */
PetscErrorCode StenfitBalance(MPI_Comm comm, size_t size, PetscInt *count, void *array);
