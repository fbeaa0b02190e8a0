/* The readable report on standard output. */
#pragma once

#include "problem.h"

/* Both are collective. The report starts with the part on the mesh and the stencil. */
PetscErrorCode ReportMesh(const Problem *problem);
PetscErrorCode Report(const Problem *problem, const cJSON *summary);
/* The summary's "check", from this rank. */
void ReportCheck(const cJSON *summary);
/* Fails if this rank's standard output has lost any text. */
PetscErrorCode ReportFlush(void);
