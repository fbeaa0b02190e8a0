/* The default linear solver. */
#include "linear.h"

/* Multigrid that works needs no restart. After four it has failed, and the next rung is cheaper than going on. */
enum { RESTART = 60, MOST_ITERATIONS = 4 * RESTART };
/* How many earlier solutions with one matrix, as in a sweep, make up the next guess. */
enum { KEPT_SOLUTIONS = 8 };

PetscReal StenfitLinearTolerance(const StenfitSystem *system)
{
  StenfitStencil stencil = system->pde->stencil;

  /* High degrees reach errors of 1e-10, and bounds are meant to hold to round-off. */
  return stencil->degree > 2 || stencil->scheme->is_monotone ? 1e-13 : 1e-10;
}

static PetscErrorCode Poll(KSP ksp, PetscInt iteration, PetscReal norm, void *context)
{
  (void)iteration, (void)norm, (void)context;
  return StenfitPoll ? StenfitPoll(PetscObjectComm((PetscObject)ksp)) : PETSC_SUCCESS;
}

PetscErrorCode StenfitKSPSetDefaults(KSP ksp, const StenfitChoices *chosen, PetscReal tolerance)
{
  PetscFunctionBegin;
  PetscCall(StenfitKSPKeepMatrices(ksp));
  if (StenfitPoll) PetscCall(KSPMonitorSet(ksp, Poll, NULL, NULL));
  if (!((PetscObject)ksp)->type_name) {
    PetscCall(KSPSetType(ksp, KSPGMRES));
    PetscCall(KSPGMRESSetRestart(ksp, RESTART));
  }
  if (!chosen->linear_tolerance) PetscCall(KSPSetTolerances(ksp, tolerance, 0, PETSC_CURRENT, PETSC_CURRENT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitKSPConfigure(const StenfitSystem *system, KSP ksp, const StenfitChoices *chosen, bool is_light)
{
  PetscFunctionBegin;
  PetscCall(StenfitKSPSetDefaults(ksp, chosen, StenfitLinearTolerance(system)));
  PetscCall(StenfitMultigridChooseForKSP(system->pde->stencil, ksp, is_light));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitKSPIsDirect(KSP ksp, bool *is_direct)
{
  PetscBool applies_once, factors;
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &applies_once));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, PCREDUNDANT, PCSVD, ""));
  *is_direct = applies_once || factors;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitKSPSetOperators(const StenfitSystem *system, KSP ksp, Mat matrix, Mat preconditioning)
{
  PetscBool is_aij;
  bool is_direct;
  Mat copy = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitKSPIsDirect(ksp, &is_direct));
  PetscCall(StenfitMatIsAIJ(preconditioning, &is_aij));
  if (!is_aij && !is_direct) PetscCall(StenfitMatCopy(preconditioning, true, &copy));
  PetscCall(StenfitMultigridSetOperators(system, ksp, matrix, is_direct ? matrix : copy ? copy : preconditioning));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(StenfitLinear *linear, Mat matrix, Mat preconditioning)
{
  const StenfitSystem *system = linear->system;

  PetscFunctionBegin;
  PetscCall(KSPCreate(StenfitPDEComm(system->pde), &linear->ksp));
  PetscCall(KSPSetOptionsPrefix(linear->ksp, ((PetscObject)system->pde)->prefix));
  if (linear->prefix) PetscCall(KSPAppendOptionsPrefix(linear->ksp, linear->prefix));
  PetscCall(StenfitChoicesOfKSP(linear->ksp, &linear->chosen));
  if (!linear->chosen.method) {
    if (!preconditioning) PetscCall(StenfitLadderRequireLU(&linear->ladder, system, matrix));
    PetscCall(StenfitLadderApply(&linear->ladder, linear->ksp));
    PetscCall(KSPSetTolerances(linear->ksp, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, MOST_ITERATIONS));
  }
  const bool on_two_point = preconditioning && linear->ladder.rung == STENFIT_RUNG_TWO_POINT;
  /* For diffusion, building the full hierarchy would cost more than all iterations. */
  const bool is_light =
      on_two_point && !system->pde->stencil->scheme->is_sparse && !system->unknown->has[STENFIT_VELOCITY];
  PetscCall(StenfitKSPConfigure(system, linear->ksp, &linear->chosen, is_light));
  PetscCall(StenfitKSPSetOperators(system, linear->ksp, matrix, on_two_point ? preconditioning : matrix));
  linear->solve_count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller's guess if it is not zero; otherwise, from the second solve on, one from the earlier solutions. */
static PetscErrorCode ChooseGuess(StenfitLinear *linear, Vec rhs, Vec x)
{
  PetscReal rhs_norm, x_norm;
  bool is_direct;

  PetscFunctionBegin;
  PetscCall(StenfitKSPIsDirect(linear->ksp, &is_direct));
  PetscCall(VecNorm(x, NORM_2, &x_norm));
  PetscCall(VecNorm(rhs, NORM_2, &rhs_norm));
  const bool has_guess = x_norm > 0 && isfinite(x_norm) && rhs_norm > 0 && !is_direct;
  if (!has_guess) PetscCall(VecZeroEntries(x));
  if (has_guess) PetscCall(KSPSetInitialGuessNonzero(linear->ksp, PETSC_TRUE));
  else if (linear->solve_count++ == 1 && !is_direct && !linear->loads_are_orthogonal)
    PetscCall(KSPSetUseFischerGuess(linear->ksp, 1, KEPT_SOLUTIONS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Krylov method measures the preconditioned residual, which a bad preconditioner can make small for a wrong x. */
static PetscErrorCode Verify(StenfitLinear *linear, Mat matrix, Vec rhs, Vec x, const char **failure)
{
  KSP ksp = linear->ksp;
  const PetscReal round_off = 64 * DBL_EPSILON;
  const PetscReal slack = 30; /* how far the two residuals lie apart with a preconditioner that works */
  const PetscReal always_small =
      1e-6; /* relative to the right-hand side: a contrast in the coefficients can leave that */
  const PetscReal least_progress = 0.9; /* a huge x must not excuse a residual that has not fallen at all */
  PetscReal tolerance, absolute, residual_norm, rhs_norm, x_norm;
  KSPConvergedReason reason;
  Vec residual;

  PetscFunctionBegin;
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  *failure = reason < 0 ? KSPConvergedReasons[reason] : NULL;
  if (*failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetTolerances(ksp, &tolerance, &absolute, NULL, NULL));
  PetscCall(VecDuplicate(rhs, &residual));
  PetscCall(MatResidual(matrix, rhs, x, residual));
  PetscCall(VecNorm(residual, NORM_2, &residual_norm));
  PetscCall(VecDestroy(&residual));
  PetscCall(VecNorm(rhs, NORM_2, &rhs_norm));
  PetscCall(VecNorm(x, NORM_2, &x_norm));
  /* The matrix has entries near 1, so the second term is a backward error. */
  const PetscReal allowed =
      PetscMax(always_small, slack * tolerance) * rhs_norm + slack * (tolerance * x_norm + absolute);
  if (!(residual_norm <= allowed && isfinite(x_norm) &&
        (residual_norm < least_progress * rhs_norm || residual_norm <= slack * absolute)))
    *failure = "the true residual is large";
  if (*failure && linear->will_refine && !linear->system->floating.count && isfinite(x_norm) &&
      residual_norm <= round_off * x_norm) {
    linear->is_unproven = true;
    *failure = NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLinearSolve(StenfitLinear *linear, Mat matrix, Mat preconditioning, Vec rhs, Vec x)
{
  const char *failure = NULL;
  PetscInt iterations = 0;

  PetscFunctionBegin;
  if (!linear->ksp) linear->ladder = (StenfitLadder){.is_quiet = linear->ladder.is_quiet};
  for (bool has_climbed = true; has_climbed;) {
    if (!linear->ksp) PetscCall(CreateSolver(linear, matrix, preconditioning));
    PetscCall(ChooseGuess(linear, rhs, x));
    PetscCall(KSPSolve(linear->ksp, rhs, x));
    PetscCall(KSPGetIterationNumber(linear->ksp, &iterations));
    linear->iterations += iterations;
    PetscCall(Verify(linear, matrix, rhs, x, &failure));
    if (!failure) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(KSPDestroy(&linear->ksp));
    PetscCall(VecZeroEntries(x));
    if (linear->chosen.method) break;
    PetscCall(StenfitLadderClimb(&linear->ladder, linear->system, matrix, failure, &has_climbed));
  }
  if (linear->failure) *linear->failure = failure;
  PetscCheck(linear->failure, StenfitPDEComm(linear->system->pde), PETSC_ERR_NOT_CONVERGED,
             "the linear solver did not converge (%s, after %" PetscInt_FMT " iterations)%s; %s", failure, iterations,
             linear->ladder.obstacle,
             linear->chosen.method ? "raise -ksp_max_it, or drop the -ksp_ and -pc_ options to use the default solver"
                                   : "the problem may have no unique solution, so check its conditions");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLinearPrepare(StenfitLinear *linear)
{
  StenfitSystem *system = linear->system;
  Mat preconditioning;

  PetscFunctionBegin;
  if (linear->ksp && linear->version == system->matrix_version) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPDestroy(&linear->ksp));
  linear->version = system->matrix_version;
  linear->ladder = (StenfitLadder){0};
  PetscCall(StenfitAssemblePreconditioning(system, &preconditioning));
  PetscCall(CreateSolver(linear, system->matrix, preconditioning));
  PetscFunctionReturn(PETSC_SUCCESS);
}
