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
  child->dim = parent->dim;
  input->frame = parent->input.frame;
  input->frame.has_normals = false; /* only a cloud uses them */
  input->bends = parent->input.bends;
  input->bends.total = input->bends.count = 0;
  input->bends.items = NULL;
  PetscCall(CopyStrings(&parent->input.columns, &input->columns));
  PetscCall(CopyStrings(&parent->input.warnings, &input->warnings));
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

static inline bool IsMaster(const StenfitInput *input, PetscInt v)
{
  return !input->frame.period_count || input->master[v] == input->layout->rstart + v;
}

/* Gives each input vertex the global number of its master; `numbers` has those of this rank's masters in turn. */
static PetscErrorCode SpreadNumbers(StenfitMesh mesh, const PetscInt numbers[])
{
  const StenfitInput *input = &mesh->input;
  PetscInt *own;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(input->count + 1, &own));
  for (PetscInt v = 0; v < input->count; v++) own[v] = IsMaster(input, v) ? *numbers++ : -1;
  if (input->frame.period_count) {
    PetscCall(PetscMalloc1(input->count + 1, &mesh->global_of_input));
    PetscCall(StenfitFetch(input->layout, sizeof(*own), own, input->count, input->master, mesh->global_of_input));
    PetscCall(PetscFree(own));
  } else mesh->global_of_input = own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the vertices whose curve keys have arrived at their owners. */
static PetscErrorCode NumberArrivals(StenfitMesh mesh, StenfitExchange *keys)
{
  PetscInt *order, *places, *numbers;

  PetscFunctionBegin;
  PetscCall(StenfitLayoutCreate(PetscObjectComm((PetscObject)mesh), keys->count, &mesh->layout));
  PetscCall(PetscMalloc2(keys->count, &places, keys->sent_count, &numbers));
  PetscCall(StenfitSortKeys(keys->count, keys->items, &order));
  for (PetscInt k = 0; k < keys->count; k++) places[order[k]] = mesh->layout->rstart + k;
  PetscCall(PetscFree(order));
  PetscCall(StenfitExchangeReply(mesh->layout->comm, keys, sizeof(*places), places, numbers));
  PetscCall(SpreadNumbers(mesh, numbers));
  PetscCall(PetscFree2(places, numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshPartitionDerived(StenfitMesh parent, PetscInt origins[][2], StenfitMesh mesh)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  StenfitExchange exchange = {.item_size = sizeof(uint64_t)};
  uint64_t *keys;

  PetscFunctionBegin;
  PetscCall(StenfitInputBalance(comm, &mesh->input));
  PetscCall(AgreeElements(mesh));
  PetscCall(StenfitMeshCurveKeys(mesh, &keys));
  for (PetscInt v = 0; v < mesh->input.count; v++)
    if (IsMaster(&mesh->input, v))
      PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(parent->layout, origins[v][0]), &keys[v]));
  PetscCall(PetscFree(keys));
  PetscCall(StenfitExchangeDeliver(comm, &exchange));
  PetscCall(NumberArrivals(mesh, &exchange));
  PetscCall(StenfitExchangeReset(&exchange));

  bool is_uneven = (PetscReal)mesh->layout->n > most_load * (PetscReal)mesh->layout->N / mesh->layout->size;
  PetscCall(StenfitAnyRank(comm, &is_uneven));
  if (!is_uneven) PetscFunctionReturn(PETSC_SUCCESS);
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
