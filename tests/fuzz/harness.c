#include "harness.h"
#undef NDEBUG
#include <assert.h>

static void CheckElements(const StenfitInput *input, const StenfitElements *elements, bool are_cells)
{
  for (PetscInt k = 0; k < elements->count; k++) {
    const int dim = StenfitShapes[elements->items[k].shape].dim;
    assert(are_cells ? dim == input->frame.dim : dim < input->frame.dim);
    assert(elements->items[k].label >= !are_cells && elements->items[k].label < input->groups.label_count);
    for (PetscInt c = 0; c < elements->width; c++)
      assert(StenfitElementVertices(elements, k)[c] >= 0 && StenfitElementVertices(elements, k)[c] < input->count);
  }
}

static void CheckInput(const StenfitInput *input)
{
  assert(input->frame.dim >= 1 && input->frame.dim <= 3 && input->count >= 2);
  assert(input->columns.count + input->cell_columns.count <= STENFIT_MAX_COLUMNS &&
         input->groups.count <= STENFIT_MAX_GROUPS);
  for (PetscInt v = 0; v < input->count; v++) {
    assert(isfinite(Length(input->x[v])));
    assert(!input->frame.has_normals || isfinite(Length(input->normals[v])));
    assert(!input->frame.period_count || input->master[input->master[v]] == input->master[v]);
  }
  for (PetscInt k = 0; k < input->bends.count; k++) {
    const StenfitBend *bend = &input->bends.items[k];
    assert(bend->ends[0] >= 0 && bend->ends[0] < bend->ends[1] && bend->ends[1] < input->count);
    assert(isfinite(Length(bend->offset)) && (input->frame.dim == 3 || bend->offset[2] == 0));
  }
  for (PetscInt k = 0; input->cell_columns.count && k < input->cells.count; k++)
    assert(input->cells.items[k].number >= 1 && input->cells.items[k].number <= input->row_count);
  CheckElements(input, &input->cells, true);
  CheckElements(input, &input->marks, false);
}

int FuzzParser(StenfitParser *parser, const uint8_t bytes[], size_t size)
{
  StenfitInput input = {0};
  StenfitFault fault = {0};
  StenfitText text = {0};

  PetscErrorCode error = StenfitInputReset(&input, "input") || StenfitTextAppend(&text, bytes, size);
  error = error || parser(&text, &input, &fault);
  if (fault.code) assert(fault.code == PETSC_ERR_USER_INPUT && !strpbrk(fault.text, "\r\n"));
  else CheckInput(&input);
  error = error || StenfitInputReset(&input, "") || StenfitTextReset(&text);
  assert(!error);
  return 0;
}
