/* A study's own options. The mesh, the stencil, the problem and the solvers read theirs. */
#pragma once

#include "picture/raster.h"
#include "sys/options.h"

enum { MAX_OUTPUTS = 16, MAX_REFINEMENTS = 20, MAX_MODES = 1000, MAX_PLOTS = 2 };

/* Texts are NULL and numbers 0 where an option is not given. */
typedef struct {
  PetscObject owner;         /* with the options and their prefix */
  StenfitOptionList options; /* as they were before any was read here */
  const char *mesh, *param, *sweep, *probe, *line, *data;
  const char *summary, *table, *matrix, *probe_output, *saved_mesh, *checkpoint, *restart;
  StenfitStrings outputs, line_outputs, histories; /* the last two have a .csv, a .png, or one of each */
  StenfitStrings fields;                           /* empty if there is one unknown, u */
  StenfitSlice slice;
  PetscReal interval, progress, accuracy;
  PetscInt refinements, most_vertices, groups, checkpoint_steps, mode_count;
  bool gradient, flux, indicator, check, resume;
  bool is_transient;
  uint64_t fingerprint; /* of the options that decide the results */
  StenfitStrings warnings;
} StenfitSettings;

/* One NAME=FILE[:FIELD] of -data. What is left out is empty. */
typedef struct {
  StenfitSpan name, file, field;
} StenfitDataItem;

StenfitDataItem StenfitSplitData(StenfitSpan item);

/* The place of the field that a name is of, in any case; else -1. */
PetscInt StenfitSettingsFindField(const StenfitSettings *settings, StenfitSpan name);
/* An option without the name of the field that it is for; any other stays as it is. */
StenfitPhrase StenfitSettingsPlainOption(const StenfitSettings *settings, const char name[]);

/* Lists the options, and reads the names of fields, files and parameters. It refuses nothing. */
PetscErrorCode StenfitSettingsReadNames(StenfitSettings *settings);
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

static inline bool IsPlotFormat(const char filename[])
{
  return StenfitEndsWith(filename, ".csv") || StenfitEndsWith(filename, ".png");
}

static inline bool HasSeries(const StenfitSettings *settings)
{
  for (PetscInt k = 0; k < settings->outputs.count; k++)
    if (IsSeries(settings->outputs.items[k])) return true;
  return false;
}

/* Whether a run in time records anything at each step, or at each frame. */
static inline bool HasHistory(const StenfitSettings *settings)
{
  return settings->probe_output || settings->histories.count;
}
