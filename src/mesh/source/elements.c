/* Lists of elements. */
#include "mesh/input.h"

PetscErrorCode StenfitElementsReserve(StenfitElements *elements, PetscInt64 count, PetscInt width)
{
  const PetscInt old_width = elements->width;

  PetscFunctionBegin;
  width = PetscMax(width, old_width);
  if (count <= elements->capacity && width == old_width) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitReserve(count, sizeof(StenfitElement), &elements->capacity, &elements->items));
  PetscCall(StenfitResize((size_t)elements->capacity * width, sizeof(PetscInt), &elements->vertices));
  elements->width = width;
  for (PetscInt k = elements->count - 1; width > old_width && k >= 0; k--) {
    const PetscInt *old = elements->vertices + (size_t)k * old_width;
    for (PetscInt c = width - 1; c >= 0; c--) StenfitElementVertices(elements, k)[c] = old[c < old_width ? c : 0];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitElementsAdd(StenfitElements *elements, StenfitElement element, const PetscInt vertices[])
{
  const int corners = StenfitShapes[element.shape].corner_count;

  PetscFunctionBegin;
  if (elements->count == elements->capacity || corners > elements->width)
    PetscCall(StenfitElementsReserve(elements, (PetscInt64)elements->count + 1, corners));
  PetscInt *row = StenfitElementVertices(elements, elements->count);
  for (PetscInt c = 0; c < elements->width; c++) row[c] = vertices[c < corners ? c : 0];
  elements->items[elements->count++] = element;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitElementsAgree(MPI_Comm comm, StenfitElements *elements, PetscInt64 *total)
{
  PetscInt width = PetscMax(elements->width, 1);

  PetscFunctionBegin;
  PetscCall(StenfitReduce(comm, 1, MPIU_INT, MPI_MAX, &width));
  PetscCall(StenfitElementsReserve(elements, elements->count, width));
  if (total) {
    *total = elements->count;
    PetscCall(StenfitReduce(comm, 1, MPIU_INT64, MPI_SUM, total));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitElementsFetch(const StenfitElements *elements, PetscLayout layout, size_t size, const void *owned,
                                    void *values)
{
  void **address = values;
  PetscInt count = 0;

  PetscFunctionBegin;
  PetscCall(PetscIntCast((PetscInt64)elements->count * elements->width, &count));
  *address = NULL;
  PetscCall(StenfitResize((size_t)count, size, address));
  PetscCall(StenfitFetch(layout, size, owned, count, elements->vertices, *address));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitElementsSelect(const StenfitElements *elements, PetscInt count, const PetscInt chosen[],
                                     StenfitElements *selection)
{
  PetscFunctionBegin;
  *selection = (StenfitElements){0};
  PetscCall(StenfitElementsReserve(selection, count, elements->width));
  for (PetscInt k = 0; k < count; k++)
    PetscCall(StenfitElementsAdd(selection, elements->items[chosen[k]], StenfitElementVertices(elements, chosen[k])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitElementsReset(StenfitElements *elements)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(elements->items));
  PetscCall(PetscFree(elements->vertices));
  *elements = (StenfitElements){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitElementsAddFaces(const StenfitElements *cells, const bool is_chosen[], StenfitElements *faces)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < cells->count; k++) {
    const StenfitShapeInfo *info = &StenfitShapes[cells->items[k].shape];
    const PetscInt *vertices = StenfitElementVertices(cells, k);
    int chosen = 0;
    for (int c = 0; c < info->corner_count; c++) chosen += is_chosen[vertices[c]];
    for (int f = 0; chosen >= info->dim && f < info->face_count; f++) {
      PetscInt corners[4] = {0};
      int count = 0;
      while (count < info->faces[f].count && is_chosen[corners[count] = vertices[info->faces[f].corners[count]]])
        count++;
      if (count == info->faces[f].count)
        PetscCall(StenfitElementsAdd(faces, (StenfitElement){.shape = StenfitFacetShape(count)}, corners));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
