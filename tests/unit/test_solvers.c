/* A host's own choices and its own solver. */
#include "unit.h"
#include "solve/linear.h"

/* The mesh and the stencil live on in the problem. */
static StenfitPDE Create(PetscInt dim, PetscInt side, StenfitStencilType type, StenfitMesh *mesh)
{
  StenfitStencil stencil;
  StenfitPDE pde;
  StenfitMesh own = *mesh = JitteredBox(PETSC_COMM_WORLD, dim, side);

  OK(StenfitStencilCreate(own, &stencil));
  if (type) OK(StenfitStencilSetType(stencil, type));
  OK(StenfitPDECreate(stencil, &pde));
  OK(StenfitStencilDestroy(&stencil) || StenfitMeshDestroy(&own));
  return pde;
}

static double Smooth(const double x[3], const void *context)
{
  return 1 + sin(*(const double *)context * x[0] + x[1]) / 2;
}

static double Statistic(StenfitPDE pde, const char name[])
{
  const char *const *names;
  const PetscReal *values;
  PetscInt count;

  OK(StenfitPDEGetFigures(pde, &count, &names, &values));
  while (count-- && strcmp(names[count], name) != 0) continue;
  assert_true(count >= 0);
  return values[count];
}

static void SetNonlinearTerms(StenfitPDE pde)
{
  OK(StenfitPDESetExpression(pde, STENFIT_DIFFUSION, NULL, "exp(u)"));
  OK(StenfitPDESetExpression(pde, STENFIT_VELOCITY, NULL, "u/2,0.3"));
  OK(StenfitPDESetExpression(pde, STENFIT_SOURCE, NULL, "40*u^2"));
  OK(StenfitPDESetExpression(pde, STENFIT_REACTION, NULL, "9*u"));
  OK(StenfitPDESetExpression(pde, STENFIT_CAPACITY, NULL, "1+u^2"));
  OK(StenfitPDESetExpression(pde, STENFIT_DIRICHLET, "xmin", "1+sin(y)/2"));
  OK(StenfitPDESetExpression(pde, STENFIT_NEUMANN, "xmax", "1-u^4"));
  OK(StenfitPDESetExpression(pde, STENFIT_ROBIN, "ymax", "2+u"));
}

/* The Jacobian's product with a direction, against the central difference of the residual. With a TS, both are its. */
static double JacobianError(StenfitPDE pde, TS ts, Mat jacobian, Vec u, Vec direction)
{
  const double step = 1e-6;
  Vec moved, sides[2];

  OK(VecDuplicate(u, &moved));
  for (int side = 0; side < 2; side++) {
    OK(VecDuplicate(u, &sides[side]) || VecWAXPY(moved, side ? -step : step, direction, u));
    OK(ts ? TSComputeIFunction(ts, 0, moved, u, sides[side], PETSC_FALSE)
          : StenfitPDEComputeResidual(pde, 0, moved, sides[side]));
  }
  OK(VecAXPBY(sides[0], -0.5 / step, 0.5 / step, sides[1]));
  OK(VecDestroy(&moved) || VecDestroy(&sides[1]));
  return ProductMismatch(jacobian, direction, sides[0]);
}

TEST(JacobiansAgreeWithFiniteDifferences)
{
  for (int is_taylor = 0; is_taylor < 2; is_taylor++) {
    /* The Taylor scheme's Jacobian leaves out how the strength of its filter varies with u. */
    const double tolerance = is_taylor ? 1e-4 : 1e-7;
    StenfitMesh mesh;
    StenfitPDE pde = Create(2, 11, is_taylor ? STENFITTAYLOR : STENFITCONSERVATIVE, &mesh);
    Vec u = Sample(mesh, Smooth, &(double){2}), direction = Sample(mesh, Smooth, &(double){-7});
    Mat jacobian = NULL, sparse = NULL, of_ts[2];
    TS ts;
    SetNonlinearTerms(pde);
    /* The second pass updates the matrices of the first. */
    for (int pass = 0; pass < 2; pass++) {
      OK(VecShift(u, 0.1 * pass) || StenfitPDEComputeJacobian(pde, 0, u, &jacobian, &sparse));
      BELOW(JacobianError(pde, NULL, jacobian, u, direction), tolerance);
    }
    OK(TSCreate(PETSC_COMM_WORLD, &ts) || TSSetMaxTime(ts, 1) || StenfitPDESetUpTS(pde, ts));
    OK(TSGetIJacobian(ts, &of_ts[0], &of_ts[1], NULL, NULL));
    OK(TSComputeIJacobian(ts, 0, u, u, 0, of_ts[0], of_ts[0], PETSC_FALSE));
    BELOW(JacobianError(pde, ts, of_ts[0], u, direction), tolerance);
    OK(TSDestroy(&ts) || MatDestroy(&jacobian) || MatDestroy(&sparse));
    OK(VecDestroy(&u) || VecDestroy(&direction) || StenfitPDEDestroy(&pde));
  }
}

