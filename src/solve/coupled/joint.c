/* The units of coupled fields, and when Newton's method is done with them. */
#include "joint.h"
#include <petsc/private/snesimpl.h>

/* A unit that is off by less than this factor costs nothing. */
static const PetscReal largest_mismatch = 64;
/* Of what one rounding of each entry does to a row or a value: what a solver may leave. */
static const PetscReal roundings = 8;
/* Of the step tolerance: the change that a residual stands for, if it is negligible. A row in time overstates its
   change; one with a unit diagonal understates it, by the number of cells that the change spreads over. */
static const PetscReal stepped_share = 0.1, balanced_share = 1e-5;

PetscErrorCode StenfitJointReset(StenfitJoint *joint)
{
  PetscFunctionBegin;
  PetscCall(SNESDestroy(&joint->snes));
  PetscCall(VecDestroy(&joint->x));
  PetscCall(VecDestroy(&joint->work));
  PetscCall(StenfitBlockReset(&joint->block));
  *joint = (StenfitJoint){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitJointBegin(StenfitJoint *joint, StenfitEvaluator *const evaluators[], const StenfitRole roles[])
{
  PetscFunctionBegin;
  PetscCall(StenfitJointReset(joint));
  PetscCall(StenfitBlockBegin(&joint->block, evaluators, roles));
  PetscCall(VecDuplicate(joint->block.is_stepped, &joint->x));
  PetscCall(VecDuplicate(joint->x, &joint->work));
  joint->ladder.has_blocks = joint->block.count > 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool StenfitJointRescale(StenfitJoint *joint)
{
  bool has_changed = false;

  for (StenfitBlockField *field = joint->block.fields; field < joint->block.fields + joint->block.count; field++) {
    const StenfitExtent *extent = &field->evaluator->system->extent;
    /* So all have the same round-off, and one that starts uniform does not outweigh the others when it moves. */
    const PetscReal unit = PetscMax(extent->range, extent->size);
    if (!isnormal(unit) || (unit < largest_mismatch * field->unit && field->unit < largest_mismatch * unit)) continue;
    field->unit = ldexp(1, ilogb(unit));
    has_changed = true;
  }
  return has_changed;
}

static PetscErrorCode ScaleRows(StenfitBlockField *field)
{
  const StenfitSystem *system = field->evaluator->system;
  PetscScalar *rates;

  PetscFunctionBegin;
  if (!(StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION))
    PetscFunctionReturn(StenfitEvaluatorScaleToUnits(field->evaluator, system->diagonal));
  PetscCall(VecGetArrayWrite(field->work, &rates));
  PetscCall(StenfitSystemPointwiseRates(system, system->extent.step, rates, NULL));
  PetscCall(StenfitEvaluatorScaleToUnits(field->evaluator, rates));
  PetscCall(VecRestoreArrayWrite(field->work, &rates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitJointScaleRows(StenfitJoint *joint, PetscReal t, const Vec values[])
{
  StenfitBlock *block = &joint->block;

  PetscFunctionBegin;
  PetscCall(StenfitBlockShow(block, t, values));
  for (StenfitBlockField *field = block->fields; field < block->fields + block->count; field++) {
    StenfitEvaluator *evaluator = field->evaluator;
    PetscCall(VecCopy(field->u, field->state));
    if (field->role == STENFIT_HELD && !evaluator->system->is_tied) continue;
    PetscCall(StenfitSystemRequireResidual(evaluator->system, StenfitEvaluatorTime(evaluator, t), field->u));
    if (field->role == STENFIT_BALANCED) PetscCall(ScaleRows(field));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Range(const StenfitJoint *joint, PetscInt f)
{
  return PetscMax(joint->block.fields[f].evaluator->system->extent.range, joint->travel[f]);
}

static bool HasThresholds(const StenfitJoint *joint)
{
  return joint->block.coupling->has_thresholds;
}

/* A step that was cut, or is on a wide ramp, is not small. The next derivatives must hold over about its length. */
static PetscErrorCode Measure(StenfitJoint *joint, PetscReal tolerance, Vec step)
{
  PetscReal lengths[STENFIT_MOST_FIELDS];

  PetscFunctionBegin;
  PetscCall(StenfitBlockNorms(&joint->block, step, lengths));
  joint->earlier_step = joint->step;
  joint->step = 0;
  for (PetscInt f = 0; f < joint->block.count; f++) {
    const StenfitBlockField *field = &joint->block.fields[f];
    StenfitExtent *extent = &field->evaluator->system->extent;
    if (field->evaluator->was_stopped || extent->softness) joint->step = INFINITY;
    if (lengths[f] > 0)
      joint->step = PetscMax(joint->step, lengths[f] / (tolerance * Range(joint, f) + roundings * field->noise));
    /* A step far out, which a line search may refuse, must not excuse all later ones. */
    if (extent->size < lengths[f] && Range(joint, f) > 0) continue;
    joint->travel[f] = PetscMax(joint->travel[f], lengths[f]);
    if (!extent->is_held && isfinite(lengths[f])) extent->least_range = lengths[f];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeforeSearch(SNESLineSearch search, Vec state, Vec step, PetscBool *has_changed, void *context)
{
  StenfitJoint *joint = context;
  StenfitBlock *block = &joint->block;
  Vec parts[STENFIT_MOST_FIELDS];
  SNES snes;

  PetscFunctionBegin;
  (void)state;
  PetscCall(StenfitNewtonForgetNorm(search));
  for (PetscInt f = 0; f < block->count; f++) parts[f] = block->fields[f].work;
  PetscCall(StenfitBlockUnpack(block, step, parts));
  *has_changed = PETSC_FALSE;
  for (StenfitBlockField *field = block->fields; field < block->fields + block->count; field++) {
    field->evaluator->was_stopped = false;
    if (field->role != STENFIT_HELD) PetscCall(StenfitNewtonCutStep(field->evaluator, field->state, field->work));
    if (field->evaluator->was_stopped) *has_changed = PETSC_TRUE;
  }
  if (*has_changed) PetscCall(StenfitBlockPack(block, parts, step));
  PetscCall(SNESLineSearchGetSNES(search, &snes));
  PetscCall(Measure(joint, snes->stol, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsNegligible(const StenfitJoint *joint, PetscReal tolerance, Vec residual, bool *is_negligible)
{
  const StenfitBlock *block = &joint->block;
  const PetscScalar *rows, *round_off, *is_stepped;
  bool is_large = false;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(residual, &size));
  PetscCall(VecGetArrayRead(residual, &rows));
  PetscCall(VecGetArrayRead(block->round_off, &round_off));
  PetscCall(VecGetArrayRead(block->is_stepped, &is_stepped));
  for (PetscInt f = 0; f < block->count; f++) {
    const PetscReal change = tolerance * Range(joint, f) / block->fields[f].unit;
    is_large = is_large || block->fields[f].evaluator->system->extent.softness;
    for (PetscInt k = f; k < size && !is_large; k += block->count)
      is_large =
          !(PetscAbsReal(rows[k]) <=
            change * (is_stepped[k] != 0 ? stepped_share * joint->shift : balanced_share) + roundings * round_off[k]);
  }
  PetscCall(VecRestoreArrayRead(block->is_stepped, &is_stepped));
  PetscCall(VecRestoreArrayRead(block->round_off, &round_off));
  PetscCall(VecRestoreArrayRead(residual, &rows));
  PetscCall(StenfitAnyRank(PetscObjectComm((PetscObject)residual), &is_large));
  *is_negligible = !is_large;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No norm of the residual can tell: a stiff coupling makes it large for errors that do not matter, and so hides those
   that do. Each row is therefore held to its own bound, and only from the second step on, which mends what the first
   linear solve has left of a conserved total. */
static PetscErrorCode Converged(SNES snes, PetscInt iteration, PetscReal size, PetscReal step, PetscReal residual,
                                SNESConvergedReason *reason, void *context)
{
  StenfitJoint *joint = context;
  bool is_negligible = false;

  PetscFunctionBegin;
  (void)size;
  if (!iteration) {
    joint->step = joint->earlier_step = INFINITY;
    PetscCall(PetscArrayzero(joint->travel, joint->block.count));
  }
  /* One step that leaves the steep ramp of a threshold is small, though far from the solution. */
  step = HasThresholds(joint) ? PetscMax(joint->step, joint->earlier_step) : joint->step;
  PetscCall(SNESConvergedDefault(snes, iteration, 1, step * snes->stol, residual, reason, NULL));
  if (!*reason && iteration > 1) PetscCall(IsNegligible(joint, snes->stol, snes->vec_func, &is_negligible));
  if (is_negligible) *reason = SNES_CONVERGED_FNORM_ABS;
  joint->has_converged = *reason > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitJointSetUpNewton(StenfitJoint *joint, SNES snes, const StenfitChoices *chosen,
                                       PetscReal step_tolerance, bool takes_full_steps)
{
  const StenfitNewton newton = {Converged, BeforeSearch, joint, HasThresholds(joint)};

  PetscFunctionBegin;
  if (!chosen->nonlinear_tolerance)
    PetscCall(SNESSetTolerances(snes, PETSC_CURRENT, 0, step_tolerance, PETSC_CURRENT, PETSC_CURRENT));
  /* A step that mends one field may well put another's residual up by many powers of ten. */
  PetscCall(SNESSetDivergenceTolerance(snes, PETSC_MAX_REAL));
  PetscCall(StenfitNewtonInstall(snes, newton, takes_full_steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}
