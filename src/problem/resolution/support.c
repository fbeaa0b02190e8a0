/* The cells or boundary facets on which a load holds. The mesh keeps neither with its control volumes. */
#include "survey.h"

typedef struct {
  const StenfitLoad *load;
  StenfitMesh mesh;
  const StenfitElements *cells;
  const PetscInt *start, *places;
  StenfitTileFn *visit;
  void *context;
} Walk;

/* Places some corners of a cell, or with NULL all, in the period where the user's expression is defined. */
static void PlaceCorners(const Walk *walk, PetscInt cell, const int corners[], StenfitTile *tile)
{
  StenfitMesh mesh = walk->mesh;
  const StenfitFrame *frame = &mesh->input.frame;
  const PetscInt *vertices = StenfitElementVertices(walk->cells, cell);
  const int count = StenfitElementCorners(walk->cells, cell);
  PetscReal centre[3], x[3];

  Copy(mesh->local.x[vertices[0]], centre);
  for (int c = 1; c < count && frame->period_count; c++) {
    StenfitMeshOffset(mesh, vertices[0], vertices[c], x);
    AddScaled(1.0 / count, x, centre);
  }
  for (int c = 0; c < StenfitShapes[tile->shape].corner_count; c++) {
    Copy(mesh->local.x[vertices[corners ? corners[c] : c]], x);
    for (PetscInt k = 0; k < frame->period_count; k++) {
      const PetscReal turns = Dot(mesh->reciprocal[k], centre);
      AddScaled(nearbyint(turns - Dot(mesh->reciprocal[k], x)) - floor(turns - mesh->phase[k]), frame->periods[k], x);
    }
    StenfitFrameToSource(frame, x, tile->x[c]);
  }
}

/* Visits the cells whose first corner is the vertex. */
static PetscErrorCode VisitCellsAt(const Walk *walk, PetscInt vertex)
{
  PetscFunctionBegin;
  for (PetscInt k = walk->start[vertex]; k < walk->start[vertex + 1]; k++) {
    const PetscInt cell = walk->places[k] / STENFIT_MAX_CORNERS;
    const StenfitElement *element = &walk->cells->items[cell];
    if (walk->places[k] % STENFIT_MAX_CORNERS || !StenfitLoadHolds(walk->load, element->label)) continue;
    StenfitTile tile = {.shape = (StenfitShape)element->shape};
    PlaceCorners(walk, cell, NULL, &tile);
    PetscCall(walk->visit(&tile, walk->context));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool HasVertex(const StenfitElements *cells, PetscInt cell, PetscInt vertex)
{
  for (int c = 0; c < StenfitElementCorners(cells, cell); c++)
    if (StenfitElementVertices(cells, cell)[c] == vertex) return true;
  return false;
}

/* Whether another of the cells at an owned vertex has all corners of a face there. */
static bool IsShared(const Walk *walk, PetscInt vertex, PetscInt cell, int count, const int corners[])
{
  const PetscInt *vertices = StenfitElementVertices(walk->cells, cell);

  for (PetscInt k = walk->start[vertex]; k < walk->start[vertex + 1]; k++) {
    const PetscInt other = walk->places[k] / STENFIT_MAX_CORNERS;
    int found = 0;
    while (other != cell && found < count && HasVertex(walk->cells, other, vertices[corners[found]])) found++;
    if (found == count) return true;
  }
  return false;
}

/* Visits the facets whose first corner is the vertex. Its patches are its unshared faces, in the order of this walk. */
static PetscErrorCode VisitFacetsAt(const Walk *walk, PetscInt vertex)
{
  static const StenfitShape shapes[] = {[2] = STENFIT_SEGMENT, [3] = STENFIT_TRIANGLE, [4] = STENFIT_QUADRILATERAL};
  const StenfitGeometry *local = &walk->mesh->local;
  PetscInt next = local->patch_start[vertex];

  PetscFunctionBegin;
  for (PetscInt k = walk->start[vertex]; k < walk->start[vertex + 1]; k++) {
    const PetscInt cell = walk->places[k] / STENFIT_MAX_CORNERS;
    const StenfitShape shape = (StenfitShape)walk->cells->items[cell].shape;
    for (int face = 0; face < StenfitShapes[shape].face_count && next < local->patch_start[vertex + 1]; face++) {
      const int *corners = StenfitShapes[shape].faces[face].corners, count = StenfitShapes[shape].faces[face].count;
      const int place = StenfitShapeFacePlace(shape, face, (int)(walk->places[k] % STENFIT_MAX_CORNERS));
      if (place < 0 || IsShared(walk, vertex, cell, count, corners)) continue;
      const StenfitPatch *patch = &local->patches[next++];
      if (place > 0 || !StenfitLoadHolds(walk->load, patch->label)) continue;
      StenfitTile tile = {.shape = shapes[count]};
      PlaceCorners(walk, cell, corners, &tile);
      StenfitFrameToSource(&walk->mesh->input.frame, patch->normal, tile.normal);
      PetscCall(walk->visit(&tile, walk->context));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLoadVisitTiles(const StenfitLoad *load, StenfitTileFn *visit, void *context)
{
  StenfitMesh mesh = load->pde->mesh;
  StenfitTiling *tiling = load->tiling;

  PetscFunctionBegin;
  if (!tiling->start) {
    PetscCall(StenfitMeshGatherElements(mesh, &mesh->input.cells, &tiling->cells));
    PetscCall(StenfitElementsIncidence(mesh->local.owned, &tiling->cells, &tiling->start, &tiling->places));
  }
  const Walk walk = {load, mesh, &tiling->cells, tiling->start, tiling->places, visit, context};
  for (PetscInt k = 0, v; StenfitReaches(&load->entry->vertices, k, &v); k++)
    PetscCall(StenfitLoadIsOnBoundary(load) ? VisitFacetsAt(&walk, v) : VisitCellsAt(&walk, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTilingReset(StenfitTiling *tiling)
{
  PetscFunctionBegin;
  PetscCall(StenfitElementsReset(&tiling->cells));
  PetscCall(PetscFree(tiling->start));
  PetscCall(PetscFree(tiling->places));
  PetscFunctionReturn(PETSC_SUCCESS);
}
