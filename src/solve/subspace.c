#include "subspace.h"

enum { SIZE = STENFIT_SUBSPACE_SIZE, KEPT = 3 * SIZE / 4 /* of a full basis */ };

/* A solution's say in what is kept falls to this share with each later one. */
static const PetscReal fading = 0.97;
/* Of a solution: what is left after two projections is round-off below this. */
static const PetscReal least_novelty = 1e-12;
/* Of the largest usage: likewise. */
static const PetscReal least_usage = 1e-15;

PetscErrorCode StenfitSubspaceReset(StenfitSubspace *subspace)
{
  PetscFunctionBegin;
  PetscCall(VecDestroyVecs(SIZE, &subspace->basis));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&subspace->work[k]));
  PetscCall(VecDestroy(&subspace->weights));
  PetscCall(PetscArrayzero(subspace, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Project(const StenfitSubspace *subspace, Vec x, PetscReal coefficients[])
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(subspace->work[0], subspace->weights, x));
  PetscCall(VecMDot(subspace->work[0], subspace->count, subspace->basis, coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Norm(PetscInt count, const PetscReal values[])
{
  PetscReal norm = 0;

  for (PetscInt k = 0; k < count; k++) norm = hypot(norm, values[k]);
  return norm;
}

/* Gauss's elimination needs no pivots where the symmetric part is positive. Elsewhere the bound catches its failure. */
static void Solve(PetscInt count, StenfitSmallMatrix matrix, PetscReal x[])
{
  for (PetscInt k = 0; k < count; k++) {
    for (PetscInt i = k + 1; i < count; i++) matrix[k][i] /= matrix[k][k], x[i] -= matrix[k][i] * x[k];
    for (PetscInt j = k + 1; j < count; j++)
      for (PetscInt i = k + 1; i < count; i++) matrix[j][i] -= matrix[k][i] * matrix[j][k];
  }
  for (PetscInt k = count - 1; k >= 0; k--) {
    x[k] /= matrix[k][k];
    for (PetscInt i = 0; i < k; i++) x[i] -= matrix[k][i] * x[k];
  }
}

PetscErrorCode StenfitSubspaceGuess(StenfitSubspace *subspace, PetscReal shift, PetscReal bound, Vec rhs, Vec x,
                                    bool *has_guess)
{
  const PetscInt count = subspace->count;
  StenfitSmallMatrix sum;

  PetscFunctionBegin;
  *has_guess = false;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Project(subspace, rhs, subspace->guess));
  for (PetscInt j = 0; j < count; j++)
    for (PetscInt i = 0; i < count; i++) sum[j][i] = subspace->fixed[j][i] + shift * subspace->inertial[j][i];
  Solve(count, sum, subspace->guess);
  const PetscReal length = Norm(count, subspace->guess);
  *has_guess = length > 0 && length <= bound;
  if (*has_guess) PetscCall(VecZeroEntries(x));
  if (*has_guess) PetscCall(VecMAXPY(x, count, subspace->guess, subspace->basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NoteUse(StenfitSubspace *subspace, const PetscReal coefficients[])
{
  const PetscReal length = Norm(subspace->count, coefficients);

  for (PetscInt j = 0; j < subspace->count && isnormal(length); j++)
    for (PetscInt i = 0; i < subspace->count; i++)
      subspace->usage[j][i] = fading * subspace->usage[j][i] + coefficients[i] / length * (coefficients[j] / length);
}

/* matrix = Q^T matrix Q, for a Q that is zero beyond its first KEPT columns. */
static void Turn(StenfitSmallMatrix matrix, StenfitSmallMatrix q)
{
  StenfitSmallMatrix half = {{0}};

  for (int j = 0; j < KEPT; j++)
    for (int k = 0; k < SIZE; k++)
      for (int i = 0; i < SIZE; i++) half[j][i] += matrix[k][i] * q[j][k];
  memset(matrix, 0, sizeof(half));
  for (int j = 0; j < KEPT; j++)
    for (int i = 0; i < KEPT; i++)
      for (int k = 0; k < SIZE; k++) matrix[j][i] += q[i][k] * half[j][k];
}

static PetscErrorCode TurnBasis(StenfitSubspace *subspace, StenfitSmallMatrix q)
{
  enum { BLOCK = 64 }; /* rows, which stay in the cache */
  PetscScalar **columns, old[SIZE][BLOCK] = {{0}};
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(subspace->weights, &rows));
  PetscCall(VecGetArrays(subspace->basis, SIZE, &columns));
  for (PetscInt first = 0; first < rows; first += BLOCK) {
    const size_t bytes = (size_t)PetscMin(BLOCK, rows - first) * sizeof(PetscScalar);
    for (int k = 0; k < SIZE; k++) memcpy(old[k], columns[k] + first, bytes);
    for (int j = 0; j < KEPT; j++) {
      const PetscReal *a = q[j];
      PetscScalar sums[BLOCK] = {0};
      for (int k = 0; k < SIZE; k += 4)
        for (int r = 0; r < BLOCK; r++)
          sums[r] += a[k] * old[k][r] + a[k + 1] * old[k + 1][r] + a[k + 2] * old[k + 2][r] + a[k + 3] * old[k + 3][r];
      memcpy(columns[j] + first, sums, bytes);
    }
  }
  PetscCall(VecRestoreArrays(subspace->basis, SIZE, &columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in the directions that have been used most, as the orthonormalised columns of a Cholesky factor with pivots. */
static int ChooseKept(const StenfitSubspace *subspace, StenfitSmallMatrix q)
{
  StenfitSmallMatrix rest;
  PetscReal first = 0;
  int count = 0;

  memcpy(rest, subspace->usage, sizeof(rest));
  for (; count < KEPT; count++) {
    PetscReal *column = q[count];
    int pivot = 0;
    for (int k = 1; k < SIZE; k++) pivot = rest[k][k] > rest[pivot][pivot] ? k : pivot;
    const PetscReal usage = rest[pivot][pivot];
    first = PetscMax(first, usage);
    if (!(usage > least_usage * first)) break;
    memcpy(column, rest[pivot], sizeof(*rest));
    for (int j = 0; j < SIZE; j++)
      for (int i = 0; i < SIZE; i++)
        rest[j][i] = i == pivot || j == pivot ? 0 : rest[j][i] - column[i] * column[j] / usage;
    for (int k = 0; k < 2 * count; k++) {
      PetscReal part = 0;
      for (int i = 0; i < SIZE; i++) part += q[k % count][i] * column[i];
      for (int i = 0; i < SIZE; i++) column[i] -= part * q[k % count][i];
    }
    const PetscReal length = Norm(SIZE, column);
    for (int i = 0; i < SIZE; i++) column[i] /= length;
  }
  return count;
}

static PetscErrorCode Compress(StenfitSubspace *subspace)
{
  StenfitSmallMatrix q = {{0}};

  PetscFunctionBegin;
  subspace->count = ChooseKept(subspace, q);
  Turn(subspace->fixed, q);
  Turn(subspace->inertial, q);
  Turn(subspace->usage, q);
  PetscCall(TurnBasis(subspace, q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the small copy of a matrix the row and the column of the latest vector. */
static PetscErrorCode Border(StenfitSubspace *subspace, Mat matrix, StenfitSmallMatrix copy)
{
  const PetscInt last = subspace->count - 1;
  PetscReal row[SIZE];

  PetscFunctionBegin;
  PetscCall(MatMult(matrix, subspace->basis[last], subspace->work[1]));
  PetscCall(Project(subspace, subspace->work[1], copy[last]));
  PetscCall(VecPointwiseMult(subspace->work[0], subspace->weights, subspace->basis[last]));
  PetscCall(MatMultTranspose(matrix, subspace->work[0], subspace->work[1]));
  PetscCall(VecMDot(subspace->work[1], subspace->count, subspace->basis, row));
  for (PetscInt j = 0; j < last; j++) copy[j][last] = row[j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Extend(StenfitSubspace *subspace, const StenfitPencil *pencil)
{
  const PetscInt last = subspace->count++;

  PetscFunctionBegin;
  PetscCall(Border(subspace, pencil->sum, subspace->fixed));
  if (pencil->inertia) PetscCall(Border(subspace, pencil->inertia, subspace->inertial));
  else subspace->inertial[last][last] = 1;
  for (PetscInt k = 0; k <= last; k++) {
    subspace->fixed[last][k] -= pencil->shift * subspace->inertial[last][k];
    if (k < last) subspace->fixed[k][last] -= pencil->shift * subspace->inertial[k][last];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the entries that have a weight, over the largest of them. */
static PetscErrorCode Take(const StenfitSubspace *subspace, Vec x, Vec copy, PetscReal *largest)
{
  const PetscScalar *values, *weights;
  PetscScalar *taken;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &rows));
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(VecGetArrayRead(subspace->weights, &weights));
  PetscCall(VecGetArrayWrite(copy, &taken));
  for (PetscInt v = 0; v < rows; v++) taken[v] = weights[v] > 0 ? values[v] : 0;
  PetscCall(VecRestoreArrayWrite(copy, &taken));
  PetscCall(VecRestoreArrayRead(subspace->weights, &weights));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(VecNorm(copy, NORM_INFINITY, largest));
  if (isnormal(*largest)) PetscCall(VecScale(copy, 1 / *largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gram and Schmidt's method, twice. The last coefficient is the length of what is left. */
static PetscErrorCode Orthogonalise(StenfitSubspace *subspace, Vec x, PetscReal coefficients[])
{
  PetscReal parts[SIZE], square;

  PetscFunctionBegin;
  for (int pass = 0; pass < 2 && subspace->count; pass++) {
    PetscCall(Project(subspace, x, parts));
    for (PetscInt k = 0; k < subspace->count; k++) coefficients[k] += parts[k], parts[k] = -parts[k];
    PetscCall(VecMAXPY(x, subspace->count, parts, subspace->basis));
  }
  PetscCall(VecPointwiseMult(subspace->work[0], subspace->weights, x));
  PetscCall(VecDot(subspace->work[0], x, &square));
  coefficients[subspace->count] = sqrt(square);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSubspaceLearn(StenfitSubspace *subspace, const StenfitPencil *pencil, Vec x)
{
  PetscReal coefficients[SIZE] = {0}, largest;

  PetscFunctionBegin;
  if (!x) NoteUse(subspace, subspace->guess);
  if (!x) PetscFunctionReturn(PETSC_SUCCESS);
  if (!subspace->weights) {
    for (int k = 0; k < 2; k++) PetscCall(VecDuplicate(x, &subspace->work[k]));
    /* VecMDot() is quicker for vectors that follow each other in memory, and rounds otherwise. */
    PetscCall(VecDuplicateVecs(x, SIZE, &subspace->basis));
    PetscCall(VecDuplicate(x, &subspace->weights));
    PetscCall(VecCopy(pencil->weights, subspace->weights));
  }
  if (subspace->count == SIZE) PetscCall(Compress(subspace));
  Vec next = subspace->basis[subspace->count];
  PetscCall(Take(subspace, x, next, &largest));
  if (!isnormal(largest)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Orthogonalise(subspace, next, coefficients));
  const PetscReal novelty = coefficients[subspace->count];
  if (novelty > least_novelty * Norm(subspace->count, coefficients)) {
    PetscCall(VecScale(next, 1 / novelty));
    PetscCall(Extend(subspace, pencil));
  }
  NoteUse(subspace, coefficients);
  PetscFunctionReturn(PETSC_SUCCESS);
}
