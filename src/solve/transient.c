/* Transient problems through TS.

   The Dirichlet values are data on the right-hand side, not unknowns, and the mass is divided out. What is left is a
   plain ODE, which every stepper takes at its full order. */
#include "solver.h"
#include <petsc/private/tsimpl.h>

/* A preconditioner serves until the step, or the capacity at any vertex, has changed by this factor. */
static const PetscReal most_step_change = 2.5;

enum {
  STALE_ITERATIONS = 15,  /* more than a fresh preconditioner needs, so it is rebuilt if the matrix has changed */
  FAILED_ITERATIONS = 50, /* more than a preconditioner needs that suits the matrix, so the next rung is tried */
  MOST_ITERATIONS = 300,
  MOST_REJECTIONS = 30 /* each cuts the step tenfold at most, and a switch may need many powers of ten */
};

static PetscErrorCode Rate(TS ts, PetscReal t, Vec state, Vec rate, void *context)
{
  StenfitSolver *solver = context;

  PetscFunctionBegin;
  PetscCall(StenfitStepperEngage(ts));
  PetscCall(solver->evaluator.system->equation->rate(&solver->evaluator, t, state, rate));
  if (solver->stepping.is_sampling && solver->stepping.is_explicit)
    PetscCall(
        StenfitLedgerSample(&solver->stepping.ledger, ts->reject, StenfitEvaluatorSolution(&solver->evaluator, state)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(TS ts, PetscReal t, Vec u, Vec u_dot, Vec residual, void *context)
{
  PetscFunctionBegin;
  PetscCall(Rate(ts, t, u, residual, context));
  PetscCall(VecAYPX(residual, -1, u_dot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasCapacityChanged(const StenfitStepping *stepping, bool *has_changed)
{
  const StenfitStored *stored = stepping->evaluator->stored;

  PetscFunctionBegin;
  *has_changed = false;
  if (!stored) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt v = 0; v < stored->system->mesh->local.owned && !*has_changed; v++)
    *has_changed = stored->slope[v] > most_step_change * stepping->built_slope[v] ||
                   stepping->built_slope[v] > most_step_change * stored->slope[v];
  PetscCall(StenfitAnyRank(StenfitPDEComm(stored->system->pde), has_changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc rebuilds a preconditioner only when its matrix changes, so that is left alone while it still serves. */
static PetscErrorCode NeedsPreconditioner(StenfitSolver *solver, SNES snes, PetscReal shift, bool *needs)
{
  const StenfitStepping *stepping = &solver->stepping;
  const StenfitSystem *system = solver->evaluator.system;
  const PetscReal change = shift / stepping->built_shift;
  const bool was_fresh = stepping->is_just_built || stepping->built_version == system->version;
  bool has_climbed = false, has_changed;
  PetscInt iterations;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  if (stepping->may_climb && was_fresh && iterations > FAILED_ITERATIONS)
    PetscCall(StenfitLadderClimb(&solver->ladder, system, system->matrix, "too many iterations", &has_climbed));
  if (has_climbed) PetscCall(StenfitLadderApply(&solver->ladder, ksp));
  PetscCall(HasCapacityChanged(stepping, &has_changed));
  *needs = has_climbed || has_changed || !(change > 1 / most_step_change && change < most_step_change) ||
           (stepping->built_version != system->version && iterations > STALE_ITERATIONS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NotePreconditioner(StenfitStepping *stepping, PetscReal shift, bool is_new)
{
  const StenfitEvaluator *evaluator = stepping->evaluator;

  PetscFunctionBegin;
  stepping->is_just_built = is_new;
  if (!is_new) PetscFunctionReturn(PETSC_SUCCESS);
  stepping->built_shift = shift;
  stepping->built_version = evaluator->system->version;
  if (evaluator->stored)
    PetscCall(PetscArraycpy(stepping->built_slope, evaluator->stored->slope, evaluator->system->mesh->local.owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetPC(SNES snes, PC *pc)
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Weigh(const StenfitEvaluator *evaluator, SNES snes, bool is_new)
{
  PC pc = NULL;

  PetscFunctionBegin;
  PetscCall(GetPC(snes, &pc));
  if (is_new)
    PetscCall(StenfitWeightingSet(pc, evaluator->preconditioning, evaluator->work[0],
                                  evaluator->stored ? evaluator->work[2] : NULL));
  PetscCall(StenfitWeightingEngage(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec u, Vec u_dot, PetscReal shift, Mat jacobian, Mat preconditioning,
                               void *context)
{
  StenfitSolver *solver = context;
  StenfitEvaluator *evaluator = &solver->evaluator;
  bool is_valid, is_new = false;
  SNES snes;

  PetscFunctionBegin;
  (void)u_dot;
  evaluator->serves_jacobian = true;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(StenfitEvaluatorUpdate(evaluator, t, u, &is_valid));
  if (preconditioning != evaluator->jacobian) PetscCall(NeedsPreconditioner(solver, snes, shift, &is_new));
  PetscCall(StenfitEvaluateJacobian(evaluator, u, shift,
                                    is_new ? StenfitLadderBasis(&solver->ladder) : STENFIT_NO_PRECONDITIONING));
  if (evaluator->is_weighted && preconditioning == evaluator->preconditioning)
    PetscCall(Weigh(evaluator, snes, is_new));
  PetscCall(StenfitSolverHandOver(solver, snes, jacobian, preconditioning, is_new));
  PetscCall(NotePreconditioner(&solver->stepping, shift, is_new));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *ts)
{
  return TSSetFromOptions(ts);
}

/* The stepper's error stays below that of the scheme on ordinary meshes, and the solver's below the stepper's. */
static PetscErrorCode Configure(StenfitStepping *stepping, TS ts)
{
  const StenfitSystem *system = stepping->evaluator->system;
  StenfitStencil stencil = system->pde->stencil;
  /* The error in time should stay below that in space, and a solver's below both; bounds are meant to hold closely. */
  const PetscReal tolerance = stencil->degree > 2 ? 1e-8 : 1e-6,
                  linear_tolerance = stencil->scheme->is_monotone ? 1e-11 : 1e-8;
  const bool is_stiff = system->equation->time_order == 1;
  TSExactFinalTimeOption ending;
  PetscBool is_irk;
  PetscReal absolute;
  SNES snes;
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  PetscCall(StenfitChoicesOfTS(ts, &stepping->chosen));
  PetscCall(TSGetTolerances(ts, &absolute, NULL, NULL, NULL));
  if (!stepping->chosen.relative_tolerance) PetscCall(TSSetTolerances(ts, absolute, NULL, tolerance, NULL));
  if (!((PetscObject)ts)->type_name) {
    PetscCall(TSSetType(ts, is_stiff ? TSARKIMEX : TSRK));
    if (!is_stiff) PetscCall(TSRKSetType(ts, TSRK5DP));
  }
  PetscCall(TSSetEquationType(ts, TS_EQ_ODE_EXPLICIT));
  PetscCall(TSSetMaxStepRejections(ts, MOST_REJECTIONS));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (!(StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION) && !((PetscObject)snes)->type_name)
    PetscCall(SNESSetType(snes, SNESKSPONLY));
  /* A line search would stall at a kink, and a shorter step in time is the better remedy anyway. */
  PetscCall(StenfitNewtonSetUp(stepping->evaluator, snes, is_stiff));
  stepping->may_climb = !stepping->chosen.method && !((PetscObject)pc)->type_name;
  if (stepping->may_climb)
    PetscCall(KSPSetTolerances(ksp, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, MOST_ITERATIONS));
  if (is_stiff) PetscCall(StenfitKSPSetDefaults(ksp, &stepping->chosen, linear_tolerance));
  PetscCall(is_stiff ? StenfitMultigridChoose(pc, false, ReadOptions, ts) : ReadOptions(ts));
  PetscCall(StenfitTSCheckType(ts));
  /* GAMG cannot take the matrix of all stages that this method makes. */
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSIRK, &is_irk));
  if (is_irk && stepping->may_climb && !PetscDefined(HAVE_HYPRE)) PetscCall(PCSetType(pc, PCPBJACOBI));
  /* Interpolation also gives the state at the end time, but not its Dirichlet values. */
  PetscCall(TSGetExactFinalTime(ts, &ending));
  if (ending != TS_EXACTFINALTIME_STEPOVER) PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(StenfitTSIsExplicit(ts, &stepping->is_explicit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSpan(const StenfitStepping *stepping, TS ts)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)ts);
  PetscReal start, end, step;
  PetscInt steps;

  PetscFunctionBegin;
  PetscCall(TSGetTime(ts, &start));
  PetscCall(TSGetMaxTime(ts, &end));
  PetscCall(TSGetMaxSteps(ts, &steps));
  PetscCall(TSGetTimeStep(ts, &step));
  PetscCheck(end < PETSC_MAX_REAL || steps < PETSC_INT_MAX, comm, PETSC_ERR_USER_INPUT,
             "a transient run needs -ts_max_time or -ts_max_steps");
  PetscCheck(end >= start, comm, PETSC_ERR_USER_INPUT, "-ts_max_time is %g, before the start at %g", end, start);
  PetscCheck(!stepping->chosen.step || (step > 0 && isfinite(step)), comm, PETSC_ERR_USER_INPUT,
             "-ts_time_step is %g; it must be positive", step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The evaluator gets the Jacobian at shift 0 in any case, for the equation and the step control to look at. */
static PetscErrorCode SetFunctions(StenfitSolver *solver, TS ts, Vec u)
{
  StenfitEvaluator *evaluator = &solver->evaluator;
  const bool has_jacobian = !solver->stepping.is_explicit && evaluator->system->equation->time_order == 1;
  PetscBool is_multigrid;
  bool is_direct;
  SNES snes;
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(StenfitKSPIsDirect(ksp, &is_direct));
  PetscCall(StenfitEvaluateJacobian(evaluator, u, 0,
                                    has_jacobian && !is_direct ? STENFIT_ON_TWO_POINT : STENFIT_NO_PRECONDITIONING));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(StenfitWeightingClear(pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &is_multigrid, PCHYPRE, PCGAMG, ""));
  evaluator->is_weighted = is_multigrid && !is_direct;
  if (has_jacobian) {
    PetscCall(StenfitInertiaSetUpKSP(evaluator, ts, ksp));
    PetscCall(TSSetIFunction(ts, NULL, Residual, solver));
    PetscCall(TSSetIJacobian(ts, evaluator->jacobian, is_direct ? evaluator->jacobian : evaluator->preconditioning,
                             Jacobian, solver));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(TSSetRHSFunction(ts, NULL, Rate, solver));
  if (solver->stepping.is_explicit) PetscFunctionReturn(PETSC_SUCCESS);
  /* A step that resolves a wave leaves the implicit system well conditioned, so it needs no matrix. */
  PetscCall(SNESSetType(snes, SNESNEWTONLS));
  PetscCall(SNESSetUseMatrixFree(snes, PETSC_FALSE, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveForStart(StenfitPDE pde, Vec u, StenfitStrings *warnings)
{
  const bool has_guess = pde->has_guess;

  PetscFunctionBegin;
  pde->has_guess = false;
  const PetscErrorCode error = StenfitPDESolve(pde, u);
  pde->has_guess = has_guess;
  PetscCall(error);
  PetscCall(StenfitProblemSetField(pde, STENFIT_INITIAL, NULL,
                                   (StenfitField){.components = 1, .varies = STENFIT_VARIES_SPACE, .vec = u},
                                   "the steady state", NULL));
  pde->starts_steady = true;
  for (PetscInt k = 0; k < pde->warnings.count; k++) PetscCall(StenfitStringsAdd(warnings, pde->warnings.items[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Begins the run, and keeps the warnings of any steady solve before it. */
static PetscErrorCode Begin(StenfitPDE pde, StenfitSolver **solver)
{
  StenfitStrings warnings = {0};
  PetscErrorCode error = PETSC_SUCCESS;
  Vec u = NULL;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  if (pde->starts_steady) PetscCall(StenfitMeshCreateVec(pde->mesh, 1, &u));
  if (u) error = SolveForStart(pde, u, &warnings);
  if (!error) error = StenfitSolverBegin(pde, true, solver);
  for (PetscInt k = 0; k < warnings.count; k++) PetscCall(StenfitStringsNote(&pde->warnings, "%s", warnings.items[k]));
  PetscCall(StenfitStringsReset(&warnings));
  PetscCall(VecDestroy(&u));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetUpTS(StenfitPDE pde, TS ts)
{
  StenfitSolver *solver = NULL;
  PetscReal t;
  Vec state;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 2);
  PetscCall(Begin(pde, &solver));
  StenfitSystem *system = solver->linear.system;
  StenfitEvaluator *evaluator = &solver->evaluator;
  PetscCheck(system->equation->rate, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT, "the %s equation is steady",
             pde->rules->name);
  PetscCall(StenfitEvaluatorBegin(evaluator, system));
  PetscCall(StenfitStepperReset(&solver->stepping));
  solver->stepping.evaluator = evaluator;
  PetscCall(Configure(&solver->stepping, ts));
  PetscCall(CheckSpan(&solver->stepping, ts));

  /* Bad data are found in a work vector, which the evaluator frees. */
  Vec u = evaluator->work[3];
  PetscCall(TSGetTime(ts, &t));
  PetscCall(StenfitSampleInitial(pde, t, u));
  PetscCall(VecDuplicate(u, &solver->stepping.initial));
  PetscCall(VecCopy(u, solver->stepping.initial));
  PetscCall(StenfitPDEInsertBoundaryValues(pde, t, u));
  PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_SPLIT, t, u));
  PetscCall(StenfitSystemDescribe(system, system->matrix));
  PetscCall(StenfitTablesWatch(pde, t, NULL, true));
  PetscCall(StenfitTablesWatch(pde, t, u, true));
  PetscCall(SetFunctions(solver, ts, u));
  PetscCall(VecDuplicate(u, &state));
  PetscCall(VecCopy(u, state));
  if (system->equation->begin_time) PetscCall(system->equation->begin_time(evaluator, t, &state));
  PetscCall(TSSetSolution(ts, state));
  PetscCall(VecDestroy(&state));
  PetscCall(StenfitStepperSetUp(&solver->stepping, ts));
  StenfitTolerancesSetExtent(&solver->stepping);
  PetscCall(StenfitControlSetUp(&solver->stepping, ts));
  PetscCall(StenfitTolerancesSetUp(&solver->stepping, ts));
  system->extent.is_lenient = true;
  evaluator->is_started = true;
  evaluator->can_back_off = !solver->stepping.is_explicit;
  PetscFunctionReturn(PETSC_SUCCESS);
}
