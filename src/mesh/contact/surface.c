/* The facets of the boundary, their sheets, and their way to the ranks that have facets nearby. */
#include "contact.h"

enum { DIRECTIONS = 6 };

/* Facets touch across a gap of this share of the mesh, as is left by coordinates in single precision or by 0.333333
   for a third. So that fine cells can still have a slot between them, the gap must be thin beside them too. */
static const PetscReal gap_share = 4 * FLT_EPSILON;

/* A facet on its way to another rank. */
typedef struct {
  StenfitOuterFacet facet;
  StenfitPairBox box;
} Parcel;

/* The error of coordinates that were computed, and written with 16 digits. */
static inline PetscReal Rounding(const PetscReal x[3])
{
  return 16 * DBL_EPSILON * (PetscAbsReal(x[0]) + PetscAbsReal(x[1]) + PetscAbsReal(x[2]));
}

void StenfitSurfaceCellCorners(const StenfitSurface *surface, PetscInt cell, PetscReal x[][3])
{
  StenfitMesh mesh = surface->mesh;
  const PetscInt *vertices = StenfitElementVertices(surface->cells, cell);
  const int count = StenfitElementCorners(surface->cells, cell);
  int anchor = 0;

  for (int c = 0; c < count; c++) Widen(mesh->dim, mesh->local.x[vertices[c]], x[c]);
  if (!mesh->local.seams) return;
  /* A vertex on a seam has the place of its master, which may be on the far side. */
  while (anchor < count - 1 && mesh->local.seams[vertices[anchor]]) anchor++;
  for (int c = 0; c < count; c++) {
    PetscReal offset[3];
    StenfitMeshOffset(mesh, vertices[anchor], vertices[c], offset);
    if (c == anchor) continue;
    Copy(x[anchor], x[c]);
    AddScaled(1, offset, x[c]);
  }
}

/* Sets the normal, up to its sign, and the size. Returns the facet's width. */
static PetscReal Measure(StenfitOuterFacet *facet, PetscReal cell_length)
{
  PetscReal side[3] = {0}, diagonals[2][3], longest = 0;

  if (facet->count == 1) {
    facet->normal[0] = 1;
    return facet->size = cell_length;
  }
  for (int k = 0; k < facet->count; k++) {
    Subtract(facet->x[k], facet->x[k ? k - 1 : facet->count - 1], side);
    longest = PetscMax(longest, Dot(side, side));
  }
  facet->size = PetscSqrtReal(longest);
  if (facet->count == 2) {
    Cross(side, (PetscReal[3]){0, 0, 1}, facet->normal);
    return Normalize(facet->normal);
  }
  Subtract(facet->x[2], facet->x[0], diagonals[0]);
  Subtract(facet->x[facet->count == 4 ? 3 : 0], facet->x[1], diagonals[1]);
  Cross(diagonals[0], diagonals[1], facet->normal);
  return Normalize(facet->normal) / (2 * facet->size);
}

static void MakeFacet(const StenfitSurface *surface, StenfitSide side, StenfitOuterFacet *facet)
{
  const StenfitElement *cell = &surface->cells->items[side.cell];
  const StenfitShapeInfo *info = &StenfitShapes[cell->shape];
  const int *corners = info->faces[side.face].corners;
  PetscReal x[STENFIT_MAX_CORNERS][3], inner[3], offset[3];

  StenfitSurfaceCellCorners(surface, side.cell, x);
  *facet = (StenfitOuterFacet){.count = info->faces[side.face].count, .label = cell->label};
  for (int k = 0; k < facet->count; k++) {
    facet->vertices[k] =
        StenfitMeshGlobal(surface->mesh, StenfitElementVertices(surface->cells, side.cell)[corners[k]]);
    Copy(x[corners[k]], facet->x[k]);
  }
  MeanOf(facet->count, corners, x, facet->centre);
  MeanOf(info->corner_count, NULL, x, inner);
  Subtract(facet->centre, inner, offset);
  const PetscReal width = Measure(facet, 2 * PetscAbsReal(offset[0]));
  if (Dot(offset, facet->normal) < 0) Scale(-1, facet->normal);
  facet->depth = Dot(offset, facet->normal);
  facet->noise =
      PetscMin(gap_share * surface->extent, StenfitProbeShare * PetscMin(width, facet->depth)) + Rounding(inner);
  Subtract(facet->x[0], facet->centre, offset);
  facet->warp = facet->count == 4 ? PetscAbsReal(Dot(offset, facet->normal)) : 0;
}

