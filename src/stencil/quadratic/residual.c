#include "residual.h"
#include "terms.h"

/* Adds what the point in hand gives each corner. */
typedef void Test(StenfitQuadrature *quadrature, const StenfitIntegrand integrands[], StenfitSamples shares[]);

static PetscErrorCode Sum(const StenfitTransport *transport, StenfitTermSet set, Test *test, PetscReal sums[])
{
  const StenfitSpace *space = transport->stencil->space;
  const PetscInt facet_count = space->facet_start[space->mesh->local.patch_start[space->mesh->local.owned]];
  StenfitQuadrature *quadrature = StenfitQuadratureBegin(space, &transport->moment, &transport->derivation);
  StenfitSamples shares[STENFIT_SIMPLEX_CORNERS];
  StenfitIntegrand integrands[2];

  PetscFunctionBegin;
  for (int on_facets = 0; on_facets < 2; on_facets++)
    for (PetscInt next = 0; next < (on_facets ? facet_count : space->simplex_count);) {
      if (!StenfitTermsHold(transport, set,
                            on_facets ? &space->facets[next] : &(StenfitFacet){.simplex = next, .opposite = -1})) {
        next++;
        continue;
      }
      next = on_facets ? StenfitQuadratureLoadFacets(quadrature, next, facet_count)
                       : StenfitQuadratureLoadCells(quadrature, next);
      memset(shares, 0, sizeof(shares));
      for (int point = 0; point < quadrature->point_count; point++) {
        StenfitQuadratureSetPoint(quadrature, point);
        PetscCall(StenfitTermsEvaluate(transport, quadrature, set, integrands));
        test(quadrature, integrands, shares);
      }
      StenfitQuadratureScatter(quadrature, shares, sums);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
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

PetscErrorCode StenfitSpaceProduct(StenfitTransport *transport, PetscScalar products[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(products, transport->stencil->mesh->local.owned));
  PetscCall(Sum(transport, STENFIT_ALL_TERMS, TestIntegrand, products));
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
  return Sum(transport, STENFIT_LUMPED_TERMS, TestLumpedChange, rates);
}
