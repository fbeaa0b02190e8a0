/* Outer eigenvalues by Arnoldi's method, and the explicit steps that they allow. */
#include "pde.h"
#include <complex.h>

PetscErrorCode StenfitRitzCompute(StenfitPDE pde, Mat matrix, StenfitRitz *ritz)
{
  const StenfitGeometry *local = &pde->mesh->local;
  PetscScalar *values;
  PetscReal norm;
  Vec start, x;
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  *ritz = (StenfitRitz){0};
  PetscCall(MatCreateVecs(matrix, &x, &start));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt v = 0; v < local->owned; v++) values[v] = StenfitNoise((uint64_t)local->input_number[v]);
  PetscCall(VecRestoreArrayWrite(x, &values));
  /* Starting in the range keeps the held vertices and any null space out. */
  PetscCall(MatMult(matrix, x, start));
  PetscCall(VecNormalize(start, &norm));
  PetscCall(KSPCreate(StenfitPDEComm(pde), &ksp));
  PetscCall(KSPSetType(ksp, KSPGMRES));
  PetscCall(KSPGMRESSetRestart(ksp, STENFIT_RITZ_COUNT));
  PetscCall(KSPGMRESSetCGSRefinementType(ksp, KSP_GMRES_CGS_REFINE_ALWAYS));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetTolerances(ksp, 1e-10, 0, PETSC_CURRENT, STENFIT_RITZ_COUNT - 1));
  PetscCall(KSPSetComputeEigenvalues(ksp, PETSC_TRUE));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  if (norm > 0) {
    PetscCall(KSPSolve(ksp, start, x));
    PetscCall(KSPComputeEigenvalues(ksp, STENFIT_RITZ_COUNT, ritz->re, ritz->im, &ritz->count));
  }
  PetscCallMPI(MPI_Bcast(ritz, sizeof(*ritz), MPI_BYTE, 0, StenfitPDEComm(pde)));
  for (PetscInt k = 0; k < ritz->count; k++) ritz->radius = PetscMax(ritz->radius, hypot(ritz->re[k], ritz->im[k]));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&start));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { MAX_STAGES = 32 };

/* A Runge-Kutta tableau; without one, `stages` Euler steps that each take an equal share. */
typedef struct {
  PetscInt stages;
  const PetscReal *a, *b;
} Method;

static PetscReal Amplification(const Method *method, double complex z)
{
  double complex stage[MAX_STAGES], result = 1;

  if (!method->a) return pow(cabs(1 + z / (double)method->stages), (double)method->stages);
  for (PetscInt i = 0; i < method->stages; i++) {
    stage[i] = 1;
    for (PetscInt j = 0; j < i; j++) stage[i] += z * method->a[i * method->stages + j] * stage[j];
    result += z * method->b[i] * stage[i];
  }
  return cabs(result);
}

static PetscErrorCode Describe(TS ts, Method *method)
{
  PetscBool is_rk = PETSC_FALSE, is_ssp = PETSC_FALSE;

  PetscFunctionBegin;
  *method = (Method){.stages = 1};
  if (ts) PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSRK, &is_rk));
  if (ts) PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSSSP, &is_ssp));
  if (is_rk) PetscCall(TSRKGetTableau(ts, &method->stages, &method->a, &method->b, NULL, NULL, NULL, NULL, NULL));
  PetscCheck(method->stages <= MAX_STAGES, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "the Runge-Kutta method has too many stages");
  if (is_ssp) {
    /* Such a method is as stable as Euler's at a step shorter by its SSP coefficient. */
    TSSSPType type;
    PetscInt stages;
    PetscCall(TSSSPGetType(ts, &type));
    PetscCall(TSSSPGetNumStages(ts, &stages));
    method->stages = !strcmp(type, TSSSPRK104)
                         ? 6
                         : PetscMax(stages - (strcmp(type, TSSSPRKS3) ? 1 : lround(sqrt((double)stages))), 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRitzStableStep(const StenfitRitz *ritz, TS ts, bool is_wave, PetscReal *step)
{
  Method method;

  PetscFunctionBegin;
  PetscCall(Describe(ts, &method));
  *step = PETSC_MAX_REAL;
  for (PetscInt k = 0; k < ritz->count; k++) {
    /* The friction is that of the damping in wave.c, with a margin for the variation of its scale. */
    const PetscReal size = hypot(ritz->re[k], ritz->im[k]),
                    friction = pow(size / ritz->radius, 3) * sqrt(ritz->radius) * 0.6;
    const double complex rate =
        is_wave ? -friction + csqrt(friction * friction - size) : -ritz->re[k] - I * ritz->im[k];
    /* Inner estimates are poor, and growth that the problem has is not the stepper's doing. */
    if (size < 0.2 * ritz->radius || creal(rate) >= 0) continue;
    PetscReal stable = 0, unstable = 0.05 / cabs(rate);
    while (Amplification(&method, unstable * rate) <= 1 + 1e-3) {
      stable = unstable;
      unstable *= 1.1;
    }
    for (int halving = 0; halving < 30; halving++) {
      const PetscReal middle = (stable + unstable) / 2;
      *(Amplification(&method, middle * rate) <= 1 + 1e-3 ? &stable : &unstable) = middle;
    }
    *step = PetscMin(*step, stable);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
