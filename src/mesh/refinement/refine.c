/* Uniform refinement of a distributed input.

   A new vertex is the centre of an edge, a quadrilateral or a hexahedron. It is named by the lowest vertex of that
   entity and the one opposite; the owner of the lowest vertex numbers the names in sorted order, so the result does
   not depend on the ranks. It lies on the quadratic map of its cells, and the children keep that map. */
#include "mesh/input.h"
#include "pattern.h"

typedef struct {
  PetscInt lowest, opposite;
  PetscInt master[2]; /* the same name among the periodic masters */
  PetscReal x[3];
  bool is_of_cell; /* a mark's centre only asks for its number */
} Centre;

/* A list of elements on its way to being halved. */
typedef struct {
  StenfitElements *elements;
  uint8_t *patterns; /* of each */
  StenfitCurvedElements curved;
} Parents;

/* The bends of element k, or NULL. Ask in rising order; *next counts the curved elements before k. */
static PetscReal (*BendsOf(const Parents *parents, PetscInt k, PetscInt *next))[3]
{
  const StenfitCurvedElements *curved = &parents->curved;

  return *next < curved->count && curved->elements[*next] == k ? curved->offsets + curved->start[(*next)++] : NULL;
}

static void NameCentre(StenfitShape shape, uint8_t mask, const PetscInt vertices[], PetscInt *lowest,
                       PetscInt *opposite)
{
  int first = __builtin_ctz(mask);

  for (int c = first; c < STENFIT_MAX_CORNERS; c++)
    if ((mask >> c & 1) && vertices[c] < vertices[first]) first = c;
  *lowest = vertices[first];
  for (int c = 0; c < STENFIT_MAX_CORNERS; c++)
    if ((mask >> c & 1) && StenfitShapeSpan(shape, first, c) == mask) *opposite = vertices[c];
}

