/* The state that is stepped in time when the capacity depends on u.

   It is w = (the stored amount) / (a reference capacity), which has the units of u, and obeys
   dw/dt = (load - operator u) / reference. No step can then pass over latent heat, and Newton's method does not cycle
   at a kink. The map between u and w is anchored at the latest step, so that its integrals stay short. All calls are
   collective. */
#pragma once

#include "system.h"

/* Start with {0}. The arrays are for the owned vertices. */
typedef struct {
  const StenfitSystem *system;
  PetscReal t;         /* at which the capacity is taken; a factor in the rate makes up for its change since */
  StenfitPeers *peers; /* likewise; NULL unless it reads them */
  Vec w;               /* at the anchor */
  PetscReal *reference, *anchor_u, *anchor_w;
  /* What is stored beyond the amount of u. It is round-off, except within a jump of the enthalpy. */
  PetscReal *surplus;
  /* From the latest conversion. */
  Vec u;
  PetscReal *converted, *amount; /* w, and what takes u there from the anchor */
  PetscReal *slope;              /* du/dw */
  PetscReal *factors;            /* that turn (load - operator u) into dw/dt */
} StenfitStored;

/* Allocates, with no surplus. */
PetscErrorCode StenfitStoredBegin(StenfitStored *stored, const StenfitSystem *system);
PetscErrorCode StenfitStoredReset(StenfitStored *stored);
/* Chooses the reference for the system's extent, and starts w afresh from u and the surplus. */
PetscErrorCode StenfitStoredAnchor(StenfitStored *stored, PetscReal t, Vec u);
/* Whether the reference is still near the one that would be chosen now. */
PetscErrorCode StenfitStoredSuits(const StenfitStored *stored, bool *suits);
/* Finds u for a w. Faults are shared, not raised. */
PetscErrorCode StenfitStoredConvert(StenfitStored *stored, Vec w, StenfitFault *fault);
/* Not collective. Fills in the factors, once the system is up to date with that u. */
void StenfitStoredSetFactors(StenfitStored *stored);
/* Moves the anchor to the latest conversion. */
PetscErrorCode StenfitStoredAdvance(StenfitStored *stored);
/* Not collective. Shortens a change of w at a vertex as StenfitSystemStopAtThreshold() would that of u. */
PetscErrorCode StenfitStoredStopAtThreshold(const StenfitStored *stored, PetscInt vertex, PetscReal *w);
/* Not collective. Likewise, so that a vertex that is through with its latent heat goes only a little beyond. */
PetscErrorCode StenfitStoredStopAtMelt(const StenfitStored *stored, PetscInt vertex, PetscReal *w);

/* Whether u moves by less than a tenth of what is usual there. */
static inline bool StenfitStoredIsLatent(const StenfitStored *stored, PetscInt vertex)
{
  return stored->slope[vertex] < 0.1;
}
