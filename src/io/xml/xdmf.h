/* The arrays that an XDMF file points to. */
#pragma once

#include "xml.h"

typedef struct {
  size_t count;
  bool is_integer;
  PetscReal *values;
} XDMFArray;

/* Whether the DataItem of a node holds numbers or names them, and does not compute them from others. */
bool StenfitXDMFIsPlain(const xmlNode *owner);
/* Reads the DataItem of a node, in place of what the array held. Paths start from the folder of the file. */
PetscErrorCode StenfitXDMFReadItem(StenfitListing *listing, const xmlNode *owner, XDMFArray *array);
