/* Settles the bends of an input: fits them where the source gave none, and keeps every cell right side out.

   While that lasts, vertices are named by their periodic masters, so that an edge and its images are one. */
#pragma once

#include "mesh/mesh.h"

/* Where the source does not say, facets or segments that turn by more than 35 degrees meet in a crease. So a circle of
   eleven points is round. */
static const PetscReal StenfitCreaseCosine = 0.819;
/* But up to 55 degrees they may be round too: Gmsh gives a small circle seven points. */
static const PetscReal StenfitCoarseCosine = 0.573;
/* A turn by less than this angle is none. It covers coordinates of seven digits on all but very fine meshes. */
static const PetscReal StenfitFlatAngle = 1e-4;

/* Whether the source has the whole model, so that each entity is one smooth piece, however coarse. */
static inline bool StenfitKnowsModel(StenfitMesh mesh)
{
  return mesh->input.frame.entities != STENFIT_ENTITIES_NAMED;
}

/* The sharpest turn within an entity. In a model it is that of a circle of three points. */
static inline PetscReal StenfitEntityCosine(StenfitMesh mesh)
{
  return StenfitKnowsModel(mesh) ? -0.52 : StenfitCoarseCosine;
}

/* What a fit is unsure of. */
typedef struct {
  PetscReal sum;   /* of StenfitDoubtTerm() */
  PetscReal least; /* from single edges: those that may be straight or round, and those of a very coarse curve */
} StenfitDoubt;

/* For vectors of unit length and either sign. */
static inline bool StenfitAreParallel(const PetscReal a[3], const PetscReal b[3])
{
  return PetscAbsReal(Dot(a, b)) > 1 - StenfitFlatAngle * StenfitFlatAngle / 2;
}

/* The parabola through the middle of an arc lacks some of its area: an eighth of a percent of a circle of seven
   points. This gives it all. `share` is the bend over the rest of the diameter. That is exact for a curve, but rough on
   a cone, so in 3D it is left to arcs of over 35 degrees. */
static inline void StenfitKeepArea(PetscInt dim, PetscReal share, PetscReal offset[3])
{
  if (dim == 2 || share > 0.0237) Scale(1 + share / 5 - share * share / 35, offset);
}

/* What a miss by `distance` on one edge adds to the doubt: the miss over the radius, times the edge's share of area. */
static inline PetscReal StenfitDoubtTerm(PetscInt dim, PetscReal chord, PetscReal bend, PetscReal distance)
{
  return 8 * bend * distance / PetscPowRealInt(chord, 3 - dim);
}

/* ---- skin.c: the facets or segments around a rank's vertices ---- */

/* Corner c of piece k has the number k * STENFIT_SKIN_WIDTH + c, and so has the side from there to the next corner. */
enum { STENFIT_SKIN_WIDTH = 4 };

typedef struct {
  PetscInt count, label;
  PetscInt entity;                      /* of the source's model, or 0 */
  PetscInt names[STENFIT_SKIN_WIDTH];   /* input numbers */
  PetscInt globals[STENFIT_SKIN_WIDTH]; /* in mesh order */
} StenfitPiece;

/* The order of the pieces, of their corners and of each star is the same on any number of ranks. */
typedef struct {
  StenfitMesh mesh;
  PetscInt count, vertex_count;
  StenfitPiece *pieces;
  PetscInt *vertices;          /* of each corner */
  PetscInt *star_start, *star; /* the corners at each vertex */
  PetscHMapI vertex_of_name;
  PetscReal (*x)[3];
} StenfitSkin;

/* Collective. Gives each rank the pieces at the vertices that it owns. Any rank may list a piece. */
PetscErrorCode StenfitSkinCreate(StenfitMesh mesh, const StenfitElements *pieces, StenfitSkin *skin);
/* Collective. Completes the stars of all vertices that are up to `rings` pieces away from an owned one. */
PetscErrorCode StenfitSkinGrow(StenfitSkin *skin, int rings);
PetscErrorCode StenfitSkinReset(StenfitSkin *skin);
/* A hash of some vertices in any order. */
uint64_t StenfitSkinKey(PetscInt count, const PetscInt names[]);

static inline PetscInt StenfitSkinName(const StenfitSkin *skin, PetscInt corner)
{
  return skin->pieces[corner / STENFIT_SKIN_WIDTH].names[corner % STENFIT_SKIN_WIDTH];
}

static inline bool StenfitSkinOwns(const StenfitSkin *skin, PetscInt corner)
{
  const PetscInt global = skin->pieces[corner / STENFIT_SKIN_WIDTH].globals[corner % STENFIT_SKIN_WIDTH];

  return global >= skin->mesh->layout->rstart && global < skin->mesh->layout->rend;
}

static inline PetscInt StenfitSkinNext(const StenfitSkin *skin, PetscInt corner)
{
  const PetscInt place = corner & (STENFIT_SKIN_WIDTH - 1);

  return place + 1 < skin->pieces[(size_t)corner / STENFIT_SKIN_WIDTH].count ? corner + 1 : corner - place;
}

static inline PetscInt StenfitSkinPrevious(const StenfitSkin *skin, PetscInt corner)
{
  return corner % STENFIT_SKIN_WIDTH ? corner - 1 : corner + skin->pieces[corner / STENFIT_SKIN_WIDTH].count - 1;
}

/* Between the vertices of two corners. */
static inline void StenfitSkinOffset(const StenfitSkin *skin, PetscInt from, PetscInt to, PetscReal offset[3])
{
  Subtract(skin->x[skin->vertices[to]], skin->x[skin->vertices[from]], offset);
  StenfitMeshWrap(skin->mesh, offset);
}

/* ---- The stages, all collective. `cells` are the input's, with the names of masters. ---- */

/* A view of some elements with the names of masters. */
PetscErrorCode StenfitElementsFold(const StenfitInput *input, const StenfitElements *elements, StenfitElements *folded);
PetscErrorCode StenfitElementsDropFolded(const StenfitInput *input, StenfitElements *folded);
/* False if the control volumes show at a glance that there is nothing to fit: one material within planes and creases.
 */
PetscErrorCode StenfitMeshMayCurve(StenfitMesh mesh, bool *may_curve);
/* Allocates the facets of the boundary, of interfaces and of marked surfaces, each on one rank with its mark's label,
   and its entity for a number. */
PetscErrorCode StenfitMeshFindFacets(StenfitMesh mesh, const StenfitElements *cells, StenfitElements *facets);
/* Both add this rank's bends to the list, and what is unsure of them to the doubt. The first also lists the edges
   along which a curve may run, with a number for each entity. */
PetscErrorCode StenfitFitSurfaces(StenfitMesh mesh, const StenfitElements *facets, StenfitElements *segments,
                                  StenfitBendList *bends, StenfitDoubt *doubt);
PetscErrorCode StenfitFitCurves(StenfitMesh mesh, const StenfitElements *segments, StenfitBendList *bends,
                                StenfitDoubt *doubt);
/* Keeps the cells right side out. If the facets are given, the inner edges of thin cells first bend with the walls
   beside them. What is still too much for a cell is reduced. */
PetscErrorCode StenfitMeshUntangle(StenfitMesh mesh, const StenfitElements *cells, const StenfitElements *facets);
