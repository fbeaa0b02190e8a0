/* Guards the files that a run writes. These calls are for one rank. */
#pragma once

#include "run.h"

/* Refuses a file that cannot be written, that is an input, or that is written twice, in any case of a sweep. */
PetscErrorCode FilesCheck(Run *run);
/* Both remove results, stale or new, but never an input: those of the selected case, or those of the whole run. */
void FilesDiscardCase(const Run *run);
void FilesDiscardShared(const Run *run);
/* Whether a file name differs between the cases of a sweep. */
bool FileIsPerCase(const Run *run, const char pattern[]);
