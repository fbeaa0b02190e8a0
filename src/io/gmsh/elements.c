/* Gmsh's elements. The corners come first, and then the nodes inside each edge, which give its bend. */
#include "gmsh.h"

typedef struct {
  StenfitShape shape;
  int node_count; /* 0 for a type that cannot be read */
  int order;
} ElementType;

enum { MAX_ORDER = 10 };

/* clang-format off */
#define POINT(nodes, order) {STENFIT_POINT, nodes, order}
#define LINE(nodes) {STENFIT_SEGMENT, nodes, (nodes) - 1}
#define TRI(nodes, order) {STENFIT_TRIANGLE, nodes, order}
#define QUAD(nodes, order) {STENFIT_QUADRILATERAL, nodes, order}
#define TET(nodes, order) {STENFIT_TETRAHEDRON, nodes, order}
#define HEX(nodes, order) {STENFIT_HEXAHEDRON, nodes, order}
#define PRISM(nodes, order) {STENFIT_PRISM, nodes, order}
#define PYRAMID(nodes, order) {STENFIT_PYRAMID, nodes, order}
static const ElementType types[] = {
  [1] = LINE(2), TRI(3, 1), QUAD(4, 1), TET(4, 1), HEX(8, 1), PRISM(6, 1), PYRAMID(5, 1),
  [8] = LINE(3), TRI(6, 2), QUAD(9, 2), TET(10, 2), HEX(27, 2), PRISM(18, 2), PYRAMID(14, 2),
  [15] = POINT(1, 1), QUAD(8, 2), HEX(20, 2), PRISM(15, 2), PYRAMID(13, 2),
  [20] = TRI(9, 3), TRI(10, 3), TRI(12, 4), TRI(15, 4), TRI(15, 5), TRI(21, 5), LINE(4), LINE(5), LINE(6),
  [29] = TET(20, 3), TET(35, 4), TET(56, 5), TET(22, 4), TET(28, 5),
  [36] = QUAD(16, 3), QUAD(25, 4), QUAD(36, 5), QUAD(12, 3), QUAD(16, 4), QUAD(20, 5),
  [42] = TRI(28, 6), TRI(36, 7), TRI(45, 8), TRI(55, 9), TRI(66, 10),
  [47] = QUAD(49, 6), QUAD(64, 7), QUAD(81, 8), QUAD(100, 9), QUAD(121, 10),
  [52] = TRI(18, 6), TRI(21, 7), TRI(24, 8), TRI(27, 9), TRI(30, 10),
  [57] = QUAD(24, 6), QUAD(28, 7), QUAD(32, 8), QUAD(36, 9), QUAD(40, 10),
  [62] = LINE(7), LINE(8), LINE(9), LINE(10), LINE(11),
  [71] = TET(84, 6), TET(120, 7), TET(165, 8), TET(220, 9), TET(286, 10),
  [79] = TET(34, 6), TET(40, 7), TET(46, 8), TET(52, 9), TET(58, 10),
  [90] = PRISM(40, 3), PRISM(75, 4),
  [92] = HEX(64, 3), HEX(125, 4), HEX(216, 5), HEX(343, 6), HEX(512, 7), HEX(729, 8), HEX(1000, 9),
  [99] = HEX(32, 3), HEX(44, 4), HEX(56, 5), HEX(68, 6), HEX(80, 7), HEX(92, 8), HEX(104, 9),
  [106] = PRISM(126, 5), PRISM(196, 6), PRISM(288, 7), PRISM(405, 8), PRISM(550, 9),
  [111] = PRISM(24, 3), PRISM(33, 4), PRISM(42, 5), PRISM(51, 6), PRISM(60, 7), PRISM(69, 8), PRISM(78, 9),
  [118] = PYRAMID(30, 3), PYRAMID(55, 4), PYRAMID(91, 5), PYRAMID(140, 6), PYRAMID(204, 7), PYRAMID(285, 8),
  [124] = PYRAMID(385, 9), PYRAMID(21, 3), PYRAMID(29, 4), PYRAMID(37, 5), PYRAMID(45, 6), PYRAMID(53, 7),
  [130] = PYRAMID(61, 8), PYRAMID(69, 9),
  [137] = TET(16, 3)};
/* clang-format on */

static ElementType ReadType(GmshReader *reader)
{
  const int number = StenfitGmshInt(reader);

  if (number > 0 && (size_t)number < PETSC_STATIC_ARRAY_LENGTH(types) && types[number].node_count) return types[number];
  StenfitGmshFail(reader,
                  "element type %d cannot be read; mesh with lines, triangles, quadrilaterals, tetrahedra, hexahedra, "
                  "prisms or pyramids",
                  number);
  return (ElementType)POINT(1, 1);
}

