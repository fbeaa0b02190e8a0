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

  StenfitRow edges;            /* what their bubbles count for */
  StenfitRow nodes;            /* those that have a function */
  StenfitQuadratic *functions; /* by node */
} StenfitSum;

PetscErrorCode StenfitSumCreate(const StenfitSpace *space, StenfitSum *sum);
PetscErrorCode StenfitSumDestroy(StenfitSum *sum);
/* Moves what has been gathered into the row. */
void StenfitSumFlush(StenfitSum *sum, StenfitRow *row);

/* The hats go straight into the row. Inlining makes dim a constant, and keeps both rows in registers. */
STENFIT_INLINE void StenfitFormAdd(int dim, const StenfitNode nodes[], const StenfitSimplex *simplex,
                                   const StenfitForm *form, StenfitRow *edges, StenfitRow *row)
{
#pragma GCC unroll 4
  for (int c = 0; c <= dim; c++) StenfitRowAdd(row, nodes[simplex->nodes[c]].vertex, form->hats[c]);
#pragma GCC unroll 6
  for (int k = 0; k < dim * (dim + 1) / 2; k++) StenfitRowAdd(edges, simplex->edges[k], form->bubbles[k]);
}

static inline void StenfitSumAdd(StenfitSum *sum, const StenfitSimplex *simplex, const StenfitForm *form,
                                 StenfitRow *row)
{
  StenfitFormAdd(sum->space->dim, sum->space->nodes, simplex, form, &sum->edges, row);
}

/* The function of a node's quadratic, to be added to. */
static inline StenfitQuadratic *StenfitSumAt(StenfitSum *sum, PetscInt node)
{
  StenfitRowAdd(&sum->nodes, node, 0);
  return &sum->functions[node];
}
