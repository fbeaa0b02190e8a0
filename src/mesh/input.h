/* A mesh as its source gives it. Every source fills one of these, in any distribution; writers read it. */
#pragma once

#include "shape.h"
#include "sys/exchange.h"

typedef struct {
  PetscInt shape, label;
  PetscInt number; /* the source's own number, for messages; 0 if it has none */
} StenfitElement;

typedef struct {
  PetscInt count, capacity;
  PetscInt width; /* vertices per row; smaller shapes repeat their first vertex to fill it */
  StenfitElement *items;
  PetscInt *vertices;
} StenfitElements;

enum {
  STENFIT_GROUP_CELLS = 1,         /* it has cells */
  STENFIT_GROUP_FACETS = 2,        /* it has pieces of the boundary */
  STENFIT_GROUP_PINS = 4,          /* it has points, curves or inner surfaces, which hold values but pass no flux */
  STENFIT_GROUP_PERIODIC = 8,      /* it has facets that are joined to their periodic images */
  STENFIT_GROUP_SEAM = 16,         /* times 2^k: the mesh's shift k joins them */
  STENFIT_GROUP_AXIS = 1 << 28,    /* it has facets on the axis, which are pins */
  STENFIT_GROUP_CUT = 1 << 29,     /* the mesh is cut open along it */
  STENFIT_GROUP_ROTATED = 1 << 30, /* the rotation joins its periodic facets */
};

enum { STENFIT_MAX_GROUPS = 10000, STENFIT_MAX_COLUMNS = 256 };

typedef struct {
  PetscInt dim, number; /* number is -1 if it has none */
  PetscInt contents;    /* STENFIT_GROUP_ flags, known after set-up */
} StenfitGroup;

/* Named groups, the same on all ranks. An element may be in several: its label stands for the set. */
typedef struct {
  PetscInt count, capacity;
  StenfitGroup *items;
  StenfitStrings names;
  /* Label 0 is the empty set. Label k > 0 is group links[k].group together with the set links[k].rest, whose groups
     all come earlier. */
  PetscInt label_count, label_capacity;
  struct StenfitLabelLink {
    PetscInt group, rest;
  } * links;
  /* Each catches up with its list when it is used. The last two are for users' names, once the groups are complete. */
  StenfitIndex by_identity, by_link, by_name, by_number;
} StenfitGroups;

/* A curved edge is the parabola whose true midpoint lies `offset` from the middle of its chord. */
typedef struct {
  PetscInt ends[2];
  PetscReal offset[3];
} StenfitBend;

/* An edge whose bend is below this share of its chord is straight. */
static const PetscReal StenfitStraightShare = 1e-6;

typedef struct {
  PetscInt count, capacity;
  StenfitBend *items;
} StenfitBendList;

/* The curved edges. Each is kept by the owner of its lower end, in the order of the ends. */
typedef struct {
  PetscInt count;
  StenfitBend *items;
  /* The rest is the same on all ranks. */
  PetscInt64 total;
  bool are_settled;  /* they came with the source or the fit has been made */
  bool are_fitted;   /* they go back to a fit, and not to the source's own nodes */
  bool follow_model; /* that fit knew the source's entities */
  bool are_raw;      /* they are the source's, and have yet to be checked against the cells */
  PetscReal doubt;   /* how far the true surface may be from theirs, over its radius of curvature */
} StenfitBends;

/* The elements of a list that have a curved edge, in the list's order. */
typedef struct {
  PetscInt count;
  PetscInt *elements;
  PetscInt *start;         /* of each one's offsets */
  PetscReal (*offsets)[3]; /* in the order of StenfitShapeEdges */
} StenfitCurvedElements;

/* How well a source knows the curves or surfaces of the model that was meshed: its entities. */
typedef enum {
  STENFIT_ENTITIES_NAMED,    /* by a tag on each facet, if at all; a converter may have given one to a whole boundary */
  STENFIT_ENTITIES_STRAIGHT, /* with their corners and edges, so each is one smooth piece; no edge is curved */
  STENFIT_ENTITIES_CURVED    /* likewise, but some edge is */
} StenfitEntities;

/* The rotation x -> matrix x + offset that takes one side of a sector onto the other. */
typedef struct {
  PetscInt label; /* of the marks on the facets of both sides; 0 if there is no such seam */
  PetscReal matrix[3][3], offset[3];
} StenfitRotation;

