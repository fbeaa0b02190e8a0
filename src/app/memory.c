#define _DEFAULT_SOURCE
#include "memory.h"
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#if defined(__GLIBC__) && defined(MADV_HUGEPAGE) && !defined(__SANITIZE_ADDRESS__)
#include <malloc.h>

/* Whether address space that is never touched costs nothing. */
static bool CanReserve(void)
{
  struct rlimit space, data;
  FILE *policy = fopen("/proc/sys/vm/overcommit_memory", "r");
  const bool is_strict = !policy || fgetc(policy) == '2';

  if (policy) (void)fclose(policy);
  return !is_strict && !getrlimit(RLIMIT_AS, &space) && !getrlimit(RLIMIT_DATA, &data) &&
         space.rlim_cur == RLIM_INFINITY && data.rlim_cur == RLIM_INFINITY;
}

/* The heap is extended once, marked, and never trimmed. Past its end allocation goes on as usual. */
void TuneAllocator(void)
{
  const size_t page = (size_t)sysconf(_SC_PAGESIZE), size = (size_t)sysconf(_SC_PHYS_PAGES) / 2 * page;

  if (getenv("GLIBC_TUNABLES") || !CanReserve() || !mallopt(M_MMAP_MAX, 0) || !mallopt(M_TRIM_THRESHOLD, -1)) return;
  char *reserve = malloc(size);
  if (reserve) (void)madvise(reserve + (page - (uintptr_t)reserve % page), size - page, MADV_HUGEPAGE);
  free(reserve);
}
#else
void TuneAllocator(void)
{
}
#endif
