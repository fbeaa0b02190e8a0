/* Takes the divergence out of a velocity's flows, where the discretisation has put it in.

   Facets, quadrature and fitted gradients all leave a control volume with a net flow, which would act as a source in
   proportion to u. A Poisson solve gives the least correction that closes every volume. If that is no larger than the
   error that the flows have anyway, it is made. If it is larger, the divergence is the velocity's own, and stays. */
#include "equation.h"
#include "multigrid.h"
#include "stencil/flow.h"

/* The correction may have this share of the estimated error, and this share of the flows themselves. */
static const PetscReal error_share = 0.5, largest_share = 0.25;
/* Of the diagonal. A flow in a closed loop leaves the potential's level open. */
static const PetscReal shift = 1e-10;
/* The first solve only tells the correction's size. */
static const PetscReal first_tolerance = 1e-2, tolerance = 1e-6;
/* Of what passes through the volumes. */
static const PetscReal round_off = 2 * DBL_EPSILON;
enum { MOST_PASSES = 5, MOST_ITERATIONS = 100 };

typedef enum {
  CLOSED,   /* its net flow must vanish */
  OPEN,     /* its patches make up for any */
  DIVERGENT /* it may have any */
} Kind;

typedef struct {
  StenfitSystem *system;
  StenfitTransport transport;
  StenfitFlowSurvey survey;
  StenfitFlowCorrection correction;
  uint8_t *kinds;     /* for all local vertices */
  PetscReal *defects; /* for the owned ones: the net flow that is left */
  PetscReal *weights; /* for their links */
  PetscScalar *potential;
  KSP ksp;
  Vec rhs, solution;
} Projection;

/* A velocity that follows the unknowns is known to be free of divergence only as the flux of fields that store
   nothing. */
static bool MayBeSolenoidal(const StenfitSystem *system)
{
  const PetscInt varies = system->unknown->varies[STENFIT_VELOCITY];
  const uint64_t drivers = system->unknown->reads[STENFIT_VELOCITY].gradients;

  if (!system->unknown->has[STENFIT_VELOCITY] || !system->equation->has_balance ||
      !system->pde->stencil->scheme->is_conservative)
    return false;
  for (PetscInt k = 0; k < STENFIT_MOST_FIELDS; k++) {
    if (!(drivers >> k & 1)) continue;
    const StenfitUnknown *driver = &system->pde->coupling->pdes[k]->unknown;
    if (k == system->pde->index || (system->is_transient && !driver->is_constraint) || driver->has[STENFIT_REACTION] ||
        driver->has[STENFIT_VELOCITY] || (driver->varies[STENFIT_SOURCE] & STENFIT_VARIES_UNKNOWNS))
      return false;
  }
  return drivers || !(varies & STENFIT_VARIES_UNKNOWNS);
}

/* Then it is certain. */
static bool IsAllFlux(const StenfitSystem *system)
{
  for (const StenfitEntry *entry = system->unknown->entries; entry; entry = entry->next)
    if (entry->term == STENFIT_VELOCITY && entry->field.varies && !entry->field.derive) return false;
  return system->unknown->reads[STENFIT_VELOCITY].gradients;
}

/* Such a flux diverges at the field's sources. */
static void MarkSources(Projection *projection, const StenfitUnknown *driver)
{
  const StenfitGeometry *local = &projection->system->mesh->local;

  for (PetscInt k = 0; k < driver->spot_count; k++) projection->kinds[driver->spots[k].vertex] = DIVERGENT;
  for (PetscInt k = 0; k < local->pin_count; k++)
    if (driver->fields[STENFIT_DIRICHLET][local->pins[k].label] && driver->has_own_condition[local->pins[k].label])
      projection->kinds[local->pins[k].vertex] = DIVERGENT;
  for (PetscInt v = 0; driver->has[STENFIT_SOURCE] && v < local->owned; v++)
    for (PetscInt p = local->part_start[v]; p < local->part_start[v + 1]; p++) {
      const StenfitField *source = driver->fields[STENFIT_SOURCE][local->parts[p].label];
      if (source && (source->varies || source->constant[0] != 0)) projection->kinds[v] = DIVERGENT;
    }
}

