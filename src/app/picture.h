/* The solution as a PNG file: a curve in 1D, a filled plot in 2D and a slice in 3D. Both calls are collective. */
#pragma once

#include "raster.h"

/* Refuses a slice that misses the mesh, and any picture if the command was built without cairo. */
PetscErrorCode PictureCheck(StenfitMesh mesh, Slice slice, const char filename[]);
PetscErrorCode PictureWrite(StenfitMesh mesh, Vec u, Slice slice, const char caption[], const char filename[]);
