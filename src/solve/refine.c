/* Refines a steady solution until its flows add up.

   In a good conductor beside a poor one, the differences of u that carry the flow lie below a solver's tolerance, or
   below the last digit of u. So u gets a remainder, and the residual is taken from differences. The matrix's rounded
   diagonal leaks as much, so the corrections come from a Krylov method on the differences too, which the solver of the
   matrix preconditions. */
#include "discrete/flows.h"
#include "solver.h"

/* The imbalance that calls for it, as such and as a multiple of a looser tolerance; and the one that ends it. */
static const PetscReal notable = 1e-7, tolerance_multiple = 1e3, negligible = 1e-10;
static const PetscReal pass_tolerance = 1e-8;
/* Of the range of u: with coefficients that depend on u, a larger correction would be no mere refinement. */
static const PetscReal largest_nonlinear_change = 1e-5;

enum { MOST_PASSES = 6, MOST_ITERATIONS = 20 };

typedef struct {
  StenfitSystem *system;
  StenfitLinear *linear;
  StenfitRows rows;
  PetscScalar *u, *remainder, *work; /* for all local vertices */
  PetscReal *flows;
  KSP ksp;
  Vec residual, correction;
} Refinement;

static StenfitFlowTerms Terms(const Refinement *refinement)
{
  return (StenfitFlowTerms){.u = refinement->u,
                            .remainder = refinement->remainder,
                            .source = refinement->system->source,
                            .fluxes = refinement->system->patch_data,
                            .parts = &refinement->system->source_parts};
}

