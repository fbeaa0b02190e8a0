/* VTK's unstructured grids. */
#include "io/read.h"

#if defined(STENFIT_HAVE_XML)
#include "vtu.h"

enum { PIXEL = 8, VOXEL = 11, POLYGON = 7, LAGRANGE_HEXAHEDRON = 72 };

static bool FindShape(PetscReal type, PetscReal node_count, StenfitShape *shape)
{
  static const uint8_t types[STENFIT_SHAPE_COUNT][6] = {{1, 2},
                                                        {3, 21, 68},
                                                        {5, 22, 34, 69, POLYGON},
                                                        {9, 23, 28, 70, POLYGON, PIXEL},
                                                        {10, 24, 71},
                                                        {12, 25, 29, LAGRANGE_HEXAHEDRON, VOXEL},
                                                        {13, 26, 32, 73},
                                                        {14, 27}};

  for (int s = 0; s < STENFIT_SHAPE_COUNT; s++)
    for (int k = 0; k < 6 && types[s][k]; k++) {
      /* The order of a Lagrange hexahedron's further nodes has changed between versions of VTK. */
      const bool is_linear = type == PIXEL || type == VOXEL || type == POLYGON || type == LAGRANGE_HEXAHEDRON;
      *shape = (StenfitShape)s;
      if (type == types[s][k] && (is_linear ? node_count == StenfitShapes[s].corner_count
                                            : StenfitShapeHasNodes(*shape, (PetscInt64)node_count)))
        return true;
    }
  return false;
}

