/* The step and the tolerances of a transient run. */
#include "stepping.h"

/* A solution that decays is followed to this share of its peak, and no further. */
static const PetscReal least_share_of_peak = 1e-4;
/* The tolerance of a constrained value, which is no part of the ODE. */
static const PetscReal no_tolerance = 1e300;
/* An increment below this share of u is solved no more finely than one of that size: about to the round-off of u. */
static const PetscReal least_increment = 1e-3;
/* Of the stability limit, which Arnoldi's method overestimates; and of the mesh's shortest time scale. */
static const PetscReal fixed_step_share = 0.8, first_step_share = 0.25;
/* Of the run: far below any step that can make progress, whatever the unit of time. */
static const PetscReal shortest_step_share = 1e-30;

enum {
  LEAST_FIXED_STEPS = 200, /* in a run without error control or a chosen step */
  LEAST_DRIVEN_STEPS = 50, /* in one whose data vary in time; from a quiet state the step would grow past them */
  DATA_SAMPLES = 7,        /* of such data, for the size of u */
  MOST_FAILED_SOLVES = 1000,
  KEPT_INCREMENTS = 16 /* that predict the next one */
};

/* The absolute tolerance follows the solution, so that its units do not matter. */
static PetscErrorCode ScaleTolerance(StenfitStepping *stepping, TS ts, PetscReal size)
{
  const StenfitSystem *system = stepping->evaluator->system;
  const PetscInt stride = system->equation->time_order;
  PetscReal absolute, relative;
  PetscScalar *values;
  Vec tolerances;

  PetscFunctionBegin;
  stepping->peak = PetscMax(stepping->peak, size);
  PetscCall(TSGetTolerances(ts, &absolute, &tolerances, &relative, NULL));
  if (!tolerances) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal scale = PetscMax(PetscMax(size, least_share_of_peak * stepping->peak), stepping->expected);
  if (!stepping->chosen.absolute_tolerance || absolute <= 0) absolute = relative * (scale > 0 ? scale : 1);
  PetscCall(VecGetArrayWrite(tolerances, &values));
  for (PetscInt k = 0; k < system->mesh->local.owned * stride; k++)
    values[k] = system->unknown->is_dirichlet[k / stride] ? no_tolerance : absolute;
  PetscCall(VecRestoreArrayWrite(tolerances, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a fixed step a linear problem keeps its matrix, and the earlier increments predict the next one well. The solver
   then stops at its usual share of the last increment's size. */
static PetscErrorCode Extrapolate(TS ts, Vec state, bool is_first)
{
  PetscReal relative, increment = 0, size;
  SNES snes;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  if (is_first) {
    PetscCall(KSPSetUseFischerGuess(ksp, 1, KEPT_INCREMENTS));
    PetscCall(KSPConvergedDefaultSetUIRNorm(ksp));
  } else {
    Vec update;
    PetscCall(SNESGetSolutionUpdate(snes, &update));
    if (update) PetscCall(VecNorm(update, NORM_2, &increment));
  }
  PetscCall(VecNorm(state, NORM_2, &size));
  PetscCall(KSPGetTolerances(ksp, &relative, NULL, NULL, NULL));
  PetscCall(KSPSetTolerances(ksp, relative, relative * PetscMax(increment, least_increment * size), PETSC_CURRENT,
                             PETSC_CURRENT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitControlUpdate(StenfitStepping *stepping, TS ts, Vec state, PetscReal size)
{
  PetscFunctionBegin;
  if (stepping->is_adaptive) PetscCall(ScaleTolerance(stepping, ts, size));
  if (stepping->extrapolates) PetscCall(Extrapolate(ts, state, !stepping->growth.step_count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A lower bound on the size that the data give u over the run, for when it starts from nothing; and the shortest time
   scale of the mesh. */
static PetscErrorCode SurveyData(StenfitSystem *system, Vec u, PetscReal start, PetscReal span, PetscReal *size,
                                 PetscReal *quickest)
{
  const int samples =
      (StenfitSystemVaries(system) & STENFIT_VARIES_TIME) && span < PETSC_MAX_REAL / 2 ? DATA_SAMPLES : 0;
  const PetscReal offset = 0.3; /* keeps the samples off the zeros of a load whose period divides the run */
  const int order = system->equation->time_order;
  const PetscReal duration = pow(span, order);
  PetscReal largest[2] = {0};

  PetscFunctionBegin;
  for (int k = samples; k >= 0; k--) {
    StenfitFault fault = {0};
    PetscCall(StenfitSystemUpdate(system, STENFIT_SYSTEM_SPLIT, k ? start + span * (k - offset) / samples : start, u,
                                  &fault));
    for (PetscInt v = 0; v < system->mesh->local.owned && !fault.code; v++) {
      const PetscReal stiffness = PetscAbsReal(system->own_diagonal[v]) + PetscAbsReal(system->diagonal[v]);
      if (!system->is_constrained[v] && stiffness > 0)
        largest[0] = PetscMax(largest[0], PetscAbsReal(system->load[v]) / (stiffness + system->mass[v] / duration));
      largest[1] = PetscMax(largest[1], stiffness * system->inverse_mass[v]);
    }
  }
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 2, MPIU_REAL, MPI_MAX, largest));
  *size = largest[0];
  *quickest = largest[1] > 0 ? pow(largest[1], -1.0 / order) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Methods that PETSc runs at a fixed step get error control if no step is chosen, and if they can have it. */
static PetscErrorCode ChooseControl(StenfitStepping *stepping, TS ts, PetscReal span)
{
  const bool is_driven = StenfitSystemVaries(stepping->evaluator->system) & STENFIT_VARIES_TIME;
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
  /* A failed solve shortens the step. A fixed step would stay short for good, so there it ends the run. */
  if (!stepping->chosen.failure_limit) PetscCall(TSSetMaxSNESFailures(ts, MOST_FAILED_SOLVES));
  PetscCall(TSAdaptGetStepLimits(adapt, &least, NULL));
  if (!stepping->chosen.longest_step && span > 0 && span < PETSC_MAX_REAL / 2)
    PetscCall(TSAdaptSetStepLimits(adapt, stepping->chosen.shortest_step ? least : shortest_step_share * span,
                                   is_driven ? span / LEAST_DRIVEN_STEPS : 2 * span));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseFirstStep(StenfitStepping *stepping, TS ts, PetscReal span, PetscReal quickest)
{
  const PetscReal fixed = stepping->stable_step > 0   ? fixed_step_share * stepping->stable_step
                          : span < PETSC_MAX_REAL / 2 ? PETSC_MAX_REAL
                                                      : quickest;
  const PetscReal own =
      PetscMin(stepping->is_adaptive ? first_step_share * quickest : fixed, span > 0 ? span / LEAST_FIXED_STEPS : 1);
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
  Vec state, tolerances, u = stepping->evaluator->work[0];
  PetscReal start, end, quickest = 1, absolute, relative;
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
    StenfitRitz ritz;
    PetscCall(StenfitRitzCompute(system->mesh, stepping->evaluator->jacobian, &ritz));
    PetscCall(StenfitStableStep(&ritz, system->equation, ts, &stepping->stable_step));
  }
  PetscCall(VecStrideGather(state, 0, u, INSERT_VALUES));
  PetscCall(SurveyData(system, u, start, end - start, &stepping->expected, &quickest));
  PetscCall(ChooseFirstStep(stepping, ts, end - start, quickest));
  if (!stepping->is_adaptive) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSGetTolerances(ts, &absolute, NULL, &relative, NULL));
  PetscCall(VecDuplicate(state, &tolerances));
  PetscCall(VecSet(tolerances, absolute));
  PetscCall(TSSetTolerances(ts, absolute, tolerances, relative, NULL));
  PetscCall(VecDestroy(&tolerances));
  PetscFunctionReturn(PETSC_SUCCESS);
}
