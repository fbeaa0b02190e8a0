/* Progress on rank 0's standard error: one line that is redrawn on a terminal, or occasional lines in a log. */
#pragma once

#include "text.h"

/* @param period seconds between lines in a log; 0 for the default
   @param may_redraw false if other output would run into a redrawn line */
void ProgressStart(double period, bool may_redraw);
/* Says that what follows is part `index` (from 0) of `count` parts of about equal cost. */
void ProgressPart(const char name[], PetscInt index, PetscInt count);
void ProgressStage(const char stage[]);
/* @param share how much of the stepping is done */
void ProgressStep(PetscInt step, double t, double share);
/* Removes a redrawn line; call it before any other output. */
void ProgressClear(void);
