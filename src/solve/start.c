/* The state that a run starts from. */
#include "coupled/steady.h"
#include "solver.h"

static PetscErrorCode SolveAlone(StenfitPDE pde, Vec u)
{
  const bool has_guess = pde->has_guess;

  PetscFunctionBegin;
  pde->has_guess = false;
  const PetscErrorCode error = StenfitPDESolve(pde, u);
  pde->has_guess = has_guess;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The initial value of a constraint is a guess. */
static PetscErrorCode SolveTogether(StenfitCoupling coupling, PetscReal t, const Vec values[])
{
  StenfitSteadyTask task = {.t = t, .prefix = "constraint_"};
  bool is_due = false;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < coupling->count; f++) {
    StenfitPDE pde = coupling->pdes[f];
    if (pde->starts_steady) task.t = 0, task.prefix = NULL;
    task.roles[f] = pde->starts_steady || pde->unknown.is_constraint ? STENFIT_BALANCED : STENFIT_HELD;
    task.has_guess[f] = !pde->starts_steady && pde->unknown.has[STENFIT_INITIAL];
    is_due = is_due || task.roles[f] == STENFIT_BALANCED;
    if (pde->starts_steady || (pde->unknown.is_constraint && !task.has_guess[f])) continue;
    PetscCall(StenfitSampleInitial(pde, t, values[f]));
    PetscCall(StenfitCouplingShow(coupling, f, values[f]));
  }
  if (is_due) PetscCall(StenfitCouplingBalance(coupling, &task, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(StenfitPDE pde, Vec u, StenfitStrings *warnings)
{
  StenfitSolver *solver;

  PetscFunctionBegin;
  if (pde->starts_steady) {
    PetscCall(StenfitProblemSetField(pde, STENFIT_INITIAL, NULL,
                                     (StenfitField){.components = 1, .varies = STENFIT_VARIES_SPACE, .vec = u},
                                     "the steady state", NULL));
    pde->starts_steady = true;
    for (PetscInt k = 0; k < pde->warnings.count; k++) PetscCall(StenfitStringsAdd(warnings, pde->warnings.items[k]));
  }
  PetscCall(StenfitSolverBegin(pde, true, &solver));
  for (PetscInt k = 0; k < warnings->count; k++)
    PetscCall(StenfitStringsNote(&pde->warnings, "%s", warnings->items[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problem keeps the vector of a steady state as its initial value, so that must stay as it is. */
static PetscErrorCode BeginOnCopy(StenfitPDE pde, Vec u)
{
  StenfitStrings warnings = {0};
  Vec copy = NULL;

  PetscFunctionBegin;
  if (pde->starts_steady) PetscCall(VecDuplicate(u, &copy));
  if (pde->starts_steady) PetscCall(VecCopy(u, copy));
  const PetscErrorCode error = Begin(pde, copy, &warnings);
  PetscCall(StenfitStringsReset(&warnings));
  PetscCall(VecDestroy(&copy));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStartRun(PetscInt count, const StenfitPDE pdes[], PetscReal t, Vec values[])
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < count; f++) {
    PetscCall(StenfitProblemBind(pdes[f]));
    PetscCall(StenfitMeshCreateVec(pdes[f]->mesh, 1, &values[f]));
  }
  if (pdes[0]->coupling) PetscCall(SolveTogether(pdes[0]->coupling, t, values));
  else if (pdes[0]->starts_steady) PetscCall(SolveAlone(pdes[0], values[0]));
  for (PetscInt f = 0; f < count; f++) PetscCall(BeginOnCopy(pdes[f], values[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
