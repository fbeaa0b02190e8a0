/* Meshes cut into simplices and bisected: conforming, in shape, balanced, and the same on any number of ranks. */
#include "mesh/refinement/adapt.h"
#include "mesh/refinement/split.h"
#include "unit.h"

enum { MOST_GROUPS = 8 };

typedef StenfitMesh Source(MPI_Comm comm);
/* Whether to mark the edge from a to b, which are input numbers; x is its middle. */
typedef bool Rule(int level, PetscInt a, PetscInt b, const PetscReal x[3]);

/* ---- Sources ---- */

static StenfitMesh Box(MPI_Comm comm, PetscInt dim, PetscInt side, PetscInt periods, PetscReal jitter)
{
  const PetscInt counts[3] = {side, side, side};
  const PetscBool periodic[3] = {periods > 0, periods > 1, periods > 2};
  StenfitMesh mesh;

  OK(StenfitMeshCreate(comm, &mesh));
  OK(StenfitMeshSetBox(mesh, dim, counts, NULL, NULL, periodic, jitter));
  return mesh;
}

static StenfitMesh Line(MPI_Comm comm)
{
  return Box(comm, 1, 9, 0, 0.3);
}

static StenfitMesh Ring(MPI_Comm comm)
{
  return Box(comm, 1, 9, 1, 0.3);
}

static StenfitMesh Square(MPI_Comm comm)
{
  return Box(comm, 2, 6, 0, 0.3);
}

static StenfitMesh Torus(MPI_Comm comm)
{
  return Box(comm, 2, 6, 2, 0.2);
}

static StenfitMesh Cube(MPI_Comm comm)
{
  return Box(comm, 3, 4, 0, 0);
}

static StenfitMesh Channel(MPI_Comm comm)
{
  return Box(comm, 3, 5, 2, 0.15);
}

static StenfitMesh Crystal(MPI_Comm comm)
{
  return Box(comm, 3, 4, 3, 0);
}

/* From a host that has all the points on rank 0. */
static StenfitMesh Points(MPI_Comm comm, PetscInt dim, PetscInt count, const PetscReal x[])
{
  StenfitMesh mesh;

  OK(StenfitMeshCreate(comm, &mesh));
  OK(StenfitMeshSetPoints(mesh, dim, StenfitIsRoot(comm) ? count : 0, x, NULL));
  return mesh;
}

static void Add(StenfitMesh mesh, const char name[], StenfitShape shape, PetscInt count, const PetscInt vertices[])
{
  OK(StenfitMeshAddElements(mesh, name, shape, StenfitIsRoot(PetscObjectComm((PetscObject)mesh)) ? count : 0,
                            vertices));
}

/* A cube with a pyramid on top, a prism beside it, and a mirrored tetrahedron on the pyramid. */
static StenfitMesh House(MPI_Comm comm)
{
  static const PetscReal x[][3] = {{1, 1, 1}, {0, 1, 0}, {1, 0, 0},       {0, 0, 1},   {0, 0, 0},   {1, 1, 0},
                                   {1, 0, 1}, {0, 1, 1}, {0.5, 0.5, 1.8}, {2, 0.5, 0}, {2, 0.5, 1}, {0.5, -0.5, 1.8}};
  StenfitMesh mesh = Points(comm, 3, PETSC_STATIC_ARRAY_LENGTH(x), x[0]);

  Add(mesh, "room", STENFIT_HEXAHEDRON, 1, (PetscInt[]){4, 2, 5, 1, 3, 6, 0, 7});
  Add(mesh, "attic", STENFIT_PYRAMID, 1, (PetscInt[]){3, 6, 0, 7, 8});
  Add(mesh, "attic", STENFIT_TETRAHEDRON, 1, (PetscInt[]){6, 3, 8, 11});
  Add(mesh, "bay", STENFIT_PRISM, 1, (PetscInt[]){2, 9, 5, 6, 10, 0});
  Add(mesh, "floor", STENFIT_QUADRILATERAL, 1, (PetscInt[]){4, 2, 5, 1});
  Add(mesh, "floor", STENFIT_TRIANGLE, 1, (PetscInt[]){2, 9, 5});
  Add(mesh, "ceiling", STENFIT_QUADRILATERAL, 1, (PetscInt[]){3, 6, 0, 7});
  Add(mesh, "wire", STENFIT_SEGMENT, 2, (PetscInt[]){4, 3, 3, 8});
  Add(mesh, "tip", STENFIT_POINT, 1, (PetscInt[]){8});
  return mesh;
}

