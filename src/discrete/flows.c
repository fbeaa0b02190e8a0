/* On a flux boundary the inflow is the condition's own. At a Dirichlet vertex it is what that vertex's equation lacks,
   which for a conservative scheme balances exactly. */
#include "flows.h"
#include "stencil/quadratic/space.h"

/* A row in which the boundary's flux weighs less than this says too little about it. */
static const PetscReal least_weight = 0.05;
/* Of the level: flows below this are zero even to a refined solution, and their ratio would mean nothing. */
static const PetscReal nothing = 1e-24;

typedef struct {
  const StenfitSystem *system;
  const StenfitFlowTerms *terms;
  StenfitTransport transport;
  PetscReal *flows;
} Tally;

/* What enters, and what leaves, are both positive. */
static void AddBothWays(const Tally *tally, PetscInt label, PetscReal entering, PetscReal leaving)
{
  StenfitMesh mesh = tally->system->mesh;
  const StenfitGroups *groups = &mesh->input.groups;
  const PetscReal inflow = entering - leaving;
  PetscReal *through = tally->flows + STENFIT_FLOW_BOUNDARIES;

  tally->flows[STENFIT_FLOW_INFLOW] += inflow;
  tally->flows[STENFIT_FLOW_ENTERING] += entering, tally->flows[STENFIT_FLOW_LEAVING] += leaving;
  if (!label) through[mesh->boundary_of_group[groups->count]] += inflow;
  for (; label; label = groups->links[label].rest)
    through[mesh->boundary_of_group[groups->links[label].group]] += inflow;
}

static void AddInflow(const Tally *tally, PetscInt label, PetscReal inflow)
{
  AddBothWays(tally, label, inflow > 0 ? inflow : 0, inflow > 0 ? 0 : -inflow);
}

static inline PetscReal ThroughPatch(const StenfitSystem *system, const StenfitFlowTerms *terms, PetscInt patch)
{
  const StenfitPatch *own = &system->mesh->local.patches[patch];
  const StenfitPatchData *data = &system->patch_data[patch];
  const PetscReal drop =
      !terms->u ? 0 : (data->ambient - terms->u[own->vertex]) - (terms->remainder ? terms->remainder[own->vertex] : 0);

  return own->area * ((terms->fluxes ? terms->fluxes[patch].flux : 0) + data->transfer * drop);
}

PetscReal StenfitFlowThroughPatch(const StenfitSystem *system, const StenfitFlowTerms *terms, PetscInt patch)
{
  return ThroughPatch(system, terms, patch);
}

/* This runs at every stage in time, so the patches of one label that follow each other are summed first. */
static void AddPatches(const Tally *tally)
{
  const StenfitSystem *system = tally->system;
  const StenfitPatch *patches = system->mesh->local.patches;
  const StenfitRows *outflow = &system->outflow;
  const PetscScalar *u = tally->terms->u;
  const PetscInt count = u || tally->terms->fluxes ? system->mesh->local.patch_start[system->mesh->local.owned] : 0;

  for (PetscInt p = 0; p < count;) {
    const PetscInt label = patches[p].label;
    PetscReal entering = 0, leaving = 0, level = 0, inflow = 0;
    for (; p < count && patches[p].label == label; p++) {
      const PetscInt v = patches[p].vertex;
      inflow += ThroughPatch(system, tally->terms, p);
      if (u) level += PetscAbsReal(patches[p].area * system->patch_data[p].transfer * u[v]);
      if (outflow->count && !StenfitSystemEndsOutflow(system, p)) continue;
      if (u && outflow->count) inflow -= StenfitFlowOfRow(tally->terms, outflow, p, v) + system->outflow_sums[p] * u[v];
      if (inflow > 0) entering += inflow;
      else leaving -= inflow;
      inflow = 0;
    }
    if (entering != 0 || leaving != 0) AddBothWays(tally, label, entering, leaving);
    tally->flows[STENFIT_FLOW_LEVEL] += level;
  }
}

/* The diffusive flux at a vertex within one label, from the gradient on the first ring. */
typedef struct {
  PetscInt label; /* -1 before first use */
  PetscReal vector[3];
} Flux;

