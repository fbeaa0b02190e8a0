#include "boxes.h"

enum { LEAF = 4, MIXED = -1, CURVE_BITS = 20 };

PetscErrorCode StenfitTakersFind(MPI_Comm comm, StenfitCuboid wanted, StenfitCuboid offered, StenfitTakers *takers)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscMalloc2(size, &takers->ranks, size, &takers->bounds));
  PetscCallMPI(MPI_Allgather(&wanted, sizeof(wanted), MPI_BYTE, takers->bounds, sizeof(wanted), MPI_BYTE, comm));
  takers->count = 0;
  for (PetscMPIInt rank = 0; rank < size; rank++) {
    if (!StenfitCuboidMeet(&takers->bounds[rank], &offered)) continue;
    takers->bounds[takers->count] = takers->bounds[rank];
    takers->ranks[takers->count++] = rank;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTakersReset(StenfitTakers *takers)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(takers->ranks, takers->bounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A range of the sorted boxes. Its halves are made when a search first needs them, which most never do. */
typedef struct {
  StenfitCuboid bounds;
  PetscInt family; /* of all its boxes, or MIXED */
  PetscInt first, end;
  PetscInt halves; /* the first of two nodes, or 0 */
} Node;

typedef struct {
  const StenfitPairBox *boxes;
  uint64_t *keys; /* each box's kind and place on the Morton curve, sorted */
  PetscInt *order, node_count;
  Node *nodes;
  StenfitPairFn *visit;
  void *context;
} Search;

static Node Enclose(const Search *search, PetscInt first, PetscInt end)
{
  Node node = {StenfitCuboidEmpty(), search->boxes[search->order[first]].family, first, end, 0};

  for (PetscInt k = first; k < end; k++) {
    const StenfitPairBox *box = &search->boxes[search->order[k]];
    StenfitCuboidInclude(box->bounds.lower, box->bounds.upper, &node.bounds);
    if (box->family != node.family) node.family = MIXED;
  }
  return node;
}

/* Where the highest bit in which a range's keys differ turns to 1, or its middle if they are equal. */
static PetscInt FindCut(const uint64_t keys[], PetscInt first, PetscInt end)
{
  PetscInt low = first, high = end - 1;

  if (keys[low] == keys[high]) return first + (end - first) / 2;
  const uint64_t bit = 1ULL << (63 - __builtin_clzll(keys[low] ^ keys[high]));
  while (high - low > 1) {
    const PetscInt middle = low + (high - low) / 2;
    if (keys[middle] & bit) high = middle;
    else low = middle;
  }
  return high;
}

static Node *Halves(Search *search, Node *node)
{
  if (!node->halves) {
    const PetscInt cut = FindCut(search->keys, node->first, node->end);
    node->halves = search->node_count;
    search->nodes[search->node_count++] = Enclose(search, node->first, cut);
    search->nodes[search->node_count++] = Enclose(search, cut, node->end);
  }
  return &search->nodes[node->halves];
}

static void PairLeaves(const Search *search, const Node *a, const Node *b)
{
  for (PetscInt j = a->first; j < a->end; j++) {
    const StenfitPairBox *first = &search->boxes[search->order[j]];
    if (!StenfitCuboidMeet(&first->bounds, &b->bounds)) continue;
    for (PetscInt k = a == b ? j + 1 : b->first; k < b->end; k++) {
      const StenfitPairBox *second = &search->boxes[search->order[k]];
      if (first->family != second->family && StenfitCuboidMeet(&first->bounds, &second->bounds))
        search->visit(search->order[j], search->order[k], search->context);
    }
  }
}

static void PairNodes(Search *search, Node *a, Node *b)
{
  if ((a->family == b->family && a->family != MIXED) || !StenfitCuboidMeet(&a->bounds, &b->bounds)) return;
  Node *larger = a->end - a->first > b->end - b->first ? a : b, *smaller = larger == a ? b : a;
  if (larger->end - larger->first <= LEAF) {
    PairLeaves(search, a, b);
    return;
  }
  Node *halves = Halves(search, larger);
  PairNodes(search, &halves[0], a == b ? &halves[0] : smaller);
  PairNodes(search, &halves[1], a == b ? &halves[1] : smaller);
  if (a == b) PairNodes(search, &halves[0], &halves[1]);
}

static void MakeKeys(PetscInt count, const StenfitPairBox boxes[], uint64_t keys[])
{
  const uint64_t steps = (1 << CURVE_BITS) - 1;
  StenfitCuboid all = StenfitCuboidEmpty();
  PetscReal size = DBL_MIN;

  for (PetscInt k = 0; k < count; k++) StenfitCuboidInclude(boxes[k].bounds.lower, boxes[k].bounds.upper, &all);
  for (int axis = 0; axis < 3; axis++) size = PetscMax(size, all.upper[axis] - all.lower[axis]);
  for (PetscInt k = 0; k < count; k++) {
    keys[k] = (uint64_t)boxes[k].kind << 3 * CURVE_BITS;
    for (int axis = 0; axis < 3; axis++) {
      const PetscReal middle = (boxes[k].bounds.lower[axis] + boxes[k].bounds.upper[axis]) / 2;
      keys[k] |= StenfitSpreadBits((uint64_t)((middle - all.lower[axis]) / size * (PetscReal)steps)) << axis;
    }
  }
}

PetscErrorCode StenfitVisitPairs(PetscInt count, const StenfitPairBox boxes[], StenfitPairFn *visit, void *context)
{
  Search search = {.boxes = boxes, .node_count = 1, .visit = visit, .context = context};

  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(count, &search.keys, 2 * (size_t)count, &search.nodes));
  MakeKeys(count, boxes, search.keys);
  PetscCall(StenfitSortKeys(count, search.keys, &search.order));
  search.nodes[0] = Enclose(&search, 0, count);
  PairNodes(&search, search.nodes, search.nodes);
  PetscCall(PetscFree2(search.keys, search.nodes));
  PetscCall(PetscFree(search.order));
  PetscFunctionReturn(PETSC_SUCCESS);
}
