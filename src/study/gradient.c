/* The gradient of a case's solution.

   Where materials meet, or a value is held on an inner surface, u has a kink, and a fit across it is wrong in every
   component. Such a vertex takes the mean of its regions' own gradients, weighted by their shares of its control
   volume. If the kink lies within a region, its sides have no volumes and count alike. The other vertices have their
   whole first ring on one side, and keep the stencil's gradient. */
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
  const bool *is_held; /* for all local vertices: pins with a Dirichlet value */
  PetscInt vertex, count, capacity, side_count, side_capacity;
  PetscReal length; /* of the longest */
  Spoke *spokes;
  StenfitCandidate *side;
  StenfitBatch batch;
} Ring;

/* Chooses the links of the side that holds a spoke, and marks those that no other side need start from. */
typedef PetscErrorCode SideFinder(Ring *ring, const Spoke *first);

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

/* Each region is sampled inside, so that they differ too if one expression jumps between them. */
static PetscErrorCode HasKinkBetweenRegions(const Ring *ring, bool *differ)
{
  const StenfitGeometry *local = &ring->transport->stencil->mesh->local;
  const PetscInt first = local->part_start[ring->vertex], end = local->part_start[ring->vertex + 1];
  StenfitMaterial materials[2];

  PetscFunctionBegin;
  *differ = ring->is_held[ring->vertex];
  for (PetscInt p = first; p < end && !*differ; p++) {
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

/* Leaves the weights in batch.fits[0]. */
static PetscErrorCode FitSide(Ring *ring, bool *is_determined)
{
  PetscFunctionBegin;
  if (ring->side_count) PetscCall(StenfitBatchAdd(&ring->batch, ring->side_count, ring->side, NULL, NULL));
  PetscCall(StenfitBatchRun(&ring->batch));
  *is_determined = ring->side_count && ring->batch.fits[0].exact + 1 == 1U << ring->batch.rule.dim;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The links that start in a material or run along its edge. */
static PetscErrorCode FindMaterialSide(Ring *ring, const Spoke *first)
{
  PetscReal inward[3] = {0}, turned[3];
  StenfitMaterial beside;

  PetscFunctionBegin;
  for (Spoke *spoke = ring->spokes; spoke < ring->spokes + ring->count; spoke++) {
    if (Differ(&first->material, &spoke->material, ring->length)) continue;
    AddScaled(1, spoke->direction, inward);
    spoke->is_done = true;
  }
  (void)Normalize(inward);
  for (const Spoke *spoke = ring->spokes; spoke < ring->spokes + ring->count; spoke++) {
    Copy(spoke->direction, turned);
    AddScaled(tilt, inward, turned);
    PetscCall(Sample(ring, spoke->label, turned, &beside));
    if (!Differ(&first->material, &beside, ring->length)) ring->side[ring->side_count++] = spoke->end;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The links in a held surface, and those on one side of it. In a fit to the surface and one more link, the weights of
   that link are the normal. A held point, or a line in 3D, determines no fit and has no sides. */
static PetscErrorCode FindHeldSide(Ring *ring, const Spoke *first)
{
  PetscReal normal[3] = {0};
  bool has_normal = false;

  PetscFunctionBegin;
  if (ring->is_held[first->end.vertex]) PetscFunctionReturn(PETSC_SUCCESS);
  ring->side[ring->side_count++] = first->end;
  for (const Spoke *spoke = ring->spokes; spoke < ring->spokes + ring->count; spoke++)
    if (ring->is_held[spoke->end.vertex]) ring->side[ring->side_count++] = spoke->end;
  PetscCall(FitSide(ring, &has_normal));
  for (int axis = 0; has_normal && axis < ring->batch.rule.dim; axis++)
    normal[axis] = ring->batch.fits[0].weights[(size_t)axis * ring->side_count];
  for (Spoke *spoke = ring->spokes; spoke < ring->spokes + ring->count; spoke++) {
    if (spoke == first || ring->is_held[spoke->end.vertex] || Dot(normal, spoke->direction) <= 0) continue;
    ring->side[ring->side_count++] = spoke->end;
    spoke->is_done = true;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A side with too few links is passed over. If all are, the gradient stays. */
static PetscErrorCode MeanOverSides(Ring *ring, SideFinder *find_side, const PetscScalar u[], PetscScalar gradient[])
{
  const int dim = ring->batch.rule.dim;
  const StenfitFit *fit = &ring->batch.fits[0];
  PetscScalar sum[3] = {0}, sides = 0;
  bool is_determined = false;

  PetscFunctionBegin;
  for (const Spoke *spoke = ring->spokes; spoke < ring->spokes + ring->count; spoke++) {
    if (spoke->is_done) continue;
    ring->side_count = 0;
    PetscCall(find_side(ring, spoke));
    PetscCall(FitSide(ring, &is_determined));
    if (!is_determined) continue;
    for (int axis = 0; axis < dim; axis++)
      for (int j = 0; j < fit->count; j++)
        sum[axis] += fit->weights[axis * fit->count + j] * (u[ring->side[j].vertex] - u[ring->vertex]);
    sides++;
  }
  for (int axis = 0; sides > 0 && axis < dim; axis++) gradient[axis] = sum[axis] / sides;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SampleSpokes(Ring *ring, bool *jumps)
{
  PetscFunctionBegin;
  *jumps = false;
  for (Spoke *spoke = ring->spokes; spoke < ring->spokes + ring->count; spoke++) {
    PetscCall(Sample(ring, spoke->label, spoke->direction, &spoke->material));
    *jumps = *jumps || Differ(&ring->spokes[0].material, &spoke->material, ring->length);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the gradient alone unless u has a kink at the vertex. */
static PetscErrorCode Refit(Ring *ring, PetscInt vertex, bool varies_in_space, PetscScalar gradient[])
{
  StenfitStencil stencil = ring->transport->stencil;
  const PetscInt *part_start = stencil->mesh->local.part_start;
  const PetscScalar *u = ring->transport->moment.u;
  const bool is_on_joint = part_start[vertex + 1] - part_start[vertex] > 1;
  bool between_regions = false, jumps = false;

  PetscFunctionBegin;
  if (!is_on_joint && !ring->is_held[vertex] && !varies_in_space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LoadRing(ring, vertex));
  if (is_on_joint) PetscCall(HasKinkBetweenRegions(ring, &between_regions));
  if (varies_in_space) PetscCall(SampleSpokes(ring, &jumps));
  if (between_regions) MeanOverRegions(stencil, u, vertex, gradient);
  else if (ring->is_held[vertex]) PetscCall(MeanOverSides(ring, FindHeldSide, u, gradient));
  else if (jumps) PetscCall(MeanOverSides(ring, FindMaterialSide, u, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindHeld(StenfitPDE pde, bool *is_held[])
{
  const StenfitGeometry *local = &pde->mesh->local;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(local->count + 1, is_held));
  for (PetscInt k = 0; k < local->pin_count; k++)
    (*is_held)[local->pins[k].vertex] = pde->unknown.is_dirichlet[local->pins[k].vertex];
  PetscCall(StenfitMeshUpdateGhosts(pde->mesh, sizeof(bool), *is_held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefitAtKinks(const StenfitModel *model, Vec gradient)
{
  StenfitPDE pde = model->pde;
  const PetscInt varies = pde->unknown.varies[STENFIT_DIFFUSION] | pde->unknown.varies[STENFIT_VELOCITY];
  const StenfitDerivatives derivatives = StenfitDerivativesOf(STENFIT_GRADIENT, model->dim);
  StenfitFault ignored = {0}; /* the solution does not depend on the coefficients at these sites */
  PetscScalar *u = NULL, *values;
  bool *is_held;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGhostVec(pde->mesh, model->u, 1, &u));
  PetscCall(FindHeld(pde, &is_held));
  const StenfitTransport transport = {.stencil = pde->stencil,
                                      .moment = {.mesh = pde->mesh, .t = model->t, .u = u, .fault = &ignored},
                                      .diffusion = pde->unknown.fields[STENFIT_DIFFUSION],
                                      .velocity = pde->unknown.fields[STENFIT_VELOCITY]};
  Ring ring = {.transport = &transport, .is_held = is_held, .batch = {.stencil = pde->stencil}};
  StenfitBatchBegin(&ring.batch, model->dim, 1, StenfitWeightPower(pde->stencil, 1), &derivatives);
  PetscCall(VecGetArray(gradient, &values));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    PetscCall(Refit(&ring, v, varies & STENFIT_VARIES_SPACE, values + (size_t)v * model->dim));
  PetscCall(VecRestoreArray(gradient, &values));
  PetscCall(StenfitBatchReset(&ring.batch));
  PetscCall(PetscFree(ring.spokes));
  PetscCall(PetscFree(ring.side));
  PetscCall(PetscFree(is_held));
  PetscCall(PetscFree(u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitModelCreateDerivatives(StenfitModel *model, Vec derivatives[])
{
  Vec gradient;

  PetscFunctionBegin;
  if (!model->gradient) PetscCall(StenfitStencilCreateGradient(model->pde->stencil, &model->gradient));
  if (model->pde->stencil->scheme->is_conservative) PetscCall(StenfitStencilNeedLinkGradients(model->pde->stencil));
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
