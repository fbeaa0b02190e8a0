/* What the terms come to at each owned vertex, with no matrix; see a StenfitScheme's `product` and `lumped_rates`. */
#pragma once

#include "stencil/transport.h"

PetscErrorCode StenfitSpaceProduct(StenfitTransport *transport, PetscScalar products[], PetscReal diagonal[]);
PetscErrorCode StenfitSpaceLumpedRates(StenfitTransport *transport, PetscReal rates[]);
