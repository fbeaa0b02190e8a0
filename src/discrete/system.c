/* What can be asked of a system as it stands. */
#include "equation.h"

/* A jump in u is spread over this many difference steps to each side: about a millionth of the range. */
static const PetscReal blur_steps = 128;
/* Of the range: more than a scheme undershoots at a front. */
static const PetscReal slack_share = 0.02;

PetscErrorCode StenfitSourcePartsReset(StenfitSourceParts *parts)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(parts->spots));
  PetscCall(PetscFree(parts->sectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCrossingsReset(StenfitCrossings *crossings)
{
  void *arrays[] = {crossings->pieces, crossings->sectors, crossings->gates, crossings->weights};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PetscFree(arrays[k]));
  PetscCall(StenfitRowsReset(&crossings->rows));
  *crossings = (StenfitCrossings){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFlowCorrectionReset(StenfitFlowCorrection *correction)
{
  return PetscFree3(correction->links, correction->patches, correction->is_wall);
}

PetscErrorCode StenfitInertiaReset(StenfitInertia *inertia)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&inertia->folded));
  PetscCall(MatDestroy(&inertia->matrix));
  PetscCall(StenfitRowsReset(&inertia->held));
  PetscCall(KSPDestroy(&inertia->ksp));
  PetscCall(VecDestroy(&inertia->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemReset(StenfitSystem *system)
{
  void *arrays[] = {system->is_constrained, system->border_rows,    system->constraints,    system->u,
                    system->flux_weight,    system->floating.names, system->floating.piece, system->patch_data,
                    system->remainder,      system->bubbles,        system->outflow_sums,   system->product};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PetscFree(arrays[k]));
  PetscCall(MatDestroy(&system->matrix));
  PetscCall(MatDestroy(&system->two_point));
  PetscCall(VecDestroy(&system->shifted));
  PetscCall(VecDestroy(&system->refined));
  PetscCall(StenfitRowsReset(&system->outflow));
  PetscCall(StenfitRowsReset(&system->reacted));
  PetscCall(StenfitInertiaReset(&system->inertia));
  PetscCall(StenfitFlowCorrectionReset(&system->correction));
  PetscCall(StenfitCrossingsReset(&system->crossings));
  PetscCall(StenfitSourcePartsReset(&system->source_parts));
  PetscCall(StenfitRowsReset(&system->border));
  /* The versions go on, so that no solver takes a new matrix for the one that it knows. */
  *system = (StenfitSystem){.pde = system->pde,
                            .mesh = system->mesh,
                            .unknown = system->unknown,
                            .equation = system->equation,
                            .is_transient = system->is_transient,
                            .is_tied = system->is_tied,
                            .extent = system->extent,
                            .statement = system->statement + 1,
                            .version = system->version + 1,
                            .matrix_version = system->matrix_version + 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt StenfitSystemVaries(const StenfitSystem *system)
{
  PetscInt varies = 0;

  for (int term = 0; term < STENFIT_TERM_COUNT; term++)
    if (StenfitTerms[term].changes && (term != STENFIT_CAPACITY || system->is_transient))
      varies |= system->unknown->varies[term];
  return varies;
}

StenfitReads StenfitSystemReads(const StenfitSystem *system)
{
  StenfitReads reads = {.values = (uint64_t)system->is_tied << system->pde->index};

  for (int term = 0; term < STENFIT_TERM_COUNT; term++)
    if (term != STENFIT_CAPACITY || system->is_transient) reads = StenfitReadsJoin(reads, system->unknown->reads[term]);
  return reads;
}

PetscInt StenfitTermChangesRows(const StenfitSystem *system, StenfitTerm term)
{
  const bool is_integrated = StenfitProblemSpace(system->pde) && StenfitIsPointwise(term);

  if (term == STENFIT_DIFFUSION || term == STENFIT_VELOCITY || term == STENFIT_CONTACT ||
      (is_integrated && (term == STENFIT_REACTION || term == STENFIT_ROBIN)))
    return STENFIT_VARIES_TIME | STENFIT_VARIES_UNKNOWNS;
  return is_integrated ? STENFIT_VARIES_SOLUTION : 0;
}

PetscInt StenfitSystemMatrixVaries(const StenfitSystem *system)
{
  const PetscInt *varies = system->unknown->varies;

  return varies[STENFIT_DIFFUSION] | varies[STENFIT_VELOCITY] | varies[STENFIT_CONTACT] |
         (StenfitProblemSpace(system->pde) ? varies[STENFIT_REACTION] | varies[STENFIT_ROBIN] : 0);
}

bool StenfitSystemHasTangent(const StenfitSystem *system)
{
  for (int term = 0; term < STENFIT_TERM_COUNT; term++)
    if (system->unknown->varies[term] & StenfitTermChangesRows(system, (StenfitTerm)term) & STENFIT_VARIES_SOLUTION)
      return true;
  return false;
}

bool StenfitSystemHasFixedOperator(const StenfitSystem *system)
{
  for (int term = 0; term < STENFIT_TERM_COUNT; term++)
    if ((StenfitTerms[term].changes & ~STENFIT_CHANGED_LOAD) && (system->unknown->varies[term] & STENFIT_VARIES_TIME))
      return false;
  return !(StenfitSystemVaries(system) & STENFIT_VARIES_UNKNOWNS);
}

static PetscReal Slack(const StenfitExtent *extent)
{
  return extent->is_lenient ? slack_share : 0;
}

StenfitTransport StenfitSystemTransport(const StenfitSystem *system, StenfitFault *fault)
{
  const StenfitMoment moment = {.mesh = system->mesh,
                                .t = system->t,
                                .u = system->u,
                                .bubbles = system->bubbles,
                                .blur = ldexp(blur_steps * system->extent.step, system->extent.softness),
                                .slack = Slack(&system->extent) * system->extent.range,
                                .fault = fault};
  const bool integrates = StenfitProblemSpace(system->pde) != NULL;

  return (StenfitTransport){.stencil = system->pde->stencil,
                            .moment = moment,
                            .label_count = system->mesh->label_count,
                            .diffusion = system->unknown->fields[STENFIT_DIFFUSION],
                            .velocity = system->unknown->fields[STENFIT_VELOCITY],
                            .is_dirichlet = system->form == STENFIT_SYSTEM_FREE ? NULL : system->unknown->is_dirichlet,
                            .closed = system->pde->stencil->scheme->is_conservative ? system->unknown->closed : NULL,
                            .contact =
                                system->unknown->has[STENFIT_CONTACT] ? system->unknown->fields[STENFIT_CONTACT] : NULL,
                            .reaction = integrates ? system->unknown->fields[STENFIT_REACTION] : NULL,
                            .source = integrates ? system->unknown->fields[STENFIT_SOURCE] : NULL,
                            .conditions = integrates ? system->unknown->conditions : NULL,
                            .correction = system->correction,
                            .cell_rise = system->extent.cell_rise,
                            .is_nondivergence = system->equation->is_nondivergence};
}

StenfitStorage StenfitSystemStorage(const StenfitSystem *system, PetscReal t, StenfitFault *fault)
{
  StenfitStorage storage = StenfitStorageFor(system->pde, t, system->extent.range, system->extent.size, fault);

  storage.slack = Slack(&system->extent);
  return storage;
}

void StenfitSystemSetExtent(StenfitSystem *system, PetscReal low, PetscReal high)
{
  StenfitExtent *extent = &system->extent;

  extent->range = PetscMax(high - low, extent->least_range);
  extent->size = PetscMax(-low, high);
  extent->level = low > high - low ? low : -high > high - low ? high : 0;
  extent->cell_rise = 2 * extent->range / pow((PetscReal)system->mesh->layout->N, 1 / (PetscReal)system->mesh->dim);
  const PetscReal step = StenfitDifferenceStep(extent->range, extent->size);
  if (step < 4 * extent->step && extent->step < 4 * step) return;
  extent->step = step;
  system->is_stale = true;
}

void StenfitSystemLift(const StenfitSystem *system, const PetscScalar values[], PetscReal load[])
{
  const StenfitRows *border = &system->border;

  for (PetscInt r = 0; r < border->count; r++)
    for (PetscInt k = border->start[r]; !system->is_constrained[system->border_rows[r]] && k < border->start[r + 1];
         k++)
      load[system->border_rows[r]] -= border->values[k] * values[border->columns[k]];
}

void StenfitSystemCombine(StenfitSystem *system)
{
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    system->diagonal[v] = system->reaction[v] + system->flux_weight[v] * system->transfer[v];
    system->load[v] = system->source[v] + system->flux_weight[v] * system->influx[v];
    system->inverse_mass[v] = system->is_constrained[v] || system->mass[v] == 0 ? 0 : 1 / system->mass[v];
  }
  StenfitSystemLift(system, system->constraints, system->load);
}

/* The rows of the matrix sum to zero only up to round-off, which an offset in u would turn into a source. */
static PetscErrorCode MultiplyAboutLevel(StenfitSystem *system, Vec u, Vec result)
{
  const PetscReal level = system->extent.level, scaled = system->scale * level;
  const StenfitRows *border = &system->border;
  PetscScalar *y;

  PetscFunctionBegin;
  if (level == 0) PetscFunctionReturn(MatMult(system->matrix, u, result));
  if (!system->shifted) PetscCall(VecDuplicate(u, &system->shifted));
  PetscCall(VecCopy(u, system->shifted));
  PetscCall(VecShift(system->shifted, -level));
  PetscCall(MatMult(system->matrix, system->shifted, result));
  PetscCall(VecGetArray(result, &y));
  for (PetscInt v = 0; system->unknown->has[STENFIT_VELOCITY] && v < system->mesh->local.owned; v++)
    y[v] += system->row_sum[v] * scaled;
  for (PetscInt r = 0; r < border->count; r++)
    for (PetscInt k = border->start[r]; k < border->start[r + 1]; k++)
      y[system->border_rows[r]] -= border->values[k] * scaled;
  PetscCall(VecRestoreArray(result, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemApply(StenfitSystem *system, const PetscReal factors[], Vec u, Vec result)
{
  const PetscReal unscale = 1 / system->scale, *load = system->load, *diagonal = system->diagonal;
  const PetscInt count = system->mesh->local.owned;
  const PetscScalar *x;
  PetscScalar *y;

  PetscFunctionBegin;
  if (!system->is_lagging) PetscCall(MultiplyAboutLevel(system, u, result));
  PetscCall(VecGetArrayRead(u, &x));
  PetscCall(VecGetArray(result, &y));
  if (system->is_lagging)
    for (PetscInt v = 0; v < count; v++) y[v] = factors[v] * (load[v] - diagonal[v] * x[v] - system->product[v]);
  else
    for (PetscInt v = 0; v < count; v++) y[v] = factors[v] * (load[v] - diagonal[v] * x[v] - unscale * y[v]);
  PetscCall(VecRestoreArray(result, &y));
  PetscCall(VecRestoreArrayRead(u, &x));
  PetscCall(PetscLogFlops(5.0 * count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemRates(StenfitSystem *system, const PetscReal factors[], Vec u, Vec result)
{
  PetscFunctionBegin;
  PetscCall(StenfitSystemApply(system, factors, u, result));
  PetscCall(StenfitConductorsFoldVec(system->pde, factors, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemCreateFactors(const StenfitSystem *system, PetscReal **factors)
{
  const PetscReal *volumes;

  PetscFunctionBegin;
  PetscCall(StenfitStencilGetVolumes(system->pde->stencil, &volumes));
  PetscCall(PetscMalloc1(system->mesh->local.owned + 1, factors));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) (*factors)[v] = 1 / volumes[v];
  PetscFunctionReturn(PETSC_SUCCESS);
}
