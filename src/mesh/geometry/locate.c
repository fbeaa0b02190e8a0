/* Finds the cell that holds a point. Each point goes to the ranks whose vertices surround it; the deepest cell wins. */
#include "mesh/mesh.h"
#include "tree.h"

/* A point on a curved boundary lies outside the straight-sided cells by up to about this share of one. */
static const PetscReal outside_tolerance = 0.05;

typedef struct {
  PetscReal lower[3], upper[3];
} Bounds;

typedef struct {
  PetscReal x[3];
  PetscInt origin;
} Query;

static void Include(const PetscReal x[3], Bounds *bounds)
{
  for (int axis = 0; axis < 3; axis++) {
    bounds->lower[axis] = PetscMin(bounds->lower[axis], x[axis]);
    bounds->upper[axis] = PetscMax(bounds->upper[axis], x[axis]);
  }
}

static void Pad(PetscInt dim, PetscReal share, Bounds *bounds)
{
  for (PetscInt axis = 0; axis < dim; axis++) {
    const PetscReal margin = share * (bounds->upper[axis] - bounds->lower[axis]);
    bounds->lower[axis] -= margin;
    bounds->upper[axis] += margin;
  }
}

/* Encloses the cells at this rank's vertices: a cell reaches no further than three links from a corner. */
static Bounds RankBounds(StenfitMesh mesh)
{
  const StenfitGeometry *local = &mesh->local;
  Bounds bounds = {{PETSC_MAX_REAL, PETSC_MAX_REAL, PETSC_MAX_REAL}, {PETSC_MIN_REAL, PETSC_MIN_REAL, PETSC_MIN_REAL}};

  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++)
      for (int side = -1; side <= 3; side += 4) {
        PetscReal offset[3], x[3];
        StenfitMeshOffset(mesh, v, local->links[l].vertex, offset);
        Copy(local->x[v], x);
        AddScaled(side, offset, x);
        Include(x, &bounds);
      }
  return bounds;
}

static PetscErrorCode SendQueries(StenfitMesh mesh, PetscInt count, const PetscReal points[], StenfitExchange *exchange)
{
  const StenfitFrame *frame = &mesh->input.frame;
  const Bounds own = RankBounds(mesh);
  const PetscInt image_count = PetscPowInt(3, frame->period_count);
  Bounds *all;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->layout->size, &all));
  PetscCallMPI(MPI_Allgather(&own, sizeof(own), MPI_BYTE, all, sizeof(own), MPI_BYTE, mesh->layout->comm));
  for (PetscInt k = 0; k < count * image_count; k++) {
    Query query = {.origin = k / image_count};
    Widen(mesh->dim, points + query.origin * mesh->dim, query.x);
    for (PetscInt period = 0, image = k % image_count; period < frame->period_count; period++, image /= 3)
      AddScaled((PetscReal)(image % 3 - 1), frame->periods[period], query.x);
    for (PetscMPIInt rank = 0; rank < mesh->layout->size; rank++) {
      bool inside = true;
      for (PetscInt axis = 0; axis < mesh->dim; axis++)
        inside = inside && query.x[axis] >= all[rank].lower[axis] && query.x[axis] <= all[rank].upper[axis];
      if (inside) PetscCall(StenfitExchangeAdd(exchange, rank, &query));
    }
  }
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Equally good places are told apart by input numbers, so that the choice does not depend on the ranks. */
static void KeepBetter(const StenfitLocation *candidate, StenfitLocation *best)
{
  if (!candidate->count) return;
  if (!best->count || candidate->depth > best->depth + 1e-12 ||
      (candidate->depth >= best->depth - 1e-12 && candidate->tie_break < best->tie_break))
    *best = *candidate;
}

static void TryCell(StenfitMesh mesh, const StenfitElements *cells, PetscInt cell, PetscReal corners[][3],
                    const PetscReal point[3], StenfitLocation *best)
{
  const PetscInt *vertices = StenfitElementVertices(cells, cell);
  StenfitLocation location = {.label = cells->items[cell].label, .count = StenfitElementCorners(cells, cell)};
  PetscReal x[STENFIT_MAX_CORNERS][3] = {{0}}, weights[STENFIT_MAX_CORNERS] = {0};

  for (PetscInt c = 0; c < location.count; c++)
    for (PetscInt axis = 0; axis < mesh->dim; axis++) x[c][axis] = corners[c][axis] - point[axis];
  location.depth = StenfitShapeLocate((StenfitShape)cells->items[cell].shape, x, weights);
  for (PetscInt c = 0; c < location.count; c++) {
    location.corners[c].global = StenfitMeshGlobal(mesh, vertices[c]);
    location.corners[c].weight = weights[c];
    AddScaled(-1, x[c], location.corners[c].offset);
    location.tie_break += mesh->local.input_number[vertices[c]] / STENFIT_MAX_CORNERS;
  }
  if (location.depth >= -outside_tolerance) KeepBetter(&location, best);
}

