/* The default linear solver, and the ladder that it climbs when it fails: multigrid on the two-point operator, then
   on the operator itself, then LU. Any solver option from the user switches the ladder off. */
#include "pde.h"

PetscErrorCode StenfitKSPConfigure(StenfitPDE pde, KSP ksp, PetscReal tolerance, bool is_light,
                                   PetscErrorCode (*read_options)(void *solver), void *solver)
{
  const unsigned flags = is_light && !pde->has[STENFIT_VELOCITY] ? STENFIT_MULTIGRID_LIGHT : 0;
  PetscReal present;
  PC pc;

  PetscFunctionBegin;
  if (!((PetscObject)ksp)->type_name) {
    PetscCall(KSPSetType(ksp, KSPGMRES));
    PetscCall(KSPGMRESSetRestart(ksp, 60));
  }
  PetscCall(KSPGetTolerances(ksp, &present, NULL, NULL, NULL));
  if (present == 1e-5) PetscCall(KSPSetTolerances(ksp, tolerance, 0, PETSC_CURRENT, PETSC_CURRENT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(StenfitMultigridChoose(pc, flags, read_options, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitKSPSetOperators(StenfitPDE pde, KSP ksp, Mat matrix, Mat preconditioning)
{
  PetscBool is_aij;
  bool is_direct;
  Mat copy = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitKSPIsDirect(ksp, &is_direct));
  PetscCall(StenfitMatIsAIJ(preconditioning, &is_aij));
  if (!is_aij && !is_direct) PetscCall(StenfitMatCopy(preconditioning, true, &copy));
  PetscCall(StenfitMultigridSetOperators(pde, ksp, matrix, is_direct ? matrix : copy ? copy : preconditioning));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitKSPUseDirect(KSP ksp)
{
  PetscMPIInt size;
  PC pc;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)ksp), &size));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, size == 1 || PetscDefined(HAVE_MUMPS) ? PCLU : PCREDUNDANT));
  if (PetscDefined(HAVE_MUMPS)) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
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

PetscErrorCode StenfitHasSolverOptions(PetscObject object, bool *has_options)
{
  static const char *const names[] = {"-pc_type", "-ksp_type", "-ksp_max_it", "-snes_type", "-snes_max_it"};

  PetscFunctionBegin;
  *has_options = false;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names); k++) {
    PetscBool given;
    PetscCall(PetscOptionsHasName(object->options, object->prefix, names[k], &given));
    *has_options = *has_options || given;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal StenfitPDETolerance(StenfitPDE pde)
{
  return pde->stencil->degree > 2 || pde->stencil->scheme == &StenfitMonotone ? 1e-13 : 1e-10;
}

PetscErrorCode StenfitKSPReadOptions(void *ksp)
{
  return KSPSetFromOptions(ksp);
}

static PetscErrorCode CreateSolver(StenfitPDE pde, StenfitLinear *linear, Mat matrix, Mat cheap)
{
  bool has_options;

  PetscFunctionBegin;
  PetscCall(KSPCreate(StenfitPDEComm(pde), &linear->ksp));
  PetscCall(KSPSetOptionsPrefix(linear->ksp, ((PetscObject)pde)->prefix));
  if (linear->prefix) PetscCall(KSPAppendOptionsPrefix(linear->ksp, linear->prefix));
  PetscCall(StenfitHasSolverOptions((PetscObject)linear->ksp, &has_options));
  if (linear->rung == STENFIT_RUNG_DIRECT && !has_options) PetscCall(StenfitKSPUseDirect(linear->ksp));
  if (!has_options) PetscCall(KSPSetTolerances(linear->ksp, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, 240));
  /* For diffusion, building the hierarchy would otherwise cost more than all iterations. */
  const bool is_light = linear->rung == STENFIT_RUNG_CHEAP && !pde->stencil->scheme->is_sparse;
  PetscCall(
      StenfitKSPConfigure(pde, linear->ksp, StenfitPDETolerance(pde), is_light, StenfitKSPReadOptions, linear->ksp));
  PetscCall(StenfitKSPSetOperators(pde, linear->ksp, matrix, linear->rung != STENFIT_RUNG_CHEAP ? matrix : cheap));
  linear->solve_count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* When one matrix meets right-hand side after right-hand side, as in a sweep, earlier solutions give the guess. */
static PetscErrorCode UseEarlierSolutions(KSP ksp)
{
  bool is_direct;

  PetscFunctionBegin;
  PetscCall(StenfitKSPIsDirect(ksp, &is_direct));
  if (!is_direct) PetscCall(KSPSetUseFischerGuess(ksp, 1, 8));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Krylov method measures the preconditioned residual, which a bad preconditioner can make small for a wrong x. */
static PetscErrorCode Verify(KSP ksp, Mat matrix, Vec rhs, Vec x, const char **failure)
{
  PetscReal tolerance, absolute, residual_norm, rhs_norm, x_norm;
  KSPConvergedReason reason;
  Vec residual;

  PetscFunctionBegin;
  *failure = NULL;
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason < 0) {
    *failure = KSPConvergedReasons[reason];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(KSPGetTolerances(ksp, &tolerance, &absolute, NULL, NULL));
  PetscCall(VecDuplicate(rhs, &residual));
  PetscCall(MatResidual(matrix, rhs, x, residual));
  PetscCall(VecNorm(residual, NORM_2, &residual_norm));
  PetscCall(VecDestroy(&residual));
  PetscCall(VecNorm(rhs, NORM_2, &rhs_norm));
  PetscCall(VecNorm(x, NORM_2, &x_norm));
  /* The matrix has entries near 1, so the second term is a backward error. */
  const PetscReal allowed = PetscMax(1e-6, 30 * tolerance) * rhs_norm + 30 * tolerance * x_norm + 30 * absolute;
  if (!(residual_norm <= allowed && isfinite(x_norm) &&
        (residual_norm < 0.9 * rhs_norm || residual_norm <= 30 * absolute)))
    *failure = "the true residual is large";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLinearSolve(StenfitPDE pde, StenfitLinear *linear, Mat matrix, Mat cheap, Vec rhs, Vec x)
{
  const char *failure;
  PetscInt iterations;
  bool has_options;

  PetscFunctionBegin;

  if (!linear->ksp) linear->rung = cheap ? STENFIT_RUNG_CHEAP : STENFIT_RUNG_DIRECT;
  for (;; linear->rung++) {
    if (linear->rung == STENFIT_RUNG_OPERATOR && (cheap == matrix || pde->stencil->degree > 4)) continue;
    if (!linear->ksp) PetscCall(CreateSolver(pde, linear, matrix, cheap));
    if (linear->solve_count++ == 1) PetscCall(UseEarlierSolutions(linear->ksp));
    PetscCall(VecZeroEntries(x));
    PetscCall(KSPSolve(linear->ksp, rhs, x));
    PetscCall(KSPGetIterationNumber(linear->ksp, &iterations));
    linear->iterations += iterations;
    PetscCall(Verify(linear->ksp, matrix, rhs, x, &failure));
    if (!failure) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(StenfitHasSolverOptions((PetscObject)linear->ksp, &has_options));
    PetscCall(KSPDestroy(&linear->ksp));
    PetscCheck(!has_options && linear->rung < STENFIT_RUNG_DIRECT, StenfitPDEComm(pde), PETSC_ERR_NOT_CONVERGED,
               "the linear solver did not converge (%s, after %" PetscInt_FMT " iterations); %s", failure, iterations,
               has_options ? "raise -ksp_max_it, or drop the -ksp_ and -pc_ options to use the default solver"
                           : "the problem may have no unique solution, so check its conditions, or see -check");
  }
}
