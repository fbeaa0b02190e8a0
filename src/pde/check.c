/* Examines the operator. The polyharmonic equation is judged by its Laplacian. */
#include "pde.h"

enum { WORST_COUNT = 5 };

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

static PetscErrorCode ReportWorst(StenfitPDE pde, const Spot own[WORST_COUNT])
{
  const PetscMPIInt size = pde->mesh->layout->size, bytes = WORST_COUNT * sizeof(Spot);
  Spot worst[WORST_COUNT], *all;
  char name[48];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(WORST_COUNT * (size_t)size, &all));
  PetscCallMPI(MPI_Allgather(own, bytes, MPI_BYTE, all, bytes, MPI_BYTE, StenfitPDEComm(pde)));
  PetscCall(PetscArraycpy(worst, all, WORST_COUNT));
  for (PetscInt k = WORST_COUNT; k < WORST_COUNT * size; k++) Rank(all[k], worst);
  PetscCall(PetscFree(all));
  for (int k = 0; k < WORST_COUNT && isfinite(worst[k].quality); k++) {
    for (PetscInt axis = 0; axis < pde->mesh->dim; axis++) {
      (void)snprintf(name, sizeof(name), "check.worst.%d.%c", k, "xyz"[pde->mesh->input.frame.axis[axis]]);
      PetscCall(StenfitPDESetFigure(pde, name, worst[k].x[axis]));
    }
    (void)snprintf(name, sizeof(name), "check.worst.%d.quality", k);
    PetscCall(StenfitPDESetFigure(pde, name, worst[k].quality));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The maximum principle holds if no off-centre entry is positive and no row sum negative. */
static PetscErrorCode CheckSigns(StenfitPDE pde)
{
  const StenfitGeometry *local = &pde->mesh->local;
  StenfitFault fault = {0};
  StenfitTransport transport = StenfitSystemTransport(pde, &fault);
  PetscInt counts[3] = {0}; /* rows, those with a wrong sign, those with a negative sum */
  Spot worst[WORST_COUNT];
  StenfitRow row;

  PetscFunctionBegin;
  for (int k = 0; k < WORST_COUNT; k++) worst[k] = (Spot){.quality = INFINITY};
  PetscCall(StenfitTransportBegin(&transport));
  PetscCall(StenfitRowCreate(pde->mesh, &row));
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscReal positive = 0, size = DBL_MIN, sum = pde->system.diagonal[v];
    if (pde->is_fixed[v]) continue;
    PetscCall(pde->stencil->scheme->row(&transport, v, &row));
    for (PetscInt k = 0; k < row.count; k++) {
      const PetscScalar value = row.values[row.columns[k]];
      sum += value;
      if (row.columns[k] != v) size += PetscAbsReal(value), positive = PetscMax(positive, value);
    }
    counts[0]++;
    counts[1] += positive > 1e-10 * size;
    counts[2] += sum < -1e-10 * size;
    Rank((Spot){PetscMin(row.values[v] / size, 1), {local->x[v][0], local->x[v][1], local->x[v][2]}}, worst);
    StenfitRowClear(&row);
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitTransportEnd(&transport));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 3, MPIU_INT, MPI_SUM, counts));
  PetscCall(StenfitPDESetFigure(pde, "check.maximum_principle", !counts[1] && !counts[2]));
  PetscCall(
      StenfitPDESetFigure(pde, "check.sign_violations", (PetscReal)counts[1] / (PetscReal)PetscMax(counts[0], 1)));
  PetscCall(ReportWorst(pde, worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far the scheme's Laplacian at inner vertices misses polynomials up to the stencil's degree. */
static PetscErrorCode CheckExactness(StenfitPDE pde)
{
  StenfitMesh mesh = pde->mesh;
  const PetscInt degree = pde->stencil->degree;
  const StenfitDerivatives laplacian = StenfitDerivativesOf(STENFIT_FLUX_LAPLACIAN, mesh->dim);
  const StenfitField **fields;
  StenfitBatch rule = {.stencil = pde->stencil};
  StenfitFault fault = {0};
  StenfitTransport transport = StenfitSystemTransport(pde, &fault);
  StenfitCandidate *found;
  PetscReal *weights, worst = 0;
  StenfitRow row;

  PetscFunctionBegin;
  StenfitBatchBegin(&rule, mesh->dim, degree, 0, degree > 1 ? &laplacian : NULL);
  PetscCall(PetscCalloc3(mesh->local.count, &found, mesh->local.count, &weights, 2 * mesh->label_count, &fields));
  for (PetscInt label = 0; label < mesh->label_count; label++) fields[label] = &pde->one;
  transport.diffusion = fields;
  transport.velocity = fields + mesh->label_count;
  PetscCall(StenfitTransportBegin(&transport));
  PetscCall(StenfitRowCreate(mesh, &row));
  for (PetscInt v = 0; v < mesh->local.owned; v++) {
    if (mesh->local.patch_start[v] < mesh->local.patch_start[v + 1]) continue;
    PetscCall(pde->stencil->scheme->row(&transport, v, &row));
    for (PetscInt k = 0; k < row.count; k++) {
      StenfitMeshOffset(mesh, v, row.columns[k], found[k].offset);
      weights[k] = -row.values[row.columns[k]] / mesh->local.volumes[v];
    }
    worst = PetscMax(worst, StenfitStencilDefect(mesh->dim, degree, row.count, found, weights, rule.targets));
    StenfitRowClear(&row);
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitTransportEnd(&transport));
  PetscCall(PetscFree3(found, weights, fields));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 1, MPIU_REAL, MPI_MAX, &worst));
  PetscCall(StenfitPDESetFigure(pde, "check.exactness", worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest residual of the exact solution, per unit volume. */
static PetscErrorCode CheckTruncation(StenfitPDE pde, PetscReal t, Vec exact, Vec residual)
{
  const bool is_wave = pde->equation == STENFIT_WAVE;
  const PetscReal step = (is_wave ? 1e-4 : 1e-5) * (t != 0 ? PetscAbsReal(t) : 1);
  const PetscReal in_time[2][4] = {{1.5, -2, 0.5, 0}, {2, -5, 4, -1}};
  PetscScalar *r;
  PetscReal largest = 0;

  PetscFunctionBegin;
  PetscCall(StenfitPDETermToVec(pde, STENFIT_EXACT, t, exact));
  PetscCall(StenfitSystemRequire(pde, STENFIT_SYSTEM_SPLIT, t, exact));
  PetscCall(StenfitSystemApply(pde, pde->system.inverse_mass, exact, residual));
  for (int k = 0; k < 4 && pde->is_transient; k++) {
    PetscCall(StenfitPDETermToVec(pde, STENFIT_EXACT, t + k * step, exact));
    PetscCall(VecAXPY(residual, is_wave ? -in_time[1][k] / (step * step) : in_time[0][k] / step, exact));
  }
  PetscCall(VecGetArray(residual, &r));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    if (!pde->is_fixed[v])
      largest = PetscMax(largest, PetscAbsReal(r[v]) * pde->system.mass[v] / pde->mesh->local.volumes[v]);
  PetscCall(VecRestoreArray(residual, &r));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 1, MPIU_REAL, MPI_MAX, &largest));
  PetscCall(StenfitPDESetFigure(pde, "check.truncation_error", largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDECheck(StenfitPDE pde, PetscReal t, Vec u)
{
  Vec work[2];

  PetscFunctionBegin;
  PetscCall(StenfitPDEResolve(pde));
  PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
  for (int k = 0; k < 2; k++) PetscCall(VecDuplicate(u, &work[k]));
  if (pde->has[STENFIT_EXACT] && pde->equation != STENFIT_POLYHARMONIC)
    PetscCall(CheckTruncation(pde, t, work[0], work[1]));
  PetscCall(StenfitSystemRequire(pde, STENFIT_SYSTEM_SPLIT, t, u));
  PetscCall(CheckExactness(pde));
  PetscCall(CheckSigns(pde));
  PetscCall(StenfitCheckSpectrum(pde, work[0]));
  PetscCall(StenfitCheckInverse(pde, t, u, work));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
