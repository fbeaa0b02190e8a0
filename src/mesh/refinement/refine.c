/* Uniform refinement of a distributed input.

   A new vertex is the centre of an edge, a quadrilateral or a hexahedron. It is named by the lowest vertex of that
   entity and the one opposite; the owner of the lowest vertex numbers the names in sorted order, so the result does
   not depend on the ranks. */
#include "mesh/input.h"

/* A child's corner is the centre of the parent's corners in a bit mask. */
typedef struct {
  StenfitShape shape;
  uint8_t corners[STENFIT_MAX_CORNERS];
} Child;

enum { MAX_CHILDREN = 10, MAX_CENTRES = 19 };

typedef struct {
  int child_count, centre_count;
  Child children[MAX_CHILDREN];
  uint8_t centres[MAX_CENTRES];
} Pattern;

typedef struct {
  PetscInt lowest, opposite;
  PetscInt master[2]; /* the same name among the periodic masters */
  PetscReal x[3];
} Centre;

/* The smallest edge, face or cell that holds corners a and b. */
static uint8_t Span(StenfitShape shape, int a, int b)
{
  const StenfitShapeInfo *info = &StenfitShapes[shape];
  unsigned span = (1U << info->corner_count) - 1;

  for (int face = 0; face < info->face_count; face++) {
    unsigned mask = 0;
    for (int k = 0; k < info->faces[face].count; k++) mask |= 1U << info->faces[face].corners[k];
    if ((mask >> a & 1) && (mask >> b & 1)) span &= mask;
  }
  return (uint8_t)span;
}

/* Every shape has a half-size copy of itself at each corner; some leave a gap in the middle. `diagonal` chooses how a
   tetrahedron's inner octahedron is cut. */
static Pattern MakePattern(StenfitShape shape, int diagonal)
{
  static const uint8_t octahedron[3][6] = {{3, 12, 5, 9, 10, 6}, {5, 10, 3, 6, 12, 9}, {9, 6, 3, 5, 12, 10}};
  const int count = StenfitShapes[shape].corner_count;
  Pattern pattern = {0};
  Child *next = pattern.children;

  for (int a = 0; a < count; a++, next++) {
    next->shape = shape;
    for (int b = 0; b < count; b++) next->corners[b] = Span(shape, a, b);
  }
  if (shape == STENFIT_TRIANGLE) *next++ = (Child){shape, {3, 6, 5}};
  if (shape == STENFIT_PRISM) {
    *next++ = (Child){shape, {3, 6, 5, 27, 54, 45}};
    *next++ = (Child){shape, {27, 54, 45, 24, 48, 40}};
  }
  for (int k = 0; shape == STENFIT_TETRAHEDRON && k < 4; k++) {
    const uint8_t *o = octahedron[diagonal];
    *next++ = (Child){shape, {o[0], o[1], o[2 + k], o[2 + (k + 1) % 4]}};
  }
  if (shape == STENFIT_PYRAMID) {
    *next++ = (Child){shape, {17, 24, 20, 18, 15}};
    for (int k = 0; k < 4; k++) {
      const uint8_t a = 1U << k, b = 1U << (k + 1) % 4;
      *next++ = (Child){STENFIT_TETRAHEDRON, {a | b, a | 16, b | 16, 15}};
    }
  }
  pattern.child_count = (int)(next - pattern.children);
  for (const Child *child = pattern.children; child < next; child++)
    for (int c = 0; c < StenfitShapes[child->shape].corner_count; c++) {
      const uint8_t mask = child->corners[c];
      if ((mask & (mask - 1)) && !memchr(pattern.centres, mask, MAX_CENTRES))
        pattern.centres[pattern.centre_count++] = mask;
    }
  return pattern;
}

/* The shortest diagonal keeps tetrahedra well shaped under repeated refinement. */
static int ShortestDiagonal(PetscReal x[][3])
{
  PetscReal shortest = PETSC_MAX_REAL;
  int best = 0;

  for (int k = 0; k < 3; k++) {
    PetscReal diagonal[3] = {0};
    for (int c = 0; c < 4; c++) AddScaled(!c || c == k + 1 ? 1 : -1, x[c], diagonal);
    if (Length(diagonal) < shortest * (1 - 1e-9)) best = k, shortest = Length(diagonal);
  }
  return best;
}

static void NameCentre(StenfitShape shape, uint8_t mask, const PetscInt vertices[], PetscInt *lowest,
                       PetscInt *opposite)
{
  int first = __builtin_ctz(mask);

  for (int c = first; c < STENFIT_MAX_CORNERS; c++)
    if ((mask >> c & 1) && vertices[c] < vertices[first]) first = c;
  *lowest = vertices[first];
  for (int c = 0; c < STENFIT_MAX_CORNERS; c++)
    if ((mask >> c & 1) && Span(shape, first, c) == mask) *opposite = vertices[c];
}

