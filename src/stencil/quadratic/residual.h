/* What the terms come to at each owned vertex, with no matrix; see the members of a StenfitScheme. */
#pragma once

#include "stencil/transport.h"

PetscErrorCode StenfitSpaceProduct(StenfitTransport *transport, PetscScalar products[], PetscReal diagonal[]);
PetscErrorCode StenfitSpaceLumpedRates(StenfitTransport *transport, PetscReal rates[]);
PetscErrorCode StenfitSpaceFlows(const StenfitTransport *transport, PetscReal net[], PetscReal patches[]);
