/* Brings coupled fields into balance, by a SNES of Stenfit's own. */
#include "joint.h"

/* Each pass starts with units that suit the result of the one before. */
enum { MOST_PASSES = 4 };

typedef enum { WITH_SEARCH, IN_FULL_STEPS, SHIFTED } Way;

typedef struct {
  StenfitJoint *joint;
  const char *prefix;
  StenfitChoices chosen;
  SNESConvergedReason reason; /* of the latest solve; it is 0 if that stalled */
} Balance;

static PetscErrorCode Residual(SNES snes, Vec x, Vec residual, void *context)
{
  StenfitJoint *joint = context;

  (void)snes;
  return StenfitBlockResidual(&joint->block, joint->t, x, residual);
}

static PetscErrorCode Jacobian(SNES snes, Vec x, Mat jacobian, Mat preconditioning, void *context)
{
  StenfitJoint *joint = context;
  StenfitBlock *block = &joint->block;
  bool is_valid;

  PetscFunctionBegin;
  PetscCall(StenfitSteeringUpdate(&joint->steering, snes));
  block->damping = joint->steering.shift;
  for (PetscInt f = 0; f < block->count; f++) block->fields[f].evaluator->hides_growth = joint->steering.hides_growth;
  PetscCall(StenfitBlockUpdate(block, joint->t, x, &is_valid));
  PetscCall(StenfitRenewalUpdate(&joint->renewal, snes));
  if (!joint->renewal.keeps_jacobian)
    PetscCall(StenfitJointJacobian(joint, snes, 0, jacobian, preconditioning, !joint->renewal.keeps_preconditioner));
  for (PetscInt f = 0; f < block->count; f++) block->fields[f].evaluator->hides_growth = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *snes)
{
  return SNESSetFromOptions(snes);
}

