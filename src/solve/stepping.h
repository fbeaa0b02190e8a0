/* What happens between the steps of a TS. All calls are collective unless they say otherwise. */
#pragma once

#include "coupled/joint.h"
#include "ledger.h"
#include "methods.h"

/* Start with {0}, and destroy the Vec at the end. */
typedef struct {
  PetscInt step_count;
  PetscReal time, speed; /* at the last step; with an energy, the speed is its supply */
  PetscReal level;       /* the logarithm of the growth so far; with an energy, the bound on its root */
  PetscReal energy;      /* as a root, at the last step */
  Vec previous;
} StenfitGrowth;

typedef struct StenfitMethod StenfitMethod;

/* How far u has moved. Checkpoints keep it as three numbers. */
typedef struct {
  PetscReal lowest, highest; /* over the run */
  PetscReal pace;            /* what it has lately changed by in a few dozen steps */
} StenfitExcursion;

/* One field in a run. */
typedef struct {
  StenfitEvaluator *evaluator;
  /* Its part of the vector that was last split. For a field that is not coupled it is that vector itself. */
  Vec state;
  Vec initial;            /* during the set-up: u before it got its Dirichlet values */
  Vec last;               /* the state as the latest step left it */
  PetscReal *built_slope; /* of the stored amount, if that is stepped, when the preconditioner was last built */

  StenfitExcursion excursion;
  PetscReal low, high, size; /* of u as it stands; the last is the largest entry of the state */
  PetscReal change;          /* the norm of what the latest step has changed u by */
  PetscReal expected;        /* about what the data that are to come will change u by */
  Vec slope;                 /* of a constraint that varies in time, over the latest step */

  PetscReal *earlier_surplus;
  PetscReal anchored_step; /* the extent's, when the stored amount's reference was last examined */
  StenfitStored stored;    /* in use if it has a system */
  StenfitLedger ledger;
  StenfitGrowth growth;
} StenfitTrack;

typedef struct {
  StenfitTrack *tracks, *end;
  /* NULL unless the fields are coupled. The second brings constraints and tied values into balance between steps, and
     is NULL if there are none. */
  StenfitJoint *joint, *settling;
  StenfitChoices chosen;
  bool is_explicit, may_climb;
  StenfitLadder *ladder;
  /* When the preconditioner was last built. */
  PetscReal built_shift;
  PetscInt built_version;
  bool is_just_built, is_overdue; /* for the latest solve */
  PetscInt overdue_iterations;

  /* control.c and tolerances.c */
  bool is_adaptive;
  bool has_guesses;   /* see stages.c */
  PetscReal allowed;  /* if so, the norm of the error that the solve of a stage may leave */
  PetscReal quickest; /* a step well within the shortest time scale of the mesh */
  PetscReal
      exchange; /* the rate at which the body as a whole would follow its surroundings, were it a perfect conductor */
  PetscReal stable_step; /* for an explicit method without error control, else 0 */
  /* Tolerances as Stenfit has last set them; one that differs is the host's. The second is the linear solver's too. */
  struct {
    PetscReal linear, absolute, nonlinear, relative;
  } own;
  PetscReal renewed; /* when the count of failed solves last began anew */

  /* landing.c */
  bool has_outlook, follows_switch;
  PetscReal outlook_from;
  StenfitOutlook outlook;

  /* stepper.c, run.c and step.c */
  StenfitMethod *method;
  PetscObject method_owner; /* keeps that alive, should the TS go first */
  bool has_begun, knows_method, must_restart;
  bool is_sampling; /* within a step that the ledgers book */
  PetscReal time, earlier_time;
  Vec earlier; /* the whole state as the latest step found it */
} StenfitStepping;