/* At degree 2 the terms that are pointwise at degree 1 couple neighbours too. Its Jacobian leaves out how the strength
   of its upwinding varies with u, which is a term of third order. */
TEST(TheJacobianOfDegree2AgreesWithFiniteDifferences)
{
  for (int moves = 0; moves < 2; moves++) {
    StenfitMesh mesh;
    StenfitPDE pde = Create(2, 11, STENFITCONSERVATIVE, &mesh);
    Vec u = Sample(mesh, Smooth, &(double){2}), direction = Sample(mesh, Smooth, &(double){-7});
    StenfitStencil stencil;
    Mat jacobian = NULL;
    OK(StenfitPDEGetStencil(pde, &stencil) || StenfitStencilSetDegree(stencil, 2));
    SetNonlinearTerms(pde);
    OK(StenfitPDESetExpression(pde, STENFIT_AMBIENT, "ymax", "x*u^2"));
    if (!moves) OK(StenfitPDESetExpression(pde, STENFIT_VELOCITY, NULL, "x,0.3"));
    OK(StenfitPDEComputeJacobian(pde, 0, u, &jacobian, NULL));
    BELOW(JacobianError(pde, NULL, jacobian, u, direction), moves ? 1e-4 : 1e-7);
    OK(MatDestroy(&jacobian) || VecDestroy(&u) || VecDestroy(&direction) || StenfitPDEDestroy(&pde));
  }
}

/* The solution of each equation satisfies operator u = load. */
TEST(OperatorAndLoadMatch)
{
  for (int power = 0; power <= 3; power++) {
    StenfitMesh mesh;
    StenfitPDE pde = Create(2, 9, NULL, &mesh);
    Vec u, load;
    Mat mat;
    OK(StenfitPDESetExpression(pde, STENFIT_SOURCE, NULL, "300*(1+x)"));
    OK(StenfitPDESetExpression(pde, STENFIT_DIRICHLET, power ? NULL : "xmin", "x+y^2"));
    if (power) OK(StenfitPDESetEquation(pde, STENFIT_POLYHARMONIC) || StenfitPDESetPower(pde, power));
    if (power != 1) OK(StenfitPDESetExpression(pde, power == 3 ? STENFIT_LAPLACIAN : STENFIT_NEUMANN, NULL, "1+y"));
    OK(StenfitMeshCreateVec(mesh, 1, &u) || VecDuplicate(u, &load) || StenfitPDESolve(pde, u));
    OK(StenfitPDECreateOperator(pde, 0, NULL, &mat) || StenfitPDEComputeLoad(pde, 0, NULL, load));
    BELOW(ProductMismatch(mat, u, load), 1e-5);
    OK(MatDestroy(&mat) || VecDestroy(&u) || StenfitPDEDestroy(&pde));
  }
}

static double Capacity(const double x[3], const void *context)
{
  return x[0] == 0 ? 0 : 1 + pow(Smooth(x, context), 2);
}

TEST(TheMassIsTheCapacityOffTheDirichletVertices)
{
  StenfitMesh mesh;
  StenfitPDE pde = Create(2, 7, NULL, &mesh);
  Vec u = Sample(mesh, Smooth, &(double){2}), mass;

  SetNonlinearTerms(pde);
  OK(VecDuplicate(u, &mass) || StenfitPDEComputeMass(pde, 0, u, mass));
  BELOW(Mismatch(mass, Sample(mesh, Capacity, &(double){2})), 1e-14);
  REFUSED(StenfitPDEComputeLoad(pde, 0, NULL, mass), PETSC_ERR_ARG_NULL);
  OK(VecDestroy(&u) || VecDestroy(&mass) || StenfitPDEDestroy(&pde));
}

