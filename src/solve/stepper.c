/* Stenfit's step, in the place of that of a TS's method.

   A host may set the hooks of a TS, cancel its monitors or call TSStep() itself, and what happens around a step must
   not depend on that. */
#include "stepping.h"
#include <petsc/private/tsimpl.h>

PetscErrorCode StenfitStepperReset(StenfitStepping *stepping)
{
  PetscFunctionBegin;
  if (stepping->method && stepping->method->stepping == stepping) stepping->method->stepping = NULL;
  PetscCall(PetscObjectDestroy(&stepping->method_owner));
  PetscCall(StenfitRunReset(stepping));
  *stepping = (StenfitStepping){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The method may have been changed or tuned since the set-up. */
static PetscErrorCode BeginStepping(StenfitStepping *stepping, TS ts)
{
  bool is_explicit;

  PetscFunctionBegin;
  PetscCall(StenfitTSCheckType(ts));
  PetscCall(StenfitTSIsExplicit(ts, &is_explicit));
  PetscCheck(is_explicit == stepping->is_explicit, PetscObjectComm((PetscObject)ts), PETSC_ERR_ORDER,
             "set the TS type before StenfitPDESetUpTS()");
  STENFIT_EACH_TRACK (track, stepping) {
    if (track->ledger.evaluator) PetscCall(StenfitTwinBegin(&track->ledger.twin, ts, is_explicit, track->ledger.width));
    PetscCall(StenfitGrowthCheck(track->evaluator, &track->growth, ts->ptime, track->state, track->size));
  }
  stepping->has_begun = stepping->knows_method = stepping->must_restart = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(TS ts)
{
  StenfitMethod *method;
  PetscBool is_fixed;

  PetscFunctionBegin;
  PetscCall(StenfitMethodOf(ts, &method));
  StenfitStepping *stepping = method->stepping;
  if (!stepping) PetscFunctionReturn(method->step(ts));
  PetscCall(StenfitRunResume(stepping, ts));
  if (!stepping->knows_method) PetscCall(BeginStepping(stepping, ts));
  PetscCall(PetscObjectTypeCompare((PetscObject)ts->adapt, TSADAPTNONE, &is_fixed));
  stepping->is_adaptive = !is_fixed;
  PetscCall(StenfitGuardBefore(stepping, ts));
  PetscCall(StenfitRunMark(stepping, ts));
  PetscCall(StenfitStep(stepping, ts));
  stepping->time = ts->ptime;
  PetscCall(StenfitTSSetStart(ts, stepping->earlier));
  PetscCall(StenfitGuardAfter(stepping, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RollBack(TS ts)
{
  StenfitMethod *method;

  PetscFunctionBegin;
  PetscCall(StenfitMethodOf(ts, &method));
  StenfitStepping *stepping = method->stepping;
  if (method->roll_back) PetscCall(method->roll_back(ts));
  if (stepping) PetscCall(StenfitRunGoBack(stepping, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover(StenfitTrack *track, PetscReal t)
{
  const StenfitSystem *system = track->evaluator->system;
  StenfitFault fault = {0};

  PetscFunctionBegin;
  if (track->stored.system) {
    PetscCall(StenfitStoredConvert(&track->stored, track->state, &fault));
    PetscCheck(!fault.code, StenfitPDEComm(system->pde), fault.code, "%s", fault.text);
    PetscCall(VecCopy(track->stored.u, track->state));
  }
  if ((track->stored.system || system->pde->coupling) && !system->is_tied)
    PetscCall(StenfitPDEInsertBoundaryValues(system->pde, t, track->state));
  PetscCall(StenfitConductorsCopyVec(system->pde, track->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The method's stages may be of stored amounts, and in units. */
static PetscErrorCode Interpolate(TS ts, PetscReal t, Vec state)
{
  StenfitMethod *method;

  PetscFunctionBegin;
  PetscCall(StenfitMethodOf(ts, &method));
  StenfitStepping *stepping = method->stepping;
  if (!stepping) PetscFunctionReturn(method->interpolate(ts, t, state));
  Vec solution = ts->vec_sol;
  if (stepping->joint) ts->vec_sol = stepping->joint->x;
  else if (stepping->tracks->stored.system) ts->vec_sol = stepping->tracks->stored.w;
  const PetscErrorCode error = method->interpolate(ts, t, state);
  ts->vec_sol = solution;
  PetscCall(error);
  PetscCall(StenfitTracksUnpack(stepping, state));
  STENFIT_EACH_TRACK (track, stepping) PetscCall(Recover(track, t));
  PetscCall(StenfitTracksSettle(stepping, t, NULL));
  PetscCall(StenfitTracksJoin(stepping, state));
  PetscCall(StenfitTracksSplit(stepping, solution));
  PetscCall(StenfitTracksShow(stepping, ts->ptime));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStepperEngage(TS ts)
{
  StenfitMethod *method;

  PetscFunctionBegin;
  if (ts->ops->step == Step) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitMethodOf(ts, &method));
  if (!method->stepping) PetscFunctionReturn(PETSC_SUCCESS);
  *method = (StenfitMethod){.stepping = method->stepping,
                            .step = ts->ops->step,
                            .roll_back = ts->ops->rollback,
                            .interpolate = ts->ops->interpolate};
  method->stepping->knows_method = false;
  ts->ops->step = Step;
  ts->ops->rollback = RollBack;
  if (method->interpolate) ts->ops->interpolate = Interpolate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new type of TS brings its own operations. */
static PetscErrorCode Monitor(TS ts, PetscInt step, PetscReal t, Vec state, void *context)
{
  (void)step, (void)t, (void)state, (void)context;
  return StenfitStepperEngage(ts);
}

PetscErrorCode StenfitStepperSetUp(StenfitStepping *stepping, TS ts)
{
  StenfitMethod *method;

  PetscFunctionBegin;
  PetscCall(StenfitMethodOf(ts, &method));
  method->stepping = stepping;
  stepping->method = method;
  PetscCall(PetscObjectQuery((PetscObject)ts, "StenfitMethod", &stepping->method_owner));
  PetscCall(PetscObjectReference(stepping->method_owner));
  PetscCall(StenfitStepperEngage(ts));
  PetscCall(TSMonitorSet(ts, Monitor, NULL, NULL));
  PetscCall(StenfitRunBegin(stepping, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
