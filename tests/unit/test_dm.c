/* Meshes from a host's DM: the operators act on the host's own vectors, and labels become groups. */
#include "mesh/mesh.h"
#include <petscdmda.h>
#include <petscdmplex.h>
#include <petscviewerhdf5.h>
#include <stenfit.h>
#include <setjmp.h>
#include <cmocka.h>

#define Check(call) assert_int_equal((call), 0)
#define AssertNear(value, truth) assert_true(fabs((value) - (truth)) < 1e-10)

typedef PetscReal Function(const PetscReal x[3]);

static PetscReal Plane(const PetscReal x[3])
{
  return 1 + 2 * x[0] - 3 * x[1] + 5 * x[2];
}

static PetscReal Wave(const PetscReal x[3])
{
  return sin(2 * PETSC_PI * x[0] + 1);
}

static DM CreatePlex(const char settings[])
{
  PetscOptions options;
  DM dm, shared;

  Check(PetscOptionsCreate(&options));
  Check(PetscOptionsPush(options));
  Check(PetscOptionsInsertString(options, "-dm_distribute 0 -dm_plex_simplex 0 -petscpartitioner_type simple"));
  Check(PetscOptionsInsertString(options, settings));
  /* A reference cell cannot be distributed. */
  Check(DMCreate(strstr(settings, "reference_cell") ? PETSC_COMM_SELF : PETSC_COMM_WORLD, &dm));
  Check(DMSetType(dm, DMPLEX));
  Check(DMSetFromOptions(dm));
  Check(DMPlexDistribute(dm, strstr(settings, "-overlap") != NULL, NULL, &shared));
  Check(PetscOptionsPop());
  Check(PetscOptionsDestroy(&options));
  if (!shared) return dm;
  Check(DMDestroy(&dm));
  return shared;
}

/* A vector that the DM lays out and that is filled from the DM's own coordinates. */
static Vec Sample(DM dm, Function *function)
{
  PetscInt dim, depth_dofs[4] = {1, 0, 0, 0}, components = 1, count;
  const PetscScalar *x;
  PetscScalar *values;
  PetscSection section;
  PetscBool is_plex;
  Vec coordinates, field;

  Check(DMGetDimension(dm, &dim));
  Check(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &is_plex));
  if (is_plex) {
    Check(DMSetNumFields(dm, 1));
    Check(DMPlexCreateSection(dm, NULL, &components, depth_dofs, 0, NULL, NULL, NULL, NULL, &section));
    Check(DMSetLocalSection(dm, section));
    Check(PetscSectionDestroy(&section));
  }
  Check(DMCreateGlobalVector(dm, &field));
  Check(DMGetCoordinates(dm, &coordinates));
  Check(VecGetLocalSize(field, &count));
  Check(VecGetArrayRead(coordinates, &x));
  Check(VecGetArray(field, &values));
  for (PetscInt v = 0; v < count; v++) {
    PetscReal point[3];
    Widen(dim, x + (size_t)v * dim, point);
    values[v] = function(point);
  }
  Check(VecRestoreArray(field, &values));
  Check(VecRestoreArrayRead(coordinates, &x));
  return field;
}

/* The largest difference between `factor` times a field plus `constant`, and a derivative along x of that field. */
static PetscReal DerivativeError(StenfitMesh mesh, Vec field, PetscInt order, PetscReal factor, PetscReal constant)
{
  const PetscInt orders[3] = {order, 0, 0};
  StenfitStencil stencil;
  PetscReal error;
  Mat derivative;
  Vec result;

  Check(StenfitStencilCreate(mesh, &stencil));
  if (order == 2) Check(StenfitStencilCreateLaplacian(stencil, &derivative));
  else Check(StenfitStencilCreateDerivative(stencil, 1, orders, NULL, NULL, &derivative));
  Check(VecDuplicate(field, &result));
  Check(MatMult(derivative, field, result));
  Check(VecAXPY(result, -factor, field));
  Check(VecShift(result, -constant));
  Check(VecNorm(result, NORM_INFINITY, &error));
  Check(VecDestroy(&result));
  Check(MatDestroy(&derivative));
  Check(StenfitStencilDestroy(&stencil));
  return error;
}

