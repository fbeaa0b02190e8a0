/* Meshes and stencils that outlive a call. */
#include "binding.h"
#include "stencil/stencil.h"

typedef struct {
  const StenfitMeshSource *source;
  StenfitTakeFn *take;
  StenfitMesh mesh;
  StenfitStencil *stencil;
  PetscInt *vertices;
} Making;

/* A rank without any of the elements may not know their shape. */
static PetscErrorCode AddList(Making *making, MPI_Comm comm, const StenfitElementList *list)
{
  const bool is_solid = making->source->dim == 3 && !list->is_boundary;
  int64_t corners = list->count ? list->corners : 0;
  int shape = STENFIT_SHAPE_COUNT - 1;

  PetscFunctionBegin;
  PetscCall(StenfitReduce(comm, 1, MPI_INT64_T, MPI_MAX, &corners));
  if (!corners) PetscFunctionReturn(PETSC_SUCCESS);
  while (shape >= 0 && (StenfitShapes[shape].corner_count != corners || (shape == STENFIT_TETRAHEDRON && !is_solid)))
    shape--;
  bool is_wrong = shape < 0 || (list->count && list->corners != corners) ||
                  (StenfitShapes[shape].dim == making->source->dim) == list->is_boundary;
  PetscCall(StenfitAnyRank(comm, &is_wrong));
  StenfitRequire(!is_wrong, "elements with %" PRId64 " corners are no %s of a mesh in %" PRId64 "D", corners,
                 list->is_boundary ? "boundary" : "cells", making->source->dim);
  PetscCall(StenfitResize((size_t)(list->count * corners), sizeof(PetscInt), &making->vertices));
  for (int64_t k = 0; k < list->count * corners; k++)
    making->vertices[k] = (PetscInt)PetscClipInterval(list->vertices[k], -1, PETSC_INT_MAX);
  PetscCall(
      StenfitMeshAddElements(making->mesh, list->name, (StenfitShape)shape, (PetscInt)list->count, making->vertices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeMesh(MPI_Comm comm, void *arguments)
{
  Making *making = arguments;
  const StenfitMeshSource *source = making->source;

  PetscFunctionBegin;
  StenfitRequire(
      !source->dm || ((PetscObject)source->dm)->classid == DM_CLASSID,
      "petsc4py uses another PETSc than the one that stenfit was built with; install both for one PETSC_DIR");
  PetscCall(source->dm ? StenfitMeshCreateFromDM(source->dm, &making->mesh) : StenfitMeshCreate(comm, &making->mesh));
  if (source->filename) PetscCall(StenfitMeshLoad(making->mesh, source->filename));
  if (source->dim)
    PetscCall(StenfitMeshSetPoints(making->mesh, (PetscInt)source->dim, (PetscInt)source->count, source->points,
                                   source->normals));
  for (int64_t k = 0; k < source->list_count; k++) PetscCall(AddList(making, comm, &source->lists[k]));
  PetscCall(StenfitMeshSetFromOptions(making->mesh));
  PetscCall(StenfitMeshSetUp(making->mesh));
  PetscCall(StenfitStencilCreate(making->mesh, making->stencil));
  PetscCall(StenfitBindingGivePoints(making->mesh, 0, making->take));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int StenfitBindingCreateMesh(const StenfitCall *call, const StenfitMeshSource *source, StenfitTakeFn *take,
                             StenfitStencil *holder)
{
  Making making = {.source = source, .take = take, .stencil = holder};
  const int status = StenfitBindingRun(call, false, MakeMesh, &making);

  (void)StenfitMeshDestroy(&making.mesh);
  (void)PetscFree(making.vertices);
  return status;
}

static PetscErrorCode MakeStencil(MPI_Comm comm, void *arguments)
{
  const Making *making = arguments;

  PetscFunctionBegin;
  (void)comm;
  PetscCall(StenfitStencilCreate(making->mesh, making->stencil));
  PetscCall(StenfitStencilSetFromOptions(*making->stencil));
  PetscCall(StenfitStencilSetUp(*making->stencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int StenfitBindingCreateStencil(const StenfitCall *call, StenfitStencil holder, StenfitStencil *stencil)
{
  return StenfitBindingRun(call, false, MakeStencil, &(Making){.mesh = holder->mesh, .stencil = stencil});
}
