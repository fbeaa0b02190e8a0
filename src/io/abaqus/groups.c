/* From Abaqus's sets to regions and boundaries.

   Preprocessors write one named thing several times: a face as a surface, as its nodes, and as the cells that touch it;
   a body as its cells and as their nodes. Only the set that is the thing itself becomes a group. */
#include "abaqus.h"
#include <strings.h>

/* The face of StenfitShapes behind each of Abaqus's. */
static const int faces[STENFIT_SHAPE_COUNT][6] = {[STENFIT_SEGMENT] = {0, 1},
                                                  [STENFIT_TRIANGLE] = {0, 1, 2},
                                                  [STENFIT_QUADRILATERAL] = {0, 1, 2, 3},
                                                  [STENFIT_TETRAHEDRON] = {0, 1, 3, 2},
                                                  [STENFIT_HEXAHEDRON] = {0, 5, 1, 3, 4, 2},
                                                  [STENFIT_PRISM] = {0, 1, 2, 4, 3},
                                                  [STENFIT_PYRAMID] = {0, 1, 2, 3, 4}};

typedef struct {
  AbaqusReader *reader;
  StenfitListing *listing;
  int dim;
  uint8_t *outside;   /* for each cell, a bit for each face that no other has */
  uint8_t *state;     /* of each node */
  PetscInt labels[4]; /* of the present set in each dimension, or 0 */
  StenfitPhrase name;
} Maker;

enum { IS_CORNER = 1, IS_CHOSEN = 2, IS_COVERED = 4 };

