/* Finds where a mesh meets itself without being joined.

   Cells that are joined well can only meet others where the boundary does, unless one body is wholly inside another.
   So the facets of the boundary are compared in pairs, and the cells are searched for just a few points: those behind
   facets that meet others, and one for each sheet. A sheet is a connected set of facets that face the same way along
   the same axis; it cannot meet itself unless its rim meets something too. */
#pragma once

#include "boxes.h"

typedef struct {
  int count;
  bool is_image;        /* moved by a period */
  PetscInt label;       /* of its cell */
  PetscInt vertices[4]; /* global numbers */
  PetscReal x[4][3], centre[3], normal[3];
  PetscReal size;  /* its longest side; in 1D its cell's */
  PetscReal depth; /* of its cell's centre behind it */
  PetscReal noise; /* a distance from it that counts as none */
  PetscReal warp;  /* how far its corners are from its plane */
} StenfitOuterFacet;

/* This rank's facets, followed by those of other ranks and the periodic images that come near them. */
typedef struct {
  StenfitMesh mesh;
  const StenfitElements *cells;
  const StenfitSide *sides; /* behind each owned facet */
  PetscInt owned, count;
  PetscReal extent;            /* the longest side of the mesh's box */
  StenfitOuterFacet *made;     /* most facets need no more than their box, so they are made on demand */
  PetscInt made_count, *place; /* of each facet in `made`, or -1 */
  StenfitPairBox *boxes;       /* the family of an owned facet is the first facet of its sheet */
} StenfitSurface;

/* The two meshes of one curved surface cut into each other by an eighth of a facet's size per radian between facets.
   This share of the size also covers meshes that were refined a few times without their geometry. */
static const PetscReal StenfitChordShare = 0.5;

/* Facets face each other if they are within 26 degrees of opposite. That is the most by which a chord of Gmsh's
   coarsest circle, of seven points, misses the tangent. */
static const PetscReal StenfitFacingCosine = 0.9;

/* A probe lies this share of the way from the centre of a facet to that of its cell. */
static const PetscReal StenfitProbeShare = 1e-3;

/* ---- surface.c ---- */

/* Collective. Completes a surface whose mesh, cells, sides and owned count are set. */
PetscErrorCode StenfitSurfaceSetUp(StenfitSurface *surface);
PetscErrorCode StenfitSurfaceReset(StenfitSurface *surface);
const StenfitOuterFacet *StenfitSurfaceFacet(StenfitSurface *surface, PetscInt f);
/* A cell's corners, where the source put them. */
void StenfitSurfaceCellCorners(const StenfitSurface *surface, PetscInt cell, PetscReal x[][3]);

/* ---- facets.c ---- */

typedef struct {
  bool touches;       /* face to face, over an area or along a shallow crossing */
  bool is_slanted;    /* they face each other, but are not parallel */
  bool abuts;         /* they come together otherwise, with no vertex in common */
  bool crosses;       /* each passes through the other, and they do not touch */
  bool faces;         /* they are nearly opposite, and one is above or below the other */
  bool has_gap;       /* they share a vertex, and face each other with no cell in between */
  PetscReal place[3]; /* where they face or cross */
} StenfitMeeting;

StenfitMeeting StenfitFacetsMeet(const StenfitOuterFacet *a, const StenfitOuterFacet *b);
/* Whether `other`, seen along the normal, is a piece of the facet. */
bool StenfitFacetHolds(const StenfitOuterFacet *facet, const StenfitOuterFacet *other);

/* ---- findings.c ---- */

/* A place at which cells of two labels meet. */
typedef struct {
  PetscReal x[3];
  PetscReal normal[3]; /* of the facet, for a probe */
  PetscInt label, other_label;
} StenfitFinding;

typedef struct {
  PetscInt count, capacity;
  StenfitFinding *items;
} StenfitFindings;

/* What is found. The first two are errors, and hide what follows them. */
typedef enum { STENFIT_HANGING, STENFIT_OVERLAP, STENFIT_UNGLUED, STENFIT_OPEN_SEAM, STENFIT_FLAW_COUNT } StenfitFlaw;

PetscErrorCode StenfitFindingsAdd(StenfitFindings *findings, StenfitFinding finding);
/* Collective. If any rank has findings, gives all ranks the fault or the warning for that flaw. */
PetscErrorCode StenfitFindingsReport(StenfitMesh mesh, StenfitFlaw flaw, const StenfitFindings *findings,
                                     StenfitFault *fault);

/* ---- probes.c ---- */

/* Collective. Probes the chosen owned facets, and adds a finding for each probe that lies in a second cell. */
PetscErrorCode StenfitSurfaceProbe(StenfitSurface *surface, const bool chosen[], StenfitFindings *findings);
