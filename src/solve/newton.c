#include "newton.h"
#include "discrete/equation.h"
#include <petsc/private/snesimpl.h>

/* A step this small, relative to the size of u, is round-off. */
static const PetscReal round_off = 4 * DBL_EPSILON;
/* In time, a residual that would change u by this share of its range over the step is none. */
static const PetscReal negligible_residual = 1e-11;
/* PETSc's default, which is not small in all units. */
static const PetscReal default_absolute_tolerance = 1e-50;
/* Steering ends once the residual has fallen to this share of its peak, so that the last steps converge quadratically.
 */
static const PetscReal steering_end = 1e-3;
/* The inverse of the first pseudo-time step, in units of a row's diagonal. */
static const PetscReal first_shift = 0.1;

/* Of the error at which the linear solver of a stage stops: what Newton's method may leave in u, and in its amount. */
static const PetscReal newton_margin = 4, lost_share = 0.01;
/* A tangent costs three residuals. It is renewed after a step that leaves more than this share, or after so many. */
static const PetscReal slowest_contraction = 0.05;
enum { MOST_KEPT_STEPS = 4 };

/* In a steady solve, the changes up to which these still serve. Each costs about as much as four steps without it. */
static const PetscReal preconditioner_change = 0.25, jacobian_change = 0.01;
/* As powers of two: the first ramps span a tenth of the range of u. */
enum { SOFTNESS = 16, SHARPENING = 2 };

