/* Keeps the discrete system up to date, redoing only what has changed. */
#include "pde.h"

PetscErrorCode StenfitSystemReset(StenfitPDE pde)
{
  StenfitSystem *system = &pde->system;
  void *arrays[] = {system->is_held,     system->border_rows, system->held_values, system->u,
                    system->flux_weight, pde->floating.names, pde->floating.piece};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PetscFree(arrays[k]));
  PetscCall(MatDestroy(&system->matrix));
  PetscCall(MatDestroy(&system->cheap));
  PetscCall(StenfitRowsReset(&system->border));
  PetscCall(KSPDestroy(&pde->linear.ksp));
  *system = (StenfitSystem){.version = system->version + 1};
  pde->floating = (StenfitFloating){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(StenfitPDE pde)
{
  StenfitSystem *system = &pde->system;
  const StenfitGeometry *local = &pde->mesh->local;
  PetscReal **arrays[] = {&system->own_diagonal, &system->reaction, &system->source,
                          &system->mass,         &system->transfer, &system->influx,
                          &system->diagonal,     &system->load,     &system->inverse_mass};
  const size_t count = PETSC_STATIC_ARRAY_LENGTH(arrays);

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(local->count + 1, &system->is_held));
  PetscCall(PetscCalloc1(local->count + 1, &system->held_values));
  PetscCall(PetscCalloc1((count + 1) * local->owned + 1, &system->flux_weight));
  for (size_t k = 0; k < count; k++) *arrays[k] = system->flux_weight + (k + 1) * local->owned;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static StenfitMoment Now(StenfitPDE pde, StenfitFault *fault)
{
  return (StenfitMoment){.mesh = pde->mesh, .t = pde->system.t, .u = pde->system.u, .fault = fault};
}

StenfitTransport StenfitSystemTransport(StenfitPDE pde, StenfitFault *fault)
{
  return (StenfitTransport){.stencil = pde->stencil,
                            .moment = Now(pde, fault),
                            .label_count = pde->mesh->label_count,
                            .diffusion = pde->fields[STENFIT_DIFFUSION],
                            .velocity = pde->fields[STENFIT_VELOCITY],
                            .is_fixed = pde->system.form == STENFIT_SYSTEM_FREE ? NULL : pde->is_fixed,
                            .is_nondivergence = pde->equation == STENFIT_NONDIVERGENCE};
}

static PetscErrorCode Integrate(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment, PetscReal integrals[])
{
  const StenfitGeometry *local = &pde->mesh->local;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscScalar mean = term == STENFIT_CAPACITY;
    /* A steady problem has no use for the capacity, which may then depend on a u that is not at hand. */
    if (pde->has[term] && (moment->u || !(pde->varies[term] & STENFIT_VARIES_SOLUTION)))
      PetscCall(StenfitPDEVertexValue(pde, term, moment, v, &mean));
    integrals[v] = mean * local->volumes[v];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumPatches(StenfitPDE pde, const StenfitMoment *moment, PetscReal transfer[], PetscReal influx[])
{
  const StenfitGeometry *local = &pde->mesh->local;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++) {
    const PetscInt v = local->patches[p].vertex;
    PetscReal alpha, flux;
    PetscCall(StenfitPDEPatchData(pde, moment, p, &alpha, &flux));
    if (p == local->patch_start[v]) transfer[v] = influx[v] = 0;
    transfer[v] += local->patches[p].area * alpha;
    influx[v] += local->patches[p].area * flux;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitSystemLift(const StenfitSystem *system, const PetscScalar values[], PetscReal load[])
{
  const StenfitRows *border = &system->border;

  for (PetscInt r = 0; r < border->count; r++)
    for (PetscInt k = border->start[r]; !system->is_held[system->border_rows[r]] && k < border->start[r + 1]; k++)
      load[system->border_rows[r]] -= border->values[k] * values[border->columns[k]];
}

void StenfitSystemCombine(StenfitPDE pde)
{
  StenfitSystem *system = &pde->system;

  for (PetscInt v = 0; v < pde->mesh->local.owned; v++) {
    system->diagonal[v] = system->reaction[v] + system->flux_weight[v] * system->transfer[v];
    system->load[v] = system->source[v] + system->flux_weight[v] * system->influx[v];
    system->inverse_mass[v] = system->is_held[v] ? 0 : 1 / system->mass[v];
  }
  StenfitSystemLift(system, system->held_values, system->load);
}

static PetscErrorCode Hold(StenfitPDE pde)
{
  StenfitSystem *system = &pde->system;
  const StenfitGeometry *local = &pde->mesh->local;
  const StenfitFloating *floating = &pde->floating;

  PetscFunctionBegin;
  pde->floating.count = 0;
  for (PetscInt v = 0; v < local->count; v++)
    system->is_held[v] = system->form != STENFIT_SYSTEM_FREE && pde->is_fixed[v];
  if (system->form == STENFIT_SYSTEM_STEADY) PetscCall(StenfitFloatingFind(pde));
  if (!floating->count) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt v = 0; v < local->owned; v++)
    if (floating->piece[v] >= 0 && floating->names[floating->piece[v]] == local->input_number[v])
      system->is_held[v] = true;
  PetscCall(StenfitMeshUpdateGhosts(pde->mesh, sizeof(bool), system->is_held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeSolution(StenfitPDE pde, Vec u)
{
  StenfitSystem *system = &pde->system;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGhostVec(pde->mesh, u, 1, &system->u));
  for (PetscInt v = 0; v < pde->mesh->local.count; v++)
    if (pde->is_fixed[v]) system->u[v] = system->held_values[v];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemUpdate(StenfitPDE pde, StenfitSystemForm form, PetscReal t, Vec u, StenfitFault *fault)
{
  StenfitSystem *system = &pde->system;

  PetscFunctionBegin;
  PetscCall(StenfitPDEResolve(pde));
  const PetscInt *varies = pde->varies;
  const PetscInt moved = StenfitPDEVaries(pde) & (STENFIT_VARIES_SOLUTION | (t != system->t ? STENFIT_VARIES_TIME : 0));
  if (!system->flux_weight) PetscCall(Allocate(pde));
  if (form != system->form || (StenfitPDEMatrixVaries(pde) & moved)) pde->stale |= STENFIT_STALE_MATRIX;
  if (form == STENFIT_SYSTEM_STEADY && (pde->stale & STENFIT_STALE_DIAGONAL)) pde->stale |= STENFIT_STALE_MATRIX;
  const unsigned stale = pde->stale;
  if (!stale && !moved) PetscFunctionReturn(PETSC_SUCCESS);
  const bool diagonal_moved = (varies[STENFIT_REACTION] | varies[STENFIT_ROBIN] | varies[STENFIT_CAPACITY]) & moved;
  const bool needs_matrix = (stale & STENFIT_STALE_MATRIX) || (form == STENFIT_SYSTEM_STEADY && diagonal_moved);

  /* If this ends in an error, nothing can be trusted next time. */
  pde->stale = STENFIT_STALE_ALL & ~STENFIT_STALE_TERMS;
  system->form = form;
  system->t = t;
  if (stale || (varies[STENFIT_DIRICHLET] & moved)) {
    if (stale) PetscCall(PetscArrayzero(system->held_values, pde->mesh->local.owned));
    PetscCall(StenfitPDEBoundaryValues(pde, STENFIT_DIRICHLET, t, system->held_values));
    PetscCall(StenfitMeshUpdateGhosts(pde->mesh, sizeof(PetscScalar), system->held_values));
  }
  if (moved & STENFIT_VARIES_SOLUTION) PetscCall(TakeSolution(pde, u));
  PetscCall(PetscLogEventBegin(STENFIT_Assemble, pde, 0, 0, 0));
  const StenfitMoment moment = Now(pde, fault);
  if (stale || (varies[STENFIT_SOURCE] & moved)) {
    PetscCall(Integrate(pde, STENFIT_SOURCE, &moment, system->source));
    PetscCall(StenfitCorrectSource(pde, system->source));
  }
  if (stale || (varies[STENFIT_REACTION] & moved))
    PetscCall(Integrate(pde, STENFIT_REACTION, &moment, system->reaction));
  if (stale || (varies[STENFIT_CAPACITY] & moved)) PetscCall(Integrate(pde, STENFIT_CAPACITY, &moment, system->mass));
  PetscCall(SumPatches(pde, &moment, system->transfer, system->influx));
  PetscCall(PetscLogEventEnd(STENFIT_Assemble, pde, 0, 0, 0));
  if (needs_matrix) {
    if (stale || form == STENFIT_SYSTEM_STEADY) PetscCall(Hold(pde));
    PetscCall(StenfitAssembleMatrix(pde, fault));
  }
  StenfitSystemCombine(pde);
  system->version +=
      needs_matrix || diagonal_moved || (stale & STENFIT_STALE_DIAGONAL) || (moved & STENFIT_VARIES_SOLUTION);
  PetscCall(StenfitFaultShare(StenfitPDEComm(pde), fault));
  if (!fault->code) pde->stale = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemRequire(StenfitPDE pde, StenfitSystemForm form, PetscReal t, Vec u)
{
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscCall(StenfitSystemUpdate(pde, form, t, u, &fault));
  PetscCheck(!fault.code, StenfitPDEComm(pde), fault.code, "%s", fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemApply(StenfitPDE pde, const PetscReal factors[], Vec u, Vec result)
{
  const StenfitSystem *system = &pde->system;
  const PetscReal unscale = 1 / system->scale, *load = system->load, *diagonal = system->diagonal;
  const PetscInt count = pde->mesh->local.owned;
  const PetscScalar *x;
  PetscScalar *y;

  PetscFunctionBegin;
  PetscCall(MatMult(system->matrix, u, result));
  PetscCall(VecGetArrayRead(u, &x));
  PetscCall(VecGetArray(result, &y));
  for (PetscInt v = 0; v < count; v++) y[v] = factors[v] * (load[v] - diagonal[v] * x[v] - unscale * y[v]);
  PetscCall(VecRestoreArray(result, &y));
  PetscCall(VecRestoreArrayRead(u, &x));
  PetscCall(PetscLogFlops(5.0 * count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemPointwiseRates(StenfitPDE pde, PetscScalar step, PetscReal of_residual[],
                                           PetscReal of_mass[])
{
  const StenfitSystem *system = &pde->system;
  const PetscInt count = pde->mesh->local.owned;
  PetscReal *reaction, *source, *transfer, *influx;
  StenfitFault fault = {0};
  StenfitMoment moment = Now(pde, &fault);

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(count, &reaction, count, &source, count, &transfer, count, &influx));
  /* u may sit at the upper end of a term's range; then look downwards. */
  for (int attempt = 0; attempt < 2 && (!attempt || fault.code); attempt++) {
    fault.code = PETSC_SUCCESS;
    moment.nudge = attempt ? -step : step;
    PetscCall(Integrate(pde, STENFIT_REACTION, &moment, reaction));
    PetscCall(Integrate(pde, STENFIT_SOURCE, &moment, source));
    PetscCall(Integrate(pde, STENFIT_CAPACITY, &moment, of_mass));
    PetscCall(SumPatches(pde, &moment, transfer, influx));
  }
  for (PetscInt v = 0; v < count; v++) {
    const PetscReal in_volume = (reaction[v] - system->reaction[v]) * system->u[v] - (source[v] - system->source[v]);
    const PetscReal on_boundary = (transfer[v] - system->transfer[v]) * system->u[v] - (influx[v] - system->influx[v]);
    of_residual[v] = system->diagonal[v] + (in_volume + system->flux_weight[v] * on_boundary) / moment.nudge;
    of_mass[v] = (of_mass[v] - system->mass[v]) / moment.nudge;
  }
  PetscCall(PetscFree4(reaction, source, transfer, influx));
  PetscFunctionReturn(PETSC_SUCCESS);
}
