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
  AddScaled(factor, from->squares, to->squares);
  AddScaled(factor, from->squares + 3, to->squares + 3);
}

void StenfitSumFlush(StenfitSum *sum, StenfitRow *row)
{
  PetscReal offset[3];

  for (PetscInt k = 0; k < sum->edges.count; k++) {
    const StenfitEdge *edge = &sum->space->edges[sum->edges.columns[k]];
    const PetscReal factor = -sum->edges.values[sum->edges.columns[k]] / 4;
    StenfitEdgeOffset(sum->space, edge, offset);
    const StenfitQuadratic along = StenfitMonomials(offset);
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
