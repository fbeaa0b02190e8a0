/* Examines the operator. An equation of higher order is judged by its Laplacian. */
#include "check.h"
#include "discrete/inertia.h"

enum { WORST_COUNT = 5 };

/* A weight below this share of its row's has no sign. */
static const PetscReal round_off = 1e-10;

typedef struct {
  PetscReal quality, x[3];
} Spot;

/* Keeps the list sorted, worst first. */
static void Rank(Spot spot, Spot worst[WORST_COUNT])
{
  for (int k = 0; k < WORST_COUNT; k++) {
    if (!(spot.quality < worst[k].quality)) continue;
    const Spot displaced = worst[k];
    worst[k] = spot;
    spot = displaced;
  }
}

static PetscErrorCode ReportWorst(StenfitSystem *system, const Spot own[WORST_COUNT])
{
  const PetscMPIInt size = system->mesh->layout->size, bytes = WORST_COUNT * sizeof(Spot);
  Spot worst[WORST_COUNT], *all;
  char name[48];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(WORST_COUNT * (size_t)size, &all));
  PetscCallMPI(MPI_Allgather(own, bytes, MPI_BYTE, all, bytes, MPI_BYTE, StenfitPDEComm(system->pde)));
  PetscCall(PetscArraycpy(worst, all, WORST_COUNT));
  for (PetscInt k = WORST_COUNT; k < WORST_COUNT * size; k++) Rank(all[k], worst);
  PetscCall(PetscFree(all));
  for (int k = 0; k < WORST_COUNT && isfinite(worst[k].quality); k++) {
    for (PetscInt axis = 0; axis < system->mesh->dim; axis++) {
      (void)snprintf(name, sizeof(name), "check.worst.%d.%c", k, "xyz"[system->mesh->input.frame.axis[axis]]);
      PetscCall(StenfitProblemSetStatistic(system->pde, name, worst[k].x[axis]));
    }
    (void)snprintf(name, sizeof(name), "check.worst.%d.quality", k);
    PetscCall(StenfitProblemSetStatistic(system->pde, name, worst[k].quality));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The maximum principle holds if no off-centre entry is positive and no row sum negative. */
static PetscErrorCode CheckSigns(StenfitSystem *system)
{
  const StenfitGeometry *local = &system->mesh->local;
  StenfitFault fault = {0};
  StenfitTransport transport = StenfitSystemTransport(system, &fault);
  PetscInt counts[3] = {0}; /* rows, those with a wrong sign, those with a negative sum */
  Spot worst[WORST_COUNT];
  StenfitRow row;

  PetscFunctionBegin;
  for (int k = 0; k < WORST_COUNT; k++) worst[k] = (Spot){.quality = INFINITY};
  PetscCall(StenfitTransportBegin(&transport));
  PetscCall(StenfitRowCreate(system->mesh, &row));
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscReal positive = 0, size = DBL_MIN, sum = system->diagonal[v];
    if (system->unknown->is_dirichlet[v]) continue;
    PetscCall(StenfitTransportRow(&transport, v, &row));
    for (PetscInt k = 0; k < row.count; k++) {
      const PetscScalar value = row.values[row.columns[k]];
      sum += value;
      if (row.columns[k] != v) size += PetscAbsReal(value), positive = PetscMax(positive, value);
    }
    counts[0]++;
    counts[1] += positive > round_off * size;
    counts[2] += sum < -round_off * size;
    Rank((Spot){PetscMin(row.values[v] / size, 1), {local->x[v][0], local->x[v][1], local->x[v][2]}}, worst);
    StenfitRowClear(&row);
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitTransportEnd(&transport));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 3, MPIU_INT, MPI_SUM, counts));
  PetscCall(StenfitProblemSetStatistic(system->pde, "check.maximum_principle", !counts[1] && !counts[2]));
  PetscCall(StenfitProblemSetStatistic(system->pde, "check.sign_violations",
                                       (PetscReal)counts[1] / (PetscReal)PetscMax(counts[0], 1)));
  PetscCall(ReportWorst(system, worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far the scheme's Laplacian at inner vertices misses polynomials up to the stencil's degree. */
static PetscErrorCode CheckExactness(StenfitSystem *system)
{
  StenfitMesh mesh = system->mesh;
  const PetscInt degree = system->pde->stencil->degree;
  const StenfitDerivatives laplacian = StenfitDerivativesOf(STENFIT_FLUX_LAPLACIAN, mesh->dim);
  const StenfitField **fields;
  StenfitBatch rule = {.stencil = system->pde->stencil};
  StenfitFault fault = {0};
  StenfitTransport transport = StenfitSystemTransport(system, &fault);
  StenfitCandidate *found;
  PetscReal *weights, worst = 0;
  const PetscReal *volumes;
  StenfitRow row;

  PetscFunctionBegin;
  PetscCall(StenfitStencilGetVolumes(system->pde->stencil, &volumes));
  StenfitBatchBegin(&rule, mesh->dim, degree, 0, degree > 1 ? &laplacian : NULL);
  PetscCall(PetscCalloc3(mesh->local.count, &found, mesh->local.count, &weights, 2 * mesh->label_count, &fields));
  for (PetscInt label = 0; label < mesh->label_count; label++) fields[label] = &StenfitOne;
  transport.diffusion = fields;
  transport.velocity = fields + mesh->label_count;
  transport.reaction = NULL;
  transport.correction = (StenfitFlowCorrection){0};
  PetscCall(StenfitTransportBegin(&transport));
  PetscCall(StenfitRowCreate(mesh, &row));
  for (PetscInt v = 0; v < mesh->local.owned; v++) {
    if (mesh->local.patch_start[v] < mesh->local.patch_start[v + 1]) continue;
    PetscCall(system->pde->stencil->scheme->row(&transport, v, &row));
    for (PetscInt k = 0; k < row.count; k++) {
      StenfitMeshOffset(mesh, v, row.columns[k], found[k].offset);
      weights[k] = -row.values[row.columns[k]] / volumes[v];
    }
    worst = PetscMax(worst, StenfitStencilDefect(mesh->dim, degree, row.count, found, weights, rule.targets));
    StenfitRowClear(&row);
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitTransportEnd(&transport));
  PetscCall(PetscFree3(found, weights, fields));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_MAX, &worst));
  PetscCall(StenfitProblemSetStatistic(system->pde, "check.exactness", worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest residual of the exact solution, per unit volume. */
static PetscErrorCode CheckTruncation(StenfitSystem *system, PetscReal t, Vec exact, Vec residual)
{
  /* One-sided differences of second order, with steps near the third and fourth root of the rounding error. */
  const bool is_second = system->equation->time_order == 2;
  const PetscReal step = (is_second ? 1e-4 : 1e-5) * (t != 0 ? PetscAbsReal(t) : 1);
  const PetscReal in_time[2][4] = {{1.5, -2, 0.5, 0}, {2, -5, 4, -1}};
  StenfitInertia *inertia = NULL;
  PetscScalar *r;
  PetscReal largest = 0;

  PetscFunctionBegin;
  PetscCall(StenfitSampleVec(system->pde, STENFIT_EXACT, t, exact));
  PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_SPLIT, t, exact));
  PetscCall(StenfitSystemApply(system, system->inverse_mass, exact, residual));
  if (system->is_transient) PetscCall(StenfitSystemGetInertia(system, &inertia));
  PetscCall(StenfitInertiaSolve(inertia, residual));
  for (int k = 0; k < 4 && system->is_transient; k++) {
    PetscCall(StenfitSampleVec(system->pde, STENFIT_EXACT, t + k * step, exact));
    PetscCall(VecAXPY(residual, is_second ? -in_time[1][k] / (step * step) : in_time[0][k] / step, exact));
  }
  PetscCall(VecGetArray(residual, &r));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    if (!system->unknown->is_dirichlet[v])
      largest = PetscMax(largest, PetscAbsReal(r[v]) * system->mass[v] / system->mesh->local.volumes[v]);
  PetscCall(VecRestoreArray(residual, &r));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_MAX, &largest));
  PetscCall(StenfitProblemSetStatistic(system->pde, "check.truncation_error", largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAll(StenfitSystem *system, PetscReal t, Vec u, Vec work[2])
{
  PetscFunctionBegin;
  if (system->unknown->has[STENFIT_EXACT] && system->equation->time_order)
    PetscCall(CheckTruncation(system, t, work[0], work[1]));
  PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_SPLIT, t, u));
  if (system->mesh->system == STENFIT_CARTESIAN) PetscCall(CheckExactness(system));
  PetscCall(CheckSigns(system));
  PetscCall(StenfitCheckSpectrum(system, work[0]));
  PetscCall(StenfitCheckInverse(system, t, u, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDECheck(StenfitPDE pde, PetscReal t, Vec u)
{
  StenfitSystem *system;
  Vec work[2];

  PetscFunctionBegin;
  PetscCall(StenfitSystemGet(pde, &system));
  PetscCall(StenfitMeshCheckVec(system->mesh, u, 1));
  for (int k = 0; k < 2; k++) PetscCall(VecDuplicate(u, &work[k]));
  const PetscErrorCode error = CheckAll(system, t, u, work);
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&work[k]));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
