/* Gmsh's elements. Of those of higher order only the corners are kept, which come first. */
#include "gmsh.h"

typedef struct {
  StenfitShape shape;
  int node_count; /* 0 for a type that cannot be read */
} ElementType;

/* clang-format off */
#define POINT(nodes) {STENFIT_POINT, nodes}
#define LINE(nodes) {STENFIT_SEGMENT, nodes}
#define TRI(nodes) {STENFIT_TRIANGLE, nodes}
#define QUAD(nodes) {STENFIT_QUADRILATERAL, nodes}
#define TET(nodes) {STENFIT_TETRAHEDRON, nodes}
#define HEX(nodes) {STENFIT_HEXAHEDRON, nodes}
#define PRISM(nodes) {STENFIT_PRISM, nodes}
#define PYRAMID(nodes) {STENFIT_PYRAMID, nodes}
static const ElementType types[] = {
  [1] = LINE(2), TRI(3), QUAD(4), TET(4), HEX(8), PRISM(6), PYRAMID(5),
  [8] = LINE(3), TRI(6), QUAD(9), TET(10), HEX(27), PRISM(18), PYRAMID(14),
  [15] = POINT(1), QUAD(8), HEX(20), PRISM(15), PYRAMID(13),
  [20] = TRI(9), TRI(10), TRI(12), TRI(15), TRI(15), TRI(21), LINE(4), LINE(5), LINE(6),
  [29] = TET(20), TET(35), TET(56), TET(22), TET(28),
  [36] = QUAD(16), QUAD(25), QUAD(36), QUAD(12), QUAD(16), QUAD(20), TRI(28), TRI(36), TRI(45), TRI(55), TRI(66),
  [47] = QUAD(49), QUAD(64), QUAD(81), QUAD(100), QUAD(121), TRI(18), TRI(21), TRI(24), TRI(27), TRI(30),
  [57] = QUAD(24), QUAD(28), QUAD(32), QUAD(36), QUAD(40), LINE(7), LINE(8), LINE(9), LINE(10), LINE(11),
  [71] = TET(84), TET(120), TET(165), TET(220), TET(286),
  [79] = TET(34), TET(40), TET(46), TET(52), TET(58),
  [90] = PRISM(40), PRISM(75), HEX(64), HEX(125), HEX(216), HEX(343), HEX(512), HEX(729), HEX(1000),
  [99] = HEX(32), HEX(44), HEX(56), HEX(68), HEX(80), HEX(92), HEX(104),
  [106] = PRISM(126), PRISM(196), PRISM(288), PRISM(405), PRISM(550),
  [111] = PRISM(24), PRISM(33), PRISM(42), PRISM(51), PRISM(60), PRISM(69), PRISM(78),
  [118] = PYRAMID(30), PYRAMID(55), PYRAMID(91), PYRAMID(140), PYRAMID(204), PYRAMID(285), PYRAMID(385),
  [125] = PYRAMID(21), PYRAMID(29), PYRAMID(37), PYRAMID(45), PYRAMID(53), PYRAMID(61), PYRAMID(69),
  [137] = TET(16)};
/* clang-format on */

static ElementType ReadType(GmshReader *reader)
{
  const int number = StenfitGmshInt(reader);

  if (number > 0 && (size_t)number < PETSC_STATIC_ARRAY_LENGTH(types) && types[number].node_count) return types[number];
  StenfitGmshFail(reader,
                  "element type %d cannot be read; mesh with lines, triangles, quadrilaterals, tetrahedra, hexahedra, "
                  "prisms or pyramids",
                  number);
  return (ElementType)POINT(1);
}

/* Reads the nodes that end an element's row, and keeps the element. */
static PetscErrorCode ReadCorners(GmshReader *reader, ElementType type, uint64_t number, PetscInt label)
{
  const StenfitShapeInfo *info = &StenfitShapes[type.shape];
  const StenfitElement element = {type.shape, label, number <= PETSC_INT_MAX ? (PetscInt)number : 0};
  PetscInt corners[STENFIT_MAX_CORNERS];

  PetscFunctionBegin;
  for (int k = 0; k < type.node_count; k++) {
    const uint64_t tag = StenfitGmshTag(reader);
    if (k < info->corner_count && (corners[k] = StenfitGmshFindNode(reader, tag)) < 0)
      StenfitGmshFail(reader, "element %" PRIu64 " has node %" PRIu64 ", which is not in $Nodes", number, tag);
  }
  StenfitGmshEndRow(reader);
  if (type.node_count > info->corner_count) reader->has_high_order = true;
  PetscCall(StenfitElementsAdd(&reader->elements[info->dim], element, corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Version 2: the first of an element's tags is its physical group, and the second its entity. */
static PetscErrorCode ReadTagged(GmshReader *reader, ElementType type, uint64_t number, PetscInt tag_count)
{
  const int dim = StenfitShapes[type.shape].dim;
  PetscInt label = 0;

  PetscFunctionBegin;
  if (tag_count) PetscCall(StenfitGmshAddPhysical(reader, dim, StenfitGmshInt(reader), &label));
  if (tag_count > 1)
    PetscCall(StenfitGmshAddRun(reader, (GmshRun){dim, StenfitGmshInt(reader), true, reader->elements[dim].count, 1}));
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
  StenfitElements *list = &reader->elements[info->dim];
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
