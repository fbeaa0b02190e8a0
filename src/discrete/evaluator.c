#include "evaluator.h"

/* The step of a difference quotient, relative to the largest u: about the root of the rounding error. */
static const PetscReal difference_step = 1e-8;

PetscErrorCode StenfitEvaluatorReset(StenfitEvaluator *evaluator)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&evaluator->jacobian));
  PetscCall(MatDestroy(&evaluator->preconditioning));
  PetscCall(MatDestroy(&evaluator->tangent));
  PetscCall(VecDestroy(&evaluator->row_scale));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(evaluator->work); k++) PetscCall(VecDestroy(&evaluator->work[k]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(evaluator->equation_data); k++)
    PetscCall(VecDestroy(&evaluator->equation_data[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluatorBegin(StenfitEvaluator *evaluator, StenfitSystem *system)
{
  PetscFunctionBegin;
  PetscCall(StenfitEvaluatorReset(evaluator));
  *evaluator = (StenfitEvaluator){.system = system, .version = -1};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(evaluator->work); k++)
    PetscCall(StenfitMeshCreateVec(system->mesh, 1, &evaluator->work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluatorUpdate(StenfitEvaluator *evaluator, PetscReal t, Vec u, bool *is_valid)
{
  MPI_Comm comm = StenfitPDEComm(evaluator->system->pde);
  StenfitFault fault; /* its text is long, and this runs at every stage */

  PetscFunctionBegin;
  fault.code = PETSC_SUCCESS;
  fault.is_about_solution = false;
  PetscCall(StenfitSystemUpdate(evaluator->system, STENFIT_SYSTEM_SPLIT, t, u, &fault));
  *is_valid = !fault.code;
  if (*is_valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(evaluator->is_started && fault.is_about_solution, comm, fault.code, "%s", fault.text);
  PetscCheck(evaluator->can_back_off, comm, PETSC_ERR_NOT_CONVERGED, "the solution left the range of its data: %s",
             fault.text);
  evaluator->fault = fault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluateRate(StenfitEvaluator *evaluator, PetscReal t, Vec u, Vec rate)
{
  bool is_valid;

  PetscFunctionBegin;
  PetscCall(StenfitEvaluatorUpdate(evaluator, t, u, &is_valid));
  if (is_valid) PetscCall(StenfitSystemApply(evaluator->system, evaluator->system->inverse_mass, u, rate));
  else PetscCall(VecSet(rate, INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluateResidual(StenfitEvaluator *evaluator, PetscReal t, Vec u, Vec residual)
{
  const StenfitSystem *system = evaluator->system;
  const PetscScalar *scales, *x;
  PetscScalar *f;
  bool is_valid;

  PetscFunctionBegin;
  PetscCall(StenfitEvaluatorUpdate(evaluator, t, u, &is_valid));
  if (!is_valid) PetscFunctionReturn(VecSet(residual, INFINITY));
  PetscCall(VecGetArrayRead(evaluator->row_scale, &scales));
  PetscCall(StenfitSystemApply(system, scales, u, residual));
  PetscCall(VecRestoreArrayRead(evaluator->row_scale, &scales));
  PetscCall(VecGetArrayRead(u, &x));
  PetscCall(VecGetArray(residual, &f));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    f[v] = system->is_constrained[v] ? x[v] - system->constraints[v] : -f[v];
  PetscCall(VecRestoreArray(residual, &f));
  PetscCall(VecRestoreArrayRead(u, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseStep(const StenfitSystem *system, PetscScalar *step)
{
  PetscReal largest = 0;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) largest = PetscMax(largest, PetscAbsReal(system->u[v]));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_MAX, &largest));
  *step = difference_step * (largest > 0 ? largest : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills work[0] with the factors of the matrix's rows, and work[1] with what the diagonal gains after them. */
static PetscErrorCode PrepareRows(StenfitEvaluator *evaluator, Vec u, PetscScalar step, PetscReal shift)
{
  const StenfitSystem *system = evaluator->system;
  const PetscInt count = system->mesh->local.owned;
  const bool is_rate = !evaluator->row_scale, mass_varies = is_rate && step != 0;
  const PetscScalar *scales = system->inverse_mass;
  PetscScalar *factors, *extra, *of_mass;

  PetscFunctionBegin;
  if (mass_varies) PetscCall(StenfitSystemApply(system, scales, u, evaluator->work[0]));
  if (!is_rate) PetscCall(VecGetArrayRead(evaluator->row_scale, &scales));
  PetscCall(VecGetArray(evaluator->work[0], &factors));
  PetscCall(VecGetArrayWrite(evaluator->work[1], &extra));
  PetscCall(VecGetArrayWrite(evaluator->work[2], &of_mass));
  if (step != 0) PetscCall(StenfitSystemPointwiseRates(system, step, extra, of_mass));
  else PetscCall(PetscArraycpy(extra, system->diagonal, count));
  for (PetscInt v = 0; v < count; v++) {
    const PetscReal rate = factors[v], scale = system->is_constrained[v] ? 0 : scales[v];
    if (mass_varies) extra[v] += rate * of_mass[v];
    evaluator->has_growth = evaluator->has_growth || (extra[v] < 0 && !system->is_constrained[v]);
    if (evaluator->hides_growth) extra[v] = PetscAbsReal(extra[v]);
    extra[v] = !is_rate && system->is_constrained[v] ? 1 : scale * extra[v] + shift;
    factors[v] = scale / system->scale;
  }
  PetscCall(VecRestoreArrayWrite(evaluator->work[2], &of_mass));
  PetscCall(VecRestoreArrayWrite(evaluator->work[1], &extra));
  PetscCall(VecRestoreArray(evaluator->work[0], &factors));
  if (!is_rate) PetscCall(VecRestoreArrayRead(evaluator->row_scale, &scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleAndShift(const StenfitEvaluator *evaluator, Mat source, bool as_aij, Mat *result)
{
  PetscFunctionBegin;
  PetscCall(StenfitMatCopy(source, as_aij, result));
  PetscCall(MatDiagonalScale(*result, evaluator->work[0], NULL));
  PetscCall(MatDiagonalSet(*result, evaluator->work[1], ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluateJacobian(StenfitEvaluator *evaluator, Vec u, PetscReal shift,
                                       StenfitPreconditioning basis)
{
  StenfitSystem *system = evaluator->system;
  Mat source = system->matrix;
  PetscScalar step = 0;

  PetscFunctionBegin;
  if (evaluator->version == system->version && evaluator->shift == shift && basis == STENFIT_NO_PRECONDITIONING)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION) PetscCall(ChooseStep(system, &step));
  if (StenfitSystemMatrixVaries(system) & STENFIT_VARIES_SOLUTION) {
    PetscCall(StenfitAssembleTangent(system, step, &evaluator->tangent));
    source = evaluator->tangent;
  }
  PetscCall(PrepareRows(evaluator, u, step, shift));
  PetscCall(ScaleAndShift(evaluator, source, false, &evaluator->jacobian));
  evaluator->version = system->version;
  evaluator->shift = shift;
  if (basis == STENFIT_ON_TWO_POINT) PetscCall(StenfitAssemblePreconditioning(system, &source));
  if (basis != STENFIT_NO_PRECONDITIONING)
    PetscCall(ScaleAndShift(evaluator, source, true, &evaluator->preconditioning));
  PetscFunctionReturn(PETSC_SUCCESS);
}
