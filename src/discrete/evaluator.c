#include "evaluator.h"
#include "inertia.h"

PetscErrorCode StenfitEvaluatorReset(StenfitEvaluator *evaluator)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&evaluator->jacobian));
  PetscCall(MatDestroy(&evaluator->preconditioning));
  PetscCall(MatDestroy(&evaluator->tangent.mat));
  PetscCall(StenfitRowsReset(&evaluator->tangent.rows));
  PetscCall(VecDestroy(&evaluator->row_scale));
  PetscCall(VecDestroy(&evaluator->joined));
  for (int k = 0; k < 2; k++) PetscCall(MatDestroy(&evaluator->unfolded[k]));
  for (int k = 0; k < 2; k++) PetscCall(MatDestroy(&evaluator->folded[k]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(evaluator->work); k++) PetscCall(VecDestroy(&evaluator->work[k]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(evaluator->equation_data); k++)
    PetscCall(VecDestroy(&evaluator->equation_data[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluatorBegin(StenfitEvaluator *evaluator, StenfitSystem *system)
{
  PetscFunctionBegin;
  PetscCall(StenfitEvaluatorReset(evaluator));
  *evaluator = (StenfitEvaluator){.system = system, .version = -1, .window = {-INFINITY, INFINITY}};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(evaluator->work); k++)
    PetscCall(StenfitMeshCreateVec(system->mesh, 1, &evaluator->work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluatorScalePerVolume(StenfitEvaluator *evaluator)
{
  StenfitPDE pde = evaluator->system->pde;
  const PetscReal *volumes;
  PetscScalar *scales;

  PetscFunctionBegin;
  PetscCall(StenfitStencilGetVolumes(pde->stencil, &volumes));
  PetscCall(StenfitMeshCreateVec(pde->mesh, 1, &evaluator->row_scale));
  PetscCall(VecGetArrayWrite(evaluator->row_scale, &scales));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++) scales[v] = 1 / volumes[v];
  PetscCall(VecRestoreArrayWrite(evaluator->row_scale, &scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluatorScaleToUnits(StenfitEvaluator *evaluator, const PetscReal rates[])
{
  const PetscReal least_diagonal = 1e-20; /* of the largest; one below is none to scale a row by */
  const StenfitSystem *system = evaluator->system;
  PetscReal largest = 0;
  PetscScalar *scales;

  PetscFunctionBegin;
  if (!evaluator->row_scale) PetscCall(StenfitMeshCreateVec(system->mesh, 1, &evaluator->row_scale));
  PetscCall(VecGetArrayWrite(evaluator->row_scale, &scales));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    scales[v] = PetscAbsReal(system->own_diagonal[v]) + PetscAbsReal(rates ? rates[v] : system->diagonal[v]);
    largest = PetscMax(largest, scales[v]);
  }
  /* Where nothing diffuses, the system's scale says nothing. */
  if (rates) PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_MAX, &largest));
  const PetscReal scale = rates && isnormal(largest) ? 1 / largest : system->scale;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    scales[v] = scales[v] * scale > least_diagonal ? 1 / scales[v] : scale;
  PetscCall(VecRestoreArrayWrite(evaluator->row_scale, &scales));
  evaluator->version = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluatorAdmit(StenfitEvaluator *evaluator, const StenfitFault *fault, bool *is_valid)
{
  MPI_Comm comm = StenfitPDEComm(evaluator->system->pde);

  PetscFunctionBegin;
  *is_valid = !fault->code;
  if (*is_valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(evaluator->is_started && fault->is_about_solution, comm, fault->code, "%s", fault->text);
  PetscCheck(evaluator->can_back_off, comm, PETSC_ERR_NOT_CONVERGED, "the solution left the range of its data: %s",
             fault->text);
  evaluator->fault = *fault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluatorConvert(StenfitEvaluator *evaluator, Vec state, bool *is_valid)
{
  StenfitFault fault; /* its text is long, and this runs at every stage */

  PetscFunctionBegin;
  fault.code = PETSC_SUCCESS;
  fault.is_about_solution = false;
  /* What a solver has at the followers of a conductor does not count. */
  if (evaluator->system->unknown->conductors.exist) {
    if (!evaluator->joined) PetscCall(VecDuplicate(state, &evaluator->joined));
    PetscCall(VecCopy(state, evaluator->joined));
    PetscCall(StenfitConductorsCopyVec(evaluator->system->pde, evaluator->joined));
    state = evaluator->joined;
  }
  if (evaluator->stored) PetscCall(StenfitStoredConvert(evaluator->stored, state, &fault));
  PetscCall(StenfitEvaluatorAdmit(evaluator, &fault, is_valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluatorUpdate(StenfitEvaluator *evaluator, PetscReal t, Vec u, bool *is_valid)
{
  StenfitFault fault;

  PetscFunctionBegin;
  fault.code = PETSC_SUCCESS;
  fault.is_about_solution = false;
  PetscCall(StenfitEvaluatorConvert(evaluator, u, is_valid));
  if (!*is_valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitSystemUpdateResidual(evaluator->system, StenfitEvaluatorTime(evaluator, t),
                                        StenfitEvaluatorSolution(evaluator, u), &fault));
  PetscCall(StenfitEvaluatorAdmit(evaluator, &fault, is_valid));
  if (*is_valid && evaluator->stored) StenfitStoredSetFactors(evaluator->stored);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluateShares(const StenfitEvaluator *evaluator, Vec shares)
{
  const StenfitSystem *system = evaluator->system;
  const PetscReal *factors = StenfitRateFactors(evaluator);
  PetscScalar *values;
  PetscReal total;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(shares, &values));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) values[v] = factors[v] > 0 ? 1 / factors[v] : 0;
  PetscCall(StenfitConductorsFold(system->pde, NULL, values));
  PetscCall(VecRestoreArrayWrite(shares, &values));
  PetscCall(VecSum(shares, &total));
  if (total > 0) PetscCall(VecScale(shares, 1 / total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluateRate(StenfitEvaluator *evaluator, PetscReal t, Vec u, Vec rate)
{
  StenfitInertia *inertia;
  bool is_valid;

  PetscFunctionBegin;
  PetscCall(StenfitEvaluatorUpdate(evaluator, t, u, &is_valid));
  if (!is_valid) PetscFunctionReturn(VecSet(rate, INFINITY));
  PetscCall(StenfitSystemRates(evaluator->system, StenfitRateFactors(evaluator), StenfitEvaluatorSolution(evaluator, u),
                               rate));
  PetscCall(StenfitSystemGetInertia(evaluator->system, &inertia));
  PetscCall(StenfitInertiaSolve(inertia, rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluateResidual(StenfitEvaluator *evaluator, PetscReal t, Vec u, Vec residual)
{
  StenfitSystem *system = evaluator->system;
  const PetscScalar *scales, *x, *joined = NULL;
  PetscScalar *f;
  bool is_valid;

  PetscFunctionBegin;
  PetscCall(StenfitEvaluatorUpdate(evaluator, t, u, &is_valid));
  if (!is_valid) PetscFunctionReturn(VecSet(residual, INFINITY));
  PetscCall(VecGetArrayRead(evaluator->row_scale, &scales));
  PetscCall(StenfitSystemRates(system, scales, StenfitEvaluatorSolution(evaluator, u), residual));
  PetscCall(VecRestoreArrayRead(evaluator->row_scale, &scales));
  PetscCall(VecGetArrayRead(u, &x));
  PetscCall(VecGetArray(residual, &f));
  if (evaluator->joined) PetscCall(VecGetArrayRead(evaluator->joined, &joined));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    f[v] = system->is_constrained[v]                     ? x[v] - system->constraints[v]
           : joined && StenfitIsFollower(system->pde, v) ? x[v] - joined[v]
                                                         : -f[v];
  if (evaluator->joined) PetscCall(VecRestoreArrayRead(evaluator->joined, &joined));
  PetscCall(VecRestoreArray(residual, &f));
  PetscCall(VecRestoreArrayRead(u, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills work[0] with the factors of the matrix's rows, work[1] with what the diagonal gains after them, and for a
   stored amount work[2] with the factors of its columns. */
static PetscErrorCode PrepareRows(StenfitEvaluator *evaluator, Vec u, PetscScalar step, PetscReal shift)
{
  StenfitSystem *system = evaluator->system;
  const StenfitStored *stored = evaluator->stored;
  const PetscInt count = system->mesh->local.owned;
  const bool is_rate = !evaluator->row_scale;
  const bool mass_varies = is_rate && !stored && (system->unknown->varies[STENFIT_CAPACITY] & STENFIT_VARIES_SOLUTION);
  const PetscScalar *scales = StenfitRateFactors(evaluator);
  PetscScalar *factors, *extra, *of_mass;

  PetscFunctionBegin;
  if (mass_varies)
    PetscCall(StenfitSystemApply(system, scales, StenfitEvaluatorSolution(evaluator, u), evaluator->work[0]));
  if (!is_rate) PetscCall(VecGetArrayRead(evaluator->row_scale, &scales));
  PetscCall(VecGetArray(evaluator->work[0], &factors));
  PetscCall(VecGetArrayWrite(evaluator->work[1], &extra));
  PetscCall(VecGetArrayWrite(evaluator->work[2], &of_mass));
  if (step != 0) PetscCall(StenfitSystemPointwiseRates(system, step, extra, mass_varies ? of_mass : NULL));
  else PetscCall(PetscArraycpy(extra, system->diagonal, count));
  if (StenfitSystemHasThresholds(system)) PetscCall(StenfitSystemLossRatesOnRamps(system, extra));
  for (PetscInt v = 0; v < count; v++) {
    const PetscReal rate = factors[v], scale = system->is_constrained[v] ? 0 : scales[v];
    if (mass_varies) extra[v] += rate * of_mass[v];
    evaluator->has_growth = evaluator->has_growth || (extra[v] < 0 && !system->is_constrained[v]);
    if (evaluator->hides_growth) extra[v] = PetscAbsReal(extra[v]);
    if (stored) extra[v] *= stored->slope[v];
    extra[v] = !is_rate && system->is_constrained[v] ? 1 : scale * extra[v] + shift;
    factors[v] = scale / system->scale;
  }
  if (stored) PetscCall(PetscArraycpy(of_mass, stored->slope, count));
  PetscCall(VecRestoreArrayWrite(evaluator->work[2], &of_mass));
  PetscCall(VecRestoreArrayWrite(evaluator->work[1], &extra));
  PetscCall(VecRestoreArray(evaluator->work[0], &factors));
  if (!is_rate) PetscCall(VecRestoreArrayRead(evaluator->row_scale, &scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the factors of the columns out of what the diagonal gains. Within a jump of the enthalpy they are zero, and one
   that is too small to matter stands in. */
static PetscErrorCode SeparateColumns(const StenfitEvaluator *evaluator)
{
  const PetscReal least_slope = 1e-14;
  PetscScalar *slopes;

  PetscFunctionBegin;
  PetscCall(VecGetArray(evaluator->work[2], &slopes));
  for (PetscInt v = 0; v < evaluator->system->mesh->local.owned; v++) slopes[v] = PetscMax(slopes[v], least_slope);
  PetscCall(VecRestoreArray(evaluator->work[2], &slopes));
  PetscCall(VecPointwiseDivide(evaluator->work[1], evaluator->work[1], evaluator->work[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleAndShift(const StenfitEvaluator *evaluator, Mat source, Vec columns, bool as_aij,
                                    Mat *result)
{
  PetscFunctionBegin;
  PetscCall(StenfitMatCopy(source, as_aij, result));
  PetscCall(MatDiagonalScale(*result, evaluator->work[0], columns));
  PetscCall(MatDiagonalSet(*result, evaluator->work[1], ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the inertia in the place of the identity that a rate's Jacobian was shifted by. */
static PetscErrorCode ShiftByInertia(StenfitEvaluator *evaluator, PetscReal shift, Mat jacobian)
{
  StenfitInertia *inertia = NULL;

  PetscFunctionBegin;
  if (!evaluator->row_scale) PetscCall(StenfitSystemGetInertia(evaluator->system, &inertia));
  if (!inertia) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAXPY(jacobian, shift, inertia->matrix, SUBSET_NONZERO_PATTERN));
  PetscCall(MatShift(jacobian, -shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Folds the Jacobian, or the preconditioning matrix if `which` is 1. A follower's state stands still in time. */
static PetscErrorCode Fold(StenfitEvaluator *evaluator, int which, PetscReal shift, Mat *result)
{
  StenfitFold fold = {NULL, evaluator->row_scale ? 1 : shift, evaluator->row_scale ? 1 : 0};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(evaluator->work[0], &fold.factors));
  PetscCall(StenfitFoldMat(evaluator->system, fold, evaluator->unfolded[which], &evaluator->folded[which]));
  PetscCall(VecRestoreArrayRead(evaluator->work[0], &fold.factors));
  PetscCall(StenfitMatCopy(evaluator->folded[which], which == 1, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves work[0] with the factors that the leaders' rows have got. */
static PetscErrorCode NoteJointFactors(StenfitEvaluator *evaluator)
{
  StenfitPDE pde = evaluator->system->pde;
  const StenfitConductors *conductors = &pde->unknown.conductors;
  PetscScalar *factors;
  PetscReal *joint;

  PetscFunctionBegin;
  PetscCall(VecGetArray(evaluator->work[0], &factors));
  PetscCall(StenfitConductorsFactors(pde, factors, &joint));
  for (const PetscInt *v = conductors->members; v < conductors->members + conductors->member_count; v++)
    if (!StenfitIsFollower(pde, *v)) factors[*v] = joint[conductors->of[*v]];
  PetscCall(PetscFree(joint));
  PetscCall(VecRestoreArray(evaluator->work[0], &factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitEvaluateJacobian(StenfitEvaluator *evaluator, Vec u, PetscReal shift,
                                       StenfitPreconditioning basis)
{
  StenfitSystem *system = evaluator->system;
  Vec columns = evaluator->stored ? evaluator->work[2] : NULL;
  const PetscScalar step = StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION ? system->extent.step : 0;

  PetscFunctionBegin;
  if (evaluator->version == system->version && evaluator->shift == shift && !evaluator->stored &&
      basis == STENFIT_NO_PRECONDITIONING)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!StenfitSystemHasTangent(system) || system->is_tied) PetscCall(StenfitSystemCatchUp(system));
  if (StenfitSystemHasTangent(system)) {
    if (!evaluator->keeps_tangent || evaluator->tangent.scale != system->scale)
      PetscCall(StenfitAssembleTangent(system, step, &evaluator->tangent));
  }
  Mat source = StenfitSystemHasTangent(system) ? evaluator->tangent.mat : system->matrix;
  PetscCall(PrepareRows(evaluator, u, step, shift));
  const bool folds = system->unknown->conductors.exist;
  Mat *jacobian = folds ? &evaluator->unfolded[0] : &evaluator->jacobian;
  PetscCall(ScaleAndShift(evaluator, source, columns, false, jacobian));
  PetscCall(ShiftByInertia(evaluator, shift, *jacobian));
  if (folds) PetscCall(Fold(evaluator, 0, shift, &evaluator->jacobian));
  evaluator->version = evaluator->stored ? -1 : system->version;
  evaluator->shift = shift;
  if (basis == STENFIT_ON_TWO_POINT) PetscCall(StenfitAssemblePreconditioning(system, &source));
  if (basis == STENFIT_NO_PRECONDITIONING) PetscFunctionReturn(PETSC_SUCCESS);
  if (columns && evaluator->is_weighted) PetscCall(SeparateColumns(evaluator));
  PetscCall(ScaleAndShift(evaluator, source, evaluator->is_weighted ? NULL : columns, true,
                          folds ? &evaluator->unfolded[1] : &evaluator->preconditioning));
  if (folds) PetscCall(Fold(evaluator, 1, shift, &evaluator->preconditioning));
  if (folds) PetscCall(NoteJointFactors(evaluator));
  PetscFunctionReturn(PETSC_SUCCESS);
}
