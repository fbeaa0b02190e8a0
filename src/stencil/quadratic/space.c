/* The nodes, simplices, edges and facets of a space. */
#include "quadrature.h"
#include "mesh/refinement/split.h"

/* A piece with less than this share of its cell's volume has none. */
static const PetscReal least_share = 1e-9;

typedef struct {
  StenfitSpace *space;
  StenfitElements cells;
  PetscInt *first_simplex; /* of each cell */
  PetscInt simplex_capacity, edge_capacity, facet_capacity;
  StenfitFault fault;
} Builder;

static PetscErrorCode ListNodes(StenfitSpace *space)
{
  const StenfitGeometry *local = &space->mesh->local;
  PetscInt capacity = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(local->near + 1, &space->node_start));
  PetscCall(StenfitReserve(local->near, sizeof(StenfitNode), &capacity, &space->nodes));
  for (PetscInt v = 0; v < local->near; v++) {
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
      if (l > local->link_start[v] && local->links[l].label == local->links[l - 1].label) continue;
      PetscCall(StenfitReserve(space->node_count + 1, sizeof(StenfitNode), &capacity, &space->nodes));
      space->nodes[space->node_count++] = (StenfitNode){.vertex = v, .label = local->links[l].label};
    }
    space->node_start[v + 1] = space->node_count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode AddSimplex(Builder *builder, PetscInt cell, const int corners[])
{
  StenfitSpace *space = builder->space;
  const PetscInt *vertices = StenfitElementVertices(&builder->cells, cell), label = builder->cells.items[cell].label;

  PetscFunctionBegin;
  PetscCall(
      StenfitReserve(space->simplex_count + 1, sizeof(StenfitSimplex), &builder->simplex_capacity, &space->simplices));
  StenfitSimplex *simplex = &space->simplices[space->simplex_count++];
  *simplex = (StenfitSimplex){.label = (unsigned)label};
  for (int c = 0; c <= space->dim; c++) simplex->nodes[c] = StenfitSpaceNode(space, vertices[corners[c]], label);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether all pieces have a volume, and lie the same way round. */
static bool IsSound(int dim, PetscReal x[][3], int count, int pieces[][STENFIT_SIMPLEX_CORNERS])
{
  PetscReal volumes[STENFIT_MOST_SIMPLICES], whole = 0;

  for (int k = 0; k < count; k++) whole += volumes[k] = StenfitSimplexSize(dim, pieces[k], x);
  for (int k = 0; k < count; k++)
    if (!(volumes[k] / whole > least_share)) return false;
  return true;
}

static PetscErrorCode AddCell(Builder *builder, PetscInt cell)
{
  StenfitMesh mesh = builder->space->mesh;
  const StenfitShape shape = (StenfitShape)builder->cells.items[cell].shape;
  const PetscInt *vertices = StenfitElementVertices(&builder->cells, cell);
  int pieces[STENFIT_MOST_SIMPLICES][STENFIT_SIMPLEX_CORNERS] = {{0, 1, 2, 3}};
  PetscInt numbers[STENFIT_MAX_CORNERS];
  PetscReal x[STENFIT_MAX_CORNERS][3];

  PetscFunctionBegin;
  if (StenfitShapes[shape].corner_count == mesh->dim + 1) PetscFunctionReturn(AddSimplex(builder, cell, pieces[0]));
  for (int c = 0; c < StenfitShapes[shape].corner_count; c++) {
    numbers[c] = mesh->local.input_number[vertices[c]];
    StenfitMeshOffset(mesh, vertices[0], vertices[c], x[c]);
  }
  const int count = StenfitShapeSplit(shape, numbers, x, pieces);
  if (!IsSound((int)mesh->dim, x, count, pieces))
    StenfitFaultSet(&builder->fault, PETSC_ERR_USER_INPUT,
                    "%s: the %s at %s is too warped to be split into simplices, as degree 2 needs; mend it, or use "
                    "-stencil_degree 1",
                    mesh->input.frame.source, StenfitShapes[shape].name, StenfitMeshWhere(mesh, vertices[0]).text);
  for (int k = 0; k < count; k++) PetscCall(AddSimplex(builder, cell, pieces[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListSimplices(Builder *builder)
{
  StenfitSpace *space = builder->space;
  const PetscInt count = builder->cells.count;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + 1, &builder->first_simplex));
  PetscCall(StenfitReserve(count + 1, sizeof(StenfitSimplex), &builder->simplex_capacity, &space->simplices));
  for (PetscInt cell = 0; cell < count; cell++) {
    builder->first_simplex[cell] = space->simplex_count;
    PetscCall(AddCell(builder, cell));
  }
  builder->first_simplex[count] = space->simplex_count;
  if (space->mesh->input.cell_columns.count) PetscCall(PetscMalloc1(space->simplex_count + 1, &space->cells));
  for (PetscInt cell = 0; space->cells && cell < count; cell++)
    for (PetscInt s = builder->first_simplex[cell]; s < builder->first_simplex[cell + 1]; s++) space->cells[s] = cell;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListPlaces(StenfitSpace *space)
{
  const PetscInt near = space->mesh->local.near;

  PetscFunctionBegin;
  PetscCheck(space->simplex_count < PETSC_INT_MAX / STENFIT_SIMPLEX_CORNERS, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW,
             "one rank's share of the cells exceeds the index type; use more ranks");
  PetscCall(PetscCalloc1(near + 2, &space->place_start));
  PetscCall(StenfitResize((size_t)space->simplex_count * (space->dim + 1), sizeof(PetscInt), &space->places));
  PetscInt *next = space->place_start + 1;
  for (PetscInt s = 0; s < space->simplex_count; s++)
    for (int c = 0; c <= space->dim; c++) next[space->nodes[space->simplices[s].nodes[c]].vertex + 1]++;
  for (PetscInt v = 0; v < near; v++) next[v + 1] += next[v];
  for (PetscInt s = 0; s < space->simplex_count; s++)
    for (int c = 0; c <= space->dim; c++)
      space->places[next[space->nodes[space->simplices[s].nodes[c]].vertex]++] = s * STENFIT_SIMPLEX_CORNERS + c;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the edges from a vertex's nodes to higher ones. `latest` has the last edge to each node, and `ends` takes the
   nodes of the new ones. No branch could predict which are new, so none is taken. */
STENFIT_INLINE PetscInt NumberEdges(int dim, StenfitSpace *space, PetscInt vertex, PetscInt latest[],
                                    PetscInt ends[][2])
{
  const PetscInt first = space->edge_count;
  PetscInt count = first, unused;

  for (PetscInt k = space->place_start[vertex], end = space->place_start[vertex + 1]; k < end; k++) {
    StenfitSimplex *simplex = &space->simplices[(size_t)space->places[k] / STENFIT_SIMPLEX_CORNERS];
    const int own = (int)((size_t)space->places[k] % STENFIT_SIMPLEX_CORNERS);
    const PetscInt low = simplex->nodes[own];
#pragma GCC unroll 3
    for (int j = 0; j < dim; j++) {
      const int other = j + (j >= own);
      const PetscInt high = simplex->nodes[other], is_new = (high > low) & (latest[high] < first);
      PetscInt *const targets[2] = {&unused,
                                    &simplex->edges[StenfitEdgeBetween(PetscMax(own, other), PetscMin(own, other))]};
      ends[count - first][0] = low, ends[count - first][1] = high;
      *targets[high > low] = latest[high] += is_new * (count - latest[high]);
      count += is_new;
    }
  }
  return count - first;
}

static PetscErrorCode ListEdges(Builder *builder)
{
  StenfitSpace *space = builder->space;
  StenfitMesh mesh = space->mesh;
  PetscInt *latest, (*ends)[2] = NULL, end_capacity = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(space->node_count + 1, &latest));
  for (PetscInt node = 0; node < space->node_count; node++) latest[node] = -1;
  /* Euler's formula gives about that many. */
  PetscCall(StenfitReserve(space->simplex_count + 2 * (PetscInt64)space->node_count, sizeof(StenfitEdge),
                           &builder->edge_capacity, &space->edges));
  for (PetscInt v = 0; v < mesh->local.near; v++) {
    PetscCall(StenfitReserve(space->dim * (space->place_start[v + 1] - space->place_start[v]), sizeof(*ends),
                             &end_capacity, &ends));
    const PetscInt count =
        space->dim == 3 ? NumberEdges(3, space, v, latest, ends) : NumberEdges(space->dim, space, v, latest, ends);
    PetscCall(StenfitReserve((PetscInt64)space->edge_count + count, sizeof(StenfitEdge), &builder->edge_capacity,
                             &space->edges));
    for (PetscInt k = 0; k < count; k++) {
      StenfitEdge *edge = &space->edges[space->edge_count++];
      const PetscInt other = space->nodes[ends[k][1]].vertex;
      *edge = (StenfitEdge){.nodes = {ends[k][0], ends[k][1]}, .bend = StenfitMeshBend(mesh, v, other)};
      StenfitMeshOffset(mesh, v, other, edge->offset);
    }
  }
  for (PetscInt s = 0; mesh->input.bends.total && s < space->simplex_count; s++)
    for (int k = 0; k < space->edges_per_simplex; k++)
      space->simplices[s].is_curved |= space->edges[space->simplices[s].edges[k]].bend != NULL;
  PetscCall(PetscFree(latest));
  PetscCall(PetscFree(ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the faces of simplices that lie in a face of a cell, and have the vertex. */
static PetscErrorCode AddFacets(Builder *builder, PetscInt index, PetscInt own, PetscInt label, PetscInt cell, int face)
{
  StenfitSpace *space = builder->space;
  const StenfitShapeInfo *info = &StenfitShapes[builder->cells.items[cell].shape];
  const PetscInt *vertices = StenfitElementVertices(&builder->cells, cell);
  PetscInt *count = &space->facet_start[index + 1];

  PetscFunctionBegin;
  *count = space->facet_start[index];
  for (PetscInt s = builder->first_simplex[cell]; face >= 0 && s < builder->first_simplex[cell + 1]; s++) {
    StenfitFacet facet = {.simplex = s, .corner = -1, .label = label};
    int outside = 0;
    for (int c = 0; c <= space->dim; c++) {
      const PetscInt vertex = space->nodes[space->simplices[s].nodes[c]].vertex;
      int k = 0;
      while (k < info->faces[face].count && vertices[info->faces[face].corners[k]] != vertex) k++;
      if (k == info->faces[face].count) facet.opposite = c, outside++;
      if (vertex == own) facet.corner = c;
    }
    if (outside > 1 || facet.corner < 0) continue;
    PetscCall(StenfitReserve(*count + 1, sizeof(facet), &builder->facet_capacity, &space->facets));
    space->facets[(*count)++] = facet;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListFacets(Builder *builder)
{
  const StenfitGeometry *local = &builder->space->mesh->local;

  PetscFunctionBegin;
  const PetscInt count = local->patch_start[local->owned];
  PetscCall(PetscCalloc1(count + local->pin_count + 1, &builder->space->facet_start));
  for (PetscInt p = 0; p < count; p++)
    PetscCall(AddFacets(builder, p, local->patches[p].vertex, local->patches[p].label, local->patches[p].cell,
                        local->patches[p].face));
  for (PetscInt k = 0; k < local->pin_count; k++)
    PetscCall(AddFacets(builder, count + k, local->pins[k].vertex, local->pins[k].label, local->pins[k].cell,
                        local->pins[k].face));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSpaceCreate(StenfitMesh mesh, StenfitSpace **space)
{
  Builder builder = {0};

  PetscFunctionBegin;
  PetscCall(StenfitMeshNeedBends(mesh));
  PetscCall(StenfitNeedNearLinks(mesh));
  PetscCall(PetscLogEventBegin(STENFIT_Neighbors, mesh, 0, 0, 0));
  PetscCall(PetscNew(space));
  builder.space = *space;
  **space =
      (StenfitSpace){.mesh = mesh, .dim = (int)mesh->dim, .edges_per_simplex = StenfitFitSquareCount((int)mesh->dim)};
  PetscCall(StenfitMeshGatherElements(mesh, &mesh->input.cells, &builder.cells));
  PetscCall(PetscNew(&(*space)->quadrature));
  PetscCall(ListNodes(*space));
  PetscCall(ListSimplices(&builder));
  PetscCall(ListPlaces(*space));
  PetscCall(ListEdges(&builder));
  PetscCall(ListFacets(&builder));
  PetscCall(PetscFree(builder.first_simplex));
  PetscCall(StenfitElementsReset(&builder.cells));
  PetscCall(PetscLogEventEnd(STENFIT_Neighbors, mesh, 0, 0, 0));
  PetscCall(StenfitFaultRaise(PetscObjectComm((PetscObject)mesh), &builder.fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSpaceDestroy(StenfitSpace **space)
{
  const StenfitSpace *old = *space;

  PetscFunctionBegin;
  if (!old) PetscFunctionReturn(PETSC_SUCCESS);
  void *arrays[] = {old->nodes,   old->edges,       old->simplices, old->node_start, old->place_start,
                    old->places,  old->facet_start, old->facets,    old->neighbors,  old->slopes,
                    old->squares, old->cells,       old->quadrature};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PetscFree(arrays[k]));
  PetscCall(PetscFree(*space));
  PetscFunctionReturn(PETSC_SUCCESS);
}
