/* Whether a steady state is one that a run in time would leave.

   A stable state answers an even, positive load with a u that rises everywhere. Where it falls instead, that part of
   the response is a disturbance to which the Jacobian J gives a negative energy, psi . J psi, and that proves growth.
   Peers are held in this, so for a coupled field it is a hint only.
 */
#include "solver.h"

/* Only a source that grows with u can feed such a disturbance. */
static PetscErrorCode HasGrowth(StenfitSolver *solver, bool *has_growth)
{
  const StenfitSystem *system = solver->linear.system;

  PetscFunctionBegin;
  *has_growth = (StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION) && solver->evaluator.has_growth;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    *has_growth = *has_growth || (system->diagonal[v] < 0 && !system->is_constrained[v]);
  PetscCall(StenfitAnyRank(StenfitPDEComm(system->pde), has_growth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Examine(StenfitLinear *linear, Mat jacobian, Mat preconditioning, Vec work[2],
                              PetscScalar *energy)
{
  Vec load = work[0], response = work[1];

  PetscFunctionBegin;
  PetscCall(StenfitSystemFillRHS(linear->system, linear->system->mesh->local.volumes, NULL, load));
  PetscCall(VecZeroEntries(response));
  PetscCall(StenfitLinearSolve(linear, jacobian, preconditioning, load, response));
  PetscCall(VecZeroEntries(load));
  PetscCall(VecPointwiseMin(response, response, load));
  PetscCall(MatMult(jacobian, response, load));
  PetscCall(VecDot(response, load, energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Jacobian is the matrix, and its solver is at hand. */
static PetscErrorCode ExamineLinear(StenfitLinear *linear, Vec work[2], const char **failure, PetscScalar *energy)
{
  const PetscInt iterations = linear->iterations;
  Mat preconditioning;

  PetscFunctionBegin;
  PetscCall(StenfitAssemblePreconditioning(linear->system, &preconditioning));
  linear->failure = failure;
  const PetscErrorCode error = Examine(linear, linear->system->matrix, preconditioning, work, energy);
  linear->failure = NULL;
  linear->iterations = iterations;
  PetscFunctionReturn(error);
}

static PetscErrorCode ExamineNonlinear(StenfitEvaluator *evaluator, Vec u, const char **failure, PetscScalar *energy)
{
  StenfitSystem *system = evaluator->system;
  StenfitLinear linear = {.system = system, .failure = failure, .ladder = {.is_quiet = true}};

  PetscFunctionBegin;
  PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_SPLIT, 0, u));
  PetscCall(VecDuplicate(u, &evaluator->row_scale));
  PetscCall(VecSet(evaluator->row_scale, system->scale));
  PetscCall(StenfitEvaluateJacobian(evaluator, u, 0, STENFIT_ON_TWO_POINT));
  const PetscErrorCode error =
      Examine(&linear, evaluator->jacobian, evaluator->preconditioning, evaluator->work, energy);
  PetscCall(KSPDestroy(&linear.ksp));
  PetscFunctionReturn(error);
}

PetscErrorCode StenfitWarnIfUnstable(StenfitSolver *solver, Vec u)
{
  StenfitSystem *system = solver->linear.system;
  const char *failure = NULL;
  StenfitEvaluator evaluator = {0};
  PetscScalar energy = 0;
  bool has_growth;

  PetscFunctionBegin;
  if (!system->equation->rate || system->floating.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasGrowth(solver, &has_growth));
  if (!has_growth) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitEvaluatorBegin(&evaluator, system));
  const PetscErrorCode error = (StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION) || system->pde->coupling
                                   ? ExamineNonlinear(&evaluator, u, &failure, &energy)
                                   : ExamineLinear(&solver->linear, evaluator.work, &failure, &energy);
  PetscCall(StenfitEvaluatorReset(&evaluator));
  PetscCall(error);
  if (failure || energy < 0)
    PetscCall(StenfitStringsNote(
        &system->pde->warnings,
        "this steady state %s unstable: sources grow with %s faster than the body sheds what they bring, so a "
        "run in time from an initial value would leave it",
        failure || system->pde->coupling ? "may be" : "is", StenfitUnknownName(system->pde)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