/* NOLINTBEGIN(bugprone-macro-parentheses): `track` is a name */
#define STENFIT_EACH_TRACK(track, stepping)                                                                            \
  for (StenfitTrack *track = (stepping)->tracks; track != (stepping)->end; track++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Not collective. That of the first field, whose mesh, scheme and equation all have. */
static inline StenfitSystem *StenfitLeadSystem(const StenfitStepping *stepping)
{
  return stepping->tracks->evaluator->system;
}

/* ---- tracks.c ---- */

/* From a vector of all fields to the tracks' states, and back. */
PetscErrorCode StenfitTracksSplit(StenfitStepping *stepping, Vec whole);
PetscErrorCode StenfitTracksJoin(StenfitStepping *stepping, Vec whole);
/* The same with coupled fields in their units, as they are within a step. */
PetscErrorCode StenfitTracksPack(StenfitStepping *stepping, Vec whole);
PetscErrorCode StenfitTracksUnpack(StenfitStepping *stepping, Vec whole);
/* Has the terms of coupled fields see the tracks' states. */
PetscErrorCode StenfitTracksShow(StenfitStepping *stepping, PetscReal t);
/* Does that, once the constraints and tied values in them are in balance. `has_moved` may be NULL. */
PetscErrorCode StenfitTracksSettle(StenfitStepping *stepping, PetscReal t, bool *has_moved);
/* Has each ledger take the flows of a stage, for which the evaluators are up to date. */
PetscErrorCode StenfitTracksSample(StenfitStepping *stepping, PetscInt attempt, Vec stage);
/* Not collective. What any field varies with. */
PetscInt StenfitTracksVary(const StenfitStepping *stepping);

/* ---- start.c ---- */

/* Begins the run of each problem, after any steady solve that gives it its initial value, and keeps the warnings of
   that. It creates `values`, in which a constraint is in balance with the others' initial values. */
PetscErrorCode StenfitStartRun(PetscInt count, const StenfitPDE pdes[], PetscReal t, Vec values[]);

/* ---- ode.c ---- */

/* Gives the TS its functions, and leaves the evaluators or the block with their Jacobians at shift 0. */
PetscErrorCode StenfitODESetUp(StenfitStepping *stepping, TS ts);

/* ---- inertia.c ---- */

/* Has the KSP of an implicit method take the systems' mass matrices into account, if there are any. */
PetscErrorCode StenfitInertiaSetUpKSP(const StenfitStepping *stepping, TS ts, KSP ksp);
/* Points *rhs at the right-hand side that one field's KSP is about to solve for. */
PetscErrorCode StenfitInertiaForGuess(KSP ksp, Vec *rhs);

/* ---- stages.c ---- */

/* Gives the KSP of an implicit method its guesses and tolerances, if those suit the problem and it has none yet. */
PetscErrorCode StenfitStagesSetUp(StenfitStepping *stepping, KSP ksp);

/* ---- control.c ---- */

/* Chooses error control and the first step, for a TS that has its state. */
PetscErrorCode StenfitControlSetUp(StenfitStepping *stepping, TS ts);
/* Expects each u to move as the rate at the tracks' states says, for a step of this length. */
PetscErrorCode StenfitControlRestart(StenfitStepping *stepping, PetscReal t, PetscReal step);
/* Keeps the next step short enough to follow the constraints, from what they have done in one of this length. */
PetscErrorCode StenfitControlFollow(StenfitStepping *stepping, TS ts, PetscReal step, bool has_restarted);

/* ---- tolerances.c ---- */

PetscErrorCode StenfitTolerancesSetUp(StenfitStepping *stepping, TS ts);
/* Takes note of a track's new state, and fails if that has blown up. `before` may be NULL. */
PetscErrorCode StenfitTolerancesObserve(StenfitTrack *track, PetscReal t, Vec before);
/* Not collective. Gives each system the extent that follows from that. */
void StenfitTolerancesSetExtent(StenfitStepping *stepping);
/* Adapts the tolerances of the stepper and its solvers to that extent, for a step of this length. */
PetscErrorCode StenfitTolerancesUpdate(StenfitStepping *stepping, TS ts, PetscReal step);

/* ---- landing.c ---- */

/* A stretch of time that one step may cover. */
typedef struct {
  PetscReal end;
  PetscReal window[2]; /* see StenfitEvaluator */
  bool switches;       /* the data do so at its end */
  bool is_rough;       /* only at a fixed step */
} StenfitLeg;

/* The first such stretch of a step. */
PetscErrorCode StenfitLandingPlan(StenfitStepping *stepping, TS ts, PetscReal from, PetscReal to, StenfitLeg *leg);

/* ---- step.c ---- */

/* The operations of a TS's own method, and the run that they now serve. */
struct StenfitMethod {
  StenfitStepping *stepping; /* NULL once the problem is gone, or serves another solver */
  PetscErrorCode (*step)(TS ts), (*roll_back)(TS ts), (*interpolate)(TS ts, PetscReal t, Vec state);
  PetscErrorCode (*host_hook)(TS ts, PetscReal t, PetscInt stage,
                              Vec *states); /* for TSSetPostStage(), during a step */
};

PetscErrorCode StenfitMethodOf(TS ts, StenfitMethod **method);
/* Takes the step that the TS is set for, or a shorter one under error control. After a failure, which leaves a negative
   reason in the TS, the state is the last good one. */
PetscErrorCode StenfitStep(StenfitStepping *stepping, TS ts);

/* ---- run.c ---- */

/* For a TS that has its state. */
PetscErrorCode StenfitRunBegin(StenfitStepping *stepping, TS ts);
PetscErrorCode StenfitRunReset(StenfitStepping *stepping);
/* Catches up with what the host has done since the last step. */
PetscErrorCode StenfitRunResume(StenfitStepping *stepping, TS ts);
/* Notes the state before a step, and goes back to it. */
PetscErrorCode StenfitRunMark(StenfitStepping *stepping, TS ts);
PetscErrorCode StenfitRunGoBack(StenfitStepping *stepping, TS ts);

/* ---- stepper.c ---- */

PetscErrorCode StenfitStepperReset(StenfitStepping *stepping);
/* For a TS that has its state. */
PetscErrorCode StenfitStepperSetUp(StenfitStepping *stepping, TS ts);
/* Not collective. Puts Stenfit's step around that of the TS's method, unless it is there. */
PetscErrorCode StenfitStepperEngage(TS ts);

/* ---- guard.c ---- */

/* Fails if the coming step shows that the run is lost, or would lose it. */
PetscErrorCode StenfitGuardBefore(StenfitStepping *stepping, TS ts);
/* Judges the step that was taken, or says why none could be. */
PetscErrorCode StenfitGuardAfter(StenfitStepping *stepping, TS ts);

/* ---- growth.c ---- */

/* Fails if a mode that grows by the scheme's fault has come to dominate, judged from the state after each step. */
PetscErrorCode StenfitGrowthCheck(StenfitEvaluator *evaluator, StenfitGrowth *growth, PetscReal t, Vec state,
                                  PetscReal size);

/* ---- explicit.c ---- */

/* The largest step at which an explicit method damps these modes; `ts` may be NULL for Euler's. Not collective. */
PetscErrorCode StenfitStableStep(const StenfitRitz *ritz, const StenfitEquationOps *equation, TS ts, PetscReal *step);
