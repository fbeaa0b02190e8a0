/* A problem in an engineer's terms, and its answers, through the C calls. */
#include "unit.h"

enum { COUNT = 41 };

/* A radius from 0 to 2: "core" up to the "joint" at 1, and "shell" up to the "rim". */
static StenfitMesh CreateRadius(StenfitCoordinateSystem system)
{
  const PetscInt count = StenfitIsRoot(PETSC_COMM_WORLD) ? COUNT : 0, half = count / 2;
  PetscInt segments[COUNT][2];
  PetscReal x[COUNT];
  StenfitMesh mesh;

  for (int k = 0; k < COUNT; k++) {
    x[k] = 2.0 * (k + (k % 20 ? 0.3 * StenfitNoise((uint64_t)k) : 0)) / (COUNT - 1);
    segments[k][0] = k, segments[k][1] = k + 1;
  }
  OK(StenfitMeshCreate(PETSC_COMM_WORLD, &mesh) || StenfitMeshSetPoints(mesh, 1, count, x, NULL));
  OK(StenfitMeshAddElements(mesh, "core", STENFIT_SEGMENT, half, segments[0]));
  OK(StenfitMeshAddElements(mesh, "shell", STENFIT_SEGMENT, half, segments[half]));
  OK(StenfitMeshAddElements(mesh, "joint", STENFIT_POINT, count > 0, &half));
  OK(StenfitMeshAddElements(mesh, "rim", STENFIT_POINT, count > 0, (PetscInt[]){COUNT - 1}));
  OK(StenfitMeshSetCoordinateSystem(mesh, system) || StenfitMeshSetPartitioner(mesh, "metis"));
  return mesh;
}

/* Takes over the mesh. */
static StenfitPDE CreateProblem(StenfitMesh mesh, Vec *u)
{
  StenfitStencil stencil;
  StenfitPDE pde;

  OK(StenfitStencilCreate(mesh, &stencil) || StenfitPDECreate(stencil, &pde) || StenfitMeshCreateVec(mesh, 1, u));
  OK(StenfitStencilDestroy(&stencil) || StenfitMeshDestroy(&mesh));
  return pde;
}

static void Set(StenfitPDE pde, StenfitTerm term, const char where[], PetscScalar value)
{
  OK(StenfitPDESetConstant(pde, term, where, &value));
}

TEST(a_heated_ball_in_a_shell)
{
  StenfitMesh whole = CreateRadius(STENFIT_SPHERICAL), mesh;
  StenfitPlaceFigures regions[3], boundaries[3];
  PetscReal most;
  Vec u, flux;

  REFUSED(StenfitMeshCreateCut(whole, 1, (const char *[]){"rim"}, &mesh), PETSC_ERR_USER_INPUT);
  OK(StenfitMeshCreateCut(whole, 1, (const char *[]){"joint"}, &mesh) || StenfitMeshDestroy(&whole));
  StenfitPDE pde = CreateProblem(mesh, &u);
  Set(pde, STENFIT_REGION_POWER, "core", 4 * PETSC_PI);
  Set(pde, STENFIT_CONTACT, "joint", 4);
  Set(pde, STENFIT_DIRICHLET, "rim", 0);
  OK(StenfitPDESolve(pde, u) || StenfitPDEMeasurePlaces(pde, 0, u, regions, boundaries));
  BELOW(fabs(regions[0].source - 4 * PETSC_PI) + fabs(regions[1].size - 28 * PETSC_PI / 3), 1e-12);
  BELOW(fabs(boundaries[0].min - 0.5) + fabs(boundaries[0].max - 0.75) + fabs(regions[0].max - 1.25), 3e-3);
  assert_true(isnan(regions[2].size));
  OK(VecDuplicate(u, &flux) || StenfitPDEComputeFlux(pde, 0, u, flux) || VecMax(flux, NULL, &most));
  BELOW(fabs(most - 1), 0.05);
  OK(VecDestroy(&flux) || VecDestroy(&u) || StenfitPDEDestroy(&pde));
}

TEST(a_point_source_inside_a_conductor)
{
  StenfitPlaceFigures regions[3], boundaries[3];
  Vec u;
  StenfitPDE pde = CreateProblem(CreateRadius(STENFIT_CARTESIAN), &u);

  OK(StenfitPDEAddPoint(pde, "spot", (PetscReal[]){0.5123}));
  Set(pde, STENFIT_POINT_SOURCE, "spot", 3);
  Set(pde, STENFIT_FLOATING, "rim", 2);
  Set(pde, STENFIT_DIRICHLET, NULL, 0);
  OK(StenfitPDESolve(pde, u) || StenfitPDEMeasurePlaces(pde, 0, u, regions, boundaries));
  BELOW(fabs(regions[1].max - (3 * 0.5123 + 2 * 2)) + fabs(regions[0].source - 3), 1e-7);
  OK(VecDestroy(&u) || StenfitPDEDestroy(&pde));
}