/* Moves a point of the unit box to its place in a curved body. */
typedef void Map(const PetscReal box[3], PetscReal x[3]);

/* Eight hexahedra, each with three faces on the unit sphere. */
static void ToBall(const PetscReal box[3], PetscReal x[3])
{
  PetscReal radius = 0;

  for (int axis = 0; axis < 3; axis++) {
    x[axis] = 2 * box[axis] - 1;
    radius = PetscMax(radius, fabs(x[axis]));
  }
  (void)Normalize(x);
  Scale(radius, x);
}

/* A quarter of a pipe whose wall is a quarter as thick as its chords are far from their arcs. */
static const PetscReal wall = 0.02;

static void ToPipe(const PetscReal box[3], PetscReal x[3])
{
  x[0] = (1 - wall * box[1]) * cos(PETSC_PI / 2 * box[0]);
  x[1] = (1 - wall * box[1]) * sin(PETSC_PI / 2 * box[0]);
  x[2] = box[2];
}

/* A mapped box with three vertices a side. Only the edges on its boundary are bent, unless `bends_all`. */
static StenfitMesh Curved(MPI_Comm comm, PetscInt dim, Map *map, bool bends_all)
{
  StenfitMesh mesh = Box(comm, dim, 3, 0, 0);
  const StenfitGeometry *local = &mesh->local;
  PetscReal middle[3], x[2][3];
  PetscScalar *values;
  StenfitBend *bends;
  Vec moved;

  OK(StenfitMeshCreateCoordinates(mesh, &moved));
  OK(PetscCalloc1(local->link_start[local->owned] + 1, &bends));
  OK(VecGetArray(moved, &values));
  for (PetscInt v = 0; v < local->owned; v++) {
    map(local->x[v], x[0]);
    OK(PetscArraycpy(values + v * dim, x[0], dim));
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
      const PetscInt other = local->links[l].vertex;
      bends[l] = (StenfitBend){.ends = {local->input_number[v], local->input_number[other]}};
      if (!bends_all && !local->links[l].on_boundary) continue;
      MeanOf(2, (int[]){(int)v, (int)other}, local->x, middle);
      map(middle, bends[l].offset);
      map(local->x[other], x[1]);
      MeanOf(2, NULL, x, middle);
      AddScaled(-1, middle, bends[l].offset);
    }
  }
  OK(VecRestoreArray(moved, &values));
  const PetscInt count = local->link_start[local->owned];
  OK(StenfitMeshMovePoints(mesh, moved));
  OK(StenfitInputSetBends(comm, &mesh->input, count, bends));
  mesh->input.bends.are_settled = true;
  mesh->input.bends.doubt = 0.125;
  OK(PetscFree(bends));
  OK(VecDestroy(&moved));
  return mesh;
}

/* ---- Rules ---- */

static bool AtRandom(int level, PetscInt a, PetscInt b, const PetscReal x[3] PETSC_UNUSED)
{
  return StenfitNoise(StenfitScramble(StenfitScramble((uint64_t)a) + (uint64_t)b) + (uint64_t)level) < -0.95;
}

static bool AtRandomNearOrigin(int level, PetscInt a, PetscInt b, const PetscReal x[3])
{
  return a == 0 || (Length(x) < 2 * pow(0.6, level) && AtRandom(level, a, b, x));
}

static bool Never(int level PETSC_UNUSED, PetscInt a PETSC_UNUSED, PetscInt b PETSC_UNUSED,
                  const PetscReal x[3] PETSC_UNUSED)
{
  return false;
}

static bool Always(int level, PetscInt a, PetscInt b, const PetscReal x[3])
{
  return !Never(level, a, b, x);
}

static bool Mostly(int level, PetscInt a, PetscInt b, const PetscReal x[3])
{
  return a == level || AtRandom(level, a, b, x);
}

/* ---- Measures ---- */

