#pragma once

#include "words.h"

/* The launcher of another MPI starts copies that each take themselves for the only rank, and write the same files.
   Refuses that; all copies but the first give it time for the one message, and then exit in silence. */
PetscErrorCode CheckLauncher(Words *warnings);
