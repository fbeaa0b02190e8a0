/* Which options exist, and what to say about the others. Names include the dash. */
#pragma once

#include "text.h"

bool IsStenfitOption(const char name[]);
/* Whether a name starts like those of PETSc's own options. */
bool IsPetscOption(const char name[]);
/* Refuses an option that does not exist and looks like one of Stenfit's. */
PetscErrorCode CheckSpelling(void);
/* Adds a warning for each option that nothing has read by the end of a run. */
PetscErrorCode WarnOfUnusedOptions(Strings *warnings);
