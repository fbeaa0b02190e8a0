/* Two-point fluxes: a sparse operator on the first ring, which algebraic multigrid handles well. */
#include "transport.h"

PetscErrorCode StenfitTwoPointRow(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  const StenfitMaterial *material;
  StenfitMaterial scratch;
  PetscReal net_flow = 0;

  PetscFunctionBegin;
  for (PetscInt l = local->link_start[vertex]; l < local->link_start[vertex + 1]; l++) {
    const StenfitLink link = local->links[l];
    PetscCall(StenfitTransportSample(transport, link.label, StenfitAcross(vertex, link.vertex), &scratch, &material));
    const StenfitLinkFlux flux = StenfitFluxThrough(mesh, vertex, l, material);
    StenfitRowAddDifference(row, vertex, link.vertex, PetscMin(flux.flow, 0) - flux.conductance);
    net_flow += flux.flow;
  }
  for (PetscInt p = local->patch_start[vertex]; transport->has_velocity && p < local->patch_start[vertex + 1]; p++) {
    const StenfitPatch *patch = &local->patches[p];
    if (!StenfitTransportIsOpen(transport, patch)) continue;
    PetscCall(StenfitTransportSample(transport, patch->cell_label,
                                     (StenfitSite){.from = vertex, .to = vertex, .shift = patch->point}, &scratch,
                                     &material));
    net_flow += patch->area * Dot(material->velocity, patch->normal);
  }
  /* Only a conservative scheme shares this estimate of div(velocity); for the others its error would do harm. */
  if (transport->stencil->scheme->is_conservative) StenfitRowAdd(row, vertex, net_flow);
  row->flux_weight = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTwoPointTangent(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  const PetscScalar *u = transport->moment.u;

  StenfitMaterial rate;

  PetscFunctionBegin;
  for (PetscInt l = local->link_start[vertex]; l < local->link_start[vertex + 1]; l++) {
    const PetscInt other = local->links[l].vertex;
    PetscCall(StenfitTransportRate(transport, local->links[l].label,
                                   (StenfitSite){.from = vertex, .to = other, .share = 0.5}, &rate));
    const StenfitLinkFlux flux = StenfitFluxThrough(mesh, vertex, l, &rate);
    const PetscScalar change = -flux.conductance * (u[other] - u[vertex]),
                      flow = flux.flow * (u[other] + u[vertex]) / 2;
    if (transport->is_nondivergence) {
      StenfitRowAdd(row, vertex, change + flux.flow * (u[other] - u[vertex]) / 2);
      continue;
    }
    StenfitRowAdd(row, vertex, change / 2 + PetscMax(flow, 0));
    StenfitRowAdd(row, other, change / 2 + PetscMin(flow, 0));
  }
  for (PetscInt p = local->patch_start[vertex]; !transport->is_nondivergence && p < local->patch_start[vertex + 1];
       p++) {
    PetscCall(StenfitTransportRate(transport, local->patches[p].cell_label, StenfitAt(vertex), &rate));
    StenfitRowAdd(row, vertex, local->patches[p].area * Dot(rate.velocity, local->patches[p].normal) * u[vertex]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
