/* Chooses the reader for a mesh file. */
#include "read.h"
#include "sys/options.h"
#include <stenfitio.h>
#include <strings.h>
#include <unistd.h>

static const struct {
  const char *extension;
  StenfitParser *parser;
} parsers[] = {{".msh", StenfitParseGmsh},  {".msh2", StenfitParseGmsh}, {".msh4", StenfitParseGmsh},
               {".gmsh", StenfitParseGmsh}, {".csv", StenfitParseCloud}, {".tsv", StenfitParseCloud},
               {".txt", StenfitParseCloud}, {".xyz", StenfitParseCloud}, {".vtu", StenfitParseVTU},
               {".xdmf", StenfitParseXDMF}, {".xmf", StenfitParseXDMF},  {".inp", StenfitParseAbaqus}};

bool StenfitHasExtension(const char filename[], const char extension[])
{
  const char *dot = strrchr(filename, '.');

  return dot && !strcasecmp(dot, extension);
}

static PetscErrorCode ReadWhole(const char filename[], StenfitInput *input, StenfitFault *fault)
{
  StenfitParser *parser = NULL;
  StenfitText text = {0};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(parsers); k++)
    if (StenfitHasExtension(filename, parsers[k].extension)) parser = parsers[k].parser;
  const bool is_list = parser == StenfitParseXDMF && strchr(filename, ',') && access(filename, F_OK);
  if (StenfitHasExtension(filename, ".geo"))
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s is a geometry, not a mesh; run gmsh -2 or gmsh -3 on it first",
                    filename);
  else if (!parser) PetscCall(StenfitReadPlex(filename, input, fault));
  else if (!is_list) PetscCall(StenfitTextRead(filename, &input->files, &text, fault));
  if (parser && !fault->code) PetscCall(parser(&text, input, fault));
  PetscCall(StenfitTextReset(&text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 reads the file and deals the result out. */
static PetscErrorCode ReadAndShare(MPI_Comm comm, const char filename[], StenfitInput *input, StenfitFault *fault)
{
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) PetscCall(ReadWhole(filename, input, fault));
  PetscCall(StenfitFaultShare(comm, fault));
  if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitInputBroadcast(comm, input));
  PetscCall(StenfitInputBalance(comm, input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshLoadFor(StenfitMesh mesh, PetscObject owner, const char filename[])
{
  StenfitFault fault = {0};
  PetscBool uses_entities = PETSC_TRUE;
  bool is_ours = false;

  PetscFunctionBegin;
  PetscCall(StenfitMeshBeginSource(mesh, filename, false));
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  PetscCall(StenfitOptionText(owner, "-mesh_search_path", &mesh->input.search_path));
  PetscCall(PetscOptionsGetBool(owner->options, owner->prefix, "-mesh_entities", &uses_entities, NULL));
  PetscCall(PetscLogEventBegin(STENFIT_Read, mesh, 0, 0, 0));
  if (StenfitHasExtension(filename, ".h5"))
    PetscCall(StenfitReadSlices(comm, filename, &mesh->input, &is_ours, &fault));
  if (!is_ours && !fault.code) PetscCall(ReadAndShare(comm, filename, &mesh->input, &fault));
  PetscCall(PetscLogEventEnd(STENFIT_Read, mesh, 0, 0, 0));
  mesh->input.search_path = NULL;
  if (!uses_entities) PetscCall(StenfitInputDropModel(&mesh->input));
  if (fault.code) PetscCall(StenfitInputReset(&mesh->input, ""));
  PetscCall(StenfitFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshLoad(StenfitMesh mesh, const char filename[])
{
  PetscFunctionBegin;
  PetscAssertPointer(filename, 2);
  PetscCall(StenfitMeshLoadFor(mesh, (PetscObject)mesh, filename));
  PetscFunctionReturn(PETSC_SUCCESS);
}
