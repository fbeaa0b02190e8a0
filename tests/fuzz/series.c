/* The index of a series, as a restarted run reads it. */
#include "harness.h"
#include "io/output.h"

int LLVMFuzzerTestOneInput(const uint8_t bytes[], size_t size)
{
  static const StenfitOutputFormat format = {".pvd", NULL, "<DataSet timestep=\""};
  char filename[] = "run.pvd";
  struct _p_StenfitOutput output = {.format = &format, .filename = filename};
  StenfitFault fault = {0};
  StenfitText text = {0};

  if (StenfitTextAppend(&text, bytes, size) || StenfitSeriesParse(&output, text.bytes, 1, &fault)) abort();
  for (PetscInt k = 0; !fault.code && k < output.frames.count; k++)
    if (!(StenfitSeriesTime(&output, output.frames.items[k]) < 1.001)) abort();
  if (StenfitStringsReset(&output.frames) || StenfitTextReset(&text)) abort();
  return 0;
}
