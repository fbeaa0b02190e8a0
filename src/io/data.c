/* Point data from a file, brought onto another mesh. */
#include "read.h"
#include "stencil/interpolation.h"
#include <stenfitio.h>

/* Of the size of the mesh: vertices that differ by less have only been through a file. */
static const PetscReal same_share = 1e-9;
/* Of the way to its neighbours: a vertex on a cut is sought this far within its own side. */
static const PetscReal inwards = 1e-6;

typedef struct {
  StenfitMesh mesh, source;
  StenfitStrings *files;
  StenfitStencil stencil;
  Mat interpolation;
  Vec from, to;
  PetscInt column;
  PetscReal *values, *points; /* for the owned vertices */
} Transfer;

static PetscErrorCode ChooseColumn(Transfer *transfer, const char field[])
{
  const StenfitInput *input = &transfer->source->input;
  const StenfitStrings *names = &input->columns;
  char known[512] = "";

  PetscFunctionBegin;
  transfer->column = !field && names->count == 1 ? 0 : -1;
  for (PetscInt k = 0; k < names->count; k++) {
    StenfitEnumerate(sizeof(known), known, names->items[k]);
    if (!strcmp(names->items[k], field ? field : "u") ||
        (field && !strcmp(StenfitTypedName(names->items[k]).text, field)))
      transfer->column = k;
  }
  PetscCheck(transfer->column >= 0, PetscObjectComm((PetscObject)transfer->mesh), PETSC_ERR_USER_INPUT,
             "%s has no point data \"%s\"%s%s", input->frame.source, field ? field : "u",
             names->count ? "; name one after a colon: " : ", nor any other", known);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If the file has the mesh's own vertices, their values are taken as they are, and on both sides of a cut. */
static PetscErrorCode TryCopy(Transfer *transfer, bool *is_same)
{
  StenfitMesh mesh = transfer->mesh;
  const StenfitInput *input = &transfer->source->input;
  const StenfitGeometry *local = &mesh->local;
  PetscReal(*x)[3], *rows, lower[3], upper[3];

  PetscFunctionBegin;
  *is_same = input->layout->N == mesh->input.layout->N;
  if (!*is_same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitInputBounds(mesh->layout->comm, input, lower, upper));
  AddScaled(-1, lower, upper);
  PetscCall(PetscMalloc2(local->owned + 1, &x, (size_t)local->owned * input->columns.count + 1, &rows));
  PetscCall(StenfitFetch(input->layout, sizeof(*x), input->x, local->owned, local->input_number, x));
  PetscCall(StenfitFetch(input->layout, input->columns.count * sizeof(PetscReal), input->data, local->owned,
                         local->input_number, rows));
  for (PetscInt v = 0; v < local->owned; v++) {
    for (PetscInt axis = 0; axis < mesh->dim; axis++)
      *is_same &= PetscAbsReal(x[v][axis] - local->x[v][axis]) <= same_share * Length(upper);
    transfer->values[v] = rows[(size_t)v * input->columns.count + transfer->column];
  }
  PetscCall(PetscFree2(x, rows));
  PetscCall(StenfitReduce(mesh->layout->comm, 1, MPI_C_BOOL, MPI_LAND, is_same));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListPoints(Transfer *transfer)
{
  StenfitMesh mesh = transfer->mesh;
  const StenfitGeometry *local = &mesh->local;
  PetscReal x[3], offset[3];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)local->owned * mesh->dim + 1, &transfer->points));
  for (PetscInt v = 0; v < local->owned; v++) {
    bool is_on_cut = false;
    for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++)
      is_on_cut |= StenfitMeshTwin(mesh, p) >= 0;
    Copy(local->x[v], x);
    for (PetscInt l = local->link_start[v]; is_on_cut && l < local->link_start[v + 1]; l++) {
      StenfitMeshOffset(mesh, v, local->links[l].vertex, offset);
      AddScaled(inwards, offset, x);
    }
    PetscCall(PetscArraycpy(transfer->points + (size_t)v * mesh->dim, x, mesh->dim));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interpolate(Transfer *transfer)
{
  StenfitMesh mesh = transfer->mesh, source = transfer->source;
  StenfitFault fault = {0};
  StenfitRows rows = {0};
  PetscScalar *values;

  PetscFunctionBegin;
  source->may_touch = true;
  PetscCall(StenfitStencilCreate(source, &transfer->stencil));
  PetscCall(StenfitStencilSetUp(transfer->stencil));
  PetscCall(ListPoints(transfer));
  PetscCall(StenfitInterpolationRows(transfer->stencil, NULL, mesh->local.owned, transfer->points, &rows, NULL));
  for (PetscInt v = 0; v < rows.count; v++)
    if (rows.start[v] == rows.start[v + 1])
      StenfitFaultSet(
          &fault, PETSC_ERR_USER_INPUT,
          "%s does not cover the mesh: the vertex at %s is outside it. Both must be in the same units, after "
          "-mesh_scale",
          source->input.frame.source, StenfitMeshWhere(mesh, v).text);
  PetscCall(StenfitRowsToMat(&rows, transfer->stencil, 1, 1, &transfer->interpolation));
  PetscCall(StenfitFaultRaise(mesh->layout->comm, &fault));
  PetscCall(MatCreateVecs(transfer->interpolation, &transfer->from, &transfer->to));
  PetscCall(VecGetArrayWrite(transfer->from, &values));
  for (size_t v = 0; v < (size_t)source->local.owned; v++)
    values[v] = source->local.data[v * source->input.columns.count + transfer->column];
  PetscCall(VecRestoreArrayWrite(transfer->from, &values));
  PetscCall(MatMult(transfer->interpolation, transfer->from, transfer->to));
  PetscCall(VecGetArray(transfer->to, &values));
  PetscCall(PetscArraycpy(transfer->values, values, mesh->local.owned));
  PetscCall(VecRestoreArray(transfer->to, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(Transfer *transfer, const char name[], const char filename[], const char field[])
{
  StenfitMesh mesh = transfer->mesh;
  bool is_same = false;

  PetscFunctionBegin;
  PetscCall(StenfitMeshCreate(PetscObjectComm((PetscObject)mesh), &transfer->source));
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)transfer->source, "stenfit_data_"));
  PetscCall(StenfitMeshLoadFor(transfer->source, (PetscObject)mesh, filename));
  for (PetscInt k = 0; transfer->files && k < transfer->source->input.files.count; k++)
    PetscCall(StenfitStringsAddOnce(transfer->files, transfer->source->input.files.items[k]));
  PetscCall(ChooseColumn(transfer, field));
  const StenfitFrame *frame = &transfer->source->input.frame;
  PetscCheck(frame->dim == mesh->dim && !memcmp(frame->axis, mesh->input.frame.axis, mesh->dim * sizeof(PetscInt)),
             PetscObjectComm((PetscObject)mesh), PETSC_ERR_USER_INPUT,
             "%s does not cover the mesh: it has %" PetscInt_FMT " dimensions and the mesh %" PetscInt_FMT
             ", or they lie along other axes",
             filename, frame->dim, mesh->dim);
  PetscCall(PetscMalloc1(mesh->local.owned + 1, &transfer->values));
  PetscCall(TryCopy(transfer, &is_same));
  if (!is_same) PetscCall(Interpolate(transfer));
  PetscCall(StenfitMeshSetColumn(mesh, name, transfer->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshReadData(StenfitMesh mesh, const char name[], const char filename[], const char field[],
                                   StenfitStrings *files)
{
  Transfer transfer = {.mesh = mesh, .files = files};

  PetscFunctionBegin;
  PetscAssertPointer(name, 2);
  PetscAssertPointer(filename, 3);
  PetscCall(StenfitMeshSetUp(mesh));
  const PetscErrorCode error = Load(&transfer, name, filename, field);
  PetscCall(PetscFree(transfer.values));
  PetscCall(PetscFree(transfer.points));
  PetscCall(VecDestroy(&transfer.from));
  PetscCall(VecDestroy(&transfer.to));
  PetscCall(MatDestroy(&transfer.interpolation));
  PetscCall(StenfitStencilDestroy(&transfer.stencil));
  PetscCall(StenfitMeshDestroy(&transfer.source));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshLoadData(StenfitMesh mesh, const char name[], const char filename[], const char field[])
{
  return StenfitMeshReadData(mesh, name, filename, field, NULL);
}
