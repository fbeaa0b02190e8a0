/* The distributed mesh, as the later layers see it: vertices, links between them, and control volumes. */
#pragma once

#include "input.h"
#include <petsc/private/hashmapi.h>
#include <petscsf.h>

/* One facet's share of the boundary of a control volume. */
typedef struct {
  PetscInt vertex;
  PetscInt label, cell_label;
  PetscInt cell; /* among those of StenfitMeshGatherElements(), if there are cells */
  int face;
  PetscReal area, normal[3]; /* outward, of unit length */
  PetscReal point[3];        /* from the vertex to where a linear flux must be sampled to balance the edge midpoints */
  bool normal_is_given;      /* by the source, so that no fit can better it */
} StenfitPatch;

/* The share of a control volume in the cells of one label. */
typedef struct {
  PetscInt label;
  PetscReal volume;
} StenfitPart;

/* A vertex of a marked element that is no piece of the boundary. */
typedef struct {
  PetscInt vertex, label;
  int dim;           /* of the element */
  bool is_on_axis;   /* all of that is */
  PetscReal measure; /* the vertex's share of its length or area; 1 for a point */
  /* On an inner surface, as for a patch; elsewhere `face` is -1. */
  PetscInt cell;
  int face;
  PetscInt sides[2];   /* the labels of that cell and of the one beyond */
  PetscReal normal[3]; /* from the first to the second */
} StenfitPin;

/* The cells at the owned vertices, as StenfitMeshGatherElements() gives them, with the input's data for each. */
typedef struct {
  StenfitElements cells;
  PetscInt *start, *places; /* for the near vertices: cell * STENFIT_MAX_CORNERS + corner */
  PetscReal *values;        /* for each cell and column */
  PetscReal *volumes;       /* for each cell and corner, with the width of the list */
} StenfitCellData;

/* A mesh edge from one vertex, within the cells of one label. A vertex's links are grouped by label. */
typedef struct {
  PetscInt vertex;
  unsigned label : 30, on_boundary : 1, is_flat : 1;
} StenfitLink;

/* A link that lies in flat simplices, whose dual faces are nearly parallel to their edges. */
typedef struct {
  PetscInt link;
  PetscReal normal[3];       /* what is left of the dual face without them */
  PetscReal stiffness[3][3]; /* theirs: -volume grad(lambda_i) grad(lambda_j)^T, made symmetric */
} StenfitFlat;

/* Bit k is set if the mesh's shift k joins a vertex to an image. A cube has 13 shifts; any beyond the most share the
   last bit. */
typedef uint32_t StenfitSeams;
enum { STENFIT_MAX_SHIFTS = 24 };

/* A face of a cell on the boundary, as seen from its first corner. */
typedef struct {
  PetscInt cell;
  int face;
  int direction;   /* twice the axis that is nearest to the outward normal, plus 1 if it points up that axis */
  PetscReal depth; /* of the cell's centre behind it */
} StenfitSide;

typedef struct {
  PetscInt count, capacity;
  StenfitSide *items;
} StenfitSides;

typedef struct {
  PetscInt dim, counts[3];
  PetscReal lower[3], upper[3], jitter;
  bool periodic[3];
} StenfitBox;

/* Everything that follows from the coordinates. Local vertices are the owned ones, then ghosts ring by ring. */
typedef struct {
  PetscInt owned;
  PetscInt near;   /* the owned vertices and their first ring */
  PetscInt linked; /* those whose links are known: all but the outermost ring */
  PetscInt count, ghost_capacity;
  PetscInt growths; /* how many rings have been added, the same on all ranks */
  PetscInt *ghosts; /* global numbers */
  PetscHMapI ghost_index;
  PetscSF ghost_sf;
  PetscInt *input_number;
  PetscReal (*x)[3];
  PetscReal *data;
  StenfitSeams *seams;     /* for the near vertices of a periodic mesh */
  PetscInt *originals;     /* of a cut mesh: each vertex's number in the mesh order of the whole */
  StenfitCellData by_cell; /* empty unless the input has such data */

  PetscInt *link_start, link_capacity;
  StenfitLink *links;
  PetscReal *link_normals; /* for owned vertices: the dual face's area vector, dim values per link */

  /* After StenfitMeshNeedBends() on a curved mesh: the bends in local numbers, grouped by their lower end. */
  PetscInt *bend_start;
  StenfitBend *bends;

  /* Owned vertices only. */
  PetscReal *volumes;
  PetscInt *part_start, *patch_start, *flat_start, flat_capacity;
  StenfitFlat *flats;
  PetscInt part_capacity, patch_capacity, pin_count, pin_capacity;
  StenfitPart *parts;
  StenfitPatch *patches;
  StenfitPin *pins;   /* in the order of their vertices */
  PetscInt *partners; /* of a sector: the owned vertex that the rotation joins each to, or itself */
  PetscInt *twins;    /* of a cut mesh: for each patch the one that faces it, or -1 */
} StenfitGeometry;

