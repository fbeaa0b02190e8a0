/* Works out which field holds for each label, and refuses what conflicts. */
#include "pde.h"

static bool Covers(const StenfitGroups *groups, const StenfitEntry *entry, PetscInt label)
{
  for (; entry->groups && label; label = groups->links[label].rest)
    if (entry->groups[groups->links[label].group]) return true;
  return false;
}

static bool AreEqual(const StenfitEntry *a, const StenfitEntry *b)
{
  if (a->term != b->term || a->field.varies || b->field.varies || a->field.components != b->field.components)
    return false;
  for (PetscInt c = 0; c < a->field.components; c++)
    if (a->field.constant[c] != b->field.constant[c]) return false;
  return true;
}

/* Whether two entries that both hold in one place contradict each other. */
static bool Conflict(StenfitPDE pde, const StenfitEntry *a, const StenfitEntry *b)
{
  const StenfitTerm low = PetscMin(a->term, b->term), high = PetscMax(a->term, b->term);

  if (low == high) return !AreEqual(a, b);
  if (low < STENFIT_DIRICHLET) return false;
  if (pde->equation == STENFIT_POLYHARMONIC) return low != STENFIT_DIRICHLET;
  return low == STENFIT_DIRICHLET ||
         (a->groups && memcmp(a->groups, b->groups, (size_t)pde->mesh->input.groups.count) != 0);
}

static bool Holds(StenfitPDE pde, const StenfitEntry *entry, PetscInt label)
{
  if (entry->groups) return Covers(&pde->mesh->input.groups, entry, label);
  if (entry->term >= STENFIT_DIRICHLET) return !pde->has_own_condition[label];
  for (const StenfitEntry *other = pde->entries; other; other = other->next)
    if (other->term == entry->term && Covers(&pde->mesh->input.groups, other, label)) return false;
  return true;
}

static void ResolveLabel(StenfitPDE pde, PetscInt label, StenfitFault *fault)
{
  for (const StenfitEntry *entry = pde->entries; entry; entry = entry->next)
    if (entry->term >= STENFIT_DIRICHLET && Covers(&pde->mesh->input.groups, entry, label))
      pde->has_own_condition[label] = true;
  pde->fields[STENFIT_DIFFUSION][label] = pde->fields[STENFIT_CAPACITY][label] = &pde->one;
  for (const StenfitEntry *entry = pde->entries; entry; entry = entry->next) {
    if (!Holds(pde, entry, label)) continue;
    pde->fields[entry->term][label] = &entry->field;
    for (const StenfitEntry *other = pde->entries; other != entry; other = other->next)
      if (!other->groups == !entry->groups && Holds(pde, other, label) && Conflict(pde, entry, other))
        StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                        "%s on \"%s\" and %s on \"%s\" conflict, as both hold on the same %s; keep one",
                        other->field.name, other->where ? other->where : "all", entry->field.name,
                        entry->where ? entry->where : "all", entry->term >= STENFIT_DIRICHLET ? "facets" : "cells");
  }
  if (pde->fields[STENFIT_AMBIENT][label] && !pde->fields[STENFIT_ROBIN][label])
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s has no effect without a Robin coefficient on the same boundary",
                    pde->fields[STENFIT_AMBIENT][label]->name);
}

static bool Applies(StenfitEquation equation, const StenfitEntry *entry)
{
  const StenfitTerm term = entry->term;

  if (equation != STENFIT_POLYHARMONIC)
    return term != STENFIT_LAPLACIAN && (term != STENFIT_INITIAL_RATE || equation == STENFIT_WAVE);
  return !(entry->field.varies & STENFIT_VARIES_SOLUTION) &&
         (term == STENFIT_SOURCE || term == STENFIT_EXACT || term == STENFIT_DIRICHLET || term == STENFIT_NEUMANN ||
          term == STENFIT_LAPLACIAN);
}

/* Whether a Dirichlet-like term holds on a pin: "all" is the boundary alone. */
static bool HoldsOnPin(StenfitPDE pde, StenfitTerm term, const StenfitPin *pin)
{
  return pde->has_own_condition[pin->label] && pde->fields[term][pin->label];
}

static PetscErrorCode FindFixed(StenfitPDE pde)
{
  const StenfitGeometry *local = &pde->mesh->local;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(local->count + 1, &pde->is_fixed));
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++)
    if (pde->fields[STENFIT_DIRICHLET][local->patches[p].label]) pde->is_fixed[local->patches[p].vertex] = true;
  for (PetscInt k = 0; k < local->pin_count; k++)
    if (HoldsOnPin(pde, STENFIT_DIRICHLET, &local->pins[k])) pde->is_fixed[local->pins[k].vertex] = true;
  PetscCall(StenfitMeshUpdateGhosts(pde->mesh, sizeof(bool), pde->is_fixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEResolve(StenfitPDE pde)
{
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCall(StenfitStencilSetUp(pde->stencil));
  const PetscInt label_count = pde->mesh->input.groups.label_count;
  /* Another stencil on the same mesh may have added ghosts. */
  if (pde->stencil_state != ((PetscObject)pde->stencil)->state || pde->ghost_rings != pde->mesh->local.growths) {
    PetscCall(StenfitSystemReset(pde));
    pde->stencil_state = ((PetscObject)pde->stencil)->state;
    pde->ghost_rings = pde->mesh->local.growths;
    pde->stale = STENFIT_STALE_ALL;
  }
  PetscCall(StenfitPDERefreshVecs(pde, pde->stale == STENFIT_STALE_ALL));
  if (!(pde->stale & STENFIT_STALE_TERMS)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(pde->equation != STENFIT_NONDIVERGENCE || !pde->stencil->scheme->is_conservative, StenfitPDEComm(pde),
             PETSC_ERR_USER_INPUT,
             "-pde_type nondivergence has no fluxes to conserve; use -stencil_type taylor or monotone");
  PetscCall(StenfitPDEResetTerms(pde, false));
  PetscCall(PetscCalloc1(label_count, &pde->has_own_condition));
  for (int term = 0; term < STENFIT_TERM_COUNT; term++) {
    PetscCall(PetscCalloc1(label_count, &pde->fields[term]));
    pde->has[term] = false;
    pde->varies[term] = 0;
  }
  for (const StenfitEntry *entry = pde->entries; entry; entry = entry->next) {
    pde->has[entry->term] = true;
    pde->varies[entry->term] |= entry->field.varies;
    if (!Applies(pde->equation, entry))
      StenfitFaultSet(&fault, PETSC_ERR_USER_INPUT, "%s does not apply to this -pde_type%s", entry->field.name,
                      pde->equation == STENFIT_POLYHARMONIC
                          ? ", which takes a source and _dirichlet, _neumann and _laplacian data without u"
                          : "");
  }
  for (PetscInt label = 0; label < label_count; label++) ResolveLabel(pde, label, &fault);
  PetscCall(StenfitFaultRaise(StenfitPDEComm(pde), &fault));
  PetscCall(FindFixed(pde));
  pde->stale &= ~STENFIT_STALE_TERMS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt StenfitPDEVaries(StenfitPDE pde)
{
  PetscInt varies = 0;

  for (int term = 0; term < STENFIT_TERM_COUNT; term++)
    if ((term < STENFIT_INITIAL || term > STENFIT_EXACT) && (term != STENFIT_CAPACITY || pde->is_transient))
      varies |= pde->varies[term];
  return varies;
}
