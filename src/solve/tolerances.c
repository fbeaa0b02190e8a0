/* The tolerances of a transient run. They belong to the range over which u varies, and not to its size, so that neither
   its unit nor an offset matters. */
#include "stepping.h"

/* A solution that settles is followed to this share of the way that it has come or is to go, and no further. */
static const PetscReal least_share = 1e-4;
/* The pace is the change over this many steps, and keeps this share of itself from one to the next. */
static const PetscReal paced_steps = 30, fading = 0.8;
/* A front of latent heat that jumps from vertex to vertex has an error in space of 1e-3 or so, so the default tolerance
   is then this, whatever the scheme. */
static const PetscReal front_tolerance = 3e-5;
/* Of the size of u: no error estimate is good for less. */
static const PetscReal round_off = 32 * DBL_EPSILON;
/* The tolerance of a constrained value, which is no part of the ODE. */
static const PetscReal no_tolerance = 1e300;
/* The square of a value beyond this would overflow in the next norm. */
static const PetscReal blown_up = 1e150;
/* Times the step's tolerance: the share of a step's change that the solvers may miss, and so of the run's. */
static const PetscReal solver_factor = 3, loosest_share = 1e-3;
/* An increment below this share of the range is solved no more finely than one of that size. */
static const PetscReal least_increment = 1e-3;
/* In a step that is long against the exchange with the surroundings, an error in u is a far larger one in the inflow.
   The solvers keep that within the first share of what is stored, but are not asked for less than the second. */
static const PetscReal inflow_tolerance = 1e-5, finest_tolerance = 1e-14;

/* Of the range: an increment that is none. */
static const PetscReal nothing = 1e-30;

