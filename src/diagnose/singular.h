/* Places at which the data leave some results without a limit as the mesh is refined.

   They are found in the data, which can be examined on any scale. No sequence of solutions could tell them from a thin
   layer that is not resolved yet, or from a corner at which the error falls slowly. */
#pragma once

#include "discrete/system.h"

typedef enum {
  STENFIT_HELD_JUMP,  /* the inflow on each side grows like the logarithm of the spacing */
  STENFIT_POLE,       /* of a load, so steep that u is unbounded */
  STENFIT_HELD_POINT, /* or a held curve in 3D, which draws less the finer the mesh */
  STENFIT_SINGULARITY_KINDS
} StenfitSingularityKind;

/* One bit for each kind. */
typedef unsigned StenfitCauses;

typedef struct {
  /* The question. */
  PetscReal least_flow;     /* that matters */
  const PetscReal *inflows; /* by boundary; NULL for an equation that has none */
  PetscReal size;           /* of the mesh */
  PetscInt point_count;
  const PetscReal *points; /* dim coordinates each, the same on all ranks */
  /* The answer, in arrays of the caller's that start zeroed. All but the first two are the same on all ranks. */
  bool *is_singular;                     /* for each owned vertex: refinement does not lessen its indicator */
  uint8_t *unbounded;                    /* likewise: bit 0 if a pole there has no least u, and bit 1 if no greatest */
  StenfitCauses *of_inflows, *of_points; /* why each has no limit */
  StenfitCauses of_extremes[2];          /* of the least and the greatest u */
  StenfitCauses of_all;                  /* why nothing has one that depends on the mesh at all */
  StenfitFault places[STENFIT_SINGULARITY_KINDS]; /* their texts tell of one of each kind */
} StenfitSingularities;

/* Collective. For a mesh of simplices, and u at all its local vertices. */
PetscErrorCode StenfitFindSingularities(const StenfitSystem *system, PetscReal t, const PetscScalar u[],
                                        StenfitSingularities *found);
