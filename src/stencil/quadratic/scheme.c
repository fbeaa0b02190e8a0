/* The conservative scheme at degree 2.

   The row of a vertex is the flux of the space's u out of the control volume whose weight function is the vertex's
   lambda. The lambdas add up to 1, so the columns sum to zero whatever the fits are. */
#include "element.h"

/* Simplices are in the order of their vertices, so one that is needed again is mostly among the latest. */
enum { KEPT = 2048 };

struct StenfitSweep {
  StenfitSum sum;
  StenfitRow flows; /* by edge */
  PetscReal *trust;
  PetscInt kept[KEPT];
  StenfitContribution *contributions;
};

static PetscErrorCode SetUp(StenfitStencil stencil)
{
  PetscFunctionBegin;
  PetscCall(StenfitSpaceCreate(stencil->mesh, &stencil->space));
  PetscCall(StenfitSpaceFit(stencil, stencil->space));
  PetscCall(StenfitSpaceMeasureSkew(stencil->space, &stencil->skewed_share));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(StenfitTransport *transport)
{
  const StenfitSpace *space = transport->stencil->space;
  StenfitSweep *sweep;

  PetscFunctionBegin;
  PetscCall(PetscNew(&sweep));
  transport->sweep = sweep;
  PetscCall(StenfitSumCreate(space, &sweep->sum));
  PetscCall(PetscMalloc1(PetscMin(KEPT, space->simplex_count), &sweep->contributions));
  for (int k = 0; k < KEPT; k++) sweep->kept[k] = -1;
  if (transport->moment.is_by_peer) PetscFunctionReturn(PETSC_SUCCESS);
  if (transport->has_velocity) PetscCall(StenfitRowCreateWide(space->edge_count, &sweep->flows));
  PetscCall(StenfitUpwindCreateTrust(transport, &sweep->trust));
  sweep->sum.trust = sweep->trust;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(StenfitTransport *transport)
{
  StenfitSweep *sweep = transport->sweep;

  PetscFunctionBegin;
  PetscCall(StenfitSumDestroy(&sweep->sum));
  PetscCall(StenfitRowDestroy(&sweep->flows));
  PetscCall(PetscFree(sweep->trust));
  PetscCall(PetscFree(sweep->contributions));
  PetscCall(PetscFree(transport->sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode Recall(StenfitTransport *transport, PetscInt simplex,
                                    const StenfitContribution **contribution)
{
  StenfitSweep *sweep = transport->sweep;
  const PetscInt slot = simplex % KEPT;

  *contribution = &sweep->contributions[slot];
  if (sweep->kept[slot] == simplex) return PETSC_SUCCESS;
  sweep->kept[slot] = simplex;
  return (transport->moment.is_by_peer ? StenfitCoupleCell : StenfitContributeCell)(transport, simplex,
                                                                                    &sweep->contributions[slot]);
}

static PetscErrorCode GatherPatch(StenfitTransport *transport, PetscInt patch, StenfitRow *row)
{
  const StenfitSpace *space = transport->stencil->space;
  const StenfitCondition condition = StenfitTransportCondition(transport, space->mesh->local.patches[patch].label);
  StenfitForm form;

  PetscFunctionBegin;
  if (!StenfitTransportTakes(transport, space->mesh->local.patches[patch].cell_label))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!transport->has_velocity && !condition.transfer && !(condition.flux && transport->step != 0))
    PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = space->facet_start[patch]; k < space->facet_start[patch + 1]; k++) {
    PetscCall(StenfitContributeFacet(transport, patch, &space->facets[k], &form));
    StenfitSumAdd(&transport->sweep->sum, &space->simplices[space->facets[k].simplex], &form, row);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Row(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  const StenfitSpace *space = transport->stencil->space;
  const PetscInt *patch_start = space->mesh->local.patch_start;
  StenfitSweep *sweep = transport->sweep;
  const StenfitContribution *contribution;

  PetscFunctionBegin;
  for (PetscInt k = space->place_start[vertex]; k < space->place_start[vertex + 1]; k++) {
    const PetscInt index = space->places[k] / STENFIT_SIMPLEX_CORNERS;
    const int own = (int)(space->places[k] % STENFIT_SIMPLEX_CORNERS);
    const StenfitSimplex *simplex = &space->simplices[index];
    if (!StenfitTransportTakes(transport, space->nodes[simplex->nodes[0]].label)) continue;
    PetscCall(Recall(transport, index, &contribution));
    StenfitSumAdd(&sweep->sum, simplex, &contribution->rows[own], row);
    for (int c = 0; transport->has_velocity && c <= space->dim; c++)
      if (c != own)
        StenfitRowAdd(&sweep->flows, simplex->edges[StenfitEdgeBetween(PetscMax(c, own), PetscMin(c, own))],
                      contribution->drift[c] - contribution->drift[own]);
  }
  for (PetscInt p = patch_start[vertex]; p < patch_start[vertex + 1]; p++) PetscCall(GatherPatch(transport, p, row));
  StenfitUpwindAddPlain(space, vertex, &sweep->flows, row);
  /* So far these are linear elements with plain upwinding. */
  for (PetscInt k = 0; transport->sparse && k < row->count; k++)
    StenfitRowAdd(transport->sparse, row->columns[k], row->values[row->columns[k]]);
  if (transport->sparse) transport->sparse->flux_weight = 1;
  StenfitUpwindAddSlopes(transport, vertex, &sweep->flows, &sweep->sum, row);
  StenfitRowClear(&sweep->flows);
  StenfitSumFlush(&sweep->sum, row);
  row->flux_weight = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As for u, the upwinding counts as fixed. */
static PetscErrorCode PeerRow(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  const StenfitSpace *space = transport->stencil->space;
  const PetscInt *patch_start = space->mesh->local.patch_start;
  StenfitSum *sum = &transport->sweep->sum;
  const StenfitContribution *contribution;
  StenfitForm form;

  PetscFunctionBegin;
  for (PetscInt k = space->place_start[vertex]; k < space->place_start[vertex + 1]; k++) {
    const PetscInt index = space->places[k] / STENFIT_SIMPLEX_CORNERS;
    PetscCall(Recall(transport, index, &contribution));
    StenfitSumAdd(sum, &space->simplices[index], &contribution->rows[space->places[k] % STENFIT_SIMPLEX_CORNERS], row);
  }
  for (PetscInt p = patch_start[vertex]; p < patch_start[vertex + 1]; p++)
    for (PetscInt k = space->facet_start[p]; k < space->facet_start[p + 1]; k++) {
      PetscCall(StenfitCoupleFacet(transport, p, &space->facets[k], &form));
      StenfitSumAdd(sum, &space->simplices[space->facets[k].simplex], &form, row);
    }
  StenfitSumFlush(sum, row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PatchRow(StenfitTransport *transport, PetscInt first, PetscInt end, StenfitRow *row)
{
  PetscFunctionBegin;
  for (PetscInt p = first; p < end; p++) PetscCall(GatherPatch(transport, p, row));
  StenfitSumFlush(&transport->sweep->sum, row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both sides of a cut have the same lambdas on it, so what the far side adds to a row is its own form. */
static PetscErrorCode ContactRow(StenfitTransport *transport, PetscInt patch, StenfitRow *row)
{
  const StenfitSpace *space = transport->stencil->space;
  const PetscInt sides[2] = {patch, StenfitMeshTwin(space->mesh, patch)};
  StenfitForm form;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++)
    for (PetscInt k = space->facet_start[sides[side]]; k < space->facet_start[sides[side] + 1]; k++) {
      PetscCall(StenfitContributeContact(transport, transport->contact[space->mesh->local.patches[patch].label],
                                         &space->facets[k], &form));
      for (int c = 0; side && c < STENFIT_SIMPLEX_CORNERS; c++) form.hats[c] = -form.hats[c];
      for (int e = 0; side && e < STENFIT_SIMPLEX_EDGES; e++) form.bubbles[e] = -form.bubbles[e];
      StenfitSumAdd(&transport->sweep->sum, &space->simplices[space->facets[k].simplex], &form, row);
    }
  StenfitSumFlush(&transport->sweep->sum, row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReactionRow(StenfitTransport *transport, StenfitRow *row)
{
  const StenfitSpace *space = transport->stencil->space;
  const StenfitContribution *contribution;

  PetscFunctionBegin;
  for (PetscInt s = 0; transport->reaction && s < space->simplex_count; s++) {
    if (!transport->reaction[space->nodes[space->simplices[s].nodes[0]].label]) continue;
    PetscCall(Recall(transport, s, &contribution));
    StenfitSumAdd(&transport->sweep->sum, &space->simplices[s], &contribution->reaction, row);
  }
  StenfitSumFlush(&transport->sweep->sum, row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const StenfitScheme StenfitConservativeQuadratic = {.name = STENFITCONSERVATIVE,
                                                    .least_degree = 2,
                                                    .most_degree = 2,
                                                    .is_conservative = true,
                                                    .can_revolve = true,
                                                    .has_sparse_part = true,
                                                    .set_up = SetUp,
                                                    .prepare = Prepare,
                                                    .finish = Finish,
                                                    .row = Row,
                                                    .peer_row = PeerRow,
                                                    .contact_row = ContactRow,
                                                    .patch_row = PatchRow,
                                                    .reaction_row = ReactionRow};
