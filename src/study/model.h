/* The library's objects for one mesh, and the solving of one case on them. All calls are collective. */
#pragma once

#include "problem/expressions.h"
#include "settings.h"
#include <cJSON.h>
#include <stenfit.h>

/* Points at which u is wanted. Rank 0 has their rows, and all ranks their values. */
typedef struct {
  PetscInt count;
  PetscReal *points, *values; /* the first has a second half, with those that the interpolation is for */
  Mat interpolation;
  StenfitExchange corners; /* of their cells, among this rank's vertices */
} StenfitSampler;

/* Rows over time; rank 0 alone has them. */
typedef struct {
  FILE *file;
  StenfitPath path;
  StenfitStrings titles;
  int *panels; /* for each column: where the plot has it */
  PetscInt size, capacity;
  PetscReal *rows; /* if they are kept for a plot */
} StenfitHistory;

typedef struct StenfitModel {
  StenfitStudy study;
  MPI_Comm comm;
  StenfitMesh mesh;
  StenfitStencil given_stencil;
  StenfitCoupling coupling; /* NULL without -fields; else it owns the problems */
  PetscInt count;           /* of the fields */
  StenfitPDE pdes[STENFIT_MOST_FIELDS];
  Vec us[STENFIT_MOST_FIELDS];
  StenfitPDE pde; /* of the selected field, which is the first unless a loop is under way; so is u */
  PetscInt dim;
  Vec u, volumes;
  Mat gradient;

  StenfitSampler probes, line;

  /* The case in hand. */
  bool writes_files, is_interrupted;
  PetscReal t;
  TS ts;
  StenfitOutput outputs[MAX_OUTPUTS];
  StenfitHistory histories[2]; /* of -probe_output and of -history */
  PetscReal *eigenvalues;      /* with -eigen */
  Vec *modes;
  bool has_modes; /* they are those of the present state */
  /* NULL, or is called after each step with its state in u and t; `share` is how much of the run is done. */
  PetscErrorCode (*observe)(struct StenfitModel *model, PetscReal share, void *observer);
  void *observer;
} StenfitModel;

/* Not collective. It serves as a loop's condition: beyond the last field it selects the first, and returns false. */
static inline bool StenfitModelSelect(StenfitModel *model, PetscInt field)
{
  const bool exists = field < model->count;

  model->pde = model->pdes[exists ? field : 0];
  model->u = model->us[exists ? field : 0];
  return exists;
}

/* Not collective. What a column of the selected field is called. */
static inline StenfitPhrase StenfitModelTitle(const StenfitModel *model, const char title[])
{
  return model->coupling ? StenfitFormat("%s_%s", StenfitUnknownName(model->pde), title) : StenfitFormat("%s", title);
}

/* Reads the mesh and all options, and refines `levels` more times than -mesh_refine says. */
PetscErrorCode StenfitModelCreate(StenfitStudy study, MPI_Comm comm, PetscInt levels, StenfitModel *model);
/* The same on a mesh that is set up, of which it takes a reference. */
PetscErrorCode StenfitModelCreateOn(StenfitStudy study, MPI_Comm comm, StenfitMesh mesh, StenfitModel *model);
/* Solves for the selected parameters, writes the case's files, and describes the result. */
PetscErrorCode StenfitModelSolve(StenfitModel *model, cJSON **summary);
/* Its two halves, for a caller that checks the parameters and opens the results itself. */
PetscErrorCode StenfitModelCompute(StenfitModel *model);
PetscErrorCode StenfitModelConclude(StenfitModel *model, cJSON **summary);
/* Finds the modes of -eigen, unless they are known. */
PetscErrorCode StenfitModelNeedModes(StenfitModel *model);
/* After a failed solve, starts afresh on the same mesh and stencil. */
PetscErrorCode StenfitModelRecover(StenfitModel *model);
PetscErrorCode StenfitModelDestroy(StenfitModel *model);
/* Has the library's objects list their options, once -help is set. */
PetscErrorCode StenfitModelListOptions(StenfitStudy study);

/* ---- scheme.c ---- */

/* Gives the stencil the study's default for the problem as it is stated. */
PetscErrorCode StenfitModelChooseScheme(StenfitModel *model);
/* Makes that degree 1 until the next such call, and drops any guess. */
PetscErrorCode StenfitModelLowerDegree(StenfitModel *model);

/* ---- transient.c ---- */

/* Steps to the end, or until the monitor stops it, and leaves the state in model->us and model->t. */
PetscErrorCode StenfitSolveTransient(StenfitModel *model);

/* ---- probes.c ---- */

/* Locates the points of -probe and -line. */
PetscErrorCode StenfitProbesSetUp(StenfitModel *model);
/* Gives all ranks the values before they are kept within those around them. */
PetscErrorCode StenfitSamplerInterpolate(const StenfitModel *model, const StenfitSampler *sampler, PetscReal values[]);
/* A point outside the mesh gets NaN. */
PetscErrorCode StenfitSamplerEvaluate(const StenfitModel *model, StenfitSampler *sampler);
PetscErrorCode StenfitSamplerReset(StenfitSampler *sampler);
PetscErrorCode StenfitLineWrite(StenfitModel *model, const char caption[]);

/* ---- history.c ---- */

/* Adds a row for model->t, and first starts the files; on a restart, after their earlier rows. */
PetscErrorCode StenfitHistoryAppend(StenfitModel *model);
/* Ends the files, and draws the plot. */
PetscErrorCode StenfitHistoryClose(StenfitModel *model);
/* Not collective. */
PetscErrorCode StenfitHistoryReset(StenfitModel *model);

/* ---- gradient.c ---- */

/* Creates the derivatives of model->u along the mesh's axes, each fitted within one material. */
PetscErrorCode StenfitModelCreateDerivatives(StenfitModel *model, Vec derivatives[]);

/* ---- results.c ---- */

/* Fails unless all fields are finite. */
PetscErrorCode StenfitCheckFinite(const StenfitModel *model);
PetscErrorCode StenfitResultsOpen(StenfitModel *model);
/* Adds the fields to each series. */
PetscErrorCode StenfitResultsWriteFrame(StenfitModel *model);
/* Writes the files that hold the final state alone. */
PetscErrorCode StenfitResultsWriteFinal(StenfitModel *model);
PetscErrorCode StenfitResultsClose(StenfitModel *model);
PetscErrorCode StenfitResultsWriteMesh(const StenfitModel *model);
