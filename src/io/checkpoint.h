/* What a checkpoint keeps of a run besides its TS. */
#pragma once

#include "sys/sys.h"
#include <stenfitmesh.h>

/* All but the last are the same on all ranks. A file of version 1 has none of them. Coupled fields follow each
   other in the first two, and are next to each other in the last. */
typedef struct {
  PetscInt excursion_count, total_count;
  PetscReal *excursion; /* how far u has moved */
  PetscReal *totals;    /* the time that they count from, and then their values */
  PetscReal *surplus;   /* for the owned vertices; may be NULL */
} StenfitRunRecord;

/* Whoever runs a TS fills this in. Both calls are collective, and the checkpoint frees the arrays. */
typedef struct {
  PetscErrorCode (*save)(TS ts, StenfitRunRecord *record);
  PetscErrorCode (*load)(TS ts, const StenfitRunRecord *record); /* once the TS is restored */
  char fields[64 * 66]; /* the names of coupled ones, with commas; else empty */
} StenfitRecorder;

static inline PetscErrorCode StenfitRecorderOf(TS ts, StenfitRecorder **recorder)
{
  return StenfitAttach((PetscObject)ts, "StenfitRecorder", sizeof(**recorder), recorder);
}

/* Collective. Before set-up, keeps a mesh's edges straight if the checkpoint's run refined it that way. A file that
   cannot be read is left for StenfitCheckpointLoad() to report. */
PetscErrorCode StenfitCheckpointPrepareMesh(StenfitMesh mesh, const char filename[]);
