/* Contacts: between the two sides of a cut flows h times the jump of u.

   A patch and its twin compute the same flow with opposite signs, so nothing is lost, and none flows if u is even. */
#include "quadratic/space.h"
#include "sys/span.h"
#include "flow.h"

/* Such a field is taken at the vertices alone, where both sides are known. */
static bool NeedsBothSides(const StenfitField *contact)
{
  return contact->varies & STENFIT_VARIES_UNKNOWNS;
}

/* The mean of the values on the two sides is the middle of a link that has no length. */
static StenfitSite SiteOnCut(StenfitMesh mesh, PetscInt patch, bool has_both_sides)
{
  const StenfitPatch *own = &mesh->local.patches[patch];
  StenfitSite site = {.from = own->vertex, .to = own->vertex, .label = own->cell_label + 1, .cell = own->cell + 1};

  if (has_both_sides) site.to = mesh->local.patches[StenfitMeshTwin(mesh, patch)].vertex, site.share = 0.5;
  return site;
}

static PetscErrorCode SampleSide(const StenfitTransport *transport, PetscInt patch, PetscReal *conductance)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitPatch *own = &mesh->local.patches[patch];
  const StenfitField *contact = StenfitTransportContact(transport, patch);
  const bool reads_peers = contact->varies & STENFIT_VARIES_FIELDS;
  const StenfitSite site = SiteOnCut(mesh, patch, reads_peers);
  StenfitMoment moment = transport->moment;
  StenfitPatchData data;

  PetscFunctionBegin;
  if (NeedsBothSides(contact) && moment.u && !reads_peers)
    moment.nudge += (moment.u[mesh->local.patches[StenfitMeshTwin(mesh, patch)].vertex] - moment.u[own->vertex]) / 2;
  if (transport->stencil->space && !NeedsBothSides(contact))
    PetscCall(StenfitSpaceSamplePatch(transport->stencil->space, &(StenfitCondition){.transfer = contact}, &moment,
                                      patch, &data));
  else PetscCall(StenfitFieldValue(contact, &moment, site, &data.transfer));
  if (data.transfer < 0)
    StenfitFieldFault(contact, &moment, site, StenfitFormat("%g", data.transfer).text,
                      "; a contact's conductance cannot be negative");
  *conductance = own->area * data.transfer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitContactConductance(const StenfitTransport *transport, PetscInt patch, PetscReal *conductance)
{
  PetscReal other = 0;

  PetscFunctionBegin;
  PetscCall(SampleSide(transport, patch, conductance));
  PetscCall(SampleSide(transport, StenfitMeshTwin(transport->stencil->mesh, patch), &other));
  *conductance = (*conductance + other) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTangent(StenfitTransport *transport, PetscInt patch, PetscReal factor, PetscReal conductance,
                                 StenfitRow *row)
{
  const StenfitSite site = SiteOnCut(transport->stencil->mesh, patch, true);
  const PetscScalar *u = transport->moment.u;
  PetscReal moved = 0;

  PetscFunctionBegin;
  StenfitMomentMove(&transport->moment, transport->step);
  PetscCall(StenfitContactConductance(transport, patch, &moved));
  StenfitMomentMove(&transport->moment, 0);
  StenfitRowAddArgument(row, transport->stencil, &transport->moment, site,
                        factor * (moved - conductance) / transport->step * (u[site.from] - u[site.to]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitContactAddPatch(StenfitTransport *transport, PetscInt patch, PetscReal factor, StenfitRow *row)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitScheme *scheme = transport->stencil->scheme;
  const PetscInt own = mesh->local.patches[patch].vertex,
                 twin = mesh->local.patches[StenfitMeshTwin(mesh, patch)].vertex;
  PetscReal conductance = 0;

  PetscFunctionBegin;
  PetscCall(StenfitContactConductance(transport, patch, &conductance));
  StenfitRowAddDifference(row, twin, own, factor * conductance);
  if (transport->sparse) StenfitRowAddDifference(transport->sparse, twin, own, conductance);
  if (!NeedsBothSides(StenfitTransportContact(transport, patch))) {
    if (scheme->contact_row && !transport->is_two_point) PetscCall(scheme->contact_row(transport, patch, row));
  } else if (transport->step != 0) {
    PetscCall(AddTangent(transport, patch, factor, conductance, row));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTransportRow(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  const StenfitGeometry *local = &transport->stencil->mesh->local;

  PetscFunctionBegin;
  PetscCall((StenfitTransportIsByLinks(transport) ? StenfitTwoPointRow : transport->stencil->scheme->row)(transport,
                                                                                                          vertex, row));
  StenfitFlowAddCorrection(transport, vertex, row);
  if (transport->sparse) StenfitFlowAddCorrection(transport, vertex, transport->sparse);
  for (PetscInt p = local->patch_start[vertex]; transport->contact && p < local->patch_start[vertex + 1]; p++)
    if (StenfitTransportContact(transport, p) && StenfitTransportTakes(transport, local->patches[p].cell_label))
      PetscCall(StenfitContactAddPatch(transport, p, row->flux_weight, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTransportPeerRow(StenfitTransport *transport, PetscInt vertex, PetscReal flux_weight,
                                       StenfitRow *row)
{
  const StenfitGeometry *local = &transport->stencil->mesh->local;
  const StenfitScheme *scheme = transport->stencil->scheme;
  PetscReal conductance = 0;

  PetscFunctionBegin;
  if (scheme->peer_row) {
    if (transport->derivation.variables.count) PetscCall(scheme->peer_row(transport, vertex, row));
  } else if (transport->couples_fluxes) {
    if (transport->is_by_cell && scheme->is_conservative) PetscCall(StenfitCellwiseAddRow(transport, vertex, row));
    PetscCall(scheme->tangent(transport, vertex, row));
  }
  for (PetscInt p = local->patch_start[vertex]; transport->contact && p < local->patch_start[vertex + 1]; p++) {
    if (!StenfitTransportContact(transport, p) || !NeedsBothSides(StenfitTransportContact(transport, p))) continue;
    PetscCall(StenfitContactConductance(transport, p, &conductance));
    PetscCall(AddTangent(transport, p, flux_weight, conductance, row));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
