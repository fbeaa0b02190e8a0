/* Second-order upwind convection through the dual faces. */
#include "transport.h"

/* Sines of the angle between the flow and a boundary. A flow along a curved wall crosses its facets a little, so it
   must do more than graze an open boundary to count as leaving or entering. */
static const PetscReal least_outflow = 1e-3, grazing = 0.05;
/* The determinant of a gradient's moments is 1 with all its neighbours; below this, a refit would amplify noise. */
static const PetscReal least_determinant = 0.05;

void StenfitRowAddGradient(StenfitRow *row, StenfitMesh mesh, const PetscReal gradients[], PetscInt vertex,
                           PetscInt label, const PetscReal direction[3])
{
  const StenfitLink *links = mesh->local.links;
  const PetscInt dim = mesh->dim, end = mesh->local.link_start[vertex + 1];
  const PetscReal along[3] = {direction[0], direction[1], direction[2]};
  StenfitRow copy = *row; /* which the compiler can keep in registers */
  PetscReal sum = 0, gradient[3];

  for (PetscInt l = mesh->local.link_start[vertex]; l < end; l++) {
    if (links[l].label != label) continue;
    Widen(dim, gradients + (size_t)l * dim, gradient);
    const PetscReal weight = Dot(gradient, along);
    StenfitRowAdd(&copy, links[l].vertex, weight);
    sum += weight;
  }
  StenfitRowAdd(&copy, vertex, -sum);
  row->count = copy.count;
}

static bool IsClosed(const StenfitTransport *transport, PetscInt vertex)
{
  const StenfitGeometry *local = &transport->stencil->mesh->local;

  for (PetscInt p = local->patch_start[vertex]; p < local->patch_start[vertex + 1]; p++)
    if (transport->closed && transport->closed[local->patches[p].label]) return true;
  return false;
}

