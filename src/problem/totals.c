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
  density.context = entry;
  density.name = total->name;
  density.shape = shape;
  density.bound = has_bounds ? DensityBounds : NULL;
  return density;
}

static bool HasPatches(StenfitPDE pde, const StenfitEntry *entry)
{
  const StenfitGroups *groups = &pde->mesh->input.groups;

  for (PetscInt g = 0; entry->groups && g < groups->count; g++)
    if (entry->groups[g] && (groups->items[g].contents & STENFIT_GROUP_FACETS)) return true;
  return !entry->groups;
}

static void Spread(StenfitPDE pde, StenfitEntry *entry)
{
  StenfitUnknown *unknown = &pde->unknown;
  const bool on_boundary = StenfitTerms[entry->term].on_boundary;
  StenfitTerm term = on_boundary ? STENFIT_NEUMANN : STENFIT_SOURCE;
  const StenfitField *shape = NULL;

  /* Binding has refused a source or flux that holds in the same place for other groups. */
  for (PetscInt label = 0; label < pde->mesh->input.groups.label_count; label++) {
    if (unknown->fields[entry->term][label] != &entry->field) continue;
    if (on_boundary && unknown->fields[STENFIT_FLUX][label]) term = STENFIT_FLUX;
    shape = unknown->fields[term][label];
    unknown->fields[term][label] = &entry->density;
  }
  entry->density = MakeDensity(entry, shape);
  entry->measure = 1, entry->measured_at = NAN;
  entry->is_on_pins = on_boundary && !HasPatches(pde, entry);
  if (entry->is_on_pins) term = STENFIT_SOURCE;
  unknown->has[term] = true;
  unknown->varies[term] |= entry->density.varies;
}

void StenfitTotalsBind(StenfitPDE pde)
{
  for (StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next) {
    if (IsSpread(entry)) Spread(pde, entry);
    if (entry->term != STENFIT_POINT_SOURCE) continue;
    pde->unknown.has[STENFIT_SOURCE] = true;
    pde->unknown.varies[STENFIT_SOURCE] |= entry->field.varies;
  }
}
