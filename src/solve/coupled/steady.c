/* Newton's method needs a guess in which each field has about its size, and nobody has told it any. So the fields are
   first solved for one after the other, each with the others held. */
#include "steady.h"
#include "solve/solver.h"
#include "sys/failure.h"

/* A field that one more turn changes by less than this share of its range has its size. */
static const PetscReal settled_share = 0.25;
/* Of a field's size: what the first step is taken to change it by, at least. */
static const PetscReal first_reach = 1e-3;

/* What fails here fails for the values that the other fields happen to have. Bad input will come up again. */
static PetscErrorCode TryAlone(StenfitPDE pde, bool finds_level, Vec u, bool *has_worked)
{
  const bool has_guess = pde->has_guess;
  StenfitSolver *solver;
  PetscErrorCode error;
  locale_t locale;

  PetscFunctionBegin;
  PetscCall(StenfitSolverBegin(pde, false, &solver));
  PetscCall(StenfitCatchBegin(&locale));
  pde->has_guess = false;
  StenfitTry(&error, finds_level ? StenfitGuessLevel(solver->linear.system, u) : StenfitPDESolve(pde, u));
  pde->has_guess = has_guess;
  *has_worked = !error;
  if (error == PETSC_ERR_NOT_CONVERGED || error == PETSC_ERR_USER_INPUT) error = PETSC_SUCCESS;
  PetscCall(StenfitCatchEnd(StenfitPDEComm(pde), locale, error));
  PetscCall(KSPDestroy(&solver->linear.ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets *has_moved if the field has changed notably. */
static PetscErrorCode TakeTurn(StenfitPDE pde, bool finds_level, Vec u, bool *has_moved)
{
  Vec before = pde->coupling->shown[pde->index];
  PetscReal low, high, change;
  bool has_worked = false;

  PetscFunctionBegin;
  *has_moved = false;
  PetscCall(TryAlone(pde, finds_level, u, &has_worked));
  if (!has_worked) PetscFunctionReturn(VecCopy(before, u));
  PetscCall(VecAXPY(before, -1, u));
  PetscCall(VecNorm(before, NORM_INFINITY, &change));
  PetscCall(VecMin(u, NULL, &low));
  PetscCall(VecMax(u, NULL, &high));
  *has_moved = change > settled_share * (high > low ? high - low : PetscAbsReal(high));
  PetscCall(StenfitCouplingShow(pde->coupling, pde->index, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindReaders(StenfitCoupling coupling, uint64_t readers[])
{
  StenfitSolver *solver;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < coupling->count; f++) {
    PetscCall(StenfitSolverBegin(coupling->pdes[f], false, &solver));
    const StenfitReads reads = StenfitSystemReads(solver->linear.system);
    for (PetscInt g = 0; g < coupling->count; g++)
      if (g != f && ((reads.values | reads.gradients) >> g & 1)) readers[g] |= UINT64_C(1) << f;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsInRange(StenfitCoupling coupling, const StenfitSteadyTask *task, const Vec values[],
                                bool *is_in_range)
{
  StenfitFault fault = {0};
  StenfitSystem *system;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < coupling->count && !fault.code; f++) {
    PetscCall(StenfitSystemGet(coupling->pdes[f], &system));
    if (task->roles[f] == STENFIT_BALANCED) PetscCall(StenfitSystemUpdateResidual(system, task->t, values[f], &fault));
  }
  *is_in_range = !fault.code;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without turns each field is a constant. A size can pass through all fields in as many rounds of them. */
static PetscErrorCode Guess(StenfitCoupling coupling, const StenfitSteadyTask *task, bool takes_turns,
                            const Vec values[])
{
  uint64_t readers[STENFIT_MOST_FIELDS] = {0}, open = 0, due;
  bool has_moved;

  PetscFunctionBegin;
  PetscCall(FindReaders(coupling, readers));
  for (PetscInt f = 0; f < coupling->count; f++) {
    StenfitPeer *peer = &coupling->peers.items[f];
    if (task->roles[f] == STENFIT_BALANCED && !task->has_guess[f]) open |= UINT64_C(1) << f;
    if (open >> f & 1) PetscCall(VecSet(values[f], 1));
    PetscCall(StenfitCouplingShow(coupling, f, values[f]));
    peer->blur = peer->slack = 0;
  }
  for (PetscInt f = 0; f < coupling->count; f++)
    if (open >> f & 1) PetscCall(TakeTurn(coupling->pdes[f], true, values[f], &has_moved));
  due = takes_turns ? open : 0;
  for (PetscInt turn = 0, f = 0; due && turn < coupling->count * coupling->count; f = ++turn % coupling->count) {
    if (!(due >> f & 1)) continue;
    PetscCall(TakeTurn(coupling->pdes[f], false, values[f], &has_moved));
    due = (due & ~(UINT64_C(1) << f)) | (has_moved ? readers[f] & open : 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A guess may have no range, but its residual tells how far a field will move at least. */
static PetscErrorCode ExpectRanges(StenfitJoint *joint, PetscReal t, const Vec values[])
{
  StenfitBlock *block = &joint->block;
  PetscReal norms[STENFIT_MOST_FIELDS];

  PetscFunctionBegin;
  PetscCall(StenfitBlockPack(block, values, joint->x));
  PetscCall(StenfitBlockResidual(block, t, joint->x, joint->work));
  PetscCall(StenfitBlockNorms(block, joint->work, norms));
  for (PetscInt f = 0; f < block->count; f++) {
    StenfitEvaluator *evaluator = block->fields[f].evaluator;
    StenfitExtent *extent = &evaluator->system->extent;
    extent->least_range = PetscMax(norms[f], first_reach * extent->size);
    extent->is_lenient = evaluator->system->is_stale = evaluator->is_started = evaluator->can_back_off = true;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(StenfitCoupling coupling, const StenfitSteadyTask *task, const Vec values[],
                            StenfitSolver *solvers[])
{
  StenfitEvaluator *evaluators[STENFIT_MOST_FIELDS];

  PetscFunctionBegin;
  for (PetscInt f = 0; f < coupling->count; f++) {
    PetscCall(StenfitSolverBeginSteady(coupling->pdes[f], values[f], &solvers[f]));
    PetscCall(StenfitEvaluatorBegin(evaluators[f] = &solvers[f]->evaluator, solvers[f]->linear.system));
    solvers[f]->linear.is_unproven = false;
  }
  StenfitJoint *joint = &solvers[0]->joint;
  PetscCall(StenfitJointBegin(joint, evaluators, task->roles));
  PetscCall(StenfitJointScaleRows(joint, task->t, values));
  for (PetscInt f = 0; f < coupling->count; f++)
    if (task->roles[f] == STENFIT_BALANCED) PetscCall(StenfitSystemDescribe(evaluators[f]->system, NULL));
  PetscCall(StenfitJointCheckLevels(joint));
  PetscCall(ExpectRanges(joint, task->t, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns lead astray where the fields drive each other too hard, so the constants get their chance too. If neither guess
   is within the range of the data, those are at fault. */
static PetscErrorCode TryGuesses(StenfitCoupling coupling, const StenfitSteadyTask *task, const Vec values[],
                                 StenfitSolver *solvers[], StenfitFault *failure)
{
  bool is_open = false, is_in_range = true;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < coupling->count; f++)
    is_open = is_open || (task->roles[f] == STENFIT_BALANCED && !task->has_guess[f]);
  for (int takes_turns = is_open; takes_turns >= 0; takes_turns--) {
    PetscCall(Guess(coupling, task, takes_turns, values));
    if (takes_turns || failure->code) PetscCall(IsInRange(coupling, task, values, &is_in_range));
    if (!is_in_range && (takes_turns || failure->code)) continue;
    failure->code = PETSC_SUCCESS;
    PetscCall(Begin(coupling, task, values, solvers));
    PetscCall(StenfitJointBalance(&solvers[0]->joint, task->prefix, task->t, values, failure));
    PetscCall(StenfitJointCheckTotals(&solvers[0]->joint, task->t, values));
    if (!failure->code) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCouplingBalance(StenfitCoupling coupling, const StenfitSteadyTask *task, const Vec values[])
{
  StenfitSolver *solvers[STENFIT_MOST_FIELDS] = {NULL};
  StenfitFault failure = {0};
  bool is_constraint = true;

  PetscFunctionBegin;
  PetscCall(StenfitSolverGet(coupling->pdes[0], &solvers[0]));
  PetscCall(TryGuesses(coupling, task, values, solvers, &failure));
  StenfitJoint *joint = &solvers[0]->joint;
  for (PetscInt f = 0; f < coupling->count; f++)
    is_constraint = is_constraint && (task->roles[f] == STENFIT_HELD || coupling->pdes[f]->unknown.is_constraint);
  PetscCheck(!failure.code, PetscObjectComm((PetscObject)coupling), failure.code, "%s; %s", failure.text,
             is_constraint ? "the fields without a capacity may have no solution, or need an initial value as a guess"
                           : "there may be no steady state, so try a run in time from initial values");
  for (PetscInt f = 0; f < coupling->count; f++) {
    StenfitPDE pde = coupling->pdes[f];
    if (task->roles[f] != STENFIT_BALANCED || task->t != 0) continue;
    PetscCall(StenfitSteadyFinish(solvers[f], values[f]));
    PetscCall(StenfitSystemCountEntries(solvers[f]->linear.system, solvers[f]->evaluator.jacobian));
    PetscCall(StenfitProblemSetStatistic(pde, "nonlinear_iterations", (PetscReal)joint->iterations));
    PetscCall(StenfitProblemSetStatistic(pde, "iterations", (PetscReal)joint->linear_iterations));
  }
  PetscCall(StenfitBlockShow(&joint->block, task->t, values));
  PetscCall(StenfitJointReset(joint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A host's vector need have no block size. */
static PetscErrorCode Solve(StenfitCoupling coupling, Vec state, Vec packed, Vec values[])
{
  StenfitSteadyTask task = {.roles = {STENFIT_BALANCED}};

  PetscFunctionBegin;
  PetscCall(VecCopy(state, packed));
  for (PetscInt f = 0; f < coupling->count; f++) {
    PetscCall(StenfitMeshCreateVec(coupling->pdes[f]->mesh, 1, &values[f]));
    PetscCall(VecStrideGather(packed, f, values[f], INSERT_VALUES));
    task.has_guess[f] = coupling->pdes[f]->has_guess;
  }
  PetscCall(StenfitCouplingBalance(coupling, &task, values));
  for (PetscInt f = 0; f < coupling->count; f++) PetscCall(VecStrideScatter(values[f], f, packed, INSERT_VALUES));
  PetscCall(VecCopy(packed, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCouplingSolve(StenfitCoupling coupling, Vec state)
{
  Vec packed, values[STENFIT_MOST_FIELDS] = {NULL};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(coupling, STENFIT_COUPLING_CLASSID, 1);
  PetscCall(StenfitProblemBind(coupling->pdes[0]));
  PetscCall(StenfitMeshCheckVec(coupling->pdes[0]->mesh, state, coupling->count));
  PetscCall(StenfitMeshCreateVec(coupling->pdes[0]->mesh, coupling->count, &packed));
  const PetscErrorCode error = Solve(coupling, state, packed, values);
  for (PetscInt f = 0; f < coupling->count; f++) PetscCall(VecDestroy(&values[f]));
  PetscCall(VecDestroy(&packed));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
