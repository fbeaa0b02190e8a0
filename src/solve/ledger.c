#include "ledger.h"
#include "discrete/inertia.h"

/* Pieces that a step which is too long for its data is cut into, at most. */
enum { MOST_PIECES = 64 };

/* Gauss's rules on [0, 1]. Stability keeps the steps of an explicit method short enough for the first. */
static const struct {
  int count;
  PetscReal nodes[3], weights[3];
} rules[] = {{2, {0.21132486540518712, 0.78867513459481288}, {0.5, 0.5}},
             {3, {0.11270166537925831, 0.5, 0.88729833462074169}, {5.0 / 18, 8.0 / 18, 5.0 / 18}}};

PetscErrorCode StenfitLedgerBegin(StenfitLedger *ledger, StenfitEvaluator *evaluator)
{
  const StenfitGeometry *local = &evaluator->system->mesh->local;
  const PetscInt width = StenfitFlowCount(evaluator->system);

  PetscFunctionBegin;
  *ledger = (StenfitLedger){.evaluator = evaluator, .width = width};
  PetscCall(PetscCalloc3(width, &ledger->sums, width, &ledger->earlier, width, &ledger->edge));
  PetscCall(PetscCalloc4(local->owned + 1, &ledger->base, local->owned + 1, &ledger->amounts, local->owned + 1,
                         &ledger->values, local->patch_start[local->owned] + 1, &ledger->fluxes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLedgerReset(StenfitLedger *ledger)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(ledger->sums, ledger->earlier, ledger->edge));
  PetscCall(PetscFree4(ledger->base, ledger->amounts, ledger->values, ledger->fluxes));
  PetscCall(PetscFree(ledger->u));
  PetscCall(StenfitSourcePartsReset(&ledger->parts));
  PetscCall(StenfitTwinReset(&ledger->twin));
  *ledger = (StenfitLedger){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLedgerJump(StenfitLedger *ledger, Vec u)
{
  const PetscScalar *x;

  PetscFunctionBegin;
  ledger->has_edge = false;
  PetscCall(VecGetArrayRead(u, &x));
  PetscCall(PetscArraycpy(ledger->base, x, ledger->evaluator->system->mesh->local.owned));
  PetscCall(VecRestoreArrayRead(u, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLedgerOpen(StenfitLedger *ledger, PetscReal since, const PetscReal totals[], Vec u)
{
  const StenfitSystem *system = ledger->evaluator->system;

  PetscFunctionBegin;
  ledger->since = since;
  for (PetscInt k = 0; k < ledger->width; k++)
    ledger->sums[k] = totals && StenfitIsRoot(StenfitPDEComm(system->pde)) ? totals[k] : 0;
  PetscCall(PetscArrayzero(ledger->amounts, system->mesh->local.owned));
  PetscCall(StenfitLedgerJump(ledger, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a capacity that depends on t or on peers, no state has an amount of its own. What free vertices store is then a
 * flow too. */
static bool Drifts(const StenfitSystem *system)
{
  return system->unknown->varies[STENFIT_CAPACITY] & STENFIT_DRIFTING;
}

PetscErrorCode StenfitLedgerFollow(StenfitLedger *ledger, PetscReal t, Vec u)
{
  const StenfitSystem *system = ledger->evaluator->system;
  const bool is_constant = !(system->unknown->varies[STENFIT_CAPACITY] & (STENFIT_VARIES_SOLUTION | STENFIT_DRIFTING));
  StenfitFault fault = {0};
  const StenfitStorage storage = StenfitSystemStorage(system, t, &fault);
  const PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(u, &x));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    PetscReal amount = system->mass[v] * (x[v] - ledger->base[v]);
    if (Drifts(system) && !system->is_constrained[v]) amount = 0;
    else if (!is_constant) PetscCall(StenfitStorageAmount(&storage, v, ledger->base[v], x[v], &amount));
    ledger->amounts[v] += amount;
    ledger->base[v] = x[v];
  }
  PetscCall(VecRestoreArrayRead(u, &x));
  if (!is_constant) PetscCall(StenfitFaultRaise(StenfitPDEComm(system->pde), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitLedgerDiscount(StenfitLedger *ledger, const PetscReal surplus[])
{
  const StenfitSystem *system = ledger->evaluator->system;

  for (PetscInt v = 0; !Drifts(system) && v < system->mesh->local.owned; v++) ledger->amounts[v] -= surplus[v];
}

/* Whether what these vary with makes a load one that is prescribed in time. */
static bool IsPrescribed(PetscInt varies)
{
  return (varies & (STENFIT_VARIES_TIME | STENFIT_VARIES_UNKNOWNS)) == STENFIT_VARIES_TIME;
}

static bool HasPrescribedSource(const StenfitSystem *system)
{
  return IsPrescribed(system->unknown->varies[STENFIT_SOURCE]);
}

static bool HasPrescribedFluxes(const StenfitSystem *system)
{
  const PetscInt *varies = system->unknown->varies;

  /* In a scheme without fluxes, that of a closed wall takes in its other data. */
  return IsPrescribed(varies[STENFIT_NEUMANN] | varies[STENFIT_FLUX]) &&
         (system->pde->stencil->scheme->is_conservative || !system->unknown->has[STENFIT_FLUX]);
}

/* Adds the flows of the system as it stands, but for the prescribed loads. */
static PetscErrorCode AddStateFlows(StenfitLedger *ledger, Vec u, PetscReal flows[])
{
  StenfitSystem *system = ledger->evaluator->system;
  const StenfitRows *border = &system->border;
  Vec rates = ledger->evaluator->work[3];
  const PetscScalar *rate;

  PetscFunctionBegin;
  if (!(StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION)) {
    PetscCall(StenfitMeshGhostVec(system->mesh, u, 1, &ledger->u));
    for (PetscInt k = 0; k < border->size; k++)
      if (system->is_constrained[border->columns[k]])
        ledger->u[border->columns[k]] = system->constraints[border->columns[k]];
  }
  if (Drifts(system)) {
    PetscCall(StenfitSystemRates(system, system->inverse_mass, u, rates));
    PetscCall(StenfitConductorsCopyVec(system->pde, rates));
    PetscCall(VecGetArrayRead(rates, &rate));
    for (PetscInt v = 0; v < system->mesh->local.owned; v++) ledger->values[v] = system->mass[v] * rate[v];
    PetscCall(VecRestoreArrayRead(rates, &rate));
  }
  const StenfitFlowTerms terms = {.stored = Drifts(system) ? ledger->values : NULL,
                                  .u = StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION ? system->u : ledger->u,
                                  .source = HasPrescribedSource(system) ? NULL : system->source,
                                  .fluxes = HasPrescribedFluxes(system) ? NULL : system->patch_data,
                                  .parts = &system->source_parts};
  PetscCall(StenfitFlowsAdd(system, &terms, flows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLedgerSample(StenfitLedger *ledger, PetscInt attempt, Vec u)
{
  PetscReal *flows;

  PetscFunctionBegin;
  if (attempt != ledger->attempt) ledger->twin.count = 0;
  ledger->attempt = attempt;
  PetscCall(StenfitTwinAddSample(&ledger->twin, &flows));
  PetscCall(AddStateFlows(ledger, u, flows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeEdge(StenfitLedger *ledger, PetscReal t, Vec u)
{
  bool is_valid;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(ledger->edge, ledger->width));
  PetscCall(StenfitEvaluatorUpdate(ledger->evaluator, t, u, &is_valid));
  PetscCall(AddStateFlows(ledger, u, ledger->edge));
  ledger->has_edge = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLedgerPrepare(StenfitLedger *ledger, const StenfitStepTaken *step, Vec u)
{
  bool needs_start = true;

  PetscFunctionBegin;
  if (ledger->twin.ts) PetscCall(StenfitTwinNeedsStart(&ledger->twin, step->restarts, &needs_start));
  if (needs_start && (step->restarts || !ledger->has_edge)) PetscCall(TakeEdge(ledger, step->from, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a twin, the trapezoidal rule must do. */
static PetscErrorCode BookStateFlows(StenfitLedger *ledger, const StenfitStepTaken *step, Vec u)
{
  StenfitTwin *twin = &ledger->twin;

  PetscFunctionBegin;
  if (twin->ts) {
    PetscCall(StenfitTwinStep(twin, step->length, step->restarts, ledger->edge, ledger->sums));
    /* A method that needs the start of every step has its last stage at the end. */
    PetscCall(PetscArraycpy(ledger->edge, twin->samples + (size_t)(twin->count - 1) * twin->width, twin->width));
    twin->count = 0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt k = 0; k < ledger->width; k++) ledger->sums[k] += step->length / 2 * ledger->edge[k];
  PetscCall(TakeEdge(ledger, step->to, u));
  for (PetscInt k = 0; k < ledger->width; k++) ledger->sums[k] += step->length / 2 * ledger->edge[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLoads(StenfitLedger *ledger, PetscReal t, PetscReal weight, StenfitFault *fault)
{
  const StenfitSystem *system = ledger->evaluator->system;
  const StenfitGeometry *local = &system->mesh->local;
  const StenfitMoment moment = {
      .mesh = system->mesh, .t = t, .u = system->u, .bubbles = system->bubbles, .fault = fault};
  const StenfitFlowTerms terms = {.source = HasPrescribedSource(system) ? ledger->values : NULL,
                                  .fluxes = HasPrescribedFluxes(system) ? ledger->fluxes : NULL,
                                  .parts = &ledger->parts};

  PetscFunctionBegin;
  PetscCall(StenfitTotalsMeasure(system->pde, &moment));
  if (terms.source) PetscCall(StenfitSystemIntegrateSources(system, &moment, ledger->values, &ledger->parts));
  for (PetscInt k = 0; terms.source && k < system->unknown->spot_count; k++) ledger->parts.spots[k] *= weight;
  for (PetscInt k = 0; terms.source && k < system->crossings.sector_count; k++) ledger->parts.sectors[k] *= weight;
  for (PetscInt v = 0; terms.source && v < local->owned; v++) ledger->values[v] *= weight;
  for (PetscInt p = 0; terms.fluxes && p < local->patch_start[local->owned]; p++) {
    PetscCall(StenfitIntegratePatch(system->pde, &moment, p, &ledger->fluxes[p]));
    ledger->fluxes[p].flux *= weight;
  }
  PetscCall(StenfitFlowsAdd(system, &terms, ledger->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BookLoads(StenfitLedger *ledger, const StenfitStepTaken *step)
{
  const StenfitSystem *system = ledger->evaluator->system;
  const int rule = !ledger->twin.is_explicit;
  StenfitFault fault = {0};
  PetscReal from = step->from;

  PetscFunctionBegin;
  if (!HasPrescribedSource(system) && !HasPrescribedFluxes(system)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int count = 1; from < step->to; count++) {
    StenfitOutlook outlook = {.reach = step->to};
    if (step->is_rough && count < MOST_PIECES)
      PetscCall(StenfitLookAhead(system->pde, system->u, from, step->to, false, &outlook));
    const PetscReal length = outlook.reach - from;
    for (int k = 0; k < rules[rule].count; k++)
      PetscCall(AddLoads(ledger, from + rules[rule].nodes[k] * length, rules[rule].weights[k] * length, &fault));
    from = outlook.reach;
  }
  PetscCall(StenfitTotalsMeasure(system->pde, &(StenfitMoment){.mesh = system->mesh, .t = system->t, .fault = &fault}));
  PetscCall(StenfitFaultRaise(StenfitPDEComm(system->pde), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLedgerBook(StenfitLedger *ledger, const StenfitStepTaken *step, Vec u)
{
  const PetscInt varies = ledger->evaluator->system->unknown->varies[STENFIT_CAPACITY];

  PetscFunctionBegin;
  PetscCall(BookStateFlows(ledger, step, u));
  PetscCall(BookLoads(ledger, step));
  /* An integral over u is left for the end, where it checks the stepper's short ones. Any other may change by then. */
  if (!(varies & STENFIT_VARIES_SOLUTION) || (varies & STENFIT_DRIFTING))
    PetscCall(StenfitLedgerFollow(ledger, (step->from + step->to) / 2, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLedgerSum(StenfitLedger *ledger, PetscReal t, Vec u, const PetscReal surplus[],
                                PetscReal totals[])
{
  StenfitSystem *system = ledger->evaluator->system;

  PetscFunctionBegin;
  PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_SPLIT, t, u));
  PetscCall(StenfitLedgerFollow(ledger, t, u));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    ledger->values[v] = ledger->amounts[v] + (surplus && !Drifts(system) ? surplus[v] : 0);
  PetscCall(StenfitSystemSpread(system, ledger->values));
  PetscCall(PetscArraycpy(totals, ledger->sums, ledger->width));
  PetscCall(StenfitFlowsAdd(system, &(StenfitFlowTerms){.stored = ledger->values}, totals));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), ledger->width, MPIU_REAL, MPI_SUM, totals));
  PetscFunctionReturn(PETSC_SUCCESS);
}
