/* Time series: a file for each frame, and an index with a line for each. The index is replaced once a frame is whole,
   so a series can be opened at any moment. */
#include "output.h"

StenfitPath StenfitSeriesPath(const char filename[], PetscInt frame)
{
  StenfitPath path;

  (void)snprintf(path.text, sizeof(path.text), "%.*s_%04" PetscInt_FMT "%s", (int)(strrchr(filename, '.') - filename),
                 filename, frame, StenfitEndsWith(filename, ".pvd") ? ".vtu" : ".h5");
  return path;
}

PetscErrorCode StenfitSeriesAppendName(StenfitOutput output, PetscInt frame, StenfitText *text)
{
  return StenfitTextAppendXML(text, StenfitBaseName(StenfitSeriesPath(output->filename, frame).text));
}

PetscReal StenfitSeriesTime(StenfitOutput output, const char line[])
{
  const char *number = line + strlen(output->format->time_marker);
  char *end;
  const PetscReal time = StenfitParseReal(number, &end);

  return end > number && *end == '"' ? time : NAN;
}

PetscErrorCode StenfitSeriesAdd(StenfitOutput output, StenfitText *line)
{
  PetscFunctionBegin;
  PetscCall(StenfitStringsAdd(&output->frames, line->bytes));
  PetscCall(StenfitTextReset(line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSeriesWriteIndex(StenfitOutput output, StenfitText *index)
{
  StenfitAtomicFile atomic;

  PetscFunctionBegin;
  const PetscErrorCode error = StenfitAtomicFileOpen(output->mesh, output->filename, &atomic);
  PetscCall(error ? StenfitTextReset(index) : StenfitAtomicFileWriteOnce(&atomic, index));
  PetscCall(error);
  PetscCall(StenfitAtomicFileClose(&atomic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line must name the file that its place implies, or later frames would overwrite earlier ones. */
PetscErrorCode StenfitSeriesParse(StenfitOutput output, char index[], PetscReal end, StenfitFault *fault)
{
  const char *marker = output->format->time_marker;
  bool is_ours = !*index || strstr(index, marker);
  StenfitText name = {0};
  char *rest;

  PetscFunctionBegin;
  for (char *line = strtok_r(index, "\r\n", &rest); line && is_ours; line = strtok_r(NULL, "\r\n", &rest)) {
    line += strspn(line, " \t");
    if (strncmp(line, marker, strlen(marker)) != 0) continue;
    const PetscReal time = StenfitSeriesTime(output, line);
    if (time > end && !StenfitSameTime(time, end)) break;
    name.size = 0;
    PetscCall(StenfitSeriesAppendName(output, output->frames.count, &name));
    is_ours = isfinite(time) && strstr(line, name.bytes) && line[strlen(line) - 1] == '>';
    PetscCall(StenfitStringsAdd(&output->frames, line));
  }
  if (!is_ours)
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                    "cannot continue %s, which is not as Stenfit wrote it; remove it or choose another name",
                    output->filename);
  PetscCall(StenfitTextReset(&name));
  PetscFunctionReturn(PETSC_SUCCESS);
}
