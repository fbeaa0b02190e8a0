/* Works out, once, what has been chosen for a solver.

   PETSc does not record whether a number was set, but it does record whether a type was. So a solver that comes with a
   type from the host is the host's, and its step and linear tolerance stand whatever they are. In any other solver, and
   for error control, a number counts if an option gives it or if it is not that of a new solver. */
#include "linear.h"
#include <petsc/private/tsimpl.h>

static const struct {
  PetscReal linear_tolerance, nonlinear_tolerance, step, step_tolerance, shortest_step, longest_step;
  PetscInt failure_limit;
} new_solver = {1e-5, 1e-8, 0.1, 1e-4, 1e-20, 1e20, 1};

/* Sets *has if any option of a list is given. */
static PetscErrorCode HasOption(void *solver, const char list[], bool *has)
{
  PetscObject object = solver;

  PetscFunctionBegin;
  for (StenfitSpan rest = StenfitSpanOf(list), name; StenfitSpanNext(&rest, ',', &name);) {
    PetscBool given;
    PetscCall(PetscOptionsHasName(object->options, object->prefix, StenfitShorten(name).text, &given));
    *has = *has || given;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsHosts(void *solver, const char type_option[], bool *is_hosts)
{
  bool has_option = false;

  PetscFunctionBegin;
  PetscCall(HasOption(solver, type_option, &has_option));
  *is_hosts = ((PetscObject)solver)->type_name && !has_option;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitChoicesOfKSP(KSP ksp, StenfitChoices *chosen)
{
  PetscReal tolerance;

  PetscFunctionBegin;
  *chosen = (StenfitChoices){0};
  PetscCall(HasOption(ksp, "-ksp_max_it,-snes_type,-snes_max_it", &chosen->iterations));
  chosen->method = chosen->iterations;
  PetscCall(HasOption(ksp, "-pc_type,-ksp_type", &chosen->method));
  PetscCall(IsHosts(ksp, "-ksp_type", &chosen->linear_tolerance));
  PetscCall(KSPGetTolerances(ksp, &tolerance, NULL, NULL, NULL));
  chosen->linear_tolerance |= tolerance != new_solver.linear_tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitChoicesOfSNES(SNES snes, StenfitChoices *chosen)
{
  PetscReal tolerance;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(StenfitChoicesOfKSP(ksp, chosen));
  PetscCall(HasOption(snes,
                      "-snes_lag_jacobian,-snes_lag_preconditioner,-snes_test_jacobian,-snes_mf,-snes_mf_operator,-"
                      "snes_ksp_ew,-ksp_rtol",
                      &chosen->jacobian));
  PetscCall(IsHosts(snes, "-snes_type", &chosen->nonlinear_tolerance));
  chosen->linear_tolerance |= chosen->nonlinear_tolerance;
  PetscCall(SNESGetTolerances(snes, NULL, &tolerance, NULL, NULL, NULL));
  chosen->nonlinear_tolerance |= tolerance != new_solver.nonlinear_tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitChoicesOfTS(TS ts, StenfitChoices *chosen)
{
  PetscReal step, absolute, relative, shortest, longest;
  bool is_hosts = false;
  TSAdapt adapt;
  SNES snes;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(StenfitChoicesOfSNES(snes, chosen));
  PetscCall(IsHosts(ts, "-ts_type", &is_hosts));
  PetscCall(TSGetTimeStep(ts, &step));
  PetscCall(TSGetTolerances(ts, &absolute, NULL, &relative, NULL));
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptGetStepLimits(adapt, &shortest, &longest));
  chosen->linear_tolerance |= is_hosts;
  chosen->step = step != new_solver.step && step != PETSC_DECIDE;
  chosen->absolute_tolerance = absolute != new_solver.step_tolerance;
  chosen->relative_tolerance = relative != new_solver.step_tolerance;
  chosen->shortest_step = shortest != new_solver.shortest_step;
  chosen->longest_step = longest != new_solver.longest_step;
  chosen->failure_limit = ts->max_snes_failures != new_solver.failure_limit; /* PETSc has no call that reads it */
  PetscCall(HasOption(ts, "-ts_dt,-ts_time_step", &chosen->step));
  PetscCall(HasOption(ts, "-ts_rtol", &chosen->relative_tolerance));
  PetscCall(HasOption(ts, "-ts_atol", &chosen->absolute_tolerance));
  PetscCall(HasOption(ts, "-ts_adapt_dt_min", &chosen->shortest_step));
  PetscCall(HasOption(ts, "-ts_adapt_dt_max", &chosen->longest_step));
  PetscCall(HasOption(ts, "-ts_max_snes_failures", &chosen->failure_limit));
  chosen->solver_tolerance = chosen->linear_tolerance || chosen->nonlinear_tolerance;
  PetscCall(HasOption(ts, "-ksp_rtol,-ksp_atol,-snes_rtol,-snes_atol,-snes_stol", &chosen->solver_tolerance));
  chosen->may_be_default_step = is_hosts && !chosen->step && step != PETSC_DECIDE;
  chosen->step |= chosen->may_be_default_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}
