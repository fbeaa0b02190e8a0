/* What a mesh tells its users. */
#include "mesh.h"
#include "sys/options.h"
#include "sys/span.h"
#include <petscviewer.h>

PetscErrorCode StenfitMeshGetDimension(StenfitMesh mesh, PetscInt *dim)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  *dim = mesh->dim;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetStrings(const StenfitStrings *list, PetscInt *count, const char *const *names[])
{
  if (count) *count = list->count;
  if (names) *names = (const char *const *)list->items;
  return PETSC_SUCCESS;
}

PetscErrorCode StenfitMeshGetBoundaries(StenfitMesh mesh, PetscInt *count, const char *const *names[])
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  PetscCall(GetStrings(&mesh->boundaries, count, names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshGetRegions(StenfitMesh mesh, PetscInt *count, const char *const *names[])
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  PetscCall(GetStrings(&mesh->regions, count, names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVec(StenfitMesh mesh, PetscInt count, PetscInt components, Vec *vec)
{
  PetscFunctionBegin;
  PetscCall(VecCreate(PetscObjectComm((PetscObject)mesh), vec));
  PetscCall(VecSetSizes(*vec, count * components, PETSC_DETERMINE));
  PetscCall(VecSetBlockSize(*vec, components));
  PetscCall(VecSetOptionsPrefix(*vec, ((PetscObject)mesh)->prefix));
  PetscCall(VecSetFromOptions(*vec));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCreateVec(StenfitMesh mesh, PetscInt components, Vec *vec)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  PetscCall(CreateVec(mesh, mesh->local.owned, components, vec));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector of the first `components` of every `stride` values. */
static PetscErrorCode CreateCopy(StenfitMesh mesh, PetscInt components, PetscInt stride, const PetscReal from[],
                                 Vec *vec)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(CreateVec(mesh, mesh->local.owned, components, vec));
  PetscCall(VecGetArrayWrite(*vec, &values));
  for (PetscInt v = 0; v < mesh->local.owned; v++)
    for (PetscInt c = 0; c < components; c++) values[v * components + c] = from[(size_t)v * stride + c];
  PetscCall(VecRestoreArrayWrite(*vec, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCreateCoordinates(StenfitMesh mesh, Vec *coordinates)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  PetscCall(CreateCopy(mesh, mesh->dim, 3, (const PetscReal *)mesh->local.x, coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCreateVolumes(StenfitMesh mesh, Vec *volumes)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  PetscCall(CreateCopy(mesh, 1, 1, mesh->local.volumes, volumes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCreateInputScatter(StenfitMesh mesh, Vec *input, VecScatter *scatter)
{
  IS sources;
  Vec ordered;

  PetscFunctionBegin;
  PetscCall(StenfitMeshCreateVec(mesh, 1, &ordered));
  PetscCall(CreateVec(mesh, mesh->input.count, 1, input));
  PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)mesh), mesh->input.count, mesh->global_of_input,
                            PETSC_COPY_VALUES, &sources));
  PetscCall(VecScatterCreate(ordered, sources, *input, NULL, scatter));
  PetscCall(ISDestroy(&sources));
  PetscCall(VecDestroy(&ordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCheckVec(StenfitMesh mesh, Vec vec, PetscInt components)
{
  StenfitFault fault = {0};
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(vec, &count));
  if (count != components * mesh->local.owned)
    StenfitFaultSet(&fault, PETSC_ERR_ARG_SIZ,
                    "a Vec has %" PetscInt_FMT " entries on a rank that owns %" PetscInt_FMT
                    " vertices with %" PetscInt_FMT " values each; create it with StenfitMeshCreateVec()",
                    count, mesh->local.owned, components);
  PetscCall(StenfitFaultRaise(PetscObjectComm((PetscObject)mesh), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raw bends have not been used yet. */
static PetscErrorCode ViewBends(const StenfitBends *bends, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (!bends->total || bends->are_raw) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  curved: %s\n",
      bends->are_fitted ? "the surface is fitted to its vertices; -mesh_curved false keeps edges straight"
                        : "the surface follows the file's higher-order nodes"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshView(StenfitMesh mesh, PetscViewer viewer)
{
  PetscBool is_ascii;
  PetscMPIInt ranks = 0;
  char list[1024], escaped[1024];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mesh, STENFIT_MESH_CLASSID, 1);
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(comm, &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_ascii));
  if (!is_ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (!mesh->is_set_up) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "StenfitMesh: not set up\n"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const StenfitGeometry *local = &mesh->local;
  PetscCall(PetscSFSetUp(local->ghost_sf));
  PetscCall(PetscSFGetRootRanks(local->ghost_sf, &ranks, NULL, NULL, NULL, NULL));
  PetscInt most[4] = {local->owned, -local->owned, local->count - local->owned, ranks};
  PetscCall(StenfitReduce(comm, 4, MPIU_INT, MPI_MAX, most));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "StenfitMesh: %s, %" PetscInt_FMT "D, %" PetscInt_FMT " vertices, %" PetscInt64_FMT " cells\n",
      StenfitEscape(mesh->input.frame.source, sizeof(escaped), escaped), mesh->dim, mesh->layout->N, mesh->cell_count));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "  per rank: %" PetscInt_FMT " to %" PetscInt_FMT " vertices, up to %" PetscInt_FMT
                                   " ghosts from up to %" PetscInt_FMT " ranks\n",
                                   -most[1], most[0], most[2], most[3]));
  (void)StenfitJoin(mesh->boundaries.count, (const char *const *)mesh->boundaries.items, sizeof(list), list);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  boundaries: %s\n", StenfitEscape(list, sizeof(escaped), escaped)));
  PetscCall(ViewBends(&mesh->input.bends, viewer));
  PetscCall(StenfitMeshViewSeams(mesh, viewer));
  if (local->partners) PetscCall(StenfitMeshViewSector(mesh, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
