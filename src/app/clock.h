/* Wall time by stage, from the library's log events. */
#pragma once

#include "text.h"

enum { CLOCK_EVENTS = 6, CLOCK_SOLVE = CLOCK_EVENTS, CLOCK_TOTAL, CLOCK_STAGES };

extern const char *const clock_stages[CLOCK_STAGES];

typedef struct {
  double start[CLOCK_STAGES], solve;
} Clock;

/* Starts PETSc's logging unless an option has. */
PetscErrorCode ClockInitialize(void);
PetscErrorCode ClockStart(Clock *clock);
/* The time between these two counts as solving, less the events inside it. */
PetscErrorCode ClockBeginSolve(Clock *clock);
PetscErrorCode ClockEndSolve(Clock *clock);
/* Collective. The seconds since the start, each the maximum over the ranks. */
PetscErrorCode ClockRead(const Clock *clock, MPI_Comm comm, double seconds[CLOCK_STAGES]);
