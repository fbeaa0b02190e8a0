/* VTK's unstructured grids, and ParaView's series of them. The arrays are inline and in base64, the one binary form
   that is valid XML and that every version of meshio reads. */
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

/* Writes what `text` holds, and then the array. */
static PetscErrorCode WriteArray(StenfitAtomicFile *atomic, const Array *array, StenfitText *text)
{
  const uint64_t size = array->total * array->type.size;

  PetscFunctionBegin;
  PetscCall(StenfitTextPrint(text, "%s<DataArray type=\"%s\" Name=\"", array->markup, array->type.name));
  PetscCall(StenfitTextAppendXML(text, array->name));
  PetscCall(StenfitTextPrint(text, "\"%s format=\"binary\">",
                             array->type.size == point.size ? " NumberOfComponents=\"3\"" : ""));
  PetscCall(StenfitAtomicFileWriteOnce(atomic, text));
  StenfitAtomicFileSetBase64(atomic, true);
  PetscCall(StenfitTextAppend(text, &size, sizeof(size)));
  PetscCall(StenfitAtomicFileWriteOnce(atomic, text));
  PetscCall(StenfitAtomicFileWrite(atomic, array->values, array->count * array->type.size));
  StenfitAtomicFileSetBase64(atomic, false);
  PetscCall(StenfitTextPrint(text, "</DataArray>\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteArrays(StenfitAtomicFile *atomic, const StenfitGrid *grid, PetscInt count,
                                  const Array arrays[])
{
  StenfitText text = {0};

  PetscFunctionBegin;
  PetscCall(StenfitTextPrint(&text,
                             "<?xml version=\"1.0\"?>\n"
                             "<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"%sEndian\" "
                             "header_type=\"UInt64\">\n<UnstructuredGrid>\n"
                             "<Piece NumberOfPoints=\"%" PetscInt64_FMT "\" NumberOfCells=\"%" PetscInt64_FMT "\">\n",
                             PetscBinaryBigEndian() ? "Big" : "Little", grid->total_points, grid->total_cells));
  PetscCall(StenfitTextPrint(&text, "<PointData Scalars=\""));
  PetscCall(StenfitTextAppendXML(&text, arrays[0].name));
  PetscCall(StenfitTextPrint(&text, "\">\n"));
  for (PetscInt k = 0; k < count; k++) PetscCall(WriteArray(atomic, &arrays[k], &text));
  PetscCall(StenfitTextPrint(&text, "</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n"));
  PetscCall(StenfitAtomicFileWriteOnce(atomic, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WritePiece(StenfitAtomicFile *atomic, PetscInt points, const StenfitGrid *grid,
                                 const StenfitState *state)
{
  static const uint8_t vtk_types[STENFIT_SHAPE_COUNT] = {1, 3, 5, 9, 10, 12, 13, 14};
  const PetscInt cells = grid->cell_count;
  int64_t *ends, end = grid->corners_before;
  uint8_t *types;
  Array *arrays;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(cells, &ends, cells, &types, state->count + 2 * state->vector_count + GRID_ARRAYS, &arrays));
  for (PetscInt k = 0; k < cells; k++) {
    ends[k] = end += StenfitShapes[grid->shapes[k]].corner_count;
    types[k] = vtk_types[grid->shapes[k]];
  }
  const StenfitVectorField *vectors = state->vectors;
  Array *next = arrays;
  for (PetscInt f = 0; f < state->count; f++)
    *next++ = (Array){"", state->names[f], real, grid->total_points, points, state->values + (size_t)f * points};
  for (PetscInt k = 0; k < state->vector_count; k++)
    *next++ = (Array){"", vectors[k].name, point, grid->total_points, points, vectors[k].at_vertices};
  *next++ = (Array){"", "rank", label, grid->total_points, points, grid->ranks};
  *next++ = (Array){"</PointData>\n<CellData>\n", "region", label, grid->total_cells, cells, grid->regions};
  for (PetscInt k = 0; k < state->vector_count; k++)
    if (vectors[k].in_cells)
      *next++ = (Array){"", vectors[k].name, point, grid->total_cells, cells, vectors[k].in_cells};
  *next++ = (Array){"</CellData>\n<Points>\n", "Points", point, grid->total_points, points, grid->points};
  *next++ =
      (Array){"</Points>\n<Cells>\n", "connectivity", number, grid->total_corners, grid->corner_count, grid->corners};
  *next++ = (Array){"", "offsets", number, grid->total_cells, cells, ends};
  *next++ = (Array){"", "types", byte, grid->total_cells, cells, types};
  PetscCall(WriteArrays(atomic, grid, (PetscInt)(next - arrays), arrays));
  PetscCall(PetscFree3(ends, types, arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteGrid(StenfitOutput output, const char filename[], const StenfitState *state)
{
  StenfitAtomicFile atomic;
  StenfitGrid grid;

  PetscFunctionBegin;
  PetscCall(StenfitAtomicFileOpen(output->mesh, filename, &atomic));
  PetscCall(StenfitGridCreate(output, &grid));
  PetscCall(WritePiece(&atomic, output->mesh->input.count, &grid, state));
  PetscCall(StenfitGridReset(&grid));
  PetscCall(StenfitAtomicFileClose(&atomic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitWriteVTU(StenfitOutput output, const StenfitState *state)
{
  return WriteGrid(output, output->filename, state);
}

PetscErrorCode StenfitWritePVD(StenfitOutput output, const StenfitState *state)
{
  StenfitText text = {0};

  PetscFunctionBegin;
  PetscCall(WriteGrid(output, StenfitSeriesPath(output->filename, output->frames.count).text, state));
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
