/* The linear forms that elements add to the rows of their corners. */
#pragma once

#include "sum.h"
#include "terms.h"

typedef struct {
  StenfitForm rows[STENFIT_SIMPLEX_CORNERS];
  /* The flow through the dual face between two corners is the second's entry less the first's. */
  PetscReal drift[STENFIT_SIMPLEX_CORNERS];
} StenfitContribution;

/* Gives the integrand at the point in hand, and after it its derivatives. */
typedef PetscErrorCode StenfitIntegrandFn(void *context, StenfitQuadrature *quadrature, StenfitIntegrand integrands[]);

/* Start with the first four members. Elements are integrated in batches as rows ask for them, and a cell is kept until
   the rows have passed its corners. So rows in ascending order integrate each once, and keep only a front of them. */
typedef struct {
  const StenfitSpace *space;
  StenfitIntegrandFn *integrand;
  void *context;
  StenfitMoment moment;
  StenfitDerivation derivation; /* with that the forms are tangents, or derivatives by the moment's peer alone */
  PetscInt *slots;              /* for each simplex: 1 more than its place among those kept, or 0 */
  PetscInt *due;                /* for each owned vertex: likewise, the first in the chain of those that end with it */
  PetscInt vertex, free, count, capacity;
  struct StenfitKeptCell {
    StenfitContribution contribution;
    PetscInt simplex, next;
  } * kept;
  PetscInt first_facet, facet_end;
  StenfitContribution facets[STENFIT_MOST_POINTS];
} StenfitForms;

/* Adds what its cells give an owned vertex; only those of one label if `only_label` is 1 more than that. Unless `flows`
   is NULL, it gets what leaves the vertex along each edge. */
PetscErrorCode StenfitFormsAddCells(StenfitForms *forms, PetscInt vertex, PetscInt only_label, StenfitSum *sum,
                                    StenfitRow *flows, StenfitRow *row);
/* Adds `sign` times what the facets of a patch give its vertex. Those up to `end` may be integrated ahead. */
PetscErrorCode StenfitFormsAddPatch(StenfitForms *forms, PetscInt patch, PetscInt end, PetscReal sign, StenfitSum *sum,
                                    StenfitRow *row);
/* Adds the sum of all owned vertices' rows, from the cells alone. The integrand is a rate or an outflow. */
PetscErrorCode StenfitFormsAddAll(StenfitForms *forms, StenfitSum *sum, StenfitRow *row);
PetscErrorCode StenfitFormsReset(StenfitForms *forms);
