/* Guards the files that a run writes. These calls are for one rank. */
#pragma once

#include "study.h"

/* Refuses a file that cannot be written, that is an input, or that is written twice, in any case of a sweep. */
PetscErrorCode StenfitFilesCheck(StenfitStudy study);
/* Both remove results, stale or new, but never an input: those of the selected case, or those of the whole run. */
void StenfitFilesDiscardCase(StenfitStudy study);
void StenfitFilesDiscardShared(StenfitStudy study);
/* Whether a file name differs between the cases of a sweep. */
bool StenfitFileIsPerCase(StenfitStudy study, const char pattern[]);
