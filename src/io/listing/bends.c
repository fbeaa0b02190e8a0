/* The bends of elements of higher order. */
#include "listing.h"

/* The parabola through an edge's ends that is nearest to its inner nodes, which are evenly spaced along it. Their
   weights are symmetric, so their direction does not matter. */
static void FitParabola(PetscReal x[][3], const PetscInt ends[2], int order, const PetscInt inner[],
                        PetscReal offset[3])
{
  PetscReal squares = 0, from_end[3];

  offset[0] = offset[1] = offset[2] = 0;
  for (int k = 1; k < order; k++) {
    const PetscReal bubble = 4.0 * k * (order - k) / (order * order);
    for (int end = 0; end < 2; end++) {
      Subtract(x[inner[k - 1]], x[ends[end]], from_end);
      AddScaled(bubble / 2, from_end, offset);
    }
    squares += bubble * bubble;
  }
  Scale(1 / squares, offset);
}

PetscErrorCode StenfitListingAddBends(StenfitListing *listing, StenfitShape shape, int order, const PetscInt nodes[],
                                      bool *bulges)
{
  const StenfitEdgeList *edges = &StenfitShapeEdges[shape];
  const PetscInt *inner = nodes + StenfitShapes[shape].corner_count;
  PetscReal(*x)[3] = listing->input->x;

  PetscFunctionBegin;
  listing->has_high_order = true;
  for (int edge = 0; edge < edges->count; edge++, inner += order - 1) {
    const PetscInt ends[2] = {nodes[edges->ends[edge][0]], nodes[edges->ends[edge][1]]};
    PetscReal direction[3], offset[3], across[3];
    Subtract(x[ends[1]], x[ends[0]], direction);
    const PetscReal chord = Normalize(direction);
    FitParabola(x, ends, order, inner, offset);
    /* A node that is only moved along a straight edge changes no shape. */
    Cross(direction, offset, across);
    if (Length(across) <= StenfitStraightShare * chord) continue;
    *bulges |= Length(offset) > chord;
    PetscCall(StenfitBendListAdd(&listing->bends, ends[0], ends[1], offset));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitListingMoveBends(StenfitListing *listing, const PetscInt vertex_of_node[])
{
  const StenfitFrame *frame = &listing->input->frame;
  StenfitBend *items = listing->bends.items;
  PetscInt count = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; frame->dim > 1 && k < listing->bends.count; k++) {
    StenfitBend bend = {.ends = {vertex_of_node[items[k].ends[0]], vertex_of_node[items[k].ends[1]]}};
    for (PetscInt axis = 0; axis < frame->dim; axis++) bend.offset[axis] = items[k].offset[frame->axis[axis]];
    if (bend.ends[0] >= 0 && bend.ends[1] >= 0) items[count++] = bend;
  }
  PetscCall(StenfitBendsSort(&count, items));
  listing->input->bends =
      (StenfitBends){.count = count, .items = items, .total = count, .are_settled = true, .are_raw = count > 0};
  listing->bends = (StenfitBendList){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
