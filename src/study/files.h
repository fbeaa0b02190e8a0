/* The files that a run writes, and the guard that keeps them off its inputs. No call is collective. */
#pragma once

#include "study.h"

typedef struct {
  const char *option, *pattern;
  bool is_result; /* it must not outlive a failure */
  bool is_shared; /* one file serves all cases of a sweep */
  bool grows;     /* a restart continues it */
} StenfitTarget;

int StenfitFilesList(StenfitStudy study, StenfitTarget targets[STENFIT_MAX_TARGETS]);
/* Refuses a file that cannot be written, that is written twice, or that is among the inputs so far, in any case of a
   sweep. */
PetscErrorCode StenfitFilesCheck(StenfitStudy study);
/* Whether a file name differs between the cases of a sweep. */
bool StenfitFileIsPerCase(StenfitStudy study, const char pattern[]);
