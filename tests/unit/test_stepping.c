/* What a host may do with the TS of a run. */
#include "unit.h"

typedef struct {
  StenfitPDE pde;
  TS ts;
  Vec u;
} Run;

/* A bar that starts at u = -1. The mesh and the stencil live on in the problem. */
static Run Create(PetscReal end)
{
  StenfitMesh mesh = JitteredBox(PETSC_COMM_WORLD, 1, 9);
  StenfitStencil stencil;
  Run run = {0};

  OK(StenfitStencilCreate(mesh, &stencil) || StenfitPDECreate(stencil, &run.pde));
  OK(StenfitStencilDestroy(&stencil) || StenfitMeshDestroy(&mesh));
  OK(StenfitPDESetConstant(run.pde, STENFIT_INITIAL, NULL, &(PetscScalar){-1}));
  OK(TSCreate(PETSC_COMM_WORLD, &run.ts) || TSSetMaxTime(run.ts, end));
  return run;
}

static void SetUp(Run *run)
{
  OK(StenfitPDESetUpTS(run->pde, run->ts) || TSGetSolution(run->ts, &run->u));
}

static double Distance(Vec u, double value)
{
  PetscReal low, high;

  OK(VecMin(u, NULL, &low) || VecMax(u, NULL, &high));
  return fmax(fabs(low - value), fabs(high - value));
}

/* Checks the state and the totals, and frees all. */
static void Finish(Run *run, double value, double brought)
{
  PetscReal stored, source, imbalance;

  OK(StenfitPDEComputeTotals(run->pde, &stored, &source, NULL, &imbalance));
  BELOW(Distance(run->u, value), 1e-5);
  BELOW(fabs(stored - brought) + fabs(source - brought), 1e-5);
  BELOW(imbalance, 1e-6);
  OK(TSDestroy(&run->ts) || StenfitPDEDestroy(&run->pde));
}

/* It brings 3 between the two times of its context. */
static PetscErrorCode Pulse(const StenfitPoint *point, PetscScalar values[], void *context)
{
  const PetscReal *times = context;

  values[0] = point->t >= times[0] && point->t <= times[1] ? 3 / (times[1] - times[0]) : 0;
  return PETSC_SUCCESS;
}

static PetscErrorCode Peak(const StenfitPoint *point, PetscScalar values[], void *context)
{
  (void)context;
  values[0] = 1 + 10 * exp(-PetscSqr(point->u / 0.02)) / (0.02 * sqrt(PETSC_PI));
  return PETSC_SUCCESS;
}

static void Melt(const Run *run)
{
  OK(StenfitPDESetExpression(run->pde, STENFIT_ENTHALPY, NULL, "u+10*(u>0)"));
  OK(StenfitPDESetConstant(run->pde, STENFIT_SOURCE, NULL, &(PetscScalar){1}));
}

TEST(StepsLandOnDeclaredSwitches)
{
  PetscReal times[] = {700, 700.000001};
  Run run = Create(1000);
  PetscInt steps;

  OK(StenfitPDESetFunction(run.pde, STENFIT_SOURCE, NULL, STENFIT_VARIES_TIME, Pulse, times, NULL));
  REFUSED(StenfitPDESetSwitchTimes(run.pde, 1, &(PetscReal){NAN}), PETSC_ERR_USER_INPUT);
  OK(StenfitPDESetSwitchTimes(run.pde, 2, (PetscReal[]){times[1], times[0]}));
  SetUp(&run);
  OK(TSSolve(run.ts, NULL) || TSGetStepNumber(run.ts, &steps));
  BELOW(steps, 20);
  Finish(&run, 2, 3);
}

TEST(APulseThatIsNotDeclaredIsFoundBySamples)
{
  PetscReal times[] = {700, 701};
  Run run = Create(1000);

  OK(StenfitPDESetFunction(run.pde, STENFIT_SOURCE, NULL, STENFIT_VARIES_TIME, Pulse, times, NULL));
  SetUp(&run);
  OK(TSSolve(run.ts, NULL));
  Finish(&run, 2, 3);
}

