/* A host's own arrays as the source of a mesh. */
#include "mesh/mesh.h"

PetscErrorCode StenfitMeshSetPoints(StenfitMesh mesh, PetscInt dim, PetscInt count, const PetscReal coordinates[],
                                    const PetscReal normals[])
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshBeginSource(mesh, "the mesh", true));
  PetscValidLogicalCollectiveInt(mesh, dim, 2);
  if (count) PetscAssertPointer(coordinates, 4);
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  StenfitInput *input = &mesh->input;
  PetscCheck(dim >= 1 && dim <= 3, comm, PETSC_ERR_ARG_OUTOFRANGE, "a mesh has 1 to 3 dimensions, not %" PetscInt_FMT,
             dim);
  PetscCheck(count >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "the number of points is negative");
  input->frame.dim = dim;
  input->frame.has_normals = normals != NULL;
  PetscCall(StenfitAnyRank(comm, &input->frame.has_normals));
  input->count = count;
  PetscCall(StenfitLayoutCreate(comm, count, &input->layout));
  PetscCall(PetscCalloc1(count, &input->x));
  if (input->frame.has_normals) PetscCall(PetscCalloc1(count, &input->normals));
  for (PetscInt v = 0; v < count; v++) {
    Widen(dim, coordinates + (size_t)v * dim, input->x[v]);
    if (normals) Widen(dim, normals + (size_t)v * dim, input->normals[v]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshAddElements(StenfitMesh mesh, const char name[], StenfitShape shape, PetscInt count,
                                      const PetscInt vertices[])
{
  StenfitElement element = {.shape = shape};
  StenfitFault fault = {0};
  PetscInt group;

  PetscFunctionBegin;
  PetscCall(StenfitMeshCheckOpen(mesh));
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  StenfitInput *input = &mesh->input;
  PetscCheck(input->layout, comm, PETSC_ERR_ORDER, "call StenfitMeshSetPoints() before StenfitMeshAddElements()");
  PetscCheck((unsigned)shape < STENFIT_SHAPE_COUNT && StenfitShapes[shape].dim <= input->frame.dim, comm,
             PETSC_ERR_ARG_OUTOFRANGE, "shape %d does not fit a mesh in %" PetscInt_FMT "D", (int)shape,
             input->frame.dim);
  const StenfitShapeInfo *info = &StenfitShapes[shape];
  const bool is_cell = info->dim == input->frame.dim;
  PetscCheck(name || is_cell || shape == STENFIT_SEGMENT, comm, PETSC_ERR_ARG_NULL, "a boundary needs a name");
  for (size_t k = 0; k < (size_t)PetscMax(count, 0) * info->corner_count; k++)
    if (vertices[k] < 0 || vertices[k] >= input->layout->N)
      StenfitFaultSet(&fault, PETSC_ERR_ARG_OUTOFRANGE,
                      "a %s has vertex %" PetscInt_FMT ", but there are only %" PetscInt_FMT " points", info->name,
                      vertices[k], input->layout->N);
  PetscCall(StenfitFaultRaise(comm, &fault));
  if (name) {
    PetscCall(StenfitGroupsFind(&input->groups, info->dim, -1, name, &group));
    PetscCall(StenfitLabelAdd(&input->groups, group, &element.label));
  }
  StenfitElements *list = is_cell ? &input->cells : name ? &input->marks : &input->edges;
  for (PetscInt k = 0; k < count; k++)
    PetscCall(StenfitElementsAdd(list, element, vertices + (size_t)k * info->corner_count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