typedef struct {
  PetscReal volume, area;
  PetscReal of_group[MOST_GROUPS]; /* the size of its elements */
} Sizes;

static PetscReal ElementSize(PetscInt dim, PetscReal x[][3])
{
  PetscReal edges[3][3] = {{0}}, area[3];

  for (PetscInt k = 0; k < dim; k++) Subtract(x[k + 1], x[0], edges[k]);
  Cross(edges[0], edges[1], area);
  return dim == 3 ? fabs(Dot(area, edges[2])) / 6 : dim == 2 ? Length(area) / 2 : dim ? Length(edges[0]) : 1;
}

static void AddGroupSizes(const StenfitInput *input, const StenfitElements *elements, Sizes *sizes)
{
  PetscReal(*x)[3];

  OK(StenfitElementsFetch(elements, input->layout, sizeof(*x), input->x, &x));
  for (PetscInt k = 0; k < elements->count; k++)
    for (PetscInt label = elements->items[k].label; label; label = input->groups.links[label].rest)
      sizes->of_group[input->groups.links[label].group] +=
          ElementSize(StenfitShapes[elements->items[k].shape].dim, x + k * elements->width);
  OK(PetscFree(x));
}

/* A face that its two cells cut differently adds to the area of the boundary. Groups are measured on simplices only. */
static Sizes Measure(StenfitMesh mesh)
{
  const StenfitGeometry *local = &mesh->local;
  Sizes sizes = {0};

  OK(StenfitMeshSetUp(mesh));
  for (PetscInt v = 0; v < local->owned; v++) sizes.volume += local->volumes[v];
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++) sizes.area += local->patches[p].area;
  AddGroupSizes(&mesh->input, &mesh->input.cells, &sizes);
  AddGroupSizes(&mesh->input, &mesh->input.marks, &sizes);
  OK(StenfitReduce(mesh->layout->comm, sizeof(sizes) / sizeof(PetscReal), MPIU_REAL, MPI_SUM, &sizes));
  return sizes;
}

/* The least size of a cell over that power of its longest edge; mirrored cells count as negative. */
static void Shapes(StenfitMesh mesh, PetscReal *least, PetscReal *signed_sum)
{
  const StenfitInput *input = &mesh->input;
  PetscReal(*x)[3], edge[3];

  *least = INFINITY, *signed_sum = 0;
  OK(StenfitElementsFetch(&input->cells, input->layout, sizeof(*x), input->x, &x));
  for (PetscInt k = 0; k < input->cells.count; k++) {
    PetscReal(*corners)[3] = x + k * input->cells.width, longest = 0;
    const PetscReal size = StenfitSimplexSize(mesh->dim, (int[]){0, 1, 2, 3}, corners);
    for (PetscInt a = 0; a <= mesh->dim; a++)
      for (PetscInt b = 0; b < a; b++) {
        Subtract(corners[a], corners[b], edge);
        longest = PetscMax(longest, Length(edge));
      }
    *least = PetscMin(*least, fabs(size) / pow(longest, (PetscReal)mesh->dim));
    *signed_sum += size;
  }
  OK(PetscFree(x));
  OK(StenfitReduce(mesh->layout->comm, 1, MPIU_REAL, MPI_MIN, least));
  OK(StenfitReduce(mesh->layout->comm, 1, MPIU_REAL, MPI_SUM, signed_sum));
}

/* Collective. A hash of a distributed array that depends on its order but not on the ranks. */
static uint64_t Hash(MPI_Comm comm, PetscInt count, size_t size, const void *items)
{
  PetscLayout layout = NULL;
  uint64_t hash = 0;

  OK(StenfitLayoutCreate(comm, count, &layout));
  for (size_t k = 0; k < count * size; k++)
    hash += StenfitScramble((layout->rstart * size + k) << 8 | ((const uint8_t *)items)[k]);
  OK(PetscLayoutDestroy(&layout));
  OK(StenfitReduce(comm, 1, MPI_UINT64_T, MPI_SUM, &hash));
  return hash;
}

