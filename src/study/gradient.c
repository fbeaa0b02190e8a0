/* The gradient of a case's solution.

   Where materials meet, u has a kink, and a fit across it is wrong in every component. Such a vertex takes the mean of
   its regions' own gradients, weighted by their shares of its control volume. If the jump is one of an expression
   within a region, the sides have no volumes and count alike. The other vertices have their whole first ring in one
   material, and keep the stencil's gradient. */
#include "stencil/transport.h"
#include "study.h"

/* Coefficients are sampled this share of the longest link away from a vertex. */
static const PetscReal sample_depth = 1e-7;
/* Relative, and well above what a smooth coefficient changes over that depth. */
static const PetscReal least_jump = 1e-6;
/* A link that enters a material when it is turned by this angle runs along its edge. */
static const PetscReal tilt = 1e-2;

typedef struct {
  StenfitCandidate end;
  PetscInt label;
  PetscReal direction[3];
  StenfitMaterial material;
  bool is_done;
} Spoke;

/* The links of an owned vertex. */
typedef struct {
  const StenfitTransport *transport;
  PetscInt vertex, count, capacity, side_capacity;
  PetscReal length; /* of the longest */
  Spoke *spokes;
  StenfitCandidate *side;
  StenfitBatch batch;
} Ring;

static PetscErrorCode LoadRing(Ring *ring, PetscInt vertex)
{
  StenfitMesh mesh = ring->transport->stencil->mesh;
  const StenfitLink *links = mesh->local.links + mesh->local.link_start[vertex];

  PetscFunctionBegin;
  ring->vertex = vertex;
  ring->count = mesh->local.link_start[vertex + 1] - mesh->local.link_start[vertex];
  ring->length = 0;
  PetscCall(StenfitReserve(ring->count, sizeof(Spoke), &ring->capacity, &ring->spokes));
  PetscCall(StenfitReserve(ring->count, sizeof(StenfitCandidate), &ring->side_capacity, &ring->side));
  for (PetscInt k = 0; k < ring->count; k++) {
    Spoke *spoke = &ring->spokes[k];
    *spoke = (Spoke){.end.vertex = links[k].vertex, .label = links[k].label};
    StenfitMeshOffset(mesh, vertex, links[k].vertex, spoke->end.offset);
    ring->length = PetscMax(ring->length, Length(spoke->end.offset));
    Copy(spoke->end.offset, spoke->direction);
    (void)Normalize(spoke->direction);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sample(const Ring *ring, PetscInt label, const PetscReal direction[3], StenfitMaterial *material)
{
  PetscReal shift[3] = {0};

  AddScaled(sample_depth * ring->length, direction, shift);
  return StenfitTransportEvaluate(ring->transport, label,
                                  (StenfitSite){.from = ring->vertex, .to = ring->vertex, .shift = shift}, material);
}

/* A velocity times a length compares with a diffusion. */
static bool Differ(const StenfitMaterial *first, const StenfitMaterial *second, PetscReal length)
{
  for (int a = 0; a < 3; a++)
    for (int b = 0; b < 3; b++) {
      const PetscReal change = fabs(first->diffusion[a][b] - second->diffusion[a][b]) +
                               fabs(first->velocity[a] - second->velocity[a]) * length;
      const PetscReal size =
          sqrt(fabs(first->diffusion[a][a] * first->diffusion[b][b])) + Length(first->velocity) * length;
      if (change > least_jump * size) return true;
    }
  return false;
}

/* Each is sampled inside, so that they differ too if one expression jumps between them. */
static PetscErrorCode RegionsDiffer(const Ring *ring, bool *differ)
{
  const StenfitGeometry *local = &ring->transport->stencil->mesh->local;
  const PetscInt first = local->part_start[ring->vertex], end = local->part_start[ring->vertex + 1];
  StenfitMaterial materials[2];

  PetscFunctionBegin;
  *differ = false;
  for (PetscInt p = first; end - first > 1 && p < end && !*differ; p++) {
    PetscReal inward[3] = {0};
    for (PetscInt k = 0; k < ring->count; k++)
      if (ring->spokes[k].label == local->parts[p].label) AddScaled(1, ring->spokes[k].direction, inward);
    (void)Normalize(inward);
    PetscCall(Sample(ring, local->parts[p].label, inward, &materials[p > first]));
    *differ = p > first && Differ(&materials[0], &materials[1], ring->length);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MeanOverRegions(StenfitStencil stencil, const PetscScalar u[], PetscInt vertex, PetscScalar gradient[])
{
  const StenfitGeometry *local = &stencil->mesh->local;
  const PetscInt dim = stencil->mesh->dim;

  for (PetscInt axis = 0; axis < dim; axis++) gradient[axis] = 0;
  for (PetscInt p = local->part_start[vertex]; p < local->part_start[vertex + 1]; p++)
    for (PetscInt l = local->link_start[vertex]; l < local->link_start[vertex + 1]; l++) {
      if (local->links[l].label != local->parts[p].label) continue;
      const PetscScalar share = local->parts[p].volume / local->volumes[vertex];
      for (PetscInt axis = 0; axis < dim; axis++)
        gradient[axis] +=
            share * stencil->link_gradients[(size_t)l * dim + axis] * (u[local->links[l].vertex] - u[vertex]);
    }
}

/* Fits a gradient to the links that start in a material or run along its edge. */
static PetscErrorCode FitSide(Ring *ring, const StenfitMaterial *material)
{
  PetscReal inward[3] = {0}, turned[3];
  StenfitMaterial beside;
  PetscInt count = 0;

  PetscFunctionBegin;
  for (Spoke *spoke = ring->spokes; spoke < ring->spokes + ring->count; spoke++) {
    if (Differ(material, &spoke->material, ring->length)) continue;
    AddScaled(1, spoke->direction, inward);
    spoke->is_done = true;
  }
  (void)Normalize(inward);
  for (const Spoke *spoke = ring->spokes; spoke < ring->spokes + ring->count; spoke++) {
    Copy(spoke->direction, turned);
    AddScaled(tilt, inward, turned);
    PetscCall(Sample(ring, spoke->label, turned, &beside));
    if (!Differ(material, &beside, ring->length)) ring->side[count++] = spoke->end;
  }
  ring->batch.fits[0].exact = 0;
  if (count) PetscCall(StenfitBatchAdd(&ring->batch, count, ring->side, NULL, NULL));
  PetscCall(StenfitBatchRun(&ring->batch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the gradient alone unless a coefficient jumps at the vertex. A side with too few links is passed over. */
static PetscErrorCode MeanOverSides(Ring *ring, const PetscScalar u[], PetscScalar gradient[])
{
  const int dim = ring->batch.rule.dim;
  const StenfitFit *fit = &ring->batch.fits[0];
  PetscScalar sum[3] = {0}, sides = 0;
  bool jumps = false;

  PetscFunctionBegin;
  for (Spoke *spoke = ring->spokes; spoke < ring->spokes + ring->count; spoke++) {
    PetscCall(Sample(ring, spoke->label, spoke->direction, &spoke->material));
    jumps = jumps || Differ(&ring->spokes[0].material, &spoke->material, ring->length);
  }
  for (PetscInt k = 0; jumps && k < ring->count; k++) {
    if (ring->spokes[k].is_done) continue;
    PetscCall(FitSide(ring, &ring->spokes[k].material));
    if (fit->exact + 1 != 1U << dim) continue;
    for (int axis = 0; axis < dim; axis++)
      for (int j = 0; j < fit->count; j++)
        sum[axis] += fit->weights[axis * fit->count + j] * (u[ring->side[j].vertex] - u[ring->vertex]);
    sides++;
  }
  for (int axis = 0; sides > 0 && axis < dim; axis++) gradient[axis] = sum[axis] / sides;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefitAtJumps(const StenfitTransport *transport, bool varies_in_space, PetscScalar gradients[])
{
  StenfitStencil stencil = transport->stencil;
  const StenfitGeometry *local = &stencil->mesh->local;
  const PetscInt dim = stencil->mesh->dim;
  const StenfitDerivatives gradient = StenfitDerivativesOf(STENFIT_GRADIENT, dim);
  Ring ring = {.transport = transport, .batch = {.stencil = stencil}};
  bool differ;

  PetscFunctionBegin;
  StenfitBatchBegin(&ring.batch, dim, 1, StenfitWeightPower(stencil, 1), &gradient);
  for (PetscInt v = 0; v < local->owned; v++) {
    if (!varies_in_space && local->part_start[v + 1] - local->part_start[v] < 2) continue;
    PetscCall(LoadRing(&ring, v));
    PetscCall(RegionsDiffer(&ring, &differ));
    if (differ) MeanOverRegions(stencil, transport->moment.u, v, gradients + (size_t)v * dim);
    else if (varies_in_space) PetscCall(MeanOverSides(&ring, transport->moment.u, gradients + (size_t)v * dim));
  }
  PetscCall(PetscFree(ring.spokes));
  PetscCall(PetscFree(ring.side));
  PetscCall(StenfitBatchReset(&ring.batch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefitAtKinks(const StenfitModel *model, Vec gradient)
{
  StenfitPDE pde = model->pde;
  const PetscInt varies = pde->unknown.varies[STENFIT_DIFFUSION] | pde->unknown.varies[STENFIT_VELOCITY];
  StenfitFault ignored = {0}; /* the solution does not depend on the coefficients at these sites */
  PetscScalar *u = NULL, *values;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGhostVec(pde->mesh, model->u, 1, &u));
  const StenfitTransport transport = {.stencil = pde->stencil,
                                      .moment = {.mesh = pde->mesh, .t = model->t, .u = u, .fault = &ignored},
                                      .diffusion = pde->unknown.fields[STENFIT_DIFFUSION],
                                      .velocity = pde->unknown.fields[STENFIT_VELOCITY]};
  PetscCall(VecGetArray(gradient, &values));
  PetscCall(RefitAtJumps(&transport, varies & STENFIT_VARIES_SPACE, values));
  /* A value held on an inner surface causes a kink too, even between regions of one material. */
  for (PetscInt k = 0; k < pde->mesh->local.pin_count; k++) {
    const PetscInt v = pde->mesh->local.pins[k].vertex;
    if (pde->unknown.is_dirichlet[v]) MeanOverRegions(pde->stencil, u, v, values + (size_t)v * model->dim);
  }
  PetscCall(VecRestoreArray(gradient, &values));
  PetscCall(PetscFree(u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitModelCreateDerivatives(StenfitModel *model, Vec derivatives[])
{
  Vec gradient;

  PetscFunctionBegin;
  if (!model->gradient) PetscCall(StenfitStencilCreateGradient(model->pde->stencil, &model->gradient));
  PetscCall(StenfitMeshCreateVec(model->mesh, model->dim, &gradient));
  PetscCall(MatMult(model->gradient, model->u, gradient));
  /* The other schemes refuse a jump that would cause a kink. */
  if (model->pde->stencil->scheme->is_conservative) PetscCall(RefitAtKinks(model, gradient));
  for (PetscInt axis = 0; axis < model->dim; axis++) {
    PetscCall(VecDuplicate(model->u, &derivatives[axis]));
    PetscCall(VecStrideGather(gradient, axis, derivatives[axis], INSERT_VALUES));
  }
  PetscCall(VecDestroy(&gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}
