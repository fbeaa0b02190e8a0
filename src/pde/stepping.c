/* Residuals and Jacobians for SNES and TS. */
#include "pde.h"

PetscErrorCode StenfitSteppingReset(StenfitPDE pde)
{
  StenfitStepping *stepping = &pde->stepping;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&stepping->jacobian));
  PetscCall(MatDestroy(&stepping->preconditioner));
  PetscCall(MatDestroy(&stepping->tangent));
  PetscCall(VecDestroy(&stepping->row_scale));
  PetscCall(VecDestroy(&stepping->extra));
  PetscCall(VecDestroy(&stepping->previous));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(stepping->work); k++) PetscCall(VecDestroy(&stepping->work[k]));
  *stepping = (StenfitStepping){.version = -1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSteppingBegin(StenfitPDE pde)
{
  StenfitStepping *stepping = &pde->stepping;

  PetscFunctionBegin;
  PetscCall(StenfitSteppingReset(pde));
  PetscCall(StenfitMeshCreateVec(pde->mesh, 1, &stepping->row_scale));
  PetscCall(VecDuplicate(stepping->row_scale, &stepping->extra));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(stepping->work); k++)
    PetscCall(VecDuplicate(stepping->extra, &stepping->work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSteppingUpdate(StenfitPDE pde, PetscReal t, Vec u, bool *is_valid)
{
  StenfitFault fault;

  PetscFunctionBegin;
  fault.code = PETSC_SUCCESS;
  fault.is_about_solution = false;
  PetscCall(StenfitSystemUpdate(pde, STENFIT_SYSTEM_SPLIT, t, u, &fault));
  *is_valid = !fault.code;
  if (*is_valid) PetscFunctionReturn(PETSC_SUCCESS);
  /* Where a solution that started in range drives a coefficient out of it, the input is not at fault. */
  const bool is_from_solution = pde->stepping.has_started && fault.is_about_solution;
  PetscCheck(is_from_solution, StenfitPDEComm(pde), fault.code, "%s", fault.text);
  PetscCheck(!pde->stepping.is_explicit, StenfitPDEComm(pde), PETSC_ERR_NOT_CONVERGED,
             "the solution left the range of its data: %s", fault.text);
  pde->stepping.fault = fault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSteppingRate(StenfitPDE pde, PetscReal t, Vec u, Vec rate)
{
  bool is_valid;

  PetscFunctionBegin;
  PetscCall(StenfitSteppingUpdate(pde, t, u, &is_valid));
  if (is_valid) PetscCall(StenfitSystemApply(pde, pde->system.inverse_mass, u, rate));
  else PetscCall(VecSet(rate, INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step for derivatives by u. */
static PetscErrorCode ChooseStep(StenfitPDE pde, PetscScalar *step)
{
  PetscFunctionBegin;
  *step = 0;
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++) *step = PetscMax(*step, PetscAbsReal(pde->system.u[v]));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 1, MPIU_REAL, MPI_MAX, step));
  *step = 1e-8 * (*step > 0 ? *step : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills work[0] with the scale of the matrix's rows, and `extra` with what the diagonal gains after scaling. */
static PetscErrorCode PrepareRows(StenfitPDE pde, Vec u, PetscScalar step, PetscReal shift)
{
  const StenfitSystem *system = &pde->system;
  StenfitStepping *stepping = &pde->stepping;
  const PetscInt count = pde->mesh->local.owned;
  PetscScalar *scales, *extra, *of_mass;
  const PetscScalar *fixed_scales;

  PetscFunctionBegin;
  if (step != 0 && pde->is_transient) PetscCall(StenfitSystemApply(pde, system->inverse_mass, u, stepping->work[0]));
  PetscCall(VecGetArray(stepping->work[0], &scales));
  PetscCall(VecGetArrayWrite(stepping->extra, &extra));
  PetscCall(VecGetArrayWrite(stepping->work[1], &of_mass));
  PetscCall(VecGetArrayRead(stepping->row_scale, &fixed_scales));
  if (step != 0) PetscCall(StenfitSystemPointwiseRates(pde, step, extra, of_mass));
  else PetscCall(PetscArraycpy(extra, system->diagonal, count));
  for (PetscInt v = 0; v < count; v++) {
    const PetscReal scale = pde->is_transient ? system->inverse_mass[v] : fixed_scales[v];
    if (step != 0 && pde->is_transient) extra[v] += scales[v] * of_mass[v];
    /* Growth taken for decay turns Newton's method away from the steady states that are unstable. */
    stepping->has_growth = stepping->has_growth || (extra[v] < 0 && !system->is_held[v]);
    if (stepping->shuns_growth) extra[v] = PetscAbsReal(extra[v]);
    extra[v] = !pde->is_transient && system->is_held[v] ? 1 : scale * extra[v] + shift;
    scales[v] = scale / system->scale;
  }
  PetscCall(VecRestoreArrayRead(stepping->row_scale, &fixed_scales));
  PetscCall(VecRestoreArrayWrite(stepping->work[1], &of_mass));
  PetscCall(VecRestoreArrayWrite(stepping->extra, &extra));
  PetscCall(VecRestoreArray(stepping->work[0], &scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleAndShift(StenfitStepping *stepping, Mat source, bool as_aij, Mat *result)
{
  PetscFunctionBegin;
  PetscCall(StenfitMatCopy(source, as_aij, result));
  PetscCall(MatDiagonalScale(*result, stepping->work[0], NULL));
  PetscCall(MatDiagonalSet(*result, stepping->extra, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSteppingJacobian(StenfitPDE pde, Vec u, PetscReal shift, bool with_preconditioner)
{
  StenfitStepping *stepping = &pde->stepping;
  const bool is_current = stepping->version == pde->system.version && stepping->shift == shift;
  Mat source = pde->system.matrix;
  PetscScalar step = 0;

  PetscFunctionBegin;
  if (is_current && !with_preconditioner) PetscFunctionReturn(PETSC_SUCCESS);
  if (StenfitPDEVaries(pde) & STENFIT_VARIES_SOLUTION) PetscCall(ChooseStep(pde, &step));
  if (StenfitPDEMatrixVaries(pde) & STENFIT_VARIES_SOLUTION) {
    PetscCall(StenfitAssembleTangent(pde, step, &stepping->tangent));
    source = stepping->tangent;
  }
  PetscCall(PrepareRows(pde, u, step, shift));
  PetscCall(ScaleAndShift(stepping, source, false, &stepping->jacobian));
  stepping->version = pde->system.version;
  stepping->shift = shift;
  if (!with_preconditioner) PetscFunctionReturn(PETSC_SUCCESS);
  if (stepping->rung == STENFIT_RUNG_CHEAP) PetscCall(StenfitAssembleCheap(pde, &source));
  PetscCall(ScaleAndShift(stepping, source, true, &stepping->preconditioner));
  stepping->preconditioner_version = pde->system.version;
  stepping->preconditioner_shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}
