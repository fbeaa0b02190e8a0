/* Keeps the discrete system up to date, redoing only what has changed. */
#include "stencil/quadratic/space.h"
#include "system.h"

static PetscErrorCode Allocate(StenfitSystem *system)
{
  const StenfitGeometry *local = &system->mesh->local;
  PetscReal **arrays[] = {&system->own_diagonal, &system->reaction, &system->source,   &system->mass,
                          &system->transfer,     &system->influx,   &system->diagonal, &system->load,
                          &system->inverse_mass, &system->row_sum};
  const size_t count = PETSC_STATIC_ARRAY_LENGTH(arrays);

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(local->count + 1, &system->is_constrained));
  PetscCall(PetscCalloc1(local->count + 1, &system->constraints));
  PetscCall(PetscCalloc1((count + 1) * local->owned + 1, &system->flux_weight));
  PetscCall(PetscCalloc1(local->patch_start[local->owned] + 1, &system->patch_data));
  for (size_t k = 0; k < count; k++) *arrays[k] = system->flux_weight + (k + 1) * local->owned;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IntegrateCapacity(const StenfitSystem *system, const StenfitMoment *moment, PetscReal mass[])
{
  const StenfitStorage storage = StenfitSystemStorage(system, moment->t, moment->fault);
  const bool varies = system->unknown->varies[STENFIT_CAPACITY] & STENFIT_VARIES_SOLUTION;

  PetscFunctionBegin;
  /* A steady problem has no use for the capacity, which may then depend on a u that is not at hand. */
  if (!system->unknown->has[STENFIT_CAPACITY] || ((varies || system->pde->coupling) && !system->is_transient))
    PetscFunctionReturn(PetscArraycpy(mass, system->mesh->local.volumes, system->mesh->local.owned));
  if (system->unknown->is_constraint) PetscFunctionReturn(PetscArrayzero(mass, system->mesh->local.owned));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    PetscCall(StenfitStorageCapacity(&storage, v, varies ? moment->u[v] + moment->nudge : 0, &mass[v]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt PatchesVary(const StenfitSystem *system)
{
  const PetscInt *varies = system->unknown->varies;

  return varies[STENFIT_NEUMANN] | varies[STENFIT_FLUX] | varies[STENFIT_ROBIN] | varies[STENFIT_AMBIENT] |
         (system->unknown->has[STENFIT_FLUX] ? varies[STENFIT_VELOCITY] : 0);
}

/* `kept` may be NULL. */
static PetscErrorCode SumPatches(const StenfitSystem *system, const StenfitMoment *moment, PetscReal transfer[],
                                 PetscReal influx[], StenfitPatchData kept[])
{
  const StenfitGeometry *local = &system->mesh->local;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++) {
    const PetscInt v = local->patches[p].vertex;
    StenfitPatchData data;
    PetscCall(StenfitIntegratePatch(system->pde, moment, p, &data));
    if (kept) kept[p] = data;
    if (p == local->patch_start[v]) transfer[v] = influx[v] = 0;
    transfer[v] += local->patches[p].area * data.transfer;
    influx[v] += local->patches[p].area * (data.flux + data.transfer * data.ambient);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Constrains all members of a conductor that has the anchor of a floating piece. */
static PetscErrorCode ConstrainConductors(StenfitSystem *system)
{
  PetscScalar *anchors;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(system->mesh->local.owned + 1, &anchors));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) anchors[v] = system->is_constrained[v];
  PetscCall(StenfitConductorsFold(system->pde, NULL, anchors));
  PetscCall(StenfitConductorsCopy(system->pde, anchors));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) system->is_constrained[v] = anchors[v] > 0;
  PetscCall(PetscFree(anchors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Constrain(StenfitSystem *system)
{
  const StenfitGeometry *local = &system->mesh->local;
  const StenfitFloating *floating = &system->floating;

  PetscFunctionBegin;
  system->floating.count = 0;
  for (PetscInt v = 0; v < local->count; v++)
    system->is_constrained[v] = system->form != STENFIT_SYSTEM_FREE && system->unknown->is_dirichlet[v];
  if (system->form == STENFIT_SYSTEM_STEADY) PetscCall(StenfitFloatingFind(system));
  if (!floating->count) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt v = 0; v < local->owned; v++)
    if (floating->piece[v] >= 0 && floating->names[floating->piece[v]] == local->input_number[v])
      system->is_constrained[v] = true;
  if (system->unknown->conductors.exist) PetscCall(ConstrainConductors(system));
  PetscCall(StenfitMeshUpdateGhosts(system->mesh, sizeof(bool), system->is_constrained));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its peers have mostly been shown the same u. */
static PetscErrorCode FindBubbles(StenfitSystem *system, const StenfitSpace *space)
{
  const StenfitPeer *own = system->pde->coupling ? &system->pde->coupling->peers.items[system->pde->index] : NULL;
  PetscBool is_same = PETSC_FALSE;

  PetscFunctionBegin;
  if (own && own->bubbles) PetscCall(PetscArraycmp(own->values, system->u, system->mesh->local.count, &is_same));
  if (!own || !is_same) PetscFunctionReturn(StenfitSpaceFindBubbles(space, system->u, &system->bubbles));
  PetscCall(StenfitResize((size_t)space->edge_count, sizeof(PetscScalar), &system->bubbles));
  PetscCall(PetscArraycpy(system->bubbles, own->bubbles, space->edge_count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeSolution(StenfitSystem *system, Vec u)
{
  PetscReal most[2] = {PETSC_MIN_REAL, PETSC_MIN_REAL}; /* of -u and of u */

  PetscFunctionBegin;
  PetscCheck(u, StenfitPDEComm(system->pde), PETSC_ERR_ARG_NULL, "the problem depends on u, which is NULL");
  PetscCall(StenfitMeshGhostVec(system->mesh, u, 1, &system->u));
  for (PetscInt v = 0; v < system->mesh->local.count; v++) {
    if (system->unknown->is_dirichlet[v]) system->u[v] = system->constraints[v];
    most[0] = PetscMax(-system->u[v], most[0]), most[1] = PetscMax(system->u[v], most[1]);
  }
  if (system->pde->stencil->space) PetscCall(FindBubbles(system, system->pde->stencil->space));
  if (!system->extent.is_held) {
    PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 2, MPIU_REAL, MPI_MAX, most));
    StenfitSystemSetExtent(system, -most[0], most[1]);
  }
  system->is_stale = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt PeerVersion(const StenfitSystem *system)
{
  const StenfitReads reads = StenfitSystemReads(system);
  PetscInt version = 0;

  for (PetscInt k = 0; k < system->pde->coupling->count; k++)
    if ((reads.values | reads.gradients) >> k & 1) version += system->pde->coupling->peers.items[k].version;
  return version;
}

/* The STENFIT_VARIES_ flags of what matters and differs from last time. Solvers ask for a Jacobian where they have just
   had a residual. */
static PetscErrorCode FindMoved(const StenfitSystem *system, bool is_restated, PetscReal t, Vec u, PetscInt *moved)
{
  const PetscScalar *x;
  bool differs = false;

  PetscFunctionBegin;
  *moved = StenfitSystemVaries(system) & (STENFIT_VARIES_SOLUTION | (t != system->t ? STENFIT_VARIES_TIME : 0));
  if (system->is_lagging && system->may_lag) *moved |= STENFIT_VARIES_SOLUTION;
  if (system->pde->coupling && PeerVersion(system) != system->peer_version)
    *moved |= StenfitSystemVaries(system) & STENFIT_VARIES_FIELDS;
  if (!(*moved & STENFIT_VARIES_SOLUTION) ||
      (*moved & (STENFIT_VARIES_FIELDS | system->unknown->varies[STENFIT_DIRICHLET])) || is_restated ||
      system->is_stale || !u)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(u, &x));
  for (PetscInt v = 0; v < system->mesh->local.owned && !differs; v++)
    differs = x[v] != system->u[v] && !system->unknown->is_dirichlet[v];
  PetscCall(VecRestoreArrayRead(u, &x));
  PetscCall(StenfitAnyRank(StenfitPDEComm(system->pde), &differs));
  if (!differs) *moved &= ~STENFIT_VARIES_SOLUTION;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `moved` holds the STENFIT_VARIES_ flags of what differs from last time. */
static PetscErrorCode SampleTerms(StenfitSystem *system, bool all, PetscInt moved, Vec u, StenfitFault *fault)
{
  const PetscInt *varies = system->unknown->varies;

  PetscFunctionBegin;
  if (system->is_tied) {
    const PetscScalar *own = system->pde->coupling->peers.items[system->pde->index].values;
    for (PetscInt v = 0; v < system->mesh->local.count; v++)
      system->constraints[v] = system->unknown->is_dirichlet[v] ? own[v] : 0;
  } else if (all || (varies[STENFIT_DIRICHLET] & moved)) {
    if (all) PetscCall(PetscArrayzero(system->constraints, system->mesh->local.owned));
    PetscCall(StenfitSampleBoundary(system->pde, STENFIT_DIRICHLET, system->t, system->constraints));
    PetscCall(StenfitMeshUpdateGhosts(system->mesh, sizeof(PetscScalar), system->constraints));
  }
  if (moved & STENFIT_VARIES_SOLUTION) PetscCall(TakeSolution(system, u));
  PetscCall(PetscLogEventBegin(STENFIT_Assemble, system->pde, 0, 0, 0));
  const StenfitMoment moment = StenfitSystemTransport(system, fault).moment;
  PetscCall(StenfitTotalsMeasure(system->pde, &moment));
  if (all || (varies[STENFIT_SOURCE] & moved))
    PetscCall(StenfitSystemIntegrateSources(system, &moment, system->source, &system->source_parts));
  if (all || (varies[STENFIT_REACTION] & moved))
    PetscCall(StenfitIntegrateVolumes(system->pde, STENFIT_REACTION, &moment, system->reaction));
  if (all || (varies[STENFIT_CAPACITY] & moved)) PetscCall(IntegrateCapacity(system, &moment, system->mass));
  if (all || ((varies[STENFIT_REACTION] | varies[STENFIT_CAPACITY]) & moved))
    PetscCall(StenfitCrossingsSample(system, &moment));
  if (all || (PatchesVary(system) & moved))
    PetscCall(SumPatches(system, &moment, system->transfer, system->influx, system->patch_data));
  PetscCall(PetscLogEventEnd(STENFIT_Assemble, system->pde, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemUpdate(StenfitSystem *system, StenfitSystemForm form, PetscReal t, Vec u,
                                   StenfitFault *fault)
{
  StenfitPDE pde = system->pde;
  const PetscInt *varies = system->unknown->varies;
  PetscInt moved;

  PetscFunctionBegin;
  PetscCall(StenfitProblemBind(pde));
  if (pde->changes & STENFIT_CHANGED_MESH) PetscCall(StenfitSystemReset(system));
  if (!system->flux_weight) PetscCall(Allocate(system));
  const bool is_restated = pde->changes || form != system->form;
  PetscCall(FindMoved(system, is_restated, t, u, &moved));
  const bool catches_up = system->is_lagging && !system->may_lag;
  if (!is_restated && !moved) PetscFunctionReturn(catches_up ? StenfitSystemCatchUp(system) : PETSC_SUCCESS);
  const bool lags = system->may_lag && !(is_restated && system->is_transient) && StenfitCanAssembleProduct(system);
  if (lags && (is_restated || (StenfitSystemMatrixVaries(system) & moved))) moved |= STENFIT_VARIES_SOLUTION;
  const bool is_new_diagonal = (pde->changes & STENFIT_CHANGED_POINTWISE) ||
                               ((varies[STENFIT_REACTION] | varies[STENFIT_ROBIN] | varies[STENFIT_CAPACITY]) & moved);
  const unsigned in_matrix = STENFIT_CHANGED_FLUX | (pde->stencil->space ? STENFIT_CHANGED_POINTWISE : 0);
  const bool is_new_matrix = catches_up || (system->is_lagging && (is_restated || (moved & STENFIT_VARIES_SOLUTION))) ||
                             (pde->changes & in_matrix) || form != system->form ||
                             (StenfitSystemMatrixVaries(system) & moved) ||
                             (form == STENFIT_SYSTEM_STEADY && is_new_diagonal);

  const bool is_new_flow = (pde->changes & STENFIT_CHANGED_FLUX) || (varies[STENFIT_VELOCITY] & moved);
  if (pde->changes & (STENFIT_CHANGED_FLUX | STENFIT_CHANGED_POINTWISE))
    PetscCall(StenfitInertiaReset(&system->inertia));
  if (pde->changes & STENFIT_CHANGED_FLUX) PetscCall(StenfitCrossingsReset(&system->crossings));
  PetscCall(StenfitCrossingsList(system));
  /* If this ends in an error, nothing can be trusted next time. */
  pde->changes = STENFIT_CHANGED_TERMS & ~STENFIT_CHANGED_BINDING;
  system->statement += is_restated;
  system->form = form;
  system->t = t;
  if (pde->coupling) system->peer_version = PeerVersion(system);
  PetscCall(SampleTerms(system, is_restated, moved, u, fault));
  if (is_new_flow) PetscCall(StenfitSystemProjectFlow(system));
  if (is_new_matrix && (is_restated || form == STENFIT_SYSTEM_STEADY)) PetscCall(Constrain(system));
  if (is_new_matrix) PetscCall((lags ? StenfitAssembleProduct : StenfitAssembleMatrix)(system, fault));
  StenfitSystemCombine(system);
  system->version +=
      is_new_matrix || is_new_diagonal || (moved && (StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION));
  PetscCall(StenfitFaultShare(StenfitPDEComm(pde), fault));
  if (!fault->code) pde->changes = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemUpdateResidual(StenfitSystem *system, PetscReal t, Vec u, StenfitFault *fault)
{
  const bool may_lag = system->may_lag;

  PetscFunctionBegin;
  system->may_lag |= !system->is_transient;
  const PetscErrorCode error = StenfitSystemUpdate(system, STENFIT_SYSTEM_SPLIT, t, u, fault);
  system->may_lag = may_lag;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemRequireResidual(StenfitSystem *system, PetscReal t, Vec u)
{
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscCall(StenfitSystemUpdateResidual(system, t, u, &fault));
  PetscCheck(!fault.code, StenfitPDEComm(system->pde), fault.code, "%s", fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemRequire(StenfitSystem *system, StenfitSystemForm form, PetscReal t, Vec u)
{
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscCall(StenfitSystemUpdate(system, form, t, u, &fault));
  PetscCheck(!fault.code, StenfitPDEComm(system->pde), fault.code, "%s", fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemPointwiseRates(const StenfitSystem *system, PetscScalar step, PetscReal of_residual[],
                                           PetscReal of_mass[])
{
  const PetscInt count = system->mesh->local.owned;
  PetscReal *reaction, *source, *transfer, *influx;
  StenfitFault fault = {0};
  StenfitTransport transport = StenfitSystemTransport(system, &fault);
  StenfitMoment moment = transport.moment;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(count, &reaction, count, &source, count, &transfer, count, &influx));
  const PetscInt sampled = StenfitProblemSpace(system->pde) ? 0 : STENFIT_VARIES_SOLUTION;
  const bool in_volumes =
                 (system->unknown->varies[STENFIT_REACTION] | system->unknown->varies[STENFIT_SOURCE]) & sampled,
             on_patches = PatchesVary(system) & sampled;
  /* u may sit at the upper end of a term's range; then look downwards. */
  for (int attempt = 0; attempt < 2 && (!attempt || fault.code); attempt++) {
    fault.code = PETSC_SUCCESS;
    moment.nudge = attempt ? -step : step;
    if (in_volumes) PetscCall(StenfitIntegrateVolumes(system->pde, STENFIT_REACTION, &moment, reaction));
    if (in_volumes) PetscCall(StenfitSystemIntegrateSources(system, &moment, source, NULL));
    if (of_mass) PetscCall(IntegrateCapacity(system, &moment, of_mass));
    if (on_patches) PetscCall(SumPatches(system, &moment, transfer, influx, NULL));
  }
  for (PetscInt v = 0; v < count; v++) {
    const PetscReal in_volume =
        !in_volumes ? 0 : (reaction[v] - system->reaction[v]) * system->u[v] - (source[v] - system->source[v]);
    const PetscReal on_boundary =
        !on_patches ? 0 : (transfer[v] - system->transfer[v]) * system->u[v] - (influx[v] - system->influx[v]);
    of_residual[v] = system->diagonal[v] + (in_volume + system->flux_weight[v] * on_boundary) / moment.nudge;
    if (of_mass) of_mass[v] = (of_mass[v] - system->mass[v]) / moment.nudge;
  }
  PetscCall(PetscFree4(reaction, source, transfer, influx));
  StenfitTransportDerive(&transport, step);
  if (!sampled) PetscCall(system->pde->stencil->scheme->lumped_rates(&transport, of_residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}
