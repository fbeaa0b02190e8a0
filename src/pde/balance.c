/* What flows through each boundary, and whether the books balance.

   On a flux boundary the inflow is the condition's own. At a Dirichlet vertex it is what that vertex's equation lacks,
   which for a conservative scheme balances exactly. */
#include "pde.h"

typedef struct {
  PetscReal net;                         /* inflow plus sources minus storage */
  PetscReal entering, leaving, produced; /* the rest are sums without signs */
  PetscReal reacted, stored;
  PetscReal level; /* what would flow if u fell to zero across one cell */
} Totals;

typedef struct {
  StenfitPDE pde;
  StenfitTransport transport;
  StenfitRow row;
  PetscScalar *u;
  PetscReal *inflow;
  Totals totals;
} Books;

static void Credit(Books *books, PetscInt label, PetscReal inflow)
{
  StenfitMesh mesh = books->pde->mesh;
  const StenfitGroups *groups = &mesh->input.groups;

  books->totals.net += inflow;
  *(inflow > 0 ? &books->totals.entering : &books->totals.leaving) += PetscAbsReal(inflow);
  if (!label) books->inflow[mesh->boundary_of_group[groups->count]] += inflow;
  for (; label; label = groups->links[label].rest)
    books->inflow[mesh->boundary_of_group[groups->links[label].group]] += inflow;
}

