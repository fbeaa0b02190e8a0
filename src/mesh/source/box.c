/* Boxes. Each rank generates its own share. */
#include "mesh/mesh.h"

PetscErrorCode StenfitMeshSetBox(StenfitMesh mesh, PetscInt dim, const PetscInt counts[], const PetscReal lower[],
                                 const PetscReal upper[], const PetscBool periodic[], PetscReal jitter)
{
  StenfitBox box = {.dim = dim, .counts = {1, 1, 1}, .upper = {1, 1, 1}, .jitter = jitter};

  PetscFunctionBegin;
  PetscCall(StenfitMeshBeginSource(mesh, "the box", false));
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  PetscCheck(dim >= 1 && dim <= 3, comm, PETSC_ERR_USER_INPUT, "a box has 1 to 3 dimensions, not %" PetscInt_FMT, dim);
  PetscCheck(jitter >= 0 && jitter < 0.5, comm, PETSC_ERR_USER_INPUT,
             "-mesh_box_jitter is %g; it must be at least 0 and below 0.5", jitter);
  for (PetscInt axis = 0; axis < dim; axis++) {
    box.counts[axis] = counts[axis];
    if (lower) box.lower[axis] = lower[axis];
    if (upper) box.upper[axis] = upper[axis];
    box.periodic[axis] = periodic && periodic[axis];
    PetscCheck(counts[axis] >= 2, comm, PETSC_ERR_USER_INPUT,
               "-mesh_box has %" PetscInt_FMT " vertices along %c; it needs 2 or more", counts[axis], "xyz"[axis]);
    PetscCheck(box.lower[axis] < box.upper[axis], comm, PETSC_ERR_USER_INPUT,
               "the box runs from %g to %g along %c; -mesh_box_upper must exceed -mesh_box_lower", box.lower[axis],
               box.upper[axis], "xyz"[axis]);
  }
  mesh->box = box;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PlaceVertex(const StenfitBox *box, PetscInt vertex, const PetscInt index[3], PetscReal x[3])
{
  bool inner = true;

  for (PetscInt axis = 0; axis < box->dim; axis++) inner = inner && index[axis] && index[axis] < box->counts[axis] - 1;
  for (PetscInt axis = 0; axis < box->dim; axis++) {
    const PetscReal shift = inner ? box->jitter * StenfitNoise(3 * (uint64_t)vertex + (uint64_t)axis) : 0;
    const PetscReal share = ((PetscReal)index[axis] + shift) / (PetscReal)(box->counts[axis] - 1);
    x[axis] = share == 1 ? box->upper[axis] : box->lower[axis] + share * (box->upper[axis] - box->lower[axis]);
  }
}

/* Adds the element that starts at a vertex and spans every axis but `skipped`, if the box has room for it. */
static PetscErrorCode AddSpan(const StenfitBox *box, PetscInt vertex, const PetscInt index[3], PetscInt skipped,
                              PetscInt label, StenfitElements *elements)
{
  static const StenfitShape shapes[] = {STENFIT_POINT, STENFIT_SEGMENT, STENFIT_QUADRILATERAL, STENFIT_HEXAHEDRON};
  const PetscInt stride[3] = {1, box->counts[0], box->counts[0] * box->counts[1]};
  PetscInt step[3] = {0}, dim = 0;

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < box->dim; axis++) {
    if (axis == skipped) continue;
    if (index[axis] == box->counts[axis] - 1) PetscFunctionReturn(PETSC_SUCCESS);
    step[dim++] = stride[axis];
  }
  PetscInt corners[8] = {vertex, vertex + step[0], vertex + step[0] + step[1], vertex + step[1]};
  for (int c = 0; c < 4; c++) corners[c + 4] = corners[c] + step[2];
  PetscCall(StenfitElementsAdd(elements, (StenfitElement){.shape = shapes[dim], .label = label}, corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshGenerateBox(StenfitMesh mesh)
{
  static const char *const sides[] = {"xmin", "xmax", "ymin", "ymax", "zmin", "zmax"};
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  const StenfitBox *box = &mesh->box;
  const PetscInt *counts = box->counts;
  StenfitInput *input = &mesh->input;
  PetscInt labels[6] = {0}, group;
  PetscMPIInt rank, size;

  PetscFunctionBegin;
  PetscCall(
      StenfitMeshCheckSize(mesh, "-mesh_box", (PetscReal)counts[0] * (PetscReal)counts[1] * (PetscReal)counts[2]));
  PetscCall(PetscLogEventBegin(STENFIT_Read, mesh, 0, 0, 0));
  PetscCall(StenfitInputReset(input, "the box"));
  input->frame.dim = box->dim;
  for (PetscInt side = 0; side < 2 * box->dim; side++) {
    PetscCall(StenfitGroupsFind(&input->groups, box->dim - 1, -1, sides[side], &group));
    PetscCall(StenfitLabelAdd(&input->groups, group, &labels[side]));
  }
  for (PetscInt axis = 0; axis < box->dim; axis++)
    if (box->periodic[axis])
      input->frame.periods[input->frame.period_count++][axis] = box->upper[axis] - box->lower[axis];

  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  const PetscInt total = counts[0] * counts[1] * counts[2], first = StenfitEvenStart(total, rank, size);
  input->count = StenfitEvenStart(total, rank + 1, size) - first;
  PetscCall(StenfitLayoutCreate(comm, input->count, &input->layout));
  PetscCall(PetscCalloc1(input->count, &input->x));
  if (input->frame.period_count) PetscCall(PetscMalloc1(input->count, &input->master));
  PetscCall(StenfitElementsReserve(&input->cells, input->count, 1 << box->dim));
  for (PetscInt v = 0; v < input->count; v++) {
    const PetscInt vertex = first + v;
    const PetscInt index[3] = {vertex % counts[0], vertex / counts[0] % counts[1], vertex / counts[0] / counts[1]};
    PetscInt master = 0;
    PlaceVertex(box, vertex, index, input->x[v]);
    PetscCall(AddSpan(box, vertex, index, -1, 0, &input->cells));
    for (PetscInt axis = 2; axis >= 0; axis--) {
      const bool at_top = index[axis] == counts[axis] - 1;
      if (axis < box->dim && (at_top || !index[axis]))
        PetscCall(AddSpan(box, vertex, index, axis, labels[2 * axis + at_top], &input->marks));
      master = master * counts[axis] + (at_top && box->periodic[axis] ? 0 : index[axis]);
    }
    if (input->master) input->master[v] = master;
  }
  PetscCall(PetscLogEventEnd(STENFIT_Read, mesh, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
