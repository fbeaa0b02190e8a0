/* The file calls as a host makes them: on its own communicator, with its own names, and going on after errors. */
#include "io/text.h"
#include <stenfit.h>
#include <glob.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>
#include <cmocka.h>

#define Check(call) assert_int_equal((call), 0)

static MPI_Comm comm; /* all ranks, in reverse */
static PetscMPIInt rank;

static StenfitMesh CreateBox(MPI_Comm on, PetscInt side)
{
  StenfitMesh mesh;

  Check(StenfitMeshCreate(on, &mesh));
  Check(StenfitMeshSetBox(mesh, 2, (const PetscInt[]){side, side}, NULL, NULL, NULL, 0.2));
  return mesh;
}

/* Its solution is `factor` times the coordinates. */
static TS CreateStepper(StenfitMesh mesh, PetscReal factor)
{
  Vec solution;
  TS ts;

  Check(StenfitMeshCreateCoordinates(mesh, &solution));
  Check(VecScale(solution, factor));
  Check(TSCreate(PetscObjectComm((PetscObject)mesh), &ts));
  Check(TSSetSolution(ts, solution));
  Check(TSSetTime(ts, factor));
  Check(TSSetTimeStep(ts, factor / 8));
  Check(TSSetStepNumber(ts, 8 * (PetscInt)factor));
  Check(VecDestroy(&solution));
  return ts;
}

static void AssertState(StenfitMesh mesh, TS ts, PetscReal factor)
{
  PetscReal time, step_size, error;
  Vec solution, truth;
  PetscInt step;

  Check(TSGetTime(ts, &time));
  Check(TSGetTimeStep(ts, &step_size));
  Check(TSGetStepNumber(ts, &step));
  Check(TSGetSolution(ts, &solution));
  Check(StenfitMeshCreateCoordinates(mesh, &truth));
  Check(VecAYPX(truth, -factor, solution));
  Check(VecNorm(truth, NORM_INFINITY, &error));
  Check(VecDestroy(&truth));
  assert_true(time == factor && step_size == factor / 8 && step == 8 * (PetscInt)factor && error == 0);
}

static StenfitText Contents(const char filename[])
{
  StenfitFault fault = {0};
  StenfitText text = {0};

  Check(StenfitTextRead(filename, NULL, &text, &fault));
  assert_string_equal(fault.text, "");
  return text;
}

static void AssertHolds(const char filename[], const char part[])
{
  StenfitText text = Contents(filename);

  assert_non_null(strstr(text.bytes, part));
  Check(StenfitTextReset(&text));
}

static void NamesStayText(void **state)
{
  static const char *const names[] = {"a<b & \"c\"", "=1+2", "caf\xe9"};
  static const char *const cases[][2] = {
    {"names.csv", "x,y,\"a<b & \"\"c\"\"\",'=1+2,"},
    {"names.vtu", "Name=\"a&#60;b &#38; &#34;c&#34;\""},
    {"names.vtu", "Name=\"caf\xc3\xa9\""},
#if defined(STENFIT_HAVE_HDF5)
    {"names.xdmf", "Name=\"a&#60;b &#38; &#34;c&#34;\""},
#endif
  };
  StenfitMesh mesh = CreateBox(comm, 4);
  StenfitOutput output;
  Vec field;

  (void)state;
  Check(StenfitMeshCreateVolumes(mesh, &field));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    Check(StenfitOutputCreate(mesh, cases[k][0], &output));
    Check(StenfitOutputWrite(output, 0, 3, names, (const Vec[]){field, field, field}));
    Check(StenfitOutputDestroy(&output));
    Check(StenfitOutputCreate(mesh, cases[k][0], &output)); /* which leaves the file alone */
    Check(StenfitOutputDestroy(&output));
    AssertHolds(cases[k][0], cases[k][1]);
  }
  Check(VecDestroy(&field));
  Check(StenfitMeshDestroy(&mesh));
}

