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

/* Its methods with an explicit first stage solve for its slope as described below, and cannot be kept from that. */
static PetscErrorCode IsEsdirk(TS ts, bool *is_esdirk)
{
  const char *variant = "";

  PetscFunctionBegin;
  if (!strcmp(((PetscObject)ts)->type_name, TSDIRK)) PetscCall(TSDIRKGetType(ts, &variant));
  *is_esdirk = StenfitStartsWith(variant, "es");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the others, this is the cheapest that is L-stable and stiffly accurate. */
PetscErrorCode StenfitTSChooseVariant(TS ts)
{
  PetscBool is_given;
  bool is_esdirk;

  PetscFunctionBegin;
  PetscCall(IsEsdirk(ts, &is_esdirk));
  PetscCall(PetscOptionsHasName(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, "-ts_dirk_type", &is_given));
  if (is_esdirk && !is_given) PetscCall(TSDIRKSetType(ts, "7510sal"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTSCheckType(TS ts)
{
  PetscMPIInt size;
  bool is_esdirk;
  TSType type;

  PetscFunctionBegin;
  PetscCall(TSGetType(ts, &type));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(refusals); k++)
    PetscCheck(strcmp(type, refusals[k].type) != 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
               "-ts_type %s %s; use arkimex, bdf, beuler, cn or rk", type, refusals[k].reason);
  PetscCall(IsEsdirk(ts, &is_esdirk));
  PetscCheck(!is_esdirk, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
             "-ts_type dirk misjudges the slope of an explicit first stage; take a -ts_dirk_type that does not start "
             "with es, or -ts_type arkimex, whose methods are of that kind");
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
