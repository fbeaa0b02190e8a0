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
} StenfitPin;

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
  StenfitSeams *seams; /* for the near vertices of a periodic mesh */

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
  StenfitPin *pins;
} StenfitGeometry;

struct _p_StenfitMesh {
  PETSCHEADER(int);
  StenfitBox box; /* the source, if its dim is not 0 */
  PetscReal scale;
  PetscInt refinements;
  char partitioner[64]; /* empty for the default */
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
  StenfitStrings regions, boundaries;
  PetscInt *boundary_of_group; /* index in boundaries, or -1; the last entry is for unnamed patches */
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
/* The same for given owners of the input vertices, each of which numbers its own by their keys. */
PetscErrorCode StenfitMeshNumber(StenfitMesh mesh, const PetscInt owners[], const uint64_t keys[]);
/* Builds mesh->local from the input and the mesh order. */
PetscErrorCode StenfitMeshLocalize(StenfitMesh mesh, bool check_contacts);
/* Checks the contacts alone, and leaves mesh->local fit only to be reset. */
PetscErrorCode StenfitMeshCheckBoundary(StenfitMesh mesh);
/* Also lists the faces of the boundary, each on one rank. The fault is shared. If `only` is not NULL, just those
   vertices are visited, and the list is the one result. */
PetscErrorCode StenfitMeshBuildDual(StenfitMesh mesh, const StenfitElements *cells, const StenfitElements *marks,
                                    const bool only[], StenfitSides *boundary, StenfitFault *fault);
PetscErrorCode StenfitMeshBuildVoronoi(StenfitMesh mesh, const StenfitElements *edges, const StenfitElements *marks);
/* Not collective. Records what the groups of a label hold. */
void StenfitMeshNoteContents(StenfitMesh mesh, PetscInt label, PetscInt contents);
/* Gives all ranks a fault for overlaps and hanging nodes, or a warning of unglued bodies and open periodic seams. */
PetscErrorCode StenfitMeshCheckContacts(StenfitMesh mesh, const StenfitElements *cells, const StenfitSides *boundary,
                                        StenfitFault *fault);
/* Lists the shifts of a periodic mesh, and allocates for each input vertex the bit of the one to its master. */
PetscErrorCode StenfitMeshFindSeams(StenfitMesh mesh, StenfitSeams **seams);
/* Prints a line for each translation that joins boundaries. */
PetscErrorCode StenfitMeshViewSeams(StenfitMesh mesh, PetscViewer viewer);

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
/* Not collective. Allocates, for each owned vertex, the places (element * STENFIT_MAX_CORNERS + corner) where it
 * occurs. */
PetscErrorCode StenfitMeshIncidence(StenfitMesh mesh, const StenfitElements *elements, PetscInt **start,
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
/* Allocates, for each owned vertex, the lowest input number in its connected piece. */
PetscErrorCode StenfitMeshFindPieces(StenfitMesh mesh, PetscInt **pieces);

/* Where a point is: the corners of its cell, or the nearest point of a cloud. */
typedef struct {
  PetscReal depth; /* see StenfitShapeLocate() */
  PetscInt tie_break, label, count;
  struct {
    PetscInt global;
    PetscReal weight, offset[3]; /* from the vertex to the point */
  } corners[STENFIT_MAX_CORNERS];
} StenfitLocation;

/* Locates each rank's own points, with dim coordinates each. A point outside the mesh is an error. */
PetscErrorCode StenfitMeshLocate(StenfitMesh mesh, PetscInt count, const PetscReal points[],
                                 StenfitLocation locations[]);
