/* Where each entry holds, so that work on one costs no more than its own share of the mesh. */
#include "problem.h"

static PetscErrorCode Extend(const StenfitField *field, bool is_pin, PetscInt item)
{
  PetscFunctionBegin;
  if (!field || field == &StenfitOne || !StenfitEntryOf(field)->groups.count) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitInts *list = is_pin ? &StenfitEntryOf(field)->pins : &StenfitEntryOf(field)->vertices;
  if (!list->count || list->items[list->count - 1] != item) PetscCall(StenfitIntsAdd(list, item));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListTerm(StenfitPDE pde, StenfitTerm term)
{
  const StenfitGeometry *local = &pde->mesh->local;
  const StenfitField **fields = pde->unknown.fields[term];
  const bool on_boundary = StenfitTerms[term].on_boundary;
  const PetscInt *start = on_boundary ? local->patch_start : local->part_start;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt p = start[v]; p < start[v + 1]; p++)
      PetscCall(Extend(fields[on_boundary ? local->patches[p].label : local->parts[p].label], false, v));
  for (PetscInt k = 0; on_boundary && k < local->pin_count; k++)
    PetscCall(Extend(StenfitPinField(pde, term, &local->pins[k]), true, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitReachesBind(StenfitPDE pde)
{
  bool has_groups[STENFIT_TERM_COUNT] = {false};

  PetscFunctionBegin;
  for (StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next) {
    entry->vertices.count = entry->groups.count ? 0 : pde->mesh->local.owned;
    entry->pins.count = 0;
    has_groups[entry->term] |= entry->groups.count > 0;
  }
  for (int term = 0; term < STENFIT_TERM_COUNT; term++)
    if (has_groups[term]) PetscCall(ListTerm(pde, (StenfitTerm)term));
  PetscFunctionReturn(PETSC_SUCCESS);
}
