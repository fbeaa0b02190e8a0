/* The readable report, which is put together in the study. */
#pragma once

#include "study.h"

/* Both are collective. The report starts with the part on the mesh and the stencil. */
PetscErrorCode StenfitReportMesh(StenfitModel *model);
PetscErrorCode StenfitReport(StenfitModel *model, const cJSON *summary);
/* The summary's "check", from this rank. */
void StenfitReportCheck(FILE *out, const cJSON *summary);
