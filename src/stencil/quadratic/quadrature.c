/* The geometry of a batch of elements, and functions on them. */
#include "quadrature.h"

StenfitQuadrature *StenfitQuadratureBegin(const StenfitSpace *space, const StenfitMoment *moment,
                                          const StenfitDerivation *derivation)
{
  StenfitQuadrature *quadrature = space->quadrature;

  quadrature->space = space;
  quadrature->moment = *moment;
  quadrature->derivation = derivation ? *derivation : (StenfitDerivation){0};
  return quadrature;
}

/* The gradients of the dim barycentric coordinates along three edges, and the determinant of those. */
STENFIT_INLINE void InvertEdges(int dim, StenfitSamples edges[][3], StenfitSamples gradients[][3],
                                StenfitSamples *determinant)
{
  if (dim == 1) gradients[0][0] = 1 - (StenfitSamples){0};
  for (int c = 0; dim == 2 && c < 2; c++) {
    gradients[c][c] = edges[1 - c][1 - c];
    gradients[c][1 - c] = -edges[1 - c][c];
  }
  for (int c = 0; dim == 3 && c < 3; c++)
    for (int axis = 0; axis < 3; axis++) {
      const StenfitSamples *a = edges[(c + 1) % 3], *b = edges[(c + 2) % 3];
      gradients[c][axis] = a[(axis + 1) % 3] * b[(axis + 2) % 3] - a[(axis + 2) % 3] * b[(axis + 1) % 3];
    }
  StenfitSamplesDot(dim, edges[0], gradients[0], determinant);
  const StenfitSamples inverse = 1 / *determinant;
  for (int c = 0; c < dim; c++)
    for (int axis = 0; axis < dim; axis++) gradients[c][axis] *= inverse;
}

/* The same for all corners of the simplex with those edges, and its volume. */
STENFIT_INLINE void Measure(int dim, StenfitSamples edges[][3], StenfitSamples gradients[][3], StenfitSamples *volumes)
{
  PetscReal *volume = (PetscReal *)volumes;

  InvertEdges(dim, edges, gradients + 1, volumes);
  STENFIT_EACH (k, STENFIT_MOST_POINTS) volume[k] = fabs(volume[k]) * (dim == 3 ? 1.0 / 6 : 1.0 / dim);
  for (int axis = 0; axis < dim; axis++) {
    gradients[0][axis] = -gradients[1][axis];
    for (int c = 2; c <= dim; c++) gradients[0][axis] -= gradients[c][axis];
  }
}

/* The places beyond the count repeat the last element, so that all arithmetic stays finite. */
STENFIT_INLINE void Fetch(int dim, StenfitQuadrature *quadrature)
{
  const StenfitSpace *space = quadrature->space;
  const StenfitNode *nodes = space->nodes;
  PetscReal(*x)[3] = space->mesh->local.x;

  for (int k = 0; k < STENFIT_MOST_POINTS; k++) {
    const StenfitSimplex *simplex = quadrature->simplices[k] =
        quadrature->simplices[PetscMin(k, quadrature->count - 1)];
    quadrature->are_curved |= simplex->is_curved;
#pragma GCC unroll 4
    for (int c = 0; c <= dim; c++) {
      const PetscReal *own = x[quadrature->vertices[c][k] = nodes[simplex->nodes[c]].vertex];
#pragma GCC unroll 3
      for (int axis = 0; axis < dim; axis++) ((PetscReal *)&quadrature->x[c][axis])[k] = own[axis];
    }
  }
  for (int c = 1; c <= dim; c++)
    for (int axis = 0; axis < dim; axis++) quadrature->x[c][axis] -= quadrature->x[0][axis];
  for (int k = 0; space->mesh->input.frame.period_count && k < STENFIT_MOST_POINTS; k++)
    for (int c = 1; c <= dim; c++) {
      PetscReal offset[3];
      StenfitMeshOffset(space->mesh, quadrature->vertices[0][k], quadrature->vertices[c][k], offset);
      for (int axis = 0; axis < dim; axis++) quadrature->x[c][axis][k] = offset[axis];
    }
  Measure(dim, quadrature->x + 1, quadrature->straight_gradients, &quadrature->volume);
  for (int e = 0; quadrature->are_curved && e < space->edges_per_simplex; e++)
    for (int k = 0; k < STENFIT_MOST_POINTS; k++) {
      const PetscReal *bend = space->edges[quadrature->simplices[k]->edges[e]].bend;
      for (int axis = 0; axis < dim; axis++) quadrature->bends[e][axis][k] = bend ? bend[axis] : 0;
    }
}