/* The size of a region or a boundary; of the whole mesh if there is no name. */
static PetscReal Measure(StenfitMesh mesh, bool is_region, const char name[])
{
  const StenfitGeometry *local = &mesh->local;
  const StenfitGroups *groups = &mesh->input.groups;
  StenfitFault fault = {0};
  StenfitInts named = {0};
  bool chosen[64] = {false};
  PetscReal sum = 0;

  Check(StenfitMeshSetUp(mesh));
  if (name) Check(StenfitGroupsSelect(&mesh->input, is_region, name, &named, &fault));
  for (PetscInt k = 0; k < named.count; k++) chosen[named.items[k]] = true;
  Check(PetscFree(named.items));
  assert_string_equal(fault.text, "");
  for (PetscInt k = 0; k < (is_region ? local->part_start : local->patch_start)[local->owned]; k++) {
    bool is_in = !name;
    for (PetscInt label = is_region ? local->parts[k].label : local->patches[k].label; label && !is_in;
         label = groups->links[label].rest)
      is_in = chosen[groups->links[label].group];
    if (is_in) sum += is_region ? local->parts[k].volume : local->patches[k].area;
  }
  Check(StenfitReduce(PetscObjectComm((PetscObject)mesh), 1, MPIU_REAL, MPI_SUM, &sum));
  return sum;
}

static StenfitMesh CheckLinear(DM dm, PetscReal volume)
{
  Vec field = Sample(dm, Plane);
  StenfitMesh mesh;

  Check(StenfitMeshCreateFromDM(dm, &mesh));
  Check(DMDestroy(&dm));
  AssertNear(Measure(mesh, true, NULL), volume);
  AssertNear(DerivativeError(mesh, field, 1, 0, 2), 0);
  Check(VecDestroy(&field));
  return mesh;
}

/* A sine with 8 vertices to a period of 1 is an eigenvector of the three-point second difference. */
static StenfitMesh CheckPeriodic(DM dm)
{
  Vec field = Sample(dm, Wave);
  StenfitMesh mesh;

  Check(StenfitMeshCreateFromDM(dm, &mesh));
  Check(DMDestroy(&dm));
  AssertNear(Measure(mesh, true, NULL), 1);
  AssertNear(DerivativeError(mesh, field, 2, 128 * (cos(PETSC_PI / 4) - 1), 0), 0);
  Check(VecDestroy(&field));
  return mesh;
}

static void EveryCellType(void **state)
{
  static const struct {
    const char *cell;
    PetscReal volume;
  } cases[] = {{"segment", 2},
               {"triangle", 2},
               {"quadrilateral", 4},
               {"tensor_quad", 4},
               {"tetrahedron", 4.0 / 3},
               {"hexahedron", 8},
               {"triangular_prism", 4},
               {"tensor_triangular_prism", 4},
               {"tensor_quadrilateral_prism", 8},
               {"pyramid", 8.0 / 3}};
  char settings[128];

  (void)state;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    (void)snprintf(settings, sizeof(settings), "-dm_plex_reference_cell_domain -dm_plex_cell %s -dm_refine 2",
                   cases[k].cell);
    StenfitMesh mesh = CheckLinear(CreatePlex(settings), cases[k].volume);
    Check(StenfitMeshDestroy(&mesh));
  }
}

static void FaceSetsGoByNumber(void **state)
{
  static const char *const cases[] = {"-dm_plex_box_faces 5,4 -dm_plex_box_upper 2,3",
                                      "-dm_plex_box_faces 5,4 -dm_plex_box_upper 2,3 -overlap"};

  (void)state;
  for (int k = 0; k < 2; k++) {
    StenfitMesh mesh = CheckLinear(CreatePlex(cases[k]), 6);
    AssertNear(Measure(mesh, false, "1"), 2);
    AssertNear(Measure(mesh, false, "2"), 3);
    AssertNear(Measure(mesh, false, "marker"), 10);
    assert_int_equal(mesh->local.pin_count, 0); /* although "marker" also holds the vertices */
    Check(StenfitMeshDestroy(&mesh));
  }
}

static void WithoutFaces(void **state)
{
  StenfitMesh mesh = CheckLinear(CreatePlex("-dm_plex_dim 3 -dm_plex_box_faces 3,3,3 -dm_plex_interpolate 0"), 1);

  (void)state;
  AssertNear(Measure(mesh, false, NULL), 6);
  Check(StenfitMeshDestroy(&mesh));
}

