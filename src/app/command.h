/* The stenfit command: a study of its arguments, with signals, progress, one message per failure and an exit code. */
#pragma once

#include "arguments.h"
#include <stenfitstudy.h>

typedef struct {
  Arguments arguments;
  StenfitStudy study;
  PetscBool catches_signals;
  bool has_results; /* a later failure is none of the input or the solver */
} Command;

/* Needs MPI, and returns the exit status. It starts PETSc, and ends it unless the run fails. */
int CommandRun(int argc, char **argv, Command *command);
