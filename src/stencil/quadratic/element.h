/* What one simplex or facet adds to the rows of its corners. With a step in the transport, that includes the tangent.
 */
#pragma once

#include "stencil/transport.h"
#include "sum.h"

typedef struct {
  StenfitForm rows[STENFIT_SIMPLEX_CORNERS];
  StenfitForm reaction; /* the reaction's share of the rows of owned corners */
  /* The flow through the dual face between two corners is the second's entry less the first's. */
  PetscReal drift[STENFIT_SIMPLEX_CORNERS];
} StenfitContribution;

PetscErrorCode StenfitContributeCell(StenfitTransport *transport, PetscInt simplex, StenfitContribution *contribution);
/* For the facet's own corner alone. */
PetscErrorCode StenfitContributeFacet(StenfitTransport *transport, PetscInt patch, const StenfitFacet *facet,
                                      StenfitForm *form);

/* Likewise, the integral of contact (u - u at that corner) lambda. */
PetscErrorCode StenfitContributeContact(const StenfitTransport *transport, const StenfitField *contact,
                                        const StenfitFacet *facet, StenfitForm *form);

/* The derivatives of the first two by a peer, as forms in that. They leave nothing to the system's diagonal. */
PetscErrorCode StenfitCoupleCell(StenfitTransport *transport, PetscInt simplex, StenfitContribution *contribution);
PetscErrorCode StenfitCoupleFacet(StenfitTransport *transport, PetscInt patch, const StenfitFacet *facet,
                                  StenfitForm *form);

/* ---- upwind.c ---- */

/* Collective. Allocates, for each node, how far convection may trust its fit; NULL without a velocity. */
PetscErrorCode StenfitUpwindCreateTrust(StenfitTransport *transport, PetscReal **trust);
/* The two parts of the upwinding on the edges from a vertex. `flows` has what leaves it along each. */
void StenfitUpwindAddPlain(const StenfitSpace *space, PetscInt vertex, const StenfitRow *flows, StenfitRow *row);
void StenfitUpwindAddSlopes(const StenfitTransport *transport, PetscInt vertex, const StenfitRow *flows,
                            StenfitSum *sum, StenfitRow *row);
