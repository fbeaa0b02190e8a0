/* From the nodes and elements of a file to vertices, cells and marks. */
#include "listing.h"

static const char *const entity_names[] = {"Point", "Curve", "Surface", "Volume"};

/* The corners at the ends of each edge, in the order in which VTK lists the nodes between them. */
static const int vtk_edges[STENFIT_SHAPE_COUNT][STENFIT_MAX_EDGES][2] = {
    [STENFIT_TRIANGLE] = {{0, 1}, {1, 2}, {2, 0}},
    [STENFIT_QUADRILATERAL] = {{0, 1}, {1, 2}, {2, 3}, {3, 0}},
    [STENFIT_TETRAHEDRON] = {{0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}},
    [STENFIT_HEXAHEDRON] =
        {{0, 1}, {1, 2}, {2, 3}, {3, 0}, {4, 5}, {5, 6}, {6, 7}, {7, 4}, {0, 4}, {1, 5}, {2, 6}, {3, 7}},
    [STENFIT_PRISM] = {{0, 1}, {1, 2}, {2, 0}, {3, 4}, {4, 5}, {5, 3}, {0, 3}, {1, 4}, {2, 5}},
    [STENFIT_PYRAMID] = {{0, 1}, {1, 2}, {2, 3}, {3, 0}, {0, 4}, {1, 4}, {2, 4}, {3, 4}}};

bool StenfitListingFail(StenfitListing *listing, const char format[], ...)
{
  char cause[768];
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(cause, sizeof(cause), format, arguments);
  va_end(arguments);
  for (char *next = cause; *next; next++)
    if ((unsigned char)*next < ' ') *next = ' ';
  return StenfitFaultSet(listing->fault, PETSC_ERR_USER_INPUT, "%s%s", listing->input->frame.source, cause);
}

