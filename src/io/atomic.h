/* Files that appear whole or not at all: a draft is written beside the target and then takes its name. */
#pragma once

#include "mesh/mesh.h"
#include "text.h"

/* All calls are collective. A failure is kept until StenfitAtomicFileClose(), which raises it on all ranks. */
typedef struct {
  MPI_Comm comm;
  PetscMPIInt rank;
  const char *filename;
  char target[PETSC_MAX_PATH_LEN]; /* with links followed */
  char draft[PETSC_MAX_PATH_LEN + 32];
  int descriptor;  /* of the draft, on rank 0 */
  bool is_durable; /* set it to have the file on the disk before it takes the name */
  bool is_shared;  /* see StenfitAtomicFileShare() */
  bool is_base64;
  unsigned char group[3]; /* of base64: the bytes that wait for the rest of their three */
  int group_size;
  StenfitFault fault;
} StenfitAtomicFile;

/* Fails if the file cannot be written or is one that the mesh was read from. Leaves no trace. */
PetscErrorCode StenfitAtomicFileCheck(StenfitMesh mesh, const char filename[]);
PetscErrorCode StenfitAtomicFileOpen(StenfitMesh mesh, const char filename[], StenfitAtomicFile *atomic);
/* Gives the empty draft a name that no file has had, and tells it to all ranks, for them to open. With a name that is
   used again, an NFS client may remember the earlier file and write into that. */
PetscErrorCode StenfitAtomicFileShare(StenfitAtomicFile *atomic);
/* Not collective. What is appended between switching this on and off becomes one run of base64. */
void StenfitAtomicFileSetBase64(StenfitAtomicFile *atomic, bool is_on);
/* Appends the bytes of every rank, in the order of the ranks. */
PetscErrorCode StenfitAtomicFileWrite(StenfitAtomicFile *atomic, const void *bytes, size_t size);
/* Appends the text of rank 0 or of every rank, and empties it. */
PetscErrorCode StenfitAtomicFileWriteOnce(StenfitAtomicFile *atomic, StenfitText *text);
PetscErrorCode StenfitAtomicFileWriteEach(StenfitAtomicFile *atomic, StenfitText *text);
/* Not collective. Records a failure with this value of errno. */
void StenfitAtomicFileFail(StenfitAtomicFile *atomic, int error);
PetscErrorCode StenfitAtomicFileClose(StenfitAtomicFile *atomic);
/* Not collective. Writes a whole file from this rank. */
PetscErrorCode StenfitAtomicFileSave(const char filename[], const void *bytes, size_t size);

/* Not collective. Whether this is the rank that writes what all ranks know. */
static inline bool StenfitIsFirstRank(StenfitMesh mesh)
{
  return StenfitIsRoot(PetscObjectComm((PetscObject)mesh));
}
