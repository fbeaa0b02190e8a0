/* Which of PETSc's methods in time suit the ODE. */
#include "stepping.h"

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

  PetscFunctionBegin;
  PetscCall(TSGetType(ts, &type));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(refusals); k++)
    PetscCheck(strcmp(type, refusals[k].type) != 0, PetscObjectComm((PetscObject)ts), PETSC_ERR_USER_INPUT,
               "-ts_type %s %s; use arkimex, bdf, beuler, cn or rk", type, refusals[k].reason);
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
