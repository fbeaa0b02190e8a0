/* Shapes painted into one rank's pixels. The ranks' pixels combine by their minimum. */
#pragma once

#include "raster.h"

typedef struct {
  double x[3], u;
} Node;

void StenfitPaintBlank(StenfitRaster *raster);
/* A point of a curve, and a piece of one. */
void StenfitPaintKnot(StenfitRaster *raster, const Node *node);
void StenfitPaintSegment(StenfitRaster *raster, const Node *a, const Node *b);
/* On a surface, the nodes are along the directions of the view. */
void StenfitPaintTriangle(StenfitRaster *raster, const Node *a, const Node *b, const Node *c, PetscInt label);
/* A point of a cloud colours the pixels within its reach to which it is the nearest.
   @param farthest the greatest reach of any point */
void StenfitPaintPoint(StenfitRaster *raster, const Node *node, double reach, double farthest);
