/* Queues fits for the vector kernel, in the coordinates that condition them. */
#include "stencil.h"

StenfitDerivatives StenfitDerivativesOf(StenfitWeightsKind kind, PetscInt dim)
{
  StenfitDerivatives derivatives = {.summed = kind == STENFIT_FLUX_LAPLACIAN, .filter = kind == STENFIT_FILTER};

  derivatives.constrained = kind == STENFIT_FLUX_LAPLACIAN || kind == STENFIT_FLUX_HESSIAN;
  for (PetscInt a = 0; a < dim && !derivatives.filter; a++)
    for (PetscInt b = kind == STENFIT_GRADIENT || derivatives.summed ? a : 0; b <= a; b++) {
      int *order = derivatives.orders[derivatives.count++];
      order[a]++;
      if (kind != STENFIT_GRADIENT) order[b]++;
    }
  return derivatives;
}

void StenfitBatchBegin(StenfitBatch *batch, PetscInt dim, PetscInt degree, PetscReal weight_power,
                       const StenfitDerivatives *derivatives)
{
  static const PetscReal factorial[] = {1, 1, 2, 6, 24, 120, 720};
  const int terms = StenfitFitTermCount((int)dim, (int)degree);
  const int count = !derivatives || derivatives->summed || derivatives->filter ? 1 : derivatives->count;

  batch->rule =
      (StenfitFitRule){(int)dim, (int)degree, weight_power, batch->stencil->settings.manhattan, count, batch->targets};
  memset(batch->targets, 0, sizeof(PetscReal) * count * terms);
  if (!derivatives) return;
  batch->targets[0] = derivatives->filter;
  for (int k = 0; k < derivatives->count; k++) {
    const int *order = derivatives->orders[k];
    batch->targets[(count > 1 ? k * terms : 0) + StenfitFitTermIndex((int)dim, (int)degree, order)] =
        factorial[order[0]] * factorial[order[1]] * factorial[order[2]];
  }
}

/* Follows the map by the rotation that turns the mapped normal onto axis 0. */
static void TurnToNormal(const PetscReal normal[3], PetscReal map[3][3])
{
  PetscReal frame[3][3], turned[3][3] = {{0}};

  for (int a = 0; a < 3; a++) frame[0][a] = Dot(map[a], normal);
  (void)Normalize(frame[0]);
  Tangents(frame[0], frame[1], frame[2]);
  for (int a = 0; a < 3; a++)
    for (int k = 0; k < 3; k++) AddScaled(frame[a][k], map[k], turned[a]);
  memcpy(map, turned, sizeof(turned));
}

PetscErrorCode StenfitBatchAdd(StenfitBatch *batch, PetscInt count, const StenfitCandidate found[],
                               const StenfitMetric *metric, const PetscReal normal[])
{
  const StenfitFitRule *rule = &batch->rule;
  const int dim = rule->dim;
  const bool is_stretched = metric && !metric->is_identity, is_mapped = is_stretched || normal;
  const int terms = is_mapped ? StenfitFitTermCount(dim, rule->degree) : 0;
  const PetscInt size = count * (dim + rule->target_count) + terms * rule->target_count;

  PetscFunctionBegin;
  PetscCall(StenfitReserve((PetscInt64)batch->used + size + 3, sizeof(PetscReal), &batch->capacity, &batch->arena));
  /* The arena may move, so until the run `targets` only says whether the fit has its own. */
  batch->fits[batch->count] =
      (StenfitFit){.count = (int)count, .known_slope = normal != NULL, .targets = is_mapped ? rule->targets : NULL};
  batch->places[batch->count++] = batch->used;
  batch->most = PetscMax(batch->most, (int)count);
  PetscReal *offsets = batch->arena + batch->used, *targets = offsets + count * (dim + rule->target_count);
  batch->used += size;
  if (!is_mapped) {
    for (PetscInt j = 0; j < count; j++) Copy(found[j].offset, offsets + j * dim);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscReal map[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  if (is_stretched) memcpy(map, metric->map, sizeof(map));
  if (normal) TurnToNormal(normal, map);
  for (PetscInt j = 0; j < count; j++)
    for (int a = 0; a < dim; a++) offsets[j * dim + a] = Dot(map[a], found[j].offset);
  for (int t = 0; t < rule->target_count; t++)
    StenfitFitMapTarget(dim, rule->degree, (const PetscReal(*)[3])map, rule->targets + t * terms, targets + t * terms);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBatchRun(StenfitBatch *batch)
{
  const StenfitFitRule *rule = &batch->rule;
  int neighbors = 0;

  PetscFunctionBegin;
  if (!batch->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitReserve((PetscInt64)StenfitFitWorkspace(rule, batch->most), 1, &batch->workspace_capacity,
                           &batch->workspace));
  for (int k = 0; k < batch->count; k++) {
    StenfitFit *fit = &batch->fits[k];
    fit->offsets = batch->arena + batch->places[k];
    fit->weights = batch->arena + batch->places[k] + (size_t)fit->count * rule->dim;
    if (fit->targets) fit->targets = fit->weights + (size_t)fit->count * rule->target_count;
    neighbors += fit->count;
  }
  StenfitFitRun(batch->stencil->settings.kernel, rule, batch->count, batch->fits, batch->workspace);
  PetscCall(PetscLogFlops(batch->count * StenfitFitFlops(rule, neighbors / batch->count)));
  batch->count = batch->most = 0;
  batch->used = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBatchReset(StenfitBatch *batch)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(batch->arena));
  PetscCall(PetscFree(batch->workspace));
  PetscFunctionReturn(PETSC_SUCCESS);
}
