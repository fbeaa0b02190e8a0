/* How a system's rows depend on one of its peers, by the chain rule: the data have derivatives at each site,
   and the site's value or gradient of the peer is a known linear function of the peer's values. */
#include "system.h"

/* Of the peer's step over the mesh's diagonal: gradients are steeper than the range over that. */
static const PetscReal gradient_step = 8;

/* The derivative by the peer's value, or by one component of its gradient. */
typedef struct {
  StenfitTransport transport; /* its moment has all fields as they stand */
  StenfitMoment moved;
  bool has_begun;                 /* the scheme has a part in it */
  bool reads[STENFIT_TERM_COUNT]; /* the terms that depend on it */
  PetscScalar *of_dirichlet;      /* for the owned vertices, or NULL */
} Pass;

static bool Reads(const StenfitSystem *system, StenfitTerm term, const StenfitMoment *moment)
{
  const StenfitReads reads = system->unknown->reads[term];

  if (moment->peer == system->pde->index && !moment->component)
    return system->unknown->varies[term] & STENFIT_VARIES_SOLUTION;
  return (moment->component ? reads.gradients : reads.values) >> moment->peer & 1;
}

static PetscErrorCode DifferenceDirichlet(const StenfitSystem *system, Pass *pass)
{
  const PetscInt owned = system->mesh->local.owned;
  PetscScalar *base;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(owned + 1, &pass->of_dirichlet));
  PetscCall(PetscCalloc1(owned + 1, &base));
  PetscCall(StenfitSampleBoundaryAt(system->pde, STENFIT_DIRICHLET, &pass->transport.moment, base));
  PetscCall(StenfitSampleBoundaryAt(system->pde, STENFIT_DIRICHLET, &pass->moved, pass->of_dirichlet));
  for (PetscInt v = 0; v < owned; v++) pass->of_dirichlet[v] = (pass->of_dirichlet[v] - base[v]) / pass->transport.step;
  PetscCall(PetscFree(base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `whole` is this pass or an earlier one, in which a scheme with a space takes several components at once. */
static PetscErrorCode ListPass(const StenfitSystem *system, int peer, int component, PetscReal sign, bool is_held,
                               StenfitFault *fault, Pass *whole, Pass *pass)
{
  const StenfitPeers *peers = &system->pde->coupling->peers;
  StenfitTransport *transport = &pass->transport;
  StenfitMoment *moment = &transport->moment;
  bool is_integrated = false;

  PetscFunctionBegin;
  *pass = (Pass){.transport = StenfitSystemTransport(system, fault)};
  moment->u = peers->items[system->pde->index].values, moment->bubbles = peers->items[system->pde->index].bubbles;
  moment->is_by_peer = true, moment->peer = peer, moment->component = component;
  transport->step = sign * peers->items[peer].step * (component ? gradient_step / peers->length : 1);
  pass->moved = *moment;
  pass->moved.push = transport->step;
  for (StenfitTerm term = 0; (int)term < STENFIT_TERM_COUNT; term++) {
    pass->reads[term] = (!is_held || term == STENFIT_DIRICHLET) && Reads(system, term, moment);
    is_integrated |= pass->reads[term] && StenfitIsPointwise(term) && transport->conditions;
  }
  transport->couples_fluxes = pass->reads[STENFIT_DIFFUSION] || pass->reads[STENFIT_VELOCITY];
  pass->has_begun = transport->couples_fluxes || is_integrated || pass->reads[STENFIT_CONTACT];
  if (transport->stencil->space && (transport->couples_fluxes || is_integrated)) {
    StenfitDerivation *derivation = &whole->transport.derivation;
    derivation->steps[derivation->variables.count] = transport->step;
    derivation->variables.arguments[derivation->variables.count++] =
        peer == system->pde->index && !component ? STENFIT_BOX_U : StenfitFieldArgument(peer, component);
    pass->has_begun = pass->reads[STENFIT_CONTACT];
    whole->has_begun = true;
  }
  if (pass->reads[STENFIT_DIRICHLET]) PetscCall(DifferenceDirichlet(system, pass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds `factor` times the derivative of a term over the parts of a control volume. */
static PetscErrorCode AddParts(const StenfitSystem *system, const Pass *pass, StenfitTerm term, PetscInt v,
                               PetscScalar factor, StenfitRow *row)
{
  const StenfitGeometry *local = &system->mesh->local;
  PetscScalar base, moved;
  PetscReal shift[3];

  PetscFunctionBegin;
  for (PetscInt p = local->part_start[v]; pass->reads[term] && p < local->part_start[v + 1]; p++) {
    const StenfitField *field = system->unknown->fields[term][local->parts[p].label];
    if (!field || !(field->varies & STENFIT_VARIES_FIELDS)) continue;
    const StenfitSite site = StenfitPartSite(system->mesh, field, v, p, shift);
    PetscCall(StenfitFieldValue(field, &pass->transport.moment, site, &base));
    PetscCall(StenfitFieldValue(field, &pass->moved, site, &moved));
    StenfitTangentAdd(&pass->transport, site, factor * local->parts[p].volume * (moved - base) / pass->transport.step,
                      row);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPatches(const StenfitSystem *system, const Pass *pass, PetscInt v, StenfitRow *row)
{
  const StenfitGeometry *local = &system->mesh->local;
  const bool *reads = pass->reads;
  const PetscScalar u = pass->transport.moment.u[v];
  StenfitPatchData base, moved;

  PetscFunctionBegin;
  /* In a scheme without fluxes, a closed wall's data take in the velocity. */
  if (!reads[STENFIT_NEUMANN] && !reads[STENFIT_FLUX] && !reads[STENFIT_ROBIN] && !reads[STENFIT_AMBIENT] &&
      !reads[STENFIT_VELOCITY])
    PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    PetscCall(StenfitSamplePatch(system->pde, &pass->transport.moment, p, &base));
    PetscCall(StenfitSamplePatch(system->pde, &pass->moved, p, &moved));
    const PetscReal gained = moved.flux - base.flux + (moved.transfer - base.transfer) * (base.ambient - u) +
                             moved.transfer * (moved.ambient - base.ambient);
    StenfitTangentAdd(&pass->transport, StenfitPatchSite(system->pde, p),
                      -system->flux_weight[v] * local->patches[p].area * gained / pass->transport.step, row);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRow(const StenfitSystem *system, Pass *pass, const PetscScalar rates[], PetscInt v,
                             StenfitRow *row)
{
  PetscFunctionBegin;
  if (system->unknown->is_dirichlet[v]) {
    if (pass->of_dirichlet) StenfitTangentAdd(&pass->transport, StenfitAt(v), -pass->of_dirichlet[v], row);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (pass->has_begun) PetscCall(StenfitTransportPeerRow(&pass->transport, v, system->flux_weight[v], row));
  if (rates) PetscCall(AddParts(system, pass, STENFIT_CAPACITY, v, rates[v], row));
  if (StenfitProblemSpace(system->pde)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AddParts(system, pass, STENFIT_SOURCE, v, -1, row));
  PetscCall(AddParts(system, pass, STENFIT_REACTION, v, pass->transport.moment.u[v], row));
  PetscCall(AddPatches(system, pass, v, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The system's own Jacobian has all of the derivative by its values but for the columns of Dirichlet vertices. `next`
   walks through the border. */
static void KeepTiedColumns(const StenfitSystem *system, PetscInt v, PetscInt *next, StenfitRow *row)
{
  const StenfitRows *border = &system->border;

  for (PetscInt k = 0; k < row->count; k++)
    if (!system->unknown->is_dirichlet[row->columns[k]]) row->values[row->columns[k]] = 0;
  if (*next == border->count || system->border_rows[*next] != v) return;
  for (PetscInt k = border->start[*next]; !system->unknown->is_dirichlet[v] && k < border->start[*next + 1]; k++)
    StenfitRowAdd(row, border->columns[k], border->values[k]);
  ++*next;
}

typedef struct {
  StenfitSystem *system;
  int peer;
  bool is_held;
  const PetscScalar *rates;
  StenfitRows *room;
} Request;

static PetscErrorCode TrySum(const Request *request, int count, const int components[], PetscReal sign,
                             StenfitFault *fault, Mat *mat)
{
  const StenfitSystem *system = request->system;
  const bool is_tied = count && request->peer == system->pde->index && !components[0]; /* that pass stays apart */
  PetscInt next = 0;
  StenfitRow row;
  Pass passes[4];

  PetscFunctionBegin;
  for (int k = 0; k < count; k++)
    PetscCall(ListPass(system, request->peer, components[k], sign, request->is_held, fault, &passes[k && is_tied],
                       &passes[k]));
  for (int k = 0; k < count; k++)
    if (passes[k].has_begun) PetscCall(StenfitTransportBegin(&passes[k].transport));
  PetscCall(StenfitRowCreate(system->mesh, &row));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    for (int k = 0; k < count && (!request->is_held || system->unknown->is_dirichlet[v]); k++) {
      PetscCall(AddRow(system, &passes[k], request->rates, v, &row));
      if (!k && is_tied && !request->is_held) KeepTiedColumns(system, v, &next, &row);
    }
    PetscCall(StenfitRowsTake(request->room, system->mesh, 1, &row));
  }
  PetscCall(StenfitRowDestroy(&row));
  for (int k = 0; k < count; k++) {
    if (passes[k].has_begun) PetscCall(StenfitTransportEnd(&passes[k].transport));
    PetscCall(PetscFree(passes[k].of_dirichlet));
  }
  PetscCall(StenfitRowsToAIJ(request->room, system->mesh, 1, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of the derivatives by some components. The peer may sit at the upper end of a term's range; then look down.
 */
static PetscErrorCode Sum(const Request *request, int count, const int components[], Mat *mat)
{
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscCall(TrySum(request, count, components, 1, &fault, mat));
  PetscCall(StenfitFaultShare(StenfitPDEComm(request->system->pde), &fault));
  if (fault.code) PetscCall(TrySum(request, count, components, -1, &fault, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of a scheme that is not conservative read the gradients of neighbours, whose fits only their owners have. */
static PetscErrorCode AddThroughFit(const Request *request, int axis, int component, Mat mat)
{
  StenfitStencil stencil = request->system->pde->stencil;
  Mat by_gradient = NULL, gradient = NULL, product;
  StenfitRows rows = {0};
  StenfitRow row;

  PetscFunctionBegin;
  PetscCall(Sum(request, 1, &component, &by_gradient));
  PetscCall(StenfitRowCreate(stencil->mesh, &row));
  for (PetscInt v = 0; v < stencil->mesh->local.owned; v++) {
    StenfitRowAddStencil(&row, stencil, v, 1, StenfitWeightsAt(stencil, &stencil->weights[STENFIT_GRADIENT], v, axis));
    PetscCall(StenfitRowsTake(&rows, stencil->mesh, 1, &row));
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitRowsToAIJ(&rows, stencil->mesh, 1, &gradient));
  PetscCall(MatMatMult(by_gradient, gradient, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
  PetscCall(MatAXPY(mat, 1, product, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&product));
  PetscCall(MatDestroy(&gradient));
  PetscCall(MatDestroy(&by_gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAssemblePeer(StenfitSystem *system, PetscInt peer, bool is_held, const PetscScalar rates[],
                                   StenfitRows *room, Mat *mat)
{
  const Request request = {system, (int)peer, is_held, rates, room};
  const StenfitReads reads = StenfitSystemReads(system);
  const int axes = reads.gradients >> peer & 1 ? (int)system->mesh->dim : 0;
  const bool is_by_fit = axes && !system->pde->stencil->scheme->is_conservative;
  int count = (int)(reads.values >> peer & 1), components[4] = {0};

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(STENFIT_Assemble, system->pde, 0, 0, 0));
  for (int axis = 0; !is_by_fit && axis < axes; axis++)
    components[count++] = 1 + (int)system->mesh->input.frame.axis[axis];
  if (is_by_fit) PetscCall(MatDestroy(mat));
  PetscCall(Sum(&request, count, components, mat));
  for (int axis = 0; is_by_fit && axis < axes; axis++)
    PetscCall(AddThroughFit(&request, axis, 1 + (int)system->mesh->input.frame.axis[axis], *mat));
  PetscCall(PetscLogEventEnd(STENFIT_Assemble, system->pde, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
