/* Any other format that the installed PETSc reads. */
#include "io/hdf5/hdf.h"
#include "mesh/source/dm.h"
#include "sys/options.h"
#include "read.h"
#include <petscdmplex.h>

static PetscErrorCode KeepMessage(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                  PetscErrorType type, const char *message, void *context)
{
  (void)comm, (void)line, (void)function, (void)file;
  if (type == PETSC_ERROR_INITIAL && message)
    StenfitFaultSet(context, code, "%.*s", (int)strcspn(message, "\r\n"), message);
  return code;
}

static PetscErrorCode Convert(DM dm, StenfitInput *input, StenfitFault *fault)
{
  PetscFunctionBegin;
  PetscCall(StenfitInputFromPlex(dm, input, fault));
  if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitInputUnwrap(PETSC_COMM_SELF, input));
  if (!input->cells.count) StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s has no cells", input->frame.source);
  else if (StenfitInputFlatten(input) != input->frame.dim)
    StenfitFaultSet(
        fault, PETSC_ERR_USER_INPUT,
        "%s is a curved or tilted mesh, or has boundary elements only; lay it along the axes, or mesh the inside",
        input->frame.source);
  PetscCall(StenfitInputNoteAxes(input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From version 2 of its HDF5 format, PETSc keeps each mesh under its name and must be told which to read. */
static PetscErrorCode ListMeshes(const char filename[], StenfitStrings *names, StenfitFault *fault)
{
  const int64_t file = StenfitHasExtension(filename, ".h5") ? StenfitHDFOpen(filename, fault) : -1;
  char list[512];

  PetscFunctionBegin;
  if (file < 0) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitHDFList(file, "topologies", names);
  StenfitHDFClose(file);
  if (names->count > 1)
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s holds several meshes (%s); save the one to be used by itself",
                    filename, StenfitJoin(names->count, (const char *const *)names->items, sizeof(list), list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(const char filename[], const char name[], StenfitInput *input, StenfitFault *fault)
{
  /* PETSc 3.18 compares the end of the name with each extension, and reads in front of a name that is shorter. */
  enum { PADDING = 16 };
  char padded[PADDING + PETSC_MAX_PATH_LEN] = "";
  StenfitFault cause = {0};
  DM dm = NULL;

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(padded + PADDING, filename, PETSC_MAX_PATH_LEN));
  PetscCall(PetscPushErrorHandler(KeepMessage, &cause));
  const PetscErrorCode error = DMPlexCreateFromFile(PETSC_COMM_SELF, padded + PADDING, name, PETSC_TRUE, &dm);
  PetscCall(PetscPopErrorHandler());
  if (!error) PetscCall(Convert(dm, input, fault));
  else if (!StenfitRefuseKnownFormat(filename, cause.text, fault))
    StenfitFaultSet(
        fault, PETSC_ERR_USER_INPUT,
        "%s is no mesh (.msh, .vtu, .xdmf, .inp), point cloud (.csv, .txt, .xyz) or Stenfit mesh (.h5), and "
        "PETSc cannot read it either (%.400s); convert it to one of those",
        filename, cause.text);
  if (!error) PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitReadPlex(const char filename[], StenfitInput *input, StenfitFault *fault)
{
  StenfitStrings names = {0};

  PetscFunctionBegin;
  PetscCall(StenfitFileAdmit(filename, &input->files, fault));
  if (!fault->code) PetscCall(ListMeshes(filename, &names, fault));
  if (!fault->code) PetscCall(Read(filename, names.count ? names.items[0] : NULL, input, fault));
  PetscCall(StenfitStringsReset(&names));
  PetscFunctionReturn(PETSC_SUCCESS);
}
