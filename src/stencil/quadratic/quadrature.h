/* Quadrature on a batch of elements of one material: all cells, or all facets. It takes one point of each at a time. */
#pragma once

#include "space.h"

/* A function on each element, or a linear form, by its coefficients. */
typedef struct {
  StenfitSamples hats[STENFIT_SIMPLEX_CORNERS], bubbles[STENFIT_SIMPLEX_EDGES];
} StenfitCoefficients;

typedef struct StenfitQuadrature {
  const StenfitSpace *space;
  /* From StenfitQuadratureBegin(). */
  StenfitMoment moment;
  StenfitDerivation derivation;
  /* The elements. A facet is the face of its simplex without the last corner, and its own corner is the first. */
  int count, point_count;
  int test_count; /* the corners whose rows they add to: all of a cell, and the first of a facet */
  PetscInt label;
  bool are_facets, are_curved;
  StenfitFacet elements[STENFIT_MOST_POINTS];
  const StenfitSimplex *simplices[STENFIT_MOST_POINTS];
  StenfitSimplex turned[STENFIT_MOST_POINTS];
  PetscInt vertices[STENFIT_SIMPLEX_CORNERS][STENFIT_MOST_POINTS];
  /* As if they were straight. The other corners are measured from the first. */
  StenfitSamples x[STENFIT_SIMPLEX_CORNERS][3], volume, straight_gradients[STENFIT_SIMPLEX_CORNERS][3];
  StenfitSamples bends[STENFIT_SIMPLEX_EDGES][3];
  /* The point in hand. */
  int point;
  PetscReal hats[STENFIT_SIMPLEX_CORNERS];
  StenfitSamples weight, normal[3], (*gradients)[3], curved_gradients[STENFIT_SIMPLEX_CORNERS][3];
  /* What has been fetched for these elements, and for this point; the bits are those of peers. */
  bool has_own, has_position, has_u, has_cells;
  uint64_t has_peers;
  StenfitReads known;
  StenfitCoefficients own, peers[STENFIT_MOST_FIELDS];
  StenfitSamples arguments[STENFIT_BOX_FIELD + 4 * STENFIT_MOST_FIELDS], columns[STENFIT_MAX_COLUMNS];
  StenfitCell cells[STENFIT_MOST_POINTS];
} StenfitQuadrature;

/* ---- quadrature.c ---- */

/* The space's one quadrature, for a moment. Without a derivation it takes no derivatives. */
StenfitQuadrature *StenfitQuadratureBegin(const StenfitSpace *space, const StenfitMoment *moment,
                                          const StenfitDerivation *derivation);
/* Takes the first `count` of its elements, which the caller has filled in. */
void StenfitQuadratureLoad(StenfitQuadrature *quadrature, int count);
/* Both take as many as fit and have the material of the first, and return the next. */
PetscInt StenfitQuadratureLoadCells(StenfitQuadrature *quadrature, PetscInt first);
PetscInt StenfitQuadratureLoadFacets(StenfitQuadrature *quadrature, PetscInt first, PetscInt end);
void StenfitQuadratureSetPoint(StenfitQuadrature *quadrature, int point);
/* Of the point in hand, along one axis of the mesh. */
void StenfitQuadraturePosition(StenfitQuadrature *quadrature, int axis, StenfitSamples *x);
/* Of a function with these values at all local vertices and these bubbles; without bubbles it is zero. */
void StenfitQuadratureGather(const StenfitQuadrature *quadrature, const PetscScalar values[],
                             const PetscScalar bubbles[], StenfitCoefficients *function);
/* The moment's u. */
const StenfitCoefficients *StenfitQuadratureSolution(StenfitQuadrature *quadrature);
/* How much more a function is at the point in hand than at the first corner; and its gradient there. */
void StenfitQuadratureRise(const StenfitQuadrature *quadrature, const StenfitCoefficients *function,
                           StenfitSamples *rise);
void StenfitQuadratureGradient(const StenfitQuadrature *quadrature, const StenfitCoefficients *function,
                               StenfitSamples gradient[3]);
/* Gives each corner 1 if it is owned, and 0 if it is not or is beyond the count. */
void StenfitQuadratureFindOwned(const StenfitQuadrature *quadrature, StenfitSamples owned[]);
/* Adds what the elements give each of their corners to the sums of the owned vertices. */
void StenfitQuadratureScatter(const StenfitQuadrature *quadrature, const StenfitSamples shares[], PetscReal sums[]);

/* ---- samples.c ---- */

/* A field at the point in hand. Faults stay in the moment's record. */
PetscErrorCode StenfitQuadratureSample(StenfitQuadrature *quadrature, const StenfitField *field, StenfitDatum *datum);
/* The point in hand of one element, by itself. */
void StenfitQuadratureIsolate(StenfitQuadrature *quadrature, int element, StenfitAbscissa *point);
