/* Cuts a mesh open along inner surfaces.

   The cells around a vertex fall into sides, between which no way leads but through a cut facet. Each side beyond the
   first gets a copy of the vertex. So surfaces may meet in any way, and the rim of one that ends in the body has one
   side. Copies stay on the rank of their original, so both sides of a cut are always at hand together. */
#include "cut.h"
#include "derived.h"

/* A cell of the input with its new vertices. */
typedef struct {
  PetscInt vertices[STENFIT_MAX_CORNERS], sides[STENFIT_MAX_CORNERS];
} CutCell;

typedef struct {
  PetscInt cell, corner, side;
} Notice;

/* A face of one of the cells around a vertex. */
typedef struct {
  PetscInt key[4], cell;
} Face;

typedef struct {
  StenfitMesh whole, cut;
  PetscLayout cell_layout;      /* of the input's cells */
  StenfitElements cells, marks; /* around the owned vertices; a cell's number is its place in that layout */
  PetscInt *cell_start, *cell_places, *mark_start, *mark_places;
  PetscInt *side_counts; /* for each owned vertex */
  PetscInt *first_copy;  /* for each input vertex: the new number of its second side */
  CutCell *cut_cells;    /* for each input cell */
  /* Around one vertex. */
  Face *faces;
  PetscInt *roots, face_capacity, root_capacity;
} Cutter;

static bool IsCutMark(const Cutter *cutter, PetscInt mark)
{
  const StenfitElement *element = &cutter->marks.items[mark];

  return StenfitShapes[element->shape].dim == cutter->whole->dim - 1 &&
         (StenfitLabelContents(&cutter->cut->input.groups, element->label) & STENFIT_GROUP_CUT);
}

/* Whether the face with this key is cut, or with none, any face at the vertex. */
static bool IsCut(const Cutter *cutter, PetscInt v, const PetscInt key[4])
{
  PetscInt own[4];

  for (PetscInt k = cutter->mark_start[v]; k < cutter->mark_start[v + 1]; k++) {
    const PetscInt mark = cutter->mark_places[k] / STENFIT_MAX_CORNERS;
    if (!IsCutMark(cutter, mark)) continue;
    StenfitFaceKey(StenfitElementCorners(&cutter->marks, mark), NULL, StenfitElementVertices(&cutter->marks, mark),
                   own);
    if (!key || !memcmp(own, key, sizeof(own))) return true;
  }
  return false;
}

static PetscInt NumberOf(const Cutter *cutter, PetscInt v, PetscInt cell)
{
  return cutter->cells.items[cutter->cell_places[cutter->cell_start[v] + cell] / STENFIT_MAX_CORNERS].number;
}