const StenfitOuterFacet *StenfitSurfaceFacet(StenfitSurface *surface, PetscInt f)
{
  if (surface->place[f] < 0) {
    surface->place[f] = surface->made_count++;
    MakeFacet(surface, surface->sides[f], &surface->made[surface->place[f]]);
  }
  return &surface->made[surface->place[f]];
}

/* The margin holds the facet's noise, and what may have sunk into it unseen by a probe. */
static StenfitCuboid Enclose(const StenfitSurface *surface, StenfitSide side)
{
  const StenfitShapeInfo *info = &StenfitShapes[surface->cells->items[side.cell].shape];
  const PetscInt *vertices = StenfitElementVertices(surface->cells, side.cell);
  const StenfitGeometry *local = &surface->mesh->local;
  StenfitCuboid bounds = StenfitCuboidEmpty();
  PetscReal x[STENFIT_MAX_CORNERS][3];

  if (local->seams) StenfitSurfaceCellCorners(surface, side.cell, x);
  for (int k = 0; k < info->faces[side.face].count; k++) {
    const int corner = info->faces[side.face].corners[k];
    const PetscReal *point = local->seams ? x[corner] : local->x[vertices[corner]];
    StenfitCuboidInclude(point, point, &bounds);
  }
  for (PetscInt axis = surface->mesh->dim; axis < 3; axis++) bounds.lower[axis] = bounds.upper[axis] = 0;
  StenfitCuboidPad(StenfitProbeShare * side.depth + Rounding(bounds.lower), &bounds);
  return bounds;
}

static PetscInt FirstOfSheet(StenfitPairBox boxes[], PetscInt f)
{
  while (boxes[f].family != f) f = boxes[f].family = boxes[boxes[f].family].family;
  return f;
}

/* Unites the facets of one kind around each vertex. Those on a periodic seam are not side by side. */
static PetscErrorCode FindSheets(StenfitSurface *surface)
{
  const StenfitGeometry *local = &surface->mesh->local;
  StenfitPairBox *boxes = surface->boxes;
  PetscInt *row_of, (*rows)[DIRECTIONS], row_count = 0; /* a facet of each kind at each vertex of the boundary */

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(local->near, &row_of));
  PetscCall(PetscMalloc1(PetscMin(local->near, 4 * (PetscInt64)surface->owned) + 1, &rows));
  for (PetscInt f = 0; f < surface->owned; f++) {
    const StenfitSide side = surface->sides[f];
    const StenfitShapeInfo *info = &StenfitShapes[surface->cells->items[side.cell].shape];
    for (int k = 0; k < info->faces[side.face].count; k++) {
      const PetscInt v = StenfitElementVertices(surface->cells, side.cell)[info->faces[side.face].corners[k]];
      if (local->seams && local->seams[v]) continue;
      if (!row_of[v]) memset(rows[row_of[v] = ++row_count], -1, sizeof(*rows));
      PetscInt *known = &rows[row_of[v]][boxes[f].kind];
      if (*known < 0) *known = f;
      const PetscInt a = FirstOfSheet(boxes, *known), b = FirstOfSheet(boxes, f);
      boxes[PetscMax(a, b)].family = PetscMin(a, b);
    }
  }
  for (PetscInt f = 0; f < surface->owned; f++) boxes[f].family = boxes[boxes[f].family].family;
  PetscCall(PetscFree(row_of));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The translation of image 0 to 3^periods - 1; the one in the middle is none. */
static void ImageShift(const StenfitFrame *frame, PetscInt image, PetscReal shift[3])
{
  shift[0] = shift[1] = shift[2] = 0;
  for (PetscInt k = 0; k < frame->period_count; k++, image /= 3)
    AddScaled((PetscReal)(image % 3 - 1), frame->periods[k], shift);
}

static StenfitCuboid Shifted(StenfitCuboid bounds, const PetscReal shift[3])
{
  AddScaled(1, shift, bounds.lower);
  AddScaled(1, shift, bounds.upper);
  return bounds;
}

