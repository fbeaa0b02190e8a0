/* The text of options files. */
#pragma once

#include "sys/failure.h"

/* Collective on MPI_COMM_WORLD; rank 0 reads. The text is UTF-8 if the file is Unicode or YAML, and lasts until the
   next call. PETSc need not have started. */
PetscErrorCode ReadOptionsFile(const char filename[], bool is_yaml, const char **text);
