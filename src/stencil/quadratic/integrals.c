/* Data integrated against each vertex's lambda, and the integral of u. */
#include "sum.h"

static PetscErrorCode IntegrateCell(const StenfitCell *cell, const StenfitField *field, const StenfitMoment *moment,
                                    PetscReal integrals[STENFIT_SIMPLEX_CORNERS])
{
  const int dim = cell->space->dim;
  StenfitAbscissa point;
  PetscScalar value;

  PetscFunctionBegin;
  if (!field->varies && StenfitCellIsPlain(cell)) {
    for (int c = 0; c <= dim; c++) integrals[c] = field->constant[0] * cell->volume / (dim + 1);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int q = 0; q <= dim; q++) {
    StenfitCellPoint(cell, q, -1, moment, &point);
    PetscCall(StenfitFieldValue(field, moment, StenfitSiteOf(&point), &value));
    for (int c = 0; c <= dim; c++) integrals[c] += point.weight * point.blend.weights[c] * value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSpaceIntegrate(const StenfitSpace *space, const StenfitField *const fields[],
                                     const StenfitMoment *moment, PetscReal integrals[])
{
  const PetscInt owned = space->mesh->local.owned;
  const StenfitField one = {.components = 1, .constant = {1}};
  StenfitCell cell;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(integrals, owned));
  for (PetscInt s = 0; s < space->simplex_count; s++) {
    const StenfitField *field = fields ? fields[space->nodes[space->simplices[s].nodes[0]].label] : &one;
    PetscReal own[STENFIT_SIMPLEX_CORNERS] = {0};
    if (!field) continue;
    StenfitCellLoad(space, s, &cell);
    PetscCall(IntegrateCell(&cell, field, moment, own));
    for (int c = 0; c <= space->dim; c++)
      if (cell.vertices[c] < owned) integrals[cell.vertices[c]] += own[c];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSpaceIntegratePart(const StenfitSpace *space, const StenfitField *field,
                                         const StenfitMoment *moment, PetscInt vertex, PetscInt label,
                                         PetscReal *integral)
{
  StenfitCell cell;

  PetscFunctionBegin;
  *integral = 0;
  for (PetscInt k = space->place_start[vertex]; field && k < space->place_start[vertex + 1]; k++) {
    PetscReal own[STENFIT_SIMPLEX_CORNERS] = {0};
    StenfitCellLoad(space, space->places[k] / STENFIT_SIMPLEX_CORNERS, &cell);
    if (cell.label == label) PetscCall(IntegrateCell(&cell, field, moment, own));
    *integral += own[space->places[k] % STENFIT_SIMPLEX_CORNERS];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ambient value is the mean that the transfer weighs, taken about its first sample so that a constant stays exact.
 */
PetscErrorCode StenfitSpaceSamplePatch(const StenfitSpace *space, const StenfitCondition *condition,
                                       const StenfitMoment *moment, PetscInt patch, StenfitPatchData *data)
{
  const PetscReal area = space->mesh->local.patches[patch].area;
  PetscReal beyond = 0; /* what the ambient values bring beyond the first */
  StenfitAbscissa point;
  StenfitPatchData own;
  StenfitCell cell;
  int count = 0;

  PetscFunctionBegin;
  *data = (StenfitPatchData){0};
  if (!condition->flux && !condition->transfer) PetscFunctionReturn(PETSC_SUCCESS);
  for (const StenfitFacet *facet = space->facets + space->facet_start[patch];
       facet < space->facets + space->facet_start[patch + 1]; facet++) {
    StenfitCellLoad(space, facet->simplex, &cell);
    for (int q = 0; q <= space->dim; q++) {
      if (q == facet->opposite) continue;
      StenfitCellPoint(&cell, q, facet->opposite, moment, &point);
      PetscCall(StenfitConditionSample(condition, moment, StenfitSiteOf(&point), &own));
      const PetscReal share = point.weight * point.blend.weights[facet->corner] / area;
      if (!count++) data->ambient = own.ambient;
      data->flux += share * own.flux;
      data->transfer += share * own.transfer;
      beyond += share * own.transfer * (own.ambient - data->ambient);
    }
  }
  if (data->transfer > 0) data->ambient += beyond / data->transfer;
  else data->flux += beyond;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSumMassRow(StenfitSum *sum, const StenfitField *const fields[], const StenfitMoment *moment,
                                 PetscInt vertex, StenfitRow *row)
{
  const StenfitSpace *space = sum->space;
  StenfitAbscissa point;
  StenfitCell cell;
  PetscScalar value;

  PetscFunctionBegin;
  for (PetscInt k = space->place_start[vertex]; k < space->place_start[vertex + 1]; k++) {
    StenfitForm form = {0};
    StenfitCellLoad(space, space->places[k] / STENFIT_SIMPLEX_CORNERS, &cell);
    for (int q = 0; q <= space->dim; q++) {
      StenfitCellPoint(&cell, q, -1, moment, &point);
      PetscCall(StenfitFieldValue(fields[cell.label], moment, StenfitSiteOf(&point), &value));
      if (!(value > 0))
        StenfitFieldFault(fields[cell.label], moment, StenfitSiteOf(&point), "zero or less",
                          "; capacity must be positive");
      StenfitFormAddValue(
          &cell, &point, value * point.weight * point.blend.weights[space->places[k] % STENFIT_SIMPLEX_CORNERS], &form);
    }
    StenfitSumAdd(sum, cell.simplex, &form, row);
  }
  StenfitSumFlush(sum, row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank integrates u times the lambdas of its own vertices. */
static void AddOwnShare(const StenfitCell *cell, StenfitForm *form)
{
  const int dim = cell->space->dim;
  StenfitAbscissa point;
  bool is_owned[STENFIT_SIMPLEX_CORNERS], is_whole = StenfitCellIsPlain(cell);

  for (int c = 0; c <= dim; c++) is_whole &= is_owned[c] = cell->vertices[c] < cell->space->mesh->local.owned;
  for (int c = 0; is_whole && c <= dim; c++) form->hats[c] = cell->volume / (dim + 1);
  for (int k = 0; is_whole && k < cell->space->edges_per_simplex; k++) form->bubbles[k] = 4 * form->hats[0] / (dim + 2);
  for (int q = 0; !is_whole && q <= dim; q++) {
    PetscReal share = 0;
    StenfitCellPoint(cell, q, -1, &(StenfitMoment){0}, &point);
    for (int c = 0; c <= dim; c++) share += is_owned[c] ? point.blend.weights[c] : 0;
    StenfitFormAddValue(cell, &point, share * point.weight, form);
  }
}

PetscErrorCode StenfitSpaceCreateMeasure(const StenfitSpace *space, PetscReal **measure)
{
  const StenfitGeometry *local = &space->mesh->local;
  StenfitCell cell;
  StenfitSum sum;
  StenfitRow row;

  PetscFunctionBegin;
  PetscCall(StenfitSumCreate(space, &sum));
  PetscCall(StenfitRowCreate(space->mesh, &row));
  for (PetscInt s = 0; s < space->simplex_count; s++) {
    StenfitForm form = {0};
    StenfitCellLoad(space, s, &cell);
    AddOwnShare(&cell, &form);
    StenfitSumAdd(&sum, cell.simplex, &form, &row);
  }
  StenfitSumFlush(&sum, &row);
  PetscCall(PetscMalloc1(local->owned + 1, measure));
  PetscCall(PetscArraycpy(*measure, row.values, local->owned));
  PetscCall(PetscSFReduceBegin(local->ghost_sf, MPIU_REAL, row.values + local->owned, *measure, MPI_SUM));
  PetscCall(PetscSFReduceEnd(local->ghost_sf, MPIU_REAL, row.values + local->owned, *measure, MPI_SUM));
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitSumDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}
