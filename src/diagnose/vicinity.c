#include "vicinity.h"

/* The corners of a control volume are sums of links, with weights that add up to no more than dim / (dim + 1). */
static void Enclose(StenfitMesh mesh, StenfitVicinity *vicinity)
{
  const StenfitGeometry *local = &mesh->local;
  PetscReal offset[3];

  for (PetscInt l = local->link_start[vicinity->vertex]; l < local->link_start[vicinity->vertex + 1]; l++) {
    if (vicinity->normal && !local->links[l].on_boundary) continue;
    StenfitMeshOffset(mesh, vicinity->vertex, local->links[l].vertex, offset);
    Scale((PetscReal)mesh->dim / (PetscReal)(mesh->dim + 1), offset);
    for (int axis = 0; axis < 3; axis++) {
      vicinity->low[axis] = PetscMin(vicinity->low[axis], offset[axis]);
      vicinity->high[axis] = PetscMax(vicinity->high[axis], offset[axis]);
    }
  }
}

PetscErrorCode StenfitVisitVicinities(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment,
                                      StenfitVicinityFn *visit, void *context)
{
  const StenfitGeometry *local = &pde->mesh->local;
  const bool on_boundary = StenfitTerms[term].on_boundary;
  const PetscInt *start = on_boundary ? local->patch_start : local->part_start;

  PetscFunctionBegin;
  if (!(pde->unknown.varies[term] & STENFIT_VARIES_SPACE)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt p = start[v]; p < start[v + 1]; p++) {
      const StenfitField *field =
          pde->unknown.fields[term][on_boundary ? local->patches[p].label : local->parts[p].label];
      if (!field || !field->bound || !(field->varies & STENFIT_VARIES_SPACE)) continue;
      StenfitVicinity vicinity = {.field = field,
                                  .moment = moment,
                                  .vertex = v,
                                  .normal = on_boundary ? pde->stencil->normals[p] : NULL,
                                  .measure = on_boundary ? local->patches[p].area : local->parts[p].volume};
      Enclose(pde->mesh, &vicinity);
      PetscCall(visit(&vicinity, context));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

StenfitBounds StenfitVicinityBounds(const StenfitVicinity *vicinity)
{
  const StenfitSite site = {.from = vicinity->vertex, .to = vicinity->vertex, .normal = vicinity->normal};
  const PetscInt *axes = vicinity->moment->mesh->input.frame.axis;
  StenfitPlace place;

  StenfitFieldPlace(vicinity->field, vicinity->moment, site, &place);
  StenfitArguments arguments = StenfitFieldCourse(vicinity->field, &place.point, STENFIT_BOX_T).arguments;
  arguments.watched = STENFIT_VARIES_SPACE;
  arguments.ignored = 0;
  for (int axis = 0; axis < 3; axis++) {
    arguments.low[STENFIT_BOX_X + axes[axis]] += vicinity->low[axis];
    arguments.high[STENFIT_BOX_X + axes[axis]] += vicinity->high[axis];
  }
  return vicinity->field->bound(&arguments, vicinity->field->context);
}
