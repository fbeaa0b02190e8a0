/* Decides which rank owns each vertex, and in what order.

   The partitioner runs on rank 0. It sees the vertices themselves only in a small mesh; a larger one is first
   coarsened into runs along a space-filling curve, whose number depends on the ranks and not on the mesh. */
#include "mesh/mesh.h"
#include <metis.h>
#include <petsc/private/hashmapij.h>
#include <signal.h>

enum { LARGEST_GATHERED = 10000, LEAST_RUNS = 2048, RUNS_PER_RANK = 64 };

/* Debian's PETSc with 64-bit indices is linked to a Scotch with narrower ones, which corrupts memory. */
extern int SCOTCH_numSizeof(void) __attribute__((weak));

typedef struct {
  PetscInt from, to, weight;
} Edge;

/* The coarse graph. Every rank has the weights; rank 0 has the edges, sorted and in both directions. */
typedef struct {
  PetscInt count, *weights;
  StenfitExchange edges;
} Graph;

PetscErrorCode StenfitMeshSetPartitioner(StenfitMesh mesh, const char type[])
{
  void (*constructor)(void) = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitMeshCheckOpen(mesh));
  PetscCall(MatInitializePackage());
  PetscCall(PetscFunctionListFind(MatPartitioningList, type, &constructor));
  PetscCheck(constructor || !strcmp(type, "metis") || !strcmp(type, "none"), PetscObjectComm((PetscObject)mesh),
             PETSC_ERR_USER_INPUT,
             "-mesh_partitioner \"%s\" is not metis, none or a MatPartitioning type of this PETSc", type);
  PetscCheck(strcmp(type, "ptscotch") != 0 || !SCOTCH_numSizeof || SCOTCH_numSizeof() == (int)sizeof(PetscInt),
             PetscObjectComm((PetscObject)mesh), PETSC_ERR_USER_INPUT,
             "-mesh_partitioner ptscotch cannot work, as this PETSc and its Scotch differ in index size; use metis");
  PetscCall(PetscStrncpy(mesh->partitioner, type, sizeof(mesh->partitioner)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sorts the edges, sums the weights of equal ones, and sends each to rank `from % spread`. */
static PetscErrorCode MergeAndSend(MPI_Comm comm, PetscMPIInt spread, StenfitExchange *exchange)
{
  StenfitExchange merged = {.item_size = sizeof(Edge)};
  const Edge *edges = exchange->items;
  uint64_t *keys;
  PetscInt *order;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(exchange->count, &keys));
  for (PetscInt k = 0; k < exchange->count; k++) keys[k] = (uint64_t)edges[k].from << 33 | (uint64_t)edges[k].to;
  PetscCall(StenfitSortKeys(exchange->count, keys, &order));
  for (PetscInt k = 0; k < exchange->count; k++) {
    const Edge *edge = &edges[order[k]];
    if (k && keys[k] == keys[k - 1]) ((Edge *)merged.items)[merged.count - 1].weight += edge->weight;
    else PetscCall(StenfitExchangeAdd(&merged, (PetscMPIInt)(edge->from % spread), edge));
  }
  PetscCall(PetscFree(keys));
  PetscCall(PetscFree(order));
  PetscCall(StenfitExchangeReset(exchange));
  PetscCall(StenfitExchangeDeliver(comm, &merged));
  *exchange = merged;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts a link, and lists it in both directions if it is new. `places` has where each link's first direction is. */
static inline PetscErrorCode CountLink(PetscHMapIJ places, PetscInt a, PetscInt b, StenfitExchange *edges)
{
  const PetscHashIJKey key = {PetscMin(a, b), PetscMax(a, b)};
  PetscInt place;

  PetscFunctionBegin;
  PetscCall(PetscHMapIJGet(places, key, &place));
  if (place < 0) {
    PetscCall(PetscHMapIJSet(places, key, place = edges->count));
    PetscCall(StenfitExchangeAdd(edges, 0, &(Edge){a, b, 0}));
    PetscCall(StenfitExchangeAdd(edges, 0, &(Edge){b, a, 0}));
  }
  for (int way = 0; way < 2; way++) ((Edge *)edges->items)[place + way].weight++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Links the node of each cell's first corner to those of its other corners: a cut through a cell cuts such a link. */
static PetscErrorCode GatherGraph(StenfitMesh mesh, const PetscInt nodes[], Graph *graph)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  const StenfitInput *input = &mesh->input;
  const StenfitElements *cells = mesh->cell_count ? &input->cells : &input->edges;
  PetscHMapIJ places;
  PetscInt *corners;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(graph->count, &graph->weights));
  for (PetscInt v = 0; v < input->count; v++) graph->weights[nodes[v]]++;
  PetscCall(StenfitReduce(comm, graph->count, MPIU_INT, MPI_SUM, graph->weights));
  PetscCall(StenfitElementsFetch(cells, input->layout, sizeof(PetscInt), nodes, &corners));
  PetscCall(PetscHMapIJCreate(&places));
  for (PetscInt cell = 0; cell < cells->count; cell++) {
    const PetscInt *row = corners + (size_t)cell * cells->width;
    for (PetscInt c = 1; c < cells->width; c++) {
      bool is_new = true;
      for (PetscInt earlier = 0; earlier < c; earlier++) is_new = is_new && row[earlier] != row[c];
      if (is_new) PetscCall(CountLink(places, row[0], row[c], &graph->edges));
    }
  }
  PetscCall(PetscHMapIJDestroy(&places));
  PetscCall(PetscFree(corners));
  /* Many ranks may see one edge, so merge across all ranks before gathering; the last round only sorts. */
  PetscCall(MergeAndSend(comm, input->layout->size, &graph->edges));
  PetscCall(MergeAndSend(comm, 1, &graph->edges));
  PetscCall(MergeAndSend(comm, 1, &graph->edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunMetis(const Graph *graph, PetscMPIInt part_count, PetscInt parts[])
{
  const Edge *edges = graph->edges.items;
  const PetscInt edge_count = graph->edges.count;
  idx_t count = (idx_t)graph->count, constraints = 1, wanted = part_count, cut, options[METIS_NOPTIONS];
  idx_t *start, *ends, *edge_weights, *weights, *result;
  PetscInt64 total = 0, edge_total = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc5(count + 1, &start, edge_count + 1, &ends, edge_count + 1, &edge_weights, count, &weights,
                         count, &result));
  /* METIS sums weights in idx_t, which may be narrower than PetscInt. */
  for (idx_t node = 0; node < count; node++) total += graph->weights[node];
  for (PetscInt k = 0; k < edge_count; k++) edge_total += edges[k].weight;
  for (idx_t node = 0; node < count; node++) weights[node] = (idx_t)(graph->weights[node] / (1 + (total >> 29)));
  for (PetscInt k = 0; k < edge_count; k++) {
    start[edges[k].from + 1]++;
    ends[k] = (idx_t)edges[k].to;
    edge_weights[k] = (idx_t)PetscMax(edges[k].weight / (1 + (edge_total >> 29)), 1);
  }
  for (idx_t node = 0; node < count; node++) start[node + 1] += start[node];
  (void)METIS_SetDefaultOptions(options);
  const int status = (part_count <= 8 ? METIS_PartGraphRecursive : METIS_PartGraphKway)(
      &count, &constraints, start, ends, weights, NULL, edge_weights, &wanted, NULL, NULL, options, &cut, result);
  PetscCheck(status == METIS_OK, PETSC_COMM_SELF, PETSC_ERR_LIB, "METIS failed with status %d", status);
  for (idx_t node = 0; node < count; node++) parts[node] = result[node];
  PetscCall(PetscFree5(start, ends, edge_weights, weights, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunMatPartitioning(StenfitMesh mesh, const Graph *graph, PetscMPIInt part_count, PetscInt parts[])
{
  const Edge *edges = graph->edges.items;
  PetscInt *start, *ends, *weights;
  const PetscInt *result;
  MatPartitioning partitioning;
  Mat adjacency;
  IS assignment;

  PetscFunctionBegin;
  /* PETSc takes over these three arrays. */
  PetscCall(PetscCalloc1(graph->count + 1, &start));
  PetscCall(PetscMalloc1(graph->edges.count + 1, &ends));
  PetscCall(PetscMalloc1(graph->count, &weights));
  PetscCall(PetscArraycpy(weights, graph->weights, graph->count));
  for (PetscInt k = 0; k < graph->edges.count; k++) {
    start[edges[k].from + 1]++;
    ends[k] = edges[k].to;
  }
  for (PetscInt node = 0; node < graph->count; node++) start[node + 1] += start[node];
  PetscCall(MatCreateMPIAdj(PETSC_COMM_SELF, graph->count, graph->count, start, ends, NULL, &adjacency));
  PetscCall(MatPartitioningCreate(PETSC_COMM_SELF, &partitioning));
  PetscCall(MatPartitioningSetAdjacency(partitioning, adjacency));
  PetscCall(MatPartitioningSetVertexWeights(partitioning, weights));
  PetscCall(MatPartitioningSetType(partitioning, mesh->partitioner));
  PetscCall(MatPartitioningSetNParts(partitioning, part_count));
  PetscCall(MatPartitioningApply(partitioning, &assignment));
  PetscCall(ISGetIndices(assignment, &result));
  PetscCall(PetscArraycpy(parts, result, graph->count));
  PetscCall(ISRestoreIndices(assignment, &result));
  PetscCall(ISDestroy(&assignment));
  PetscCall(MatPartitioningDestroy(&partitioning));
  PetscCall(MatDestroy(&adjacency));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* METIS puts its own handlers on two signals. It restores the host's with signal(), which makes them fire only once. */
static PetscErrorCode RunPartitioner(StenfitMesh mesh, const Graph *graph, PetscMPIInt part_count, PetscInt parts[])
{
  struct sigaction on_terminate, on_abort;

  PetscFunctionBegin;
  (void)sigaction(SIGTERM, NULL, &on_terminate);
  (void)sigaction(SIGABRT, NULL, &on_abort);
  if (!strcmp(mesh->partitioner, "metis")) PetscCall(RunMetis(graph, part_count, parts));
  else PetscCall(RunMatPartitioning(mesh, graph, part_count, parts));
  (void)sigaction(SIGTERM, &on_terminate, NULL);
  (void)sigaction(SIGABRT, &on_abort, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates the owner of each input vertex. */
static PetscErrorCode ChooseOwners(StenfitMesh mesh, const uint64_t keys[], PetscInt **owners)
{
  PetscLayout layout = mesh->input.layout;
  Graph graph = {.count = layout->N, .edges = {.item_size = sizeof(Edge)}};
  PetscInt *parts;
  PetscMPIInt rank;

  PetscFunctionBegin;
  if (layout->size == 1 || layout->N <= LARGEST_GATHERED) {
    PetscCall(PetscCalloc1(layout->n, owners));
    if (layout->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
    for (PetscInt v = 0; v < layout->n; v++) (*owners)[v] = layout->rstart + v;
  } else {
    const PetscInt wanted = PetscMax(LEAST_RUNS, RUNS_PER_RANK * (PetscInt)layout->size);
    PetscCall(StenfitMeshCurveRuns(mesh, keys, wanted, &graph.count, owners));
  }
  PetscCall(GatherGraph(mesh, *owners, &graph));
  PetscCall(PetscMalloc1(graph.count, &parts));
  PetscCallMPI(MPI_Comm_rank(layout->comm, &rank));
  if (!rank) {
    /* Partitioners print complaints when they are asked for nearly as many parts as there are nodes. */
    if (graph.count < 8 * (PetscInt)layout->size)
      for (PetscInt node = 0; node < graph.count; node++) parts[node] = (PetscInt64)node * layout->size / graph.count;
    else PetscCall(RunPartitioner(mesh, &graph, layout->size, parts));
  }
  PetscCallMPI(MPI_Bcast(parts, (PetscMPIInt)graph.count, MPIU_INT, 0, layout->comm));
  for (PetscInt v = 0; v < layout->n; v++) (*owners)[v] = parts[(*owners)[v]];
  PetscCall(PetscFree(parts));
  PetscCall(PetscFree(graph.weights));
  PetscCall(StenfitExchangeReset(&graph.edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshNumber(StenfitMesh mesh, PetscInt owners[], const uint64_t keys[])
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  const StenfitInput *input = &mesh->input;
  const bool periodic = input->frame.period_count > 0;
  StenfitExchange exchange = {.item_size = sizeof(uint64_t)};
  PetscInt *order, *numbers, *replies;

  PetscFunctionBegin;
  if (input->frame.rotation.label) PetscCall(StenfitMeshKeepPartnersTogether(mesh, owners));
  PetscCall(StenfitExchangeReserve(&exchange, input->count));
  for (PetscInt v = 0; v < input->count; v++)
    if (!periodic || input->master[v] == input->layout->rstart + v)
      PetscCall(StenfitExchangeAdd(&exchange, (PetscMPIInt)owners[v], &keys[v]));
  PetscCall(StenfitExchangeDeliver(comm, &exchange));
  PetscCall(StenfitLayoutCreate(comm, exchange.count, &mesh->layout));
  PetscCall(StenfitSortKeys(exchange.count, exchange.items, &order));
  PetscCall(PetscMalloc2(exchange.count, &numbers, input->count, &replies));
  for (PetscInt k = 0; k < exchange.count; k++) numbers[order[k]] = mesh->layout->rstart + k;
  PetscCall(StenfitResize((size_t)input->count, sizeof(PetscInt), &mesh->global_of_input));
  PetscCall(StenfitExchangeReply(comm, &exchange, sizeof(PetscInt), numbers, mesh->global_of_input));
  if (periodic) {
    for (PetscInt v = 0, sent = 0; v < input->count; v++)
      replies[v] = input->master[v] == input->layout->rstart + v ? mesh->global_of_input[sent++] : -1;
    PetscCall(
        StenfitFetch(input->layout, sizeof(PetscInt), replies, input->count, input->master, mesh->global_of_input));
  }
  PetscCall(PetscFree2(numbers, replies));
  PetscCall(PetscFree(order));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshPartition(StenfitMesh mesh)
{
  PetscInt *owners;
  uint64_t *keys;
  PetscMPIInt rank;

  PetscFunctionBegin;
  if (!*mesh->partitioner) PetscCall(StenfitMeshSetPartitioner(mesh, mesh->from_host ? "none" : "metis"));
  if (!strcmp(mesh->partitioner, "none")) {
    PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)mesh), &rank));
    PetscCall(PetscCalloc1(mesh->input.count, &keys));
    PetscCall(PetscMalloc1(mesh->input.count, &owners));
    for (PetscInt v = 0; v < mesh->input.count; v++) owners[v] = rank;
  } else {
    PetscCall(StenfitMeshCurveKeys(mesh, &keys));
    PetscCall(ChooseOwners(mesh, keys, &owners));
  }
  PetscCall(StenfitMeshNumber(mesh, owners, keys));
  PetscCall(PetscFree(keys));
  PetscCall(PetscFree(owners));
  PetscFunctionReturn(PETSC_SUCCESS);
}
