/* Boxes along the axes: which of them meet, on one rank and between ranks. */
#pragma once

#include "mesh/mesh.h"

typedef struct {
  PetscReal lower[3], upper[3];
} StenfitCuboid;

static inline StenfitCuboid StenfitCuboidEmpty(void)
{
  return (StenfitCuboid){{PETSC_MAX_REAL, PETSC_MAX_REAL, PETSC_MAX_REAL},
                         {PETSC_MIN_REAL, PETSC_MIN_REAL, PETSC_MIN_REAL}};
}

/* Grows `bounds` to hold the box from `lower` to `upper`. */
static inline void StenfitCuboidInclude(const PetscReal lower[3], const PetscReal upper[3], StenfitCuboid *bounds)
{
#pragma GCC unroll 3
  for (int axis = 0; axis < 3; axis++) {
    bounds->lower[axis] = PetscMin(bounds->lower[axis], lower[axis]);
    bounds->upper[axis] = PetscMax(bounds->upper[axis], upper[axis]);
  }
}

static inline void StenfitCuboidPad(PetscReal margin, StenfitCuboid *bounds)
{
  for (int axis = 0; axis < 3; axis++) {
    bounds->lower[axis] -= margin;
    bounds->upper[axis] += margin;
  }
}

static inline StenfitCuboid StenfitCuboidAround(int count, const PetscReal x[][3], PetscReal margin)
{
  StenfitCuboid bounds = StenfitCuboidEmpty();

  for (int k = 0; k < count; k++) StenfitCuboidInclude(x[k], x[k], &bounds);
  StenfitCuboidPad(margin, &bounds);
  return bounds;
}

static inline bool StenfitCuboidMeet(const StenfitCuboid *a, const StenfitCuboid *b)
{
  return a->lower[0] <= b->upper[0] && b->lower[0] <= a->upper[0] && a->lower[1] <= b->upper[1] &&
         b->lower[1] <= a->upper[1] && a->lower[2] <= b->upper[2] && b->lower[2] <= a->upper[2];
}

static inline bool StenfitCuboidHold(const StenfitCuboid *bounds, const PetscReal x[3])
{
  return StenfitCuboidMeet(bounds, &(StenfitCuboid){{x[0], x[1], x[2]}, {x[0], x[1], x[2]}});
}

/* The ranks that may want something from this one, this one included, and the box in which each wants it. */
typedef struct {
  PetscMPIInt count, *ranks;
  StenfitCuboid *bounds;
} StenfitTakers;

/* Collective. Finds the ranks whose `wanted` box meets this rank's `offered` box. */
PetscErrorCode StenfitTakersFind(MPI_Comm comm, StenfitCuboid wanted, StenfitCuboid offered, StenfitTakers *takers);
PetscErrorCode StenfitTakersReset(StenfitTakers *takers);

typedef struct {
  StenfitCuboid bounds;
  PetscInt family; /* not negative; two boxes of one family are no pair */
  int kind;        /* from 0 to 7. The search is fast where the boxes of one kind are of one family */
} StenfitPairBox;

typedef void StenfitPairFn(PetscInt first, PetscInt second, void *context);

/* Visits each pair of boxes that meet, once. */
PetscErrorCode StenfitVisitPairs(PetscInt count, const StenfitPairBox boxes[], StenfitPairFn *visit, void *context);
