/* Upwinding along the edges of a space. */
#pragma once

#include "stencil/transport.h"
#include "sum.h"

/* Collective. Allocates, for each node, how far convection may trust its fit; NULL without a velocity. */
PetscErrorCode StenfitUpwindCreateTrust(StenfitTransport *transport, PetscReal **trust);
/* The two parts of the upwinding on the edges from a vertex. `flows` has what leaves it along each. */
void StenfitUpwindAddPlain(const StenfitSpace *space, PetscInt vertex, const StenfitRow *flows, StenfitRow *row);
void StenfitUpwindAddSlopes(const StenfitTransport *transport, PetscInt vertex, const StenfitRow *flows,
                            StenfitSum *sum, StenfitRow *row);
