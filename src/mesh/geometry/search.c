/* Edges for a point cloud: each point's Voronoi neighbours among its nearest points, except across the boundary.

   Points are first dealt to the ranks along the space-filling curve. A rank then asks the others for what lies within
   its points' local search radii, which bound the true ones, so the result does not depend on the ranks. */
#include "mesh/mesh.h"
#include "polytope.h"
#include "tree.h"

/* Relative differences that round-off can make, so that they must not decide on a lattice. */
static const PetscReal tie = 1e-6, least_face = 1e-5;
/* Sines of a boundary point's elevation over the tangent plane up to which it lies beside the point: loose for the
   first guess of the normal, and tight for the second. */
static const PetscReal beside[2] = {0.65, 0.15};
/* The cosine below which two normals face each other across a gap, and the share of an edge that may lie in front of a
   concave wall. */
static const PetscReal facing_cosine = -0.3, concave_share = 0.3;
/* A boundary point's cell is cut this far out, relative to its nearest face, so that its edges along the wall stay. */
static const PetscReal wall_offset = 0.2;

enum { MAX_CANDIDATES = 64 };

/* Enough that an inner point of a random cloud has all of them on one side less than once in a million. */
static const PetscInt candidate_counts[3] = {24, 32, MAX_CANDIDATES};

typedef struct {
  PetscReal x[3];
  PetscReal normal[3]; /* roughly outward; zero off the boundary */
  PetscInt number;     /* in input order */
  bool marked;
} Point;

typedef struct {
  PetscReal x[3], radius_squared;
} Query;

typedef struct {
  StenfitMesh mesh;
  PetscInt dim, wanted, own_count, count;
  Point *points;        /* this rank's, then those from others */
  StenfitExchange halo; /* to others: the indices of the points that they need */
  StenfitTree tree;
  StenfitFault fault;
} Search;

/* The nearest points to one point, with room for its own tangent plane. */
typedef struct {
  PetscInt count;
  const Point *points[MAX_CANDIDATES];
  PetscReal offsets[MAX_CANDIDATES][3], reach;
  StenfitPlane planes[MAX_CANDIDATES + 1];
} Candidates;