static PetscErrorCode CreditPatch(Books *books, PetscInt p)
{
  const StenfitPatch *patch = &books->pde->mesh->local.patches[p];
  StenfitRow *row = &books->row;
  PetscReal transfer, influx;

  PetscFunctionBegin;
  PetscCall(StenfitPDEPatchData(books->pde, &books->transport.moment, p, &transfer, &influx));
  PetscReal inflow = patch->area * (influx - transfer * books->u[patch->vertex]);
  if (books->transport.has_velocity) PetscCall(StenfitConvectionAddPatch(&books->transport, p, row));
  for (PetscInt k = 0; k < row->count; k++) inflow -= row->values[row->columns[k]] * books->u[row->columns[k]];
  StenfitRowClear(row);
  Credit(books, patch->label, inflow);
  books->totals.level += PetscAbsReal(books->pde->system.own_diagonal[patch->vertex] * books->u[patch->vertex]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diffusive flux at a vertex within one label, from the gradient on the first ring. */
typedef struct {
  PetscInt label; /* -1 before first use */
  PetscReal vector[3];
} Flux;

/* The diffusive inflow through a patch. */
static PetscErrorCode Estimate(const Books *books, const StenfitPatch *patch, Flux *flux, PetscReal *inflow)
{
  StenfitMesh mesh = books->pde->mesh;
  const StenfitGeometry *local = &mesh->local;

  PetscFunctionBegin;
  if (flux->label != patch->cell_label) {
    PetscReal moments[3][3] = {{0}}, inverse[3][3], rise[3] = {0}, offset[3], gradient[3];
    StenfitMaterial material;
    flux->label = patch->cell_label;
    for (PetscInt l = local->link_start[patch->vertex]; l < local->link_start[patch->vertex + 1]; l++) {
      if (local->links[l].label != flux->label) continue;
      StenfitMeshOffset(mesh, patch->vertex, local->links[l].vertex, offset);
      const PetscReal weight = 1 / Dot(offset, offset);
      AddScaled(weight * (books->u[local->links[l].vertex] - books->u[patch->vertex]), offset, rise);
      for (int a = 0; a < 3; a++) AddScaled(weight * offset[a], offset, moments[a]);
    }
    (void)Invert(mesh->dim, moments, inverse);
    PetscCall(StenfitTransportEvaluate(&books->transport, flux->label, StenfitAt(patch->vertex), &material));
    for (int a = 0; a < 3; a++) gradient[a] = Dot(inverse[a], rise);
    for (int a = 0; a < 3; a++) flux->vector[a] = Dot(material.diffusion[a], gradient);
  }
  *inflow = patch->area * Dot(flux->vector, patch->normal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shares what a Dirichlet vertex takes in between its patches: each gets its estimate, and the rest goes by area.
   Where the scheme gives the flux no weight, the estimates stand. */
static PetscErrorCode CreditHeld(Books *books, PetscInt v, PetscReal lacking)
{
  StenfitPDE pde = books->pde;
  const StenfitGeometry *local = &pde->mesh->local;
  const StenfitField *const *held = pde->fields[STENFIT_DIRICHLET];
  const PetscReal weight = pde->system.flux_weight[v];
  PetscReal area = 0, estimated = 0, estimate;
  Flux flux = {.label = -1};

  PetscFunctionBegin;
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    if (!held[local->patches[p].label]) continue;
    PetscCall(Estimate(books, &local->patches[p], &flux, &estimate));
    estimated += estimate;
    area += local->patches[p].area;
  }
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    if (!held[local->patches[p].label]) continue;
    PetscCall(Estimate(books, &local->patches[p], &flux, &estimate));
    Credit(books, local->patches[p].label,
           estimate + (weight > 0.05 ? (lacking / weight - estimated) * local->patches[p].area / area : 0));
  }
  if (area > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscInt k = 0; /* pins are in the order of their vertices */
  for (PetscInt span = local->pin_count; span > 1; span -= span / 2)
    k += local->pins[k + span / 2 - 1].vertex < v ? span / 2 : 0;
  while (!held[local->pins[k].label] || !pde->has_own_condition[local->pins[k].label]) k++;
  Credit(books, local->pins[k].label, lacking);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* du/dt at every owned vertex; for the Dirichlet values by a second-order difference that stays in the past. */
static PetscErrorCode Rates(StenfitPDE pde, PetscReal t, Vec u, Vec rates)
{
  static const PetscReal weights[3] = {1.5, -2, 0.5};
  const PetscReal step = t != 0 ? 1e-6 * t : -1e-9;
  PetscScalar *rate, *values;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(rates));
  if (!pde->is_transient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitSystemApply(pde, pde->system.inverse_mass, u, rates));
  if (!(pde->varies[STENFIT_DIRICHLET] & STENFIT_VARIES_TIME)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(pde->mesh->local.owned, &values));
  PetscCall(VecGetArray(rates, &rate));
  for (int k = 0; k < 3; k++) {
    PetscCall(StenfitPDEBoundaryValues(pde, STENFIT_DIRICHLET, t - k * step, values));
    for (PetscInt v = 0; v < pde->mesh->local.owned; v++) rate[v] += weights[k] / step * values[v];
  }
  PetscCall(VecRestoreArray(rates, &rate));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Audit(Books *books, const PetscScalar rates[])
{
  StenfitPDE pde = books->pde;
  const StenfitGeometry *local = &pde->mesh->local;
  const StenfitSystem *system = &pde->system;
  const StenfitRows *border = &system->border;
  Totals *totals = &books->totals;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < local->owned; v++) {
    const PetscReal reacted = system->reaction[v] * books->u[v], stored = system->mass[v] * rates[v];
    totals->net += system->source[v] - reacted - stored;
    totals->produced += PetscAbsReal(system->source[v]);
    totals->reacted += PetscAbsReal(reacted);
    totals->stored += PetscAbsReal(stored);
  }
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++) PetscCall(CreditPatch(books, p));
  for (PetscInt r = 0; r < border->count; r++) {
    const PetscInt v = system->border_rows[r];
    if (!pde->is_fixed[v]) continue;
    PetscReal lacking = system->mass[v] * rates[v] + system->diagonal[v] * books->u[v] - system->load[v];
    for (PetscInt k = border->start[r]; k < border->start[r + 1]; k++)
      lacking += border->values[k] * books->u[border->columns[k]];
    PetscCall(CreditHeld(books, v, lacking));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEComputeBalance(StenfitPDE pde, PetscReal t, Vec u, PetscReal inflow[], PetscReal *imbalance)
{
  StenfitFault fault = {0};
  const PetscScalar *rate;
  Vec rates;

  PetscFunctionBegin;
  PetscCall(StenfitPDEResolve(pde));
  PetscCheck(pde->equation == STENFIT_TRANSPORT, StenfitPDEComm(pde), PETSC_ERR_ARG_WRONGSTATE,
             "only the transport equation has a balance");
  PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
  PetscCall(StenfitSystemRequire(pde, pde->is_transient ? STENFIT_SYSTEM_SPLIT : pde->system.form, t, u));
  Books books = {.pde = pde, .transport = StenfitSystemTransport(pde, &fault), .inflow = inflow};
  const Totals *totals = &books.totals;
  PetscCall(PetscArrayzero(inflow, pde->mesh->boundaries.count));
  PetscCall(StenfitMeshGhostVec(pde->mesh, u, 1, &books.u));
  PetscCall(VecDuplicate(u, &rates));
  PetscCall(Rates(pde, t, u, rates));
  books.transport.is_two_point = !pde->stencil->scheme->is_conservative;
  PetscCall(StenfitTransportBegin(&books.transport));
  PetscCall(StenfitRowCreate(pde->mesh, &books.row));
  PetscCall(VecGetArrayRead(rates, &rate));
  PetscCall(Audit(&books, rate));
  PetscCall(VecRestoreArrayRead(rates, &rate));
  PetscCall(StenfitRowDestroy(&books.row));
  PetscCall(StenfitTransportEnd(&books.transport));
  PetscCall(VecDestroy(&rates));
  PetscCall(PetscFree(books.u));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), pde->mesh->boundaries.count, MPIU_REAL, MPI_SUM, inflow));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), sizeof(Totals) / sizeof(PetscReal), MPIU_REAL, MPI_SUM, &books.totals));

  PetscReal scale = PetscMax(PetscMax(totals->entering, totals->leaving),
                             PetscMax(totals->produced, PetscMax(totals->reacted, totals->stored)));
  /* In equilibrium all terms are the solver's noise, and their ratio would mean nothing. */
  if (scale < 1e-8 * totals->level) scale = totals->level;
  *imbalance = scale > 0 ? PetscAbsReal(totals->net - (pde->floating.count ? pde->floating.removed : 0)) / scale : 0;
  if (*imbalance > 0.01 && !pde->stencil->scheme->is_conservative)
    PetscCall(StenfitStringsNote(&pde->warnings,
                                 "the imbalance is %.2g%%, because this scheme does not conserve; refine, or use "
                                 "-stencil_type conservative on a mesh with cells",
                                 100 * *imbalance));
  PetscFunctionReturn(PETSC_SUCCESS);
}