PetscErrorCode StenfitListingAddNodes(StenfitListing *listing, PetscInt count, int width, const PetscReal x[])
{
  StenfitInput *input = listing->input;

  PetscFunctionBegin;
  if (listing->fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitResize((size_t)input->count + count, sizeof(*input->x), &input->x));
  for (size_t k = 0; k < (size_t)count; k++) {
    PetscReal *own = input->x[input->count++];
    Widen(width, x + k * width, own);
    if (!(fabs(own[0]) + fabs(own[1]) + fabs(own[2]) < 1e150))
      StenfitListingFail(listing, " has a node at %s, which is no usable position", StenfitFormatPoint(3, own).text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool StenfitShapeHasNodes(StenfitShape shape, PetscInt64 count)
{
  static const int complete[STENFIT_SHAPE_COUNT] = {1, 3, 7, 9, 15, 27, 18, 14};
  const int corners = StenfitShapes[shape].corner_count;

  return count == corners || (count >= corners + StenfitShapeEdges[shape].count && count <= complete[shape]);
}

PetscErrorCode StenfitListingAddElement(StenfitListing *listing, StenfitElement element, int count,
                                        const PetscReal nodes[])
{
  const StenfitShape shape = (StenfitShape)element.shape;
  const int corners = StenfitShapes[shape].corner_count, dim = StenfitShapes[shape].dim;
  const int edges = count > corners && dim > 1 ? StenfitShapeEdges[shape].count : 0;
  PetscInt own[STENFIT_MAX_CORNERS + STENFIT_MAX_EDGES] = {0};
  bool bulges = false;

  PetscFunctionBegin;
  for (int k = 0; k < corners + edges && !listing->fault->code; k++) {
    const int *ends = vtk_edges[shape][PetscMax(k - corners, 0)];
    if (nodes[k] >= 0 && nodes[k] < (PetscReal)listing->input->count && nodes[k] == floor(nodes[k]))
      own[k < corners ? k : corners + StenfitShapeEdge(shape, ends[0], ends[1])] = (PetscInt)nodes[k];
    else
      StenfitListingFail(listing,
                         ": element %" PetscInt_FMT " has node %.16g, but the nodes run from 0 to %" PetscInt_FMT,
                         element.number, nodes[k], listing->input->count - 1);
  }
  if (listing->fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  if (edges) PetscCall(StenfitListingAddBends(listing, shape, 2, own, &bulges));
  if (bulges)
    StenfitListingFail(listing,
                       ": element %" PetscInt_FMT
                       " has an edge that bulges by more than its length; check the order of "
                       "its nodes, or mesh more finely there",
                       element.number);
  PetscCall(StenfitElementsAdd(&listing->elements[dim], element, own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int StenfitListingDimension(const StenfitListing *listing)
{
  int dim = 3;

  while (dim > 0 && !listing->elements[dim].count) dim--;
  return dim;
}

static bool SameCorners(const StenfitElements *list, PetscInt a, PetscInt b)
{
  const PetscInt *first = StenfitElementVertices(list, a), *second = StenfitElementVertices(list, b);
  bool same = list->items[a].shape == list->items[b].shape;

  for (PetscInt c = 0; same && c < list->width; c++) {
    same = false;
    for (PetscInt d = 0; d < list->width; d++) same = same || first[c] == second[d];
  }
  return same;
}

static PetscErrorCode MergeRepeats(StenfitListing *listing, StenfitElements *list)
{
  PetscInt *order, kept = 0;
  uint64_t *keys;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(list->count, &keys));
  for (PetscInt k = 0; k < list->count; k++)
    for (int c = 0; c < StenfitElementCorners(list, k); c++)
      keys[k] += StenfitScramble((uint64_t)StenfitElementVertices(list, k)[c]);
  PetscCall(StenfitSortKeys(list->count, keys, &order));
  for (PetscInt k = 1, first = 0; k < list->count && !listing->fault->code; k++) {
    if (keys[k] == keys[first] && SameCorners(list, order[first], order[k])) {
      PetscCall(
          StenfitLabelJoin(&listing->input->groups, list->items[order[k]].label, &list->items[order[first]].label));
      StenfitListingCheckGroups(listing);
      list->items[order[k]].label = -1;
    } else first = k;
  }
  for (PetscInt k = 0; k < list->count; k++) {
    if (list->items[k].label < 0) continue;
    memmove(StenfitElementVertices(list, kept), StenfitElementVertices(list, k), list->width * sizeof(PetscInt));
    list->items[kept++] = list->items[k];
  }
  list->count = kept;
  PetscCall(PetscFree(keys));
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cells that are all alike and yet repeated are a fault of the mesh, which its set-up reports. */
PetscErrorCode StenfitListingMergeRepeats(StenfitListing *listing)
{
  const int top = StenfitListingDimension(listing);

  PetscFunctionBegin;
  for (int dim = 0; dim <= top && !listing->fault->code; dim++) {
    StenfitElements *list = &listing->elements[dim];
    bool may_repeat = dim < top && list->count;
    for (PetscInt k = 1; k < list->count; k++) may_repeat |= list->items[k].label != list->items[0].label;
    if (may_repeat) PetscCall(MergeRepeats(listing, list));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the nodes that are corners of cells, in their order. */
static void DropOrphans(StenfitInput *input, PetscInt vertex_of_node[])
{
  const size_t corner_count = (size_t)input->cells.count * input->cells.width;
  PetscInt *corners = input->cells.vertices, kept = 0;

  for (PetscInt node = 0; node < input->count; node++) vertex_of_node[node] = -1;
  for (size_t k = 0; k < corner_count; k++) vertex_of_node[corners[k]] = 0;
  for (PetscInt node = 0; node < input->count; node++) {
    if (vertex_of_node[node] < 0) continue;
    memmove(input->x[kept], input->x[node], sizeof(*input->x));
    vertex_of_node[node] = kept++;
  }
  for (size_t k = 0; kept < input->count && k < corner_count; k++) corners[k] = vertex_of_node[corners[k]];
  input->count = kept;
}

/* Keeps the faces of the model that lie on the cells. */
static void RenumberModel(StenfitElements *model, const PetscInt vertex_of_node[])
{
  PetscInt kept = 0;

  for (PetscInt k = 0; k < model->count; k++) {
    PetscInt *row = StenfitElementVertices(model, kept);
    bool is_attached = true;
    for (PetscInt c = 0; c < model->width; c++) {
      row[c] = vertex_of_node[StenfitElementVertices(model, k)[c]];
      is_attached = is_attached && row[c] >= 0;
    }
    if (is_attached) model->items[kept++] = model->items[k];
  }
  model->count = kept;
}

/* The cells must fill the space that the vertices span. */
static void CheckSpan(StenfitListing *listing, PetscInt span)
{
  const StenfitFrame *frame = &listing->input->frame;
  const char *cells = frame->dim == 1 ? "line" : "surface";
  const int meant = (int)PetscMax(listing->geometry_dim, frame->dim + 1);

  if (span < frame->dim)
    StenfitFaultSet(listing->fault, PETSC_ERR_USER_INPUT,
                    "%s has cells of no size: they are %dD, but the nodes spread along %d axes", frame->source,
                    (int)frame->dim, (int)span);
  else if (listing->geometry_dim > frame->dim)
    StenfitFaultSet(listing->fault, PETSC_ERR_USER_INPUT,
                    "%s has boundary elements only, the %s elements of a %dD geometry; mesh it with gmsh -%d and, if "
                    "it has physical groups, add a Physical %s",
                    frame->source, cells, meant, meant, entity_names[meant]);
  else if (span > frame->dim && !listing->is_gmsh)
    StenfitListingFail(
        listing,
        " is a curved or tilted %s mesh, or has boundary elements only; lay it along the axes, or mesh the inside",
        cells);
  else if (span > frame->dim)
    StenfitFaultSet(listing->fault, PETSC_ERR_USER_INPUT,
                    "%s is a curved or tilted %s mesh, or has boundary elements only; lay it along the axes, or mesh "
                    "the inside with gmsh -%d and add a Physical %s",
                    frame->source, cells, meant, entity_names[meant]);
}

PetscErrorCode StenfitListingFinish(StenfitListing *listing, PetscInt **vertex_of_node)
{
  StenfitInput *input = listing->input;
  const int dim = StenfitListingDimension(listing);
  const PetscInt node_count = input->count;
  PetscInt *vertices;

  PetscFunctionBegin;
  if (!dim)
    StenfitListingFail(listing, " has no cells; %s",
                       listing->is_gmsh
                           ? "mesh it with gmsh -1, -2 or -3 and, if it has physical groups, put the domain in one"
                           : "give a cloud of points as .csv");
  if (listing->fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  input->frame.dim = dim;
  input->cells = listing->elements[dim];
  listing->elements[dim] = (StenfitElements){0};
  PetscCall(PetscMalloc1(input->count, &vertices));
  DropOrphans(input, vertices);
  RenumberModel(&input->model, vertices);
  CheckSpan(listing, StenfitInputFlatten(input));
  if (!listing->fault->code) PetscCall(StenfitListingMoveMarks(listing, vertices));
  if (listing->has_high_order) PetscCall(StenfitListingMoveBends(listing, vertices));
  PetscCall(StenfitListingMoveData(listing, node_count, vertices));
  PetscCall(StenfitInputNoteAxes(input));
  if (vertex_of_node) *vertex_of_node = vertices;
  else PetscCall(PetscFree(vertices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitListingReset(StenfitListing *listing)
{
  PetscFunctionBegin;
  for (int dim = 0; dim <= 3; dim++) PetscCall(StenfitElementsReset(&listing->elements[dim]));
  PetscCall(PetscFree(listing->bends.items));
  for (StenfitListingColumn *column = listing->columns; column < listing->columns + listing->column_count; column++) {
    PetscCall(PetscFree(column->name));
    PetscCall(PetscFree(column->values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
