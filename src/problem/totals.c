/* Loads that are given as totals.

   A total is divided by the scheme's own integral of its shape, and not by the true one, so the mesh takes in exactly
   what was asked for, however coarse it is. */
#include "totals.h"

static PetscErrorCode Density(const StenfitPoint *point, PetscScalar values[], void *context)
{
  const StenfitEntry *entry = context;
  PetscScalar total, shape;

  PetscFunctionBegin;
  PetscCall(Factor(&entry->field, point, &total));
  PetscCall(Factor(entry->density.shape, point, &shape));
  values[0] = total * shape / entry->measure;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static StenfitBounds FactorBounds(const StenfitField *field, const StenfitArguments *arguments)
{
  const PetscReal constant = field ? field->constant[0] : 1;

  return field && field->varies ? field->bound(arguments, field->context)
                                : (StenfitBounds){.low = constant, .high = constant};
}

static StenfitBounds DensityBounds(const StenfitArguments *arguments, void *context)
{
  const StenfitEntry *entry = context;
  const StenfitBounds total = FactorBounds(&entry->field, arguments),
                      shape = FactorBounds(entry->density.shape, arguments);
  StenfitBounds product = {INFINITY, -INFINITY, total.switches || shape.switches, total.is_rough || shape.is_rough,
                           StenfitScramble(total.branch) + shape.branch};

  for (int k = 0; k < 4; k++) {
    const PetscReal a = k & 1 ? total.high : total.low, b = k & 2 ? shape.high : shape.low;
    const PetscReal corner = a == 0 || b == 0 ? 0 : a * b / entry->measure;
    product.low = PetscMin(product.low, corner), product.high = PetscMax(product.high, corner);
  }
  return product;
}

static StenfitField MakeDensity(StenfitEntry *entry, const StenfitField *shape)
{
  const StenfitField *total = &entry->field;
  StenfitField density = shape ? *shape : (StenfitField){.components = 1};
  const bool has_bounds = (!total->varies || total->bound) && (!density.varies || density.bound);

  density.varies |= total->varies;
  density.jumps |= total->jumps;
  density.function = Density;
  density.run = NULL;
  density.context = entry;
  density.name = total->name;
  density.shape = shape;
  density.bound = has_bounds ? DensityBounds : NULL;
  return density;
}

static bool HasPatches(StenfitPDE pde, const StenfitEntry *entry)
{
  const StenfitGroups *groups = &pde->mesh->input.groups;

  for (PetscInt k = 0; k < entry->groups.count; k++)
    if (groups->items[entry->groups.items[k]].contents & STENFIT_GROUP_FACETS) return true;
  return !entry->groups.count;
}

/* `term` is that which the total stands for. */
static void Spread(StenfitPDE pde, StenfitEntry *entry, StenfitTerm term, const StenfitField *shape)
{
  entry->density = MakeDensity(entry, shape);
  entry->measure = 1, entry->measured_at = NAN;
  entry->is_on_pins = StenfitTerms[entry->term].on_boundary && !HasPatches(pde, entry);
  if (entry->is_on_pins) term = STENFIT_SOURCE;
  pde->unknown.has[term] = true;
  pde->unknown.varies[term] |= entry->density.varies;
}

void StenfitTotalsBind(StenfitPDE pde)
{
  StenfitUnknown *unknown = &pde->unknown;

  for (StenfitEntry *entry = unknown->entries; entry; entry = entry->next) {
    entry->density = (StenfitField){0};
    if (entry->term != STENFIT_POINT_SOURCE) continue;
    unknown->has[STENFIT_SOURCE] = true;
    unknown->varies[STENFIT_SOURCE] |= entry->field.varies;
  }
  /* Binding has refused a source or flux that holds in the same place for other groups. */
  for (int total = 0; total < STENFIT_TERM_COUNT; total++)
    for (PetscInt label = 0; StenfitTerms[total].is_total && label < pde->mesh->input.groups.label_count; label++) {
      if (!unknown->fields[total][label]) continue;
      StenfitEntry *entry = StenfitEntryOf(unknown->fields[total][label]);
      const StenfitTerm term = !StenfitTerms[total].on_boundary       ? STENFIT_SOURCE
                               : unknown->fields[STENFIT_FLUX][label] ? STENFIT_FLUX
                                                                      : STENFIT_NEUMANN;
      Spread(pde, entry, term, unknown->fields[term][label]);
      unknown->fields[term][label] = &entry->density;
    }
  /* Those that others leave no room. */
  for (StenfitEntry *entry = unknown->entries; entry; entry = entry->next)
    if (IsSpread(entry) && !entry->density.function)
      Spread(pde, entry, StenfitTerms[entry->term].on_boundary ? STENFIT_NEUMANN : STENFIT_SOURCE, NULL);
}
