/* The life cycle of a mesh. */
#include "mesh.h"
#include <petscviewer.h>

PetscErrorCode StenfitMeshCreate(MPI_Comm comm, StenfitMesh *mesh)
{
  StenfitMesh created;

  PetscFunctionBegin;
  PetscAssertPointer(mesh, 2);
  PetscCall(StenfitInitializePackage());
  PetscCall(PetscHeaderCreate(created, STENFIT_MESH_CLASSID, "StenfitMesh", "Distributed vertices", "Stenfit", comm,
                              StenfitMeshDestroy, StenfitMeshView));
  created->scale = 1;
  created->join_periodic = true;
  created->may_curve = true;
  *mesh = created;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResetGeometry(StenfitGeometry *local)
{
  void *arrays[] = {
      local->ghosts,    local->input_number, local->x,          local->data,        local->link_start, local->links,
      local->volumes,   local->link_normals, local->part_start, local->patch_start, local->parts,      local->patches,
      local->pins,      local->seams,        local->flat_start, local->flats,       local->bend_start, local->bends,
      local->originals, local->twins,        local->partners};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PetscFree(arrays[k]));
  PetscCall(StenfitCellDataReset(&local->by_cell));
  PetscCall(PetscHMapIDestroy(&local->ghost_index));
  PetscCall(PetscSFDestroy(&local->ghost_sf));
  *local = (StenfitGeometry){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshDestroy(StenfitMesh *mesh)
{
  StenfitMesh old = *mesh;

  PetscFunctionBegin;
  if (!old) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(old, STENFIT_MESH_CLASSID, 1);
  *mesh = NULL;
  if (--((PetscObject)old)->refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ResetGeometry(&old->local));
  PetscCall(StenfitInputReset(&old->input, ""));
  PetscCall(PetscLayoutDestroy(&old->layout));
  PetscCall(PetscFree(old->global_of_input));
  PetscCall(StenfitStringsReset(&old->regions));
  PetscCall(StenfitStringsReset(&old->boundaries));
  PetscCall(PetscFree(old->boundary_of_group));
  PetscCall(PetscFree(old->region_of_group));
  PetscCall(StenfitStringsReset(&old->variables));
  PetscCall(PetscFree(old->originals));
  PetscCall(StenfitMeshDestroy(&old->whole));
  PetscCall(PetscHeaderDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCheckOpen(StenfitMesh mesh)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mesh, STENFIT_MESH_CLASSID, 1);
  PetscCheck(!mesh->is_set_up, PetscObjectComm((PetscObject)mesh), PETSC_ERR_ORDER,
             "the mesh is set up already; make this call before it is first used");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshBeginSource(StenfitMesh mesh, const char source[], bool from_host)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshCheckOpen(mesh));
  PetscCall(StenfitInputReset(&mesh->input, source));
  mesh->box.dim = 0;
  mesh->from_host = from_host;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshSetScale(StenfitMesh mesh, PetscReal scale)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshCheckOpen(mesh));
  PetscCheck(scale > 0 && isfinite(scale), PetscObjectComm((PetscObject)mesh), PETSC_ERR_USER_INPUT,
             "-mesh_scale is %g; it must be a positive number", scale);
  mesh->scale = scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshSetRefinement(StenfitMesh mesh, PetscInt levels)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshCheckOpen(mesh));
  PetscCheck(levels >= 0, PetscObjectComm((PetscObject)mesh), PETSC_ERR_USER_INPUT,
             "-mesh_refine is %" PetscInt_FMT "; it must be 0 or more", levels);
  mesh->refinements = levels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshGetRefinement(StenfitMesh mesh, PetscInt *levels)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mesh, STENFIT_MESH_CLASSID, 1);
  *levels = mesh->refinements;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshSetPeriodic(StenfitMesh mesh, PetscBool join)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshCheckOpen(mesh));
  mesh->join_periodic = join;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshSetCurved(StenfitMesh mesh, PetscBool curved)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshCheckOpen(mesh));
  mesh->may_curve = curved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies the scale. Products of up to seven lengths occur in the fit, and must neither overflow nor vanish. */
