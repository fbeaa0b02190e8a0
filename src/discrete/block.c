#include "block.h"

static PetscErrorCode MarkStepped(StenfitBlock *block)
{
  PetscScalar *marks;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(block->is_stepped, &marks));
  for (PetscInt f = 0; f < block->count; f++) {
    const StenfitSystem *system = block->fields[f].evaluator->system;
    for (PetscInt v = 0; v < system->mesh->local.owned; v++)
      marks[v * block->count + f] =
          block->fields[f].role == STENFIT_STEPPED && !(system->is_tied && system->unknown->is_dirichlet[v]);
  }
  PetscCall(VecRestoreArrayWrite(block->is_stepped, &marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool HasTies(const StenfitSystem *system)
{
  return system->unknown->varies[STENFIT_DIRICHLET] & STENFIT_VARIES_FIELDS;
}

bool StenfitIsAlgebraic(const StenfitSystem *system)
{
  return HasTies(system) || system->unknown->is_constraint;
}

PetscErrorCode StenfitBlockBegin(StenfitBlock *block, StenfitEvaluator *const evaluators[], const StenfitRole roles[])
{
  StenfitMesh mesh = evaluators[0]->system->mesh;

  PetscFunctionBegin;
  PetscCall(StenfitBlockReset(block));
  block->coupling = evaluators[0]->system->pde->coupling;
  PetscCall(PetscCalloc1(block->coupling->count, &block->fields));
  block->count = block->coupling->count;
  for (PetscInt f = 0; f < block->count; f++) {
    StenfitBlockField *field = &block->fields[f];
    StenfitSystem *system = evaluators[f]->system;
    const bool is_tied = HasTies(system);
    Vec *vecs[] = {&field->state, &field->u, &field->work, &field->row_factors, &field->column_factors};
    field->evaluator = evaluators[f], field->role = roles[f], field->unit = 1;
    if (is_tied != system->is_tied) system->pde->changes |= STENFIT_CHANGED_LOAD;
    system->is_tied = is_tied;
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vecs); k++) PetscCall(StenfitMeshCreateVec(mesh, 1, vecs[k]));
  }
  PetscCall(StenfitMeshCreateVec(mesh, block->count, &block->is_stepped));
  PetscCall(VecDuplicate(block->is_stepped, &block->round_off));
  PetscCall(VecDuplicate(block->is_stepped, &block->factors));
  PetscCall(VecDuplicate(block->is_stepped, &block->slopes));
  PetscCall(MarkStepped(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBlockReset(StenfitBlock *block)
{
  Vec *own[] = {&block->is_stepped, &block->round_off, &block->factors, &block->slopes};

  PetscFunctionBegin;
  for (StenfitBlockField *field = block->fields; field && field < block->fields + block->count; field++) {
    Vec *vecs[] = {&field->state, &field->u, &field->work, &field->row_factors, &field->column_factors};
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vecs); k++) PetscCall(VecDestroy(vecs[k]));
    for (PetscInt k = 0; k < block->count; k++) PetscCall(MatDestroy(&field->by_peer[k]));
  }
  PetscCall(PetscFree(block->fields));
  for (PetscInt k = 0; block->by_peer && k < block->count * block->count; k++)
    PetscCall(StenfitRowsReset(&block->by_peer[k]));
  PetscCall(PetscFree(block->by_peer));
  PetscCall(StenfitRowsReset(&block->rows));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(own); k++) PetscCall(VecDestroy(own[k]));
  PetscCall(MatDestroy(&block->jacobian));
  PetscCall(MatDestroy(&block->preconditioning));
  *block = (StenfitBlock){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `most` gets the largest of -u and of u, and 1 if that is not what the peers have. */
static PetscErrorCode Compare(const StenfitBlock *block, PetscInt f, Vec u, PetscReal most[3])
{
  const StenfitPeers *peers = &block->coupling->peers;
  const PetscScalar *x;

  PetscFunctionBegin;
  most[0] = most[1] = PETSC_MIN_REAL, most[2] = 0;
  PetscCall(VecGetArrayRead(u, &x));
  for (PetscInt v = 0; v < peers->stencil->mesh->local.owned; v++) {
    most[0] = PetscMax(-x[v], most[0]), most[1] = PetscMax(x[v], most[1]);
    if (x[v] != peers->items[f].values[v]) most[2] = 1;
  }
  PetscCall(VecRestoreArrayRead(u, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBlockShow(StenfitBlock *block, PetscReal t, const Vec values[])
{
  StenfitCoupling coupling = block->coupling;
  PetscReal most[STENFIT_MOST_FIELDS][3];

  PetscFunctionBegin;
  PetscCall(StenfitProblemBind(coupling->pdes[0]));
  for (PetscInt f = 0; f < block->count; f++) {
    const StenfitEvaluator *evaluator = block->fields[f].evaluator;
    Vec u = block->fields[f].u;
    PetscCall(VecCopy(values[f], u));
    if (!evaluator->system->is_tied)
      PetscCall(StenfitPDEInsertBoundaryValues(evaluator->system->pde, StenfitEvaluatorTime(evaluator, t), u));
    PetscCall(Compare(block, f, u, most[f]));
  }
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)coupling), 3 * block->count, MPIU_REAL, MPI_MAX, most));
  for (PetscInt f = 0; f < block->count; f++) {
    StenfitSystem *system = block->fields[f].evaluator->system;
    StenfitPeer *peer = &coupling->peers.items[f];
    if (most[f][2] > 0) PetscCall(StenfitCouplingShow(coupling, f, block->fields[f].u));
    if (!system->extent.is_held) StenfitSystemSetExtent(system, -most[f][0], most[f][1]);
    const StenfitMoment moment = StenfitSystemTransport(system, NULL).moment;
    peer->version += peer->blur != moment.blur;
    peer->step = system->extent.step, peer->blur = moment.blur, peer->slack = moment.slack;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBlockPack(const StenfitBlock *block, const Vec values[], Vec packed)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < block->count; f++) {
    PetscCall(VecStrideScatter(values[f], f, packed, INSERT_VALUES));
    PetscCall(VecStrideScale(packed, f, 1 / block->fields[f].unit));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Take(const StenfitBlock *block, Vec packed, PetscInt f, Vec values)
{
  PetscFunctionBegin;
  PetscCall(VecStrideGather(packed, f, values, INSERT_VALUES));
  PetscCall(VecScale(values, block->fields[f].unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBlockUnpack(const StenfitBlock *block, Vec packed, const Vec values[])
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < block->count; f++) PetscCall(Take(block, packed, f, values[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBlockUpdate(StenfitBlock *block, PetscReal t, Vec x, bool *is_valid)
{
  Vec shown[STENFIT_MOST_FIELDS];

  PetscFunctionBegin;
  *is_valid = true;
  for (PetscInt f = 0; f < block->count; f++) {
    StenfitBlockField *field = &block->fields[f];
    StenfitEvaluator *evaluator = field->evaluator;
    PetscCall(Take(block, x, f, field->state));
    PetscCall(StenfitEvaluatorConvert(evaluator, field->state, is_valid));
    if (!*is_valid) PetscFunctionReturn(PETSC_SUCCESS);
    shown[f] = StenfitEvaluatorSolution(evaluator, field->state);
  }
  PetscCall(StenfitBlockShow(block, t, shown));
  for (StenfitBlockField *field = block->fields; field < block->fields + block->count && *is_valid; field++)
    if (field->role != STENFIT_HELD || field->evaluator->system->is_tied)
      PetscCall(StenfitEvaluatorUpdate(field->evaluator, t, field->state, is_valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites the rows of tied values in the field's work vector. */
static PetscErrorCode SubtractTerms(StenfitBlockField *field, bool *is_valid)
{
  const StenfitSystem *system = field->evaluator->system;
  StenfitFault fault = {0};
  const StenfitMoment moment = StenfitSystemTransport(system, &fault).moment;
  PetscScalar *rows;

  PetscFunctionBegin;
  PetscCall(VecGetArray(field->work, &rows));
  PetscCall(StenfitSampleBoundaryAt(system->pde, STENFIT_DIRICHLET, &moment, rows));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    if (system->unknown->is_dirichlet[v]) rows[v] = system->constraints[v] - rows[v];
  PetscCall(VecRestoreArray(field->work, &rows));
  PetscCall(StenfitFaultShare(StenfitPDEComm(system->pde), &fault));
  PetscCall(StenfitEvaluatorAdmit(field->evaluator, &fault, is_valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBlockResidual(StenfitBlock *block, PetscReal t, Vec x, Vec residual)
{
  Vec parts[STENFIT_MOST_FIELDS];
  bool is_valid;

  PetscFunctionBegin;
  PetscCall(StenfitBlockUpdate(block, t, x, &is_valid));
  for (PetscInt f = 0; f < block->count && is_valid; f++) {
    StenfitBlockField *field = &block->fields[f];
    parts[f] = field->work;
    if (field->role == STENFIT_HELD) PetscCall(VecZeroEntries(field->work));
    else if (field->role == STENFIT_BALANCED)
      PetscCall(StenfitEvaluateResidual(field->evaluator, t, field->state, field->work));
    else {
      PetscCall(StenfitEvaluateRate(field->evaluator, t, field->state, field->work));
      PetscCall(VecScale(field->work, -1));
    }
    if (field->evaluator->system->is_tied) PetscCall(SubtractTerms(field, &is_valid));
  }
  PetscCall(is_valid ? StenfitBlockPack(block, parts, residual) : VecSet(residual, INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitBlockNorms(const StenfitBlock *block, Vec packed, PetscReal norms[])
{
  const PetscScalar *x;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(norms, block->count));
  PetscCall(VecGetLocalSize(packed, &size));
  PetscCall(VecGetArrayRead(packed, &x));
  for (PetscInt f = 0; f < block->count; f++)
    for (PetscInt k = f; k < size; k += block->count)
      norms[f] = PetscMax(norms[f], isnan(x[k]) ? INFINITY : PetscAbsReal(x[k]) * block->fields[f].unit);
  PetscCall(VecRestoreArrayRead(packed, &x));
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)packed), block->count, MPIU_REAL, MPI_MAX, norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
