/* Coupled fields through the C API. */
#include "unit.h"

typedef struct {
  StenfitMesh mesh;
  StenfitCoupling coupling;
  StenfitPDE pdes[3];
  PetscInt count;
} Fields;

/* A jittered square in triangles, which rank 0 gives. Its left side is "xmin", and its right "xmax". */
static StenfitMesh Triangles(void)
{
  enum { SIDE = 7 };
  const PetscInt own = StenfitIsRoot(PETSC_COMM_WORLD);
  PetscReal points[SIDE * SIDE][2];
  PetscInt cells[2 * SIDE * SIDE][3], edges[2][SIDE][2], count = 0;
  uint64_t seed = 1;
  StenfitMesh mesh;

  for (PetscInt v = 0; v < SIDE * SIDE; v++) {
    const PetscInt place[2] = {v % SIDE, v / SIDE};
    for (int axis = 0; axis < 2; axis++)
      points[v][axis] = ((double)place[axis] + (place[axis] % (SIDE - 1) ? 0.25 * Random(&seed) : 0)) / (SIDE - 1);
    if (place[0] == SIDE - 1 || place[1] == SIDE - 1) continue;
    for (int k = 0; k < 2; k++, count++)
      cells[count][0] = v, cells[count][1] = v + (k ? SIDE : 1), cells[count][2] = v + SIDE + 1;
    for (int k = 0; k < 4; k++) edges[k / 2][place[1]][k % 2] = (place[1] + k % 2) * SIDE + k / 2 * (SIDE - 1);
  }
  OK(StenfitMeshCreate(PETSC_COMM_WORLD, &mesh) || StenfitMeshSetPoints(mesh, 2, own * SIDE * SIDE, points[0], NULL));
  OK(StenfitMeshAddElements(mesh, NULL, STENFIT_TRIANGLE, own * count, cells[0]));
  for (int k = 0; k < 2; k++)
    OK(StenfitMeshAddElements(mesh, k ? "xmax" : "xmin", STENFIT_SEGMENT, own * (SIDE - 1), edges[k][0]));
  OK(StenfitMeshSetPartitioner(mesh, "metis"));
  return mesh;
}

static Fields Create(StenfitMesh mesh, StenfitStencilType type, PetscInt degree, PetscInt count)
{
  Fields fields = {.mesh = mesh, .count = count};
  StenfitStencil stencil;

  OK(StenfitStencilCreate(mesh, &stencil) || StenfitStencilSetType(stencil, type) ||
     StenfitStencilSetDegree(stencil, degree));
  OK(StenfitCouplingCreate(stencil, count, (const char *[]){"A", "B", "C"}, &fields.coupling) ||
     StenfitStencilDestroy(&stencil));
  for (PetscInt f = 0; f < count; f++) OK(StenfitCouplingGetPDE(fields.coupling, f, &fields.pdes[f]));
  return fields;
}

static void Destroy(Fields *fields)
{
  OK(StenfitCouplingDestroy(&fields->coupling) || StenfitMeshDestroy(&fields->mesh));
}

static void Set(const Fields *fields, int field, StenfitTerm term, const char where[], const char text[])
{
  OK(StenfitPDESetExpression(fields->pdes[field], term, where, text));
}

static double Smooth(const double x[3], const void *context)
{
  const double shift = *(const double *)context;

  return 1.5 + 0.5 * sin(2 * x[0] + shift) * cos(x[1] - x[2] + 2 * shift);
}

static double Rough(const double x[3], const void *context)
{
  return sin(1e3 * (x[0] + 2 * x[1] + 3 * x[2]) + *(const double *)context);
}

