/* Where a mesh is too coarse for its error to show. The indicator compares u with a polynomial at the vertices, and so
   sees nothing where that can pass through them all. */
#include "accuracy.h"
#include "stencil/misses.h"

/* It takes this many halvings to bring a layer of one cell to the four that show a cubic. Corners look like thin layers
   on any mesh, so no later level is examined. */
enum { LEVELS_FOR_LAYERS = 2 };
/* Two links from one vertex lead to opposite sides if they are about 140 degrees apart, or more. */
static const PetscReal opposite_cosine = -0.76;

/* Without any of these, u bends across a layer only as it does along it. A curved layer widens on the way across. */
static bool HasInnerCause(const StenfitModel *model, PetscInt label)
{
  const StenfitField **const *fields = model->pde->unknown.fields;
  const StenfitField *source = fields[STENFIT_SOURCE][label];

  if (model->mesh->input.bends.total || model->mesh->system != STENFIT_CARTESIAN) return true;
  return model->ts || (source && (source->varies || source->constant[0] != 0)) || fields[STENFIT_REACTION][label] ||
         fields[STENFIT_VELOCITY][label] || fields[STENFIT_DIFFUSION][label]->varies;
}

/* Whether a near vertex is on a boundary or an interface, or is held or floats. */
static bool IsOnSkin(const StenfitModel *model, PetscInt v)
{
  const StenfitGeometry *local = &model->mesh->local;
  const PetscInt first = local->link_start[v], end = local->link_start[v + 1];

  for (PetscInt l = first; l < end; l++)
    if (local->links[l].on_boundary || local->links[l].label != local->links[first].label) return true;
  return end - first == 1 || model->pde->unknown.is_dirichlet[v] || StenfitIsMember(model->pde, v);
}

/* Whether a link leads from skin to skin through a material, alone or with one more link. */
static bool CrossesLayer(const StenfitModel *model, PetscInt v, PetscInt link)
{
  const StenfitGeometry *local = &model->mesh->local;
  PetscReal own[3], other[3];

  if (!IsOnSkin(model, local->links[link].vertex)) return false;
  if (IsOnSkin(model, v)) return !StenfitLinkIsOnSurface(local, v, link);
  StenfitMeshOffset(model->mesh, v, local->links[link].vertex, own);
  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
    StenfitMeshOffset(model->mesh, v, local->links[l].vertex, other);
    if (Dot(own, other) < opposite_cosine * Length(own) * Length(other) && IsOnSkin(model, local->links[l].vertex))
      return true;
  }
  return false;
}

/* Between two held vertices u cannot bulge at all. */
static bool IsHeldChord(const StenfitModel *model, PetscInt v, StenfitLink link)
{
  return !link.on_boundary && model->pde->unknown.is_dirichlet[v] && model->pde->unknown.is_dirichlet[link.vertex] &&
         model->mesh->local.patch_start[v] < model->mesh->local.patch_start[v + 1];
}

/* If the corners of a polygon lie on a circle, a quadratic is level at them all, though not on the sides between. So a
   first mesh that looks good enough gets vertices there. */
static bool MayMissHeldValue(const StenfitAdaptation *adaptation, PetscInt v, StenfitLink link)
{
  StenfitPDE pde = adaptation->model->pde;

  return adaptation->level_count == 1 && adaptation->audit.indicator.error < adaptation->tolerance &&
         pde->stencil->space && pde->mesh->dim > 1 && link.on_boundary && pde->unknown.is_dirichlet[v] &&
         pde->unknown.is_dirichlet[link.vertex] && !StenfitMeshBend(pde->mesh, v, link.vertex);
}

static bool HidesError(const StenfitAdaptation *adaptation, PetscInt v, PetscInt link)
{
  const StenfitModel *model = adaptation->model;
  const StenfitLink own = model->mesh->local.links[link];

  return StenfitStencilIsBlind(model->pde->stencil, v, own) ||
         (adaptation->level_count <= LEVELS_FOR_LAYERS && HasInnerCause(model, own.label) &&
          (CrossesLayer(model, v, link) || MayMissHeldValue(adaptation, v, own)));
}

/* No error shows either if all vertices are held, or if a host's function does something between them. A mesh that has
   been refined for that has had its second look. */
PetscErrorCode StenfitJudgeSight(StenfitAdaptation *adaptation)
{
  const StenfitModel *model = adaptation->model;
  const StenfitGeometry *local = &model->mesh->local;
  bool has_free = false, hides_error = false, has_function = false;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < local->owned; v++) {
    has_free |= !model->pde->unknown.is_dirichlet[v];
    for (PetscInt l = local->link_start[v]; !hides_error && l < local->link_start[v + 1]; l++)
      hides_error = HidesError(adaptation, v, l);
  }
  PetscCall(StenfitAnyRank(model->comm, &has_free));
  PetscCall(StenfitAnyRank(model->comm, &hides_error));
  for (const StenfitEntry *entry = model->pde->unknown.entries; entry; entry = entry->next)
    has_function |= entry->field.function && !entry->field.bound && (entry->field.varies & STENFIT_VARIES_SPACE) &&
                    entry->term != STENFIT_EXACT;
  adaptation->sight = !has_free || (has_function && adaptation->level_count == 1) ? SEES_NOTHING
                      : hides_error                                               ? SEES_PART
                                                                                  : SEES_ALL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitMarkHidden(StenfitAdaptation *adaptation, bool marked[])
{
  const StenfitModel *model = adaptation->model;
  const StenfitGeometry *local = &model->mesh->local;
  const bool is_blind = LatestLevel(adaptation)->error == 0 && adaptation->sight == SEES_NOTHING;

  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++)
      marked[l] |= is_blind || (adaptation->sight != SEES_ALL && HidesError(adaptation, v, l)) ||
                   (adaptation->level_count == 1 && IsHeldChord(model, v, local->links[l]));
}