PetscErrorCode StenfitConvectionFindEdges(StenfitTransport *transport)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  StenfitMaterial material;

  PetscFunctionBegin;
  if (!transport->has_velocity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(local->count + 1, &transport->edges));
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscReal area[3];
    if (!StenfitStencilBoundaryArea(transport->stencil, v, area)) continue;
    PetscCall(
        StenfitTransportEvaluate(transport, local->patches[local->patch_start[v]].cell_label, StenfitAt(v), &material));
    const PetscReal outflow = Dot(material.velocity, area), most = Length(material.velocity) * Length(area);
    if (transport->is_dirichlet && transport->is_dirichlet[v])
      transport->edges[v] = outflow > least_outflow * most ? STENFIT_DIRICHLET_OUTLET : 0;
    else if (outflow >= grazing * most) transport->edges[v] = IsClosed(transport, v) ? STENFIT_DAM : 0;
    else transport->edges[v] = outflow < -grazing * most ? STENFIT_OPEN_INLET : STENFIT_OPEN_WALL;
  }
  PetscCall(StenfitMeshUpdateGhosts(mesh, sizeof(*transport->edges), transport->edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far to disregard a neighbour in an upwind gradient: fully, if it holds a Dirichlet value downstream behind a
   boundary layer that the mesh does not resolve. That value says nothing about the slope here. */
static PetscErrorCode Disregard(const StenfitTransport *transport, PetscInt vertex, StenfitLink link,
                                const PetscReal offset[3], PetscReal *share)
{
  PetscReal conormal[3];
  StenfitMaterial material;

  PetscFunctionBegin;
  *share = 0;
  if (transport->edges[link.vertex] != STENFIT_DIRICHLET_OUTLET) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitTransportEvaluate(transport, link.label,
                                     (StenfitSite){.from = vertex, .to = link.vertex, .share = 0.5}, &material));
  StenfitConormal(&material, offset, conormal);
  const PetscReal carried = Dot(material.velocity, offset), diffused = Dot(conormal, offset) / Dot(offset, offset);
  if (carried > 1e-8 * Length(material.velocity) * Length(offset)) *share = 1 / (1 + PetscSqr(2 * diffused / carried));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scaling the weights g_j by s_j and multiplying by the inverse of sum s_j g_j d_j^T refits the gradient with its
   least-squares weights scaled by s_j. */
static PetscErrorCode Reweigh(StenfitTransport *transport, PetscInt vertex, PetscInt first, PetscInt end)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const PetscInt dim = mesh->dim;
  PetscReal *gradients = transport->upwind_gradients, moments[3][3] = {{0}}, inverse[3][3], gradient[3], offset[3];

  PetscFunctionBegin;
  for (PetscInt l = first; l < end; l++) {
    PetscReal share;
    StenfitMeshOffset(mesh, vertex, mesh->local.links[l].vertex, offset);
    PetscCall(Disregard(transport, vertex, mesh->local.links[l], offset, &share));
    for (PetscInt a = 0; a < dim; a++) AddScaled(gradients[l * dim + a] *= 1 - share, offset, moments[a]);
  }
  /* Where too few neighbours are left, the gradient stays weakened, towards first-order upwinding. */
  if (Invert(dim, moments, inverse) < least_determinant) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt l = first; l < end; l++) {
    Widen(dim, gradients + l * dim, gradient);
    for (PetscInt a = 0; a < dim; a++) gradients[l * dim + a] = Dot(inverse[a], gradient);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the flow enters through a boundary that has no Dirichlet value, the gradient looks downwind and would
   feed on itself. At a high cell Peclet number it is dropped, as the condition of no diffusive flux suggests. */
static PetscErrorCode FlattenInlets(StenfitTransport *transport)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  PetscReal *dropped, conormal[3];
  StenfitMaterial material;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(local->count + 1, &dropped));
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscReal normal[3];
    if (transport->edges[v] != STENFIT_OPEN_INLET || !StenfitStencilBoundaryArea(transport->stencil, v, normal))
      continue;
    PetscCall(
        StenfitTransportEvaluate(transport, local->patches[local->patch_start[v]].cell_label, StenfitAt(v), &material));
    const PetscReal depth = 2 * local->volumes[v] / Normalize(normal), inflow = -Dot(material.velocity, normal);
    StenfitConormal(&material, normal, conormal);
    if (inflow * depth > Dot(conormal, normal))
      dropped[v] = PetscMin(inflow * depth / PetscMax(Dot(conormal, normal), DBL_MIN) - 1, 1);
  }
  PetscCall(StenfitMeshUpdateGhosts(mesh, sizeof(*dropped), dropped));
  for (PetscInt v = 0; v < local->near; v++)
    for (size_t k = (size_t)local->link_start[v] * mesh->dim;
         dropped[v] > 0 && k < (size_t)local->link_start[v + 1] * mesh->dim; k++)
      transport->upwind_gradients[k] *= 1 - dropped[v];
  PetscCall(PetscFree(dropped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitConvectionPrepare(StenfitTransport *transport)
{
  const StenfitGeometry *local = &transport->stencil->mesh->local;

  PetscFunctionBegin;
  if (!transport->has_velocity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitStencilNeedLinkGradients(transport->stencil));
  PetscCall(StenfitConvectionFindEdges(transport));
  const size_t size = (size_t)local->link_start[local->near] * transport->stencil->mesh->dim;
  PetscCall(PetscMalloc1(size + 1, &transport->upwind_gradients));
  PetscCall(PetscArraycpy(transport->upwind_gradients, transport->stencil->link_gradients, size));
  for (PetscInt v = 0; v < local->near; v++)
    for (PetscInt first = local->link_start[v], l = first; first < local->link_start[v + 1]; first = l) {
      bool touches = false;
      for (; l < local->link_start[v + 1] && local->links[l].label == local->links[first].label; l++)
        touches = touches || transport->edges[local->links[l].vertex] == STENFIT_DIRICHLET_OUTLET;
      if (touches) PetscCall(Reweigh(transport, v, first, l));
    }
  PetscCall(FlattenInlets(transport));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitConvectionAddLink(const StenfitTransport *transport, PetscInt vertex, StenfitLink link, PetscReal flow,
                              StenfitRow *row)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const PetscInt upwind = flow > 0 ? vertex : link.vertex, downwind = flow > 0 ? link.vertex : vertex;
  PetscReal reach[3];

  if (flow == 0) return;
  StenfitMeshOffset(mesh, upwind, downwind, reach);
  Scale(flow / 2, reach);
  StenfitRowAdd(row, upwind, flow);
  StenfitRowAddGradient(row, mesh, transport->upwind_gradients, upwind, link.label, reach);
}

PetscErrorCode StenfitConvectionAddPatch(const StenfitTransport *transport, PetscInt patch, StenfitRow *row)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitPatch *own = &mesh->local.patches[patch];
  const StenfitSite site = {.from = own->vertex, .to = own->vertex, .shift = own->point};
  const StenfitMaterial *material;
  StenfitMaterial scratch;
  PetscReal reach[3];

  PetscFunctionBegin;
  if (!StenfitTransportIsOpen(transport, own)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitTransportSample(transport, own->cell_label, site, &scratch, &material));
  const PetscReal flow = own->area * Dot(material->velocity, own->normal);
  StenfitRowAdd(row, own->vertex, flow);
  Copy(own->point, reach);
  Scale(flow, reach);
  if (transport->upwind_gradients && Length(reach) > 0)
    StenfitRowAddGradient(row, mesh, transport->upwind_gradients, own->vertex, own->cell_label, reach);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTransportPecletAt(const StenfitTransport *transport, PetscInt vertex, PetscInt label,
                                        PetscReal *peclet)
{
  StenfitMesh mesh = transport->stencil->mesh;
  PetscReal offset[3], conormal[3];
  StenfitMaterial material;

  PetscFunctionBegin;
  *peclet = 0;
  PetscCall(StenfitTransportEvaluate(transport, label, StenfitAt(vertex), &material));
  if (Length(material.velocity) == 0) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitConormal(&material, material.velocity, conormal);
  const PetscReal per_length = pow(Length(material.velocity), 3) / Dot(conormal, material.velocity);
  for (PetscInt l = mesh->local.link_start[vertex]; l < mesh->local.link_start[vertex + 1]; l++) {
    StenfitMeshOffset(mesh, vertex, mesh->local.links[l].vertex, offset);
    *peclet = PetscMax(*peclet, per_length * Length(offset));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTransportPeclet(const StenfitTransport *transport, PetscReal *peclet)
{
  const StenfitGeometry *local = &transport->stencil->mesh->local;
  PetscReal own;

  PetscFunctionBegin;
  *peclet = 0;
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscCall(StenfitTransportPecletAt(transport, v, local->parts[local->part_start[v]].label, &own));
    *peclet = PetscMax(*peclet, own);
  }
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)transport->stencil), 1, MPIU_REAL, MPI_MAX, peclet));
  PetscFunctionReturn(PETSC_SUCCESS);
}