/* A label is a wall if it lies on a boundary that the flow grazes all over. */
static PetscErrorCode FindWalls(Projection *projection)
{
  StenfitMesh mesh = projection->system->mesh;
  const StenfitGroups *groups = &mesh->input.groups;
  bool *is_crossed;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->boundaries.count + 1, &is_crossed));
  for (PetscInt p = 0; p < mesh->local.patch_start[mesh->local.owned]; p++)
    if (!projection->survey.grazes[p]) StenfitMeshMarkBoundaries(mesh, mesh->local.patches[p].label, is_crossed);
  PetscCall(StenfitReduce(mesh->layout->comm, mesh->boundaries.count, MPI_C_BOOL, MPI_LOR, is_crossed));
  for (PetscInt p = 0; p < mesh->local.patch_start[mesh->local.owned]; p++) {
    const PetscInt label = mesh->local.patches[p].label;
    bool *is_wall = &projection->correction.is_wall[label];
    *is_wall = !label && !is_crossed[mesh->boundary_of_group[groups->count]];
    for (PetscInt rest = label; rest; rest = groups->links[rest].rest)
      *is_wall |= !is_crossed[mesh->boundary_of_group[groups->links[rest].group]];
  }
  PetscCall(PetscFree(is_crossed));
  projection->transport.correction.is_wall = projection->correction.is_wall;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A condition on the total flux brings in what a uniform u needs, as its data are integrated. */
static void AddPatch(Projection *projection, PetscInt p, bool is_driven)
{
  const StenfitPatch *patch = &projection->system->mesh->local.patches[p];
  const StenfitFlowSurvey *survey = &projection->survey;
  const bool is_open = StenfitTransportIsOpen(&projection->transport, patch);
  uint8_t *kind = &projection->kinds[patch->vertex];

  if (is_open) projection->defects[patch->vertex] += survey->patches[p];
  else if (!survey->grazes[p] && !StenfitTransportContact(&projection->transport, p)) {
    projection->defects[patch->vertex] += survey->loaded[p];
    if (is_driven) *kind = DIVERGENT; /* the field's own flux there is better than its gradient */
  }
  if (is_open && (is_driven || !survey->grazes[p]) && *kind == CLOSED) *kind = OPEN;
}

