/* The readers behind StenfitMeshLoad(). */
#pragma once

#include "mesh/mesh.h"
#include "text.h"

/* Fills an empty input from the bytes of a file, which it may change, or records a fault. Calls no MPI. */
typedef PetscErrorCode StenfitParser(StenfitText *text, StenfitInput *input, StenfitFault *fault);

StenfitParser StenfitParseGmsh, StenfitParseCloud;

/* Whether a file name ends in the extension, in any case. */
bool StenfitHasExtension(const char filename[], const char extension[]);
/* Warns if the mesh, once flattened, does not lie along the file's first axes. */
PetscErrorCode StenfitInputNoteAxes(StenfitInput *input);
