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
    const PetscReal factor = -sum->edges.values[sum->edges.columns[k]] / 4;
    const StenfitQuadratic along = StenfitMonomials(edge->offset);
    AddSquares(factor * edge->share, &along, StenfitSumAt(sum, edge->nodes[0]));
    AddSquares(factor * (1 - edge->share), &along, StenfitSumAt(sum, edge->nodes[1]));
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
