/* One invocation of the command, and the three things that it can be. All calls are collective on PETSC_COMM_WORLD. */
#pragma once

#include "clock.h"
#include "parameters.h"
#include "settings.h"

typedef struct {
  Settings settings;
  Parameters parameters;
  bool has_parameters; /* file names can be filled in */
  bool is_resumable;   /* a checkpoint exists, so its frames and history must outlive a failure */
  bool is_sweeping;    /* cases have begun, and those that are finished must outlive a failure */
  bool is_finished;    /* all results are written, and must outlive a failure */
  Status status;       /* of a run that ends without an error */
  Clock clock;
} Run;

PetscErrorCode RunOnce(Run *run);
PetscErrorCode RunConvergence(Run *run);
PetscErrorCode RunSweep(Run *run);