/* The worst block of the Jacobian, against central differences of the residual along a rough direction. */
static double JacobianMismatch(const Fields *fields)
{
  const double step = 1e-6;
  Vec x, direction, sides[2], product;
  Mat jacobian = NULL;
  double worst = 0;

  OK(StenfitMeshCreateVec(fields->mesh, fields->count, &x));
  OK(VecDuplicate(x, &direction) || VecDuplicate(x, &sides[0]) || VecDuplicate(x, &sides[1]) ||
     VecDuplicate(x, &product));
  /* The second matrix is an update of one for another state. */
  for (int pass = 0; pass < 2; pass++) {
    for (PetscInt f = 0; f < fields->count; f++) {
      Vec values = Sample(fields->mesh, Smooth, &(double){(double)f + 0.3 * pass});
      OK(VecStrideScatter(values, f, x, INSERT_VALUES) || VecDestroy(&values));
    }
    OK(StenfitCouplingComputeJacobian(fields->coupling, 0.5, x, &jacobian));
  }
  for (PetscInt column = 0; column < fields->count; column++) {
    Vec values = Sample(fields->mesh, Rough, &(double){(double)column});
    OK(VecZeroEntries(direction) || VecStrideScatter(values, column, direction, INSERT_VALUES) || VecDestroy(&values));
    for (int side = 0; side < 2; side++)
      OK(VecWAXPY(product, side ? step : -step, direction, x) ||
         StenfitCouplingComputeResidual(fields->coupling, 0.5, product, sides[side]));
    OK(VecAXPBY(sides[1], -0.5 / step, 0.5 / step, sides[0]) || MatMult(jacobian, direction, product) ||
       VecAXPY(product, -1, sides[1]));
    for (PetscInt row = 0; row < fields->count; row++) {
      PetscReal size, miss;
      OK(VecStrideNorm(sides[1], row, NORM_INFINITY, &size) || VecStrideNorm(product, row, NORM_INFINITY, &miss));
      assert_true(size > 0);
      worst = fmax(worst, miss / size);
    }
  }
  OK(VecDestroy(&x) || VecDestroy(&direction) || VecDestroy(&sides[0]) || VecDestroy(&sides[1]) ||
     VecDestroy(&product));
  OK(MatDestroy(&jacobian));
  return worst;
}

static void CoupleEveryTerm(const Fields *fields)
{
  Set(fields, 0, STENFIT_DIFFUSION, NULL, "1+A*B+0.1*C_x^2");
  Set(fields, 0, STENFIT_SOURCE, NULL, "B_x*C+t*A_y^2");
  Set(fields, 0, STENFIT_DIRICHLET, "xmin", "B^2+0.1*C_y");
  Set(fields, 0, STENFIT_NEUMANN, "xmax", "B*C+nx*B_x");
  Set(fields, 1, STENFIT_REACTION, NULL, "A*B+C_y");
  Set(fields, 1, STENFIT_DIRICHLET, "xmin", "1+y");
  Set(fields, 1, STENFIT_ROBIN, "xmax", "A+C^2");
  Set(fields, 1, STENFIT_AMBIENT, "xmax", "sin(A)");
  Set(fields, 2, STENFIT_SOURCE, NULL, "exp(A)*B_y-C^3");
}

TEST(TheBlockJacobianIsTheDerivative)
{
  enum { CONSERVATIVE_COUNT = 3 };
  Fields cases[] = {Create(JitteredBox(PETSC_COMM_WORLD, 2, 7), STENFITCONSERVATIVE, 1, 3),
                    Create(JitteredBox(PETSC_COMM_WORLD, 3, 4), STENFITCONSERVATIVE, 1, 3),
                    Create(Triangles(), STENFITCONSERVATIVE, 2, 3), Create(Triangles(), STENFITTAYLOR, 2, 3),
                    Create(Triangles(), STENFITTAYLOR, 4, 3)};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    CoupleEveryTerm(&cases[k]);
    if (k < CONSERVATIVE_COUNT) Set(&cases[k], 2, STENFIT_FLOATING, "xmax", "2");
    BELOW(JacobianMismatch(&cases[k]), 1e-5);
    Destroy(&cases[k]);
  }
}

/* The weight of the upwinding is not differentiated, so the flow is slow. Nor is the direction of a tensor's flux in
   the boundary rows of "taylor". */
TEST(AlsoForAVelocityAndATensor)
{
  Fields cases[] = {Create(JitteredBox(PETSC_COMM_WORLD, 2, 7), STENFITCONSERVATIVE, 1, 2),
                    Create(Triangles(), STENFITCONSERVATIVE, 2, 2), Create(Triangles(), STENFITTAYLOR, 3, 2)};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    Set(&cases[k], 0, STENFIT_VELOCITY, NULL, "0.01*B_x,0.01*B");
    Set(&cases[k], 1, STENFIT_DIFFUSION, NULL, "2+A,0.2*A;0.2*A,1+B");
    if (k == 2) Set(&cases[k], 1, STENFIT_DIRICHLET, "all", "2");
    BELOW(JacobianMismatch(&cases[k]), 1e-3);
    Destroy(&cases[k]);
  }
}

