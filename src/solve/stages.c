/* The linear solves of one field's stages, as a KSPGuess.

   Each starts from what the earlier ones have found, and ends at an error that is small against what u changes by in a
   step. That error would be lost from the amount that is stored, so a constant is added that makes up for it. */
#include "discrete/inertia.h"
#include "stepping.h"
#include "subspace.h"
#include <petsc/private/kspimpl.h>

#define STAGES "stenfit"

/* Of the range of u: a guess beyond this comes from a small system that is nearly singular. */
static const PetscReal wildest_guess = 10;
/* Of the error that is allowed: a larger constant is none that the solver has left, but a growing mode's doing. */
static const PetscReal largest_correction = 10;

typedef struct {
  StenfitStepping *stepping; /* NULL once the KSP serves another run */
  StenfitSubspace subspace;
  bool has_guess;
  /* For the matrix in this state: what each row stores per unit, and those times the matrix. */
  PetscObjectState state;
  Vec weights, column_sums;
} Stages;

/* A Jacobian that PETSc makes by differences is another matrix. */
static bool IsOwn(KSPGuess guess)
{
  const StenfitStepping *stepping = ((Stages *)guess->data)->stepping;

  return stepping && stepping->tracks && stepping->tracks->evaluator->serves_jacobian &&
         guess->A == stepping->tracks->evaluator->jacobian;
}

static PetscErrorCode FormGuess(KSPGuess guess, Vec rhs, Vec x)
{
  Stages *stages = guess->data;
  KSP ksp = guess->ksp;

  PetscFunctionBegin;
  if (!IsOwn(guess)) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitStepping *stepping = stages->stepping;
  const StenfitEvaluator *evaluator = stepping->tracks->evaluator;
  /* Only with multigrid on its left is a residual about the error. */
  if (ksp->normtype == KSP_NORM_PRECONDITIONED && ksp->abstol == stepping->own.absolute)
    ksp->abstol = stepping->own.absolute = evaluator->allowed;
  PetscCall(StenfitInertiaForGuess(ksp, &rhs));
  PetscCall(StenfitSubspaceGuess(&stages->subspace, evaluator->shift, wildest_guess * evaluator->system->extent.range,
                                 rhs, x, &stages->has_guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumColumns(Stages *stages, const StenfitEvaluator *evaluator)
{
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)evaluator->jacobian, &state));
  if (stages->weights && state == stages->state) PetscFunctionReturn(PETSC_SUCCESS);
  stages->state = state;
  if (!stages->weights) PetscCall(MatCreateVecs(evaluator->jacobian, &stages->column_sums, &stages->weights));
  PetscCall(StenfitEvaluateShares(evaluator, stages->weights));
  PetscCall(MatMultTranspose(evaluator->jacobian, stages->weights, stages->column_sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Galerkin's correction by a constant. */
static PetscErrorCode Conserve(const Stages *stages, const StenfitEvaluator *evaluator, Vec rhs, Vec x)
{
  PetscLayout layout = evaluator->system->mesh->layout;
  const PetscScalar *weights, *column_sums, *b;
  PetscReal sums[2] = {0}; /* of the residual, and of the matrix */
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(stages->weights, &weights));
  PetscCall(VecGetArrayRead(stages->column_sums, &column_sums));
  PetscCall(VecGetArrayRead(rhs, &b));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt v = 0; v < layout->n; v++)
    if (weights[v] > 0) sums[0] += weights[v] * b[v] - column_sums[v] * values[v], sums[1] += column_sums[v];
  PetscCall(StenfitReduce(layout->comm, 2, MPIU_REAL, MPI_SUM, sums));
  const bool is_small =
      PetscAbsReal(sums[0]) * sqrt((PetscReal)layout->N) < largest_correction * stages->stepping->allowed * sums[1];
  for (PetscInt v = 0; is_small && v < layout->n; v++) values[v] += weights[v] > 0 ? sums[0] / sums[1] : 0;
  PetscCall(VecRestoreArray(x, &values));
  PetscCall(VecRestoreArrayRead(rhs, &b));
  PetscCall(VecRestoreArrayRead(stages->column_sums, &column_sums));
  PetscCall(VecRestoreArrayRead(stages->weights, &weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(KSPGuess guess, Vec rhs, Vec x)
{
  Stages *stages = guess->data;

  PetscFunctionBegin;
  if (!IsOwn(guess) || guess->ksp->reason <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  const StenfitEvaluator *evaluator = stages->stepping->tracks->evaluator;
  PetscCall(SumColumns(stages, evaluator));
  const StenfitPencil pencil = {evaluator->jacobian, evaluator->system->inertia.folded, evaluator->shift,
                                stages->weights};
  if (guess->ksp->its || stages->has_guess)
    PetscCall(StenfitSubspaceLearn(&stages->subspace, &pencil, guess->ksp->its ? x : NULL));
  PetscCall(Conserve(stages, evaluator, rhs, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forget(Stages *stages)
{
  PetscFunctionBegin;
  PetscCall(StenfitSubspaceReset(&stages->subspace));
  PetscCall(VecDestroy(&stages->weights));
  PetscCall(VecDestroy(&stages->column_sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(KSPGuess guess)
{
  PetscFunctionBegin;
  PetscCall(Forget(guess->data));
  PetscCall(PetscFree(guess->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(KSPGuess guess)
{
  Stages *stages;

  PetscFunctionBegin;
  PetscCall(PetscNew(&stages));
  guess->data = stages;
  guess->ops->formguess = FormGuess;
  guess->ops->update = Update;
  guess->ops->destroy = Destroy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool Suits(const StenfitStepping *stepping)
{
  const StenfitSystem *system = StenfitLeadSystem(stepping);

  if (stepping->joint || stepping->is_explicit || !stepping->tracks->evaluator->is_weighted ||
      system->equation->time_order != 1 || system->pde->stencil->scheme->is_monotone)
    return false;
  /* Near a set point or a melting point, an error that is small against the range decides what happens. */
  return !(StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION) ||
         (stepping->is_adaptive && !stepping->chosen.solver_tolerance && !StenfitSystemHasThresholds(system) &&
          !(system->unknown->varies[STENFIT_CAPACITY] & STENFIT_VARIES_SOLUTION));
}

PetscErrorCode StenfitStagesSetUp(StenfitStepping *stepping, KSP ksp)
{
  PetscBool is_own;
  KSPGuess guess;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->guess, STAGES, &is_own));
  if (is_own) PetscCall(Forget(ksp->guess->data));
  if (is_own) ((Stages *)ksp->guess->data)->stepping = NULL;
  stepping->has_guesses = (is_own || !ksp->guess) && Suits(stepping);
  if (!stepping->has_guesses) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGuessRegister(STAGES, Create));
  PetscCall(KSPGetGuess(ksp, &guess));
  PetscCall(KSPGuessSetType(guess, STAGES));
  ((Stages *)guess->data)->stepping = stepping;
  /* Or else each solve would spend a cycle of multigrid on the size of its right-hand side. */
  if (ksp->converged == KSPConvergedDefault && !is_own) PetscCall(KSPConvergedDefaultSetUIRNorm(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