/* The flux of the vertex's quadratic, where the patch's lambda has its centre. */
static PetscErrorCode EstimateInSpace(const Tally *tally, const StenfitPatch *patch, PetscReal flux[3])
{
  const StenfitSpace *space = tally->transport.stencil->space;
  const PetscInt node = StenfitSpaceNode(space, patch->vertex, patch->cell_label);
  const PetscScalar *parts[2] = {tally->terms->u, tally->terms->remainder};
  PetscReal centre[3] = {0}, slope[3];
  StenfitMaterial material;

  PetscFunctionBegin;
  AddScaled(2, patch->point, centre);
  PetscCall(StenfitTransportEvaluate(&tally->transport, patch->cell_label,
                                     (StenfitSite){.from = patch->vertex, .to = patch->vertex, .shift = centre},
                                     &material));
  flux[0] = flux[1] = flux[2] = 0;
  for (int k = 0; k < 2 && parts[k]; k++) {
    const StenfitQuadratic fitted = StenfitSpaceQuadratic(space, node, parts[k]);
    StenfitQuadraticSlope(&fitted, centre, slope);
    for (int a = 0; a < 3; a++) flux[a] += Dot(material.diffusion[a], slope);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diffusive inflow through a patch. */
static PetscErrorCode Estimate(const Tally *tally, const StenfitPatch *patch, Flux *flux, PetscReal *inflow)
{
  StenfitMesh mesh = tally->system->mesh;
  const StenfitGeometry *local = &mesh->local;

  PetscFunctionBegin;
  if (tally->transport.stencil->space) {
    PetscCall(EstimateInSpace(tally, patch, flux->vector));
  } else if (tally->terms->u && flux->label != patch->cell_label) {
    PetscReal moments[3][3] = {{0}}, inverse[3][3], rise[3] = {0}, offset[3], gradient[3];
    StenfitMaterial material;
    flux->label = patch->cell_label;
    for (PetscInt l = local->link_start[patch->vertex]; l < local->link_start[patch->vertex + 1]; l++) {
      if (local->links[l].label != flux->label) continue;
      StenfitMeshOffset(mesh, patch->vertex, local->links[l].vertex, offset);
      const PetscReal weight = 1 / Dot(offset, offset);
      AddScaled(weight * StenfitFlowRise(tally->terms, patch->vertex, local->links[l].vertex), offset, rise);
      for (int a = 0; a < 3; a++) AddScaled(weight * offset[a], offset, moments[a]);
    }
    (void)Invert(mesh->dim, moments, inverse);
    PetscCall(StenfitTransportEvaluate(&tally->transport, flux->label, StenfitAt(patch->vertex), &material));
    for (int a = 0; a < 3; a++) gradient[a] = Dot(inverse[a], rise);
    for (int a = 0; a < 3; a++) flux->vector[a] = Dot(material.diffusion[a], gradient);
  }
  *inflow = patch->area * Dot(flux->vector, patch->normal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shares what a Dirichlet vertex takes in between its patches: each gets its estimate, and the rest goes by area.
   Where the scheme gives the flux no weight, the estimates stand. */
static PetscErrorCode ShareBetweenPatches(const Tally *tally, PetscInt v, PetscReal lacking)
{
  const StenfitGeometry *local = &tally->system->mesh->local;
  const StenfitField *const *dirichlet = tally->system->unknown->fields[STENFIT_DIRICHLET];
  const PetscReal weight = tally->system->flux_weight[v];
  PetscReal area = 0, estimated = 0, estimate;
  Flux flux = {.label = -1};

  PetscFunctionBegin;
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    if (!dirichlet[local->patches[p].label]) continue;
    PetscCall(Estimate(tally, &local->patches[p], &flux, &estimate));
    estimated += estimate;
    area += local->patches[p].area;
  }
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    if (!dirichlet[local->patches[p].label]) continue;
    PetscCall(Estimate(tally, &local->patches[p], &flux, &estimate));
    AddInflow(tally, local->patches[p].label,
              estimate + (weight > least_weight ? (lacking / weight - estimated) * local->patches[p].area / area : 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt LabelOfPin(const StenfitSystem *system, PetscInt v)
{
  const StenfitPin *pin = system->mesh->local.pins + StenfitMeshFirstPin(system->mesh, v);

  while (!StenfitPinField(system->pde, STENFIT_DIRICHLET, pin)) pin++;
  return pin->label;
}

static PetscErrorCode AddDirichletVertex(const Tally *tally, PetscInt row)
{
  const StenfitSystem *system = tally->system;
  const StenfitFlowTerms *terms = tally->terms;
  const StenfitGeometry *local = &system->mesh->local;
  const PetscInt v = system->border_rows[row];
  PetscReal lacking = (terms->stored ? terms->stored[v] : 0) - (terms->source ? terms->source[v] : 0);
  PetscInt label = -1;
  bool is_shared = !(system->flux_weight[v] > least_weight);

  PetscFunctionBegin;
  if (terms->u) {
    lacking +=
        StenfitFlowOfRow(terms, &system->border, row, v) + (system->row_sum[v] + system->reaction[v]) * terms->u[v];
    tally->flows[STENFIT_FLOW_LEVEL] += PetscAbsReal(system->own_diagonal[v] * terms->u[v]);
  }
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    lacking -= system->flux_weight[v] * StenfitFlowThroughPatch(system, terms, p);
    if (!system->unknown->fields[STENFIT_DIRICHLET][local->patches[p].label]) continue;
    is_shared = is_shared || (label >= 0 && label != local->patches[p].label);
    label = local->patches[p].label;
  }
  if (label < 0) AddInflow(tally, LabelOfPin(system, v), lacking);
  else if (is_shared) PetscCall(ShareBetweenPatches(tally, v, lacking));
  else AddInflow(tally, label, lacking / system->flux_weight[v]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The system has a load on pins as a source, but the user has it as the inflow of their boundary. */
static void MovePinLoads(const Tally *tally)
{
  const StenfitUnknown *unknown = tally->system->unknown;
  PetscReal moved = 0;

  for (PetscInt k = 0; k < unknown->spot_count; k++) {
    if (unknown->spots[k].pin < 0) continue;
    moved += PetscAbsReal(tally->terms->parts->spots[k]);
    AddInflow(tally, unknown->spots[k].label, tally->terms->parts->spots[k]);
    tally->flows[STENFIT_FLOW_SOURCE] -= tally->terms->parts->spots[k];
  }
  tally->flows[STENFIT_FLOW_SOURCE] = StenfitWithoutRoundOff(tally->flows[STENFIT_FLOW_SOURCE], moved);
}

/* What a sector lacks, apart from its row. */
static PetscReal Lack(const StenfitSystem *system, const StenfitFlowTerms *terms, PetscInt index)
{
  const StenfitGeometry *local = &system->mesh->local;
  const StenfitSector *sector = &system->crossings.sectors[index];
  const PetscInt v = sector->vertex;
  PetscReal lack = (terms->stored ? sector->mass_share * terms->stored[v] : 0) +
                   (terms->u ? sector->reaction * terms->u[v] : 0) - (terms->source ? terms->parts->sectors[index] : 0);

  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    if (local->patches[p].cell_label != local->parts[sector->part].label) continue;
    /* A conductor's total is spread evenly in the load, but enters wherever it is needed. */
    StenfitFlowTerms own = *terms;
    if (system->unknown->fields[STENFIT_FLOATING][local->patches[p].label]) own.fluxes = NULL;
    lack -= StenfitFlowThroughPatch(system, &own, p);
  }
  return lack;
}

static void AddCrossings(const Tally *tally)
{
  const StenfitSystem *system = tally->system;
  const StenfitCrossings *crossings = &system->crossings;
  const StenfitFlowTerms *terms = tally->terms;

  for (PetscInt g = 0; g < crossings->gate_count; g++) {
    const StenfitGate *gate = &crossings->gates[g];
    const PetscInt v = gate->vertex, *part_start = system->mesh->local.part_start;
    PetscReal *flow = &tally->flows[STENFIT_FLOW_BOUNDARIES + gate->boundary];
    if (terms->u) *flow += StenfitFlowOfRow(terms, &crossings->rows, g, v) + gate->row_sum * terms->u[v];
    for (PetscInt k = 0; gate->first_sector >= 0 && k < part_start[v + 1] - part_start[v]; k++)
      *flow += crossings->weights[gate->first_weight + k] * Lack(system, terms, gate->first_sector + k);
  }
}

/* Adds the values, each times minus its factor if there are any, to *net, and without their signs to *gross. */
static void AddVolumes(PetscInt count, const PetscReal values[], const PetscReal factors[], PetscReal *net,
                       PetscReal *gross)
{
  PetscReal sum = 0, size = 0;

  for (PetscInt v = 0; values && v < count; v++) {
    const PetscReal value = factors ? -factors[v] * values[v] : values[v];
    sum += value, size += PetscAbsReal(value);
  }
  *net += sum, *gross += size;
}

PetscErrorCode StenfitFlowsAdd(const StenfitSystem *system, const StenfitFlowTerms *terms, PetscReal flows[])
{
  StenfitFault ignored = {0}; /* assembly has met the same */
  const Tally tally = {system, terms, StenfitSystemTransport(system, &ignored), flows};
  const PetscInt count = system->mesh->local.owned;
  const bool *has = system->unknown->has;

  PetscFunctionBegin;
  if (has[STENFIT_SOURCE])
    AddVolumes(count, terms->source, NULL, &flows[STENFIT_FLOW_SOURCE], &flows[STENFIT_FLOW_PRODUCED]);
  if (has[STENFIT_REACTION])
    AddVolumes(count, terms->u, system->reaction, &flows[STENFIT_FLOW_SOURCE], &flows[STENFIT_FLOW_REACTED]);
  if (terms->u && system->reacted.size)
    flows[STENFIT_FLOW_SOURCE] -= StenfitFlowOfRow(terms, &system->reacted, 0, system->reacted.columns[0]);
  AddVolumes(count, terms->stored, NULL, &flows[STENFIT_FLOW_STORED], &flows[STENFIT_FLOW_MOVED]);
  if (terms->source) MovePinLoads(&tally);
  AddPatches(&tally);
  AddCrossings(&tally);
  for (PetscInt r = 0; r < system->border.count; r++)
    if (system->unknown->is_dirichlet[system->border_rows[r]]) PetscCall(AddDirichletVertex(&tally, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFlowsSum(const StenfitSystem *system, const StenfitFlowTerms *terms, PetscReal flows[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(flows, StenfitFlowCount(system)));
  PetscCall(StenfitFlowsAdd(system, terms, flows));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), StenfitFlowCount(system), MPIU_REAL, MPI_SUM, flows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFlowsTurnover(const StenfitSystem *system, PetscReal *turnover)
{
  PetscReal *rates;

  PetscFunctionBegin;
  *turnover = 0;
  if (!(system->unknown->varies[STENFIT_SOURCE] & STENFIT_VARIES_SOLUTION) || StenfitSystemHasThresholds(system))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(system->mesh->local.owned + 1, &rates));
  const PetscErrorCode error = StenfitSystemPointwiseRates(system, system->extent.step, rates, NULL);
  for (PetscInt v = 0; !error && v < system->mesh->local.owned; v++) *turnover += PetscAbsReal(rates[v] * system->u[v]);
  PetscCall(PetscFree(rates));
  PetscCall(error);
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_SUM, turnover));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal StenfitFlowsNet(const PetscReal flows[])
{
  return flows[STENFIT_FLOW_INFLOW] + flows[STENFIT_FLOW_SOURCE] - flows[STENFIT_FLOW_STORED];
}

PetscReal StenfitFlowsScale(const PetscReal flows[])
{
  PetscReal scale = 0;

  for (int k = STENFIT_FLOW_ENTERING; k <= STENFIT_FLOW_MOVED; k++) scale = PetscMax(scale, flows[k]);
  return scale;
}

PetscReal StenfitFlowsImbalance(const StenfitSystem *system, const PetscReal flows[])
{
  const PetscReal level = flows[STENFIT_FLOW_LEVEL],
                  scale = StenfitFlowsScale(flows) < nothing * level ? level : StenfitFlowsScale(flows);

  return scale > 0
             ? PetscAbsReal(StenfitFlowsNet(flows) - (system->floating.count ? system->floating.removed : 0)) / scale
             : 0;
}
