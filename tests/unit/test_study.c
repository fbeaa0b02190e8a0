/* A host does what the command does: with a prefix, on its own communicator, and going on after errors. */
#include "unit.h"
#include <cJSON.h>
#include <unistd.h>

/* All ranks, in reverse. */
static MPI_Comm Reversed(void)
{
  PetscMPIInt rank;
  MPI_Comm comm;

  OK(MPI_Comm_rank(PETSC_COMM_WORLD, &rank) || MPI_Comm_split(PETSC_COMM_WORLD, 0, -rank, &comm));
  return comm;
}

static StenfitStudy Create(const char prefix[], const char options[])
{
  MPI_Comm comm = Reversed();
  StenfitStudy study;

  OK(PetscOptionsPrefixPush(NULL, prefix) || PetscOptionsInsertString(NULL, options) || PetscOptionsPrefixPop(NULL));
  OK(StenfitStudyCreate(comm, &study) || PetscObjectSetOptionsPrefix((PetscObject)study, prefix));
  OK(MPI_Comm_free(&comm));
  return study;
}

/* The number at a path such as "1/error/l2" of the summary, on all ranks. */
static double Result(StenfitStudy study, const char path[])
{
  char copy[64], *rest;
  const char *text;

  OK(StenfitStudyGetResults(study, NULL, &text) || PetscStrncpy(copy, path, sizeof(copy)));
  cJSON *summary = cJSON_Parse(text), *item = summary;
  for (const char *key = strtok_r(copy, "/", &rest); key; key = strtok_r(NULL, "/", &rest))
    item = cJSON_IsArray(item) ? cJSON_GetArrayItem(item, *key - '0') : cJSON_GetObjectItem(item, key);
  double value = cJSON_IsNumber(item) ? item->valuedouble : NAN;
  cJSON_Delete(summary);
  OK(MPI_Bcast(&value, 1, MPI_DOUBLE, 0, PetscObjectComm((PetscObject)study)));
  return value;
}

static PetscErrorCode CreateMesh(MPI_Comm comm, StenfitMesh *mesh, void *context PETSC_UNUSED)
{
  *mesh = JitteredBox(comm, 2, 9);
  return PETSC_SUCCESS;
}

static PetscErrorCode StateRamp(StenfitPDE pde, void *context PETSC_UNUSED)
{
  PetscCall(StenfitPDESetExpression(pde, STENFIT_DIRICHLET, NULL, "k*x"));
  PetscCall(StenfitPDESetExpression(pde, STENFIT_DIFFUSION, NULL, "k"));
  return PETSC_SUCCESS;
}

TEST(ASweepOnTheHostsMeshGoesOnAfterAFailedCase)
{
  StenfitStudy study = Create("sweep_", "-sweep k=2,-1,3 -probe 0.5,0.5");
  const char *report;

  OK(StenfitStudySetMesh(study, CreateMesh, NULL) || StenfitStudySetProblem(study, StateRamp, NULL));
  REFUSED(StenfitStudyRun(study), PETSC_ERR_NOT_CONVERGED);
  BELOW(fabs(Result(study, "0/probes/0") - 1), 1e-8);
  assert_true(isnan(Result(study, "1/max")));
  BELOW(fabs(Result(study, "2/inflow/xmax") - 9), 1e-7);
  OK(StenfitStudyGetResults(study, &report, NULL));
  assert_int_equal(strstr(report, "failed: ") != NULL, StenfitIsRoot(PetscObjectComm((PetscObject)study)));
  REFUSED(StenfitStudyRun(study), PETSC_ERR_ORDER);
  OK(StenfitStudyDestroy(&study));
}

/* The second study finds its options read by the first. */
TEST(ConvergenceIsOfSecondOrderEachTime)
{
  for (int pass = 0; pass < 2; pass++) {
    StenfitStudy study = Create(
        "order_",
        pass ? "" : "-pde_source 5*sin(2*x+y) -pde_exact sin(2*x+y) -bc_all_dirichlet sin(2*x+y) -convergence 2");
    OK(StenfitStudySetMesh(study, CreateMesh, NULL) || StenfitStudyRun(study));
    BELOW(fabs(Result(study, "convergence/2/order/l2") - 2), 0.2);
    OK(StenfitStudyDestroy(&study));
  }
}

/* One rank's wish is enough. */
static PetscErrorCode StopAtStepThree(const StenfitProgress *progress, PetscBool *stop, void *context PETSC_UNUSED)
{
  *stop = progress->step == 3 && StenfitIsRoot(PETSC_COMM_WORLD) ? PETSC_TRUE : PETSC_FALSE;
  return PETSC_SUCCESS;
}

