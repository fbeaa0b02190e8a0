/* The calls to HDF5 behind archive.h. None is collective, and none prints. */
#pragma once

#include "archive.h"

/* An array in a file, over all ranks. */
typedef struct {
  uint64_t rows, width;
  uint64_t checksum, offset; /* of its first byte in the file */
  bool has_checksum;
} StenfitDataset;

/* Creates a file with room for the arrays, and sets their offsets. */
bool StenfitHDFCreate(const char filename[], const StenfitArchiveKind *kind, int count, const StenfitArray arrays[],
                      StenfitDataset datasets[]);
/* Returns a negative number if the file cannot be opened. */
int64_t StenfitHDFOpen(const char filename[]);
/* The version of a kind, or 0 if the file is not of that kind. */
int64_t StenfitHDFVersion(int64_t file, const StenfitArchiveKind *kind);
/* Fails if the array is no table, or is too large for the file. One that is not there has no rows and no width. */
bool StenfitHDFDescribe(int64_t file, const char name[], StenfitDataset *dataset);
bool StenfitHDFRead(int64_t file, const StenfitArray *array, PetscInt64 first, void *values);
void StenfitHDFClose(int64_t file);
