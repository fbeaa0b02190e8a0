/* Finds the cell that holds a point. Each point goes to the ranks whose vertices surround it; the deepest cell wins. */
#include "mesh/mesh.h"
#include "tree.h"

/* A point on a curved boundary lies outside the cells by up to about this share of one, unless they follow it. */
static const PetscReal outside_tolerance = 0.05;

typedef struct {
  PetscReal lower[3], upper[3];
} Bounds;

typedef struct {
  PetscReal x[3];
  PetscInt origin;
} Query;

/* The best cell if edges are straight, and the best if they bend. */
typedef struct {
  StenfitLocation straight, curved;
} Answer;

typedef struct {
  StenfitShape shape;
  PetscInt label;
  const PetscInt *vertices;
  PetscReal x[STENFIT_MAX_CORNERS][3], bends[STENFIT_MAX_EDGES][3];
  bool is_curved;
} Cell;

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

/* The depth of the point that the cell's quadratic map takes to the origin; x are the corners. */
static PetscReal CurvedDepth(Cell *cell, PetscReal x[][3])
{
  const int count = StenfitShapes[cell->shape].corner_count, most_steps = 30;
  const PetscReal tolerance = 1e-10;
  PetscReal depth = 0, move[3] = {0}, before[3], shifted[STENFIT_MAX_CORNERS][3];

  for (int step = 0; step < most_steps; step++) {
    PetscReal weights[STENFIT_MAX_CORNERS] = {0}, shares[STENFIT_MAX_EDGES], sum = 0;
    for (int c = 0; c < count; c++) Copy(x[c], shifted[c]), AddScaled(1, move, shifted[c]);
    depth = StenfitShapeLocate(cell->shape, shifted, weights);
    for (int c = 0; c < count; c++) sum += weights[c] = PetscMax(weights[c], 0);
    for (int c = 0; c < count; c++) weights[c] /= sum;
    StenfitShapeBubbles(cell->shape, weights, shares);
    Copy(move, before);
    Scale(0, move);
    StenfitShapeAddBends(cell->shape, shares, cell->bends, move);
    Subtract(move, before, before);
    if (Length(before) <= tolerance * Length(move)) break;
  }
  return depth;
}

static void TryCell(StenfitMesh mesh, Cell *cell, const PetscReal point[3], Answer *best)
{
  StenfitLocation location = {.label = cell->label, .count = StenfitShapes[cell->shape].corner_count};
  PetscReal x[STENFIT_MAX_CORNERS][3] = {{0}}, weights[STENFIT_MAX_CORNERS] = {0};

  for (PetscInt c = 0; c < location.count; c++)
    for (PetscInt axis = 0; axis < mesh->dim; axis++) x[c][axis] = cell->x[c][axis] - point[axis];
  location.depth = StenfitShapeLocate(cell->shape, x, weights);
  for (PetscInt c = 0; c < location.count; c++) {
    location.corners[c].global = StenfitMeshGlobal(mesh, cell->vertices[c]);
    location.corners[c].weight = weights[c];
    AddScaled(-1, x[c], location.corners[c].offset);
    location.tie_break += mesh->local.input_number[cell->vertices[c]] / STENFIT_MAX_CORNERS;
  }
  if (location.depth >= -outside_tolerance) KeepBetter(&location, &best->straight);
  if (cell->is_curved) location.depth = CurvedDepth(cell, x);
  if (location.depth >= -outside_tolerance) KeepBetter(&location, &best->curved);
}

/* Fills in a cell's corners and bends, and returns its bounds. A parabola stays within twice its bend of its chord. */
static Bounds PlaceCell(StenfitMesh mesh, Cell *cell)
{
  const StenfitEdgeList *edges = &StenfitShapeEdges[cell->shape];
  const PetscInt *vertices = cell->vertices;
  Bounds bounds = {{0}, {0}};

  for (int c = 0; c < StenfitShapes[cell->shape].corner_count; c++) {
    StenfitMeshOffset(mesh, vertices[0], vertices[c], cell->x[c]);
    for (PetscInt axis = 0; axis < mesh->dim; axis++) cell->x[c][axis] += mesh->local.x[vertices[0]][axis];
    if (!c) Copy(cell->x[0], bounds.lower), Copy(cell->x[0], bounds.upper);
    Include(cell->x[c], &bounds);
  }
  for (int edge = 0; mesh->input.bends.total && edge < edges->count; edge++) {
    const PetscReal *bend = StenfitMeshBend(mesh, vertices[edges->ends[edge][0]], vertices[edges->ends[edge][1]]);
    PetscReal control[3];
    if (!bend) continue;
    cell->is_curved = true;
    Copy(bend, cell->bends[edge]);
    MeanOf(2, edges->ends[edge], cell->x, control);
    AddScaled(2, bend, control);
    Include(control, &bounds);
  }
  Pad(mesh->dim, outside_tolerance, &bounds);
  return bounds;
}