/* Gives each cell around a vertex the root of its side, which is the cell there that comes first in the input. */
static PetscErrorCode FindRoots(Cutter *cutter, PetscInt v)
{
  const PetscInt *places = cutter->cell_places + cutter->cell_start[v];
  const PetscInt count = cutter->cell_start[v + 1] - cutter->cell_start[v];
  PetscInt face_count = 0;

  PetscFunctionBegin;
  PetscCall(StenfitReserve(count, sizeof(PetscInt), &cutter->root_capacity, &cutter->roots));
  PetscCall(StenfitReserve(4 * count, sizeof(Face), &cutter->face_capacity, &cutter->faces));
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt cell = places[k] / STENFIT_MAX_CORNERS;
    const StenfitShape shape = (StenfitShape)cutter->cells.items[cell].shape;
    cutter->roots[k] = k;
    for (int f = 0; f < StenfitShapes[shape].face_count; f++) {
      if (StenfitShapeFacePlace(shape, f, (int)(places[k] % STENFIT_MAX_CORNERS)) < 0) continue;
      Face *face = &cutter->faces[face_count++], *other = cutter->faces;
      face->cell = k;
      StenfitFaceKey(StenfitShapes[shape].faces[f].count, StenfitShapes[shape].faces[f].corners,
                     StenfitElementVertices(&cutter->cells, cell), face->key);
      while (memcmp(other->key, face->key, sizeof(face->key)) != 0) other++;
      if (other == face || IsCut(cutter, v, face->key)) continue;
      const PetscInt a = cutter->roots[k], b = cutter->roots[other->cell];
      const PetscInt root = NumberOf(cutter, v, a) < NumberOf(cutter, v, b) ? a : b;
      for (PetscInt j = 0; j <= k; j++)
        if (cutter->roots[j] == a || cutter->roots[j] == b) cutter->roots[j] = root;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sides are numbered in the order of their roots. Tells each cell of a later one. */
static PetscErrorCode PostSides(Cutter *cutter, PetscInt v, StenfitExchange *notices)
{
  const PetscInt count = cutter->cell_start[v + 1] - cutter->cell_start[v];

  PetscFunctionBegin;
  PetscCall(FindRoots(cutter, v));
  for (PetscInt k = 0; k < count; k++) {
    Notice notice = {NumberOf(cutter, v, k), cutter->cell_places[cutter->cell_start[v] + k] % STENFIT_MAX_CORNERS, 0};
    for (PetscInt j = 0; j < count; j++)
      notice.side += cutter->roots[j] == j && NumberOf(cutter, v, j) < NumberOf(cutter, v, cutter->roots[k]);
    cutter->side_counts[v] = PetscMax(cutter->side_counts[v], notice.side + 1);
    if (notice.side) PetscCall(StenfitExchangeAdd(notices, StenfitOwner(cutter->cell_layout, notice.cell), &notice));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gather(Cutter *cutter)
{
  StenfitMesh whole = cutter->whole;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGatherNumbered(whole, &cutter->cell_layout, &cutter->cells));
  PetscCall(StenfitMeshGatherElements(whole, &whole->input.marks, &cutter->marks));
  PetscCall(StenfitElementsIncidence(whole->local.owned, &cutter->cells, &cutter->cell_start, &cutter->cell_places));
  PetscCall(StenfitElementsIncidence(whole->local.owned, &cutter->marks, &cutter->mark_start, &cutter->mark_places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindSides(Cutter *cutter)
{
  StenfitMesh whole = cutter->whole;
  StenfitExchange notices = {.item_size = sizeof(Notice)};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(whole->local.owned + 1, &cutter->side_counts));
  for (PetscInt v = 0; v < whole->local.owned; v++) {
    cutter->side_counts[v] = 1;
    if (IsCut(cutter, v, NULL)) PetscCall(PostSides(cutter, v, &notices));
  }
  PetscCall(StenfitExchangeDeliver(whole->layout->comm, &notices));
  PetscCall(PetscCalloc1(whole->input.cells.count + 1, &cutter->cut_cells));
  for (PetscInt k = 0; k < notices.count; k++) {
    const Notice *notice = (Notice *)notices.items + k;
    cutter->cut_cells[notice->cell - cutter->cell_layout->rstart].sides[notice->corner] = notice->side;
  }
  PetscCall(StenfitExchangeReset(&notices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a vertex of the cut mesh's input comes from. */
typedef struct {
  PetscInt vertex, side;
} Origin;

/* Numbers the copies, shares all vertices evenly, and allocates the origin of each. */
static PetscErrorCode LayOut(Cutter *cutter, Origin **origins)
{
  const StenfitInput *input = &cutter->whole->input;
  StenfitInput *cut = &cutter->cut->input;
  PetscInt *counts, *wanted, count = 0, wanted_count = 0;
  PetscLayout added = NULL;
  Origin *copies;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(input->count + 1, &counts));
  PetscCall(StenfitFetch(cutter->whole->layout, sizeof(PetscInt), cutter->side_counts, input->count,
                         cutter->whole->global_of_input, counts));
  for (PetscInt v = 0; v < input->count; v++) count += counts[v] - 1;
  PetscCall(StenfitLayoutCreate(input->layout->comm, count, &added));
  PetscCall(PetscMalloc1(count + 1, &copies));
  PetscCall(PetscMalloc1(input->count + 1, &cutter->first_copy));
  for (PetscInt v = 0, next = 0; v < input->count; v++) {
    cutter->first_copy[v] = input->layout->N + added->rstart + next;
    for (PetscInt side = 1; side < counts[v]; side++) copies[next++] = (Origin){input->layout->rstart + v, side};
  }
  PetscCall(
      PetscLayoutCreateFromSizes(input->layout->comm, PETSC_DECIDE, input->layout->N + added->N, 1, &cut->layout));
  cut->count = cut->layout->n;
  PetscCall(PetscMalloc1(cut->count + 1, origins));
  PetscCall(PetscMalloc1(cut->count + 1, &wanted));
  for (PetscInt v = cut->layout->rstart; v < cut->layout->rend; v++)
    if (v < input->layout->N) (*origins)[v - cut->layout->rstart] = (Origin){v, 0};
    else wanted[wanted_count++] = v - input->layout->N;
  PetscCall(StenfitFetch(added, sizeof(Origin), copies, wanted_count, wanted, *origins + cut->count - wanted_count));
  PetscCall(PetscLayoutDestroy(&added));
  PetscCall(PetscFree(wanted));
  PetscCall(PetscFree(copies));
  PetscCall(PetscFree(counts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates an array over the cut mesh's input from one over the whole's. */
static PetscErrorCode Inherit(const Cutter *cutter, const PetscInt vertices[], size_t size, const void *owned,
                              void *array)
{
  const PetscInt count = cutter->cut->input.count;

  PetscFunctionBegin;
  PetscCall(StenfitResize((size_t)count, size, array));
  PetscCall(StenfitFetch(cutter->whole->input.layout, size, owned, count, vertices, *(void **)array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillVertices(Cutter *cutter)
{
  const StenfitInput *input = &cutter->whole->input;
  StenfitInput *cut = &cutter->cut->input;
  PetscInt *vertices, *of_masters = NULL;
  Origin *origins = NULL;

  PetscFunctionBegin;
  PetscCall(LayOut(cutter, &origins));
  PetscCall(PetscMalloc1(cut->count + 1, &vertices));
  for (PetscInt v = 0; v < cut->count; v++) vertices[v] = origins[v].vertex;
  PetscCall(Inherit(cutter, vertices, sizeof(*input->x), input->x, &cut->x));
  PetscCall(Inherit(cutter, vertices, sizeof(PetscInt), cutter->whole->global_of_input, &cutter->cut->originals));
  if (input->columns.count)
    PetscCall(Inherit(cutter, vertices, input->columns.count * sizeof(PetscReal), input->data, &cut->data));
  if (input->frame.period_count) {
    PetscCall(Inherit(cutter, vertices, sizeof(PetscInt), input->master, &cut->master));
    PetscCall(Inherit(cutter, cut->master, sizeof(PetscInt), cutter->first_copy, &of_masters));
    for (PetscInt v = 0; v < cut->count; v++)
      if (origins[v].side) cut->master[v] = of_masters[v] + origins[v].side - 1;
  }
  PetscCall(PetscFree(of_masters));
  PetscCall(PetscFree(vertices));
  PetscCall(PetscFree(origins));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillCells(Cutter *cutter)
{
  const StenfitInput *input = &cutter->whole->input;
  const StenfitElements *cells = &input->cells;
  PetscInt *first_copies;

  PetscFunctionBegin;
  PetscCall(StenfitElementsFetch(cells, input->layout, sizeof(PetscInt), cutter->first_copy, &first_copies));
  for (PetscInt k = 0; k < cells->count; k++) {
    CutCell *cell = &cutter->cut_cells[k];
    for (int c = 0; c < StenfitElementCorners(cells, k); c++)
      cell->vertices[c] = cell->sides[c] ? first_copies[(size_t)k * cells->width + c] + cell->sides[c] - 1
                                         : StenfitElementVertices(cells, k)[c];
    PetscCall(StenfitElementsAdd(&cutter->cut->input.cells, cells->items[k], cell->vertices));
  }
  PetscCall(PetscFree(first_copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a gathered cell has all of a mark, and what that then is on the cell's side. */
static bool Restrict(const Cutter *cutter, PetscInt mark, PetscInt cell, const CutCell *cut_cell, CutCell *piece)
{
  const PetscInt *corners = StenfitElementVertices(&cutter->cells, cell);
  const int count = StenfitElementCorners(&cutter->cells, cell);

  *piece = (CutCell){0};
  for (int k = 0; k < StenfitElementCorners(&cutter->marks, mark); k++) {
    int c = 0;
    while (c < count && corners[c] != StenfitElementVertices(&cutter->marks, mark)[k]) c++;
    if (c == count) return false;
    piece->vertices[k] = cut_cell->vertices[c], piece->sides[k] = cut_cell->sides[c];
  }
  return true;
}

/* The owner of a mark's first vertex adds it once for each side that it is on. */
static PetscErrorCode FillMarks(Cutter *cutter)
{
  CutCell *around, piece, other;
  PetscInt *numbers;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(cutter->cells.count + 1, &numbers, cutter->cells.count + 1, &around));
  for (PetscInt k = 0; k < cutter->cells.count; k++) numbers[k] = cutter->cells.items[k].number;
  PetscCall(
      StenfitFetch(cutter->cell_layout, sizeof(CutCell), cutter->cut_cells, cutter->cells.count, numbers, around));
  for (PetscInt mark = 0; mark < cutter->marks.count; mark++) {
    const PetscInt v = StenfitElementVertices(&cutter->marks, mark)[0];
    if (v >= cutter->whole->local.owned) continue;
    for (PetscInt k = cutter->cell_start[v]; k < cutter->cell_start[v + 1]; k++) {
      const PetscInt cell = cutter->cell_places[k] / STENFIT_MAX_CORNERS;
      bool is_new = Restrict(cutter, mark, cell, &around[cell], &piece);
      for (PetscInt j = cutter->cell_start[v]; is_new && j < k; j++) {
        const PetscInt earlier = cutter->cell_places[j] / STENFIT_MAX_CORNERS;
        is_new = !Restrict(cutter, mark, earlier, &around[earlier], &other) ||
                 memcmp(piece.sides, other.sides, sizeof(piece.sides)) != 0;
      }
      if (is_new) PetscCall(StenfitElementsAdd(&cutter->cut->input.marks, cutter->marks.items[mark], piece.vertices));
    }
  }
  PetscCall(PetscFree2(numbers, around));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillBends(const Cutter *cutter)
{
  const StenfitInput *input = &cutter->whole->input;
  StenfitCurvedElements curved;
  StenfitBendList bends = {0};

  PetscFunctionBegin;
  PetscCall(StenfitInputFindCurved(input->layout->comm, input, &input->cells, &curved));
  for (PetscInt k = 0; k < curved.count; k++) {
    const StenfitEdgeList *edges = &StenfitShapeEdges[input->cells.items[curved.elements[k]].shape];
    const PetscInt *vertices = cutter->cut_cells[curved.elements[k]].vertices;
    for (int e = 0; e < edges->count; e++)
      PetscCall(StenfitBendListAdd(&bends, vertices[edges->ends[e][0]], vertices[edges->ends[e][1]],
                                   curved.offsets[curved.start[k] + e]));
  }
  PetscCall(StenfitInputSetBends(input->layout->comm, &cutter->cut->input, bends.count, bends.items));
  PetscCall(PetscFree(bends.items));
  PetscCall(StenfitCurvedElementsReset(&curved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Distribute(StenfitMesh cut)
{
  PetscInt(*origins)[2];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(cut->input.count + 1, &origins));
  for (PetscInt v = 0; v < cut->input.count; v++) origins[v][0] = origins[v][1] = cut->originals[v];
  PetscCall(StenfitMeshPartitionDerived(cut->whole, origins, cut));
  PetscCall(PetscFree(origins));
  PetscCall(StenfitMeshEndDerived(cut));
  PetscCall(StenfitMeshListGroups(cut));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutAlong(StenfitMesh whole, const bool chosen[], StenfitMesh *cut)
{
  Cutter cutter = {.whole = whole};

  PetscFunctionBegin;
  PetscCall(StenfitMeshNeedBends(whole));
  PetscCall(PetscLogEventBegin(STENFIT_Partition, whole, 0, 0, 0));
  PetscCall(StenfitMeshBeginDerived(whole, cut));
  cutter.cut = *cut;
  PetscCall(PetscObjectReference((PetscObject)whole));
  (*cut)->whole = whole;
  for (PetscInt g = 0; g < whole->input.groups.count; g++)
    if (chosen[g]) (*cut)->input.groups.items[g].contents = STENFIT_GROUP_CUT;
  PetscCall(Gather(&cutter));
  PetscCall(FindSides(&cutter));
  PetscCall(FillVertices(&cutter));
  PetscCall(FillCells(&cutter));
  PetscCall(FillMarks(&cutter));
  PetscCall(FillBends(&cutter));
  void *arrays[] = {cutter.cell_start, cutter.cell_places, cutter.mark_start, cutter.mark_places, cutter.side_counts,
                    cutter.first_copy, cutter.cut_cells,   cutter.faces,      cutter.roots};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PetscFree(arrays[k]));
  PetscCall(PetscLayoutDestroy(&cutter.cell_layout));
  PetscCall(StenfitElementsReset(&cutter.cells));
  PetscCall(StenfitElementsReset(&cutter.marks));
  PetscCall(Distribute(*cut));
  PetscCall(PetscLogEventEnd(STENFIT_Partition, whole, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates whether a mesh is cut along each group. */
static PetscErrorCode ListCuts(StenfitMesh mesh, bool **chosen)
{
  const StenfitGroups *groups = &mesh->input.groups;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(groups->count + 1, chosen));
  for (PetscInt g = 0; g < groups->count; g++) (*chosen)[g] = groups->items[g].contents & STENFIT_GROUP_CUT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCutLike(StenfitMesh whole, StenfitMesh model, StenfitMesh *cut)
{
  bool *chosen;

  PetscFunctionBegin;
  PetscCall(ListCuts(model, &chosen));
  PetscCall(CutAlong(whole, chosen, cut));
  PetscCall(PetscFree(chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CheckSurface(StenfitMesh whole, PetscInt g, StenfitFault *fault)
{
  const StenfitGroup *group = &whole->input.groups.items[g];
  const char *name = whole->input.groups.names.items[g];

  if (group->contents & (STENFIT_GROUP_FACETS | STENFIT_GROUP_PERIODIC | STENFIT_GROUP_AXIS))
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                    "a contact needs a surface with cells on both sides, but \"%s\" %s on the outer boundary. For a "
                    "resistance to the surroundings use a Robin condition; bodies that touch must share their vertices",
                    name, group->contents & STENFIT_GROUP_PINS ? "lies partly" : "lies");
  if (group->dim != whole->dim - 1)
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "a contact needs an inner surface, but \"%s\" is made of %s", name,
                    group->dim ? "curves" : "points");
}

static PetscErrorCode Choose(StenfitMesh whole, PetscInt count, const char *const names[], bool chosen[],
                             StenfitFault *fault)
{
  const PetscInt group_count = whole->input.groups.count;
  StenfitInts named = {0};

  PetscFunctionBegin;
  if (!whole->cell_count)
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "a contact needs cells, and %s is a point cloud",
                    whole->input.frame.source);
  for (PetscInt k = 0; k < count; k++) {
    if (StenfitNameMatches("all", names[k]))
      StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                      "a contact needs the name of an inner surface, but \"all\" is the outer boundary");
    PetscCall(StenfitGroupsSelect(&whole->input, false, names[k], &named, fault));
  }
  for (PetscInt k = 0; k < named.count; k++) chosen[named.items[k]] = true;
  for (PetscInt g = 0; g < group_count; g++)
    if (chosen[g]) CheckSurface(whole, g, fault);
  PetscCall(PetscFree(named.items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCreateCut(StenfitMesh mesh, PetscInt count, const char *const names[], StenfitMesh *cut)
{
  StenfitFault fault = {0};
  bool *chosen;

  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  PetscAssertPointer(cut, 4);
  StenfitMesh whole = mesh->whole ? mesh->whole : mesh;
  *cut = NULL;
  PetscCall(ListCuts(mesh, &chosen));
  PetscCall(Choose(whole, count, names, chosen, &fault));
  if (!fault.code) PetscCall(CutAlong(whole, chosen, cut));
  for (PetscInt g = 0; *cut && g < whole->input.groups.count; g++)
    if (chosen[g] && !((*cut)->input.groups.items[g].contents & STENFIT_GROUP_FACETS))
      StenfitFaultSet(&fault, PETSC_ERR_USER_INPUT,
                      "\"%s\" has no vertex within its rim, so u could not jump there; refine the mesh",
                      whole->input.groups.names.items[g]);
  PetscCall(PetscFree(chosen));
  if (fault.code) PetscCall(StenfitMeshDestroy(cut));
  PetscCheck(!fault.code, mesh->layout->comm, fault.code, "%s", fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