/* Each rank meets the values, and their combinations, in its own order. */
static void OverlappingRegions(void **state)
{
  DM dm = CreatePlex("-dm_plex_box_faces 4,6 -overlap");
  PetscInt first, end;

  (void)state;
  Check(DMCreateLabel(dm, "Cell Sets"));
  Check(DMCreateLabel(dm, "strip"));
  Check(DMCreateLabel(dm, "side"));
  Check(DMGetCoordinatesLocalSetUp(dm));
  Check(DMPlexGetHeightStratum(dm, 0, &first, &end));
  for (PetscInt cell = first; cell < end; cell++) {
    PetscReal centre[3], area;
    Check(DMPlexComputeCellGeometryFVM(dm, cell, &area, centre, NULL));
    Check(DMSetLabelValue(dm, "Cell Sets", cell, centre[1] < 0.5 ? 7 : 3));
    Check(DMSetLabelValue(dm, "side", cell, centre[0] < 0.25 ? 1 : 2));
    if (centre[1] > 5.0 / 6) Check(DMSetLabelValue(dm, "strip", cell, 1));
  }
  StenfitMesh mesh = CheckLinear(dm, 1);
  AssertNear(Measure(mesh, true, "7"), 0.5);
  AssertNear(Measure(mesh, true, "3"), 0.5);
  AssertNear(Measure(mesh, true, "strip"), 1.0 / 6);
  AssertNear(Measure(mesh, true, "side_1"), 0.25);
  AssertNear(Measure(mesh, true, "side_2"), 0.75);
  Check(StenfitMeshDestroy(&mesh));
}

static void PeriodicPlex(void **state)
{
  StenfitMesh mesh = CheckPeriodic(CreatePlex("-dm_plex_box_faces 8,4 -dm_plex_box_bd periodic,none"));

  (void)state;
  AssertNear(Measure(mesh, false, NULL), 2);
  Check(StenfitMeshDestroy(&mesh));
}

/* Both sides of an isoperiodic seam have vertices, but the DM's global vectors hold only the donors'. */
static void IsoperiodicPlex(void **state)
{
  static const char *const cases[] = {
      "-dm_plex_box_faces 8,4 -dm_plex_box_bd periodic,none",
      "-dm_plex_box_faces 8,4 -dm_plex_box_bd periodic,periodic",
      "-dm_plex_dim 3 -dm_plex_box_faces 8,4,4 -dm_plex_box_bd periodic,periodic,periodic"};
  char settings[256];

  (void)state;
  if (STENFIT_PETSC_BEFORE(21)) skip();
  for (int k = 0; k < 3; k++) {
    (void)snprintf(settings, sizeof(settings), "-dm_plex_shape zbox %s", cases[k]);
    StenfitMesh mesh = CheckPeriodic(CreatePlex(settings));
    AssertNear(Measure(mesh, false, NULL), k ? 0 : 2);
    Check(StenfitMeshDestroy(&mesh));
  }
}

