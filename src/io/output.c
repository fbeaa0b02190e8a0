/* The life cycle of an output. */
#include "output.h"

static const StenfitFormat formats[] = {{".vtu", StenfitWriteVTU, NULL, NULL},
                                        {".pvd", StenfitWritePVD, ".vtu", "<DataSet timestep=\""},
                                        {".csv", StenfitWriteCSV, NULL, NULL}};

PetscErrorCode StenfitOutputCreate(StenfitMesh mesh, const char filename[], StenfitOutput *output)
{
  const StenfitFormat *format = NULL;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mesh, STENFIT_MESH_CLASSID, 1);
  PetscAssertPointer(filename, 2);
  PetscAssertPointer(output, 3);
  *output = NULL;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(formats); k++)
    if (StenfitHasExtension(filename, formats[k].extension)) format = &formats[k];
  PetscCheck(format, PetscObjectComm((PetscObject)mesh), PETSC_ERR_USER_INPUT,
             "cannot tell the format of %s; end its name in .vtu, .pvd, .xdmf or .csv", filename);
  PetscCall(StenfitSinkCheck(mesh, filename));
  PetscCall(PetscNew(output));
  **output = (struct _p_StenfitOutput){.mesh = mesh, .format = format, .grid_frame = -1};
  PetscCall(PetscStrallocpy(filename, &(*output)->filename));
  PetscCall(PetscObjectReference((PetscObject)mesh));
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

PetscErrorCode StenfitOutputWrite(StenfitOutput output, PetscReal t, PetscInt count, const char *const names[],
                                  const Vec fields[])
{
  StenfitState state = {.time = t, .count = count, .names = names};

  PetscFunctionBegin;
  PetscAssertPointer(output, 1);
  StenfitMesh mesh = output->mesh;
  PetscCall(StenfitMeshSetUp(mesh));
  for (PetscInt f = 0; f < count; f++) PetscCall(StenfitMeshCheckVec(mesh, fields[f], 1));
  PetscCall(PetscLogEventBegin(STENFIT_Output, mesh, 0, 0, 0));
  PetscCall(PetscMalloc1((size_t)count * mesh->input.count + 1, &state.values));
  for (PetscInt f = 0; f < count; f++)
    PetscCall(FetchField(mesh, fields[f], state.values + (size_t)f * mesh->input.count));
  const PetscErrorCode error = output->format->write(output, &state);
  PetscCall(PetscFree(state.values));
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
  PetscCall(PetscFree((*output)->filename));
  PetscCall(PetscFree(*output));
  PetscFunctionReturn(PETSC_SUCCESS);
}