/* Of the first `count` vertices. */
static uint64_t HashVertices(StenfitMesh mesh, PetscInt count)
{
  const StenfitInput *input = &mesh->input;
  const PetscInt own = PetscClipInterval(count - input->layout->rstart, 0, input->count);

  return Hash(mesh->layout->comm, own, sizeof(*input->x), input->x) +
         Hash(mesh->layout->comm, input->frame.period_count ? own : 0, sizeof(PetscInt), input->master);
}

static uint64_t HashInput(StenfitMesh mesh)
{
  const StenfitElements *lists[] = {&mesh->input.cells, &mesh->input.marks};
  uint64_t hash = HashVertices(mesh, mesh->input.layout->N);

  for (int k = 0; k < 2; k++)
    hash += Hash(mesh->layout->comm, lists[k]->count, sizeof(StenfitElement), lists[k]->items) +
            Hash(mesh->layout->comm, lists[k]->count, lists[k]->width * sizeof(PetscInt), lists[k]->vertices);
  return hash;
}

/* ---- Steps ---- */

static StenfitMesh Simplicial(StenfitMesh mesh)
{
  StenfitMesh simplicial;

  OK(StenfitMeshCreateSimplicial(mesh, &simplicial));
  OK(StenfitMeshDestroy(&mesh));
  return simplicial;
}

static StenfitMesh Bisect(StenfitMesh mesh, Rule *rule, int level, Vec *field)
{
  const StenfitGeometry *local = &mesh->local;
  StenfitMesh finer;
  Vec old = field ? *field : NULL;
  bool *marked;

  OK(PetscMalloc1(local->link_start[local->owned] + 1, &marked));
  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
      PetscReal x[3];
      StenfitMeshOffset(mesh, v, local->links[l].vertex, x);
      Scale(0.5, x);
      AddScaled(1, local->x[v], x);
      marked[l] = rule(level, local->input_number[v], local->input_number[local->links[l].vertex], x);
    }
  OK(StenfitMeshCreateBisected(mesh, marked, field != NULL, &old, &finer, field));
  assert_int_equal(HashVertices(finer, mesh->input.layout->N), HashVertices(mesh, mesh->input.layout->N));
  OK(PetscFree(marked));
  OK(VecDestroy(&old));
  OK(StenfitMeshDestroy(&mesh));
  return finer;
}

static StenfitMesh Refine(StenfitMesh mesh, Rule *rule, int levels, Vec *field)
{
  for (int level = 0; level < levels; level++) mesh = Bisect(mesh, rule, level, field);
  return mesh;
}

static const struct {
  Source *source;
  int levels;
} cases[] = {{Line, 12}, {Ring, 12}, {Square, 10}, {Torus, 10}, {Cube, 4}, {Channel, 3}, {Crystal, 4}, {House, 7}};

/* ---- Tests ---- */

TEST(QuadrilateralsAreCutThroughStraightAndReflexCorners)
{
  const PetscInt numbers[4] = {0, 1, 2, 3};
  int triangles[STENFIT_MOST_SIMPLICES][4];

  for (int turn = 0; turn < 16; turn++) {
    const PetscReal mirror = turn & 4 ? -1 : 1, dent = turn & 8 ? 0.5 : 0;
    const PetscReal dart[4][3] = {{0, mirror * dent}, {1, 0}, {0, mirror * 30}, {-1, 0}};
    PetscReal x[4][3];
    for (int c = 0; c < 4; c++) Copy(dart[(c + turn) % 4], x[c]);
    assert_int_equal(StenfitShapeSplit(STENFIT_QUADRILATERAL, numbers, x, triangles), 2);
    for (int k = 0; k < 2; k++) BELOW(fabs(mirror * StenfitSimplexSize(2, triangles[k], x) - (30 - dent)), 1e-13);
  }
}

TEST(SimplicesFillTheSameBody)
{
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    StenfitMesh mesh = cases[k].source(PETSC_COMM_WORLD), simplicial, again;
    const Sizes before = Measure(mesh);
    OK(StenfitMeshCreateSimplicial(mesh, &simplicial));
    const Sizes after = Measure(simplicial);
    BELOW(fabs(after.volume - before.volume) + fabs(after.area - before.area), 1e-12);
    assert_int_equal(simplicial->input.cells.width, mesh->dim + 1);
    assert_memory_equal(simplicial->local.x, mesh->local.x, mesh->local.owned * sizeof(*mesh->local.x));
    OK(StenfitMeshCreateSimplicial(simplicial, &again));
    assert_ptr_equal(again, simplicial);
    OK(StenfitMeshDestroy(&again));
    OK(StenfitMeshDestroy(&simplicial));
    OK(StenfitMeshDestroy(&mesh));
  }
}

