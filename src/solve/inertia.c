/* Implicit steps for a scheme with a mass matrix.

   To a TS the problem is a plain ODE, whose Jacobian shift + P^-1 J is dense. Its linear systems are solved in the form
   (shift P + J) x = P b, so the KSP gets that matrix, and its right-hand side is multiplied for the time of the solve.
 */
#include "discrete/inertia.h"
#include "solver.h"

typedef struct {
  const StenfitStepping *stepping; /* NULL once the KSP serves a problem without a mass matrix */
  bool is_multiplied;
} Hook;

/* Where the right-hand side waits. */
static Vec Room(const StenfitStepping *stepping)
{
  return stepping->joint ? stepping->joint->work : stepping->tracks->evaluator->work[3];
}

static PetscErrorCode MultiplyFields(const StenfitBlock *block, Vec rhs)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < block->count; f++) {
    const StenfitBlockField *field = &block->fields[f];
    if (!field->evaluator->system->inertia.matrix) continue;
    PetscCall(VecStrideGather(rhs, f, field->work, INSERT_VALUES));
    PetscCall(MatMult(field->evaluator->system->inertia.folded, field->work, field->evaluator->work[3]));
    PetscCall(VecStrideScatter(field->evaluator->work[3], f, rhs, INSERT_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Jacobian that PETSc makes by differences is the dense one, and needs nothing. */
static PetscErrorCode Multiply(KSP ksp, Vec rhs, Vec x, void *context)
{
  Hook *hook = context;
  const StenfitStepping *stepping = hook->stepping;
  Mat matrix;

  PetscFunctionBegin;
  (void)x;
  hook->is_multiplied = false;
  if (!stepping || !stepping->tracks) PetscFunctionReturn(PETSC_SUCCESS);
  const StenfitEvaluator *evaluator = stepping->tracks->evaluator;
  PetscCall(KSPGetOperators(ksp, &matrix, NULL));
  hook->is_multiplied = evaluator->serves_jacobian &&
                        (stepping->joint ? matrix == stepping->joint->block.jacobian
                                         : matrix == evaluator->jacobian && evaluator->system->inertia.matrix);
  if (!hook->is_multiplied) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(rhs, Room(stepping)));
  PetscCall(stepping->joint ? MultiplyFields(&stepping->joint->block, rhs)
                            : MatMult(evaluator->system->inertia.folded, Room(stepping), rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restore(KSP ksp, Vec rhs, Vec x, void *context)
{
  Hook *hook = context;

  PetscFunctionBegin;
  (void)ksp, (void)x;
  if (hook->is_multiplied) PetscCall(VecCopy(Room(hook->stepping), rhs));
  hook->is_multiplied = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HookOf(KSP ksp, Hook **hook)
{
  return StenfitAttach((PetscObject)ksp, "StenfitInertia", sizeof(**hook), hook);
}

/* Some versions of PETSc form the guess before they call the hook, and some after. */
PetscErrorCode StenfitInertiaForGuess(KSP ksp, Vec *rhs)
{
  Hook *hook;

  PetscFunctionBegin;
  PetscCall(HookOf(ksp, &hook));
  if (!hook->stepping || hook->is_multiplied) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(hook->stepping->tracks->evaluator->system->inertia.folded, *rhs, Room(hook->stepping)));
  *rhs = Room(hook->stepping);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInertiaSetUpKSP(const StenfitStepping *stepping, TS ts, KSP ksp)
{
  PetscBool is_irk;
  Hook *hook;

  PetscFunctionBegin;
  PetscCall(HookOf(ksp, &hook));
  *hook = (Hook){0};
  STENFIT_EACH_TRACK (track, stepping)
    if (StenfitSystemHasInertia(track->evaluator->system)) hook->stepping = stepping;
  if (!hook->stepping) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSIRK, &is_irk));
  PetscCheck(!is_irk, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
             "-ts_type irk cannot take the mass matrix of -stencil_degree 2; use arkimex");
  PetscCall(KSPSetPreSolve(ksp, Multiply, hook));
  PetscCall(KSPSetPostSolve(ksp, Restore, hook));
  PetscFunctionReturn(PETSC_SUCCESS);
}
