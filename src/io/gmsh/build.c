/* From the nodes and elements of a Gmsh file to vertices, cells and marks. */
#include "gmsh.h"

static const char *const entity_names[] = {"Point", "Curve", "Surface", "Volume"};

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

/* Version 2 repeats an element for each of its groups, in either orientation. The first copy gets them all. */
static PetscErrorCode MergeRepeats(GmshReader *reader, StenfitElements *list)
{
  PetscInt *order, kept = 0;
  uint64_t *keys;
  bool labels_differ = false;

  PetscFunctionBegin;
  for (PetscInt k = 1; k < list->count; k++) labels_differ |= list->items[k].label != list->items[0].label;
  if (!labels_differ) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(list->count, &keys));
  for (PetscInt k = 0; k < list->count; k++)
    for (int c = 0; c < StenfitElementCorners(list, k); c++)
      keys[k] += StenfitScramble((uint64_t)StenfitElementVertices(list, k)[c]);
  PetscCall(StenfitSortKeys(list->count, keys, &order));
  for (PetscInt k = 1, first = 0; k < list->count && !reader->fault->code; k++) {
    if (keys[k] == keys[first] && SameCorners(list, order[first], order[k])) {
      PetscCall(
          StenfitLabelJoin(&reader->input->groups, list->items[order[k]].label, &list->items[order[first]].label));
      StenfitGmshCheckGroups(reader);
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

/* The cells must fill the space that the vertices span. */
static void CheckSpan(GmshReader *reader, PetscInt span)
{
  const StenfitFrame *frame = &reader->input->frame;
  const char *cells = frame->dim == 1 ? "line" : "surface";
  const int meant = (int)PetscMax(reader->entity_dim, frame->dim + 1);

  if (span < frame->dim)
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s has cells of no size: they are %dD, but the nodes spread along %d axes", frame->source,
                    (int)frame->dim, (int)span);
  else if (reader->entity_dim > frame->dim)
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s has boundary elements only, the %s elements of a %dD geometry; mesh it with gmsh -%d and, if "
                    "it has physical groups, add a Physical %s",
                    frame->source, cells, meant, meant, entity_names[meant]);
  else if (span > frame->dim)
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s is a curved or tilted %s mesh, or has boundary elements only; lay it along the axes, or mesh "
                    "the inside with gmsh -%d and add a Physical %s",
                    frame->source, cells, meant, entity_names[meant]);
}

PetscErrorCode StenfitGmshBuild(GmshReader *reader)
{
  StenfitInput *input = reader->input;
  PetscInt dim = 3, *vertex_of_node;

  PetscFunctionBegin;
  while (dim > 0 && !reader->elements[dim].count) dim--;
  if (!dim) {
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s has no cells; mesh it with gmsh -1, -2 or -3 and, if it has physical groups, put the domain in "
                    "one",
                    input->frame.source);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(StenfitGmshApplyNames(reader));
  PetscCall(StenfitGmshCompleteLinks(reader, dim));
  for (PetscInt d = 0; reader->version == 22 && d <= dim; d++) PetscCall(MergeRepeats(reader, &reader->elements[d]));
  input->frame.dim = dim;
  input->cells = reader->elements[dim];
  reader->elements[dim] = (StenfitElements){0};
  PetscCall(PetscMalloc1(input->count, &vertex_of_node));
  DropOrphans(input, vertex_of_node);
  CheckSpan(reader, StenfitInputFlatten(input));
  if (!reader->fault->code) PetscCall(StenfitGmshAddMarks(reader, vertex_of_node));
  if (!reader->fault->code) PetscCall(StenfitGmshJoinPeriodic(reader, vertex_of_node));
  if (reader->has_high_order) PetscCall(StenfitGmshMoveBends(reader, vertex_of_node));
  PetscCall(PetscFree(vertex_of_node));
  PetscCall(StenfitInputNoteAxes(input));
  PetscFunctionReturn(PETSC_SUCCESS);
}
