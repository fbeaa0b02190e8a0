/* Data integrated against each vertex's lambda, and the integral of u. */
#include "forms.h"

/* The integrals of a field times each corner's lambda, over the loaded cells. */
STENFIT_WIDE static PetscErrorCode Integrate(StenfitQuadrature *quadrature, const StenfitField *field,
                                             StenfitSamples shares[])
{
  const bool is_even = !(field->varies & ~STENFIT_VARIES_TIME) && !quadrature->are_curved &&
                       quadrature->space->mesh->system == STENFIT_CARTESIAN;
  StenfitDatum datum;

  PetscFunctionBegin;
  for (int c = 0; c < quadrature->test_count; c++) shares[c] = (StenfitSamples){0};
  for (int point = 0; point < (is_even ? 1 : quadrature->point_count); point++) {
    StenfitQuadratureSetPoint(quadrature, point);
    PetscCall(StenfitQuadratureSample(quadrature, field, &datum));
    const StenfitSamples weighted = quadrature->weight * datum.components[0][0];
    for (int c = 0; c < quadrature->test_count; c++) shares[c] += (is_even ? 1 : quadrature->hats[c]) * weighted;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSpaceIntegrate(const StenfitSpace *space, const StenfitField *const fields[],
                                     const StenfitMoment *moment, PetscReal integrals[])
{
  const StenfitField one = {.components = 1, .constant = {1}};
  StenfitQuadrature *quadrature = StenfitQuadratureBegin(space, moment, NULL);
  StenfitSamples shares[STENFIT_SIMPLEX_CORNERS];

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(integrals, space->mesh->local.owned));
  for (PetscInt next = 0; next < space->simplex_count;) {
    const StenfitField *field = fields ? fields[StenfitSimplexLabel(space, next)] : &one;
    next = field ? StenfitQuadratureLoadCells(quadrature, next) : next + 1;
    if (!field) continue;
    PetscCall(Integrate(quadrature, field, shares));
    StenfitQuadratureScatter(quadrature, shares, integrals);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSpaceIntegratePart(const StenfitSpace *space, const StenfitField *field,
                                         const StenfitMoment *moment, PetscInt vertex, PetscInt label,
                                         PetscReal *integral)
{
  StenfitQuadrature *quadrature = StenfitQuadratureBegin(space, moment, NULL);
  StenfitSamples shares[STENFIT_SIMPLEX_CORNERS];
  int corners[STENFIT_MOST_POINTS], count = 0;

  PetscFunctionBegin;
  *integral = 0;
  for (PetscInt k = space->place_start[vertex]; field && k < space->place_start[vertex + 1]; k++) {
    const PetscInt simplex = space->places[k] / STENFIT_SIMPLEX_CORNERS;
    quadrature->elements[count] = (StenfitFacet){.simplex = simplex, .opposite = -1};
    corners[count] = (int)(space->places[k] % STENFIT_SIMPLEX_CORNERS);
    count += StenfitSimplexLabel(space, simplex) == label;
    if (!count || (count < STENFIT_MOST_POINTS && k + 1 < space->place_start[vertex + 1])) continue;
    StenfitQuadratureLoad(quadrature, count);
    PetscCall(Integrate(quadrature, field, shares));
    for (; count; count--) *integral += shares[corners[count - 1]][count - 1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ambient value is the mean that the transfer weighs, taken about its first sample so that a constant stays exact.
 */
PetscErrorCode StenfitSpaceSamplePatch(const StenfitSpace *space, const StenfitCondition *condition,
                                       const StenfitMoment *moment, PetscInt patch, StenfitPatchData *data)
{
  const StenfitField none = {.components = 1}, *const fields[] = {condition->flux, condition->transfer,
                                                                  condition->ambient};
  StenfitQuadrature *quadrature = StenfitQuadratureBegin(space, moment, NULL);
  PetscReal beyond = 0; /* what the ambient values bring beyond the first */
  StenfitDatum own[3];

  PetscFunctionBegin;
  *data = (StenfitPatchData){0};
  if (!condition->flux && !condition->transfer) PetscFunctionReturn(PETSC_SUCCESS);
  if (space->facet_start[patch] == space->facet_start[patch + 1]) PetscFunctionReturn(PETSC_SUCCESS);
  (void)StenfitQuadratureLoadFacets(quadrature, space->facet_start[patch], space->facet_start[patch + 1]);
  for (int point = 0; point < quadrature->point_count; point++) {
    StenfitQuadratureSetPoint(quadrature, point);
    for (int k = 0; k < 3; k++) PetscCall(StenfitQuadratureSample(quadrature, fields[k] ? fields[k] : &none, &own[k]));
    if (!point) data->ambient = own[2].components[0][0][0];
    for (int k = 0; k < quadrature->count; k++) {
      const PetscReal share = quadrature->weight[k] * quadrature->hats[0] / space->mesh->local.patches[patch].area;
      data->flux += share * own[0].components[0][0][k];
      data->transfer += share * own[1].components[0][0][k];
      beyond += share * own[1].components[0][0][k] * (own[2].components[0][0][k] - data->ambient);
    }
  }
  if (data->transfer > 0) data->ambient += beyond / data->transfer;
  else data->flux += beyond;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The integrand of field u lambda, with the field of each label; that is 1 without any fields. */
static PetscErrorCode Mass(void *context, StenfitQuadrature *quadrature, StenfitIntegrand integrands[])
{
  const StenfitField *field = context ? ((const StenfitField *const *)context)[quadrature->label] : NULL;
  StenfitAbscissa point;
  StenfitDatum datum;

  PetscFunctionBegin;
  memset(integrands, 0, offsetof(StenfitIntegrand, diffusion));
  if (field) PetscCall(StenfitQuadratureSample(quadrature, field, &datum));
  integrands->has_outflow = true;
  integrands->outflow = field ? datum.components[0][0] : 1 - (StenfitSamples){0};
  for (int k = 0; field && k < quadrature->count; k++) {
    if (integrands->outflow[k] > 0) continue;
    StenfitQuadratureIsolate(quadrature, k, &point);
    StenfitFieldFault(field, &quadrature->moment, StenfitSiteOf(&point), "zero or less", "; capacity must be positive");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSpaceMassRows(const StenfitSpace *space, const StenfitField *const capacities[],
                                    const StenfitMoment *moment, StenfitRowFn *take, void *context)
{
  StenfitForms forms = {space, Mass, (void *)capacities, *moment, .slots = NULL};
  StenfitSum sum;
  StenfitRow row;

  PetscFunctionBegin;
  PetscCall(StenfitSumCreate(space, &sum));
  PetscCall(StenfitRowCreate(space->mesh, &row));
  for (PetscInt v = 0; v < space->mesh->local.owned; v++) {
    PetscCall(StenfitFormsAddCells(&forms, v, 0, &sum, NULL, &row));
    StenfitSumFlush(&sum, &row);
    PetscCall(take(context, v, &row));
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitSumDestroy(&sum));
  PetscCall(StenfitFormsReset(&forms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank integrates u times the lambdas of its own vertices. */
PetscErrorCode StenfitSpaceCreateMeasure(const StenfitSpace *space, PetscReal **measure)
{
  const StenfitGeometry *local = &space->mesh->local;
  StenfitForms forms = {.space = space, .integrand = Mass};
  StenfitSum sum;
  StenfitRow row;

  PetscFunctionBegin;
  PetscCall(StenfitSumCreate(space, &sum));
  PetscCall(StenfitRowCreate(space->mesh, &row));
  PetscCall(StenfitFormsAddAll(&forms, &sum, &row));
  StenfitSumFlush(&sum, &row);
  PetscCall(PetscMalloc1(local->owned + 1, measure));
  PetscCall(PetscArraycpy(*measure, row.values, local->owned));
  PetscCall(PetscSFReduceBegin(local->ghost_sf, MPIU_REAL, row.values + local->owned, *measure, MPI_SUM));
  PetscCall(PetscSFReduceEnd(local->ghost_sf, MPIU_REAL, row.values + local->owned, *measure, MPI_SUM));
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitSumDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}
