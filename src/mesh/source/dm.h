/* PETSc's DMs as sources. Both calls are collective on the DM, and fill an empty input with its owned vertices in their
   global order. Elements on a periodic seam still reach across the whole domain. */
#pragma once

#include "mesh/input.h"
#include <petscdm.h>

PetscErrorCode StenfitInputFromPlex(DM dm, StenfitInput *input, StenfitFault *fault);
PetscErrorCode StenfitInputFromDMDA(DM dm, StenfitInput *input, StenfitFault *fault);
/* Collective. Gives the elements on a seam periodic images of the vertices at its low side, after each rank's own. The
   periods must run along the axes. An input that has its images already stays as it is. */
PetscErrorCode StenfitInputUnwrap(MPI_Comm comm, StenfitInput *input);

/* ---- Shared by dmplex.c, dmlabels.c and dmseams.c ---- */

typedef struct {
  DM dm;
  MPI_Comm comm;
  StenfitInput *input;
  StenfitFault *fault;
  PetscInt first_vertex, end_vertex;
  const PetscInt *numbers; /* of the vertices; -1 - number for those of other ranks */
  PetscInt *dims;          /* of each point, or -1 for a ghost */
  PetscInt *cell_of_point;
} PlexReader;

PetscErrorCode StenfitPlexAddElement(PlexReader *reader, PetscInt point, PetscInt label, StenfitElements *elements);
PetscErrorCode StenfitPlexReadLabels(PlexReader *reader);
/* Sets the input's periods and masters from the faces that the DM marks as isoperiodic, if it has any. */
PetscErrorCode StenfitPlexReadSeams(PlexReader *reader);
