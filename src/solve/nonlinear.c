/* Steady problems through SNES. Rows are scaled to a unit diagonal, so that the residual has the units of u in every
   material. */
#include "solver.h"

/* The residual that confirms a small step, relative to the range of u; and the one that is round-off whatever the line
   search says, relative to its size. */
static const PetscReal small_residual = 1e-9, round_off = 1e-14;

static PetscErrorCode Residual(SNES snes, Vec u, Vec residual, void *context)
{
  (void)snes;
  return StenfitEvaluateResidual(&((StenfitSolver *)context)->evaluator, 0, u, residual);
}

static PetscErrorCode Jacobian(SNES snes, Vec u, Mat jacobian, Mat preconditioning, void *context)
{
  StenfitSolver *solver = context;
  StenfitEvaluator *evaluator = &solver->evaluator;
  StenfitSteering *steering = &solver->steering;
  const bool has_own = preconditioning != evaluator->jacobian;
  bool is_valid;

  PetscFunctionBegin;
  PetscCall(StenfitSteeringUpdate(steering, snes));
  evaluator->hides_growth = steering->hides_growth;
  PetscCall(StenfitEvaluatorUpdate(evaluator, 0, u, &is_valid));
  evaluator->version = -1;
  PetscCall(StenfitRenewalUpdate(&solver->renewal, snes));
  const bool is_new = !solver->renewal.keeps_preconditioner;
  if (!solver->renewal.keeps_jacobian)
    PetscCall(
        StenfitEvaluateJacobian(evaluator, u, steering->shift,
                                has_own && is_new ? StenfitLadderBasis(&solver->ladder) : STENFIT_NO_PRECONDITIONING));
  PetscCall(StenfitSolverHandOver(evaluator, snes, jacobian, preconditioning, is_new));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A uniform guess has no range, but its residual tells how far u will move at least. */
static PetscErrorCode ExpectRange(StenfitEvaluator *evaluator, Vec u)
{
  StenfitExtent *extent = &evaluator->system->extent;

  PetscFunctionBegin;
  PetscCall(StenfitEvaluateResidual(evaluator, 0, u, evaluator->work[3]));
  if (extent->range == 0) PetscCall(VecNorm(evaluator->work[3], NORM_INFINITY, &extent->least_range));
  extent->is_lenient = evaluator->system->is_stale = true;
  PetscCall(StenfitSystemRequireResidual(evaluator->system, 0, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *snes)
{
  return SNESSetFromOptions(snes);
}

static PetscErrorCode SetUp(StenfitSolver *solver, SNES snes, const StenfitChoices *chosen, Vec u)
{
  StenfitEvaluator *evaluator = &solver->evaluator;
  StenfitSystem *system = solver->linear.system;
  bool is_direct;
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  solver->steering = (StenfitSteering){0};
  solver->renewal = (StenfitRenewal){0};
  system->extent = (StenfitExtent){0};
  system->is_stale = true;
  PetscCall(StenfitEvaluatorBegin(evaluator, system));
  PetscCall(system->pde->has_guess ? StenfitPDEInsertBoundaryValues(system->pde, 0, u) : StenfitGuess(system, u));
  PetscCall(StenfitSystemRequireResidual(system, 0, u));
  PetscCall(StenfitSystemDescribe(system, NULL));
  PetscCall(StenfitFloatingFind(system));
  PetscCheck(!system->floating.count, StenfitPDEComm(system->pde), PETSC_ERR_USER_INPUT,
             "nothing fixes the level of u on an insulated piece of this nonlinear problem; give it a Dirichlet or "
             "Robin condition, or run in time from an initial value");
  PetscCall(StenfitEvaluatorScaleToUnits(evaluator, NULL));
  PetscCall(ExpectRange(evaluator, u));

  /* The residual is not preconditioned, so it must fall further than a linear solver's. */
  if (!chosen->nonlinear_tolerance)
    PetscCall(SNESSetTolerances(snes, PETSC_CURRENT, StenfitLinearTolerance(system) / 100, STENFIT_STEP_TOLERANCE,
                                STENFIT_MOST_NEWTON_STEPS, PETSC_CURRENT));
  PetscCall(StenfitNewtonSetUp(evaluator, snes, false));
  PetscCall(SNESSetFunction(snes, NULL, Residual, solver));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(StenfitKSPSetDefaults(ksp, chosen, STENFIT_INNER_TOLERANCE));
  PetscCall(StenfitMultigridChoose(system->pde->stencil, pc, false, ReadOptions, snes));
  PetscCall(StenfitKSPIsDirect(ksp, &is_direct));
  PetscCall(StenfitEvaluateJacobian(evaluator, u, 0,
                                    is_direct ? STENFIT_NO_PRECONDITIONING : StenfitLadderBasis(&solver->ladder)));
  PetscCall(StenfitSystemCountEntries(system, evaluator->jacobian));
  PetscCall(SNESSetJacobian(snes, evaluator->jacobian, is_direct ? evaluator->jacobian : evaluator->preconditioning,
                            Jacobian, solver));
  PetscCall(StenfitAnyRank(StenfitPDEComm(system->pde), &evaluator->has_growth));
  evaluator->is_started = evaluator->can_back_off = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetUpSNES(StenfitPDE pde, SNES snes, Vec guess)
{
  StenfitSolver *solver;
  StenfitChoices chosen;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 2);
  PetscCall(StenfitSolverBeginSteady(pde, guess, &solver));
  PetscCheck(solver->linear.system->equation->time_order, StenfitPDEComm(pde), PETSC_ERR_ARG_WRONGSTATE,
             "use StenfitPDESolve() for the %s equation", pde->rules->name);
  PetscCall(StenfitChoicesOfSNES(snes, &chosen));
  PetscCall(SetUp(solver, snes, &chosen, guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A small step is no proof of convergence, and a line search that fails at round-off is no proof against it. */
static PetscErrorCode Verify(const StenfitSystem *system, SNES snes, Vec u, const char **failure)
{
  PetscReal residual_norm, norm, tolerance;
  SNESConvergedReason reason;
  Vec residual;

  PetscFunctionBegin;
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetTolerances(snes, NULL, NULL, &tolerance, NULL, NULL));
  PetscCall(SNESGetFunction(snes, &residual, NULL, NULL));
  PetscCall(SNESComputeFunction(snes, u, residual));
  PetscCall(VecNorm(residual, NORM_2, &residual_norm));
  PetscCall(VecNorm(u, NORM_2, &norm));
  /* On the ramp of a threshold, round-off in u is a large residual; the steps there have had a stricter test. */
  const bool is_proven = reason == SNES_CONVERGED_FNORM_ABS || reason == SNES_CONVERGED_FNORM_RELATIVE ||
                         (reason > 0 && StenfitSystemHasThresholds(system));
  const bool is_small =
      residual_norm <=
      (reason > 0 ? PetscMax(small_residual, tolerance) * StenfitNewtonScale(system) : 0) + round_off * norm;
  *failure = isfinite(norm) && (is_proven || is_small) ? NULL
             : reason < 0                              ? SNESConvergedReasons[reason]
                                                       : "it stalled";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One run of a new SNES on the ladder's rung. */
static PetscErrorCode Attempt(StenfitSolver *solver, bool is_shifted, StenfitChoices *chosen, Vec u)
{
  StenfitPDE pde = solver->linear.system->pde;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(SNESDestroy(&solver->snes));
  PetscCall(SNESCreate(StenfitPDEComm(pde), &solver->snes));
  PetscCall(SNESSetOptionsPrefix(solver->snes, ((PetscObject)pde)->prefix));
  PetscCall(StenfitChoicesOfSNES(solver->snes, chosen));
  PetscCall(SNESGetKSP(solver->snes, &ksp));
  if (!chosen->method)
    PetscCall(KSPSetTolerances(ksp, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, STENFIT_MOST_INNER_ITERATIONS));
  PetscCall(StenfitLadderApply(&solver->ladder, ksp));
  PetscCall(SetUp(solver, solver->snes, chosen, u));
  /* With a source that grows with u there may be several steady states. The one wanted is where a run in time would
     end, unless the caller's guess says otherwise. */
  const bool is_first = solver->ladder.rung == STENFIT_RUNG_TWO_POINT;
  if (is_shifted || (is_first && solver->evaluator.has_growth && !chosen->method && !pde->has_guess))
    PetscCall(StenfitSteeringBegin(&solver->steering, solver->snes, is_shifted));
  PetscCall(StenfitNewtonSoften(&solver->evaluator, solver->snes));
  solver->renewal.may_keep = is_first && !chosen->method && !chosen->jacobian && !(solver->steering.peak_norm > 0) &&
                             !StenfitSystemHasThresholds(solver->linear.system);
  PetscCall(SNESSolve(solver->snes, NULL, u));
  solver->linear.system->is_stale |= solver->linear.system->extent.softness != 0;
  solver->linear.system->extent.softness = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Climbs the ladder, and on the highest rung that it reaches tries pseudo-transient continuation. */
static PetscErrorCode AttemptAll(StenfitSolver *solver, Vec guess, Vec u, const char **failure)
{
  StenfitChoices chosen = {0};

  PetscFunctionBegin;
  for (bool is_shifted = false, has_climbed;; is_shifted = !has_climbed) {
    PetscCall(VecCopy(guess, u));
    PetscCall(Attempt(solver, is_shifted, &chosen, u));
    PetscCall(Verify(solver->linear.system, solver->snes, u, failure));
    if (!*failure || chosen.method || is_shifted) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(
        StenfitLadderClimb(&solver->ladder, solver->linear.system, solver->evaluator.jacobian, *failure, &has_climbed));
  }
}

PetscErrorCode StenfitNonlinearSolve(StenfitSolver *solver, Vec u)
{
  StenfitPDE pde = solver->linear.system->pde;
  const StenfitFault *fault = &solver->evaluator.fault;
  const char *failure = NULL;
  PetscInt steps;
  Vec guess;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(u, &guess));
  PetscCall(VecCopy(u, guess));
  const PetscErrorCode error = AttemptAll(solver, guess, u, &failure);
  PetscCall(VecDestroy(&guess));
  PetscCall(error);
  PetscCall(SNESGetIterationNumber(solver->snes, &steps));
  PetscCall(SNESGetLinearSolveIterations(solver->snes, &solver->linear.iterations));
  PetscCall(SNESDestroy(&solver->snes));
  PetscCheck(!failure, StenfitPDEComm(pde), PETSC_ERR_NOT_CONVERGED,
             "the nonlinear solver did not converge (%s, after %" PetscInt_FMT
             " iterations)%s%s%s; there may be no steady state, so try a run in time from an initial value",
             failure, steps, fault->code ? ": " : "", fault->code ? fault->text : "", solver->ladder.obstacle);
  PetscCall(StenfitProblemSetStatistic(pde, "nonlinear_iterations", (PetscReal)steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}