STENFIT_WIDE static void Load(StenfitQuadrature *quadrature, int count)
{
  const StenfitSpace *space = quadrature->space;

  quadrature->count = count;
  quadrature->are_facets = quadrature->elements[0].opposite >= 0;
  quadrature->point_count = space->dim + !quadrature->are_facets;
  quadrature->test_count = quadrature->are_facets ? 1 : space->dim + 1;
  quadrature->label = StenfitSimplexLabel(space, quadrature->elements[0].simplex);
  quadrature->are_curved = quadrature->has_own = quadrature->has_cells = false;
  quadrature->has_peers = 0;
  for (int k = 0; k < count; k++) {
    if (quadrature->are_facets) quadrature->turned[k] = StenfitFacetSimplex(space, &quadrature->elements[k]);
    quadrature->simplices[k] =
        quadrature->are_facets ? &quadrature->turned[k] : &space->simplices[quadrature->elements[k].simplex];
  }
  if (space->dim == 3) Fetch(3, quadrature);
  else if (space->dim == 2) Fetch(2, quadrature);
  else Fetch(1, quadrature);
}

void StenfitQuadratureLoad(StenfitQuadrature *quadrature, int count)
{
  Load(quadrature, count);
}

PetscInt StenfitQuadratureLoadCells(StenfitQuadrature *quadrature, PetscInt first)
{
  const StenfitSpace *space = quadrature->space;
  const PetscInt end = PetscMin(space->simplex_count, first + STENFIT_MOST_POINTS);
  const PetscInt label = StenfitSimplexLabel(space, first);
  int count = 0;

  for (; first < end && StenfitSimplexLabel(space, first) == label; first++)
    quadrature->elements[count++] = (StenfitFacet){.simplex = first, .opposite = -1};
  StenfitQuadratureLoad(quadrature, count);
  return first;
}

PetscInt StenfitQuadratureLoadFacets(StenfitQuadrature *quadrature, PetscInt first, PetscInt end)
{
  const StenfitSpace *space = quadrature->space;
  const StenfitFacet *leader = &space->facets[first];
  int count = 0;

  for (; first < end && count < STENFIT_MOST_POINTS && space->facets[first].label == leader->label &&
         StenfitSimplexLabel(space, space->facets[first].simplex) == StenfitSimplexLabel(space, leader->simplex);
       first++)
    quadrature->elements[count++] = space->facets[first];
  StenfitQuadratureLoad(quadrature, count);
  return first;
}

/* A curved simplex is the straight one moved by the bubbles of its bends. At a point it is like a straight one. */
STENFIT_INLINE void Curve(int dim, StenfitQuadrature *quadrature, StenfitSamples *volume)
{
  StenfitSamples edges[3][3];
  const PetscReal *hats = quadrature->hats;

  for (int axis = 0; axis < dim; axis++) {
    StenfitSamples slopes[STENFIT_SIMPLEX_CORNERS] = {0}; /* of the position, by each barycentric coordinate */
    for (int a = 1, e = 0; a <= dim; a++)
      for (int b = 0; b < a; b++, e++) {
        slopes[a] += 4 * hats[b] * quadrature->bends[e][axis];
        slopes[b] += 4 * hats[a] * quadrature->bends[e][axis];
      }
    for (int c = 1; c <= dim; c++) edges[c - 1][axis] = quadrature->x[c][axis] + (slopes[c] - slopes[0]);
  }
  Measure(dim, edges, quadrature->curved_gradients, volume);
}

