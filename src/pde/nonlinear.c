/* Steady problems through SNES. Rows are scaled to a unit diagonal, so that the residual has the units of u in every
   material. */
#include "pde.h"

static PetscErrorCode Residual(SNES snes, Vec u, Vec residual, void *context)
{
  StenfitPDE pde = context;
  const PetscScalar *scales, *x;
  PetscScalar *f;
  bool is_valid;

  PetscFunctionBegin;
  (void)snes;
  PetscCall(StenfitSteppingUpdate(pde, 0, u, &is_valid));
  if (!is_valid) {
    PetscCall(VecSet(residual, INFINITY));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(pde->stepping.row_scale, &scales));
  PetscCall(StenfitSystemApply(pde, scales, u, residual));
  PetscCall(VecRestoreArrayRead(pde->stepping.row_scale, &scales));
  PetscCall(VecGetArrayRead(u, &x));
  PetscCall(VecGetArray(residual, &f));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    f[v] = pde->system.is_held[v] ? x[v] - pde->system.held_values[v] : -f[v];
  PetscCall(VecRestoreArray(residual, &f));
  PetscCall(VecRestoreArrayRead(u, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(SNES snes, Vec u, Mat jacobian, Mat preconditioner, void *context)
{
  StenfitPDE pde = context;
  StenfitStepping *stepping = &pde->stepping;
  PetscReal shift = 0;
  bool is_valid;
  KSP ksp;

  PetscFunctionBegin;
  if (stepping->peak_norm > 0) {
    PetscCall(SNESGetFunctionNorm(snes, &shift));
    stepping->peak_norm = PetscMax(stepping->peak_norm, shift);
    stepping->shuns_growth = shift > 1e-3 * stepping->peak_norm;
    shift = stepping->is_shifted ? 0.1 * shift / stepping->peak_norm : 0;
  }
  PetscCall(StenfitSteppingUpdate(pde, 0, u, &is_valid));
  stepping->version = -1;
  PetscCall(StenfitSteppingJacobian(pde, u, shift, preconditioner != stepping->jacobian));
  if (jacobian != stepping->jacobian) {
    PetscCall(MatAssemblyBegin(jacobian, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(jacobian, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(StenfitMultigridSetOperators(pde, ksp, jacobian, preconditioner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of sources and inflow for a constant u; NaN where that u is out of a term's range. */
static PetscErrorCode NetGain(StenfitPDE pde, PetscScalar level, Vec u, PetscReal *gain)
{
  const StenfitSystem *system = &pde->system;
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscCall(VecSet(u, level));
  PetscCall(StenfitSystemUpdate(pde, STENFIT_SYSTEM_SPLIT, 0, u, &fault));
  *gain = fault.code ? NAN : 0;
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    *gain += system->source[v] + system->influx[v] - (system->reaction[v] + system->transfer[v]) * level;
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 1, MPIU_REAL, MPI_SUM, gain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A constant near which gains turn into losses, or 1 if there is none. */
static PetscErrorCode BalancedLevel(StenfitPDE pde, Vec u, PetscScalar *level)
{
  PetscReal gain, low = 0, high = 0;

  PetscFunctionBegin;
  *level = 1;
  PetscCall(NetGain(pde, 1, u, &gain));
  const bool rises = !(gain < 0);
  for (int step = 1; step <= 12 && gain != 0 && high == low; step++) {
    const PetscReal last = 1 + (rises ? 1 : -1) * (pow(4, step - 1) - 1) / 4,
                    next = 1 + (rises ? 1 : -1) * (pow(4, step) - 1) / 4;
    PetscCall(NetGain(pde, next, u, &gain));
    if (rises ? gain <= 0 : gain >= 0) low = PetscMin(last, next), high = PetscMax(last, next);
  }
  for (int step = 0; step < 8 && high > low; step++) {
    PetscCall(NetGain(pde, *level = (low + high) / 2, u, &gain));
    *(gain < 0 ? &high : &low) = *level;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean of the Dirichlet values, or else the level at which the body as a whole is in balance. */
static PetscErrorCode Guess(StenfitPDE pde, Vec u)
{
  PetscReal sums[2] = {0}, level;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(StenfitPDEInsertBoundaryValues(pde, 0, u));
  PetscCall(VecGetArray(u, &x));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    if (pde->is_fixed[v]) sums[0] += x[v], sums[1]++;
  PetscCall(VecRestoreArray(u, &x));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 2, MPIU_REAL, MPI_SUM, sums));
  if (sums[1] > 0) level = sums[0] / sums[1];
  else PetscCall(BalancedLevel(pde, u, &level));
  PetscCall(VecSet(u, level));
  PetscCall(StenfitPDEInsertBoundaryValues(pde, 0, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleRows(StenfitPDE pde)
{
  const StenfitSystem *system = &pde->system;
  PetscScalar *scales;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(pde->stepping.row_scale, &scales));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++) {
    const PetscReal size = PetscAbsReal(system->own_diagonal[v]) + PetscAbsReal(system->diagonal[v]);
    scales[v] = system->is_held[v] ? 0 : size * system->scale > 1e-14 ? 1 / size : system->scale;
  }
  PetscCall(VecRestoreArrayWrite(pde->stepping.row_scale, &scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *snes)
{
  return SNESSetFromOptions(snes);
}

PetscErrorCode StenfitPDESetUpSNES(StenfitPDE pde, SNES snes, Vec guess)
{
  StenfitStepping *stepping = &pde->stepping;
  PetscReal tolerance;
  KSP ksp;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 2);
  PetscCall(StenfitSteadyBegin(pde, guess));
  PetscCheck(pde->equation != STENFIT_POLYHARMONIC, StenfitPDEComm(pde), PETSC_ERR_ARG_WRONGSTATE,
             "use StenfitPDESolve() for the polyharmonic equation");
  PetscCall(StenfitSteppingBegin(pde));
  PetscCall(Guess(pde, guess));
  PetscCall(StenfitSystemRequire(pde, STENFIT_SYSTEM_SPLIT, 0, guess));
  PetscCall(StenfitPDEReportOperator(pde, pde->system.matrix));
  PetscCall(StenfitFloatingFind(pde));
  PetscCheck(!pde->floating.count, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "nothing fixes the level of u on an insulated piece of this nonlinear problem; give it a Dirichlet or "
             "Robin condition, or run in time with -pde_initial");
  PetscCall(ScaleRows(pde));

  PetscCall(SNESGetTolerances(snes, NULL, &tolerance, NULL, NULL, NULL));
  if (tolerance == 1e-8)
    PetscCall(SNESSetTolerances(snes, PETSC_CURRENT, StenfitPDETolerance(pde) / 100, 1e-10, 100, PETSC_CURRENT));
  PetscCall(SNESSetFunction(snes, NULL, Residual, pde));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(StenfitKSPConfigure(pde, ksp, 1e-7, false, ReadOptions, snes));
  PetscCall(StenfitKSPIsDirect(ksp, &stepping->is_direct));
  PetscCall(StenfitSteppingJacobian(pde, guess, 0, !stepping->is_direct));
  PetscCall(SNESSetJacobian(snes, stepping->jacobian,
                            stepping->is_direct ? stepping->jacobian : stepping->preconditioner, Jacobian, pde));
  stepping->has_started = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { MULTIGRID, DIRECT, PSEUDO_TRANSIENT, ATTEMPT_COUNT } Attempt;

/* A small step is no proof of convergence, and a line search that fails at round-off is no proof against it. */
static PetscErrorCode Judge(SNES snes, Vec u, const char **failure)
{
  PetscReal residual_norm, norm, step_tolerance;
  SNESConvergedReason reason;
  Vec residual;

  PetscFunctionBegin;
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetTolerances(snes, NULL, NULL, &step_tolerance, NULL, NULL));
  PetscCall(SNESGetFunction(snes, &residual, NULL, NULL));
  PetscCall(SNESComputeFunction(snes, u, residual));
  PetscCall(VecNorm(residual, NORM_2, &residual_norm));
  PetscCall(VecNorm(u, NORM_2, &norm));
  const bool by_residual = reason == SNES_CONVERGED_FNORM_ABS || reason == SNES_CONVERGED_FNORM_RELATIVE;
  const bool is_small = residual_norm <= (reason > 0 ? PetscMax(1e-9, step_tolerance) : 1e-14) * norm;
  *failure = isfinite(norm) && (by_residual || is_small) ? NULL
             : reason < 0                                ? SNESConvergedReasons[reason]
                                                         : "it stalled";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Try(StenfitPDE pde, Attempt attempt, bool has_options, SNES snes, Vec u)
{
  StenfitStepping *stepping = &pde->stepping;
  SNESLineSearch search;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(SNESSetOptionsPrefix(snes, ((PetscObject)pde)->prefix));
  PetscCall(SNESGetKSP(snes, &ksp));
  if (!has_options) PetscCall(KSPSetTolerances(ksp, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, 120));
  if (attempt != MULTIGRID) PetscCall(StenfitKSPUseDirect(ksp));
  PetscCall(StenfitPDESetUpSNES(pde, snes, u));
  PetscCall(StenfitAnyRank(StenfitPDEComm(pde), &stepping->has_growth));
  /* With a source that grows with u there may be several steady states, and the one wanted is where a run in time
     would end. */
  if (attempt == PSEUDO_TRANSIENT || (attempt == MULTIGRID && stepping->has_growth && !has_options)) {
    PetscCall(SNESGetLineSearch(snes, &search));
    PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHNONE));
    PetscCall(SNESSetTolerances(snes, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, 400, PETSC_CURRENT));
    stepping->peak_norm = DBL_MIN;
    stepping->is_shifted = attempt == PSEUDO_TRANSIENT;
  }
  PetscCall(SNESSolve(snes, NULL, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitNonlinearSolve(StenfitPDE pde, Vec u)
{
  const StenfitFault *fault = &pde->stepping.fault;
  const char *failure = "";
  PetscInt steps = 0;
  bool has_options;

  PetscFunctionBegin;
  PetscCall(StenfitHasSolverOptions((PetscObject)pde, &has_options));
  for (int attempt = 0; failure && attempt < (has_options ? 1 : ATTEMPT_COUNT); attempt++) {
    PetscCall(SNESDestroy(&pde->snes));
    PetscCall(SNESCreate(StenfitPDEComm(pde), &pde->snes));
    PetscCall(Try(pde, (Attempt)attempt, has_options, pde->snes, u));
    PetscCall(SNESGetIterationNumber(pde->snes, &steps));
    PetscCall(SNESGetLinearSolveIterations(pde->snes, &pde->linear.iterations));
    PetscCall(Judge(pde->snes, u, &failure));
  }
  PetscCall(SNESDestroy(&pde->snes));
  PetscCheck(!failure, StenfitPDEComm(pde), PETSC_ERR_NOT_CONVERGED,
             "the nonlinear solver did not converge (%s, after %" PetscInt_FMT
             " iterations)%s%s; there may be no steady "
             "state, so try a run in time with -pde_initial",
             failure, steps, fault->code ? ": " : "", fault->code ? fault->text : "");
  PetscCall(StenfitPDESetFigure(pde, "nonlinear_iterations", (PetscReal)steps));
  PetscCall(StenfitAnyRank(StenfitPDEComm(pde), &pde->stepping.has_growth));
  if (!steps && pde->stepping.has_growth)
    PetscCall(StenfitStringsNote(&pde->warnings, "the first guess is a steady state, but perhaps an unstable one; a "
                                                 "run in time with -pde_initial finds others"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
