/* From compressed rows to a Mat. A new AIJ matrix takes over the arrays themselves; any other is preallocated
   exactly and filled. */
#include "rows.h"

/* Sorts each row, whose columns are distinct, and returns a hash of the pattern. An entry's place is the number of
   smaller columns: quadratic, but free of branches and sixteen to a step. */
static PetscErrorCode Sort(StenfitRows *rows, uint64_t *pattern)
{
  typedef PetscInt Four __attribute__((vector_size(4 * sizeof(PetscInt)), aligned(sizeof(PetscInt))));
  PetscInt longest = 0, *columns, *places;
  PetscScalar *values;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < rows->count; r++) longest = PetscMax(longest, rows->start[r + 1] - rows->start[r]);
  PetscCall(PetscCalloc3(longest, &values, longest + 16, &columns, longest + 16, &places));
  *pattern = 1;
  for (PetscInt r = 0; r < rows->count; r++) {
    const PetscInt start = rows->start[r], count = rows->start[r + 1] - start;
    uint64_t sum = 0;
    bool is_sorted = true;
    for (PetscInt k = start; k < start + count; k++) sum += StenfitScramble((uint64_t)rows->columns[k]);
    for (PetscInt k = start + 1; k < start + count; k++) is_sorted &= rows->columns[k - 1] < rows->columns[k];
    *pattern = StenfitScramble(*pattern + sum);
    if (is_sorted) continue;
    for (PetscInt k = 0; k < count; k++) columns[k] = rows->columns[start + k], values[k] = rows->values[start + k];
    for (PetscInt first = 0; first < count; first += 16) {
      const Four *own = (const Four *)(columns + first);
      Four below[4] = {{0}};
      for (PetscInt k = 0; k < count; k++) {
#pragma GCC unroll 4
        for (int part = 0; part < 4; part++) below[part] -= (Four)(columns[k] < own[part]);
      }
#pragma GCC unroll 4
      for (int part = 0; part < 4; part++) ((Four *)(places + first))[part] = below[part];
    }
    for (PetscInt k = 0; k < count; k++) {
      rows->columns[start + places[k]] = columns[k];
      rows->values[start + places[k]] = values[k];
    }
  }
  PetscCall(PetscFree3(values, columns, places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The hash of the nonzero pattern travels with the Mat. */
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

static PetscErrorCode Fill(const StenfitRows *rows, Mat mat)
{
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(mat, &first, NULL));
  for (PetscInt r = 0; r < rows->count; r++) {
    const PetscInt start = rows->start[r], global = first + r;
    PetscCall(MatSetValues(mat, 1, &global, rows->start[r + 1] - start, rows->columns + start, rows->values + start,
                           INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For sorted rows in the Mat's own pattern. Each block of an AIJ matrix has its values in that order. */
static PetscErrorCode Overwrite(const StenfitRows *rows, Mat mat)
{
  PetscBool is_serial, is_parallel;
  PetscScalar *values[2] = {NULL, NULL};
  Mat blocks[2] = {mat, NULL};
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)mat, MATSEQAIJ, &is_serial));
  PetscCall(PetscObjectTypeCompare((PetscObject)mat, MATMPIAIJ, &is_parallel));
  if (is_parallel) PetscCall(MatMPIAIJGetSeqAIJ(mat, &blocks[0], &blocks[1], NULL));
  if (!is_serial && !is_parallel) PetscFunctionReturn(Fill(rows, mat));
  PetscCall(MatGetOwnershipRangeColumn(mat, &first, &end));
  for (int b = 0; b <= (int)is_parallel; b++) PetscCall(MatSeqAIJGetArray(blocks[b], &values[b]));
  for (PetscInt k = 0, sizes[2] = {0}; k < rows->size; k++) {
    const int b = is_parallel && (rows->columns[k] < first || rows->columns[k] >= end);
    values[b][sizes[b]++] = rows->values[k];
  }
  for (int b = 0; b <= (int)is_parallel; b++) PetscCall(MatSeqAIJRestoreArray(blocks[b], &values[b]));
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a Mat the rows' pattern, in place of any other, and their values. */
static PetscErrorCode Refill(const StenfitRows *rows, Mat mat)
{
  PetscInt *inner, *outer, first, end;
  PetscLayout columns;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(mat, NULL, &columns));
  PetscCall(PetscLayoutSetUp(columns));
  PetscCall(PetscLayoutGetRange(columns, &first, &end));
  PetscCall(PetscCalloc2(rows->count + 1, &inner, rows->count + 1, &outer));
  for (PetscInt r = 0; r < rows->count; r++)
    for (PetscInt k = rows->start[r]; k < rows->start[r + 1]; k++)
      (rows->columns[k] >= first && rows->columns[k] < end ? inner : outer)[r]++;
  /* Each call is for one family of types, and does nothing to the others. */
  PetscCall(MatSeqAIJSetPreallocation(mat, 0, inner));
  PetscCall(MatMPIAIJSetPreallocation(mat, 0, inner, 0, outer));
  PetscCall(MatSeqBAIJSetPreallocation(mat, 1, 0, inner));
  PetscCall(MatMPIBAIJSetPreallocation(mat, 1, 0, inner, 0, outer));
  PetscCall(MatSeqSELLSetPreallocation(mat, 0, inner));
  PetscCall(MatMPISELLSetPreallocation(mat, 0, inner, 0, outer));
  PetscCall(MatSetUp(mat));
  PetscCall(MatZeroEntries(mat));
  PetscCall(PetscFree2(inner, outer));
  PetscCall(Fill(rows, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In this and the next two, the rank owns the columns from `first` to before `end`. */
static PetscErrorCode CreateOfAnyType(const StenfitRows *rows, PetscObject owner, PetscInt first, PetscInt end,
                                      Mat *mat)
{
  PetscBool is_symmetric_storage;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm(owner), mat));
  PetscCall(MatSetSizes(*mat, rows->count, end - first, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetOptionsPrefix(*mat, owner->prefix));
  PetscCall(MatSetFromOptions(*mat));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)*mat, &is_symmetric_storage, MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (is_symmetric_storage) PetscCall(MatDestroy(mat));
  PetscCheck(!is_symmetric_storage, PetscObjectComm(owner), PETSC_ERR_USER_INPUT,
             "-mat_type sbaij stores half of a matrix, and these are not symmetric");
  PetscCall(Refill(rows, *mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the entries in other ranks' columns to `outer`, and makes the remaining columns local. */
static PetscErrorCode Split(StenfitRows *rows, PetscInt first, PetscInt end, StenfitRows *outer)
{
  PetscInt *columns = rows->columns, size = 0;
  PetscScalar *values = rows->values;

  PetscFunctionBegin;
  for (PetscInt r = 0, k = 0; r < rows->count; r++) {
    const PetscInt row_end = rows->start[r + 1];
    PetscCall(StenfitRowsReserve(outer, row_end - k));
    for (; k < row_end; k++) {
      if (PetscUnlikely(columns[k] < first || columns[k] >= end)) StenfitRowsPut(outer, columns[k], values[k]);
      else columns[size] = columns[k] - first, values[size++] = values[k];
    }
    rows->start[r + 1] = size;
    PetscCall(StenfitRowsClose(outer));
  }
  rows->size = size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Trims the arrays; those of no rows are made to exist. */
static PetscErrorCode Trim(StenfitRows *rows)
{
  PetscFunctionBegin;
  PetscCall(StenfitResize((size_t)rows->count + 1, sizeof(PetscInt), &rows->start));
  PetscCall(StenfitResize((size_t)rows->size, sizeof(PetscInt), &rows->columns));
  PetscCall(StenfitResize((size_t)rows->size, sizeof(PetscScalar), &rows->values));
  rows->start[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HandOver(StenfitRows *rows, Mat block)
{
  PetscFunctionBegin;
  PetscCall(StenfitAdopt((PetscObject)block, "StenfitStart", rows->start));
  PetscCall(StenfitAdopt((PetscObject)block, "StenfitColumns", rows->columns));
  PetscCall(StenfitAdopt((PetscObject)block, "StenfitValues", rows->values));
  *rows = (StenfitRows){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateAIJ(StenfitRows *rows, PetscLayout layout, PetscInt first, PetscInt end, Mat *mat)
{
  StenfitRows outer = {0};
  Mat blocks[2];

  PetscFunctionBegin;
  if (layout->size > 1) PetscCall(Split(rows, first, end, &outer));
  PetscCall(Trim(rows));
  if (layout->size == 1) {
    PetscCall(MatCreateSeqAIJWithArrays(layout->comm, rows->count, end - first, rows->start, rows->columns,
                                        rows->values, mat));
    PetscCall(HandOver(rows, *mat));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Trim(&outer));
  PetscCall(MatCreateMPIAIJWithSplitArrays(layout->comm, rows->count, end - first, PETSC_DETERMINE, PETSC_DETERMINE,
                                           rows->start, rows->columns, rows->values, outer.start, outer.columns,
                                           outer.values, mat));
  PetscCall(MatMPIAIJGetSeqAIJ(*mat, &blocks[0], &blocks[1], NULL));
  PetscCall(HandOver(rows, blocks[0]));
  PetscCall(HandOver(&outer, blocks[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetPattern(Mat mat, uint64_t pattern)
{
  uint64_t *own;

  PetscFunctionBegin;
  PetscCall(GetPattern(mat, &own));
  *own = pattern;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new Mat has the type in the options of `owner`, unless that is NULL. */
static PetscErrorCode ToMat(StenfitRows *rows, PetscLayout layout, PetscObject owner, PetscInt row_block,
                            PetscInt column_block, Mat *mat)
{
  const PetscInt first = layout->rstart * column_block, end = layout->rend * column_block;
  PetscBool has_type = PETSC_FALSE;
  uint64_t pattern = 0;
  bool same = false;

  PetscFunctionBegin;
  PetscCall(Sort(rows, &pattern));
  if (owner) PetscCall(PetscOptionsHasName(owner->options, owner->prefix, "-mat_type", &has_type));
  if (*mat) {
    PetscCall(HasPattern(*mat, pattern, &same));
    PetscCall((same ? Overwrite : Refill)(rows, *mat));
  } else if (has_type) {
    PetscCall(CreateOfAnyType(rows, owner, first, end, mat));
  } else {
    PetscCall(CreateAIJ(rows, layout, first, end, mat));
    if (row_block * column_block > 1) PetscCall(MatSetBlockSizes(*mat, row_block, column_block));
  }
  PetscCall(SetPattern(*mat, pattern));
  if (rows->keeps_room) rows->count = rows->size = 0;
  else PetscCall(StenfitRowsReset(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRowsToMat(StenfitRows *rows, StenfitStencil stencil, PetscInt row_block, PetscInt column_block,
                                Mat *mat)
{
  return ToMat(rows, stencil->mesh->layout, (PetscObject)stencil, row_block, column_block, mat);
}

PetscErrorCode StenfitRowsToAIJ(StenfitRows *rows, StenfitMesh mesh, PetscInt block, Mat *mat)
{
  return ToMat(rows, mesh->layout, NULL, block, block, mat);
}

PetscErrorCode StenfitMatIsAIJ(Mat mat, PetscBool *is_aij)
{
  PetscBool is_permuted;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)mat, is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)mat, &is_permuted, MATSEQAIJPERM, MATMPIAIJPERM, ""));
  if (is_permuted) *is_aij = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMatricesAreOnDevice(StenfitStencil stencil, bool *is_on_device)
{
  PetscObject owner = (PetscObject)stencil;
  PetscBool is_given;
  VecType vectors;
  Mat sample;

  PetscFunctionBegin;
  *is_on_device = false;
  PetscCall(PetscOptionsHasName(owner->options, owner->prefix, "-mat_type", &is_given));
  if (!is_given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreate(PetscObjectComm(owner), &sample));
  PetscCall(MatSetSizes(sample, 1, 1, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetOptionsPrefix(sample, owner->prefix));
  PetscCall(MatSetFromOptions(sample));
  PetscCall(MatGetVecType(sample, &vectors));
  *is_on_device = strcmp(vectors, VECSTANDARD) != 0;
  PetscCall(MatDestroy(&sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRowsReadOne(Mat mat, PetscInt row, StenfitRows *rows)
{
  const PetscScalar *values;
  const PetscInt *columns;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(MatGetRow(mat, row, &count, &columns, &values));
  PetscCall(StenfitRowsReserve(rows, count));
  PetscCall(PetscArraycpy(rows->columns + rows->size, columns, count));
  PetscCall(PetscArraycpy(rows->values + rows->size, values, count));
  rows->size += count;
  PetscCall(StenfitRowsClose(rows));
  PetscCall(MatRestoreRow(mat, row, &count, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRowsRead(Mat mat, StenfitRows *rows)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  for (PetscInt r = first; r < end; r++) PetscCall(StenfitRowsReadOne(mat, r, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMatCopy(Mat mat, bool as_aij, Mat *copy)
{
  PetscBool is_aij, is_sell;
  StenfitRows rows = {0};
  uint64_t *pattern;
  bool same = false;

  PetscFunctionBegin;
  PetscCall(GetPattern(mat, &pattern));
  PetscCall(StenfitMatIsAIJ(mat, &is_aij));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)mat, &is_sell, MATSEQSELL, MATMPISELL, ""));
  if (*copy) PetscCall(HasPattern(*copy, *pattern, &same));
  /* A duplicate of a SELL matrix has padding that crashes hypre, and not every type can copy into its duplicate. */
  if (!*copy && (is_sell || (as_aij && !is_aij))) PetscCall(MatConvert(mat, MATAIJ, MAT_INITIAL_MATRIX, copy));
  else if (!*copy) PetscCall(MatDuplicate(mat, MAT_COPY_VALUES, copy));
  else if (same && is_aij) PetscCall(MatCopy(mat, *copy, SAME_NONZERO_PATTERN));
  else {
    Mat readable = mat; /* SELL has no MatGetRow() in parallel */
    if (is_sell) PetscCall(MatConvert(mat, MATAIJ, MAT_INITIAL_MATRIX, &readable));
    PetscCall(StenfitRowsRead(readable, &rows));
    if (is_sell) PetscCall(MatDestroy(&readable));
    PetscCall(Refill(&rows, *copy));
    PetscCall(StenfitRowsReset(&rows));
  }
  PetscCall(SetPattern(*copy, *pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}
