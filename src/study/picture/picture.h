/* The solution as a PNG file: a curve in 1D, a filled plot in 2D and a slice in 3D. Both calls are collective. */
#pragma once

#include "raster.h"

/* Refuses a slice that misses the mesh, and any picture if Stenfit was built without cairo. */
PetscErrorCode StenfitPictureCheck(StenfitMesh mesh, StenfitSlice slice, const char filename[]);

typedef struct {
  const char *name;
  Vec u;
  PetscReal (*flux)[3]; /* NULL, or a vector for each owned vertex */
} StenfitSubject;

/* Each subject gets a panel. */
PetscErrorCode StenfitPictureWrite(StenfitMesh mesh, PetscInt count, const StenfitSubject subjects[],
                                   StenfitSlice slice, const char caption[], const char filename[]);
