/* A whole run, and the things that it can be. All calls are collective, and need StenfitCatchBegin(). */
#pragma once

#include "claim.h"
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

  bool has_options;  /* they have been read */
  bool is_ready;     /* they have passed all checks, and it has not run */
  bool is_help_only; /* they ask for nothing but -help */
  bool is_finished;  /* all results are written, and must outlive a failure */

  StenfitStrings inputs;              /* every file that the run's readers have opened */
  StenfitStrings protected_files;     /* the host's, such as options files */
  StenfitPath restart;                /* the checkpoint to start from; empty if there is none */
  StenfitClaim run_claim, case_claim; /* the second serves a sweep's cases in turn */

  /* Kept here so that an error does not lose them. */
  StenfitModel models[2];
  cJSON *summary;
  char *summary_text, *report_text;
  StenfitBuffer report;

  StenfitClock clock;
  StenfitProgress progress;
  StenfitPhrase part;
};

static inline MPI_Comm StenfitStudyComm(StenfitStudy study)
{
  return PetscObjectComm((PetscObject)study);
}

/* The claim on the files that a model writes. */
static inline StenfitClaim *StenfitModelClaim(const StenfitModel *model)
{
  return model->study->settings.sweep ? &model->study->case_claim : &model->study->run_claim;
}

/* Creates the first model on `comm`. All inputs are then known, and it refuses to write over any. */
PetscErrorCode StenfitStudyReadInputs(StenfitStudy study, MPI_Comm comm, PetscInt levels);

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
