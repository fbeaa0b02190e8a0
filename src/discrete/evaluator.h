/* Residuals, rates and Jacobians of the split system, with the workspace of one solve. All calls are collective. */
#pragma once

#include "stored.h"

/* What a Jacobian's preconditioning matrix is built on. */
typedef enum { STENFIT_NO_PRECONDITIONING, STENFIT_ON_TWO_POINT, STENFIT_ON_JACOBIAN } StenfitPreconditioning;

typedef struct {
  StenfitSystem *system;
  /* The factors of a steady residual's rows. Without them the rows are those of a rate, divided by the mass. */
  Vec row_scale;
  Mat jacobian, preconditioning;
  StenfitTangent tangent;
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
  PetscReal allowed;  /* the norm of the error that the solve of a stage may leave; 0 if it is held to its residual */
  bool keeps_tangent; /* set it to have the Jacobian take the fluxes' derivatives as they last were */
  bool was_stopped;   /* that step was cut short somewhere */

  bool is_started;    /* from then on, a u that is out of a coefficient's range is not the input's fault */
  bool can_back_off;  /* the solver is then handed infinities; otherwise it is an error */
  StenfitFault fault; /* the latest such fault */

  Vec work[4];
  Vec equation_data[2]; /* for the equation's own use, from its begin_time() on */
  PetscReal radius;     /* likewise: the Jacobian's spectral radius */
} StenfitEvaluator;

PetscErrorCode StenfitEvaluatorBegin(StenfitEvaluator *evaluator, StenfitSystem *system);
PetscErrorCode StenfitEvaluatorReset(StenfitEvaluator *evaluator);
/* These give it a row_scale: that of the equation per unit volume, and for the updated system that of a unit diagonal.
   `rates` may be NULL, or stand for the system's diagonal. */
PetscErrorCode StenfitEvaluatorScalePerVolume(StenfitEvaluator *evaluator);
PetscErrorCode StenfitEvaluatorScaleToUnits(StenfitEvaluator *evaluator, const PetscReal rates[]);
/* Not collective. The time at which it takes the data. */
static inline PetscReal StenfitEvaluatorTime(const StenfitEvaluator *evaluator, PetscReal t)
{
  return PetscMax(PetscMin(t, evaluator->window[1]), evaluator->window[0]);
}

/* Raises a fault that all ranks have, unless the solver can back off from it. */
PetscErrorCode StenfitEvaluatorAdmit(StenfitEvaluator *evaluator, const StenfitFault *fault, bool *is_valid);
/* Finds what StenfitEvaluatorSolution() gives. */
PetscErrorCode StenfitEvaluatorConvert(StenfitEvaluator *evaluator, Vec state, bool *is_valid);
/* Does that, and updates the system; *is_valid is false after a fault that the solver can back off from. */
PetscErrorCode StenfitEvaluatorUpdate(StenfitEvaluator *evaluator, PetscReal t, Vec u, bool *is_valid);
/* Not collective. The u of the latest update, which was given `state`. */
static inline Vec StenfitEvaluatorSolution(const StenfitEvaluator *evaluator, Vec state)
{
  return evaluator->stored ? evaluator->stored->u : evaluator->joined ? evaluator->joined : state;
}

/* Not collective. What turns load - operator u into a rate of the state. */
static inline const PetscReal *StenfitRateFactors(const StenfitEvaluator *evaluator)
{
  return evaluator->stored ? evaluator->stored->factors : evaluator->system->inverse_mass;
}

/* Fills in each row's share of what the body stores, where the rows are rates; it is 0 for those without one. */
PetscErrorCode StenfitEvaluateShares(const StenfitEvaluator *evaluator, Vec shares);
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
   the inverse of an inertia for each field of its blocks. Any of these, or their array, may be NULL. */
PetscErrorCode StenfitRitzCompute(StenfitMesh mesh, Mat matrix, StenfitInertia *inertias[], StenfitRitz *ritz);
