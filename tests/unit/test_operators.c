/* Seeded properties of the derivative operators, through the public API. */
#include "unit.h"

/* A sum of powers of random linear forms, or one of its derivatives. */
typedef struct {
  PetscInt degree, order[3];
  uint64_t seed;
} Polynomial;

static double Evaluate(const double x[3], const void *context)
{
  const Polynomial *p = context;
  uint64_t seed = p->seed;
  double sum = 0;

  for (int term = 0; term < 6; term++) {
    double form = Random(&seed), factor = 1;
    PetscInt power = p->degree;
    for (int axis = 0; axis < 3; axis++) {
      const double slope = Random(&seed);
      form += slope * x[axis];
      for (PetscInt k = 0; k < p->order[axis]; k++) factor *= slope * (double)power--;
    }
    sum += factor * pow(form, (double)power);
  }
  return sum;
}

static StenfitStencil Stencil(StenfitMesh *mesh, PetscInt degree)
{
  StenfitStencil stencil;
  StenfitMesh reference = *mesh;

  OK(StenfitStencilCreate(*mesh, &stencil));
  OK(StenfitStencilSetDegree(stencil, degree));
  OK(StenfitMeshDestroy(&reference));
  return stencil;
}

TEST(EveryOrderOfDerivativeIsExactOnPolynomials)
{
  uint64_t seed = 11;

  for (PetscInt dim = 1; dim <= 3; dim++)
    for (PetscInt degree = 1; degree <= (dim < 3 ? 6 : 3); degree++) {
      StenfitMesh mesh = JitteredBox(PETSC_COMM_WORLD, dim, dim < 3 ? 14 : 7);
      StenfitStencil stencil = Stencil(&mesh, degree);
      Polynomial p = {.degree = degree, .seed = 100 * (uint64_t)degree};
      Vec u = Sample(mesh, Evaluate, &p);
      for (PetscInt total = 1; total <= degree; total++) {
        Mat derivative;
        p.order[(PetscInt)((Random(&seed) + 1) / 2 * (double)dim)]++;
        OK(StenfitStencilCreateDerivative(stencil, 1, p.order, NULL, NULL, &derivative));
        BELOW(ProductMismatch(derivative, u, Sample(mesh, Evaluate, &p)), 1e-12 * pow(15, (double)total));
        OK(MatDestroy(&derivative));
      }
      OK(VecDestroy(&u));
      OK(StenfitStencilDestroy(&stencil));
    }
}

TEST(TheConservativeSchemeOfDegree2IsExactOnQuadratics)
{
  for (PetscInt dim = 1; dim <= 3; dim++) {
    StenfitMesh mesh = JitteredBox(PETSC_COMM_WORLD, dim, dim < 3 ? 12 : 6);
    StenfitStencil stencil = Stencil(&mesh, 2);
    Vec u = Sample(mesh, Evaluate, &(Polynomial){2, {0}, 7});
    Mat derivative;
    OK(StenfitStencilSetType(stencil, STENFITCONSERVATIVE));
    for (PetscInt order = 1; order <= 2; order++) {
      const Polynomial p = {2, {order}, 7};
      OK(StenfitStencilCreateDerivative(stencil, 1, p.order, NULL, NULL, &derivative));
      BELOW(ProductMismatch(derivative, u, Sample(mesh, Evaluate, &p)), 1e-10);
      OK(MatDestroy(&derivative));
    }
    OK(VecDestroy(&u) || StenfitStencilDestroy(&stencil));
  }
}

TEST(OperatorsCombine)
{
  StenfitMesh mesh = JitteredBox(PETSC_COMM_WORLD, 2, 12);
  StenfitStencil stencil = Stencil(&mesh, 3);
  Vec u = Sample(mesh, Evaluate, &(Polynomial){3, {0}, 1}), weight = Sample(mesh, Evaluate, &(Polynomial){1, {0}, 50});
  Vec xx = Sample(mesh, Evaluate, &(Polynomial){3, {2}, 1}), yy = Sample(mesh, Evaluate, &(Polynomial){3, {0, 2}, 1}),
      slopes;
  Mat gradient, divergence, sum;

  /* weight u_xx - 2 u */
  OK(StenfitStencilCreateDerivative(stencil, 2, (PetscInt[]){2, 0, 0, 0}, (PetscScalar[]){1, -2}, (Vec[]){weight, NULL},
                                    &sum));
  OK(VecDuplicate(u, &slopes));
  OK(VecScale(weight, 3));
  OK(StenfitStencilUpdateMat(stencil, sum));
  OK(VecPointwiseMult(slopes, weight, xx));
  OK(VecAXPY(slopes, -2, u));
  BELOW(ProductMismatch(sum, u, slopes), 1e-11);

  OK(StenfitStencilCreateGradient(stencil, &gradient));
  OK(StenfitStencilCreateDivergence(stencil, &divergence));
  OK(StenfitMeshCreateVec(mesh, 2, &slopes));
  OK(MatMult(gradient, u, slopes));
  OK(VecAXPY(yy, 1, xx));
  BELOW(ProductMismatch(divergence, slopes, yy), 1e-10);
  OK(MatDestroy(&sum) || MatDestroy(&gradient) || MatDestroy(&divergence));
  OK(VecDestroy(&u) || VecDestroy(&weight) || VecDestroy(&xx) || VecDestroy(&slopes));
  OK(StenfitStencilDestroy(&stencil));
}

