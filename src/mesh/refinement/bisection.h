/* What the steps of bisection share.

   All edges stand in one strict order: the steep ones of curved cells and then the rest, each by length. Each simplex
   is split along the first of its marked edges, and its halves likewise, so the way a face is split follows from that
   face alone and the mesh stays conforming. */
#pragma once

#include "mesh/mesh.h"

enum { STENFIT_MOST_CUTS = 6, STENFIT_MOST_PIECES = 8 };

/* A node of a simplex is a bit mask of its corners: one for that corner, two for the midpoint of their edge. */
typedef uint8_t StenfitCornerSet;
enum { STENFIT_NODE_LIMIT = 16 };

static inline StenfitCornerSet StenfitNodeBetween(int a, int b)
{
  return (StenfitCornerSet)(1U << a | 1U << b);
}

static inline int StenfitNodeLower(StenfitCornerSet node)
{
  return __builtin_ctz(node);
}

static inline int StenfitNodeUpper(StenfitCornerSet node)
{
  return 31 - __builtin_clz(node);
}

/* The midpoints of a simplex's marked edges, in their order. */
typedef struct {
  uint8_t count;
  StenfitCornerSet nodes[STENFIT_MOST_CUTS];
} StenfitCuts;

/* The new vertices. Each is kept by the owner of the lower end of its edge, in the order of the ends. */
typedef struct {
  PetscLayout layout;
  PetscInt (*ends)[2];
  PetscInt *masters; /* as indices in the layout; without periods each is its own */
  /* The index for each cut of each of this rank's cells in turn, and then for those of its marks. */
  PetscInt cell_cut_count, cut_count, *of_cuts;
} StenfitMidpoints;

/* This rank's input cells that have a curved edge. */
typedef struct {
  StenfitCurvedElements list;
  PetscReal (*x)[4][3];
  uint16_t *steep; /* for each: a bit for the node of each edge that must be cut if any is */
} StenfitCurvedCells;

/* Collective. Closes a set of marked links: a face with a marked edge has its longest marked too, and a cell its steep
   ones. Allocates the cuts of this rank's input cells, followed by those of its marks. */
PetscErrorCode StenfitMeshCloseMarks(StenfitMesh mesh, const bool marked[], const StenfitCurvedCells *curved,
                                     StenfitCuts **cuts);

/* Lists the pieces that a simplex is cut into, oriented like it, and returns their count. */
int StenfitCutSimplex(const StenfitCuts *cuts, StenfitCornerSet pieces[][4]);

/* Collective. Numbers the midpoints of the cuts. */
PetscErrorCode StenfitMidpointsCreate(const StenfitInput *input, const StenfitCuts cuts[], StenfitMidpoints *midpoints);
/* Collective. Fills in whether each of this rank's midpoints lies on the boundary, between regions or on a mark. */
PetscErrorCode StenfitMidpointsFindSurface(StenfitMesh mesh, const StenfitMidpoints *midpoints, bool is_on_surface[]);
PetscErrorCode StenfitMidpointsReset(StenfitMidpoints *midpoints);

/* Collective. */
PetscErrorCode StenfitCurvedCellsCreate(const StenfitInput *input, StenfitCurvedCells *curved);
PetscErrorCode StenfitCurvedCellsReset(StenfitCurvedCells *curved);
/* Collective. For an input with bends: allocates the offset of each of this rank's midpoints from the middle of its
   chord, and sets the bends of the finer input, which has its layout. */
PetscErrorCode StenfitBisectBends(StenfitMesh mesh, const StenfitCurvedCells *curved, const StenfitCuts cuts[],
                                  const StenfitMidpoints *midpoints, PetscReal (**offsets)[3], StenfitInput *finer);
