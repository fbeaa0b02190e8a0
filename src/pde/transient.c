/* Transient problems through TS.

   The Dirichlet values are data on the right-hand side, not unknowns, and the mass is divided out. What is left is a
   plain ODE, which every stepper takes at its full order. */
#include "pde.h"

static PetscErrorCode ExplicitRate(TS ts, PetscReal t, Vec u, Vec rate, void *context)
{
  (void)ts;
  return StenfitSteppingRate(context, t, u, rate);
}

static PetscErrorCode ImplicitResidual(TS ts, PetscReal t, Vec u, Vec u_dot, Vec residual, void *context)
{
  PetscFunctionBegin;
  (void)ts;
  PetscCall(StenfitSteppingRate(context, t, u, residual));
  PetscCall(VecAYPX(residual, -1, u_dot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc rebuilds a preconditioner only when its matrix changes, so that is left alone while it still serves. */
static PetscErrorCode NeedsPreconditioner(StenfitPDE pde, TS ts, PetscReal shift, bool *needs)
{
  StenfitStepping *stepping = &pde->stepping;
  const PetscReal change = shift / stepping->preconditioner_shift;
  PetscInt iterations;
  SNES snes;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  *needs =
      !(change > 0.4 && change < 2.5) || (stepping->preconditioner_version != pde->system.version && iterations > 15);
  if (stepping->may_climb && iterations > 50 && stepping->rung < STENFIT_RUNG_DIRECT) {
    stepping->rung = pde->stencil->degree > 4 ? STENFIT_RUNG_DIRECT : stepping->rung + 1;
    if (stepping->rung == STENFIT_RUNG_DIRECT) PetscCall(StenfitKSPUseDirect(ksp));
    *needs = true;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ImplicitJacobian(TS ts, PetscReal t, Vec u, Vec u_dot, PetscReal shift, Mat jacobian,
                                       Mat preconditioner, void *context)
{
  StenfitPDE pde = context;
  bool is_valid, needs = false;
  SNES snes;
  KSP ksp;

  PetscFunctionBegin;
  (void)u_dot;
  PetscCall(StenfitSteppingUpdate(pde, t, u, &is_valid));
  if (preconditioner != pde->stepping.jacobian) PetscCall(NeedsPreconditioner(pde, ts, shift, &needs));
  PetscCall(StenfitSteppingJacobian(pde, u, shift, needs));
  if (jacobian != pde->stepping.jacobian) {
    PetscCall(MatAssemblyBegin(jacobian, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(jacobian, MAT_FINAL_ASSEMBLY));
  }
  if (!needs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(StenfitMultigridSetOperators(pde, ksp, jacobian, preconditioner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *ts)
{
  return TSSetFromOptions(ts);
}

PetscErrorCode StenfitTSIsExplicit(TS ts, bool *is_explicit)
{
  PetscBool found;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &found, TSEULER, TSRK, TSSSP, TSGLEE, ""));
  *is_explicit = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasOption(TS ts, const char name[], bool *has)
{
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, name, &given));
  *has = *has || given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What still has the value that TSCreate() gave it counts as not chosen. */
static PetscErrorCode Configure(StenfitPDE pde, TS ts, bool *has_step, bool *has_absolute_tolerance)
{
  const bool is_wave = pde->equation == STENFIT_WAVE;
  PetscReal step, absolute, relative;
  TSExactFinalTimeOption ending;
  bool has_options;
  PC pc;
  SNES snes;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(TSGetTimeStep(ts, &step));
  PetscCall(TSGetTolerances(ts, &absolute, NULL, &relative, NULL));
  *has_step = step != 0.1;
  *has_absolute_tolerance = absolute != 1e-4;
  PetscCall(HasOption(ts, "-ts_dt", has_step));
  PetscCall(HasOption(ts, "-ts_time_step", has_step));
  PetscCall(HasOption(ts, "-ts_atol", has_absolute_tolerance));
  if (relative == 1e-4) PetscCall(TSSetTolerances(ts, absolute, NULL, pde->stencil->degree > 2 ? 1e-8 : 1e-6, NULL));
  if (!((PetscObject)ts)->type_name) {
    PetscCall(TSSetType(ts, is_wave ? TSRK : TSARKIMEX));
    if (is_wave) PetscCall(TSRKSetType(ts, TSRK5DP));
  }
  PetscCall(TSGetExactFinalTime(ts, &ending));
  if (ending == TS_EXACTFINALTIME_UNSPECIFIED) PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetEquationType(ts, TS_EQ_ODE_EXPLICIT));

  PetscCall(TSSetMaxStepRejections(ts, 30));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  if (!(StenfitPDEVaries(pde) & STENFIT_VARIES_SOLUTION) && !((PetscObject)snes)->type_name)
    PetscCall(SNESSetType(snes, SNESKSPONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(StenfitHasSolverOptions((PetscObject)ts, &has_options));
  pde->stepping.may_climb = !has_options && !((PetscObject)pc)->type_name;
  if (pde->stepping.may_climb) PetscCall(KSPSetTolerances(ksp, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, 300));
  if (is_wave) PetscCall(TSSetFromOptions(ts));
  else
    PetscCall(
        StenfitKSPConfigure(pde, ksp, pde->stencil->scheme == &StenfitMonotone ? 1e-11 : 1e-8, false, ReadOptions, ts));
  PetscCall(StenfitKSPIsDirect(ksp, &pde->stepping.is_direct));
  PetscCall(StenfitTSIsExplicit(ts, &pde->stepping.is_explicit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSpan(StenfitPDE pde, TS ts)
{
  PetscReal start, end, step;
  PetscInt steps;

  PetscFunctionBegin;
  PetscCall(TSGetTime(ts, &start));
  PetscCall(TSGetMaxTime(ts, &end));
  PetscCall(TSGetMaxSteps(ts, &steps));
  PetscCall(TSGetTimeStep(ts, &step));
  PetscCheck(end < PETSC_MAX_REAL || steps < PETSC_INT_MAX, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "a transient run needs -ts_max_time or -ts_max_steps");
  PetscCheck(end >= start, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT, "-ts_max_time is %g, before the start at %g", end,
             start);
  PetscCheck(step > 0 && isfinite(step), StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "-ts_time_step is %g; it must be positive", step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetUpTS(StenfitPDE pde, TS ts)
{
  StenfitStepping *stepping = &pde->stepping;
  bool has_step, has_absolute_tolerance;
  PetscReal t;
  Vec u;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 2);
  PetscCall(StenfitPDEBeginReport(pde));
  PetscCheck(pde->equation != STENFIT_POLYHARMONIC, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "the polyharmonic equation is steady");
  if (!pde->is_transient) pde->stale = STENFIT_STALE_ALL;
  pde->is_transient = true;
  PetscCall(StenfitSteppingBegin(pde));
  PetscCall(Configure(pde, ts, &has_step, &has_absolute_tolerance));
  PetscCall(CheckSpan(pde, ts));

  PetscCall(TSGetTime(ts, &t));
  PetscCall(StenfitMeshCreateVec(pde->mesh, 1, &u));
  PetscCall(StenfitPDETermToVec(pde, STENFIT_INITIAL, t, u));
  PetscCall(StenfitPDEInsertBoundaryValues(pde, t, u));
  PetscCall(StenfitSystemRequire(pde, STENFIT_SYSTEM_SPLIT, t, u));
  PetscCall(StenfitPDEReportOperator(pde, pde->system.matrix));
  const bool has_preconditioner = !stepping->is_direct && !stepping->is_explicit && pde->equation != STENFIT_WAVE;
  PetscCall(StenfitSteppingJacobian(pde, u, 0, has_preconditioner));
  if (pde->equation == STENFIT_WAVE) PetscCall(StenfitWaveSetUp(pde, ts, &u));
  else if (stepping->is_explicit) PetscCall(TSSetRHSFunction(ts, NULL, ExplicitRate, pde));
  else {
    PetscCall(TSSetIFunction(ts, NULL, ImplicitResidual, pde));
    PetscCall(TSSetIJacobian(ts, stepping->jacobian, has_preconditioner ? stepping->preconditioner : stepping->jacobian,
                             ImplicitJacobian, pde));
  }
  PetscCall(TSSetSolution(ts, u));
  PetscCall(VecDestroy(&u));
  PetscCall(StenfitWatchBegin(pde, ts, has_step, has_absolute_tolerance));
  stepping->has_started = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}
