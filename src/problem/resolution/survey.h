/* The parts of StenfitProblemCheckResolution(). Coordinates and normals are along the source's axes. */
#pragma once

#include "problem/problem.h"

/* The cells around the owned vertices, which are gathered when the first load needs them. */
typedef struct {
  StenfitElements cells;
  PetscInt *start, *places; /* see StenfitElementsIncidence() */
} StenfitTiling;

PetscErrorCode StenfitTilingReset(StenfitTiling *tiling);

/* A source or a boundary flux that has bounds, at one time. */
typedef struct {
  StenfitPDE pde;
  const StenfitEntry *entry;
  PetscReal t;
  StenfitTiling *tiling;
} StenfitLoad;

static inline bool StenfitLoadIsOnBoundary(const StenfitLoad *load)
{
  return StenfitTerms[load->entry->term].on_boundary;
}

static inline bool StenfitLoadHolds(const StenfitLoad *load, PetscInt label)
{
  return load->pde->unknown.fields[load->entry->term][label] == &load->entry->field;
}

/* On the box between two points. */
static inline StenfitBounds StenfitLoadBounds(const StenfitLoad *load, const PetscReal low[3], const PetscReal high[3],
                                              const PetscReal normal[3])
{
  StenfitArguments arguments = {.watched = STENFIT_VARIES_SPACE};

  Copy(low, arguments.low + STENFIT_BOX_X), Copy(high, arguments.high + STENFIT_BOX_X);
  Copy(normal, arguments.low + STENFIT_BOX_NORMAL), Copy(normal, arguments.high + STENFIT_BOX_NORMAL);
  arguments.low[STENFIT_BOX_T] = arguments.high[STENFIT_BOX_T] = load->t;
  return load->entry->field.bound(&arguments, load->entry->field.context);
}

/* Whether a function may do something between a few samples that they do not show. */
static inline bool StenfitMayHide(StenfitBounds bounds)
{
  return bounds.switches || bounds.is_rough;
}

/* Widens the box between two points to hold a third. */
static inline void StenfitEnclose(const PetscReal x[3], PetscReal low[3], PetscReal high[3])
{
  for (int axis = 0; axis < 3; axis++)
    low[axis] = PetscMin(low[axis], x[axis]), high[axis] = PetscMax(high[axis], x[axis]);
}

/* The integrals of a load's positive and negative parts, both as sizes. They are kept apart, or else a source and a
   sink that are both missed would cancel. */
typedef struct {
  PetscReal in, out;
} StenfitTally;

static inline void StenfitTallyAdd(PetscReal amount, StenfitTally *tally)
{
  if (amount > 0) tally->in += amount;
  else tally->out -= amount;
}

static inline StenfitTally StenfitTallySum(StenfitTally a, PetscReal factor, StenfitTally b)
{
  return (StenfitTally){a.in + factor * b.in, a.out + factor * b.out};
}

static inline PetscReal StenfitTallyGross(StenfitTally tally)
{
  return PetscAbsReal(tally.in) + PetscAbsReal(tally.out);
}

/* ---- screen.c ---- */

/* Collective. A cheap upper estimate of the error that peaks and jumps cause in the load's total. */
PetscErrorCode StenfitLoadScreen(const StenfitLoad *load, PetscReal *doubt);

/* ---- brick.c; not collective ---- */

/* The multilinear image of a segment, square or cube. Bit k of a corner's number is its place along axis k. Any element
   is one, with some corners repeated. */
typedef struct {
  int dim;
  PetscReal x[STENFIT_MAX_CORNERS][3];
} StenfitBrick;

StenfitBrick StenfitBrickOfShape(StenfitShape shape, PetscReal x[][3]);
/* The part between two places, from 0 to 1, along one of its axes. */
StenfitBrick StenfitBrickSlice(const StenfitBrick *brick, int axis, PetscReal from, PetscReal to);
void StenfitBrickBox(const StenfitBrick *brick, PetscReal low[3], PetscReal high[3]);
/* Of its longest edge along an axis. */
PetscReal StenfitBrickLength(const StenfitBrick *brick, int axis);

typedef struct {
  int count;
  PetscReal x[27][3], weights[27], measure; /* the sum of the weights */
} StenfitRule;

/* Gauss's rule with 2 or 3 points along each axis. */
void StenfitBrickRule(const StenfitBrick *brick, int order, StenfitRule *rule);

/* ---- support.c ---- */

/* A cell or a boundary facet. */
typedef struct {
  StenfitShape shape;
  PetscReal x[STENFIT_MAX_CORNERS][3];
  PetscReal normal[3]; /* outward; zero for a cell */
} StenfitTile;

typedef PetscErrorCode StenfitTileFn(StenfitTile *tile, void *context);

/* Collective. Visits each tile on which the load holds, on one rank. */
PetscErrorCode StenfitLoadVisitTiles(const StenfitLoad *load, StenfitTileFn *visit, void *context);

/* ---- cubature.c ---- */

typedef struct {
  StenfitTally integral;
  PetscReal doubt;           /* the most by which it can be off; the true error is mostly far less */
  StenfitTally smooth_error; /* of sampling at the vertices, in the tiles where nothing may hide */
  PetscReal place[3];        /* the peak of the load in the one among the others where that error is largest */
} StenfitSurvey;

/* Collective. Integrates a load, to which the vertices give the total `delivered`. It ends early once the two are sure
   to agree within `tolerance` of the gross total. */
PetscErrorCode StenfitLoadSurvey(const StenfitLoad *load, StenfitTally delivered, PetscReal tolerance,
                                 StenfitSurvey *survey);
