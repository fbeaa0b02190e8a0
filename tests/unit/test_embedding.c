/* A host's view: its own layout, data and solvers, and objects that are used again. */
#include "unit.h"

typedef struct {
  StenfitMesh mesh;
  StenfitStencil stencil;
  StenfitPDE pde;
  Vec u;
} Problem;

static Problem Create(StenfitMesh mesh, StenfitStencilType type)
{
  Problem problem = {.mesh = mesh};

  OK(StenfitStencilCreate(mesh, &problem.stencil));
  if (type) OK(StenfitStencilSetType(problem.stencil, type));
  OK(StenfitPDECreate(problem.stencil, &problem.pde));
  OK(StenfitMeshCreateVec(mesh, 1, &problem.u));
  return problem;
}

/* In the order that makes each object outlive its handle. */
static void Destroy(Problem *problem)
{
  OK(StenfitMeshDestroy(&problem->mesh) || StenfitStencilDestroy(&problem->stencil) ||
     StenfitPDEDestroy(&problem->pde));
  OK(VecDestroy(&problem->u));
}

static void Set(const Problem *problem, StenfitTerm term, const char where[], double first, double second)
{
  OK(StenfitPDESetConstant(problem->pde, term, where, (PetscScalar[]){first, second}));
}

static Problem Channel(StenfitStencilType type, double velocity, double wall)
{
  const Problem problem = Create(JitteredBox(PETSC_COMM_WORLD, 2, 13), type);

  Set(&problem, STENFIT_VELOCITY, NULL, velocity, 0);
  Set(&problem, STENFIT_DIRICHLET, "xmin", wall, 0);
  Set(&problem, STENFIT_ROBIN, "ymax", 3, 0);
  Set(&problem, STENFIT_SOURCE, NULL, 1, 0);
  OK(StenfitPDESolve(problem.pde, problem.u));
  return problem;
}

static void CompareWithFresh(const Problem *used, StenfitStencilType type, double velocity, double wall)
{
  Problem fresh = Channel(type, velocity, wall);

  OK(StenfitPDESolve(used->pde, used->u));
  BELOW(Mismatch(used->u, fresh.u), 1e-8);
  fresh.u = NULL;
  Destroy(&fresh);
}

TEST(AUsedObjectEqualsAFreshOne)
{
  const StenfitStencilType types[] = {STENFITCONSERVATIVE, STENFITTAYLOR, STENFITMONOTONE, STENFITNESTED};

  for (int k = 0; k < 4; k++) {
    Problem used = Channel(types[k], 0, 1);
    Set(&used, STENFIT_VELOCITY, NULL, 10, 0);
    CompareWithFresh(&used, types[k], 10, 1);
    for (int wall = 2; wall < 6; wall++) {
      Set(&used, STENFIT_DIRICHLET, "XMIN", wall, 0);
      CompareWithFresh(&used, types[k], 10, wall);
    }
    OK(StenfitStencilSetType(used.stencil, types[(k + 1) % 4]));
    CompareWithFresh(&used, types[(k + 1) % 4], 10, 5);
    Destroy(&used);
  }
}

static int EventCount(const char name[])
{
  PetscEventPerfInfo info;
  PetscLogEvent event;

  OK(PetscLogEventGetId(name, &event));
  OK(PetscLogEventGetPerfInfo(0, event, &info));
  assert_true(strcmp(name, "StenfitWeights") != 0 || info.flops > 0);
  return info.count;
}

TEST(ChangedCoefficientsAreNotRefitted)
{
  OK(PetscLogDefaultBegin());
  for (int is_taylor = 0; is_taylor < 2; is_taylor++) {
    Problem problem = Channel(is_taylor ? STENFITTAYLOR : STENFITCONSERVATIVE, 1, 1);
    const int searches = EventCount("StenfitNeighbors"), fits = EventCount("StenfitWeights");
    Set(&problem, STENFIT_DIFFUSION, NULL, 7, 0);
    Set(&problem, STENFIT_VELOCITY, NULL, -1, 2);
    OK(StenfitPDESolve(problem.pde, problem.u));
    const int preconditioners = EventCount("PCSetUp");
    Set(&problem, STENFIT_SOURCE, NULL, 5, 0);
    OK(StenfitPDESolve(problem.pde, problem.u));
    assert_int_equal(EventCount("StenfitNeighbors"), searches);
    assert_int_equal(EventCount("StenfitWeights"), fits);
    assert_int_equal(EventCount("PCSetUp"), preconditioners);
    Destroy(&problem);
  }
}