/* Cut from their lowest corners, some of these hexahedra have an inverted piece. */
TEST(DistortedCellsAreCutAnotherWay)
{
  StenfitMesh mesh = Simplicial(Box(PETSC_COMM_WORLD, 3, 10, 0, 0.4));
  StenfitMesh serial = Simplicial(Box(PETSC_COMM_SELF, 3, 10, 0, 0.4));
  const Sizes sizes = Measure(mesh);

  BELOW(fabs(sizes.volume - 1) + fabs(sizes.area - 6), 1e-12);
  assert_int_equal(HashInput(mesh), HashInput(serial));
  OK(StenfitMeshDestroy(&mesh));
  OK(StenfitMeshDestroy(&serial));
}

TEST(WhatCannotBeCutIsRefused)
{
  const PetscReal crossed[] = {0, 0, 4, 0, 1, 1, 2, 1}, corners[] = {0, 0, 1, 0, 1, 1, 0, 1};
  StenfitMesh bow_tie = Points(PETSC_COMM_WORLD, 2, 4, crossed), cloud = Points(PETSC_COMM_WORLD, 2, 4, corners);
  StenfitMesh square = Square(PETSC_COMM_WORLD), result;

  Add(bow_tie, NULL, STENFIT_QUADRILATERAL, 1, (PetscInt[]){0, 1, 2, 3});
  REFUSED(StenfitMeshCreateSimplicial(bow_tie, &result), PETSC_ERR_USER_INPUT);
  OK(StenfitMeshSetUp(cloud));
  REFUSED(StenfitMeshCreateSimplicial(cloud, &result), PETSC_ERR_USER_INPUT);
  REFUSED(StenfitMeshCreateBisected(square, NULL, 0, NULL, &result, NULL), PETSC_ERR_ARG_WRONG);
  OK(StenfitMeshDestroy(&bow_tie));
  OK(StenfitMeshDestroy(&cloud));
  OK(StenfitMeshDestroy(&square));
}

TEST(BisectionConformsAndKeepsTheGroups)
{
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    StenfitMesh mesh = Simplicial(cases[k].source(PETSC_COMM_WORLD));
    const PetscInt first_count = mesh->layout->N, boundaries = mesh->boundaries.count;
    const Sizes before = Measure(mesh);
    PetscReal least, oriented[2];
    Shapes(mesh, &least, &oriented[0]);
    mesh = Refine(mesh, Mostly, cases[k].levels, NULL);
    const Sizes after = Measure(mesh);
    Shapes(mesh, &least, &oriented[1]);
    BELOW(3 * first_count, mesh->layout->N);
    BELOW(fabs(after.volume - before.volume) + fabs(after.area - before.area), 1e-11);
    BELOW(fabs(oriented[1] - oriented[0]), 1e-11);
    for (int g = 0; g < MOST_GROUPS; g++) BELOW(fabs(after.of_group[g] - before.of_group[g]), 1e-11);
    assert_int_equal(mesh->boundaries.count, boundaries);
    OK(StenfitMeshDestroy(&mesh));
  }
}

TEST(TheMeshDoesNotDependOnTheRanks)
{
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    StenfitMesh mesh = Refine(Simplicial(cases[k].source(PETSC_COMM_WORLD)), Mostly, cases[k].levels, NULL);
    StenfitMesh serial = Refine(Simplicial(cases[k].source(PETSC_COMM_SELF)), Mostly, cases[k].levels, NULL);
    assert_int_equal(HashInput(mesh), HashInput(serial));
    OK(StenfitMeshDestroy(&mesh));
    OK(StenfitMeshDestroy(&serial));
  }
}

