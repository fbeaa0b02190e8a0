/* Sets a TS up for a transient problem. */
#include "solver.h"
#include <petsc/private/tsimpl.h>

enum {
  MOST_ITERATIONS = 300,
  MOST_REJECTIONS = 30 /* each cuts the step tenfold at most, and a switch may need many powers of ten */
};

static PetscErrorCode ReadOptions(void *ts)
{
  return TSSetFromOptions(ts);
}

/* The error of a scheme of second order allows a wider tolerance. But the errors of a method of low order, of a wave
   and of fields that feed each other add up to too much. */
static PetscErrorCode WidenTolerance(const StenfitStepping *stepping, TS ts)
{
  const StenfitSystem *system = StenfitLeadSystem(stepping);
  PetscBool is_default;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSARKIMEX, &is_default));
  if (is_default && !stepping->joint && !stepping->chosen.relative_tolerance && system->equation->time_order == 1 &&
      system->pde->stencil->degree <= 2 && !system->pde->stencil->space)
    PetscCall(TSSetTolerances(ts, PETSC_CURRENT, NULL, 1e-5, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(StenfitStepping *stepping, TS ts)
{
  const StenfitSystem *system = StenfitLeadSystem(stepping);
  StenfitStencil stencil = system->pde->stencil;
  /* The error in time should stay below that in space, and a solver's below both; bounds are meant to hold closely. */
  const PetscReal tolerance = stencil->degree > 2 ? 1e-8 : 1e-6,
                  linear_tolerance = stencil->scheme->is_monotone ? 1e-11 : 1e-8;
  const bool is_stiff = system->equation->time_order == 1;
  TSExactFinalTimeOption ending;
  PetscBool is_irk;
  PetscReal absolute;
  SNES snes;
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  PetscCall(StenfitChoicesOfTS(ts, &stepping->chosen));
  PetscCall(TSGetTolerances(ts, &absolute, NULL, NULL, NULL));
  if (!stepping->chosen.relative_tolerance) PetscCall(TSSetTolerances(ts, absolute, NULL, tolerance, NULL));
  if (!((PetscObject)ts)->type_name) {
    PetscCall(TSSetType(ts, is_stiff ? TSARKIMEX : TSRK));
    if (!is_stiff) PetscCall(TSRKSetType(ts, TSRK5DP));
  }
  PetscCall(TSSetEquationType(ts, TS_EQ_ODE_EXPLICIT));
  PetscCall(TSSetMaxStepRejections(ts, MOST_REJECTIONS));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (!stepping->joint && !(StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION) && !((PetscObject)snes)->type_name)
    PetscCall(SNESSetType(snes, SNESKSPONLY));
  /* A line search would stall at a kink, and a shorter step in time is the better remedy anyway. */
  PetscCall(stepping->joint ? StenfitJointSetUpNewton(stepping->joint, snes, &stepping->chosen, tolerance / 100, true)
                            : StenfitNewtonSetUp(stepping->tracks->evaluator, snes, is_stiff));
  stepping->may_climb = !stepping->chosen.method && !((PetscObject)pc)->type_name;
  if (stepping->may_climb)
    PetscCall(KSPSetTolerances(ksp, PETSC_CURRENT, PETSC_CURRENT, PETSC_CURRENT, MOST_ITERATIONS));
  if (is_stiff) PetscCall(StenfitKSPSetDefaults(ksp, &stepping->chosen, linear_tolerance));
  PetscCall(stepping->joint ? StenfitJointChoosePC(stepping->joint, ksp, ReadOptions, ts)
            : is_stiff      ? StenfitMultigridChoose(stencil, pc, false, ReadOptions, ts)
                            : ReadOptions(ts));
  PetscCall(StenfitTSChooseVariant(ts));
  PetscCall(StenfitTSCheckType(ts));
  PetscCall(WidenTolerance(stepping, ts));
  /* GAMG cannot take the matrix of all stages that this method makes. */
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSIRK, &is_irk));
  PetscCheck(!is_irk || !stepping->joint, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
             "-ts_type irk cannot take coupled fields; use arkimex");
  if (is_irk && stepping->may_climb && !PetscDefined(HAVE_HYPRE)) PetscCall(PCSetType(pc, PCPBJACOBI));
  /* Interpolation also gives the state at the end time, but not its Dirichlet values. */
  PetscCall(TSGetExactFinalTime(ts, &ending));
  if (ending != TS_EXACTFINALTIME_STEPOVER) PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(StenfitTSIsExplicit(ts, &stepping->is_explicit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSpan(const StenfitStepping *stepping, TS ts)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)ts);
  PetscReal start, end, step;
  PetscInt steps;

  PetscFunctionBegin;
  PetscCall(TSGetTime(ts, &start));
  PetscCall(TSGetMaxTime(ts, &end));
  PetscCall(TSGetMaxSteps(ts, &steps));
  PetscCall(TSGetTimeStep(ts, &step));
  PetscCheck(end < PETSC_MAX_REAL || steps < PETSC_INT_MAX, comm, PETSC_ERR_USER_INPUT,
             "a transient run needs -ts_max_time or -ts_max_steps");
  PetscCheck(end >= start, comm, PETSC_ERR_USER_INPUT, "-ts_max_time is %g, before the start at %g", end, start);
  PetscCheck(!stepping->chosen.step || (step > 0 && isfinite(step)), comm, PETSC_ERR_USER_INPUT,
             "-ts_time_step is %g; it must be positive", step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckExplicit(const StenfitStepping *stepping)
{
  PetscFunctionBegin;
  STENFIT_EACH_TRACK (track, stepping) {
    const StenfitSystem *system = track->evaluator->system;
    PetscCheck(!stepping->is_explicit || !StenfitIsAlgebraic(system), StenfitPDEComm(system->pde), PETSC_ERR_USER_INPUT,
               "%s has %s, which an explicit method cannot follow; use -ts_type arkimex",
               StenfitUnknownName(system->pde),
               system->unknown->is_constraint ? "no capacity" : "a Dirichlet value that depends on the fields");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginJoint(StenfitStepping *stepping, StenfitSolver *solver)
{
  StenfitRole stepped[STENFIT_MOST_FIELDS], held[STENFIT_MOST_FIELDS];
  StenfitEvaluator *evaluators[STENFIT_MOST_FIELDS];

  PetscFunctionBegin;
  PetscCall(StenfitJointReset(&solver->settling));
  stepping->joint = &solver->joint;
  stepping->ladder = &solver->joint.ladder;
  STENFIT_EACH_TRACK (track, stepping) {
    const StenfitSystem *system = track->evaluator->system;
    const ptrdiff_t f = track - stepping->tracks;
    evaluators[f] = track->evaluator;
    stepped[f] = system->unknown->is_constraint ? STENFIT_BALANCED : STENFIT_STEPPED;
    held[f] = system->unknown->is_constraint ? STENFIT_BALANCED : STENFIT_HELD;
    if (StenfitIsAlgebraic(system)) stepping->settling = &solver->settling;
    PetscCall(VecDuplicate(track->initial, &track->state));
  }
  PetscCall(StenfitJointBegin(stepping->joint, evaluators, stepped));
  if (stepping->settling) PetscCall(StenfitJointBegin(stepping->settling, evaluators, held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tracks take the vectors over. */
static PetscErrorCode BeginTracks(StenfitSolver *first, PetscInt count, const StenfitPDE pdes[], Vec values[])
{
  StenfitStepping *stepping = &first->stepping;
  StenfitSolver *solver;

  PetscFunctionBegin;
  PetscCall(StenfitStepperReset(stepping));
  PetscCall(PetscCalloc1(count, &stepping->tracks));
  stepping->end = stepping->tracks + count;
  stepping->ladder = &first->ladder;
  for (PetscInt f = 0; f < count; f++) {
    PetscCall(StenfitSolverGet(pdes[f], &solver));
    PetscCall(StenfitEvaluatorBegin(&solver->evaluator, solver->linear.system));
    stepping->tracks[f] = (StenfitTrack){.evaluator = &solver->evaluator, .initial = values[f]};
    values[f] = NULL;
  }
  if (pdes[0]->coupling) PetscCall(BeginJoint(stepping, first));
  /* Bad data are found in a work vector, which the evaluator frees. */
  else stepping->tracks->state = first->evaluator.work[3];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the tracks their states, and brings their systems up to date for them. */
static PetscErrorCode TakeInitial(StenfitStepping *stepping, PetscReal t)
{
  Vec states[STENFIT_MOST_FIELDS];

  PetscFunctionBegin;
  STENFIT_EACH_TRACK (track, stepping) {
    StenfitPDE pde = track->evaluator->system->pde;
    if (!pde->unknown.is_constraint) PetscCall(StenfitSampleInitial(pde, t, track->initial));
    PetscCall(VecCopy(track->initial, states[track - stepping->tracks] = track->state));
    if (!track->evaluator->system->is_tied) PetscCall(StenfitPDEInsertBoundaryValues(pde, t, track->state));
  }
  if (stepping->settling) {
    PetscCall(StenfitJointScaleRows(stepping->settling, t, states));
    PetscCall(StenfitTracksSettle(stepping, t, NULL));
  }
  if (stepping->joint) PetscCall(StenfitJointScaleRows(stepping->joint, t, states));
  STENFIT_EACH_TRACK (track, stepping) {
    StenfitSystem *system = track->evaluator->system;
    PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_SPLIT, t, track->state));
    PetscCall(StenfitSystemDescribe(system, system->matrix));
    PetscCall(StenfitTablesWatch(system->pde, t, NULL, true));
    PetscCall(StenfitTablesWatch(system->pde, t, track->state, true));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetSolution(StenfitStepping *stepping, TS ts, PetscReal t)
{
  const StenfitSystem *system = StenfitLeadSystem(stepping);
  Vec state;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(stepping->joint ? stepping->joint->x : stepping->tracks->state, &state));
  PetscCall(stepping->joint ? StenfitTracksJoin(stepping, state) : VecCopy(stepping->tracks->state, state));
  if (system->equation->begin_time) PetscCall(system->equation->begin_time(stepping->tracks->evaluator, t, &state));
  PetscCall(TSSetSolution(ts, state));
  PetscCall(VecDestroy(&state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PetscInt count, const StenfitPDE pdes[], TS ts, Vec values[])
{
  StenfitSolver *solver;
  PetscReal t;

  PetscFunctionBegin;
  PetscCall(TSGetTime(ts, &t));
  PetscCall(StenfitStartRun(count, pdes, t, values));
  PetscCall(StenfitSolverGet(pdes[0], &solver));
  StenfitStepping *stepping = &solver->stepping;
  PetscCheck(solver->linear.system->equation->rate, StenfitPDEComm(pdes[0]), PETSC_ERR_USER_INPUT,
             "the %s equation is steady", pdes[0]->rules->name);
  PetscCall(BeginTracks(solver, count, pdes, values));
  PetscCall(Configure(stepping, ts));
  PetscCall(CheckSpan(stepping, ts));
  PetscCall(CheckExplicit(stepping));
  PetscCall(TakeInitial(stepping, t));
  PetscCall(StenfitODESetUp(stepping, ts));
  PetscCall(SetSolution(stepping, ts, t));
  PetscCall(StenfitStepperSetUp(stepping, ts));
  StenfitTolerancesSetExtent(stepping);
  PetscCall(StenfitControlSetUp(stepping, ts));
  PetscCall(StenfitTolerancesSetUp(stepping, ts));
  STENFIT_EACH_TRACK (track, stepping) {
    track->evaluator->system->extent.is_lenient = track->evaluator->is_started = true;
    track->evaluator->can_back_off = !stepping->is_explicit;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpTS(PetscInt count, const StenfitPDE pdes[], TS ts)
{
  Vec values[STENFIT_MOST_FIELDS] = {NULL};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 2);
  const PetscErrorCode error = SetUp(count, pdes, ts, values);
  for (PetscInt f = 0; f < count; f++) PetscCall(VecDestroy(&values[f]));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetUpTS(StenfitPDE pde, TS ts)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCheck(!pde->coupling, StenfitPDEComm(pde), PETSC_ERR_ARG_WRONGSTATE,
             "the field %s runs with the others; call StenfitCouplingSetUpTS()", StenfitUnknownName(pde));
  PetscCall(SetUpTS(1, &pde, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCouplingSetUpTS(StenfitCoupling coupling, TS ts)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(coupling, STENFIT_COUPLING_CLASSID, 1);
  PetscCall(SetUpTS(coupling->count, coupling->pdes, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
