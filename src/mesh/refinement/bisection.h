/* What the steps of bisection share.

   All edges stand in one strict order, by length. Each simplex is split along the first of its marked edges, and its
   halves likewise, so the way a face is split follows from that face alone and the mesh stays conforming. */
#pragma once

#include "mesh/mesh.h"

enum { STENFIT_MOST_CUTS = 6, STENFIT_MOST_PIECES = 8 };

/* A node of a simplex is a bit mask of its corners: one for that corner, two for the midpoint of their edge. */
typedef uint8_t StenfitNode;
enum { STENFIT_NODE_LIMIT = 16 };

static inline int StenfitNodeLower(StenfitNode node)
{
  return __builtin_ctz(node);
}

static inline int StenfitNodeUpper(StenfitNode node)
{
  return 31 - __builtin_clz(node);
}

/* The midpoints of a simplex's marked edges, longest first. */
typedef struct {
  uint8_t count;
  StenfitNode nodes[STENFIT_MOST_CUTS];
} StenfitCuts;

/* The new vertices. Each is kept by the owner of the lower end of its edge, in the order of the ends. */
typedef struct {
  PetscLayout layout;
  PetscInt (*ends)[2];
  PetscInt *of_cuts; /* the index in the layout for each cut of each of this rank's elements, in turn */
} StenfitMidpoints;

/* Collective. Closes a set of marked links, so that a face with a marked edge has its longest marked too. Allocates the
   cuts of this rank's input cells, followed by those of its marks. */
PetscErrorCode StenfitMeshCloseMarks(StenfitMesh mesh, const bool marked[], StenfitCuts **cuts);

/* Lists the pieces that a simplex is cut into, oriented like it, and returns their count. */
int StenfitCutSimplex(const StenfitCuts *cuts, StenfitNode pieces[][4]);

/* Collective. Numbers the midpoints of the cuts. */
PetscErrorCode StenfitMidpointsCreate(const StenfitInput *input, const StenfitCuts cuts[], StenfitMidpoints *midpoints);
/* Collective. Allocates the master of each of this rank's midpoints, as a vertex of the finer input. */
PetscErrorCode StenfitMidpointsFindMasters(const StenfitInput *input, const StenfitMidpoints *midpoints,
                                           PetscInt **masters);
PetscErrorCode StenfitMidpointsReset(StenfitMidpoints *midpoints);
