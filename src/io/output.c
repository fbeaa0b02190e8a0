/* The life cycle of an output. */
#include "io/hdf5/archive.h"
#include "output.h"
#include "sys/options.h"
#include <unistd.h>

static const StenfitOutputFormat formats[] = {{".vtu", StenfitWriteVTU, NULL},
                                              {".pvd", StenfitWritePVD, "<DataSet timestep=\""},
                                              {".xdmf", StenfitWriteXDMF, "<Grid Name=\"t = "},
                                              {".csv", StenfitWriteCSV, NULL}};

PetscErrorCode StenfitOutputCreate(StenfitMesh mesh, const char filename[], StenfitOutput *output)
{
  static const char *const prism_orders[] = {"vtk9.6", "vtk9.7"};
  const StenfitOutputFormat *format = NULL;
  PetscInt prism_order = 0;
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mesh, STENFIT_MESH_CLASSID, 1);
  PetscAssertPointer(filename, 2);
  PetscAssertPointer(output, 3);
  *output = NULL;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(formats); k++)
    if (StenfitHasExtension(filename, formats[k].extension)) format = &formats[k];
  PetscCheck(format, PetscObjectComm((PetscObject)mesh), PETSC_ERR_USER_INPUT,
             "cannot tell the format of %s; end its name in .vtu, .pvd, .xdmf or .csv", filename);
  if (format->write == StenfitWriteXDMF && StenfitArchiveIsAvailable(filename, &fault)) {
    const char *slash = strrchr(filename, '/');
    if (strchr(slash ? slash : filename, ':'))
      StenfitFaultSet(&fault, PETSC_ERR_USER_INPUT, "XDMF cannot refer to files with a colon in their name; rename %s",
                      filename);
  }
  PetscCall(StenfitFaultRaise(PetscObjectComm((PetscObject)mesh), &fault));
  PetscCall(StenfitAtomicFileCheck(mesh, filename));
  PetscCall(StenfitOptionChoice((PetscObject)mesh, "-output_prism_order", 2, prism_orders, &prism_order));
  PetscCall(PetscNew(output));
  **output = (struct _p_StenfitOutput){.mesh = mesh, .format = format, .mirrors_prisms = prism_order == 0};
  PetscCall(PetscStrallocpy(filename, &(*output)->filename));
  PetscCall(PetscObjectReference((PetscObject)mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitOutputResume(StenfitOutput output, PetscReal t)
{
  StenfitFault fault = {0};
  StenfitText index = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscAssertPointer(output, 1);
  if (!output->format->time_marker) PetscFunctionReturn(PETSC_SUCCESS);
  MPI_Comm comm = PetscObjectComm((PetscObject)output->mesh);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(StenfitStringsReset(&output->frames));
  PetscCall(StenfitTextReset(&output->grid));
  if (!rank && !access(output->filename, F_OK)) PetscCall(StenfitTextRead(output->filename, NULL, &index, &fault));
  if (index.size) PetscCall(StenfitSeriesParse(output, index.bytes, t, &fault));
  PetscCall(StenfitTextReset(&index));
  PetscCall(StenfitStringsBroadcast(comm, &output->frames));
  PetscCall(StenfitFaultRaise(comm, &fault));
  output->is_resumed = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A resumed series may be given the state that it ended with once more. */
static PetscErrorCode DropRepeatedFrame(StenfitOutput output, PetscReal t)
{
  StenfitStrings *frames = &output->frames;

  PetscFunctionBegin;
  if (output->is_resumed && frames->count &&
      StenfitSameTime(StenfitSeriesTime(output, frames->items[frames->count - 1]), t)) {
    frames->count--;
    PetscCall(PetscFree(frames->items[frames->count]));
  }
  output->is_resumed = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchField(StenfitMesh mesh, Vec field, PetscReal values[])
{
  const PetscScalar *owned;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(field, &owned));
  PetscCall(StenfitFetch(mesh->layout, sizeof(PetscReal), owned, mesh->input.count, mesh->global_of_input, values));
  PetscCall(VecRestoreArrayRead(field, &owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchVector(StenfitMesh mesh, StenfitVectorField from, StenfitVectorField *to)
{
  const StenfitInput *input = &mesh->input;
  PetscReal own[3];

  PetscFunctionBegin;
  to->name = from.name;
  PetscCall(PetscMalloc1(input->count + 1, &to->at_vertices));
  PetscCall(
      StenfitFetch(mesh->layout, sizeof(own), from.at_vertices, input->count, mesh->global_of_input, to->at_vertices));
  for (PetscInt v = 0; v < input->count; v++) {
    Copy(to->at_vertices[v], own);
    StenfitFrameToSource(&input->frame, own, to->at_vertices[v]);
  }
  if (from.in_cells) PetscCall(PetscMalloc1(input->cells.count + 1, &to->in_cells));
  for (PetscInt k = 0; from.in_cells && k < input->cells.count; k++)
    StenfitFrameToSource(&input->frame, from.in_cells[k], to->in_cells[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitOutputWrite(StenfitOutput output, PetscReal t, PetscInt count, const char *const names[],
                                  const Vec fields[])
{
  return StenfitOutputWriteVectors(output, t, count, names, fields, 0, NULL);
}

PetscErrorCode StenfitOutputWriteVectors(StenfitOutput output, PetscReal t, PetscInt count, const char *const names[],
                                         const Vec fields[], PetscInt vector_count, const StenfitVectorField vectors[])
{
  StenfitState state = {.time = t, .count = count, .names = names, .vector_count = vector_count};

  PetscFunctionBegin;
  PetscAssertPointer(output, 1);
  StenfitMesh mesh = output->mesh;
  PetscCall(StenfitMeshSetUp(mesh));
  for (PetscInt f = 0; f < count; f++) PetscCall(StenfitMeshCheckVec(mesh, fields[f], 1));
  PetscCall(DropRepeatedFrame(output, t));
  PetscCall(PetscLogEventBegin(STENFIT_Output, mesh, 0, 0, 0));
  PetscCall(PetscMalloc1((size_t)count * mesh->input.count + 1, &state.values));
  for (PetscInt f = 0; f < count; f++)
    PetscCall(FetchField(mesh, fields[f], state.values + (size_t)f * mesh->input.count));
  PetscCall(PetscCalloc1(vector_count, &state.vectors));
  for (PetscInt k = 0; k < vector_count; k++) PetscCall(FetchVector(mesh, vectors[k], &state.vectors[k]));
  const PetscErrorCode error = output->format->write(output, &state);
  PetscCall(PetscFree(state.values));
  for (PetscInt k = 0; k < vector_count; k++) {
    PetscCall(PetscFree(state.vectors[k].at_vertices));
    PetscCall(PetscFree(state.vectors[k].in_cells));
  }
  PetscCall(PetscFree(state.vectors));
  PetscCall(PetscLogEventEnd(STENFIT_Output, mesh, 0, 0, 0));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitOutputDestroy(StenfitOutput *output)
{
  PetscFunctionBegin;
  if (!*output) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitMeshDestroy(&(*output)->mesh));
  PetscCall(StenfitStringsReset(&(*output)->frames));
  PetscCall(StenfitTextReset(&(*output)->grid));
  PetscCall(PetscFree((*output)->filename));
  PetscCall(PetscFree(*output));
  PetscFunctionReturn(PETSC_SUCCESS);
}
