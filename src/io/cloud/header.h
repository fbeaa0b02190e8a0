/* The first lines of a cloud file. */
#pragma once

#include "io/delimited.h"

enum { STENFIT_ROLE_X = 0, STENFIT_ROLE_NX = 3, STENFIT_ROLE_BOUNDARY = 6, STENFIT_ROLE_DATA, STENFIT_ROLE_NONE };

/* What the columns of a cloud file are. */
typedef struct {
  int count;
  StenfitItem names[STENFIT_MAX_FIELDS];
  int roles[STENFIT_MAX_FIELDS];
  int role_counts[STENFIT_ROLE_NONE + 1];
  bool is_implied; /* the file has no header */
} StenfitCloudHeader;

/* Finds the delimiter and the header of a table that is at the start of its text, and leaves it before the points. */
bool StenfitCloudFindHeader(const char filename[], StenfitDelimited *table, StenfitCloudHeader *header,
                            StenfitFault *fault);
