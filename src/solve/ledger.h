/* What a run has stored, produced and let in, by a computation that shares no result with the stepper.

   The stored amount comes from the first and the last state. A load that the user prescribes in time has a quadrature
   of its own. A flow that depends on u is known at the stepper's stages alone; it is computed there from the boundary
   and the sources, not from the rate. All calls are collective. */
#pragma once

#include "discrete/evaluator.h"
#include "discrete/flows.h"
#include "twin.h"

/* Start with {0}. Arrays of flows hold this rank's share. */
typedef struct {
  StenfitEvaluator *evaluator; /* NULL if the equation has no balance */
  PetscInt width;
  PetscReal since;           /* the time that it counts from */
  PetscReal *sums, *earlier; /* flows; the second as they were before the latest step */
  PetscReal *edge;           /* flows per unit time at the start of the next step... */
  bool has_edge;             /* ...if they are known */
  PetscReal *base, *amounts; /* for the owned vertices: a u, and what has been stored on the way there */
  PetscScalar *u, *values;   /* room */
  StenfitPatchData *fluxes;
  StenfitSourceParts parts;
  StenfitTwin twin;
  PetscInt attempt; /* that the twin's samples are of */
} StenfitLedger;

PetscErrorCode StenfitLedgerBegin(StenfitLedger *ledger, StenfitEvaluator *evaluator);
PetscErrorCode StenfitLedgerReset(StenfitLedger *ledger);
/* Counts from this state on. `totals` may be NULL, or those of all ranks so far. */
PetscErrorCode StenfitLedgerOpen(StenfitLedger *ledger, PetscReal since, const PetscReal totals[], Vec u);
/* Counts what is stored on the way to this u, with the capacity of time t. */
PetscErrorCode StenfitLedgerFollow(StenfitLedger *ledger, PetscReal t, Vec u);
/* Goes on from this u, without counting the way there. */
PetscErrorCode StenfitLedgerJump(StenfitLedger *ledger, Vec u);
/* Not collective. Leaves out a surplus that was there at the opening. */
void StenfitLedgerDiscount(StenfitLedger *ledger, const PetscReal surplus[]);
/* Takes the flows of a stage, for which the evaluator is up to date. Those of earlier attempts are dropped. */
PetscErrorCode StenfitLedgerSample(StenfitLedger *ledger, PetscInt attempt, Vec u);

typedef struct {
  PetscReal from, to;
  PetscReal length; /* as the stepper had it */
  bool restarts;
  bool is_rough; /* the data do more in it than a few samples show */
} StenfitStepTaken;

/* These come before and after a step, with u and its peers as they then are, while the evaluator has its window. */
PetscErrorCode StenfitLedgerPrepare(StenfitLedger *ledger, const StenfitStepTaken *step, Vec u);
PetscErrorCode StenfitLedgerBook(StenfitLedger *ledger, const StenfitStepTaken *step, Vec u);
/* The totals of all ranks up to this state. `surplus` is that of StenfitStored, or NULL. */
PetscErrorCode StenfitLedgerSum(StenfitLedger *ledger, PetscReal t, Vec u, const PetscReal surplus[],
                                PetscReal totals[]);
