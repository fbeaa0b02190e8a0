/* Loads that are given as totals.

   A total is divided by the scheme's own integral of its shape, and not by the true one, so the mesh takes in exactly
   what was asked for, however coarse it is. */
#include "problem.h"
#include "stencil/quadratic/space.h"

/* Of the integral of a shape's absolute value: what is left of one whose signs cancel. */
static const PetscReal least_net = 1e-12;

static bool IsSpread(const StenfitEntry *entry)
{
  return StenfitTerms[entry->term].is_total && entry->term != STENFIT_POINT_SOURCE;
}

/* A field without a function is a constant, or a Vec, by which the sampling multiplies. */
static PetscErrorCode Factor(const StenfitField *field, const StenfitPoint *point, PetscScalar *value)
{
  *value = !field || field->vec ? 1 : field->constant[0];
  return field && field->varies && field->function ? field->function(point, value, field->context) : PETSC_SUCCESS;
}

static PetscErrorCode Density(const StenfitPoint *point, PetscScalar values[], void *context)
{
  const StenfitEntry *entry = context;
  PetscScalar total, shape;

  PetscFunctionBegin;
  PetscCall(Factor(&entry->field, point, &total));
  PetscCall(Factor(entry->density.shape, point, &shape));
  values[0] = total * shape / entry->measure;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static StenfitBounds FactorBounds(const StenfitField *field, const StenfitArguments *arguments)
{
  const PetscReal constant = field ? field->constant[0] : 1;

  return field && field->varies ? field->bound(arguments, field->context)
                                : (StenfitBounds){.low = constant, .high = constant};
}

static StenfitBounds DensityBounds(const StenfitArguments *arguments, void *context)
{
  const StenfitEntry *entry = context;
  const StenfitBounds total = FactorBounds(&entry->field, arguments),
                      shape = FactorBounds(entry->density.shape, arguments);
  StenfitBounds product = {INFINITY, -INFINITY, total.switches || shape.switches, total.is_rough || shape.is_rough,
                           StenfitScramble(total.branch) + shape.branch};

  for (int k = 0; k < 4; k++) {
    const PetscReal a = k & 1 ? total.high : total.low, b = k & 2 ? shape.high : shape.low;
    const PetscReal corner = a == 0 || b == 0 ? 0 : a * b / entry->measure;
    product.low = PetscMin(product.low, corner), product.high = PetscMax(product.high, corner);
  }
  return product;
}

static StenfitField MakeDensity(StenfitEntry *entry, const StenfitField *shape)
{
  const StenfitField *total = &entry->field;
  StenfitField density = shape ? *shape : (StenfitField){.components = 1};
  const bool has_bounds = (!total->varies || total->bound) && (!density.varies || density.bound);

  density.varies |= total->varies;
  density.jumps |= total->jumps;
  density.function = Density;
  density.context = entry;
  density.name = total->name;
  density.shape = shape;
  density.bound = has_bounds ? DensityBounds : NULL;
  return density;
}

static bool HasPatches(StenfitPDE pde, const StenfitEntry *entry)
{
  const StenfitGroups *groups = &pde->mesh->input.groups;

  for (PetscInt g = 0; entry->groups && g < groups->count; g++)
    if (entry->groups[g] && (groups->items[g].contents & STENFIT_GROUP_FACETS)) return true;
  return !entry->groups;
}

static void Spread(StenfitPDE pde, StenfitEntry *entry)
{
  StenfitUnknown *unknown = &pde->unknown;
  const bool on_boundary = StenfitTerms[entry->term].on_boundary;
  StenfitTerm term = on_boundary ? STENFIT_NEUMANN : STENFIT_SOURCE;
  const StenfitField *shape = NULL;

  /* Binding has refused a source or flux that holds in the same place for other groups. */
  for (PetscInt label = 0; label < pde->mesh->input.groups.label_count; label++) {
    if (unknown->fields[entry->term][label] != &entry->field) continue;
    if (on_boundary && unknown->fields[STENFIT_FLUX][label]) term = STENFIT_FLUX;
    shape = unknown->fields[term][label];
    unknown->fields[term][label] = &entry->density;
  }
  entry->density = MakeDensity(entry, shape);
  entry->measure = 1, entry->measured_at = NAN;
  entry->is_on_pins = on_boundary && !HasPatches(pde, entry);
  if (entry->is_on_pins) term = STENFIT_SOURCE;
  unknown->has[term] = true;
  unknown->varies[term] |= entry->density.varies;
}

void StenfitTotalsBind(StenfitPDE pde)
{
  for (StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next) {
    if (IsSpread(entry)) Spread(pde, entry);
    if (entry->term != STENFIT_POINT_SOURCE) continue;
    pde->unknown.has[STENFIT_SOURCE] = true;
    pde->unknown.varies[STENFIT_SOURCE] |= entry->field.varies;
  }
}

/* ---- Spots ---- */

PetscErrorCode StenfitPDEAddPoint(StenfitPDE pde, const char name[], const PetscReal x[])
{
  StenfitNamedPoint point = {0};
  PetscInt dim;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscAssertPointer(name, 2);
  PetscAssertPointer(x, 3);
  PetscCall(StenfitMeshGetDimension(pde->mesh, &dim));
  Widen(dim, x, point.x);
  PetscCheck(isfinite(Length(point.x)), StenfitPDEComm(pde), PETSC_ERR_USER_INPUT, "point %s is not finite", name);
  const PetscInt known = StenfitStringsFind(&pde->point_names, name);
  if (known >= 0 && !memcmp(pde->points[known].x, point.x, sizeof(point.x))) PetscFunctionReturn(PETSC_SUCCESS);
  if (known < 0) PetscCall(StenfitStringsAdd(&pde->point_names, name));
  PetscCall(StenfitResize((size_t)pde->point_names.count, sizeof(point), &pde->points));
  pde->points[known < 0 ? pde->point_names.count - 1 : known] = point;
  pde->changes |= STENFIT_CHANGED_BINDING | STENFIT_CHANGED_LOAD;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LocatePoints(StenfitPDE pde)
{
  MPI_Comm comm = StenfitPDEComm(pde);
  const PetscInt count = pde->point_names.count, dim = pde->mesh->dim;
  StenfitLocation *locations;
  bool is_due = pde->changes & STENFIT_CHANGED_MESH;
  PetscReal *x;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) is_due |= !pde->points[k].location.count;
  if (!count || !is_due) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(count * dim, &x, count, &locations));
  for (PetscInt k = 0; k < count; k++) PetscCall(PetscArraycpy(x + (size_t)k * dim, pde->points[k].x, dim));
  const PetscErrorCode error =
      StenfitMeshLocate(pde->mesh, "the point source", StenfitIsRoot(comm) ? count : 0, x, locations);
  if (!error) PetscCallMPI(MPI_Bcast(locations, (PetscMPIInt)(count * sizeof(*locations)), MPI_BYTE, 0, comm));
  for (PetscInt k = 0; !error && k < count; k++) pde->points[k].location = locations[k];
  PetscCall(PetscFree2(x, locations));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSpot(StenfitUnknown *unknown, StenfitSpot spot)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(unknown->spot_count + 1, sizeof(spot), &unknown->spot_capacity, &unknown->spots));
  unknown->spots[unknown->spot_count++] = spot;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The corners of a point's cell share it by the weights that interpolate there, which keeps its centre in place. */
