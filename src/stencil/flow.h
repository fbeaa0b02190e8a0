/* What a velocity carries between the control volumes of a conservative scheme. */
#pragma once

#include "transport.h"

typedef struct {
  PetscReal *net;     /* for each owned vertex: what leaves it for its neighbours */
  PetscReal *patches; /* what leaves through each patch, by the rule for convection */
  PetscReal *loaded;  /* the same, by the rule for a condition's data */
  bool *grazes;       /* for each patch: it would have no flow if it lay on the true surface */
  bool *diverges;     /* by label: the velocity is known to do so there */
  PetscReal *speeds;  /* for all local vertices: the highest at the vertex or a neighbour */
  /* Sums over all links of the mesh: speed times area, and how far the scheme's flows may be from the true ones. */
  PetscReal size, error;
} StenfitFlowSurvey;

/* Collective. For a transport that has not begun, and has no correction. */
PetscErrorCode StenfitFlowSurveyCreate(const StenfitTransport *transport, StenfitFlowSurvey *survey);
PetscErrorCode StenfitFlowSurveyDestroy(StenfitFlowSurvey *survey);
/* Adds what the transport's correction carries out of an owned vertex. */
void StenfitFlowAddCorrection(const StenfitTransport *transport, PetscInt vertex, StenfitRow *row);