struct _p_StenfitMesh {
  PETSCHEADER(int);
  StenfitBox box; /* the source, if its dim is not 0 */
  PetscReal scale;
  PetscInt refinements;
  char partitioner[64];           /* empty for the default */
  StenfitCoordinateSystem system; /* its value is the power of the radius in a volume */
  bool may_touch;                 /* it only carries data, so nobody minds bodies that touch without being glued */
  bool from_host, join_periodic, may_curve, is_set_up;

  StenfitInput input;
  PetscInt dim;
  PetscInt64 cell_count;
  PetscInt label_count;       /* that all ranks share, which includes those of cells; each adds its own for patches */
  bool searched;              /* the input's edges come from a search by distance */
  PetscReal reciprocal[3][3]; /* row k measures an offset in multiples of period k */
  PetscReal phase[3];         /* where each period starts, in that measure */
  PetscLayout layout;         /* of the mesh order */
  PetscInt *global_of_input;  /* periodic images share one global number */
  PetscInt shift_count;
  PetscReal shifts[STENFIT_MAX_SHIFTS][3]; /* the translations between images and masters, up to their sign */
  StenfitGeometry local;
  PetscReal axis_reach;                          /* a vertex with no larger radius is on the axis */
  StenfitMesh whole;                             /* that this one was cut from, or NULL */
  PetscInt *originals;                           /* then: for each input vertex, as in the geometry */
  StenfitStrings regions, boundaries, variables; /* the last are the cell columns and then the others */
  PetscInt *region_of_group;                     /* index in regions, or -1 */
  PetscInt *boundary_of_group;                   /* index in boundaries, or -1; the last entry is for unnamed patches */
};

static inline PetscInt StenfitMeshGlobal(StenfitMesh mesh, PetscInt vertex)
{
  return vertex < mesh->local.owned ? mesh->layout->rstart + vertex : mesh->local.ghosts[vertex - mesh->local.owned];
}

/* Replaces an offset by that to the nearest periodic image. */
static inline void StenfitMeshWrap(StenfitMesh mesh, PetscReal offset[3])
{
  for (PetscInt k = 0; k < mesh->input.frame.period_count; k++)
    AddScaled(-nearbyint(Dot(mesh->reciprocal[k], offset)), mesh->input.frame.periods[k], offset);
}

/* A user's expression is defined within the period; both ends of a link then see the same value. */
static inline void StenfitMeshBringIntoPeriod(StenfitMesh mesh, PetscReal x[3])
{
  for (PetscInt k = 0; k < mesh->input.frame.period_count; k++)
    AddScaled(-floor(Dot(mesh->reciprocal[k], x) - mesh->phase[k] + 1e-10), mesh->input.frame.periods[k], x);
}

static inline void StenfitMeshOffset(StenfitMesh mesh, PetscInt from, PetscInt to, PetscReal offset[3])
{
  Subtract(mesh->local.x[to], mesh->local.x[from], offset);
  StenfitMeshWrap(mesh, offset);
}

/* After StenfitMeshNeedBends(): the bend between two corners of a cell that has an owned vertex, or NULL if the way is
   straight. Diagonals are as in StenfitShapeBend(). */
static inline const PetscReal *StenfitMeshBend(StenfitMesh mesh, PetscInt from, PetscInt to)
{
  const StenfitGeometry *local = &mesh->local;
  const PetscInt lower = PetscMin(from, to), upper = PetscMax(from, to);

  if (!local->bend_start) return NULL;
  for (PetscInt k = local->bend_start[lower]; k < local->bend_start[lower + 1]; k++)
    if (local->bends[k].ends[1] == upper) return local->bends[k].offset;
  return NULL;
}

