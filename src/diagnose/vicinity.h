/* What the data do around a vertex, by their bounds. Only expressions have those. Nothing here is collective. */
#pragma once

#include "problem/problem.h"

/* One part of an owned vertex's control volume, or one of its patches, with a field that varies there. */
typedef struct {
  const StenfitField *field;
  const StenfitMoment *moment;
  PetscInt vertex;
  const PetscReal *normal;   /* NULL for a part */
  PetscReal measure;         /* its volume or area */
  PetscReal low[3], high[3]; /* of a box that holds it, from the vertex */
} StenfitVicinity;

typedef PetscErrorCode StenfitVicinityFn(const StenfitVicinity *vicinity, void *context);

/* Visits each in which a term is an expression that varies in space. The cells must be simplices. */
PetscErrorCode StenfitVisitVicinities(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment,
                                      StenfitVicinityFn *visit, void *context);
/* On its box, for the u at its vertex. */
StenfitBounds StenfitVicinityBounds(const StenfitVicinity *vicinity);
