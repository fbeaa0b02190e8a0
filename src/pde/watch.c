/* Watches over a transient run: writes the Dirichlet values, scales the error control to the solution, and stops a
   run that goes unstable before it can pass for a result. */
#include "pde.h"
#include <petsc/private/tsimpl.h>

typedef struct {
  StenfitPDE pde;
  PetscInt stride;       /* 2 for a wave */
  PetscReal absolute;    /* the user's tolerance, or 0 */
  PetscReal peak, floor; /* the largest |u| so far, and what the data suggest it will be */
  PetscReal stable_step; /* for an explicit method without error control, else 0 */
  StenfitGrowth growth;
  bool is_adaptive, extrapolates;
} Watch;

static PetscErrorCode WriteHeldValues(Watch *watch, TS ts, PetscReal t, Vec state)
{
  StenfitPDE pde = watch->pde;
  PetscScalar *x, *values;

  PetscFunctionBegin;
  if (!pde->has[STENFIT_DIRICHLET] || state != ts->vec_sol) PetscFunctionReturn(PETSC_SUCCESS);
  /* A monitor gets the state locked, but these entries are no part of the ODE. */
  PetscInt locks;
  PetscCall(VecLockGet(state, &locks));
  for (PetscInt k = 0; k < locks; k++) PetscCall(VecLockReadPop(state));
  PetscCall(VecGetArray(pde->stepping.work[0], &values));
  PetscCall(StenfitPDEBoundaryValues(pde, STENFIT_DIRICHLET, t, values));
  PetscCall(VecGetArray(state, &x));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    if (pde->is_fixed[v]) x[v * watch->stride] = values[v];
  PetscCall(VecRestoreArray(state, &x));
  PetscCall(VecRestoreArray(pde->stepping.work[0], &values));
  for (PetscInt k = 0; k < locks; k++) PetscCall(VecLockReadPush(state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The absolute tolerance follows the solution, so that its units do not matter; held values are exempt. */
static PetscErrorCode ScaleTolerance(Watch *watch, TS ts, PetscReal size)
{
  StenfitPDE pde = watch->pde;
  PetscReal relative;
  PetscScalar *values;
  Vec tolerances;

  PetscFunctionBegin;
  watch->peak = PetscMax(watch->peak, size);
  PetscCall(TSGetTolerances(ts, NULL, &tolerances, &relative, NULL));
  if (!tolerances) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal scale = PetscMax(PetscMax(size, 1e-4 * watch->peak), watch->floor);
  PetscCall(VecGetArrayWrite(tolerances, &values));
  for (PetscInt k = 0; k < pde->mesh->local.owned * watch->stride; k++)
    values[k] = pde->is_fixed[k / watch->stride] ? 1e300
                : watch->absolute > 0            ? watch->absolute
                                                 : relative * (scale > 0 ? scale : 1);
  PetscCall(VecRestoreArrayWrite(tolerances, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a fixed step a linear problem keeps its matrix, and the earlier increments predict the next one well. The solver
   then stops at its usual share of the last increment's size, or near the round-off of u itself. */
static PetscErrorCode Extrapolate(TS ts, Vec state, bool is_first)
{
  PetscReal relative, increment = 0, size;
  SNES snes;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  if (is_first) {
    PetscCall(KSPSetUseFischerGuess(ksp, 1, 16));
    PetscCall(KSPConvergedDefaultSetUIRNorm(ksp));
  } else {
    Vec update;
    PetscCall(SNESGetSolutionUpdate(snes, &update));
    if (update) PetscCall(VecNorm(update, NORM_2, &increment));
  }
  PetscCall(VecNorm(state, NORM_2, &size));
  PetscCall(KSPGetTolerances(ksp, &relative, NULL, NULL, NULL));
  PetscCall(KSPSetTolerances(ksp, relative, relative * PetscMax(increment, 1e-3 * size), PETSC_CURRENT, PETSC_CURRENT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(TS ts, PetscInt step, PetscReal t, Vec state, void *context)
{
  Watch *watch = context;
  StenfitPDE pde = watch->pde;
  const StenfitFault *fault = &pde->stepping.fault;
  MPI_Comm comm = StenfitPDEComm(pde);
  PetscReal size, sum, next, end;
  bool is_explicit;

  PetscFunctionBegin;
  PetscCall(StenfitTSIsExplicit(ts, &is_explicit));
  PetscCheck(is_explicit == pde->stepping.is_explicit, comm, PETSC_ERR_ORDER,
             "set the TS type before StenfitPDESetUpTS()");
  if (!watch->growth.step_count || (pde->varies[STENFIT_DIRICHLET] & STENFIT_VARIES_TIME))
    PetscCall(WriteHeldValues(watch, ts, t, state));
  PetscCall(VecNorm(state, NORM_INFINITY, &size));
  PetscCall(VecNorm(state, NORM_1, &sum));
  PetscCall(TSGetTimeStep(ts, &next));
  PetscCall(TSGetMaxTime(ts, &end));
  PetscCheck(sum < 1e150, comm, PETSC_ERR_NOT_CONVERGED,
             "the solution blew up by t = %g; check the signs of reaction and source, or take a smaller -ts_time_step",
             t);
  PetscCheck(next > 1e-13 * PetscAbsReal(t) || t >= end, comm, PETSC_ERR_NOT_CONVERGED,
             "the time step collapsed at t = %g, where |u| is %g: %s", t, size,
             fault->code ? fault->text : "the solution blows up there");
  PetscCheck(watch->stable_step == 0 || PetscMin(next, end - t) <= watch->stable_step || ts->reason, comm,
             PETSC_ERR_NOT_CONVERGED,
             "the solution would blow up: this explicit method is unstable at a step of %g; take at most %.3g, or drop "
             "-ts_type",
             next, 0.95 * watch->stable_step);
  if (watch->is_adaptive) PetscCall(ScaleTolerance(watch, ts, size));
  if (watch->extrapolates) PetscCall(Extrapolate(ts, state, !watch->growth.step_count));
  if (step >= 0) PetscCall(StenfitGrowthCheck(pde, &watch->growth, t, state, size));
  if (ts->reason == TS_CONVERGED_ITS && end < PETSC_MAX_REAL && t < end * (1 - 1e-12))
    PetscCall(StenfitStringsNote(&pde->warnings, "-ts_max_steps ended the run at t = %g, before -ts_max_time", t));

  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A lower bound on the size that the data give u over the run, for when it starts from nothing; and the shortest time
   scale of the mesh. */
static PetscErrorCode SurveyData(StenfitPDE pde, Vec u, PetscReal start, PetscReal span, PetscReal *size,
                                 PetscReal *quickest)
{
  const StenfitSystem *system = &pde->system;
  const int samples = (StenfitPDEVaries(pde) & STENFIT_VARIES_TIME) && span < PETSC_MAX_REAL / 2 ? 7 : 0;
  PetscReal largest[2] = {0};

  PetscFunctionBegin;
  for (int k = samples; k >= 0; k--) {
    StenfitFault fault = {0};
    PetscCall(
        StenfitSystemUpdate(pde, STENFIT_SYSTEM_SPLIT, k ? start + span * (k - 0.3) / samples : start, u, &fault));
    for (PetscInt v = 0; v < pde->mesh->local.owned && !fault.code; v++) {
      const PetscReal stiffness = PetscAbsReal(system->own_diagonal[v]) + PetscAbsReal(system->diagonal[v]);
      const PetscReal inertia = system->mass[v] / (pde->equation == STENFIT_WAVE ? span * span : span);
      if (!system->is_held[v] && stiffness > 0)
        largest[0] = PetscMax(largest[0], PetscAbsReal(system->load[v]) / (stiffness + inertia));
      largest[1] = PetscMax(largest[1], stiffness * system->inverse_mass[v]);
    }
  }
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 2, MPIU_REAL, MPI_MAX, largest));
  *size = largest[0];
  *quickest = largest[1] > 0 ? pow(largest[1], pde->equation == STENFIT_WAVE ? -0.5 : -1) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Methods that PETSc runs at a fixed step get error control if no step is given, and if they can have it. */
static PetscErrorCode ChooseControl(Watch *watch, TS ts, bool has_step, PetscReal span)
{
  PetscBool is_fixed, is_chosen, is_theta;
  PetscReal least, most;
  TSAdapt adapt;

  PetscFunctionBegin;
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(PetscOptionsHasName(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, "-ts_adapt_type", &is_chosen));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &is_theta, TSBEULER, TSCN, TSTHETA, ""));
  if (is_theta && !has_step && !is_chosen) PetscCall(TSAdaptSetType(adapt, TSADAPTBASIC));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTNONE, &is_fixed));
  watch->is_adaptive = !is_fixed;
  /* A failed solve shortens the step. A fixed step would stay short for good, so there it ends the run. */
  if (!is_fixed && ts->max_snes_failures == 1) PetscCall(TSSetMaxSNESFailures(ts, 1000));
  /* From a quiet state the step would grow until it passed over whatever the data do later. */
  PetscCall(TSAdaptGetStepLimits(adapt, &least, &most));
  if (!is_fixed && most >= 1e20 && span > 0 && span < PETSC_MAX_REAL / 2)
    PetscCall(TSAdaptSetStepLimits(adapt, least == 1e-20 ? 1e-30 * span : least,
                                   StenfitPDEVaries(watch->pde) & STENFIT_VARIES_TIME ? span / 50 : 2 * span));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitWatchBegin(StenfitPDE pde, TS ts, bool has_step, bool has_absolute_tolerance)
{
  const bool is_wave = pde->equation == STENFIT_WAVE;
  PetscReal start, end, quickest = 1, absolute, relative;
  Vec state, tolerances, u;
  Watch *watch;

  PetscFunctionBegin;
  PetscCall(StenfitAttach((PetscObject)ts, "StenfitWatch", sizeof(*watch), &watch));
  *watch = (Watch){.pde = pde, .stride = 1 + is_wave};
  PetscCall(TSGetTime(ts, &start));
  PetscCall(TSGetMaxTime(ts, &end));
  PetscCall(TSGetSolution(ts, &state));
  PetscCall(ChooseControl(watch, ts, has_step, end - start));

  PetscBool has_one_stage;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &has_one_stage, TSBEULER, TSCN, TSTHETA, TSBDF, ""));
  watch->extrapolates =
      has_one_stage && !watch->is_adaptive && !is_wave && pde->stepping.may_climb && StenfitPDEHasFixedOperator(pde);
  if (pde->stepping.is_explicit && !watch->is_adaptive) {
    StenfitRitz ritz;
    PetscCall(StenfitRitzCompute(pde, pde->stepping.jacobian, &ritz));
    PetscCall(StenfitRitzStableStep(&ritz, ts, is_wave, &watch->stable_step));
  }
  PetscCall(StenfitMeshCreateVec(pde->mesh, 1, &u));
  PetscCall(VecStrideGather(state, 0, u, INSERT_VALUES));
  PetscCall(SurveyData(pde, u, start, end - start, &watch->floor, &quickest));
  PetscCall(VecDestroy(&u));
  if (!has_step) {
    const PetscReal fixed = watch->stable_step > 0 ? 0.8 * watch->stable_step
                            : end < PETSC_MAX_REAL ? PETSC_MAX_REAL
                                                   : quickest;
    PetscCall(
        TSSetTimeStep(ts, PetscMin(watch->is_adaptive ? quickest / 4 : fixed, end > start ? (end - start) / 200 : 1)));
  }
  if (watch->is_adaptive) {
    PetscCall(TSGetTolerances(ts, &absolute, NULL, &relative, NULL));
    watch->absolute = has_absolute_tolerance ? absolute : 0;
    PetscCall(VecDuplicate(state, &tolerances));
    PetscCall(VecSet(tolerances, has_absolute_tolerance ? absolute : relative));
    PetscCall(TSSetTolerances(ts, absolute, tolerances, relative, NULL));
    PetscCall(VecDestroy(&tolerances));
  }

  PetscCall(TSMonitorSet(ts, Monitor, watch, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
