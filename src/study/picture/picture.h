/* The solution as a PNG file: a curve in 1D, a filled plot in 2D and a slice in 3D. Both calls are collective. */
#pragma once

#include "raster.h"

/* Refuses a slice that misses the mesh, and any picture if Stenfit was built without cairo. */
PetscErrorCode StenfitPictureCheck(StenfitMesh mesh, StenfitSlice slice, const char filename[]);
/* `flux` is NULL, or has a vector for each owned vertex. */
PetscErrorCode StenfitPictureWrite(StenfitMesh mesh, Vec u, PetscReal flux[][3], StenfitSlice slice,
                                   const char caption[], const char filename[]);
