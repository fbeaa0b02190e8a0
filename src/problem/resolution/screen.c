/* Bounds a load around the vertices, to tell without the cells whether it can hide much between them. */
#include "survey.h"

/* Vertices that are bounded together first. They follow a space-filling curve, so a run of them is compact. */
enum { RUN = 64 };

static const PetscReal no_normal[3] = {0};

static StenfitBounds BoundsBetween(const StenfitLoad *load, const PetscReal low[3], const PetscReal high[3],
                                   const PetscReal normal[3])
{
  const StenfitFrame *frame = &load->pde->mesh->input.frame;
  PetscReal source[3][3];

  StenfitFrameToSource(frame, low, source[0]);
  StenfitFrameToSource(frame, high, source[1]);
  StenfitFrameToSource(frame, normal, source[2]);
  return StenfitLoadBounds(load, source[0], source[1], source[2]);
}

/* On the box of some of the load's vertices and their neighbours. */
static StenfitBounds BoundsOnRun(const StenfitLoad *load, PetscInt first)
{
  const StenfitGeometry *local = &load->pde->mesh->local;
  PetscReal low[3] = {INFINITY, INFINITY, INFINITY}, high[3] = {-INFINITY, -INFINITY, -INFINITY};

  for (PetscInt k = first, v; k < first + RUN && StenfitReaches(&load->entry->vertices, k, &v); k++) {
    StenfitEnclose(local->x[v], low, high);
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++)
      StenfitEnclose(local->x[local->links[l].vertex], low, high);
  }
  return BoundsBetween(load, low, high, no_normal);
}

/* Whether the load is rough in one of the orthants into which a point divides a box. */
static bool HasRoughOrthant(const StenfitLoad *load, const PetscReal x[3], const PetscReal low[3],
                            const PetscReal high[3], const PetscReal normal[3])
{
  for (int orthant = 0; orthant < 1 << load->pde->mesh->dim; orthant++) {
    PetscReal from[3], to[3];
    for (int axis = 0; axis < 3; axis++) {
      from[axis] = orthant >> axis & 1 ? x[axis] : low[axis];
      to[axis] = orthant >> axis & 1 ? high[axis] : x[axis];
    }
    if (BoundsBetween(load, from, to, normal).is_rough) return true;
  }
  return false;
}

/* On the box of an owned vertex's control volume, or of its patches. Their corners are sums of links with weights of a
   half at most; in simplices the weights add up to no more than dim / (dim + 1). */
static StenfitBounds BoundsAround(const StenfitLoad *load, PetscInt v, const PetscReal normal[3])
{
  StenfitMesh mesh = load->pde->mesh;
  const StenfitGeometry *local = &mesh->local;
  const bool is_inside = !StenfitLoadIsOnBoundary(load), has_simplices_only = mesh->input.cells.width == mesh->dim + 1;
  const PetscReal share = (PetscReal)mesh->dim / (PetscReal)(mesh->dim + 1);
  PetscReal low[3] = {0}, high[3] = {0}, offset[3];

  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
    if (!is_inside && !local->links[l].on_boundary) continue;
    StenfitMeshOffset(mesh, v, local->links[l].vertex, offset);
    Scale(has_simplices_only ? share : 0.5, offset);
    if (has_simplices_only) StenfitEnclose(offset, low, high);
    else
      for (int axis = 0; axis < 3; axis++) (offset[axis] < 0 ? low : high)[axis] += offset[axis];
  }
  AddScaled(1, local->x[v], low), AddScaled(1, local->x[v], high);
  StenfitBounds bounds = BoundsBetween(load, low, high, normal);
  /* Roughness is a matter of the cells' size, and among simplices this box is nearly two cells wide. */
  if (bounds.is_rough && has_simplices_only) bounds.is_rough = HasRoughOrthant(load, local->x[v], low, high, normal);
  return bounds;
}

static PetscReal Doubt(PetscReal measure, StenfitBounds bounds)
{
  return StenfitMayHide(bounds) ? measure * (bounds.high - bounds.low) : 0;
}

static PetscReal DoubtInRun(const StenfitLoad *load, PetscInt first)
{
  const StenfitGeometry *local = &load->pde->mesh->local;
  PetscReal doubt = 0;

  if (!StenfitMayHide(BoundsOnRun(load, first))) return 0;
  for (PetscInt k = first, v; k < first + RUN && StenfitReaches(&load->entry->vertices, k, &v); k++)
    for (PetscInt p = local->part_start[v]; p < local->part_start[v + 1]; p++)
      if (StenfitLoadHolds(load, local->parts[p].label))
        doubt += Doubt(local->parts[p].volume, BoundsAround(load, v, no_normal));
  return doubt;
}

/* The patches of a vertex on a flat side share their bounds. */
static PetscReal DoubtOnPatches(const StenfitLoad *load, PetscInt v)
{
  const StenfitGeometry *local = &load->pde->mesh->local;
  const PetscReal *bounded = NULL;
  StenfitBounds bounds = {0};
  PetscReal doubt = 0;

  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    const PetscReal *normal = load->pde->stencil->normals[p];
    if (!StenfitLoadHolds(load, local->patches[p].label)) continue;
    if (!bounded || normal[0] != bounded[0] || normal[1] != bounded[1] || normal[2] != bounded[2])
      bounds = BoundsAround(load, v, bounded = normal);
    doubt += Doubt(local->patches[p].area, bounds);
  }
  return doubt;
}

PetscErrorCode StenfitLoadScreen(const StenfitLoad *load, PetscReal *doubt)
{
  const StenfitInts *vertices = &load->entry->vertices;

  PetscFunctionBegin;
  *doubt = 0;
  if (StenfitLoadIsOnBoundary(load))
    for (PetscInt k = 0, v; StenfitReaches(vertices, k, &v); k++) *doubt += DoubtOnPatches(load, v);
  else
    for (PetscInt k = 0; k < vertices->count; k += RUN) *doubt += DoubtInRun(load, k);
  PetscCall(StenfitReduce(StenfitPDEComm(load->pde), 1, MPIU_REAL, MPI_SUM, doubt));
  PetscFunctionReturn(PETSC_SUCCESS);
}