static double Ramp(const double x[3], const void *context PETSC_UNUSED)
{
  return 1 + x[0];
}

/* With diffusion 1 + x, the ramp has the source -1. */
TEST(TermsComeFromVecsWhoseChangesAreNoticed)
{
  Problem problem = Create(JitteredBox(PETSC_COMM_WORLD, 2, 9), STENFITTAYLOR);
  Vec diffusion = Sample(problem.mesh, Ramp, NULL), wall = Sample(problem.mesh, Ramp, NULL);

  OK(StenfitPDESetVec(problem.pde, STENFIT_DIFFUSION, NULL, diffusion));
  OK(StenfitPDESetVec(problem.pde, STENFIT_DIRICHLET, NULL, wall));
  for (int factor = 1; factor <= 2; factor++) {
    OK(VecScale(diffusion, factor));
    Set(&problem, STENFIT_SOURCE, NULL, -factor, 0);
    OK(StenfitPDESolve(problem.pde, problem.u));
    BELOW(Mismatch(problem.u, Sample(problem.mesh, Ramp, NULL)), 1e-9);
  }
  OK(VecDestroy(&diffusion) || VecDestroy(&wall));
  Destroy(&problem);
}

static PetscErrorCode InverseOfU(const StenfitPoint *point, PetscScalar values[], void *context)
{
  values[0] = *(const double *)context / point->u;
  return PETSC_SUCCESS;
}

static double Exponential(const double x[3], const void *context PETSC_UNUSED)
{
  return exp(x[0]);
}

/* With diffusion 1 / u, log u is linear. The prefix keeps the option from any other solver. */
TEST(AHostSNESSolvesWithItsOwnOptions)
{
  Problem problem = Create(JitteredBox(PETSC_COMM_WORLD, 1, 101), NULL);
  double factor = 2;
  PetscBool is_chosen;
  SNES snes;
  KSP ksp;

  OK(StenfitPDESetFunction(problem.pde, STENFIT_DIFFUSION, NULL, STENFIT_VARIES_SOLUTION, InverseOfU, &factor, NULL));
  Set(&problem, STENFIT_DIRICHLET, "xmin", 1, 0);
  Set(&problem, STENFIT_NEUMANN, "xmax", factor, 0);
  OK(PetscOptionsSetValue(NULL, "-host_ksp_type", "bcgs"));
  OK(SNESCreate(PETSC_COMM_WORLD, &snes));
  OK(SNESSetOptionsPrefix(snes, "host_"));
  OK(StenfitPDESetUpSNES(problem.pde, snes, problem.u));
  OK(SNESSolve(snes, NULL, problem.u));
  BELOW(Mismatch(problem.u, Sample(problem.mesh, Exponential, NULL)), 5e-5);
  OK(SNESGetKSP(snes, &ksp));
  OK(PetscObjectTypeCompare((PetscObject)ksp, KSPBCGS, &is_chosen));
  assert_true(is_chosen);
  OK(SNESDestroy(&snes));
  Destroy(&problem);
}

