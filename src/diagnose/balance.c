/* What flows through each boundary, and whether the amounts add up.

   On a flux boundary the inflow is the condition's own. At a Dirichlet vertex it is what that vertex's equation lacks,
   which for a conservative scheme balances exactly. */
#include "discrete/equation.h"

/* A row in which the boundary's flux weighs less than this says too little about it. */
static const PetscReal least_weight = 0.05;
/* Flows below this share of what u could drive are within a solver's tolerance of zero. */
static const PetscReal solver_noise = 1e-8;
static const PetscReal notable_imbalance = 0.01;
/* The step of a second-order difference in time: relative to t, near the cube root of the rounding error; and at t = 0.
 */
static const PetscReal rate_step = 1e-6, first_rate_step = 1e-9;

typedef struct {
  PetscReal net;                         /* inflow plus sources minus storage */
  PetscReal entering, leaving, produced; /* the rest are sums without signs */
  PetscReal reacted, stored;
  PetscReal level; /* what would flow if u fell to zero across one cell */
} Totals;

typedef struct {
  StenfitSystem *system;
  StenfitTransport transport;
  StenfitRow row;
  PetscScalar *u;
  PetscReal *inflow;
  Totals totals;
} Balance;

static void AddInflow(Balance *balance, PetscInt label, PetscReal inflow)
{
  StenfitMesh mesh = balance->system->mesh;
  const StenfitGroups *groups = &mesh->input.groups;

  balance->totals.net += inflow;
  *(inflow > 0 ? &balance->totals.entering : &balance->totals.leaving) += PetscAbsReal(inflow);
  if (!label) balance->inflow[mesh->boundary_of_group[groups->count]] += inflow;
  for (; label; label = groups->links[label].rest)
    balance->inflow[mesh->boundary_of_group[groups->links[label].group]] += inflow;
}

