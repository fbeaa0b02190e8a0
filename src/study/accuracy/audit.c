#include "accuracy.h"
#include "discrete/equation.h"

/* The indicator is taken this many times in a run, at most. The weight of the history grows with the square of the
   time, as diffusion damps early errors, and in all is as much as that of the final state. */
enum { SAMPLES = 16 };
/* Of the range of u over a whole run: what remains of it at the end may be nothing but the stepper's error. */
static const PetscReal least_range = 0.01;

PetscReal StenfitAuditRange(const StenfitAudit *audit)
{
  return PetscMax(audit->indicator.high - audit->indicator.low, least_range * (audit->high - audit->low));
}

static PetscErrorCode AddState(const StenfitModel *model, PetscReal weight, StenfitAudit *audit)
{
  const PetscInt count = model->mesh->local.link_start[model->mesh->local.owned];
  StenfitIndicator *indicator = &audit->indicator;
  const bool is_first = !audit->errors;
  StenfitSystem *system;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGet(model->pde, &system));
  PetscCall(StenfitIndicatorReset(indicator));
  PetscCall(StenfitIndicatorCreate(system, model->t, model->u, indicator));
  if (is_first) PetscCall(PetscCalloc1(count + 1, &audit->errors));
  audit->low = is_first ? indicator->low : PetscMin(audit->low, indicator->low);
  audit->high = is_first ? indicator->high : PetscMax(audit->high, indicator->high);
  if (indicator->error > 0) weight *= PetscSqr((indicator->high - indicator->low) / StenfitAuditRange(audit));
  for (PetscInt l = 0; l < count; l++) audit->errors[l] += weight * indicator->errors[l];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddData(const StenfitModel *model, PetscReal t, PetscInt varies, StenfitAudit *audit)
{
  StenfitFault ignored = {0};
  const StenfitMoment moment = {.mesh = model->mesh, .t = t, .u = audit->indicator.u, .fault = &ignored};

  return StenfitUnseenAdd(model->pde, &moment, varies, model->study->settings.is_transient, &audit->unseen);
}

/* Steps land on the switches of the data, so their middles see every pulse. */
PetscErrorCode StenfitAuditStep(StenfitModel *model, PetscReal share, StenfitAudit *audit)
{
  const PetscReal weight = PetscSqr(share) - audit->weight;

  PetscFunctionBegin;
  if (!audit->errors || weight * SAMPLES >= 1) {
    PetscCall(AddState(model, weight / 2, audit));
    audit->weight += weight;
  }
  PetscCall(AddData(model, (audit->t + model->t) / 2, STENFIT_VARIES_TIME, audit));
  audit->t = model->t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAuditFinish(StenfitModel *model, StenfitAudit *audit)
{
  PetscFunctionBegin;
  PetscCall(AddState(model, 1 - audit->weight / 2, audit));
  PetscCall(AddData(model, 0, 0, audit));
  for (int k = 0; k < 2; k++) {
    PetscCall(PetscMalloc1(model->mesh->local.owned + 1, &audit->excesses[k]));
    PetscCall(StenfitFindPeaks(model->pde, model->t, &audit->indicator, k ? 1 : -1, audit->excesses[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAuditReset(StenfitAudit *audit)
{
  PetscFunctionBegin;
  PetscCall(StenfitIndicatorReset(&audit->indicator));
  PetscCall(PetscFree(audit->errors));
  PetscCall(PetscFree(audit->unseen.shares));
  for (int k = 0; k < 2; k++) PetscCall(PetscFree(audit->excesses[k]));
  *audit = (StenfitAudit){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
