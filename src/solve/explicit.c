/* The steps at which an explicit method is stable. */
#include "stepping.h"

/* Arnoldi's estimates are poor inside this share of the spectral radius. */
static const PetscReal trusted_share = 0.2;
/* Per step. Several methods amplify a nearly undamped mode a little at any step. */
static const PetscReal harmless_growth = 1 + 1e-3;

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

PetscErrorCode StenfitStableStep(const StenfitRitz *ritz, const StenfitEquationOps *equation, TS ts, PetscReal *step)
{
  Method method;

  PetscFunctionBegin;
  PetscCall(Describe(ts, &method));
  *step = PETSC_MAX_REAL;
  for (PetscInt k = 0; k < ritz->count; k++) {
    const double complex eigenvalue = ritz->re[k] + I * ritz->im[k],
                         rate = equation->mode_rate(eigenvalue, ritz->radius);
    /* Growth that the problem has is not the stepper's doing. */
    if (cabs(eigenvalue) < trusted_share * ritz->radius || creal(rate) >= 0) continue;
    /* The stable steps need not form one interval, so the search creeps up from a short one before it bisects. */
    PetscReal stable = 0, unstable = 0.05 / cabs(rate);
    while (Amplification(&method, unstable * rate) <= harmless_growth) {
      stable = unstable;
      unstable *= 1.1;
    }
    for (int halving = 0; halving < 30; halving++) {
      const PetscReal middle = (stable + unstable) / 2;
      *(Amplification(&method, middle * rate) <= harmless_growth ? &stable : &unstable) = middle;
    }
    *step = PetscMin(*step, stable);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
