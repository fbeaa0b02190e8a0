/* Boxes along the axes: which of them meet, on one rank and between ranks. */
#pragma once

#include "mesh/mesh.h"

typedef struct {
  PetscReal lower[3], upper[3];
} StenfitBounds;

static inline StenfitBounds StenfitBoundsEmpty(void)
{
  return (StenfitBounds){{PETSC_MAX_REAL, PETSC_MAX_REAL, PETSC_MAX_REAL},
                         {PETSC_MIN_REAL, PETSC_MIN_REAL, PETSC_MIN_REAL}};
}

/* Grows `bounds` to hold the box from `lower` to `upper`. */
static inline void StenfitBoundsInclude(const PetscReal lower[3], const PetscReal upper[3], StenfitBounds *bounds)
{
#pragma GCC unroll 3
  for (int axis = 0; axis < 3; axis++) {
    bounds->lower[axis] = PetscMin(bounds->lower[axis], lower[axis]);
    bounds->upper[axis] = PetscMax(bounds->upper[axis], upper[axis]);
  }
}

static inline void StenfitBoundsPad(PetscReal margin, StenfitBounds *bounds)
{
  for (int axis = 0; axis < 3; axis++) {
    bounds->lower[axis] -= margin;
    bounds->upper[axis] += margin;
  }
}

static inline StenfitBounds StenfitBoundsAround(int count, const PetscReal x[][3], PetscReal margin)
{
  StenfitBounds bounds = StenfitBoundsEmpty();

  for (int k = 0; k < count; k++) StenfitBoundsInclude(x[k], x[k], &bounds);
  StenfitBoundsPad(margin, &bounds);
  return bounds;
}

static inline bool StenfitBoundsMeet(const StenfitBounds *a, const StenfitBounds *b)
{
  return a->lower[0] <= b->upper[0] && b->lower[0] <= a->upper[0] && a->lower[1] <= b->upper[1] &&
         b->lower[1] <= a->upper[1] && a->lower[2] <= b->upper[2] && b->lower[2] <= a->upper[2];
}

static inline bool StenfitBoundsHold(const StenfitBounds *bounds, const PetscReal x[3])
{
  return StenfitBoundsMeet(bounds, &(StenfitBounds){{x[0], x[1], x[2]}, {x[0], x[1], x[2]}});
}

/* The ranks that may want something from this one, this one included, and the box in which each wants it. */
typedef struct {
  PetscMPIInt count, *ranks;
  StenfitBounds *bounds;
} StenfitTakers;

/* Collective. Finds the ranks whose `wanted` box meets this rank's `offered` box. */
PetscErrorCode StenfitTakersFind(MPI_Comm comm, StenfitBounds wanted, StenfitBounds offered, StenfitTakers *takers);
PetscErrorCode StenfitTakersReset(StenfitTakers *takers);

typedef struct {
  StenfitBounds bounds;
  PetscInt family; /* not negative; two boxes of one family are no pair */
  int kind;        /* from 0 to 7. The search is fast where the boxes of one kind are of one family */
} StenfitPairBox;

typedef void StenfitPairFn(PetscInt first, PetscInt second, void *context);

/* Visits each pair of boxes that meet, once. */
PetscErrorCode StenfitVisitPairs(PetscInt count, const StenfitPairBox boxes[], StenfitPairFn *visit, void *context);
