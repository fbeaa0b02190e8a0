/* Error control and the first step of a transient run, from a survey of its data. */
#include "discrete/inertia.h"
#include "problem/resolution/resolution.h"
#include "stepping.h"

/* Of the stability limit, which Arnoldi's method overestimates; and of the mesh's shortest time scale. */
static const PetscReal fixed_step_share = 0.8, first_step_share = 0.25;
/* Of the run: far below any step that can make progress, whatever the unit of time. */
static const PetscReal shortest_step_share = 1e-30;
/* A constraint may leave its tangent by this times the root of the tolerance in a step, which changes by the second
   factor at most for that. */
static const PetscReal bend_factor = 4, most_growth = 4;

enum {
  LEAST_FIXED_STEPS = 200, /* in a run without error control or a chosen step */
  LEAST_DRIVEN_STEPS = 50, /* in one whose data can only be sampled; from a quiet state the step would grow past them */
  DATA_SAMPLES = 7,        /* of data that vary in time, spread over the run */
  MOST_CUTS = 40,          /* to a quarter, of a change that the data would not allow */
  MOST_PIECES = 48         /* of such data, from the start on, that are searched for the first load */
};

/* Cuts a change of u down to where the sources that depend on u have not yet turned its rate round. */
static PetscErrorCode Restrain(const StenfitSystem *system, PetscInt v, PetscReal rate, PetscReal least,
                               PetscReal *change)
{
  StenfitFault fault = {0};
  PetscReal now, then;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGain(system, v, system->t, system->u[v], &fault, &now));
  for (int cut = 0; least < *change && cut != MOST_CUTS; cut++) {
    fault.code = PETSC_SUCCESS;
    PetscCall(StenfitSystemGain(system, v, system->t, system->u[v] + copysign(*change, rate), &fault, &then));
    if (!fault.code && (now - then) * system->inverse_mass[v] / rate < 1) break;
    *change /= 4;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* About what the rate at time t changes u by if it lasts that long. Of a rate that was `usual` before, only what it has
   gained counts. The rate is left in work[1]. That of a constraint is its residual, which is a change already. */
static PetscErrorCode Response(StenfitEvaluator *evaluator, PetscReal t, PetscReal duration, Vec u, Vec usual,
                               PetscReal *change)
{
  StenfitSystem *system = evaluator->system;
  const PetscReal reach = pow(duration, system->equation->time_order);
  StenfitFault fault = {0};
  const PetscScalar *rates, *factors, *before = NULL;

  PetscFunctionBegin;
  *change = 0;
  PetscCall(StenfitSystemUpdate(system, STENFIT_SYSTEM_SPLIT, t, u, &fault));
  if (fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  if (evaluator->row_scale) PetscCall(VecGetArrayRead(evaluator->row_scale, &factors));
  else factors = system->inverse_mass;
  PetscCall(StenfitSystemApply(system, factors, u, evaluator->work[1]));
  if (evaluator->row_scale) PetscCall(VecRestoreArrayRead(evaluator->row_scale, &factors));
  if (evaluator->row_scale) PetscCall(StenfitSystemSetConstrained(system, NULL, evaluator->work[1]));
  PetscCall(VecGetArrayRead(evaluator->work[1], &rates));
  if (usual) PetscCall(VecGetArrayRead(usual, &before));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    const PetscReal stiffness =
        (PetscAbsReal(system->own_diagonal[v]) + PetscAbsReal(system->diagonal[v])) * system->inverse_mass[v];
    const PetscReal rate = PetscMin(PetscAbsReal(rates[v]), PetscAbsReal(rates[v] - (before ? before[v] : 0)));
    PetscReal own = evaluator->row_scale ? rate : rate > 0 ? rate / (stiffness + 1 / reach) : 0;
    if (own > *change && !evaluator->row_scale && (StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION))
      PetscCall(Restrain(system, v, rates[v], *change, &own));
    *change = PetscMax(*change, own);
  }
  if (usual) PetscCall(VecRestoreArrayRead(usual, &before));
  PetscCall(VecRestoreArrayRead(evaluator->work[1], &rates));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_MAX, change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Samples the piece of the data that begins at *t, and moves *t to its end. The mesh is held against the loads of each
   piece that brings a change of a new order, or none at all, as a spot between the vertices would. */
static PetscErrorCode SamplePiece(StenfitTrack *track, Vec u, PetscReal end, PetscReal *t, PetscReal *change)
{
  const PetscReal place = 0.7; /* off the zeros of a load whose period divides the run */
  StenfitEvaluator *evaluator = track->evaluator;
  StenfitPDE pde = evaluator->system->pde;
  StenfitOutlook outlook;

  PetscFunctionBegin;
  PetscCall(StenfitLookAhead(pde, evaluator->system->u, nextafter(*t, end), end, false, &outlook));
  const PetscReal time = *t + place * (outlook.reach - *t);
  PetscCall(Response(evaluator, time, outlook.reach - *t, u, evaluator->work[2], change));
  if (*change >= 2 * track->expected) PetscCall(StenfitProblemCheckResolution(pde, time, STENFIT_VARIES_TIME));
  track->expected = PetscMax(track->expected, *change);
  *t = outlook.reach;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without it, error control would follow a load that rises from next to nothing through every power of ten. */
static PetscErrorCode SurveyData(StenfitTrack *track, Vec u, PetscReal start, PetscReal end)
{
  PetscReal t = start, change;

  PetscFunctionBegin;
  if (!(StenfitSystemVaries(track->evaluator->system) & STENFIT_VARIES_TIME) ||
      !(end > start && end < PETSC_MAX_REAL / 2))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Response(track->evaluator, start, end - start, u, NULL, &change));
  PetscCall(VecCopy(track->evaluator->work[1], track->evaluator->work[2]));
  for (int k = 0; k < MOST_PIECES && t < end && !(k && change < track->expected); k++)
    PetscCall(SamplePiece(track, u, end, &t, &change));
  const PetscReal searched = t;
  for (int k = 0; k < DATA_SAMPLES && searched < end; k++) {
    t = searched + (end - searched) * (k + 0.3) / DATA_SAMPLES;
    PetscCall(SamplePiece(track, u, end, &t, &change));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureTimeScales(StenfitStepping *stepping)
{
  const StenfitSystem *system = StenfitLeadSystem(stepping);
  PetscReal fastest = 0, sums[2] = {0}; /* of what couples the body to its surroundings, and of its mass */

  PetscFunctionBegin;
  STENFIT_EACH_TRACK (track, stepping) {
    system = track->evaluator->system;
    for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
      const PetscReal own = PetscAbsReal(system->own_diagonal[v]), diagonal = PetscAbsReal(system->diagonal[v]);
      fastest = PetscMax(fastest, (own + diagonal) * system->inverse_mass[v]);
      sums[0] += diagonal + (system->is_constrained[v] ? own : 0);
      sums[1] += system->mass[v];
    }
  }
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_MAX, &fastest));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 2, MPIU_REAL, MPI_SUM, sums));
  stepping->quickest =
      fastest > 0 ? first_step_share * pow(fastest, -1.0 / system->equation->time_order) : PETSC_MAX_REAL;
  stepping->exchange = system->equation->has_balance && !stepping->joint ? sums[0] / sums[1] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Respond(StenfitTrack *track, PetscReal t, PetscReal duration, PetscReal *change)
{
  Vec u = track->evaluator->work[0];

  PetscFunctionBegin;
  PetscCall(VecStrideGather(track->state, 0, u, INSERT_VALUES));
  PetscCall(Response(track->evaluator, t, duration, u, NULL, change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has its peers see a field as it would be after the change that Response() has just found. */
static PetscErrorCode ShowChanged(StenfitTrack *track, PetscReal change)
{
  StenfitPDE pde = track->evaluator->system->pde;
  Vec moved = track->evaluator->work[1];
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(VecNorm(moved, NORM_INFINITY, &largest));
  PetscCall(VecAYPX(moved, change / largest, track->state));
  PetscCall(StenfitCouplingShow(pde->coupling, pde->index, moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What each field changes by. One that is at rest may be set going by a change in another, and so on. */
static PetscErrorCode Foresee(StenfitStepping *stepping, PetscReal t, PetscReal duration, PetscReal changes[])
{
  const ptrdiff_t count = stepping->end - stepping->tracks;

  PetscFunctionBegin;
  PetscCall(StenfitTracksShow(stepping, t));
  for (ptrdiff_t f = 0; f < count; f++) PetscCall(Respond(&stepping->tracks[f], t, duration, &changes[f]));
  for (bool spreads = stepping->joint, is_shown[STENFIT_MOST_FIELDS] = {false}; spreads;) {
    spreads = false;
    for (ptrdiff_t f = 0; f < count; f++) {
      if (changes[f] == 0) PetscCall(Respond(&stepping->tracks[f], t, duration, &changes[f]));
      if (is_shown[f] || !isnormal(changes[f])) continue;
      PetscCall(ShowChanged(&stepping->tracks[f], changes[f]));
      spreads = is_shown[f] = true;
    }
  }
  PetscCall(StenfitTracksShow(stepping, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitControlRestart(StenfitStepping *stepping, PetscReal t, PetscReal step)
{
  PetscReal changes[STENFIT_MOST_FIELDS] = {0};

  PetscFunctionBegin;
  /* A load such as 1 / sqrt(t) may be singular at the start itself. */
  PetscCall(Foresee(stepping, t + step / 2, step, changes));
  STENFIT_EACH_TRACK (track, stepping)
    track->excursion.pace = PetscMax(track->excursion.pace, changes[track - stepping->tracks]);
  PetscCall(MeasureTimeScales(stepping));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Error control sees a constraint only through the fields that it drives. But the ledger integrates its flows over
   time, by a rule that is good if the constraint bends little within a step. */
PetscErrorCode StenfitControlFollow(StenfitStepping *stepping, TS ts, PetscReal step, bool has_restarted)
{
  PetscReal relative, bend, next;

  PetscFunctionBegin;
  PetscCall(TSGetTolerances(ts, NULL, NULL, &relative, NULL));
  PetscCall(TSGetTimeStep(ts, &next));
  STENFIT_EACH_TRACK (track, stepping) {
    const StenfitSystem *system = track->evaluator->system;
    const PetscReal allowed = bend_factor * sqrt(relative) * system->extent.range;
    const bool has_slope = track->slope && !has_restarted;
    Vec slope = track->evaluator->work[0];
    if (!system->unknown->is_constraint || !(StenfitSystemVaries(system) & STENFIT_VARIES_TIME)) continue;
    if (!track->slope) PetscCall(VecDuplicate(slope, &track->slope));
    PetscCall(VecWAXPY(slope, -1, track->last, track->state));
    PetscCall(VecScale(slope, 1 / step));
    PetscCall(VecAXPY(track->slope, -1, slope));
    PetscCall(VecNorm(track->slope, NORM_INFINITY, &bend));
    PetscCall(VecCopy(slope, track->slope));
    const PetscReal growth = !has_slope ? 1 : bend > 0 && allowed > 0 ? sqrt(allowed / (bend * step)) : most_growth;
    next = PetscMin(next, step * PetscMax(PetscMin(growth, most_growth), 1 / most_growth));
  }
  /* What is left of the run must not shrink to round-off. */
  PetscCall(TSGetTimeStep(ts, &step));
  if (next < 0.99 * step) PetscCall(TSSetTimeStep(ts, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Methods that PETSc runs at a fixed step get error control if no step is chosen, and if they can have it. */
static PetscErrorCode ChooseControl(StenfitStepping *stepping, TS ts, PetscReal span)
{
  bool is_foreseeable = true;
  PetscBool is_fixed, is_chosen, is_theta;
  PetscReal least;
  TSAdapt adapt;

  PetscFunctionBegin;
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(PetscOptionsHasName(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, "-ts_adapt_type", &is_chosen));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &is_theta, TSBEULER, TSCN, TSTHETA, ""));
  if (is_theta && !stepping->chosen.step && !is_chosen) PetscCall(TSAdaptSetType(adapt, TSADAPTBASIC));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTNONE, &is_fixed));
  stepping->is_adaptive = !is_fixed;
  if (is_fixed) PetscFunctionReturn(PETSC_SUCCESS);
  STENFIT_EACH_TRACK (track, stepping)
    is_foreseeable = is_foreseeable && StenfitProblemIsForeseeable(track->evaluator->system->pde);
  PetscCall(TSAdaptGetStepLimits(adapt, &least, NULL));
  if (!stepping->chosen.longest_step && span > 0 && span < PETSC_MAX_REAL / 2)
    PetscCall(TSAdaptSetStepLimits(adapt, stepping->chosen.shortest_step ? least : shortest_step_share * span,
                                   is_foreseeable ? 2 * span : span / LEAST_DRIVEN_STEPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseFirstStep(StenfitStepping *stepping, TS ts, PetscReal span)
{
  const PetscReal quickest =
      stepping->quickest < PETSC_MAX_REAL || span < PETSC_MAX_REAL / 2 ? stepping->quickest : first_step_share;
  const PetscReal fixed = stepping->stable_step > 0   ? fixed_step_share * stepping->stable_step
                          : span < PETSC_MAX_REAL / 2 ? PETSC_MAX_REAL
                                                      : quickest / first_step_share;
  const PetscReal own = PetscMin(stepping->is_adaptive ? quickest : fixed, span > 0 ? span / LEAST_FIXED_STEPS : 1);
  PetscReal step;

  PetscFunctionBegin;
  PetscCall(TSGetTimeStep(ts, &step));
  /* Under error control a first step is a mere hint, and no host means one that is unstable. */
  const bool is_doubted = stepping->chosen.may_be_default_step;
  if (!stepping->chosen.step ||
      (is_doubted && (stepping->is_adaptive || (stepping->stable_step > 0 && step > stepping->stable_step))))
    PetscCall(TSSetTimeStep(ts, own));
  else if (is_doubted)
    PetscCall(
        StenfitProblemWarnAll(StenfitLeadSystem(stepping)->pde,
                              "the TS takes fixed steps of %g, which is also PETSc's default; to have Stenfit choose, "
                              "call TSSetTimeStep(ts, PETSC_DECIDE)",
                              step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindStableStep(StenfitStepping *stepping, TS ts)
{
  const StenfitSystem *system = StenfitLeadSystem(stepping);
  StenfitInertia *inertias[STENFIT_MOST_FIELDS];
  StenfitRitz ritz;

  PetscFunctionBegin;
  STENFIT_EACH_TRACK (track, stepping)
    PetscCall(StenfitSystemGetInertia(track->evaluator->system, &inertias[track - stepping->tracks]));
  PetscCall(StenfitRitzCompute(
      system->mesh, stepping->joint ? stepping->joint->block.jacobian : stepping->tracks->evaluator->jacobian, inertias,
      &ritz));
  PetscCall(StenfitStableStep(&ritz, system->equation, ts, &stepping->stable_step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field that others drive starts like a power of t, which error control would follow through every power of ten too.
 */
static PetscErrorCode SurveyPeers(StenfitStepping *stepping, PetscReal start, PetscReal end)
{
  PetscReal changes[STENFIT_MOST_FIELDS] = {0};

  PetscFunctionBegin;
  if (!stepping->joint || !(end > start && end < PETSC_MAX_REAL / 2)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Foresee(stepping, start + 0.7 * (end - start), end - start, changes));
  STENFIT_EACH_TRACK (track, stepping)
    if (track->low == track->high) track->expected = PetscMax(track->expected, changes[track - stepping->tracks]);
  PetscCall(StenfitTracksShow(stepping, start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitControlSetUp(StenfitStepping *stepping, TS ts)
{
  PetscReal start, end;

  PetscFunctionBegin;
  PetscCall(TSGetTime(ts, &start));
  PetscCall(TSGetMaxTime(ts, &end));
  PetscCall(ChooseControl(stepping, ts, end - start));
  if (stepping->is_explicit && !stepping->is_adaptive) PetscCall(FindStableStep(stepping, ts));
  PetscCall(MeasureTimeScales(stepping));
  PetscCall(ChooseFirstStep(stepping, ts, end - start));
  STENFIT_EACH_TRACK (track, stepping) {
    PetscCall(VecStrideGather(track->state, 0, track->evaluator->work[0], INSERT_VALUES));
    PetscCall(SurveyData(track, track->evaluator->work[0], start, end));
  }
  PetscCall(SurveyPeers(stepping, start, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}
