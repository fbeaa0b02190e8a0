#include "sum.h"

PetscErrorCode StenfitSumCreate(const StenfitSpace *space, StenfitSum *sum)
{
  PetscFunctionBegin;
  *sum = (StenfitSum){.space = space};
  PetscCall(StenfitRowCreateWide(space->edge_count, &sum->edges));
  PetscCall(StenfitRowCreateWide(space->node_count, &sum->nodes));
  PetscCall(PetscCalloc1(space->node_count + 1, &sum->functions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSumDestroy(StenfitSum *sum)
{
  PetscFunctionBegin;
  PetscCall(StenfitRowDestroy(&sum->edges));
  PetscCall(StenfitRowDestroy(&sum->nodes));
  PetscCall(PetscFree(sum->functions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

STENFIT_INLINE void AddSquares(PetscReal factor, const StenfitQuadratic *from, StenfitQuadratic *to)
{
#pragma GCC unroll 6
  for (int k = 0; k < STENFIT_FIT_MAX_SQUARES; k++) to->squares[k] += factor * from->squares[k];
}

static void AddBend(const StenfitEdge *edge, int end, PetscReal factor, StenfitQuadratic *function)
{
  const StenfitQuadratic prediction = StenfitBendPrediction(edge, end);

  AddScaled(factor, prediction.linear, function->linear);
  AddSquares(factor, &prediction, function);
}

void StenfitSumFlush(StenfitSum *sum, StenfitRow *row)
{
  const StenfitEdge *edges = sum->space->edges;
  const StenfitRow factors = sum->edges; /* which the compiler can keep in registers */
  StenfitQuadratic *functions = sum->functions;
  StenfitRow nodes = sum->nodes;

  for (PetscInt k = 0; k < factors.count; k++) {
    const StenfitEdge *edge = &edges[factors.columns[k]];
    const PetscReal factor = factors.values[factors.columns[k]], shares[2] = {edge->share, 1 - edge->share};
    const StenfitQuadratic along = StenfitMonomials(edge->offset);
#pragma GCC unroll 2
    for (int end = 0; end < 2; end++) {
      if (PetscUnlikely(edge->bend)) AddBend(edge, end, factor * shares[end], &functions[edge->nodes[end]]);
      else AddSquares(-0.25 * factor * shares[end], &along, &functions[edge->nodes[end]]);
      StenfitRowAdd(&nodes, edge->nodes[end], 0);
    }
  }
  StenfitRowClear(&sum->edges);
  for (const PetscInt *node = nodes.columns; node < nodes.columns + nodes.count; node++) {
    if (sum->trust) AddSquares(sum->trust[*node] - 1, &functions[*node], &functions[*node]);
    StenfitRowAddQuadratic(row, sum->space, *node, &functions[*node]);
    functions[*node] = (StenfitQuadratic){0};
  }
  StenfitRowClear(&nodes);
  sum->nodes.count = 0;
}
