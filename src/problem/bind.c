/* Works out which field holds for each label, and refuses what conflicts. */
#include "problem.h"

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
  if (!StenfitTerms[low].on_boundary) return false;
  if (pde->rules->takes_pairs) return low != STENFIT_DIRICHLET;
  return low == STENFIT_DIRICHLET || (low == STENFIT_NEUMANN && high == STENFIT_FLUX) ||
         (a->groups && memcmp(a->groups, b->groups, (size_t)pde->mesh->input.groups.count) != 0);
}

static bool Holds(StenfitPDE pde, const StenfitEntry *entry, PetscInt label)
{
  if (entry->groups) return Covers(&pde->mesh->input.groups, entry, label);
  if (StenfitTerms[entry->term].on_boundary) return !pde->unknown.has_own_condition[label];
  for (const StenfitEntry *other = pde->unknown.entries; other; other = other->next)
    if (other->term == entry->term && Covers(&pde->mesh->input.groups, other, label)) return false;
  return true;
}

static void BindLabel(StenfitPDE pde, PetscInt label, StenfitFault *fault)
{
  for (const StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next)
    if (StenfitTerms[entry->term].on_boundary && Covers(&pde->mesh->input.groups, entry, label))
      pde->unknown.has_own_condition[label] = true;
  pde->unknown.fields[STENFIT_DIFFUSION][label] = pde->unknown.fields[STENFIT_CAPACITY][label] = &StenfitOne;
  for (const StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next) {
    if (!Holds(pde, entry, label)) continue;
    pde->unknown.fields[entry->term][label] = &entry->field;
    for (const StenfitEntry *other = pde->unknown.entries; other != entry; other = other->next)
      if (!other->groups == !entry->groups && Holds(pde, other, label) && Conflict(pde, entry, other))
        StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                        "%s on \"%s\" and %s on \"%s\" conflict, as both hold on the same %s; keep one",
                        other->field.name, other->where ? other->where : "all", entry->field.name,
                        entry->where ? entry->where : "all",
                        StenfitTerms[entry->term].on_boundary ? "facets" : "cells");
  }
  if (pde->unknown.fields[STENFIT_AMBIENT][label] && !pde->unknown.fields[STENFIT_ROBIN][label])
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s has no effect without a Robin coefficient on the same boundary",
                    pde->unknown.fields[STENFIT_AMBIENT][label]->name);
  const StenfitField **const *fields = pde->unknown.fields, *total = fields[STENFIT_FLUX][label];
  pde->unknown.conditions[label] = (StenfitCondition){total ? total : fields[STENFIT_NEUMANN][label],
                                                      fields[STENFIT_ROBIN][label], fields[STENFIT_AMBIENT][label]};
}

/* Whether a Dirichlet-like term holds on a pin: "all" is the boundary alone. */
static bool HoldsOnPin(StenfitPDE pde, StenfitTerm term, const StenfitPin *pin)
{
  return pde->unknown.has_own_condition[pin->label] && pde->unknown.fields[term][pin->label];
}

static PetscErrorCode FindDirichlet(StenfitPDE pde)
{
  const StenfitGeometry *local = &pde->mesh->local;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(local->count + 1, &pde->unknown.is_dirichlet));
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++)
    if (pde->unknown.fields[STENFIT_DIRICHLET][local->patches[p].label])
      pde->unknown.is_dirichlet[local->patches[p].vertex] = true;
  for (PetscInt k = 0; k < local->pin_count; k++)
    if (HoldsOnPin(pde, STENFIT_DIRICHLET, &local->pins[k])) pde->unknown.is_dirichlet[local->pins[k].vertex] = true;
  PetscCall(StenfitMeshUpdateGhosts(pde->mesh, sizeof(bool), pde->unknown.is_dirichlet));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CheckApplies(const StenfitRules *rules, const StenfitEntry *entry, StenfitFault *fault)
{
  char taken[512] = "";

  if (!(rules->terms & STENFIT_TERM_BIT(entry->field.is_integral ? STENFIT_ENTHALPY : entry->term))) {
    for (int term = 0; term < STENFIT_TERM_COUNT; term++)
      if (StenfitTerms[term].name && (rules->terms & STENFIT_TERM_BIT(term)))
        StenfitEnumerate(sizeof(taken), taken, StenfitTerms[term].name);
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s does not apply to the %s equation, which takes: %s",
                    entry->field.name, rules->name, taken);
  } else if (rules->is_linear && (entry->field.varies & STENFIT_VARIES_SOLUTION)) {
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s does not apply to the %s equation, whose data cannot depend on u",
                    entry->field.name, rules->name);
  }
}

static PetscErrorCode BindStencil(StenfitPDE pde)
{
  StenfitStencil stencil = pde->given_stencil;

  PetscFunctionBegin;
  if (pde->rules->prefers_smooth_scheme) PetscCall(StenfitStencilGetSmooth(pde->given_stencil, &stencil));
  PetscCall(StenfitStencilSetUp(stencil));
  /* Another stencil on the same mesh may have added ghosts. */
  if (stencil != pde->stencil || pde->stencil_state != ((PetscObject)stencil)->state ||
      pde->ghost_rings != pde->mesh->local.growths)
    pde->changes = STENFIT_CHANGED_MESH | STENFIT_CHANGED_TERMS;
  pde->stencil = stencil;
  pde->stencil_state = ((PetscObject)stencil)->state;
  pde->ghost_rings = pde->mesh->local.growths;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEGetStencil(StenfitPDE pde, StenfitStencil *stencil)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCall(BindStencil(pde));
  *stencil = pde->stencil;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BindTerms(StenfitPDE pde)
{
  const PetscInt label_count = pde->mesh->input.groups.label_count;
  StenfitUnknown *unknown = &pde->unknown;
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscCall(StenfitUnknownUnbind(unknown));
  PetscCall(PetscCalloc1(label_count, &unknown->has_own_condition));
  PetscCall(PetscCalloc1(label_count, &unknown->conditions));
  for (int term = 0; term < STENFIT_TERM_COUNT; term++) PetscCall(PetscCalloc1(label_count, &unknown->fields[term]));
  for (const StenfitEntry *entry = unknown->entries; entry; entry = entry->next) {
    unknown->has[entry->term] = true;
    unknown->varies[entry->term] |= entry->field.varies;
    unknown->jumps[entry->term] |= entry->field.jumps;
    CheckApplies(pde->rules, entry, &fault);
  }
  for (PetscInt label = 0; label < label_count; label++) BindLabel(pde, label, &fault);
  PetscCall(StenfitFaultRaise(StenfitPDEComm(pde), &fault));
  PetscCall(FindDirichlet(pde));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProblemBind(StenfitPDE pde)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCall(BindStencil(pde));
  const bool is_due = pde->changes & STENFIT_CHANGED_BINDING;
  PetscCall(StenfitProblemRefreshVecs(pde, is_due && (pde->changes & STENFIT_CHANGED_MESH)));
  if (is_due) PetscCall(BindTerms(pde));
  pde->changes &= ~STENFIT_CHANGED_BINDING;
  PetscFunctionReturn(PETSC_SUCCESS);
}
