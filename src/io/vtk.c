/* VTK's unstructured grids, with the arrays appended as raw bytes, and ParaView's series of them. */
#include "output.h"

typedef struct {
  const char *name;
  size_t size;
} ItemType;

static const ItemType real = {"Float64", 8}, point = {"Float64", 24}, number = {"Int64", 8}, label = {"Int32", 4},
                      byte = {"UInt8", 1};

typedef struct {
  const char *markup; /* that comes before it */
  const char *name;
  ItemType type;
  PetscInt64 total, count; /* on all ranks, and on this one */
  const void *values;
} Array;

enum { GRID_ARRAYS = 6 };

/* The arrays' bytes are in the reverse order of their descriptions. meshio looks descriptions up by offset while it
   rewrites the offsets, and in the usual order it can take one array for another. */
static PetscErrorCode Describe(PetscInt count, const Array arrays[], StenfitText *xml)
{
  uint64_t offset = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) offset += sizeof(uint64_t) + arrays[k].total * arrays[k].type.size;
  PetscCall(StenfitTextPrint(xml, "<PointData Scalars=\""));
  PetscCall(StenfitTextAppendXML(xml, arrays[0].name));
  PetscCall(StenfitTextPrint(xml, "\">\n"));
  for (const Array *array = arrays; array < arrays + count; array++) {
    offset -= sizeof(uint64_t) + array->total * array->type.size;
    PetscCall(StenfitTextPrint(xml, "%s<DataArray type=\"%s\" Name=\"", array->markup, array->type.name));
    PetscCall(StenfitTextAppendXML(xml, array->name));
    PetscCall(StenfitTextPrint(xml, "\"%s format=\"appended\" offset=\"%" PRIu64 "\"/>\n",
                               array->type.size == point.size ? " NumberOfComponents=\"3\"" : "", offset));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteArrays(StenfitSink *sink, const StenfitGrid *grid, PetscInt count, const Array arrays[])
{
  StenfitText text = {0};

  PetscFunctionBegin;
  PetscCall(StenfitTextPrint(&text,
                             "<?xml version=\"1.0\"?>\n"
                             "<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"%sEndian\" "
                             "header_type=\"UInt64\">\n<UnstructuredGrid>\n"
                             "<Piece NumberOfPoints=\"%" PetscInt64_FMT "\" NumberOfCells=\"%" PetscInt64_FMT "\">\n",
                             PetscBinaryBigEndian() ? "Big" : "Little", grid->total_points, grid->total_cells));
  PetscCall(Describe(count, arrays, &text));
  PetscCall(StenfitTextPrint(&text, "</Cells>\n</Piece>\n</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_"));
  for (PetscInt k = count - 1; k >= 0; k--) {
    const uint64_t size = arrays[k].total * arrays[k].type.size;
    PetscCall(StenfitTextAppend(&text, &size, sizeof(size)));
    PetscCall(StenfitSinkWriteOnce(sink, &text));
    PetscCall(StenfitSinkWrite(sink, arrays[k].values, arrays[k].count * arrays[k].type.size));
  }
  PetscCall(StenfitTextPrint(&text, "\n</AppendedData>\n</VTKFile>\n"));
  PetscCall(StenfitSinkWriteOnce(sink, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WritePiece(StenfitSink *sink, PetscInt points, const StenfitGrid *grid, const StenfitState *state)
{
  static const uint8_t vtk_types[STENFIT_SHAPE_COUNT] = {1, 3, 5, 9, 10, 12, 13, 14};
  const PetscInt cells = grid->cell_count;
  int64_t *ends, end = grid->corners_before;
  uint8_t *types;
  Array *arrays;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(cells, &ends, cells, &types, state->count + GRID_ARRAYS, &arrays));
  for (PetscInt k = 0; k < cells; k++) {
    ends[k] = end += StenfitShapes[grid->shapes[k]].corner_count;
    types[k] = vtk_types[grid->shapes[k]];
  }
  for (PetscInt f = 0; f < state->count; f++)
    arrays[f] = (Array){"", state->names[f], real, grid->total_points, points, state->values + (size_t)f * points};
  const Array rest[GRID_ARRAYS] = {
      {"", "rank", label, grid->total_points, points, grid->ranks},
      {"</PointData>\n<CellData>\n", "region", label, grid->total_cells, cells, grid->regions},
      {"</CellData>\n<Points>\n", "Points", point, grid->total_points, points, grid->points},
      {"</Points>\n<Cells>\n", "connectivity", number, grid->total_corners, grid->corner_count, grid->corners},
      {"", "offsets", number, grid->total_cells, cells, ends},
      {"", "types", byte, grid->total_cells, cells, types}};
  memcpy(arrays + state->count, rest, sizeof(rest));
  PetscCall(WriteArrays(sink, grid, state->count + GRID_ARRAYS, arrays));
  PetscCall(PetscFree3(ends, types, arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteGrid(StenfitMesh mesh, const char filename[], const StenfitState *state)
{
  StenfitSink sink;
  StenfitGrid grid;

  PetscFunctionBegin;
  PetscCall(StenfitSinkOpen(mesh, filename, &sink));
  PetscCall(StenfitGridCreate(mesh, &grid));
  PetscCall(WritePiece(&sink, mesh->input.count, &grid, state));
  PetscCall(StenfitGridReset(&grid));
  PetscCall(StenfitSinkClose(&sink));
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