static PetscErrorCode AddPointSource(StenfitPDE pde, const StenfitEntry *entry)
{
  const PetscInt point = StenfitStringsFind(&pde->point_names, entry->where);
  const StenfitLocation *location = &pde->points[point].location;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < location->count; c++) {
    const PetscInt v = location->corners[c].global - pde->mesh->layout->rstart;
    if (v >= 0 && v < pde->mesh->local.owned && location->corners[c].weight != 0)
      PetscCall(AddSpot(&pde->unknown,
                        (StenfitSpot){v, location->label, -1, point, location->corners[c].weight, &entry->field}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSpotsBind(StenfitPDE pde)
{
  const StenfitGeometry *local = &pde->mesh->local;

  PetscFunctionBegin;
  PetscCall(LocatePoints(pde));
  for (const StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next) {
    if (entry->term == STENFIT_POINT_SOURCE) PetscCall(AddPointSource(pde, entry));
    if (!IsSpread(entry)) continue;
    PetscCheck(!(entry->density.varies & STENFIT_VARIES_SOLUTION), StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
               "%s gives the shape of %s, so it cannot depend on u", entry->density.shape->name, entry->field.name);
    for (const StenfitPin *pin = local->pins; entry->is_on_pins && pin < local->pins + local->pin_count; pin++)
      if (StenfitPinField(pde, entry->term, pin) == &entry->field)
        PetscCall(AddSpot(&pde->unknown, (StenfitSpot){pin->vertex, pin->label, (PetscInt)(pin - local->pins), -1,
                                                       pin->measure, &entry->density}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSpotsAdd(StenfitPDE pde, const StenfitMoment *moment, PetscReal sources[], PetscReal loads[])
{
  PetscScalar value;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < pde->unknown.spot_count; k++) {
    const StenfitSpot *spot = &pde->unknown.spots[k];
    PetscCall(StenfitFieldValue(spot->field, moment, StenfitAt(spot->vertex), &value));
    sources[spot->vertex] += spot->weight * value;
    if (loads) loads[k] = spot->weight * value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Measures ---- */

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
  for (PetscInt v = 0; v < local->owned; v++)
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
  for (PetscInt k = 0; k < pde->unknown.spot_count; k++) {
    const StenfitSpot *spot = &pde->unknown.spots[k];
    if (spot->field != &entry->density) continue;
    PetscCall(StenfitFieldValue(shape, moment, StenfitAt(spot->vertex), &data.flux));
    Tally(spot->weight * data.flux, sums);
  }
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++) {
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
