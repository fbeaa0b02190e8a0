/* The piecewise quadratic function that values at the vertices stand for.

   In a simplex with barycentric coordinates lambda it is

       u = sum_a u_a lambda_a + sum_ab bubble_ab 4 lambda_a lambda_b.

   The bubble of an edge, u at its true midpoint less the mean of its ends, is no unknown: each end predicts it from the
   quadratic that it has fitted to its neighbours. Each label has fits of its own, so u may kink between materials. */
#pragma once

#include "stencil/field.h"
#include "stencil/rows.h"

enum { STENFIT_SIMPLEX_CORNERS = 4, STENFIT_SIMPLEX_EDGES = 6 };

/* A near vertex within one label. */
typedef struct {
  PetscInt vertex, label;
  PetscInt start, count; /* of its fit, in the lists of neighbours and weights */
} StenfitNode;

typedef struct {
  PetscInt nodes[2];     /* ascending */
  PetscReal offset[3];   /* from the first to the second */
  PetscReal share;       /* of the first end's prediction in the bubble */
  const PetscReal *bend; /* NULL if it is straight */
} StenfitEdge;

/* Its edges join the corners 10, 20, 21, 30, 31 and 32, as far as it has them. */
typedef struct {
  PetscInt nodes[STENFIT_SIMPLEX_CORNERS], edges[STENFIT_SIMPLEX_EDGES];
  unsigned label : 30, is_curved : 1;
} StenfitSimplex;

/* A face of a simplex within a patch's facet. */
typedef struct {
  PetscInt simplex;
  int corner, opposite; /* the patch's vertex, and the one that is not in the face; -1 for the whole simplex */
  PetscInt label;       /* of the patch */
} StenfitFacet;

/* It covers the cells at the owned vertices; those of other shapes are split into simplices. */
struct StenfitSpace {
  StenfitMesh mesh;
  int dim, edges_per_simplex;
  PetscInt node_count, edge_count, simplex_count;
  StenfitNode *nodes;
  StenfitEdge *edges;
  StenfitSimplex *simplices;
  PetscInt *cells;                /* of the simplices, among the gathered ones; NULL unless they have data */
  PetscInt *node_start;           /* for each near vertex */
  PetscInt *place_start, *places; /* for each near vertex: simplex * STENFIT_SIMPLEX_CORNERS + corner */
  PetscInt *facet_start;          /* for each patch, and then for each pin */
  StenfitFacet *facets;
  PetscInt *neighbors;
  PetscReal *slopes, *squares; /* for each node and linear or other coefficient: the weights of its neighbours */
  struct StenfitQuadrature *quadrature;
};

static inline int StenfitEdgeBetween(int higher, int lower)
{
  return higher * (higher - 1) / 2 + lower;
}

static inline PetscInt StenfitSimplexLabel(const StenfitSpace *space, PetscInt simplex)
{
  return space->simplices[simplex].label;
}

/* The corners of a facet's simplex, with the facet's own first and the one opposite last. */
static inline void StenfitFacetCorners(int dim, const StenfitFacet *facet, int corners[STENFIT_SIMPLEX_CORNERS])
{
  int count = 0;

  corners[count++] = facet->corner;
  for (int c = 0; c <= dim; c++)
    if (c != facet->corner && c != facet->opposite) corners[count++] = c;
  if (facet->opposite >= 0) corners[count] = facet->opposite;
}

/* The simplex in that order. */
static inline StenfitSimplex StenfitFacetSimplex(const StenfitSpace *space, const StenfitFacet *facet)
{
  const StenfitSimplex *simplex = &space->simplices[facet->simplex];
  StenfitSimplex turned = *simplex;
  int corners[STENFIT_SIMPLEX_CORNERS] = {0};

  StenfitFacetCorners(space->dim, facet, corners);
  for (int a = 0, e = 0; a <= space->dim; a++) {
    turned.nodes[a] = simplex->nodes[corners[a]];
    for (int b = 0; b < a; b++)
      turned.edges[e++] =
          simplex->edges[StenfitEdgeBetween(PetscMax(corners[a], corners[b]), PetscMin(corners[a], corners[b]))];
  }
  return turned;
}