STENFIT_WIDE static void Position(StenfitQuadrature *quadrature, int axis, StenfitSamples *x)
{
  const StenfitSpace *space = quadrature->space;
  StenfitSamples offset = {0};

  for (int a = 1, e = 0; a <= space->dim && axis < space->dim; a++) {
    offset += quadrature->hats[a] * quadrature->x[a][axis];
    for (int b = 0; b < a && quadrature->are_curved; b++, e++)
      offset += 4 * quadrature->hats[a] * quadrature->hats[b] * quadrature->bends[e][axis];
  }
  *x = axis < space->dim ? quadrature->x[0][axis] + offset : offset + space->mesh->local.x[0][axis];
}

void StenfitQuadraturePosition(StenfitQuadrature *quadrature, int axis, StenfitSamples *x)
{
  Position(quadrature, axis, x);
}

STENFIT_WIDE static void SetPoint(StenfitQuadrature *quadrature, int point)
{
  StenfitMesh mesh = quadrature->space->mesh;
  const int dim = quadrature->space->dim;
  StenfitSamples volume = quadrature->volume, radius;

  quadrature->point = point;
  quadrature->has_position = quadrature->has_u = false;
  quadrature->known = (StenfitReads){0};
  for (int a = 0; a <= dim; a++)
    quadrature->hats[a] = a < quadrature->point_count ? StenfitRuleCoordinate(quadrature->point_count, point, a) : 0;
  quadrature->gradients = quadrature->are_curved ? quadrature->curved_gradients : quadrature->straight_gradients;
  if (quadrature->are_curved && dim == 3) Curve(3, quadrature, &volume);
  else if (quadrature->are_curved) Curve(dim == 2 ? 2 : 1, quadrature, &volume);
  quadrature->weight = volume * (1.0 / (dim + 1));
  if (quadrature->are_facets) {
    /* A face's area vector is -dim volume grad(lambda) for the corner opposite, and it has dim points. */
    StenfitSamples length;
    StenfitSamplesDot(dim, quadrature->gradients[dim], quadrature->gradients[dim], &length);
    STENFIT_EACH (k, STENFIT_MOST_POINTS) ((PetscReal *)&length)[k] = sqrt(((PetscReal *)&length)[k]);
    for (int axis = 0; axis < dim; axis++) quadrature->normal[axis] = -quadrature->gradients[dim][axis] / length;
    quadrature->weight = volume * length;
  }
  if (mesh->system == STENFIT_CARTESIAN) return;
  StenfitQuadraturePosition(quadrature, 0, &radius);
  for (int k = 0; k < STENFIT_MOST_POINTS; k++) quadrature->weight[k] *= StenfitMeshGirth(mesh, radius[k]);
}

void StenfitQuadratureSetPoint(StenfitQuadrature *quadrature, int point)
{
  SetPoint(quadrature, point);
}

void StenfitQuadratureGather(const StenfitQuadrature *quadrature, const PetscScalar values[],
                             const PetscScalar bubbles[], StenfitCoefficients *function)
{
  if (!bubbles) *function = (StenfitCoefficients){0};
  for (int c = 0; bubbles && c <= quadrature->space->dim; c++)
    for (int k = 0; k < STENFIT_MOST_POINTS; k++)
      ((PetscReal *)&function->hats[c])[k] = values[quadrature->vertices[c][k]];
  for (int e = 0; bubbles && e < quadrature->space->edges_per_simplex; e++)
    for (int k = 0; k < STENFIT_MOST_POINTS; k++)
      ((PetscReal *)&function->bubbles[e])[k] = bubbles[quadrature->simplices[k]->edges[e]];
}

