#include "harness.h"
#include "io/sheet.h"

int LLVMFuzzerTestOneInput(const uint8_t bytes[], size_t size)
{
  StenfitFault fault = {0};
  StenfitSheet sheet = {0};
  StenfitText text = {0};

  if (StenfitTextAppend(&text, bytes, size) || StenfitParseSheet("input", &text, &sheet, &fault)) abort();
  const size_t width = (size_t)sheet.names.count;
  if (fault.code ? strpbrk(fault.text, "\r\n") != NULL : sheet.row_count < 2 || width < 2) abort();
  for (size_t row = 1; !fault.code && row < (size_t)sheet.row_count; row++)
    if (!(sheet.values[row * width] > sheet.values[(row - 1) * width])) abort();
  if (StenfitSheetReset(&sheet) || StenfitTextReset(&text)) abort();
  return 0;
}
