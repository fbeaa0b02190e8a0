/* Closes a set of marked edges.

   Each rank works on its share of the input's elements, with images replaced by their masters. It closes the set as
   far as it can see, and tells the owner of each new edge's lower end, who tells the other ranks that have this vertex.
   The result is the least closed set, so it does not matter who finds an edge. Only marked edges are ever listed. */
#include "bisection.h"

/* Squared lengths are compared on their first 20 bits. The factor keeps round numbers off the steps between them. */
enum { IGNORED_BITS = DBL_MANT_DIG - 1 - 20 };
static const double off_the_steps = 0.70710678118654752;

static const int edge_between[4][4] = {{-1, 0, 1, 3}, {0, -1, 2, 4}, {1, 2, -1, 5}, {3, 4, 5, -1}};
static const StenfitCornerSet midpoint_of[STENFIT_MOST_CUTS] = {3, 5, 6, 9, 10, 12};
static const int face_edges[4][3] = {{0, 1, 2}, {0, 3, 4}, {1, 3, 5}, {2, 4, 5}};

typedef struct {
  PetscInt vertices[4];
  uint8_t corner_count;
  /* A bit for each edge: those that are marked, those that are steep here, and the marked that are steep anywhere. */
  uint8_t marked, steep, urgent;
  bool is_pending;                   /* it has marks whose consequences are still due */
  bool is_ordered;                   /* the next field is known */
  uint8_t longer[STENFIT_MOST_CUTS]; /* for each edge, how many of the others come before it */
} Simplex;

typedef struct {
  PetscInt ends[2]; /* input numbers, the lower first */
  PetscInt is_urgent;
} Notice;

typedef struct {
  StenfitMesh mesh;
  PetscLayout layout;
  /* Local vertices are this rank's share of the input, followed by the others that its elements have. */
  PetscInt vertex_count, number_capacity, *numbers;
  PetscHMapI remote_index;
  PetscReal (*x)[3];
  PetscInt *partners;       /* of a sector: the input number across its seam, or -1 */
  PetscInt *start, *places; /* for each: where it occurs, as 4 * simplex + corner */
  PetscInt *reader_start;   /* for each of the share: the other ranks that have it */
  PetscMPIInt *readers;
  PetscInt simplex_count, pending_count, *pending;
  Simplex *simplices;
  StenfitExchange news; /* notices of marked edges, for the owner of the lower end */
} Closure;

/* ---- The local view ---- */

