#include "harness.h"

int LLVMFuzzerTestOneInput(const uint8_t bytes[], size_t size)
{
  return FuzzParser(StenfitParseAbaqus, bytes, size);
}