/* Rank 0 of several has no points; consecutive points lie far apart on a line of unit length. */
static StenfitMesh HostLine(const char partitioner[], PetscReal x[], PetscInt *count)
{
  PetscMPIInt rank, size;
  StenfitMesh mesh;

  OK(MPI_Comm_rank(PETSC_COMM_WORLD, &rank) || MPI_Comm_size(PETSC_COMM_WORLD, &size));
  const PetscInt total = 101, share = total / PetscMax(size - 1, 1), first = PetscMax(rank - 1, 0) * share;
  *count = rank == size - 1 ? total - first : rank ? share : 0;
  for (PetscInt k = 0; k < *count; k++) x[k] = (double)((first + k) * 37 % total) / 100;
  OK(StenfitMeshCreate(PETSC_COMM_WORLD, &mesh));
  OK(StenfitMeshSetPoints(mesh, 1, *count, x, NULL));
  OK(StenfitMeshAddElements(mesh, "start", STENFIT_POINT, !rank, (PetscInt[]){0}));
  OK(StenfitMeshAddElements(mesh, "end", STENFIT_POINT, !rank, (PetscInt[]){30}));
  if (partitioner) OK(StenfitMeshSetPartitioner(mesh, partitioner));
  return mesh;
}

TEST(AHostKeepsItsLayoutOrGetsAScatter)
{
  for (int repartition = 0; repartition < 2; repartition++) {
    PetscReal x[101] = {0};
    PetscInt count, own;
    const PetscScalar *values;
    Problem problem = Create(HostLine(repartition ? "metis" : NULL, x, &count), NULL);
    VecScatter scatter;
    Vec input;
    Set(&problem, STENFIT_DIRICHLET, "start", 0, 0);
    Set(&problem, STENFIT_NEUMANN, "end", 2, 0);
    Set(&problem, STENFIT_SOURCE, NULL, -2, 0);
    OK(StenfitPDESolve(problem.pde, problem.u));
    OK(StenfitMeshCreateInputScatter(problem.mesh, &input, &scatter));
    OK(VecScatterBegin(scatter, problem.u, input, INSERT_VALUES, SCATTER_FORWARD));
    OK(VecScatterEnd(scatter, problem.u, input, INSERT_VALUES, SCATTER_FORWARD));
    Vec host = repartition ? input : problem.u;
    OK(VecGetLocalSize(host, &own));
    assert_int_equal(own, count);
    OK(VecGetArrayRead(host, &values));
    for (PetscInt k = 0; k < count; k++) BELOW(fabs(values[k] - x[k] * x[k]), 1e-8);
    OK(VecRestoreArrayRead(host, &values));
    OK(VecScatterDestroy(&scatter) || VecDestroy(&input));
    Destroy(&problem);
  }
}

/* Two edges at each corner of a square: as many neighbours as dimensions. */
TEST(AHostGivesItsOwnEdges)
{
  PetscScalar values[4] = {0, 1, 5, 2}, slopes[8] = {0};
  StenfitMesh mesh;
  Mat gradient;
  Vec u, result;

  OK(StenfitMeshCreate(PETSC_COMM_SELF, &mesh));
  OK(StenfitMeshSetPoints(mesh, 2, 4, (PetscReal[]){0, 0, 1, 0, 1, 1, 0, 1}, NULL));
  OK(StenfitMeshAddElements(mesh, NULL, STENFIT_SEGMENT, 4, (PetscInt[]){0, 1, 1, 2, 2, 3, 3, 0}));
  Problem problem = Create(mesh, STENFITNESTED);
  OK(StenfitStencilCreateGradient(problem.stencil, &gradient));
  OK(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, 4, values, &u));
  OK(VecCreateSeqWithArray(PETSC_COMM_SELF, 2, 8, slopes, &result));
  OK(MatMult(gradient, u, result));
  for (int k = 0; k < 8; k++) BELOW(fabs(slopes[k] - (double[]){1, 2, 1, 4, 3, 4, 3, 2}[k]), 1e-14);
  OK(VecDestroy(&u) || VecDestroy(&result) || MatDestroy(&gradient));
  Destroy(&problem);
}

