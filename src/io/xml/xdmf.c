/* XDMF. The first grid with points and cells of its own is the mesh. The others add data to it, or tagged elements on
   its points. A series in time stands for its last grid. */
#include "io/read.h"

#if defined(STENFIT_HAVE_XML)
#include "xdmf.h"
#include <strings.h>

enum { POLYVERTEX = 1, POLYLINE = 2, MAX_DEPTH = 16 };

typedef struct {
  const char *name;
  int code;
  StenfitShape shape;
  int node_count;
} Topology;

static const Topology topologies[] = {
    {"Polyvertex", POLYVERTEX, STENFIT_POINT, 1},
    {"Polyline", POLYLINE, STENFIT_SEGMENT, 2},
    {"Triangle", 4, STENFIT_TRIANGLE, 3},
    {"Quadrilateral", 5, STENFIT_QUADRILATERAL, 4},
    {"Tetrahedron", 6, STENFIT_TETRAHEDRON, 4},
    {"Pyramid", 7, STENFIT_PYRAMID, 5},
    {"Wedge", 8, STENFIT_PRISM, 6},
    {"Hexahedron", 9, STENFIT_HEXAHEDRON, 8},
    {"Edge_3", 34, STENFIT_SEGMENT, 3},
    {"Quadrilateral_9", 35, STENFIT_QUADRILATERAL, 9},
    {"Triangle_6", 36, STENFIT_TRIANGLE, 6},
    {"Quadrilateral_8", 37, STENFIT_QUADRILATERAL, 8},
    {"Tetrahedron_10", 38, STENFIT_TETRAHEDRON, 10},
    {"Pyramid_13", 39, STENFIT_PYRAMID, 13},
    {"Wedge_15", 40, STENFIT_PRISM, 15},
    {"Wedge_18", 41, STENFIT_PRISM, 18},
    {"Hexahedron_20", 48, STENFIT_HEXAHEDRON, 20},
    {"Hexahedron_27", 50, STENFIT_HEXAHEDRON, 27},
};

typedef struct {
  StenfitListing listing;
  const xmlNode *mesh;   /* the grid, while its file is read */
  PetscInt number_count; /* of the elements so far */
  XDMFArray array;
} Reader;

typedef PetscErrorCode Visitor(Reader *reader, const xmlNode *grid);

/* A name may be cut short before its number, as in Tri_6. */
static const Topology *FindTopology(const char name[], PetscReal code)
{
  const size_t stem = name ? strcspn(name, "_") : 0;

  for (const Topology *own = topologies; own < topologies + PETSC_STATIC_ARRAY_LENGTH(topologies); own++)
    if (name ? stem >= 3 && !strncasecmp(name, own->name, stem) &&
                   !strcmp(name + stem, own->name + strcspn(own->name, "_"))
             : code == own->code)
      return own;
  return NULL;
}

/* Its own part, unless a grid only refers to that of another. */
static const xmlNode *PartOf(const xmlNode *grid, const char name[])
{
  const xmlNode *part = StenfitXMLChild(grid, name);
  const xmlNode *item = StenfitXMLChild(part, "DataItem");

  return item && !StenfitXMLAttribute(item, "Reference", NULL) ? part : NULL;
}

static bool SharesPart(const Reader *reader, const xmlNode *grid, const char name[])
{
  const xmlNode *own = PartOf(grid, name);

  return reader->mesh && (!own || !strcmp(StenfitXMLText(StenfitXMLChild(own, "DataItem")),
                                          StenfitXMLText(StenfitXMLChild(PartOf(reader->mesh, name), "DataItem"))));
}