static void NamedPlexFile(void **state)
{
  (void)state;
#if defined(STENFIT_HAVE_HDF5)
  DM dm = CreatePlex("-dm_plex_box_faces 5,4 -dm_plex_box_upper 2,3");
  PetscViewer viewer;
  StenfitMesh mesh;

  Check(PetscOptionsSetValue(NULL, "-dm_plex_view_hdf5_storage_version", "2.1.0"));
  Check(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  for (int count = 1; count <= 2; count++) {
    Check(PetscObjectSetName((PetscObject)dm, count == 1 ? "plate" : "copy"));
    Check(PetscViewerHDF5Open(PETSC_COMM_WORLD, "plex.h5", count == 1 ? FILE_MODE_WRITE : FILE_MODE_APPEND, &viewer));
    Check(PetscViewerPushFormat(viewer, PETSC_VIEWER_HDF5_PETSC));
    Check(DMView(dm, viewer));
    Check(PetscViewerPopFormat(viewer));
    Check(PetscViewerDestroy(&viewer));
    Check(StenfitMeshCreate(PETSC_COMM_WORLD, &mesh));
    assert_int_equal(StenfitMeshLoad(mesh, "plex.h5"), count == 1 ? 0 : PETSC_ERR_USER_INPUT);
    if (count == 1) AssertNear(Measure(mesh, true, NULL), 6);
    if (count == 1) AssertNear(Measure(mesh, false, "2"), 3);
    Check(StenfitMeshDestroy(&mesh));
  }
  Check(PetscPopErrorHandler());
  Check(PetscOptionsClearValue(NULL, "-dm_plex_view_hdf5_storage_version"));
  Check(DMDestroy(&dm));
#else
  skip();
#endif
}

static DM CreateLattice(PetscInt dim, DMBoundaryType ends, bool has_coordinates)
{
  DM dm;

  Check(DMDACreate(PETSC_COMM_WORLD, &dm));
  Check(DMSetDimension(dm, dim));
  Check(DMDASetSizes(dm, 8, dim > 1 ? 11 : 1, dim > 2 ? 4 : 1));
  Check(DMDASetBoundaryType(dm, ends, dim > 1 ? ends : DM_BOUNDARY_NONE, DM_BOUNDARY_NONE));
  Check(DMDASetDof(dm, 1));
  Check(DMDASetStencilWidth(dm, 1));
  Check(DMSetUp(dm));
  if (has_coordinates) Check(DMDASetUniformCoordinates(dm, 0, 1, 0, 1, 0, 1));
  return dm;
}

static void Lattices(void **state)
{
  (void)state;
  for (PetscInt dim = 1; dim <= 3; dim++) {
    StenfitMesh mesh = CheckLinear(CreateLattice(dim, DM_BOUNDARY_NONE, true), 1);
    assert_int_equal(mesh->boundaries.count, 2 * dim);
    for (PetscInt k = 0; k < 2 * dim; k++) AssertNear(Measure(mesh, false, mesh->boundaries.items[k]), 1);
    for (PetscInt p = 0; p < mesh->local.patch_start[mesh->local.owned]; p++) {
      const StenfitPatch *patch = &mesh->local.patches[p];
      const char *name = mesh->input.groups.names.items[mesh->input.groups.links[patch->label].group];
      AssertNear(patch->normal[name[0] - 'x'], strcmp(name + 1, "max") ? -1 : 1);
    }
    Check(StenfitMeshDestroy(&mesh));
    mesh = CheckPeriodic(CreateLattice(dim, DM_BOUNDARY_PERIODIC, true));
    AssertNear(Measure(mesh, false, NULL), dim == 3 ? 2 : 0);
    Check(StenfitMeshDestroy(&mesh));
  }
}

static void LatticeWithoutCoordinates(void **state)
{
  DM dm = CreateLattice(2, DM_BOUNDARY_PERIODIC, false);
  StenfitMesh mesh;

  (void)state;
  Check(StenfitMeshCreateFromDM(dm, &mesh));
  Check(StenfitMeshSetRefinement(mesh, 1));
  AssertNear(Measure(mesh, true, NULL), 1);
  assert_int_equal(mesh->layout->N, 16 * 22);
  Check(StenfitMeshDestroy(&mesh));
  Check(DMDestroy(&dm));
}

static void CurvedSurfaceIsRefused(void **state)
{
  DM dm = CreatePlex("-dm_plex_shape sphere");
  StenfitMesh mesh;

  (void)state;
  Check(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  assert_int_equal(StenfitMeshCreateFromDM(dm, &mesh), PETSC_ERR_USER_INPUT);
  Check(PetscPopErrorHandler());
  assert_null(mesh);
  Check(DMDestroy(&dm));
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(EveryCellType),
                                     cmocka_unit_test(FaceSetsGoByNumber),
                                     cmocka_unit_test(WithoutFaces),
                                     cmocka_unit_test(OverlappingRegions),
                                     cmocka_unit_test(PeriodicPlex),
                                     cmocka_unit_test(IsoperiodicPlex),
                                     cmocka_unit_test(NamedPlexFile),
                                     cmocka_unit_test(Lattices),
                                     cmocka_unit_test(LatticeWithoutCoordinates),
                                     cmocka_unit_test(CurvedSurfaceIsRefused)};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  const int failures = cmocka_run_group_tests(tests, NULL, NULL);
  PetscCall(PetscFinalize());
  return failures;
}