/* The part of the input that is the same on all ranks and holds no pointer. */
typedef struct {
  PetscInt dim;
  PetscInt axis[3]; /* the source's axis behind each of ours; those past dim hold one constant value */
  PetscInt period_count;
  PetscReal periods[3][3];
  bool periods_are_guessed; /* the source does not say clearly that it means them */
  StenfitRotation rotation;
  StenfitEntities entities;
  bool has_normals;
  bool is_section;                 /* the source says that it is one through a body of revolution */
  char source[PETSC_MAX_PATH_LEN]; /* for messages */
} StenfitFrame;

typedef struct {
  StenfitFrame frame;
  PetscInt count; /* vertices on this rank; they are numbered through the ranks in order */
  PetscLayout layout;
  PetscReal (*x)[3];
  PetscInt *master;        /* with periods: the vertex that each is an image of, or itself */
  PetscReal (*normals)[3]; /* with has_normals: zero where none is given */
  StenfitStrings columns;
  PetscReal *data; /* one value per vertex and column */
  /* Data of the cells. A cell's row is its number less 1, which its pieces inherit; the rows are spread evenly. */
  StenfitStrings cell_columns;
  PetscInt row_count;
  PetscReal *cell_data;
  StenfitElements cells;
  StenfitElements marks; /* labelled elements of lower dimension */
  StenfitElements edges; /* of a cloud */
  /* Until the bends are settled: faces of cells, each with a number for the entity that it lies on if it is a facet. */
  StenfitElements model;
  StenfitBends bends;
  StenfitGroups groups;
  StenfitStrings warnings;
  StenfitStrings files;    /* on rank 0: all that the reader has opened */
  const char *search_path; /* while it reads: see StenfitFileLocate() */
} StenfitInput;

static inline PetscInt *StenfitElementVertices(const StenfitElements *elements, PetscInt k)
{
  return elements->vertices + (size_t)k * elements->width;
}

static inline int StenfitElementCorners(const StenfitElements *elements, PetscInt k)
{
  return StenfitShapes[elements->items[k].shape].corner_count;
}

/* That of a facet with two to four corners. */
static inline StenfitShape StenfitFacetShape(PetscInt corners)
{
  return corners == 2 ? STENFIT_SEGMENT : corners == 3 ? STENFIT_TRIANGLE : STENFIT_QUADRILATERAL;
}

PetscErrorCode StenfitElementsReserve(StenfitElements *elements, PetscInt64 count, PetscInt width);
PetscErrorCode StenfitElementsAdd(StenfitElements *elements, StenfitElement element, const PetscInt vertices[]);
/* Collective. Gives all ranks the same width, and returns the total count unless `total` is NULL. */
PetscErrorCode StenfitElementsAgree(MPI_Comm comm, StenfitElements *elements, PetscInt64 *total);
/* Collective. Allocates and fills entry `owned[v]` of a distributed array for each vertex v of each row. */
PetscErrorCode StenfitElementsFetch(const StenfitElements *elements, PetscLayout layout, size_t size, const void *owned,
                                    void *values);
/* Adds the faces of cells whose corners are all chosen; an inner one comes twice. */
PetscErrorCode StenfitElementsAddFaces(const StenfitElements *cells, const bool is_chosen[], StenfitElements *faces);
/* Allocates a list of some of the elements. */
PetscErrorCode StenfitElementsSelect(const StenfitElements *elements, PetscInt count, const PetscInt chosen[],
                                     StenfitElements *selection);
PetscErrorCode StenfitElementsReset(StenfitElements *elements);

/* Finds or adds a group. Numbered groups are told apart by dimension and number, others by dimension and name. */
PetscErrorCode StenfitGroupsFind(StenfitGroups *groups, PetscInt dim, PetscInt number, const char name[],
                                 PetscInt *group);
/* Replaces a label by the one that also has `group`, or all groups of label `other`. */
PetscErrorCode StenfitLabelAdd(StenfitGroups *groups, PetscInt group, PetscInt *label);
PetscErrorCode StenfitLabelJoin(StenfitGroups *groups, PetscInt other, PetscInt *label);
/* The contents of all groups of a label together. */
static inline PetscInt StenfitLabelContents(const StenfitGroups *groups, PetscInt label)
{
  PetscInt contents = 0;

  for (; label; label = groups->links[label].rest) contents |= groups->items[groups->links[label].group].contents;
  return contents;
}

