/* The equations that a TS sees.

   The Dirichlet values are data on the right-hand side, not unknowns, and the mass is divided out. What is left is a
   plain ODE, which every stepper takes at its full order. Coupled fields may add rows without a rate: those of
   constraints and tied values. As these are in balance at the start of each step, a stepper may take their rate for
   zero there. */
#include "solver.h"
#include <petsc/private/tsimpl.h>

/* A preconditioner serves until the step, or the capacity at any vertex, has changed by this factor. */
static const PetscReal most_step_change = 2.5;
/* Solves that start from a good guess keep it up to this factor, until they have spent what a new one costs. */
static const PetscReal widest_step_change = 30;

enum {
  BUILDING_ITERATIONS = 12, /* that cost */
  STALE_ITERATIONS = 15,    /* more than a fresh preconditioner needs, so it is rebuilt if the matrix has changed */
  FAILED_ITERATIONS = 50,   /* more than a preconditioner needs that suits the matrix, so the next rung is tried */
  NODAL_FACTOR = 3          /* for both, as multigrid on all fields at once converges more slowly */
};

static PetscErrorCode Rate(TS ts, PetscReal t, Vec state, Vec rate, void *context)
{
  StenfitStepping *stepping = context;

  PetscFunctionBegin;
  PetscCall(StenfitStepperEngage(ts));
  if (stepping->joint) {
    PetscCall(StenfitBlockResidual(&stepping->joint->block, t, state, rate));
    PetscCall(VecScale(rate, -1));
  } else PetscCall(StenfitLeadSystem(stepping)->equation->rate(stepping->tracks->evaluator, t, state, rate));
  if (stepping->is_sampling && stepping->is_explicit) PetscCall(StenfitTracksSample(stepping, ts->reject, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(TS ts, PetscReal t, Vec u, Vec u_dot, Vec residual, void *context)
{
  const StenfitJoint *joint = ((StenfitStepping *)context)->joint;

  PetscFunctionBegin;
  PetscCall(Rate(ts, t, u, residual, context));
  if (joint) PetscCall(VecPointwiseMult(joint->work, joint->block.is_stepped, u_dot));
  PetscCall(VecAYPX(residual, -1, joint ? joint->work : u_dot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasCapacityChanged(const StenfitTrack *track, bool *has_changed)
{
  const StenfitStored *stored = track->evaluator->stored;

  PetscFunctionBegin;
  if (!stored) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt v = 0; v < stored->system->mesh->local.owned && !*has_changed; v++)
    *has_changed = stored->slope[v] > most_step_change * track->built_slope[v] ||
                   track->built_slope[v] > most_step_change * stored->slope[v];
  PetscCall(StenfitAnyRank(StenfitPDEComm(stored->system->pde), has_changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Version(const StenfitStepping *stepping)
{
  PetscInt version = 0;

  STENFIT_EACH_TRACK (track, stepping)
    version += track->evaluator->system->version + track->evaluator->system->peer_version;
  return version;
}

/* PETSc rebuilds a preconditioner only when its matrix changes, so that is left alone while it still serves. */
static PetscErrorCode NeedsPreconditioner(StenfitStepping *stepping, SNES snes, PetscReal shift, bool *needs)
{
  const StenfitSystem *system = StenfitLeadSystem(stepping);
  const PetscReal change = PetscMax(shift / stepping->built_shift, stepping->built_shift / shift);
  const bool is_current = stepping->built_version == Version(stepping) && !stepping->is_overdue;
  const int factor = stepping->ladder->has_blocks && stepping->ladder->rung == STENFIT_RUNG_OPERATOR ? NODAL_FACTOR : 1;
  bool has_climbed = false, has_changed = false;
  PetscInt iterations;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  if (stepping->may_climb && (stepping->is_just_built || is_current) && iterations > factor * FAILED_ITERATIONS)
    PetscCall(StenfitLadderClimb(stepping->ladder, system,
                                 stepping->joint ? stepping->joint->block.jacobian : system->matrix,
                                 "too many iterations", &has_climbed));
  if (has_climbed)
    PetscCall(stepping->joint ? StenfitJointApplyLadder(stepping->joint, ksp)
                              : StenfitLadderApply(stepping->ladder, ksp));
  STENFIT_EACH_TRACK (track, stepping) PetscCall(HasCapacityChanged(track, &has_changed));
  if (stepping->is_overdue) stepping->overdue_iterations += iterations;
  stepping->is_overdue = !(change < most_step_change);
  const bool may_wait =
      stepping->has_guesses && change < widest_step_change && stepping->overdue_iterations < BUILDING_ITERATIONS;
  *needs = has_climbed || has_changed || (stepping->is_overdue && !may_wait) ||
           (!is_current && iterations > factor * STALE_ITERATIONS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NotePreconditioner(StenfitStepping *stepping, PetscReal shift, bool is_new)
{
  PetscFunctionBegin;
  stepping->is_just_built = is_new;
  if (!is_new) PetscFunctionReturn(PETSC_SUCCESS);
  stepping->built_shift = shift;
  stepping->is_overdue = false, stepping->overdue_iterations = 0;
  stepping->built_version = Version(stepping);
  STENFIT_EACH_TRACK (track, stepping)
    if (track->evaluator->stored)
      PetscCall(PetscArraycpy(track->built_slope, track->stored.slope, track->stored.system->mesh->local.owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Weigh(const StenfitEvaluator *evaluator, SNES snes, bool is_new)
{
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (is_new)
    PetscCall(StenfitWeightingSet(pc, evaluator->preconditioning, evaluator->work[0],
                                  evaluator->stored ? evaluator->work[2] : NULL));
  PetscCall(StenfitWeightingEngage(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec u, Vec u_dot, PetscReal shift, Mat jacobian, Mat preconditioning,
                               void *context)
{
  StenfitStepping *stepping = context;
  StenfitEvaluator *evaluator = stepping->tracks->evaluator;
  bool is_valid, is_new = false;
  SNES snes;

  PetscFunctionBegin;
  (void)u_dot;
  evaluator->serves_jacobian = true;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(StenfitEvaluatorUpdate(evaluator, t, u, &is_valid));
  if (preconditioning != evaluator->jacobian) PetscCall(NeedsPreconditioner(stepping, snes, shift, &is_new));
  PetscCall(StenfitEvaluateJacobian(evaluator, u, shift,
                                    is_new ? StenfitLadderBasis(stepping->ladder) : STENFIT_NO_PRECONDITIONING));
  if (evaluator->is_weighted && preconditioning == evaluator->preconditioning)
    PetscCall(Weigh(evaluator, snes, is_new));
  PetscCall(StenfitSolverHandOver(evaluator, snes, jacobian, preconditioning, is_new));
  PetscCall(NotePreconditioner(stepping, shift, is_new));
  /* One that was built for shorter steps understates a smooth error by as much. */
  evaluator->allowed = stepping->allowed * PetscMin(most_step_change * shift / stepping->built_shift, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockJacobian(TS ts, PetscReal t, Vec x, Vec x_dot, PetscReal shift, Mat jacobian,
                                    Mat preconditioning, void *context)
{
  StenfitStepping *stepping = context;
  StenfitJoint *joint = stepping->joint;
  bool is_valid, is_new = false;
  SNES snes;

  PetscFunctionBegin;
  (void)x_dot;
  stepping->tracks->evaluator->serves_jacobian = true;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(StenfitBlockUpdate(&joint->block, t, x, &is_valid));
  if (preconditioning != joint->block.jacobian) PetscCall(NeedsPreconditioner(stepping, snes, shift, &is_new));
  PetscCall(StenfitJointJacobian(joint, snes, shift, jacobian, preconditioning, is_new));
  PetscCall(NotePreconditioner(stepping, shift, is_new));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpBlock(StenfitStepping *stepping, TS ts, KSP ksp)
{
  StenfitBlock *block = &stepping->joint->block;
  Mat preconditioning;

  PetscFunctionBegin;
  if (stepping->is_explicit) {
    PetscCall(StenfitBlockJacobian(block, 0, STENFIT_NO_PRECONDITIONING));
    PetscFunctionReturn(TSSetRHSFunction(ts, NULL, Rate, stepping));
  }
  PetscCall(StenfitJointCreateMatrices(stepping->joint, ksp, &preconditioning));
  PetscCall(StenfitInertiaSetUpKSP(stepping, ts, ksp));
  PetscCall(TSSetIFunction(ts, NULL, Residual, stepping));
  PetscCall(TSSetIJacobian(ts, block->jacobian, preconditioning, BlockJacobian, stepping));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitODESetUp(StenfitStepping *stepping, TS ts)
{
  StenfitEvaluator *evaluator = stepping->tracks->evaluator;
  const bool has_jacobian = !stepping->is_explicit && evaluator->system->equation->time_order == 1;
  PetscBool is_multigrid;
  bool is_direct;
  SNES snes;
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  if (stepping->joint) PetscFunctionReturn(SetUpBlock(stepping, ts, ksp));
  PetscCall(StenfitKSPIsDirect(ksp, &is_direct));
  PetscCall(StenfitEvaluateJacobian(evaluator, stepping->tracks->state, 0,
                                    has_jacobian && !is_direct ? STENFIT_ON_TWO_POINT : STENFIT_NO_PRECONDITIONING));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(StenfitWeightingClear(pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &is_multigrid, PCHYPRE, PCGAMG, ""));
  evaluator->is_weighted = is_multigrid && !is_direct;
  if (has_jacobian) {
    PetscCall(StenfitInertiaSetUpKSP(stepping, ts, ksp));
    PetscCall(TSSetIFunction(ts, NULL, Residual, stepping));
    PetscCall(TSSetIJacobian(ts, evaluator->jacobian, is_direct ? evaluator->jacobian : evaluator->preconditioning,
                             Jacobian, stepping));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(TSSetRHSFunction(ts, NULL, Rate, stepping));
  if (stepping->is_explicit) PetscFunctionReturn(PETSC_SUCCESS);
  /* A step that resolves a wave leaves the implicit system well conditioned, so it needs no matrix. */
  PetscCall(SNESSetType(snes, SNESNEWTONLS));
  PetscCall(SNESSetUseMatrixFree(snes, PETSC_FALSE, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
