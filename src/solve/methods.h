/* Which of PETSc's methods in time suit the ODE, and what they need. All calls are collective. */
#pragma once

#include "sys/span.h"

/* Once the options are read: replaces a default of PETSc's that the next call would refuse. */
PetscErrorCode StenfitTSChooseVariant(TS ts);
/* Refuses a type of TS that cannot solve an ODE such as ours. */
PetscErrorCode StenfitTSCheckType(TS ts);
PetscErrorCode StenfitTSIsExplicit(TS ts, bool *is_explicit);
/* Calls `step` so that an explicit first stage takes its slope from the ODE's rate. */
PetscErrorCode StenfitTSStepFromRate(TS ts, PetscErrorCode (*step)(TS ts));