TEST(modes_of_a_ball)
{
  PetscReal eigenvalues[2], top;
  Vec u, *modes;
  StenfitPDE pde = CreateProblem(CreateRadius(STENFIT_SPHERICAL), &u);

  Set(pde, STENFIT_DIRICHLET, "rim", 0);
  OK(VecDuplicateVecs(u, 2, &modes));
#if defined(STENFIT_HAVE_SLEPC)
  OK(StenfitPDEComputeModes(pde, 0, u, 2, eigenvalues, modes) || VecMax(modes[0], NULL, &top));
  BELOW(fabs(eigenvalues[0] / PetscSqr(PETSC_PI / 2) - 1) + fabs(eigenvalues[1] / PetscSqr(PETSC_PI) - 1), 0.01);
  BELOW(fabs(top - 1), 1e-12);
#else
  (void)top;
  REFUSED(StenfitPDEComputeModes(pde, 0, u, 2, eigenvalues, modes), PETSC_ERR_USER_INPUT);
#endif
  OK(VecDestroyVecs(2, &modes) || VecDestroy(&u) || StenfitPDEDestroy(&pde));
}

static void Write(const char filename[], const char text[])
{
  FILE *file = StenfitIsRoot(PETSC_COMM_WORLD) ? fopen(filename, "w") : NULL;

  if (file) OK(fputs(text, file) < 0 || fclose(file));
  OK(MPI_Barrier(PETSC_COMM_WORLD));
}

/* The rim's value is a + b + T. It starts at 1 + 0 + 6, and ends at 3 + 5 + 6. */
TEST(tables_and_data_from_a_steady_start)
{
  StenfitMesh mesh = CreateRadius(STENFIT_CYLINDRICAL);
  PetscReal least;
  Vec u;
  TS ts;

  Write("field.csv", "x,u\n-1,-3\n0,0\n1,3\n2,6\n3,9\n");
  Write("short.csv", "x,u\n0,0\n0.25,0\n0.5,0\n0.75,0\n");
  Write("table.csv", "t,b\n0,0\n1,5\n100,5\n");
  REFUSED(StenfitMeshLoadData(mesh, "T", "short.csv", NULL), PETSC_ERR_USER_INPUT);
  OK(StenfitMeshLoadData(mesh, "T", "field.csv", NULL));
  StenfitPDE pde = CreateProblem(mesh, &u);
  REFUSED(StenfitPDEAddTable(pde, "a", 2, (PetscReal[]){1, 1}, (PetscReal[]){1, 3}), PETSC_ERR_USER_INPUT);
  OK(StenfitPDEAddTable(pde, "a", 2, (PetscReal[]){0, 1}, (PetscReal[]){1, 3}) ||
     StenfitPDELoadTables(pde, "table.csv"));
  OK(StenfitPDESetExpression(pde, STENFIT_DIRICHLET, "rim", "a(t) + b(t) + T") ||
     StenfitPDESetInitialSteady(pde, PETSC_TRUE));
  OK(VecDestroy(&u) || TSCreate(PETSC_COMM_WORLD, &ts) || TSSetMaxTime(ts, 20) || StenfitPDESetUpTS(pde, ts));
  OK(TSGetSolution(ts, &u) || VecMin(u, NULL, &least));
  BELOW(fabs(least - 7), 1e-7);
  OK(TSSolve(ts, NULL) || VecMin(u, NULL, &least));
  BELOW(fabs(least - 14), 1e-4);
  OK(TSDestroy(&ts) || StenfitPDEDestroy(&pde));
}

static PetscErrorCode OfCell(const StenfitPoint *point, PetscScalar values[], void *context PETSC_UNUSED)
{
  values[0] = point->columns[0];
  return PETSC_SUCCESS;
}

TEST(a_function_of_cell_data)
{
  StenfitMesh mesh;
  PetscReal most;
  Vec u;

  Write("bar.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 2 0 0\n4 3 0 0\n$EndNodes\n"
                   "$Elements\n4\n1 1 1 1 1 2\n2 1 1 1 2 3\n3 1 1 1 3 4\n4 15 1 7 1\n$EndElements\n"
                   "$ElementData\n1\n\"k\"\n0\n3\n0\n1\n3\n1 1\n2 2\n3 4\n$EndElementData\n");
  OK(StenfitMeshCreate(PETSC_COMM_WORLD, &mesh) || StenfitMeshLoad(mesh, "bar.msh"));
  StenfitPDE pde = CreateProblem(mesh, &u);
  OK(StenfitPDESetFunction(pde, STENFIT_DIFFUSION, NULL, STENFIT_VARIES_SPACE | STENFIT_VARIES_CELL, OfCell, NULL,
                           NULL));
  Set(pde, STENFIT_DIRICHLET, "7", 0);
  Set(pde, STENFIT_BOUNDARY_POWER, NULL, 4);
  OK(StenfitPDESolve(pde, u) || VecMax(u, NULL, &most));
  BELOW(fabs(most - 7), 1e-7);
  OK(VecDestroy(&u) || StenfitPDEDestroy(&pde));
}

UNIT_MAIN(cmocka_unit_test(a_heated_ball_in_a_shell), cmocka_unit_test(a_point_source_inside_a_conductor),
          cmocka_unit_test(modes_of_a_ball), cmocka_unit_test(tables_and_data_from_a_steady_start),
          cmocka_unit_test(a_function_of_cell_data))
