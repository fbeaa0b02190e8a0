/* A study's own options. The mesh, the stencil, the problem and the solvers read theirs. */
#pragma once

#include "picture/raster.h"
#include "sys/options.h"

enum { MAX_OUTPUTS = 16, MAX_REFINEMENTS = 20 };

/* Texts are NULL and numbers 0 where an option is not given. */
typedef struct {
  PetscObject owner;         /* with the options and their prefix */
  StenfitOptionList options; /* as they were before any was read here */
  const char *mesh, *param, *sweep, *probe;
  const char *summary, *table, *matrix, *history, *saved_mesh, *checkpoint, *restart;
  StenfitStrings outputs;
  StenfitSlice slice;
  PetscReal interval, progress, accuracy;
  PetscInt refinements, most_vertices, groups, checkpoint_steps;
  bool gradient, indicator, check, resume;
  bool is_transient;
  StenfitStrings inputs; /* every word that may name a file to be read */
  uint64_t fingerprint;  /* of the options that decide the results */
  StenfitStrings warnings;
} StenfitSettings;

/* Reads the names of the files alone. It accepts anything, so that stale results can go whatever else is wrong. */
PetscErrorCode StenfitSettingsReadFiles(StenfitSettings *settings);
PetscErrorCode StenfitSettingsIsGiven(const StenfitSettings *settings, const char list[], bool *given);
PetscErrorCode StenfitSettingsRead(StenfitSettings *settings);
/* Refuses options that contradict each other, or that would do nothing. */
PetscErrorCode StenfitSettingsCheck(StenfitSettings *settings, bool has_own_mesh);
/* PETSc's messages quote a bad value without its option; this puts the option in front. */
void StenfitSettingsBlame(const StenfitSettings *settings, StenfitFault *failure);
PetscErrorCode StenfitSettingsReset(StenfitSettings *settings);

/* Whether a file holds a series of frames. */
static inline bool IsSeries(const char filename[])
{
  return StenfitEndsWith(filename, ".pvd") || StenfitEndsWith(filename, ".xdmf");
}

static inline bool IsOutputFormat(const char filename[])
{
  return IsSeries(filename) || StenfitEndsWith(filename, ".vtu") || StenfitEndsWith(filename, ".csv") ||
         StenfitEndsWith(filename, ".png");
}
