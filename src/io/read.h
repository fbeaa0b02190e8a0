/* The readers behind StenfitMeshLoad(). */
#pragma once

#include "mesh/mesh.h"
#include "text.h"

/* Fills an empty input from the bytes of a file, which it may change, or records a fault. Calls no MPI. */
typedef PetscErrorCode StenfitParser(StenfitText *text, StenfitInput *input, StenfitFault *fault);

StenfitParser StenfitParseGmsh, StenfitParseCloud, StenfitParseVTU, StenfitParseAbaqus;
/* With a text that has no bytes, the input's source lists files between commas: a mesh, and then its tags. */
StenfitParser StenfitParseXDMF;

/* StenfitMeshLoad() with the -mesh_search_path of `owner`. */
PetscErrorCode StenfitMeshLoadFor(StenfitMesh mesh, PetscObject owner, const char filename[]);
/* StenfitMeshLoadData(), which also adds all that rank 0 reads to `files` unless that is NULL. */
PetscErrorCode StenfitMeshReadData(StenfitMesh mesh, const char name[], const char filename[], const char field[],
                                   StenfitStrings *files);

/* Records a fault with the remedy for a format that PETSc has refused for `cause`; false if it is unknown. */
bool StenfitRefuseKnownFormat(const char filename[], const char cause[], StenfitFault *fault);

/* Not collective. Fills an empty input through DMPlex. */
PetscErrorCode StenfitReadPlex(const char filename[], StenfitInput *input, StenfitFault *fault);
/* Collective. Fills an empty input on all ranks, unless the file is another program's HDF5. Shares the fault. */
PetscErrorCode StenfitReadSlices(MPI_Comm comm, const char filename[], StenfitInput *input, bool *is_ours,
                                 StenfitFault *fault);

/* Whether a file name ends in the extension, in any case. */
bool StenfitHasExtension(const char filename[], const char extension[]);
/* Warns if the mesh, once flattened, does not lie along the file's first axes. */
PetscErrorCode StenfitInputNoteAxes(StenfitInput *input);
