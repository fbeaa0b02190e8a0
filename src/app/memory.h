#pragma once

/* Makes the C library reuse freed memory and back it with huge pages. Page faults are otherwise a third of a short
   run. This is the command's choice to make, not the library's. */
void TuneAllocator(void);
