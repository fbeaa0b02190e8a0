/* Keeps curved cells right side out.

   In each round every cell proposes bends for its own edges from what it sees, and of several proposals for an edge the
   least counts. So the result does not depend on the ranks. The next round visits the cells around what has changed. */
#include "curvature.h"
#include "distortion.h"

/* A cell passes its bends on if they shrink or swell it by more than this factor, and that brings it this much nearer.
 */
static const PetscReal fair_ratio = 0.5, least_gain = 0.1;
/* Two edges run along the same wall if they are within 25 degrees, and part by no more than so many bends. A layer is
   fair from a thickness of 8 bends on. */
static const PetscReal parallel_sine = 0.42, widest_gap = 10;
/* What a straight child must keep of its size. The map itself may vanish at a point: it does where two sides of one
   cell lie on the same smooth wall. */
static const PetscReal least_child_ratio = 0.1;
/* The shares of its bends that a cell tries to keep. After many rounds it keeps none, so that they come to an end. */
static const PetscReal kept_shares[] = {0.99, 0.97, 0.9, 0.8, 0.6, 0.4, 0.2};
enum { PATIENT_ROUNDS = 20 };

typedef struct {
  const StenfitPattern *pattern;
  const PetscInt *vertices;
  PetscReal (*x)[3], (*bends)[3];
  StenfitDistortion distortion;
} Cell;

typedef struct {
  StenfitMesh mesh;
  StenfitPattern *patterns;
  const StenfitElements *facets;
  int number; /* of the round */
  PetscInt count, capacity;
  Cell *cells; /* those that are much distorted */
  StenfitBendList changes;
} Round;

typedef PetscErrorCode Proposer(Round *round);

static PetscReal Fairness(StenfitDistortion distortion)
{
  return PetscMin(PetscMin(distortion.least, distortion.least_child), 1 / distortion.most);
}

static bool IsSound(StenfitDistortion distortion)
{
  return distortion.least >= 0 && distortion.least_child >= least_child_ratio;
}

static PetscErrorCode Propose(const Cell *cell, int edge, const PetscReal offset[3], StenfitBendList *list)
{
  const int *ends = StenfitShapeEdges[cell->pattern->shape].ends[edge];

  return StenfitBendListAdd(list, cell->vertices[ends[0]], cell->vertices[ends[1]], offset);
}

static PetscReal KeptShare(const Cell *cell)
{
  PetscReal bends[STENFIT_MAX_EDGES][3];

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kept_shares); k++) {
    for (int edge = 0; edge < StenfitShapeEdges[cell->pattern->shape].count; edge++) {
      Copy(cell->bends[edge], bends[edge]);
      Scale(kept_shares[k], bends[edge]);
    }
    if (IsSound(StenfitMeasureDistortion(cell->pattern, cell->x, bends))) return kept_shares[k];
  }
  return 0;
}

