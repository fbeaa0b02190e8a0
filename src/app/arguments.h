/* The command line and its options files, made ready for PetscInitialize().

   PETSc would take the value "-sin(x)" for an option, and pass over words that belong to no option. */
#pragma once

#include "words.h"

typedef struct {
  Words words;  /* the program, then all options in order but for YAML files */
  Words later;  /* the first YAML file and all options after it */
  Words others; /* options files and stray words */
  Words warnings;
  bool help, version;
  StenfitFault fault; /* the first mistake; it is raised later, once stale results can be removed */
} Arguments;

/* Collective on MPI_COMM_WORLD; rank 0 reads the files. */
PetscErrorCode ArgumentsRead(int argc, char **argv, Arguments *arguments);
/* Collective. Adds the YAML files to PETSc's options; it cannot report their faults while it starts. */
PetscErrorCode ArgumentsInsertYaml(const Arguments *arguments);
PetscErrorCode ArgumentsReset(Arguments *arguments);
