/* The wave equation, as a system for u and du/dt.

   With K the inverse mass times the operator, u'' = -K u + forcing. K is not symmetric, and a complex pair of its
   eigenvalues grows slowly. Such pairs are rough, so the term (damping / rho^2.5) K^2 u''' removes them, where rho is
   the spectral radius; on a resolved wave it is of fifth order in the spacing. */
#include "pde.h"

/* Adds the time derivative of the forcing to `jerk`. */
static PetscErrorCode AddForcingRate(StenfitPDE pde, PetscReal t, Vec u, PetscReal sign, Vec jerk)
{
  const PetscReal step = 1e-4 / PetscSqrtReal(pde->stepping.radius);
  Vec later = pde->stepping.work[3];

  PetscFunctionBegin;
  PetscCall(StenfitSteppingRate(pde, t + (sign > 0 ? step : 0), u, later));
  PetscCall(VecAXPY(jerk, sign / step, later));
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
  for (int sign = 1; sign >= -1 && (StenfitPDEVaries(pde) & STENFIT_VARIES_TIME); sign -= 2)
    PetscCall(AddForcingRate(pde, t, u, sign, jerk));
  PetscCall(MatMult(stiffness, jerk, other));
  PetscCall(MatMult(stiffness, other, jerk));
  PetscCall(StenfitSteppingRate(pde, t, u, other));
  PetscCall(VecAXPY(other, STENFIT_WAVE_DAMPING * pow(pde->stepping.radius, -2.5), jerk));
  PetscCall(VecStrideScatter(other, 1, rate, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitWaveSetUp(StenfitPDE pde, TS ts, Vec *state)
{
  Vec u = *state;
  PetscScalar *rates;
  StenfitRitz ritz;
  PetscReal t;
  SNES snes;

  PetscFunctionBegin;
  PetscCall(StenfitRitzCompute(pde, pde->stepping.jacobian, &ritz));
  pde->stepping.radius = ritz.radius > 0 ? ritz.radius : 1;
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
