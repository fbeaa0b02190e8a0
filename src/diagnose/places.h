/* Regions and boundaries as one list of places: the regions, then the cells in none, then the boundaries. */
#pragma once

#include "discrete/system.h"

static inline PetscInt StenfitFirstBoundaryPlace(StenfitMesh mesh)
{
  return mesh->regions.count + 1;
}

static inline PetscInt StenfitPlaceCount(StenfitMesh mesh)
{
  return StenfitFirstBoundaryPlace(mesh) + mesh->boundaries.count;
}

static inline const char *StenfitPlaceName(StenfitMesh mesh, PetscInt place)
{
  return place < mesh->regions.count    ? mesh->regions.items[place]
         : place == mesh->regions.count ? "all"
                                        : mesh->boundaries.items[place - StenfitFirstBoundaryPlace(mesh)];
}

/* An owned vertex's share of one place: a part, a patch or a pin. */
typedef struct {
  PetscInt place, vertex, label;
  PetscReal measure;
  bool is_patch, is_thin; /* the second for a pin that is no surface */
} StenfitMembership;

typedef PetscErrorCode StenfitMembershipFn(const StenfitMembership *member, void *context);

/* Not collective. */
PetscErrorCode StenfitVisitPlaces(StenfitPDE pde, StenfitMembershipFn *visit, void *context);
/* Collective. Allocates the figures of all places. */
PetscErrorCode StenfitPlacesCreate(StenfitSystem *system, PetscReal t, Vec u, StenfitPlaceFigures **figures);
