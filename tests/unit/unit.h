/* What the unit tests share. Each is a cmocka program that runs on any number of ranks. */
#pragma once

#include "sys/sys.h"
#include <stenfit.h>
#include <setjmp.h>
#include <cmocka.h>

/* A rank that went on alone would hang the others. */
#define OK(call)                                                                                                       \
  do {                                                                                                                 \
    if (call) {                                                                                                        \
      print_error("%s:%d: %s failed\n", __FILE__, __LINE__, #call);                                                    \
      abort();                                                                                                         \
    }                                                                                                                  \
  } while (0)

#define BELOW(value, limit)                                                                                            \
  do {                                                                                                                 \
    const double value_ = (value);                                                                                     \
    if (!(value_ <= (limit))) fail_msg("%s is %g, above %g", #value, value_, (double)(limit));                         \
  } while (0)

/* The call must return this error, which is not printed. */
#define REFUSED(call, code)                                                                                            \
  do {                                                                                                                 \
    OK(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));                                                          \
    const PetscErrorCode code_ = (call);                                                                               \
    OK(PetscPopErrorHandler());                                                                                        \
    assert_int_equal(code_, code);                                                                                     \
  } while (0)

#define UNIT_MAIN(...)                                                                                                 \
  int main(int argc, char **argv)                                                                                      \
  {                                                                                                                    \
    const struct CMUnitTest tests[] = {__VA_ARGS__};                                                                   \
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));                                                              \
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);                                                    \
    PetscCall(PetscFinalize());                                                                                        \
    return failures;                                                                                                   \
  }

#define TEST(name) static void name(void **state PETSC_UNUSED)

/* The next number in [-1, 1) of a seeded sequence. */
static inline double Random(uint64_t *seed)
{
  return StenfitNoise((*seed)++);
}

static inline StenfitMesh JitteredBox(MPI_Comm comm, PetscInt dim, PetscInt side)
{
  const PetscInt counts[3] = {side, side, side};
  StenfitMesh mesh;

  OK(StenfitMeshCreate(comm, &mesh));
  OK(StenfitMeshSetBox(mesh, dim, counts, NULL, NULL, NULL, 0.3));
  return mesh;
}

/* A vector of a function's values; the function gets three coordinates. */
static inline Vec Sample(StenfitMesh mesh, double (*function)(const double x[3], const void *context),
                         const void *context)
{
  const PetscScalar *x;
  PetscScalar *values;
  PetscInt dim, count;
  Vec coordinates, vec;

  OK(StenfitMeshGetDimension(mesh, &dim));
  OK(StenfitMeshCreateCoordinates(mesh, &coordinates));
  OK(StenfitMeshCreateVec(mesh, 1, &vec));
  OK(VecGetLocalSize(vec, &count));
  OK(VecGetArrayRead(coordinates, &x));
  OK(VecGetArrayWrite(vec, &values));
  for (PetscInt v = 0; v < count; v++) {
    double point[3] = {0};
    for (PetscInt axis = 0; axis < dim; axis++) point[axis] = x[v * dim + axis];
    values[v] = function(point, context);
  }
  OK(VecRestoreArrayWrite(vec, &values));
  OK(VecRestoreArrayRead(coordinates, &x));
  OK(VecDestroy(&coordinates));
  return vec;
}

/* The largest difference, relative to the largest entry of `expected`. Destroys `expected`. */
static inline double Mismatch(Vec actual, Vec expected)
{
  PetscReal size, difference;

  OK(VecNorm(expected, NORM_INFINITY, &size));
  OK(VecAXPY(expected, -1, actual));
  OK(VecNorm(expected, NORM_INFINITY, &difference));
  OK(VecDestroy(&expected));
  return difference / size;
}

/* The same for the product of a matrix and a vector. */
static inline double ProductMismatch(Mat mat, Vec x, Vec expected)
{
  Vec product;

  OK(MatCreateVecs(mat, NULL, &product));
  OK(MatMult(mat, x, product));
  const double mismatch = Mismatch(product, expected);
  OK(VecDestroy(&product));
  return mismatch;
}
