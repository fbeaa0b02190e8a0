#include "clock.h"

const char *const StenfitClockStages[] = {"read",     "partition", "neighbors", "weights",
                                          "assemble", "output",    "solve",     "total"};

/* The place of solving holds the time outside all events. */
static PetscErrorCode Sample(double seconds[CLOCK_STAGES])
{
  const PetscLogEvent events[CLOCK_EVENTS] = {STENFIT_Read,    STENFIT_Partition, STENFIT_Neighbors,
                                              STENFIT_Weights, STENFIT_Assemble,  STENFIT_Output};
  PetscBool is_logging;

  PetscFunctionBegin;
  PetscCall(PetscLogIsActive(&is_logging));
  seconds[CLOCK_SOLVE] = seconds[CLOCK_TOTAL] = MPI_Wtime();
  for (int k = 0; k < CLOCK_EVENTS; k++) {
    PetscEventPerfInfo info = {0};
    if (is_logging) PetscCall(PetscLogEventGetPerfInfo(PETSC_DETERMINE, events[k], &info));
    seconds[k] = info.time;
    seconds[CLOCK_SOLVE] -= info.time;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitClockStart(StenfitClock *clock)
{
  clock->solve = 0;
  return Sample(clock->start);
}

PetscErrorCode StenfitClockBeginSolve(StenfitClock *clock)
{
  double now[CLOCK_STAGES];

  PetscFunctionBegin;
  PetscCall(Sample(now));
  clock->start[CLOCK_SOLVE] = now[CLOCK_SOLVE];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitClockEndSolve(StenfitClock *clock)
{
  double now[CLOCK_STAGES];

  PetscFunctionBegin;
  PetscCall(Sample(now));
  clock->solve += now[CLOCK_SOLVE] - clock->start[CLOCK_SOLVE];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitClockRead(const StenfitClock *clock, MPI_Comm comm, double seconds[CLOCK_STAGES])
{
  PetscFunctionBegin;
  PetscCall(Sample(seconds));
  for (int k = 0; k < CLOCK_STAGES; k++)
    seconds[k] = PetscMax(0, k == CLOCK_SOLVE ? clock->solve : seconds[k] - clock->start[k]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seconds, CLOCK_STAGES, MPI_DOUBLE, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
