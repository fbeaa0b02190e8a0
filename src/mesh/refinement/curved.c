/* Bisection of curved cells. The bends of a simplex's edges define a quadratic map, and its pieces share that map.

   The map may squeeze a piece, as where two faces of a tetrahedron lie on one smooth surface. Midpoints are then drawn
   back towards their chords: inner ones readily, since that costs nothing, and those of surfaces as a last resort. */
#include "bisection.h"
#include "split.h"

/* The shares of its size in the straight cell below which a piece draws back inner midpoints, and any. The first is
   well above the 1/2 that a piece keeps at every level where the map is singular. */
static const PetscReal wanted_size = 0.7, least_size = 0.1;
enum { STEPS_TO_CHORD = 4 };

typedef struct {
  StenfitShape shape;
  const PetscInt *vertices;
  PetscReal (*x)[3], (*offsets)[3];
  const StenfitCuts *cuts;
  /* For each cut: its midpoint, and of that one's master the index, the steps drawn back, and where it lies. */
  const PetscInt *midpoints, *masters;
  const uint8_t *steps;
  const bool *is_on_surface;
} Cell;

/* This rank's cells that are both cut and curved. */
typedef struct {
  PetscInt count;
  Cell *items;
  /* What the items point into, for each cut of any cell. */
  PetscInt cut_count, *masters;
  uint8_t *steps;
  bool *is_on_surface;
} Cells;

