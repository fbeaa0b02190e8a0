/* HDF5 files of distributed arrays. All calls are collective unless they say otherwise.

   Rank 0 lays a file out, the ranks fill it through parallel HDF5, and each reads its rows back before the file takes
   its name. Neither HDF5 nor MPI-IO can be relied on to report a full disk, or a network file system to lock. */
#pragma once

#include "io/atomic.h"

typedef enum { STENFIT_BYTES, STENFIT_INT32, STENFIT_INT64, STENFIT_REALS } StenfitArrayType;

#define STENFIT_INDICES (sizeof(PetscInt) == 8 ? STENFIT_INT64 : STENFIT_INT32)

/* This rank's rows, which follow those of lower ranks. */
typedef struct {
  const char *name;
  StenfitArrayType type;
  PetscInt64 rows, width;
  const void *values;
} StenfitArray;

/* What a file holds. The root attribute of this name gives the version. */
typedef struct {
  const char *attribute, *description;
  int version;
} StenfitArchiveKind;

extern const StenfitArchiveKind StenfitMeshKind, StenfitCheckpointKind, StenfitFrameKind;

/* Not collective. Records a fault if the library was built without HDF5. */
bool StenfitArchiveIsAvailable(const char filename[], StenfitFault *fault);

/* Checkpoints and meshes are on the disk when this returns. */
PetscErrorCode StenfitArchiveWrite(StenfitMesh mesh, const char filename[], const StenfitArchiveKind *kind, int count,
                                   const StenfitArray arrays[]);

/* After a fault, which all ranks get, nothing more is read. */
typedef struct {
  MPI_Comm comm;
  const char *filename;
  StenfitStrings *files; /* NULL, or the record of what is read */
  int64_t file;
  StenfitFault *fault;
} StenfitArchive;

/* Sets *is_ours unless the file is HDF5 from another program, which is no fault. Close the archive in any case. */
PetscErrorCode StenfitArchiveOpen(StenfitArchive *archive, const StenfitArchiveKind *kind, bool *is_ours);
/* Not collective. An array that is not there has no rows and no width. */
void StenfitArchiveShape(StenfitArchive *archive, const char name[], PetscInt *rows, PetscInt *width);
/* Allocates and reads this rank's rows, of which array->values is not used. Together they must be the whole array. */
PetscErrorCode StenfitArchiveRead(StenfitArchive *archive, StenfitArray array, void *values);
/* Not collective. Records that an array makes no sense. */
void StenfitArchiveFail(StenfitArchive *archive, const char name[]);
void StenfitArchiveClose(StenfitArchive *archive);

/* Not collective. The share of a checksum that comes from this rank's rows, if they start at row `first`. */
uint64_t StenfitArrayChecksum(const StenfitArray *array, PetscInt64 first);