static PetscErrorCode FindOutside(Maker *maker)
{
  const StenfitElements *cells = &maker->listing->elements[maker->dim];
  PetscInt count = 0, *order;
  uint64_t *keys;

  PetscFunctionBegin;
  PetscCall(PetscIntCast(6 * (PetscInt64)cells->count, &count));
  PetscCall(PetscCalloc1(count, &keys));
  PetscCall(PetscCalloc1(cells->count, &maker->outside));
  for (PetscInt k = 0; k < count; k++) {
    const StenfitShapeInfo *info = &StenfitShapes[cells->items[k / 6].shape];
    for (int c = 0; k % 6 < info->face_count && c < info->faces[k % 6].count; c++)
      keys[k] += StenfitScramble((uint64_t)StenfitElementVertices(cells, k / 6)[info->faces[k % 6].corners[c]]);
  }
  PetscCall(StenfitSortKeys(count, keys, &order));
  for (PetscInt k = 0; k < count; k++)
    if (keys[k] && (!k || keys[k] != keys[k - 1]) && (k + 1 == count || keys[k] != keys[k + 1]))
      maker->outside[order[k] / 6] |= (uint8_t)(1 << order[k] % 6);
  PetscCall(PetscFree(keys));
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Label(Maker *maker, int dim, PetscInt *label)
{
  StenfitGroups *groups = &maker->listing->input->groups;
  PetscInt group;

  PetscFunctionBegin;
  if (!StenfitListingCheckGroups(maker->listing)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!maker->labels[dim]) {
    PetscCall(StenfitGroupsFind(groups, dim, -1, maker->name.text, &group));
    PetscCall(StenfitLabelAdd(groups, group, &maker->labels[dim]));
  }
  PetscCall(StenfitLabelJoin(groups, maker->labels[dim], label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a face of an element; with `if_chosen`, only if all its corners are. */
static PetscErrorCode AddFace(Maker *maker, struct AbaqusElement own, int face, bool if_chosen)
{
  const StenfitElements *list = &maker->listing->elements[own.dim];
  const StenfitShapeInfo *info = &StenfitShapes[list->items[own.index].shape];
  const int count = info->faces[face].count;
  StenfitElement side = {STENFIT_POINT + count - 1, 0, list->items[own.index].number};
  PetscInt corners[4];

  PetscFunctionBegin;
  for (int c = 0; c < count; c++) {
    corners[c] = StenfitElementVertices(list, own.index)[info->faces[face].corners[c]];
    if (if_chosen && !(maker->state[corners[c]] & IS_CHOSEN)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int c = 0; c < count; c++) maker->state[corners[c]] |= if_chosen ? IS_COVERED : 0;
  PetscCall(Label(maker, own.dim - 1, &side.label));
  PetscCall(StenfitElementsAdd(&maker->listing->elements[own.dim - 1], side, corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddOutside(Maker *maker, PetscInt cell, bool if_chosen)
{
  PetscFunctionBegin;
  if (!maker->outside) PetscCall(FindOutside(maker));
  for (int face = 0; maker->outside[cell] >> face; face++)
    if (maker->outside[cell] >> face & 1)
      PetscCall(AddFace(maker, (struct AbaqusElement){maker->dim, cell}, face, if_chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddMember(Maker *maker, PetscInt64 place, int face)
{
  const struct AbaqusElement own = maker->reader->elements[place];
  StenfitElement *element = &maker->listing->elements[own.dim].items[own.index];

  PetscFunctionBegin;
  if (face == ABAQUS_FREE && own.dim == maker->dim) PetscCall(AddOutside(maker, own.index, false));
  else if (face >= ABAQUS_WHOLE) PetscCall(Label(maker, own.dim, &element->label));
  else if (face < StenfitShapes[element->shape].face_count)
    PetscCall(AddFace(maker, own, faces[element->shape][face], false));
  else
    StenfitListingFail(maker->listing,
                       ": the surface \"%.80s\" has face %d of element %" PetscInt_FMT ", which is a %s",
                       maker->name.text, face + 1, element->number, StenfitShapes[element->shape].name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the number of corners of cells among them. */
static PetscInt ChooseNodes(Maker *maker, const AbaqusSet *set)
{
  PetscInt count = 0;

  for (PetscInt v = 0; v < maker->listing->input->count; v++) maker->state[v] &= IS_CORNER;
  for (PetscInt k = 0; k < set->count; k++) count += (maker->state[set->members[k]] |= IS_CHOSEN) & IS_CORNER;
  return count;
}

/* The faces on the outside that have all their corners in the set, and its other nodes as points. */
static PetscErrorCode AddNodes(Maker *maker, const AbaqusSet *set)
{
  PetscFunctionBegin;
  (void)ChooseNodes(maker, set);
  for (PetscInt cell = 0; cell < maker->listing->elements[maker->dim].count; cell++)
    PetscCall(AddOutside(maker, cell, true));
  for (PetscInt k = 0; k < set->count; k++) {
    const PetscInt node = (PetscInt)set->members[k];
    StenfitElement point = {STENFIT_POINT, 0, 0};
    if (maker->state[node] != (IS_CORNER | IS_CHOSEN)) continue;
    PetscCall(Label(maker, 0, &point.label));
    PetscCall(StenfitElementsAdd(&maker->listing->elements[0], point, &node));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the elements only touch the nodes, rather than consist of them. */
static bool OnlyTouch(Maker *maker, const AbaqusSet *elements, const AbaqusSet *nodes)
{
  (void)ChooseNodes(maker, nodes);
  for (PetscInt k = 0; k < elements->count; k++) {
    const struct AbaqusElement own = maker->reader->elements[elements->members[k]];
    const StenfitElements *list = &maker->listing->elements[own.dim];
    for (int c = 0; own.dim == maker->dim && c < StenfitElementCorners(list, own.index); c++)
      if (!(maker->state[StenfitElementVertices(list, own.index)[c]] & IS_CHOSEN)) return true;
  }
  return false;
}

/* Also names the group: a part's set that shares its name with the assembly's gets the instance's in front. */
static bool IsGroup(Maker *maker, const AbaqusSet *set, PetscInt corner_count)
{
  const AbaqusReader *reader = maker->reader;
  bool is_group = !set->is_internal && (set->kind != ABAQUS_NODES || ChooseNodes(maker, set) < corner_count);

  maker->name = StenfitFormat("%s", set->name);
  for (const AbaqusSet *other = reader->sets; is_group && other < reader->sets + reader->set_count; other++) {
    if (other == set || other->is_internal || !other->count || strcasecmp(other->name, set->name) != 0) continue;
    if (set->kind == ABAQUS_MATERIAL) is_group = other->kind != ABAQUS_ELEMENTS;
    else if (other->is_in_part != set->is_in_part) {
      if (set->is_in_part && other->kind != ABAQUS_MATERIAL)
        maker->name = StenfitFormat("%.100s.%.100s", reader->instance.text, set->name);
    } else if (set->kind == ABAQUS_ELEMENTS) is_group = other->kind != ABAQUS_NODES || !OnlyTouch(maker, set, other);
    else if (set->kind == ABAQUS_NODES && other->kind == ABAQUS_ELEMENTS) is_group = OnlyTouch(maker, other, set);
    else is_group = set->kind != ABAQUS_NODES || other->kind != ABAQUS_SURFACE;
  }
  return is_group;
}

PetscErrorCode StenfitAbaqusMakeGroups(AbaqusReader *reader)
{
  Maker maker = {.reader = reader, .listing = &reader->listing, .dim = StenfitListingDimension(&reader->listing)};
  const StenfitElements *cells = &reader->listing.elements[maker.dim];
  PetscInt corner_count = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(reader->listing.input->count, &maker.state));
  for (size_t k = 0; k < (size_t)cells->count * cells->width; k++) {
    corner_count += !maker.state[cells->vertices[k]];
    maker.state[cells->vertices[k]] = IS_CORNER;
  }
  for (PetscInt k = 0; k < reader->set_count && !reader->listing.fault->code; k++) {
    AbaqusSet *set = &reader->sets[k];
    PetscCall(StenfitAbaqusSetTidy(set));
    if (!IsGroup(&maker, set, corner_count)) continue;
    memset(maker.labels, 0, sizeof(maker.labels));
    if (set->kind == ABAQUS_NODES) PetscCall(AddNodes(&maker, set));
    for (PetscInt j = 0; set->kind != ABAQUS_NODES && j < set->count; j++)
      if (set->kind != ABAQUS_SURFACE) PetscCall(AddMember(&maker, set->members[j], ABAQUS_WHOLE));
      else PetscCall(AddMember(&maker, set->members[j] / ABAQUS_FACES, (int)(set->members[j] % ABAQUS_FACES)));
  }
  (void)StenfitListingCheckGroups(&reader->listing);
  PetscCall(PetscFree(maker.outside));
  PetscCall(PetscFree(maker.state));
  PetscFunctionReturn(PETSC_SUCCESS);
}
