/* Time series: a file for each frame, and an index with a line for each. The index is replaced once a frame is whole,
   so a series can be opened at any moment. */
#include "output.h"

StenfitPath StenfitSeriesPath(StenfitOutput output, PetscInt frame)
{
  const int stem = (int)(strlen(output->filename) - strlen(output->format->extension));
  StenfitPath path;

  (void)snprintf(path.text, sizeof(path.text), "%.*s_%04" PetscInt_FMT "%s", stem, output->filename, frame,
                 output->format->frame_extension);
  return path;
}

PetscErrorCode StenfitSeriesAppendName(StenfitOutput output, PetscInt frame, StenfitText *text)
{
  const StenfitPath path = StenfitSeriesPath(output, frame);
  const char *slash = strrchr(path.text, '/');

  return StenfitTextAppendXML(text, slash ? slash + 1 : path.text);
}

PetscErrorCode StenfitSeriesAdd(StenfitOutput output, const char head[], StenfitText *line, const char tail[])
{
  StenfitText index = {0};
  StenfitSink sink;

  PetscFunctionBegin;
  PetscCall(StenfitStringsAdd(&output->frames, line->bytes));
  PetscCall(StenfitTextReset(line));
  PetscCall(StenfitSinkOpen(output->mesh, output->filename, &sink));
  PetscCall(StenfitTextPrint(&index, "<?xml version=\"1.0\"?>\n%s\n", head));
  for (PetscInt k = 0; !sink.rank && k < output->frames.count; k++)
    PetscCall(StenfitTextPrint(&index, "%s\n", output->frames.items[k]));
  PetscCall(StenfitTextPrint(&index, "%s\n", tail));
  PetscCall(StenfitSinkWriteOnce(&sink, &index));
  PetscCall(StenfitSinkClose(&sink));
  PetscFunctionReturn(PETSC_SUCCESS);
}
