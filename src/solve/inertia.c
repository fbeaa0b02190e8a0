/* Implicit steps for a scheme with a mass matrix.

   To a TS the problem is a plain ODE, whose Jacobian shift + P^-1 J is dense. Its linear systems are solved in the form
   (shift P + J) x = P b, so the KSP gets that matrix, and its right-hand side is multiplied for the time of the solve.
 */
#include "discrete/inertia.h"
#include "solver.h"

typedef struct {
  const StenfitEvaluator *evaluator; /* NULL once the KSP serves a problem without a mass matrix */
  bool is_multiplied;
} Hook;

/* A Jacobian that PETSc makes by differences is the dense one, and needs nothing. */
static PetscErrorCode Multiply(KSP ksp, Vec rhs, Vec x, void *context)
{
  Hook *hook = context;
  const StenfitEvaluator *evaluator = hook->evaluator;
  Mat matrix;

  PetscFunctionBegin;
  (void)x;
  PetscCall(KSPGetOperators(ksp, &matrix, NULL));
  hook->is_multiplied =
      evaluator && evaluator->serves_jacobian && matrix == evaluator->jacobian && evaluator->system->inertia.matrix;
  if (!hook->is_multiplied) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(rhs, evaluator->work[3]));
  PetscCall(MatMult(evaluator->system->inertia.folded, evaluator->work[3], rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restore(KSP ksp, Vec rhs, Vec x, void *context)
{
  const Hook *hook = context;

  (void)ksp, (void)x;
  return hook->is_multiplied ? VecCopy(hook->evaluator->work[3], rhs) : PETSC_SUCCESS;
}

PetscErrorCode StenfitInertiaSetUpKSP(const StenfitEvaluator *evaluator, TS ts, KSP ksp)
{
  PetscBool is_irk;
  Hook *hook;

  PetscFunctionBegin;
  PetscCall(StenfitAttach((PetscObject)ksp, "StenfitInertia", sizeof(*hook), &hook));
  hook->evaluator = StenfitSystemHasInertia(evaluator->system) ? evaluator : NULL;
  if (!hook->evaluator) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSIRK, &is_irk));
  PetscCheck(!is_irk, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
             "-ts_type irk cannot take the mass matrix of -stencil_degree 2; use arkimex");
  PetscCall(KSPSetPreSolve(ksp, Multiply, hook));
  PetscCall(KSPSetPostSolve(ksp, Restore, hook));
  PetscFunctionReturn(PETSC_SUCCESS);
}