/* Raw appended data are no XML, so the parser gets what comes before them. */
static PetscErrorCode SplitAppended(VTUReader *reader, const StenfitText *text, StenfitText *head)
{
  const char *tag = strstr(text->bytes, "<AppendedData"), *close = tag ? strchr(tag, '>') : NULL;
  const char *mark = close ? close + 1 + strspn(close + 1, " \t\r\n") : NULL;
  static const char ending[] = "</AppendedData></VTKFile>";

  PetscFunctionBegin;
  if (!mark || *mark != '_') PetscFunctionReturn(PETSC_SUCCESS);
  reader->appended = mark + 1, reader->end = text->bytes + text->size;
  PetscCall(StenfitTextAppend(head, text->bytes, (size_t)(mark - text->bytes)));
  PetscCall(StenfitTextAppend(head, ending, strlen(ending)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the one piece. */
static const xmlNode *ReadHeader(VTUReader *reader, const xmlNode *root)
{
  StenfitListing *listing = &reader->listing;
  const xmlNode *piece = StenfitXMLChild(StenfitXMLChild(root, "UnstructuredGrid"), "Piece");
  const char *compressor = StenfitXMLAttribute(root, "compressor", "");
  const bool is_big = !strcmp(StenfitXMLAttribute(root, "byte_order", ""), "BigEndian");

  reader->header = StenfitVTUType(StenfitXMLAttribute(root, "header_type", "UInt32"), is_big != PetscBinaryBigEndian());
  reader->is_compressed = *compressor;
  reader->is_appended_raw = !strcmp(StenfitXMLAttribute(StenfitXMLChild(root, "AppendedData"), "encoding", ""), "raw");
  if (!piece) StenfitXMLFail(listing, root, "there is no UnstructuredGrid with a Piece; save the mesh as one");
  else if (StenfitXMLNext(piece))
    StenfitXMLFail(
        listing, StenfitXMLNext(piece),
        "the mesh is in several pieces, which share no vertices; join them, as ParaView's Clean to Grid does");
  else if (*compressor && strcmp(compressor, "vtkZLibDataCompressor") != 0)
    StenfitXMLFail(listing, root, "%.60s cannot be read; save the mesh with zlib or without compression", compressor);
  else if (reader->header.kind != 'u' || reader->header.size < 4)
    StenfitXMLFail(listing, root, "header_type must be UInt32 or UInt64");
  return listing->fault->code ? NULL : piece;
}

/* `name` is NULL for the first array. */
static PetscErrorCode ReadPart(VTUReader *reader, const xmlNode *piece, const char part[], const char name[],
                               size_t count, PetscReal **values)
{
  const xmlNode *array = StenfitXMLChild(StenfitXMLChild(piece, part), "DataArray");

  PetscFunctionBegin;
  while (array && name && strcmp(StenfitXMLAttribute(array, "Name", ""), name) != 0) array = StenfitXMLNext(array);
  if (array) PetscCall(StenfitVTUReadArray(reader, array, count, values));
  else StenfitXMLFail(&reader->listing, piece, "the Piece lacks the %s of its %s", name ? name : "array", part);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddCell(StenfitListing *listing, PetscInt number, PetscReal type, PetscReal count,
                              PetscReal nodes[])
{
  StenfitShape shape;

  PetscFunctionBegin;
  if (!FindShape(type, count, &shape)) {
    StenfitListingFail(listing,
                       ": element %" PetscInt_FMT " is of VTK's type %g with %g nodes; mesh with lines, triangles, "
                       "quadrilaterals, tetrahedra, hexahedra, prisms or pyramids of order 1 or 2",
                       number, type, count);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* These list their corners row by row. */
  for (int k = 2; (type == PIXEL || type == VOXEL) && k < count; k += 4) {
    const PetscReal other = nodes[k];
    nodes[k] = nodes[k + 1], nodes[k + 1] = other;
  }
  PetscCall(StenfitListingAddElement(listing, (StenfitElement){shape, 0, number}, (int)count, nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCells(VTUReader *reader, const xmlNode *piece)
{
  StenfitListing *listing = &reader->listing;
  const PetscInt count = listing->row_count = StenfitXMLCount(listing, piece, "NumberOfCells", "");
  PetscReal *ends = NULL, *types = NULL, *nodes = NULL;

  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReadPart(reader, piece, "Cells", "offsets", (size_t)count, &ends));
  PetscCall(ReadPart(reader, piece, "Cells", "types", (size_t)count, &types));
  for (PetscInt k = 0; k < count && !listing->fault->code; k++) {
    const PetscReal start = k ? ends[k - 1] : 0;
    if (!(ends[k] >= start && ends[k] < 0x1p48 && ends[k] == floor(ends[k])))
      StenfitXMLFail(listing, piece, "the offset of element %" PetscInt_FMT " is %g, after %g", k + 1, ends[k], start);
  }
  if (!listing->fault->code)
    PetscCall(ReadPart(reader, piece, "Cells", "connectivity", (size_t)ends[count - 1], &nodes));
  for (PetscInt k = 0; k < count && !listing->fault->code; k++) {
    const PetscReal start = k ? ends[k - 1] : 0;
    PetscCall(AddCell(listing, k + 1, types[k], ends[k] - start, nodes + (size_t)start));
  }
  PetscCall(PetscFree(ends));
  PetscCall(PetscFree(types));
  PetscCall(PetscFree(nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadData(VTUReader *reader, const xmlNode *piece, bool is_by_cell)
{
  StenfitListing *listing = &reader->listing;
  const size_t rows = (size_t)(is_by_cell ? listing->row_count : listing->input->count);
  const xmlNode *array = StenfitXMLChild(StenfitXMLChild(piece, is_by_cell ? "CellData" : "PointData"), "DataArray");
  PetscReal *values = NULL;

  PetscFunctionBegin;
  /* Appended arrays may all share the same bytes, so their number is not bounded by the size of the file. */
  for (int count = 0; array && count <= STENFIT_MAX_COLUMNS && !listing->fault->code; array = StenfitXMLNext(array)) {
    const char *name = StenfitXMLAttribute(array, "Name", "");
    const StenfitNumberType type = StenfitVTUType(StenfitXMLAttribute(array, "type", ""), false);
    const bool has_width = *StenfitXMLAttribute(array, "NumberOfComponents", "");
    const PetscInt components = has_width ? StenfitXMLCount(listing, array, "NumberOfComponents", "") : 1;
    if (!type.size || !StenfitListingWantsData(name, components)) continue;
    count++;
    PetscCall(StenfitVTUReadArray(reader, array, rows * components, &values));
    PetscCall(StenfitListingAddData(listing, name, is_by_cell, type.kind != 'f', (int)components, values));
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPiece(VTUReader *reader, const xmlNode *piece)
{
  StenfitListing *listing = &reader->listing;
  const PetscInt count = StenfitXMLCount(listing, piece, "NumberOfPoints", "");
  PetscReal *x = NULL;

  PetscFunctionBegin;
  PetscCall(ReadPart(reader, piece, "Points", NULL, 3 * (size_t)count, &x));
  PetscCall(StenfitListingAddNodes(listing, count, 3, x));
  PetscCall(PetscFree(x));
  PetscCall(ReadCells(reader, piece));
  PetscCall(ReadData(reader, piece, false));
  PetscCall(ReadData(reader, piece, true));
  if (!listing->fault->code) PetscCall(StenfitListingTakeTags(listing));
  PetscCall(StenfitListingMergeRepeats(listing));
  PetscCall(StenfitListingFinish(listing, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitParseVTU(StenfitText *text, StenfitInput *input, StenfitFault *fault)
{
  VTUReader reader = {.listing = {.input = input, .fault = fault}};
  StenfitText head = {0};
  xmlDoc *document = NULL;

  PetscFunctionBegin;
  PetscCall(SplitAppended(&reader, text, &head));
  PetscCall(StenfitXMLParse(&reader.listing, head.size ? &head : text, "VTKFile", &document));
  PetscCall(StenfitTextReset(head.size ? &head : text));
  const xmlNode *piece = document ? ReadHeader(&reader, xmlDocGetRootElement(document)) : NULL;
  const PetscErrorCode error = piece ? ReadPiece(&reader, piece) : PETSC_SUCCESS;
  xmlFreeDoc(document);
  PetscCall(StenfitListingReset(&reader.listing));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif
