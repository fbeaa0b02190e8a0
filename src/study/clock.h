/* Wall time by stage, from the library's log events. Unless PETSc is logging, their time counts as solving. */
#pragma once

#include "sys/failure.h"

enum { CLOCK_EVENTS = 6, CLOCK_SOLVE = CLOCK_EVENTS, CLOCK_TOTAL, CLOCK_STAGES };

extern const char *const StenfitClockStages[CLOCK_STAGES];

typedef struct {
  double start[CLOCK_STAGES], solve;
} StenfitClock;

PetscErrorCode StenfitClockStart(StenfitClock *clock);
/* The time between these two counts as solving, less the events inside it. */
PetscErrorCode StenfitClockBeginSolve(StenfitClock *clock);
PetscErrorCode StenfitClockEndSolve(StenfitClock *clock);
/* Collective. The seconds since the start, each the maximum over the ranks. */
PetscErrorCode StenfitClockRead(const StenfitClock *clock, MPI_Comm comm, double seconds[CLOCK_STAGES]);
