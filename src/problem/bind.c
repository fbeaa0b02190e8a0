/* Works out which field holds for each label, and refuses what conflicts. */
#include "problem.h"

static bool AreEqual(const StenfitEntry *a, const StenfitEntry *b)
{
  if (StenfitDriverOf(a)) return StenfitDriverOf(a) == StenfitDriverOf(b);
  if (a->term != b->term || a->field.varies || b->field.varies || a->field.components != b->field.components)
    return false;
  for (PetscInt c = 0; c < a->field.components; c++)
    if (a->field.constant[c] != b->field.constant[c]) return false;
  return true;
}

static bool AreOnOneGroup(const StenfitEntry *a, const StenfitEntry *b)
{
  return StenfitAreSameGroups(&a->groups, &b->groups);
}

/* Whether two entries that both hold in one place contradict each other. */
static bool Conflict(StenfitPDE pde, const StenfitEntry *a, const StenfitEntry *b)
{
  const StenfitTerm low = PetscMin(a->term, b->term), high = PetscMax(a->term, b->term);

  if (low == high) return StenfitTerms[low].is_total || !AreEqual(a, b);
  if (low == STENFIT_SOURCE && high == STENFIT_REGION_POWER) return !AreOnOneGroup(a, b);
  if (!StenfitTerms[low].on_boundary || !StenfitTerms[high].on_boundary) return false;
  if (pde->rules->takes_pairs) return low != STENFIT_DIRICHLET;
  if (high == STENFIT_CONTACT && low != STENFIT_BOUNDARY_POWER) return true;
  if (high == STENFIT_FLOATING && low != STENFIT_ROBIN && low != STENFIT_AMBIENT) return true;
  return low == STENFIT_DIRICHLET || (low == STENFIT_NEUMANN && high == STENFIT_FLUX) || !AreOnOneGroup(a, b);
}

/* A region's power takes the place of the source, and the reverse. */
static StenfitTerm Role(const StenfitEntry *entry)
{
  return entry->term == STENFIT_REGION_POWER ? STENFIT_SOURCE : entry->term;
}

