/* Residuals, rates and Jacobians of the split system, with the workspace of one solve. All calls are collective. */
#pragma once

#include "stored.h"

/* What a Jacobian's preconditioning matrix is built on. */
typedef enum { STENFIT_NO_PRECONDITIONING, STENFIT_ON_TWO_POINT, STENFIT_ON_JACOBIAN } StenfitPreconditioning;

typedef struct {
  StenfitSystem *system;
  /* The factors of a steady residual's rows. Without them the rows are those of a rate, divided by the mass. */
  Vec row_scale;
  Mat jacobian, preconditioning, tangent;
  /* With conductors: a state with their values at all members, and a matrix before and after its fold. */
  Vec joined;
  Mat unfolded[2], folded[2];
  PetscInt version; /* of the system in the Jacobian, or -1 */
  PetscReal shift;
  bool serves_jacobian; /* a TS has asked for it, and so does not make its own */
  bool is_weighted;     /* the solver applies the factors of the preconditioning matrix's columns itself */
  bool has_growth;      /* on this rank, some source has been seen to grow with u */
  bool hides_growth;    /* set it to have the Jacobian take such growth for decay */

  /* Within a step in time. */
  StenfitStored *stored; /* if not NULL, the calls below take its w for u */
  PetscReal window[2];   /* the data are taken at the nearest time in it, so that a step sees one side of a switch */

  /* Of Newton's method. */
  PetscReal latest_step, latest_residual; /* norms */
  bool was_stopped;                       /* that step was cut short somewhere */

  bool is_started;    /* from then on, a u that is out of a coefficient's range is not the input's fault */
  bool can_back_off;  /* the solver is then handed infinities; otherwise it is an error */
  StenfitFault fault; /* the latest such fault */

  Vec work[4];
  Vec equation_data[2]; /* for the equation's own use, from its begin_time() on */
  PetscReal radius;     /* likewise: the Jacobian's spectral radius */
} StenfitEvaluator;

PetscErrorCode StenfitEvaluatorBegin(StenfitEvaluator *evaluator, StenfitSystem *system);
PetscErrorCode StenfitEvaluatorReset(StenfitEvaluator *evaluator);
/* Updates the system; *is_valid is false after a fault that the solver can back off from. */
PetscErrorCode StenfitEvaluatorUpdate(StenfitEvaluator *evaluator, PetscReal t, Vec u, bool *is_valid);
/* Not collective. The u of the latest update, which was given `state`. */
static inline Vec StenfitEvaluatorSolution(const StenfitEvaluator *evaluator, Vec state)
{
  return evaluator->stored ? evaluator->stored->u : evaluator->joined ? evaluator->joined : state;
}

/* (load - operator u) / mass, with any mass matrix, and zero where u is constrained. */
PetscErrorCode StenfitEvaluateRate(StenfitEvaluator *evaluator, PetscReal t, Vec u, Vec rate);
/* row_scale (operator u - load), and u less its value where it is constrained. */
PetscErrorCode StenfitEvaluateResidual(StenfitEvaluator *evaluator, PetscReal t, Vec u, Vec residual);
/* The Jacobian of shift u plus the residual, or minus the rate, from the updated system. That of a rate is
   multiplied by the system's inertia, if it has any. If the call builds a
   preconditioning matrix, work[0] is left with the factors that its rows have got, and for a stored amount work[2] with
   those of its columns. */
PetscErrorCode StenfitEvaluateJacobian(StenfitEvaluator *evaluator, Vec u, PetscReal shift,
                                       StenfitPreconditioning basis);

/* ---- spectrum.c ---- */

enum { STENFIT_RITZ_COUNT = 48 };

typedef struct {
  PetscInt count;
  PetscReal re[STENFIT_RITZ_COUNT], im[STENFIT_RITZ_COUNT], radius;
} StenfitRitz;

/* Estimates of the outermost eigenvalues of a matrix that is zero in the rows of constrained vertices, after
   the inverse of `inertia` unless that is NULL. */
PetscErrorCode StenfitRitzCompute(StenfitMesh mesh, Mat matrix, StenfitInertia *inertia, StenfitRitz *ritz);
