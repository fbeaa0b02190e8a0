/* Neighbours along mesh edges, ring by ring, nearest first. */
#include "stencil.h"

/* Squared distances this close are tied. Coordinates far from the origin leave no more digits than that. */
static const PetscReal tie = 1e-6;

static PetscErrorCode NextStamp(StenfitSearch *search)
{
  PetscFunctionBegin;
  if (!search->stamps || search->stamp_count < search->mesh->local.count || search->stamp == PETSC_INT_MAX) {
    search->stamp_count = search->mesh->local.count;
    search->stamp = 0;
    PetscCall(PetscFree(search->stamps));
    PetscCall(PetscCalloc1(search->stamp_count + 1, &search->stamps));
  }
  search->stamp++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the unseen neighbours of `from` as candidates. */
static inline PetscErrorCode Expand(StenfitSearch *search, PetscInt centre, PetscInt from)
{
  const StenfitGeometry *local = &search->mesh->local;

  PetscFunctionBegin;
  if (from >= local->linked) {
    search->is_complete = false;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscInt first = local->link_start[from], end = local->link_start[from + 1], stamp = search->stamp;
  PetscInt count = search->count;
  PetscCall(StenfitReserve(count + end - first + 1, sizeof(PetscInt), &search->vertex_capacity, &search->vertices));
  PetscInt *vertices = search->vertices, *stamps = search->stamps;
  const bool is_filtered = search->admits != NULL;
  const PetscInt label = search->is_within_label ? search->label : -1;
  for (PetscInt l = first; l < end; l++) {
    const PetscInt vertex = local->links[l].vertex;
    if (label >= 0 && local->links[l].label != label) continue;
    if (is_filtered && !search->admits(search->context, centre, from, local->links[l])) continue;
    vertices[count] = vertex;
    count += stamps[vertex] != stamp;
    stamps[vertex] = stamp;
  }
  search->count = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal DistanceSquared(const StenfitSearch *search, PetscInt centre, PetscInt vertex)
{
  const StenfitMetric *metric = &search->metric;
  PetscReal offset[3], mapped[3];

  StenfitMeshOffset(search->mesh, centre, vertex, offset);
  if (metric->is_identity) return Dot(offset, offset);
  StenfitMetricApply(metric, offset, mapped);
  return Dot(mapped, mapped);
}

/* The `rank`-th smallest of some values, counted from 1. Each round splits them at a pivot, without branches, and
   goes on with one side. `work` has room for twice their number. */
static PetscReal Select(PetscInt count, const PetscReal values[], PetscInt rank, PetscReal work[])
{
  PetscReal *lower = work, *upper = work + count;

  for (;;) {
    const PetscReal pivot = values[rank - 1];
    PetscInt below = 0, above = 0;
    for (PetscInt k = 0; k < count; k++) {
      const PetscReal value = values[k];
      lower[below] = upper[above] = value;
      below += value < pivot;
      above += value > pivot;
    }
    if (rank > below && rank <= count - above) return pivot;
    values = rank <= below ? lower : upper;
    if (rank > below) rank -= count - above;
    count = values == lower ? below : above;
  }
}

/* Drops the candidates from `kept` on that are not among the wanted nearest. */
static PetscErrorCode KeepNearest(StenfitSearch *search, PetscInt centre, PetscInt kept)
{
  const PetscInt count = search->count - kept, *vertices = search->vertices + kept;

  PetscFunctionBegin;
  PetscCall(StenfitReserve(3 * count, sizeof(PetscReal), &search->distance_capacity, &search->distances));
  for (PetscInt k = 0; k < count; k++) search->distances[k] = DistanceSquared(search, centre, vertices[k]);
  const PetscReal limit =
      Select(count, search->distances, search->wanted - kept, search->distances + count) * (1 + tie);
  for (PetscInt k = 0; k < count; k++) {
    search->vertices[kept] = vertices[k];
    kept += search->distances[k] <= limit;
  }
  search->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(StenfitSearch *search, PetscInt centre, const PetscInt vertices[])
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(search->count, sizeof(StenfitCandidate), &search->capacity, &search->found));
  for (PetscInt k = 0; k < search->count; k++) {
    search->found[k].vertex = vertices[k];
    StenfitMeshOffset(search->mesh, centre, vertices[k], search->found[k].offset);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSearchRun(StenfitSearch *search, PetscInt vertex)
{
  /* Rings are not round, so look a little beyond what is wanted before taking the nearest. */
  const PetscInt enough = search->wanted + search->wanted / 5;
  PetscInt kept = 0;

  PetscFunctionBegin;
  PetscCall(NextStamp(search));
  search->stamps[vertex] = search->stamp;
  search->count = 0;
  search->is_complete = true;
  PetscCall(Expand(search, vertex, vertex));
  for (PetscInt ring = 1, first = 0; search->is_complete && first < search->count; ring++) {
    const PetscInt end = search->count;
    if (ring <= search->whole_rings) kept = end;
    if (ring >= search->whole_rings && (kept >= search->wanted || end >= enough)) break;
    if (ring >= 2 && search->enough_in_two && end >= search->enough_in_two) break;
    for (; first < end; first++) PetscCall(Expand(search, vertex, search->vertices[first]));
  }
  if (!search->is_complete) PetscFunctionReturn(PETSC_SUCCESS);

  StenfitMetricAt(search->mesh, vertex, search->is_within_label ? search->label : -1, &search->metric);
  if (search->count > PetscMax(search->wanted, kept)) PetscCall(KeepNearest(search, vertex, kept));
  PetscCall(Describe(search, vertex, search->vertices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSearchReset(StenfitSearch *search)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(search->found));
  PetscCall(PetscFree(search->stamps));
  PetscCall(PetscFree(search->vertices));
  PetscCall(PetscFree(search->distances));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitNeedNearLinks(StenfitMesh mesh)
{
  bool lacks_links = mesh->local.linked < mesh->local.near;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(STENFIT_Neighbors, mesh, 0, 0, 0));
  PetscCall(StenfitAnyRank(PetscObjectComm((PetscObject)mesh), &lacks_links));
  if (lacks_links) PetscCall(StenfitMeshGrow(mesh));
  PetscCall(PetscLogEventEnd(STENFIT_Neighbors, mesh, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSearchAll(StenfitMesh mesh, PetscInt count, PetscInt vertices[],
                                PetscErrorCode (*visit)(void *context, PetscInt vertex, bool *is_complete),
                                PetscErrorCode (*flush)(void *context), void *context)
{
  PetscFunctionBegin;
  for (;;) {
    PetscInt deferred = 0;
    for (PetscInt first = 0; first < count; first += STENFIT_BATCH) {
      PetscCall(PetscLogEventBegin(STENFIT_Neighbors, mesh, 0, 0, 0));
      for (PetscInt k = first; k < PetscMin(count, first + STENFIT_BATCH); k++) {
        bool is_complete = true;
        PetscCall(visit(context, vertices[k], &is_complete));
        if (!is_complete) vertices[deferred++] = vertices[k];
      }
      PetscCall(PetscLogEventEnd(STENFIT_Neighbors, mesh, 0, 0, 0));
      if (flush) PetscCall(flush(context));
    }
    bool needs_more = (count = deferred) > 0;
    PetscCall(StenfitAnyRank(PetscObjectComm((PetscObject)mesh), &needs_more));
    if (!needs_more) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscLogEventBegin(STENFIT_Neighbors, mesh, 0, 0, 0));
    PetscCall(StenfitMeshGrow(mesh));
    PetscCall(PetscLogEventEnd(STENFIT_Neighbors, mesh, 0, 0, 0));
  }
}

PetscErrorCode StenfitStencilStoreRow(StenfitStencil stencil, PetscInt vertex, StenfitNeighborhood row,
                                      const PetscInt neighbors[])
{
  PetscFunctionBegin;
  row.start = stencil->neighbor_count;
  PetscCall(StenfitReserve((PetscInt64)row.start + row.count + 1, sizeof(PetscInt), &stencil->neighbor_capacity,
                           &stencil->neighbors));
  for (PetscInt k = 0; k < row.count; k++) stencil->neighbors[row.start + k] = neighbors[k];
  stencil->neighbor_count += row.count;
  stencil->rows[vertex] = row;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilRecall(StenfitStencil stencil, PetscInt vertex, StenfitSearch *search)
{
  const StenfitNeighborhood *row = &stencil->rows[vertex];

  PetscFunctionBegin;
  search->mesh = stencil->mesh;
  search->count = row->count;

  /* Degree 1 needs no conditioning, and its weights are then those that the options describe. */
  if (stencil->degree > 1) StenfitMetricAt(stencil->mesh, vertex, -1, &search->metric);
  else search->metric.is_identity = true;
  PetscCall(Describe(search, vertex, stencil->neighbors + row->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  StenfitStencil stencil;
  StenfitSearch search;
} Selection;

static PetscErrorCode SelectRow(void *context, PetscInt vertex, bool *is_complete)
{
  Selection *selection = context;
  StenfitStencil stencil = selection->stencil;
  StenfitSearch *search = &selection->search;
  StenfitNeighborhood row = {.degree = (uint8_t)stencil->degree};

  PetscFunctionBegin;
  PetscCall(StenfitSearchRun(search, vertex));
  if (!(*is_complete = search->is_complete)) PetscFunctionReturn(PETSC_SUCCESS);
  row.count = search->count;
  row.weight_power = (float)StenfitWeightPower(stencil, (PetscReal)stencil->degree);

  PetscCall(StenfitStencilStoreRow(stencil, vertex, row, search->vertices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilSelect(StenfitStencil stencil, PetscInt row_count, PetscInt whole_rings)
{
  Selection selection = {stencil,
                         {.mesh = stencil->mesh, .wanted = stencil->settings.neighbors, .whole_rings = whole_rings}};
  const PetscInt first = stencil->row_count;
  PetscInt *pending;

  PetscFunctionBegin;
  /* A searched cloud's rings are Stenfit's own, so the user's count prevails. */
  if (stencil->mesh->searched && stencil->settings.neighbors) selection.search.whole_rings = 0;
  if (stencil->space) selection.search.wanted = 2 * StenfitFitTermCount((int)stencil->mesh->dim, (int)stencil->degree);
  stencil->row_count = row_count;
  PetscCall(StenfitResize((size_t)row_count, sizeof(StenfitNeighborhood), &stencil->rows));
  PetscCall(PetscMalloc1(row_count - first, &pending));
  for (PetscInt v = first; v < row_count; v++) pending[v - first] = v;
  PetscCall(StenfitSearchAll(stencil->mesh, row_count - first, pending, SelectRow, NULL, &selection));
  PetscCall(PetscFree(pending));

  PetscCall(StenfitSearchReset(&selection.search));
  PetscFunctionReturn(PETSC_SUCCESS);
}
