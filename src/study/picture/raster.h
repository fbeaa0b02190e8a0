/* A field sampled on a grid of pixels. Each rank paints its own cells, and only pixels travel. */
#pragma once

#include "sys/failure.h"
#include <stenfitmesh.h>

/* What a picture shows of a body in 3D: a plane across one axis, or its surface. */
typedef struct {
  int axis; /* -1 for the central plane on which the field varies most */
  double place;
  bool is_surface;
  double eye[3]; /* the direction from which that is seen; zero for the usual one */
} StenfitSlice;

typedef struct {
  PetscInt dim;
  bool is_cloud;
  StenfitSlice slice;
  int axes[2];               /* the mesh's, across and up the picture */
  char names[2];             /* of those, as the mesh's source has them */
  double lower[2], upper[2]; /* along those */
  double view[3][3];         /* of a surface: the directions across, up and towards the eye, which replace the axes */
  double depths[2];          /* the least and the greatest along the last */
  double least, most;        /* of the field in the picture */
  int width, height;         /* a curve has two rows: the least value in each column, and the greatest */
  uint64_t *pixels;          /* by rows from the bottom; complete on rank 0 */
} StenfitRaster;

/* Collective. The raster fits into the given size and keeps the mesh's proportions, unless those are extreme. */
PetscErrorCode StenfitRasterCreate(StenfitMesh mesh, Vec u, StenfitSlice slice, int width, int height,
                                   StenfitRaster *raster);
/* A pixel's place between `least` and `most`, from 0 to 1; NaN outside the mesh. */
double StenfitRasterLevel(const StenfitRaster *raster, int column, int row);
/* How brightly a pixel of the mesh is lit, up to 1. */
double StenfitRasterLight(const StenfitRaster *raster, int column, int row);
/* Whether the way to a neighbour within the mesh leads into another region, or over a crease or a step of a surface. */
bool StenfitRasterHasEdge(const StenfitRaster *raster, int column, int row, int across, int up);
PetscErrorCode StenfitRasterDestroy(StenfitRaster *raster);
/* Collective. The corners of the mesh's bounding box. */
PetscErrorCode StenfitMeshBounds(StenfitMesh mesh, double lower[3], double upper[3]);
