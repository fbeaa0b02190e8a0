/* Error control and the first step of a transient run, from a survey of its data. */
#include "discrete/inertia.h"
#include "problem/resolution/resolution.h"
#include "stepping.h"

/* Of the stability limit, which Arnoldi's method overestimates; and of the mesh's shortest time scale. */
static const PetscReal fixed_step_share = 0.8, first_step_share = 0.25;
/* Of the run: far below any step that can make progress, whatever the unit of time. */
static const PetscReal shortest_step_share = 1e-30;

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
   gained counts. The rate is left in work[1]. */
static PetscErrorCode Response(StenfitEvaluator *evaluator, PetscReal t, PetscReal duration, Vec u, Vec usual,
                               PetscReal *change)
{
  StenfitSystem *system = evaluator->system;
  const PetscReal reach = pow(duration, system->equation->time_order);
  StenfitFault fault = {0};
  const PetscScalar *rates, *before = NULL;

  PetscFunctionBegin;
  *change = 0;
  PetscCall(StenfitSystemUpdate(system, STENFIT_SYSTEM_SPLIT, t, u, &fault));
  if (fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitSystemApply(system, system->inverse_mass, u, evaluator->work[1]));
  PetscCall(VecGetArrayRead(evaluator->work[1], &rates));
  if (usual) PetscCall(VecGetArrayRead(usual, &before));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    const PetscReal stiffness =
        (PetscAbsReal(system->own_diagonal[v]) + PetscAbsReal(system->diagonal[v])) * system->inverse_mass[v];
    const PetscReal rate = PetscMin(PetscAbsReal(rates[v]), PetscAbsReal(rates[v] - (before ? before[v] : 0)));
    PetscReal own = rate > 0 ? rate / (stiffness + 1 / reach) : 0;
    if (own > *change && (StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION))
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
static PetscErrorCode SamplePiece(StenfitStepping *stepping, Vec u, PetscReal end, PetscReal *t, PetscReal *change)
{
  const PetscReal place = 0.7; /* off the zeros of a load whose period divides the run */
  StenfitEvaluator *evaluator = stepping->evaluator;
  StenfitPDE pde = evaluator->system->pde;
  StenfitOutlook outlook;

  PetscFunctionBegin;
  PetscCall(StenfitLookAhead(pde, evaluator->system->u, nextafter(*t, end), end, false, &outlook));
  const PetscReal time = *t + place * (outlook.reach - *t);
  PetscCall(Response(evaluator, time, outlook.reach - *t, u, evaluator->work[2], change));
  if (*change >= 2 * stepping->expected) PetscCall(StenfitProblemCheckResolution(pde, time, STENFIT_VARIES_TIME));
  stepping->expected = PetscMax(stepping->expected, *change);
  *t = outlook.reach;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without it, error control would follow a load that rises from next to nothing through every power of ten. */
static PetscErrorCode SurveyData(StenfitStepping *stepping, Vec u, PetscReal start, PetscReal end)
{
  PetscReal t = start, change;

  PetscFunctionBegin;
  if (!(StenfitSystemVaries(stepping->evaluator->system) & STENFIT_VARIES_TIME) ||
      !(end > start && end < PETSC_MAX_REAL / 2))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Response(stepping->evaluator, start, end - start, u, NULL, &change));
  PetscCall(VecCopy(stepping->evaluator->work[1], stepping->evaluator->work[2]));
  for (int k = 0; k < MOST_PIECES && t < end && !(k && change < stepping->expected); k++)
    PetscCall(SamplePiece(stepping, u, end, &t, &change));
  const PetscReal searched = t;
  for (int k = 0; k < DATA_SAMPLES && searched < end; k++) {
    t = searched + (end - searched) * (k + 0.3) / DATA_SAMPLES;
    PetscCall(SamplePiece(stepping, u, end, &t, &change));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureTimeScales(StenfitStepping *stepping)
{
  const StenfitSystem *system = stepping->evaluator->system;
  PetscReal fastest = 0, sums[2] = {0}; /* of what couples the body to its surroundings, and of its mass */

  PetscFunctionBegin;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    const PetscReal own = PetscAbsReal(system->own_diagonal[v]), diagonal = PetscAbsReal(system->diagonal[v]);
    fastest = PetscMax(fastest, (own + diagonal) * system->inverse_mass[v]);
    sums[0] += diagonal + (system->is_constrained[v] ? own : 0);
    sums[1] += system->mass[v];
  }
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_MAX, &fastest));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 2, MPIU_REAL, MPI_SUM, sums));
  stepping->quickest =
      fastest > 0 ? first_step_share * pow(fastest, -1.0 / system->equation->time_order) : PETSC_MAX_REAL;
  stepping->exchange = system->equation->has_balance ? sums[0] / sums[1] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitControlRestart(StenfitStepping *stepping, PetscReal t, PetscReal step, Vec state)
{
  Vec u = stepping->evaluator->work[0];
  PetscReal change;

  PetscFunctionBegin;
  PetscCall(VecStrideGather(state, 0, u, INSERT_VALUES));
  /* A load such as 1 / sqrt(t) may be singular at the start itself. */
  PetscCall(Response(stepping->evaluator, t + step / 2, step, u, NULL, &change));
  stepping->excursion.pace = PetscMax(stepping->excursion.pace, change);
  PetscCall(MeasureTimeScales(stepping));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Methods that PETSc runs at a fixed step get error control if no step is chosen, and if they can have it. */
static PetscErrorCode ChooseControl(StenfitStepping *stepping, TS ts, PetscReal span)
{
  const bool is_foreseeable = StenfitProblemIsForeseeable(stepping->evaluator->system->pde);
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
        StenfitStringsNote(&stepping->evaluator->system->pde->warnings,
                           "the TS takes fixed steps of %g, which is also PETSc's default; to have Stenfit choose, "
                           "call TSSetTimeStep(ts, PETSC_DECIDE)",
                           step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitControlSetUp(StenfitStepping *stepping, TS ts)
{
  StenfitSystem *system = stepping->evaluator->system;
  Vec state, u = stepping->evaluator->work[0];
  PetscReal start, end;
  PetscBool has_one_stage;

  PetscFunctionBegin;
  PetscCall(TSGetTime(ts, &start));
  PetscCall(TSGetMaxTime(ts, &end));
  PetscCall(TSGetSolution(ts, &state));
  PetscCall(ChooseControl(stepping, ts, end - start));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &has_one_stage, TSBEULER, TSCN, TSTHETA, TSBDF, ""));
  stepping->extrapolates = has_one_stage && !stepping->is_adaptive && system->equation->time_order == 1 &&
                           stepping->may_climb && StenfitSystemHasFixedOperator(system);
  if (stepping->is_explicit && !stepping->is_adaptive) {
    StenfitInertia *inertia;
    StenfitRitz ritz;
    PetscCall(StenfitSystemGetInertia(system, &inertia));
    PetscCall(StenfitRitzCompute(system->mesh, stepping->evaluator->jacobian, inertia, &ritz));
    PetscCall(StenfitStableStep(&ritz, system->equation, ts, &stepping->stable_step));
  }
  PetscCall(MeasureTimeScales(stepping));
  PetscCall(ChooseFirstStep(stepping, ts, end - start));
  PetscCall(VecStrideGather(state, 0, u, INSERT_VALUES));
  PetscCall(SurveyData(stepping, u, start, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}