static inline PetscInt StenfitSpaceNode(const StenfitSpace *space, PetscInt vertex, PetscInt label)
{
  PetscInt node = space->node_start[vertex];

  while (space->nodes[node].label != label) node++;
  return node;
}

/* A polynomial without a constant; or a linear function of such polynomials, by its values on the monomials. */
typedef struct {
  PetscReal linear[3], squares[STENFIT_FIT_MAX_SQUARES];
} StenfitQuadratic;

static inline StenfitQuadratic StenfitMonomials(const PetscReal d[3])
{
  return (StenfitQuadratic){{d[0], d[1], d[2]},
                            {d[0] * d[0], d[0] * d[1], d[1] * d[1], d[0] * d[2], d[1] * d[2], d[2] * d[2]}};
}

static inline PetscReal StenfitQuadraticDot(const StenfitQuadratic *a, const StenfitQuadratic *b)
{
  return Dot(a->linear, b->linear) + Dot(a->squares, b->squares) + Dot(a->squares + 3, b->squares + 3);
}

static inline PetscReal StenfitQuadraticAt(const StenfitQuadratic *quadratic, const PetscReal offset[3])
{
  const StenfitQuadratic monomials = StenfitMonomials(offset);

  return StenfitQuadraticDot(quadratic, &monomials);
}

static inline void StenfitQuadraticSlope(const StenfitQuadratic *quadratic, const PetscReal offset[3],
                                         PetscReal slope[3])
{
  Copy(quadratic->linear, slope);
  for (int a = 0, k = 0; a < 3; a++)
    for (int b = 0; b <= a; b++, k++) {
      slope[a] += quadratic->squares[k] * offset[b];
      slope[b] += quadratic->squares[k] * offset[a];
    }
}

/* The function of one end's quadratic that predicts an edge's bubble. Along a straight edge it is -q(offset) / 4. */
static inline StenfitQuadratic StenfitBendPrediction(const StenfitEdge *edge, int end)
{
  StenfitQuadratic function = StenfitMonomials(edge->offset);
  PetscReal midpoint[3];

  Copy(edge->bend, function.linear);
  Copy(edge->bend, midpoint);
  AddScaled(end ? -0.5 : 0.5, edge->offset, midpoint);
  const StenfitQuadratic there = StenfitMonomials(midpoint);
  for (int k = 0; k < STENFIT_FIT_MAX_SQUARES; k++) function.squares[k] = there.squares[k] - function.squares[k] / 2;
  return function;
}

/* ---- space.c; collective ---- */

/* The space has its simplices, but no fits yet. */
PetscErrorCode StenfitSpaceCreate(StenfitMesh mesh, StenfitSpace **space);
PetscErrorCode StenfitSpaceDestroy(StenfitSpace **space);

/* ---- fits.c ---- */

/* Collective. Fits the nodes, and shares each edge between its ends. */
PetscErrorCode StenfitSpaceFit(StenfitStencil stencil, StenfitSpace *space);
/* A node's quadratic, for values at all local vertices. */
StenfitQuadratic StenfitSpaceQuadratic(const StenfitSpace *space, PetscInt node, const PetscScalar u[]);
/* Adds a linear function of that quadratic to a row. */
void StenfitRowAddQuadratic(StenfitRow *row, const StenfitSpace *space, PetscInt node,
                            const StenfitQuadratic *function);
/* Allocates or overwrites the bubbles of all edges. */
PetscErrorCode StenfitSpaceFindBubbles(const StenfitSpace *space, const PetscScalar u[], PetscScalar **bubbles);

/* ---- skew.c ---- */

/* Collective. About what share of the vertices has cells so flat and skewed that they spoil the result. */
PetscErrorCode StenfitSpaceMeasureSkew(const StenfitSpace *space, PetscReal *share);

/* ---- cell.c: a simplex and its quadrature ---- */

typedef struct {
  const StenfitSpace *space;
  const StenfitSimplex *simplex;
  PetscInt label, vertices[STENFIT_SIMPLEX_CORNERS];
  /* As if it were straight. */
  PetscReal x[STENFIT_SIMPLEX_CORNERS][3]; /* from corner 0 */
  PetscReal volume, gradients[STENFIT_SIMPLEX_CORNERS][3];
} StenfitCell;

