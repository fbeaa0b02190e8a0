/* The mass matrix of a scheme with a space.

   What is stored is then the integral of capacity u lambda, which couples a vertex to its neighbours. Divided by the
   system's mass that is a matrix near the identity, and the rate of the ODE is its inverse times the rate that the mass
   alone would give. All calls are collective unless they say otherwise. */
#pragma once

#include "system.h"

/* Not collective. Whether the system has such a matrix. A capacity that changes is stored at the vertices alone, which
   keeps latent heat from ringing; so is that of a wave, or beside a threshold. */
bool StenfitSystemHasInertia(const StenfitSystem *system);
/* Points *inertia at it, or at NULL. The system must be up to date. */
PetscErrorCode StenfitSystemGetInertia(StenfitSystem *system, StenfitInertia **inertia);
/* Turns the rates that the mass alone would give into the true ones. It does nothing to a NULL `inertia`. */
PetscErrorCode StenfitInertiaSolve(StenfitInertia *inertia, Vec rates);
/* Turns the mass times a change of u, for the owned vertices, into what each stores by that change. */
PetscErrorCode StenfitSystemSpread(StenfitSystem *system, PetscReal amounts[]);
