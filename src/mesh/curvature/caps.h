/* The cap of a fan: the quadric through its vertex that fits two rings of its sheet, and how far to trust it. */
#pragma once

#include "quadric.h"
#include "sheets.h"

typedef struct {
  StenfitQuadric quadric;
  PetscInt fan;
  bool is_exact; /* the sheet is this quadric */
} StenfitCap;

/* Caps are fitted when they are first asked for. */
typedef struct {
  const StenfitSheets *sheets;
  PetscInt count, *of_fan;
  StenfitCap *items;
  bool *is_far_from_exact;                  /* of each fan, once its ring is known to have no exact cap */
  PetscInt *vertex_visitor, *facet_visitor; /* the last fan that has gathered each */
} StenfitCaps;

PetscErrorCode StenfitCapsCreate(const StenfitSheets *sheets, StenfitCaps *caps);
PetscErrorCode StenfitCapsReset(StenfitCaps *caps);
/* The cap of a corner's fan, or NULL if the sheet there is flat or may be a polyhedron. */
const StenfitCap *StenfitCapAt(StenfitCaps *caps, PetscInt corner);
/* An exact cap from up to one ring beyond a facet that passes through all its corners, or NULL. That keeps a cylinder
   exact up to its joint with a cone or a fillet, where the facet's own caps see both. */
const StenfitCap *StenfitCapOver(StenfitCaps *caps, PetscInt facet);
/* How far a cap is from a corner, over the height that its curvature gives at that distance. */
PetscReal StenfitCapMiss(const StenfitCaps *caps, const StenfitCap *cap, PetscInt corner);
