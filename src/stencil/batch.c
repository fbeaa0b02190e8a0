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

/* Queues a fit that takes `size` values of the arena, its offsets first. */
static PetscErrorCode Queue(StenfitBatch *batch, StenfitFit fit, PetscInt size, PetscReal **offsets)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve((PetscInt64)batch->used + size + 3, sizeof(PetscReal), &batch->capacity, &batch->arena));
  batch->fits[batch->count] = fit;
  batch->places[batch->count++] = batch->used;
  batch->most = PetscMax(batch->most, fit.count);
  *offsets = batch->arena + batch->used;
  batch->used += size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBatchAdd(StenfitBatch *batch, PetscInt count, const StenfitCandidate found[],
                               const StenfitMetric *metric, const PetscReal normal[])
{
  const StenfitFitRule *rule = &batch->rule;
  const int dim = rule->dim;
  const bool is_stretched = metric && !metric->is_identity, is_mapped = is_stretched || normal;
  const int terms = is_mapped ? StenfitFitTermCount(dim, rule->degree) : 0;
  const PetscInt size = count * (dim + rule->target_count) + terms * rule->target_count;
  /* The arena may move, so until the run `targets` only says whether the fit has its own. */
  const StenfitFit fit = {
      .count = (int)count, .known_slope = normal != NULL, .targets = is_mapped ? rule->targets : NULL};
  PetscReal *offsets = NULL;

  PetscFunctionBegin;
  PetscCall(Queue(batch, fit, size, &offsets));
  PetscReal *targets = offsets + count * (dim + rule->target_count);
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

PetscErrorCode StenfitBatchAddQuadratic(StenfitBatch *batch, PetscInt count, const StenfitCandidate found[],
                                        const StenfitMetric *metric)
{
  const int dim = batch->rule.dim, squares = StenfitFitSquareCount(dim);
  PetscReal *offsets = NULL;

  PetscFunctionBegin;
  PetscCall(Queue(batch, (StenfitFit){.count = (int)count}, count * (2 * dim + squares) + squares * squares, &offsets));
  for (PetscInt j = 0; j < count; j++) StenfitMetricApply(metric, found[j].offset, offsets + j * dim);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A polynomial g . d + d . Q d in d = map e is (map^T g) . e + e . (map^T Q map) e. */
void StenfitQuadraticUnmap(int dim, const StenfitMetric *metric, int count, PetscReal weights[])
{
  for (int j = 0; !metric->is_identity && j < count; j++, weights += dim + StenfitFitSquareCount(dim)) {
    PetscReal linear[3] = {0}, form[3][3] = {{0}}, half[3][3] = {{0}};
    for (int a = 0, k = dim; a < dim; a++) {
      AddScaled(weights[a], metric->map[a], linear);
      for (int b = 0; b <= a; b++) AddScaled(weights[k++], metric->map[b], half[a]);
    }
    for (int a = 0; a < dim; a++)
      for (int b = 0; b < dim; b++) AddScaled(metric->map[a][b], half[a], form[b]);
    for (int a = 0, k = dim; a < dim; a++) {
      weights[a] = linear[a];
      for (int b = 0; b <= a; b++) weights[k++] = a == b ? form[a][a] : form[a][b] + form[b][a];
    }
  }
}

static PetscErrorCode Run(StenfitBatch *batch,
                          void (*run)(StenfitFitKernel, const StenfitFitRule *, int, StenfitFit[], void *))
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
  run(batch->stencil->settings.kernel, rule, batch->count, batch->fits, batch->workspace);
  PetscCall(PetscLogFlops(batch->count * StenfitFitFlops(rule, neighbors / batch->count)));
  batch->count = batch->most = 0;
  batch->used = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBatchRun(StenfitBatch *batch)
{
  return Run(batch, StenfitFitRun);
}

PetscErrorCode StenfitBatchRunQuadratics(StenfitBatch *batch)
{
  return Run(batch, StenfitFitQuadratics);
}

PetscErrorCode StenfitBatchReset(StenfitBatch *batch)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(batch->arena));
  PetscCall(PetscFree(batch->workspace));
  PetscFunctionReturn(PETSC_SUCCESS);
}
