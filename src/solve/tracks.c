/* The fields of a run, taken together. */
#include "stepping.h"

/* Of a constraint's range: a residual, with a unit diagonal, that calls for no solve. */
static const PetscReal negligible_residual = 1e-11;

static void ListStates(const StenfitStepping *stepping, Vec states[])
{
  STENFIT_EACH_TRACK (track, stepping) *states++ = track->state;
}

PetscErrorCode StenfitTracksSplit(StenfitStepping *stepping, Vec whole)
{
  PetscFunctionBegin;
  if (!stepping->joint) stepping->tracks->state = whole;
  for (PetscInt f = 0; stepping->joint && f < stepping->joint->block.count; f++)
    PetscCall(VecStrideGather(whole, f, stepping->tracks[f].state, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTracksJoin(StenfitStepping *stepping, Vec whole)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; stepping->joint && f < stepping->joint->block.count; f++)
    PetscCall(VecStrideScatter(stepping->tracks[f].state, f, whole, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTracksPack(StenfitStepping *stepping, Vec whole)
{
  Vec states[STENFIT_MOST_FIELDS];

  ListStates(stepping, states);
  return stepping->joint ? StenfitBlockPack(&stepping->joint->block, states, whole) : PETSC_SUCCESS;
}

PetscErrorCode StenfitTracksUnpack(StenfitStepping *stepping, Vec whole)
{
  Vec states[STENFIT_MOST_FIELDS];

  ListStates(stepping, states);
  return stepping->joint ? StenfitBlockUnpack(&stepping->joint->block, whole, states)
                         : StenfitTracksSplit(stepping, whole);
}

PetscErrorCode StenfitTracksShow(StenfitStepping *stepping, PetscReal t)
{
  Vec states[STENFIT_MOST_FIELDS];

  ListStates(stepping, states);
  return stepping->joint ? StenfitBlockShow(&stepping->joint->block, t, states) : PETSC_SUCCESS;
}

static PetscErrorCode IsSettled(StenfitJoint *joint, PetscReal t, const Vec states[], bool *is_settled)
{
  StenfitBlock *block = &joint->block;
  PetscReal norms[STENFIT_MOST_FIELDS];

  PetscFunctionBegin;
  PetscCall(StenfitBlockPack(block, states, joint->x));
  PetscCall(StenfitBlockResidual(block, t, joint->x, joint->work));
  PetscCall(StenfitBlockNorms(block, joint->work, norms));
  *is_settled = true;
  for (PetscInt f = 0; f < block->count; f++) {
    const StenfitExtent *extent = &block->fields[f].evaluator->system->extent;
    *is_settled = *is_settled && norms[f] <= negligible_residual * extent->range + 64 * DBL_EPSILON * extent->size;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTracksSettle(StenfitStepping *stepping, PetscReal t, bool *has_moved)
{
  StenfitJoint *settling = stepping->settling;
  Vec states[STENFIT_MOST_FIELDS];
  StenfitFault failure = {0};
  bool is_settled = true;

  PetscFunctionBegin;
  ListStates(stepping, states);
  if (settling) PetscCall(IsSettled(settling, t, states, &is_settled));
  if (!is_settled) PetscCall(StenfitJointBalance(settling, "constraint_", t, states, &failure));
  PetscCheck(!failure.code, StenfitPDEComm(StenfitLeadSystem(stepping)->pde), failure.code,
             "the fields without a capacity could not be brought into balance at t = %g: %s", t, failure.text);
  if (has_moved) *has_moved = !is_settled;
  PetscCall(StenfitTracksShow(stepping, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTracksSample(StenfitStepping *stepping, PetscInt attempt, Vec stage)
{
  PetscFunctionBegin;
  STENFIT_EACH_TRACK (track, stepping) {
    if (stepping->joint) stage = stepping->joint->block.fields[track - stepping->tracks].state;
    PetscCall(StenfitLedgerSample(&track->ledger, attempt, StenfitEvaluatorSolution(track->evaluator, stage)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt StenfitTracksVary(const StenfitStepping *stepping)
{
  PetscInt varies = 0;

  STENFIT_EACH_TRACK (track, stepping) varies |= StenfitSystemVaries(track->evaluator->system);
  return varies;
}