/* The first geometry gives the nodes, and any other must repeat them. */
static PetscErrorCode ReadGeometry(Reader *reader, const xmlNode *geometry)
{
  StenfitListing *listing = &reader->listing;
  const char *type = StenfitXMLAttribute(geometry, "GeometryType", StenfitXMLAttribute(geometry, "Type", "XYZ"));
  const size_t width = strlen(type);
  const XDMFArray *x = &reader->array;

  PetscFunctionBegin;
  if (!width || width > 3 || strncasecmp(type, "XYZ", width) != 0) {
    StenfitXMLFail(listing, geometry, "a geometry of type \"%.40s\" cannot be read; list the points, as XY or XYZ",
                   type);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(StenfitXDMFReadItem(listing, geometry, &reader->array));
  if (x->count % width) StenfitXMLFail(listing, geometry, "%zu numbers are no list of points %s", x->count, type);
  if (!listing->input->count)
    PetscFunctionReturn(StenfitListingAddNodes(listing, (PetscInt)(x->count / width), (int)width, x->values));
  bool is_same = x->count == width * listing->input->count;
  for (size_t k = 0; is_same && k < x->count; k++) is_same = x->values[k] == listing->input->x[k / width][k % width];
  if (!is_same)
    StenfitXMLFail(listing, geometry,
                   "these points are not those of the mesh; write one mesh, and its tags on the same points");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a mixed list each element starts with its code. Points and lines then give their length. */
static PetscErrorCode ReadTopology(Reader *reader, const xmlNode *node)
{
  StenfitListing *listing = &reader->listing;
  const char *name = StenfitXMLAttribute(node, "TopologyType", StenfitXMLAttribute(node, "Type", ""));
  const bool is_mixed = !strcasecmp(name, "Mixed");
  const Topology *type = FindTopology(name, 0);
  const XDMFArray *list = &reader->array;

  PetscFunctionBegin;
  if (!is_mixed && (!type || StenfitXMLCount(listing, node, "NodesPerElement", "0") > type->node_count))
    StenfitXMLFail(listing, node, "a topology of type \"%.40s\" cannot be read; use elements of order 1 or 2", name);
  PetscCall(StenfitXDMFReadItem(listing, node, &reader->array));
  for (size_t k = 0; k < list->count && !listing->fault->code; k += (size_t)type->node_count) {
    if (is_mixed) type = FindTopology(NULL, list->values[k++]);
    if (is_mixed && type && type->code <= POLYLINE && (k == list->count || list->values[k++] != type->node_count))
      type = NULL;
    if (!type || k + type->node_count > list->count || reader->number_count > PETSC_INT_MAX / 2) {
      StenfitXMLFail(listing, node, "element %" PetscInt_FMT " is cut short, or is of a kind that cannot be read",
                     reader->number_count + 1);
      break;
    }
    PetscCall(StenfitListingAddElement(listing, (StenfitElement){type->shape, 0, ++reader->number_count},
                                       type->node_count, list->values + k));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The grid's own elements start at number `first`, and their values are tags. With 0 it has those of the mesh. */
static PetscErrorCode ReadAttribute(Reader *reader, const xmlNode *node, PetscInt first)
{
  StenfitListing *listing = &reader->listing;
  const char *name = StenfitXMLAttribute(node, "Name", ""), *centre = StenfitXMLAttribute(node, "Center", "Node");
  const bool is_by_cell = !strcasecmp(centre, "Cell"), is_tags = is_by_cell && first;
  const size_t rows = (size_t)(is_tags      ? reader->number_count + 1 - first
                               : is_by_cell ? listing->row_count
                                            : listing->input->count);
  const XDMFArray *array = &reader->array;

  PetscFunctionBegin;
  if (!rows || !StenfitListingWantsData(name, 1) || (!is_by_cell && strcasecmp(centre, "Node") != 0) ||
      !StenfitXDMFIsPlain(node))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitXDMFReadItem(listing, node, &reader->array));
  if (!array->count || array->count % rows)
    StenfitXMLFail(listing, node, "\"%.80s\" has %zu values for %zu %s", name, array->count, rows,
                   is_by_cell ? "elements" : "points");
  else if (is_tags && array->count == rows)
    PetscCall(StenfitListingTag(listing, name, first, (PetscInt)rows, array->values));
  else if (!is_tags && StenfitListingWantsData(name, (PetscInt64)(array->count / rows)))
    PetscCall(
        StenfitListingAddData(listing, name, is_by_cell, array->is_integer, (int)(array->count / rows), array->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMesh(Reader *reader, const xmlNode *grid)
{
  PetscFunctionBegin;
  if (reader->mesh || !PartOf(grid, "Geometry") || !PartOf(grid, "Topology")) PetscFunctionReturn(PETSC_SUCCESS);
  reader->mesh = grid;
  PetscCall(ReadGeometry(reader, PartOf(grid, "Geometry")));
  PetscCall(ReadTopology(reader, PartOf(grid, "Topology")));
  reader->listing.row_count = reader->number_count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadAdditions(Reader *reader, const xmlNode *grid)
{
  const PetscInt first = SharesPart(reader, grid, "Topology") ? 0 : reader->number_count + 1;

  PetscFunctionBegin;
  if (PartOf(grid, "Geometry") && !SharesPart(reader, grid, "Geometry"))
    PetscCall(ReadGeometry(reader, PartOf(grid, "Geometry")));
  if (first && PartOf(grid, "Topology")) PetscCall(ReadTopology(reader, PartOf(grid, "Topology")));
  for (const xmlNode *node = StenfitXMLChild(grid, "Attribute"); node && !reader->listing.fault->code;
       node = StenfitXMLNext(node))
    PetscCall(ReadAttribute(reader, node, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VisitGrids(Reader *reader, const xmlNode *parent, int depth, Visitor *visit)
{
  const bool is_series = !strcasecmp(StenfitXMLAttribute(parent, "CollectionType", ""), "Temporal");

  PetscFunctionBegin;
  if (depth > MAX_DEPTH) StenfitXMLFail(&reader->listing, parent, "grids are nested more than %d deep", MAX_DEPTH);
  for (const xmlNode *grid = StenfitXMLChild(parent, "Grid"); grid && !reader->listing.fault->code;
       grid = StenfitXMLNext(grid)) {
    /* Some series have their mesh in the first grid alone. */
    if (is_series && StenfitXMLNext(grid) && (visit != ReadMesh || PartOf(StenfitXMLNext(grid), "Geometry"))) continue;
    if (StenfitXMLChild(grid, "Grid")) PetscCall(VisitGrids(reader, grid, depth + 1, visit));
    else PetscCall(visit(reader, grid));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFile(Reader *reader, StenfitText *text)
{
  StenfitListing *listing = &reader->listing;
  const bool is_first = !reader->number_count;
  PetscErrorCode error = PETSC_SUCCESS;
  xmlDoc *document = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitXMLParse(listing, text, "Xdmf", &document));
  const xmlNode *domain = document ? StenfitXMLChild(xmlDocGetRootElement(document), "Domain") : NULL;
  if (is_first) error = VisitGrids(reader, domain, 0, ReadMesh);
  if (!reader->number_count) StenfitListingFail(listing, " has no grid with a Geometry and a Topology of its own");
  if (!error) error = VisitGrids(reader, domain, 0, ReadAdditions);
  if (!error && is_first && !listing->fault->code) error = StenfitListingTakeTags(listing);
  reader->mesh = NULL;
  xmlFreeDoc(document);
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Messages and paths go by the input's source, so that is each file's name in turn. */
static PetscErrorCode ReadFiles(Reader *reader, StenfitText *text)
{
  StenfitFrame *frame = &reader->listing.input->frame;
  const StenfitFrame whole = *frame;
  StenfitSpan rest = StenfitSpanOf(whole.source), name;

  PetscFunctionBegin;
  while (!reader->listing.fault->code && StenfitSpanNext(&rest, ',', &name)) {
    PetscCall(PetscStrncpy(frame->source, StenfitPathOf(name).text, sizeof(frame->source)));
    text->size = 0;
    PetscCall(StenfitTextRead(frame->source, &reader->listing.input->files, text, reader->listing.fault));
    if (!reader->listing.fault->code) PetscCall(ReadFile(reader, text));
  }
  *frame = whole;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitParseXDMF(StenfitText *text, StenfitInput *input, StenfitFault *fault)
{
  Reader reader = {.listing = {.input = input, .fault = fault}};

  PetscFunctionBegin;
  PetscCall(text->bytes ? ReadFile(&reader, text) : ReadFiles(&reader, text));
  PetscCall(PetscFree(reader.array.values));
  PetscCall(StenfitListingMergeRepeats(&reader.listing));
  PetscCall(StenfitListingFinish(&reader.listing, NULL));
  PetscCall(StenfitListingReset(&reader.listing));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif
