/* The calls to HDF5 behind archive.h. None prints, and none is collective unless it says so. */
#pragma once

#include "archive.h"

/* An array in a file, over all ranks. */
typedef struct {
  uint64_t rows, width;
  uint64_t checksum;
  bool has_checksum;
} StenfitDataset;

/* Creates a file with room for the arrays. */
bool StenfitHDFCreate(const char filename[], const StenfitArchiveKind *kind, int count, const StenfitArray arrays[],
                      const StenfitDataset datasets[]);
/* Whether StenfitHDFWrite() can be given this file by several ranks at once. */
bool StenfitHDFIsParallel(const char filename[]);
/* Collective. Fills that room with each rank's rows, which start at firsts[]. Success is no proof that they arrived. */
bool StenfitHDFWrite(MPI_Comm comm, const char filename[], int count, const StenfitArray arrays[],
                     const StenfitDataset datasets[], const PetscInt64 firsts[]);
/* Returns a negative number if the file cannot be opened. That is a fault only if it keeps data in other files, which
   HDF5 would open unasked. */
int64_t StenfitHDFOpen(const char filename[], StenfitFault *fault);
/* The version of a kind, or 0 if the file is not of that kind. */
int64_t StenfitHDFVersion(int64_t file, const StenfitArchiveKind *kind);
/* Fails if the array is no table, or is too large for the file. One that is not there has no rows and no width. */
bool StenfitHDFDescribe(int64_t file, const char name[], StenfitDataset *dataset);
bool StenfitHDFRead(int64_t file, const StenfitArray *array, PetscInt64 first, void *values);
/* Whether an array of any shape has `count` numbers, and the file at least one byte for every `inflation` of them. */
bool StenfitHDFHolds(int64_t file, const char name[], size_t count, size_t inflation);
/* Reads all of such an array. */
bool StenfitHDFReadReals(int64_t file, const char name[], PetscReal values[]);
/* Adds the names in a group of the file, if it has that group. */
void StenfitHDFList(int64_t file, const char group[], StenfitStrings *names);
void StenfitHDFClose(int64_t file);
