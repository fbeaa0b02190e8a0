/* The operator's stability: its spectrum, and the size of its inverse. */
#include "check.h"
#include "discrete/inertia.h"
#include "solve/stepping.h"

/* Up to this many vertices, growing modes are counted from all eigenvalues. */
enum { LARGEST_DENSE = 1200 };
/* How far below zero, relative to the spectral radius, each method may put an eigenvalue that is zero. */
static const PetscReal dense_error = 1e-12, ritz_error = 2e-3;
/* Hager's iteration usually settles, to within this factor, in two passes. */
static const PetscReal settled = 1.001;
enum { MOST_PASSES = 5 };

static PetscErrorCode SetValues(StenfitSystem *system, const PetscReal above[], const PetscReal below[],
                                PetscReal factor, Vec vec)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(vec, &values));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    values[v] = system->is_constrained[v] || (below && below[v] == 0)
                    ? 0
                    : factor * (above ? above[v] : 1) / (below ? PetscAbsReal(below[v]) : 1);
  PetscCall(VecRestoreArrayWrite(vec, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator with each row divided by |divisors|; constrained rows are zero. */
static PetscErrorCode CreateScaled(StenfitSystem *system, const PetscReal divisors[], Vec work, Mat *scaled)
{
  PetscFunctionBegin;
  PetscCall(MatDuplicate(system->matrix, MAT_COPY_VALUES, scaled));
  PetscCall(SetValues(system, NULL, divisors, 1 / system->scale, work));
  PetscCall(MatDiagonalScale(*scaled, work, NULL));
  PetscCall(SetValues(system, system->diagonal, divisors, 1, work));
  PetscCall(MatDiagonalSet(*scaled, work, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountDense(StenfitSystem *system, Mat matrix, PetscReal radius, PetscInt *growing)
{
  const PetscInt count = system->mesh->layout->N;
  PetscReal *re, *im;
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(count, &re, count, &im));
  PetscCall(KSPCreate(StenfitPDEComm(system->pde), &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPComputeEigenvaluesExplicitly(ksp, count, re, im));
  for (PetscInt k = 0; k < count; k++) *growing += re[k] < -dense_error * radius;
  PetscCallMPI(MPI_Bcast(growing, 1, MPIU_INT, 0, StenfitPDEComm(system->pde)));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PetscFree2(re, im));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCheckSpectrum(StenfitSystem *system, Vec work)
{
  PetscInt growing = 0;
  StenfitInertia *inertia;
  StenfitRitz ritz;
  PetscReal step;
  Mat scaled;

  PetscFunctionBegin;
  PetscCall(CreateScaled(system, system->mass, work, &scaled));
  PetscCall(StenfitSystemGetInertia(system, &inertia));
  PetscCall(StenfitRitzCompute(system->mesh, scaled, &inertia, &ritz));
  PetscCall(StenfitStableStep(&ritz, &StenfitTransportEquation, NULL, &step));
  if (ritz.radius > 0 && step < PETSC_MAX_REAL)
    PetscCall(StenfitProblemSetStatistic(system->pde, "check.explicit_step",
                                         system->equation->time_order == 2 ? 2 / PetscSqrtReal(ritz.radius) : step));
  if (system->mesh->layout->N <= LARGEST_DENSE) {
    PetscCall(CountDense(system, scaled, ritz.radius, &growing));
  } else {
    /* With a unit diagonal, a bad stencil stands out as far among large cells as among small ones. */
    PetscCall(MatDestroy(&scaled));
    PetscCall(CreateScaled(system, system->own_diagonal, work, &scaled));
    PetscCall(StenfitRitzCompute(system->mesh, scaled, NULL, &ritz));
    for (PetscInt k = 0; k < ritz.count; k++) growing += ritz.re[k] < -ritz_error * ritz.radius;
  }
  PetscCall(MatDestroy(&scaled));
  PetscCall(StenfitProblemSetStatistic(system->pde, "check.growing_modes", (PetscReal)growing));
  if (growing)
    PetscCall(StenfitStringsNote(
        &system->pde->warnings,
        "the operator has growing modes; unless a negative reaction explains them, use -stencil_type conservative"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills `signs` with the volumes times the signs of row `index` of the inverse, which maximise that entry. */
static PetscErrorCode SignsOfRow(StenfitSystem *system, StenfitLinear *linear, const Mat transposes[2], PetscInt index,
                                 Vec work, Vec signs)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(work));
  PetscCall(VecSetValue(work, index, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(work));
  PetscCall(VecAssemblyEnd(work));
  PetscCall(VecZeroEntries(signs));
  PetscCall(StenfitLinearSolve(linear, transposes[0], transposes[1], work, signs));
  PetscCall(VecGetArray(signs, &values));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    values[v] = system->is_constrained[v] ? 0 : copysign(system->scale * system->mesh->local.volumes[v], values[v]);
  PetscCall(VecRestoreArray(signs, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hager's estimate of the inverse's maximum norm: a lower bound, and exact where the maximum principle holds. */
PetscErrorCode StenfitCheckInverse(StenfitSystem *system, PetscReal t, Vec u, Vec work[2])
{
  /* The estimate needs true solutions, whatever solver the user is trying. */
  StenfitLinear forward = {.system = system, .prefix = "check_", .ladder.is_quiet = true}, backward = forward;
  PetscReal norm = 0, largest;
  Mat preconditioning, transposes[2];
  bool is_anchored = false;
  PetscInt index;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    is_anchored = is_anchored || system->unknown->is_dirichlet[v] || system->diagonal[v] != 0;
  PetscCall(StenfitAnyRank(StenfitPDEComm(system->pde), &is_anchored));
  if (is_anchored) PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_STEADY, t, u));
  if (!is_anchored || system->floating.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitAssemblePreconditioning(system, &preconditioning));
  PetscCall(MatTranspose(system->matrix, MAT_INITIAL_MATRIX, &transposes[0]));
  PetscCall(MatTranspose(preconditioning, MAT_INITIAL_MATRIX, &transposes[1]));
  PetscCall(SetValues(system, system->mesh->local.volumes, NULL, system->scale, work[0]));
  for (int pass = 0; pass < MOST_PASSES; pass++) {
    PetscCall(VecZeroEntries(work[1]));
    PetscCall(StenfitLinearSolve(&forward, system->matrix, preconditioning, work[0], work[1]));
    PetscCall(VecAbs(work[1]));
    PetscCall(VecMax(work[1], &index, &largest));
    const bool has_settled = largest <= settled * norm;
    norm = PetscMax(norm, largest);
    if (has_settled) break;
    PetscCall(SignsOfRow(system, &backward, transposes, index, work[1], work[0]));
  }
  for (int k = 0; k < 2; k++) PetscCall(MatDestroy(&transposes[k]));
  PetscCall(KSPDestroy(&forward.ksp));
  PetscCall(KSPDestroy(&backward.ksp));
  PetscCall(StenfitProblemSetStatistic(system->pde, "check.stability_constant", norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
