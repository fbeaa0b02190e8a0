/* One step of a TS, as one or more steps of its method that each stay on one side of every switch. */
#include "stepping.h"
#include <petsc/private/tsimpl.h>

/* A method that judges a step by the one before takes its first unjudged; after a switch that is this share of its
   length, but no less than the second share of t. */
static const PetscReal unjudged_share = 0.01, least_unjudged = 1e-10;
/* A fixed step whose nonlinear solve fails is taken in parts, down to this share of it. */
static const PetscReal least_part = 1e-9;

PetscErrorCode StenfitMethodOf(TS ts, StenfitMethod **method)
{
  return StenfitAttach((PetscObject)ts, "StenfitMethod", sizeof(**method), method);
}

static PetscErrorCode AfterStage(TS ts, PetscReal t, PetscInt stage, Vec *states)
{
  StenfitMethod *method;
  PetscBool is_alpha;
  bool is_valid;
  Vec solution;

  PetscFunctionBegin;
  PetscCall(StenfitMethodOf(ts, &method));
  StenfitStepping *stepping = method->stepping;
  /* This method forms its stage in the residual, which a linear solve does not evaluate again. */
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSALPHA, &is_alpha));
  if (is_alpha) PetscCall(SNESGetSolution(ts->snes, &solution));
  StenfitJoint *joint = stepping->joint;
  if (is_alpha)
    PetscCall(SNESComputeFunction(ts->snes, solution, joint ? joint->x : stepping->tracks->evaluator->work[3]));
  PetscCall(joint ? StenfitBlockUpdate(&joint->block, t, states[stage], &is_valid)
                  : StenfitEvaluatorUpdate(stepping->tracks->evaluator, t, states[stage], &is_valid));
  PetscCall(StenfitTracksSample(stepping, ts->reject, states[stage]));
  if (method->host_hook) PetscCall(method->host_hook(ts, t, stage, states));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the TS and the evaluators as it found them, also after an error, but for the clock and the tracks' states. */
