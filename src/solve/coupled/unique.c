/* Refuses coupled problems with many steady states next to each other, of which a solver would return any. */
#include "joint.h"

/* Of a field's size: the shift that shows what the gains depend on. */
static const PetscReal probe_share = 1.0 / 64;
/* Of the terms of a sum over the mesh. */
static const PetscReal round_off = 256 * DBL_EPSILON;

PetscErrorCode StenfitJointCheckLevels(StenfitJoint *joint)
{
  const StenfitBlock *block = &joint->block;
  uint64_t read = 0;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < block->count; f++)
    if (block->fields[f].role == STENFIT_BALANCED)
      read |= StenfitSystemReads(block->fields[f].evaluator->system).values & ~(UINT64_C(1) << f);
  for (PetscInt f = 0; f < block->count; f++) {
    StenfitSystem *system = block->fields[f].evaluator->system;
    if (block->fields[f].role != STENFIT_BALANCED || (read >> f & 1)) continue;
    PetscCall(StenfitFloatingFind(system));
    PetscCheck(!system->floating.count, StenfitPDEComm(system->pde), PETSC_ERR_USER_INPUT,
               "nothing fixes the level of %s on an insulated piece; give it a Dirichlet or Robin condition%s",
               StenfitUnknownName(system->pde),
               system->unknown->is_constraint ? "" : ", or run in time from an initial value");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How the gain of a whole field answers a shift of each. */
typedef struct {
  PetscReal rises[STENFIT_MOST_FIELDS], usual, noise;
  uint64_t fields; /* that have gone into it */
} Answer;

/* What the body as a whole gains of a field, and what round-off may leave in that. */
static PetscErrorCode SumGains(StenfitBlockField *field, PetscReal *gain, PetscReal *noise)
{
  StenfitSystem *system = field->evaluator->system;
  PetscReal sums[3] = {0};
  const PetscScalar *scales, *rows;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(field->evaluator->row_scale, &scales));
  PetscCall(StenfitSystemApply(system, scales, field->u, field->work));
  PetscCall(VecGetArrayRead(field->work, &rows));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    sums[0] += rows[v] / scales[v];
    sums[1] += PetscAbsReal(rows[v]) / scales[v] + PetscAbsReal(system->load[v]);
    sums[2] += PetscSqr(system->extent.size / scales[v]);
  }
  PetscCall(VecRestoreArrayRead(field->work, &rows));
  PetscCall(VecRestoreArrayRead(field->evaluator->row_scale, &scales));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 3, MPIU_REAL, MPI_SUM, sums));
  *gain = sums[0];
  *noise = PetscMax(*noise, round_off * (sums[1] + sqrt(sums[2])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsOpen(const StenfitBlockField *field)
{
  return field->role != STENFIT_BALANCED || field->evaluator->system->unknown->has[STENFIT_DIRICHLET];
}

/* `shifted` is a field, or -1. */
static PetscErrorCode Probe(StenfitJoint *joint, PetscReal t, const Vec values[], PetscInt shifted, Answer answers[],
                            bool *is_valid)
{
  StenfitBlock *block = &joint->block;
  Vec parts[STENFIT_MOST_FIELDS];
  PetscReal gain = 0, size;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < block->count; f++) PetscCall(VecCopy(values[f], parts[f] = block->fields[f].work));
  if (shifted >= 0) {
    PetscCall(VecNorm(values[shifted], NORM_INFINITY, &size));
    PetscCall(VecShift(parts[shifted], probe_share * PetscMax(size, block->fields[shifted].unit)));
  }
  PetscCall(StenfitBlockPack(block, parts, joint->x));
  PetscCall(StenfitBlockUpdate(block, t, joint->x, is_valid));
  for (PetscInt f = 0; f < block->count && *is_valid; f++) {
    if (IsOpen(&block->fields[f])) continue;
    PetscCall(SumGains(&block->fields[f], &gain, &answers[f].noise));
    if (shifted < 0) answers[f].usual = gain;
    else answers[f].rises[shifted] = gain - answers[f].usual;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Product(PetscInt count, const Answer *a, const Answer *b)
{
  PetscReal sum = 0;

  for (PetscInt k = 0; k < count; k++) sum += a->rises[k] * b->rises[k];
  return sum;
}

/* Gram and Schmidt's method. Returns the fields of a sum of answers that is round-off, or 0. */
static uint64_t FindDependent(const StenfitBlock *block, Answer answers[])
{
  for (PetscInt f = 0; f < block->count; f++) {
    Answer *own = &answers[f];
    if (IsOpen(&block->fields[f])) continue;
    own->fields = UINT64_C(1) << f;
    for (const Answer *other = answers; other < own; other++) {
      const PetscReal share = Product(block->count, own, other);
      for (PetscInt k = 0; k < block->count; k++) own->rises[k] -= share * other->rises[k];
      if (PetscAbsReal(share) > own->noise) own->fields |= other->fields;
      own->noise += PetscAbsReal(share) * other->noise;
    }
    const PetscReal length = sqrt(Product(block->count, own, own));
    if (length <= own->noise) return own->fields;
    for (PetscInt k = 0; k < block->count; k++) own->rises[k] /= length;
    own->noise /= length;
  }
  return 0;
}

static PetscErrorCode FindConserved(StenfitJoint *joint, PetscReal t, const Vec values[], Answer answers[],
                                    uint64_t *fields)
{
  const StenfitBlock *block = &joint->block;
  bool is_valid = false;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < block->count; f++) is_valid = is_valid || !IsOpen(&block->fields[f]);
  for (PetscInt f = -1; f < block->count && is_valid; f++)
    if (f < 0 || block->fields[f].role == STENFIT_BALANCED) PetscCall(Probe(joint, t, values, f, answers, &is_valid));
  *fields = is_valid ? FindDependent(block, answers) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitJointCheckTotals(StenfitJoint *joint, PetscReal t, const Vec values[])
{
  StenfitCoupling coupling = joint->block.coupling;
  char names[512] = "";
  uint64_t fields = 0;
  Answer *answers;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(coupling->count, &answers));
  const PetscErrorCode error = FindConserved(joint, t, values, answers, &fields);
  PetscCall(PetscFree(answers));
  PetscCall(error);
  for (PetscInt f = 0; f < coupling->count; f++)
    if (fields >> f & 1) StenfitEnumerate(sizeof(names), names, coupling->peers.names.items[f]);
  PetscCheck(!fields, PetscObjectComm((PetscObject)coupling), PETSC_ERR_USER_INPUT,
             "nothing fixes the total amount of %s, so there is no single steady state; give one a Dirichlet or Robin "
             "condition, or run in time from initial values",
             names);
  PetscCall(StenfitBlockShow(&joint->block, t, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
