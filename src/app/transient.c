/* Time stepping with frames, probe histories, checkpoints and progress. */
#include "problem.h"
#include "progress.h"
#include <signal.h>

enum { MAX_FRAMES = 100000 };

typedef struct {
  Problem *problem;
  PetscReal start, end;
  PetscInt first_step, last_step, saved_step;
  PetscReal fixed_step; /* 0 if the step is adaptive */
  bool was_cut;         /* the latest step was shortened to land on a frame */
  PetscReal next_frame; /* in multiples of the interval */
  PetscInt frame_step, row_step;
  bool has_history;
  Path checkpoint;
} Stepper;

static volatile sig_atomic_t is_signalled;

static void NoteSignal(int number)
{
  (void)number;
  is_signalled = 1;
}

void CatchStopSignals(void)
{
  struct sigaction action = {.sa_handler = NoteSignal, .sa_flags = SA_RESTART};

  (void)sigaction(SIGTERM, &action, NULL);
  (void)sigaction(SIGUSR1, &action, NULL);
}

static PetscErrorCode TakeState(Problem *problem, PetscReal t)
{
  PetscInt components;
  Vec state;

  PetscFunctionBeginUser;
  problem->t = t;
  PetscCall(TSGetSolution(problem->ts, &state));
  PetscCall(VecGetBlockSize(state, &components));
  if (components > 1) PetscCall(VecStrideGather(state, 0, problem->u, INSERT_VALUES));
  else PetscCall(VecCopy(state, problem->u));
  PetscCall(StenfitPDEInsertBoundaryValues(problem->pde, t, problem->u));
  PetscCall(CheckFinite(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes a frame, a row of the history, or both; each at most once for a step. */
static PetscErrorCode Record(Stepper *stepper, PetscInt step, PetscReal t, bool as_frame, bool as_row)
{
  PetscFunctionBeginUser;
  as_frame &= step != stepper->frame_step;
  as_row &= step != stepper->row_step && stepper->has_history;
  if (as_frame || as_row) PetscCall(TakeState(stepper->problem, t));
  if (as_frame) PetscCall(ResultsWriteFrame(stepper->problem));
  if (as_row) PetscCall(HistoryAppend(stepper->problem));
  if (as_frame) stepper->frame_step = step;
  if (as_row) stepper->row_step = step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveCheckpoint(Stepper *stepper, PetscInt step, PetscReal t)
{
  Problem *problem = stepper->problem;

  PetscFunctionBeginUser;
  if (step == stepper->saved_step) PetscFunctionReturn(PETSC_SUCCESS);
  /* A state that has blown up must not replace a good one. */
  PetscCall(TakeState(problem, t));
  PetscCall(StenfitCheckpointSave(problem->mesh, problem->ts, stepper->checkpoint.text));
  stepper->saved_step = step;
  problem->run->is_resumable = true;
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
  const PetscReal interval = stepper->problem->run->settings.interval, gap = stepper->next_frame * interval - t;
  const PetscReal tolerance = Tolerance(interval, t);
  PetscReal step;

  PetscFunctionBeginUser;
  PetscCall(TSGetTimeStep(stepper->problem->ts, &step));
  if (t + gap >= stepper->end - tolerance) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal natural = step;
  if (stepper->fixed_step > 0) step = 1.000001 * step > gap && fabs(step - gap) > tolerance / 2 ? gap : step;
  else step = 1.01 * step > gap ? gap : 2 * step > gap ? gap / 2 : step;
  stepper->was_cut = step != natural;
  if (stepper->was_cut) PetscCall(TSSetTimeStep(stepper->problem->ts, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(TS ts, PetscInt step, PetscReal t, Vec state, void *context)
{
  Stepper *stepper = context;
  const Settings *settings = &stepper->problem->run->settings;
  const PetscReal interval = settings->interval, frame_time = stepper->next_frame * interval;

  PetscFunctionBeginUser;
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
  if (interval > 0 && !stepper->problem->is_interrupted) PetscCall(AimAtFrame(stepper, t));
  const double by_steps = (double)(step - stepper->first_step) / (double)(stepper->last_step - stepper->first_step);
  ProgressStep(step, t, fmax(by_steps, (t - stepper->start) / (stepper->end - stepper->start)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A signal may reach the ranks during different steps, or reach only some. */
static PetscErrorCode StopIfSignalled(TS ts)
{
  Problem *problem;
  int stop = is_signalled;

  PetscFunctionBeginUser;
  CatchStopSignals(); /* a direct solver may have called METIS, which spoils the handlers */
  PetscCall(TSGetApplicationContext(ts, &problem));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &stop, 1, MPI_INT, MPI_MAX, problem->comm));
  problem->is_interrupted = stop;
  if (stop) PetscCall(TSSetConvergedReason(ts, TS_CONVERGED_USER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restart(Stepper *stepper)
{
  Problem *problem = stepper->problem;
  const Settings *settings = &problem->run->settings;
  PetscBool has_dt, has_step;
  Path path;
  PetscReal step;

  PetscFunctionBeginUser;
  PetscCall(ParametersExpand(&problem->run->parameters, settings->restart, &path));
  PetscCall(StenfitCheckpointLoad(problem->mesh, problem->ts, path.text));
  PetscCall(TSGetTime(problem->ts, &problem->t));
  Require(problem->t <= stepper->end + Tolerance(0, problem->t),
          "%s is at t = %g, past -ts_max_time %g; give a later end", path.text, problem->t, stepper->end);
  /* A fixed step is the saved one, unless the user gives another. */
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_dt", &has_dt));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_time_step", &has_step));
  PetscCall(TSGetTimeStep(problem->ts, &step));
  if (stepper->fixed_step > 0 && !has_dt && !has_step) stepper->fixed_step = step;
  if (stepper->fixed_step > 0) PetscCall(TSSetTimeStep(problem->ts, stepper->fixed_step));

  for (PetscInt k = 0; k < settings->outputs.count; k++)
    if (IsSeries(settings->outputs.items[k])) PetscCall(StenfitOutputResume(problem->outputs[k], problem->t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Stepper *stepper)
{
  Problem *problem = stepper->problem;
  const Settings *settings = &problem->run->settings;
  TSExactFinalTimeOption ending;
  PetscBool is_fixed;
  TSAdapt adapt;

  PetscFunctionBeginUser;
  PetscCall(TSCreate(problem->comm, &problem->ts));
  PetscCall(StenfitPDESetUpTS(problem->pde, problem->ts));
  PetscCall(TSGetMaxTime(problem->ts, &stepper->end));
  PetscCall(TSGetMaxSteps(problem->ts, &stepper->last_step));
  /* Both ways give the state at the end time, but frames and checkpoints need a step that ends there. */
  PetscCall(TSGetExactFinalTime(problem->ts, &ending));
  if (ending == TS_EXACTFINALTIME_INTERPOLATE) PetscCall(TSSetExactFinalTime(problem->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSGetAdapt(problem->ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTNONE, &is_fixed));
  if (is_fixed) PetscCall(TSGetTimeStep(problem->ts, &stepper->fixed_step));
  if (settings->restart) PetscCall(Restart(stepper));
  PetscCall(TSGetTime(problem->ts, &stepper->start));
  PetscCall(TSGetStepNumber(problem->ts, &stepper->first_step));
  PetscCall(TSMonitorSet(problem->ts, Monitor, stepper, NULL));
  if (settings->interval > 0) {
    Require(stepper->end == PETSC_MAX_REAL || (stepper->end - stepper->start) / settings->interval <= MAX_FRAMES,
            "-output_interval %g gives more than %d frames; choose a longer one", settings->interval, MAX_FRAMES);
    stepper->next_frame =
        ceil((stepper->start - Tolerance(settings->interval, stepper->start)) / settings->interval) + 0.0;
  }
  if (stepper->has_history) PetscCall(HistoryOpen(problem));
  if (!settings->checkpoint) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ParametersExpand(&problem->run->parameters, settings->checkpoint, &stepper->checkpoint));
  PetscCall(TSSetApplicationContext(problem->ts, problem));
  PetscCall(TSSetPostStep(problem->ts, StopIfSignalled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveTransient(Problem *problem)
{
  const Settings *settings = &problem->run->settings;
  Stepper stepper = {.problem = problem, .saved_step = -1, .frame_step = -1, .row_step = -1};
  TSConvergedReason reason;
  PetscInt step;
  PetscReal t;

  PetscFunctionBeginUser;
  stepper.has_history = settings->history && problem->writes_files;
  PetscCall(SetUp(&stepper));
  ProgressStage("stepping");
  PetscCall(TSSolve(problem->ts, NULL));
  PetscCall(TSGetConvergedReason(problem->ts, &reason));
  PetscCall(TSGetSolveTime(problem->ts, &t));
  PetscCall(TSGetStepNumber(problem->ts, &step));
  PetscCheck(reason > 0, problem->comm, PETSC_ERR_NOT_CONVERGED,
             "time stepping failed at t = %g (%s); try a smaller -ts_time_step or the default stepper, and see -check",
             t, TSConvergedReasons[reason]);
  problem->is_interrupted &= t < stepper.end && step < stepper.last_step;
  if (!problem->is_interrupted) PetscCall(Record(&stepper, step, t, true, true));
  if (stepper.fixed_step > 0) PetscCall(TSSetTimeStep(problem->ts, stepper.fixed_step));
  if (settings->checkpoint) PetscCall(SaveCheckpoint(&stepper, step, t));
  if (stepper.has_history) PetscCall(HistoryClose(problem));
  PetscCall(TakeState(problem, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}