/* Reads the nodes that end an element's row, and keeps the element. */
static PetscErrorCode ReadCorners(GmshReader *reader, ElementType type, uint64_t number, PetscInt label)
{
  const StenfitShapeInfo *info = &StenfitShapes[type.shape];
  const StenfitElement element = {type.shape, label, number <= PETSC_INT_MAX ? (PetscInt)number : 0};
  const int used = info->corner_count + StenfitShapeEdges[type.shape].count * (type.order - 1);
  PetscInt nodes[STENFIT_MAX_CORNERS + STENFIT_MAX_EDGES * (MAX_ORDER - 1)];
  bool bulges = false;

  PetscFunctionBegin;
  for (int k = 0; k < type.node_count; k++) {
    const uint64_t tag = StenfitGmshTag(reader);
    if (k < used && (nodes[k] = StenfitGmshFindNode(reader, tag)) < 0)
      StenfitGmshFail(reader, "element %" PRIu64 " has node %" PRIu64 ", which is not in $Nodes", number, tag);
  }
  if (type.order > 1 && info->dim > 1 && !reader->fault->code)
    PetscCall(StenfitListingAddBends(&reader->listing, type.shape, type.order, nodes, &bulges));
  if (bulges)
    StenfitGmshFail(reader,
                    "element %" PRIu64 " has an edge that bulges by more than its length; check that its nodes are in "
                    "Gmsh's order, or mesh more finely there",
                    number);
  StenfitGmshEndRow(reader);
  PetscCall(StenfitElementsAdd(&reader->listing.elements[info->dim], element, nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Version 2: the first of an element's tags is its physical group, and the second its entity. */
static PetscErrorCode ReadTagged(GmshReader *reader, ElementType type, uint64_t number, PetscInt tag_count)
{
  const int dim = StenfitShapes[type.shape].dim;
  PetscInt label = 0;

  PetscFunctionBegin;
  const int physical = tag_count ? StenfitGmshInt(reader) : 0, entity = tag_count > 1 ? StenfitGmshInt(reader) : 0;
  PetscCall(StenfitGmshAddPhysical(reader, dim, physical, &label));
  if (tag_count > 1)
    PetscCall(StenfitGmshAddRun(reader, (GmshRun){dim, entity, true, reader->listing.elements[dim].count, 1}));
  reader->has_own_entities[dim] |= entity > 0 && entity != physical;
  for (PetscInt k = 2; k < tag_count; k++) (void)StenfitGmshInt(reader);
  PetscCall(ReadCorners(reader, type, number, label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadList(GmshReader *reader)
{
  const bool is_binary = reader->in_binary;

  PetscFunctionBegin;
  reader->in_binary = false;
  PetscInt left = StenfitGmshCount(reader, 4, "elements");
  reader->in_row = true;
  StenfitGmshEndRow(reader);
  reader->in_binary = is_binary;
  for (; !is_binary && left > 0 && !reader->fault->code; left--) {
    StenfitGmshBeginRow(reader);
    const uint64_t number = StenfitGmshTag(reader);
    const ElementType type = ReadType(reader);
    PetscCall(ReadTagged(reader, type, number, StenfitGmshCount(reader, 1, "tags")));
  }
  while (left > 0 && !reader->fault->code) {
    const ElementType type = ReadType(reader);
    const PetscInt count = StenfitGmshCount(reader, 2, "elements"), tag_count = StenfitGmshCount(reader, 1, "tags");
    if (count > left) StenfitGmshFail(reader, "$Elements holds more elements than it announces");
    for (PetscInt k = 0; k < count && !reader->fault->code; k++, left--)
      PetscCall(ReadTagged(reader, type, StenfitGmshTag(reader), tag_count));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Version 4: the elements of a block have the groups of its entity. */
static PetscErrorCode ReadBlock(GmshReader *reader, PetscInt64 *total)
{
  int entity = reader->version == 40 ? StenfitGmshInt(reader) : 0;
  const int dim = StenfitGmshDimension(reader);
  PetscInt label;

  PetscFunctionBegin;
  if (reader->version == 41) entity = StenfitGmshInt(reader);
  const ElementType type = ReadType(reader);
  const StenfitShapeInfo *info = &StenfitShapes[type.shape];
  const PetscInt count = StenfitGmshCount(reader, 1 + type.node_count, "elements");
  StenfitElements *list = &reader->listing.elements[info->dim];
  PetscCall(PetscHMapIGet(reader->entity_labels[dim], entity, &label));
  if (label > 0 && dim != info->dim)
    StenfitGmshFail(reader, "entity %d of dimension %d holds elements of dimension %d", entity, dim, info->dim);
  PetscCall(StenfitGmshAddRun(reader, (GmshRun){info->dim, entity, true, list->count, count}));
  PetscCall(StenfitElementsReserve(list, (PetscInt64)list->count + count, info->corner_count));
  for (PetscInt k = 0; k < count && !reader->fault->code; k++) {
    StenfitGmshBeginRow(reader);
    PetscCall(ReadCorners(reader, type, StenfitGmshTag(reader), PetscMax(label, 0)));
  }
  if (count) PetscCall(StenfitGmshNoteMeshed(reader, dim, entity));
  *total += count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBlocks(GmshReader *reader)
{
  const PetscInt blocks = StenfitGmshCount(reader, 4, "blocks"), count = StenfitGmshCount(reader, 2, "elements");
  PetscInt64 total = 0;

  PetscFunctionBegin;
  for (int k = 0; reader->version == 41 && k < 2; k++) (void)StenfitGmshSize(reader); /* the range of tags */
  for (PetscInt block = 0; block < blocks && !reader->fault->code; block++) PetscCall(ReadBlock(reader, &total));
  if (total != count)
    StenfitGmshFail(reader, "$Elements announces %" PetscInt_FMT " elements but holds %" PetscInt64_FMT, count, total);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGmshReadElements(GmshReader *reader)
{
  PetscFunctionBegin;
  reader->has_elements = true;
  PetscCall(StenfitGmshIndexNodes(reader));
  if (reader->version == 22) PetscCall(ReadList(reader));
  else PetscCall(ReadBlocks(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}
