/* The state of the reader of Abaqus input files, which CalculiX shares. */
#pragma once

#include "io/listing/listing.h"

/* A keyword's line, and the lines of data up to the next. */
typedef struct {
  char name[24]; /* in capitals and without spaces */
  const char *line, *data, *end;
  bool is_in_part, is_beside_part; /* the second: in the assembly, but not in its instance */
} AbaqusCard;

/* From this place on, the text is that of a file from a line on. */
typedef struct {
  size_t start, line;
  PetscInt file;
} AbaqusOrigin;

typedef enum { ABAQUS_NODES, ABAQUS_ELEMENTS, ABAQUS_SURFACE, ABAQUS_MATERIAL } AbaqusKind;

/* Members are nodes or elements by their places. Those of a surface are faces: the element's place times
   ABAQUS_FACES, plus the face. */
typedef struct {
  AbaqusKind kind;
  char *name;
  bool is_in_part, is_internal;
  PetscInt count, capacity;
  PetscInt64 *members;
} AbaqusSet;

enum {
  ABAQUS_WHOLE = 6,
  ABAQUS_FREE,
  ABAQUS_FACES
}; /* after the faces proper: the element, and those on the outside */

typedef struct {
  StenfitListing listing;
  StenfitText text; /* with the included files in their places, and without comments */
  StenfitStrings files;
  PetscInt origin_count, origin_capacity, card_count, card_capacity;
  AbaqusOrigin *origins;
  AbaqusCard *cards;
  StenfitPhrase instance;

  PetscHMapI places[2]; /* of the nodes and the elements, by their numbers */
  PetscInt element_count, element_capacity;
  struct AbaqusElement {
    int dim;
    PetscInt index;
  } * elements;
  PetscInt set_count, set_capacity;
  AbaqusSet *sets;
} AbaqusReader;

/* ---- deck.c ---- */

/* Fills the text and the cards. */
PetscErrorCode StenfitAbaqusSplit(AbaqusReader *reader, StenfitText *text);
/* Records a fault at a place in the text. Returns false. */
bool StenfitAbaqusFail(AbaqusReader *reader, const char *place, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
/* The value of a parameter, without quotes. Its start is NULL if the line has no such parameter. */
StenfitSpan StenfitAbaqusParameter(const char line[], const char name[]);
/* Takes the next line of a card's data, starting from `*next`; false at their end or after a fault. */
bool StenfitAbaqusNextLine(const AbaqusReader *reader, const AbaqusCard *card, const char **next, StenfitSpan *line);
/* Takes the next field of a line, without quotes; false once none is left. */
bool StenfitAbaqusNextField(StenfitSpan *line, StenfitSpan *field);
/* NaN if the field is no number. */
PetscReal StenfitAbaqusReal(StenfitSpan field);
/* The number of a node or an element; 0 after a fault. */
PetscInt StenfitAbaqusNumber(AbaqusReader *reader, StenfitSpan field);

/* ---- sets.c ---- */

/* Finds or adds the set that a card's parameter names, or gives NULL. It stays in place until the next call. */
PetscErrorCode StenfitAbaqusGetSet(AbaqusReader *reader, const AbaqusCard *card, const char parameter[],
                                   AbaqusKind kind, AbaqusSet **set);
PetscErrorCode StenfitAbaqusSetAdd(AbaqusSet *set, PetscInt64 member);
/* Sorts the members and drops repeats. */
PetscErrorCode StenfitAbaqusSetTidy(AbaqusSet *set);
/* Reads a card if it defines a set, a surface or a section. */
PetscErrorCode StenfitAbaqusReadSet(AbaqusReader *reader, const AbaqusCard *card);

/* ---- groups.c ---- */

/* Turns the sets into groups of the listing. */
PetscErrorCode StenfitAbaqusMakeGroups(AbaqusReader *reader);
