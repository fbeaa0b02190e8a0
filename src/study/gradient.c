/* The gradient of a case's solution.

   Where materials meet, u has a kink, and a fit across it is wrong in every component. Such a vertex takes the mean of
   its regions' own gradients, weighted by their shares of its control volume. The other vertices have their whole first
   ring in one material, and keep the stencil's gradient. */
#include "stencil/transport.h"
#include "study.h"

/* A region's coefficients are sampled this share of a link inside it, so that a jump in one expression is seen too. */
static const PetscReal sample_depth = 1e-7;
/* Relative, and well above what a smooth coefficient changes over that depth. */
static const PetscReal least_jump = 1e-6;

/* Also gives the length of the region's longest link at the vertex. */
static PetscErrorCode SampleInside(const StenfitTransport *transport, PetscInt vertex, PetscInt label,
                                   StenfitMaterial *material, PetscReal *length)
{
  StenfitMesh mesh = transport->stencil->mesh;
  PetscReal shift[3] = {0}, offset[3];

  PetscFunctionBegin;
  *length = 0;
  for (PetscInt l = mesh->local.link_start[vertex]; l < mesh->local.link_start[vertex + 1]; l++) {
    if (mesh->local.links[l].label != label) continue;
    StenfitMeshOffset(mesh, vertex, mesh->local.links[l].vertex, offset);
    *length = PetscMax(*length, Length(offset));
    AddScaled(1 / Length(offset), offset, shift);
  }
  (void)Normalize(shift);
  Scale(sample_depth * *length, shift);
  PetscCall(StenfitTransportEvaluate(transport, label, (StenfitSite){.from = vertex, .to = vertex, .shift = shift},
                                     material));
  PetscFunctionReturn(PETSC_SUCCESS);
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

static PetscErrorCode IsOnJoint(const StenfitTransport *transport, PetscInt vertex, bool *is_on_joint)
{
  const StenfitGeometry *local = &transport->stencil->mesh->local;
  const PetscInt first = local->part_start[vertex], end = local->part_start[vertex + 1];
  StenfitMaterial own, other;
  PetscReal length;

  PetscFunctionBegin;
  *is_on_joint = false;
  if (end - first < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SampleInside(transport, vertex, local->parts[first].label, &own, &length));
  for (PetscInt p = first + 1; p < end && !*is_on_joint; p++) {
    PetscCall(SampleInside(transport, vertex, local->parts[p].label, &other, &length));
    *is_on_joint = Differ(&own, &other, length);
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

static PetscErrorCode RefitAtJoints(const StenfitModel *model, Vec gradient)
{
  StenfitPDE pde = model->pde;
  StenfitFault ignored = {0}; /* the solution does not depend on the coefficients at these sites */
  PetscScalar *u = NULL, *values;
  bool is_on_joint;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGhostVec(pde->mesh, model->u, 1, &u));
  const StenfitTransport transport = {.stencil = pde->stencil,
                                      .moment = {.mesh = pde->mesh, .t = model->t, .u = u, .fault = &ignored},
                                      .diffusion = pde->unknown.fields[STENFIT_DIFFUSION],
                                      .velocity = pde->unknown.fields[STENFIT_VELOCITY]};
  PetscCall(VecGetArray(gradient, &values));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++) {
    PetscCall(IsOnJoint(&transport, v, &is_on_joint));
    if (is_on_joint) MeanOverRegions(pde->stencil, u, v, values + (size_t)v * model->dim);
  }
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
  if (model->pde->stencil->scheme->is_conservative) PetscCall(RefitAtJoints(model, gradient));
  for (PetscInt axis = 0; axis < model->dim; axis++) {
    PetscCall(VecDuplicate(model->u, &derivatives[axis]));
    PetscCall(VecStrideGather(gradient, axis, derivatives[axis], INSERT_VALUES));
  }
  PetscCall(VecDestroy(&gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}
