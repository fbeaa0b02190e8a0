#include "tree.h"

enum { LEAF = 8 };

/* Hoare's selection, with a scrambled pivot so that no order of the points is slow. */
static void PlaceMedian(StenfitTreeNode nodes[], PetscInt count, int axis)
{
  for (PetscInt low = 0, high = count - 1; low < high;) {
    const PetscInt choice = (PetscInt)(StenfitScramble((uint64_t)low + (uint64_t)high) % (uint64_t)(high - low + 1));
    const PetscReal pivot = nodes[low + choice].x[axis];
    PetscInt left = low, right = high;
    while (left <= right) {
      while (nodes[left].x[axis] < pivot) left++;
      while (nodes[right].x[axis] > pivot) right--;
      if (left > right) break;
      const StenfitTreeNode swapped = nodes[left];
      nodes[left++] = nodes[right];
      nodes[right--] = swapped;
    }
    if (count / 2 >= left) low = left;
    else if (count / 2 <= right) high = right;
    else return;
  }
}

static void Build(StenfitTreeNode nodes[], PetscInt count)
{
  PetscReal lower[3], upper[3];
  int widest = 0;

  if (count <= LEAF) return;
  Copy(nodes[0].x, lower);
  Copy(nodes[0].x, upper);
  for (PetscInt k = 1; k < count; k++)
    for (int axis = 0; axis < 3; axis++) {
      lower[axis] = PetscMin(lower[axis], nodes[k].x[axis]);
      upper[axis] = PetscMax(upper[axis], nodes[k].x[axis]);
    }
  for (int axis = 1; axis < 3; axis++)
    if (upper[axis] - lower[axis] > upper[widest] - lower[widest]) widest = axis;
  PlaceMedian(nodes, count, widest);
  nodes[count / 2].axis = widest;
  Build(nodes, count / 2);
  Build(nodes + count / 2 + 1, count - count / 2 - 1);
}

PetscErrorCode StenfitTreeCreate(PetscInt count, const void *points, size_t stride, StenfitTree *tree)
{
  PetscFunctionBegin;
  tree->count = count;
  PetscCall(PetscCalloc1(count + 1, &tree->nodes));
  for (PetscInt k = 0; k < count; k++) {
    memcpy(tree->nodes[k].x, (const char *)points + k * stride, sizeof(tree->nodes[k].x));
    tree->nodes[k].index = k;
  }
  Build(tree->nodes, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTreeDestroy(StenfitTree *tree)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(tree->nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const PetscReal *x;
  PetscReal limit_squared;
  PetscInt wanted, found;
  StenfitHit *hits;
} Search;

static inline void Consider(const StenfitTreeNode *node, Search *search)
{
  PetscReal offset[3];

  Subtract(node->x, search->x, offset);
  const StenfitHit hit = {Dot(offset, offset), node->index};
  if (!(hit.distance_squared < search->limit_squared)) return;
  PetscInt place = search->found < search->wanted ? search->found++ : search->wanted - 1;
  for (; place && search->hits[place - 1].distance_squared > hit.distance_squared; place--)
    search->hits[place] = search->hits[place - 1];
  search->hits[place] = hit;
  if (search->found == search->wanted) search->limit_squared = search->hits[search->found - 1].distance_squared;
}

static void Descend(const StenfitTreeNode nodes[], PetscInt count, Search *search)
{
  if (count <= LEAF) {
    for (PetscInt k = 0; k < count; k++) Consider(&nodes[k], search);
    return;
  }
  const StenfitTreeNode *median = &nodes[count / 2], *halves[2] = {nodes, median + 1};
  const PetscInt counts[2] = {count / 2, count - count / 2 - 1};
  const PetscReal beyond = search->x[median->axis] - median->x[median->axis];
  const bool side = beyond > 0;
  Descend(halves[side], counts[side], search);
  if (beyond * beyond >= search->limit_squared) return;
  Consider(median, search);
  Descend(halves[!side], counts[!side], search);
}

PetscInt StenfitTreeNearest(const StenfitTree *tree, const PetscReal x[3], PetscReal limit_squared, PetscInt wanted,
                            StenfitHit hits[])
{
  Search search = {.x = x, .limit_squared = limit_squared, .wanted = wanted, .hits = hits};

  Descend(tree->nodes, tree->count, &search);
  return search.found;
}

static inline bool IsWithin(const PetscReal x[3], const PetscReal lower[3], const PetscReal upper[3])
{
  return x[0] >= lower[0] && x[0] <= upper[0] && x[1] >= lower[1] && x[1] <= upper[1] && x[2] >= lower[2] &&
         x[2] <= upper[2];
}

PetscInt StenfitTreeWithin(const StenfitTree *tree, const PetscReal lower[3], const PetscReal upper[3],
                           PetscInt indices[])
{
  const PetscInt count = tree->count;
  PetscInt found = 0;

  if (count <= LEAF) {
    for (PetscInt k = 0; k < count; k++)
      if (IsWithin(tree->nodes[k].x, lower, upper)) indices[found++] = tree->nodes[k].index;
    return found;
  }
  StenfitTreeNode *median = &tree->nodes[count / 2];
  const StenfitTree below = {count / 2, tree->nodes}, above = {count - count / 2 - 1, median + 1};
  if (IsWithin(median->x, lower, upper)) indices[found++] = median->index;
  if (lower[median->axis] <= median->x[median->axis]) found += StenfitTreeWithin(&below, lower, upper, indices + found);
  if (upper[median->axis] >= median->x[median->axis]) found += StenfitTreeWithin(&above, lower, upper, indices + found);
  return found;
}