TEST(InterpolationIsExactOnPolynomials)
{
  enum { COUNT = 20 };
  PetscMPIInt rank;

  OK(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  for (PetscInt dim = 1; dim <= 3; dim++)
    for (PetscInt degree = 1; degree <= 3; degree += 2) {
      StenfitMesh mesh = JitteredBox(PETSC_COMM_WORLD, dim, 7);
      StenfitStencil stencil = Stencil(&mesh, degree);
      const Polynomial p = {degree, {0}, 5};
      Vec u = Sample(mesh, Evaluate, &p), expected;
      PetscReal points[COUNT * 3];
      PetscScalar *values;
      uint64_t seed = 1000 * (uint64_t)rank;
      Mat interpolation;
      OK(VecCreateMPI(PETSC_COMM_WORLD, COUNT, PETSC_DETERMINE, &expected));
      OK(VecGetArrayWrite(expected, &values));
      for (int k = 0; k < COUNT; k++) {
        double x[3] = {0};
        for (PetscInt axis = 0; axis < dim; axis++) points[k * dim + axis] = x[axis] = (Random(&seed) + 1) / 2;
        values[k] = Evaluate(x, &p);
      }
      OK(VecRestoreArrayWrite(expected, &values));
      OK(StenfitStencilCreateInterpolation(stencil, COUNT, points, &interpolation));
      /* Half a gradient's step from each corner cancels on a linear function. */
      BELOW(ProductMismatch(interpolation, u, expected), 1e-12);
      OK(MatDestroy(&interpolation) || VecDestroy(&u) || StenfitStencilDestroy(&stencil));
    }
}

enum { SIDE = 11, POINTS = SIDE * SIDE };

typedef struct {
  double angle, scale, shift;
  PetscInt stride; /* point k is lattice point k * stride mod POINTS */
} Motion;

/* The Laplacian of one set of values on a moved and renumbered mesh, by lattice number and in the unmoved units. */
static void MovedLaplacian(StenfitStencilType type, PetscInt degree, bool has_cells, Motion motion,
                           double result[POINTS])
{
  PetscReal x[POINTS][2], normals[POINTS][2];
  PetscScalar values[POINTS], products[POINTS];
  PetscInt number[POINTS], cells[(SIDE - 1) * (SIDE - 1)][6];
  const double c = cos(motion.angle), s = sin(motion.angle);
  StenfitMesh mesh;
  Mat laplacian;
  Vec u, product;

  for (PetscInt k = 0; k < POINTS; k++) {
    const PetscInt point = k * motion.stride % POINTS, i = point % SIDE, j = point / SIDE;
    const double nx = (i == SIDE - 1) - !i, ny = (j == SIDE - 1) - !j, jitter = nx == 0 && ny == 0 ? 0.25 : 0;
    const double a = (double)i + jitter * StenfitNoise(2 * (uint64_t)point),
                 b = (double)j + jitter * StenfitNoise(2 * (uint64_t)point + 1);
    x[k][0] = motion.shift + motion.scale * (c * a - s * b);
    x[k][1] = motion.shift + motion.scale * (s * a + c * b);
    normals[k][0] = c * nx - s * ny;
    normals[k][1] = s * nx + c * ny;
    values[k] = StenfitNoise(1000 + (uint64_t)point);
    number[point] = k;
  }
  for (PetscInt k = 0; k < (SIDE - 1) * (SIDE - 1); k++) {
    const PetscInt corner = k + k / (SIDE - 1), steps[6] = {0, 1, SIDE + 1, 0, SIDE + 1, SIDE};
    for (int m = 0; m < 6; m++) cells[k][m] = number[corner + steps[m]];
  }
  OK(StenfitMeshCreate(PETSC_COMM_SELF, &mesh));
  OK(StenfitMeshSetPoints(mesh, 2, POINTS, x[0], has_cells ? NULL : normals[0]));
  if (has_cells) OK(StenfitMeshAddElements(mesh, NULL, STENFIT_TRIANGLE, 2 * (SIDE - 1) * (SIDE - 1), cells[0]));
  StenfitStencil stencil = Stencil(&mesh, degree);
  OK(StenfitStencilSetType(stencil, type));
  OK(StenfitStencilCreateLaplacian(stencil, &laplacian));
  OK(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, POINTS, values, &u));
  OK(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, POINTS, products, &product));
  OK(MatMult(laplacian, u, product));
  for (PetscInt point = 0; point < POINTS; point++)
    result[point] = products[number[point]] * motion.scale * motion.scale;
  OK(VecDestroy(&u) || VecDestroy(&product) || MatDestroy(&laplacian) || StenfitStencilDestroy(&stencil));
}

