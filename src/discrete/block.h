/* The equations of coupled fields as one system, with the fields of a vertex next to each other.

   Each field and its rows are divided by a unit of its own, so that norms weigh all alike whatever their sizes. The
   diagonal blocks are the fields' own Jacobians. All calls are collective. */
#pragma once

#include "evaluator.h"

/* What a field's rows say. Those of its tied values always say that these are what their terms give. */
typedef enum {
  STENFIT_BALANCED, /* its evaluator's residual is zero */
  STENFIT_STEPPED,  /* minus its rate */
  STENFIT_HELD      /* it stays as it is */
} StenfitRole;

typedef struct {
  StenfitEvaluator *evaluator;
  StenfitRole role;
  PetscReal unit;  /* a power of two */
  PetscReal noise; /* what round-off in all fields leaves in it, by the latest Jacobian; not in its unit */
  Vec state, u;    /* from the latest update, likewise; the first may be a stored amount */
  Vec work, row_factors, column_factors;
  Mat by_peer[STENFIT_MOST_FIELDS];
} StenfitBlockField;

/* Start with {0}. */
typedef struct {
  StenfitCoupling coupling;
  PetscInt count;
  StenfitBlockField *fields;
  PetscReal damping; /* a shift for the Jacobians of balanced fields */
  Vec is_stepped;    /* 1 in the rows that take the rate of their own entry, else 0 */
  Mat jacobian, preconditioning;
  StenfitRows rows, *by_peer; /* room for those, and for each pair of fields */
  Vec round_off;              /* of each row, by the latest Jacobian */
  Vec factors, slopes;        /* of the preconditioning matrix, for StenfitWeightingSet() */
} StenfitBlock;

/* ---- block.c ---- */

/* For evaluators that have begun. Their systems take Dirichlet values that depend on the fields as tied from now on. */
PetscErrorCode StenfitBlockBegin(StenfitBlock *block, StenfitEvaluator *const evaluators[], const StenfitRole roles[]);
PetscErrorCode StenfitBlockReset(StenfitBlock *block);
/* Has all terms see these values of the fields, with the Dirichlet values of time t, and gives each system their extent
   unless a solver holds that. */
PetscErrorCode StenfitBlockShow(StenfitBlock *block, PetscReal t, const Vec values[]);
/* Not collective. Whether a field has tied values, or is a constraint in time. */
bool StenfitIsAlgebraic(const StenfitSystem *system);
/* Between the vectors of the fields and one of the block. */
PetscErrorCode StenfitBlockPack(const StenfitBlock *block, const Vec values[], Vec packed);
PetscErrorCode StenfitBlockUnpack(const StenfitBlock *block, Vec packed, const Vec values[]);
/* As StenfitEvaluatorUpdate(), for all fields. */
PetscErrorCode StenfitBlockUpdate(StenfitBlock *block, PetscReal t, Vec x, bool *is_valid);
PetscErrorCode StenfitBlockResidual(StenfitBlock *block, PetscReal t, Vec x, Vec residual);
/* Fills in the largest absolute value that a vector has for each field, in the field's own measure. */
PetscErrorCode StenfitBlockNorms(const StenfitBlock *block, Vec packed, PetscReal norms[]);

/* ---- blockmatrix.c ---- */

/* The derivative of the residual plus shift is_stepped x, from the updated block. */
PetscErrorCode StenfitBlockJacobian(StenfitBlock *block, PetscReal shift, StenfitPreconditioning basis);
