/* The state of a run between its steps, where the host may change it, take a step back, or save and load it. */
#include "io/checkpoint.h"
#include "stepping.h"
#include <petsc/private/tsimpl.h>

static const StenfitExcursion no_excursion = {PETSC_MAX_REAL, PETSC_MIN_REAL, 0};

static PetscErrorCode DropStored(StenfitStepping *stepping)
{
  PetscFunctionBegin;
  PetscCall(StenfitStoredReset(&stepping->stored));
  PetscCall(PetscFree(stepping->earlier_surplus));
  PetscCall(PetscFree(stepping->built_slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRunReset(StenfitStepping *stepping)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&stepping->initial));
  PetscCall(VecDestroy(&stepping->last));
  PetscCall(VecDestroy(&stepping->earlier));
  PetscCall(DropStored(stepping));
  PetscCall(StenfitLedgerReset(&stepping->ledger));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A term that the host adds to the ODE is one for u, and GLEE keeps a state of its own that cannot be started anew. */
static PetscErrorCode ChooseState(StenfitStepping *stepping, TS ts)
{
  const StenfitSystem *system = stepping->evaluator->system;
  PetscErrorCode (*own_term)(TS, PetscReal, Vec, Vec, void *) = NULL;
  PetscBool keeps_state;

  PetscFunctionBegin;
  if (!stepping->is_explicit) PetscCall(DMTSGetRHSFunction(ts->dm, &own_term, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSGLEE, &keeps_state));
  const bool is_stored = (system->unknown->varies[STENFIT_CAPACITY] & STENFIT_VARIES_SOLUTION) &&
                         system->equation->time_order == 1 && !own_term && !keeps_state;
  if (is_stored == (stepping->stored.system != NULL)) PetscFunctionReturn(PETSC_SUCCESS);
  stepping->must_restart = true;
  if (!is_stored) PetscFunctionReturn(DropStored(stepping));
  PetscCall(StenfitStoredBegin(&stepping->stored, system));
  PetscCall(PetscCalloc1(system->mesh->local.owned + 1, &stepping->earlier_surplus));
  PetscCall(PetscCalloc1(system->mesh->local.owned + 1, &stepping->built_slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeState(StenfitStepping *stepping, TS ts)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(ts->vec_sol, stepping->last));
  PetscCall(StenfitTolerancesObserve(stepping, ts->ptime, ts->vec_sol, NULL));
  stepping->time = ts->ptime;
  stepping->must_restart = stepping->follows_switch = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run that starts here. */
static PetscErrorCode StartRun(StenfitStepping *stepping, TS ts, Vec initial)
{
  PetscFunctionBegin;
  stepping->excursion = no_excursion;
  stepping->renewed = -INFINITY;
  stepping->ledger.since = ts->ptime;
  if (stepping->stored.system)
    PetscCall(PetscArrayzero(stepping->stored.surplus, stepping->evaluator->system->mesh->local.owned));
  if (stepping->ledger.evaluator) PetscCall(StenfitLedgerOpen(&stepping->ledger, ts->ptime, NULL, initial));
  PetscCall(TakeState(stepping, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the host does to the state is not the equation's doing, so the ledger leaves it out. */
static PetscErrorCode TakeHostsChange(StenfitStepping *stepping, TS ts)
{
  StenfitLedger *ledger = &stepping->ledger;
  const PetscScalar *now, *before;

  PetscFunctionBegin;
  if (ledger->evaluator) PetscCall(StenfitLedgerFollow(ledger, stepping->time, stepping->last));
  if (ledger->evaluator) PetscCall(StenfitLedgerJump(ledger, ts->vec_sol));
  PetscCall(VecGetArrayRead(ts->vec_sol, &now));
  PetscCall(VecGetArrayRead(stepping->last, &before));
  for (PetscInt v = 0; stepping->stored.system && v < stepping->stored.system->mesh->local.owned; v++) {
    if (now[v] == before[v]) continue;
    if (ledger->evaluator) ledger->amounts[v] += stepping->stored.surplus[v];
    stepping->stored.surplus[v] = 0;
  }
  PetscCall(VecRestoreArrayRead(stepping->last, &before));
  PetscCall(VecRestoreArrayRead(ts->vec_sol, &now));
  PetscCall(TakeState(stepping, ts));
  stepping->follows_switch = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resume(StenfitStepping *stepping, TS ts)
{
  StenfitPDE pde = stepping->evaluator->system->pde;
  PetscBool is_same;

  PetscFunctionBegin;
  PetscCall(StenfitProblemBind(pde));
  if (pde->changes) stepping->has_outlook = stepping->ledger.has_edge = false;
  PetscCall(VecEqual(ts->vec_sol, stepping->last, &is_same));
  if (is_same && ts->ptime == stepping->time) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ts->steps && stepping->has_begun ? TakeHostsChange(stepping, ts) : StartRun(stepping, ts, ts->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRunResume(StenfitStepping *stepping, TS ts)
{
  PetscFunctionBegin;
  PetscCall(Resume(stepping, ts));
  PetscCall(ChooseState(stepping, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRunMark(StenfitStepping *stepping)
{
  PetscFunctionBegin;
  stepping->earlier_time = stepping->time;
  PetscCall(VecCopy(stepping->last, stepping->earlier));
  if (stepping->ledger.evaluator)
    PetscCall(PetscArraycpy(stepping->ledger.earlier, stepping->ledger.sums, stepping->ledger.width));
  if (stepping->stored.system)
    PetscCall(
        PetscArraycpy(stepping->earlier_surplus, stepping->stored.surplus, stepping->stored.system->mesh->local.owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRunGoBack(StenfitStepping *stepping, TS ts)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(stepping->earlier, ts->vec_sol));
  PetscCall(VecCopy(stepping->earlier, stepping->last));
  if (stepping->ledger.evaluator)
    PetscCall(PetscArraycpy(stepping->ledger.sums, stepping->ledger.earlier, stepping->ledger.width));
  if (stepping->stored.system)
    PetscCall(
        PetscArraycpy(stepping->stored.surplus, stepping->earlier_surplus, stepping->stored.system->mesh->local.owned));
  stepping->time = stepping->earlier_time;
  stepping->must_restart = stepping->follows_switch = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Save(TS ts, StenfitRunRecord *record)
{
  StenfitMethod *method;

  PetscFunctionBegin;
  PetscCall(StenfitMethodOf(ts, &method));
  StenfitStepping *stepping = method->stepping;
  if (!stepping) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Resume(stepping, ts));
  const PetscInt owned = stepping->evaluator->system->mesh->local.owned;
  record->excursion_count = sizeof(StenfitExcursion) / sizeof(PetscReal);
  PetscCall(PetscMalloc1(record->excursion_count, &record->excursion));
  memcpy(record->excursion, &stepping->excursion, sizeof(StenfitExcursion));
  if (stepping->stored.system) {
    PetscCall(PetscMalloc1(owned + 1, &record->surplus));
    PetscCall(PetscArraycpy(record->surplus, stepping->stored.surplus, owned));
  }
  if (!stepping->ledger.evaluator) PetscFunctionReturn(PETSC_SUCCESS);
  record->total_count = 1 + stepping->ledger.width;
  PetscCall(PetscMalloc1(record->total_count, &record->totals));
  record->totals[0] = stepping->ledger.since;
  PetscCall(StenfitLedgerSum(&stepping->ledger, stepping->time, stepping->last, stepping->stored.surplus,
                             record->totals + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(TS ts, const StenfitRunRecord *record)
{
  StenfitMethod *method;

  PetscFunctionBegin;
  PetscCall(StenfitMethodOf(ts, &method));
  StenfitStepping *stepping = method->stepping;
  if (!stepping) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitLedger *ledger = &stepping->ledger;
  const StenfitSystem *system = stepping->evaluator->system;
  PetscCall(ChooseState(stepping, ts));
  PetscCall(StartRun(stepping, ts, ts->vec_sol));
  stepping->has_begun = true;
  if (record->excursion_count == sizeof(StenfitExcursion) / sizeof(PetscReal))
    memcpy(&stepping->excursion, record->excursion, sizeof(StenfitExcursion));
  if (record->surplus && stepping->stored.system)
    PetscCall(PetscArraycpy(stepping->stored.surplus, record->surplus, system->mesh->local.owned));
  if (!ledger->evaluator) PetscFunctionReturn(PETSC_SUCCESS);
  if (record->total_count == 1 + ledger->width)
    PetscCall(StenfitLedgerOpen(ledger, record->totals[0], record->totals + 1, ts->vec_sol));
  else
    PetscCall(StenfitStringsNote(&system->pde->warnings,
                                 "the checkpoint has no totals for these boundaries, so they count from t = %g",
                                 ts->ptime));
  if (stepping->stored.system) StenfitLedgerDiscount(ledger, stepping->stored.surplus);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRunBegin(StenfitStepping *stepping, TS ts)
{
  StenfitRecorder *recorder;

  PetscFunctionBegin;
  PetscCall(StenfitRecorderOf(ts, &recorder));
  *recorder = (StenfitRecorder){Save, Load};
  PetscCall(VecDuplicate(ts->vec_sol, &stepping->last));
  PetscCall(VecDuplicate(ts->vec_sol, &stepping->earlier));
  if (stepping->evaluator->system->equation->has_balance)
    PetscCall(StenfitLedgerBegin(&stepping->ledger, stepping->evaluator));
  PetscCall(StartRun(stepping, ts, stepping->initial));
  PetscCall(VecDestroy(&stepping->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}
