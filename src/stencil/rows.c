#include "rows.h"

PetscErrorCode StenfitRowCreate(StenfitMesh mesh, StenfitRow *row)
{
  return StenfitRowCreateWide(mesh->local.count, row);
}

PetscErrorCode StenfitRowCreateWide(PetscInt width, StenfitRow *row)
{
  const PetscInt count = width + 1;

  PetscFunctionBegin;
  *row = (StenfitRow){0};
  PetscCall(PetscMalloc3(count, &row->values, count + count / 64 + 1, &row->columns, count / 64 + 1, &row->bits));
  for (PetscInt k = 0; k < count; k++) row->values[k] = -0.0;
  PetscCall(PetscArrayzero(row->bits, count / 64 + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRowDestroy(StenfitRow *row)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(row->values, row->columns, row->bits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns go into a bitmap. Near vertices share its words, so only a few of those need sorting, and each word's
   place is the number of smaller ones. */
void StenfitRowSort(StenfitRow *row)
{
  PetscInt *columns = row->columns, word_count = 0, count = 0;
  uint64_t *bits = row->bits;

  for (PetscInt k = 0; k < row->count; k++) {
    const size_t column = (size_t)columns[k];
    columns[word_count] = (PetscInt)(column / 64);
    word_count += !bits[column / 64];
    bits[column / 64] |= UINT64_C(1) << column % 64;
  }
  PetscInt *words = columns + row->count;
  for (PetscInt k = 0; k < word_count; k++) {
    PetscInt place = 0;
    for (PetscInt other = 0; other < word_count; other++) place += columns[other] < columns[k];
    words[place] = columns[k];
  }
  for (PetscInt k = 0; k < word_count; k++) {
    for (uint64_t rest = bits[words[k]]; rest; rest &= rest - 1)
      columns[count++] = 64 * words[k] + __builtin_ctzll(rest);
    bits[words[k]] = 0;
  }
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
  StenfitRowSort(row);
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

PetscReal StenfitRowSum(const StenfitRow *row)
{
  const PetscReal round_off = 64 * DBL_EPSILON;
  PetscReal sum = 0, size = 0;

  for (PetscInt k = 0; k < row->count; k++)
    sum += row->values[row->columns[k]], size += PetscAbsReal(row->values[row->columns[k]]);
  return PetscAbsReal(sum) > round_off * size ? sum : 0;
}

PetscErrorCode StenfitRowsTakeLocally(StenfitRows *rows, StenfitRow *row)
{
  PetscFunctionBegin;
  PetscCall(StenfitRowsReserve(rows, row->count));
  for (PetscInt k = 0; k < row->count; k++) StenfitRowsPut(rows, row->columns[k], row->values[row->columns[k]]);
  PetscCall(StenfitRowsClose(rows));
  StenfitRowClear(row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitRowsCloseMerged(StenfitRows *rows)
{
  const PetscInt first = rows->count ? rows->start[rows->count] : 0;
  PetscInt size = first;

  PetscFunctionBegin;
  if (rows->size > first)
    PetscCall(PetscSortIntWithScalarArray(rows->size - first, rows->columns + first, rows->values + first));
  for (PetscInt k = first; k < rows->size; k++) {
    if (size > first && rows->columns[size - 1] == rows->columns[k]) rows->values[size - 1] += rows->values[k];
    else rows->columns[size] = rows->columns[k], rows->values[size++] = rows->values[k];
  }
  rows->size = size;
  PetscCall(StenfitRowsClose(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