static PetscErrorCode Imbalance(const Refinement *refinement, PetscReal *imbalance)
{
  const StenfitFlowTerms terms = Terms(refinement);

  PetscFunctionBegin;
  PetscCall(StenfitFlowsSum(refinement->system, &terms, refinement->flows));
  *imbalance = StenfitFlowsImbalance(refinement->system, refinement->flows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator on these terms, less their loads, scaled as the matrix is. */
static PetscErrorCode Excess(const Refinement *refinement, const StenfitFlowTerms *terms, Vec excess)
{
  const StenfitSystem *system = refinement->system;
  const StenfitGeometry *local = &system->mesh->local;
  PetscScalar *y;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(excess, &y));
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscScalar sum = (system->row_sum[v] + system->reaction[v]) * terms->u[v] - (terms->source ? terms->source[v] : 0);
    sum += StenfitFlowOfRow(terms, &refinement->rows, v, v);
    for (PetscInt p = local->patch_start[v]; terms->fluxes && p < local->patch_start[v + 1]; p++)
      sum -= StenfitFlowThroughPatch(system, terms, p);
    if (!terms->fluxes) sum += system->transfer[v] * terms->u[v];
    y[v] = system->is_constrained[v] ? 0 : system->scale * sum;
  }
  PetscCall(StenfitConductorsFold(system->pde, NULL, y));
  PetscCall(VecRestoreArrayWrite(excess, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat mat, Vec x, Vec y)
{
  Refinement *refinement;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(mat, &refinement));
  PetscCall(StenfitMeshGhostVec(refinement->system->mesh, x, 1, &refinement->work));
  PetscCall(Excess(refinement, &(StenfitFlowTerms){.u = refinement->work}, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PC pc, Vec x, Vec y)
{
  Refinement *refinement;
  PetscInt iterations;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &refinement));
  PetscCall(VecZeroEntries(y));
  PetscCall(KSPSolve(refinement->linear->ksp, x, y));
  PetscCall(KSPGetIterationNumber(refinement->linear->ksp, &iterations));
  refinement->linear->iterations += iterations;
  PetscCall(StenfitSystemSetConstrained(refinement->system, NULL, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Refinement *refinement, Vec u)
{
  StenfitSystem *system = refinement->system;
  const PetscInt owned = system->mesh->local.owned;
  Mat mat;
  PC pc;

  PetscFunctionBegin;
  PetscCall(StenfitAssembleRows(system, &refinement->rows));
  PetscCall(VecDuplicate(u, &refinement->residual));
  PetscCall(VecDuplicate(u, &refinement->correction));
  PetscCall(
      MatCreateShell(StenfitPDEComm(system->pde), owned, owned, PETSC_DETERMINE, PETSC_DETERMINE, refinement, &mat));
  PetscCall(MatShellSetOperation(mat, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(KSPCreate(StenfitPDEComm(system->pde), &refinement->ksp));
  PetscCall(KSPSetOptionsPrefix(refinement->ksp, "stenfit_refinement_"));
  PetscCall(KSPSetType(refinement->ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(refinement->ksp, pass_tolerance, 0, PETSC_CURRENT, MOST_ITERATIONS));
  PetscCall(KSPSetOperators(refinement->ksp, mat, mat));
  PetscCall(MatDestroy(&mat));
  PetscCall(KSPGetPC(refinement->ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, refinement));
  PetscCall(PCShellSetApply(pc, Precondition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Knuth's sum of two numbers as a rounded one and its exact error. */
static PetscErrorCode Correct(Refinement *refinement)
{
  StenfitMesh mesh = refinement->system->mesh;
  const StenfitFlowTerms terms = Terms(refinement);

  PetscFunctionBegin;
  PetscCall(Excess(refinement, &terms, refinement->residual));
  PetscCall(KSPSolve(refinement->ksp, refinement->residual, refinement->correction));
  PetscCall(StenfitMeshGhostVec(mesh, refinement->correction, 1, &refinement->work));
  for (PetscInt v = 0; v < mesh->local.count; v++) {
    const PetscScalar large = refinement->u[v], small = refinement->remainder[v] - refinement->work[v];
    const PetscScalar sum = large + small, taken = sum - large;
    refinement->u[v] = sum;
    refinement->remainder[v] = (large - (sum - taken)) + (small - taken);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With coefficients that depend on u, here or in a peer, a change above the imbalance that it mends would be no gain.
 */
static PetscErrorCode Accept(Refinement *refinement, PetscReal mended, Vec u)
{
  StenfitSystem *system = refinement->system;
  PetscReal change = 0;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetArray(u, &x));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    change = PetscMax(change, PetscAbsReal(x[v] - refinement->u[v]));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_MAX, &change));
  const bool is_good = !((StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION) || system->pde->coupling) ||
                       change <= PetscMin(mended, largest_nonlinear_change) * system->extent.range;
  if (is_good) PetscCall(PetscArraycpy(x, refinement->u, system->mesh->local.owned));
  PetscCall(VecRestoreArray(u, &x));
  if (!is_good) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(u, &system->refined));
  PetscCall(VecCopy(u, system->refined));
  PetscCall(PetscFree(system->remainder));
  system->remainder = refinement->remainder;
  refinement->remainder = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nonlinear problem is refined with its coefficients as they stand. */
static PetscErrorCode Refine(Refinement *refinement, Vec u)
{
  StenfitSystem *system = refinement->system;
  PetscReal first, imbalance, tolerance, turnover;

  PetscFunctionBegin;
  PetscCall(StenfitSystemRequire(system, system->form, 0, u));
  PetscCall(Imbalance(refinement, &first));
  if (!(first > notable) && !refinement->linear->is_unproven) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitFlowsTurnover(system, &turnover));
  if (StenfitFlowsCancel(refinement->flows, turnover)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_STEADY, 0, u));
  if (system->floating.count) PetscFunctionReturn(StenfitSystemRequire(system, STENFIT_SYSTEM_SPLIT, 0, u));
  PetscCall(StenfitLinearPrepare(refinement->linear));
  PetscCall(KSPGetTolerances(refinement->linear->ksp, &tolerance, NULL, NULL, NULL));
  if (!(first > tolerance_multiple * tolerance) && !refinement->linear->is_unproven) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateSolver(refinement, u));
  imbalance = first;
  for (int pass = 0; pass < MOST_PASSES && imbalance > negligible; pass++) {
    PetscCall(Correct(refinement));
    PetscCall(Imbalance(refinement, &imbalance));
    PetscCall(PetscInfo(system->pde, "refinement took the imbalance from %g to %g\n", first, imbalance));
  }
  if (imbalance <= notable && imbalance < first) refinement->linear->is_unproven = false;
  if (imbalance < first) PetscCall(Accept(refinement, first, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool StenfitCanRefine(const StenfitSystem *system)
{
  return system->equation->has_balance && system->pde->stencil->scheme->is_conservative &&
         !StenfitSystemHasThresholds(system);
}

PetscErrorCode StenfitRefine(StenfitSolver *solver, Vec u)
{
  StenfitSystem *system = solver->linear.system;
  Refinement refinement = {.system = system, .linear = &solver->linear};

  PetscFunctionBegin;
  if (!StenfitCanRefine(system) || system->floating.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitMeshGhostVec(system->mesh, u, 1, &refinement.u));
  PetscCall(PetscCalloc1(system->mesh->local.count + 1, &refinement.remainder));
  PetscCall(PetscMalloc1(StenfitFlowCount(system), &refinement.flows));
  const PetscErrorCode error = Refine(&refinement, u);
  PetscCall(KSPDestroy(&refinement.ksp));
  PetscCall(VecDestroy(&refinement.residual));
  PetscCall(VecDestroy(&refinement.correction));
  PetscCall(StenfitRowsReset(&refinement.rows));
  void *arrays[] = {refinement.u, refinement.remainder, refinement.work, refinement.flows};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PetscFree(arrays[k]));
  PetscCall(error);
  PetscCheck(
      !solver->linear.is_unproven, StenfitPDEComm(system->pde), PETSC_ERR_NOT_CONVERGED,
      "the linear solver did not converge (the true residual is large); the problem may have no unique solution, so "
      "check its conditions, or its materials differ by more than 14 powers of ten");
  PetscFunctionReturn(PETSC_SUCCESS);
}