TEST(AFunctionMayGiveLatentHeat)
{
  Run run = Create(13);

  OK(StenfitPDESetFunction(run.pde, STENFIT_CAPACITY, NULL, STENFIT_VARIES_SOLUTION, Peak, NULL, NULL));
  OK(StenfitPDESetConstant(run.pde, STENFIT_SOURCE, NULL, &(PetscScalar){1}));
  SetUp(&run);
  OK(TSSolve(run.ts, NULL));
  Finish(&run, 2, 13);
}

TEST(AHostStepsInterpolatesAndStepsBack)
{
  Run run = Create(100);
  Vec between;

  Melt(&run);
  OK(TSSetType(run.ts, TSBEULER) || TSSetTimeStep(run.ts, 4));
  SetUp(&run);
  OK(VecDuplicate(run.u, &between));
  for (int step = 0; step < 3; step++) OK(TSStep(run.ts));
  OK(TSInterpolate(run.ts, 11.5, between));
  BELOW(Distance(between, 0.5), 1e-6);
  OK(TSRollBack(run.ts));
  BELOW(Distance(run.u, 0), 1e-6);
  OK(TSSetTimeStep(run.ts, 5) || TSStep(run.ts) || VecDestroy(&between));
  Finish(&run, 2, 13);
}

TEST(WhatAHostDoesToTheStateIsNotCounted)
{
  Run run = Create(13);

  Melt(&run);
  SetUp(&run);
  OK(TSSolve(run.ts, NULL) || VecShift(run.u, 5));
  OK(TSSetMaxTime(run.ts, 14) || TSSolve(run.ts, NULL));
  Finish(&run, 8, 14);
}

TEST(AHostMayGiveItsOwnStartAndChangeTheMethod)
{
  Run run = Create(14);

  Melt(&run);
  SetUp(&run);
  OK(VecSet(run.u, -2) || TSSetType(run.ts, TSBDF) || TSSolve(run.ts, NULL));
  Finish(&run, 2, 14);
}

TEST(AHostMayFixTheStepAfterTheSetUp)
{
  PetscReal times[] = {1.25, 1.5};
  Run run = Create(4);
  PetscInt steps;
  TSAdapt adapt;

  OK(StenfitPDESetFunction(run.pde, STENFIT_SOURCE, NULL, STENFIT_VARIES_TIME, Pulse, times, NULL));
  SetUp(&run);
  OK(TSGetAdapt(run.ts, &adapt) || TSAdaptSetType(adapt, TSADAPTNONE) || TSSetTimeStep(run.ts, 1));
  OK(TSSolve(run.ts, NULL) || TSGetStepNumber(run.ts, &steps));
  assert_int_equal(steps, 4);
  Finish(&run, 2, 3);
}

TEST(ATSMayOutliveItsProblem)
{
  Run run = Create(1);
  Vec between;

  OK(StenfitPDESetConstant(run.pde, STENFIT_SOURCE, NULL, &(PetscScalar){1}));
  OK(TSSetType(run.ts, TSBEULER) || TSSetTimeStep(run.ts, 1));
  SetUp(&run);
  OK(TSSolve(run.ts, NULL) || StenfitPDEDestroy(&run.pde));
  OK(VecDuplicate(run.u, &between) || TSInterpolate(run.ts, 0.75, between));
  BELOW(Distance(between, -0.25), 1e-3);
  OK(VecDestroy(&between) || TSDestroy(&run.ts));
}

TEST(ASteadyProblemHasNoTotals)
{
  Run run = Create(1);

  REFUSED(StenfitPDEComputeTotals(run.pde, NULL, NULL, NULL, NULL), PETSC_ERR_ORDER);
  OK(TSDestroy(&run.ts) || StenfitPDEDestroy(&run.pde));
}

UNIT_MAIN(cmocka_unit_test(StepsLandOnDeclaredSwitches), cmocka_unit_test(APulseThatIsNotDeclaredIsFoundBySamples),
          cmocka_unit_test(AFunctionMayGiveLatentHeat), cmocka_unit_test(AHostStepsInterpolatesAndStepsBack),
          cmocka_unit_test(WhatAHostDoesToTheStateIsNotCounted),
          cmocka_unit_test(AHostMayGiveItsOwnStartAndChangeTheMethod),
          cmocka_unit_test(AHostMayFixTheStepAfterTheSetUp), cmocka_unit_test(ATSMayOutliveItsProblem),
          cmocka_unit_test(ASteadyProblemHasNoTotals))
