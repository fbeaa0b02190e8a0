/* The quadratic of each node, and the bubbles that follow from them.

   Along a straight edge e, a quadratic with the second-order part q predicts the bubble -q(e) / 4. The two predictions
   are weighted inversely to their noise. With equal weights the operator is not definite where a vertex sees a poor set
   of points, such as those of one sphere. */
#include "space.h"

/* By dimension: about twice the unknowns, and twice that where a node sees to one side only; and the fewest that are
   worth a third ring. */
static const PetscInt usual_neighbors[] = {0, 4, 9, 18}, least_neighbors[] = {0, 3, 7, 13};
static const PetscReal usual_weight_power = 1.5;
/* Neighbours in one vector, and in one pass. */
enum { FEW = 4, AT_ONCE = 64 };

typedef struct {
  StenfitStencil stencil;
  StenfitSpace *space;
  StenfitSearch search;
  StenfitBatch batch;
  PetscInt queued[STENFIT_BATCH];
  StenfitMetric metrics[STENFIT_BATCH];
  PetscInt neighbor_count, neighbor_capacity, slope_capacity, square_capacity;
  PetscInt *end_start, *ends; /* for each node: 2 * edge + which end it is */
  PetscReal *noise;           /* for each end */
  StenfitFault fault;
} Fitter;

static PetscErrorCode ListEnds(Fitter *fitter)
{
  const StenfitSpace *space = fitter->space;
  const size_t count = 2 * (size_t)space->edge_count;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(count, &fitter->noise, space->node_count + 2, &fitter->end_start, count, &fitter->ends));
  PetscInt *next = fitter->end_start + 1;
  for (size_t k = 0; k < count; k++) next[space->edges[k / 2].nodes[k % 2] + 1]++;
  for (PetscInt node = 0; node < space->node_count; node++) next[node + 1] += next[node];
  for (size_t k = 0; k < count; k++) fitter->ends[next[space->edges[k / 2].nodes[k % 2]]++] = (PetscInt)k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsOneSided(const StenfitSpace *space, PetscInt vertex)
{
  const StenfitGeometry *local = &space->mesh->local;

  for (PetscInt l = local->link_start[vertex]; l < local->link_start[vertex + 1]; l++)
    if (local->links[l].on_boundary) return true;
  return space->node_start[vertex + 1] - space->node_start[vertex] > 1;
}

