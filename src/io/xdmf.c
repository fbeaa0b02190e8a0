/* XDMF: an index in XML, and an HDF5 file for each frame. A frame's file also holds the mesh if that is new. */
#include "io/hdf5/archive.h"
#include "output.h"

enum { MIXED = STENFIT_SHAPE_COUNT, GRID_ARRAYS = 4 };

static const struct {
  const char *name;
  int code;
} topologies[] = {{"Polyvertex", 1}, {"Polyline", 2}, {"Triangle", 4}, {"Quadrilateral", 5}, {"Tetrahedron", 6},
                  {"Hexahedron", 9}, {"Wedge", 8},    {"Pyramid", 7},  {"Mixed", 0}};

typedef struct {
  char text[48];
} Name;

/* A field's own name if that is safe in a path, or else its place. */
static Name DatasetName(const StenfitState *state, PetscInt field)
{
  const char *own = state->names[field];
  const size_t length = strspn(own, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_");
  Name name;

  if (length && !own[length] && length < sizeof(name.text)) memcpy(name.text, own, length + 1);
  else (void)snprintf(name.text, sizeof(name.text), "field-%" PetscInt_FMT, field);
  return name;
}

static Name VectorName(PetscInt place, bool in_cells)
{
  Name name;

  (void)snprintf(name.text, sizeof(name.text), place ? "vector-%s-%d" : "vector-%s", in_cells ? "cells" : "points",
                 (int)place);
  return name;
}

/* The shape of all cells, or MIXED. */
static PetscErrorCode FindTopology(MPI_Comm comm, const StenfitGrid *grid, int *topology)
{
  int shapes = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < grid->cell_count; k++) shapes |= 1 << grid->shapes[k];
  PetscCall(StenfitReduce(comm, 1, MPI_INT, MPI_BOR, &shapes));
  for (*topology = 0; *topology < MIXED && shapes != 1 << *topology;) ++*topology;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts each cell's code before its corners. */
static PetscErrorCode MixCells(const StenfitGrid *grid, int64_t **mixed)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(grid->corner_count + grid->cell_count, mixed));
  for (PetscInt64 k = 0, corner = 0; k < grid->cell_count; k++) {
    const int count = StenfitShapes[grid->shapes[k]].corner_count;
    (*mixed)[corner + k] = topologies[grid->shapes[k]].code;
    PetscCall(PetscArraycpy(*mixed + corner + k + 1, grid->corners + corner, count));
    corner += count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AppendItem(StenfitOutput output, const StenfitArray *array, PetscInt64 rows, const char closing[],
                                 StenfitText *line)
{
  PetscFunctionBegin;
  PetscCall(
      StenfitTextPrint(line, "<DataItem Format=\"HDF\" DataType=\"%s\" Precision=\"%d\" Dimensions=\"%" PetscInt64_FMT,
                       array->type == STENFIT_REALS ? "Float" : "Int", array->type == STENFIT_INT32 ? 4 : 8, rows));
  if (array->width > 1) PetscCall(StenfitTextPrint(line, " %" PetscInt64_FMT, array->width));
  PetscCall(StenfitTextPrint(line, "\">"));
  PetscCall(StenfitSeriesAppendName(output, output->frames.count, line));
  PetscCall(StenfitTextPrint(line, ":/%s</DataItem></%s>", array->name, closing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AppendAttribute(StenfitOutput output, const char name[], const char centre[],
                                      const StenfitArray *array, PetscInt64 rows, StenfitText *line)
{
  PetscFunctionBegin;
  PetscCall(StenfitTextPrint(line, "<Attribute Name=\""));
  PetscCall(StenfitTextAppendXML(line, name));
  PetscCall(
      StenfitTextPrint(line, "\" AttributeType=\"%s\" Center=\"%s\">", array->width > 1 ? "Vector" : "Scalar", centre));
  PetscCall(AppendItem(output, array, rows, "Attribute", line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the mesh's arrays, and the XML by which this frame and later ones refer to them. */
static PetscErrorCode DescribeGrid(StenfitOutput output, const StenfitGrid *grid, int64_t **mixed,
                                   StenfitArray arrays[GRID_ARRAYS])
{
  const PetscInt points = output->mesh->input.count;
  StenfitText *xml = &output->grid;
  PetscInt64 rows = grid->total_cells;
  int topology = MIXED;

  PetscFunctionBegin;
  PetscCall(FindTopology(output->mesh->layout->comm, grid, &topology));
  PetscCall(StenfitTextReset(xml));
  PetscCall(StenfitTextPrint(xml, "<Topology TopologyType=\"%s\" NumberOfElements=\"%" PetscInt64_FMT "\"",
                             topologies[topology].name, rows));
  if (topology == MIXED) {
    PetscCall(MixCells(grid, mixed));
    arrays[0] = (StenfitArray){"mesh-cells", STENFIT_INT64, grid->corner_count + grid->cell_count, 1, *mixed};
    rows += grid->total_corners;
  } else {
    arrays[0] = (StenfitArray){"mesh-cells", STENFIT_INT64, grid->cell_count, StenfitShapes[topology].corner_count,
                               grid->corners};
    PetscCall(StenfitTextPrint(xml, " NodesPerElement=\"%d\"", StenfitShapes[topology].corner_count));
  }
  arrays[1] = (StenfitArray){"mesh-points", STENFIT_REALS, points, 3, grid->points};
  arrays[2] = (StenfitArray){"mesh-rank", STENFIT_INT32, points, 1, grid->ranks};
  arrays[3] = (StenfitArray){"mesh-region", STENFIT_INT32, grid->cell_count, 1, grid->regions};
  PetscCall(StenfitTextPrint(xml, ">"));
  PetscCall(AppendItem(output, &arrays[0], rows, "Topology", xml));
  PetscCall(StenfitTextPrint(xml, "<Geometry GeometryType=\"XYZ\">"));
  PetscCall(AppendItem(output, &arrays[1], grid->total_points, "Geometry", xml));
  PetscCall(AppendAttribute(output, "rank", "Node", &arrays[2], grid->total_points, xml));
  PetscCall(AppendAttribute(output, "region", "Cell", &arrays[3], grid->total_cells, xml));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteFrame(StenfitOutput output, const StenfitState *state, StenfitText *line)
{
  StenfitMesh mesh = output->mesh;
  const PetscInt points = mesh->input.count;
  PetscInt count = state->count + state->vector_count;
  PetscObjectState mesh_state;
  StenfitGrid grid = {0};
  StenfitArray *arrays;
  int64_t *mixed = NULL;
  Name *names;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)mesh, &mesh_state));
  const bool is_new = !output->grid.size || mesh_state != output->grid_state;
  output->grid_state = mesh_state;
  for (PetscInt k = 0; k < state->vector_count; k++) count += state->vectors[k].in_cells != NULL;
  PetscCall(PetscMalloc2(count + GRID_ARRAYS, &arrays, count, &names));
  if (is_new) PetscCall(StenfitGridCreate(output, &grid));
  if (is_new) PetscCall(DescribeGrid(output, &grid, &mixed, arrays + count));
  PetscCall(StenfitTextPrint(line, "%s%.17g\" GridType=\"Uniform\">%s", output->format->time_marker, state->time,
                             output->grid.bytes));
  for (PetscInt f = 0; f < state->count; f++) {
    names[f] = DatasetName(state, f);
    arrays[f] = (StenfitArray){names[f].text, STENFIT_REALS, points, 1, state->values + (size_t)f * points};
    PetscCall(AppendAttribute(output, state->names[f], "Node", &arrays[f], mesh->input.layout->N, line));
  }
  for (PetscInt k = 0, f = state->count; k < state->vector_count; k++)
    for (int in_cells = 0; in_cells <= (state->vectors[k].in_cells != NULL); in_cells++, f++) {
      const StenfitVectorField *vector = &state->vectors[k];
      names[f] = VectorName(k, in_cells);
      arrays[f] = (StenfitArray){names[f].text, STENFIT_REALS, in_cells ? mesh->input.cells.count : points, 3,
                                 in_cells ? vector->in_cells : vector->at_vertices};
      PetscCall(AppendAttribute(output, vector->name, in_cells ? "Cell" : "Node", &arrays[f],
                                in_cells ? mesh->cell_count : mesh->input.layout->N, line));
    }
  const PetscErrorCode error = StenfitArchiveWrite(mesh, StenfitSeriesPath(output->filename, output->frames.count).text,
                                                   &StenfitFrameKind, (int)count + is_new * GRID_ARRAYS, arrays);
  PetscCall(PetscFree2(arrays, names));
  PetscCall(PetscFree(mixed));
  PetscCall(StenfitGridReset(&grid));
  if (error) PetscCall(StenfitTextReset(&output->grid));
  if (error) PetscCall(StenfitTextReset(line));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One frame is written as a plain grid, which is all that some readers take. */
PetscErrorCode StenfitWriteXDMF(StenfitOutput output, const StenfitState *state)
{
  StenfitText text = {0};

  PetscFunctionBegin;
  PetscCall(WriteFrame(output, state, &text));
  PetscCall(StenfitSeriesAdd(output, &text));
  const bool is_series = output->frames.count > 1;
  PetscCall(StenfitTextPrint(&text, "<?xml version=\"1.0\"?>\n<Xdmf Version=\"3.0\">\n<Domain>\n"));
  if (is_series)
    PetscCall(StenfitTextPrint(&text, "<Grid Name=\"series\" GridType=\"Collection\" CollectionType=\"Temporal\">\n"));
  for (PetscInt k = 0; StenfitIsFirstRank(output->mesh) && k < output->frames.count; k++) {
    PetscCall(StenfitTextPrint(&text, "%s\n", output->frames.items[k]));
    if (is_series)
      PetscCall(StenfitTextPrint(&text, "<Time Value=\"%.17g\"/>", StenfitSeriesTime(output, output->frames.items[k])));
    PetscCall(StenfitTextPrint(&text, "</Grid>\n"));
  }
  PetscCall(StenfitTextPrint(&text, "%s</Domain>\n</Xdmf>\n", is_series ? "</Grid>\n" : ""));
  PetscCall(StenfitSeriesWriteIndex(output, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}