/* What a unit of the mesh's own volume or area stands for at a radius. */
static inline PetscReal StenfitMeshGirth(StenfitMesh mesh, PetscReal radius)
{
  if (mesh->system == STENFIT_CARTESIAN) return 1;
  radius = PetscMax(radius, 0);
  return mesh->system == STENFIT_CYLINDRICAL ? 2 * PETSC_PI * radius : 4 * PETSC_PI * radius * radius;
}

static inline bool StenfitMeshIsOnAxis(StenfitMesh mesh, PetscInt vertex)
{
  return mesh->system != STENFIT_CARTESIAN && mesh->local.x[vertex][0] <= mesh->axis_reach;
}

/* Whether a link of v runs along a boundary or an interface. */
static inline bool StenfitLinkIsOnSurface(const StenfitGeometry *local, PetscInt v, PetscInt link)
{
  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++)
    if (l != link && local->links[l].vertex == local->links[link].vertex) return true;
  return local->links[link].on_boundary;
}

/* Marks the boundaries that the patches of a label belong to. */
static inline void StenfitMeshMarkBoundaries(StenfitMesh mesh, PetscInt label, bool marks[])
{
  const StenfitGroups *groups = &mesh->input.groups;

  if (!label) marks[mesh->boundary_of_group[groups->count]] = true;
  for (; label; label = groups->links[label].rest) marks[mesh->boundary_of_group[groups->links[label].group]] = true;
}

/* Whether a pin is part of its groups. A boundary that also runs along the axis does not hold there. */
static inline bool StenfitPinCounts(StenfitMesh mesh, const StenfitPin *pin)
{
  return !pin->is_on_axis || !(StenfitLabelContents(&mesh->input.groups, pin->label) & STENFIT_GROUP_FACETS);
}

/* Whether a pin is no surface of the body, so that no flow can leave it without an infinite slope. */
static inline bool StenfitPinIsThin(StenfitMesh mesh, const StenfitPin *pin)
{
  return pin->is_on_axis || pin->dim < mesh->dim - 1;
}

/* The first pin of an owned vertex, if it has any; else a later one or their count. */
static inline PetscInt StenfitMeshFirstPin(StenfitMesh mesh, PetscInt vertex)
{
  PetscInt first = 0;

  for (PetscInt end = mesh->local.pin_count; first < end;) {
    const PetscInt middle = first + (end - first) / 2;
    if (mesh->local.pins[middle].vertex < vertex) first = middle + 1;
    else end = middle;
  }
  return first;
}

static inline PetscInt StenfitMeshTwin(StenfitMesh mesh, PetscInt patch)
{
  return mesh->local.twins ? mesh->local.twins[patch] : -1;
}

static inline StenfitPointText StenfitMeshWhere(StenfitMesh mesh, PetscInt vertex)
{
  return StenfitFormatPoint(mesh->dim, mesh->local.x[vertex]);
}

/* Spreads 21 bits so that two zeros follow each, for a place on the Morton curve. */
static inline uint64_t StenfitSpreadBits(uint64_t bits)
{
  bits = (bits | bits << 32) & 0x001f00000000ffffULL;
  bits = (bits | bits << 16) & 0x001f0000ff0000ffULL;
  bits = (bits | bits << 8) & 0x100f00f00f00f00fULL;
  bits = (bits | bits << 4) & 0x10c30c30c30c30c3ULL;
  return (bits | bits << 2) & 0x1249249249249249ULL;
}

/* Fails unless the mesh can still be changed. */
PetscErrorCode StenfitMeshCheckOpen(StenfitMesh mesh);
/* Collective. Refuses at once a mesh that cannot fit the index type or the memory. */
PetscErrorCode StenfitMeshCheckSize(StenfitMesh mesh, const char what[], PetscReal vertices);
/* Forgets any earlier source, for a new one that fills mesh->input. */
PetscErrorCode StenfitMeshBeginSource(StenfitMesh mesh, const char source[], bool from_host);

/* ---- The stages of set-up, all collective ---- */