PetscErrorCode StenfitSteeringBegin(StenfitSteering *steering, SNES snes, bool is_shifted)
{
  SNESLineSearch search;

  PetscFunctionBegin;
  PetscCall(SNESGetLineSearch(snes, &search));
  PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHNONE));
  PetscCall(
      SNESSetTolerances(snes, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, STENFIT_MOST_STEERED_STEPS, PETSC_CURRENT));
  *steering = (StenfitSteering){.peak_norm = DBL_MIN, .is_shifted = is_shifted};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSteeringUpdate(StenfitSteering *steering, SNES snes)
{
  PetscReal norm;

  PetscFunctionBegin;
  if (!(steering->peak_norm > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetFunctionNorm(snes, &norm));
  steering->peak_norm = PetscMax(steering->peak_norm, norm);
  /* Growth taken for decay turns Newton's method away from the steady states that are unstable. */
  steering->hides_growth = norm > steering_end * steering->peak_norm;
  if (steering->is_shifted) steering->shift = first_shift * norm / steering->peak_norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a step leaves of the residual is about the share by which it has changed the Jacobian. A linear
   solve need only go a little further than the next step can. */
PetscErrorCode StenfitRenewalUpdate(StenfitRenewal *renewal, SNES snes)
{
  const PetscReal before = renewal->norm;
  PetscInt iterations;
  KSP ksp;

  PetscFunctionBegin;
  if (!renewal->may_keep) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetFunctionNorm(snes, &renewal->norm));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  if (!renewal->keeps_preconditioner) renewal->fresh_iterations = iterations;
  renewal->keeps_preconditioner =
      renewal->norm < preconditioner_change * before && iterations <= 2 * renewal->fresh_iterations;
  renewal->keeps_jacobian = renewal->keeps_preconditioner && renewal->norm < jacobian_change * before;
  if (!(before > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal expected = PetscPowRealInt(renewal->norm / before, renewal->keeps_jacobian ? 1 : 2);
  PetscCall(KSPSetTolerances(ksp, PetscClipInterval(expected / 10, STENFIT_INNER_TOLERANCE, jacobian_change / 10),
                             PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal StenfitNewtonScale(const StenfitSystem *system)
{
  return system->extent.range * PetscSqrtReal((PetscReal)system->mesh->layout->N);
}

/* Whether a stage is as good as is asked, by the step that the preconditioner would take from it; and whether it has
   lost next to nothing of the amount. Derivatives that have come this far in one step serve another. */
static PetscErrorCode IsGoodEnough(StenfitEvaluator *evaluator, SNES snes, PetscReal step, bool *is_good)
{
  PetscReal error, lost;
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(PCApply(pc, snes->vec_func, evaluator->work[1]));
  PetscCall(VecNorm(evaluator->work[1], NORM_2, &error));
  PetscCall(StenfitEvaluateShares(evaluator, evaluator->work[1]));
  PetscCall(VecDot(evaluator->work[1], snes->vec_func, &lost));
  lost *= sqrt((PetscReal)evaluator->system->mesh->layout->N) / evaluator->shift;
  const bool is_near = error <= newton_margin * evaluator->allowed;
  *is_good = is_near && PetscAbsReal(lost) <= lost_share * evaluator->allowed;
  evaluator->keeps_tangent = snes->iter < MOST_KEPT_STEPS && (is_near || error <= slowest_contraction * step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's test, but a step is small against the range of u and not against its size. A step that was cut is not small.
   One that leaves the steep ramp of a threshold is, though far from the solution, so there it takes two in a row. */
static PetscErrorCode Converged(SNES snes, PetscInt iteration, PetscReal size, PetscReal step, PetscReal residual,
                                SNESConvergedReason *reason, void *context)
{
  StenfitEvaluator *evaluator = context;
  const StenfitSystem *system = evaluator->system;
  const PetscReal scale = StenfitNewtonScale(system), before = evaluator->latest_step;

  PetscFunctionBegin;
  evaluator->latest_step = step = !iteration || evaluator->was_stopped || system->extent.softness ? INFINITY : step;
  if (StenfitSystemHasThresholds(system)) step = PetscMax(step, before);
  PetscCall(SNESConvergedDefault(snes, iteration, snes->stol > 0 ? scale + round_off * size / snes->stol : 0, step,
                                 residual, reason, NULL));
  if (*reason > 0 && system->extent.softness) *reason = SNES_CONVERGED_ITERATING;
  /* A steady residual has the units of u. Once it is round-off and falls no more, the steps are noise. */
  const bool is_negligible =
      evaluator->row_scale ? residual <= round_off * size && residual > evaluator->latest_residual / 2 && iteration > 1
                           : residual <= negligible_residual * evaluator->shift * scale;
  if (!*reason && iteration && is_negligible && !system->extent.softness) *reason = SNES_CONVERGED_FNORM_ABS;
  evaluator->latest_residual = residual;
  bool is_good = false;
  if (!*reason && iteration && evaluator->allowed > 0 && evaluator->serves_jacobian && snes->ksp)
    PetscCall(IsGoodEnough(evaluator, snes, step, &is_good));
  if (is_good) *reason = SNES_CONVERGED_FNORM_ABS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a steep ramp, the vertices that belong off it leave one layer in each iteration. So a steady solve starts on wide
   ramps, and narrows them whenever it has settled. */
static PetscErrorCode Sharpen(StenfitEvaluator *evaluator, Vec step)
{
  StenfitSystem *system = evaluator->system;
  PetscReal length;

  PetscFunctionBegin;
  if (!system->extent.softness || evaluator->was_stopped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(step, NORM_INFINITY, &length));
  if (!(length < StenfitSystemTransport(system, NULL).moment.blur)) PetscFunctionReturn(PETSC_SUCCESS);
  system->extent.softness -= SHARPENING;
  system->is_stale = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The state of a wave is more than u. */
static bool HasThresholds(const StenfitSystem *system)
{
  return StenfitSystemHasThresholds(system) && system->equation->time_order == 1;
}

/* Across a set point, Newton's method would swing between the solutions for on and for off; and likewise between a
   vertex that is melting and one that is far too hot. */
PetscErrorCode StenfitNewtonCutStep(StenfitEvaluator *evaluator, Vec state, Vec step)
{
  const StenfitSystem *system = evaluator->system;
  const StenfitStored *stored = evaluator->stored;
  const bool has_thresholds = HasThresholds(system);
  const PetscScalar *x;
  PetscScalar *y;

  PetscFunctionBegin;
  PetscCall(Sharpen(evaluator, step));
  evaluator->was_stopped = false;
  if (!stored && !has_thresholds) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(state, &x));
  PetscCall(VecGetArray(step, &y));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    PetscReal to = x[v] - y[v];
    if (system->is_constrained[v] || !isfinite(to) || (stored && StenfitIsMember(system->pde, v))) continue;
    if (stored) PetscCall(StenfitStoredStopAtMelt(stored, v, &to));
    if (has_thresholds)
      PetscCall(stored ? StenfitStoredStopAtThreshold(stored, v, &to)
                       : StenfitSystemStopAtThreshold(system, v, x[v], &to));
    if (to != x[v] - y[v]) y[v] = x[v] - to, evaluator->was_stopped = true;
  }
  PetscCall(VecRestoreArray(step, &y));
  PetscCall(VecRestoreArrayRead(state, &x));
  PetscCall(StenfitAnyRank(StenfitPDEComm(system->pde), &evaluator->was_stopped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc takes a line search that fails for converged if its step is small against the state. One that meets an infinity
   leaves the norms of an earlier step for that, unless the state's is cleared. */
PetscErrorCode StenfitNewtonForgetNorm(SNESLineSearch search)
{
  PetscReal residual, length;

  PetscFunctionBegin;
  PetscCall(SNESLineSearchGetNorms(search, NULL, &residual, &length));
  PetscCall(SNESLineSearchSetNorms(search, 0, residual, length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeforeSearch(SNESLineSearch search, Vec state, Vec step, PetscBool *has_changed, void *context)
{
  StenfitEvaluator *evaluator = context;

  PetscFunctionBegin;
  PetscCall(StenfitNewtonForgetNorm(search));
  PetscCall(StenfitNewtonCutStep(evaluator, state, step));
  *has_changed = (PetscBool)evaluator->was_stopped;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitNewtonInstall(SNES snes, StenfitNewton newton, bool takes_full_steps)
{
  StenfitNewton *installed;
  StenfitPreCheckFn *own_check;
  SNESLineSearch search;

  PetscFunctionBegin;
  PetscCall(StenfitAttach((PetscObject)snes, "StenfitNewton", sizeof(*installed), &installed));
  if (snes->abstol == default_absolute_tolerance)
    PetscCall(SNESSetTolerances(snes, DBL_MIN, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT));
  if (snes->ops->converged == SNESConvergedDefault || snes->ops->converged == installed->test)
    PetscCall(SNESSetConvergenceTest(snes, newton.test, newton.context, NULL));
  PetscCall(SNESGetLineSearch(snes, &search));
  if ((takes_full_steps || newton.has_thresholds) && !((PetscObject)snes)->type_name &&
      !((PetscObject)search)->type_name)
    PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHNONE));
  if (newton.has_thresholds) PetscCall(SNESSetDivergenceTolerance(snes, PETSC_MAX_REAL));
  PetscCall(StenfitLineSearchAllowAnyStep(search));
  PetscCall(SNESLineSearchGetPreCheck(search, &own_check, NULL));
  if (!own_check || own_check == installed->check)
    PetscCall(SNESLineSearchSetPreCheck(search, newton.check, newton.context));
  *installed = newton;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitNewtonSetUp(StenfitEvaluator *evaluator, SNES snes, bool takes_full_steps)
{
  const StenfitNewton newton = {Converged, BeforeSearch, evaluator, HasThresholds(evaluator->system)};

  return StenfitNewtonInstall(snes, newton, takes_full_steps);
}

PetscErrorCode StenfitNewtonSoften(StenfitEvaluator *evaluator, SNES snes)
{
  StenfitNewton *installed;
  StenfitPreCheckFn *check;
  SNESLineSearch search;
  PetscBool is_newton;

  PetscFunctionBegin;
  PetscCall(StenfitAttach((PetscObject)snes, "StenfitNewton", sizeof(*installed), &installed));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESNEWTONLS, &is_newton));
  PetscCall(SNESGetLineSearch(snes, &search));
  PetscCall(SNESLineSearchGetPreCheck(search, &check, NULL));
  if (!is_newton || !HasThresholds(evaluator->system) || check != installed->check ||
      snes->ops->converged != installed->test)
    PetscFunctionReturn(PETSC_SUCCESS);
  evaluator->system->extent.softness = SOFTNESS;
  evaluator->system->is_stale = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}