static PetscErrorCode Visit(void *context, PetscInt index, bool *is_complete)
{
  Fitter *fitter = context;
  StenfitSpace *space = fitter->space;
  StenfitNode *node = &space->nodes[index];
  StenfitSearch *search = &fitter->search;

  PetscFunctionBegin;
  search->label = node->label;
  search->wanted = usual_neighbors[space->dim] * (IsOneSided(space, node->vertex) ? 2 : 1);
  PetscCall(StenfitSearchRun(search, node->vertex));
  if (!(*is_complete = search->is_complete)) PetscFunctionReturn(PETSC_SUCCESS);
  node->start = fitter->neighbor_count;
  node->count = search->count;
  PetscCall(StenfitReserve((PetscInt64)node->start + node->count, sizeof(PetscInt), &fitter->neighbor_capacity,
                           &space->neighbors));
  fitter->neighbor_count += node->count;
  PetscCall(PetscArraycpy(space->neighbors + node->start, search->vertices, node->count));
  fitter->queued[fitter->batch.count] = index;
  fitter->metrics[fitter->batch.count] = search->metric;
  PetscCall(StenfitBatchAddQuadratic(&fitter->batch, search->count, search->found, &search->metric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `matrix` is the noise of a fit to offsets in the metric. */
STENFIT_INLINE void MeasureNoise(int dim, Fitter *fitter, PetscInt node, const StenfitMetric *metric,
                                 const PetscReal matrix[])
{
  const int squares = StenfitFitSquareCount(dim);
  PetscReal mapped[3];

  for (PetscInt k = fitter->end_start[node]; k < fitter->end_start[node + 1]; k++) {
    PetscReal sum = 0;
    StenfitMetricApply(metric, fitter->space->edges[fitter->ends[k] / 2].offset, mapped);
    const StenfitQuadratic along = StenfitMonomials(mapped);
#pragma GCC unroll 6
    for (int r = 0; r < squares; r++) {
      PetscReal half = matrix[r * squares + r] * along.squares[r] / 2;
#pragma GCC unroll 5
      for (int c = 0; c < r; c++) half += matrix[r * squares + c] * along.squares[c];
      sum += 2 * half * along.squares[r];
    }
    fitter->noise[fitter->ends[k]] = sum;
  }
}

STENFIT_INLINE void Store(int dim, Fitter *fitter, int queued)
{
  const StenfitSpace *space = fitter->space;
  const StenfitFit *fit = &fitter->batch.fits[queued];
  const size_t squares = StenfitFitSquareCount(dim), start = space->nodes[fitter->queued[queued]].start;
  const PetscReal *weights = fit->weights;

  StenfitQuadraticUnmap(dim, &fitter->metrics[queued], fit->count, fit->weights);
  PetscReal *slopes = space->slopes + start * dim, *curvatures = space->squares + start * squares;
  for (size_t j = 0, count = (size_t)fit->count; j < count; j++, weights += dim + squares) {
#pragma GCC unroll 3
    for (int a = 0; a < dim; a++) slopes[a * count + j] = weights[a];
#pragma GCC unroll 6
    for (size_t k = 0; k < squares; k++) curvatures[k * count + j] = weights[dim + k];
  }
  MeasureNoise(dim, fitter, fitter->queued[queued], &fitter->metrics[queued], weights);
}

static PetscErrorCode Flush(void *context)
{
  Fitter *fitter = context;
  StenfitSpace *space = fitter->space;
  const int count = fitter->batch.count;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(STENFIT_Weights, fitter->stencil, 0, 0, 0));
  PetscCall(StenfitBatchRunQuadratics(&fitter->batch));
  PetscCall(StenfitReserve(fitter->neighbor_capacity + FEW, space->dim * sizeof(PetscReal), &fitter->slope_capacity,
                           &space->slopes));
  PetscCall(StenfitReserve(fitter->neighbor_capacity + FEW, space->edges_per_simplex * sizeof(PetscReal),
                           &fitter->square_capacity, &space->squares));
  for (int k = 0; k < count; k++) {
    const StenfitNode *node = &space->nodes[fitter->queued[k]];
    if (space->dim == 3) Store(3, fitter, k);
    else if (space->dim == 2) Store(2, fitter, k);
    else Store(1, fitter, k);
    if (!fitter->batch.fits[k].exact)
      StenfitFaultSet(&fitter->fault, PETSC_ERR_USER_INPUT, "%s: the cells at %s are too flat to give a gradient",
                      space->mesh->input.frame.source, StenfitMeshWhere(space->mesh, node->vertex).text);
  }
  PetscCall(PetscArrayzero(space->slopes + (size_t)fitter->neighbor_count * space->dim, FEW));
  PetscCall(PetscArrayzero(space->squares + (size_t)fitter->neighbor_count * space->edges_per_simplex, FEW));
  PetscCall(PetscLogEventEnd(STENFIT_Weights, fitter->stencil, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSpaceFit(StenfitStencil stencil, StenfitSpace *space)
{
  const PetscInt64 expected = (PetscInt64)space->node_count * usual_neighbors[space->dim] * 3 / 2;
  Fitter fitter = {.stencil = stencil, .space = space, .batch = {.stencil = stencil}};
  PetscInt *pending;

  PetscFunctionBegin;
  fitter.search = (StenfitSearch){
      .mesh = space->mesh, .whole_rings = 1, .is_within_label = true, .enough_in_two = least_neighbors[space->dim]};
  StenfitBatchBegin(&fitter.batch, space->dim, 2, StenfitWeightPower(stencil, usual_weight_power), NULL);
  PetscCall(ListEnds(&fitter));
  PetscCall(StenfitReserve(expected, sizeof(PetscInt), &fitter.neighbor_capacity, &space->neighbors));
  PetscCall(PetscMalloc1(space->node_count, &pending));
  for (PetscInt node = 0; node < space->node_count; node++) pending[node] = node;
  PetscCall(StenfitSearchAll(space->mesh, space->node_count, pending, Visit, Flush, &fitter));
  for (PetscInt e = 0; e < space->edge_count; e++) {
    const PetscReal *noise = fitter.noise + 2 * (size_t)e;
    space->edges[e].share = noise[1] / (noise[0] + noise[1]);
  }
  PetscCall(PetscFree(pending));
  PetscCall(PetscFree3(fitter.noise, fitter.end_start, fitter.ends));
  PetscCall(StenfitSearchReset(&fitter.search));
  PetscCall(StenfitBatchReset(&fitter.batch));
  PetscCall(StenfitFaultRaise(PetscObjectComm((PetscObject)stencil), &fitter.fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

STENFIT_INLINE StenfitQuadratic Apply(int dim, bool has_linear, const StenfitSpace *space, const StenfitNode *node,
                                      const PetscScalar u[])
{
  const int size = StenfitFitSquareCount(dim);
  const size_t count = (size_t)node->count, start = (size_t)node->start;
  const PetscReal *squares = space->squares + start * size, *slopes = space->slopes + start * dim;
  StenfitQuadratic quadratic = {0};

  for (size_t j = 0; j < count; j++) {
    const PetscScalar rise = u[space->neighbors[start + j]] - u[node->vertex];
#pragma GCC unroll 3
    for (int a = 0; a < has_linear * dim; a++) quadratic.linear[a] += slopes[a * count + j] * rise;
#pragma GCC unroll 6
    for (int k = 0; k < size; k++) quadratic.squares[k] += squares[k * count + j] * rise;
  }
  return quadratic;
}

StenfitQuadratic StenfitSpaceQuadratic(const StenfitSpace *space, PetscInt node, const PetscScalar u[])
{
  const StenfitNode *own = &space->nodes[node];

  return space->dim == 3   ? Apply(3, true, space, own, u)
         : space->dim == 2 ? Apply(2, true, space, own, u)
                           : Apply(1, true, space, own, u);
}

/* The weights of several neighbours come from one pass of vector arithmetic, which may read past the node's last. */
STENFIT_INLINE void Transpose(int dim, bool has_linear, const StenfitSpace *space, StenfitNode node,
                              const StenfitQuadratic *function, StenfitRow *row)
{
  typedef PetscReal Few __attribute__((vector_size(FEW * sizeof(PetscReal)), aligned(sizeof(PetscReal))));
  const int size = StenfitFitSquareCount(dim);
  const size_t start = (size_t)node.start, count = (size_t)node.count;
  const PetscReal *squares = space->squares + start * size, *slopes = space->slopes + start * dim;
  const PetscInt *neighbors = space->neighbors + start;
  StenfitRow copy = *row; /* which the compiler can keep in registers */
  PetscReal sum = 0;
  Few weights[AT_ONCE / FEW];

  for (size_t first = 0; first < count; first += AT_ONCE) {
    const size_t length = PetscMin(count - first, AT_ONCE);
    for (size_t j = 0; j < length; j += FEW) {
      Few weight = function->squares[0] * *(const Few *)(squares + first + j);
#pragma GCC unroll 5
      for (int k = 1; k < size; k++) weight += function->squares[k] * *(const Few *)(squares + k * count + first + j);
      for (int a = 0; has_linear && a < dim; a++)
        weight += function->linear[a] * *(const Few *)(slopes + a * count + first + j);
      weights[j / FEW] = weight;
    }
    for (size_t j = 0; j < length; j++) {
      StenfitRowAdd(&copy, neighbors[first + j], ((PetscReal *)weights)[j]);
      sum += ((PetscReal *)weights)[j];
    }
  }
  StenfitRowAdd(&copy, node.vertex, -sum);
  row->count = copy.count;
}

STENFIT_WIDE static void ExpandQuadratic(StenfitRow *row, const StenfitSpace *space, PetscInt node,
                                         const StenfitQuadratic *function)
{
  const bool has_linear = !IsZero(function->linear);

  if (space->dim == 3) Transpose(3, has_linear, space, space->nodes[node], function, row);
  else if (space->dim == 2) Transpose(2, has_linear, space, space->nodes[node], function, row);
  else Transpose(1, has_linear, space, space->nodes[node], function, row);
}

void StenfitRowAddQuadratic(StenfitRow *row, const StenfitSpace *space, PetscInt node, const StenfitQuadratic *function)
{
  ExpandQuadratic(row, space, node, function);
}

PetscErrorCode StenfitSpaceFindBubbles(const StenfitSpace *space, const PetscScalar u[], PetscScalar **bubbles)
{
  const bool is_curved = space->mesh->input.bends.total;
  StenfitQuadratic *quadratics;

  PetscFunctionBegin;
  PetscCall(StenfitResize((size_t)space->edge_count + 1, sizeof(PetscScalar), bubbles));
  PetscCall(PetscMalloc1(space->node_count, &quadratics));
  for (PetscInt node = 0; node < space->node_count; node++)
    quadratics[node] = space->dim == 3 && !is_curved ? Apply(3, false, space, &space->nodes[node], u)
                                                     : StenfitSpaceQuadratic(space, node, u);
  for (PetscInt e = 0; e < space->edge_count; e++) {
    const StenfitEdge *edge = &space->edges[e];
    const StenfitQuadratic along = StenfitMonomials(edge->offset);
    PetscReal ends[2];
    for (int end = 0; end < 2; end++) {
      const StenfitQuadratic *fitted = &quadratics[edge->nodes[end]];
      ends[end] = -0.25 * (Dot(fitted->squares, along.squares) + Dot(fitted->squares + 3, along.squares + 3));
      if (!edge->bend) continue;
      const StenfitQuadratic prediction = StenfitBendPrediction(edge, end);
      ends[end] = StenfitQuadraticDot(fitted, &prediction);
    }
    (*bubbles)[e] = edge->share * ends[0] + (1 - edge->share) * ends[1];
  }
  PetscCall(PetscFree(quadratics));
  PetscFunctionReturn(PETSC_SUCCESS);
}
