#include "methods.h"
#include <petsc/private/tsimpl.h>

static const struct {
  const char *type, *reason;
} refusals[] = {
    {"alpha2", "is for a system of second order, which Stenfit does not hand over"},
    {"basicsymplectic", "needs a Hamiltonian system that is split into positions and momenta"},
    {"discgrad", "needs a gradient flow with its functional"},
    {"glle", "takes its steps where Stenfit cannot land them or check them"},
    {"mimex", "is for PETSc's own finite elements"},
    {"mprk", "needs a system that is split into fast and slow parts"},
    {"pseudo", "seeks a steady state and is not accurate in time; for a steady state, drop the initial value"},
    {"radau5", "takes its steps where Stenfit cannot land them or check them"},
    {"sundials", "takes its steps where Stenfit cannot land them or check them"}};

PetscErrorCode StenfitTSCheckType(TS ts)
{
  PetscMPIInt size;
  TSType type;
  const char *variant = "";

  PetscFunctionBegin;
  PetscCall(TSGetType(ts, &type));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(refusals); k++)
    PetscCheck(strcmp(type, refusals[k].type) != 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
               "-ts_type %s %s; use arkimex, bdf, beuler, cn or rk", type, refusals[k].reason);
  /* These solve for their first slope as described below, and cannot be kept from it. */
  if (!strcmp(type, TSDIRK)) PetscCall(TSDIRKGetType(ts, &variant));
  PetscCheck(!StenfitStartsWith(variant, "es"), PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
             "-ts_type dirk with -ts_dirk_type %s misjudges its first slope; use arkimex, whose methods are of that "
             "kind, or a type without an explicit stage, such as s212",
             variant);
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)ts), &size));
  PetscCheck(size == 1 || strcmp(type, "irk") != 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
             "-ts_type irk gives wrong results on several ranks; use one, or arkimex");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTSIsExplicit(TS ts, bool *is_explicit)
{
  PetscBool found;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &found, TSEULER, TSRK, TSSSP, TSGLEE, ""));
  *is_explicit = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoExplicitPart(TS ts, PetscReal t, Vec state, Vec rate, void *context)
{
  (void)ts, (void)t, (void)state, (void)context;
  return VecZeroEntries(rate);
}

/* From PETSc 3.20 on, ARKIMEX takes an equation without an explicit part for a DAE. At each restart it solves for the
   slope, with a shift of 1/ε that stiff rows outweigh. It also rescales the matrices, which are kept from step to step
   here, and takes a row whose rate swamps a slope of 1 for a constraint. An explicit part of zero prevents all that. */
PetscErrorCode StenfitTSStepFromRate(TS ts, PetscErrorCode (*step)(TS ts))
{
  PetscBool is_additive;
  DMTS equation;
  DM dm;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSARKIMEX, &is_additive));
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMGetDMTSWrite(dm, &equation));
  const bool lacks_part = is_additive && !equation->ops->rhsfunction;
  if (lacks_part) equation->ops->rhsfunction = NoExplicitPart;
  const PetscErrorCode error = step(ts);
  if (lacks_part) equation->ops->rhsfunction = NULL;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