static PetscErrorCode PostCentres(const StenfitInput *input, const StenfitPattern patterns[], Parents *parents,
                                  StenfitExchange *exchange)
{
  const StenfitElements *elements = parents->elements;
  PetscReal(*corners)[3];
  PetscInt *masters = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitElementsFetch(elements, input->layout, sizeof(*corners), input->x, &corners));
  if (input->frame.period_count)
    PetscCall(StenfitElementsFetch(elements, input->layout, sizeof(PetscInt), input->master, &masters));
  PetscCall(PetscCalloc1(elements->count, &parents->patterns));
  for (PetscInt k = 0, next = 0; k < elements->count; k++) {
    const StenfitShape shape = (StenfitShape)elements->items[k].shape;
    const size_t row = (size_t)k * elements->width;
    PetscReal(*bends)[3] = BendsOf(parents, k, &next);
    parents->patterns[k] = (uint8_t)StenfitPatternChoose(shape, corners + row);
    const StenfitPattern *pattern = &patterns[parents->patterns[k]];
    for (int m = 0; m < pattern->centre_count; m++) {
      const uint8_t mask = pattern->centres[m];
      Centre centre = {.is_of_cell = elements == &input->cells};
      NameCentre(shape, mask, elements->vertices + row, &centre.lowest, &centre.opposite);
      if (masters) NameCentre(shape, mask, masters + row, &centre.master[0], &centre.master[1]);
      StenfitMaskCentre(mask, corners + row, centre.x);
      if (bends) StenfitShapeAddBends(shape, pattern->centre_shares[m], bends, centre.x);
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
    const bool is_new =
        !count || centre->lowest != distinct[count - 1].lowest || centre->opposite != distinct[count - 1].opposite;
    count += is_new;
    if (is_new || !distinct[count - 1].is_of_cell) {
      Copy(centre->x, x[count - 1]);
      distinct[count - 1] = *centre;
    }
    numbers[order[k]] = count - 1;
  }
  PetscCall(StenfitLayoutCreate(comm, count, &added));
  for (PetscInt k = 0; k < exchange->count; k++) numbers[k] += old->N + added->rstart;
  PetscCall(StenfitExchangeReply(comm, exchange, sizeof(PetscInt), numbers, replies));
  PetscCall(Append(old, added, sizeof(*x), x, &input->x));
  if (input->columns.count) {
    PetscReal *room;
    PetscCall(PetscCalloc1((size_t)count * input->columns.count + 1, &room));
    PetscCall(Append(old, added, input->columns.count * sizeof(PetscReal), room, &input->data));
    PetscCall(PetscFree(room));
  }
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

/* Gives the new vertices the mean of the data at the corners around them. `numbers` are those of the cells' centres. */
static PetscErrorCode InterpolateData(const StenfitPattern patterns[], const Parents *cells, const PetscInt numbers[],
                                      StenfitInput *input)
{
  const size_t width = (size_t)input->columns.count;
  struct Mean {
    PetscInt64 vertex;
    PetscReal values[STENFIT_MAX_COLUMNS];
  } mean;
  StenfitExchange exchange = {.item_size = offsetof(struct Mean, values) + width * sizeof(PetscReal)};
  PetscReal *corners;

  PetscFunctionBegin;
  PetscCall(StenfitElementsFetch(cells->elements, input->layout, width * sizeof(PetscReal), input->data, &corners));
  for (PetscInt k = 0; k < cells->elements->count; k++) {
    const StenfitPattern *pattern = &patterns[cells->patterns[k]];
    const PetscReal *own = corners + (size_t)k * cells->elements->width * width;
    for (int m = 0; m < pattern->centre_count; m++) {
      mean.vertex = *numbers++;
      PetscCall(PetscArrayzero(mean.values, width));
      for (size_t c = 0; c < STENFIT_MAX_CORNERS; c++)
        for (size_t j = 0; (pattern->centres[m] >> c & 1) && j < width; j++)
          mean.values[j] += own[c * width + j] / __builtin_popcount(pattern->centres[m]);
      PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(input->layout, (PetscInt)mean.vertex), &mean));
    }
  }
  PetscCall(StenfitExchangeDeliver(input->layout->comm, &exchange));
  for (PetscInt k = 0; k < exchange.count; k++) {
    memcpy(&mean, (char *)exchange.items + k * exchange.item_size, exchange.item_size);
    PetscCall(PetscArraycpy(input->data + (size_t)(mean.vertex - input->layout->rstart) * width, mean.values, width));
  }
  PetscCall(StenfitExchangeReset(&exchange));
  PetscCall(PetscFree(corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BendChildren(const StenfitPattern *pattern, const PetscInt vertex_of[], PetscReal bends[][3],
                                   StenfitBendList *list)
{
  PetscFunctionBegin;
  for (int edge = 0; edge < pattern->edge_count; edge++) {
    PetscReal offset[3] = {0};
    StenfitShapeAddBends(pattern->shape, pattern->edge_shares[edge], bends, offset);
    if (!IsZero(offset))
      PetscCall(StenfitBendListAdd(list, vertex_of[pattern->ends[edge][0]], vertex_of[pattern->ends[edge][1]], offset));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each element by its children; *numbers walks through the centres in the order they were posted. */
static PetscErrorCode Split(const StenfitPattern patterns[], const Parents *parents, const PetscInt **numbers,
                            StenfitBendList *child_bends)
{
  StenfitElements *elements = parents->elements, children = {0};

  PetscFunctionBegin;
  PetscCall(StenfitElementsReserve(&children, 0, elements->width));
  for (PetscInt k = 0, next = 0; k < elements->count; k++) {
    const StenfitPattern *pattern = &patterns[parents->patterns[k]];
    PetscInt vertex_of[UINT8_MAX + 1], vertices[STENFIT_MAX_CORNERS];
    PetscReal(*bends)[3] = BendsOf(parents, k, &next);
    StenfitElement element = elements->items[k];
    for (int c = 0; c < StenfitElementCorners(elements, k); c++)
      vertex_of[1 << c] = StenfitElementVertices(elements, k)[c];
    for (int m = 0; m < pattern->centre_count; m++) vertex_of[pattern->centres[m]] = *(*numbers)++;
    for (const StenfitChild *child = pattern->children; child < pattern->children + pattern->child_count; child++) {
      element.shape = child->shape;
      for (int c = 0; c < StenfitShapes[child->shape].corner_count; c++) vertices[c] = vertex_of[child->corners[c]];
      PetscCall(StenfitElementsAdd(&children, element, vertices));
    }
    if (bends) PetscCall(BendChildren(pattern, vertex_of, bends, child_bends));
  }
  PetscCall(StenfitElementsReset(elements));
  *elements = children;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInputRefine(MPI_Comm comm, StenfitInput *input)
{
  Parents lists[2] = {{.elements = &input->cells}, {.elements = &input->marks}};
  StenfitExchange exchange = {.item_size = sizeof(Centre)};
  StenfitBendList bends = {0};
  StenfitPattern *patterns;
  PetscInt *numbers;

  PetscFunctionBegin;
  PetscCall(StenfitPatternsCreate(&patterns));
  PetscCall(StenfitInputFindCurved(comm, input, &input->cells, &lists[0].curved));
  for (int k = 0; k < 2; k++) PetscCall(PostCentres(input, patterns, &lists[k], &exchange));
  PetscCall(PetscMalloc1(exchange.count + 1, &numbers));
  PetscCall(StenfitExchangeDeliver(comm, &exchange));
  PetscCall(AddVertices(comm, input, &exchange, numbers));
  PetscCall(StenfitExchangeReset(&exchange));
  if (input->columns.count) PetscCall(InterpolateData(patterns, &lists[0], numbers, input));
  const PetscInt *next = numbers;
  for (int k = 0; k < 2; k++) {
    PetscCall(Split(patterns, &lists[k], &next, &bends));
    PetscCall(PetscFree(lists[k].patterns));
    PetscCall(StenfitCurvedElementsReset(&lists[k].curved));
  }
  PetscCall(StenfitInputSetBends(comm, input, bends.count, bends.items));
  PetscCall(PetscFree(bends.items));
  PetscCall(PetscFree(numbers));
  PetscCall(PetscFree(patterns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
