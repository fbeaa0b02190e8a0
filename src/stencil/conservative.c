/* Finite volumes on the median dual.

   Through the dual face N of the edge e from i to j, with g the mean of the two vertices' gradients,

       diffusive flux = c (u_j - u_i) + (A^T N - c e) . g,    c = N . A N / e . N.

   Both ends compute the same flux with opposite signs, so what leaves one volume enters the other. */
#include "quadratic/space.h"
#include "transport.h"

/* The term in u_j - u_i would lock a flat cell, whose c is huge. Such a cell takes the flux of its own linear
   interpolant, which is also exact on linear functions and equal from both ends. That holds for the symmetric part of
   the diffusion; any other stays with the gradient. */
void StenfitFlattenFlux(StenfitMesh mesh, PetscInt vertex, PetscInt link, const StenfitMaterial *material,
                        PetscReal normal[3], StenfitLinkFlux *flux)
{
  const StenfitFlat *flat = &mesh->local.flats[mesh->local.flat_start[vertex]];

  while (flat->link != link) flat++;
  for (int a = 0; a < 3; a++) {
    flux->conductance += Dot(flat->stiffness[a], material->diffusion[a]);
    for (int b = 0; b < 3; b++)
      flux->skew[b] += (normal[a] - flat->normal[a]) * (material->diffusion[a][b] - material->diffusion[b][a]) / 2;
  }
  Copy(flat->normal, normal);
}

/* On a good mesh, also a stretched one with right angles, sum |c| |e|^2 is 2 dim volumes. Where it is far more, the
   error is as many times larger. */
