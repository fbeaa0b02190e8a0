/* Where a step must end, so that it passes over nothing that the data do. */
#include "stepping.h"

/* A look covers this many steps, so that it serves several; but no more than this share of the run, since a host's
   function is sampled at only so many times in one. */
static const PetscReal steps_per_look = 16, longest_look = 0.02;

/* Rough stretches that are looked through for a switch within one fixed step. */
enum { MOST_LOOKS = 256 };

/* Times that are closer than this are one: formulas, frames and sums of steps each round in their own way. */
static PetscReal Margin(PetscReal t, PetscReal step)
{
  return 64 * DBL_EPSILON * PetscAbsReal(t) + 1e-25 * step;
}

static PetscErrorCode Look(StenfitStepping *stepping, PetscReal from, PetscReal to, PetscReal horizon)
{
  StenfitOutlook *outlook = &stepping->outlook, own;

  PetscFunctionBegin;
  if (stepping->has_outlook && from >= stepping->outlook_from &&
      (outlook->switches ? from <= outlook->around[0] : to <= outlook->reach))
    PetscFunctionReturn(PETSC_SUCCESS);
  *outlook = (StenfitOutlook){.reach = INFINITY};
  STENFIT_EACH_TRACK (track, stepping) {
    const StenfitSystem *system = track->evaluator->system;
    PetscCall(StenfitLookAhead(system->pde, system->u, from, horizon, stepping->is_adaptive, &own));
    own.is_coupled = outlook->is_coupled = outlook->is_coupled || own.is_coupled;
    if (own.reach < outlook->reach || (own.reach == outlook->reach && own.switches && !outlook->switches))
      *outlook = own;
    else if (own.switches && outlook->switches) outlook->around[0] = PetscMin(outlook->around[0], own.around[0]);
  }
  stepping->has_outlook = !outlook->is_coupled;
  stepping->outlook_from = from;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLandingPlan(StenfitStepping *stepping, TS ts, PetscReal from, PetscReal to, StenfitLeg *leg)
{
  const StenfitOutlook *outlook = &stepping->outlook;
  const PetscReal step = to - from, margin = Margin(to, step);
  bool has_switches = false;
  PetscReal end;

  PetscFunctionBegin;
  *leg = (StenfitLeg){.end = to, .window = {-INFINITY, INFINITY}};
  STENFIT_EACH_TRACK (track, stepping) has_switches = has_switches || track->evaluator->system->pde->switch_count;
  if (!(StenfitTracksVary(stepping) & STENFIT_VARIES_TIME) && !has_switches) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetMaxTime(ts, &end));
  /* A host's data may end with the run. */
  const PetscReal last = PetscMax(end, to), beyond = PetscMin(to + margin, last);
  const PetscReal horizon =
      outlook->is_coupled
          ? beyond
          : PetscMax(beyond, PetscMin(from + PetscMin(steps_per_look * step,
                                                      longest_look * (end - stepping->tracks->ledger.since)),
                                      last));
  from += Margin(from, step);
  if (stepping->follows_switch) leg->window[0] = from;
  for (int count = 0; count < MOST_LOOKS && from < to; count++) {
    PetscCall(Look(stepping, from, beyond, horizon));
    if (outlook->switches && outlook->around[0] <= beyond) {
      leg->switches = true;
      leg->window[1] = outlook->around[0] - Margin(outlook->around[0], step);
      if (outlook->around[1] < to - margin) leg->end = outlook->around[1];
    }
    if (leg->switches || outlook->reach >= to - margin) break;
    if (stepping->is_adaptive) {
      leg->end = outlook->reach;
      break;
    }
    leg->is_rough = true;
    from = outlook->reach;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
