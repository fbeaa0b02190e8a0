/* Chooses the reader for a mesh file. */
#include "read.h"
#include <stenfitio.h>
#include <strings.h>

bool StenfitHasExtension(const char filename[], const char extension[])
{
  const char *dot = strrchr(filename, '.');

  return dot && !strcasecmp(dot, extension);
}

/* Rank 0 parses the file and deals the result out. */
static PetscErrorCode Parse(StenfitMesh mesh, const char filename[], StenfitParser *parser, StenfitFault *fault)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  StenfitText text = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) PetscCall(StenfitTextRead(filename, &text, fault));
  if (!rank && !fault->code) PetscCall(parser(&text, &mesh->input, fault));
  PetscCall(StenfitTextReset(&text));
  PetscCall(StenfitFaultShare(comm, fault));
  if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitInputBroadcast(comm, &mesh->input));
  PetscCall(StenfitInputBalance(comm, &mesh->input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshLoad(StenfitMesh mesh, const char filename[])
{
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscAssertPointer(filename, 2);
  PetscCall(StenfitMeshBeginSource(mesh, filename, false));
  PetscCall(PetscLogEventBegin(STENFIT_Read, mesh, 0, 0, 0));
  if (StenfitHasExtension(filename, ".csv") || StenfitHasExtension(filename, ".txt") ||
      StenfitHasExtension(filename, ".xyz"))
    PetscCall(Parse(mesh, filename, StenfitParseCloud, &fault));
  else PetscCall(Parse(mesh, filename, StenfitParseGmsh, &fault));
  PetscCall(PetscLogEventEnd(STENFIT_Read, mesh, 0, 0, 0));
  if (fault.code) PetscCall(StenfitInputReset(&mesh->input, ""));
  PetscCall(StenfitFaultRaise(PetscObjectComm((PetscObject)mesh), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInputNoteAxes(StenfitInput *input)
{
  const StenfitFrame *frame = &input->frame;
  const char first = "xyz"[frame->axis[0]], second = "xyz"[frame->axis[1]];

  PetscFunctionBegin;
  if (frame->dim == 1 && first != 'x')
    PetscCall(StenfitStringsNote(&input->warnings,
                                 "%s lies along the %c axis: expressions keep the file's axes, and vectors and probes "
                                 "give %c alone",
                                 frame->source, first, first));
  if (frame->dim == 2 && second != 'y')
    PetscCall(StenfitStringsNote(&input->warnings,
                                 "%s lies in the %c%c plane: expressions keep the file's axes, and vectors and probes "
                                 "list %c,%c",
                                 frame->source, first, second, first, second));
  PetscFunctionReturn(PETSC_SUCCESS);
}