static PetscErrorCode PostCentres(const StenfitInput *input, const StenfitElements *elements, const Pattern patterns[],
                                  uint8_t **diagonals, StenfitExchange *exchange)
{
  PetscReal(*corners)[3];
  PetscInt *masters = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitElementsFetch(elements, input->layout, sizeof(*corners), input->x, &corners));
  if (input->frame.period_count)
    PetscCall(StenfitElementsFetch(elements, input->layout, sizeof(PetscInt), input->master, &masters));
  PetscCall(PetscCalloc1(elements->count, diagonals));
  for (PetscInt k = 0; k < elements->count; k++) {
    const StenfitShape shape = (StenfitShape)elements->items[k].shape;
    const size_t row = (size_t)k * elements->width;
    if (shape == STENFIT_TETRAHEDRON) (*diagonals)[k] = (uint8_t)ShortestDiagonal(corners + row);
    for (int m = 0; m < patterns[shape].centre_count; m++) {
      const uint8_t mask = patterns[shape].centres[m];
      Centre centre = {0};
      NameCentre(shape, mask, elements->vertices + row, &centre.lowest, &centre.opposite);
      if (masters) NameCentre(shape, mask, masters + row, &centre.master[0], &centre.master[1]);
      for (int c = 0; c < STENFIT_MAX_CORNERS; c++)
        if (mask >> c & 1) AddScaled(1.0 / __builtin_popcount(mask), corners[row + c], centre.x);
      PetscCall(StenfitExchangeAdd(exchange, StenfitOwner(input->layout, centre.lowest), &centre));
    }
  }
  PetscCall(PetscFree(corners));
  PetscCall(PetscFree(masters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates the order that sorts records by the two numbers at their start. */
static PetscErrorCode SortPairs(const StenfitExchange *exchange, PetscInt **order)
{
  PetscInt *by_second;
  uint64_t *keys;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(exchange->count, &keys));
  for (PetscInt k = 0; k < exchange->count; k++)
    keys[k] = (uint64_t)((PetscInt *)((char *)exchange->items + k * exchange->item_size))[1];
  PetscCall(StenfitSortKeys(exchange->count, keys, &by_second));
  for (PetscInt k = 0; k < exchange->count; k++)
    keys[k] = (uint64_t) * (PetscInt *)((char *)exchange->items + by_second[k] * exchange->item_size);
  PetscCall(StenfitSortKeys(exchange->count, keys, order));
  for (PetscInt k = 0; k < exchange->count; k++) (*order)[k] = by_second[(*order)[k]];
  PetscCall(PetscFree(by_second));
  PetscCall(PetscFree(keys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the new vertices with one name among the masters, the first is the master of all. */
static PetscErrorCode FindMasters(PetscLayout old, PetscInt first, PetscInt count, const Centre centres[],
                                  PetscInt masters[])
{
  StenfitExchange exchange = {.item_size = 3 * sizeof(PetscInt)};
  PetscInt *order, *answers;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt record[3] = {centres[k].master[0], centres[k].master[1], first + k};
    PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(old, record[0]), record));
  }
  PetscCall(StenfitExchangeDeliver(old->comm, &exchange));
  PetscCall(SortPairs(&exchange, &order));
  PetscCall(PetscMalloc1(exchange.count, &answers));
  PetscInt(*records)[3] = exchange.items;
  for (PetscInt k = 0; k < exchange.count; k++) {
    const bool repeats = k && !memcmp(records[order[k]], records[order[k - 1]], 2 * sizeof(PetscInt));
    answers[order[k]] = repeats ? answers[order[k - 1]] : records[order[k]][2];
  }
  PetscCall(StenfitExchangeReply(old->comm, &exchange, sizeof(PetscInt), answers, masters));
  PetscCall(PetscFree(answers));
  PetscCall(PetscFree(order));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a distributed array by itself followed by another, shared evenly. */
static PetscErrorCode Append(PetscLayout old, PetscLayout added, size_t size, const void *extra, void *array)
{
  void **values = array;
  PetscInt *indices, old_count = 0;
  PetscMPIInt rank;
  char *joined;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(old->comm, &rank));
  const PetscInt first = StenfitEvenStart(old->N + added->N, rank, old->size);
  const PetscInt count = StenfitEvenStart(old->N + added->N, rank + 1, old->size) - first;
  PetscCall(PetscMalloc1(count + 1, &indices));
  PetscCall(PetscMalloc1(count * size + 1, &joined));
  for (PetscInt k = 0; k < count; k++) {
    old_count += first + k < old->N;
    indices[k] = first + k < old->N ? first + k : first + k - old->N;
  }
  PetscCall(StenfitFetch(old, size, *values, old_count, indices, joined));
  PetscCall(StenfitFetch(added, size, extra, count - old_count, indices + old_count, joined + old_count * size));
  PetscCall(PetscFree(indices));
  PetscCall(PetscFree(*values));
  *values = joined;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the distinct centres that arrived, adds them to the input, and returns each one's number to its sender. */
static PetscErrorCode AddVertices(MPI_Comm comm, StenfitInput *input, const StenfitExchange *exchange,
                                  PetscInt replies[])
{
  const Centre *centres = exchange->items;
  PetscInt *order, *numbers, *masters, count = 0;
  PetscLayout added = NULL, old = input->layout;
  PetscReal(*x)[3];
  Centre *distinct;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCall(SortPairs(exchange, &order));
  PetscCall(PetscMalloc4(exchange->count, &numbers, exchange->count, &masters, exchange->count, &x, exchange->count,
                         &distinct));
  for (PetscInt k = 0; k < exchange->count; k++) {
    const Centre *centre = &centres[order[k]];
    if (!count || centre->lowest != distinct[count - 1].lowest || centre->opposite != distinct[count - 1].opposite) {
      Copy(centre->x, x[count]);
      distinct[count++] = *centre;
    }
    numbers[order[k]] = count - 1;
  }
  PetscCall(StenfitLayoutCreate(comm, count, &added));
  for (PetscInt k = 0; k < exchange->count; k++) numbers[k] += old->N + added->rstart;
  PetscCall(StenfitExchangeReply(comm, exchange, sizeof(PetscInt), numbers, replies));
  PetscCall(Append(old, added, sizeof(*x), x, &input->x));
  if (input->frame.period_count) {
    PetscCall(FindMasters(old, old->N + added->rstart, count, distinct, masters));
    PetscCall(Append(old, added, sizeof(PetscInt), masters, &input->master));
  }
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  input->count =
      StenfitEvenStart(old->N + added->N, rank + 1, old->size) - StenfitEvenStart(old->N + added->N, rank, old->size);
  PetscCall(StenfitLayoutCreate(comm, input->count, &input->layout));
  PetscCall(PetscLayoutDestroy(&added));
  PetscCall(PetscFree4(numbers, masters, x, distinct));
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each element by its children; *numbers walks through the centres in the order they were posted. */
static PetscErrorCode Split(const Pattern patterns[], const uint8_t diagonals[], const PetscInt **numbers,
                            StenfitElements *elements)
{
  const Pattern tetrahedra[3] = {MakePattern(STENFIT_TETRAHEDRON, 0), MakePattern(STENFIT_TETRAHEDRON, 1),
                                 MakePattern(STENFIT_TETRAHEDRON, 2)};
  StenfitElements children = {0};

  PetscFunctionBegin;
  PetscCall(StenfitElementsReserve(&children, 0, elements->width));
  for (PetscInt k = 0; k < elements->count; k++) {
    StenfitElement element = elements->items[k];
    const Pattern *pattern =
        element.shape == STENFIT_TETRAHEDRON ? &tetrahedra[diagonals[k]] : &patterns[element.shape];
    PetscInt vertex_of[UINT8_MAX + 1], vertices[STENFIT_MAX_CORNERS];
    for (int c = 0; c < StenfitElementCorners(elements, k); c++)
      vertex_of[1 << c] = StenfitElementVertices(elements, k)[c];
    for (int m = 0; m < pattern->centre_count; m++) vertex_of[pattern->centres[m]] = *(*numbers)++;
    for (const Child *child = pattern->children; child < pattern->children + pattern->child_count; child++) {
      element.shape = child->shape;
      for (int c = 0; c < StenfitShapes[child->shape].corner_count; c++) vertices[c] = vertex_of[child->corners[c]];
      PetscCall(StenfitElementsAdd(&children, element, vertices));
    }
  }
  PetscCall(StenfitElementsReset(elements));
  *elements = children;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInputRefine(MPI_Comm comm, StenfitInput *input)
{
  StenfitElements *lists[2] = {&input->cells, &input->marks};
  StenfitExchange exchange = {.item_size = sizeof(Centre)};
  Pattern patterns[STENFIT_SHAPE_COUNT];
  uint8_t *diagonals[2];
  PetscInt *numbers;

  PetscFunctionBegin;
  for (int shape = 0; shape < STENFIT_SHAPE_COUNT; shape++) patterns[shape] = MakePattern((StenfitShape)shape, 0);
  for (int k = 0; k < 2; k++) PetscCall(PostCentres(input, lists[k], patterns, &diagonals[k], &exchange));
  PetscCall(PetscMalloc1(exchange.count + 1, &numbers));
  PetscCall(StenfitExchangeDeliver(comm, &exchange));
  PetscCall(AddVertices(comm, input, &exchange, numbers));
  PetscCall(StenfitExchangeReset(&exchange));
  const PetscInt *next = numbers;
  for (int k = 0; k < 2; k++) {
    PetscCall(Split(patterns, diagonals[k], &next, lists[k]));
    PetscCall(PetscFree(diagonals[k]));
  }
  PetscCall(PetscFree(numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}