static PetscErrorCode ScaleInput(StenfitMesh mesh, PetscReal scale)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  StenfitInput *input = &mesh->input;
  PetscReal lower[3], upper[3], size = 0;
  StenfitFault fault = {0};

  PetscFunctionBegin;
  for (PetscInt v = 0; v < input->count; v++) {
    Scale(scale, input->x[v]);
    if (!isfinite(input->x[v][0] + input->x[v][1] + input->x[v][2]))
      StenfitFaultSet(&fault, PETSC_ERR_USER_INPUT, "%s: vertex %" PetscInt_FMT " is at %s", input->frame.source,
                      input->layout->rstart + v, StenfitFormatPoint(mesh->dim, input->x[v]).text);
  }
  PetscCall(StenfitFaultRaise(comm, &fault));
  for (PetscInt k = 0; k < input->frame.period_count; k++) Scale(scale, input->frame.periods[k]);
  Scale(scale, input->frame.rotation.offset);
  for (PetscInt k = 0; k < input->bends.count; k++) Scale(scale, input->bends.items[k].offset);
  PetscCall(StenfitInputBounds(comm, input, lower, upper));
  for (int axis = 0; axis < 3; axis++) size = PetscMax(size, upper[axis] - lower[axis]);
  PetscCheck(size >= 1e-30 && size <= 1e30, comm, PETSC_ERR_USER_INPUT,
             "%s is %g across; use -mesh_scale to bring that between 1e-30 and 1e30", input->frame.source, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops the bends. A mesh that may curve is fitted again when they are next needed. */
static PetscErrorCode Straighten(StenfitMesh mesh)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(mesh->input.bends.items));
  mesh->input.bends = (StenfitBends){.are_settled = !mesh->may_curve};
  PetscCall(StenfitInputDropModel(&mesh->input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefineInput(StenfitMesh mesh)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  char what[64];

  PetscFunctionBegin;
  if (!mesh->refinements) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(mesh->cell_count, comm, PETSC_ERR_USER_INPUT, "%s is a point cloud, which has no cells to refine",
             mesh->input.frame.source);
  const PetscReal growth = pow(2, (PetscReal)mesh->dim * (PetscReal)mesh->refinements);
  (void)snprintf(what, sizeof(what), "refining %" PetscInt_FMT " times", mesh->refinements);
  PetscCall(StenfitMeshCheckSize(mesh, what, growth * PetscMin(mesh->input.layout->N, mesh->cell_count) / 2));
  PetscCall(StenfitMeshSettleBends(mesh));
  for (PetscInt level = 0; level < mesh->refinements; level++) {
    PetscCall(StenfitMeshCheckBends(mesh));
    PetscCall(StenfitInputRefine(comm, &mesh->input));
  }
  PetscCall(StenfitElementsAgree(comm, &mesh->input.cells, &mesh->cell_count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCheckSize(StenfitMesh mesh, const char what[], PetscReal vertices)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  const PetscReal least_bytes_per_vertex = 500;
  PetscReal memory;

  PetscFunctionBegin;
  PetscCheck(vertices < 0.5 * (PetscReal)PETSC_INT_MAX, comm, PETSC_ERR_USER_INPUT,
             "%s gives about %.3g vertices, more than PETSc's %d-bit indices can number", what, vertices,
             (int)(8 * sizeof(PetscInt)));
  PetscCall(StenfitTotalMemory(comm, &memory));
  PetscCheck(vertices * least_bytes_per_vertex < memory, comm, PETSC_ERR_USER_INPUT,
             "%s gives about %.3g vertices, too many for the %.3g GB of memory that this run can use", what, vertices,
             memory / 1e9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListName(StenfitStrings *names, const char name[], PetscInt *place)
{
  PetscFunctionBegin;
  PetscCall(StenfitStringsAddOnce(names, name));
  *place = StenfitStringsFind(names, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshListGroups(StenfitMesh mesh)
{
  const StenfitGroups *groups = &mesh->input.groups;
  const StenfitGeometry *local = &mesh->local;
  PetscInt *contents;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(groups->count + 1, &contents));
  for (PetscInt g = 0; g < groups->count; g++) contents[g] = groups->items[g].contents;
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++)
    if (!local->patches[p].label) contents[groups->count] = STENFIT_GROUP_FACETS;
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)mesh), groups->count + 1, MPIU_INT, MPI_BOR, contents));
  PetscCall(StenfitResize((size_t)groups->count + 1, sizeof(PetscInt), &mesh->boundary_of_group));
  PetscCall(StenfitResize((size_t)groups->count + 1, sizeof(PetscInt), &mesh->region_of_group));
  for (PetscInt g = 0; g <= groups->count; g++) {
    if (g < groups->count) groups->items[g].contents = contents[g];
    mesh->region_of_group[g] = mesh->boundary_of_group[g] = -1;
    if (contents[g] & STENFIT_GROUP_CELLS)
      PetscCall(ListName(&mesh->regions, groups->names.items[g], &mesh->region_of_group[g]));
    if (contents[g] & (STENFIT_GROUP_FACETS | STENFIT_GROUP_PINS | STENFIT_GROUP_AXIS))
      PetscCall(
          ListName(&mesh->boundaries, g < groups->count ? groups->names.items[g] : "all", &mesh->boundary_of_group[g]));
  }
  PetscCall(PetscFree(contents));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The search has its own log event, and the stages' times must not overlap. */
static PetscErrorCode Search(StenfitMesh mesh)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventEnd(STENFIT_Partition, mesh, 0, 0, 0));
  PetscCall(StenfitMeshSearch(mesh));
  PetscCall(PetscLogEventBegin(STENFIT_Partition, mesh, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildGeometry(StenfitMesh mesh, bool check_contacts)
{
  PetscFunctionBegin;
  PetscCall(ResetGeometry(&mesh->local));
  PetscCall(StenfitMeshLocalize(mesh, check_contacts));
  PetscCall(StenfitMeshListGroups(mesh));
  PetscCall(PetscObjectStateIncrease((PetscObject)mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refinement would turn hanging nodes into a crack, and hide how coarse the facets of a curved contact are. */
static PetscErrorCode CheckUnrefined(StenfitMesh mesh)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshPartition(mesh));
  PetscCall(ResetGeometry(&mesh->local));
  PetscCall(StenfitMeshCheckBoundary(mesh));
  PetscCall(ResetGeometry(&mesh->local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshSetUp(StenfitMesh mesh)
{
  PetscInt64 edge_count;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mesh, STENFIT_MESH_CLASSID, 1);
  if (mesh->is_set_up) PetscFunctionReturn(PETSC_SUCCESS);
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  StenfitInput *input = &mesh->input;
  if (mesh->box.dim) PetscCall(StenfitMeshGenerateBox(mesh));
  PetscCheck(input->layout, comm, PETSC_ERR_ORDER, "the mesh has no source; give it a box, points, a DM or a file");

  PetscCall(PetscLogEventBegin(STENFIT_Partition, mesh, 0, 0, 0));
  mesh->dim = input->frame.dim;
  mesh->label_count = input->groups.label_count;
  if (!mesh->join_periodic) input->frame.period_count = 0;
  if (!mesh->join_periodic && input->frame.rotation.label) StenfitMeshOpenSector(mesh);
  if (!mesh->may_curve) PetscCall(Straighten(mesh));
  PetscCall(StenfitElementsAgree(comm, &input->cells, &mesh->cell_count));
  PetscCall(StenfitElementsAgree(comm, &input->marks, NULL));
  PetscCall(StenfitElementsAgree(comm, &input->edges, &edge_count));
  PetscCall(ScaleInput(mesh, mesh->scale));
  mesh->scale = 1;
  PetscCall(StenfitMeshJoinPeriods(mesh));
  const bool check_contacts = mesh->cell_count && !mesh->box.dim && !mesh->may_touch;
  if (check_contacts && mesh->refinements) PetscCall(CheckUnrefined(mesh));
  PetscCall(RefineInput(mesh));
  mesh->searched = !mesh->cell_count && !edge_count;
  if (mesh->searched) PetscCall(Search(mesh));
  PetscCall(StenfitMeshPartition(mesh));
  PetscCall(BuildGeometry(mesh, check_contacts && !mesh->refinements));
  PetscCall(PetscLogEventEnd(STENFIT_Partition, mesh, 0, 0, 0));
  mesh->is_set_up = true;
  PetscCall(PetscObjectViewFromOptions((PetscObject)mesh, NULL, "-mesh_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshMovePoints(StenfitMesh mesh, Vec coordinates)
{
  PetscReal(*moves)[3], (*input_moves)[3];
  const PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  PetscCall(StenfitMeshCheckVec(mesh, coordinates, mesh->dim));
  StenfitInput *input = &mesh->input;
  PetscCall(PetscLogEventBegin(STENFIT_Partition, mesh, 0, 0, 0));
  PetscCall(PetscCalloc2(mesh->local.owned, &moves, input->count, &input_moves));
  PetscCall(VecGetArrayRead(coordinates, &x));
  for (PetscInt v = 0; v < mesh->local.owned; v++)
    for (PetscInt axis = 0; axis < mesh->dim; axis++) moves[v][axis] = x[v * mesh->dim + axis] - mesh->local.x[v][axis];
  PetscCall(VecRestoreArrayRead(coordinates, &x));
  PetscCall(StenfitFetch(mesh->layout, sizeof(*moves), moves, input->count, mesh->global_of_input, input_moves));
  for (PetscInt v = 0; v < input->count; v++) AddScaled(1, input_moves[v], input->x[v]);
  PetscCall(PetscFree2(moves, input_moves));
  PetscCall(Straighten(mesh));
  PetscCall(ScaleInput(mesh, 1));
  PetscCall(StenfitMeshJoinPeriods(mesh));
  if (mesh->searched) PetscCall(Search(mesh));
  PetscCall(BuildGeometry(mesh, false));
  PetscCall(PetscLogEventEnd(STENFIT_Partition, mesh, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
