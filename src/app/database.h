/* Takes the arguments into PETSc's options database, which before version 3.19 holds 512 options.

   When they are too many, those of regions and boundaries go to the study instead. */
#pragma once

#include "arguments.h"
#include <stenfitstudy.h>

/* Fills arguments->startup with the words for PetscInitialize(). */
PetscErrorCode DatabaseChooseStartup(Arguments *arguments);
/* Collective, once PETSc has started. Inserts YAML files, whose faults PETSc cannot report while it starts, and all
   else that was held back. Mistakes go to arguments->fault. */
PetscErrorCode DatabaseComplete(Arguments *arguments, StenfitStudy study);