/* Bratu's problem at 1 has two solutions, with maxima 0.1405 and 4.0915. */
TEST(AGuessPicksTheSolutionAndSavesTheWork)
{
  StenfitMesh mesh;
  StenfitPDE pde = Create(1, 201, NULL, &mesh);
  PetscReal largest;
  Vec u;

  OK(StenfitPDESetExpression(pde, STENFIT_DIRICHLET, NULL, "0") || StenfitMeshCreateVec(mesh, 1, &u));
  OK(StenfitPDESetExpression(pde, STENFIT_SOURCE, NULL, "4*pi^2*sin(pi*x)") || StenfitPDESolve(pde, u));
  OK(StenfitPDESetInitialGuessNonzero(pde, PETSC_TRUE) || StenfitPDESolve(pde, u));
  BELOW(Statistic(pde, "iterations"), 1);
  OK(StenfitPDESetExpression(pde, STENFIT_SOURCE, NULL, "exp(u)"));
  OK(StenfitPDESolve(pde, u) || VecMax(u, NULL, &largest));
  BELOW(fabs(largest - 4.0915), 2e-3);
  OK(StenfitPDESetInitialGuessNonzero(pde, PETSC_FALSE) || StenfitPDESolve(pde, u) || VecMax(u, NULL, &largest));
  BELOW(fabs(largest - 0.1405), 2e-4);
  OK(VecDestroy(&u) || StenfitPDEDestroy(&pde));
}

static double LinearTolerance(KSP ksp)
{
  PetscReal tolerance;

  OK(KSPGetTolerances(ksp, &tolerance, NULL, NULL, NULL));
  return tolerance;
}

/* A uniform u that decays at rate 1 is divided by 1.1 in each step. */
TEST(AHostsStepAndToleranceStand)
{
  for (int is_chosen = 0; is_chosen < 2; is_chosen++) {
    StenfitMesh mesh;
    StenfitPDE pde = Create(2, 5, NULL, &mesh);
    const PetscReal end = is_chosen ? 1 : 0.02;
    PetscReal largest;
    PetscInt steps;
    SNES snes;
    KSP ksp;
    TS ts;
    Vec u;
    OK(StenfitPDESetExpression(pde, STENFIT_REACTION, NULL, "1") ||
       StenfitPDESetExpression(pde, STENFIT_INITIAL, NULL, "1"));
    OK(TSCreate(PETSC_COMM_WORLD, &ts) || TSSetType(ts, TSBEULER) || TSSetMaxTime(ts, end));
    OK(TSSetTimeStep(ts, is_chosen ? 0.1 : PETSC_DECIDE) || TSGetSNES(ts, &snes) || SNESGetKSP(snes, &ksp));
    OK(KSPSetTolerances(ksp, 1e-5, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT));
    OK(StenfitPDESetUpTS(pde, ts) || TSSolve(ts, NULL));
    OK(TSGetStepNumber(ts, &steps) || TSGetSolution(ts, &u) || VecMax(u, NULL, &largest));
    assert_true(LinearTolerance(ksp) == 1e-5 && (steps == 10) == is_chosen);
    BELOW(fabs(largest - (is_chosen ? pow(1.1, -10) : exp(-end))), 1e-3 * end);
    OK(TSDestroy(&ts) || KSPCreate(PETSC_COMM_WORLD, &ksp) || StenfitMeshCreateVec(mesh, 1, &u));
    if (is_chosen) OK(KSPSetType(ksp, KSPBCGS));
    OK(StenfitPDESetUpKSP(pde, ksp, u));
    assert_true(LinearTolerance(ksp) == (is_chosen ? 1e-5 : 1e-10));
    OK(KSPDestroy(&ksp) || VecDestroy(&u) || StenfitPDEDestroy(&pde));
  }
}

static PetscErrorCode CountCall(TS ts)
{
  PetscInt *count;

  PetscCall(TSGetApplicationContext(ts, &count));
  ++*count;
  return PETSC_SUCCESS;
}

