/* Reads Stenfit's own mesh format. Each rank reads a slice of the long arrays, and trusts none of it. */
#include "archive.h"
#include "io/read.h"

_Static_assert(sizeof(StenfitElement) == 3 * sizeof(PetscInt), "an element is a row of three indices in the file");

/* Rank 0 reads all of a short array, which the others see as empty. */
static PetscErrorCode ReadShort(StenfitArchive *archive, StenfitArray array, PetscInt most, PetscInt *rows,
                                void *values)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(archive->comm, &rank));
  StenfitArchiveShape(archive, array.name, rows, NULL);
  if (*rows > most) StenfitArchiveFail(archive, array.name);
  array.rows = rank ? 0 : *rows;
  PetscCall(StenfitArchiveRead(archive, array, values));
  if (rank || archive->fault->code) *rows = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadNames(StenfitArchive *archive, const char name[], PetscInt most, StenfitStrings *names)
{
  char *bytes = NULL;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(ReadShort(archive, (StenfitArray){name, STENFIT_BYTES, .width = 1}, 1 << 24, &size, &bytes));
  if (size && bytes[size - 1]) StenfitArchiveFail(archive, name);
  for (PetscInt k = 0; k < size && !archive->fault->code; k += (PetscInt)strlen(bytes + k) + 1) {
    PetscCall(StenfitStringsAdd(names, bytes + k));
    if (names->count > most) StenfitArchiveFail(archive, name);
  }
  PetscCall(PetscFree(bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFrame(StenfitArchive *archive, StenfitFrame *frame)
{
  PetscReal(*periods)[3] = NULL, gram[3][3] = {{0}}, inverse[3][3];
  PetscInt *axes = NULL, used = 0, count = 0;

  PetscFunctionBegin;
  PetscCall(ReadShort(archive, (StenfitArray){"axes", STENFIT_INDICES, .width = 1}, 3, &frame->dim, &axes));
  for (; count < frame->dim; count++) {
    if (axes[count] < 0 || axes[count] > 2 || used >> axes[count]) StenfitArchiveFail(archive, "axes");
    else used |= 1 << (frame->axis[count] = axes[count]);
  }
  for (PetscInt axis = 0; axis < 3 && count < 3; axis++)
    if (!(used >> axis & 1)) frame->axis[count++] = axis;
  PetscCall(
      ReadShort(archive, (StenfitArray){"periods", STENFIT_REALS, .width = 3}, 3, &frame->period_count, &periods));
  for (PetscInt a = 0; a < frame->period_count; a++) {
    Copy(periods[a], frame->periods[a]);
    for (PetscInt b = 0; b < frame->period_count; b++) gram[a][b] = Dot(periods[a], periods[b]);
  }
  if (frame->period_count && !isnormal(Invert(frame->period_count, gram, inverse)))
    StenfitArchiveFail(archive, "periods");
  StenfitArchiveShape(archive, "normals", &count, NULL);
  frame->has_normals = count > 0;
  PetscCall(PetscFree(axes));
  PetscCall(PetscFree(periods));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadGroups(StenfitArchive *archive, StenfitGroups *groups)
{
  PetscInt(*rows)[2] = NULL;

  PetscFunctionBegin;
  PetscCall(ReadNames(archive, "group_names", STENFIT_MAX_GROUPS, &groups->names));
  PetscCall(ReadShort(archive, (StenfitArray){"groups", STENFIT_INDICES, .width = 2}, STENFIT_MAX_GROUPS,
                      &groups->count, &rows));
  if (groups->count != groups->names.count) StenfitArchiveFail(archive, "groups");
  PetscCall(StenfitReserve(groups->count, sizeof(StenfitGroup), &groups->capacity, &groups->items));
  for (PetscInt g = 0; g < groups->count; g++)
    groups->items[g] = (StenfitGroup){.dim = rows[g][0], .number = rows[g][1]};
  PetscCall(PetscFree(rows));
  PetscCall(ReadShort(archive, (StenfitArray){"labels", STENFIT_INDICES, .width = 2}, 1 << 24, &groups->label_capacity,
                      &groups->links));
  groups->label_count = PetscMax(groups->label_capacity, 1);
  for (PetscInt label = 1; label < groups->label_count; label++) {
    const struct StenfitLabelLink link = groups->links[label];
    if (link.group < 0 || link.group >= groups->count || link.rest < 0 || link.rest >= label ||
        (link.rest && groups->links[link.rest].group >= link.group))
      StenfitArchiveFail(archive, "labels");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's even share of an array's rows. */
static PetscErrorCode CountShare(StenfitArchive *archive, const char name[], PetscInt *count)
{
  PetscMPIInt rank, size;
  PetscInt total;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(archive->comm, &rank));
  PetscCallMPI(MPI_Comm_size(archive->comm, &size));
  StenfitArchiveShape(archive, name, &total, NULL);
  *count = StenfitEvenStart(total, rank + 1, size) - StenfitEvenStart(total, rank, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A master must be its own master. */
static PetscErrorCode CheckMasters(StenfitArchive *archive, const StenfitInput *input)
{
  PetscInt *roots;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < input->count && !archive->fault->code; v++)
    if (input->master[v] < 0 || input->master[v] >= input->layout->N) StenfitArchiveFail(archive, "masters");
  PetscCall(StenfitFaultShare(archive->comm, archive->fault));
  if (archive->fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(input->count, &roots));
  PetscCall(StenfitFetch(input->layout, sizeof(PetscInt), input->master, input->count, input->master, roots));
  for (PetscInt v = 0; v < input->count; v++)
    if (roots[v] != input->master[v]) StenfitArchiveFail(archive, "masters");
  PetscCall(PetscFree(roots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadVertices(StenfitArchive *archive, StenfitInput *input)
{
  const StenfitFrame *frame = &input->frame;
  PetscReal lower[3], upper[3];

  PetscFunctionBegin;
  PetscCall(CountShare(archive, "points", &input->count));
  PetscCall(StenfitLayoutCreate(archive->comm, input->count, &input->layout));
  const PetscInt count = input->count;
  if (!frame->dim || !input->layout->N) StenfitArchiveFail(archive, frame->dim ? "points" : "axes");
  PetscCall(StenfitArchiveRead(archive, (StenfitArray){"points", STENFIT_REALS, count, 3, NULL}, &input->x));
  PetscCall(StenfitArchiveRead(
      archive, (StenfitArray){"normals", STENFIT_REALS, frame->has_normals ? count : 0, 3, NULL}, &input->normals));
  PetscCall(StenfitArchiveRead(
      archive, (StenfitArray){"columns", STENFIT_REALS, input->columns.count ? count : 0, input->columns.count, NULL},
      &input->data));
  PetscCall(StenfitArchiveRead(
      archive, (StenfitArray){"masters", STENFIT_INDICES, frame->period_count ? count : 0, 1, NULL}, &input->master));
  if (archive->fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitInputBounds(archive->comm, input, lower, upper));
  for (PetscInt axis = frame->dim; axis < 3; axis++)
    if (upper[axis] - lower[axis] > 1e-10 * (upper[0] - lower[0])) StenfitArchiveFail(archive, "points");
  for (PetscInt v = 0; frame->has_normals && v < count; v++)
    if (!isfinite(Length(input->normals[v]))) StenfitArchiveFail(archive, "normals");
  if (frame->period_count) PetscCall(CheckMasters(archive, input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The names of a list's two arrays, and the dimensions that its elements may have. */
typedef struct {
  const char *items, *vertices;
  PetscInt lowest, highest;
} ListKind;

static PetscErrorCode ReadElements(StenfitArchive *archive, const StenfitInput *input, ListKind kind,
                                   StenfitElements *list)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(CountShare(archive, kind.items, &list->count));
  list->capacity = list->count;
  StenfitArchiveShape(archive, kind.vertices, &rows, &list->width);
  if (list->width > STENFIT_MAX_CORNERS) StenfitArchiveFail(archive, kind.vertices);
  PetscCall(
      StenfitArchiveRead(archive, (StenfitArray){kind.items, STENFIT_INDICES, list->count, 3, NULL}, &list->items));
  PetscCall(StenfitArchiveRead(archive, (StenfitArray){kind.vertices, STENFIT_INDICES, list->count, list->width, NULL},
                               &list->vertices));
  for (PetscInt k = 0; k < list->count && !archive->fault->code; k++) {
    const StenfitElement item = list->items[k];
    const StenfitShapeInfo *info =
        item.shape >= 0 && item.shape < STENFIT_SHAPE_COUNT ? &StenfitShapes[item.shape] : NULL;
    const PetscInt *row = StenfitElementVertices(list, k);
    if (!info || info->dim < kind.lowest || info->dim > kind.highest || info->corner_count > list->width ||
        item.label < 0 || item.label >= input->groups.label_count) {
      StenfitArchiveFail(archive, kind.items);
      break;
    }
    for (PetscInt c = 0; c < list->width; c++)
      if (row[c] < 0 || row[c] >= input->layout->N || (c >= info->corner_count && row[c] != row[0]))
        StenfitArchiveFail(archive, kind.vertices);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row is there if the bends are settled, even if there are none. */
static PetscErrorCode ReadCurvature(StenfitArchive *archive, StenfitBends *bends)
{
  PetscReal *row = NULL;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(ReadShort(archive, (StenfitArray){"curvature", STENFIT_REALS, .width = 2}, 1, &rows, &row));
  if (rows) *bends = (StenfitBends){.are_settled = true, .are_fitted = row[0] != 0, .doubt = row[1]};
  if (!isfinite(bends->doubt) || bends->doubt < 0) StenfitArchiveFail(archive, "curvature");
  PetscCall(PetscFree(row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBends(StenfitArchive *archive, StenfitInput *input)
{
  PetscInt count, (*ends)[2] = NULL;
  PetscReal(*offsets)[3] = NULL;
  StenfitBendList list = {0};

  PetscFunctionBegin;
  PetscCall(CountShare(archive, "bend_ends", &count));
  if (count && !input->bends.are_settled) StenfitArchiveFail(archive, "curvature");
  PetscCall(StenfitArchiveRead(archive, (StenfitArray){"bend_ends", STENFIT_INDICES, count, 2, NULL}, &ends));
  PetscCall(StenfitArchiveRead(archive, (StenfitArray){"bends", STENFIT_REALS, count, 3, NULL}, &offsets));
  for (PetscInt k = 0; k < count && !archive->fault->code; k++) {
    if (ends[k][0] < 0 || ends[k][0] >= ends[k][1] || ends[k][1] >= input->layout->N)
      StenfitArchiveFail(archive, "bend_ends");
    if (!isfinite(Length(offsets[k])) || input->frame.dim == 1 || (input->frame.dim == 2 && offsets[k][2] != 0))
      StenfitArchiveFail(archive, "bends");
    PetscCall(StenfitBendListAdd(&list, ends[k][0], ends[k][1], offsets[k]));
  }
  PetscCall(StenfitFaultShare(archive->comm, archive->fault));
  if (!archive->fault->code) PetscCall(StenfitInputSetBends(archive->comm, input, list.count, list.items));
  PetscCall(PetscFree(list.items));
  PetscCall(PetscFree(ends));
  PetscCall(PetscFree(offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCellData(StenfitArchive *archive, StenfitInput *input)
{
  PetscInt rows;

  PetscFunctionBegin;
  if (!input->cell_columns.count) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitArchiveShape(archive, "cell_columns", &rows, NULL);
  PetscCall(CountShare(archive, "cell_columns", &input->row_count));
  PetscCall(StenfitArchiveRead(
      archive, (StenfitArray){"cell_columns", STENFIT_REALS, input->row_count, input->cell_columns.count, NULL},
      &input->cell_data));
  for (PetscInt k = 0; k < input->cells.count && !archive->fault->code; k++)
    if (input->cells.items[k].number < 1 || input->cells.items[k].number > rows)
      StenfitArchiveFail(archive, "cell_columns");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRotation(StenfitArchive *archive, StenfitInput *input)
{
  PetscReal(*matrix)[3] = NULL, (*offset)[3] = NULL;
  StenfitRotation *rotation = &input->frame.rotation;
  PetscInt *label = NULL, counts[3] = {0};

  PetscFunctionBegin;
  PetscCall(ReadShort(archive, (StenfitArray){"rotation", STENFIT_REALS, .width = 3}, 3, &counts[0], &matrix));
  PetscCall(ReadShort(archive, (StenfitArray){"rotation_offset", STENFIT_REALS, .width = 3}, 1, &counts[1], &offset));
  PetscCall(ReadShort(archive, (StenfitArray){"rotation_label", STENFIT_INDICES, .width = 1}, 1, &counts[2], &label));
  if (counts[0] == 3 && counts[1] && counts[2] && *label > 0 && *label < input->groups.label_count &&
      input->frame.dim > 1) {
    rotation->label = *label;
    Copy(*offset, rotation->offset);
    for (int a = 0; a < 3; a++) Copy(matrix[a], rotation->matrix[a]);
  } else if (counts[0] + counts[1] + counts[2]) StenfitArchiveFail(archive, "rotation");
  PetscCall(PetscFree(matrix));
  PetscCall(PetscFree(offset));
  PetscCall(PetscFree(label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadInput(StenfitArchive *archive, StenfitInput *input)
{
  PetscFunctionBegin;
  PetscCall(ReadFrame(archive, &input->frame));
  PetscCall(ReadGroups(archive, &input->groups));
  PetscCall(ReadRotation(archive, input));
  PetscCall(ReadCurvature(archive, &input->bends));
  PetscCall(ReadNames(archive, "column_names", STENFIT_MAX_COLUMNS, &input->columns));
  PetscCall(ReadNames(archive, "cell_column_names", STENFIT_MAX_COLUMNS - input->columns.count, &input->cell_columns));
  PetscCall(StenfitFaultShare(archive->comm, archive->fault));
  if (archive->fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitInputBroadcast(archive->comm, input));
  PetscCall(StenfitInputNoteAxes(input));
  const PetscInt dim = input->frame.dim;
  PetscCall(ReadVertices(archive, input));
  PetscCall(ReadElements(archive, input, (ListKind){"cells", "cell_vertices", dim, dim}, &input->cells));
  PetscCall(ReadElements(archive, input, (ListKind){"marks", "mark_vertices", 0, dim - 1}, &input->marks));
  PetscCall(ReadElements(archive, input, (ListKind){"edges", "edge_vertices", 1, 1}, &input->edges));
  PetscCall(ReadCellData(archive, input));
  PetscCall(ReadBends(archive, input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitReadSlices(MPI_Comm comm, const char filename[], StenfitInput *input, bool *is_ours,
                                 StenfitFault *fault)
{
  StenfitArchive archive = {.comm = comm, .filename = filename, .files = &input->files, .fault = fault};

  PetscFunctionBegin;
  PetscCall(StenfitArchiveOpen(&archive, &StenfitMeshKind, is_ours));
  if (*is_ours && !fault->code) PetscCall(ReadInput(&archive, input));
  StenfitArchiveClose(&archive);
  PetscFunctionReturn(PETSC_SUCCESS);
}
