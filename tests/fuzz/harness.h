/* What the fuzz targets of the mesh readers share. */
#pragma once

#include "io/read.h"

int LLVMFuzzerTestOneInput(const uint8_t bytes[], size_t size);

/* Aborts unless the parser gives either a message of one line or an input that the mesh layer can rely on. */
int FuzzParser(StenfitParser *parser, const uint8_t bytes[], size_t size);
