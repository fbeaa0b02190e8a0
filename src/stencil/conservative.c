/* Finite volumes on the median dual.

   Through the dual face N of the edge e from i to j, with g the mean of the two vertices' gradients,

       diffusive flux = c (u_j - u_i) + (A^T N - c e) . g,    c = N . A N / e . N.

   Both ends compute the same flux with opposite signs, so what leaves one volume enters the other. */
#include "transport.h"

typedef struct {
  PetscReal conductance, skew[3], flow;
  bool is_skewed; /* where the face is square to the edge, as on a regular grid, the gradients drop out */
} Flux;

static inline __attribute__((always_inline)) Flux LinkFlux(StenfitMesh mesh, PetscInt vertex, PetscInt link,
                                                           const StenfitMaterial *material)
{
  PetscReal offset[3], normal[3];
  Flux flux;

  StenfitMeshOffset(mesh, vertex, mesh->local.links[link].vertex, offset);
  Widen(mesh->dim, mesh->local.link_normals + (size_t)link * mesh->dim, normal);
  StenfitConormal(material, normal, flux.skew);
  const PetscReal size = PetscAbsReal(flux.skew[0]) + PetscAbsReal(flux.skew[1]) + PetscAbsReal(flux.skew[2]);
  flux.conductance = StenfitConductance(offset, normal, flux.skew);
  AddScaled(-flux.conductance, offset, flux.skew);
  flux.is_skewed = PetscAbsReal(flux.skew[0]) + PetscAbsReal(flux.skew[1]) + PetscAbsReal(flux.skew[2]) > 1e-12 * size;
  flux.flow = Dot(material->velocity, normal);
  return flux;
}

static PetscErrorCode Row(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  const PetscReal *gradients = transport->stencil->link_gradients;
  const PetscInt end = local->link_start[vertex + 1];
  PetscReal own_skew[3] = {0}; /* summed over a label's links, since the vertex's own gradient is the same for all */
  StenfitMaterial scratch;

  PetscFunctionBegin;
  for (PetscInt l = local->link_start[vertex]; l < end; l++) {
    const StenfitLink link = local->links[l];
    const StenfitMaterial *material;
    PetscCall(StenfitTransportSample(
        transport, link.label, (StenfitSite){.from = vertex, .to = link.vertex, .share = 0.5}, &scratch, &material));
    Flux flux = LinkFlux(mesh, vertex, l, material);
    StenfitRowAddDifference(row, vertex, link.vertex, -flux.conductance);
    if (flux.is_skewed) {
      Scale(-0.5, flux.skew);
      StenfitRowAddGradient(row, mesh, gradients, link.vertex, link.label, flux.skew);
      AddScaled(1, flux.skew, own_skew);
    }
    if (transport->has_velocity) StenfitConvectionAddLink(transport, vertex, link, flux.flow, row);
    if (l + 1 < end && local->links[l + 1].label == link.label) continue;
    StenfitRowAddGradient(row, mesh, gradients, vertex, link.label, own_skew);
    own_skew[0] = own_skew[1] = own_skew[2] = 0;
  }
  for (PetscInt p = local->patch_start[vertex]; transport->has_velocity && p < local->patch_start[vertex + 1]; p++)
    PetscCall(StenfitConvectionAddPatch(transport, p, row));
  row->flux_weight = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* direction . (the gradient of the current solution). */
static PetscScalar Slope(const StenfitTransport *transport, const PetscReal gradients[], PetscInt vertex,
                         PetscInt label, const PetscReal direction[3])
{
  StenfitMesh mesh = transport->stencil->mesh;
  const PetscScalar *u = transport->moment.u;
  PetscScalar slope = 0;
  PetscReal gradient[3];

  for (PetscInt l = mesh->local.link_start[vertex]; l < mesh->local.link_start[vertex + 1]; l++) {
    Widen(mesh->dim, gradients + (size_t)l * mesh->dim, gradient);
    if (mesh->local.links[l].label == label)
      slope += Dot(gradient, direction) * (u[mesh->local.links[l].vertex] - u[vertex]);
  }
  return slope;
}

/* A flux is linear in its coefficients, and they see the mean of u at the link's ends. */
static PetscErrorCode Tangent(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  const PetscReal *gradients = transport->stencil->link_gradients;
  const PetscScalar *u = transport->moment.u;
  StenfitMaterial material, rate;

  PetscFunctionBegin;
  for (PetscInt l = local->link_start[vertex]; l < local->link_start[vertex + 1]; l++) {
    const PetscInt other = local->links[l].vertex, label = local->links[l].label;
    const StenfitSite site = {.from = vertex, .to = other, .share = 0.5};
    PetscCall(StenfitTransportRate(transport, label, site, &rate));
    const Flux flux = LinkFlux(mesh, vertex, l, &rate);
    PetscScalar change =
        -flux.conductance * (u[other] - u[vertex]) -
        (Slope(transport, gradients, vertex, label, flux.skew) + Slope(transport, gradients, other, label, flux.skew)) /
            2;
    if (flux.flow != 0) {
      PetscReal offset[3];
      PetscCall(StenfitTransportEvaluate(transport, label, site, &material));
      const PetscInt upwind = LinkFlux(mesh, vertex, l, &material).flow > 0 ? vertex : other;
      StenfitMeshOffset(mesh, upwind, vertex + other - upwind, offset);
      change += flux.flow * (u[upwind] + Slope(transport, transport->upwind_gradients, upwind, label, offset) / 2);
    }
    StenfitRowAdd(row, vertex, change / 2);
    StenfitRowAdd(row, other, change / 2);
  }
  for (PetscInt p = local->patch_start[vertex]; transport->has_velocity && p < local->patch_start[vertex + 1]; p++) {
    const StenfitPatch *patch = &local->patches[p];
    PetscCall(StenfitTransportRate(transport, patch->cell_label,
                                   (StenfitSite){.from = vertex, .to = vertex, .shift = patch->point}, &rate));
    const PetscScalar carried =
        u[vertex] + Slope(transport, transport->upwind_gradients, vertex, patch->cell_label, patch->point);
    StenfitRowAdd(row, vertex, patch->area * Dot(rate.velocity, patch->normal) * carried);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const StenfitScheme StenfitConservative = {.name = STENFITCONSERVATIVE,
                                           .least_degree = 1,
                                           .most_degree = 1,
                                           .is_conservative = true,
                                           .set_up = StenfitStencilNeedLinkGradients,
                                           .prepare = StenfitConvectionPrepare,
                                           .row = Row,
                                           .tangent = Tangent};
