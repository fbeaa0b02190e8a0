#include "sys.h"

PetscErrorCode StenfitResize(size_t count, size_t item_size, void *array)
{
  void **address = array;
  const size_t bytes = PetscMax(count * item_size, 1);

  PetscFunctionBegin;
  if (*address) PetscCall(PetscRealloc(bytes, address));
  else PetscCall(PetscMalloc(bytes, address));
  StenfitAskForHugePages(*address, bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGrow(PetscInt64 needed, size_t item_size, PetscInt *capacity, void *array)
{
  PetscFunctionBegin;
  PetscCheck(needed < PETSC_INT_MAX, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW,
             "one rank's share of the problem exceeds the index type; use more ranks or a PETSc with 64-bit indices");
  *capacity = (PetscInt)PetscMin(PetscMax(needed + 1, 2 * (PetscInt64)*capacity + 16), PETSC_INT_MAX);
  PetscCall(StenfitResize((size_t)*capacity, item_size, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSortKeys(PetscInt count, uint64_t keys[], PetscInt **order)
{
  enum { BITS = 11, BUCKETS = 1 << BITS };
  uint64_t *spare, *from = keys, *to, varying = 0;
  PetscInt *origin, *next_origin;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &spare));
  PetscCall(PetscMalloc1(count, &origin));
  PetscCall(PetscMalloc1(count, &next_origin));
  for (PetscInt k = 0; k < count; k++) {
    origin[k] = k;
    varying |= keys[k] ^ keys[0];
  }
  to = spare;
  for (int shift = 0; shift < 64; shift += BITS) {
    if (!((varying >> shift) % BUCKETS)) continue;
    PetscInt start[BUCKETS + 1] = {0};
    for (PetscInt k = 0; k < count; k++) start[(from[k] >> shift) % BUCKETS + 1]++;
    for (int bucket = 0; bucket < BUCKETS; bucket++) start[bucket + 1] += start[bucket];
    for (PetscInt k = 0; k < count; k++) {
      const PetscInt place = start[(from[k] >> shift) % BUCKETS]++;
      to[place] = from[k];
      next_origin[place] = origin[k];
    }
    uint64_t *sorted = to;
    PetscInt *sorted_origin = next_origin;
    to = from, next_origin = origin;
    from = sorted, origin = sorted_origin;
  }
  if (from != keys) PetscCall(PetscArraycpy(keys, from, count));
  PetscCall(PetscFree(spare));
  PetscCall(PetscFree(next_origin));
  if (order) *order = origin;
  else PetscCall(PetscFree(origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}
