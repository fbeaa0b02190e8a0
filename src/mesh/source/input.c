#include "mesh/input.h"

PetscErrorCode StenfitInputReset(StenfitInput *input, const char source[])
{
  PetscFunctionBegin;
  PetscCall(PetscLayoutDestroy(&input->layout));
  PetscCall(PetscFree(input->x));
  PetscCall(PetscFree(input->master));
  PetscCall(PetscFree(input->normals));
  PetscCall(PetscFree(input->data));
  PetscCall(StenfitStringsReset(&input->columns));
  PetscCall(PetscFree(input->cell_data));
  PetscCall(StenfitStringsReset(&input->cell_columns));
  PetscCall(StenfitStringsReset(&input->warnings));
  PetscCall(StenfitStringsReset(&input->files));
  PetscCall(StenfitElementsReset(&input->cells));
  PetscCall(StenfitElementsReset(&input->marks));
  PetscCall(StenfitElementsReset(&input->edges));
  PetscCall(StenfitElementsReset(&input->model));
  PetscCall(StenfitGroupsReset(&input->groups));
  PetscCall(PetscFree(input->bends.items));
  input->bends = (StenfitBends){0};
  input->count = input->row_count = 0;
  input->frame = (StenfitFrame){.axis = {0, 1, 2}};
  PetscCall(PetscStrncpy(input->frame.source, source, sizeof(input->frame.source)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInputDropModel(StenfitInput *input)
{
  input->frame.entities = STENFIT_ENTITIES_NAMED;
  return StenfitElementsReset(&input->model);
}

static PetscErrorCode BroadcastBendFacts(MPI_Comm comm, StenfitBends *bends)
{
  StenfitBends shared = *bends;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&shared, sizeof(shared), MPI_BYTE, 0, comm));
  shared.count = bends->count;
  shared.items = bends->items;
  *bends = shared;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInputBroadcast(MPI_Comm comm, StenfitInput *input)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&input->frame, sizeof(input->frame), MPI_BYTE, 0, comm));
  PetscCall(BroadcastBendFacts(comm, &input->bends));
  PetscCall(StenfitGroupsBroadcast(comm, &input->groups));
  PetscCall(StenfitStringsBroadcast(comm, &input->columns));
  PetscCall(StenfitStringsBroadcast(comm, &input->cell_columns));
  PetscCall(StenfitStringsBroadcast(comm, &input->warnings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BalanceCompanion(MPI_Comm comm, size_t size, PetscInt count, void *array)
{
  return StenfitBalance(comm, size, &count, array);
}

static PetscErrorCode BalanceElements(MPI_Comm comm, StenfitElements *elements)
{
  PetscFunctionBegin;
  PetscCall(StenfitElementsAgree(comm, elements, NULL));
  PetscCall(BalanceCompanion(comm, elements->width * sizeof(PetscInt), elements->count, &elements->vertices));
  PetscCall(StenfitBalance(comm, sizeof(StenfitElement), &elements->count, &elements->items));
  elements->capacity = elements->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInputBalance(MPI_Comm comm, StenfitInput *input)
{
  const PetscInt count = input->count;

  PetscFunctionBegin;
  if (input->frame.period_count) PetscCall(BalanceCompanion(comm, sizeof(PetscInt), count, &input->master));
  if (input->frame.has_normals) PetscCall(BalanceCompanion(comm, sizeof(*input->normals), count, &input->normals));
  if (input->columns.count)
    PetscCall(BalanceCompanion(comm, input->columns.count * sizeof(PetscReal), count, &input->data));
  if (input->cell_columns.count)
    PetscCall(
        StenfitBalance(comm, input->cell_columns.count * sizeof(PetscReal), &input->row_count, &input->cell_data));
  PetscCall(StenfitBalance(comm, sizeof(*input->x), &input->count, &input->x));
  PetscCall(StenfitLayoutCreate(comm, input->count, &input->layout));
  PetscCall(BalanceElements(comm, &input->cells));
  PetscCall(BalanceElements(comm, &input->marks));
  PetscCall(BalanceElements(comm, &input->edges));
  PetscCall(BalanceElements(comm, &input->model));
  if (input->bends.total) PetscCall(StenfitInputSetBends(comm, input, input->bends.count, input->bends.items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void LocalBounds(const StenfitInput *input, PetscReal lower[3], PetscReal upper[3])
{
  for (int axis = 0; axis < 3; axis++) {
    lower[axis] = PETSC_MAX_REAL;
    upper[axis] = PETSC_MIN_REAL;
  }
  for (PetscInt v = 0; v < input->count; v++)
    for (int axis = 0; axis < 3; axis++) {
      lower[axis] = PetscMin(lower[axis], input->x[v][axis]);
      upper[axis] = PetscMax(upper[axis], input->x[v][axis]);
    }
}

PetscErrorCode StenfitInputBounds(MPI_Comm comm, const StenfitInput *input, PetscReal lower[3], PetscReal upper[3])
{
  PetscFunctionBegin;
  LocalBounds(input, lower, upper);
  PetscCall(StenfitReduce(comm, 3, MPIU_REAL, MPI_MIN, lower));
  PetscCall(StenfitReduce(comm, 3, MPIU_REAL, MPI_MAX, upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Permute(const PetscInt axis[3], PetscReal x[3])
{
  const PetscReal old[3] = {x[0], x[1], x[2]};

  for (int k = 0; k < 3; k++) x[k] = old[axis[k]];
}

PetscInt StenfitInputFlatten(StenfitInput *input)
{
  PetscReal lower[3], upper[3], size = 0;
  PetscInt varying = 0, *axis = input->frame.axis;
  bool flat[3];

  LocalBounds(input, lower, upper);
  for (int k = 0; k < 3; k++) size = PetscMax(size, upper[k] - lower[k]);
  for (int k = 0; k < 3; k++) {
    flat[k] = upper[k] - lower[k] <= 1e-10 * size + 1e-15 * PetscAbsReal(lower[k]);
    if (!flat[k]) axis[varying++] = k;
  }
  for (PetscInt k = 0, next = varying; k < 3; k++)
    if (flat[k]) axis[next++] = k;
  for (PetscInt v = 0; v < input->count; v++) {
    for (PetscInt k = varying; k < 3; k++) input->x[v][axis[k]] = lower[axis[k]];
    Permute(axis, input->x[v]);
    if (input->normals) Permute(axis, input->normals[v]);
  }
  return varying;
}

StenfitPointText StenfitFormatPoint(PetscInt dim, const PetscReal x[])
{
  StenfitPointText point = {"("};

  for (PetscInt axis = 0; axis < dim; axis++) {
    const size_t used = strlen(point.text);
    (void)snprintf(point.text + used, sizeof(point.text) - used, "%.9g%s", x[axis], axis + 1 < dim ? ", " : ")");
  }
  return point;
}
