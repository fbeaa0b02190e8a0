/* The state of a run between its steps, where the host may change it, take a step back, or save and load it. */
#include "io/checkpoint.h"
#include "stepping.h"
#include <petsc/private/tsimpl.h>

static const StenfitExcursion no_excursion = {PETSC_MAX_REAL, PETSC_MIN_REAL, 0};

static PetscInt Owned(const StenfitTrack *track)
{
  return track->evaluator->system->mesh->local.owned;
}

static PetscErrorCode DropStored(StenfitTrack *track)
{
  PetscFunctionBegin;
  PetscCall(StenfitStoredReset(&track->stored));
  PetscCall(PetscFree(track->earlier_surplus));
  PetscCall(PetscFree(track->built_slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRunReset(StenfitStepping *stepping)
{
  PetscFunctionBegin;
  STENFIT_EACH_TRACK (track, stepping) {
    Vec *vecs[] = {&track->initial, &track->last, &track->slope, &track->growth.previous};
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vecs); k++) PetscCall(VecDestroy(vecs[k]));
    if (stepping->joint) PetscCall(VecDestroy(&track->state));
    PetscCall(DropStored(track));
    PetscCall(StenfitLedgerReset(&track->ledger));
  }
  PetscCall(PetscFree(stepping->tracks));
  PetscCall(VecDestroy(&stepping->earlier));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A term that the host adds to the ODE is one for u, and GLEE keeps a state of its own that cannot be started anew. */
static PetscErrorCode ChooseStates(StenfitStepping *stepping, TS ts)
{
  PetscErrorCode (*own_term)(TS, PetscReal, Vec, Vec, void *) = NULL;
  PetscBool keeps_state;

  PetscFunctionBegin;
  if (!stepping->is_explicit) PetscCall(DMTSGetRHSFunction(ts->dm, &own_term, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSGLEE, &keeps_state));
  PetscCheck(!stepping->joint || !(own_term || keeps_state), PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "coupled fields cannot take %s",
             own_term ? "a right-hand side of the host's; state it as a source" : "-ts_type glee; use rk");
  STENFIT_EACH_TRACK (track, stepping) {
    const StenfitSystem *system = track->evaluator->system;
    const bool is_stored = (system->unknown->varies[STENFIT_CAPACITY] & STENFIT_VARIES_SOLUTION) &&
                           system->equation->time_order == 1 && !own_term && !keeps_state;
    if (is_stored == (track->stored.system != NULL)) continue;
    stepping->must_restart = true;
    PetscCall(DropStored(track));
    if (!is_stored) continue;
    PetscCall(StenfitStoredBegin(&track->stored, system));
    PetscCall(PetscCalloc1(Owned(track) + 1, &track->earlier_surplus));
    PetscCall(PetscCalloc1(Owned(track) + 1, &track->built_slope));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeState(StenfitStepping *stepping, TS ts)
{
  PetscFunctionBegin;
  STENFIT_EACH_TRACK (track, stepping) {
    PetscCall(VecCopy(track->state, track->last));
    PetscCall(StenfitTolerancesObserve(track, ts->ptime, NULL));
  }
  PetscCall(StenfitTracksShow(stepping, ts->ptime));
  stepping->time = ts->ptime;
  stepping->must_restart = stepping->follows_switch = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run that starts here. */
static PetscErrorCode StartRun(StenfitStepping *stepping, TS ts)
{
  PetscFunctionBegin;
  PetscCall(StenfitTracksSplit(stepping, ts->vec_sol));
  stepping->renewed = -INFINITY;
  STENFIT_EACH_TRACK (track, stepping) {
    track->excursion = no_excursion;
    track->ledger.since = ts->ptime;
    if (track->stored.system) PetscCall(PetscArrayzero(track->stored.surplus, Owned(track)));
    if (track->ledger.evaluator)
      PetscCall(StenfitLedgerOpen(&track->ledger, ts->ptime, NULL, track->initial ? track->initial : track->state));
    PetscCall(VecDestroy(&track->initial));
  }
  PetscCall(TakeState(stepping, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the host does to the state is not the equation's doing, so the ledger leaves it out. */
static PetscErrorCode LeaveOut(StenfitTrack *track, PetscReal t)
{
  StenfitLedger *ledger = &track->ledger;
  const PetscScalar *now, *before;

  PetscFunctionBegin;
  if (ledger->evaluator) PetscCall(StenfitLedgerFollow(ledger, t, track->last));
  if (ledger->evaluator) PetscCall(StenfitLedgerJump(ledger, track->state));
  PetscCall(VecGetArrayRead(track->state, &now));
  PetscCall(VecGetArrayRead(track->last, &before));
  for (PetscInt v = 0; track->stored.system && v < Owned(track); v++) {
    if (now[v] == before[v]) continue;
    if (ledger->evaluator) ledger->amounts[v] += track->stored.surplus[v];
    track->stored.surplus[v] = 0;
  }
  PetscCall(VecRestoreArrayRead(track->last, &before));
  PetscCall(VecRestoreArrayRead(track->state, &now));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resume(StenfitStepping *stepping, TS ts)
{
  PetscBool is_same = (PetscBool)(ts->ptime == stepping->time);
  bool has_changed = false;

  PetscFunctionBegin;
  PetscCall(StenfitTracksSplit(stepping, ts->vec_sol));
  STENFIT_EACH_TRACK (track, stepping) {
    PetscCall(StenfitProblemBind(track->evaluator->system->pde));
    has_changed = has_changed || track->evaluator->system->pde->changes;
    if (is_same) PetscCall(VecEqual(track->state, track->last, &is_same));
  }
  STENFIT_EACH_TRACK (track, stepping)
    if (has_changed) stepping->has_outlook = track->ledger.has_edge = false;
  /* Constraints follow new data at once. */
  if (has_changed && stepping->settling) stepping->must_restart = true;
  if (is_same) PetscFunctionReturn(PETSC_SUCCESS);
  if (!ts->steps || !stepping->has_begun) PetscFunctionReturn(StartRun(stepping, ts));
  STENFIT_EACH_TRACK (track, stepping) PetscCall(LeaveOut(track, stepping->time));
  PetscCall(TakeState(stepping, ts));
  stepping->follows_switch = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRunResume(StenfitStepping *stepping, TS ts)
{
  PetscFunctionBegin;
  PetscCall(Resume(stepping, ts));
  PetscCall(ChooseStates(stepping, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRunMark(StenfitStepping *stepping, TS ts)
{
  PetscFunctionBegin;
  stepping->earlier_time = stepping->time;
  PetscCall(VecCopy(ts->vec_sol, stepping->earlier));
  STENFIT_EACH_TRACK (track, stepping) {
    if (track->ledger.evaluator)
      PetscCall(PetscArraycpy(track->ledger.earlier, track->ledger.sums, track->ledger.width));
    if (track->stored.system) PetscCall(PetscArraycpy(track->earlier_surplus, track->stored.surplus, Owned(track)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRunGoBack(StenfitStepping *stepping, TS ts)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(stepping->earlier, ts->vec_sol));
  PetscCall(StenfitTracksSplit(stepping, ts->vec_sol));
  STENFIT_EACH_TRACK (track, stepping) {
    PetscCall(VecCopy(track->state, track->last));
    if (track->ledger.evaluator)
      PetscCall(PetscArraycpy(track->ledger.sums, track->ledger.earlier, track->ledger.width));
    if (track->stored.system) PetscCall(PetscArraycpy(track->stored.surplus, track->earlier_surplus, Owned(track)));
  }
  stepping->time = stepping->earlier_time;
  stepping->must_restart = stepping->follows_switch = true;
  PetscCall(StenfitTracksShow(stepping, stepping->time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { EXCURSION_COUNT = sizeof(StenfitExcursion) / sizeof(PetscReal) };

static PetscErrorCode Save(TS ts, StenfitRunRecord *record)
{
  StenfitMethod *method;

  PetscFunctionBegin;
  PetscCall(StenfitMethodOf(ts, &method));
  StenfitStepping *stepping = method->stepping;
  if (!stepping) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Resume(stepping, ts));
  const PetscInt count = (PetscInt)(stepping->end - stepping->tracks), owned = Owned(stepping->tracks);
  const PetscInt width = 1 + stepping->tracks->ledger.width;
  record->excursion_count = count * EXCURSION_COUNT;
  record->total_count = stepping->tracks->ledger.evaluator ? count * width : 0;
  PetscCall(PetscMalloc1(record->excursion_count, &record->excursion));
  PetscCall(PetscMalloc1(record->total_count, &record->totals));
  for (PetscInt f = 0; f < count; f++) {
    StenfitTrack *track = &stepping->tracks[f];
    memcpy(record->excursion + (size_t)f * EXCURSION_COUNT, &track->excursion, sizeof(StenfitExcursion));
    if (track->stored.system && !record->surplus) PetscCall(PetscCalloc1(owned * count + 1, &record->surplus));
    for (PetscInt v = 0; track->stored.system && v < owned; v++)
      record->surplus[v * count + f] = track->stored.surplus[v];
    if (!track->ledger.evaluator) continue;
    PetscReal *totals = record->totals + (size_t)f * width;
    totals[0] = track->ledger.since;
    PetscCall(StenfitLedgerSum(&track->ledger, stepping->time, track->last, track->stored.surplus, totals + 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(TS ts, const StenfitRunRecord *record)
{
  StenfitMethod *method;

  PetscFunctionBegin;
  PetscCall(StenfitMethodOf(ts, &method));
  StenfitStepping *stepping = method->stepping;
  if (!stepping) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt count = (PetscInt)(stepping->end - stepping->tracks), width = 1 + stepping->tracks->ledger.width;
  PetscCall(ChooseStates(stepping, ts));
  PetscCall(StartRun(stepping, ts));
  stepping->has_begun = true;
  for (PetscInt f = 0; f < count; f++) {
    StenfitTrack *track = &stepping->tracks[f];
    if (record->excursion_count == count * EXCURSION_COUNT)
      memcpy(&track->excursion, record->excursion + (size_t)f * EXCURSION_COUNT, sizeof(StenfitExcursion));
    for (PetscInt v = 0; record->surplus && track->stored.system && v < Owned(track); v++)
      track->stored.surplus[v] = record->surplus[v * count + f];
    if (!track->ledger.evaluator) continue;
    if (record->total_count == count * width) {
      const PetscReal *totals = record->totals + (size_t)f * width;
      PetscCall(StenfitLedgerOpen(&track->ledger, totals[0], totals + 1, track->state));
    } else
      PetscCall(StenfitStringsNote(&track->evaluator->system->pde->warnings,
                                   "the checkpoint has no totals for these boundaries, so they count from t = %g",
                                   ts->ptime));
    if (track->stored.system) StenfitLedgerDiscount(&track->ledger, track->stored.surplus);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRunBegin(StenfitStepping *stepping, TS ts)
{
  StenfitCoupling coupling = StenfitLeadSystem(stepping)->pde->coupling;
  StenfitRecorder *recorder;

  PetscFunctionBegin;
  PetscCall(StenfitRecorderOf(ts, &recorder));
  *recorder = (StenfitRecorder){.save = Save, .load = Load};
  for (PetscInt f = 0; coupling && f < coupling->count; f++)
    StenfitEnumerate(sizeof(recorder->fields), recorder->fields, coupling->peers.names.items[f]);
  PetscCall(VecDuplicate(ts->vec_sol, &stepping->earlier));
  PetscCall(StenfitTracksSplit(stepping, ts->vec_sol));
  STENFIT_EACH_TRACK (track, stepping) {
    PetscCall(VecDuplicate(track->state, &track->last));
    if (track->evaluator->system->equation->has_balance)
      PetscCall(StenfitLedgerBegin(&track->ledger, track->evaluator));
  }
  PetscCall(StartRun(stepping, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
