/* Meshes that do not lie along the first axes of their file. */
#include "read.h"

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