static PetscErrorCode CreateSolver(Balance *balance, Way way)
{
  StenfitJoint *joint = balance->joint;
  PetscObject coupling = (PetscObject)joint->block.coupling;
  Mat preconditioning;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(SNESDestroy(&joint->snes));
  PetscCall(SNESCreate(PetscObjectComm(coupling), &joint->snes));
  PetscCall(SNESSetOptionsPrefix(joint->snes, coupling->prefix));
  if (balance->prefix) PetscCall(SNESAppendOptionsPrefix(joint->snes, balance->prefix));
  PetscCall(StenfitChoicesOfSNES(joint->snes, &balance->chosen));
  PetscCall(SNESGetKSP(joint->snes, &ksp));
  if (!balance->chosen.method)
    PetscCall(KSPSetTolerances(ksp, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, STENFIT_MOST_INNER_ITERATIONS));
  PetscCall(StenfitKSPSetDefaults(ksp, &balance->chosen, STENFIT_INNER_TOLERANCE));
  PetscCall(SNESSetTolerances(joint->snes, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, STENFIT_MOST_NEWTON_STEPS,
                              PETSC_CURRENT));
  PetscCall(StenfitJointSetUpNewton(joint, joint->snes, &balance->chosen, STENFIT_STEP_TOLERANCE, way != WITH_SEARCH));
  PetscCall(SNESSetFunction(joint->snes, joint->work, Residual, joint));
  PetscCall(StenfitJointChoosePC(joint, ksp, ReadOptions, joint->snes));
  PetscCall(StenfitJointCreateMatrices(joint, ksp, &preconditioning));
  PetscCall(SNESSetJacobian(joint->snes, joint->block.jacobian, preconditioning, Jacobian, joint));
  joint->steering = (StenfitSteering){0};
  joint->renewal = (StenfitRenewal){.may_keep = way == WITH_SEARCH && joint->ladder.rung == STENFIT_RUNG_TWO_POINT &&
                                                !balance->chosen.method && !balance->chosen.jacobian &&
                                                !joint->block.coupling->has_thresholds};
  if (way == SHIFTED) PetscCall(StenfitSteeringBegin(&joint->steering, joint->snes, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One run of a new SNES on the ladder's rung, from the fields' u. If it ends at a state that has a residual, that is
   their u then. */
static PetscErrorCode Run(Balance *balance, Way way, bool softens)
{
  StenfitJoint *joint = balance->joint;
  StenfitBlock *block = &joint->block;
  Vec values[STENFIT_MOST_FIELDS];
  PetscInt iterations;
  bool is_valid;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < block->count; f++) values[f] = block->fields[f].u;
  PetscCall(StenfitJointScaleRows(joint, joint->t, values));
  (void)StenfitJointRescale(joint);
  PetscCall(StenfitBlockPack(block, values, joint->x));
  PetscCall(CreateSolver(balance, way));
  for (PetscInt f = 0; f < block->count && softens; f++)
    if (block->fields[f].role == STENFIT_BALANCED)
      PetscCall(StenfitNewtonSoften(block->fields[f].evaluator, joint->snes));
  joint->has_converged = false;
  PetscCall(SNESSolve(joint->snes, NULL, joint->x));
  for (PetscInt f = 0; f < block->count; f++) {
    StenfitSystem *system = block->fields[f].evaluator->system;
    system->is_stale |= system->extent.softness != 0;
    system->extent.softness = 0;
  }
  PetscCall(SNESGetIterationNumber(joint->snes, &iterations));
  joint->iterations += iterations;
  PetscCall(SNESGetLinearSolveIterations(joint->snes, &iterations));
  joint->linear_iterations += iterations;
  PetscCall(SNESGetConvergedReason(joint->snes, &balance->reason));
  if (balance->reason > 0 && !joint->has_converged) balance->reason = SNES_CONVERGED_ITERATING;
  PetscCall(StenfitBlockUpdate(block, joint->t, joint->x, &is_valid));
  if (!is_valid) balance->reason = SNES_DIVERGED_FUNCTION_NANORINF;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line search weighs the fields against each other, and may refuse steps that would get there. */
static PetscErrorCode Attempt(Balance *balance, Way way, const Vec guess[])
{
  StenfitJoint *joint = balance->joint;

  PetscFunctionBegin;
  PetscCall(StenfitBlockShow(&joint->block, joint->t, guess));
  for (int pass = 0; pass < MOST_PASSES; pass++) {
    PetscCall(Run(balance, way, !pass));
    if (way == WITH_SEARCH && (!balance->reason || balance->reason == SNES_DIVERGED_LINE_SEARCH))
      PetscCall(Run(balance, IN_FULL_STEPS, false));
    if (balance->reason <= 0 || !StenfitJointRescale(joint)) break;
    way = WITH_SEARCH;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Cause(const Balance *balance)
{
  return balance->reason ? SNESConvergedReasons[balance->reason] : "it stalled";
}

PetscErrorCode StenfitJointBalance(StenfitJoint *joint, const char prefix[], PetscReal t, const Vec values[],
                                   StenfitFault *failure)
{
  StenfitBlock *block = &joint->block;
  Balance balance = {.joint = joint, .prefix = prefix};
  bool has_shifted = false, has_climbed = true;
  const char *fault = NULL;

  PetscFunctionBegin;
  joint->t = t;
  joint->iterations = joint->linear_iterations = 0;
  for (Way way = WITH_SEARCH; has_climbed;) {
    PetscCall(Attempt(&balance, way, values));
    if (balance.reason > 0 || balance.chosen.method) break;
    /* A linear solve that fails calls for a better preconditioner, and any other failure for shorter steps first. */
    if (balance.reason != SNES_DIVERGED_LINEAR_SOLVE) way = has_shifted ? WITH_SEARCH : SHIFTED;
    if (way == SHIFTED && !has_shifted) has_shifted = true;
    else
      PetscCall(StenfitLadderClimb(&joint->ladder, block->fields[0].evaluator->system, block->jacobian, Cause(&balance),
                                   &has_climbed));
  }
  PetscCall(SNESDestroy(&joint->snes));
  for (PetscInt f = 0; f < block->count; f++) {
    if (balance.reason > 0) PetscCall(VecCopy(block->fields[f].u, values[f]));
    if (block->fields[f].evaluator->fault.code) fault = block->fields[f].evaluator->fault.text;
  }
  if (balance.reason <= 0)
    StenfitFaultSet(failure, PETSC_ERR_NOT_CONVERGED,
                    "the nonlinear solver did not converge (%s, after %" PetscInt_FMT " iterations)%s%s%s",
                    Cause(&balance), joint->iterations, fault ? ": " : "", fault ? fault : "", joint->ladder.obstacle);
  PetscFunctionReturn(PETSC_SUCCESS);
}