static PetscErrorCode FindMarked(StenfitMesh mesh, bool marked[])
{
  const StenfitInput *input = &mesh->input;
  StenfitExchange exchange = {.item_size = sizeof(PetscInt)};

  PetscFunctionBegin;
  for (size_t k = 0; k < (size_t)input->marks.count * input->marks.width; k++)
    PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(input->layout, input->marks.vertices[k]),
                                 &input->marks.vertices[k]));
  PetscCall(StenfitExchangeDeliver(input->layout->comm, &exchange));
  for (PetscInt k = 0; k < exchange.count; k++) marked[((PetscInt *)exchange.items)[k] - input->layout->rstart] = true;
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Deal(Search *search)
{
  const StenfitInput *input = &search->mesh->input;
  StenfitExchange exchange = {.item_size = sizeof(Point)};
  PetscInt run_count, *runs, *order;
  uint64_t *keys;
  bool *marked;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(input->count, &marked));
  PetscCall(FindMarked(search->mesh, marked));
  PetscCall(StenfitMeshCurveKeys(search->mesh, &keys));
  PetscCall(StenfitMeshCurveRuns(search->mesh, keys, 64 * (PetscInt)input->layout->size, &run_count, &runs));
  PetscCall(StenfitSortKeys(input->count, keys, &order));
  for (PetscInt k = 0; k < input->count; k++) {
    const PetscInt v = order[k];
    Point point = {.number = input->layout->rstart + v};
    Copy(input->x[v], point.x);
    if (input->frame.has_normals) Copy(input->normals[v], point.normal);
    point.marked = Normalize(point.normal) > 0 || marked[v];
    PetscCall(
        StenfitExchangeAdd(&exchange, (PetscMPIInt)((PetscInt64)runs[v] * input->layout->size / run_count), &point));
  }
  PetscCall(StenfitExchangeDeliver(input->layout->comm, &exchange));
  search->own_count = search->count = exchange.count;
  search->points = exchange.items;
  exchange.items = NULL;
  PetscCall(StenfitExchangeReset(&exchange));
  PetscCall(PetscFree(marked));
  PetscCall(PetscFree(keys));
  PetscCall(PetscFree(runs));
  PetscCall(PetscFree(order));
  PetscCall(StenfitTreeCreate(search->count, search->points, sizeof(Point), &search->tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SendQueries(const Search *search, StenfitExchange *queries)
{
  PetscLayout layout = search->mesh->input.layout;
  PetscReal own[2][3] = {{PETSC_INFINITY, PETSC_INFINITY, PETSC_INFINITY},
                         {PETSC_NINFINITY, PETSC_NINFINITY, PETSC_NINFINITY}};
  PetscReal(*boxes)[2][3];
  StenfitHit hits[MAX_CANDIDATES + 1];
  PetscMPIInt self;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < search->own_count; k++)
    for (int axis = 0; axis < 3; axis++) {
      own[0][axis] = PetscMin(own[0][axis], search->points[k].x[axis]);
      own[1][axis] = PetscMax(own[1][axis], search->points[k].x[axis]);
    }
  PetscCall(PetscMalloc1(layout->size, &boxes));
  PetscCallMPI(MPI_Comm_rank(layout->comm, &self));
  PetscCallMPI(MPI_Allgather(own, 6, MPIU_REAL, boxes, 6, MPIU_REAL, layout->comm));
  for (PetscInt k = 0; k < search->own_count; k++) {
    Query query = {.radius_squared = PETSC_MAX_REAL};
    Copy(search->points[k].x, query.x);
    if (StenfitTreeNearest(&search->tree, query.x, PETSC_MAX_REAL, search->wanted + 1, hits) > search->wanted)
      query.radius_squared = hits[search->wanted].distance_squared * (1 + 1e-5) + DBL_MIN;
    for (PetscMPIInt rank = 0; rank < layout->size; rank++) {
      PetscReal gap[3];
      for (int axis = 0; axis < 3; axis++)
        gap[axis] = PetscMax(0, PetscMax(boxes[rank][0][axis] - query.x[axis], query.x[axis] - boxes[rank][1][axis]));
      if (rank != self && Dot(gap, gap) < query.radius_squared) PetscCall(StenfitExchangeAdd(queries, rank, &query));
    }
  }
  PetscCall(PetscFree(boxes));
  PetscCall(StenfitExchangeDeliver(layout->comm, queries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the points that each other rank needs. */
static PetscErrorCode PlanHalo(Search *search)
{
  StenfitExchange queries = {.item_size = sizeof(Query)};
  StenfitHit hits[MAX_CANDIDATES + 1];
  PetscMPIInt *last_asker;

  PetscFunctionBegin;
  PetscCall(SendQueries(search, &queries));
  PetscCall(PetscCalloc1(search->own_count, &last_asker));
  for (PetscInt q = 0; q < queries.count; q++) {
    const Query *query = (Query *)queries.items + q;
    const PetscInt found = StenfitTreeNearest(&search->tree, query->x, query->radius_squared, search->wanted + 1, hits);
    for (PetscInt k = 0; k < found; k++) {
      if (last_asker[hits[k].index] == queries.ranks[q] + 1) continue;
      last_asker[hits[k].index] = queries.ranks[q] + 1;
      PetscCall(StenfitExchangeAdd(&search->halo, queries.ranks[q], &hits[k].index));
    }
  }
  PetscCall(PetscFree(last_asker));
  PetscCall(StenfitExchangeReset(&queries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExchangeHalo(Search *search)
{
  StenfitExchange exchange = {.item_size = sizeof(Point)};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < search->halo.count; k++)
    PetscCall(
        StenfitExchangeAdd(&exchange, search->halo.ranks[k], &search->points[((PetscInt *)search->halo.items)[k]]));
  PetscCall(StenfitExchangeDeliver(search->mesh->input.layout->comm, &exchange));
  search->count = search->own_count + exchange.count;
  PetscCall(StenfitResize((size_t)search->count, sizeof(Point), &search->points));
  PetscCall(PetscMemcpy(search->points + search->own_count, exchange.items, exchange.count * sizeof(Point)));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FindCandidates(Search *search, const Point *point, Candidates *near)
{
  StenfitHit hits[MAX_CANDIDATES + 1];
  const PetscInt found = StenfitTreeNearest(&search->tree, point->x, PETSC_MAX_REAL, search->wanted + 1, hits);
  const PetscReal farthest = hits[found - 1].distance_squared;

  near->count = 0;
  near->reach = PetscSqrtReal(farthest);
  for (PetscInt k = 0; k < found; k++) {
    const Point *other = &search->points[hits[k].index];
    if (other == point) continue;
    if (hits[k].distance_squared <= 1e-20 * farthest)
      StenfitFaultSet(&search->fault, PETSC_ERR_USER_INPUT,
                      "%s: points %" PetscInt_FMT " and %" PetscInt_FMT " are duplicates, both at %s; remove one",
                      search->mesh->input.frame.source, PetscMin(point->number, other->number) + 1,
                      PetscMax(point->number, other->number) + 1, StenfitFormatPoint(search->dim, point->x).text);
    /* Which of the points tied at the cut-off were found is chance, so none of them counts. */
    if (found > search->wanted && hits[k].distance_squared > farthest * (1 - tie)) break;
    near->points[near->count] = other;
    Subtract(other->x, point->x, near->offsets[near->count]);
    near->planes[near->count] = StenfitBisector(near->offsets[near->count]);
    near->count++;
  }
}

/* Whether a boundary point lies in the sphere on the way to candidate k. */
static bool IsScreened(const Candidates *near, PetscInt k)
{
  for (PetscInt nearer = 0; nearer < k; nearer++)
    if (near->points[nearer]->marked &&
        Dot(near->offsets[k], near->offsets[nearer]) > Dot(near->offsets[nearer], near->offsets[nearer]) * (1 - tie))
      return true;
  return false;
}

/* Away from the inner points that the Voronoi cell touches; the far side of a gap is screened by its own boundary. A
   corner touches none, and in a second round takes after the neighbours that it is not in front of. */
static void GuessNormal(Search *search, const Point *point, bool is_second_round, PetscReal normal[3])
{
  Candidates near;

  FindCandidates(search, point, &near);
  for (PetscInt k = 0; k < near.count; k++) {
    const StenfitPlane *plane = &near.planes[k];
    const PetscReal reach = 2 * plane->distance;
    if (is_second_round && Dot(near.points[k]->normal, plane->normal) > -0.05)
      AddScaled(PetscPowRealInt(near.planes[0].distance / plane->distance, 4), near.points[k]->normal, normal);
    else if (!is_second_round && !near.points[k]->marked && !IsScreened(&near, k))
      AddScaled(-StenfitPolytopeFace(search->dim, near.count, near.planes, k, reach, NULL) /
                    PetscPowRealInt(reach, search->dim - 1),
                plane->normal, normal);
  }
  if (Normalize(normal) <= (is_second_round ? 0 : 1e-5)) Scale(0, normal);
  /* Irregular inner points tilt the guess; the boundary points beside it set it straight. */
  for (int pass = 0; pass < 2 && !is_second_round && Length(normal) > 0; pass++) {
    PetscReal weights[MAX_CANDIDATES];
    for (PetscInt k = 0; k < near.count; k++) {
      const bool is_beside = near.points[k]->marked && PetscAbsReal(Dot(near.planes[k].normal, normal)) < beside[pass];
      weights[k] = is_beside ? PetscSqr(near.reach / near.planes[k].distance) : 0;
    }
    StenfitSquareNormal(search->dim, near.count, near.planes, weights, normal);
  }
}

static PetscErrorCode GuessNormals(Search *search)
{
  PetscReal(*guesses)[3];

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(search->own_count, &guesses));
  for (int round = 0; round < 2; round++) {
    for (PetscInt k = 0; k < search->own_count; k++)
      if (search->points[k].marked && Length(search->points[k].normal) == 0)
        GuessNormal(search, &search->points[k], round, guesses[k]);
    for (PetscInt k = 0; k < search->own_count; k++)
      if (Length(guesses[k]) > 0) Copy(guesses[k], search->points[k].normal);
    PetscCall(ExchangeHalo(search));
  }
  PetscCall(PetscFree(guesses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the way from one point to another leaves through the boundary near `wall`. A neighbour along a concave
   boundary also lies in front of the wall's tangent plane, but only a little, and it does not face the wall. */
static bool Leaves(const Point *from, const Point *to, const Point *wall)
{
  PetscReal start[3], way[3];

  const bool faces_wall = to->marked && Dot(to->normal, wall->normal) < facing_cosine;
  Subtract(from->x, wall->x, start);
  Subtract(to->x, from->x, way);
  const PetscReal length = Length(way), behind = -Dot(start, wall->normal), advance = Dot(way, wall->normal);
  if (behind < -1e-9 * length || advance - behind <= (faces_wall ? 1e-9 : concave_share) * length) return false;
  AddScaled(behind / advance, way, start);
  return Length(start) < 0.5 * length;
}

static bool IsBlocked(const Point *point, const Point *other, const Candidates *near)
{
  if (point->marked && Leaves(point, other, point)) return true;
  for (PetscInt k = 0; k < near->count; k++) {
    const Point *wall = near->points[k];
    if (wall->marked && wall != other && Leaves(point, other, wall)) return true;
  }
  return other->marked && Leaves(other, point, other);
}

/* Whether a wall that a point faces across a gap stands between it and another point. */
static bool Hides(const Point *wall, const Point *point, const Point *other)
{
  PetscReal to_point[3], to_other[3];

  Subtract(point->x, wall->x, to_point);
  Subtract(other->x, wall->x, to_other);
  return Dot(to_point, to_other) < 0 && Dot(to_point, wall->normal) > 0 &&
         Dot(to_other, wall->normal) < 1e-9 * Length(to_other);
}

static PetscErrorCode AddEdges(Search *search, const Point *point)
{
  const Point *ends[MAX_CANDIDATES], *walls[MAX_CANDIDATES];
  PetscInt count = 0, wall_count = 0;
  Candidates near;

  PetscFunctionBegin;
  FindCandidates(search, point, &near);
  for (PetscInt k = 0; k < near.count; k++) {
    bool is_blocked = IsBlocked(point, near.points[k], &near);
    for (PetscInt w = 0; w < wall_count && !is_blocked; w++) is_blocked = Hides(walls[w], point, near.points[k]);
    if (is_blocked && near.points[k]->marked) walls[wall_count++] = near.points[k];
    if (is_blocked) continue;
    ends[count] = near.points[k];
    near.planes[count++] = near.planes[k];
  }
  const PetscInt plane_count = count + (Length(point->normal) > 0);
  Copy(point->normal, near.planes[count].normal);
  near.planes[count].distance = count ? wall_offset * near.planes[0].distance : 0;
  for (PetscInt k = 0; k < count; k++) {
    const PetscReal area = StenfitPolytopeFace(search->dim, plane_count, near.planes, k, near.reach, NULL);
    const PetscInt vertices[2] = {point->number, ends[k]->number};
    if (area > least_face * PetscPowRealInt(near.planes[k].distance, search->dim - 1))
      PetscCall(StenfitElementsAdd(&search->mesh->input.edges, (StenfitElement){.shape = STENFIT_SEGMENT}, vertices));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshSearch(StenfitMesh mesh)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  StenfitInput *input = &mesh->input;
  Search search = {.mesh = mesh,
                   .dim = mesh->dim,
                   .wanted = candidate_counts[mesh->dim - 1],
                   .halo = {.item_size = sizeof(PetscInt)}};

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(STENFIT_Neighbors, mesh, 0, 0, 0));
  PetscCall(Deal(&search));
  if (input->layout->size > 1) {
    PetscCall(PlanHalo(&search));
    PetscCall(ExchangeHalo(&search));
    PetscCall(StenfitTreeDestroy(&search.tree));
    PetscCall(StenfitTreeCreate(search.count, search.points, sizeof(Point), &search.tree));
  }
  PetscCall(GuessNormals(&search));
  PetscCall(StenfitElementsReset(&input->edges));
  for (PetscInt k = 0; k < search.own_count && !search.fault.code; k++) PetscCall(AddEdges(&search, &search.points[k]));
  PetscCall(StenfitElementsAgree(comm, &input->edges, NULL));
  PetscCall(StenfitTreeDestroy(&search.tree));
  PetscCall(StenfitExchangeReset(&search.halo));
  PetscCall(PetscFree(search.points));
  PetscCall(PetscLogEventEnd(STENFIT_Neighbors, mesh, 0, 0, 0));
  PetscCall(StenfitFaultRaise(comm, &search.fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