static PetscErrorCode CallMethod(StenfitStepping *stepping, TS ts)
{
  bool is_recast = stepping->joint || ts->ptime != stepping->time;
  StenfitMethod *method;

  PetscFunctionBegin;
  PetscCall(StenfitMethodOf(ts, &method));
  STENFIT_EACH_TRACK (track, stepping) {
    track->ledger.twin.count = 0;
    track->evaluator->system->may_lag = !stepping->joint;
    if (!track->stored.system) continue;
    PetscCall(VecCopy(track->stored.w, track->state));
    track->evaluator->stored = &track->stored;
    is_recast = true;
  }
  PetscCall(StenfitTracksPack(stepping, ts->vec_sol));
  if (is_recast) PetscCall(StenfitTSSetStart(ts, ts->vec_sol));
  method->host_hook = ts->poststage;
  stepping->is_sampling = stepping->tracks->ledger.twin.ts;
  if (stepping->is_sampling && !stepping->is_explicit) ts->poststage = AfterStage;
  const PetscErrorCode error = StenfitTSStepFromRate(ts, method->step);
  stepping->is_sampling = false;
  ts->poststage = method->host_hook;
  if (stepping->joint) PetscCall(VecCopy(ts->vec_sol, stepping->joint->x));
  PetscCall(StenfitTracksUnpack(stepping, ts->vec_sol));
  STENFIT_EACH_TRACK (track, stepping) {
    track->evaluator->stored = NULL;
    track->evaluator->system->may_lag = false;
    if (error || ts->reason < 0) PetscCall(VecCopy(track->last, track->state));
  }
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeStoredAmount(StenfitTrack *track)
{
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscCall(StenfitStoredConvert(&track->stored, track->state, &fault));
  PetscCall(VecCopy(fault.code ? track->last : track->stored.u, track->state));
  PetscCheck(!fault.code, PetscObjectComm((PetscObject)track->state), PETSC_ERR_NOT_CONVERGED,
             "the solution left the range of its data: %s", fault.text);
  PetscCall(StenfitStoredAdvance(&track->stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These entries are no part of the ODE. */
static PetscErrorCode WriteDirichletValues(StenfitEvaluator *evaluator, PetscReal t, Vec state)
{
  const StenfitSystem *system = evaluator->system;
  PetscScalar *x, *values;

  PetscFunctionBegin;
  if (!system->unknown->has[STENFIT_DIRICHLET] || system->is_tied) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(evaluator->work[0], &values));
  PetscCall(StenfitSampleBoundary(system->pde, STENFIT_DIRICHLET, t, values));
  PetscCall(VecGetArray(state, &x));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    if (system->unknown->is_dirichlet[v]) x[v * system->equation->time_order] = values[v];
  PetscCall(VecRestoreArray(state, &x));
  PetscCall(VecRestoreArray(evaluator->work[0], &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WatchTables(StenfitEvaluator *evaluator, PetscReal t, Vec state)
{
  const StenfitSystem *system = evaluator->system;

  PetscFunctionBegin;
  if (!system->pde->tables) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->equation->time_order > 1) PetscCall(VecStrideGather(state, 0, evaluator->work[0], INSERT_VALUES));
  PetscCall(StenfitTablesWatch(system->pde, t, system->equation->time_order > 1 ? evaluator->work[0] : state, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetWindow(StenfitStepping *stepping, PetscReal from, PetscReal to)
{
  STENFIT_EACH_TRACK (track, stepping) track->evaluator->window[0] = from, track->evaluator->window[1] = to;
}

/* Constraints follow a switch at once, and what they then do to the others is to be expected too. */
static PetscErrorCode Restart(StenfitStepping *stepping, const StenfitLeg *leg, PetscReal t)
{
  Vec states[STENFIT_MOST_FIELDS];
  bool has_moved;

  PetscFunctionBegin;
  PetscCall(StenfitControlRestart(stepping, t, leg->end - t));
  if (!stepping->settling) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitTolerancesSetExtent(stepping);
  PetscCall(StenfitTracksSettle(stepping, t, &has_moved));
  STENFIT_EACH_TRACK (track, stepping) {
    PetscCall(VecCopy(states[track - stepping->tracks] = track->state, track->last));
    if (has_moved) PetscCall(StenfitTolerancesObserve(track, t, NULL));
  }
  if (has_moved) PetscCall(StenfitControlRestart(stepping, t, leg->end - t));
  PetscCall(StenfitJointScaleRows(stepping->settling, t, states));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field's unit and its stored amount's reference follow its extent, and a new one makes the method's history
 * worthless.
 */
static PetscErrorCode Prepare(StenfitStepping *stepping, TS ts, const StenfitLeg *leg)
{
  const PetscReal t = PetscMax(ts->ptime, leg->window[0]);
  bool restarts = stepping->must_restart;

  PetscFunctionBegin;
  if (stepping->must_restart) PetscCall(Restart(stepping, leg, t));
  StenfitTolerancesSetExtent(stepping);
  PetscCall(StenfitTracksShow(stepping, t));
  STENFIT_EACH_TRACK (track, stepping) {
    const StenfitExtent *extent = &track->evaluator->system->extent;
    bool suits = !stepping->must_restart;
    if (track->stored.system && suits && extent->step != track->anchored_step)
      PetscCall(StenfitStoredSuits(&track->stored, &suits));
    if (track->stored.system && !suits) PetscCall(StenfitStoredAnchor(&track->stored, t, track->state));
    track->anchored_step = extent->step;
    restarts = restarts || !suits;
  }
  if (stepping->joint && StenfitJointRescale(stepping->joint)) restarts = true, stepping->built_shift = 0;
  if (restarts) ts->steprestart = PETSC_TRUE, ts->steprollback = PETSC_FALSE;
  stepping->must_restart = false;
  PetscCall(StenfitTolerancesUpdate(stepping, ts, ts->time_step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns what the method has left into the fields, and books the step. */
static PetscErrorCode Conclude(StenfitStepping *stepping, TS ts, const StenfitStepTaken *step)
{
  PetscFunctionBegin;
  STENFIT_EACH_TRACK (track, stepping) {
    if (track->stored.system) PetscCall(TakeStoredAmount(track));
    PetscCall(WriteDirichletValues(track->evaluator, step->to, track->state));
    PetscCall(StenfitConductorsCopyVec(track->evaluator->system->pde, track->state));
    PetscCall(StenfitTolerancesObserve(track, step->to, track->last));
  }
  PetscCall(StenfitTracksSettle(stepping, step->to, NULL));
  STENFIT_EACH_TRACK (track, stepping) {
    PetscCall(WatchTables(track->evaluator, step->to, track->state));
    if (track->ledger.evaluator) PetscCall(StenfitLedgerBook(&track->ledger, step, track->state));
  }
  if (stepping->settling && stepping->is_adaptive)
    PetscCall(StenfitControlFollow(stepping, ts, step->length, step->restarts));
  /* At the very time of a switch, the data may be those of its far side. */
  const bool is_at_switch = stepping->tracks->evaluator->window[1] < step->to;
  SetWindow(stepping, -INFINITY, INFINITY);
  if (is_at_switch) PetscCall(StenfitTracksSettle(stepping, step->to, NULL));
  STENFIT_EACH_TRACK (track, stepping) PetscCall(VecCopy(track->state, track->last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cover(StenfitStepping *stepping, TS ts, const StenfitLeg *leg, bool *has_landed)
{
  const PetscReal from = ts->ptime, planned = ts->time_step;

  PetscFunctionBegin;
  PetscCall(Prepare(stepping, ts, leg));
  StenfitStepTaken step = {.from = from, .restarts = ts->steprestart, .is_rough = leg->is_rough};
  SetWindow(stepping, leg->window[0], leg->window[1]);
  STENFIT_EACH_TRACK (track, stepping)
    if (track->ledger.evaluator) PetscCall(StenfitLedgerPrepare(&track->ledger, &step, track->last));
  PetscCall(CallMethod(stepping, ts));
  if (ts->reason < 0) PetscFunctionReturn(StenfitTracksShow(stepping, from));
  step.length = ts->ptime == from + planned ? planned : ts->ptime - from;
  *has_landed = step.length == planned && (from + planned == leg->end || planned == leg->end - from);
  step.to = ts->ptime = *has_landed ? leg->end : ts->ptime;
  PetscCall(Conclude(stepping, ts, &step));
  stepping->must_restart = stepping->follows_switch = *has_landed && leg->switches;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of the method, of the length that the TS is set for, or less. *has_landed says that it has covered the leg.
 */
static PetscErrorCode Advance(StenfitStepping *stepping, TS ts, const StenfitLeg *leg, bool *has_landed)
{
  PetscFunctionBegin;
  *has_landed = false;
  const PetscErrorCode error = Cover(stepping, ts, leg, has_landed);
  SetWindow(stepping, -INFINITY, INFINITY);
  PetscCall(StenfitTracksJoin(stepping, ts->vec_sol));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step that was cut short for the data is followed by the rest of it, or by more if its error allows. */
static PetscErrorCode StepUnderControl(StenfitStepping *stepping, TS ts)
{
  const PetscReal from = ts->ptime;
  PetscBool is_unjudged;
  StenfitLeg leg;
  bool has_landed;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &is_unjudged, TSBEULER, TSCN, TSTHETA, ""));
  if (is_unjudged && stepping->follows_switch && ts->steps)
    ts->time_step = PetscMax(PetscMin(unjudged_share * ts->time_step, stepping->quickest),
                             PetscMin(ts->time_step, least_unjudged * PetscAbsReal(from)));
  const PetscReal to = from + ts->time_step;
  PetscCall(StenfitLandingPlan(stepping, ts, from, to, &leg));
  if (leg.end < to) ts->time_step = leg.end - from;
  PetscCall(Advance(stepping, ts, &leg, &has_landed));
  if (has_landed && leg.switches) ts->time_step = PetscMax(ts->time_step, to - leg.end);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the failure is one that a shorter step may mend, and that nobody has asked to see. */
static PetscErrorCode MayRetry(const StenfitStepping *stepping, TS ts, bool *may)
{
  SNESConvergedReason reason = SNES_CONVERGED_ITERATING;

  PetscFunctionBegin;
  if (ts->snes) PetscCall(SNESGetConvergedReason(ts->snes, &reason));
  *may = reason < 0 && (StenfitTracksVary(stepping) & STENFIT_VARIES_UNKNOWNS) && !stepping->chosen.failure_limit &&
         !stepping->chosen.iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A fixed step keeps its place and its number, and is taken in parts where the data or the solver need that. */
static PetscErrorCode StepInParts(StenfitStepping *stepping, TS ts)
{
  const PetscReal from = ts->ptime, whole = ts->time_step, to = from + whole;
  PetscReal longest = whole;
  int parts = 0, switches = 0;
  bool is_rough = false, has_landed, may_retry;
  PetscBool is_accepted = PETSC_TRUE;

  PetscFunctionBegin;
  for (; !parts || ts->ptime < to; parts++) {
    const PetscReal t = ts->ptime, aim = t + 1.5 * longest < to ? t + longest : to;
    StenfitLeg leg;
    PetscCall(StenfitLandingPlan(stepping, ts, t, aim, &leg));
    ts->time_step = t == from && leg.end == to ? whole : leg.end - t;
    PetscCall(Advance(stepping, ts, &leg, &has_landed));
    if (ts->reason < 0) {
      PetscCall(MayRetry(stepping, ts, &may_retry));
      if (!may_retry || (longest = (leg.end - t) / 4) < least_part * whole) PetscFunctionReturn(PETSC_SUCCESS);
      PetscCall(PetscInfo(ts, "the nonlinear solve failed; going on in parts of %g\n", longest));
      ts->reason = TS_CONVERGED_ITERATING;
      stepping->must_restart = true;
      continue;
    }
    ts->steprestart = ts->steprollback = PETSC_FALSE;
    longest *= 1.5;
    switches += has_landed && leg.switches && leg.end < to;
    is_rough = is_rough || leg.is_rough;
  }
  if (is_rough || switches > 1)
    PetscCall(StenfitProblemWarnAll(
        StenfitLeadSystem(stepping)->pde,
        "the fixed time step is too long for the data, which swing or switch "
        "several times within one; take a smaller -ts_time_step, or give none to have it follow them"));
  if (parts == 1) PetscFunctionReturn(PETSC_SUCCESS);
  /* PETSc chooses the next step as it would have after the whole. */
  ts->ptime = from, ts->time_step = whole;
  PetscCall(TSAdaptChoose(ts->adapt, ts, whole, NULL, &longest, &is_accepted));
  ts->ptime = to, ts->time_step = longest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStep(StenfitStepping *stepping, TS ts)
{
  return stepping->is_adaptive ? StepUnderControl(stepping, ts) : StepInParts(stepping, ts);
}
