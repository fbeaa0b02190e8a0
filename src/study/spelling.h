#pragma once

#include "settings.h"

/* Refuses an option that is close to one of Stenfit's, or in one of its families, and is none. */
PetscErrorCode StenfitCheckSpelling(const StenfitSettings *settings);
