/* The balance of a state at one moment. */
#pragma once

#include "discrete/flows.h"

/* Collective. Allocates and fills the flows per unit time of an equation that has a balance, and warns if they do
   not add up. */
PetscErrorCode StenfitBalanceCreate(StenfitSystem *system, PetscReal t, Vec u, PetscReal **flows, PetscReal *imbalance);
