/* The state of the Gmsh reader.

   The first fault ends the reading: after it every scan returns 0, so that a caller need only test for it in loops
   and before it uses a value as an index. */
#pragma once

#include "io/listing/listing.h"

typedef struct {
  PetscInt dim, first, count; /* its pairs of image and master */
  int entities[2];            /* likewise */
  bool has_map, is_turned;    /* the file gives a transform; that is no translation */
  StenfitRotation map;        /* from master to image, along the file's axes */
  bool was_short, was_empty;  /* the file left out some of its pairs, or all */
  bool is_copy;               /* it only says that Gmsh copied a mesh */
} GmshLink;

/* Nodes in a row that lie on one geometric entity, or elements that do, in the list of their dimension. */
typedef struct {
  int dim, entity;
  bool is_elements;
  PetscInt first, count;
} GmshRun;

/* A point, curve, surface or volume of the model. */
typedef struct {
  int dim;
  PetscInt first_bound, bound_count; /* the tags of the entities around it */
} GmshEntity;

typedef struct {
  int number;
  char *text;
} GmshName;

/* A section of data, which is read once the mesh is known. */
typedef struct {
  const char *start;
  bool is_by_cell;
} GmshData;

typedef struct {
  const char *start, *next, *end;
  char section[48];
  int version;    /* 22, 40 or 41 */
  int size_bytes; /* of a count in a binary file */
  bool is_binary; /* the file is; some of its sections are text all the same */
  bool in_binary, is_swapped;
  bool in_row; /* the next value must be on this line */
  StenfitInput *input;
  StenfitFault *fault;
  StenfitListing listing;

  PetscInt node_capacity, tag_capacity;
  uint64_t *tags;      /* of each node; ascending if the index is sparse */
  PetscInt *index;     /* the node of each tag below dense_end or, if that is 0, of each entry in tags */
  bool is_consecutive; /* the tags are 1, 2, 3 and so on, which needs no index */
  uint64_t dense_end;  /* one more than the highest tag */

  PetscHMapI entity_labels[4], physical_labels[4];
  PetscHMapI entity_places[4]; /* by tag; a piece of a partitioned entity has the place of the whole */
  PetscInt entity_count, entity_capacity, bound_count, bound_capacity;
  GmshEntity *entities;
  int *bounds;
  bool has_own_entities[4]; /* in version 2: some element's entity is more than a copy of its group's number */
  /* Of a partitioned mesh: the part of each entity of the highest dimension, and the parts that have any such entity,
     one in a group, and one with elements. Each of the three is 0 for none, the part's number, or -1 for several. */
  PetscHMapI entity_parts;
  uint64_t part_count;
  int listed_part, grouped_part, meshed_part;
  bool has_elements;
  PetscInt data_count, data_capacity;
  GmshData *data;

  PetscInt run_count, run_capacity;
  GmshRun *runs;
  PetscInt name_count, name_capacity;
  GmshName *names; /* that the file gives without a dimension */

  PetscInt link_count, link_capacity, pair_count, pair_capacity;
  GmshLink *links;
  PetscInt (*pairs)[2];
} GmshReader;

/* How closely the two sides of a seam must agree, relative to the period. */
static const PetscReal StenfitGmshSeamTolerance = 1e-6;

/* ---- scan.c ---- */

/* Records a fault at the current line or byte. */
void StenfitGmshFail(GmshReader *reader, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
void StenfitGmshSkipSpace(GmshReader *reader);
/* In text, the values between these two calls must fill one line. */
void StenfitGmshBeginRow(GmshReader *reader);
void StenfitGmshEndRow(GmshReader *reader);
/* Passes over a word of text, if it is next. */
bool StenfitGmshAccept(GmshReader *reader, const char word[]);
int StenfitGmshInt(GmshReader *reader);
int StenfitGmshDimension(GmshReader *reader);
uint64_t StenfitGmshSize(GmshReader *reader);
/* The number of a node or an element. */
uint64_t StenfitGmshTag(GmshReader *reader);
/* The number of items that follow, each of at least `values` numbers, if the rest of the file can hold them. */
PetscInt StenfitGmshCount(GmshReader *reader, int values, const char items[]);
double StenfitGmshReal(GmshReader *reader);

/* ---- The sections ---- */

PetscErrorCode StenfitGmshReadNames(GmshReader *reader);
PetscErrorCode StenfitGmshReadEntities(GmshReader *reader);
PetscErrorCode StenfitGmshReadPartitions(GmshReader *reader);
PetscErrorCode StenfitGmshReadNodes(GmshReader *reader);
PetscErrorCode StenfitGmshReadElements(GmshReader *reader);
PetscErrorCode StenfitGmshReadPeriodic(GmshReader *reader);

/* The rest of the line, without the quotes and spaces around it. */
PetscErrorCode StenfitGmshReadName(GmshReader *reader, StenfitText *name);
/* Adds a physical group to a label; number 0 is no group. */
PetscErrorCode StenfitGmshAddPhysical(GmshReader *reader, int dim, int number, PetscInt *label);
/* Notes that an entity has elements. */
PetscErrorCode StenfitGmshNoteMeshed(GmshReader *reader, int dim, int entity);
/* Fails if the elements are just one part of a split mesh. */
void StenfitGmshCheckWhole(GmshReader *reader);
/* Fails if the groups or their combinations are too many. */
void StenfitGmshCheckGroups(GmshReader *reader);
/* Prepares StenfitGmshFindNode(), which returns -1 for an unknown tag. */
PetscErrorCode StenfitGmshIndexNodes(GmshReader *reader);
PetscInt StenfitGmshFindNode(const GmshReader *reader, uint64_t tag);

/* Gives the names without a dimension to every group of their number. */
PetscErrorCode StenfitGmshApplyNames(GmshReader *reader);
/* Notes what lies on an entity, unless that is a volume. */
PetscErrorCode StenfitGmshAddRun(GmshReader *reader, GmshRun run);
/* Lists the input's model, still in the numbers of the nodes. */
PetscErrorCode StenfitGmshListModel(GmshReader *reader, int dim);
/* Adds the pairs of nodes that the links leave out. */
PetscErrorCode StenfitGmshCompleteLinks(GmshReader *reader, PetscInt dim);
/* Whether all pairs of a link are one translation apart. */
bool StenfitGmshFindShift(const GmshReader *reader, const GmshLink *link, PetscReal shift[3]);
/* Marks the facets of the first rotation between boundaries, if there is one. */
PetscErrorCode StenfitGmshMarkRotation(GmshReader *reader);
/* Whether a link is that rotation or its inverse. Like the last, it takes the links in the numbers of vertices. */
bool StenfitGmshIsSeam(const GmshReader *reader, const GmshLink *link);
/* Whether a map takes side `from` of each of a link's pairs onto the other. A pair on the axis is in either direction.
 */
bool StenfitGmshMaps(const GmshReader *reader, const StenfitRotation *rotation, const GmshLink *link, int from);
/* Reads the sections of data. One that is damaged is left out, with a warning. */
PetscErrorCode StenfitGmshReadData(GmshReader *reader);
/* Fills the input's periods and masters; vertex_of_node is -1 for a node that was dropped. */
PetscErrorCode StenfitGmshJoinPeriodic(GmshReader *reader, const PetscInt vertex_of_node[]);
