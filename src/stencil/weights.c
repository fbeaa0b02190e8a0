/* Derivative weights on the stored neighbourhoods. */
#include "stencil.h"

/* At the tip of a slit the facets cancel, and what is left of their sum has no direction. */
static const PetscReal least_net_area = 1e-3;

bool StenfitStencilBoundaryArea(StenfitStencil stencil, PetscInt vertex, PetscReal area[3])
{
  const StenfitGeometry *local = &stencil->mesh->local;
  PetscReal total = 0;

  area[0] = area[1] = area[2] = 0;
  if (vertex >= local->owned) return false;
  if (local->patch_start[vertex] == local->patch_start[vertex + 1] && StenfitMeshIsOnAxis(stencil->mesh, vertex))
    area[0] = -local->volumes[vertex];
  for (PetscInt p = local->patch_start[vertex]; p < local->patch_start[vertex + 1]; p++) {
    AddScaled(local->patches[p].area, stencil->normals[p], area);
    total += local->patches[p].area;
  }
  return Length(area) > least_net_area * total;
}

PetscErrorCode StenfitWeightsReset(StenfitWeights *weights)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(weights->values));
  PetscCall(PetscFree(weights->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  StenfitStencil stencil;
  const StenfitDerivatives *derivatives;
  StenfitWeights *weights;
  StenfitBatch batch;
  StenfitSearch search;
  PetscInt queued[STENFIT_BATCH], least_degree;
  uint8_t *degrees; /* at which each row is still to be fitted; 0 once it is done */
} Fitter;

/* A filter that has nothing left to act on, because the fit interpolates, is of no use. */
static bool IsUsable(const Fitter *fitter, const StenfitFit *fit)
{
  PetscReal sum = 0;

  for (int j = 0; fitter->derivatives->filter && j < fit->count; j++) sum += fit->weights[j];
  return fit->exact + 1 == 1U << fitter->weights->stencil_count && (!fitter->derivatives->filter || sum > 1e-8);
}

static PetscErrorCode Flush(Fitter *fitter)
{
  const int count = fitter->batch.count;

  PetscFunctionBegin;
  PetscCall(StenfitBatchRun(&fitter->batch));
  for (int k = 0; k < count; k++) {
    const StenfitFit *fit = &fitter->batch.fits[k];
    const PetscInt v = fitter->queued[k];
    if (!IsUsable(fitter, fit) && fitter->degrees[v] > fitter->least_degree) {
      fitter->degrees[v]--;
      continue;
    }
    fitter->degrees[v] = 0;
    fitter->weights->exact[v] = (uint8_t)fit->exact;
    PetscCall(PetscArraycpy((PetscReal *)StenfitWeightsAt(fitter->stencil, fitter->weights, v, 0), fit->weights,
                            (size_t)fit->count * fitter->weights->stencil_count));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fits the rows that have the degree and the weight power of row `first`. */
static PetscErrorCode FitAlike(Fitter *fitter, PetscInt first)
{
  StenfitStencil stencil = fitter->stencil;
  const uint8_t degree = fitter->degrees[first];
  const float power = stencil->rows[first].weight_power;
  PetscReal normal[3];

  PetscFunctionBegin;
  /* A filter with distance weights would see only the nearest neighbour, and let a close pair of points grow together.
   */
  StenfitBatchBegin(&fitter->batch, stencil->mesh->dim, degree, fitter->derivatives->filter ? 0 : power,
                    fitter->derivatives);
  fitter->weights->stencil_count = fitter->batch.rule.target_count;
  for (PetscInt v = first; v < stencil->row_count; v++) {
    if (fitter->degrees[v] != degree || stencil->rows[v].weight_power != power) continue;
    const bool constrained = fitter->derivatives->constrained && StenfitStencilBoundaryArea(stencil, v, normal);
    PetscCall(StenfitStencilRecall(stencil, v, &fitter->search));
    fitter->queued[fitter->batch.count] = v;
    PetscCall(StenfitBatchAdd(&fitter->batch, fitter->search.count, fitter->search.found, &fitter->search.metric,
                              constrained ? normal : NULL));
    if (fitter->batch.count == STENFIT_BATCH) PetscCall(Flush(fitter));
  }
  PetscCall(Flush(fitter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilFit(StenfitStencil stencil, const StenfitDerivatives *derivatives, StenfitWeights *weights)
{
  const int *order = derivatives->orders[0];
  Fitter fitter = {.stencil = stencil, .derivatives = derivatives, .weights = weights, .batch = {.stencil = stencil}};

  PetscFunctionBegin;
  /* The conservative scheme has no use for neighbourhoods itself. */
  if (!stencil->rows) PetscCall(StenfitStencilSelect(stencil, stencil->mesh->local.owned, 1));
  PetscCall(PetscLogEventBegin(STENFIT_Weights, stencil, 0, 0, 0));
  fitter.least_degree = PetscMax(order[0] + order[1] + order[2], 1);
  weights->stencil_count = derivatives->summed || derivatives->filter ? 1 : derivatives->count;
  PetscCall(PetscMalloc1((size_t)stencil->neighbor_count * weights->stencil_count + 1, &weights->values));
  PetscCall(PetscCalloc1(stencil->row_count + 1, &weights->exact));
  PetscCall(PetscMalloc1(stencil->row_count, &fitter.degrees));
  for (PetscInt v = 0; v < stencil->row_count; v++)
    fitter.degrees[v] = (uint8_t)PetscMax(StenfitDegreeFor(stencil, derivatives, v), fitter.least_degree);
  for (PetscInt v = 0; v < stencil->row_count; v++)
    while (fitter.degrees[v]) PetscCall(FitAlike(&fitter, v));
  PetscCall(PetscFree(fitter.degrees));
  PetscCall(StenfitBatchReset(&fitter.batch));
  PetscCall(StenfitSearchReset(&fitter.search));
  PetscCall(PetscLogEventEnd(STENFIT_Weights, stencil, 0, 0, 0));
  PetscCall(StenfitStencilCustomize(stencil, derivatives, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilNeedWeights(StenfitStencil stencil, StenfitWeightsKind kind)
{
  const StenfitDerivatives derivatives = StenfitDerivativesOf(kind, stencil->mesh->dim);

  PetscFunctionBegin;
  if (!stencil->weights[kind].values) PetscCall(StenfitStencilFit(stencil, &derivatives, &stencil->weights[kind]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stores the gradients of the queued runs of links, each of which starts at firsts[k] and belongs to vertices[k]. */
static PetscErrorCode FlushLinks(StenfitBatch *batch, const PetscInt firsts[], const PetscInt vertices[],
                                 StenfitFault *fault)
{
  StenfitStencil stencil = batch->stencil;
  const int count = batch->count, dim = batch->rule.dim;

  PetscFunctionBegin;
  PetscCall(StenfitBatchRun(batch));
  for (int k = 0; k < count; k++) {
    const StenfitFit *fit = &batch->fits[k];
    PetscReal *gradients = stencil->link_gradients + (size_t)firsts[k] * dim;
    for (int j = 0; j < fit->count; j++)
      for (int axis = 0; axis < dim; axis++) gradients[j * dim + axis] = fit->weights[axis * fit->count + j];
    if (fit->exact + 1 != 1U << dim && stencil->mesh->cell_count)
      StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s: the cells at %s are too flat to give a gradient",
                      stencil->mesh->input.frame.source, StenfitMeshWhere(stencil->mesh, vertices[k]).text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilNeedLinkGradients(StenfitStencil stencil)
{
  StenfitMesh mesh = stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  const StenfitDerivatives gradient = StenfitDerivativesOf(STENFIT_GRADIENT, mesh->dim);
  StenfitBatch batch = {.stencil = stencil};
  StenfitCandidate *ring;
  PetscInt most = 0;
  StenfitFault fault = {0};
  PetscInt firsts[STENFIT_BATCH] = {0}, vertices[STENFIT_BATCH] = {0};

  PetscFunctionBegin;
  if (stencil->link_gradients) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitNeedNearLinks(mesh));
  PetscCall(PetscLogEventBegin(STENFIT_Weights, stencil, 0, 0, 0));
  PetscCall(PetscMalloc1((size_t)local->link_start[local->near] * mesh->dim + 1, &stencil->link_gradients));
  for (PetscInt v = 0; v < local->near; v++) most = PetscMax(most, local->link_start[v + 1] - local->link_start[v]);
  PetscCall(PetscMalloc1(most + 1, &ring));
  StenfitBatchBegin(&batch, mesh->dim, 1, stencil->degree == 1 ? StenfitWeightPower(stencil, 1) : 1, &gradient);
  for (PetscInt v = 0; v < local->near; v++) {
    const PetscInt end = local->link_start[v + 1];

    for (PetscInt first = local->link_start[v], l = first; first < end; first = l) {
      for (; l < end && local->links[l].label == local->links[first].label; l++)
        StenfitMeshOffset(mesh, v, local->links[l].vertex, ring[l - first].offset);
      firsts[batch.count] = first;
      vertices[batch.count] = v;
      PetscCall(StenfitBatchAdd(&batch, l - first, ring, NULL, NULL));
      if (batch.count == STENFIT_BATCH) PetscCall(FlushLinks(&batch, firsts, vertices, &fault));
    }
  }
  PetscCall(FlushLinks(&batch, firsts, vertices, &fault));
  PetscCall(StenfitBatchReset(&batch));
  PetscCall(PetscFree(ring));
  PetscCall(PetscLogEventEnd(STENFIT_Weights, stencil, 0, 0, 0));
  PetscCall(StenfitFaultRaise(PetscObjectComm((PetscObject)mesh), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
