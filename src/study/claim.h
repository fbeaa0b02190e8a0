/* A run's hold on the names of its files. While it lasts, no other run can take them. Earlier results stay untouched
   until there is something to put in their place. They then wait in a folder beside it, and go only once the new ones
   are whole. */
#pragma once

#include "buffer.h"
#include "settings.h"
#include <stenfitstudy.h>

enum { STENFIT_MAX_TARGETS = MAX_OUTPUTS + 2 * MAX_PLOTS + 6 };

typedef enum {
  STENFIT_UNCLAIMED,
  STENFIT_READING, /* any of the names may yet turn out to be that of an input */
  STENFIT_SOLVING,
  STENFIT_WRITING /* all that has one of the names is this run's */
} StenfitClaimStage;

typedef enum {
  STENFIT_FINISHED, /* the earlier results that have been replaced go */
  STENFIT_REFUSED,  /* all is put back as it was */
  STENFIT_FAILED    /* the names are left empty, and the earlier results aside */
} StenfitOutcome;

typedef struct {
  StenfitClaimStage stage;
  int count;
  struct StenfitClaimedFile {
    StenfitPath path, lock_path;
    bool is_result, grows;
    int lock; /* a descriptor, or -1 */
  } files[STENFIT_MAX_TARGETS];
  bool is_restart;      /* the files that grow are continued */
  bool has_checkpoint;  /* this run has saved one, so the files that grow must outlive a failure */
  StenfitStrings moved; /* where the earlier results were */
} StenfitClaim;

/* Collective. Claims the files of the selected case of a sweep, or else all others. */
PetscErrorCode StenfitClaimBegin(StenfitStudy study, MPI_Comm comm, bool is_case, StenfitClaim *claim);
/* Collective. Sets the earlier results aside, unless it has. */
PetscErrorCode StenfitClaimBeginWriting(MPI_Comm comm, StenfitClaim *claim);
/* For one rank, which is the first unless another fails alone. `note` gets a remark for the error's message if earlier
   results are left aside; it may be NULL. */
PetscErrorCode StenfitClaimEnd(StenfitClaim *claim, StenfitOutcome outcome, StenfitPhrase *note);

static inline StenfitOutcome StenfitOutcomeOf(const StenfitFault *failure)
{
  return StenfitFailureKindOf(failure) == STENFIT_BAD_INPUT ? STENFIT_REFUSED : STENFIT_FAILED;
}
