/* The preconditioners of coupled fields. Multigrid on one field after the other is the quickest where each mostly minds
   its own. Where they drive each other harder than they diffuse, the ladder's next rung takes them together. */
#include "joint.h"

static PetscErrorCode AddSplits(const StenfitBlock *block, PC pc)
{
  StenfitMesh mesh = block->coupling->peers.stencil->mesh;
  PetscInt count;
  KSP *splits;
  PC own;
  IS rows;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < block->count; f++) {
    PetscCall(ISCreateStride(PetscObjectComm((PetscObject)pc), mesh->local.owned,
                             mesh->layout->rstart * block->count + f, block->count, &rows));
    PetscCall(PCFieldSplitSetIS(pc, block->coupling->peers.names.items[f], rows));
    PetscCall(ISDestroy(&rows));
  }
  PetscCall(PCFieldSplitGetSubKSP(pc, &count, &splits));
  for (PetscInt f = 0; f < count; f++) {
    PetscCall(KSPGetPC(splits[f], &own));
    if (block->fields[f].role == STENFIT_HELD) PetscCall(PCSetType(own, PCJACOBI));
    PetscCall(StenfitMultigridChooseForKSP(block->coupling->peers.stencil, splits[f], false));
  }
  PetscCall(PetscFree(splits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Splits that the host or the options have defined stand. */
static PetscErrorCode NameSplits(const StenfitBlock *block, PC pc)
{
  PetscBool is_split, is_grouped;
  PCCompositeType type;
  PetscInt count;
  KSP *splits;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &is_split));
  PetscCall(PetscOptionsHasName(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-pc_fieldsplit_0_fields",
                                &is_grouped));
  /* The numbers in such an option are not those of a DM's fields, as the solver's DM has none. */
  if (is_split && is_grouped) PetscCall(PCFieldSplitSetDMSplits(pc, PETSC_FALSE));
  if (!is_split || is_grouped) PetscFunctionReturn(PETSC_SUCCESS);
  /* One with a Schur complement shows its solvers only once it is built. */
  PetscCall(PCFieldSplitGetType(pc, &type));
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_MULTIPLICATIVE));
  PetscCall(PCFieldSplitGetSubKSP(pc, &count, &splits));
  PetscCall(PetscFree(splits));
  if (!count) PetscCall(AddSplits(block, pc));
  PetscCall(PCFieldSplitSetType(pc, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitJointApplyLadder(const StenfitJoint *joint, KSP ksp)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  if (joint->ladder.rung == STENFIT_RUNG_OPERATOR && joint->ladder.has_blocks)
    PetscCall(StenfitMultigridChooseNodal(joint->block.coupling->peers.stencil, pc));
  PetscCall(StenfitLadderApply(&joint->ladder, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitJointChoosePC(StenfitJoint *joint, KSP ksp, PetscErrorCode (*read_options)(void *solver),
                                    void *solver)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(StenfitJointApplyLadder(joint, ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(StenfitWeightingClear(pc));
  if (!((PetscObject)pc)->type_name && joint->ladder.has_blocks) PetscCall(PCSetType(pc, PCFIELDSPLIT));
  PetscCall(StenfitMultigridChoose(joint->block.coupling->peers.stencil, pc, false, read_options, solver));
  PetscCall(NameSplits(&joint->block, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitJointCreateMatrices(StenfitJoint *joint, KSP ksp, Mat *preconditioning)
{
  bool is_direct;

  PetscFunctionBegin;
  PetscCall(StenfitKSPIsDirect(ksp, &is_direct));
  PetscCall(StenfitBlockJacobian(&joint->block, 0,
                                 is_direct ? STENFIT_NO_PRECONDITIONING : StenfitLadderBasis(&joint->ladder)));
  *preconditioning = is_direct ? joint->block.jacobian : joint->block.preconditioning;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitJointJacobian(StenfitJoint *joint, SNES snes, PetscReal shift, Mat jacobian, Mat preconditioning,
                                    bool is_new)
{
  StenfitBlock *block = &joint->block;
  const bool has_own = preconditioning == block->preconditioning;
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  joint->shift = shift;
  PetscCall(StenfitBlockJacobian(block, shift,
                                 has_own && is_new ? StenfitLadderBasis(&joint->ladder) : STENFIT_NO_PRECONDITIONING));
  if (jacobian != block->jacobian) {
    PetscCall(MatAssemblyBegin(jacobian, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(jacobian, MAT_FINAL_ASSEMBLY));
  }
  if (!has_own) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (is_new) PetscCall(StenfitWeightingSet(pc, preconditioning, block->factors, block->slopes));
  PetscCall(StenfitWeightingEngage(pc));
  if (!is_new) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitMultigridSetOperators(block->fields[0].evaluator->system, ksp, jacobian, preconditioning));
  if (joint->ladder.rung == STENFIT_RUNG_OPERATOR && joint->ladder.has_blocks)
    PetscCall(StenfitMultigridSetUpNodal(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
