/* A whole run, and the things that it can be. All calls are collective, and need StenfitCatchBegin(). */
#pragma once

#include "buffer.h"
#include "clock.h"
#include "model.h"

struct _p_StenfitStudy {
  PETSCHEADER(int);
  StenfitSettings settings;
  StenfitParameters parameters;
  bool is_strict;
  StenfitMeshFn *create_mesh;
  StenfitProblemFn *state_problem;
  StenfitMonitorFn *monitor;
  void *mesh_context, *problem_context, *monitor_context;
  /* For the binding. The first is NULL, or points at a stencil on a mesh that is set up, both of which serve several
     studies; one with other settings puts its own there. The second is called after the options, with problem_context.
   */
  StenfitStencil *kept;
  StenfitProblemFn *amend_problem;

  bool has_options;    /* they have been read */
  bool is_ready;       /* they have passed all checks, and it has not run */
  bool is_help_only;   /* they ask for nothing but -help */
  bool has_parameters; /* file names can be filled in */
  bool is_resumable;   /* a checkpoint exists, so its frames and history must outlive a failure */
  bool is_sweeping;    /* cases have begun, and those that are finished must outlive a failure */
  bool is_finished;    /* all results are written, and must outlive a failure */

  /* Kept here so that an error does not lose them. */
  StenfitModel models[2];
  cJSON *summary;
  char *summary_text;
  StenfitBuffer report;

  StenfitClock clock;
  StenfitProgress progress;
  StenfitPhrase part;
};

static inline MPI_Comm StenfitStudyComm(StenfitStudy study)
{
  return PetscObjectComm((PetscObject)study);
}

/* Each leaves the summary and the report in the study. */
PetscErrorCode StenfitRunConvergence(StenfitStudy study);
PetscErrorCode StenfitRunSweep(StenfitStudy study);
/* Solves the selected case to -accuracy, starting on the first model. Unless it is NULL, `last` gets the model with the
   final mesh. */
PetscErrorCode StenfitSolveToAccuracy(StenfitStudy study, cJSON **summary, StenfitModel **last);

/* ---- progress.c; not collective ---- */

/* Says that what follows is part `index` (from 0) of `count` parts of about equal cost. */
void StenfitProgressPart(StenfitStudy study, const char name[], PetscInt index, PetscInt count);
PetscErrorCode StenfitProgressStage(const StenfitModel *model, const char stage[]);
/* `share` is how much of the stepping is done. */
PetscErrorCode StenfitProgressStep(const StenfitModel *model, PetscInt step, PetscReal t, PetscReal share, bool *stop);
