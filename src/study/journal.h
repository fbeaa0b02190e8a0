/* The finished cases of a sweep, one file each in a folder, so that a killed sweep can resume. For one rank. */
#pragma once

#include "study.h"
#include <cJSON.h>

typedef struct {
  StenfitPath folder;  /* empty if the sweep has neither summary nor table */
  StenfitPhrase stamp; /* of the options and inputs */
  bool is_resumed;     /* the folder holds cases of this very sweep */
} StenfitJournal;

PetscErrorCode StenfitJournalLocate(StenfitStudy study, StenfitJournal *journal);
/* Once the inputs are known. With -sweep_resume it refuses the folder of another sweep. It changes nothing. */
PetscErrorCode StenfitJournalInspect(StenfitStudy study, StenfitJournal *journal);
/* Creates or empties the folder, unless it is resumed. */
PetscErrorCode StenfitJournalBegin(const StenfitJournal *journal);
/* A finished case's summary, or NULL. */
PetscErrorCode StenfitJournalRead(const StenfitJournal *journal, PetscInt index, cJSON **summary);
PetscErrorCode StenfitJournalWrite(const StenfitJournal *journal, PetscInt index, const cJSON *summary);
void StenfitJournalRemove(const StenfitJournal *journal);
