#include "totals.h"
#include "solver.h"

/* The imbalance that is worth a warning where it should be within the tolerances, and anywhere. */
static const PetscReal notable = 1e-3, large = 0.01;
/* Of the amounts that u's size stands for: what round-off may leave. */
static const PetscReal round_off = 16 * DBL_EPSILON;

static const char *Cause(const StenfitStepping *stepping, bool is_round_off)
{
  if (is_round_off) return "they are as small as the round-off in u, which may be right all the same";
  if (!StenfitLeadSystem(stepping)->pde->stencil->scheme->is_conservative)
    return "this scheme does not conserve; refine, or use -stencil_type conservative on a mesh with cells";
  if (!stepping->is_adaptive)
    return "the fixed time step is too long; take a smaller -ts_time_step, or give none to have it follow the solution";
  if (!stepping->tracks->ledger.twin.ts)
    return "with this -ts_type they are known only to second order; tighten -ts_rtol, or use the default stepper";
  return "tighten -ts_rtol and any tolerance of the solvers that was loosened";
}

static PetscErrorCode Judge(const StenfitStepping *stepping, const StenfitTrack *track, StenfitTotals *totals)
{
  const StenfitSystem *system = track->evaluator->system;
  const PetscReal *flows = totals->flows, net = PetscAbsReal(StenfitFlowsNet(flows)), scale = StenfitFlowsScale(flows);
  PetscReal held = 0, turnover = 0;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    held += system->mass[v] * PetscAbsReal(track->ledger.base[v]);
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_SUM, &held));
  held *= PetscSqrtReal((PetscReal)track->growth.step_count + 1);
  if (system->pde->coupling && net > notable * scale) PetscCall(StenfitFlowsTurnover(system, &turnover));
  turnover *= stepping->time - track->ledger.since;
  const PetscReal level = held + PetscAbsReal(flows[STENFIT_FLOW_LEVEL]) + turnover;
  /* Where nothing happens, all terms are round-off, and their ratio would mean nothing. */
  const bool is_idle = (scale <= round_off * level && flows[STENFIT_FLOW_MOVED] <= round_off * held) ||
                       (system->unknown->is_constraint && StenfitFlowsCancel(flows, turnover)),
             is_round_off = is_idle || net <= round_off * level;
  const bool must_close =
      system->pde->stencil->scheme->is_conservative && stepping->is_adaptive && track->ledger.twin.ts && !is_round_off;
  totals->imbalance = net > 0 ? net / (is_idle ? level : scale) : net;
  totals->is_breach = must_close && !(totals->imbalance <= large);
  if (!(totals->imbalance <= (must_close ? notable : large)))
    PetscCall(
        StenfitStringsNote(&system->pde->warnings,
                           "the totals miss balance by %.3g%%, with %.4g stored for %.4g from sources and inflow: %s",
                           100 * totals->imbalance, flows[STENFIT_FLOW_STORED],
                           flows[STENFIT_FLOW_SOURCE] + flows[STENFIT_FLOW_INFLOW], Cause(stepping, is_round_off)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTotalsCreate(StenfitPDE pde, StenfitTotals *totals)
{
  StenfitSolver *solver;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCall(StenfitSolverGet(pde->coupling ? pde->coupling->pdes[0] : pde, &solver));
  StenfitStepping *stepping = &solver->stepping;
  const StenfitSystem *system = solver->linear.system;
  PetscCheck(system->equation->has_balance, StenfitPDEComm(pde), PETSC_ERR_ARG_WRONGSTATE,
             "the %s equation has no balance", pde->rules->name);
  PetscCheck(system->is_transient && stepping->tracks && stepping->tracks->ledger.evaluator, StenfitPDEComm(pde),
             PETSC_ERR_ORDER, "totals are those of a run in time; call StenfitPDESetUpTS() first");
  StenfitTrack *track = &stepping->tracks[pde->index];
  PetscCall(PetscMalloc1(track->ledger.width, &totals->flows));
  const PetscErrorCode error =
      StenfitLedgerSum(&track->ledger, stepping->time, track->last, track->stored.surplus, totals->flows);
  if (error) PetscCall(PetscFree(totals->flows));
  PetscCall(error);
  PetscCall(Judge(stepping, track, totals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEComputeTotals(StenfitPDE pde, PetscReal *stored, PetscReal *source, PetscReal inflow[],
                                       PetscReal *imbalance)
{
  StenfitTotals totals;

  PetscFunctionBegin;
  PetscCall(StenfitTotalsCreate(pde, &totals));
  if (stored) *stored = totals.flows[STENFIT_FLOW_STORED];
  if (source) *source = totals.flows[STENFIT_FLOW_SOURCE];
  if (inflow) PetscCall(PetscArraycpy(inflow, totals.flows + STENFIT_FLOW_BOUNDARIES, pde->mesh->boundaries.count));
  if (imbalance) *imbalance = totals.imbalance;
  PetscCall(PetscFree(totals.flows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
