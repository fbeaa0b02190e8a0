/* A mesh of simplices on the vertices of any mesh.

   Any one order of the vertices gives conforming cuts. That of the masters' numbers is tried first. Where it gives a
   distorted cell an inverted or thin piece, one of the cell's vertices draws a new place in the order, until no such
   piece is left. */
#include "adapt.h"
#include "cut.h"
#include "derived.h"
#include "split.h"

/* The least share of its cell that a piece must have. It starts at an eighth of what the pieces of a cube have, and
   shrinks with every draw, to 4e-10 in the last. */
static const PetscReal first_share = 0.02, share_decay = 0.7;
enum { MOST_DRAWS = 50 };

/* The corners of a list of elements, row by row. */
typedef struct {
  const StenfitElements *elements;
  PetscReal (*x)[3]; /* NULL for marks */
  PetscInt64 *places;
} Corners;

static int Split(const Corners *corners, PetscInt k, int simplices[][4])
{
  const StenfitElements *elements = corners->elements;
  const size_t row = (size_t)k * elements->width;
  PetscInt numbers[STENFIT_MAX_CORNERS] = {0};

  for (int a = 0; a < StenfitElementCorners(elements, k); a++)
    for (int b = 0; b < a; b++) numbers[corners->places[row + a] > corners->places[row + b] ? a : b]++;
  return StenfitShapeSplit((StenfitShape)elements->items[k].shape, numbers, corners->x ? corners->x + row : NULL,
                           simplices);
}

/* The least share of a cell that one of its pieces has; negative if that is inverted. */
static PetscReal LeastShare(const Corners *cells, PetscInt dim, PetscInt k)
{
  PetscReal(*x)[3] = cells->x + (size_t)k * cells->elements->width, sizes[STENFIT_MOST_SIMPLICES], sum = 0, least = 1;
  int simplices[STENFIT_MOST_SIMPLICES][4];
  const int count = Split(cells, k, simplices);

  for (int piece = 0; piece < count; piece++) {
    sizes[piece] = StenfitSimplexSize(dim, simplices[piece], x);
    sum += sizes[piece];
  }
  for (int piece = 0; piece < count; piece++) least = PetscMin(least, sum != 0 ? sizes[piece] / sum : 0);
  return least;
}

/* As likely to come before the vertices that have not drawn as after them. */
static PetscInt64 Drawn(PetscInt64 place, int draw)
{
  return (PetscInt64)StenfitScramble(StenfitScramble((uint64_t)place) + (uint64_t)draw);
}

/* The corner whose draw does a cell the most good. */
static int BestCorner(const Corners *cells, PetscInt dim, PetscInt k, int draw)
{
  PetscInt64 *places = cells->places + (size_t)k * cells->elements->width;
  PetscReal most = PETSC_MIN_REAL;
  int best = 0;

  for (int c = 0; c < StenfitElementCorners(cells->elements, k); c++) {
    const PetscInt64 old = places[c];
    places[c] = Drawn(old, draw);
    const PetscReal share = LeastShare(cells, dim, k);
    places[c] = old;
    if (share > most) most = share, best = c;
  }
  return best;
}

static void FaultCell(StenfitMesh mesh, const Corners *cells, PetscInt k, StenfitFault *fault)
{
  const StenfitElement *cell = &cells->elements->items[k];

  StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                  "%s: the %s at %s is so distorted that it cannot be cut into %s, which local refinement needs; mesh "
                  "it again",
                  mesh->input.frame.source, StenfitShapes[cell->shape].name,
                  StenfitFormatPoint(mesh->dim, cells->x[(size_t)k * cells->elements->width]).text,
                  mesh->dim == 3 ? "tetrahedra" : "triangles");
}

typedef struct {
  PetscInt64 global, place;
} Move;

