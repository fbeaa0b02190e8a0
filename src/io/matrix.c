/* Matrices in input order, as Matrix Market text or in PETSc's binary format. */
#include "read.h"
#include "atomic.h"
#include <stenfitio.h>

typedef struct {
  PetscInt row, column;
  PetscScalar value;
} Entry;

/* This rank's consecutive rows. */
typedef struct {
  PetscLayout layout;
  PetscInt *lengths, count, *columns;
  PetscScalar *values;
  PetscInt64 total;
} Rows;

/* Numbers the distinct vertices in input order, and allocates that number for each owned vertex. */
static PetscErrorCode NumberVertices(StenfitMesh mesh, PetscLayout *layout, PetscInt **numbers)
{
  const StenfitInput *input = &mesh->input;
  PetscInt *number_of_input, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(input->count, &number_of_input));
  for (PetscInt v = 0; v < input->count; v++) {
    number_of_input[v] = count;
    count += !input->frame.period_count || input->master[v] == input->layout->rstart + v;
  }
  PetscCall(StenfitLayoutCreate(input->layout->comm, count, layout));
  for (PetscInt v = 0; v < input->count; v++) number_of_input[v] += (*layout)->rstart;
  PetscCall(PetscMalloc1(mesh->local.owned, numbers));
  PetscCall(StenfitFetch(input->layout, sizeof(PetscInt), number_of_input, mesh->local.owned, mesh->local.input_number,
                         *numbers));
  PetscCall(PetscFree(number_of_input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends each entry, renumbered, to the rank that writes its row. */
static PetscErrorCode SendEntries(StenfitMesh mesh, Mat mat, PetscLayout layout, const PetscInt numbers[],
                                  StenfitExchange *exchange)
{
  PetscInt *columns, *renumbered;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < mesh->local.owned; v++) {
    const PetscInt *row_columns;
    const PetscScalar *values;
    PetscInt length;
    PetscCall(MatGetRow(mat, mesh->layout->rstart + v, &length, &row_columns, &values));
    for (PetscInt k = 0; k < length; k++)
      PetscCall(StenfitExchangeAdd(exchange, StenfitOwner(layout, numbers[v]),
                                   &(Entry){numbers[v], row_columns[k], values[k]}));
    PetscCall(MatRestoreRow(mat, mesh->layout->rstart + v, &length, &row_columns, &values));
  }
  Entry *entries = exchange->items;
  PetscCall(PetscMalloc2(exchange->count, &columns, exchange->count, &renumbered));
  for (PetscInt k = 0; k < exchange->count; k++) columns[k] = entries[k].column;
  PetscCall(StenfitFetch(mesh->layout, sizeof(PetscInt), numbers, exchange->count, columns, renumbered));
  for (PetscInt k = 0; k < exchange->count; k++) entries[k].column = renumbered[k];
  PetscCall(PetscFree2(columns, renumbered));
  PetscCall(StenfitExchangeDeliver(layout->comm, exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GatherRows(StenfitMesh mesh, Mat mat, Rows *rows)
{
  StenfitExchange exchange = {.item_size = sizeof(Entry)};
  PetscInt *numbers, *next;

  PetscFunctionBegin;
  PetscCall(NumberVertices(mesh, &rows->layout, &numbers));
  PetscCall(SendEntries(mesh, mat, rows->layout, numbers, &exchange));
  const Entry *entries = exchange.items;
  const PetscInt first = rows->layout->rstart, row_count = rows->layout->n;
  rows->total = rows->count = exchange.count;
  PetscCall(StenfitReduce(rows->layout->comm, 1, MPIU_INT64, MPI_SUM, &rows->total));
  PetscCall(PetscCalloc3(row_count, &rows->lengths, exchange.count, &rows->columns, exchange.count, &rows->values));
  PetscCall(PetscCalloc1(row_count + 1, &next));
  for (PetscInt k = 0; k < exchange.count; k++) rows->lengths[entries[k].row - first]++;
  for (PetscInt row = 0; row < row_count; row++) next[row + 1] = next[row] + rows->lengths[row];
  for (PetscInt k = 0; k < exchange.count; k++) {
    const PetscInt place = next[entries[k].row - first]++;
    rows->columns[place] = entries[k].column;
    rows->values[place] = entries[k].value;
  }
  for (PetscInt row = 0; row < row_count; row++) {
    const PetscInt length = rows->lengths[row], start = next[row] - length;
    if (length) PetscCall(PetscSortIntWithScalarArray(length, rows->columns + start, rows->values + start));
  }
  PetscCall(PetscFree(next));
  PetscCall(PetscFree(numbers));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteText(const Rows *rows, StenfitAtomicFile *atomic)
{
  PetscLayout layout = rows->layout;
  StenfitText text = {0};

  PetscFunctionBegin;
  PetscCall(StenfitTextPrint(&text,
                             "%%%%MatrixMarket matrix coordinate real general\n%" PetscInt_FMT " %" PetscInt_FMT
                             " %" PetscInt64_FMT "\n",
                             layout->N, layout->N, rows->total));
  PetscCall(StenfitAtomicFileWriteOnce(atomic, &text));
  for (PetscInt row = 0, k = 0; row < layout->n; row++)
    for (const PetscInt end = k + rows->lengths[row]; k < end; k++)
      PetscCall(StenfitTextPrint(&text, "%" PetscInt_FMT " %" PetscInt_FMT " %.17g\n", layout->rstart + row + 1,
                                 rows->columns[k] + 1, rows->values[k]));
  PetscCall(StenfitAtomicFileWriteEach(atomic, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteBigEndian(StenfitAtomicFile *atomic, PetscDataType type, PetscInt count, void *values)
{
  PetscFunctionBegin;
  if (count && !PetscBinaryBigEndian()) PetscCall(PetscByteSwap(values, type, count));
  PetscCall(
      StenfitAtomicFileWrite(atomic, values, count * (type == PETSC_INT ? sizeof(PetscInt) : sizeof(PetscScalar))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As MatView() would, but a full disk is then an error on all ranks. */
static PetscErrorCode WriteBinary(Rows *rows, StenfitAtomicFile *atomic)
{
  PetscInt header[] = {MAT_FILE_CLASSID, rows->layout->N, rows->layout->N, (PetscInt)rows->total};

  PetscFunctionBegin;
  if (header[3] != rows->total)
    StenfitFaultSet(&atomic->fault, PETSC_ERR_USER_INPUT,
                    "%s would have more entries than PETSc's indices can count; write .mtx", atomic->filename);
  PetscCall(WriteBigEndian(atomic, PETSC_INT, atomic->rank ? 0 : 4, header));
  PetscCall(WriteBigEndian(atomic, PETSC_INT, rows->layout->n, rows->lengths));
  PetscCall(WriteBigEndian(atomic, PETSC_INT, rows->count, rows->columns));
  PetscCall(WriteBigEndian(atomic, PETSC_SCALAR, rows->count, rows->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshSaveMat(StenfitMesh mesh, Mat mat, const char filename[])
{
  PetscInt local_rows, local_columns;
  StenfitAtomicFile atomic;
  Rows rows = {0};

  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  PetscValidHeaderSpecific(mat, MAT_CLASSID, 2);
  PetscAssertPointer(filename, 3);
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  PetscCall(MatGetLocalSize(mat, &local_rows, &local_columns));
  bool is_misfit = local_rows != mesh->local.owned || local_columns != mesh->local.owned;
  PetscCall(StenfitAnyRank(comm, &is_misfit));
  PetscCheck(!is_misfit, comm, PETSC_ERR_ARG_SIZ,
             "the Mat must have one row and one column for each vertex of the mesh");
  PetscCall(StenfitAtomicFileOpen(mesh, filename, &atomic));
  PetscCall(PetscLogEventBegin(STENFIT_Output, mesh, 0, 0, 0));
  PetscCall(GatherRows(mesh, mat, &rows));
  PetscCall(StenfitHasExtension(filename, ".mtx") ? WriteText(&rows, &atomic) : WriteBinary(&rows, &atomic));
  PetscCall(PetscFree3(rows.lengths, rows.columns, rows.values));
  PetscCall(PetscLayoutDestroy(&rows.layout));
  PetscCall(PetscLogEventEnd(STENFIT_Output, mesh, 0, 0, 0));
  PetscCall(StenfitAtomicFileClose(&atomic));
  PetscFunctionReturn(PETSC_SUCCESS);
}
