/* Finds the curved edges that are steep for their cell, as in a layer that is thinner than its chords are far from
   their arcs. Cutting only some of those would push a vertex through a face that has stayed flat. */
#include "bisection.h"

/* An edge is steep if its bend exceeds this share of one of the cell's heights, measured along that height. A piece may
   be a quarter as high as the cell. */
static const PetscReal steep_share = 0.2;

static uint16_t SteepNodes(StenfitShape shape, PetscReal x[][3], PetscReal offsets[][3])
{
  const StenfitEdgeList *edges = &StenfitShapeEdges[shape];
  const int dim = StenfitShapes[shape].dim;
  PetscReal spokes[3][3] = {{0}}, inverse[3][3];
  unsigned steep = 0;

  for (int c = 0; c < dim; c++) Subtract(x[c + 1], x[0], spokes[c]);
  (void)Invert(dim, spokes, inverse);
  for (int edge = 0; edge < edges->count; edge++) {
    PetscReal shares[3] = {0};
    for (int axis = 0; axis < dim; axis++) AddScaled(offsets[edge][axis], inverse[axis], shares);
    PetscReal most = PetscAbsReal(shares[0] + shares[1] + shares[2]);
    for (int c = 0; c < dim; c++) most = PetscMax(most, PetscAbsReal(shares[c]));
    if (most > steep_share) steep |= 1U << StenfitNodeBetween(edges->ends[edge][0], edges->ends[edge][1]);
  }
  return (uint16_t)steep;
}

PetscErrorCode StenfitCurvedCellsCreate(const StenfitInput *input, StenfitCurvedCells *curved)
{
  const StenfitCurvedElements *list = &curved->list;
  const StenfitElements *cells = &input->cells;
  PetscInt(*vertices)[4];

  PetscFunctionBegin;
  PetscCall(StenfitInputFindCurved(input->layout->comm, input, cells, &curved->list));
  PetscCall(PetscMalloc2(list->count + 1, &curved->x, list->count + 1, &curved->steep));
  PetscCall(PetscMalloc1(list->count + 1, &vertices));
  for (PetscInt k = 0; k < list->count; k++)
    for (int c = 0; c < 4; c++) vertices[k][c] = StenfitElementVertices(cells, list->elements[k])[c % cells->width];
  PetscCall(StenfitFetch(input->layout, sizeof(*input->x), input->x, 4 * list->count, vertices[0], curved->x));
  PetscCall(PetscFree(vertices));
  for (PetscInt k = 0; k < list->count; k++)
    curved->steep[k] =
        SteepNodes((StenfitShape)cells->items[list->elements[k]].shape, curved->x[k], list->offsets + list->start[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCurvedCellsReset(StenfitCurvedCells *curved)
{
  PetscFunctionBegin;
  PetscCall(StenfitCurvedElementsReset(&curved->list));
  PetscCall(PetscFree2(curved->x, curved->steep));
  PetscFunctionReturn(PETSC_SUCCESS);
}
