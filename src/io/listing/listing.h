/* A mesh as a file lists it: nodes, elements of every dimension, and data on both. Each reader of cells fills one, and
   the calls here make an input of it. None communicates, and all do nothing more once there is a fault. */
#pragma once

#include "io/read.h"

enum { STENFIT_MAX_LABELS = 3 * STENFIT_MAX_GROUPS, STENFIT_MAX_COMPONENTS = 9 };

/* A value for each node, or for each element number from 1 on. */
typedef struct {
  char *name;
  bool is_by_cell, is_integer;
  PetscReal *values;
} StenfitListingColumn;

typedef struct {
  StenfitInput *input; /* has the nodes in place of vertices, and the groups */
  StenfitFault *fault;
  bool is_gmsh;                /* advice can be in Gmsh's words */
  int geometry_dim;            /* of what was meshed, if the file tells */
  StenfitElements elements[4]; /* by dimension */
  bool has_high_order;
  StenfitBendList bends; /* between nodes */
  PetscInt row_count;    /* the element numbers that have data */
  PetscInt column_count;
  StenfitListingColumn columns[STENFIT_MAX_COLUMNS];
} StenfitListing;

/* ---- listing.c ---- */

/* Records a fault: the file's name, and then the text. Returns false. */
bool StenfitListingFail(StenfitListing *listing, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
/* Appends nodes of `width` coordinates each. */
PetscErrorCode StenfitListingAddNodes(StenfitListing *listing, PetscInt count, int width, const PetscReal x[]);
/* Adds an element of order 1 or 2, whose nodes count from 0 and come in the order that VTK, XDMF and Abaqus share. */
PetscErrorCode StenfitListingAddElement(StenfitListing *listing, StenfitElement element, int count,
                                        const PetscReal nodes[]);
/* Whether a shape has an element of order 1 or 2 with that many nodes. */
bool StenfitShapeHasNodes(StenfitShape shape, PetscInt64 count);
/* The highest dimension that has elements. */
int StenfitListingDimension(const StenfitListing *listing);
/* Of elements with the same corners it keeps the first, and gives that the groups of all. */
PetscErrorCode StenfitListingMergeRepeats(StenfitListing *listing);
/* Completes the input. Unless it is NULL, `vertex_of_node` gets an array with -1 for each node that was dropped. */
PetscErrorCode StenfitListingFinish(StenfitListing *listing, PetscInt **vertex_of_node);
PetscErrorCode StenfitListingReset(StenfitListing *listing);

/* ---- data.c ---- */

/* Finds or adds the columns of an array, which start as NaN. Gives NULL for one that is left out. */
PetscErrorCode StenfitListingGetColumns(StenfitListing *listing, const char name[], bool is_by_cell, int components,
                                        StenfitListingColumn *columns[STENFIT_MAX_COMPONENTS]);
/* Keeps an array with a row for each node or element number. */
PetscErrorCode StenfitListingAddData(StenfitListing *listing, const char name[], bool is_by_cell, bool is_integer,
                                     int components, const PetscReal values[]);
/* Whether an array of that name and width would be kept. */
bool StenfitListingWantsData(const char name[], PetscInt64 components);
PetscErrorCode StenfitListingMoveData(StenfitListing *listing, PetscInt node_count, const PetscInt vertex_of_node[]);

/* ---- tags.c ---- */

/* Fails if the groups or their combinations are too many. */
bool StenfitListingCheckGroups(StenfitListing *listing);
/* Puts the elements with `count` numbers from `first` on into the groups that an array of that name gives. */
PetscErrorCode StenfitListingTag(StenfitListing *listing, const char name[], PetscInt first, PetscInt count,
                                 const PetscReal tags[]);
/* Takes the groups from that column of the cells which holds tags, if one does. */
PetscErrorCode StenfitListingTakeTags(StenfitListing *listing);

/* ---- bends.c and marks.c ---- */

/* Notes the bends of an element from its corners and the nodes inside its edges, which come in Gmsh's order. */
PetscErrorCode StenfitListingAddBends(StenfitListing *listing, StenfitShape shape, int order, const PetscInt nodes[],
                                      bool *bulges);
PetscErrorCode StenfitListingMoveBends(StenfitListing *listing, const PetscInt vertex_of_node[]);
/* Moves the labelled elements of lower dimension to the input's marks. */
PetscErrorCode StenfitListingMoveMarks(StenfitListing *listing, const PetscInt vertex_of_node[]);