static PetscErrorCode ApplyMoves(StenfitMesh mesh, StenfitExchange *exchange, PetscInt64 places[])
{
  const PetscInt *partners = mesh->local.partners;
  PetscLayout layout = mesh->layout;

  PetscFunctionBegin;
  PetscCall(StenfitExchangeDeliver(layout->comm, exchange));
  const Move *moves = exchange->items;
  for (PetscInt k = 0; k < exchange->count; k++) {
    const PetscInt v = (PetscInt)moves[k].global - layout->rstart;
    places[v] = moves[k].place;
    if (partners && partners[v] != v) places[partners[v]] = moves[k].place ^ 1;
  }
  PetscCall(StenfitExchangeReset(exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchPlaces(StenfitMesh mesh, const PetscInt64 places[], Corners *corners)
{
  const StenfitInput *input = &mesh->input;
  PetscInt64 *of_input;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(input->count + 1, &of_input));
  PetscCall(StenfitFetch(mesh->layout, sizeof(*places), places, input->count, mesh->global_of_input, of_input));
  PetscCall(PetscFree(corners->places));
  PetscCall(StenfitElementsFetch(corners->elements, input->layout, sizeof(*places), of_input, &corners->places));
  PetscCall(PetscFree(of_input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Partners across the seam of a sector stand side by side, so that its two sides are cut alike. */
static PetscInt64 FirstPlace(const StenfitGeometry *local, PetscInt v)
{
  const PetscInt64 own = local->input_number[v], other = local->partners ? local->input_number[local->partners[v]] : 0;

  return local->partners ? 2 * PetscMin(own, other) + (own > other) : own;
}

/* Finds each owned vertex's place in the order, and leaves the cells with those of their corners. */
static PetscErrorCode OrderVertices(StenfitMesh mesh, Corners *cells, PetscInt64 places[], StenfitFault *fault)
{
  const StenfitElements *elements = cells->elements;
  StenfitExchange exchange = {.item_size = sizeof(Move)};
  PetscInt *globals;
  bool is_poor = true;

  PetscFunctionBegin;
  PetscCall(StenfitElementsFetch(elements, mesh->input.layout, sizeof(*globals), mesh->global_of_input, &globals));
  for (PetscInt v = 0; v < mesh->local.owned; v++) places[v] = FirstPlace(&mesh->local, v);
  for (int draw = 0; is_poor && draw < MOST_DRAWS; draw++) {
    const PetscReal least_share = first_share * pow(share_decay, draw);
    PetscCall(FetchPlaces(mesh, places, cells));
    for (PetscInt k = 0; k < elements->count; k++) {
      if (LeastShare(cells, mesh->dim, k) > least_share) continue;
      if (draw == MOST_DRAWS - 1) FaultCell(mesh, cells, k, fault);
      const size_t corner = (size_t)k * elements->width + BestCorner(cells, mesh->dim, k, draw);
      const Move move = {globals[corner], Drawn(cells->places[corner], draw)};
      PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(mesh->layout, globals[corner]), &move));
    }
    is_poor = exchange.count > 0;
    PetscCall(StenfitAnyRank(mesh->layout->comm, &is_poor));
    PetscCall(ApplyMoves(mesh, &exchange, places));
  }
  PetscCall(PetscFree(globals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitElements(const Corners *corners, StenfitElements *pieces)
{
  static const StenfitShape simplex_of[] = {STENFIT_POINT, STENFIT_SEGMENT, STENFIT_TRIANGLE, STENFIT_TETRAHEDRON};
  const StenfitElements *elements = corners->elements;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < elements->count; k++) {
    StenfitElement piece = elements->items[k];
    int simplices[STENFIT_MOST_SIMPLICES][4];
    const int dim = StenfitShapes[piece.shape].dim, count = Split(corners, k, simplices);
    piece.shape = simplex_of[dim];
    for (int s = 0; s < count; s++) {
      PetscInt vertices[4];
      for (int c = 0; c <= dim; c++) vertices[c] = StenfitElementVertices(elements, k)[simplices[s][c]];
      PetscCall(StenfitElementsAdd(pieces, piece, vertices));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the bends of the edges of a curved cell's pieces. */
static PetscErrorCode ListBends(const Corners *cells, PetscInt k, PetscReal offsets[][3], StenfitBendList *bends)
{
  const StenfitShape shape = (StenfitShape)cells->elements->items[k].shape;
  const PetscInt *vertices = StenfitElementVertices(cells->elements, k);
  int simplices[STENFIT_MOST_SIMPLICES][4];
  const int count = Split(cells, k, simplices);
  unsigned joined[STENFIT_MAX_CORNERS] = {0};
  PetscReal offset[3];

  PetscFunctionBegin;
  for (int s = 0; s < count; s++)
    for (int a = 0; a <= StenfitShapes[shape].dim; a++)
      for (int b = 0; b <= StenfitShapes[shape].dim; b++) joined[simplices[s][a]] |= 1U << simplices[s][b];
  for (int a = 0; a < StenfitShapes[shape].corner_count; a++)
    for (int b = 0; b < a; b++) {
      if (!(joined[a] >> b & 1)) continue;
      StenfitShapeBend(shape, cells->x + (size_t)k * cells->elements->width, offsets, a, b, offset);
      PetscCall(StenfitBendListAdd(bends, vertices[a], vertices[b], offset));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitBends(const StenfitInput *input, const Corners *cells, StenfitInput *result)
{
  StenfitCurvedElements curved;
  StenfitBendList bends = {0};

  PetscFunctionBegin;
  PetscCall(StenfitInputFindCurved(input->layout->comm, input, &input->cells, &curved));
  for (PetscInt k = 0; k < curved.count; k++)
    PetscCall(ListBends(cells, curved.elements[k], curved.offsets + curved.start[k], &bends));
  PetscCall(StenfitInputSetBends(input->layout->comm, result, bends.count, bends.items));
  PetscCall(PetscFree(bends.items));
  PetscCall(StenfitCurvedElementsReset(&curved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitInput(StenfitMesh mesh, StenfitMesh *simplicial, StenfitFault *fault)
{
  const StenfitInput *input = &mesh->input;
  Corners cells = {.elements = &input->cells}, marks = {.elements = &input->marks};
  PetscInt64 *places;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->local.owned + 1, &places));
  PetscCall(StenfitElementsFetch(&input->cells, input->layout, sizeof(*input->x), input->x, &cells.x));
  PetscCall(OrderVertices(mesh, &cells, places, fault));
  PetscCall(StenfitFaultShare(mesh->layout->comm, fault));
  if (!fault->code) {
    PetscCall(FetchPlaces(mesh, places, &marks));
    PetscCall(StenfitMeshBeginDerived(mesh, simplicial));
    PetscCall(SplitElements(&cells, &(*simplicial)->input.cells));
    PetscCall(SplitElements(&marks, &(*simplicial)->input.marks));
    PetscCall(StenfitMeshCopyVertices(mesh, *simplicial));
    PetscCall(SplitBends(input, &cells, &(*simplicial)->input));
  }
  PetscCall(PetscFree(cells.x));
  PetscCall(PetscFree(cells.places));
  PetscCall(PetscFree(marks.places));
  PetscCall(PetscFree(places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshIsSimplicial(StenfitMesh mesh, bool *is_simplicial)
{
  const StenfitElements *cells = &mesh->input.cells;

  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  *is_simplicial = mesh->cell_count > 0;
  for (PetscInt k = 0; cells->width > mesh->dim + 1 && k < cells->count; k++)
    if (StenfitElementCorners(cells, k) > mesh->dim + 1) *is_simplicial = false;
  PetscCall(StenfitReduce(mesh->layout->comm, 1, MPI_C_BOOL, MPI_LAND, is_simplicial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitWhole(StenfitMesh mesh, StenfitMesh *simplicial)
{
  StenfitFault fault = {0};
  bool is_simplicial;

  PetscFunctionBegin;
  *simplicial = NULL;
  PetscCall(StenfitMeshIsSimplicial(mesh, &is_simplicial));
  PetscCheck(mesh->cell_count, mesh->layout->comm, PETSC_ERR_USER_INPUT,
             "%s is a point cloud, which has no cells to refine", mesh->input.frame.source);
  if (is_simplicial) {
    PetscCall(PetscObjectReference((PetscObject)mesh));
    *simplicial = mesh;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(StenfitMeshNeedBends(mesh));
  PetscCall(PetscLogEventBegin(STENFIT_Partition, mesh, 0, 0, 0));
  PetscCall(SplitInput(mesh, simplicial, &fault));
  if (!fault.code) PetscCall(StenfitMeshEndDerived(*simplicial));
  PetscCall(PetscLogEventEnd(STENFIT_Partition, mesh, 0, 0, 0));
  PetscCall(StenfitFaultRaise(mesh->layout->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCreateSimplicial(StenfitMesh mesh, StenfitMesh *simplicial)
{
  StenfitMesh whole = NULL;

  PetscFunctionBegin;
  if (!mesh->whole) PetscFunctionReturn(SplitWhole(mesh, simplicial));
  PetscCall(SplitWhole(mesh->whole, &whole));
  PetscCall(StenfitMeshCutLike(whole, mesh, simplicial));
  PetscCall(StenfitMeshDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
