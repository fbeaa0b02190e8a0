/* How each shape is halved. A child's corner is the centre of the parent's corners in a bit mask. */
#pragma once

#include "mesh/shape.h"

enum { STENFIT_MAX_CHILDREN = 10, STENFIT_MAX_CENTRES = 19, STENFIT_MAX_CHILD_EDGES = 54 };

typedef struct {
  StenfitShape shape;
  uint8_t corners[STENFIT_MAX_CORNERS];
  uint8_t edges[STENFIT_MAX_EDGES]; /* among the pattern's */
} StenfitChild;

/* Children follow the parent's quadratic map, so their geometry is linear in the bends of the parent's edges. */
typedef struct {
  StenfitShape shape;
  int child_count, centre_count, edge_count;
  StenfitChild children[STENFIT_MAX_CHILDREN];
  uint8_t centres[STENFIT_MAX_CENTRES], ends[STENFIT_MAX_CHILD_EDGES][2];
  PetscReal centre_shares[STENFIT_MAX_CENTRES][STENFIT_MAX_EDGES];   /* of each bend in a centre's move */
  PetscReal edge_shares[STENFIT_MAX_CHILD_EDGES][STENFIT_MAX_EDGES]; /* and in the bend of a child's edge */
} StenfitPattern;

/* Allocates the patterns. Each shape's is at its own number; a tetrahedron has two more, at the end. */
PetscErrorCode StenfitPatternsCreate(StenfitPattern **patterns);
/* The number of the pattern for a cell with these corners. */
int StenfitPatternChoose(StenfitShape shape, PetscReal x[][3]);
/* The smallest edge, face or cell that holds corners a and b. */
uint8_t StenfitShapeSpan(StenfitShape shape, int a, int b);

/* The centre of the corners in a mask. */
static inline void StenfitMaskCentre(uint8_t mask, PetscReal x[][3], PetscReal centre[3])
{
  const PetscReal share = 1.0 / __builtin_popcount(mask);

  centre[0] = centre[1] = centre[2] = 0;
  for (unsigned rest = mask; rest; rest &= rest - 1) AddScaled(share, x[__builtin_ctz(rest)], centre);
}