static PetscErrorCode LocalVertex(Closure *closure, PetscInt number, PetscInt *vertex)
{
  PetscFunctionBegin;
  *vertex = number - closure->layout->rstart;
  if (*vertex < 0 || *vertex >= closure->layout->n) PetscCall(PetscHMapIGet(closure->remote_index, number, vertex));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRemote(Closure *closure, PetscInt number, PetscInt *vertex)
{
  PetscFunctionBegin;
  PetscCall(PetscHMapIGet(closure->remote_index, number, vertex));
  if (*vertex >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  *vertex = closure->vertex_count++;
  PetscCall(PetscHMapISet(closure->remote_index, number, *vertex));
  PetscCall(StenfitReserve(closure->vertex_count, sizeof(PetscInt), &closure->number_capacity, &closure->numbers));
  closure->numbers[*vertex] = number;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSimplices(Closure *closure, const StenfitElements *elements)
{
  const StenfitInput *input = &closure->mesh->input;
  const PetscInt first = input->layout->rstart, end = input->layout->rend;
  PetscInt *masters = NULL;

  PetscFunctionBegin;
  if (input->frame.period_count)
    PetscCall(StenfitElementsFetch(elements, input->layout, sizeof(*masters), input->master, &masters));
  for (PetscInt k = 0; k < elements->count; k++) {
    const PetscInt *row = (masters ? masters : elements->vertices) + (size_t)k * elements->width;
    const int corner_count = StenfitElementCorners(elements, k);
    Simplex *simplex = &closure->simplices[closure->simplex_count++];
    *simplex = (Simplex){.vertices = {-1, -1, -1, -1}, .corner_count = (uint8_t)corner_count};
    for (int c = 0; c < corner_count; c++) {
      if (row[c] >= first && row[c] < end) simplex->vertices[c] = row[c] - first;
      else PetscCall(AddRemote(closure, row[c], &simplex->vertices[c]));
    }
  }
  PetscCall(PetscFree(masters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListPlaces(Closure *closure)
{
  const Simplex *simplices = closure->simplices;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(closure->vertex_count + 2, &closure->start));
  PetscInt *next = closure->start + 1;
  for (PetscInt k = 0; k < closure->simplex_count; k++)
    for (int c = 0; c < simplices[k].corner_count; c++) next[simplices[k].vertices[c] + 1]++;
  for (PetscInt v = 0; v < closure->vertex_count; v++) next[v + 1] += next[v];
  PetscCall(PetscMalloc1(next[closure->vertex_count] + 1, &closure->places));
  for (PetscInt k = 0; k < closure->simplex_count; k++)
    for (int c = 0; c < simplices[k].corner_count; c++) closure->places[next[simplices[k].vertices[c]]++] = 4 * k + c;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells the owner of each remote vertex that this rank has it. */
static PetscErrorCode Subscribe(Closure *closure)
{
  PetscLayout layout = closure->layout;
  StenfitExchange exchange = {.item_size = sizeof(PetscInt)};

  PetscFunctionBegin;
  for (PetscInt v = layout->n; v < closure->vertex_count; v++)
    PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(layout, closure->numbers[v]), &closure->numbers[v]));
  PetscCall(StenfitExchangeDeliver(layout->comm, &exchange));
  PetscCall(PetscCalloc1(layout->n + 2, &closure->reader_start));
  PetscCall(PetscMalloc1(exchange.count + 1, &closure->readers));
  const PetscInt *wanted = exchange.items;
  PetscInt *next = closure->reader_start + 1;
  for (PetscInt k = 0; k < exchange.count; k++) next[wanted[k] - layout->rstart + 1]++;
  for (PetscInt v = 0; v < layout->n; v++) next[v + 1] += next[v];
  for (PetscInt k = 0; k < exchange.count; k++)
    closure->readers[next[wanted[k] - layout->rstart]++] = exchange.ranks[k];
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchPartners(Closure *closure)
{
  const StenfitInput *input = &closure->mesh->input;
  PetscInt *owned, *numbers;

  PetscFunctionBegin;
  PetscCall(StenfitInputFindPartners(input, &owned));
  PetscCall(PetscMalloc1(closure->vertex_count + 1, &closure->partners));
  PetscCall(
      StenfitFetch(input->layout, sizeof(PetscInt), owned, closure->vertex_count, closure->numbers, closure->partners));
  PetscCall(PetscFree(owned));
  if (!input->frame.period_count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(closure->vertex_count + 1, &numbers, closure->vertex_count + 1, &owned));
  for (PetscInt v = 0; v < closure->vertex_count; v++) numbers[v] = PetscMax(closure->partners[v], 0);
  PetscCall(StenfitFetch(input->layout, sizeof(PetscInt), input->master, closure->vertex_count, numbers, owned));
  for (PetscInt v = 0; v < closure->vertex_count; v++)
    if (closure->partners[v] >= 0) closure->partners[v] = owned[v];
  PetscCall(PetscFree2(numbers, owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClosureCreate(StenfitMesh mesh, Closure *closure)
{
  const StenfitInput *input = &mesh->input;
  const PetscInt64 count = (PetscInt64)input->cells.count + input->marks.count;

  PetscFunctionBegin;
  PetscCheck(count < PETSC_INT_MAX / 4, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW,
             "one rank's share of the elements exceeds the index type; use more ranks");
  *closure = (Closure){.mesh = mesh, .layout = input->layout, .vertex_count = input->count};
  closure->news.item_size = sizeof(Notice);
  PetscCall(PetscHMapICreate(&closure->remote_index));
  PetscCall(StenfitReserve(input->count, sizeof(PetscInt), &closure->number_capacity, &closure->numbers));
  for (PetscInt v = 0; v < input->count; v++) closure->numbers[v] = input->layout->rstart + v;
  PetscCall(PetscMalloc1(count + 1, &closure->simplices));
  PetscCall(PetscMalloc1(count + 1, &closure->pending));
  PetscCall(AddSimplices(closure, &input->cells));
  PetscCall(AddSimplices(closure, &input->marks));
  PetscCall(ListPlaces(closure));
  PetscCall(Subscribe(closure));
  PetscCall(PetscMalloc1(closure->vertex_count + 1, &closure->x));
  PetscCall(
      StenfitFetch(input->layout, sizeof(*input->x), input->x, closure->vertex_count, closure->numbers, closure->x));
  if (input->frame.rotation.label) PetscCall(FetchPartners(closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClosureReset(Closure *closure)
{
  void *arrays[] = {closure->numbers, closure->x,       closure->start,     closure->places,  closure->reader_start,
                    closure->readers, closure->pending, closure->simplices, closure->partners};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PetscFree(arrays[k]));
  PetscCall(PetscHMapIDestroy(&closure->remote_index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The order of the edges ---- */

/* The greater key comes first. Among equal lengths the older ends do, so that a cell is not split twice in a row at a
   new vertex. */
typedef struct {
  uint64_t length;
  PetscInt64 upper, lower;
} Key;

/* Partners across the seam of a sector stand side by side, so that its two sides are cut alike. */
static inline PetscInt64 Age(const Closure *closure, PetscInt v)
{
  const PetscInt64 own = closure->numbers[v], other = closure->partners ? closure->partners[v] : -1;

  return other >= 0 && other < own ? 2 * other + 1 : 2 * own;
}

static inline Key EdgeKey(const Closure *closure, PetscInt a, PetscInt b)
{
  Key key = {0, PetscMax(Age(closure, a), Age(closure, b)), PetscMin(Age(closure, a), Age(closure, b))};
  PetscReal offset[3];

  Subtract(closure->x[a], closure->x[b], offset);
  StenfitMeshWrap(closure->mesh, offset);
  const double square = off_the_steps * Dot(offset, offset);
  memcpy(&key.length, &square, sizeof(square));
  key.length >>= IGNORED_BITS;
  return key;
}

static inline bool Precedes(const Key *a, const Key *b)
{
  if (a->length != b->length) return a->length > b->length;
  return a->upper != b->upper ? a->upper < b->upper : a->lower < b->lower;
}

static inline int EdgeCount(const Simplex *simplex)
{
  return simplex->corner_count * (simplex->corner_count - 1) / 2;
}

static void OrderEdges(const Closure *closure, Simplex *simplex)
{
  Key keys[STENFIT_MOST_CUTS];

  for (int edge = 0; edge < EdgeCount(simplex); edge++) {
    keys[edge] = EdgeKey(closure, simplex->vertices[StenfitNodeLower(midpoint_of[edge])],
                         simplex->vertices[StenfitNodeUpper(midpoint_of[edge])]);
    for (int other = 0; other < edge; other++) simplex->longer[Precedes(&keys[other], &keys[edge]) ? edge : other]++;
  }
  simplex->is_ordered = true;
}

/* ---- Marking ---- */

/* Marks an edge in all the simplices of this rank that have it. Returns whether that is new. */
static bool MarkEdge(Closure *closure, PetscInt a, PetscInt b, bool is_urgent)
{
  const PetscInt *start = closure->start;
  const PetscInt hub = start[a + 1] - start[a] < start[b + 1] - start[b] ? a : b, other = hub == a ? b : a;
  bool is_new = false;

  for (PetscInt k = start[hub]; k < start[hub + 1]; k++) {
    const size_t place = (size_t)closure->places[k];
    Simplex *simplex = &closure->simplices[place / 4];
    int corner = 0;
    while (corner < 4 && simplex->vertices[corner] != other) corner++;
    if (corner == 4) continue;
    const unsigned bit = 1U << edge_between[place % 4][corner];
    if ((is_urgent ? simplex->urgent : simplex->marked) & bit) return false;
    is_new = true;
    simplex->marked |= bit;
    if (is_urgent) simplex->urgent |= bit;
    if (!simplex->is_pending) closure->pending[closure->pending_count++] = (PetscInt)(place / 4);
    simplex->is_pending = true;
  }
  return is_new;
}

static inline PetscErrorCode Announce(Closure *closure, PetscInt a, PetscInt b, bool is_urgent)
{
  const Notice notice = {{PetscMin(a, b), PetscMax(a, b)}, is_urgent};

  return StenfitExchangeAdd(&closure->news, StenfitOwner(closure->layout, notice.ends[0]), &notice);
}

/* An edge along the seam of a sector takes its image with it. */
static PetscErrorCode MarkWithImage(Closure *closure, PetscInt a, PetscInt b, bool is_urgent)
{
  const PetscInt *partners = closure->partners;
  const bool has_image = MarkEdge(closure, a, b, is_urgent) && partners && partners[a] >= 0 && partners[b] >= 0;

  return has_image ? Announce(closure, partners[a], partners[b], is_urgent) : PETSC_SUCCESS;
}

/* A bit for each edge that a simplex with marks must still mark. */
static unsigned Consequences(const Simplex *simplex)
{
  const int face_count = simplex->corner_count == 4 ? 4 : simplex->corner_count == 3;
  unsigned due = 0;

  for (int face = 0; face < face_count; face++) {
    const int *edges = face_edges[face];
    int longest = edges[0];
    for (int k = 1; k < 3; k++) longest = simplex->longer[edges[k]] < simplex->longer[longest] ? edges[k] : longest;
    if (simplex->marked & (1U << edges[0] | 1U << edges[1] | 1U << edges[2])) due |= 1U << longest;
  }
  return (due & ~simplex->marked) | (simplex->steep & ~simplex->urgent);
}

static PetscErrorCode CloseLocally(Closure *closure)
{
  PetscFunctionBegin;
  while (closure->pending_count) {
    Simplex *simplex = &closure->simplices[closure->pending[--closure->pending_count]];
    simplex->is_pending = false;
    if (!simplex->is_ordered) OrderEdges(closure, simplex);
    for (unsigned due = Consequences(simplex); due; due &= due - 1) {
      const int edge = __builtin_ctz(due);
      const StenfitCornerSet node = midpoint_of[edge];
      const bool is_urgent = simplex->steep >> edge & 1;
      const PetscInt a = simplex->vertices[StenfitNodeLower(node)], b = simplex->vertices[StenfitNodeUpper(node)];
      PetscCall(MarkWithImage(closure, a, b, is_urgent));
      if (closure->layout->size > 1) PetscCall(Announce(closure, closure->numbers[a], closure->numbers[b], is_urgent));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkArrivals(Closure *closure, StenfitExchange *exchange)
{
  const Notice *notices = exchange->items;
  PetscInt a, b;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < exchange->count; k++) {
    PetscCall(LocalVertex(closure, notices[k].ends[0], &a));
    PetscCall(LocalVertex(closure, notices[k].ends[1], &b));
    if (b >= 0) PetscCall(MarkWithImage(closure, a, b, notices[k].is_urgent));
  }
  PetscCall(StenfitExchangeReset(exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks the announced edges on every rank that has them. */
static PetscErrorCode SpreadNews(Closure *closure)
{
  StenfitExchange delivery = closure->news, *news = &delivery, relayed = {.item_size = news->item_size};

  PetscFunctionBegin;
  closure->news = (StenfitExchange){.item_size = news->item_size};
  PetscCall(StenfitExchangeDeliver(closure->layout->comm, news));
  for (PetscInt k = 0; k < news->count; k++) {
    const Notice *notice = (Notice *)news->items + k;
    const PetscInt v = notice->ends[0] - closure->layout->rstart;
    for (PetscInt r = closure->reader_start[v]; r < closure->reader_start[v + 1]; r++)
      PetscCall(StenfitExchangeAdd(&relayed, closure->readers[r], notice));
  }
  PetscCall(StenfitExchangeDeliver(closure->layout->comm, &relayed));
  PetscCall(MarkArrivals(closure, news));
  PetscCall(MarkArrivals(closure, &relayed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Urgent edges come first, since the cut of another would make a new edge that is as steep and stays whole. */
static StenfitCuts CutsOf(const Simplex *simplex)
{
  StenfitCornerSet in_order[2][STENFIT_MOST_CUTS] = {{0}};
  StenfitCuts cuts = {0};

  if (!simplex->marked) return cuts;
  for (int edge = 0; edge < STENFIT_MOST_CUTS; edge++)
    if (simplex->marked >> edge & 1)
      in_order[!(simplex->urgent >> edge & 1)][simplex->longer[edge]] = midpoint_of[edge];
  for (int group = !simplex->urgent; group < 2; group++)
    for (int k = 0; k < STENFIT_MOST_CUTS; k++)
      if (in_order[group][k]) cuts.nodes[cuts.count++] = in_order[group][k];
  return cuts;
}

PetscErrorCode StenfitMeshCloseMarks(StenfitMesh mesh, const bool marked[], const StenfitCurvedCells *curved,
                                     StenfitCuts **cuts)
{
  const StenfitGeometry *local = &mesh->local;
  Closure closure;

  PetscFunctionBegin;
  PetscCall(ClosureCreate(mesh, &closure));
  for (PetscInt k = 0; k < curved->list.count; k++)
    for (int edge = 0; edge < STENFIT_MOST_CUTS; edge++)
      closure.simplices[curved->list.elements[k]].steep |= (curved->steep[k] >> midpoint_of[edge] & 1U) << edge;
  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++)
      if (marked[l])
        PetscCall(Announce(&closure, local->input_number[v], local->input_number[local->links[l].vertex], false));
  for (bool has_news = true; has_news;) {
    PetscCall(SpreadNews(&closure));
    PetscCall(CloseLocally(&closure));
    has_news = closure.news.count > 0;
    PetscCall(StenfitAnyRank(closure.layout->comm, &has_news));
  }
  PetscCall(PetscMalloc1(closure.simplex_count + 1, cuts));
  for (PetscInt k = 0; k < closure.simplex_count; k++) (*cuts)[k] = CutsOf(&closure.simplices[k]);
  PetscCall(ClosureReset(&closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
