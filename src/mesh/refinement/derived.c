#include "derived.h"

/* A rank may have this multiple of the mean number of vertices. METIS itself leaves a few percent. */
static const PetscReal most_load = 1.1;

static PetscErrorCode CopyArray(PetscInt count, size_t size, const void *from, void *array)
{
  PetscFunctionBegin;
  PetscCall(StenfitResize((size_t)count, size, array));
  PetscCall(PetscMemcpy(*(void **)array, from, count * size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyStrings(const StenfitStrings *from, StenfitStrings *to)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < from->count; k++) PetscCall(StenfitStringsAdd(to, from->items[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The labels that each rank added for its own patches are left behind. */
static PetscErrorCode CopyGroups(StenfitMesh parent, StenfitMesh mesh)
{
  const StenfitGroups *from = &parent->input.groups;
  StenfitGroups *to = &mesh->input.groups;

  PetscFunctionBegin;
  to->count = from->count;
  to->label_count = mesh->label_count = parent->label_count;
  PetscCall(StenfitReserve(to->count, sizeof(*to->items), &to->capacity, &to->items));
  PetscCall(StenfitReserve(to->label_count, sizeof(*to->links), &to->label_capacity, &to->links));
  PetscCall(PetscArraycpy(to->items, from->items, to->count));
  if (from->links) PetscCall(PetscArraycpy(to->links, from->links, to->label_count));
  PetscCall(CopyStrings(&from->names, &to->names));
  PetscCall(CopyStrings(&parent->regions, &mesh->regions));
  PetscCall(CopyStrings(&parent->boundaries, &mesh->boundaries));
  PetscCall(CopyArray(to->count + 1, sizeof(PetscInt), parent->boundary_of_group, &mesh->boundary_of_group));
  PetscCall(CopyArray(to->count + 1, sizeof(PetscInt), parent->region_of_group, &mesh->region_of_group));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshBeginDerived(StenfitMesh parent, StenfitMesh *mesh)
{
  PetscObject object = (PetscObject)parent;

  PetscFunctionBegin;
  PetscCall(StenfitMeshCreate(PetscObjectComm(object), mesh));
  StenfitMesh child = *mesh;
  StenfitInput *input = &child->input;
  PetscCall(PetscObjectSetOptions((PetscObject)child, object->options));
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)child, object->prefix));
  PetscCall(StenfitMeshBeginSource(child, "", parent->from_host));
  PetscCall(PetscStrncpy(child->partitioner, parent->partitioner, sizeof(child->partitioner)));
  child->refinements = parent->refinements;
  child->join_periodic = parent->join_periodic;
  child->may_curve = parent->may_curve;
  child->system = parent->system;
  child->dim = parent->dim;
  input->frame = parent->input.frame;
  input->frame.has_normals = false; /* only a cloud uses them */
  input->bends = parent->input.bends;
  input->bends.total = input->bends.count = 0;
  input->bends.items = NULL;
  PetscCall(CopyStrings(&parent->input.columns, &input->columns));
  PetscCall(CopyStrings(&parent->input.cell_columns, &input->cell_columns));
  input->row_count = parent->input.row_count;
  if (input->cell_columns.count)
    PetscCall(CopyArray(input->row_count, input->cell_columns.count * sizeof(PetscReal), parent->input.cell_data,
                        &input->cell_data));
  PetscCall(CopyStrings(&parent->input.warnings, &input->warnings));
  PetscCall(CopyStrings(&parent->input.files, &input->files));
  PetscCall(CopyGroups(parent, child));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AgreeElements(StenfitMesh mesh)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);

  PetscFunctionBegin;
  PetscCall(StenfitElementsAgree(comm, &mesh->input.cells, &mesh->cell_count));
  PetscCall(StenfitElementsAgree(comm, &mesh->input.marks, NULL));
  PetscCall(StenfitElementsAgree(comm, &mesh->input.edges, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCopyVertices(StenfitMesh parent, StenfitMesh mesh)
{
  const StenfitInput *from = &parent->input;
  StenfitInput *to = &mesh->input;

  PetscFunctionBegin;
  to->count = from->count;
  PetscCall(PetscLayoutReference(from->layout, &to->layout));
  PetscCall(CopyArray(to->count, sizeof(*to->x), from->x, &to->x));
  if (to->frame.period_count) PetscCall(CopyArray(to->count, sizeof(*to->master), from->master, &to->master));
  if (to->columns.count) PetscCall(CopyArray(to->count, to->columns.count * sizeof(*to->data), from->data, &to->data));
  PetscCall(PetscLayoutReference(parent->layout, &mesh->layout));
  PetscCall(CopyArray(to->count, sizeof(PetscInt), parent->global_of_input, &mesh->global_of_input));
  PetscCall(AgreeElements(mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshPartitionDerived(StenfitMesh parent, PetscInt origins[][2], StenfitMesh mesh)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  PetscInt *owners;
  uint64_t *keys;

  PetscFunctionBegin;
  PetscCall(StenfitInputBalance(comm, &mesh->input));
  PetscCall(AgreeElements(mesh));
  PetscCall(StenfitMeshCurveKeys(mesh, &keys));
  PetscCall(PetscMalloc1(mesh->input.count, &owners));
  for (PetscInt v = 0; v < mesh->input.count; v++) owners[v] = StenfitOwner(parent->layout, origins[v][0]);
  PetscCall(StenfitMeshNumber(mesh, owners, keys));
  PetscCall(PetscFree(owners));
  PetscCall(PetscFree(keys));

  bool is_uneven = (PetscReal)mesh->layout->n > most_load * (PetscReal)mesh->layout->N / mesh->layout->size;
  PetscCall(StenfitAnyRank(comm, &is_uneven));
  /* The two sides of a cut must stay on one rank. */
  if (!is_uneven || mesh->whole) PetscFunctionReturn(PETSC_SUCCESS);
  if (!strcmp(mesh->partitioner, "none")) PetscCall(StenfitMeshSetPartitioner(mesh, "metis"));
  PetscCall(StenfitMeshPartition(mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshEndDerived(StenfitMesh mesh)
{
  PetscFunctionBegin;
  PetscCall(StenfitMeshJoinPeriods(mesh));
  PetscCall(StenfitMeshLocalize(mesh, false));
  PetscCall(PetscObjectStateIncrease((PetscObject)mesh));
  mesh->is_set_up = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}
