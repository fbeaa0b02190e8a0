#pragma once

#include "text.h"

/* Prints the command's own help. From then on the library's and PETSc's objects list their options too. */
PetscErrorCode PrintHelp(void);
