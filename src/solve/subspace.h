/* The space that earlier solutions of (J + shift P) x = b span, and the guess for the next that it gives.

   The stages of a run lie close to a space of few dimensions, whatever their steps, and a load that comes again needs
   no new ones. The guess is Galerkin's, from small copies of J and P, so a new shift costs no product with either. If J
   drifts, the guess only gets worse. All calls are collective. */
#pragma once

#include "sys/sys.h"

enum { STENFIT_SUBSPACE_SIZE = 32 };

typedef PetscReal StenfitSmallMatrix[STENFIT_SUBSPACE_SIZE][STENFIT_SUBSPACE_SIZE]; /* by columns */

/* Start with {0}. */
typedef struct {
  PetscInt count;
  Vec *basis;
  Vec weights, work[2];               /* the first are those in which the basis is orthonormal */
  StenfitSmallMatrix fixed, inertial; /* J and P */
  StenfitSmallMatrix usage;           /* the sum of c c^T over the coefficients of the solutions, each of length 1 */
  PetscReal guess[STENFIT_SUBSPACE_SIZE];
} StenfitSubspace;

typedef struct {
  Mat sum, inertia; /* J + shift P, and P or NULL for the identity */
  PetscReal shift;
  Vec weights; /* that make J about symmetric, with a sum of 1; entries without one are left out */
} StenfitPencil;

/* Leaves `x` alone if it has no guess whose root mean square is within the bound. */
PetscErrorCode StenfitSubspaceGuess(StenfitSubspace *subspace, PetscReal shift, PetscReal bound, Vec rhs, Vec x,
                                    bool *has_guess);
/* Takes note of a solution, or with NULL that the latest guess was one. */
PetscErrorCode StenfitSubspaceLearn(StenfitSubspace *subspace, const StenfitPencil *pencil, Vec x);
PetscErrorCode StenfitSubspaceReset(StenfitSubspace *subspace);
