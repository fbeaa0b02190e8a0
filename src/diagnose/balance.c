/* What flows through each boundary, and whether the amounts add up. */
#include "balance.h"
#include "discrete/equation.h"
#include "discrete/inertia.h"

/* A u that varies by less than this share of its size is uniform, to within a solver's tolerance. */
static const PetscReal solver_noise = 1e-9;
static const PetscReal notable_imbalance = 0.01, notable_conservative_imbalance = 1e-3;
/* The step of a second-order difference in time: relative to t, near the cube root of the rounding error; and at t = 0.
 */
static const PetscReal rate_step = 1e-6, first_rate_step = 1e-9;

/* du/dt at every owned vertex; for the Dirichlet values by a second-order difference that stays in the past. */
static PetscErrorCode Rates(StenfitSystem *system, PetscReal t, Vec u, Vec rates)
{
  static const PetscReal weights[3] = {1.5, -2, 0.5};
  const PetscReal step = t != 0 ? rate_step * t : -first_rate_step;
  PetscScalar *rate, *values;
  StenfitInertia *inertia;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(rates));
  if (!system->is_transient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitSystemRates(system, system->inverse_mass, u, rates));
  PetscCall(StenfitSystemGetInertia(system, &inertia));
  PetscCall(StenfitInertiaSolve(inertia, rates));
  PetscCall(StenfitConductorsCopyVec(system->pde, rates));
  if (!(system->unknown->varies[STENFIT_DIRICHLET] & STENFIT_VARIES_TIME)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(system->mesh->local.owned, &values));
  PetscCall(VecGetArray(rates, &rate));
  for (int k = 0; k < 3; k++) {
    PetscCall(StenfitSampleBoundary(system->pde, STENFIT_DIRICHLET, t - k * step, values));
    for (PetscInt v = 0; v < system->mesh->local.owned; v++) rate[v] += weights[k] / step * values[v];
  }
  PetscCall(VecRestoreArray(rates, &rate));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumUp(StenfitSystem *system, PetscReal t, Vec u, Vec rates, PetscReal flows[])
{
  PetscBool is_refined = PETSC_FALSE;
  PetscScalar *values = NULL, *stored;

  PetscFunctionBegin;
  PetscCall(Rates(system, t, u, rates));
  if (system->refined) PetscCall(VecEqual(u, system->refined, &is_refined));
  PetscCall(StenfitMeshGhostVec(system->mesh, u, 1, &values));
  PetscCall(VecGetArray(rates, &stored));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) stored[v] *= system->mass[v];
  if (system->is_transient) PetscCall(StenfitSystemSpread(system, stored));
  const StenfitFlowTerms terms = {
      values, is_refined ? system->remainder : NULL, system->source, stored, system->patch_data, &system->source_parts};
  PetscCall(StenfitFlowsSum(system, &terms, flows));
  PetscCall(VecRestoreArray(rates, &stored));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In equilibrium all flows are a solver's noise, and their ratio would mean nothing. A run in time may near one in
   part of the mesh; what it must prove is its totals. */
static PetscErrorCode Judge(const StenfitSystem *system, Vec u, const PetscReal flows[], PetscReal *imbalance)
{
  const PetscReal scale = StenfitFlowsScale(flows), level = flows[STENFIT_FLOW_LEVEL];
  StenfitStrings *warnings = &system->pde->warnings;
  PetscReal low, high, turnover = 0;

  PetscFunctionBegin;
  PetscCall(VecMin(u, NULL, &low));
  PetscCall(VecMax(u, NULL, &high));
  *imbalance = StenfitFlowsImbalance(system, flows);
  if (scale < solver_noise * level && (system->is_transient || high - low <= solver_noise * PetscMax(-low, high)))
    *imbalance *= scale / level;
  else if (*imbalance > notable_conservative_imbalance) PetscCall(StenfitFlowsTurnover(system, &turnover));
  if (StenfitFlowsCancel(flows, turnover)) *imbalance *= scale / turnover;
  if (!system->pde->stencil->scheme->is_conservative && *imbalance > notable_imbalance)
    PetscCall(StenfitStringsNote(warnings,
                                 "the imbalance is %.3g%%, because this scheme does not conserve; refine, or use "
                                 "-stencil_type conservative on a mesh with cells",
                                 100 * *imbalance));
  if (system->pde->stencil->scheme->is_conservative && !system->is_transient &&
      *imbalance > notable_conservative_imbalance)
    PetscCall(StenfitStringsNote(warnings,
                                 "inflows and sources miss balance by %.3g%%, so they are no more accurate than that; "
                                 "tighten the solver's tolerance, or lessen the contrast between materials",
                                 100 * *imbalance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBalanceCreate(StenfitSystem *system, PetscReal t, Vec u, PetscReal **flows, PetscReal *imbalance)
{
  Vec rates;

  PetscFunctionBegin;
  PetscCall(StenfitSystemRequire(system, system->is_transient ? STENFIT_SYSTEM_SPLIT : system->form, t, u));
  PetscCall(PetscMalloc1(StenfitFlowCount(system), flows));
  PetscCall(VecDuplicate(u, &rates));
  const PetscErrorCode error = SumUp(system, t, u, rates, *flows);
  PetscCall(VecDestroy(&rates));
  if (error) PetscCall(PetscFree(*flows));
  PetscCall(error);
  PetscCall(Judge(system, u, *flows, imbalance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEComputeBalance(StenfitPDE pde, PetscReal t, Vec u, PetscReal inflow[], PetscReal *imbalance)
{
  StenfitSystem *system;
  PetscReal *flows;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGet(pde, &system));
  PetscCheck(system->equation->has_balance, StenfitPDEComm(system->pde), PETSC_ERR_ARG_WRONGSTATE,
             "the %s equation has no balance", pde->rules->name);
  PetscCall(StenfitMeshCheckVec(system->mesh, u, 1));
  PetscCall(StenfitBalanceCreate(system, t, u, &flows, imbalance));
  PetscCall(PetscArraycpy(inflow, flows + STENFIT_FLOW_BOUNDARIES, system->mesh->boundaries.count));
  PetscCall(PetscFree(flows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
