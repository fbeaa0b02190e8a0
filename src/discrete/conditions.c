/* Boundaries that have no condition, and conditions that have no boundary. */
#include "equation.h"

/* Facets only approximate a curved wall, so this share of the flow along it may cross it at a single vertex. */
static const PetscReal wall_leak = 0.05;
/* The same at a single facet of a contact. */
static const PetscReal contact_leak = 0.1;

static bool IsNatural(const StenfitUnknown *unknown, PetscInt label)
{
  return !unknown->fields[STENFIT_DIRICHLET][label] && !unknown->fields[STENFIT_NEUMANN][label] &&
         !unknown->closed[label] && !unknown->fields[STENFIT_ROBIN][label];
}

static PetscErrorCode NoteNaturalBoundaries(StenfitSystem *system)
{
  StenfitMesh mesh = system->mesh;
  char name[48];
  bool *is_natural;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->boundaries.count + 1, &is_natural));
  for (PetscInt p = 0; p < mesh->local.patch_start[mesh->local.owned]; p++)
    if (IsNatural(system->unknown, mesh->local.patches[p].label))
      StenfitMeshMarkBoundaries(mesh, mesh->local.patches[p].label, is_natural);
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), mesh->boundaries.count, MPI_C_BOOL, MPI_LOR, is_natural));
  for (PetscInt k = 0; k < mesh->boundaries.count; k++) {
    (void)snprintf(name, sizeof(name), "natural.%" PetscInt_FMT, k);
    if (is_natural[k]) PetscCall(StenfitProblemSetStatistic(system->pde, name, 1));
  }
  PetscCall(PetscFree(is_natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A condition on a named group was checked when it was set. One on "all" gets what those leave. */
static PetscErrorCode CheckConditionsOnAll(StenfitSystem *system)
{
  const StenfitGeometry *local = &system->mesh->local;
  bool has[2] = {local->patch_start[local->owned] > 0, false}; /* any boundary, and any that is left */

  PetscFunctionBegin;
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++)
    has[1] |= !system->unknown->has_own_condition[local->patches[p].label];
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 2, MPI_C_BOOL, MPI_LOR, has));
  for (const StenfitEntry *entry = system->unknown->entries; entry && !has[1]; entry = entry->next) {
    if (!StenfitTerms[entry->term].on_boundary || entry->groups.count) continue;
    PetscCheck(has[0], StenfitPDEComm(system->pde), PETSC_ERR_USER_INPUT,
               "%s holds nowhere, as the mesh has no boundary%s", entry->field.name,
               system->mesh->input.frame.period_count || local->partners
                   ? ": it is periodic all round; drop the condition, or keep the sides apart with -mesh_periodic false"
                   : "");
    PetscCall(StenfitStringsNote(&system->pde->warnings,
                                 "%s holds nowhere, as each piece of the boundary has a condition of its own",
                                 entry->field.name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemCheckConditions(StenfitSystem *system)
{
  PetscFunctionBegin;
  PetscCall(NoteNaturalBoundaries(system));
  PetscCall(CheckConditionsOnAll(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A velocity that vanishes on the wall is round-off there, so its scale comes from inside too. */
static PetscErrorCode SpeedAround(const StenfitTransport *transport, PetscInt vertex, PetscReal *speed)
{
  const StenfitGeometry *local = &transport->stencil->mesh->local;
  StenfitMaterial material;

  PetscFunctionBegin;
  *speed = 0;
  for (PetscInt l = local->link_start[vertex]; l < local->link_start[vertex + 1]; l++) {
    PetscCall(StenfitTransportEvaluate(transport, local->links[l].label, StenfitAcross(vertex, local->links[l].vertex),
                                       &material));
    *speed = PetscMax(*speed, Length(material.velocity));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemCheckContacts(const StenfitSystem *system)
{
  const StenfitGeometry *local = &system->mesh->local;
  StenfitFault fault = {0}, ignored = {0}; /* assembly has met the second */
  const StenfitTransport transport = StenfitSystemTransport(system, &ignored);
  StenfitMaterial material;
  PetscReal speed = 0;

  PetscFunctionBegin;
  if (!transport.contact || !system->unknown->has[STENFIT_VELOCITY]) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++) {
    const StenfitPatch *patch = &local->patches[p];
    PetscReal centre[3] = {0};
    if (!StenfitTransportContact(&transport, p)) continue;
    AddScaled(2, patch->point, centre);
    PetscCall(SpeedAround(&transport, patch->vertex, &speed));
    PetscCall(StenfitTransportEvaluate(&transport, patch->cell_label,
                                       (StenfitSite){.from = patch->vertex, .to = patch->vertex, .shift = centre},
                                       &material));
    if (PetscAbsReal(Dot(material.velocity, patch->normal)) > contact_leak * speed)
      StenfitFaultSet(
          &fault, PETSC_ERR_USER_INPUT,
          "the velocity crosses %s at %s, but a contact lets nothing be carried across; give the flow to the "
          "regions that it is in",
          StenfitTransportContact(&transport, p)->name, StenfitMeshWhere(system->mesh, patch->vertex).text);
  }
  PetscCall(StenfitFaultRaise(StenfitPDEComm(system->pde), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkInlet(const StenfitSystem *system, const StenfitTransport *transport, PetscInt v,
                                bool is_inlet[])
{
  const StenfitGeometry *local = &system->mesh->local;
  PetscReal inflow = 0, area = 0, most = 0, speed = 0;
  PetscInt label = 0;

  PetscFunctionBegin;
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    const PetscReal own = -system->outflow_sums[p];
    if (!IsNatural(system->unknown, local->patches[p].label)) continue;
    if (own > most) most = own, label = local->patches[p].label;
    inflow += own;
    area += local->patches[p].area;
  }
  if (inflow > 0) PetscCall(SpeedAround(transport, v, &speed));
  if (inflow > wall_leak * speed * area) StenfitMeshMarkBoundaries(system->mesh, label, is_inlet);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemCheckInlets(const StenfitSystem *system)
{
  const StenfitStrings *boundaries = &system->mesh->boundaries;
  StenfitFault ignored = {0}; /* assembly has met the same */
  const StenfitTransport transport = StenfitSystemTransport(system, &ignored);
  bool *is_inlet;

  PetscFunctionBegin;
  if (!system->unknown->has[STENFIT_VELOCITY] || !system->equation->has_balance) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(boundaries->count + 1, &is_inlet));
  for (PetscInt v = 0; system->outflow.count && v < system->mesh->local.owned; v++)
    if (!system->unknown->is_dirichlet[v]) PetscCall(MarkInlet(system, &transport, v, is_inlet));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), boundaries->count, MPI_C_BOOL, MPI_LOR, is_inlet));
  for (PetscInt k = 0; k < boundaries->count; k++)
    if (is_inlet[k])
      PetscCall(StenfitStringsNote(
          &system->pde->warnings,
          "the flow enters through \"%s\", where no condition is set, and so carries in whatever u is there; "
          "give the inlet a Dirichlet value, or close it with a flux of 0 (-bc_NAME_flux)",
          boundaries->items[k]));
  PetscCall(PetscFree(is_inlet));
  PetscFunctionReturn(PETSC_SUCCESS);
}
