/* What a case came to, as the JSON object of -summary. Reports and tables are printed from it. */
#pragma once

#include "problem.h"

/* Collective. The same on all ranks, but for some warnings. */
PetscErrorCode SummaryCreate(Problem *problem, cJSON **summary);
/* Adds the library's figures; a dot in a name opens an object, or an array if a number follows. */
PetscErrorCode SummaryAddFigures(const Problem *problem, cJSON *summary);
/* Adds the values of all parameters, if there are any. */
void SummaryAddParameters(const Parameters *parameters, cJSON *summary);
cJSON *SummaryNorms(const PetscReal norms[3]);
/* Writes the file of -summary, if there is one, from this rank. */
PetscErrorCode SummaryWrite(const Run *run, const cJSON *summary);

static inline cJSON *Member(const cJSON *object, const char name[])
{
  return cJSON_GetObjectItemCaseSensitive(object, name);
}

/* NaN if there is no such number. */
static inline double NumberIn(const cJSON *object, const char name[])
{
  return cJSON_IsNumber(Member(object, name)) ? Member(object, name)->valuedouble : NAN;
}
