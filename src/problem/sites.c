/* The places at which an entry's field is sampled. */
#include "problem.h"

typedef struct {
  StenfitPDE pde;
  const StenfitEntry *entry;
  StenfitVisitFn *visit;
  void *context;
} Tour;

/* It may do so itself, or as the shape of a total. */
static bool Holds(const Tour *tour, PetscInt label)
{
  const StenfitField *field = tour->pde->unknown.fields[tour->entry->term][label];

  return field && (field == &tour->entry->field || field->shape == &tour->entry->field);
}

static PetscErrorCode VisitInside(const Tour *tour, PetscInt v, bool takes_links)
{
  StenfitMesh mesh = tour->pde->mesh;
  const StenfitGeometry *local = &mesh->local;
  PetscReal shift[3];

  PetscFunctionBegin;
  for (PetscInt l = local->link_start[v]; takes_links && l < local->link_start[v + 1]; l++)
    if (Holds(tour, local->links[l].label))
      PetscCall(tour->visit(StenfitAcross(v, local->links[l].vertex), tour->context));
  for (PetscInt p = local->part_start[v]; !takes_links && p < local->part_start[v + 1]; p++)
    if (Holds(tour, local->parts[p].label))
      PetscCall(tour->visit(StenfitPartSite(mesh, &tour->entry->field, v, p, shift), tour->context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitVisitSites(StenfitPDE pde, const StenfitEntry *entry, PetscInt stride, bool takes_links,
                                 StenfitVisitFn *visit, void *context)
{
  const StenfitGeometry *local = &pde->mesh->local;
  const StenfitTermInfo *info = &StenfitTerms[entry->term];
  const Tour tour = {pde, entry, visit, context};

  PetscFunctionBegin;
  if (info->is_total) PetscFunctionReturn(local->owned ? visit(StenfitAt(0), context) : PETSC_SUCCESS);
  for (PetscInt k = 0, v; StenfitReaches(&entry->vertices, k, &v); k++) {
    if (!info->on_boundary && local->input_number[v] % stride == 0)
      PetscCall(VisitInside(&tour, v, takes_links && info->changes == STENFIT_CHANGED_FLUX));
    for (PetscInt p = local->patch_start[v]; info->on_boundary && p < local->patch_start[v + 1]; p++)
      if (Holds(&tour, local->patches[p].label)) PetscCall(visit(StenfitPatchSite(pde, p), context));
  }
  for (PetscInt k = 0, pin; StenfitReaches(&entry->pins, k, &pin); k++)
    PetscCall(visit(StenfitAt(local->pins[pin].vertex), context));
  PetscFunctionReturn(PETSC_SUCCESS);
}