static PetscErrorCode SearchCells(StenfitMesh mesh, PetscInt count, const Query queries[], Answer answers[])
{
  StenfitElements cells;
  StenfitTree tree;
  PetscInt *found;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGatherElements(mesh, &mesh->input.cells, &cells));
  PetscCall(StenfitTreeCreate(count, queries, sizeof(Query), &tree));
  PetscCall(PetscMalloc1(count, &found));
  for (PetscInt c = 0; count && c < cells.count; c++) {
    Cell cell = {.shape = (StenfitShape)cells.items[c].shape,
                 .label = cells.items[c].label,
                 .vertices = StenfitElementVertices(&cells, c)};
    if (cell.vertices[0] >= mesh->local.owned) continue;
    const Bounds bounds = PlaceCell(mesh, &cell);
    for (PetscInt k = StenfitTreeWithin(&tree, bounds.lower, bounds.upper, found) - 1; k >= 0; k--)
      TryCell(mesh, &cell, queries[found[k]].x, &answers[found[k]]);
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

static PetscErrorCode SearchCloud(StenfitMesh mesh, PetscInt count, const Query queries[], Answer answers[])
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
    StenfitLocation *location = &answers[k].straight;
    *location = (StenfitLocation){.depth = -log(hit.distance_squared + DBL_MIN), .count = 1};
    location->tie_break = local->input_number[hit.index];
    Subtract(x, local->x[hit.index], location->corners[0].offset);
    location->corners[0].weight = 1;
    location->corners[0].global =
        IsNear(mesh, hit.index, location->corners[0].offset) ? StenfitMeshGlobal(mesh, hit.index) : -1;
  }
  PetscCall(StenfitTreeDestroy(&tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A straight cell that holds the point interpolates best, unless the point is beyond a curved interface of that cell.
 */
static const StenfitLocation *Choose(const Answer *answer)
{
  const bool is_beyond = answer->curved.count && answer->curved.label != answer->straight.label;

  return !answer->straight.count || is_beyond ? &answer->curved : &answer->straight;
}

PetscErrorCode StenfitMeshLocate(StenfitMesh mesh, const char what[], PetscInt count, const PetscReal points[],
                                 StenfitLocation locations[])
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  StenfitExchange exchange = {.item_size = sizeof(Query)};
  Answer *answers, *replies, *best;
  StenfitFault fault = {0};
  PetscInt *origins;

  PetscFunctionBegin;
  PetscCall(StenfitMeshNeedBends(mesh));
  PetscCall(SendQueries(mesh, count, points, &exchange));
  PetscCall(PetscMalloc2(exchange.count, &origins, exchange.count, &replies));
  for (PetscInt k = 0; k < exchange.count; k++) origins[k] = ((Query *)exchange.items)[k].origin;
  PetscCall(StenfitExchangeDeliver(comm, &exchange));
  PetscCall(PetscCalloc1(exchange.count, &answers));
  PetscCall((mesh->cell_count ? SearchCells : SearchCloud)(mesh, exchange.count, exchange.items, answers));
  PetscCall(StenfitExchangeReply(comm, &exchange, sizeof(Answer), answers, replies));
  PetscCall(PetscCalloc1(count, &best));
  for (PetscInt k = 0; k < exchange.sent_count; k++) {
    KeepBetter(&replies[k].straight, &best[origins[k]].straight);
    KeepBetter(&replies[k].curved, &best[origins[k]].curved);
  }
  for (PetscInt k = 0; k < count; k++) locations[k] = *Choose(&best[k]);
  for (PetscInt k = 0; k < count; k++) {
    if (locations[k].count && locations[k].corners[0].global >= 0) continue;
    locations[k].count = 0;
    if (what)
      StenfitFaultSet(&fault, PETSC_ERR_USER_INPUT, "%s at %s is outside %s; it must be in the scaled mesh's units",
                      what, StenfitFormatPoint(mesh->dim, points + k * mesh->dim).text, mesh->input.frame.source);
  }
  PetscCall(PetscFree(best));
  PetscCall(PetscFree(answers));
  PetscCall(PetscFree2(origins, replies));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscCall(StenfitFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
