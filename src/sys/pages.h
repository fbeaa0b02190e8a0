#pragma once

#include <stddef.h>

/* For memory that is about to be filled: mapping its small pages one by one would take as long as the work. */
void StenfitAskForHugePages(void *memory, size_t bytes);
