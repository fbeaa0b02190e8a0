/* The values that a run reports, and what one mesh alone tells about their errors. */
#include "accuracy.h"
#include "diagnose/balance.h"
#include "diagnose/places.h"
#include "discrete/equation.h"
#include "solve/totals.h"
#include "stencil/interpolation.h"

/* Inflows are measured by the largest, unless they all but cancel or vanish. Then they are by the first share of what
   crosses the boundary either way, or the second of all flows. */
static const PetscReal least_of_crossing = 0.1, least_of_flows = 1e-4;
/* Of the mean over a run: the inflows at its end may be nothing but the stepper's error. */
static const PetscReal least_of_mean = 0.01;
/* Of the tolerance: a singularity that draws less is of no account, however far the mesh is refined. */
static const PetscReal negligible = 0.1;
/* Of the flow that a miss would drive along its link. */
static const PetscReal misplaced = 0.05;
/* A point with this weight at a vertex is that vertex. */
static const PetscReal whole_weight = 1 - 1e-9;

static PetscErrorCode AddSolution(StenfitAdaptation *adaptation)
{
  const StenfitModel *model = adaptation->model;
  const StenfitAudit *audit = &adaptation->audit;
  const PetscReal range = StenfitAuditRange(audit), extremes[2] = {audit->indicator.low, audit->indicator.high};
  PetscReal excesses[2] = {0}, integral, volume;

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++)
    for (PetscInt v = 0; v < model->mesh->local.owned; v++) excesses[k] = PetscMax(excesses[k], audit->excesses[k][v]);
  PetscCall(StenfitReduce(model->comm, 2, MPIU_REAL, MPI_MAX, excesses));
  for (int k = 0; k < 2; k++)
    StenfitValuesAppend(adaptation, k ? VALUE_MAX : VALUE_MIN, 1, &extremes[k], range)->local = excesses[k];
  PetscCall(StenfitStencilIntegrate(model->pde->stencil, model->u, &integral));
  PetscCall(VecSum(model->volumes, &volume));
  (void)StenfitValuesAppend(adaptation, VALUE_INTEGRAL, 1, &integral, range * volume);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A probe's local error is that of its cell, or else what it has lost by being kept within the corners' values. */
