/* A host estimates the error of a solution, and has a study refine its own mesh for its own problem. */
#include "unit.h"
#include <cJSON.h>

static StenfitStudy Create(const char prefix[], const char options[])
{
  StenfitStudy study;

  OK(PetscOptionsPrefixPush(NULL, prefix) || PetscOptionsInsertString(NULL, options) || PetscOptionsPrefixPop(NULL));
  OK(StenfitStudyCreate(PETSC_COMM_WORLD, &study) || PetscObjectSetOptionsPrefix((PetscObject)study, prefix));
  return study;
}

/* A member of the summary on all ranks: a number, the length of a list or an object, or NaN. */
static double Result(StenfitStudy study, const char name[])
{
  const char *text;

  OK(StenfitStudyGetResults(study, NULL, &text));
  cJSON *summary = cJSON_Parse(text), *item = cJSON_GetObjectItem(summary, name);
  double value = !item ? NAN : cJSON_IsNumber(item) ? item->valuedouble : (double)cJSON_GetArraySize(item);
  cJSON_Delete(summary);
  OK(MPI_Bcast(&value, 1, MPI_DOUBLE, 0, PETSC_COMM_WORLD));
  return value;
}

static PetscErrorCode CreateMesh(MPI_Comm comm, StenfitMesh *mesh, void *context PETSC_UNUSED)
{
  *mesh = JitteredBox(comm, 2, 6);
  return PETSC_SUCCESS;
}

/* A unit source in the unit square, held at 0. The context counts the calls. */
static PetscErrorCode StateTorsion(StenfitPDE pde, void *context)
{
  StenfitMesh mesh;
  Vec source;

  ++*(int *)context;
  PetscCall(StenfitPDEGetMesh(pde, &mesh));
  PetscCall(StenfitMeshCreateVec(mesh, 1, &source));
  PetscCall(VecSet(source, 1));
  PetscCall(StenfitPDESetVec(pde, STENFIT_SOURCE, NULL, source));
  PetscCall(VecDestroy(&source));
  PetscCall(StenfitPDESetConstant(pde, STENFIT_DIRICHLET, NULL, (PetscScalar[]){0}));
  return PETSC_SUCCESS;
}

/* From its series. */
static const PetscReal torsion_max = 0.07367135, torsion_integral = 0.03514425;

TEST(TheEstimateIsNearTheErrorOfTheEnergy)
{
  StenfitMesh mesh = JitteredBox(PETSC_COMM_WORLD, 2, 17);
  PetscReal estimate, sum, integral;
  StenfitStencil stencil;
  Vec u, shares, volumes;
  StenfitPDE pde;

  OK(StenfitStencilCreate(mesh, &stencil) || StenfitPDECreate(stencil, &pde) || StateTorsion(pde, &(int){0}));
  OK(StenfitMeshCreateVec(mesh, 1, &u) || VecDuplicate(u, &shares) || StenfitMeshCreateVolumes(mesh, &volumes));
  OK(StenfitPDESolve(pde, u) || StenfitPDEEstimateError(pde, 0, u, &estimate, shares));
  OK(VecSum(shares, &sum) || VecDot(u, volumes, &integral));
  BELOW(fabs(sum / estimate - 1), 1e-12);
  BELOW(fabs(log(estimate / fabs(integral / torsion_integral - 1))), log(4));
  OK(VecDestroy(&u) || VecDestroy(&shares) || VecDestroy(&volumes));
  OK(StenfitPDEDestroy(&pde) || StenfitStencilDestroy(&stencil) || StenfitMeshDestroy(&mesh));
}

TEST(TheProblemIsStatedOnEachMesh)
{
  StenfitStudy study = Create("own_", "-accuracy 1e-3");
  int calls = 0;

  OK(StenfitStudySetMesh(study, CreateMesh, NULL) || StenfitStudySetProblem(study, StateTorsion, &calls));
  OK(StenfitStudyRun(study));
  assert_true(calls > 2 && calls == Result(study, "levels") && Result(study, "warnings") == 0);
  BELOW(fabs(Result(study, "max") / torsion_max - 1), 1e-3);
  OK(StenfitStudyDestroy(&study));
}

static PetscErrorCode StopOnMeshTwo(const StenfitProgress *progress, PetscBool *stop, void *context PETSC_UNUSED)
{
  *stop = progress->step == 3 && !strcmp(progress->part, "mesh 2") ? PETSC_TRUE : PETSC_FALSE;
  return PETSC_SUCCESS;
}

TEST(AStoppedRunClaimsNothing)
{
  StenfitStudy study = Create("stop_", "-mesh_box 9 -pde_initial x^2 -ts_max_time 1 -accuracy 1e-4");

  OK(StenfitStudySetMonitor(study, StopOnMeshTwo, NULL) || StenfitStudyRun(study));
  assert_true(Result(study, "steps") == 3 && Result(study, "levels") == 1 && isnan(Result(study, "estimate")));
  OK(StenfitStudyDestroy(&study));
}

/* The last two fail only on a finer mesh. */
TEST(FailuresLeakNothing)
{
  static const char *const cases[][2] = {
      {"a_", "-mesh_box 5,5 -accuracy 0.1 -bc_all_dirichlet 0 -probe 3,3"},
      {"b_", "-mesh_box 9 -accuracy 0.1 -pde_type wave -pde_initial 0 -ts_max_time 1"},
      {"c_", "-mesh_box 5,5 -accuracy 1e-4 -bc_ymax_dirichlet 1 -bc_all_dirichlet 0/(x-0.125)"},
      {"d_", "-mesh_box 5 -accuracy 1e-4 -pde_initial x^2+0/(x-0.125) -ts_max_time 0.01"}};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    StenfitStudy study = Create(cases[k][0], cases[k][1]);
    REFUSED(StenfitStudyRun(study), PETSC_ERR_USER_INPUT);
    OK(StenfitStudyDestroy(&study));
  }
}

UNIT_MAIN(cmocka_unit_test(TheEstimateIsNearTheErrorOfTheEnergy), cmocka_unit_test(TheProblemIsStatedOnEachMesh),
          cmocka_unit_test(AStoppedRunClaimsNothing), cmocka_unit_test(FailuresLeakNothing))
