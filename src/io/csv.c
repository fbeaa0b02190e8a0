/* Tables of results: a header, then the coordinates and fields of each vertex with all their digits. */
#include "output.h"

/* A name is quoted if it holds a separator, and marked as text if a spreadsheet would take it for a formula. */
static PetscErrorCode AppendName(StenfitText *text, const char name[])
{
  const char *quote = strpbrk(name, ",;\"\t\r\n") ? "\"" : "";

  PetscFunctionBegin;
  PetscCall(StenfitTextPrint(text, ",%s%s", quote, strspn(name, "=+-@\t\r") ? "'" : ""));
  for (; *name; name++) PetscCall(StenfitTextPrint(text, "%s%c", *name == '"' ? "\"" : "", *name));
  PetscCall(StenfitTextPrint(text, "%s", quote));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitWriteCSV(StenfitOutput output, const StenfitState *state)
{
  const StenfitInput *input = &output->mesh->input;
  const StenfitFrame *frame = &input->frame;
  StenfitText text = {0};
  StenfitAtomicFile atomic;

  PetscFunctionBegin;
  PetscCall(StenfitAtomicFileOpen(output->mesh, output->filename, &atomic));
  for (PetscInt k = 0; k < frame->dim; k++)
    PetscCall(StenfitTextPrint(&text, "%s%c", k ? "," : "", "xyz"[frame->axis[k]]));
  for (PetscInt f = 0; f < state->count; f++) PetscCall(AppendName(&text, state->names[f]));
  for (PetscInt k = 0; k < state->vector_count * frame->dim; k++)
    PetscCall(
        StenfitTextPrint(&text, ",%s_%c", state->vectors[k / frame->dim].name, "xyz"[frame->axis[k % frame->dim]]));
  PetscCall(StenfitTextAppend(&text, "\n", 1));
  PetscCall(StenfitAtomicFileWriteOnce(&atomic, &text));
  for (PetscInt v = 0; v < input->count; v++) {
    for (PetscInt k = 0; k < frame->dim; k++) PetscCall(StenfitTextPrint(&text, "%.17g,", input->x[v][k]));
    for (PetscInt f = 0; f < state->count; f++)
      PetscCall(StenfitTextPrint(&text, "%.17g,", state->values[(size_t)f * input->count + v]));
    for (PetscInt k = 0; k < state->vector_count * frame->dim; k++)
      PetscCall(StenfitTextPrint(&text, "%.17g,",
                                 state->vectors[k / frame->dim].at_vertices[v][frame->axis[k % frame->dim]]));
    text.bytes[text.size - 1] = '\n';
  }
  PetscCall(StenfitAtomicFileWriteEach(&atomic, &text));
  PetscCall(StenfitAtomicFileClose(&atomic));
  PetscFunctionReturn(PETSC_SUCCESS);
}