/* Collective. Replaces the groups by those of rank 0. */
PetscErrorCode StenfitGroupsBroadcast(MPI_Comm comm, StenfitGroups *groups);
PetscErrorCode StenfitGroupsReset(StenfitGroups *groups);
/* Whether `name`, as it would be typed in an option, is the group name `own`. */
bool StenfitNameMatches(const char own[], const char name[]);
/* Appends the regions or boundaries that a name or number stands for; a fault lists what there is. */
PetscErrorCode StenfitGroupsSelect(StenfitInput *input, bool regions, const char name[], StenfitInts *chosen,
                                   StenfitFault *fault);

/* Empties the input and names its source. */
PetscErrorCode StenfitInputReset(StenfitInput *input, const char source[]);
/* Leaves the fit to guess the creases from the angles. */
PetscErrorCode StenfitInputDropModel(StenfitInput *input);
/* Collective. Copies rank 0's frame, groups, columns, warnings and shared facts about the bends to all ranks. */
PetscErrorCode StenfitInputBroadcast(MPI_Comm comm, StenfitInput *input);
/* Collective. Shares vertices and elements evenly between the ranks, keeping their order. */
PetscErrorCode StenfitInputBalance(MPI_Comm comm, StenfitInput *input);
/* For an input that is whole on this rank: finds the axes that vary and moves them first. Returns their number. */
PetscInt StenfitInputFlatten(StenfitInput *input);
/* Collective. */
PetscErrorCode StenfitInputBounds(MPI_Comm comm, const StenfitInput *input, PetscReal lower[3], PetscReal upper[3]);
/* Collective. Halves every edge, along its bend. */
PetscErrorCode StenfitInputRefine(MPI_Comm comm, StenfitInput *input);

static inline PetscErrorCode StenfitBendListAdd(StenfitBendList *list, PetscInt from, PetscInt to,
                                                const PetscReal offset[3])
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(list->count + 1, sizeof(StenfitBend), &list->capacity, &list->items));
  list->items[list->count++] = (StenfitBend){{from, to}, {offset[0], offset[1], offset[2]}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Replaces the bends by those that the ranks list, which may be the input's own. Any rank may list any
   edge, with its ends in either order. Zeros are dropped, and of repeats the least counts. */
PetscErrorCode StenfitInputSetBends(MPI_Comm comm, StenfitInput *input, PetscInt count, const StenfitBend bends[]);
/* Collective. Likewise, but changes only the edges that are listed; a zero makes one straight. */
PetscErrorCode StenfitInputChangeBends(MPI_Comm comm, StenfitInput *input, PetscInt count, const StenfitBend bends[]);
/* Collective. Fills in the offset for each pair of ends: zero unless they are those of a curved edge. */
PetscErrorCode StenfitInputFetchBends(MPI_Comm comm, const StenfitInput *input, PetscInt count, StenfitBend bends[]);
/* Collective. Allocates the bends of this rank's elements, which are in input numbers. */
PetscErrorCode StenfitInputFindCurved(MPI_Comm comm, const StenfitInput *input, const StenfitElements *elements,
                                      StenfitCurvedElements *curved);
PetscErrorCode StenfitCurvedElementsReset(StenfitCurvedElements *curved);
/* Collective. Allocates a list of the elements that have two vertices among the ends that the ranks list. */
PetscErrorCode StenfitInputFindAround(MPI_Comm comm, const StenfitInput *input, const StenfitElements *elements,
                                      PetscInt count, const StenfitBend bends[], StenfitElements *around);
/* Puts each bend's lower end first, sorts by the ends, and keeps the least of repeats. */
PetscErrorCode StenfitBendsSort(PetscInt *count, StenfitBend bends[]);

static inline void StenfitRotate(const StenfitRotation *rotation, const PetscReal x[3], PetscReal image[3])
{
  for (int a = 0; a < 3; a++) image[a] = Dot(rotation->matrix[a], x) + rotation->offset[a];
}

/* Collective. Allocates, for each vertex, the one that the rotation joins it to: itself on the axis, and -1 off the
   seam. Fails unless the two sides match facet by facet. */
PetscErrorCode StenfitInputFindPartners(const StenfitInput *input, PetscInt **partners);

/* A point along the source's own axes. */
static inline void StenfitFrameToSource(const StenfitFrame *frame, const PetscReal x[3], PetscReal source[3])
{
  for (int k = 0; k < 3; k++) source[frame->axis[k]] = x[k];
}

typedef struct {
  char text[96];
} StenfitPointText;

/* "(x, y)", for messages. */
StenfitPointText StenfitFormatPoint(PetscInt dim, const PetscReal x[]);
