/* The command line and its options files, made ready for PetscInitialize().

   PETSc would take the value "-sin(x)" for an option, and pass over words that belong to no option. */
#pragma once

#include "words.h"

typedef struct {
  Words words;   /* the program, then all options in order; of the files, only YAML ones are left */
  Words startup; /* those of them that PETSc starts with */
  Words files;   /* those of the options */
  Words warnings;
  bool help, version;
} Arguments;

/* Collective on MPI_COMM_WORLD; rank 0 reads the files. */
PetscErrorCode ArgumentsRead(int argc, char **argv, Arguments *arguments);
PetscErrorCode ArgumentsReset(Arguments *arguments);

/* No value in Arguments does. */
bool LooksLikeOption(const char word[]);