static void ResultsLoadAsACloud(void **state)
{
  StenfitMesh mesh = CreateBox(comm, 5), cloud;
  const char *const *columns;
  StenfitOutput output;
  PetscInt count;
  Vec field;

  (void)state;
  Check(StenfitMeshCreateVolumes(mesh, &field));
  Check(StenfitOutputCreate(mesh, "cloud.csv", &output));
  Check(StenfitOutputWrite(output, 0, 1, (const char *const[]){"a,\"b\""}, &field));
  Check(StenfitOutputDestroy(&output));
  Check(StenfitMeshCreate(comm, &cloud));
  assert_int_equal(StenfitMeshLoad(cloud, "absent.csv"), PETSC_ERR_USER_INPUT);
  Check(StenfitMeshLoad(cloud, "cloud.csv"));
  Check(StenfitMeshGetColumns(cloud, &count, &columns));
  assert_int_equal(count, 1);
  assert_string_equal(columns[0], "a,\"b\"");
  assert_int_equal(StenfitOutputCreate(cloud, "./cloud.csv", &output), PETSC_ERR_USER_INPUT);
  Check(VecDestroy(&field));
  Check(StenfitMeshDestroy(&cloud));
  Check(StenfitMeshDestroy(&mesh));
}

static Mat CreateLaplacian(StenfitMesh mesh)
{
  StenfitStencil stencil;
  Mat laplacian;

  Check(StenfitStencilCreate(mesh, &stencil));
  Check(StenfitStencilCreateLaplacian(stencil, &laplacian));
  Check(StenfitStencilDestroy(&stencil));
  return laplacian;
}

static void PetscLoadsTheMatrixInInputOrder(void **state)
{
  StenfitMesh mesh = CreateBox(comm, 9), ordered = CreateBox(PETSC_COMM_SELF, 9);
  PetscViewer viewer;
  PetscReal error;
  Mat loaded;

  (void)state;
  Check(StenfitMeshSetPartitioner(ordered, "none"));
  Mat saved = CreateLaplacian(mesh), truth = CreateLaplacian(ordered);
  Check(StenfitMeshSaveMat(mesh, saved, "matrix.bin"));
  Check(PetscViewerBinaryOpen(PETSC_COMM_SELF, "matrix.bin", FILE_MODE_READ, &viewer));
  Check(MatCreate(PETSC_COMM_SELF, &loaded));
  Check(MatLoad(loaded, viewer));
  Check(MatAXPY(loaded, -1, truth, DIFFERENT_NONZERO_PATTERN));
  Check(MatNorm(loaded, NORM_INFINITY, &error));
  assert_true(error < 1e-10);
  Check(PetscViewerDestroy(&viewer));
  Check(MatDestroy(&loaded));
  Check(MatDestroy(&saved));
  Check(MatDestroy(&truth));
  Check(StenfitMeshDestroy(&ordered));
  Check(StenfitMeshDestroy(&mesh));
}

static void NeedHDF5(void)
{
#if !defined(STENFIT_HAVE_HDF5)
  skip();
#endif
}

static void MovedPointsReachTheSeries(void **state)
{
  StenfitOutput output;
  Vec x;

  (void)state;
  NeedHDF5();
  StenfitMesh mesh = CreateBox(comm, 4);
  Check(StenfitMeshCreateCoordinates(mesh, &x));
  Check(VecScale(x, 2));
  Check(StenfitOutputCreate(mesh, "moving.xdmf", &output));
  for (int frame = 0; frame < 3; frame++) {
    if (frame == 2) Check(StenfitMeshMovePoints(mesh, x));
    Check(StenfitOutputWrite(output, frame, 0, NULL, NULL));
  }
  StenfitText index = Contents("moving.xdmf");
  assert_null(strstr(index.bytes, "moving_0001.h5:/mesh-points"));
  assert_non_null(strstr(index.bytes, "moving_0002.h5:/mesh-points"));
  Check(StenfitTextReset(&index));
  Check(StenfitOutputDestroy(&output));
  Check(VecDestroy(&x));
  Check(StenfitMeshDestroy(&mesh));
}

