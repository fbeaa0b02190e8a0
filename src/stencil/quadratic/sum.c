#include "sum.h"

PetscErrorCode StenfitSumCreate(const StenfitSpace *space, StenfitSum *sum)
{
  const PetscInt count = space->node_count + 1;

  PetscFunctionBegin;
  *sum = (StenfitSum){.space = space};
  PetscCall(StenfitRowCreateWide(space->edge_count, &sum->edges));
  PetscCall(PetscCalloc3(count, &sum->functions, count, &sum->nodes, count, &sum->has_node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSumDestroy(StenfitSum *sum)
{
  PetscFunctionBegin;
  PetscCall(StenfitRowDestroy(&sum->edges));
  PetscCall(PetscFree3(sum->functions, sum->nodes, sum->has_node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void AddSquares(PetscReal factor, const StenfitQuadratic *from, StenfitQuadratic *to)
{
#pragma GCC unroll 6
  for (int k = 0; k < STENFIT_FIT_MAX_SQUARES; k++) to->squares[k] += factor * from->squares[k];
}

void StenfitSumFlush(StenfitSum *sum, StenfitRow *row)
{
  for (PetscInt k = 0; k < sum->edges.count; k++) {
    const StenfitEdge *edge = &sum->space->edges[sum->edges.columns[k]];
    const PetscReal factor = sum->edges.values[sum->edges.columns[k]];
    StenfitQuadratic prediction = StenfitEdgePrediction(edge, 0);
    for (int end = 0; end < 2; end++) {
      const PetscReal own = factor * (end ? 1 - edge->share : edge->share);
      StenfitQuadratic *function = StenfitSumAt(sum, edge->nodes[end]);
      if (edge->bend)
        prediction = StenfitEdgePrediction(edge, end), AddScaled(own, prediction.linear, function->linear);
      AddSquares(own, &prediction, function);
    }
  }
  StenfitRowClear(&sum->edges);
  for (PetscInt k = 0; k < sum->node_count; k++) {
    const PetscInt node = sum->nodes[k];
    StenfitQuadratic *function = &sum->functions[node];
    if (sum->trust) AddSquares(sum->trust[node] - 1, function, function);
    StenfitRowAddQuadratic(row, sum->space, node, function);
    *function = (StenfitQuadratic){0};
    sum->has_node[node] = false;
  }
  sum->node_count = 0;
}
