/* The arrays of a VTK file. */
#pragma once

#include "xml.h"

typedef struct {
  StenfitListing listing;
  const char *appended, *end; /* the data behind the XML */
  bool is_appended_raw, is_compressed;
  StenfitNumberType header;
} VTUReader;

StenfitNumberType StenfitVTUType(const char name[], bool is_swapped);
/* Allocates the values of a DataArray, of which there must be `count`. */
PetscErrorCode StenfitVTUReadArray(VTUReader *reader, const xmlNode *array, size_t count, PetscReal **values);
