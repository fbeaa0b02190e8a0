/* Linear functions of a space's u, on their way into a row. */
#pragma once

#include "space.h"

/* Such a function within one simplex, by its values on the hats and bubbles. */
typedef struct {
  PetscReal hats[STENFIT_SIMPLEX_CORNERS], bubbles[STENFIT_SIMPLEX_EDGES];
} StenfitForm;

/* Forms are gathered by edge and then by node, so that each fit goes into the row once. */
typedef struct {
  const StenfitSpace *space;
  const PetscReal *trust; /* for each node, the share of its curvature that counts; NULL for all of it */

  StenfitRow edges; /* what their bubbles count for */
  PetscInt node_count, *nodes;
  bool *has_node;
  StenfitQuadratic *functions; /* by node */
} StenfitSum;

PetscErrorCode StenfitSumCreate(const StenfitSpace *space, StenfitSum *sum);
PetscErrorCode StenfitSumDestroy(StenfitSum *sum);
/* Moves what has been gathered into the row. */
void StenfitSumFlush(StenfitSum *sum, StenfitRow *row);

/* The hats go straight into the row. */
static inline void StenfitSumAdd(StenfitSum *sum, const StenfitSimplex *simplex, const StenfitForm *form,
                                 StenfitRow *row)
{
  const StenfitNode *nodes = sum->space->nodes;
  const int dim = sum->space->dim, edge_count = sum->space->edges_per_simplex;
  StenfitRow hats = *row, edges = sum->edges; /* which the compiler can keep in registers */

  for (int c = 0; c <= dim; c++) StenfitRowAdd(&hats, nodes[simplex->nodes[c]].vertex, form->hats[c]);
  for (int k = 0; k < edge_count; k++) StenfitRowAdd(&edges, simplex->edges[k], form->bubbles[k]);
  row->count = hats.count;
  sum->edges.count = edges.count;
}

/* The function of a node's quadratic, to be added to. */
static inline StenfitQuadratic *StenfitSumAt(StenfitSum *sum, PetscInt node)
{
  sum->nodes[sum->node_count] = node;
  sum->node_count += !sum->has_node[node];
  sum->has_node[node] = true;
  return &sum->functions[node];
}