TEST(OptionPrefixesKeepObjectsApart)
{
  Problem problems[2];
  PetscInt degree, size;

  OK(PetscOptionsInsertString(NULL, "-a_mesh_box 5,5 -b_mesh_box 9 -b_stencil_degree 4"));
  for (int k = 0; k < 2; k++) {
    StenfitMesh mesh;
    OK(StenfitMeshCreate(PETSC_COMM_WORLD, &mesh));
    OK(PetscObjectSetOptionsPrefix((PetscObject)mesh, k ? "b_" : "a_"));
    OK(StenfitMeshSetFromOptions(mesh));
    problems[k] = Create(mesh, NULL);
    OK(PetscObjectSetOptionsPrefix((PetscObject)problems[k].stencil, k ? "b_" : "a_"));
    OK(StenfitStencilSetFromOptions(problems[k].stencil));
  }
  for (int k = 0; k < 2; k++) {
    OK(StenfitStencilGetDegree(problems[k].stencil, &degree) || VecGetSize(problems[k].u, &size));
    assert_int_equal(degree, k ? 4 : 1);
    assert_int_equal(size, k ? 9 : 25);
    Destroy(&problems[k]);
  }
}

TEST(MistakesReturnErrorsAndLeaveTheObjectUsable)
{
  Problem problem = Channel(STENFITCONSERVATIVE, 1, 1);

  REFUSED(StenfitPDESetConstant(problem.pde, STENFIT_DIRICHLET, "lfet", (PetscScalar[]){0}), PETSC_ERR_USER_INPUT);
  REFUSED(StenfitMeshSetScale(problem.mesh, 2), PETSC_ERR_ORDER);
  Set(&problem, STENFIT_DIFFUSION, NULL, -1, 0);
  REFUSED(StenfitPDESolve(problem.pde, problem.u), PETSC_ERR_USER_INPUT);
  Set(&problem, STENFIT_DIFFUSION, NULL, 1, 0);
  CompareWithFresh(&problem, STENFITCONSERVATIVE, 1, 1);
  Destroy(&problem);
}

/* With reaction 1, a uniform u decays as exp(-t), or swings as cos t. */
TEST(TimeSteppingAndChecksRun)
{
  for (int is_wave = 0; is_wave < 2; is_wave++) {
    Problem problem = Create(JitteredBox(PETSC_COMM_WORLD, 2, 6), is_wave ? STENFITTAYLOR : NULL);
    PetscReal largest, inflow[4], imbalance;
    Vec solution;
    TS ts;
    OK(StenfitPDESetEquation(problem.pde, is_wave ? STENFIT_WAVE : STENFIT_TRANSPORT));
    Set(&problem, STENFIT_REACTION, NULL, 1, 0);
    Set(&problem, STENFIT_INITIAL, NULL, 1, 0);
    OK(TSCreate(PETSC_COMM_WORLD, &ts) || TSSetMaxTime(ts, 0.5));
    OK(StenfitPDESetUpTS(problem.pde, ts));
    OK(TSSolve(ts, NULL) || TSGetSolution(ts, &solution));
    OK(VecStrideGather(solution, 0, problem.u, INSERT_VALUES) || VecMax(problem.u, NULL, &largest));
    BELOW(fabs(largest - (is_wave ? cos(0.5) : exp(-0.5))), 1e-5);
    OK(StenfitPDECheck(problem.pde, 0.5, problem.u));
    if (!is_wave) {
      OK(StenfitPDEComputeBalance(problem.pde, 0.5, problem.u, inflow, &imbalance));
      BELOW(imbalance, 1e-12);
    }
    OK(TSDestroy(&ts));
    Destroy(&problem);
  }
}

UNIT_MAIN(cmocka_unit_test(AUsedObjectEqualsAFreshOne), cmocka_unit_test(ChangedCoefficientsAreNotRefitted),
          cmocka_unit_test(TermsComeFromVecsWhoseChangesAreNoticed), cmocka_unit_test(AHostSNESSolvesWithItsOwnOptions),
          cmocka_unit_test(AHostKeepsItsLayoutOrGetsAScatter), cmocka_unit_test(AHostGivesItsOwnEdges),
          cmocka_unit_test(OptionPrefixesKeepObjectsApart), cmocka_unit_test(TimeSteppingAndChecksRun),
          cmocka_unit_test(MistakesReturnErrorsAndLeaveTheObjectUsable))
