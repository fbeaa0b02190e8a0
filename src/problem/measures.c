/* The integrals by which totals are divided. */
#include "stencil/quadratic/space.h"
#include "totals.h"

/* Of the integral of a shape's absolute value: what is left of one whose signs cancel. */
static const PetscReal least_net = 1e-12;

static void Tally(PetscReal share, PetscReal sums[2])
{
  sums[0] += share, sums[1] += PetscAbsReal(share);
}

/* Adds this rank's share of the integral of a shape, with and without signs, just as the scheme will sample it. */
static PetscErrorCode MeasureInside(StenfitPDE pde, const StenfitEntry *entry, const StenfitField *shape,
                                    const StenfitMoment *moment, PetscReal sums[2])
{
  const StenfitGeometry *local = &pde->mesh->local;
  PetscReal share;

  PetscFunctionBegin;
  for (PetscInt k = 0, v; StenfitReaches(&entry->vertices, k, &v); k++)
    for (PetscInt p = local->part_start[v]; p < local->part_start[v + 1]; p++) {
      if (pde->unknown.fields[STENFIT_SOURCE][local->parts[p].label] != &entry->density) continue;
      PetscCall(StenfitIntegratePart(pde, shape, moment, v, p, &share));
      Tally(share, sums);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureOnBoundary(StenfitPDE pde, const StenfitEntry *entry, const StenfitField *shape,
                                        const StenfitMoment *moment, PetscReal sums[2])
{
  const StenfitGeometry *local = &pde->mesh->local;
  const StenfitSpace *space = StenfitProblemSpace(pde);
  StenfitPatchData data;

  PetscFunctionBegin;
  for (PetscInt k = 0, pin; entry->is_on_pins && StenfitReaches(&entry->pins, k, &pin); k++) {
    PetscCall(StenfitFieldValue(shape, moment, StenfitAt(local->pins[pin].vertex), &data.flux));
    Tally(local->pins[pin].measure * data.flux, sums);
  }
  for (PetscInt k = 0, v; StenfitReaches(&entry->vertices, k, &v); k++)
    for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
      if (pde->unknown.conditions[local->patches[p].label].flux != &entry->density) continue;
      if (space) PetscCall(StenfitSpaceSamplePatch(space, &(StenfitCondition){.flux = shape}, moment, p, &data));
      else PetscCall(StenfitFieldValue(shape, moment, StenfitPatchSite(pde, p), &data.flux));
      Tally(local->patches[p].area * data.flux, sums);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(StenfitPDE pde, StenfitEntry *entry, const StenfitMoment *moment)
{
  const StenfitField *shape = entry->density.shape ? entry->density.shape : &StenfitOne;
  PetscReal sums[2] = {0}, total;

  PetscFunctionBegin;
  PetscCall(
      (StenfitTerms[entry->term].on_boundary ? MeasureOnBoundary : MeasureInside)(pde, entry, shape, moment, sums));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 2, MPIU_REAL, MPI_SUM, sums));
  const bool is_void = !(PetscAbsReal(sums[0]) > least_net * sums[1]) || !isnormal(sums[0]);
  entry->measure = is_void ? 1 : sums[0];
  entry->measured_at = is_void ? NAN : moment->t;
  if (!entry->density.varies)
    entry->density.constant[0] = entry->field.constant[0] * shape->constant[0] / entry->measure;
  if (!is_void) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Factor(&entry->field, &(StenfitPoint){.t = moment->t}, &total));
  if (total != 0 && shape == &StenfitOne)
    StenfitFaultSet(moment->fault, PETSC_ERR_USER_INPUT, "%s holds nowhere, as other terms leave it no room",
                    entry->field.name);
  else if (total != 0)
    StenfitFaultSet(
        moment->fault, PETSC_ERR_USER_INPUT,
        "%s cannot take the shape of %s, which adds up to nothing on this mesh at t = %g; if that is a narrow "
        "spot, refine the mesh there or make it a point source",
        entry->field.name, shape->name, moment->t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTotalsMeasure(StenfitPDE pde, const StenfitMoment *moment)
{
  PetscFunctionBegin;
  for (StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next) {
    const StenfitField *shape = entry->density.shape;
    const bool has_moved = shape && (shape->varies & STENFIT_VARIES_TIME) && entry->measured_at != moment->t;
    if (IsSpread(entry) && (isnan(entry->measured_at) || has_moved)) PetscCall(Measure(pde, entry, moment));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