/* u = t, at any step. */
TEST(AMonitorStopsARunThatARestartContinues)
{
#if !defined(STENFIT_HAVE_HDF5)
  skip();
#endif
  StenfitStudy study = Create("run_", "-mesh_box 5,5 -pde_initial 0 -pde_source 1 -ts_type beuler -ts_time_step 0.125 "
                                      "-ts_max_time 1 -checkpoint state.h5 -output u.pvd -output_interval 0.5");

  OK(StenfitStudySetMonitor(study, StopAtStepThree, NULL) || StenfitStudyRun(study));
  BELOW(fabs(Result(study, "max") - 0.375), 1e-7);
  OK(StenfitStudyDestroy(&study));
  study = Create("run_", "-restart state.h5");
  OK(StenfitStudyRun(study));
  BELOW(fabs(Result(study, "max") - 1), 1e-7);
  assert_true(Result(study, "steps") == 8 && !access("u_0002.vtu", F_OK) && access("u_0003.vtu", F_OK));
  OK(StenfitStudyDestroy(&study));
}

TEST(BadInputIsOneErrorAndLeaksNothing)
{
  static const char *const cases[][2] = {
      {"a_", "-mesh_box 5 -pde_source 1+"},
      {"b_", "-mesh_box 5 -bc_lfet_dirichlet 0"},
      {"c_", "-mesh_box 5 -param k="},
      {"d_", "-mesh absent.msh"},
      {"e_", "-mesh_box 5 -pde_source 1 -convergence 1"},
      {"f_", "-mesh_box 5 -sweep k=1,2 -pde_diffusion 0-k"},
      {"g_", "-mesh_box 5 -output a.csv,a.csv"},
      {"h_", "-mesh_box 5 -pde_source 1 -pde_type nondivergence"},
      {"i_", "-mesh_box 5 -bc_all_dirichlet 0 -probe 3"},
      {"j_", "-mesh_box 5 -bc_all_dirichlet 0 -pde_exact 1/x"},
      {"k_", "-mesh_box 9 -pde_type polyharmonic -bc_all_dirichlet 0 -bc_all_neumann 1/x"},
      {"l_", "-mesh_box 9 -pde_type polyharmonic -bc_all_dirichlet 0 -bc_all_laplacian 1/x"}};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    StenfitStudy study = Create(cases[k][0], cases[k][1]);
    REFUSED(StenfitStudyRun(study), PETSC_ERR_USER_INPUT);
    assert_true(isnan(Result(study, "max")));
    OK(StenfitStudyDestroy(&study));
  }
}

/* Two segments of diffusion 1 and 3 in series. */
TEST(OptionsGiveTermsInTheRegionsThatTheMeshLists)
{
  const bool is_root = StenfitIsRoot(PETSC_COMM_WORLD);
  const char *const *names;
  StenfitStencil stencil;
  StenfitMesh mesh;
  StenfitPDE pde;
  PetscInt count;
  PetscReal sum;
  Vec u;

  OK(StenfitMeshCreate(PETSC_COMM_WORLD, &mesh) ||
     StenfitMeshSetPoints(mesh, 1, 3 * is_root, (PetscReal[]){0, 1, 2}, NULL));
  OK(StenfitMeshAddElements(mesh, "wool", STENFIT_SEGMENT, is_root, (PetscInt[]){0, 1}));
  OK(StenfitMeshAddElements(mesh, "brick", STENFIT_SEGMENT, is_root, (PetscInt[]){1, 2}));
  OK(StenfitMeshGetRegions(mesh, &count, &names));
  assert_true(count == 2 && !strcmp(names[0], "wool") && !strcmp(names[1], "brick"));
  OK(StenfitStencilCreate(mesh, &stencil) || StenfitPDECreate(stencil, &pde) || StenfitMeshCreateVec(mesh, 1, &u));
  OK(PetscOptionsInsertString(NULL, "-wall_param k=3 -wall_region_brick_diffusion k -wall_bc_all_dirichlet 2*x"));
  OK(PetscObjectSetOptionsPrefix((PetscObject)pde, "wall_") || StenfitPDESetTermsFromOptions(pde));
  REFUSED(StenfitPDESetExpression(pde, STENFIT_SOURCE, NULL, "h"), PETSC_ERR_USER_INPUT);
  OK(StenfitPDESetExpression(pde, STENFIT_SOURCE, NULL, "k-3") || StenfitPDESolve(pde, u) || VecSum(u, &sum));
  BELOW(fabs(sum - (0 + 3 + 4)), 1e-9);
  OK(VecDestroy(&u) || StenfitPDEDestroy(&pde) || StenfitStencilDestroy(&stencil) || StenfitMeshDestroy(&mesh));
}

UNIT_MAIN(cmocka_unit_test(ASweepOnTheHostsMeshGoesOnAfterAFailedCase),
          cmocka_unit_test(ConvergenceIsOfSecondOrderEachTime),
          cmocka_unit_test(AMonitorStopsARunThatARestartContinues), cmocka_unit_test(BadInputIsOneErrorAndLeaksNothing),
          cmocka_unit_test(OptionsGiveTermsInTheRegionsThatTheMeshLists))
