/* Has a preconditioner work on the rows of a transient Jacobian as they were before the mass was divided out, and on u
   where the stored amount is stepped.

   Multigrid sums residuals over neighbouring vertices, which is right for amounts and wrong for rates. In a step that
   is long against the mesh's time scales, it would lose the amount of an insulated body, or fail. PETSc has no way to
   scale a preconditioner's input alone, and a shell around it would hide it from the options. */
#include "linear.h"
#include <petsc/private/pcimpl.h>

typedef struct {
  PetscErrorCode (*apply)(PC pc, Vec x, Vec y);
  Vec weights, weighted, slopes; /* composed with the PC, which so owns them */
} Weighting;

static PetscErrorCode WeightingOf(PC pc, Weighting **weighting)
{
  return StenfitAttach((PetscObject)pc, "StenfitWeighting", sizeof(**weighting), weighting);
}

static PetscErrorCode Apply(PC pc, Vec x, Vec y)
{
  Weighting *weighting;

  PetscFunctionBegin;
  PetscCall(WeightingOf(pc, &weighting));
  PetscCall(VecPointwiseMult(weighting->weighted, weighting->weights, x));
  PetscCall(weighting->apply(pc, weighting->weighted, y));
  if (weighting->slopes) PetscCall(VecPointwiseDivide(y, y, weighting->slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Keep(PC pc, const char name[], Vec model, Vec *kept)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(model, kept));
  PetscCall(PetscObjectCompose((PetscObject)pc, name, (PetscObject)*kept));
  PetscCall(PetscObjectDereference((PetscObject)*kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitWeightingSet(PC pc, Mat preconditioning, Vec factors, Vec slopes)
{
  Weighting *weighting;
  PetscScalar *weights;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(WeightingOf(pc, &weighting));
  PetscCall(Keep(pc, "StenfitWeights", factors, &weighting->weights));
  PetscCall(Keep(pc, "StenfitWeighted", factors, &weighting->weighted));
  weighting->slopes = NULL;
  if (slopes) PetscCall(Keep(pc, "StenfitSlopes", slopes, &weighting->slopes));
  if (slopes) PetscCall(VecCopy(slopes, weighting->slopes));
  PetscCall(VecCopy(factors, weighting->weights));
  PetscCall(VecGetLocalSize(factors, &count));
  PetscCall(VecGetArray(weighting->weights, &weights));
  for (PetscInt v = 0; v < count; v++) weights[v] = weights[v] > 0 ? 1 / weights[v] : 1;
  PetscCall(VecRestoreArray(weighting->weights, &weights));
  /* PETSc's own multigrid would otherwise smooth with the Jacobian, whose rows stay as they are. */
  PetscCall(PCSetUseAmat(pc, PETSC_FALSE));
  PetscCall(MatDiagonalScale(preconditioning, weighting->weights, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitWeightingEngage(PC pc)
{
  Weighting *weighting;

  PetscFunctionBegin;
  PetscCall(WeightingOf(pc, &weighting));
  if (pc->ops->apply != Apply) weighting->apply = pc->ops->apply;
  pc->ops->apply = Apply;
  pc->ops->applyrichardson = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitWeightingClear(PC pc)
{
  Weighting *weighting;

  PetscFunctionBegin;
  PetscCall(WeightingOf(pc, &weighting));
  if (pc->ops->apply == Apply) pc->ops->apply = weighting->apply;
  PetscFunctionReturn(PETSC_SUCCESS);
}
