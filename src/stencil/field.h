/* A coefficient or datum, whichever way the user gave it. */
#pragma once

#include "stencil.h"
#include <stenfitpde.h>

typedef struct {
  PetscInt components;
  PetscInt varies; /* STENFIT_VARIES_ flags; with none, `constant` holds the values */
  PetscScalar constant[9];
  StenfitTermFn *function;
  void *context;
  Vec vec;
  PetscScalar *values; /* the Vec's, for all local vertices */
  char *name;          /* for messages */
} StenfitField;

/* When fields are sampled, and where faults are recorded. */
typedef struct {
  StenfitMesh mesh;
  PetscReal t;
  const PetscScalar *u; /* for all local vertices; needed only by fields that vary with it */
  PetscScalar nudge;    /* added to u, for derivatives */
  StenfitFault *fault;
} StenfitMoment;

/* A point a share of the way from one local vertex to another. */
typedef struct {
  PetscInt from, to;
  PetscReal share;
  const PetscReal *shift;  /* moves the coordinates further; may be NULL */
  const PetscReal *normal; /* may be NULL */
} StenfitSite;

static inline StenfitSite StenfitAt(PetscInt vertex)
{
  return (StenfitSite){.from = vertex, .to = vertex};
}

/* A value that is not finite is a fault, and is replaced by 1 so that the work can run to its end. */
PetscErrorCode StenfitFieldSample(const StenfitField *field, const StenfitMoment *moment, StenfitSite site,
                                  PetscScalar values[]);

/* The same for one component, with zero for a field that is not there. */
static inline PetscErrorCode StenfitFieldValue(const StenfitField *field, const StenfitMoment *moment, StenfitSite site,
                                               PetscScalar *value)
{
  if (field && field->varies) return StenfitFieldSample(field, moment, site, value);
  *value = field ? field->constant[0] : 0;
  return PETSC_SUCCESS;
}

/* Records "<field> is <value> at <site><complaint>". */
void StenfitFieldFault(const StenfitField *field, const StenfitMoment *moment, StenfitSite site, const char value[],
                       const char complaint[]);
