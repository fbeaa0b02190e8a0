/* The seam of a sector. Its facets get marks of their own, in a group without a name, which every refinement hands on.
 */
#include "gmsh.h"

/* A link's map along the mesh's axes. */
static StenfitRotation MapOf(const StenfitFrame *frame, const GmshLink *link)
{
  StenfitRotation map = {0};

  for (int a = 0; a < 3; a++) {
    map.offset[a] = link->map.offset[frame->axis[a]];
    for (int b = 0; b < 3; b++) map.matrix[a][b] = link->map.matrix[frame->axis[a]][frame->axis[b]];
  }
  return map;
}

/* A mirror image is a way to get a symmetric mesh, and no period. */
static bool IsRotation(PetscInt dim, const StenfitRotation *map)
{
  const PetscReal(*rows)[3] = map->matrix;
  PetscReal normal[3];

  for (int a = 0; a < 3; a++)
    for (int b = 0; b <= a; b++)
      if (!(fabs(Dot(rows[a], rows[b]) - (a == b)) < StenfitGmshSeamTolerance)) return false;
  Cross(rows[0], rows[1], normal);
  return (dim == 2 ? normal[2] : Dot(normal, rows[2])) > 0;
}

bool StenfitGmshMaps(const GmshReader *reader, const StenfitRotation *rotation, const GmshLink *link, int from)
{
  PetscReal(*x)[3] = reader->input->x, image[3], miss = 0, span = 0;

  for (PetscInt k = link->first; k < link->first + link->count; k++) {
    StenfitRotate(rotation, x[reader->pairs[k][from]], image);
    AddScaled(-1, x[reader->pairs[k][1 - from]], image);
    miss = PetscMax(miss, Length(image));
    span = PetscMax(span, Length(x[reader->pairs[k][0]]) + Length(rotation->offset));
  }
  return miss <= StenfitGmshSeamTolerance * span;
}

/* A link between points may have any map that leads around the seams, or none. */
bool StenfitGmshIsSeam(const GmshReader *reader, const GmshLink *link)
{
  const StenfitFrame *frame = &reader->input->frame;

  return frame->rotation.label &&
         ((link->is_turned && link->dim < frame->dim - 1) || StenfitGmshMaps(reader, &frame->rotation, link, 0) ||
          StenfitGmshMaps(reader, &frame->rotation, link, 1));
}

/* Keeps the faces that the list has once. */
static PetscErrorCode AddOuterFaces(const StenfitElements *faces, PetscInt label, StenfitElements *marks)
{
  PetscInt *order;
  uint64_t *keys;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(faces->count + 1, &keys));
  for (PetscInt k = 0; k < faces->count; k++)
    for (int c = 0; c < StenfitElementCorners(faces, k); c++)
      keys[k] += StenfitScramble((uint64_t)StenfitElementVertices(faces, k)[c]);
  PetscCall(StenfitSortKeys(faces->count, keys, &order));
  for (PetscInt k = 0; k < faces->count; k++)
    if ((!k || keys[k] != keys[k - 1]) && (k + 1 == faces->count || keys[k] != keys[k + 1]))
      PetscCall(StenfitElementsAdd(marks, (StenfitElement){faces->items[order[k]].shape, label, 0},
                                   StenfitElementVertices(faces, order[k])));
  PetscCall(PetscFree(keys));
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Side 0 is the one that the rotation starts from. */
static PetscErrorCode MarkSide(GmshReader *reader, int side, bool is_on_side[])
{
  StenfitInput *input = reader->input;
  StenfitElements faces = {0};

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(is_on_side, input->count));
  for (const GmshLink *link = reader->links; link < reader->links + reader->link_count; link++) {
    const int from = StenfitGmshMaps(reader, &input->frame.rotation, link, 1);
    if (!from && !StenfitGmshMaps(reader, &input->frame.rotation, link, 0)) continue;
    for (PetscInt k = link->first; k < link->first + link->count; k++) is_on_side[reader->pairs[k][from ^ side]] = true;
  }
  PetscCall(StenfitElementsAddFaces(&input->cells, is_on_side, &faces));
  PetscCall(AddOuterFaces(&faces, input->frame.rotation.label, &input->marks));
  PetscCall(StenfitElementsReset(&faces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGmshMarkRotation(GmshReader *reader)
{
  StenfitInput *input = reader->input;
  StenfitRotation *rotation = &input->frame.rotation;
  const PetscInt dim = input->frame.dim, mark_count = input->marks.count;
  PetscInt group, label = 0;
  bool *is_on_side;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < reader->link_count && input->marks.count == mark_count; k++) {
    const GmshLink *link = &reader->links[k];
    *rotation = MapOf(&input->frame, link);
    if (dim == 1 || link->dim != dim - 1 || !link->count || !link->is_turned || !IsRotation(dim, rotation)) continue;
    PetscCall(StenfitGroupsFind(&input->groups, dim - 1, -1, "", &group));
    PetscCall(StenfitLabelAdd(&input->groups, group, &label));
    rotation->label = label;
    PetscCall(PetscMalloc1(input->count, &is_on_side));
    for (int side = 0; side < 2; side++) PetscCall(MarkSide(reader, side, is_on_side));
    PetscCall(PetscFree(is_on_side));
  }
  if (input->marks.count == mark_count) *rotation = (StenfitRotation){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
