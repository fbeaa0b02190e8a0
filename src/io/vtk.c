/* VTK's unstructured grids, with the arrays appended as raw bytes, and ParaView's series of them. */
#include "output.h"

/* The XML that describes the arrays is written first; then the same steps are taken again to write their bytes. */
typedef struct {
  StenfitSink sink;
  StenfitText xml;
  bool is_describing;
  uint64_t offset;
} Writer;

typedef struct {
  const char *name;
  size_t size;
  int components;
} ArrayType;

static const ArrayType real = {"Float64", 8, 1}, point = {"Float64", 24, 3}, index_type = {"Int64", 8, 1},
                       label = {"Int32", 4, 1}, byte = {"UInt8", 1, 1};

static PetscErrorCode PutMarkup(Writer *writer, const char markup[])
{
  return writer->is_describing ? StenfitTextPrint(&writer->xml, "%s", markup) : PETSC_SUCCESS;
}

static PetscErrorCode PutArray(Writer *writer, const char name[], ArrayType type, PetscInt64 total, PetscInt64 count,
                               const void *values)
{
  const uint64_t bytes = (uint64_t)total * type.size;

  PetscFunctionBegin;
  if (writer->is_describing) {
    PetscCall(StenfitTextPrint(&writer->xml, "<DataArray type=\"%s\" Name=\"", type.name));
    PetscCall(StenfitTextAppendXML(&writer->xml, name));
    PetscCall(StenfitTextPrint(&writer->xml, "\"%s format=\"appended\" offset=\"%" PRIu64 "\"/>\n",
                               type.components == 3 ? " NumberOfComponents=\"3\"" : "", writer->offset));
    writer->offset += sizeof(bytes) + bytes;
  } else {
    PetscCall(StenfitTextAppend(&writer->xml, &bytes, sizeof(bytes)));
    PetscCall(StenfitSinkWriteOnce(&writer->sink, &writer->xml));
    PetscCall(StenfitSinkWrite(&writer->sink, values, (size_t)count * type.size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PutCells(Writer *writer, const StenfitGrid *grid)
{
  static const uint8_t vtk_types[STENFIT_SHAPE_COUNT] = {1, 3, 5, 9, 10, 12, 13, 14};
  int64_t *ends, end = grid->corners_before;
  uint8_t *types;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(grid->cell_count, &ends, grid->cell_count, &types));
  for (PetscInt k = 0; !writer->is_describing && k < grid->cell_count; k++) {
    ends[k] = end += StenfitShapes[grid->shapes[k]].corner_count;
    types[k] = vtk_types[grid->shapes[k]];
  }
  PetscCall(PutArray(writer, "connectivity", index_type, grid->total_corners, grid->corner_count, grid->corners));
  PetscCall(PutArray(writer, "offsets", index_type, grid->total_cells, grid->cell_count, ends));
  PetscCall(PutArray(writer, "types", byte, grid->total_cells, grid->cell_count, types));
  PetscCall(PetscFree2(ends, types));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PutPiece(Writer *writer, PetscInt points, const StenfitGrid *grid, const StenfitState *state)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < state->count; f++)
    PetscCall(PutArray(writer, state->names[f], real, grid->total_points, points, state->values + (size_t)f * points));
  PetscCall(PutArray(writer, "rank", label, grid->total_points, points, grid->ranks));
  PetscCall(PutMarkup(writer, "</PointData>\n<CellData>\n"));
  PetscCall(PutArray(writer, "region", label, grid->total_cells, grid->cell_count, grid->regions));
  PetscCall(PutMarkup(writer, "</CellData>\n<Points>\n"));
  PetscCall(PutArray(writer, "Points", point, grid->total_points, points, grid->points));
  PetscCall(PutMarkup(writer, "</Points>\n<Cells>\n"));
  PetscCall(PutCells(writer, grid));
  PetscCall(PutMarkup(writer, "</Cells>\n</Piece>\n</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteGrid(StenfitMesh mesh, const char filename[], const StenfitState *state)
{
  Writer writer = {.is_describing = true};
  StenfitGrid grid;

  PetscFunctionBegin;
  PetscCall(StenfitSinkOpen(mesh, filename, &writer.sink));
  PetscCall(StenfitGridCreate(mesh, &grid));
  PetscCall(StenfitTextPrint(&writer.xml,
                             "<?xml version=\"1.0\"?>\n"
                             "<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"%sEndian\" "
                             "header_type=\"UInt64\">\n<UnstructuredGrid>\n"
                             "<Piece NumberOfPoints=\"%" PetscInt64_FMT "\" NumberOfCells=\"%" PetscInt64_FMT "\">\n"
                             "<PointData Scalars=\"",
                             PetscBinaryBigEndian() ? "Big" : "Little", grid.total_points, grid.total_cells));
  PetscCall(StenfitTextAppendXML(&writer.xml, state->count ? state->names[0] : "rank"));
  PetscCall(PutMarkup(&writer, "\">\n"));
  PetscCall(PutPiece(&writer, mesh->input.count, &grid, state));
  writer.is_describing = false;
  PetscCall(PutPiece(&writer, mesh->input.count, &grid, state));
  PetscCall(StenfitTextPrint(&writer.xml, "\n</AppendedData>\n</VTKFile>\n"));
  PetscCall(StenfitSinkWriteOnce(&writer.sink, &writer.xml));
  PetscCall(StenfitGridReset(&grid));
  PetscCall(StenfitSinkClose(&writer.sink));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitWriteVTU(StenfitOutput output, const StenfitState *state)
{
  return WriteGrid(output->mesh, output->filename, state);
}

PetscErrorCode StenfitWritePVD(StenfitOutput output, const StenfitState *state)
{
  StenfitText text = {0};

  PetscFunctionBegin;
  PetscCall(WriteGrid(output->mesh, StenfitSeriesPath(output, output->frames.count).text, state));
  PetscCall(StenfitTextPrint(&text, "%s%.17g\" file=\"", output->format->time_marker, state->time));
  PetscCall(StenfitSeriesAppendName(output, output->frames.count, &text));
  PetscCall(StenfitTextPrint(&text, "\"/>"));
  PetscCall(StenfitSeriesAdd(output, &text));
  PetscCall(StenfitTextPrint(&text,
                             "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n"));
  for (PetscInt k = 0; StenfitIsFirstRank(output->mesh) && k < output->frames.count; k++)
    PetscCall(StenfitTextPrint(&text, "%s\n", output->frames.items[k]));
  PetscCall(StenfitTextPrint(&text, "</Collection>\n</VTKFile>\n"));
  PetscCall(StenfitSeriesWriteIndex(output, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}
