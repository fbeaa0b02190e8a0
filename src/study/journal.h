/* The finished cases of a sweep, one file each in a folder, so that a killed sweep can resume. For one rank. */
#pragma once

#include "study.h"
#include <cJSON.h>

typedef struct {
  StenfitPath folder; /* empty if the sweep has neither summary nor table */
} StenfitJournal;

PetscErrorCode StenfitJournalLocate(StenfitStudy study, StenfitJournal *journal);
/* Creates or empties the folder. With -sweep_resume it keeps the entries, and refuses those of another sweep. */
PetscErrorCode StenfitJournalBegin(const StenfitJournal *journal, StenfitStudy study);
/* A finished case's summary, or NULL. */
PetscErrorCode StenfitJournalRead(const StenfitJournal *journal, PetscInt index, cJSON **summary);
PetscErrorCode StenfitJournalWrite(const StenfitJournal *journal, PetscInt index, const cJSON *summary);
void StenfitJournalRemove(const StenfitJournal *journal);