static PetscErrorCode AddPatchInflow(Balance *balance, PetscInt p)
{
  const StenfitPatch *patch = &balance->system->mesh->local.patches[p];
  StenfitRow *row = &balance->row;
  PetscReal transfer, influx;

  PetscFunctionBegin;
  PetscCall(StenfitSamplePatch(balance->system->pde, &balance->transport.moment, p, &transfer, &influx));
  PetscReal inflow = patch->area * (influx - transfer * balance->u[patch->vertex]);
  if (balance->transport.has_velocity) PetscCall(StenfitConvectionAddPatch(&balance->transport, p, row));
  for (PetscInt k = 0; k < row->count; k++) inflow -= row->values[row->columns[k]] * balance->u[row->columns[k]];
  StenfitRowClear(row);
  AddInflow(balance, patch->label, inflow);
  balance->totals.level += PetscAbsReal(balance->system->own_diagonal[patch->vertex] * balance->u[patch->vertex]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diffusive flux at a vertex within one label, from the gradient on the first ring. */
typedef struct {
  PetscInt label; /* -1 before first use */
  PetscReal vector[3];
} Flux;

/* The diffusive inflow through a patch. */
static PetscErrorCode Estimate(const Balance *balance, const StenfitPatch *patch, Flux *flux, PetscReal *inflow)
{
  StenfitMesh mesh = balance->system->mesh;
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
      AddScaled(weight * (balance->u[local->links[l].vertex] - balance->u[patch->vertex]), offset, rise);
      for (int a = 0; a < 3; a++) AddScaled(weight * offset[a], offset, moments[a]);
    }
    (void)Invert(mesh->dim, moments, inverse);
    PetscCall(StenfitTransportEvaluate(&balance->transport, flux->label, StenfitAt(patch->vertex), &material));
    for (int a = 0; a < 3; a++) gradient[a] = Dot(inverse[a], rise);
    for (int a = 0; a < 3; a++) flux->vector[a] = Dot(material.diffusion[a], gradient);
  }
  *inflow = patch->area * Dot(flux->vector, patch->normal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shares what a Dirichlet vertex takes in between its patches: each gets its estimate, and the rest goes by area.
   Where the scheme gives the flux no weight, the estimates stand. */
static PetscErrorCode AddDirichletInflow(Balance *balance, PetscInt v, PetscReal lacking)
{
  StenfitSystem *system = balance->system;
  const StenfitGeometry *local = &system->mesh->local;
  const StenfitField *const *dirichlet = system->unknown->fields[STENFIT_DIRICHLET];
  const PetscReal weight = system->flux_weight[v];
  PetscReal area = 0, estimated = 0, estimate;
  Flux flux = {.label = -1};

  PetscFunctionBegin;
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    if (!dirichlet[local->patches[p].label]) continue;
    PetscCall(Estimate(balance, &local->patches[p], &flux, &estimate));
    estimated += estimate;
    area += local->patches[p].area;
  }
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    if (!dirichlet[local->patches[p].label]) continue;
    PetscCall(Estimate(balance, &local->patches[p], &flux, &estimate));
    AddInflow(balance, local->patches[p].label,
              estimate + (weight > least_weight ? (lacking / weight - estimated) * local->patches[p].area / area : 0));
  }
  if (area > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscInt k = 0; /* pins are in the order of their vertices */
  for (PetscInt span = local->pin_count; span > 1; span -= span / 2)
    k += local->pins[k + span / 2 - 1].vertex < v ? span / 2 : 0;
  while (!dirichlet[local->pins[k].label] || !system->unknown->has_own_condition[local->pins[k].label]) k++;
  AddInflow(balance, local->pins[k].label, lacking);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* du/dt at every owned vertex; for the Dirichlet values by a second-order difference that stays in the past. */
static PetscErrorCode Rates(StenfitSystem *system, PetscReal t, Vec u, Vec rates)
{
  static const PetscReal weights[3] = {1.5, -2, 0.5};
  const PetscReal step = t != 0 ? rate_step * t : -first_rate_step;
  PetscScalar *rate, *values;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(rates));
  if (!system->is_transient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitSystemApply(system, system->inverse_mass, u, rates));
  if (!(system->unknown->varies[STENFIT_DIRICHLET] & STENFIT_VARIES_TIME)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(system->mesh->local.owned, &values));
  PetscCall(VecGetArray(rates, &rate));
  for (int k = 0; k < 3; k++) {
    PetscCall(StenfitSampleBoundary(system->pde, STENFIT_DIRICHLET, t - k * step, values));
    for (PetscInt v = 0; v < system->mesh->local.owned; v++) rate[v] += weights[k] / step * values[v];
  }
  PetscCall(VecRestoreArray(rates, &rate));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumUp(Balance *balance, const PetscScalar rates[])
{
  StenfitSystem *system = balance->system;
  const StenfitGeometry *local = &system->mesh->local;
  const StenfitRows *border = &system->border;
  Totals *totals = &balance->totals;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < local->owned; v++) {
    const PetscReal reacted = system->reaction[v] * balance->u[v], stored = system->mass[v] * rates[v];
    totals->net += system->source[v] - reacted - stored;
    totals->produced += PetscAbsReal(system->source[v]);
    totals->reacted += PetscAbsReal(reacted);
    totals->stored += PetscAbsReal(stored);
  }
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++) PetscCall(AddPatchInflow(balance, p));
  for (PetscInt r = 0; r < border->count; r++) {
    const PetscInt v = system->border_rows[r];
    if (!system->unknown->is_dirichlet[v]) continue;
    PetscReal lacking = system->mass[v] * rates[v] + system->diagonal[v] * balance->u[v] - system->load[v];
    for (PetscInt k = border->start[r]; k < border->start[r + 1]; k++)
      lacking += border->values[k] * balance->u[border->columns[k]];
    PetscCall(AddDirichletInflow(balance, v, lacking));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEComputeBalance(StenfitPDE pde, PetscReal t, Vec u, PetscReal inflow[], PetscReal *imbalance)
{
  StenfitFault fault = {0};
  const PetscScalar *rate;
  StenfitSystem *system;
  Vec rates;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGet(pde, &system));
  PetscCheck(system->equation->has_balance, StenfitPDEComm(system->pde), PETSC_ERR_ARG_WRONGSTATE,
             "the %s equation has no balance", pde->rules->name);
  PetscCall(StenfitMeshCheckVec(system->mesh, u, 1));
  PetscCall(StenfitSystemRequire(system, system->is_transient ? STENFIT_SYSTEM_SPLIT : system->form, t, u));
  Balance balance = {.system = system, .transport = StenfitSystemTransport(system, &fault), .inflow = inflow};
  const Totals *totals = &balance.totals;
  PetscCall(PetscArrayzero(inflow, system->mesh->boundaries.count));
  PetscCall(StenfitMeshGhostVec(system->mesh, u, 1, &balance.u));
  PetscCall(VecDuplicate(u, &rates));
  PetscCall(Rates(system, t, u, rates));
  balance.transport.is_two_point = !system->pde->stencil->scheme->is_conservative;
  PetscCall(StenfitTransportBegin(&balance.transport));
  PetscCall(StenfitRowCreate(system->mesh, &balance.row));
  PetscCall(VecGetArrayRead(rates, &rate));
  PetscCall(SumUp(&balance, rate));
  PetscCall(VecRestoreArrayRead(rates, &rate));
  PetscCall(StenfitRowDestroy(&balance.row));
  PetscCall(StenfitTransportEnd(&balance.transport));
  PetscCall(VecDestroy(&rates));
  PetscCall(PetscFree(balance.u));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), system->mesh->boundaries.count, MPIU_REAL, MPI_SUM, inflow));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), sizeof(Totals) / sizeof(PetscReal), MPIU_REAL, MPI_SUM,
                          &balance.totals));

  PetscReal scale = PetscMax(PetscMax(totals->entering, totals->leaving),
                             PetscMax(totals->produced, PetscMax(totals->reacted, totals->stored)));
  /* In equilibrium all terms are the solver's noise, and their ratio would mean nothing. */
  if (scale < solver_noise * totals->level) scale = totals->level;
  *imbalance =
      scale > 0 ? PetscAbsReal(totals->net - (system->floating.count ? system->floating.removed : 0)) / scale : 0;
  if (*imbalance > notable_imbalance && !system->pde->stencil->scheme->is_conservative)
    PetscCall(StenfitStringsNote(&system->pde->warnings,
                                 "the imbalance is %.2g%%, because this scheme does not conserve; refine, or use "
                                 "-stencil_type conservative on a mesh with cells",
                                 100 * *imbalance));
  PetscFunctionReturn(PETSC_SUCCESS);
}