PetscErrorCode StenfitMeshGenerateBox(StenfitMesh mesh);
PetscErrorCode StenfitMeshJoinPeriods(StenfitMesh mesh);
/* Makes the input's bends final, by a fit if the source gave none. Needs the mesh order. */
PetscErrorCode StenfitMeshSettleBends(StenfitMesh mesh);
/* Reduces any bend that would turn a child of the next refinement inside out. */
PetscErrorCode StenfitMeshCheckBends(StenfitMesh mesh);
/* Gives a cloud its edges. */
PetscErrorCode StenfitMeshSearch(StenfitMesh mesh);
/* Decides the mesh order. */
PetscErrorCode StenfitMeshPartition(StenfitMesh mesh);
/* The same for given owners of the input vertices, each of which numbers its own by their keys. It may change some. */
PetscErrorCode StenfitMeshNumber(StenfitMesh mesh, PetscInt owners[], const uint64_t keys[]);
/* Builds mesh->local from the input and the mesh order. */
PetscErrorCode StenfitMeshLocalize(StenfitMesh mesh, bool check_contacts);
/* Checks the contacts alone, and leaves mesh->local fit only to be reset. */
PetscErrorCode StenfitMeshCheckBoundary(StenfitMesh mesh);
/* Also lists the faces of the boundary, each on one rank. The fault is shared. If `only` is not NULL, just those
   vertices are visited, and the list is the one result. */
PetscErrorCode StenfitMeshBuildDual(StenfitMesh mesh, const StenfitElements *cells, const StenfitElements *marks,
                                    const bool only[], StenfitSides *boundary, StenfitFault *fault);
PetscErrorCode StenfitMeshBuildVoronoi(StenfitMesh mesh, const StenfitElements *edges, const StenfitElements *marks);
/* Refuses a mesh that does not suit its coordinate system, and finds how far the axis reaches. */
PetscErrorCode StenfitMeshCheckSystem(StenfitMesh mesh);
/* Not collective. Turns a corner of a cell, with x relative to its vertex, into its share of the body of revolution. */
void StenfitMeshRevolveCorner(StenfitMesh mesh, PetscInt vertex, StenfitShape shape, PetscReal x[][3],
                              StenfitCorner *corner);
/* Not collective. Likewise for all of a cloud. */
PetscErrorCode StenfitMeshRevolveCloud(StenfitMesh mesh);
/* Takes over the gathered cells, and fetches their data. */
PetscErrorCode StenfitMeshKeepCells(StenfitMesh mesh, StenfitElements *cells);
PetscErrorCode StenfitCellDataReset(StenfitCellData *data);
/* Not collective. Pairs the patches on the two sides of each cut. */
PetscErrorCode StenfitMeshFindTwins(StenfitMesh mesh, const StenfitElements *cells);
/* Agrees on what each group holds, and lists the regions and boundaries by name. */
PetscErrorCode StenfitMeshListGroups(StenfitMesh mesh);
/* Not collective. Records what the groups of a label hold. */
void StenfitMeshNoteContents(StenfitMesh mesh, PetscInt label, PetscInt contents);
/* Gives all ranks a fault for overlaps and hanging nodes, or a warning of unglued bodies and open periodic seams. */
PetscErrorCode StenfitMeshCheckContacts(StenfitMesh mesh, const StenfitElements *cells, const StenfitSides *boundary,
                                        StenfitFault *fault);
/* Lists the shifts of a periodic mesh, and allocates for each input vertex the bit of the one to its master. */
PetscErrorCode StenfitMeshFindSeams(StenfitMesh mesh, StenfitSeams **seams);
/* Prints a line for each translation that joins boundaries. */
PetscErrorCode StenfitMeshViewSeams(StenfitMesh mesh, PetscViewer viewer);

/* Not collective. Makes the seam of a sector an ordinary boundary. */
void StenfitMeshOpenSector(StenfitMesh mesh);
/* The rest is for a mesh that has such a seam. This changes the owners of the input vertices. */
PetscErrorCode StenfitMeshKeepPartnersTogether(StenfitMesh mesh, PetscInt owners[]);
PetscErrorCode StenfitMeshListPartners(StenfitMesh mesh);
PetscErrorCode StenfitMeshViewSector(StenfitMesh mesh, PetscViewer viewer);

/* ---- Services; collective unless they say otherwise ---- */

/* Settles the bends of a mesh that is set up, and prepares StenfitMeshBend(). Ghosts and the mesh's state stay as they
   are. Call it again after the points have moved. */
