/* Element shapes and their share of the median dual. */
#pragma once

#include "vector.h"
#include <stenfitmesh.h>

enum { STENFIT_MAX_CORNERS = 8, STENFIT_MAX_EDGES = 12, STENFIT_SHAPE_COUNT = STENFIT_PYRAMID + 1 };

typedef struct {
  const char *name;
  int dim, corner_count, face_count;
  struct {
    int count, corners[4]; /* anticlockwise from outside */
  } faces[6];
} StenfitShapeInfo;

extern const StenfitShapeInfo StenfitShapes[STENFIT_SHAPE_COUNT];

typedef struct {
  int count, ends[STENFIT_MAX_EDGES][2];
} StenfitEdgeList;

extern const StenfitEdgeList StenfitShapeEdges[STENFIT_SHAPE_COUNT];

/* The corners of each shape in its own coordinates. */
extern const PetscReal StenfitShapeReference[STENFIT_SHAPE_COUNT][STENFIT_MAX_CORNERS][3];

/* The weights of the corners at a place in those coordinates. */
void StenfitShapeWeights(StenfitShape shape, const PetscReal place[3], PetscReal weights[]);
/* The share of each edge's bend in the move of the point with these weights, which must not be negative. */
void StenfitShapeBubbles(StenfitShape shape, const PetscReal weights[], PetscReal shares[]);

static inline void StenfitShapeAddBends(StenfitShape shape, const PetscReal shares[], PetscReal bends[][3],
                                        PetscReal sum[3])
{
  for (int edge = 0; edge < StenfitShapeEdges[shape].count; edge++) AddScaled(shares[edge], bends[edge], sum);
}

/* The edge between two corners, or -1. */
int StenfitShapeEdge(StenfitShape shape, int a, int b);
/* The bend between any two corners, from the bends of the edges in the order of StenfitShapeEdges. A diagonal's true
   midpoint is on the serendipity map. It depends on its quadrilateral alone, and is straight if all sides of that are.
   The corners x give the warp of a curved quadrilateral; with NULL it counts as plane. */
void StenfitShapeBend(StenfitShape shape, PetscReal x[][3], PetscReal bends[][3], int a, int b, PetscReal offset[3]);

/* The part of a cell that belongs to the control volume of one corner. */
typedef struct {
  PetscReal volume;
  PetscReal orientation; /* 1, or -1 in a mirrored cell */
  int edge_count, other[4];
  PetscReal normal[4][3]; /* area vector of the dual face across each edge, away from the corner */
} StenfitCorner;

/* In both calls x holds the cell's corners relative to `corner`. */
void StenfitShapeCorner(StenfitShape shape, int corner, PetscReal x[][3], StenfitCorner *part);
/* The corner's share of a face's area vector, outward unless the cell is mirrored. */
void StenfitShapeFaceShare(StenfitShape shape, int corner, int face, PetscReal x[][3], PetscReal area[3]);

/* From 0 for a well-shaped simplex, or any other shape, to 1 for a simplex stretched about 8:1 or more. */
PetscReal StenfitShapeFlatness(StenfitShape shape, PetscReal x[][3], const StenfitCorner *part);
/* Adds `share` of a simplex's stiffness tensor for the corner's edge `edge`. */
void StenfitShapeAddStiffness(const StenfitCorner *part, int edge, PetscReal share, PetscReal stiffness[3][3]);

/* The vertices at some corners, or at the first `count`, in rising order and padded with PETSC_INT_MAX. */
static inline void StenfitFaceKey(int count, const int corners[], const PetscInt vertices[], PetscInt key[4])
{
  for (int k = 0; k < 4; k++) {
    const PetscInt vertex = k < count ? vertices[corners ? corners[k] : k] : PETSC_INT_MAX;
    int place = k;
    for (; place && key[place - 1] > vertex; place--) key[place] = key[place - 1];
    key[place] = vertex;
  }
}

/* Where `corner` stands in a face, or -1. */
static inline int StenfitShapeFacePlace(StenfitShape shape, int face, int corner)
{
  for (int k = 0; k < StenfitShapes[shape].faces[face].count; k++)
    if (StenfitShapes[shape].faces[face].corners[k] == corner) return k;
  return -1;
}

/* Weights on the corners that sum to 1 and reproduce the origin. Returns how deep inside the cell the origin is:
   0 on the surface, and negative outside, in units of the cell's height there. */
PetscReal StenfitShapeLocate(StenfitShape shape, PetscReal x[][3], PetscReal weights[]);
