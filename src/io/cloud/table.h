/* Delimited text, as people and spreadsheets save it. */
#pragma once

#include "mesh/input.h"
#include "io/text.h"

enum { STENFIT_MAX_FIELDS = STENFIT_MAX_COLUMNS + 7 }; /* with coordinates, normals and boundary */

/* The bytes of a field, without the spaces and quotes around it. */
typedef struct {
  const char *text;
  size_t size;
} StenfitCell;

typedef struct {
  const char *next;
  size_t next_line;
  char delimiter; /* a space stands for any run of spaces and tabs */

  /* The row last read. Empty fields at its end are not counted. */
  size_t line;
  int count;
  StenfitCell cells[STENFIT_MAX_FIELDS];
  bool is_comment, is_too_long, has_open_quote;
} StenfitTable;

/* Reads the next row that is not empty, if there is one. A comment's mark is no part of its first field. */
bool StenfitTableNext(StenfitTable *table);

typedef struct {
  double value;
  char mark;           /* the decimal point or comma, or 0 */
  bool may_be_grouped; /* the mark could also separate thousands, as in 1,250 */
} StenfitNumber;

/* Whether a field is a number. NaN and infinity are. */
bool StenfitCellNumber(StenfitCell cell, StenfitNumber *number);
/* Replaces `text` by a field's text, with doubled quotes made single and line breaks made spaces. */
PetscErrorCode StenfitCellText(StenfitCell cell, StenfitText *text);

/* ---- header.c ---- */

enum { STENFIT_ROLE_X = 0, STENFIT_ROLE_NX = 3, STENFIT_ROLE_BOUNDARY = 6, STENFIT_ROLE_DATA, STENFIT_ROLE_NONE };

/* What the columns of a cloud file are. */
typedef struct {
  int count;
  StenfitCell names[STENFIT_MAX_FIELDS];
  int roles[STENFIT_MAX_FIELDS];
  int role_counts[STENFIT_ROLE_NONE + 1];
  bool is_implied; /* the file has no header */
} StenfitCloudHeader;

/* Finds the delimiter and the header of a table that is at the start of its text, and leaves it before the points. */
bool StenfitCloudFindHeader(const char filename[], StenfitTable *table, StenfitCloudHeader *header,
                            StenfitFault *fault);
