/* Files of one rank that appear whole or not at all. */
#pragma once

#include "parameters.h"
#include <cJSON.h>

typedef struct {
  FILE *file;
  Path path, temporary; /* no temporary name for a device, a pipe or a link */
} Draft;

PetscErrorCode DraftOpen(Draft *draft, const char filename[]);
/* Puts the file in its place, or removes it and fails if any write did. */
PetscErrorCode DraftClose(Draft *draft);
void DraftAbandon(Draft *draft);

PetscErrorCode WriteJson(const char filename[], const cJSON *json);
/* Allocates a file's contents with a terminator; NULL if it cannot be read. */
PetscErrorCode ReadWholeFile(const char filename[], char **text);
/* Writes a CSV cell that a spreadsheet takes for text. */
void WriteCsvText(FILE *file, const char text[]);
/* A file name with an ending added. */
Path PathWith(const char filename[], const char ending[]);