static PetscErrorCode FetchCuts(StenfitMesh mesh, const StenfitMidpoints *midpoints, Cells *cells)
{
  const PetscInt count = cells->cut_count = midpoints->cell_cut_count;
  PetscLayout layout = midpoints->layout;
  bool *own;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(count + 1, &cells->masters, count + 1, &cells->steps, count + 1, &cells->is_on_surface));
  PetscCall(StenfitFetch(layout, sizeof(PetscInt), midpoints->masters, count, midpoints->of_cuts, cells->masters));
  PetscCall(PetscMalloc1(layout->n + 1, &own));
  PetscCall(StenfitMidpointsFindSurface(mesh, midpoints, own));
  PetscCall(StenfitFetch(layout, sizeof(*own), own, count, cells->masters, cells->is_on_surface));
  PetscCall(PetscFree(own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CellsCreate(StenfitMesh mesh, const StenfitCurvedCells *curved, const StenfitCuts cuts[],
                                  const StenfitMidpoints *midpoints, Cells *cells)
{
  const StenfitElements *all = &mesh->input.cells;
  const StenfitCurvedElements *list = &curved->list;

  PetscFunctionBegin;
  *cells = (Cells){0};
  PetscCall(FetchCuts(mesh, midpoints, cells));
  PetscCall(PetscMalloc1(list->count + 1, &cells->items));
  for (PetscInt k = 0, cell = 0, first_cut = 0; k < list->count; k++) {
    while (cell < list->elements[k]) first_cut += cuts[cell++].count;
    if (!cuts[cell].count) continue;
    cells->items[cells->count++] = (Cell){.shape = (StenfitShape)all->items[cell].shape,
                                          .vertices = StenfitElementVertices(all, cell),
                                          .x = curved->x[k],
                                          .offsets = list->offsets + list->start[k],
                                          .cuts = &cuts[cell],
                                          .midpoints = midpoints->of_cuts + first_cut,
                                          .masters = cells->masters + first_cut,
                                          .steps = cells->steps + first_cut,
                                          .is_on_surface = cells->is_on_surface + first_cut};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal ShareLeft(uint8_t steps)
{
  return 1 - (PetscReal)steps / STEPS_TO_CHORD;
}

/* The bend of each edge, under the node of its midpoint. */
static void NodeOffsets(const Cell *cell, PetscReal offsets[STENFIT_NODE_LIMIT][3])
{
  const StenfitEdgeList *edges = &StenfitShapeEdges[cell->shape];

  for (int edge = 0; edge < edges->count; edge++)
    Copy(cell->offsets[edge], offsets[StenfitNodeBetween(edges->ends[edge][0], edges->ends[edge][1])]);
  for (int cut = 0; cut < cell->cuts->count; cut++) Scale(ShareLeft(cell->steps[cut]), offsets[cell->cuts->nodes[cut]]);
}

/* A bit for each node that a piece draws back. A node is harmful if the piece is larger without its offset; those in
   `inner` go first. */
static unsigned SpoilersOf(int dim, unsigned inner, const StenfitCornerSet piece[4], PetscReal straight[][3],
                           PetscReal offsets[][3])
{
  static const int corners[4] = {0, 1, 2, 3};
  const PetscReal whole = StenfitSimplexSize(dim, (int[]){piece[0], piece[1], piece[2], piece[3]}, straight);
  unsigned moved = 0, harmful = 0;
  PetscReal x[4][3];

  for (int c = 0; c <= dim; c++) {
    Copy(straight[piece[c]], x[c]);
    AddScaled(1, offsets[piece[c]], x[c]);
  }
  const PetscReal share = StenfitSimplexSize(dim, corners, x) / whole;
  for (int c = 0; share < wanted_size && c <= dim; c++) {
    if (IsZero(offsets[piece[c]])) continue;
    moved |= 1U << piece[c];
    Copy(straight[piece[c]], x[c]);
    if (StenfitSimplexSize(dim, corners, x) / whole > share) harmful |= 1U << piece[c];
    AddScaled(1, offsets[piece[c]], x[c]);
  }
  if ((harmful & inner) || share >= least_size) return harmful & inner;
  return harmful ? harmful : moved;
}

static unsigned Spoilers(const Cell *cell)
{
  const int dim = StenfitShapes[cell->shape].dim;
  PetscReal straight[STENFIT_NODE_LIMIT][3], offsets[STENFIT_NODE_LIMIT][3] = {{0}};
  StenfitCornerSet pieces[STENFIT_MOST_PIECES][4];
  const int count = StenfitCutSimplex(cell->cuts, pieces);
  unsigned inner = 0, spoilers = 0;

  NodeOffsets(cell, offsets);
  for (int cut = 0; cut < cell->cuts->count; cut++)
    inner |= (unsigned)!cell->is_on_surface[cut] << cell->cuts->nodes[cut];
  for (int a = 0; a <= dim; a++)
    for (int b = 0; b <= a; b++) MeanOf(2, (int[]){a, b}, cell->x, straight[StenfitNodeBetween(a, b)]);
  for (int k = 0; k < count; k++) spoilers |= SpoilersOf(dim, inner, pieces[k], straight, offsets);
  return spoilers;
}

/* Finds how many steps each master among this rank's midpoints is drawn back, and tells the cells. */
static PetscErrorCode DrawBack(PetscLayout layout, const Cells *cells, uint8_t steps[])
{
  StenfitExchange exchange = {.item_size = 2 * sizeof(PetscInt)};

  PetscFunctionBegin;
  for (bool is_spoilt = true; is_spoilt;) {
    PetscCall(StenfitFetch(layout, sizeof(*steps), steps, cells->cut_count, cells->masters, cells->steps));
    for (const Cell *cell = cells->items; cell < cells->items + cells->count; cell++) {
      const unsigned spoilers = Spoilers(cell);
      for (int cut = 0; spoilers && cut < cell->cuts->count; cut++) {
        const PetscInt request[2] = {cell->masters[cut], cell->steps[cut] + 1};
        if (spoilers >> cell->cuts->nodes[cut] & 1)
          PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(layout, request[0]), request));
      }
    }
    is_spoilt = exchange.count > 0;
    PetscCall(StenfitAnyRank(layout->comm, &is_spoilt));
    PetscCall(StenfitExchangeDeliver(layout->comm, &exchange));
    PetscInt(*requests)[2] = exchange.items;
    for (PetscInt k = 0; k < exchange.count; k++) steps[requests[k][0] - layout->rstart] = (uint8_t)requests[k][1];
    PetscCall(StenfitExchangeReset(&exchange));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bend between two nodes whose barycentric coordinates differ by d is -sum over the edges ab of d_a d_b bend_ab. */
static void BendBetween(StenfitShape shape, PetscReal offsets[][3], StenfitCornerSet from, StenfitCornerSet to,
                        PetscReal bend[3])
{
  const StenfitEdgeList *edges = &StenfitShapeEdges[shape];
  PetscReal d[4] = {0};

  d[StenfitNodeLower(to)] += 0.5, d[StenfitNodeUpper(to)] += 0.5;
  d[StenfitNodeLower(from)] -= 0.5, d[StenfitNodeUpper(from)] -= 0.5;
  for (int edge = 0; edge < edges->count; edge++) {
    const int a = edges->ends[edge][0], b = edges->ends[edge][1];
    AddScaled(-d[a] * d[b], offsets[StenfitNodeBetween(a, b)], bend);
  }
}

/* Lists the edges of a cell's pieces that end at a midpoint; `first` is the number of midpoint 0. */
static PetscErrorCode ListNewBends(const Cell *cell, PetscInt first, StenfitBendList *list)
{
  const int corner_count = StenfitShapes[cell->shape].corner_count;
  StenfitCornerSet pieces[STENFIT_MOST_PIECES][4];
  const int count = StenfitCutSimplex(cell->cuts, pieces);
  PetscReal offsets[STENFIT_NODE_LIMIT][3];
  PetscInt vertex_of[STENFIT_NODE_LIMIT];
  unsigned listed[STENFIT_NODE_LIMIT] = {0};

  PetscFunctionBegin;
  NodeOffsets(cell, offsets);
  for (int c = 0; c < corner_count; c++) vertex_of[1 << c] = cell->vertices[c];
  for (int cut = 0; cut < cell->cuts->count; cut++) vertex_of[cell->cuts->nodes[cut]] = first + cell->midpoints[cut];
  for (int k = 0; k < count; k++)
    for (int a = 0; a < corner_count; a++)
      for (int b = 0; b < corner_count; b++) {
        const StenfitCornerSet from = pieces[k][a], to = pieces[k][b];
        if (vertex_of[from] >= vertex_of[to] || vertex_of[to] < first || (listed[from] >> to & 1)) continue;
        PetscReal bend[3] = {0};
        listed[from] |= 1U << to;
        BendBetween(cell->shape, offsets, from, to, bend);
        PetscCall(StenfitBendListAdd(list, vertex_of[from], vertex_of[to], bend));
      }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline bool ComesFirst(const PetscInt a[2], const PetscInt b[2])
{
  return a[0] != b[0] ? a[0] < b[0] : a[1] < b[1];
}

/* Gives each midpoint the bend of its edge, and lists the other bends. One rank keeps both, in the same order. */
static PetscErrorCode SortOutBends(const StenfitBends *bends, const StenfitMidpoints *midpoints, PetscReal offsets[][3],
                                   StenfitBendList *uncut)
{
  PetscInt(*ends)[2] = midpoints->ends, m = 0;

  PetscFunctionBegin;
  for (const StenfitBend *bend = bends->items; bend < bends->items + bends->count; bend++) {
    while (m < midpoints->layout->n && ComesFirst(ends[m], bend->ends)) m++;
    if (m < midpoints->layout->n && !memcmp(ends[m], bend->ends, sizeof(*ends))) Copy(bend->offset, offsets[m]);
    else PetscCall(StenfitBendListAdd(uncut, bend->ends[0], bend->ends[1], bend->offset));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBisectBends(StenfitMesh mesh, const StenfitCurvedCells *curved, const StenfitCuts cuts[],
                                  const StenfitMidpoints *midpoints, PetscReal (**offsets)[3], StenfitInput *finer)
{
  const StenfitInput *input = &mesh->input;
  PetscLayout layout = midpoints->layout;
  uint8_t *of_masters, *steps;
  StenfitBendList list = {0};
  Cells cells;

  PetscFunctionBegin;
  PetscCall(CellsCreate(mesh, curved, cuts, midpoints, &cells));
  PetscCall(PetscCalloc2(layout->n + 1, &of_masters, layout->n + 1, &steps));
  PetscCall(DrawBack(layout, &cells, of_masters));
  PetscCall(StenfitFetch(layout, sizeof(*steps), of_masters, layout->n, midpoints->masters, steps));
  PetscCall(PetscCalloc1(layout->n + 1, offsets));
  PetscCall(SortOutBends(&input->bends, midpoints, *offsets, &list));
  for (PetscInt m = 0; m < layout->n; m++) Scale(ShareLeft(steps[m]), (*offsets)[m]);
  for (PetscInt k = 0; k < cells.count; k++) PetscCall(ListNewBends(&cells.items[k], input->layout->N, &list));
  PetscCall(StenfitInputSetBends(layout->comm, finer, list.count, list.items));
  PetscCall(PetscFree(list.items));
  PetscCall(PetscFree2(of_masters, steps));
  PetscCall(PetscFree3(cells.masters, cells.steps, cells.is_on_surface));
  PetscCall(PetscFree(cells.items));
  PetscFunctionReturn(PETSC_SUCCESS);
}