PetscErrorCode StenfitMeshNeedBends(StenfitMesh mesh);
/* Allocates each input vertex's place on a space-filling curve. */
PetscErrorCode StenfitMeshCurveKeys(StenfitMesh mesh, uint64_t **keys);
/* Cuts the curve into about `wanted` runs of similar size, the same on all ranks, and allocates each vertex's run. */
PetscErrorCode StenfitMeshCurveRuns(StenfitMesh mesh, const uint64_t keys[], PetscInt wanted, PetscInt *count,
                                    PetscInt **runs);
/* The elements that touch an owned vertex, in local numbers. Their other vertices become ghosts. */
PetscErrorCode StenfitMeshGatherElements(StenfitMesh mesh, const StenfitElements *input, StenfitElements *local);
/* The same for the cells, each with its place in the new layout of the input's cells for a number. */
PetscErrorCode StenfitMeshGatherNumbered(StenfitMesh mesh, PetscLayout *layout, StenfitElements *local);
/* Not collective. Allocates, for each of the first `count` vertices, the places (element * STENFIT_MAX_CORNERS +
   corner) where it occurs. */
PetscErrorCode StenfitElementsIncidence(PetscInt count, const StenfitElements *elements, PetscInt **start,
                                        PetscInt **places);
/* Not collective. The local number of a global vertex, which becomes a ghost if it is new. */
PetscErrorCode StenfitMeshLocalVertex(StenfitMesh mesh, PetscInt global, PetscInt *vertex);
/* Fetches what is known about each vertex, once the set of ghosts has grown. */
PetscErrorCode StenfitMeshFillGhosts(StenfitMesh mesh);
/* Adds a ring of ghosts. Pointers into mesh->local go stale. */
PetscErrorCode StenfitMeshGrow(StenfitMesh mesh);
/* Fills the ghost entries of an array with `size` bytes per local vertex. */
PetscErrorCode StenfitMeshUpdateGhosts(StenfitMesh mesh, size_t size, void *values);
/* Copies a vector in mesh order into an array for all local vertices, which is allocated or resized. */
PetscErrorCode StenfitMeshGhostVec(StenfitMesh mesh, Vec vec, PetscInt components, PetscScalar **values);
/* Fails unless the vector has `components` values for each owned vertex. */
PetscErrorCode StenfitMeshCheckVec(StenfitMesh mesh, Vec vec, PetscInt components);

/* What connects vertices besides their links. Either array may be NULL. */
typedef struct {
  const bool *is_joined; /* by the label of a cut's patches: whether its two sides do */
  PetscInt set_count;
  const PetscInt *sets; /* for each owned vertex: the set that it is in, or else a number outside their range */
} StenfitTies;

/* Allocates, for each owned vertex, the lowest input number in its connected piece. */
PetscErrorCode StenfitMeshFindPieces(StenfitMesh mesh, StenfitTies ties, PetscInt **pieces);

/* Gives the mesh a column of data, or replaces that of the same name. `values` are for the owned vertices. */
PetscErrorCode StenfitMeshSetColumn(StenfitMesh mesh, const char name[], const PetscReal values[]);

/* A pin on an inner surface, or a patch on a cut, as a piece of one boundary. */
typedef struct {
  PetscInt boundary, pin, patch; /* one of the last two is -1 */
  PetscReal sign;                /* 1 if its normal points the way in which the flow across counts, else -1 */
} StenfitInnerPiece;

/* Allocates the pieces of the chosen boundaries. A closed surface points inwards, and any other up the axis that it
   faces most. */
PetscErrorCode StenfitMeshOrientInner(StenfitMesh mesh, const bool is_chosen[], PetscInt *count,
                                      StenfitInnerPiece **pieces);

/* Where a point is: the corners of its cell, or the nearest point of a cloud. */
typedef struct {
  PetscReal depth; /* see StenfitShapeLocate() */
  PetscInt tie_break, label, count;
  struct {
    PetscInt global;
    PetscReal weight, offset[3]; /* from the vertex to the point */
  } corners[STENFIT_MAX_CORNERS];
} StenfitLocation;

/* Locates each rank's own points, with dim coordinates each. A point outside the mesh is an error that calls it
   `what`; if that is NULL, it gets a location without corners. */
PetscErrorCode StenfitMeshLocate(StenfitMesh mesh, const char what[], PetscInt count, const PetscReal points[],
                                 StenfitLocation locations[]);
