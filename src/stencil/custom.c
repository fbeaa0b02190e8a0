/* Weights from a scheme that the host registered, held to the same exactness as Stenfit's own. */
#include "stencil.h"

PetscReal StenfitStencilDefect(PetscInt dim, PetscInt degree, PetscInt count, const StenfitCandidate found[],
                               const PetscReal weights[], const PetscReal target[])
{
  int powers[STENFIT_FIT_MAX_TERMS][3];
  PetscReal radius = 0, size = DBL_MIN, defect = 0;

  StenfitFitTermPowers((int)dim, (int)degree, powers);
  for (PetscInt j = 0; j < count; j++) {
    radius = PetscMax(radius, Length(found[j].offset));
    size += PetscAbsReal(weights[j]);
  }
  for (int k = 1; k < StenfitFitTermCount((int)dim, (int)degree); k++) {
    PetscReal miss = target[k] / PetscPowRealInt(radius, powers[k][0] + powers[k][1] + powers[k][2]);
    for (PetscInt j = 0; j < count; j++) {
      PetscReal term = weights[j];
      for (PetscInt axis = 0; axis < dim; axis++)
        term *= PetscPowRealInt(found[j].offset[axis] / radius, powers[k][axis]);
      miss -= term;
    }
    defect = isnan(miss) ? PETSC_MAX_REAL : PetscMax(defect, PetscAbsReal(miss) / size);
  }
  return defect;
}

/* Asks for each derivative at one vertex; `work` has room for the offsets and one stencil. */
static PetscErrorCode Ask(StenfitStencil stencil, const StenfitDerivatives *derivatives, const StenfitSearch *search,
                          PetscInt degree, PetscReal work[], PetscReal weights[])
{
  const PetscInt dim = stencil->mesh->dim, count = search->count;
  PetscReal *answer = work + count * dim;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++)
    for (PetscInt axis = 0; axis < dim; axis++) work[j * dim + axis] = search->found[j].offset[axis];
  PetscCall(PetscArrayzero(weights, count * (derivatives->summed ? 1 : derivatives->count)));
  for (int k = 0; k < derivatives->count; k++) {
    const PetscInt order[3] = {derivatives->orders[k][0], derivatives->orders[k][1], derivatives->orders[k][2]};
    PetscCall(stencil->custom(dim, degree, count, work, order, answer));
    for (PetscInt j = 0; j < count; j++) weights[(derivatives->summed ? 0 : k * count) + j] += answer[j];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilCustomize(StenfitStencil stencil, const StenfitDerivatives *derivatives,
                                       StenfitWeights *weights)
{
  const PetscInt dim = stencil->mesh->dim;
  const int *order = derivatives->orders[0];
  StenfitBatch batch = {.stencil = stencil};
  StenfitSearch search = {0};
  StenfitFault fault = {0};
  PetscReal *work = NULL, normal[3];

  PetscFunctionBegin;
  if (!stencil->custom || derivatives->filter) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt v = 0; v < stencil->row_count; v++) {
    const PetscInt degree = stencil->rows[v].degree;
    if (degree < order[0] + order[1] + order[2] || weights->exact[v] + 1U != 1U << weights->stencil_count) continue;
    if (derivatives->constrained && StenfitStencilBoundaryArea(stencil, v, normal)) continue;
    PetscCall(StenfitStencilRecall(stencil, v, &search));
    PetscCall(StenfitResize((size_t)search.count * (dim + 1), sizeof(PetscReal), &work));
    PetscCall(Ask(stencil, derivatives, &search, degree, work, (PetscReal *)StenfitWeightsAt(stencil, weights, v, 0)));
    StenfitBatchBegin(&batch, dim, degree, 0, derivatives);
    for (int t = 0; t < weights->stencil_count; t++)
      if (StenfitStencilDefect(dim, degree, search.count, search.found, StenfitWeightsAt(stencil, weights, v, t),
                               batch.targets + t * StenfitFitTermCount((int)dim, (int)degree)) > 1e-8)
        StenfitFaultSet(&fault, PETSC_ERR_USER,
                        "the weights of scheme \"%s\" at %s are not exact to degree %" PetscInt_FMT,
                        stencil->settings.type, StenfitMeshWhere(stencil->mesh, v).text, degree);
  }
  PetscCall(PetscFree(work));
  PetscCall(StenfitSearchReset(&search));
  PetscCall(StenfitFaultRaise(PetscObjectComm((PetscObject)stencil), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
