#define _DEFAULT_SOURCE /* NOLINT: for madvise() */
#include "pages.h"
#include <stdint.h>
#include <sys/mman.h>

void StenfitAskForHugePages(void *memory, size_t bytes)
{
#if defined(MADV_HUGEPAGE)
  const size_t page = 1 << 12, skipped = (uintptr_t)memory % page;

  /* With a part of its mapping alone, the array could no longer grow in place. */
  if (bytes >= 1 << 22) (void)madvise((char *)memory - skipped, bytes + skipped, MADV_HUGEPAGE);
#else
  (void)memory, (void)bytes;
#endif
}
