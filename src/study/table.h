/* The summaries of a sweep's cases as a table, with a row each. For one rank. */
#pragma once

#include "expression/parameters.h"
#include <cJSON.h>

/* The main columns, then each different warning, on standard output. */
PetscErrorCode StenfitTablePrint(FILE *out, const StenfitParameters *parameters, const cJSON *cases);
PetscErrorCode StenfitTableWrite(const StenfitParameters *parameters, const cJSON *cases, const char filename[]);