static PetscErrorCode SetUp(StenfitStencil stencil)
{
  StenfitMesh mesh = stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  const StenfitMaterial unit = {.diffusion = {{1}, {0, 1}, {0, 0, 1}}};
  PetscReal offset[3];

  PetscFunctionBegin;
  PetscCall(StenfitStencilNeedLinkGradients(stencil));
  PetscCall(PetscLogEventBegin(STENFIT_Weights, stencil, 0, 0, 0));
  /* Every eighth input number is sample enough. */
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscReal sum = 0;
    for (PetscInt l = local->link_start[v]; local->input_number[v] % 8 == 0 && l < local->link_start[v + 1]; l++) {
      StenfitMeshOffset(mesh, v, local->links[l].vertex, offset);
      sum += PetscAbsReal(StenfitFluxThrough(mesh, v, l, &unit).conductance) * Dot(offset, offset);
    }
    stencil->skewed_share += sum > 60 * (PetscReal)mesh->dim * local->volumes[v] ? 8 / (PetscReal)mesh->layout->N : 0;
  }
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)mesh), 1, MPIU_REAL, MPI_SUM, &stencil->skewed_share));
  PetscCall(PetscLogEventEnd(STENFIT_Weights, stencil, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(StenfitTransport *transport)
{
  StenfitStencil stencil = transport->stencil;

  PetscFunctionBegin;
  if (transport->is_by_cell && !stencil->simplices) PetscCall(StenfitSpaceCreate(stencil->mesh, &stencil->simplices));
  PetscCall(StenfitConvectionPrepare(transport));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscErrorCode Sampler(StenfitTransport *transport, PetscInt label, StenfitSite site,
                               StenfitMaterial *material);

static PetscErrorCode Value(StenfitTransport *transport, PetscInt label, StenfitSite site, StenfitMaterial *material)
{
  return StenfitTransportEvaluate(transport, label, site, material);
}

/* A diffusion that jumps with u is exact along a link as its mean between the ends. But the gradient's term also flows
   where both ends have one u, as along a melting front, and there a jump would leave the equations without a solution.
   So that term sees the jump spread over about what u changes by in a cell. */
static PetscErrorCode SoftenSkew(StenfitTransport *transport, PetscInt vertex, PetscInt link, Sampler *sample,
                                 StenfitLinkFlux *flux)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const PetscReal blur = transport->moment.blur;
  StenfitMaterial material;

  PetscFunctionBegin;
  transport->moment.blur = PetscMax(blur, transport->cell_rise);
  PetscCall(sample(transport, mesh->local.links[link].label, StenfitAcross(vertex, mesh->local.links[link].vertex),
                   &material));
  transport->moment.blur = blur;
  const StenfitLinkFlux soft = StenfitFluxThrough(mesh, vertex, link, &material);
  Copy(soft.skew, flux->skew);
  PetscFunctionReturn(PETSC_SUCCESS);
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
  if (transport->is_by_cell) PetscCall(StenfitCellwiseAddRow(transport, vertex, row));
  for (PetscInt l = local->link_start[vertex]; l < end && (!transport->is_by_cell || transport->has_velocity); l++) {
    const StenfitLink link = local->links[l];
    const StenfitMaterial *material;
    if (!StenfitTransportTakes(transport, link.label)) continue;
    PetscCall(StenfitTransportSample(transport, link.label, StenfitAcross(vertex, link.vertex), &scratch, &material));
    StenfitLinkFlux flux = StenfitFluxThrough(mesh, vertex, l, material);
    if (transport->is_by_cell) flux = (StenfitLinkFlux){.flow = flux.flow};
    StenfitRowAddDifference(row, vertex, link.vertex, -flux.conductance);
    if (flux.is_skewed) {
      if (PetscUnlikely(transport->jumps)) PetscCall(SoftenSkew(transport, vertex, l, Value, &flux));
      Scale(-0.5, flux.skew);
      StenfitRowAddGradient(row, mesh, gradients, link.vertex, link.label, flux.skew);
      AddScaled(1, flux.skew, own_skew);
    }
    if (transport->has_velocity) StenfitConvectionAddLink(transport, vertex, link, flux.flow, row);
    if (l + 1 < end && local->links[l + 1].label == link.label) continue;
    if (own_skew[0] != 0 || own_skew[1] != 0 || own_skew[2] != 0)
      StenfitRowAddGradient(row, mesh, gradients, vertex, link.label, own_skew);
    own_skew[0] = own_skew[1] = own_skew[2] = 0;
  }
  for (PetscInt p = local->patch_start[vertex]; transport->has_velocity && p < local->patch_start[vertex + 1]; p++)
    if (StenfitTransportTakes(transport, local->patches[p].cell_label))
      PetscCall(StenfitConvectionAddPatch(transport, p, row));
  row->flux_weight = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That of the current solution within a label, at a near vertex. */
static void Gradient(const StenfitTransport *transport, const PetscReal gradients[], PetscInt vertex, PetscInt label,
                     PetscReal gradient[3])
{
  StenfitMesh mesh = transport->stencil->mesh;
  const PetscScalar *u = transport->moment.u;
  PetscReal weights[3], sum[3] = {0};

  for (PetscInt l = mesh->local.link_start[vertex]; l < mesh->local.link_start[vertex + 1]; l++) {
    Widen(mesh->dim, gradients + (size_t)l * mesh->dim, weights);
    if (mesh->local.links[l].label == label) AddScaled(u[mesh->local.links[l].vertex] - u[vertex], weights, sum);
  }
  Copy(sum, gradient);
}

static PetscScalar Slope(const StenfitTransport *transport, const PetscReal gradients[], PetscInt vertex,
                         PetscInt label, const PetscReal direction[3])
{
  PetscReal gradient[3];

  Gradient(transport, gradients, vertex, label, gradient);
  return Dot(gradient, direction);
}

/* Each link between owned vertices is taken once. Most have the label of their ends' first, whose gradient is kept. */
static PetscErrorCode Product(StenfitTransport *transport, PetscScalar products[], PetscReal diagonal[])
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  const PetscReal *weights = transport->stencil->link_gradients;
  const PetscScalar *u = transport->moment.u;
  StenfitMaterial material;
  struct {
    PetscInt label;
    PetscReal gradient[3];
  } * kept;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(local->near + 1, &kept));
  for (PetscInt v = 0; v < local->near; v++) {
    kept[v].label = local->link_start[v] < local->link_start[v + 1] ? local->links[local->link_start[v]].label : -1;
    Gradient(transport, weights, v, kept[v].label, kept[v].gradient);
  }
  PetscCall(PetscArrayzero(products, local->owned));
  if (diagonal) PetscCall(PetscArrayzero(diagonal, local->owned));
  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
      const PetscInt label = local->links[l].label, ends[2] = {v, local->links[l].vertex};
      if (ends[1] <= v) continue;
      PetscCall(StenfitTransportEvaluate(transport, label, StenfitAcross(v, ends[1]), &material));
      const StenfitLinkFlux flux = StenfitFluxThrough(mesh, v, l, &material);
      PetscScalar inflow = flux.conductance * (u[ends[1]] - u[v]);
      for (int k = 0; k < 2 && flux.is_skewed; k++)
        inflow += (kept[ends[k]].label == label ? Dot(kept[ends[k]].gradient, flux.skew)
                                                : Slope(transport, weights, ends[k], label, flux.skew)) /
                  2;
      products[v] -= inflow;
      if (ends[1] < local->owned) products[ends[1]] += inflow;
      for (int k = 0; diagonal && k < 2 && ends[k] < local->owned; k++) diagonal[ends[k]] += flux.conductance;
    }
  PetscCall(PetscFree(kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivative of a link's flux through its coefficients, in which it is linear. */
static PetscErrorCode LinkRate(StenfitTransport *transport, PetscInt vertex, PetscInt link, PetscScalar *change)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const PetscInt other = mesh->local.links[link].vertex, label = mesh->local.links[link].label;
  const PetscReal *gradients = transport->stencil->link_gradients;
  const PetscScalar *u = transport->moment.u;
  StenfitMaterial material, rate;
  PetscReal offset[3];

  PetscFunctionBegin;
  PetscCall(StenfitTransportRate(transport, label, StenfitAcross(vertex, other), &rate));
  StenfitLinkFlux flux = StenfitFluxThrough(mesh, vertex, link, &rate);
  if (transport->jumps && mesh->dim > 1) PetscCall(SoftenSkew(transport, vertex, link, StenfitTransportRate, &flux));
  if (transport->is_by_cell) flux = (StenfitLinkFlux){.flow = flux.flow};
  *change = -flux.conductance * (u[other] - u[vertex]) - (Slope(transport, gradients, vertex, label, flux.skew) +
                                                          Slope(transport, gradients, other, label, flux.skew)) /
                                                             2;
  if (flux.flow == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitTransportEvaluate(transport, label, StenfitAcross(vertex, other), &material));
  const PetscInt upwind = StenfitFluxThrough(mesh, vertex, link, &material).flow > 0 ? vertex : other;
  StenfitMeshOffset(mesh, upwind, vertex + other - upwind, offset);
  *change += flux.flow * (u[upwind] + Slope(transport, transport->upwind_gradients, upwind, label, offset) / 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Smooth coefficients see the mean of u at a link's ends, so that both ends have the same effect on them. */
static PetscErrorCode Tangent(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  const StenfitGeometry *local = &transport->stencil->mesh->local;
  const PetscScalar *u = transport->moment.u;
  StenfitMaterial rate;
  PetscScalar change;

  PetscFunctionBegin;
  for (PetscInt l = local->link_start[vertex]; l < local->link_start[vertex + 1]; l++) {
    transport->moment.lean = transport->jumps ? -1 : 0;
    PetscCall(LinkRate(transport, vertex, l, &change));
    if (transport->moment.is_by_peer) {
      StenfitSite site = StenfitAcross(vertex, local->links[l].vertex);
      site.label = local->links[l].label + 1;
      StenfitTangentAdd(transport, site, change, row);
      continue;
    }
    StenfitRowAdd(row, vertex, change / 2);
    transport->moment.lean = transport->jumps ? 1 : 0;
    if (transport->jumps) PetscCall(LinkRate(transport, vertex, l, &change));
    StenfitRowAdd(row, local->links[l].vertex, change / 2);
  }
  for (PetscInt p = local->patch_start[vertex]; transport->has_velocity && p < local->patch_start[vertex + 1]; p++) {
    const StenfitPatch *patch = &local->patches[p];
    if (!StenfitTransportIsOpen(transport, patch)) continue;
    PetscCall(StenfitTransportRate(transport, patch->cell_label,
                                   (StenfitSite){.from = vertex, .to = vertex, .shift = patch->point}, &rate));
    const PetscScalar carried =
        u[vertex] + Slope(transport, transport->upwind_gradients, vertex, patch->cell_label, patch->point);
    StenfitTangentAdd(transport, (StenfitSite){.from = vertex, .to = vertex, .label = patch->cell_label + 1},
                      patch->area * Dot(rate.velocity, patch->normal) * carried, row);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const StenfitScheme StenfitConservative = {.name = STENFITCONSERVATIVE,
                                           .least_degree = 1,
                                           .most_degree = 1,
                                           .is_conservative = true,
                                           .can_revolve = true,
                                           .set_up = SetUp,
                                           .prepare = Prepare,
                                           .row = Row,
                                           .tangent = Tangent,
                                           .product = Product};
