/* The command's own options. The library reads those of the mesh, the stencil and the solvers. */
#pragma once

#include "arguments.h"
#include "raster.h"

enum { MAX_OUTPUTS = 16, MAX_REFINEMENTS = 20 };

/* Texts are NULL and numbers 0 where an option is not given. */
typedef struct {
  const char *mesh, *param, *sweep, *probe;
  const char *summary, *table, *matrix, *history, *saved_mesh, *checkpoint, *restart;
  Strings outputs;
  Strings term_options, term_texts, empty_options;
  Strings petsc_options, petsc_texts; /* those whose text is not a number */
  Slice slice;
  PetscReal interval, progress;
  PetscInt refinements, groups, checkpoint_steps;
  bool gradient, check, resume;
  bool is_transient, has_exact;
  bool is_monitored;    /* PETSc prints while it solves */
  Strings inputs;       /* every word that may name a file to be read */
  uint64_t fingerprint; /* of the options that decide the results */
  Strings warnings;
} Settings;

/* Reads the names of the files alone. It accepts anything, so that stale results can go whatever else is wrong. */
PetscErrorCode SettingsReadFiles(Settings *settings, const Arguments *arguments);
PetscErrorCode SettingsRead(Settings *settings);
/* Refuses options that contradict each other, or that would do nothing. */
PetscErrorCode SettingsCheck(Settings *settings);
/* PETSc's messages quote a bad value without its option; this puts the option in front. */
void SettingsBlame(const Settings *settings, Failure *failure);
PetscErrorCode SettingsReset(Settings *settings);

/* Whether a file holds a series of frames. */
static inline bool IsSeries(const char filename[])
{
  return EndsWith(filename, ".pvd") || EndsWith(filename, ".xdmf");
}

static inline bool IsOutputFormat(const char filename[])
{
  return IsSeries(filename) || EndsWith(filename, ".vtu") || EndsWith(filename, ".csv") || EndsWith(filename, ".png");
}

/* One step of the FNV-1a hash. */
static inline uint64_t Hash(uint64_t hash, const char text[])
{
  do hash = (hash ^ (unsigned char)*text) * 0x100000001b3;
  while (*text++);
  return hash;
}
