/* The wave equation, as a system for u and du/dt.

   With K the inverse mass times the operator, u'' = -K u + forcing. K is not symmetric, and a complex pair of its
   eigenvalues grows slowly. Such pairs are rough, so the term R^(-3/2) K R^(-1) K u''' removes them, where R is the
   local spectral radius. Its effect on a resolved wave is of fifth order in the spacing. */
#include "equation.h"

/* The step of the forcing's difference quotient, relative to the time scale of the fastest mode. */
static const PetscReal forcing_step = 1e-4;

/* Adds the time derivative of the forcing to `jerk`. */
static PetscErrorCode AddForcingRate(StenfitEvaluator *evaluator, PetscReal t, Vec u, Vec jerk)
{
  const PetscReal step = forcing_step / PetscSqrtReal(evaluator->radius);
  Vec sample = evaluator->work[3];

  PetscFunctionBegin;
  for (int later = 1; later >= 0 && (StenfitSystemVaries(evaluator->system) & STENFIT_VARIES_TIME); later--) {
    PetscCall(StenfitEvaluateRate(evaluator, t + later * step, u, sample));
    PetscCall(VecAXPY(jerk, (later ? 1 : -1) / step, sample));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rate(StenfitEvaluator *evaluator, PetscReal t, Vec state, Vec rate)
{
  Vec *work = evaluator->work, u = work[0], jerk = work[1], other = work[2];
  Mat stiffness = evaluator->jacobian;

  PetscFunctionBegin;
  PetscCall(VecStrideGather(state, 0, u, INSERT_VALUES));
  PetscCall(VecStrideGather(state, 1, other, INSERT_VALUES));
  PetscCall(VecStrideScatter(other, 0, rate, INSERT_VALUES));
  PetscCall(MatMult(stiffness, other, jerk));
  PetscCall(VecScale(jerk, -1));
  PetscCall(AddForcingRate(evaluator, t, u, jerk));
  for (int pass = 0; pass < 2; pass++) {
    PetscCall(MatMult(stiffness, jerk, other));
    PetscCall(VecPointwiseMult(jerk, evaluator->equation_data[pass], other));
  }
  PetscCall(StenfitEvaluateRate(evaluator, t, u, other));
  PetscCall(VecAXPY(other, 1, jerk));
  PetscCall(VecStrideScatter(other, 1, rate, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps 1 / R and R^(-3/2). R is a multiple of the diagonal: the spectral radius of the operator with a unit one. */
static PetscErrorCode ScaleDamping(StenfitEvaluator *evaluator)
{
  StenfitRitz ritz;
  Vec *scales = evaluator->equation_data;
  Mat scaled;

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(VecDuplicate(evaluator->work[0], &scales[k]));
  PetscCall(MatGetDiagonal(evaluator->jacobian, scales[0]));
  PetscCall(VecAbs(scales[0]));
  PetscCall(VecMax(scales[0], NULL, &evaluator->radius));
  PetscCall(VecReciprocal(scales[0]));
  PetscCall(MatDuplicate(evaluator->jacobian, MAT_COPY_VALUES, &scaled));
  PetscCall(MatDiagonalScale(scaled, scales[0], NULL));
  PetscCall(StenfitRitzCompute(evaluator->system->mesh, scaled, NULL, &ritz));
  PetscCall(MatDestroy(&scaled));
  evaluator->radius = ritz.radius > 0 ? evaluator->radius * ritz.radius : 1;
  if (ritz.radius > 0) PetscCall(VecScale(scales[0], 1 / ritz.radius));
  PetscCall(VecCopy(scales[0], scales[1]));
  PetscCall(VecPow(scales[1], 1.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* du/dt obeys the wave equation with the forcing's rate as its source, so the root of its energy can grow no faster
   than that rate's norm. */
static PetscErrorCode Energy(StenfitEvaluator *evaluator, PetscReal t, Vec state, PetscReal *root_energy,
                             PetscReal *supply)
{
  Vec *work = evaluator->work, u = work[0];
  const PetscScalar *v, *kv, *a, *forcing;
  PetscReal sums[3] = {0};

  PetscFunctionBegin;
  PetscCall(VecStrideGather(state, 0, u, INSERT_VALUES));
  PetscCall(VecZeroEntries(work[1]));
  PetscCall(AddForcingRate(evaluator, t, u, work[1]));
  PetscCall(StenfitEvaluateRate(evaluator, t, u, work[2]));
  PetscCall(VecStrideGather(state, 1, work[0], INSERT_VALUES));
  PetscCall(MatMult(evaluator->jacobian, work[0], work[3]));
  const PetscScalar **arrays[4] = {&v, &forcing, &a, &kv};
  for (int k = 0; k < 4; k++) PetscCall(VecGetArrayRead(work[k], arrays[k]));
  for (PetscInt i = 0; i < evaluator->system->mesh->local.owned; i++)
    AddScaled(evaluator->system->mass[i], (PetscReal[3]){a[i] * a[i], v[i] * kv[i], forcing[i] * forcing[i]}, sums);
  for (int k = 0; k < 4; k++) PetscCall(VecRestoreArrayRead(work[k], arrays[k]));
  PetscCall(StenfitReduce(StenfitPDEComm(evaluator->system->pde), 3, MPIU_REAL, MPI_SUM, sums));
  *root_energy = PetscSqrtReal(sums[0] + PetscAbsReal(sums[1]));
  *supply = PetscSqrtReal(sums[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginTime(StenfitEvaluator *evaluator, PetscReal t, Vec *state)
{
  const StenfitSystem *system = evaluator->system;
  Vec u = *state;
  PetscScalar *rates;

  PetscFunctionBegin;
  PetscCall(ScaleDamping(evaluator));
  PetscCall(StenfitMeshCreateVec(system->mesh, 2, state));
  PetscCall(VecStrideScatter(u, 0, *state, INSERT_VALUES));
  PetscCall(StenfitSampleVec(system->pde, STENFIT_INITIAL_RATE, t, u));
  PetscCall(VecGetArray(u, &rates));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    if (system->unknown->is_dirichlet[v]) rates[v] = 0;
  PetscCall(VecRestoreArray(u, &rates));
  PetscCall(VecStrideScatter(u, 1, *state, INSERT_VALUES));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A damped oscillator. The damping term alone gives the friction a factor of 0.5; the rest allows for R's variation. */
static double complex ModeRate(double complex eigenvalue, PetscReal radius)
{
  const PetscReal size = cabs(eigenvalue), friction = 0.6 * pow(size / radius, 3) * sqrt(radius);

  return -friction + csqrt(friction * friction - size);
}

const StenfitEquationOps StenfitWaveEquation = {
    .rules = {.name = "wave",
              .terms =
                  (STENFIT_TRANSPORT_TERMS & ~(STENFIT_TERM_BIT(STENFIT_FLUX) | STENFIT_TERM_BIT(STENFIT_ENTHALPY) |
                                               STENFIT_TERM_BIT(STENFIT_FLOATING))) |
                  STENFIT_TERM_BIT(STENFIT_INITIAL_RATE)},
    .time_order = 2,
    .create_operator = StenfitTransportCreateOperator,
    .compute_load = StenfitTransportComputeLoad,
    .begin_time = BeginTime,
    .rate = Rate,
    .mode_rate = ModeRate,
    .energy = Energy};