/* A point of a rule. A curved simplex is the image of the straight one, and its lambdas go along. It must
   stay in place. */
typedef struct StenfitAbscissa {
  const StenfitCell *owner;
  PetscReal weight;               /* its share of the volume or area */
  PetscReal offset[3], normal[3]; /* from corner 0; outward, on a facet */
  StenfitBlend blend;             /* its weights are the lambdas */
  PetscInt cell;                  /* as for a site */
  PetscReal gradients[STENFIT_SIMPLEX_CORNERS][3];
  PetscReal bubbles[STENFIT_SIMPLEX_EDGES];
} StenfitAbscissa;

/* A barycentric coordinate of the point near a corner, in the rule with one for each of `count` corners. That is exact
   on quadratics. The points lie inside, so an expression that jumps where cells meet has each cell's own value there.
 */
static inline PetscReal StenfitRuleCoordinate(int count, int point, int corner)
{
  static const PetscReal far[] = {0, 0.21132486540518712, 1.0 / 6, 0.13819660112501052};

  return point == corner ? 1 - (count - 1) * far[count - 1] : far[count - 1];
}

/* Whether its straight shape gives its integrals, with no curvature or girth to them. */
static inline bool StenfitCellIsPlain(const StenfitCell *cell)
{
  return !cell->simplex->is_curved && cell->space->mesh->system == STENFIT_CARTESIAN;
}

void StenfitCellLoad(const StenfitSpace *space, PetscInt simplex, StenfitCell *cell);
/* The point near a corner, of a rule that is exact on quadratics: in the cell if `opposite` is negative, else on the
   face without that corner. It has u if the moment has bubbles. */
void StenfitCellPoint(const StenfitCell *cell, int corner, int opposite, const StenfitMoment *moment,
                      StenfitAbscissa *point);
/* The value and the gradient there of a function with these values at all local vertices, and these bubbles. */
PetscScalar StenfitAbscissaValue(const StenfitAbscissa *point, const PetscScalar u[], const PetscScalar bubbles[]);
void StenfitAbscissaGradient(const StenfitAbscissa *point, const PetscScalar u[], const PetscScalar bubbles[],
                             PetscReal gradient[3]);

static inline StenfitSite StenfitSiteOf(const StenfitAbscissa *point)
{
  const PetscInt origin = point->blend.vertices[0];

  return (StenfitSite){.from = origin,
                       .to = origin,
                       .shift = point->offset,
                       .normal = point->normal,
                       .blend = &point->blend,
                       .cell = point->cell};
}

/* ---- integrals.c ---- */

/* Overwrites, for each owned vertex, the integral of its lambda times the field of each label, which may be NULL.
   Without any fields it is that of lambda alone. */
PetscErrorCode StenfitSpaceIntegrate(const StenfitSpace *space, const StenfitField *const fields[],
                                     const StenfitMoment *moment, PetscReal integrals[]);
/* That integral over the simplices of one label at one vertex. */
PetscErrorCode StenfitSpaceIntegratePart(const StenfitSpace *space, const StenfitField *field,
                                         const StenfitMoment *moment, PetscInt vertex, PetscInt label,
                                         PetscReal *integral);
/* The same for a patch and its condition, over the patch's area. */
PetscErrorCode StenfitSpaceSamplePatch(const StenfitSpace *space, const StenfitCondition *condition,
                                       const StenfitMoment *moment, PetscInt patch, StenfitPatchData *data);
/* Takes an owned vertex's row, and clears it. */
typedef PetscErrorCode StenfitRowFn(void *context, PetscInt vertex, StenfitRow *row);
/* Hands over, vertex by vertex, the integral of capacity u lambda with the capacity of each label. */
PetscErrorCode StenfitSpaceMassRows(const StenfitSpace *space, const StenfitField *const capacities[],
                                    const StenfitMoment *moment, StenfitRowFn *take, void *context);
/* Collective. Allocates the weights on the owned vertices that give the integral of u. */
PetscErrorCode StenfitSpaceCreateMeasure(const StenfitSpace *space, PetscReal **measure);
