/* The readable report on standard output. */
#pragma once

#include "problem.h"

/* Collective. */
PetscErrorCode Report(const Problem *problem, const cJSON *summary);
/* The summary's "check", from this rank. */
void ReportCheck(const cJSON *summary);
/* Fails if this rank's standard output has lost any text. */
PetscErrorCode ReportFlush(void);
