/* Tells the host's monitor how far a study has come. */
#include "study.h"

static PetscErrorCode Tell(const StenfitModel *model, PetscBool *stop)
{
  StenfitStudy study = model->study;

  PetscFunctionBegin;
  study->progress.part = study->part.text;
  study->progress.period = study->settings.progress;
  study->progress.pde = model->pde;
  study->progress.u = model->u;
  *stop = PETSC_FALSE;
  if (study->monitor) PetscCall(study->monitor(&study->progress, stop, study->monitor_context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitProgressPart(StenfitStudy study, const char name[], PetscInt index, PetscInt count)
{
  study->part = StenfitFormat("%s", name);
  study->progress.part_index = index;
  study->progress.part_count = count;
}

PetscErrorCode StenfitProgressStage(const StenfitModel *model, const char stage[])
{
  StenfitProgress *progress = &model->study->progress;
  PetscBool ignored;

  progress->stage = stage;
  progress->step = -1;
  progress->t = model->t;
  progress->share = 0;
  return Tell(model, &ignored);
}

PetscErrorCode StenfitProgressStep(const StenfitModel *model, PetscInt step, PetscReal t, PetscReal share, bool *stop)
{
  StenfitProgress *progress = &model->study->progress;
  PetscBool is_asked;

  PetscFunctionBegin;
  progress->step = step;
  progress->t = t;
  progress->share = share;
  PetscCall(Tell(model, &is_asked));
  *stop = is_asked;
  PetscFunctionReturn(PETSC_SUCCESS);
}