static PetscErrorCode AddFiled(const StenfitUnknown *unknown, PetscInt place, StenfitInts *found)
{
  PetscFunctionBegin;
  for (PetscInt k = StenfitIndexLast(&unknown->places, place); k >= 0; k = unknown->places.earlier[k])
    PetscCall(StenfitIntsAdd(found, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries that hold for a label, in their order, as places in `filed`: its groups', and the others where those
   leave room. */
static PetscErrorCode FindHolders(StenfitPDE pde, PetscInt label, StenfitInts *found)
{
  const StenfitGroups *groups = &pde->mesh->input.groups;
  StenfitUnknown *unknown = &pde->unknown;
  bool is_taken[STENFIT_TERM_COUNT] = {false};
  PetscInt kept = 0;

  PetscFunctionBegin;
  found->count = 0;
  for (PetscInt rest = label; rest; rest = groups->links[rest].rest)
    PetscCall(AddFiled(unknown, groups->links[rest].group, found));
  for (PetscInt k = 0; k < found->count; k++) {
    is_taken[Role(unknown->filed[found->items[k]])] = true;
    unknown->has_own_condition[label] |= StenfitTerms[unknown->filed[found->items[k]]->term].on_boundary;
  }
  PetscCall(AddFiled(unknown, STENFIT_ANYWHERE, found));
  PetscCall(PetscSortInt(found->count, found->items));
  for (PetscInt k = 0; k < found->count; k++) {
    const StenfitEntry *entry = unknown->filed[found->items[k]];
    const bool has_room =
        !(StenfitTerms[entry->term].on_boundary ? unknown->has_own_condition[label] : is_taken[Role(entry)]);
    if ((entry->groups.count || has_room) && !(kept && unknown->filed[found->items[kept - 1]] == entry))
      found->items[kept++] = found->items[k];
  }
  found->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void BindLabel(StenfitPDE pde, PetscInt label, const StenfitInts *holders, StenfitFault *fault)
{
  pde->unknown.fields[STENFIT_DIFFUSION][label] = pde->unknown.fields[STENFIT_CAPACITY][label] = &StenfitOne;
  for (PetscInt k = 0; k < holders->count && !fault->code; k++) {
    const StenfitEntry *entry = pde->unknown.filed[holders->items[k]];
    pde->unknown.fields[entry->term][label] = &entry->field;
    for (PetscInt j = 0; j < k; j++) {
      const StenfitEntry *other = pde->unknown.filed[holders->items[j]];
      if (!other->groups.count == !entry->groups.count && Conflict(pde, entry, other))
        StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                        "%s on \"%s\" and %s on \"%s\" conflict, as both hold on the same %s; keep one",
                        other->field.name, other->where ? other->where : "all", entry->field.name,
                        entry->where ? entry->where : "all",
                        StenfitTerms[entry->term].on_boundary ? "facets" : "cells");
    }
  }
  if (pde->unknown.fields[STENFIT_AMBIENT][label] && !pde->unknown.fields[STENFIT_ROBIN][label])
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s has no effect without a Robin coefficient on the same boundary",
                    pde->unknown.fields[STENFIT_AMBIENT][label]->name);
}

static void GatherCondition(StenfitUnknown *unknown, PetscInt label)
{
  const StenfitField **const *fields = unknown->fields, *total = fields[STENFIT_FLUX][label];

  unknown->conditions[label] = (StenfitCondition){total ? total : fields[STENFIT_NEUMANN][label],
                                                  fields[STENFIT_ROBIN][label], fields[STENFIT_AMBIENT][label]};
  unknown->closed[label] = total ? total : fields[STENFIT_CONTACT][label];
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
    if (StenfitPinField(pde, STENFIT_DIRICHLET, &local->pins[k]))
      pde->unknown.is_dirichlet[local->pins[k].vertex] = true;
  PetscCall(StenfitMeshUpdateGhosts(pde->mesh, sizeof(bool), pde->unknown.is_dirichlet));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CheckApplies(const StenfitRules *rules, const StenfitEntry *entry, StenfitFault *fault)
{
  char taken[512] = "";

  if (!(rules->terms & STENFIT_TERM_BIT(entry->field.is_integral ? STENFIT_ENTHALPY : entry->term))) {
    for (int term = 0; term < STENFIT_TERM_COUNT; term++)
      if (StenfitTerms[term].name && term != STENFIT_BOUNDARY_POWER && (rules->terms & STENFIT_TERM_BIT(term)))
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

static PetscErrorCode FindConstraint(StenfitPDE pde)
{
  const StenfitGeometry *local = &pde->mesh->local;
  bool stores = false;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < local->part_start[local->owned]; p++) {
    const StenfitField *capacity = pde->unknown.fields[STENFIT_CAPACITY][local->parts[p].label];
    stores |= capacity->varies || capacity->constant[0] != 0;
  }
  PetscCall(StenfitAnyRank(StenfitPDEComm(pde), &stores));
  pde->unknown.is_constraint = !stores;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BindTerms(StenfitPDE pde)
{
  const PetscInt label_count = pde->mesh->input.groups.label_count;
  StenfitUnknown *unknown = &pde->unknown;
  StenfitInts holders = {0};
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscCall(StenfitUnknownUnbind(unknown));
  PetscCall(PetscCalloc1(label_count, &unknown->has_own_condition));
  PetscCall(PetscCalloc1(label_count, &unknown->conditions));
  PetscCall(PetscCalloc1(label_count, &unknown->closed));
  for (int term = 0; term < STENFIT_TERM_COUNT; term++) PetscCall(PetscCalloc1(label_count, &unknown->fields[term]));
  for (const StenfitEntry *entry = unknown->entries; entry; entry = entry->next) {
    unknown->has[entry->term] = true;
    unknown->varies[entry->term] |= entry->field.varies;
    unknown->jumps[entry->term] |= entry->field.jumps;
    unknown->reads[entry->term] = StenfitReadsJoin(unknown->reads[entry->term], entry->field.reads);
    CheckApplies(pde->rules, entry, &fault);
  }
  for (PetscInt label = 0; label < label_count; label++) {
    PetscCall(FindHolders(pde, label, &holders));
    BindLabel(pde, label, &holders, &fault);
  }
  PetscCall(PetscFree(holders.items));
  PetscCall(StenfitDispersionBind(pde, &fault));
  PetscCall(StenfitFaultRaise(StenfitPDEComm(pde), &fault));
  PetscCall(StenfitReachesBind(pde));
  StenfitTotalsBind(pde);
  if (unknown->has[STENFIT_REGION_POWER] || unknown->has[STENFIT_BOUNDARY_POWER] || unknown->has[STENFIT_FLOATING])
    pde->changes |= STENFIT_CHANGED_LOAD; /* their measures are due */
  for (PetscInt label = 0; label < label_count; label++) GatherCondition(unknown, label);
  PetscCall(FindDirichlet(pde));
  if (pde->coupling) PetscCall(FindConstraint(pde));
  PetscCall(StenfitSpotsBind(pde));
  PetscCall(StenfitConductorsBind(pde));
  pde->changes &= ~STENFIT_CHANGED_BINDING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All that comes before its terms. */
static PetscErrorCode BindSetting(StenfitPDE pde)
{
  PetscFunctionBegin;
  PetscCheck(!pde->coupling || pde->rules->can_couple, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "the field %s has the %s equation, but coupled fields take the transport equation alone",
             StenfitUnknownName(pde), pde->rules->name);
  PetscCall(BindStencil(pde));
  if (pde->coupling) PetscCall(StenfitCouplingBind(pde->coupling));
  const bool is_due = pde->changes & STENFIT_CHANGED_BINDING;
  PetscCall(StenfitProblemRefreshVecs(pde, is_due && (pde->changes & STENFIT_CHANGED_MESH)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BindDrivers(StenfitPDE pde)
{
  PetscFunctionBegin;
  for (StenfitEntry *entry = pde->unknown.entries; pde->coupling && entry; entry = entry->next) {
    StenfitPDE driver = StenfitDriverOf(entry);
    if (!driver) continue;
    PetscCall(BindSetting(driver));
    if (driver->changes & STENFIT_CHANGED_BINDING) PetscCall(BindTerms(driver));
    PetscCheck(!driver->unknown.has[STENFIT_VELOCITY], StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
               "%s names a field that has a velocity itself; write the flux that you mean as an expression",
               entry->field.name);
    StenfitDrivenBind(entry);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProblemBind(StenfitPDE pde)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCall(BindSetting(pde));
  PetscCall(BindDrivers(pde));
  if (pde->changes & STENFIT_CHANGED_BINDING) PetscCall(BindTerms(pde));
  PetscFunctionReturn(PETSC_SUCCESS);
}
