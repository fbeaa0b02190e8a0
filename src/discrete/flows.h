/* What enters and leaves a system as it stands. */
#pragma once

#include "system.h"

/* The entries of an array of flows. Checkpoints keep them in this order. */
enum {
  STENFIT_FLOW_SOURCE, /* net of reaction */
  STENFIT_FLOW_INFLOW,
  STENFIT_FLOW_STORED,
  /* Sums without signs. */
  STENFIT_FLOW_ENTERING,
  STENFIT_FLOW_LEAVING,
  STENFIT_FLOW_PRODUCED,
  STENFIT_FLOW_REACTED,
  STENFIT_FLOW_MOVED,     /* into or out of storage */
  STENFIT_FLOW_LEVEL,     /* what would flow if u fell to zero just beyond the boundary: the scale of round-off */
  STENFIT_FLOW_BOUNDARIES /* from here on, the inflow through each; boundaries may overlap */
};

/* The terms that count; each may be NULL. The net flows are linear in them. */
typedef struct {
  const PetscScalar *u, *remainder; /* for all local vertices; u is their sum */
  const PetscReal *source, *stored; /* for the owned control volumes */
  const StenfitPatchData *fluxes;   /* for the patches; only their `flux` is used */
  const StenfitSourceParts *parts;  /* of the source, if there is one */
} StenfitFlowTerms;

static inline PetscInt StenfitFlowCount(const StenfitSystem *system)
{
  return STENFIT_FLOW_BOUNDARIES + system->mesh->boundaries.count;
}

/* u at one local vertex less u at another, to the precision of that difference. */
static inline PetscScalar StenfitFlowRise(const StenfitFlowTerms *terms, PetscInt from, PetscInt to)
{
  return (terms->u[to] - terms->u[from]) + (terms->remainder ? terms->remainder[to] - terms->remainder[from] : 0);
}

/* One of some rows with local columns, on u less its value at a vertex. */
static inline PetscScalar StenfitFlowOfRow(const StenfitFlowTerms *terms, const StenfitRows *rows, PetscInt row,
                                           PetscInt vertex)
{
  PetscScalar sum = 0;

  for (PetscInt k = rows->start[row]; k < rows->start[row + 1]; k++)
    sum += rows->values[k] * StenfitFlowRise(terms, vertex, rows->columns[k]);
  return sum;
}

/* Not collective. What enters through a patch by its condition. */
PetscReal StenfitFlowThroughPatch(const StenfitSystem *system, const StenfitFlowTerms *terms, PetscInt patch);
/* Not collective. Adds this rank's share to `flows`. */
PetscErrorCode StenfitFlowsAdd(const StenfitSystem *system, const StenfitFlowTerms *terms, PetscReal flows[]);
/* Collective. Overwrites `flows` with those of all ranks. */
PetscErrorCode StenfitFlowsSum(const StenfitSystem *system, const StenfitFlowTerms *terms, PetscReal flows[]);
/* Collective. What sources that depend on u would bring if it fell to zero, by their slopes. Flows far below that are
   what is left where those cancel. */
PetscErrorCode StenfitFlowsTurnover(const StenfitSystem *system, PetscReal *turnover);
/* Inflow plus sources minus storage. */
PetscReal StenfitFlowsNet(const PetscReal flows[]);
/* The largest of the sums without signs. */
PetscReal StenfitFlowsScale(const PetscReal flows[]);
/* Of a steady state: the first relative to the second, apart from what was taken out of floating pieces. */
PetscReal StenfitFlowsImbalance(const StenfitSystem *system, const PetscReal flows[]);

/* Whether all flows are what a solver leaves of that turnover. */
static inline bool StenfitFlowsCancel(const PetscReal flows[], PetscReal turnover)
{
  return StenfitFlowsScale(flows) < 1e-9 * turnover;
}

/* What is left of a sum from which amounts of this size have been taken again. */
static inline PetscReal StenfitWithoutRoundOff(PetscReal rest, PetscReal size)
{
  return PetscAbsReal(rest) <= 1e-14 * size ? 0 : rest;
}