static PetscErrorCode Reduce(Round *round)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < round->count; k++) {
    const Cell *cell = &round->cells[k];
    if (IsSound(cell->distortion)) continue;
    const PetscReal share = round->number < PATIENT_ROUNDS ? KeptShare(cell) : 0;
    for (int edge = 0; edge < StenfitShapeEdges[cell->pattern->shape].count; edge++) {
      if (IsZero(cell->bends[edge])) continue;
      Scale(share, cell->bends[edge]);
      PetscCall(Propose(cell, edge, cell->bends[edge], &round->changes));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a straight edge the bend of the curved one that is most nearly parallel, scaled to its length. */
static void Imitate(const Cell *cell, int edge, PetscReal offset[3])
{
  const StenfitEdgeList *edges = &StenfitShapeEdges[cell->pattern->shape];
  PetscReal own[3], other[3], across[3], best = parallel_sine;

  Subtract(cell->x[edges->ends[edge][1]], cell->x[edges->ends[edge][0]], own);
  for (int model = 0; model < edges->count; model++) {
    if (IsZero(cell->bends[model])) continue;
    Subtract(cell->x[edges->ends[model][1]], cell->x[edges->ends[model][0]], other);
    Cross(own, other, across);
    const PetscReal gap = Length(across) / Length(own), sine = gap / Length(other);
    if (sine >= best || gap > widest_gap * Length(cell->bends[model])) continue;
    best = sine;
    Copy(cell->bends[model], offset);
    Scale(PetscSqr(Dot(own, other) / Dot(other, other)), offset);
  }
}

/* The normal of a facet with these corners. */
static void FacetNormal(StenfitMesh mesh, int count, PetscReal x[][3], PetscReal normal[3])
{
  PetscReal spans[2][3] = {{0}, {0, 0, 1}};

  Subtract(x[count > 2 ? 2 : 1], x[0], spans[0]);
  StenfitMeshWrap(mesh, spans[0]);
  if (count > 2) Subtract(x[count - 1], x[1], spans[1]), StenfitMeshWrap(mesh, spans[1]);
  Cross(spans[0], spans[1], normal);
  (void)Normalize(normal);
}

/* Drops the offers that would lift an edge out of a facet. A layer that ends on a plane may bend within it. */
static PetscErrorCode Veto(const Round *round, StenfitInput *offers)
{
  const PetscReal none[3] = {0};
  StenfitCurvedElements curved;
  StenfitBendList vetoes = {0};
  StenfitElements facets;
  PetscReal(*x)[3], normal[3];

  PetscFunctionBegin;
  PetscCall(StenfitInputFindCurved(offers->layout->comm, offers, round->facets, &curved));
  PetscCall(StenfitElementsSelect(round->facets, curved.count, curved.elements, &facets));
  PetscCall(StenfitElementsFetch(&facets, offers->layout, sizeof(*x), round->mesh->input.x, &x));
  for (PetscInt k = 0; k < facets.count; k++) {
    const StenfitEdgeList *edges = &StenfitShapeEdges[facets.items[k].shape];
    const PetscInt *names = StenfitElementVertices(&facets, k);
    FacetNormal(round->mesh, StenfitElementCorners(&facets, k), x + (size_t)k * facets.width, normal);
    for (int edge = 0; edge < edges->count; edge++) {
      const PetscReal *offset = curved.offsets[curved.start[k] + edge];
      if (PetscAbsReal(Dot(offset, normal)) > StenfitFlatAngle * Length(offset))
        PetscCall(StenfitBendListAdd(&vetoes, names[edges->ends[edge][0]], names[edges->ends[edge][1]], none));
    }
  }
  PetscCall(StenfitInputChangeBends(offers->layout->comm, offers, vetoes.count, vetoes.items));
  PetscCall(PetscFree(vetoes.items));
  PetscCall(PetscFree(x));
  PetscCall(StenfitElementsReset(&facets));
  PetscCall(StenfitCurvedElementsReset(&curved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes what is offered for a cell's edges, if that clearly makes it fairer. */
static PetscErrorCode Accept(const Cell *cell, const StenfitBend offers[], StenfitBendList *changes)
{
  const PetscReal wanted = PetscMin(fair_ratio, Fairness(cell->distortion) + least_gain);
  const int edge_count = StenfitShapeEdges[cell->pattern->shape].count;
  PetscReal bends[STENFIT_MAX_EDGES][3];
  bool has_offer = false;

  PetscFunctionBegin;
  for (int edge = 0; edge < edge_count; edge++) {
    Copy(cell->bends[edge], bends[edge]);
    AddScaled(1, offers[edge].offset, bends[edge]);
    has_offer = has_offer || !IsZero(offers[edge].offset);
  }
  if (!has_offer || Fairness(StenfitMeasureDistortion(cell->pattern, cell->x, bends)) < wanted)
    PetscFunctionReturn(PETSC_SUCCESS);
  for (int edge = 0; edge < edge_count; edge++)
    if (!IsZero(offers[edge].offset)) PetscCall(Propose(cell, edge, offers[edge].offset, changes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PassOn(Round *round)
{
  const StenfitInput *input = &round->mesh->input;
  StenfitInput offers = {.count = input->count, .layout = input->layout}; /* just a home for their bends */
  MPI_Comm comm = input->layout->comm;
  StenfitBendList edges = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < round->count; k++)
    for (int edge = 0; edge < StenfitShapeEdges[round->cells[k].pattern->shape].count; edge++) {
      const Cell *cell = &round->cells[k];
      PetscReal offset[3] = {0};
      if (IsZero(cell->bends[edge])) Imitate(cell, edge, offset);
      PetscCall(Propose(cell, edge, offset, &edges));
    }
  PetscCall(StenfitInputSetBends(comm, &offers, edges.count, edges.items));
  PetscCall(Veto(round, &offers));
  PetscCall(StenfitInputFetchBends(comm, &offers, edges.count, edges.items));
  for (PetscInt k = 0, first = 0; k < round->count; first += StenfitShapeEdges[round->cells[k++].pattern->shape].count)
    PetscCall(Accept(&round->cells[k], edges.items + first, &round->changes));
  PetscCall(PetscFree(offers.bends.items));
  PetscCall(PetscFree(edges.items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps a cell if it is much distorted. Its corners x become offsets from the first. */
static PetscErrorCode Inspect(Round *round, StenfitShape shape, Cell cell)
{
  PetscFunctionBegin;
  for (int c = StenfitShapes[shape].corner_count - 1; c >= 0; c--) {
    Subtract(cell.x[c], cell.x[0], cell.x[c]);
    StenfitMeshWrap(round->mesh, cell.x[c]);
  }
  if (StenfitIsBarelyDistorted(shape, cell.x, cell.bends)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!round->patterns) PetscCall(StenfitPatternsCreate(&round->patterns));
  cell.pattern = &round->patterns[StenfitPatternChoose(shape, cell.x)];
  cell.distortion = StenfitMeasureDistortion(cell.pattern, cell.x, cell.bends);
  if (Fairness(cell.distortion) >= fair_ratio) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitReserve(round->count + 1, sizeof(cell), &round->capacity, &round->cells));
  round->cells[round->count++] = cell;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the changes that some cells propose, and tells whether any of them is much distorted. */
static PetscErrorCode Visit(Round *round, const StenfitElements *visited, Proposer *propose, bool *is_distorted)
{
  const StenfitInput *input = &round->mesh->input;
  StenfitCurvedElements curved;
  StenfitElements cells;
  PetscReal(*x)[3];

  PetscFunctionBegin;
  PetscCall(StenfitInputFindCurved(input->layout->comm, input, visited, &curved));
  PetscCall(StenfitElementsSelect(visited, curved.count, curved.elements, &cells));
  PetscCall(StenfitElementsFetch(&cells, input->layout, sizeof(*x), input->x, &x));
  round->count = round->changes.count = 0;
  for (PetscInt k = 0; k < cells.count; k++)
    PetscCall(Inspect(round, (StenfitShape)cells.items[k].shape,
                      (Cell){.vertices = StenfitElementVertices(&cells, k),
                             .x = x + (size_t)k * cells.width,
                             .bends = curved.offsets + curved.start[k]}));
  *is_distorted = round->count > 0;
  PetscCall(StenfitAnyRank(input->layout->comm, is_distorted));
  if (*is_distorted) PetscCall(propose(round));
  PetscCall(PetscFree(x));
  PetscCall(StenfitElementsReset(&cells));
  PetscCall(StenfitCurvedElementsReset(&curved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs rounds until no cell proposes a change. Tells whether the first found a cell that is much distorted. */
static PetscErrorCode Repeat(Round *round, const StenfitElements *cells, Proposer *propose, bool *was_distorted)
{
  StenfitInput *input = &round->mesh->input;
  const StenfitBendList *changes = &round->changes;
  MPI_Comm comm = input->layout->comm;

  PetscFunctionBegin;
  round->number = 0;
  PetscCall(Visit(round, cells, propose, was_distorted));
  for (;;) {
    bool has_changed = changes->count > 0, is_distorted;
    StenfitElements around;
    PetscCall(StenfitAnyRank(comm, &has_changed));
    if (!has_changed) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(StenfitInputChangeBends(comm, input, changes->count, changes->items));
    PetscCall(StenfitInputFindAround(comm, input, cells, changes->count, changes->items, &around));
    round->number++;
    PetscCall(Visit(round, &around, propose, &is_distorted));
    PetscCall(StenfitElementsReset(&around));
  }
}

PetscErrorCode StenfitMeshUntangle(StenfitMesh mesh, const StenfitElements *cells, const StenfitElements *facets)
{
  Round round = {.mesh = mesh, .facets = facets};
  bool is_distorted = true;

  PetscFunctionBegin;
  if (facets) PetscCall(Repeat(&round, cells, PassOn, &is_distorted));
  if (is_distorted) PetscCall(Repeat(&round, cells, Reduce, &is_distorted));
  PetscCall(PetscFree(round.patterns));
  PetscCall(PetscFree(round.cells));
  PetscCall(PetscFree(round.changes.items));
  PetscFunctionReturn(PETSC_SUCCESS);
}
