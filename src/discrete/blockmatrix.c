/* The Jacobian of a block, and its preconditioning matrix. */
#include "block.h"

/* Within a jump of the enthalpy a column has no slope, and one that is too small to matter stands in. */
static const PetscReal least_slope = 1e-14;

static bool IsTied(const StenfitBlockField *field, PetscInt v)
{
  return field->evaluator->system->is_tied && field->evaluator->system->unknown->is_dirichlet[v];
}

static bool IsFree(const StenfitBlockField *field, PetscInt v)
{
  return field->role != STENFIT_HELD && !field->evaluator->system->unknown->is_dirichlet[v];
}

/* Whether any of its entries can change, and so has rows and columns beyond the identity's. */
static bool Moves(const StenfitBlockField *field)
{
  return field->role != STENFIT_HELD || field->evaluator->system->is_tied;
}

/* A constraint that neither time nor another field moves has been met since the start, so steps need no slopes by it.
 */
static bool IsAtRest(const StenfitBlockField *field)
{
  const StenfitSystem *system = field->evaluator->system;

  return field->role == STENFIT_BALANCED && !system->is_tied &&
         !(StenfitSystemVaries(system) & (STENFIT_VARIES_TIME | STENFIT_VARIES_FIELDS));
}

/* What turns operator u - load into the block's rows, and the block's entries into u. */
static PetscErrorCode FindFactors(StenfitBlockField *field)
{
  const StenfitEvaluator *evaluator = field->evaluator;
  const PetscScalar *scales = StenfitRateFactors(evaluator);
  PetscScalar *rows, *columns;

  PetscFunctionBegin;
  if (field->role == STENFIT_BALANCED) PetscCall(VecGetArrayRead(evaluator->row_scale, &scales));
  PetscCall(VecGetArrayWrite(field->row_factors, &rows));
  PetscCall(VecGetArrayWrite(field->column_factors, &columns));
  for (PetscInt v = 0; v < evaluator->system->mesh->local.owned; v++) {
    rows[v] = (IsFree(field, v) ? scales[v] : IsTied(field, v)) / field->unit;
    columns[v] = (!IsFree(field, v)   ? IsTied(field, v)
                  : evaluator->stored ? evaluator->stored->slope[v]
                                      : 1) *
                 field->unit;
  }
  PetscCall(VecRestoreArrayWrite(field->column_factors, &columns));
  PetscCall(VecRestoreArrayWrite(field->row_factors, &rows));
  if (field->role == STENFIT_BALANCED) PetscCall(VecRestoreArrayRead(evaluator->row_scale, &scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One field's rows of what comes through each peer; those that it does not read have none. */
static PetscErrorCode Couple(StenfitBlock *block, StenfitBlockField *field, StenfitRows by_peer[])
{
  StenfitEvaluator *evaluator = field->evaluator;
  StenfitSystem *system = evaluator->system;
  const StenfitReads reads = StenfitSystemReads(system);
  const bool is_held = field->role == STENFIT_HELD;
  const bool has_mass =
      field->role == STENFIT_STEPPED && (system->unknown->varies[STENFIT_CAPACITY] & STENFIT_VARIES_FIELDS);
  const PetscScalar *rates = NULL;
  StenfitFold fold = {0};

  PetscFunctionBegin;
  if (has_mass) {
    PetscCall(StenfitSystemRates(system, system->inverse_mass, field->u, field->work));
    PetscCall(StenfitConductorsCopyVec(system->pde, field->work));
    PetscCall(VecGetArrayRead(field->work, &rates));
  }
  for (PetscInt g = 0; g < block->count && Moves(field); g++) {
    if (!((reads.values | reads.gradients) >> g & 1) || !Moves(&block->fields[g])) continue;
    if (field->role == STENFIT_STEPPED && IsAtRest(&block->fields[g])) continue;
    by_peer[g].keeps_room = true;
    PetscCall(StenfitAssemblePeer(system, g, is_held, rates, &by_peer[g], &field->by_peer[g]));
    PetscCall(MatDiagonalScale(field->by_peer[g], field->row_factors, block->fields[g].column_factors));
    PetscCall(StenfitRowsRead(field->by_peer[g], &by_peer[g]));
    if (!is_held) PetscCall(VecGetArrayRead(field->row_factors, &fold.factors));
    PetscCall(StenfitFoldBlock(system, block->fields[g].evaluator->system, fold, &by_peer[g]));
    if (!is_held) PetscCall(VecRestoreArrayRead(field->row_factors, &fold.factors));
  }
  if (has_mass) PetscCall(VecRestoreArrayRead(field->work, &rates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One field's columns in a row of the block, by their vertices. */
typedef struct {
  PetscInt field, count;
  const PetscInt *columns;
  const PetscScalar *values;
} Part;

/* Parts whose columns ascend give a row in which they do. */
static PetscErrorCode Interleave(PetscInt width, int count, Part parts[], StenfitRows *rows)
{
  PetscInt size = 0;

  PetscFunctionBegin;
  for (int k = 0; k < count; k++) size += parts[k].count;
  PetscCall(StenfitRowsReserve(rows, size));
  for (const PetscInt end = rows->size + size; rows->size < end;) {
    PetscInt least = PETSC_INT_MAX;
    for (const Part *part = parts; part < parts + count; part++)
      if (part->count) least = PetscMin(least, *part->columns);
    for (Part *part = parts; part < parts + count; part++)
      if (part->count && *part->columns == least)
        StenfitRowsPut(rows, *part->columns++ * width + part->field, *part->values++), part->count--;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `own` is the field's diagonal block. */
static PetscErrorCode AppendRow(const StenfitBlock *block, PetscInt f, PetscInt v, Mat own, const StenfitRows by_peer[],
                                StenfitRows *rows)
{
  const StenfitBlockField *field = &block->fields[f];
  const PetscInt global = StenfitMeshGlobal(field->evaluator->system->mesh, v);
  const bool is_identity = field->role == STENFIT_HELD || IsTied(field, v);
  Part diagonal = {f, 1, &global, &(PetscScalar){1}}, parts[STENFIT_MOST_FIELDS + 1];
  int count = 0;

  PetscFunctionBegin;
  if (!is_identity) PetscCall(MatGetRow(own, global, &diagonal.count, &diagonal.columns, &diagonal.values));
  for (PetscInt g = 0; g < block->count; g++) {
    const StenfitRows *part = &by_peer[g];
    if (g == f) parts[count++] = diagonal;
    if (part->count)
      parts[count++] =
          (Part){g, part->start[v + 1] - part->start[v], part->columns + part->start[v], part->values + part->start[v]};
  }
  PetscCall(Interleave(block->count, count, parts, rows));
  if (!is_identity) PetscCall(MatRestoreRow(own, global, &diagonal.count, &diagonal.columns, &diagonal.values));
  PetscCall(by_peer[f].count ? StenfitRowsCloseMerged(rows) : StenfitRowsClose(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each entry of the state has a rounding error, which a row sums and its diagonal turns into one of its own entry. */
static PetscErrorCode FindRoundOff(StenfitBlock *block, const StenfitRows *rows)
{
  const PetscInt width = block->count, first = block->coupling->peers.stencil->mesh->layout->rstart * width;
  PetscReal errors[STENFIT_MOST_FIELDS], noises[STENFIT_MOST_FIELDS] = {0};
  PetscScalar *sums;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < width; f++)
    errors[f] = DBL_EPSILON * block->fields[f].evaluator->system->extent.size / block->fields[f].unit;
  PetscCall(VecGetArrayWrite(block->round_off, &sums));
  for (PetscInt r = 0; r < rows->count; r++) {
    PetscReal diagonal = 0;
    sums[r] = 0;
    for (PetscInt k = rows->start[r]; k < rows->start[r + 1]; k++) {
      sums[r] += PetscAbsReal(rows->values[k]) * errors[rows->columns[k] % width];
      if (rows->columns[k] == first + r) diagonal = PetscAbsReal(rows->values[k]);
    }
    if (diagonal > 0) noises[r % width] = PetscMax(noises[r % width], sums[r] / diagonal);
  }
  PetscCall(VecRestoreArrayWrite(block->round_off, &sums));
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)block->coupling), width, MPIU_REAL, MPI_MAX, noises));
  for (PetscInt f = 0; f < width; f++)
    block->fields[f].noise = isfinite(noises[f]) ? noises[f] * block->fields[f].unit : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Merge(StenfitBlock *block, const StenfitRows by_peer[], bool is_jacobian)
{
  StenfitMesh mesh = block->coupling->peers.stencil->mesh;
  StenfitRows *rows = &block->rows;

  PetscFunctionBegin;
  rows->keeps_room = true;
  for (PetscInt v = 0; v < mesh->local.owned; v++)
    for (PetscInt f = 0; f < block->count; f++) {
      const StenfitEvaluator *evaluator = block->fields[f].evaluator;
      PetscCall(AppendRow(block, f, v, is_jacobian ? evaluator->jacobian : evaluator->preconditioning,
                          by_peer + (size_t)f * block->count, rows));
    }
  if (is_jacobian) PetscCall(FindRoundOff(block, rows));
  PetscCall(StenfitRowsToAIJ(rows, mesh, block->count, is_jacobian ? &block->jacobian : &block->preconditioning));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the slope of a stored amount out of one field's columns. Its factors are those that turn its rows into amounts,
   with 1 as their largest diagonal entry. Each evaluator's work[0] has the factors that its own rows have got. */
static PetscErrorCode FindWeights(const StenfitBlock *block, PetscInt f, PetscScalar diagonal[], PetscScalar slopes[])
{
  const StenfitBlockField *field = &block->fields[f];
  const StenfitStored *stored = field->evaluator->stored;
  const PetscInt owned = field->evaluator->system->mesh->local.owned;
  const PetscScalar *factors;
  PetscReal largest = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(field->evaluator->work[0], &factors));
  for (PetscInt v = 0, k = f; v < owned; v++, k += block->count) {
    slopes[k] = stored ? PetscMax(stored->slope[v], least_slope) : 1;
    if (IsFree(field, v)) largest = PetscMax(largest, PetscAbsReal(diagonal[k]) / factors[v]);
  }
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)block->coupling), 1, MPIU_REAL, MPI_MAX, &largest));
  for (PetscInt v = 0, k = f; v < owned; v++, k += block->count)
    diagonal[k] = IsFree(field, v) && largest > 0 ? factors[v] * largest : PetscAbsReal(diagonal[k]);
  PetscCall(VecRestoreArrayRead(field->evaluator->work[0], &factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Weigh(StenfitBlock *block)
{
  PetscScalar *diagonal, *slopes;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(block->preconditioning, block->factors));
  PetscCall(VecGetArray(block->factors, &diagonal));
  PetscCall(VecGetArrayWrite(block->slopes, &slopes));
  for (PetscInt f = 0; f < block->count; f++) PetscCall(FindWeights(block, f, diagonal, slopes));
  PetscCall(VecRestoreArrayWrite(block->slopes, &slopes));
  PetscCall(VecRestoreArray(block->factors, &diagonal));
  PetscCall(VecReciprocal(block->slopes));
  PetscCall(MatDiagonalScale(block->preconditioning, NULL, block->slopes));
  PetscCall(VecReciprocal(block->slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBlockJacobian(StenfitBlock *block, PetscReal shift, StenfitPreconditioning basis)
{
  const PetscInt count = block->count;

  PetscFunctionBegin;
  for (StenfitBlockField *field = block->fields; field < block->fields + count; field++) {
    if (field->role != STENFIT_HELD)
      PetscCall(StenfitEvaluateJacobian(field->evaluator, field->state,
                                        field->role == STENFIT_STEPPED ? shift : block->damping, basis));
    PetscCall(FindFactors(field));
  }
  if (!block->by_peer) PetscCall(PetscCalloc1(count * count, &block->by_peer));
  StenfitRows *by_peer = block->by_peer;
  for (PetscInt k = 0; k < count * count; k++) by_peer[k].count = by_peer[k].size = 0;
  for (PetscInt f = 0; f < count; f++) PetscCall(Couple(block, &block->fields[f], by_peer + (size_t)f * count));
  PetscCall(Merge(block, by_peer, true));
  if (basis != STENFIT_NO_PRECONDITIONING) PetscCall(Merge(block, by_peer, false));
  if (basis != STENFIT_NO_PRECONDITIONING) PetscCall(Weigh(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}