static PetscErrorCode GetSolvers(TS ts, SNES *snes, KSP *ksp)
{
  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, snes));
  PetscCall(SNESGetKSP(*snes, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTolerancesSetUp(StenfitStepping *stepping, TS ts)
{
  PetscReal absolute, relative;
  Vec state, absolutes, relatives = NULL;
  SNES snes;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(GetSolvers(ts, &snes, &ksp));
  if (!stepping->chosen.linear_tolerance) PetscCall(KSPGetTolerances(ksp, &stepping->own.linear, NULL, NULL, NULL));
  if (!stepping->chosen.nonlinear_tolerance)
    PetscCall(SNESGetTolerances(snes, NULL, &stepping->own.nonlinear, NULL, NULL, NULL));
  PetscCall(StenfitStagesSetUp(stepping, ksp));
  if (!stepping->is_adaptive) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetTolerances(ts, &absolute, NULL, &relative, NULL));
  if (!stepping->chosen.relative_tolerance) stepping->own.relative = relative;
  PetscCall(TSGetSolution(ts, &state));
  PetscCall(VecDuplicate(state, &absolutes));
  PetscCall(VecSet(absolutes, absolute));
  /* With an absolute tolerance that is chosen, the relative one means what it does in PETSc. */
  stepping->chosen.absolute_tolerance &= absolute > 0;
  if (!stepping->chosen.absolute_tolerance) {
    PetscCall(VecDuplicate(state, &relatives));
    PetscCall(VecZeroEntries(relatives));
  }
  PetscCall(TSSetTolerances(ts, absolute, absolutes, relative, relatives));
  PetscCall(VecDestroy(&absolutes));
  PetscCall(VecDestroy(&relatives));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTolerancesObserve(StenfitTrack *track, PetscReal t, Vec before)
{
  const StenfitSystem *system = track->evaluator->system;
  Vec state = track->state;
  const PetscInt stride = system->equation->time_order, count = system->mesh->local.owned * stride;
  StenfitExcursion *excursion = &track->excursion;
  PetscReal low = PETSC_MAX_REAL, high = PETSC_MIN_REAL, change = 0, sum = 0, rate = 0, squares = 0;
  const PetscScalar *x, *y;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(state, &x));
  PetscCall(VecGetArrayRead(before ? before : state, &y));
  for (PetscInt k = 0; k < count; k += stride) {
    low = PetscMin(x[k], low), high = PetscMax(x[k], high);
    change = PetscMax(PetscAbsReal(x[k] - y[k]), change);
    squares += PetscSqr(x[k] - y[k]);
    sum += PetscAbsReal(x[k]);
  }
  for (PetscInt k = 1; stride > 1 && k < count; k += stride)
    rate = PetscMax(PetscAbsReal(x[k]), rate), sum += PetscAbsReal(x[k]);
  PetscCall(VecRestoreArrayRead(before ? before : state, &y));
  PetscCall(VecRestoreArrayRead(state, &x));
  PetscReal most[] = {-low, high, change, rate, !(sum < blown_up)};
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), PETSC_STATIC_ARRAY_LENGTH(most), MPIU_REAL, MPI_MAX, most));
  PetscCheck(most[4] == 0, StenfitPDEComm(system->pde), PETSC_ERR_NOT_CONVERGED,
             "the solution blew up by t = %g; check the signs of reaction and source, or take a smaller -ts_time_step",
             t);
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_SUM, &squares));
  track->change = sqrt(squares);
  track->low = -most[0], track->high = most[1];
  track->size = PetscMax(PetscMax(most[0], most[1]), most[3]);
  excursion->lowest = PetscMin(excursion->lowest, track->low);
  excursion->highest = PetscMax(excursion->highest, track->high);
  if (before)
    excursion->pace =
        PetscMin(PetscMax(fading * excursion->pace, paced_steps * most[2]), excursion->highest - excursion->lowest);
  /* The rates of a wave share the tolerance of its values. */
  excursion->pace = PetscMax(excursion->pace, most[3]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitTolerancesSetExtent(StenfitStepping *stepping)
{
  STENFIT_EACH_TRACK (track, stepping) {
    const StenfitExcursion *excursion = &track->excursion;
    StenfitSystem *system = track->evaluator->system;
    system->extent.is_held = true;
    system->extent.least_range =
        PetscMax(excursion->pace, least_share * PetscMax(excursion->highest - excursion->lowest, track->expected));
    StenfitSystemSetExtent(system, track->low, track->high);
  }
}

/* What an error in u comes to in the stored amount's w. Latent heat loosens that no further than the share that w has
   gained beyond u, since the error stays when the vertex has passed through. */
static PetscReal StoredShare(const StenfitStored *stored, PetscInt v, PetscReal range)
{
  const PetscReal gained =
      PetscAbsReal(stored->anchor_w[v] + stored->surplus[v] / stored->reference[v] - stored->anchor_u[v]);

  return PetscMax(PetscMin(1 / stored->slope[v], PetscMax(gained / range, 1)), least_share);
}

/* Whether some vertices take up latent heat and others do not. */
static PetscErrorCode HasFront(const StenfitStored *stored, bool *has_front)
{
  bool has[2] = {false, false};

  PetscFunctionBegin;
  for (PetscInt v = 0; v < stored->system->mesh->local.owned; v++)
    if (!stored->system->is_constrained[v]) has[StenfitStoredIsLatent(stored, v)] = true;
  PetscCall(StenfitReduce(StenfitPDEComm(stored->system->pde), 2, MPI_C_BOOL, MPI_LOR, has));
  *has_front = has[0] && has[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in one field's entries. Those without a rate have no error of their own, nor an estimate of one. */
static PetscErrorCode ScaleTrack(const StenfitStepping *stepping, const StenfitTrack *track, PetscReal absolute,
                                 PetscReal relative, PetscScalar values[])
{
  const StenfitSystem *system = track->evaluator->system;
  const PetscInt f = (PetscInt)(track - stepping->tracks), width = system->equation->time_order,
                 stride = width * (PetscInt)(stepping->end - stepping->tracks);
  const PetscReal range = system->extent.range > 0 ? system->extent.range : track->size > 0 ? track->size : 1;
  const PetscReal least = stepping->chosen.absolute_tolerance ? 0 : round_off * track->size;
  const PetscReal unit = stepping->joint ? stepping->joint->block.fields[f].unit : 1;
  bool has_front = false;

  PetscFunctionBegin;
  if (track->stored.system && relative == stepping->own.relative) PetscCall(HasFront(&track->stored, &has_front));
  if (!stepping->chosen.absolute_tolerance) absolute = (has_front ? front_tolerance : relative) * range;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    const bool has_rate =
        !system->unknown->is_constraint && !system->unknown->is_dirichlet[v] && !StenfitIsFollower(system->pde, v);
    const PetscReal own =
        track->stored.system && has_rate ? absolute * StoredShare(&track->stored, v, range) : absolute;
    for (PetscInt k = 0; k < width; k++)
      values[v * stride + f + k] = has_rate ? PetscMax(own, least) / unit : no_tolerance;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleTolerance(StenfitStepping *stepping, TS ts)
{
  PetscReal absolute, relative;
  PetscScalar *values;
  Vec tolerances;

  PetscFunctionBegin;
  PetscCall(TSGetTolerances(ts, &absolute, &tolerances, &relative, NULL));
  if (!tolerances) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayWrite(tolerances, &values));
  STENFIT_EACH_TRACK (track, stepping) PetscCall(ScaleTrack(stepping, track, absolute, relative, values));
  PetscCall(VecRestoreArrayWrite(tolerances, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal InflowShare(const StenfitStepping *stepping, PetscReal step)
{
  return PetscMax(inflow_tolerance / (step * stepping->exchange + DBL_MIN), finest_tolerance);
}

/* They only ever tighten, since the steps that call for it seldom shrink again for long. */
static PetscErrorCode TightenSolvers(StenfitStepping *stepping, TS ts, PetscReal step)
{
  const PetscReal needed = InflowShare(stepping, step);
  PetscReal linear, absolute, nonlinear;
  SNES snes;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(GetSolvers(ts, &snes, &ksp));
  PetscCall(KSPGetTolerances(ksp, &linear, &absolute, NULL, NULL));
  PetscCall(SNESGetTolerances(snes, NULL, &nonlinear, NULL, NULL, NULL));
  /* Far out in the tail of a pulse, the squares of a residual would underflow. */
  if (!stepping->has_guesses && absolute == stepping->own.absolute)
    PetscCall(KSPSetTolerances(ksp, PETSC_CURRENT,
                               stepping->own.absolute = nothing * StenfitLeadSystem(stepping)->extent.range,
                               PETSC_CURRENT, PETSC_CURRENT));
  if (linear == stepping->own.linear && needed < linear)
    PetscCall(KSPSetTolerances(ksp, stepping->own.linear = needed, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT));
  if (nonlinear == stepping->own.nonlinear && needed < nonlinear)
    PetscCall(SNESSetTolerances(snes, PETSC_CURRENT, stepping->own.nonlinear = needed, PETSC_CURRENT, PETSC_CURRENT,
                                PETSC_CURRENT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The errors of the solves add up, so each is held against what a step changes, and not against the range. For the
   same reason a short step has less of the least increment. */
static PetscErrorCode Allow(StenfitStepping *stepping, TS ts, PetscReal step)
{
  const StenfitTrack *track = stepping->tracks;
  const PetscReal least = least_increment * StenfitNewtonScale(track->evaluator->system),
                  part = step / (PetscAbsReal(stepping->time - track->ledger.since) + step);
  PetscReal linear, relative;
  SNES snes;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(GetSolvers(ts, &snes, &ksp));
  PetscCall(KSPGetTolerances(ksp, &linear, NULL, NULL, NULL));
  PetscCall(TSGetTolerances(ts, NULL, NULL, &relative, NULL));
  const bool is_tied = stepping->is_adaptive && !stepping->chosen.solver_tolerance && linear == stepping->own.linear;
  const PetscReal share =
      is_tied ? PetscMin(PetscMin(solver_factor * relative, loosest_share), InflowShare(stepping, step)) : 0;
  stepping->allowed = PetscMax(linear * PetscMax(track->change, least), share * PetscMax(track->change, part * least));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTolerancesUpdate(StenfitStepping *stepping, TS ts, PetscReal step)
{
  PetscFunctionBegin;
  if (stepping->is_adaptive) PetscCall(ScaleTolerance(stepping, ts));
  /* Coupled fields have a test of their own, which asks for enough. */
  if (!stepping->is_explicit && stepping->may_climb && !stepping->joint) PetscCall(TightenSolvers(stepping, ts, step));
  if (stepping->has_guesses) PetscCall(Allow(stepping, ts, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}