TEST(DirichletValuesMoveWhateverTheHostDoesToTheHooks)
{
  const StenfitTerm terms[] = {STENFIT_INITIAL, STENFIT_DIRICHLET, STENFIT_EXACT};
  StenfitMesh mesh;
  StenfitPDE pde = Create(2, 6, NULL, &mesh);
  PetscInt steps, calls = 0;
  PetscReal norms[3];
  TS ts;
  Vec u;

  for (int k = 0; k < 3; k++) OK(StenfitPDESetExpression(pde, terms[k], NULL, "x+t"));
  OK(StenfitPDESetExpression(pde, STENFIT_SOURCE, NULL, "1"));
  OK(TSCreate(PETSC_COMM_WORLD, &ts) || TSSetMaxTime(ts, 1) || StenfitPDESetUpTS(pde, ts));
  OK(TSMonitorCancel(ts) || TSSetApplicationContext(ts, &calls) || TSSetPostEvaluate(ts, CountCall));
  OK(TSSolve(ts, NULL) || TSGetSolution(ts, &u) || TSGetStepNumber(ts, &steps));
  OK(StenfitPDEComputeError(pde, 1, u, norms));
  BELOW(norms[2], 1e-6);
  assert_int_equal(calls, steps);
  OK(TSDestroy(&ts) || StenfitPDEDestroy(&pde));
}

static void AssertType(StenfitStencil stencil, StenfitStencilType expected)
{
  StenfitStencilType type;

  OK(StenfitStencilGetType(stencil, &type));
  assert_string_equal(type, expected);
}

TEST(AnEquationLeavesASharedStencilAlone)
{
  StenfitStencil shared, twin;
  StenfitMesh mesh;
  StenfitPDE first = Create(2, 7, NULL, &mesh), second;

  OK(StenfitPDEGetStencil(first, &shared) || StenfitPDECreate(shared, &second));
  OK(StenfitPDESetEquation(second, STENFIT_NONDIVERGENCE) || StenfitPDEGetStencil(second, &twin));
  AssertType(twin, STENFITTAYLOR);
  AssertType(shared, STENFITCONSERVATIVE);
  OK(StenfitStencilSetType(shared, STENFITMONOTONE) || StenfitPDEGetStencil(second, &twin));
  AssertType(twin, STENFITMONOTONE);
  OK(StenfitPDEDestroy(&first) || StenfitPDEDestroy(&second));
}

/* A type for a GPU is told by its vectors. */
static PetscErrorCode CreateDeviceMat(Mat mat)
{
  return MatSetType(mat, MATAIJ) || MatSetVecType(mat, VECMPI) ? PETSC_ERR_LIB : PETSC_SUCCESS;
}

static PetscErrorCode NoteThreshold(void *has_threshold)
{
  return PetscOptionsHasName(NULL, NULL, "-pc_gamg_threshold", has_threshold);
}

TEST(OnADevicePetscsOwnMultigridStands)
{
  const char *types[2] = {MATAIJ, "device"};
  StenfitStencil stencil;
  StenfitMesh mesh;
  StenfitPDE pde = Create(2, 7, NULL, &mesh);

  OK(MatRegister("device", CreateDeviceMat) || StenfitPDEGetStencil(pde, &stencil));
  for (int is_on_device = 0; is_on_device < 2; is_on_device++) {
    PetscBool has_threshold;
    PC pc;
    OK(PetscOptionsSetValue(NULL, "-mat_type", types[is_on_device]) || PCCreate(PETSC_COMM_WORLD, &pc));
    OK(StenfitMultigridChoose(stencil, pc, false, NoteThreshold, &has_threshold) || PCDestroy(&pc));
    assert_int_equal(has_threshold, !is_on_device);
  }
  OK(PetscOptionsClearValue(NULL, "-mat_type") || StenfitPDEDestroy(&pde));
}

UNIT_MAIN(cmocka_unit_test(OnADevicePetscsOwnMultigridStands), cmocka_unit_test(JacobiansAgreeWithFiniteDifferences),
          cmocka_unit_test(TheJacobianOfDegree2AgreesWithFiniteDifferences), cmocka_unit_test(OperatorAndLoadMatch),
          cmocka_unit_test(TheMassIsTheCapacityOffTheDirichletVertices),
          cmocka_unit_test(AGuessPicksTheSolutionAndSavesTheWork), cmocka_unit_test(AHostsStepAndToleranceStand),
          cmocka_unit_test(DirichletValuesMoveWhateverTheHostDoesToTheHooks),
          cmocka_unit_test(AnEquationLeavesASharedStencilAlone))
