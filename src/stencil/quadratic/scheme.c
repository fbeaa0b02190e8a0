/* The conservative scheme at degree 2.

   The row of a vertex is the flux of the space's u out of the control volume whose weight function is the vertex's
   lambda. The lambdas add up to 1, so the columns sum to zero whatever the fits are. */
#include "forms.h"
#include "residual.h"
#include "upwind.h"

struct StenfitSweep {
  StenfitTermList terms, contact_terms;
  StenfitForms forms, contacts;
  StenfitSum sum;
  StenfitRow flows; /* by edge */
  PetscReal *trust;
};

static PetscErrorCode SetUp(StenfitStencil stencil)
{
  PetscFunctionBegin;
  PetscCall(StenfitSpaceCreate(stencil->mesh, &stencil->space));
  PetscCall(StenfitSpaceFit(stencil, stencil->space));
  PetscCall(StenfitSpaceMeasureSkew(stencil->space, &stencil->skewed_share));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Terms(void *terms, StenfitQuadrature *quadrature, StenfitIntegrand integrands[])
{
  (void)StenfitTermsBind(terms, quadrature->elements);
  return StenfitTermsEvaluate(terms, quadrature, integrands);
}

static PetscErrorCode Prepare(StenfitTransport *transport)
{
  const StenfitSpace *space = transport->stencil->space;
  StenfitSweep *sweep;

  PetscFunctionBegin;
  PetscCall(PetscNew(&sweep));
  transport->sweep = sweep;
  sweep->terms = (StenfitTermList){.transport = transport, .set = STENFIT_ALL_TERMS};
  sweep->contact_terms = (StenfitTermList){.transport = transport, .set = STENFIT_CONTACT_TERMS};
  sweep->forms = (StenfitForms){space, Terms, &sweep->terms, transport->moment, transport->derivation, .slots = NULL};
  sweep->contacts = (StenfitForms){space, Terms, &sweep->contact_terms, transport->moment, .slots = NULL};
  PetscCall(StenfitSumCreate(space, &sweep->sum));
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
  PetscCall(StenfitFormsReset(&sweep->forms));
  PetscCall(StenfitSumDestroy(&sweep->sum));
  PetscCall(StenfitRowDestroy(&sweep->flows));
  PetscCall(PetscFree(sweep->trust));
  PetscCall(PetscFree(transport->sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GatherPatches(StenfitTransport *transport, PetscInt first, PetscInt end, StenfitRow *row)
{
  const StenfitSpace *space = transport->stencil->space;
  const StenfitGeometry *local = &space->mesh->local;
  StenfitSweep *sweep = transport->sweep;

  PetscFunctionBegin;
  for (PetscInt p = first; p < end; p++)
    if (StenfitTransportTakes(transport, local->patches[p].cell_label) &&
        StenfitTermsBind(&sweep->terms, &space->facets[space->facet_start[p]]))
      PetscCall(StenfitFormsAddPatch(&sweep->forms, p, local->patch_start[local->owned], 1, &sweep->sum, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a derivative by a peer, as in that by u, the upwinding counts as fixed. */
static PetscErrorCode Row(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  const StenfitSpace *space = transport->stencil->space;
  const PetscInt *patch_start = space->mesh->local.patch_start;
  StenfitSweep *sweep = transport->sweep;

  PetscFunctionBegin;
  PetscCall(StenfitFormsAddCells(&sweep->forms, vertex, transport->only_label, &sweep->sum,
                                 sweep->flows.values ? &sweep->flows : NULL, row));
  PetscCall(GatherPatches(transport, patch_start[vertex], patch_start[vertex + 1], row));
  StenfitUpwindAddPlain(space, vertex, &sweep->flows, row);
  /* So far these are linear elements with plain upwinding. */
  for (PetscInt k = 0; transport->sparse && k < row->count; k++)
    StenfitRowAdd(transport->sparse, row->columns[k], row->values[row->columns[k]]);
  if (transport->sparse) transport->sparse->flux_weight = 1;
  if (transport->is_two_point) StenfitRowClear(&sweep->sum.edges);
  else StenfitUpwindAddSlopes(transport, vertex, &sweep->flows, &sweep->sum, row);
  StenfitRowClear(&sweep->flows);
  StenfitSumFlush(&sweep->sum, row);
  row->flux_weight = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PatchRow(StenfitTransport *transport, PetscInt first, PetscInt end, StenfitRow *row)
{
  PetscFunctionBegin;
  PetscCall(GatherPatches(transport, first, end, row));
  StenfitSumFlush(&transport->sweep->sum, row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both sides of a cut have the same lambdas on it, so what the far side adds to a row is its own form. */
static PetscErrorCode ContactRow(StenfitTransport *transport, PetscInt patch, StenfitRow *row)
{
  const PetscInt twin = StenfitMeshTwin(transport->stencil->mesh, patch);
  StenfitSweep *sweep = transport->sweep;

  PetscFunctionBegin;
  PetscCall(StenfitFormsAddPatch(&sweep->contacts, patch, patch + 1, 1, &sweep->sum, row));
  PetscCall(StenfitFormsAddPatch(&sweep->contacts, twin, twin + 1, -1, &sweep->sum, row));
  StenfitSumFlush(&sweep->sum, row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReactionRow(StenfitTransport *transport, StenfitRow *row)
{
  StenfitTermList terms = {.transport = transport, .set = STENFIT_LUMPED_TERMS};
  StenfitForms forms = {transport->stencil->space, Terms, &terms, transport->moment, .slots = NULL};

  PetscFunctionBegin;
  if (transport->reaction) PetscCall(StenfitFormsAddAll(&forms, &transport->sweep->sum, row));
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
                                                    .peer_row = Row,
                                                    .lumped_rates = StenfitSpaceLumpedRates,
                                                    .flows = StenfitSpaceFlows,
                                                    .product = StenfitSpaceProduct,
                                                    .contact_row = ContactRow,
                                                    .patch_row = PatchRow,
                                                    .reaction_row = ReactionRow};
