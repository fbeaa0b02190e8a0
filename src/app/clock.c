#include "clock.h"

const char *const clock_stages[] = {"read",     "partition", "neighbors", "weights",
                                    "assemble", "output",    "solve",     "total"};

static const char *const events[CLOCK_EVENTS] = {"StenfitRead",    "StenfitPartition", "StenfitNeighbors",
                                                 "StenfitWeights", "StenfitAssemble",  "StenfitOutput"};

PetscErrorCode ClockInitialize(void)
{
  PetscBool is_active;

  PetscFunctionBeginUser;
  PetscCall(PetscLogIsActive(&is_active));
  if (!is_active) PetscCall(PetscLogDefaultBegin());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The place of solving holds the time outside all events. */
static PetscErrorCode Sample(double seconds[CLOCK_STAGES])
{
  PetscFunctionBeginUser;
  seconds[CLOCK_SOLVE] = seconds[CLOCK_TOTAL] = MPI_Wtime();
  for (int k = 0; k < CLOCK_EVENTS; k++) {
    PetscEventPerfInfo info = {0};
    PetscLogEvent event;
    PetscCall(PetscLogEventGetId(events[k], &event));
    if (event >= 0) PetscCall(PetscLogEventGetPerfInfo(0, event, &info));
    seconds[k] = info.time;
    seconds[CLOCK_SOLVE] -= info.time;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClockStart(Clock *clock)
{
  clock->solve = 0;
  return Sample(clock->start);
}

PetscErrorCode ClockBeginSolve(Clock *clock)
{
  double now[CLOCK_STAGES];

  PetscFunctionBeginUser;
  PetscCall(Sample(now));
  clock->start[CLOCK_SOLVE] = now[CLOCK_SOLVE];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClockEndSolve(Clock *clock)
{
  double now[CLOCK_STAGES];

  PetscFunctionBeginUser;
  PetscCall(Sample(now));
  clock->solve += now[CLOCK_SOLVE] - clock->start[CLOCK_SOLVE];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClockRead(const Clock *clock, MPI_Comm comm, double seconds[CLOCK_STAGES])
{
  PetscFunctionBeginUser;
  PetscCall(Sample(seconds));
  for (int k = 0; k < CLOCK_STAGES; k++)
    seconds[k] = PetscMax(0, k == CLOCK_SOLVE ? clock->solve : seconds[k] - clock->start[k]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seconds, CLOCK_STAGES, MPI_DOUBLE, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
