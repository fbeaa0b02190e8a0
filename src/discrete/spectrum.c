/* Outer eigenvalues by Arnoldi's method. */
#include "evaluator.h"
#include "inertia.h"

static PetscErrorCode ApplyInverse(PC pc, Vec x, Vec y)
{
  StenfitInertia **inertias;
  PetscInt width;
  Vec part;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &inertias));
  PetscCall(VecGetBlockSize(x, &width));
  PetscCall(VecCopy(x, y));
  if (width == 1) PetscFunctionReturn(StenfitInertiaSolve(inertias ? *inertias : NULL, y));
  for (PetscInt f = 0; inertias && f < width; f++) {
    if (!inertias[f]) continue;
    PetscCall(MatCreateVecs(inertias[f]->matrix, &part, NULL));
    PetscCall(VecStrideGather(x, f, part, INSERT_VALUES));
    PetscCall(StenfitInertiaSolve(inertias[f], part));
    PetscCall(VecStrideScatter(part, f, y, INSERT_VALUES));
    PetscCall(VecDestroy(&part));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRitzCompute(StenfitMesh mesh, Mat matrix, StenfitInertia *inertias[], StenfitRitz *ritz)
{
  const StenfitGeometry *local = &mesh->local;
  const PetscReal breakdown = 1e-10; /* a residual so small says that the Krylov space has nothing more to give */
  PetscScalar *values;
  PetscReal norm;
  PetscInt width;
  Vec start, x;
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  *ritz = (StenfitRitz){0};
  PetscCall(MatCreateVecs(matrix, &x, &start));
  PetscCall(VecGetBlockSize(x, &width));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt k = 0; k < local->owned * width; k++)
    values[k] = StenfitNoise((uint64_t)local->input_number[k / width] * width + k % width);
  PetscCall(VecRestoreArrayWrite(x, &values));
  /* Starting in the range keeps the constrained vertices and any null space out. */
  PetscCall(MatMult(matrix, x, start));
  PetscCall(VecNormalize(start, &norm));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)mesh), &ksp));
  PetscCall(KSPSetType(ksp, KSPGMRES));
  PetscCall(KSPGMRESSetRestart(ksp, STENFIT_RITZ_COUNT));
  PetscCall(KSPOrthogonalizationSetCGSRefinementType(ksp, KSP_ORTHOGONALIZATION_CGS_REFINE_ALWAYS));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, inertias));
  PetscCall(PCShellSetApply(pc, ApplyInverse));
  PetscCall(KSPSetTolerances(ksp, breakdown, 0, PETSC_CURRENT, STENFIT_RITZ_COUNT - 1));
  PetscCall(KSPSetComputeEigenvalues(ksp, PETSC_TRUE));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  if (norm > 0) {
    PetscCall(KSPSolve(ksp, start, x));
    PetscCall(KSPComputeEigenvalues(ksp, STENFIT_RITZ_COUNT, ritz->re, ritz->im, &ritz->count));
  }
  PetscCallMPI(MPI_Bcast(ritz, sizeof(*ritz), MPI_BYTE, 0, PetscObjectComm((PetscObject)mesh)));
  for (PetscInt k = 0; k < ritz->count; k++) ritz->radius = PetscMax(ritz->radius, hypot(ritz->re[k], ritz->im[k]));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&start));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