const StenfitCoefficients *StenfitQuadratureSolution(StenfitQuadrature *quadrature)
{
  if (!quadrature->has_own)
    StenfitQuadratureGather(quadrature, quadrature->moment.u, quadrature->moment.bubbles, &quadrature->own);
  quadrature->has_own = true;
  return &quadrature->own;
}

STENFIT_WIDE static void Rise(const StenfitQuadrature *quadrature, const StenfitCoefficients *function,
                              StenfitSamples *rise)
{
  const PetscReal *hats = quadrature->hats;
  StenfitSamples sum = {0};

#pragma GCC unroll 3
  for (int a = 1; a < STENFIT_SIMPLEX_CORNERS; a++) {
    if (a == quadrature->point_count) break;
    StenfitSamples own = function->hats[a] - function->hats[0];
#pragma GCC unroll 3
    for (int b = 0; b < a; b++) own += 4 * hats[b] * function->bubbles[StenfitEdgeBetween(a, b)];
    sum += hats[a] * own;
  }
  *rise = sum;
}

void StenfitQuadratureRise(const StenfitQuadrature *quadrature, const StenfitCoefficients *function,
                           StenfitSamples *rise)
{
  Rise(quadrature, function, rise);
}

STENFIT_INLINE void Gradient(int dim, const StenfitQuadrature *quadrature, const StenfitCoefficients *function,
                             StenfitSamples gradient[3])
{
  const PetscReal *hats = quadrature->hats;
  StenfitSamples slopes[STENFIT_SIMPLEX_CORNERS]; /* by each barycentric coordinate */

#pragma GCC unroll 4
  for (int a = 0; a <= dim; a++) {
    slopes[a] = function->hats[a] - function->hats[0];
#pragma GCC unroll 3
    for (int b = 0; b < a; b++) {
      slopes[a] += 4 * hats[b] * function->bubbles[StenfitEdgeBetween(a, b)];
      slopes[b] += 4 * hats[a] * function->bubbles[StenfitEdgeBetween(a, b)];
    }
  }
  for (int axis = 0; axis < dim; axis++) {
    StenfitSamples sum = slopes[0] * quadrature->gradients[0][axis];
#pragma GCC unroll 3
    for (int a = 1; a <= dim; a++) sum += slopes[a] * quadrature->gradients[a][axis];
    gradient[axis] = sum;
  }
}

STENFIT_WIDE static void GradientAtPoint(const StenfitQuadrature *quadrature, const StenfitCoefficients *function,
                                         StenfitSamples gradient[3])
{
  if (quadrature->space->dim == 3) Gradient(3, quadrature, function, gradient);
  else if (quadrature->space->dim == 2) Gradient(2, quadrature, function, gradient);
  else Gradient(1, quadrature, function, gradient);
}

void StenfitQuadratureGradient(const StenfitQuadrature *quadrature, const StenfitCoefficients *function,
                               StenfitSamples gradient[3])
{
  GradientAtPoint(quadrature, function, gradient);
}

void StenfitQuadratureFindOwned(const StenfitQuadrature *quadrature, StenfitSamples owned[])
{
  const PetscInt end = quadrature->space->mesh->local.owned;
  const int count = quadrature->count;

  for (int c = 0; c < quadrature->test_count; c++)
    STENFIT_EACH (k, STENFIT_MOST_POINTS)
      ((PetscReal *)&owned[c])[k] = (quadrature->vertices[c][k] < end) & (k < count);
}

void StenfitQuadratureScatter(const StenfitQuadrature *quadrature, const StenfitSamples shares[], PetscReal sums[])
{
  const PetscInt owned = quadrature->space->mesh->local.owned;

  for (int k = 0; k < quadrature->count; k++)
    for (int c = 0; c < quadrature->test_count; c++)
      if (quadrature->vertices[c][k] < owned) sums[quadrature->vertices[c][k]] += shares[c][k];
}
