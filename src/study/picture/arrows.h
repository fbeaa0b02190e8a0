/* A vector field as arrows over a picture. It needs cairo. */
#pragma once

#include "canvas.h"
#include "raster.h"

typedef struct {
  StenfitRaster parts[2]; /* across and up, with a pixel for each arrow */
  double full;            /* the size from which on an arrow has its whole length; known on rank 0 */
} StenfitArrows;

/* Collective. `vectors` has three components for each owned vertex. */
PetscErrorCode StenfitArrowsCreate(StenfitMesh mesh, const StenfitRaster *picture, PetscReal vectors[][3], int spacing,
                                   StenfitArrows *arrows);
void StenfitArrowsDraw(cairo_t *canvas, StenfitPane box, const StenfitArrows *arrows);
PetscErrorCode StenfitArrowsDestroy(StenfitArrows *arrows);