/* The room ends in the metadata, or in the solution. */
static void LastCheckpointSurvivesLackOfRoom(void **state)
{
  struct rlimit usual, tight;
  StenfitMesh loaded;

  (void)state;
  NeedHDF5();
  StenfitMesh mesh = CreateBox(comm, 70);
  TS first = CreateStepper(mesh, 2), second = CreateStepper(mesh, 4);
  Check(StenfitCheckpointSave(mesh, first, "state.h5"));
  Check(getrlimit(RLIMIT_FSIZE, &usual));
  assert_true(signal(SIGXFSZ, SIG_IGN) != SIG_ERR);
  for (tight = usual, tight.rlim_cur = 700; tight.rlim_cur <= 70000; tight.rlim_cur *= 100) {
    Check(setrlimit(RLIMIT_FSIZE, &tight));
    const PetscErrorCode error = StenfitCheckpointSave(mesh, second, "state.h5");
    Check(setrlimit(RLIMIT_FSIZE, &usual));
    assert_int_equal(error, PETSC_ERR_FILE_WRITE);
    assert_true(rank || glob("state.h5.*", 0, NULL, &(glob_t){0}) == GLOB_NOMATCH);
  }
  Check(StenfitMeshSave(mesh, "mesh.h5"));
  Check(StenfitMeshCreate(PETSC_COMM_SELF, &loaded));
  Check(StenfitMeshLoad(loaded, "mesh.h5"));
  TS restarted = CreateStepper(loaded, 1);
  Check(StenfitCheckpointLoad(loaded, restarted, "state.h5"));
  AssertState(loaded, restarted, 2);
  Check(TSDestroy(&first));
  Check(TSDestroy(&second));
  Check(TSDestroy(&restarted));
  Check(StenfitMeshDestroy(&loaded));
  Check(StenfitMeshDestroy(&mesh));
}

/* A flip is either refused and changes nothing, or lies in padding and does no harm. */
static void NoFlippedBitIsMisread(void **state)
{
  PetscMPIInt size;
  size_t refused = 0;
  char name[32];

  (void)state;
  NeedHDF5();
  Check(MPI_Comm_size(comm, &size));
  (void)snprintf(name, sizeof(name), "flipped%d.h5", rank);
  StenfitMesh mesh = CreateBox(PETSC_COMM_SELF, 3);
  TS ts = CreateStepper(mesh, 2);
  Check(StenfitCheckpointSave(mesh, ts, name));
  StenfitText bytes = Contents(name);
  for (size_t k = (size_t)rank; k < bytes.size; k += (size_t)size) {
    FILE *file = fopen(name, "r+b");
    bytes.bytes[k] ^= (char)(1 << k % 7);
    assert_int_equal(fwrite(bytes.bytes, 1, bytes.size, file), bytes.size);
    bytes.bytes[k] ^= (char)(1 << k % 7);
    Check(fclose(file));
    Check(TSDestroy(&ts));
    ts = CreateStepper(mesh, 1);
    const PetscErrorCode error = StenfitCheckpointLoad(mesh, ts, name);
    assert_true(!error || error == PETSC_ERR_USER_INPUT);
    AssertState(mesh, ts, error ? 1 : 2);
    refused += error != 0;
  }
  assert_true(refused > 0);
  Check(StenfitTextReset(&bytes));
  Check(TSDestroy(&ts));
  Check(StenfitMeshDestroy(&mesh));
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(NamesStayText),
                                     cmocka_unit_test(ResultsLoadAsACloud),
                                     cmocka_unit_test(PetscLoadsTheMatrixInInputOrder),
                                     cmocka_unit_test(MovedPointsReachTheSeries),
                                     cmocka_unit_test(LastCheckpointSurvivesLackOfRoom),
                                     cmocka_unit_test(NoFlippedBitIsMisread)};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  (void)setlocale(LC_ALL, ""); /* as many hosts do */
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, 0, -rank, &comm));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const int failures = cmocka_run_group_tests(tests, NULL, NULL);
  PetscCall(PetscPopErrorHandler());
  PetscCallMPI(MPI_Comm_free(&comm));
  PetscCall(PetscFinalize());
  return failures;
}
