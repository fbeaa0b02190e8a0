/* What Newton's method needs, steady or in time, to work on a u of any size and offset. All calls are collective unless
   they say otherwise. */
#pragma once

#include "discrete/evaluator.h"

/* Steered steps converge only linearly. A linear solve that needs more has failed. */
enum { STENFIT_MOST_NEWTON_STEPS = 100, STENFIT_MOST_STEERED_STEPS = 400, STENFIT_MOST_INNER_ITERATIONS = 120 };

/* Of a steady solve. It mends the error of each linear solve in the next; its last step changes u by less than the
 * second.
 */
#define STENFIT_INNER_TOLERANCE 1e-7
#define STENFIT_STEP_TOLERANCE 1e-10

/* How it is steered to the state where a run in time would end. */
typedef struct {
  PetscReal peak_norm; /* the residual's largest; 0 if it is not steered */
  bool is_shifted;     /* by a pseudo-transient term that falls with the residual */
  /* For the next Jacobian. */
  bool hides_growth;
  PetscReal shift;
} StenfitSteering;

/* Has a SNES take full steps, and many. */
PetscErrorCode StenfitSteeringBegin(StenfitSteering *steering, SNES snes, bool is_shifted);
PetscErrorCode StenfitSteeringUpdate(StenfitSteering *steering, SNES snes);

/* What a steady solve keeps from one step to the next. Start with {0}, and set the first member. */
typedef struct {
  bool may_keep;
  bool keeps_jacobian, keeps_preconditioner; /* for the next step */
  PetscReal norm;                            /* of the residual at the latest one */
  PetscInt fresh_iterations;                 /* of the linear solver, when its preconditioner was new */
} StenfitRenewal;

/* For the callback of the Jacobian. */
PetscErrorCode StenfitRenewalUpdate(StenfitRenewal *renewal, SNES snes);

typedef PetscErrorCode StenfitPreCheckFn(SNESLineSearch search, Vec state, Vec step, PetscBool *has_changed,
                                         void *context);

typedef struct {
  PetscErrorCode (*test)(SNES snes, PetscInt iteration, PetscReal size, PetscReal step, PetscReal residual,
                         SNESConvergedReason *reason, void *context);
  StenfitPreCheckFn *check;
  void *context;
  bool has_thresholds;
} StenfitNewton;

/* Gives a SNES that has not yet read its options that test and check, unless the host has given it its own, and a line
   search that suits u in any units. */
PetscErrorCode StenfitNewtonInstall(SNES snes, StenfitNewton newton, bool takes_full_steps);
/* The same, with those for one field. */
PetscErrorCode StenfitNewtonSetUp(StenfitEvaluator *evaluator, SNES snes, bool takes_full_steps);
/* Has the next steady solve of that SNES approach a field's thresholds by way of wide ramps. */
PetscErrorCode StenfitNewtonSoften(StenfitEvaluator *evaluator, SNES snes);
/* What such a check does: the first once, and the second for each field. The step is to be subtracted. */
PetscErrorCode StenfitNewtonForgetNorm(SNESLineSearch search);
PetscErrorCode StenfitNewtonCutStep(StenfitEvaluator *evaluator, Vec state, Vec step);
/* Not collective. The 2-norm that the range of u stands for. */
PetscReal StenfitNewtonScale(const StenfitSystem *system);
