/* What a case came to, as the JSON object of -summary. Reports and tables are printed from it. */
#pragma once

#include "study.h"

/* Collective. The same on all ranks, but for some warnings. */
PetscErrorCode StenfitSummaryCreate(StenfitModel *model, cJSON **summary);
/* Adds the problem's statistics; a dot in a name opens an object, or an array if a number follows. */
PetscErrorCode StenfitSummaryAddStatistics(const StenfitModel *model, cJSON *summary);
/* Adds the values of all parameters, if there are any. */
void StenfitSummaryAddParameters(const StenfitParameters *parameters, cJSON *summary);
cJSON *StenfitSummaryNorms(const PetscReal norms[3]);
/* Writes the file of -summary, if there is one, from this rank. */
PetscErrorCode StenfitSummaryWrite(StenfitStudy study, const cJSON *summary);

static inline cJSON *Member(const cJSON *object, const char name[])
{
  return cJSON_GetObjectItemCaseSensitive(object, name);
}

static inline cJSON *NumberOrNull(PetscReal number)
{
  return isfinite(number) ? cJSON_CreateNumber(number) : cJSON_CreateNull();
}

/* The part of a summary that is about the selected field. */
static inline cJSON *StenfitSummaryOfField(const StenfitModel *model, const cJSON *summary)
{
  return model->coupling ? Member(Member(summary, "fields"), StenfitUnknownName(model->pde)) : (cJSON *)summary;
}

/* NaN if there is no such number. */
static inline double NumberIn(const cJSON *object, const char name[])
{
  return cJSON_IsNumber(Member(object, name)) ? Member(object, name)->valuedouble : NAN;
}