TEST(LaplacianIsInvariant)
{
  const struct {
    StenfitStencilType type;
    PetscInt degree;
    bool has_cells;
  } schemes[] = {{STENFITCONSERVATIVE, 1, true}, {STENFITNESTED, 1, true}, {STENFITMONOTONE, 2, true},
                 {STENFITTAYLOR, 2, true},       {STENFITTAYLOR, 4, true}, {STENFITTAYLOR, 4, false}};
  const Motion motions[] = {{0, 1, 1e3, 1}, {0.7, 1, 0, 1}, {0, 1e-7, 0, 1}, {0, 1, 0, 37}, {2, 1e5, -3e5, 64}};
  double plain[POINTS], moved[POINTS];

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(schemes); k++) {
    MovedLaplacian(schemes[k].type, schemes[k].degree, schemes[k].has_cells, (Motion){0, 1, 0, 1}, plain);
    for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(motions); m++) {
      MovedLaplacian(schemes[k].type, schemes[k].degree, schemes[k].has_cells, motions[m], moved);
      for (int point = 0; point < POINTS; point++) BELOW(fabs(moved[point] - plain[point]), 1e-7);
    }
  }
}

TEST(MovedPointsRefitIntoTheSameMat)
{
  StenfitMesh mesh = JitteredBox(PETSC_COMM_WORLD, 2, 12);
  StenfitStencil stencil = Stencil(&mesh, 2);
  Polynomial p = {2, {0}, 9};
  Mat derivative;
  Vec x;

  OK(StenfitStencilCreateDerivative(stencil, 1, (PetscInt[]){1, 1}, NULL, NULL, &derivative));
  OK(StenfitMeshCreateCoordinates(mesh, &x));
  OK(VecStrideScale(x, 0, 2.5));
  OK(VecExp(x));
  OK(StenfitMeshMovePoints(mesh, x));
  OK(StenfitStencilUpdateMat(stencil, derivative));
  Vec u = Sample(mesh, Evaluate, &p), moved;
  p.order[0] = p.order[1] = 1;
  BELOW(ProductMismatch(derivative, u, Sample(mesh, Evaluate, &p)), 1e-9);
  OK(StenfitMeshCreateCoordinates(mesh, &moved));
  BELOW(Mismatch(x, moved), 1e-15);
  OK(VecDestroy(&u) || VecDestroy(&x) || MatDestroy(&derivative) || StenfitStencilDestroy(&stencil));
}

/* The classical three-point weights in 1D, from the nearest neighbour and the next nearest. */
static PetscErrorCode ThreePoint(PetscInt dim PETSC_UNUSED, PetscInt degree PETSC_UNUSED, PetscInt count,
                                 const PetscReal offsets[], const PetscInt order[], PetscReal weights[])
{
  const PetscReal a = offsets[0], b = offsets[1];

  for (PetscInt j = 0; j < count; j++) weights[j] = 0;
  weights[0] = (order[0] == 1 ? -b : 2) / (a * (a - b));
  weights[1] = (order[0] == 1 ? -a : 2) / (b * (b - a));
  return PETSC_SUCCESS;
}

TEST(ARegisteredSchemeIsUsed)
{
  StenfitMesh mesh = JitteredBox(PETSC_COMM_WORLD, 1, 20);
  StenfitStencil stencil = Stencil(&mesh, 2);
  Vec u = Sample(mesh, Evaluate, &(Polynomial){2, {0}, 9});
  StenfitStencilType type;
  PetscInt first, end, count;
  const PetscScalar *values;
  Mat derivative;

  OK(StenfitStencilRegister("three_point", ThreePoint));
  OK(StenfitStencilSetType(stencil, "three_point"));
  OK(StenfitStencilGetType(stencil, &type));
  assert_string_equal(type, "three_point");
  OK(StenfitStencilCreateDerivative(stencil, 1, (PetscInt[]){2}, NULL, NULL, &derivative));
  BELOW(ProductMismatch(derivative, u, Sample(mesh, Evaluate, &(Polynomial){2, {2}, 9})), 1e-10);
  OK(MatGetOwnershipRange(derivative, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    int nonzeros = 0;
    OK(MatGetRow(derivative, row, &count, NULL, &values));
    for (PetscInt k = 0; k < count; k++) nonzeros += values[k] != 0;
    OK(MatRestoreRow(derivative, row, &count, NULL, &values));
    assert_int_equal(nonzeros, 3);
  }
  OK(VecDestroy(&u) || MatDestroy(&derivative) || StenfitStencilDestroy(&stencil));
}

UNIT_MAIN(cmocka_unit_test(EveryOrderOfDerivativeIsExactOnPolynomials),
          cmocka_unit_test(TheConservativeSchemeOfDegree2IsExactOnQuadratics), cmocka_unit_test(OperatorsCombine),
          cmocka_unit_test(InterpolationIsExactOnPolynomials), cmocka_unit_test(LaplacianIsInvariant),
          cmocka_unit_test(MovedPointsRefitIntoTheSameMat), cmocka_unit_test(ARegisteredSchemeIsUsed))
