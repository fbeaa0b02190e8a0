/* Ghost rings, grown as far as the stencils need them. */
#include "mesh/mesh.h"

PetscErrorCode StenfitMeshLocalVertex(StenfitMesh mesh, PetscInt global, PetscInt *vertex)
{
  StenfitGeometry *local = &mesh->local;

  PetscFunctionBegin;
  *vertex = global - mesh->layout->rstart;
  if (*vertex >= 0 && *vertex < local->owned) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscHMapIGet(local->ghost_index, global, vertex));
  if (*vertex >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  *vertex = local->count++;
  PetscCall(PetscHMapISet(local->ghost_index, global, *vertex));
  PetscCall(StenfitReserve(local->count - local->owned, sizeof(PetscInt), &local->ghost_capacity, &local->ghosts));
  local->ghosts[*vertex - local->owned] = global;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshUpdateGhosts(StenfitMesh mesh, size_t size, void *values)
{
  char *ghosts = (char *)values + mesh->local.owned * size;
  MPI_Datatype unit = MPIU_REAL;

  PetscFunctionBegin;
  if (mesh->layout->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  if (size != sizeof(PetscReal)) {
    PetscCallMPI(MPI_Type_contiguous((PetscMPIInt)size, MPI_UNSIGNED_CHAR, &unit));
    PetscCallMPI(MPI_Type_commit(&unit));
  }
  PetscCall(PetscSFBcastBegin(mesh->local.ghost_sf, unit, values, ghosts, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(mesh->local.ghost_sf, unit, values, ghosts, MPI_REPLACE));
  if (size != sizeof(PetscReal)) PetscCallMPI(MPI_Type_free(&unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshGhostVec(StenfitMesh mesh, Vec vec, PetscInt components, PetscScalar **values)
{
  const PetscScalar *owned;

  PetscFunctionBegin;
  PetscCall(StenfitResize((size_t)mesh->local.count * components, sizeof(PetscScalar), values));
  PetscCall(VecGetArrayRead(vec, &owned));
  PetscCall(PetscArraycpy(*values, owned, (size_t)mesh->local.owned * components));
  PetscCall(VecRestoreArrayRead(vec, &owned));
  PetscCall(StenfitMeshUpdateGhosts(mesh, components * sizeof(PetscScalar), *values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Extends an array over the owned vertices to the ghosts. On first use its owned part comes from the input. */
static PetscErrorCode Extend(StenfitMesh mesh, size_t size, const void *input, void *array)
{
  void **values = array;
  const bool is_new = !*values;

  PetscFunctionBegin;
  PetscCall(StenfitResize((size_t)mesh->local.count, size, values));
  if (is_new)
    PetscCall(StenfitFetch(mesh->input.layout, size, input, mesh->local.owned, mesh->local.input_number, *values));
  PetscCall(StenfitMeshUpdateGhosts(mesh, size, *values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshFillGhosts(StenfitMesh mesh)
{
  StenfitGeometry *local = &mesh->local;
  const StenfitInput *input = &mesh->input;

  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&local->ghost_sf));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)mesh), &local->ghost_sf));
  PetscCall(PetscSFSetGraphLayout(local->ghost_sf, mesh->layout, local->count - local->owned, NULL, PETSC_COPY_VALUES,
                                  local->ghosts));
  PetscCall(Extend(mesh, sizeof(PetscInt), NULL, &local->input_number));
  PetscCall(Extend(mesh, sizeof(*local->x), input->x, &local->x));
  if (mesh->whole) PetscCall(Extend(mesh, sizeof(PetscInt), mesh->originals, &local->originals));
  if (input->columns.count)
    PetscCall(Extend(mesh, input->columns.count * sizeof(PetscReal), input->data, &local->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshGrow(StenfitMesh mesh)
{
  typedef struct {
    PetscInt place; /* of the vertex in its asker's numbering */
    StenfitLink link;
  } Answer;
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  StenfitGeometry *local = &mesh->local;
  StenfitExchange asked = {.item_size = 2 * sizeof(PetscInt)}, told = {.item_size = sizeof(Answer)};
  const PetscInt first = local->linked, end = local->count;

  PetscFunctionBegin;
  if (mesh->layout->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt v = first; v < end; v++) {
    const PetscInt question[2] = {StenfitMeshGlobal(mesh, v), v};
    PetscCall(StenfitExchangeAdd(&asked, StenfitOwner(mesh->layout, question[0]), question));
  }
  PetscCall(StenfitExchangeDeliver(comm, &asked));
  for (PetscInt k = 0; k < asked.count; k++) {
    const PetscInt *question = (PetscInt *)asked.items + 2 * (size_t)k, v = question[0] - mesh->layout->rstart;
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
      Answer answer = {question[1], local->links[l]};
      answer.link.vertex = StenfitMeshGlobal(mesh, answer.link.vertex);
      PetscCall(StenfitExchangeAdd(&told, asked.ranks[k], &answer));
    }
  }
  PetscCall(StenfitExchangeDeliver(comm, &told));

  /* Each vertex's links arrive together and in their owner's order. */
  Answer *answers = told.items;
  PetscCall(StenfitResize((size_t)end + 1, sizeof(PetscInt), &local->link_start));
  local->link_capacity = local->link_start[first] + told.count;
  PetscCall(StenfitResize((size_t)local->link_capacity, sizeof(StenfitLink), &local->links));
  for (PetscInt v = first; v < end; v++) local->link_start[v + 1] = 0;
  for (PetscInt k = 0; k < told.count; k++) local->link_start[answers[k].place + 1]++;
  for (PetscInt v = first; v < end; v++) local->link_start[v + 1] += local->link_start[v];
  for (PetscInt k = 0, l = 0; k < told.count; k++, l++) {
    if (!k || answers[k].place != answers[k - 1].place) l = local->link_start[answers[k].place];
    PetscCall(StenfitMeshLocalVertex(mesh, answers[k].link.vertex, &answers[k].link.vertex));
    local->links[l] = answers[k].link;
  }
  local->linked = end;
  local->growths++;
  PetscCall(StenfitExchangeReset(&asked));
  PetscCall(StenfitExchangeReset(&told));
  PetscCall(StenfitMeshFillGhosts(mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
