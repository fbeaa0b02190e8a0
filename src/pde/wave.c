/* The wave equation, as a system for u and du/dt.

   With K the inverse mass times the operator, u'' = -K u + forcing. K is not symmetric, and a complex pair of its
   eigenvalues grows slowly. Such pairs are rough, so the term R^(-3/2) K R^(-1) K u''' removes them, where R is the
   local spectral radius. Its effect on a resolved wave is of fifth order in the spacing. */
#include "pde.h"

/* Adds the time derivative of the forcing to `jerk`. */
static PetscErrorCode AddForcingRate(StenfitPDE pde, PetscReal t, Vec u, Vec jerk)
{
  const PetscReal step = 1e-4 / PetscSqrtReal(pde->stepping.radius);
  Vec sample = pde->stepping.work[3];

  PetscFunctionBegin;
  for (int later = 1; later >= 0 && (StenfitPDEVaries(pde) & STENFIT_VARIES_TIME); later--) {
    PetscCall(StenfitSteppingRate(pde, t + later * step, u, sample));
    PetscCall(VecAXPY(jerk, (later ? 1 : -1) / step, sample));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rate(TS ts, PetscReal t, Vec state, Vec rate, void *context)
{
  StenfitPDE pde = context;
  Vec *work = pde->stepping.work, u = work[0], jerk = work[1], other = work[2];
  Mat stiffness = pde->stepping.jacobian;

  PetscFunctionBegin;
  (void)ts;
  PetscCall(VecStrideGather(state, 0, u, INSERT_VALUES));
  PetscCall(VecStrideGather(state, 1, other, INSERT_VALUES));
  PetscCall(VecStrideScatter(other, 0, rate, INSERT_VALUES));
  PetscCall(MatMult(stiffness, other, jerk));
  PetscCall(VecScale(jerk, -1));
  PetscCall(AddForcingRate(pde, t, u, jerk));
  for (int pass = 0; pass < 2; pass++) {
    PetscCall(MatMult(stiffness, jerk, other));
    PetscCall(VecPointwiseMult(jerk, pass ? pde->stepping.extra : pde->stepping.row_scale, other));
  }
  PetscCall(StenfitSteppingRate(pde, t, u, other));
  PetscCall(VecAXPY(other, 1, jerk));
  PetscCall(VecStrideScatter(other, 1, rate, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts 1 / R in row_scale and R^(-3/2) in extra. The local spectral radius is a multiple of the diagonal: that of the
 * operator with a unit diagonal. */
static PetscErrorCode ScaleDamping(StenfitPDE pde)
{
  StenfitStepping *stepping = &pde->stepping;

  StenfitRitz ritz;
  Mat scaled;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(stepping->jacobian, stepping->row_scale));
  PetscCall(VecAbs(stepping->row_scale));
  PetscCall(VecMax(stepping->row_scale, NULL, &stepping->radius));
  PetscCall(VecReciprocal(stepping->row_scale));
  PetscCall(MatDuplicate(stepping->jacobian, MAT_COPY_VALUES, &scaled));
  PetscCall(MatDiagonalScale(scaled, stepping->row_scale, NULL));
  PetscCall(StenfitRitzCompute(pde, scaled, &ritz));
  PetscCall(MatDestroy(&scaled));
  stepping->radius = ritz.radius > 0 ? stepping->radius * ritz.radius : 1;
  if (ritz.radius > 0) PetscCall(VecScale(stepping->row_scale, 1 / ritz.radius));
  PetscCall(VecCopy(stepping->row_scale, stepping->extra));
  PetscCall(VecPow(stepping->extra, 1.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* du/dt obeys the wave equation with the forcing's rate as its source, so the root of its energy can grow no faster
   than that rate's norm. */
PetscErrorCode StenfitWaveEnergy(StenfitPDE pde, PetscReal t, Vec state, PetscReal *root_energy, PetscReal *supply)
{
  Vec *work = pde->stepping.work, u = work[0];
  const PetscScalar *v, *kv, *a, *forcing;
  PetscReal sums[3] = {0};

  PetscFunctionBegin;
  PetscCall(VecStrideGather(state, 0, u, INSERT_VALUES));
  PetscCall(VecZeroEntries(work[1]));
  PetscCall(AddForcingRate(pde, t, u, work[1]));
  PetscCall(StenfitSteppingRate(pde, t, u, work[2]));
  PetscCall(VecStrideGather(state, 1, work[0], INSERT_VALUES));
  PetscCall(MatMult(pde->stepping.jacobian, work[0], work[3]));
  const PetscScalar **arrays[4] = {&v, &forcing, &a, &kv};
  for (int k = 0; k < 4; k++) PetscCall(VecGetArrayRead(work[k], arrays[k]));
  for (PetscInt i = 0; i < pde->mesh->local.owned; i++)
    AddScaled(pde->system.mass[i], (PetscReal[3]){a[i] * a[i], v[i] * kv[i], forcing[i] * forcing[i]}, sums);
  for (int k = 0; k < 4; k++) PetscCall(VecRestoreArrayRead(work[k], arrays[k]));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 3, MPIU_REAL, MPI_SUM, sums));
  *root_energy = PetscSqrtReal(sums[0] + PetscAbsReal(sums[1]));
  *supply = PetscSqrtReal(sums[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitWaveSetUp(StenfitPDE pde, TS ts, Vec *state)
{
  Vec u = *state;
  PetscScalar *rates;
  PetscReal t;
  SNES snes;

  PetscFunctionBegin;
  PetscCall(ScaleDamping(pde));
  PetscCall(TSGetTime(ts, &t));
  PetscCall(StenfitMeshCreateVec(pde->mesh, 2, state));
  PetscCall(VecStrideScatter(u, 0, *state, INSERT_VALUES));
  PetscCall(StenfitPDETermToVec(pde, STENFIT_INITIAL_RATE, t, u));
  PetscCall(VecGetArray(u, &rates));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    if (pde->is_fixed[v]) rates[v] = 0;
  PetscCall(VecRestoreArray(u, &rates));
  PetscCall(VecStrideScatter(u, 1, *state, INSERT_VALUES));
  PetscCall(VecDestroy(&u));
  PetscCall(TSSetRHSFunction(ts, NULL, Rate, pde));
  if (pde->stepping.is_explicit) PetscFunctionReturn(PETSC_SUCCESS);
  /* A step that resolves the wave leaves the implicit system well conditioned, so it needs no matrix. */
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESSetType(snes, SNESNEWTONLS));
  PetscCall(SNESSetUseMatrixFree(snes, PETSC_FALSE, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