/* The many equal lengths of a cube are rounded differently after scaling. */
TEST(TheMeshDoesNotDependOnRoundOff)
{
  const PetscReal scales[2] = {1, 0.37};
  uint64_t hashes[2];

  for (int k = 0; k < 2; k++) {
    StenfitMesh mesh = Cube(PETSC_COMM_WORLD);
    OK(StenfitMeshSetScale(mesh, scales[k]));
    mesh = Refine(Simplicial(mesh), AtRandom, 4, NULL);
    hashes[k] = Hash(PETSC_COMM_WORLD, mesh->input.cells.count, 4 * sizeof(PetscInt), mesh->input.cells.vertices);
    OK(StenfitMeshDestroy(&mesh));
  }
  assert_int_equal(hashes[0], hashes[1]);
}

TEST(NoMarksChangeNothingAndAllMarksHalveEveryEdge)
{
  StenfitMesh mesh = Simplicial(Cube(PETSC_COMM_WORLD));
  const uint64_t before = HashInput(mesh);

  mesh = Bisect(mesh, Never, 0, NULL);
  assert_int_equal(HashInput(mesh), before);
  mesh = Bisect(mesh, Always, 0, NULL);
  assert_int_equal(mesh->layout->N, 7 * 7 * 7);
  assert_int_equal(mesh->cell_count, 6 * 6 * 6 * 6);
  OK(StenfitMeshDestroy(&mesh));
}

static double Height(const double x[3], const void *context PETSC_UNUSED)
{
  return 1 + x[2];
}

TEST(LinearFieldsStayExact)
{
  StenfitMesh house = Simplicial(House(PETSC_COMM_WORLD)), channel = Simplicial(Channel(PETSC_COMM_WORLD));
  Vec field, expected;

  OK(StenfitMeshCreateCoordinates(house, &field));
  house = Refine(house, Mostly, 6, &field);
  OK(StenfitMeshCreateCoordinates(house, &expected));
  BELOW(Mismatch(field, expected), 1e-15);
  OK(VecDestroy(&field));

  field = Sample(channel, Height, NULL);
  channel = Refine(channel, Mostly, 3, &field);
  BELOW(Mismatch(field, Sample(channel, Height, NULL)), 1e-15);
  OK(VecDestroy(&field));
  OK(StenfitMeshDestroy(&house));
  OK(StenfitMeshDestroy(&channel));
}

TEST(ColumnsWarningsAndThePrefixAreInherited)
{
  StenfitMesh mesh = Square(PETSC_COMM_WORLD);
  StenfitInput *input = &mesh->input;

  OK(PetscObjectSetOptionsPrefix((PetscObject)mesh, "part_"));
  OK(StenfitMeshSetUp(mesh));
  OK(StenfitStringsAdd(&input->warnings, "beware"));
  OK(StenfitStringsAdd(&input->columns, "y"));
  OK(PetscMalloc1(input->count, &input->data));
  for (PetscInt v = 0; v < input->count; v++) input->data[v] = input->x[v][1];
  mesh = Refine(Simplicial(mesh), Mostly, 4, NULL);
  for (PetscInt v = 0; v < mesh->local.count; v++) BELOW(fabs(mesh->local.data[v] - mesh->local.x[v][1]), 1e-15);
  assert_string_equal(mesh->input.warnings.items[0], "beware");
  assert_string_equal(((PetscObject)mesh)->prefix, "part_");
  OK(StenfitMeshDestroy(&mesh));
}

/* Refining towards one corner would leave nearly all the vertices to one rank. */
TEST(CellsStayInShapeAndTheLoadEven)
{
  Source *const sources[] = {Square, Cube, House};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(sources); k++) {
    StenfitMesh mesh = Simplicial(sources[k](PETSC_COMM_WORLD));
    PetscReal first, last, sum;
    Shapes(mesh, &first, &sum);
    mesh = Refine(mesh, AtRandomNearOrigin, 20, NULL);
    Shapes(mesh, &last, &sum);
    BELOW(first / last, 8);
    for (PetscMPIInt rank = 0; rank < mesh->layout->size; rank++)
      BELOW(mesh->layout->range[rank + 1] - mesh->layout->range[rank], 1.1 * mesh->layout->N / mesh->layout->size);
    OK(StenfitMeshDestroy(&mesh));
  }
}