/* Holds all that the other mesh of a curved surface can have behind a facet. The sides' sum is more than its size. */
static StenfitCuboid Vicinity(StenfitCuboid bounds)
{
  PetscReal sides[3];

  Subtract(bounds.upper, bounds.lower, sides);
  StenfitCuboidPad(StenfitChordShare * (sides[0] + sides[1] + sides[2]), &bounds);
  return bounds;
}

/* Posts one image of each facet to the ranks whose own facets it comes near. There they form one family, since two
   of them are never compared. */
static PetscErrorCode PostImage(const StenfitSurface *surface, const PetscReal shift[3], const StenfitTakers *takers,
                                StenfitExchange *exchange)
{
  const bool is_image = Dot(shift, shift) > 0;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(surface->mesh->layout->comm, &rank));
  for (PetscMPIInt t = 0; t < takers->count; t++)
    for (PetscInt f = 0; (is_image || takers->ranks[t] != rank) && f < surface->owned; f++) {
      const StenfitCuboid bounds = Shifted(surface->boxes[f].bounds, shift), near = Vicinity(bounds);
      if (!StenfitCuboidMeet(is_image ? &bounds : &near, &takers->bounds[t])) continue;
      Parcel parcel = {.box = {bounds, PETSC_INT_MAX, DIRECTIONS}};
      MakeFacet(surface, surface->sides[f], &parcel.facet);
      parcel.facet.is_image = is_image;
      for (int k = 0; k < parcel.facet.count; k++) AddScaled(1, shift, parcel.facet.x[k]);
      AddScaled(1, shift, parcel.facet.centre);
      PetscCall(StenfitExchangeAdd(exchange, takers->ranks[t], &parcel));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SendNeighbours(const StenfitSurface *surface, StenfitExchange *exchange)
{
  MPI_Comm comm = surface->mesh->layout->comm;
  const StenfitFrame *frame = &surface->mesh->input.frame;
  StenfitCuboid own = StenfitCuboidEmpty(), near = own;
  StenfitTakers takers;
  PetscReal shift[3];

  PetscFunctionBegin;
  for (PetscInt f = 0; f < surface->owned; f++) {
    const StenfitCuboid *bounds = &surface->boxes[f].bounds, vicinity = Vicinity(*bounds);
    StenfitCuboidInclude(bounds->lower, bounds->upper, &own);
    StenfitCuboidInclude(vicinity.lower, vicinity.upper, &near);
  }
  for (PetscInt image = 0; image < PetscPowInt(3, frame->period_count); image++) {
    ImageShift(frame, image, shift);
    PetscCall(StenfitTakersFind(comm, own, Shifted(near, shift), &takers));
    PetscCall(PostImage(surface, shift, &takers, exchange));
    PetscCall(StenfitTakersReset(&takers));
  }
  PetscCall(StenfitExchangeDeliver(comm, exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSurfaceSetUp(StenfitSurface *surface)
{
  StenfitExchange exchange = {.item_size = sizeof(Parcel)};
  StenfitCuboid all;

  PetscFunctionBegin;
  PetscCall(StenfitInputBounds(surface->mesh->layout->comm, &surface->mesh->input, all.lower, all.upper));
  for (int axis = 0; axis < 3; axis++) surface->extent = PetscMax(surface->extent, all.upper[axis] - all.lower[axis]);
  PetscCall(PetscMalloc1(surface->owned + 1, &surface->boxes));
  for (PetscInt f = 0; f < surface->owned; f++)
    surface->boxes[f] = (StenfitPairBox){Enclose(surface, surface->sides[f]), f, surface->sides[f].direction};
  PetscCall(FindSheets(surface));
  PetscCall(SendNeighbours(surface, &exchange));
  surface->count = surface->owned + exchange.count;
  if (exchange.count) PetscCall(StenfitResize((size_t)surface->count, sizeof(StenfitPairBox), &surface->boxes));
  PetscCall(PetscMalloc2(surface->count, &surface->place, surface->count, &surface->made));
  for (PetscInt f = 0; f < surface->owned; f++) surface->place[f] = -1;
  for (PetscInt k = 0; k < exchange.count; k++) {
    const Parcel *parcel = (Parcel *)exchange.items + k;
    surface->boxes[surface->owned + k] = parcel->box;
    surface->place[surface->owned + k] = k;
    surface->made[surface->made_count++] = parcel->facet;
  }
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSurfaceReset(StenfitSurface *surface)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(surface->place, surface->made));
  PetscCall(PetscFree(surface->boxes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
