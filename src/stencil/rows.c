#include "rows.h"

PetscErrorCode StenfitRowCreate(StenfitMesh mesh, StenfitRow *row)
{
  const PetscInt count = mesh->local.count + 1;

  PetscFunctionBegin;
  *row = (StenfitRow){0};
  PetscCall(PetscCalloc3(count, &row->values, count, &row->columns, count, &row->is_present));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRowDestroy(StenfitRow *row)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(row->values, row->columns, row->is_present));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitRowAddStencil(StenfitRow *row, StenfitStencil stencil, PetscInt vertex, PetscScalar factor,
                          const PetscReal weights[])
{
  const PetscInt *neighbors = stencil->neighbors + stencil->rows[vertex].start, count = stencil->rows[vertex].count;
  PetscScalar sum = 0;

  for (PetscInt j = 0; j < count; j++) {
    StenfitRowAdd(row, neighbors[j], factor * weights[j]);
    sum += factor * weights[j];
  }
  StenfitRowAdd(row, vertex, -sum);
}

PetscErrorCode StenfitRowsReserve(StenfitRows *rows, PetscInt64 more)
{
  PetscInt capacity = rows->capacity;

  PetscFunctionBegin;
  PetscCall(StenfitReserve(rows->size + more, sizeof(PetscInt), &capacity, &rows->columns));
  PetscCall(StenfitReserve(rows->size + more, sizeof(PetscScalar), &rows->capacity, &rows->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRowsClose(StenfitRows *rows)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(rows->count + 2, sizeof(PetscInt), &rows->start_capacity, &rows->start));
  rows->start[0] = 0;
  rows->start[++rows->count] = rows->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRowsTake(StenfitRows *rows, StenfitMesh mesh, PetscScalar scale, StenfitRow *row)
{
  PetscFunctionBegin;
  PetscCall(StenfitRowsReserve(rows, row->count));
  for (PetscInt k = 0; k < row->count; k++)
    StenfitRowsPut(rows, StenfitMeshGlobal(mesh, row->columns[k]), scale * row->values[row->columns[k]]);
  PetscCall(StenfitRowsClose(rows));
  StenfitRowClear(row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRowsReset(StenfitRows *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(rows->start));
  PetscCall(PetscFree(rows->columns));
  PetscCall(PetscFree(rows->values));
  *rows = (StenfitRows){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sorts a row of distinct columns, which lets PETSc append them. Each entry's place is the number of smaller
   columns: quadratic, but free of branches and four to a comparison. `padded` has room for count + 4. */
static void SortRow(PetscInt count, const PetscInt columns[], const PetscScalar values[], PetscInt padded[],
                    PetscInt sorted_columns[], PetscScalar sorted_values[])
{
  typedef PetscInt Four __attribute__((vector_size(4 * sizeof(PetscInt)), aligned(sizeof(PetscInt))));

  memcpy(padded, columns, count * sizeof(PetscInt));
  for (PetscInt k = count; k < count + 4; k++) padded[k] = PETSC_INT_MAX;
  for (PetscInt first = 0; first < count; first += 4) {
    const Four own = *(const Four *)(padded + first);
    Four place = {0};
    for (PetscInt k = 0; k < count; k++) place -= (Four)(padded[k] < own);
    for (PetscInt k = 0; k < 4 && first + k < count; k++) {
      sorted_columns[place[k]] = own[k];
      sorted_values[place[k]] = values[first + k];
    }
  }
}

/* A hash of the nonzero pattern travels with the Mat. */
static PetscErrorCode GetPattern(Mat mat, uint64_t **pattern)
{
  return StenfitAttach((PetscObject)mat, "StenfitPattern", sizeof(**pattern), pattern);
}

static PetscErrorCode HasPattern(Mat mat, uint64_t pattern, bool *same)
{
  uint64_t *own;

  PetscFunctionBegin;
  PetscCall(GetPattern(mat, &own));
  bool differs = *own != pattern;
  PetscCall(StenfitAnyRank(PetscObjectComm((PetscObject)mat), &differs));
  *same = !differs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Install(Mat fresh, uint64_t pattern, Mat *mat)
{
  uint64_t *own;

  PetscFunctionBegin;
  if (*mat) PetscCall(StenfitMatReplace(*mat, &fresh));
  else *mat = fresh;
  PetscCall(GetPattern(*mat, &own));
  *own = pattern;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Preallocate(const StenfitRows *rows, StenfitStencil stencil, PetscInt row_block,
                                  PetscInt column_block, Mat *mat)
{
  const PetscLayout layout = stencil->mesh->layout;
  const PetscInt first = layout->rstart * column_block, end = layout->rend * column_block;
  PetscInt *inner, *outer;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(rows->count + 1, &inner, rows->count + 1, &outer));
  for (PetscInt r = 0; r < rows->count; r++) {
    PetscInt count = 0;
    for (PetscInt k = rows->start[r]; k < rows->start[r + 1]; k++)
      count += (rows->columns[k] >= first) & (rows->columns[k] < end);
    inner[r] = count;
    outer[r] = rows->start[r + 1] - rows->start[r] - count;
  }
  PetscCall(MatCreate(PetscObjectComm((PetscObject)stencil), mat));
  PetscCall(MatSetSizes(*mat, rows->count, end - first, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetOptionsPrefix(*mat, ((PetscObject)stencil)->prefix));
  PetscCall(MatSetType(*mat, MATAIJ));
  PetscCall(MatSetFromOptions(*mat));
  PetscCall(MatSeqSELLSetPreallocation(*mat, 0, inner));
  PetscCall(MatMPISELLSetPreallocation(*mat, 0, inner, 0, outer));
  PetscCall(MatXAIJSetPreallocation(*mat, 1, inner, outer, NULL, NULL));
  PetscCall(MatSetUp(*mat));
  if (row_block * column_block > 1) PetscCall(MatSetBlockSizes(*mat, row_block, column_block));
  PetscCall(MatSetOption(*mat, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(PetscFree2(inner, outer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(const StenfitRows *rows, Mat mat)
{
  PetscInt first, longest = 0, *padded, *columns;
  PetscScalar *values;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < rows->count; r++) longest = PetscMax(longest, rows->start[r + 1] - rows->start[r]);
  PetscCall(PetscMalloc3(longest, &values, longest, &columns, longest + 4, &padded));
  PetscCall(MatGetOwnershipRange(mat, &first, NULL));
  for (PetscInt r = 0; r < rows->count; r++) {
    const PetscInt start = rows->start[r], count = rows->start[r + 1] - start, global = first + r;
    if (!count) continue;
    SortRow(count, rows->columns + start, rows->values + start, padded, columns, values);
    PetscCall(MatSetValues(mat, 1, &global, count, columns, values, INSERT_VALUES));
  }
  PetscCall(PetscFree3(values, columns, padded));
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRowsToMat(StenfitRows *rows, StenfitStencil stencil, PetscInt row_block, PetscInt column_block,
                                Mat *mat)
{
  uint64_t pattern = 1;
  bool same = false;
  Mat fresh;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < rows->count; r++) {
    uint64_t sum = 0;
    for (PetscInt k = rows->start[r]; k < rows->start[r + 1]; k++) sum += StenfitScramble((uint64_t)rows->columns[k]);
    pattern = StenfitScramble(pattern + sum);
  }
  if (*mat) PetscCall(HasPattern(*mat, pattern, &same));
  if (same) {
    PetscCall(Fill(rows, *mat));
  } else {
    PetscCall(Preallocate(rows, stencil, row_block, column_block, &fresh));
    PetscCall(Fill(rows, fresh));
    PetscCall(Install(fresh, pattern, mat));
  }
  PetscCall(StenfitRowsReset(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMatCopy(Mat mat, Mat *copy)
{
  uint64_t *pattern;
  bool same = false;
  Mat fresh;

  PetscFunctionBegin;
  PetscCall(GetPattern(mat, &pattern));
  if (*copy) PetscCall(HasPattern(*copy, *pattern, &same));
  if (same) {
    PetscCall(MatCopy(mat, *copy, SAME_NONZERO_PATTERN));
  } else {
    PetscCall(MatDuplicate(mat, MAT_COPY_VALUES, &fresh));
    PetscCall(Install(fresh, *pattern, copy));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
