/* Loads on points and pins, as shares of single vertices. */
#include "totals.h"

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
  bool stays = known >= 0;
  for (int axis = 0; stays && axis < 3; axis++) stays = pde->points[known].x[axis] == point.x[axis];
  if (stays) PetscFunctionReturn(PETSC_SUCCESS);
  if (known < 0) PetscCall(StenfitStringsAdd(&pde->point_names, name));
  PetscCall(StenfitReserve(pde->point_names.count, sizeof(point), &pde->point_capacity, &pde->points));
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
  const StenfitPin *pins = pde->mesh->local.pins;

  PetscFunctionBegin;
  PetscCall(LocatePoints(pde));
  for (const StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next) {
    if (entry->term == STENFIT_POINT_SOURCE) PetscCall(AddPointSource(pde, entry));
    if (!IsSpread(entry)) continue;
    PetscCheck(!(entry->density.varies & STENFIT_VARIES_UNKNOWNS), StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
               "%s gives the shape of %s, so it cannot depend on %s", entry->density.shape->name, entry->field.name,
               pde->coupling ? "the fields" : "u");
    for (PetscInt k = 0, pin; entry->is_on_pins && StenfitReaches(&entry->pins, k, &pin); k++)
      PetscCall(AddSpot(&pde->unknown,
                        (StenfitSpot){pins[pin].vertex, pins[pin].label, pin, -1, pins[pin].measure, &entry->density}));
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