/* The pipe's arcs are parabolas, and each adds 2/3 of base times height to the area within its chord. */
static PetscReal PipeVolume(void)
{
  const PetscReal half_angle = PETSC_PI / 8, sector = sin(half_angle) * (4 - cos(half_angle)) / 3;

  return 2 * sector * (1 - PetscSqr(1 - wall));
}

/* Chords miss a quarter as much of a parabola with every halving. */
TEST(VerticesFollowCurvedEdges)
{
  for (PetscInt dim = 2; dim <= 3; dim++) {
    StenfitMesh mesh = Refine(Simplicial(Curved(PETSC_COMM_WORLD, dim, ToPipe, true)), Always, 2, NULL);
    const PetscReal coarse = Measure(mesh).volume;
    mesh = Bisect(mesh, Always, 0, NULL);
    BELOW(fabs((4 * Measure(mesh).volume - coarse) / 3 / PipeVolume() - 1), 1e-10);
    assert_true(mesh->input.bends.are_settled && mesh->input.bends.doubt == 0.125);
    OK(StenfitMeshDestroy(&mesh));
  }
}

/* Refines a curved mesh at random. The sizes of its cells have the same sum with their signs only if none is inverted.
 */
static StenfitMesh RefineCurved(PetscInt dim, Map *map, bool bends_all, int levels, PetscReal *least_shape)
{
  StenfitMesh mesh = Refine(Simplicial(Curved(PETSC_COMM_WORLD, dim, map, bends_all)), Mostly, levels, NULL);
  StenfitMesh serial = Refine(Simplicial(Curved(PETSC_COMM_SELF, dim, map, bends_all)), Mostly, levels, NULL);
  PetscReal oriented;

  Shapes(mesh, least_shape, &oriented);
  BELOW(fabs(fabs(oriented) / (dim == 3 ? 6 : 2) / Measure(mesh).volume - 1), 1e-12);
  assert_int_equal(HashInput(mesh), HashInput(serial));
  OK(StenfitMeshDestroy(&serial));
  return mesh;
}

/* The coarse mesh is 10% too small. If only the faces of the wall are bent, they cannot be reached without inversion.
 */
TEST(AThinCurvedWallKeepsItsThickness)
{
  for (PetscInt dim = 2; dim <= 3; dim++)
    for (int bends_all = 0; bends_all < 2; bends_all++) {
      PetscReal least;
      StenfitMesh mesh = RefineCurved(dim, ToPipe, bends_all, dim == 2 ? 8 : 4, &least);
      if (bends_all) BELOW(fabs(Measure(mesh).volume / PipeVolume() - 1), 5e-3);
      OK(StenfitMeshDestroy(&mesh));
    }
}

/* Some of its tetrahedra have two faces on the sphere, between which the quadratic map is singular. */
TEST(ACoarseBallStaysInShape)
{
  PetscReal least;
  StenfitMesh mesh = RefineCurved(3, ToBall, false, 5, &least);

  BELOW(5e-3, least);
  BELOW(fabs(Measure(mesh).volume / (4 * PETSC_PI / 3) - 1), 0.04);
  OK(StenfitMeshDestroy(&mesh));
}

UNIT_MAIN(cmocka_unit_test(QuadrilateralsAreCutThroughStraightAndReflexCorners),
          cmocka_unit_test(SimplicesFillTheSameBody), cmocka_unit_test(DistortedCellsAreCutAnotherWay),
          cmocka_unit_test(WhatCannotBeCutIsRefused), cmocka_unit_test(BisectionConformsAndKeepsTheGroups),
          cmocka_unit_test(TheMeshDoesNotDependOnTheRanks), cmocka_unit_test(TheMeshDoesNotDependOnRoundOff),
          cmocka_unit_test(NoMarksChangeNothingAndAllMarksHalveEveryEdge), cmocka_unit_test(LinearFieldsStayExact),
          cmocka_unit_test(ColumnsWarningsAndThePrefixAreInherited), cmocka_unit_test(CellsStayInShapeAndTheLoadEven),
          cmocka_unit_test(VerticesFollowCurvedEdges), cmocka_unit_test(AThinCurvedWallKeepsItsThickness),
          cmocka_unit_test(ACoarseBallStaysInShape))
