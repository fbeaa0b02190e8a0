/* The summaries of a sweep's cases as a table, with a row each. For one rank. */
#pragma once

#include "parameters.h"
#include <cJSON.h>

/* The main columns, then each different warning, on standard output. */
PetscErrorCode TablePrint(const Parameters *parameters, const cJSON *cases);
PetscErrorCode TableWrite(const Parameters *parameters, const cJSON *cases, const char filename[]);