static PetscErrorCode SearchCells(StenfitMesh mesh, PetscInt count, const Query queries[], StenfitLocation answers[])
{
  StenfitElements cells;
  StenfitTree tree;
  PetscInt *found;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGatherElements(mesh, &mesh->input.cells, &cells));
  PetscCall(StenfitTreeCreate(count, queries, sizeof(Query), &tree));
  PetscCall(PetscMalloc1(count, &found));
  for (PetscInt cell = 0; count && cell < cells.count; cell++) {
    const PetscInt *vertices = StenfitElementVertices(&cells, cell);
    PetscReal corners[STENFIT_MAX_CORNERS][3] = {{0}};
    Bounds bounds = {{0}, {0}};
    if (vertices[0] >= mesh->local.owned) continue;
    for (int c = 0; c < StenfitElementCorners(&cells, cell); c++) {
      StenfitMeshOffset(mesh, vertices[0], vertices[c], corners[c]);
      for (PetscInt axis = 0; axis < mesh->dim; axis++) corners[c][axis] += mesh->local.x[vertices[0]][axis];
      if (!c) Copy(corners[0], bounds.lower), Copy(corners[0], bounds.upper);
      Include(corners[c], &bounds);
    }
    Pad(mesh->dim, outside_tolerance, &bounds);
    for (PetscInt k = StenfitTreeWithin(&tree, bounds.lower, bounds.upper, found) - 1; k >= 0; k--)
      TryCell(mesh, &cells, cell, corners, queries[found[k]].x, &answers[found[k]]);
  }
  PetscCall(PetscFree(found));
  PetscCall(StenfitTreeDestroy(&tree));
  PetscCall(StenfitElementsReset(&cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether an offset stays within a cloud point's links and behind its piece of the boundary. */
static bool IsNear(StenfitMesh mesh, PetscInt v, const PetscReal offset[3])
{
  const StenfitGeometry *local = &mesh->local;
  PetscReal reach = 0, link[3];

  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
    StenfitMeshOffset(mesh, v, local->links[l].vertex, link);
    reach = PetscMax(reach, Length(link));
  }
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++)
    if (Dot(local->patches[p].normal, offset) > outside_tolerance * reach) return false;
  return Length(offset) <= reach;
}

static PetscErrorCode SearchCloud(StenfitMesh mesh, PetscInt count, const Query queries[], StenfitLocation answers[])
{
  const StenfitGeometry *local = &mesh->local;
  StenfitTree tree;

  PetscFunctionBegin;
  PetscCall(StenfitTreeCreate(count ? local->owned : 0, local->x, sizeof(*local->x), &tree));
  for (PetscInt k = 0; k < count && local->owned; k++) {
    PetscReal x[3];
    StenfitHit hit;
    for (int axis = 0; axis < 3; axis++) x[axis] = axis < mesh->dim ? queries[k].x[axis] : local->x[0][axis];
    if (!StenfitTreeNearest(&tree, x, PETSC_MAX_REAL, 1, &hit)) continue;
    answers[k] = (StenfitLocation){.depth = -log(hit.distance_squared + DBL_MIN), .count = 1};
    answers[k].tie_break = local->input_number[hit.index];
    Subtract(x, local->x[hit.index], answers[k].corners[0].offset);
    answers[k].corners[0].weight = 1;
    answers[k].corners[0].global =
        IsNear(mesh, hit.index, answers[k].corners[0].offset) ? StenfitMeshGlobal(mesh, hit.index) : -1;
  }
  PetscCall(StenfitTreeDestroy(&tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshLocate(StenfitMesh mesh, PetscInt count, const PetscReal points[],
                                 StenfitLocation locations[])
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  StenfitExchange exchange = {.item_size = sizeof(Query)};
  StenfitLocation *answers, *replies;
  StenfitFault fault = {0};
  PetscInt *origins;

  PetscFunctionBegin;
  PetscCall(SendQueries(mesh, count, points, &exchange));
  PetscCall(PetscMalloc2(exchange.count, &origins, exchange.count, &replies));
  for (PetscInt k = 0; k < exchange.count; k++) origins[k] = ((Query *)exchange.items)[k].origin;
  PetscCall(StenfitExchangeDeliver(comm, &exchange));
  PetscCall(PetscCalloc1(exchange.count, &answers));
  PetscCall((mesh->cell_count ? SearchCells : SearchCloud)(mesh, exchange.count, exchange.items, answers));
  PetscCall(StenfitExchangeReply(comm, &exchange, sizeof(StenfitLocation), answers, replies));
  PetscCall(PetscArrayzero(locations, count));
  for (PetscInt k = 0; k < exchange.sent_count; k++) KeepBetter(&replies[k], &locations[origins[k]]);
  for (PetscInt k = 0; k < count; k++)
    if (!locations[k].count || locations[k].corners[0].global < 0)
      StenfitFaultSet(&fault, PETSC_ERR_USER_INPUT,
                      "the probe at %s is outside %s; it must be in the scaled mesh's units",
                      StenfitFormatPoint(mesh->dim, points + k * mesh->dim).text, mesh->input.frame.source);
  PetscCall(PetscFree(answers));
  PetscCall(PetscFree2(origins, replies));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscCall(StenfitFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