static double Distance(Vec whole, PetscInt field, double value)
{
  PetscReal low, high;

  OK(VecStrideMin(whole, field, NULL, &low) || VecStrideMax(whole, field, NULL, &high));
  return fmax(fabs(low - value), fabs(high - value));
}

/* A = exp(-t) in units of 1e6, and the constraint B is its square. */
TEST(AHostStepsInterpolatesAndGoesBack)
{
  Fields fields = Create(JitteredBox(PETSC_COMM_WORLD, 1, 9), STENFITCONSERVATIVE, 1, 2);
  PetscReal t, before, stored, source;
  Vec whole, between;
  TS ts;

  Set(&fields, 0, STENFIT_INITIAL, NULL, "1e6");
  Set(&fields, 0, STENFIT_SOURCE, NULL, "-1e6*sqrt(B)");
  Set(&fields, 1, STENFIT_CAPACITY, NULL, "0");
  Set(&fields, 1, STENFIT_SOURCE, NULL, "(A/1e6)^2-B");
  OK(TSCreate(PETSC_COMM_WORLD, &ts) || TSSetMaxTime(ts, 2));
  REFUSED(StenfitPDESetUpTS(fields.pdes[0], ts), PETSC_ERR_ARG_WRONGSTATE);
  OK(StenfitCouplingSetUpTS(fields.coupling, ts) || TSGetSolution(ts, &whole) || VecDuplicate(whole, &between));
  BELOW(Distance(whole, 1, 1), 1e-10);
  for (int k = 0; k < 8; k++) OK(TSGetTime(ts, &before) || TSStep(ts));
  OK(TSGetTime(ts, &t) || TSInterpolate(ts, (before + t) / 2, between));
  BELOW(Distance(between, 0, 1e6 * exp(-(before + t) / 2)) / 1e6 + Distance(between, 1, exp(-before - t)), 1e-5);
  OK(TSRollBack(ts));
  BELOW(Distance(whole, 1, exp(-2 * before)), 1e-5);
  OK(TSSolve(ts, NULL) || StenfitPDEComputeTotals(fields.pdes[0], &stored, &source, NULL, NULL));
  BELOW(Distance(whole, 0, 1e6 * exp(-2)) / 1e6 + Distance(whole, 1, exp(-4)), 1e-5);
  BELOW(fabs(stored / 1e6 - expm1(-2)) + fabs(source / 1e6 - expm1(-2)), 1e-5);
  OK(VecDestroy(&between) || TSDestroy(&ts));
  Destroy(&fields);
}

/* A = x and B = 2 x, with a prefix, twice. */
TEST(OptionsStateAProblemAndNameTheSplits)
{
  Fields fields = Create(JitteredBox(PETSC_COMM_WORLD, 2, 9), STENFITCONSERVATIVE, 1, 2);
  PetscReal inflow[4], imbalance;
  PetscBool is_used;
  Vec whole, part;

  OK(PetscOptionsInsertString(
      NULL, "-my_param k=2 -my_A_bc_all_dirichlet x -my_B_bc_all_dirichlet k*A -my_pc_type fieldsplit "
            "-my_fieldsplit_B_pc_type jacobi"));
  OK(PetscObjectSetOptionsPrefix((PetscObject)fields.coupling, "my_") ||
     StenfitCouplingSetFromOptions(fields.coupling));
  OK(StenfitMeshCreateVec(fields.mesh, 2, &whole) || StenfitMeshCreateVec(fields.mesh, 1, &part));
  for (int pass = 0; pass < 2; pass++) {
    OK(StenfitCouplingSolve(fields.coupling, whole) || VecStrideGather(whole, 1, part, INSERT_VALUES));
    OK(StenfitPDEComputeBalance(fields.pdes[1], 0, part, inflow, &imbalance));
    BELOW(fabs(inflow[1] - 2) + imbalance, 1e-8);
  }
  OK(PetscOptionsUsed(NULL, "my_fieldsplit_B_pc_type", &is_used) || PetscOptionsClear(NULL));
  assert_true(is_used);
  REFUSED(StenfitCouplingSolve(fields.coupling, part), PETSC_ERR_ARG_SIZ);
  OK(VecDestroy(&whole) || VecDestroy(&part));
  Destroy(&fields);
}

UNIT_MAIN(cmocka_unit_test(TheBlockJacobianIsTheDerivative), cmocka_unit_test(AlsoForAVelocityAndATensor),
          cmocka_unit_test(AHostStepsInterpolatesAndGoesBack), cmocka_unit_test(OptionsStateAProblemAndNameTheSplits))
