/* The operator's stability: its spectrum, and the size of its inverse. */
#include "pde.h"

/* Up to this many vertices, growing modes are counted from all eigenvalues. */
enum { LARGEST_DENSE = 1200 };

static PetscErrorCode SetValues(StenfitPDE pde, const PetscReal above[], const PetscReal below[], PetscReal factor,
                                Vec vec)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(vec, &values));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    values[v] = pde->system.is_held[v] || (below && below[v] == 0)
                    ? 0
                    : factor * (above ? above[v] : 1) / (below ? PetscAbsReal(below[v]) : 1);
  PetscCall(VecRestoreArrayWrite(vec, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator with each row divided by |divisors|; held rows are zero. */
static PetscErrorCode CreateScaled(StenfitPDE pde, const PetscReal divisors[], Vec work, Mat *scaled)
{
  PetscFunctionBegin;
  PetscCall(MatDuplicate(pde->system.matrix, MAT_COPY_VALUES, scaled));
  PetscCall(SetValues(pde, NULL, divisors, 1 / pde->system.scale, work));
  PetscCall(MatDiagonalScale(*scaled, work, NULL));
  PetscCall(SetValues(pde, pde->system.diagonal, divisors, 1, work));
  PetscCall(MatDiagonalSet(*scaled, work, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountDense(StenfitPDE pde, Mat matrix, PetscReal radius, PetscInt *growing)
{
  const PetscInt count = pde->mesh->layout->N;
  PetscReal *re, *im;
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(count, &re, count, &im));
  PetscCall(KSPCreate(StenfitPDEComm(pde), &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPComputeEigenvaluesExplicitly(ksp, count, re, im));
  for (PetscInt k = 0; k < count; k++) *growing += re[k] < -1e-12 * radius;
  PetscCallMPI(MPI_Bcast(growing, 1, MPIU_INT, 0, StenfitPDEComm(pde)));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PetscFree2(re, im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCheckSpectrum(StenfitPDE pde, Vec work)
{
  PetscInt growing = 0;
  StenfitRitz ritz;
  PetscReal step;
  Mat scaled;

  PetscFunctionBegin;
  PetscCall(CreateScaled(pde, pde->system.mass, work, &scaled));
  PetscCall(StenfitRitzCompute(pde, scaled, &ritz));
  PetscCall(StenfitRitzStableStep(&ritz, NULL, false, &step));
  if (ritz.radius > 0 && step < PETSC_MAX_REAL)
    PetscCall(StenfitPDESetFigure(pde, "check.explicit_step",
                                  pde->equation == STENFIT_WAVE ? 2 / PetscSqrtReal(ritz.radius) : step));
  if (pde->mesh->layout->N <= LARGEST_DENSE) {
    PetscCall(CountDense(pde, scaled, ritz.radius, &growing));
  } else {
    /* With a unit diagonal, a bad stencil stands out as far among large cells as among small ones. */
    PetscCall(MatDestroy(&scaled));
    PetscCall(CreateScaled(pde, pde->system.own_diagonal, work, &scaled));
    PetscCall(StenfitRitzCompute(pde, scaled, &ritz));
    for (PetscInt k = 0; k < ritz.count; k++) growing += ritz.re[k] < -2e-3 * ritz.radius;
  }
  PetscCall(MatDestroy(&scaled));
  PetscCall(StenfitPDESetFigure(pde, "check.growing_modes", (PetscReal)growing));
  if (growing)
    PetscCall(StenfitStringsNote(
        &pde->warnings,
        "the operator has growing modes; unless a negative reaction explains them, use -stencil_type conservative"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills `signs` with the volumes times the signs of row `index` of the inverse, which maximise that entry. */
static PetscErrorCode SignsOfRow(StenfitPDE pde, StenfitLinear *linear, const Mat transposes[2], PetscInt index,
                                 Vec work, Vec signs)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(work));
  PetscCall(VecSetValue(work, index, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(work));
  PetscCall(VecAssemblyEnd(work));
  PetscCall(StenfitLinearSolve(pde, linear, transposes[0], transposes[1], work, signs));
  PetscCall(VecGetArray(signs, &values));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    values[v] = pde->system.is_held[v] ? 0 : copysign(pde->system.scale * pde->mesh->local.volumes[v], values[v]);
  PetscCall(VecRestoreArray(signs, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hager's estimate of the inverse's maximum norm: a lower bound, and exact where the maximum principle holds. */
PetscErrorCode StenfitCheckInverse(StenfitPDE pde, PetscReal t, Vec u, Vec work[2])
{
  /* The estimate needs true solutions, whatever solver the user is trying. */
  StenfitLinear forward = {.prefix = "check_"}, backward = forward;
  PetscReal norm = 0, largest;
  Mat cheap, transposes[2];
  bool is_anchored = false;
  PetscInt index;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    is_anchored = is_anchored || pde->is_fixed[v] || pde->system.diagonal[v] != 0;
  PetscCall(StenfitAnyRank(StenfitPDEComm(pde), &is_anchored));
  if (is_anchored) PetscCall(StenfitSystemRequire(pde, STENFIT_SYSTEM_STEADY, t, u));
  if (!is_anchored || pde->floating.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitAssembleCheap(pde, &cheap));
  PetscCall(MatTranspose(pde->system.matrix, MAT_INITIAL_MATRIX, &transposes[0]));
  PetscCall(MatTranspose(cheap, MAT_INITIAL_MATRIX, &transposes[1]));
  PetscCall(SetValues(pde, pde->mesh->local.volumes, NULL, pde->system.scale, work[0]));
  for (int pass = 0; pass < 5; pass++) {
    PetscCall(StenfitLinearSolve(pde, &forward, pde->system.matrix, cheap, work[0], work[1]));
    PetscCall(VecAbs(work[1]));
    PetscCall(VecMax(work[1], &index, &largest));
    const bool has_settled = largest <= 1.001 * norm;
    norm = PetscMax(norm, largest);
    if (has_settled) break;
    PetscCall(SignsOfRow(pde, &backward, transposes, index, work[1], work[0]));
  }
  for (int k = 0; k < 2; k++) PetscCall(MatDestroy(&transposes[k]));
  PetscCall(KSPDestroy(&forward.ksp));
  PetscCall(KSPDestroy(&backward.ksp));
  PetscCall(StenfitPDESetFigure(pde, "check.stability_constant", norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
