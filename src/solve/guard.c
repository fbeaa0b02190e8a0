/* Writes the Dirichlet values after each step, and stops a run that goes unstable before it can pass for a result.

   A host may cancel the monitors of a TS, so this runs from the hook that follows each step. PETSc has no call to read
   that hook, so the host's own is taken from the TS itself, and called in turn. */
#include "stepping.h"
#include <petsc/private/tsimpl.h>

/* The square of a sum beyond this would overflow in the next norm. */
static const PetscReal blown_up = 1e150;
/* Relative to t: a step of a few hundred roundings, and the round-off in a sum of steps. */
static const PetscReal collapsed_step = 1e-13, time_round_off = 1e-12;
/* Of the stability limit: what a message advises, so that its rounded figure is stable too. */
static const PetscReal advised_share = 0.95;

PetscErrorCode StenfitTSIsExplicit(TS ts, bool *is_explicit)
{
  PetscBool found;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &found, TSEULER, TSRK, TSSSP, TSGLEE, ""));
  *is_explicit = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These entries are no part of the ODE, so the vector must not count as changed: that would restart the stepper. */
static PetscErrorCode WriteDirichletValues(StenfitEvaluator *evaluator, PetscReal t, Vec state)
{
  const StenfitSystem *system = evaluator->system;
  const PetscObjectState unchanged = ((PetscObject)state)->state;
  PetscScalar *x, *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(evaluator->work[0], &values));
  PetscCall(StenfitSampleBoundary(system->pde, STENFIT_DIRICHLET, t, values));
  PetscCall(VecGetArray(state, &x));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    if (system->unknown->is_dirichlet[v]) x[v * system->equation->time_order] = values[v];
  PetscCall(VecRestoreArray(state, &x));
  PetscCall(VecRestoreArray(evaluator->work[0], &values));
  ((PetscObject)state)->state = unchanged;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Judges the state that the next step starts from, and that step. */
static PetscErrorCode Examine(StenfitStepping *stepping, TS ts, PetscReal t, Vec state)
{
  StenfitPDE pde = stepping->evaluator->system->pde;
  const StenfitFault *fault = &stepping->evaluator->fault;
  MPI_Comm comm = StenfitPDEComm(pde);
  PetscReal size, sum, next, end;
  PetscInt step, last_step;

  PetscFunctionBegin;
  PetscCall(VecNorm(state, NORM_INFINITY, &size));
  PetscCall(VecNorm(state, NORM_1, &sum));
  PetscCall(TSGetTimeStep(ts, &next));
  PetscCall(TSGetMaxTime(ts, &end));
  PetscCall(TSGetStepNumber(ts, &step));
  PetscCall(TSGetMaxSteps(ts, &last_step));
  PetscCheck(sum < blown_up, comm, PETSC_ERR_NOT_CONVERGED,
             "the solution blew up by t = %g; check the signs of reaction and source, or take a smaller -ts_time_step",
             t);
  PetscCheck(next > collapsed_step * PetscAbsReal(t) || t >= end, comm, PETSC_ERR_NOT_CONVERGED,
             "the time step collapsed at t = %g, where |u| is %g: %s", t, size,
             fault->code ? fault->text : "the solution blows up there");
  PetscCheck(stepping->stable_step == 0 || PetscMin(next, end - t) <= stepping->stable_step || step >= last_step, comm,
             PETSC_ERR_NOT_CONVERGED,
             "the solution would blow up: this explicit method is unstable at a step of %g; take at most %.3g, or an "
             "implicit method",
             next, advised_share * stepping->stable_step);
  PetscCall(StenfitControlUpdate(stepping, ts, state, size));
  PetscCall(StenfitGrowthCheck(stepping->evaluator, &stepping->growth, t, state, size));
  if (step >= last_step && end < PETSC_MAX_REAL && t < end * (1 - time_round_off))
    PetscCall(StenfitStringsNote(&pde->warnings, "-ts_max_steps ended the run at t = %g, before -ts_max_time", t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AfterStep(TS ts)
{
  StenfitStepping **link;
  TSConvergedReason reason;
  PetscReal t;
  Vec state;

  PetscFunctionBegin;
  PetscCall(StenfitAttach((PetscObject)ts, "StenfitStepping", sizeof(*link), &link));
  StenfitStepping *stepping = *link;
  const StenfitUnknown *unknown = stepping->evaluator->system->unknown;
  PetscCall(TSGetConvergedReason(ts, &reason));
  PetscCall(TSGetTime(ts, &t));
  PetscCall(TSGetSolution(ts, &state));
  if (reason >= 0 && unknown->has[STENFIT_DIRICHLET]) PetscCall(WriteDirichletValues(stepping->evaluator, t, state));
  if (reason >= 0) PetscCall(Examine(stepping, ts, t, state));
  if (stepping->host_hook) PetscCall(stepping->host_hook(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGuardEngage(StenfitStepping *stepping, TS ts)
{
  StenfitStepping **link;
  bool is_explicit;
  PetscReal t;
  Vec state;

  PetscFunctionBegin;
  if (ts->postevaluate != AfterStep) stepping->host_hook = ts->postevaluate;
  PetscCall(TSSetPostEvaluate(ts, AfterStep));
  if (stepping->has_begun) PetscFunctionReturn(PETSC_SUCCESS);
  stepping->has_begun = true;
  PetscCall(StenfitAttach((PetscObject)ts, "StenfitStepping", sizeof(*link), &link));
  *link = stepping;
  PetscCall(StenfitTSIsExplicit(ts, &is_explicit));
  PetscCheck(is_explicit == stepping->is_explicit, PetscObjectComm((PetscObject)ts), PETSC_ERR_ORDER,
             "set the TS type before StenfitPDESetUpTS()");
  PetscCall(TSGetTime(ts, &t));
  PetscCall(TSGetSolution(ts, &state));
  PetscCall(Examine(stepping, ts, t, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}
