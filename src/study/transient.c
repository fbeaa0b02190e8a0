/* Time stepping with frames, probe histories, checkpoints and progress. */
#include "discrete/equation.h"
#include "solve/totals.h"
#include "study.h"

enum { MAX_FRAMES = 100000 };
/* The errors of the steps add up, to some ten times the tolerance of each. The usual one is left alone. */
static const PetscReal step_share_of_accuracy = 0.003, usual_step_tolerance = 1e-5;

typedef struct {
  StenfitModel *model;
  PetscReal start, end;
  PetscInt first_step, last_step, saved_step;
  PetscReal fixed_step; /* 0 if the step is adaptive */
  bool was_cut;         /* the latest step was shortened to land on a frame */
  PetscReal next_frame; /* in multiples of the interval */
  PetscInt frame_step, row_step;
  bool has_series, has_history;
  StenfitPath checkpoint;
} Stepper;

static PetscErrorCode TakeState(StenfitModel *model, PetscReal t)
{
  PetscInt components;
  Vec state;

  PetscFunctionBegin;
  model->t = t;
  PetscCall(TSGetSolution(model->ts, &state));
  PetscCall(VecGetBlockSize(state, &components));
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++) {
    PetscCall(components > 1 ? VecStrideGather(state, f, model->u, INSERT_VALUES) : VecCopy(state, model->u));
    /* Those of coupled fields are in balance with all else as they are. */
    if (!model->coupling) PetscCall(StenfitPDEInsertBoundaryValues(model->pde, t, model->u));
  }
  PetscCall(StenfitCheckFinite(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes a frame, a row of the history, or both; each at most once for a step. */
static PetscErrorCode Record(Stepper *stepper, PetscInt step, PetscReal t, bool as_frame, bool as_row)
{
  PetscFunctionBegin;
  as_frame &= step != stepper->frame_step && stepper->has_series;
  as_row &= step != stepper->row_step && stepper->has_history;
  if (as_frame || as_row) PetscCall(TakeState(stepper->model, t));
  if (as_frame || as_row) PetscCall(StenfitClaimBeginWriting(stepper->model->comm, StenfitModelClaim(stepper->model)));
  if (as_frame) PetscCall(StenfitResultsWriteFrame(stepper->model));
  if (as_row) PetscCall(StenfitHistoryAppend(stepper->model));
  if (as_frame) stepper->frame_step = step;
  if (as_row) stepper->row_step = step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveCheckpoint(Stepper *stepper, PetscInt step, PetscReal t)
{
  StenfitModel *model = stepper->model;

  PetscFunctionBegin;
  if (step == stepper->saved_step) PetscFunctionReturn(PETSC_SUCCESS);
  /* A state that has blown up must not replace a good one. */
  PetscCall(TakeState(model, t));
  PetscCall(StenfitClaimBeginWriting(model->comm, StenfitModelClaim(model)));
  PetscCall(StenfitCheckpointSave(model->mesh, model->ts, stepper->checkpoint.text));
  stepper->saved_step = step;
  StenfitModelClaim(model)->has_checkpoint = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Times that differ by less than this are one; sums of steps are off by round-off. */
static PetscReal Tolerance(PetscReal interval, PetscReal t)
{
  return 1e-9 * interval + 1e-12 * fabs(t);
}

/* Shortens the coming step if it would pass the next frame, or leave a sliver before it. */
static PetscErrorCode AimAtFrame(Stepper *stepper, PetscReal t)
{
  const PetscReal interval = stepper->model->study->settings.interval, gap = stepper->next_frame * interval - t;
  const PetscReal tolerance = Tolerance(interval, t);
  /* How far a step may stretch to land on the frame: a fixed one only by round-off, an adaptive one within its margin.
   */
  const PetscReal stretch = stepper->fixed_step > 0 ? 1.000001 : 1.01;
  PetscReal step;

  PetscFunctionBegin;
  PetscCall(TSGetTimeStep(stepper->model->ts, &step));
  if (t + gap >= stepper->end - tolerance) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal natural = step;
  if (stepper->fixed_step > 0) step = stretch * step > gap && fabs(step - gap) > tolerance / 2 ? gap : step;
  else step = stretch * step > gap ? gap : 2 * step > gap ? gap / 2 : step;
  stepper->was_cut = step != natural;
  if (stepper->was_cut) PetscCall(TSSetTimeStep(stepper->model->ts, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(TS ts, PetscInt step, PetscReal t, Vec state, void *context)
{
  Stepper *stepper = context;
  const StenfitSettings *settings = &stepper->model->study->settings;
  const PetscReal interval = settings->interval, frame_time = stepper->next_frame * interval;

  PetscFunctionBegin;
  (void)state;
  if (step < 0) PetscFunctionReturn(PETSC_SUCCESS);
  const bool is_frame = interval > 0 && t >= frame_time - Tolerance(interval, t);
  if (is_frame) stepper->next_frame = floor((t + Tolerance(interval, t)) / interval) + 1;
  PetscCall(Record(stepper, step, is_frame && t <= frame_time + Tolerance(interval, t) ? frame_time : t, is_frame,
                   is_frame || interval == 0));
  if (stepper->was_cut && stepper->fixed_step > 0 && t < stepper->end)
    PetscCall(TSSetTimeStep(ts, PetscMin(stepper->fixed_step, stepper->end - t)));
  stepper->was_cut = false;
  if (settings->checkpoint_steps && step > stepper->first_step && step % settings->checkpoint_steps == 0)
    PetscCall(SaveCheckpoint(stepper, step, t));
  if (interval > 0 && !stepper->model->is_interrupted) PetscCall(AimAtFrame(stepper, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A request to stop, such as a signal, may reach the ranks during different steps, or reach only some. */
static PetscErrorCode AfterStep(TS ts)
{
  Stepper *stepper;
  PetscInt step;
  PetscReal t;

  PetscFunctionBegin;
  PetscCall(TSGetApplicationContext(ts, &stepper));
  StenfitModel *model = stepper->model;
  PetscCall(TSGetStepNumber(ts, &step));
  PetscCall(TSGetTime(ts, &t));
  const double by_steps = (double)(step - stepper->first_step) / (double)(stepper->last_step - stepper->first_step);
  const double share = fmax(by_steps, (t - stepper->start) / (stepper->end - stepper->start));
  if (model->observe) PetscCall(TakeState(model, t));
  if (model->observe) PetscCall(model->observe(model, share, model->observer));
  PetscCall(StenfitProgressStep(model, step, t, share, &model->is_interrupted));
  PetscCall(StenfitAnyRank(model->comm, &model->is_interrupted));
  if (model->is_interrupted) PetscCall(TSSetConvergedReason(ts, TS_CONVERGED_USER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restart(Stepper *stepper)
{
  StenfitModel *model = stepper->model;
  const StenfitSettings *settings = &model->study->settings;
  bool has_step;
  PetscReal step;

  PetscFunctionBegin;
  PetscCall(StenfitCheckpointLoad(model->mesh, model->ts, model->study->restart.text));
  PetscCall(TSGetTime(model->ts, &model->t));
  StenfitRequire(model->t <= stepper->end + Tolerance(0, model->t),
                 "%s is at t = %g, past -ts_max_time %g; give a later end", model->study->restart.text, model->t,
                 stepper->end);
  /* A fixed step is the saved one, unless the user gives another. */
  PetscCall(StenfitSettingsIsGiven(settings, "-ts_dt,-ts_time_step", &has_step));
  PetscCall(TSGetTimeStep(model->ts, &step));
  if (stepper->fixed_step > 0 && !has_step) stepper->fixed_step = step;
  if (stepper->fixed_step > 0) PetscCall(TSSetTimeStep(model->ts, stepper->fixed_step));

  for (PetscInt k = 0; k < settings->outputs.count; k++)
    if (IsSeries(settings->outputs.items[k])) PetscCall(StenfitOutputResume(model->outputs[k], model->t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Stepper *stepper)
{
  StenfitModel *model = stepper->model;
  const StenfitSettings *settings = &model->study->settings;
  PetscBool is_fixed;
  TSAdapt adapt;

  PetscFunctionBegin;
  PetscCall(TSCreate(model->comm, &model->ts));
  PetscCall(TSSetOptionsPrefix(model->ts, ((PetscObject)model->study)->prefix));
  const PetscReal tolerance = step_share_of_accuracy * settings->accuracy;
  if (tolerance > 0 && tolerance < usual_step_tolerance)
    PetscCall(TSSetTolerances(model->ts, PETSC_CURRENT, NULL, tolerance, NULL));
  if (settings->restart && !model->coupling) PetscCall(StenfitPDESetInitialSteady(model->pde, PETSC_FALSE));
  PetscCall(model->coupling ? StenfitCouplingSetUpTS(model->coupling, model->ts)
                            : StenfitPDESetUpTS(model->pde, model->ts));
  PetscCall(TSGetMaxTime(model->ts, &stepper->end));
  PetscCall(TSGetMaxSteps(model->ts, &stepper->last_step));
  PetscCall(TSGetAdapt(model->ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTNONE, &is_fixed));
  if (is_fixed) PetscCall(TSGetTimeStep(model->ts, &stepper->fixed_step));
  if (settings->restart) PetscCall(Restart(stepper));
  PetscCall(TSGetTime(model->ts, &stepper->start));
  PetscCall(TSGetStepNumber(model->ts, &stepper->first_step));
  PetscCall(TSMonitorSet(model->ts, Monitor, stepper, NULL));
  if (settings->interval > 0) {
    StenfitRequire(stepper->end == PETSC_MAX_REAL || (stepper->end - stepper->start) / settings->interval <= MAX_FRAMES,
                   "-output_interval %g gives more than %d frames; choose a longer one", settings->interval,
                   MAX_FRAMES);
    stepper->next_frame =
        ceil((stepper->start - Tolerance(settings->interval, stepper->start)) / settings->interval) + 0.0;
  }
  if (settings->checkpoint)
    PetscCall(StenfitParametersExpand(&model->study->parameters, settings->checkpoint, &stepper->checkpoint));
  PetscCall(TSSetApplicationContext(model->ts, stepper));
  PetscCall(TSSetPostStep(model->ts, AfterStep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A result that has lost or gained what it should conserve must not pass for one. The latest warning has the figures.
 */
static PetscErrorCode CheckTotals(const StenfitModel *model)
{
  const StenfitStrings *warnings = &model->pde->warnings;
  StenfitSystem *system;
  StenfitTotals totals;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGet(model->pde, &system));
  if (!system->equation->has_balance || model->is_interrupted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitTotalsCreate(model->pde, &totals));
  PetscCall(PetscFree(totals.flows));
  PetscCheck(!totals.is_breach, model->comm, PETSC_ERR_NOT_CONVERGED, "%s%s%s",
             model->coupling ? StenfitUnknownName(model->pde) : "", model->coupling ? ": " : "",
             warnings->items[warnings->count - 1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSolveTransient(StenfitModel *model)
{
  const StenfitSettings *settings = &model->study->settings;
  Stepper stepper = {.model = model, .saved_step = -1, .frame_step = -1, .row_step = -1};
  TSConvergedReason reason;
  PetscInt step;
  PetscReal t;

  PetscFunctionBegin;
  stepper.has_series = HasSeries(settings) && model->writes_files;
  stepper.has_history = HasHistory(settings) && model->writes_files;
  PetscCall(SetUp(&stepper));
  PetscCall(StenfitProgressStage(model, "stepping"));
  PetscCall(TSSolve(model->ts, NULL));
  PetscCall(TSGetConvergedReason(model->ts, &reason));
  PetscCall(TSGetSolveTime(model->ts, &t));
  PetscCall(TSGetStepNumber(model->ts, &step));
  PetscCheck(reason > 0, model->comm, PETSC_ERR_NOT_CONVERGED,
             "time stepping failed at t = %g (%s); try a smaller -ts_time_step or the default stepper, and see -check",
             t, TSConvergedReasons[reason]);
  model->is_interrupted &= t < stepper.end && step < stepper.last_step;
  if (!model->is_interrupted) PetscCall(Record(&stepper, step, t, true, true));
  if (stepper.fixed_step > 0) PetscCall(TSSetTimeStep(model->ts, stepper.fixed_step));
  if (settings->checkpoint) PetscCall(SaveCheckpoint(&stepper, step, t));
  if (stepper.has_history) PetscCall(StenfitHistoryClose(model));
  PetscCall(TakeState(model, t));
  for (PetscInt f = 0; StenfitModelSelect(model, f); f++) PetscCall(CheckTotals(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}
