/* The finished cases of a sweep, one file each in a folder, so that a killed sweep can resume. For one rank. */
#pragma once

#include "run.h"
#include <cJSON.h>

typedef struct {
  Path folder; /* empty if the sweep has neither summary nor table */
} Journal;

PetscErrorCode JournalLocate(const Run *run, Journal *journal);
/* Creates or empties the folder. With -sweep_resume it keeps the entries, and refuses those of another sweep. */
PetscErrorCode JournalBegin(const Journal *journal, const Run *run);
/* A finished case's summary, or NULL. */
PetscErrorCode JournalRead(const Journal *journal, PetscInt index, cJSON **summary);
PetscErrorCode JournalWrite(const Journal *journal, PetscInt index, const cJSON *summary);
void JournalRemove(const Journal *journal);
