/* Small files of one rank: put together in memory, and then saved whole or not at all. */
#pragma once

#include "io/access.h"
#include "sys/failure.h"
#include <cJSON.h>

typedef struct {
  FILE *file;
  const char *filename;
  char *bytes; /* up to the last fflush() */
  size_t size;
} StenfitBuffer;

/* The buffer must stay in place until one of the next two. */
PetscErrorCode StenfitBufferOpen(StenfitBuffer *buffer, const char filename[]);
PetscErrorCode StenfitBufferSave(StenfitBuffer *buffer);
void StenfitBufferDiscard(StenfitBuffer *buffer);

PetscErrorCode StenfitWriteJson(const char filename[], const cJSON *json);
/* Allocates a file's contents with a terminator; NULL if it cannot be read. */
PetscErrorCode StenfitReadWholeFile(const char filename[], char **text);
/* Writes a CSV cell that a spreadsheet takes for text. */
void StenfitWriteCsvText(FILE *file, const char text[]);
