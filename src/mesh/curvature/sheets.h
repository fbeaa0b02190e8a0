/* A surface cut into smooth sheets. Planes are sheets of their own, however gently they run into their neighbours. */
#pragma once

#include "curvature.h"

typedef struct {
  PetscInt across; /* the same edge as a side of the other facet; -1 unless there is exactly one */
  PetscInt curve;  /* a number for the entities that meet along it, or 0 if they are not known */
  bool is_crease;
  bool is_first; /* among the sides along its edge */
} StenfitSheetSide;

typedef struct {
  StenfitSkin skin;
  PetscReal (*normals)[3]; /* of unit length and either sign */
  bool *is_flat;           /* whether each facet is known to be part of a plane */
  StenfitSheetSide *sides;
  /* A fan is the corners at one vertex that no crease parts. This is the first corner of each corner's fan. */
  PetscInt *fans;
} StenfitSheets;

/* Whether the source says that a facet is part of a smooth surface, which then needs no evidence. */
static inline bool StenfitIsOnModel(const StenfitSheets *sheets, PetscInt facet)
{
  return StenfitKnowsModel(sheets->skin.mesh) && sheets->skin.pieces[facet].entity;
}

/* Whether a facet is flat follows from the stars up to this many rings beyond its corners. */
enum { STENFIT_FLAT_RINGS = 3 };

/* Collective. Fans are right up to `rings` from an owned vertex. If the whole surface is plainly a polyhedron,
 *may_curve is false and the sheets are only fit to be reset. */
PetscErrorCode StenfitSheetsCreate(StenfitMesh mesh, const StenfitElements *facets, int rings, StenfitSheets *sheets,
                                   bool *may_curve);
PetscErrorCode StenfitSheetsReset(StenfitSheets *sheets);
