/* Newton's method on a block of coupled fields. All calls are collective. */
#pragma once

#include "discrete/block.h"
#include "solve/linear.h"
#include "solve/newton.h"

/* Start with {0}. */
typedef struct {
  StenfitBlock block;
  StenfitLadder ladder;
  Vec x, work; /* of the block */

  /* Of the latest Newton solve. */
  PetscReal shift;                       /* in its Jacobian */
  PetscReal travel[STENFIT_MOST_FIELDS]; /* the longest step of each field */
  PetscReal step, earlier_step;          /* the latest two, as multiples of one that is negligible */
  bool has_converged;

  /* Where no TS brings a SNES. */
  SNES snes;
  PetscReal t;
  StenfitSteering steering;
  StenfitRenewal renewal;
  PetscInt iterations, linear_iterations;
} StenfitJoint;

/* ---- joint.c ---- */

/* For evaluators that have begun. */
PetscErrorCode StenfitJointBegin(StenfitJoint *joint, StenfitEvaluator *const evaluators[], const StenfitRole roles[]);
PetscErrorCode StenfitJointReset(StenfitJoint *joint);
/* Not collective. Gives a new unit to each field whose extent is far from the old, and returns whether any is. */
bool StenfitJointRescale(StenfitJoint *joint);
/* Updates the block for these values, raising any fault, and gives the rows of its balanced fields a unit diagonal. */
PetscErrorCode StenfitJointScaleRows(StenfitJoint *joint, PetscReal t, const Vec values[]);
/* As StenfitNewtonSetUp(), with each field judged against its own range. */
PetscErrorCode StenfitJointSetUpNewton(StenfitJoint *joint, SNES snes, const StenfitChoices *chosen,
                                       PetscReal step_tolerance, bool takes_full_steps);

/* ---- splits.c ---- */

/* As StenfitMultigridChoose(), with the preconditioner of the ladder's rung. Splits get the fields' names. */
PetscErrorCode StenfitJointChoosePC(StenfitJoint *joint, KSP ksp, PetscErrorCode (*read_options)(void *solver),
                                    void *solver);
/* Gives a KSP that has had that call the preconditioner of a higher rung. */
PetscErrorCode StenfitJointApplyLadder(const StenfitJoint *joint, KSP ksp);
/* Makes the block's matrices from its latest update, and gives the one that the KSP's preconditioner wants. */
PetscErrorCode StenfitJointCreateMatrices(StenfitJoint *joint, KSP ksp, Mat *preconditioning);
/* The work of a Jacobian's callback, for the updated block. `is_new` asks for a new preconditioner too. */
PetscErrorCode StenfitJointJacobian(StenfitJoint *joint, SNES snes, PetscReal shift, Mat jacobian, Mat preconditioning,
                                    bool is_new);

/* ---- balance.c ---- */

/* Brings the balanced fields and all tied values into balance at time t, from and into `values`. After a failure it
   describes that in `failure`, and leaves them alone. `prefix` follows the coupling's in the solver's options. */
PetscErrorCode StenfitJointBalance(StenfitJoint *joint, const char prefix[], PetscReal t, const Vec values[],
                                   StenfitFault *failure);

/* ---- unique.c: for the updated block ---- */

/* Refuses a balanced field that may have any level. */
PetscErrorCode StenfitJointCheckLevels(StenfitJoint *joint);
/* Refuses balanced fields of which some sum is conserved near these values, as that may then be any. */
PetscErrorCode StenfitJointCheckTotals(StenfitJoint *joint, PetscReal t, const Vec values[]);
