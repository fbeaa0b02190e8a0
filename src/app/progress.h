/* Progress on rank 0's standard error: one line that is redrawn on a terminal, or occasional lines in a log. */
#pragma once

#include "sys/span.h"
#include <stenfitstudy.h>

/* `may_redraw` is false if other output would run into a redrawn line. */
void ProgressStart(bool may_redraw);
void ProgressShow(const StenfitProgress *state);
/* Removes a redrawn line; call it before any other output. */
void ProgressClear(void);
