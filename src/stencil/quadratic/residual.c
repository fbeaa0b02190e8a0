#include "residual.h"
#include "terms.h"

/* Adds what the point in hand gives each corner. */
typedef void Test(StenfitQuadrature *quadrature, const StenfitIntegrand integrands[], StenfitSamples shares[]);

/* Each test has its own sums; the second may have none. */
static PetscErrorCode SumBatch(const StenfitTermList *terms, StenfitQuadrature *quadrature, Test *const tests[2],
                               PetscReal *const sums[2])
{
  StenfitSamples shares[2][STENFIT_SIMPLEX_CORNERS] = {0};
  StenfitIntegrand integrands[2];

  PetscFunctionBegin;
  for (int point = 0; point < quadrature->point_count; point++) {
    StenfitQuadratureSetPoint(quadrature, point);
    PetscCall(StenfitTermsEvaluate(terms, quadrature, integrands));
    for (int k = 0; k < 2 && sums[k]; k++) tests[k](quadrature, integrands, shares[k]);
  }
  for (int k = 0; k < 2 && sums[k]; k++) StenfitQuadratureScatter(quadrature, shares[k], sums[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sum(const StenfitTransport *transport, StenfitTermSet set, Test *const tests[2],
                          PetscReal *const sums[2])
{
  const StenfitSpace *space = transport->stencil->space;
  const PetscInt facet_count = space->facet_start[space->mesh->local.patch_start[space->mesh->local.owned]];
  StenfitQuadrature *quadrature = StenfitQuadratureBegin(space, &transport->moment, &transport->derivation);
  StenfitTermList terms = {.transport = transport, .set = set};

  PetscFunctionBegin;
  for (int on_facets = 0; on_facets < 2; on_facets++)
    for (PetscInt next = 0; next < (on_facets ? facet_count : space->simplex_count);) {
      if (!StenfitTermsBind(&terms,
                            on_facets ? &space->facets[next] : &(StenfitFacet){.simplex = next, .opposite = -1})) {
        next++;
        continue;
      }
      next = on_facets ? StenfitQuadratureLoadFacets(quadrature, next, facet_count)
                       : StenfitQuadratureLoadCells(quadrature, next);
      PetscCall(SumBatch(&terms, quadrature, tests, sums));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

STENFIT_WIDE static void TestDiagonal(StenfitQuadrature *quadrature, const StenfitIntegrand integrands[],
                                      StenfitSamples shares[])
{
  const int dim = quadrature->space->dim;
  StenfitSamples along;

  for (int i = 0; integrands->has_diffusion && i < quadrature->test_count; i++)
    for (int a = 0; a < (integrands->is_isotropic ? 1 : dim); a++) {
      const StenfitSamples *gradient = quadrature->gradients[i];
      StenfitSamplesDot(dim, integrands->is_isotropic ? gradient : integrands->diffusion[a], gradient, &along);
      shares[i] += quadrature->weight * along * (integrands->is_isotropic ? integrands->diffusion[0][0] : gradient[a]);
    }
}

/* It takes differences of u alone, so an offset costs no digits. */
STENFIT_WIDE static void TestIntegrand(StenfitQuadrature *quadrature, const StenfitIntegrand integrands[],
                                       StenfitSamples shares[])
{
  const StenfitCoefficients *solution = StenfitQuadratureSolution(quadrature);
  StenfitSamples rise, flux[3], share;

  StenfitQuadratureRise(quadrature, solution, &rise);
  const StenfitSamples u = solution->hats[0] + rise;
  StenfitIntegrandFlux(quadrature, integrands, &u, flux);
  for (int i = 0; i < quadrature->test_count; i++) {
    StenfitSamplesDot(quadrature->space->dim, flux, quadrature->gradients[i], &share);
    if (integrands->has_outflow) share += quadrature->hats[i] * integrands->outflow * u;
    if (integrands->has_rate)
      share += quadrature->hats[i] * integrands->rate * (rise - (solution->hats[i] - solution->hats[0]));
    shares[i] += quadrature->weight * share;
  }
}

PetscErrorCode StenfitSpaceProduct(StenfitTransport *transport, PetscScalar products[], PetscReal diagonal[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(products, transport->stencil->mesh->local.owned));
  if (diagonal) PetscCall(PetscArrayzero(diagonal, transport->stencil->mesh->local.owned));
  PetscCall(
      Sum(transport, STENFIT_ALL_TERMS, (Test *[]){TestIntegrand, TestDiagonal}, (PetscReal *[]){products, diagonal}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

STENFIT_WIDE static void TestLumpedChange(StenfitQuadrature *quadrature, const StenfitIntegrand integrands[],
                                          StenfitSamples shares[])
{
  const StenfitCoefficients *solution = StenfitQuadratureSolution(quadrature);
  const StenfitIntegrand *change = &integrands[1];

  for (int i = 0; i < quadrature->test_count; i++) {
    if (change->has_rate) shares[i] += quadrature->hats[i] * quadrature->weight * change->rate * solution->hats[i];
    if (change->has_gain) shares[i] -= quadrature->hats[i] * quadrature->weight * change->gain;
  }
}

PetscErrorCode StenfitSpaceLumpedRates(StenfitTransport *transport, PetscReal rates[])
{
  return Sum(transport, STENFIT_LUMPED_TERMS, (Test *[]){TestLumpedChange, NULL}, (PetscReal *[]){rates, NULL});
}

/* What the velocity carries from each corner of the loaded cells to the others, or out through the loaded facets. */
static PetscErrorCode Carry(StenfitQuadrature *quadrature, const StenfitField *field, StenfitSamples shares[])
{
  StenfitSamples velocity[3], along;
  StenfitDatum datum;

  PetscFunctionBegin;
  for (int i = 0; i < STENFIT_SIMPLEX_CORNERS; i++) shares[i] = (StenfitSamples){0};
  for (int point = 0; field && point < quadrature->point_count; point++) {
    StenfitQuadratureSetPoint(quadrature, point);
    PetscCall(StenfitQuadratureSample(quadrature, field, &datum));
    for (int axis = 0; axis < 3; axis++) velocity[axis] = datum.components[PetscMin(axis, field->components - 1)][0];
    for (int i = 0; i < quadrature->test_count; i++) {
      StenfitSamplesDot(quadrature->space->dim, velocity,
                        quadrature->are_facets ? quadrature->normal : quadrature->gradients[i], &along);
      shares[i] += (quadrature->are_facets ? quadrature->hats[0] : -1) * quadrature->weight * along;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSpaceFlows(const StenfitTransport *transport, PetscReal net[], PetscReal patches[])
{
  const StenfitSpace *space = transport->stencil->space;
  const PetscInt facet_count = space->facet_start[space->mesh->local.patch_start[space->mesh->local.owned]];
  StenfitQuadrature *quadrature = StenfitQuadratureBegin(space, &transport->moment, NULL);
  StenfitSamples shares[STENFIT_SIMPLEX_CORNERS];

  PetscFunctionBegin;
  for (PetscInt next = 0; next < space->simplex_count;) {
    next = StenfitQuadratureLoadCells(quadrature, next);
    PetscCall(Carry(quadrature, transport->velocity[quadrature->label], shares));
    StenfitQuadratureScatter(quadrature, shares, net);
  }
  for (PetscInt first = 0, p = 0; first < facet_count; first += quadrature->count) {
    (void)StenfitQuadratureLoadFacets(quadrature, first, facet_count);
    PetscCall(Carry(quadrature, transport->velocity[quadrature->label], shares));
    for (int k = 0; k < quadrature->count; k++) {
      while (space->facet_start[p + 1] <= first + k) p++;
      patches[p] += shares[0][k];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
