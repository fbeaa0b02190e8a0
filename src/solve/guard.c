/* Stops a run that goes unstable before it can pass for a result, and says why a step has failed. */
#include "stepping.h"
#include <petsc/private/tsimpl.h>

/* Relative to t: a step of a few hundred roundings, and the round-off in a sum of steps. */
static const PetscReal collapsed_step = 1e-13, time_round_off = 1e-12;
/* Of the stability limit: what a message advises, so that its rounded figure is stable too. */
static const PetscReal advised_share = 0.95;
/* Failed solves end a run under error control only if it gets no further than this share of its span with so many. */
static const PetscReal least_progress = 1e-4;
enum { MOST_FAILED_SOLVES = 1000 };

/* The track that has met a fault, or else the one that has grown largest. */
static const StenfitTrack *Suspect(const StenfitStepping *stepping)
{
  const StenfitTrack *suspect = stepping->tracks;

  STENFIT_EACH_TRACK (track, stepping) {
    if (track->evaluator->fault.code) return track;
    if (track->size > suspect->size) suspect = track;
  }
  return suspect;
}

PetscErrorCode StenfitGuardBefore(StenfitStepping *stepping, TS ts)
{
  const StenfitTrack *suspect = Suspect(stepping);
  const StenfitFault *fault = &suspect->evaluator->fault;
  MPI_Comm comm = PetscObjectComm((PetscObject)ts);
  const PetscReal t = ts->ptime, left = ts->max_time - t,
                  step = left > 0 ? PetscMin(ts->time_step, left) : ts->time_step;

  PetscFunctionBegin;
  PetscCheck(step > collapsed_step * PetscAbsReal(t) || step >= left, comm, PETSC_ERR_NOT_CONVERGED,
             "the time step collapsed at t = %g, where |%s| is %g: %s", t,
             StenfitUnknownName(suspect->evaluator->system->pde), suspect->size,
             fault->code ? fault->text : "the solution blows up there");
  PetscCheck(stepping->stable_step == 0 || step <= stepping->stable_step, comm, PETSC_ERR_NOT_CONVERGED,
             "the solution would blow up: this explicit method is unstable at a step of %g; take at most %.3g, or an "
             "implicit method",
             ts->time_step, advised_share * stepping->stable_step);
  const PetscReal span = (ts->max_time < PETSC_MAX_REAL ? ts->max_time : t) - stepping->tracks->ledger.since;
  if (stepping->is_adaptive && !stepping->chosen.failure_limit && t - stepping->renewed >= least_progress * span) {
    PetscCall(TSSetMaxSNESFailures(ts, ts->num_snes_failures + MOST_FAILED_SOLVES));
    stepping->renewed = t;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExplainFailure(const StenfitStepping *stepping, TS ts)
{
  const StenfitTrack *suspect = Suspect(stepping);
  const StenfitFault *fault = &suspect->evaluator->fault;
  SNESConvergedReason reason = SNES_CONVERGED_ITERATING;
  const char *cause = "no step, however short, met the tolerances";
  const char *remedy = "the solution or its data may be singular there; else loosen -ts_rtol, and see -check";

  PetscFunctionBegin;
  if (ts->snes) PetscCall(SNESGetConvergedReason(ts->snes, &reason));
  if (reason == SNES_DIVERGED_LINEAR_SOLVE) cause = "the linear solver did not converge";
  else if (reason < 0) cause = "the nonlinear solver did not converge";
  if (reason < 0 && stepping->chosen.method)
    remedy = "drop the -ksp_, -pc_ and -snes_ options to use the default solver, or take a smaller -ts_time_step";
  else if (reason < 0 && !stepping->is_adaptive)
    remedy = "take a smaller -ts_time_step, or give none to have it follow the solution";
  SETERRQ(PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED,
          "time stepping failed at t = %g, where %s runs from %g to %g: %s%s%s; %s", ts->ptime,
          StenfitUnknownName(suspect->evaluator->system->pde), suspect->low, suspect->high, cause,
          fault->code ? ", as " : "", fault->code ? fault->text : "", remedy);
}

PetscErrorCode StenfitGuardAfter(StenfitStepping *stepping, TS ts)
{
  PetscFunctionBegin;
  if (ts->reason < 0) PetscFunctionReturn(ts->errorifstepfailed ? ExplainFailure(stepping, ts) : PETSC_SUCCESS);
  STENFIT_EACH_TRACK (track, stepping) {
    const StenfitSystem *system = track->evaluator->system;
    PetscCall(StenfitGrowthCheck(track->evaluator, &track->growth, ts->ptime, track->state, track->size));
    if (system->unknown->varies[STENFIT_VELOCITY] & (STENFIT_VARIES_TIME | STENFIT_VARIES_UNKNOWNS))
      PetscCall(StenfitSystemCheckInlets(system));
  }
  if (ts->steps + 1 >= ts->max_steps && ts->max_time < PETSC_MAX_REAL &&
      ts->ptime < ts->max_time * (1 - time_round_off))
    PetscCall(StenfitProblemWarnAll(StenfitLeadSystem(stepping)->pde,
                                    "-ts_max_steps ended the run at t = %g, before -ts_max_time", ts->ptime));
  PetscFunctionReturn(PETSC_SUCCESS);
}