/* The correction keeps to where the flow is. */
static PetscErrorCode Begin(Projection *projection)
{
  const StenfitSystem *system = projection->system;
  const StenfitGeometry *local = &system->mesh->local;
  const uint64_t drivers = system->unknown->reads[STENFIT_VELOCITY].gradients;
  PetscReal normal[3];

  PetscFunctionBegin;
  PetscCall(StenfitFlowSurveyCreate(&projection->transport, &projection->survey));
  const PetscInt link_count = local->link_start[local->owned], patch_count = local->patch_start[local->owned];
  const PetscReal *speeds = projection->survey.speeds;
  PetscCall(PetscCalloc3(link_count + 1, &projection->correction.links, patch_count, &projection->correction.patches,
                         system->mesh->input.groups.label_count + 1, &projection->correction.is_wall));
  PetscCall(PetscCalloc2(local->count + 1, &projection->kinds, link_count, &projection->weights));
  projection->defects = projection->survey.net;
  PetscCall(FindWalls(projection));
  for (PetscInt k = 0; k < STENFIT_MOST_FIELDS; k++)
    if (drivers >> k & 1) MarkSources(projection, &system->pde->coupling->pdes[k]->unknown);
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscReal sum = 0;
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
      if (projection->survey.diverges[local->links[l].label]) projection->kinds[v] = DIVERGENT;
      Widen(system->mesh->dim, local->link_normals + (size_t)l * system->mesh->dim, normal);
      if (projection->transport.velocity[local->links[l].label])
        sum += projection->weights[l] = Length(normal) * (sqrt(speeds[v]) * sqrt(speeds[local->links[l].vertex]));
    }
    if (!(sum > 0) || (StenfitIsMember(system->pde, v) && !StenfitIsFloating(system->pde, v)))
      projection->kinds[v] = DIVERGENT;
  }
  for (PetscInt p = 0; p < patch_count; p++) AddPatch(projection, p, drivers);
  PetscCall(StenfitMeshUpdateGhosts(system->mesh, sizeof(*projection->kinds), projection->kinds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The 2-norm of the defects that must vanish, over that of what passes through the volumes. */
static PetscErrorCode MeasureDefects(const Projection *projection, PetscReal *norm)
{
  const StenfitGeometry *local = &projection->system->mesh->local;
  PetscReal sums[2] = {0};

  PetscFunctionBegin;
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscReal weight = 0;
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) weight += projection->weights[l];
    if (projection->kinds[v] == CLOSED) sums[0] += PetscSqr(projection->defects[v] / projection->survey.size);
    sums[1] += PetscSqr(weight / projection->survey.size);
  }
  PetscCall(StenfitReduce(StenfitPDEComm(projection->system->pde), 2, MPIU_REAL, MPI_SUM, sums));
  *norm = sqrt(sums[0] / sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Projection *projection)
{
  StenfitPDE pde = projection->system->pde;
  const StenfitGeometry *local = &pde->mesh->local;
  const PetscReal unit = (PetscReal)pde->mesh->layout->N / projection->survey.size;
  StenfitRows rows = {0};
  Mat laplacian = NULL;
  StenfitRow row;

  PetscFunctionBegin;
  PetscCall(StenfitRowCreate(pde->mesh, &row));
  for (PetscInt v = 0; v < local->owned; v++) {
    for (PetscInt l = local->link_start[v]; projection->kinds[v] == CLOSED && l < local->link_start[v + 1]; l++) {
      StenfitRowAdd(&row, v, (1 + shift) * unit * projection->weights[l]);
      if (projection->kinds[local->links[l].vertex] == CLOSED && projection->weights[l] > 0)
        StenfitRowAdd(&row, local->links[l].vertex, -unit * projection->weights[l]);
    }
    if (projection->kinds[v] != CLOSED) StenfitRowAdd(&row, v, 1);
    PetscCall(StenfitRowsTake(&rows, pde->mesh, 1, &row));
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitRowsToAIJ(&rows, pde->mesh, 1, &laplacian));
  PetscCall(MatCreateVecs(laplacian, &projection->solution, &projection->rhs));
  PetscCall(KSPCreate(StenfitPDEComm(pde), &projection->ksp));
  PetscCall(KSPSetOptionsPrefix(projection->ksp, "stenfit_projection_"));
  PetscCall(KSPSetOperators(projection->ksp, laplacian, laplacian));
  PetscCall(MatDestroy(&laplacian));
  PetscCall(KSPSetType(projection->ksp, KSPCG));
  PetscCall(KSPSetNormType(projection->ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(StenfitMultigridChooseForKSP(pde->stencil, projection->ksp, false));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The flows are summed from pass to pass, and not the potentials, whose level may be large. */
static PetscErrorCode Pass(Projection *projection, PetscReal relative_tolerance)
{
  StenfitMesh mesh = projection->system->mesh;
  const StenfitGeometry *local = &mesh->local;
  const PetscReal unit = (PetscReal)mesh->layout->N / projection->survey.size;
  PetscScalar *rhs;

  PetscFunctionBegin;
  if (!projection->ksp) PetscCall(CreateSolver(projection));
  PetscCall(VecGetArrayWrite(projection->rhs, &rhs));
  for (PetscInt v = 0; v < local->owned; v++)
    rhs[v] = projection->kinds[v] == CLOSED ? unit * projection->defects[v] : 0;
  PetscCall(VecRestoreArrayWrite(projection->rhs, &rhs));
  PetscCall(KSPSetTolerances(projection->ksp, relative_tolerance, 0, PETSC_CURRENT, MOST_ITERATIONS));
  PetscCall(KSPSolve(projection->ksp, projection->rhs, projection->solution));
  PetscCall(StenfitMeshGhostVec(mesh, projection->solution, 1, &projection->potential));
  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
      const PetscReal flow =
          projection->weights[l] * (projection->potential[local->links[l].vertex] - projection->potential[v]);
      projection->correction.links[l] += flow, projection->defects[v] += flow;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shares the defects of the open vertices between their patches, and tells whether all is small enough. */
static PetscErrorCode Close(Projection *projection, bool *is_small)
{
  const StenfitGeometry *local = &projection->system->mesh->local;
  const StenfitFlowSurvey *survey = &projection->survey;
  PetscReal *shares = projection->correction.patches, size = 0;

  PetscFunctionBegin;
  for (PetscInt l = 0; l < local->link_start[local->owned]; l++)
    size += PetscAbsReal(projection->correction.links[l]) / 2;
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscReal sum = 0;
    if (projection->kinds[v] != DIVERGENT) size += PetscAbsReal(projection->defects[v]);
    for (PetscInt p = local->patch_start[v]; projection->kinds[v] == OPEN && p < local->patch_start[v + 1]; p++)
      sum += shares[p] = StenfitTransportIsOpen(&projection->transport, &local->patches[p]) *
                         (PetscAbsReal(survey->patches[p]) + DBL_EPSILON * local->patches[p].area * survey->speeds[v]);
    for (PetscInt p = local->patch_start[v]; sum > 0 && p < local->patch_start[v + 1]; p++)
      shares[p] = -projection->defects[v] * (shares[p] / sum);
  }
  PetscCall(StenfitReduce(StenfitPDEComm(projection->system->pde), 1, MPIU_REAL, MPI_SUM, &size));
  *is_small =
      IsAllFlux(projection->system) ||
      size <= PetscMin(error_share * survey->error + 1e3 * round_off * survey->size, largest_share * survey->size);
  PetscCall(PetscInfo(projection->system->pde, "closing the flows changes them by %g, where their error is %g\n",
                      size / survey->size, survey->error / survey->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Project(Projection *projection, bool *is_wanted)
{
  PetscReal closed = 0, before = INFINITY;

  PetscFunctionBegin;
  PetscCall(Begin(projection));
  bool can_close = false;
  for (PetscInt v = 0; v < projection->system->mesh->local.owned; v++) can_close |= projection->kinds[v] != DIVERGENT;
  PetscCall(StenfitAnyRank(StenfitPDEComm(projection->system->pde), &can_close));
  if (!can_close || !isnormal(projection->survey.size)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureDefects(projection, &closed));
  for (int pass = 0; pass < MOST_PASSES && closed > round_off && closed < before / 2; pass++) {
    PetscCall(Pass(projection, pass ? PetscMax(tolerance, round_off / closed / 2) : first_tolerance));
    if (!pass) PetscCall(Close(projection, is_wanted));
    if (!*is_wanted) PetscFunctionReturn(PETSC_SUCCESS);
    before = closed;
    PetscCall(MeasureDefects(projection, &closed));
  }
  PetscCall(Close(projection, is_wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemProjectFlow(StenfitSystem *system)
{
  StenfitFault ignored = {0}; /* assembly will meet any that matters */
  Projection projection = {.system = system};
  bool is_wanted = false;

  PetscFunctionBegin;
  PetscCall(StenfitFlowCorrectionReset(&system->correction));
  if (!MayBeSolenoidal(system)) PetscFunctionReturn(PETSC_SUCCESS);
  projection.transport = StenfitSystemTransport(system, &ignored);
  PetscCall(PetscLogEventBegin(STENFIT_Assemble, system->pde, 0, 0, 0));
  const PetscErrorCode error = Project(&projection, &is_wanted);
  PetscCall(PetscLogEventEnd(STENFIT_Assemble, system->pde, 0, 0, 0));
  if (is_wanted && !error) system->correction = projection.correction;
  else PetscCall(StenfitFlowCorrectionReset(&projection.correction));
  PetscCall(StenfitFlowSurveyDestroy(&projection.survey));
  PetscCall(PetscFree2(projection.kinds, projection.weights));
  PetscCall(PetscFree(projection.potential));
  PetscCall(KSPDestroy(&projection.ksp));
  PetscCall(VecDestroy(&projection.rhs));
  PetscCall(VecDestroy(&projection.solution));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
