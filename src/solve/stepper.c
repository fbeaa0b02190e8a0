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
  PetscCall(VecDestroy(&stepping->growth.previous));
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
  if (stepping->ledger.evaluator)
    PetscCall(StenfitTwinBegin(&stepping->ledger.twin, ts, is_explicit, stepping->ledger.width));
  PetscCall(StenfitGrowthCheck(stepping->evaluator, &stepping->growth, ts->ptime, ts->vec_sol, stepping->size));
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
  PetscCall(StenfitRunMark(stepping));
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

/* The method's stages are of the stored amount. */
static PetscErrorCode Interpolate(TS ts, PetscReal t, Vec state)
{
  StenfitFault fault = {0};
  StenfitMethod *method;

  PetscFunctionBegin;
  PetscCall(StenfitMethodOf(ts, &method));
  StenfitStepping *stepping = method->stepping;
  if (!stepping || !stepping->stored.system) {
    PetscCall(method->interpolate(ts, t, state));
    PetscFunctionReturn(stepping ? StenfitConductorsCopyVec(stepping->evaluator->system->pde, state) : PETSC_SUCCESS);
  }
  Vec solution = ts->vec_sol, w = stepping->evaluator->work[3];
  ts->vec_sol = stepping->stored.w;
  const PetscErrorCode error = method->interpolate(ts, t, w);
  ts->vec_sol = solution;
  PetscCall(error);
  PetscCall(StenfitStoredConvert(&stepping->stored, w, &fault));
  PetscCheck(!fault.code, PetscObjectComm((PetscObject)ts), fault.code, "%s", fault.text);
  PetscCall(VecCopy(stepping->stored.u, state));
  PetscCall(StenfitPDEInsertBoundaryValues(stepping->evaluator->system->pde, t, state));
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
