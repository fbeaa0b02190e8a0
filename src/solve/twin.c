/* The twin's vector has one entry more than there are rates. That one stays zero, and serves its solver. */
#include "twin.h"
#include "methods.h"
#include <petsc/private/tsimpl.h>

static PetscErrorCode Rate(TS ts, PetscReal t, Vec sums, Vec rates, void *context)
{
  StenfitTwin *twin = context;
  PetscScalar *values;

  PetscFunctionBegin;
  (void)ts, (void)t, (void)sums;
  twin->stage += twin->is_explicit;
  PetscCheck(twin->stage < twin->count, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "the ledger has no sample of stage %" PetscInt_FMT, twin->stage);
  PetscCall(VecGetArrayWrite(rates, &values));
  PetscCall(PetscArraycpy(values, twin->stage < 0 ? twin->start : twin->samples + (size_t)twin->stage * twin->width,
                          twin->width));
  values[twin->width] = 0;
  PetscCall(VecRestoreArrayWrite(rates, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(TS ts, PetscReal t, Vec sums, Vec slopes, Vec residual, void *context)
{
  PetscFunctionBegin;
  PetscCall(Rate(ts, t, sums, residual, context));
  PetscCall(VecAYPX(residual, -1, slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginStage(TS ts, PetscReal t)
{
  StenfitTwin *twin;

  PetscFunctionBegin;
  (void)t;
  PetscCall(TSGetApplicationContext(ts, &twin));
  twin->stage++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each entry's residual is linear in that entry alone, with the one slope that a 1 in the last brings out. */
static PetscErrorCode SolveStage(SNES snes, Vec sums)
{
  const PetscScalar *values;
  PetscScalar *x;
  PetscInt size;
  Vec residual;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(sums, &size));
  PetscCall(VecGetArray(sums, &x));
  x[size - 1] = 1;
  PetscCall(VecRestoreArray(sums, &x));
  PetscCall(SNESGetFunction(snes, &residual, NULL, NULL));
  PetscCall(SNESComputeFunction(snes, sums, residual));
  PetscCall(VecGetArrayRead(residual, &values));
  PetscCall(VecGetArray(sums, &x));
  for (PetscInt k = 0; k < size; k++) x[k] -= values[k] / values[size - 1];
  PetscCall(VecRestoreArray(sums, &x));
  PetscCall(VecRestoreArrayRead(residual, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyMethod(TS original, TS copy)
{
  const char *type = ((PetscObject)original)->type_name, *variant;
  PetscReal parameters[3];
  PetscBool at_end;
  PetscInt number;

  PetscFunctionBegin;
  PetscCall(TSSetType(copy, type));
  if (!strcmp(type, TSRK)) {
    PetscCall(TSRKGetType(original, &variant));
    PetscCall(TSRKSetType(copy, variant));
  } else if (!strcmp(type, TSSSP)) {
    PetscCall(TSSSPGetType(original, &variant));
    PetscCall(TSSSPGetNumStages(original, &number));
    PetscCall(TSSSPSetType(copy, variant));
    PetscCall(TSSSPSetNumStages(copy, number));
  } else if (!strcmp(type, TSARKIMEX)) {
    PetscCall(TSARKIMEXGetType(original, &variant));
    PetscCall(TSARKIMEXSetType(copy, variant));
  } else if (!strcmp(type, TSDIRK)) {
    PetscCall(TSDIRKGetType(original, &variant));
    PetscCall(TSDIRKSetType(copy, variant));
  } else if (!strcmp(type, TSTHETA)) {
    PetscCall(TSThetaGetTheta(original, parameters));
    PetscCall(TSThetaGetEndpoint(original, &at_end));
    PetscCall(TSThetaSetTheta(copy, parameters[0]));
    PetscCall(TSThetaSetEndpoint(copy, at_end));
  } else if (!strcmp(type, TSBDF)) {
    PetscCall(TSBDFGetOrder(original, &number));
    PetscCall(TSBDFSetOrder(copy, number));
  } else if (!strcmp(type, TSALPHA)) {
    PetscCall(TSAlphaGetParams(original, &parameters[0], &parameters[1], &parameters[2]));
    PetscCall(TSAlphaSetParams(copy, parameters[0], parameters[1], parameters[2]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFunctions(StenfitTwin *twin)
{
  SNES snes;

  PetscFunctionBegin;
  if (twin->is_explicit) PetscFunctionReturn(TSSetRHSFunction(twin->ts, NULL, Rate, twin));
  PetscCall(TSSetIFunction(twin->ts, NULL, Residual, twin));
  PetscCall(TSSetApplicationContext(twin->ts, twin));
  PetscCall(TSSetPreStage(twin->ts, BeginStage));
  PetscCall(TSGetSNES(twin->ts, &snes));
  PetscCall(SNESSetType(snes, SNESSHELL));
  PetscCall(SNESShellSetSolve(snes, SolveStage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTwinBegin(StenfitTwin *twin, TS original, bool is_explicit, PetscInt width)
{
  PetscBool is_known;
  TSAdapt adapt;
  Vec sums;

  PetscFunctionBegin;
  PetscCall(StenfitTwinReset(twin));
  *twin = (StenfitTwin){.width = width, .is_explicit = is_explicit};
  PetscCall(PetscObjectTypeCompareAny((PetscObject)original, &is_known, TSEULER, TSRK, TSSSP, TSARKIMEX, TSDIRK,
                                      TSBEULER, TSCN, TSTHETA, TSBDF, TSALPHA, ""));
  if (!is_known) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSCreate(PETSC_COMM_SELF, &twin->ts));
  PetscCall(TSSetOptionsPrefix(twin->ts, "stenfit_ledger_"));
  PetscCall(CopyMethod(original, twin->ts));
  PetscCall(TSSetEquationType(twin->ts, TS_EQ_ODE_EXPLICIT));
  PetscCall(TSGetAdapt(twin->ts, &adapt));
  PetscCall(TSAdaptSetType(adapt, TSADAPTNONE));
  PetscCall(TSSetExactFinalTime(twin->ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetMaxTime(twin->ts, PETSC_MAX_REAL / 2));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, width + 1, &sums));
  PetscCall(TSSetSolution(twin->ts, sums));
  PetscCall(VecDestroy(&sums));
  PetscCall(SetFunctions(twin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTwinReset(StenfitTwin *twin)
{
  PetscFunctionBegin;
  PetscCall(TSDestroy(&twin->ts));
  PetscCall(PetscFree(twin->samples));
  *twin = (StenfitTwin){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTwinAddSample(StenfitTwin *twin, PetscReal **rates)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(twin->count + 1, twin->width * sizeof(PetscReal), &twin->capacity, &twin->samples));
  *rates = twin->samples + (size_t)twin->count++ * twin->width;
  PetscCall(PetscArrayzero(*rates, twin->width));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTwinNeedsStart(const StenfitTwin *twin, bool restarts, bool *needs)
{
  PetscBool is_theta, has_tableau, at_end = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)twin->ts, &is_theta, TSCN, TSTHETA, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)twin->ts, &has_tableau, TSARKIMEX, TSDIRK, ""));
  if (is_theta) PetscCall(TSThetaGetEndpoint(twin->ts, &at_end));
  *needs = at_end || (has_tableau && restarts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSolution(TS ts, PetscInt width, PetscReal sign, PetscReal sums[])
{
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(ts->vec_sol, &values));
  for (PetscInt k = 0; k < width; k++) sums[k] += sign * values[k];
  PetscCall(VecRestoreArrayRead(ts->vec_sol, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The twin has a clock of its own, which starts again at each restart so that short steps keep their digits. */
PetscErrorCode StenfitTwinStep(StenfitTwin *twin, PetscReal step, bool restarts, const PetscReal start[],
                               PetscReal sums[])
{
  PetscFunctionBegin;
  twin->start = start;
  twin->stage = -1;
  if (restarts) {
    PetscCall(VecZeroEntries(twin->ts->vec_sol));
    PetscCall(TSSetTime(twin->ts, 0));
    PetscCall(TSRestartStep(twin->ts));
  }
  PetscCall(TSSetTimeStep(twin->ts, step));
  PetscCall(AddSolution(twin->ts, twin->width, -1, sums));
  PetscCall(PetscLogStagePush(STENFIT_Ledger));
  PetscCall(StenfitTSStepFromRate(twin->ts, TSStep));
  PetscCall(PetscLogStagePop());
  PetscCall(AddSolution(twin->ts, twin->width, 1, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
