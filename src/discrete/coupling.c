/* Making coupled fields, and the pieces of their equations for a solver of the host's own. */
#include "block.h"
#include "equation.h"

PetscErrorCode StenfitCouplingCreate(StenfitStencil stencil, PetscInt count, const char *const names[],
                                     StenfitCoupling *coupling)
{
  StenfitCoupling created;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(stencil, STENFIT_STENCIL_CLASSID, 1);
  PetscAssertPointer(coupling, 4);
  MPI_Comm comm = PetscObjectComm((PetscObject)stencil);
  PetscCall(StenfitCheckFieldNames(comm, count, names));
  PetscCall(PetscHeaderCreate(created, STENFIT_COUPLING_CLASSID, "StenfitCoupling", "Fields that are solved together",
                              "Stenfit", comm, StenfitCouplingDestroy, NULL));
  created->count = count;
  created->peers.stencil = stencil;
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(StenfitStringsAdd(&created->peers.names, names[k]));
    PetscCall(StenfitPDECreate(stencil, &created->pdes[k]));
    PetscCall(PetscObjectSetName((PetscObject)created->pdes[k], names[k]));
    PetscCall(PetscObjectSetOptionsPrefix((PetscObject)created->pdes[k], StenfitFormat("%s_", names[k]).text));
    created->pdes[k]->coupling = created;
    created->pdes[k]->index = k;
  }
  *coupling = created;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCouplingSetFromOptions(StenfitCoupling coupling)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(coupling, STENFIT_COUPLING_CLASSID, 1);
  for (PetscInt k = 0; k < coupling->count; k++) {
    StenfitPDE pde = coupling->pdes[k];
    PetscCall(PetscObjectSetOptionsPrefix((PetscObject)pde, StenfitFormat("%s_", StenfitUnknownName(pde)).text));
    PetscCall(PetscObjectPrependOptionsPrefix((PetscObject)pde, ((PetscObject)coupling)->prefix));
    PetscCall(StenfitPDESetFromOptions(pde));
    PetscCall(StenfitPDESetTermsFromOptions(pde));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  StenfitBlock block;
  StenfitEvaluator *evaluators;
} Pieces;

static PetscErrorCode Evaluate(StenfitCoupling coupling, PetscReal t, Vec state, Vec residual, Mat *jacobian,
                               Pieces *pieces)
{
  StenfitEvaluator *evaluators[STENFIT_MOST_FIELDS];
  const StenfitRole roles[STENFIT_MOST_FIELDS] = {STENFIT_BALANCED};
  StenfitSystem *system;
  bool is_valid;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < coupling->count; k++) {
    PetscCall(StenfitSystemGet(coupling->pdes[k], &system));
    PetscCall(StenfitEvaluatorBegin(evaluators[k] = &pieces->evaluators[k], system));
    PetscCall(StenfitEvaluatorScalePerVolume(evaluators[k]));
  }
  PetscCall(StenfitMeshCheckVec(coupling->pdes[0]->mesh, state, coupling->count));
  PetscCall(StenfitBlockBegin(&pieces->block, evaluators, roles));
  /* A host's vectors need have no block size. */
  Vec x = pieces->block.factors, y = pieces->block.slopes;
  PetscCall(VecCopy(state, x));
  if (residual) {
    PetscCall(StenfitMeshCheckVec(coupling->pdes[0]->mesh, residual, coupling->count));
    PetscCall(StenfitBlockResidual(&pieces->block, t, x, y));
    PetscFunctionReturn(VecCopy(y, residual));
  }
  PetscCall(StenfitBlockUpdate(&pieces->block, t, x, &is_valid));
  PetscCall(PetscObjectReference((PetscObject)(pieces->block.jacobian = *jacobian)));
  PetscCall(StenfitBlockJacobian(&pieces->block, 0, STENFIT_NO_PRECONDITIONING));
  if (!*jacobian) PetscCall(PetscObjectReference((PetscObject)(*jacobian = pieces->block.jacobian)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compute(StenfitCoupling coupling, PetscReal t, Vec state, Vec residual, Mat *jacobian)
{
  Pieces pieces = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(coupling, STENFIT_COUPLING_CLASSID, 1);
  PetscCall(PetscCalloc1(coupling->count, &pieces.evaluators));
  const PetscErrorCode error = Evaluate(coupling, t, state, residual, jacobian, &pieces);
  PetscCall(StenfitBlockReset(&pieces.block));
  for (PetscInt k = 0; k < coupling->count; k++) PetscCall(StenfitEvaluatorReset(&pieces.evaluators[k]));
  PetscCall(PetscFree(pieces.evaluators));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCouplingComputeResidual(StenfitCoupling coupling, PetscReal t, Vec state, Vec residual)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(residual, VEC_CLASSID, 4);
  PetscCall(Compute(coupling, t, state, residual, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCouplingComputeJacobian(StenfitCoupling coupling, PetscReal t, Vec state, Mat *jacobian)
{
  PetscFunctionBegin;
  PetscAssertPointer(jacobian, 4);
  PetscCall(Compute(coupling, t, state, NULL, jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}
