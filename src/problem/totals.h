/* What the files on loads that are given as totals share. */
#pragma once

#include "problem.h"

static inline bool IsSpread(const StenfitEntry *entry)
{
  return StenfitTerms[entry->term].is_total && entry->term != STENFIT_POINT_SOURCE;
}

/* A field without a function is a constant, or a Vec, by which the sampling multiplies. */
static inline PetscErrorCode Factor(const StenfitField *field, const StenfitPoint *point, PetscScalar *value)
{
  *value = !field || field->vec ? 1 : field->constant[0];
  return field && field->varies && field->function ? field->function(point, value, field->context) : PETSC_SUCCESS;
}