static PetscErrorCode AddProbes(StenfitAdaptation *adaptation)
{
  StenfitModel *model = adaptation->model;
  PetscReal *errors;

  PetscFunctionBegin;
  if (!model->probes.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(model->probes.count, &errors));
  PetscCall(StenfitSamplerInterpolate(model, &model->probes, errors));
  PetscCall(StenfitSamplerEvaluate(model, &model->probes));
  for (PetscInt k = 0; k < model->probes.count; k++) errors[k] = PetscAbsReal(errors[k] - model->probes.values[k]);
  for (PetscInt c = 0; c < model->probes.corners.count; c++) {
    const StenfitSupport *corner = (StenfitSupport *)model->probes.corners.items + c;
    const PetscInt v = corner->global - model->mesh->layout->rstart;
    if (corner->weight == 0 || (corner->weight > whole_weight && model->pde->unknown.is_dirichlet[v])) continue;
    errors[corner->row] = PetscMax(errors[corner->row], adaptation->audit.indicator.local_errors[v]);
  }
  PetscCall(StenfitReduce(model->comm, model->probes.count, MPIU_REAL, MPI_MAX, errors));
  StenfitValue *probes = StenfitValuesAppend(adaptation, VALUE_PROBE, model->probes.count, model->probes.values,
                                             StenfitAuditRange(&adaptation->audit));
  for (PetscInt k = 0; k < model->probes.count; k++)
    probes[k].local = errors[k] > adaptation->audit.indicator.noise ? errors[k] : 0;
  PetscCall(PetscFree(errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal ScaleOfInflows(PetscInt count, const PetscReal flows[])
{
  PetscReal scale = PetscMax(least_of_crossing * PetscMax(flows[STENFIT_FLOW_ENTERING], flows[STENFIT_FLOW_LEAVING]),
                             least_of_flows * StenfitFlowsScale(flows));

  for (PetscInt k = 0; k < count; k++) scale = PetscMax(scale, PetscAbsReal(flows[STENFIT_FLOW_BOUNDARIES + k]));
  return scale;
}

static PetscErrorCode AddFlows(StenfitAdaptation *adaptation, StenfitSystem *system)
{
  const StenfitModel *model = adaptation->model;
  const PetscInt count = model->mesh->boundaries.count;
  PetscReal *flows, imbalance;
  StenfitTotals totals;

  PetscFunctionBegin;
  PetscCall(StenfitBalanceCreate(system, model->t, model->u, &flows, &imbalance));
  StenfitValue *inflows = StenfitValuesAppend(adaptation, VALUE_INFLOW, count, flows + STENFIT_FLOW_BOUNDARIES,
                                              ScaleOfInflows(count, flows));
  PetscCall(PetscFree(flows));
  if (!model->ts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitTotalsCreate(model->pde, &totals));
  const PetscReal scale = ScaleOfInflows(count, totals.flows);
  for (PetscInt k = 0; k < count && model->t > 0; k++)
    inflows[k].scale = PetscMax(inflows[k].scale, least_of_mean * scale / model->t);
  (void)StenfitValuesAppend(adaptation, VALUE_TOTAL_INFLOW, count, totals.flows + STENFIT_FLOW_BOUNDARIES, scale);
  (void)StenfitValuesAppend(adaptation, VALUE_TOTAL_STORED, 1, totals.flows + STENFIT_FLOW_STORED,
                            StenfitFlowsScale(totals.flows));
  PetscCall(PetscFree(totals.flows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static StenfitCauses CausesOf(const StenfitValue *value, const StenfitSingularities *found)
{
  if (value->kind == VALUE_MIN || value->kind == VALUE_MAX) return found->of_extremes[value->kind == VALUE_MAX];
  if (value->kind == VALUE_PROBE) return found->of_points[value->index];
  return value->kind == VALUE_INFLOW || value->kind == VALUE_TOTAL_INFLOW ? found->of_inflows[value->index] : 0;
}

static PetscErrorCode NoteSingularVertices(StenfitAdaptation *adaptation, const bool is_singular[])
{
  const StenfitModel *model = adaptation->model;
  bool has_any = false;
  PetscScalar *remoteness;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < model->mesh->local.owned; v++) has_any |= is_singular[v];
  PetscCall(StenfitAnyRank(model->comm, &has_any));
  if (!has_any) PetscFunctionReturn(PETSC_SUCCESS);
  if (!adaptation->remoteness) {
    PetscCall(VecDuplicate(model->u, &adaptation->remoteness));
    PetscCall(VecSet(adaptation->remoteness, 1));
  }
  PetscCall(VecGetArray(adaptation->remoteness, &remoteness));
  for (PetscInt v = 0; v < model->mesh->local.owned; v++)
    if (is_singular[v]) remoteness[v] = 0;
  PetscCall(VecRestoreArray(adaptation->remoteness, &remoteness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The range of u grows without end at a pole, and must not loosen the tolerance as it does. */
static void KeepFirstRange(StenfitAdaptation *adaptation)
{
  const PetscReal range = StenfitAuditRange(&adaptation->audit);

  for (StenfitValue *value = adaptation->values; value < adaptation->values + adaptation->value_count; value++)
    if (IsOfSolution(value) && range > adaptation->first_range && adaptation->first_range > 0)
      value->scale *= adaptation->first_range / range;
}

/* The mesh must follow the modes too. A positive eigenvalue is its own scale, and others take the largest. */
static PetscErrorCode AddModes(StenfitAdaptation *adaptation, const StenfitSystem *system)
{
  StenfitModel *model = adaptation->model;
  const PetscInt count = model->study->settings.mode_count;
  StenfitIndicator indicator;
  PetscReal scale = 0;

  PetscFunctionBegin;
  PetscCall(StenfitModelNeedModes(model));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(StenfitIndicatorCreate(system, model->t, model->modes[k], &indicator));
    for (PetscInt l = 0; model->eigenvalues[k] != 0 && l < model->mesh->local.link_start[model->mesh->local.owned]; l++)
      adaptation->audit.errors[l] += indicator.errors[l] / (PetscReal)count;
    PetscCall(StenfitIndicatorReset(&indicator));
    scale = PetscMax(scale, PetscAbsReal(model->eigenvalues[k]));
  }
  StenfitValue *values = StenfitValuesAppend(adaptation, VALUE_EIGENVALUE, count, model->eigenvalues, scale);
  for (PetscInt k = 0; k < count; k++)
    if (model->eigenvalues[k] > 0) values[k].scale = model->eigenvalues[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also adds the regions and boundaries, which need to know of the poles. */
static PetscErrorCode AddCauses(StenfitAdaptation *adaptation, StenfitSystem *system)
{
  const StenfitModel *model = adaptation->model;
  const PetscInt first_inflow = VALUE_PROBE + model->probes.count;
  const bool has_inflows =
      first_inflow < adaptation->value_count && adaptation->values[first_inflow].kind == VALUE_INFLOW;
  StenfitSingularities found = {
      .least_flow = has_inflows ? negligible * adaptation->tolerance * adaptation->values[first_inflow].scale : 0,
      .inflows = has_inflows ? LatestLevel(adaptation)->values + first_inflow : NULL,
      .size = adaptation->size,
      .point_count = model->probes.count,
      .points = model->probes.points};

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(model->mesh->local.owned, &found.is_singular, model->mesh->local.owned, &found.unbounded,
                         model->mesh->boundaries.count, &found.of_inflows, model->probes.count, &found.of_points));
  PetscCall(StenfitFindSingularities(system, model->t, adaptation->audit.indicator.u, &found));
  PetscCall(NoteSingularVertices(adaptation, found.is_singular));
  for (PetscInt k = 0; k < adaptation->value_count; k++)
    adaptation->values[k].causes = CausesOf(&adaptation->values[k], &found);
  PetscCall(StenfitValuesAddPlaces(adaptation, system, found.unbounded));
  if (found.of_extremes[0] || found.of_extremes[1]) KeepFirstRange(adaptation);
  adaptation->adrift = found.of_all;
  PetscCall(PetscArraycpy(adaptation->places, found.places, STENFIT_SINGULARITY_KINDS));
  PetscCall(PetscFree4(found.is_singular, found.unbounded, found.of_inflows, found.of_points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The energy at a singular place never falls, and would draw all marks. What that place does to the values that have a
   limit falls with the spacing there, and so does its share once it is weighted like this. */
static PetscErrorCode DiscountSingularPlaces(StenfitAdaptation *adaptation)
{
  StenfitMesh mesh = adaptation->model->mesh;
  const StenfitGeometry *local = &mesh->local;
  const PetscScalar *remoteness;
  PetscReal offset[3];

  PetscFunctionBegin;
  if (!adaptation->remoteness) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(adaptation->remoteness, &remoteness));
  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt l = local->link_start[v]; remoteness[v] < 1 && l < local->link_start[v + 1]; l++) {
      StenfitMeshOffset(mesh, v, local->links[l].vertex, offset);
      const PetscReal weight = PetscMin(PetscSqr(remoteness[v]) + PetscSqr(Length(offset) / adaptation->size), 1);
      adaptation->audit.errors[l] *= weight;
      adaptation->audit.indicator.errors[l] *= weight;
    }
  PetscCall(VecRestoreArrayRead(adaptation->remoteness, &remoteness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsBetweenHeldBoundaries(const StenfitModel *model, PetscInt v)
{
  const StenfitGeometry *local = &model->mesh->local;
  PetscInt label = -1;

  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    if (!model->pde->unknown.fields[STENFIT_DIRICHLET][local->patches[p].label]) continue;
    if (label >= 0 && label != local->patches[p].label) return true;
    label = local->patches[p].label;
  }
  return false;
}

/* Where held boundaries meet, the fitted gradient shares a vertex's inflow between them. The error of that is linear in
   the misses, so their squares understate it. */
static void AddSharedInflows(StenfitAdaptation *adaptation, PetscReal *sum)
{
  const StenfitGeometry *local = &adaptation->model->mesh->local;
  StenfitAudit *audit = &adaptation->audit;

  for (PetscInt v = 0; v < local->owned; v++) {
    if (!IsBetweenHeldBoundaries(adaptation->model, v)) continue;
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
      const PetscReal miss = audit->indicator.misses[l];
      const PetscReal share = miss > 0 ? misplaced * audit->indicator.errors[l] * StenfitAuditRange(audit) / miss : 0;
      audit->unseen.shares[v] += share;
      *sum += share;
    }
  }
}

PetscErrorCode StenfitValuesMeasure(StenfitAdaptation *adaptation)
{
  const StenfitModel *model = adaptation->model;
  const StenfitGeometry *local = &model->mesh->local;
  const PetscInt most = VALUE_PROBE + model->probes.count + 2 * model->mesh->boundaries.count + 1 +
                        (VALUE_EIGENVALUE - VALUE_PLACE_SIZE) * StenfitPlaceCount(model->mesh) +
                        model->study->settings.mode_count;
  StenfitMeshLevel *level = &adaptation->levels[adaptation->level_count++];
  PetscReal sums[2] = {0};
  StenfitSystem *system;

  PetscFunctionBegin;
  *level = (StenfitMeshLevel){.vertices = model->mesh->layout->N};
  PetscCall(PetscMalloc1(most, &level->values));
  if (!adaptation->values) PetscCall(PetscMalloc1(most, &adaptation->values));
  adaptation->value_count = 0;
  if (adaptation->level_count == 1) adaptation->first_range = StenfitAuditRange(&adaptation->audit);
  PetscCall(StenfitSystemGet(model->pde, &system));
  PetscCall(AddSolution(adaptation));
  PetscCall(AddProbes(adaptation));
  if (system->equation->has_balance) PetscCall(AddFlows(adaptation, system));
  PetscCall(AddCauses(adaptation, system));
  PetscCall(AddModes(adaptation, system));
  PetscCall(DiscountSingularPlaces(adaptation));
  for (PetscInt l = 0; l < local->link_start[local->owned]; l++) sums[0] += adaptation->audit.errors[l];
  AddSharedInflows(adaptation, &sums[1]);
  PetscCall(StenfitReduce(model->comm, 2, MPIU_REAL, MPI_SUM, sums));
  level->error = sums[0];
  level->unseen = sums[1] + adaptation->audit.unseen.worst;
  PetscFunctionReturn(PETSC_SUCCESS);
}
