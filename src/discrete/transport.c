/* capacity du/dt - div(diffusion grad u) + div(velocity u) + reaction u = source: the system as it stands. */
#include "equation.h"

PetscErrorCode StenfitTransportCreateOperator(StenfitSystem *system, Mat *mat)
{
  return StenfitAssembleOperator(system, mat);
}

PetscErrorCode StenfitTransportComputeLoad(StenfitSystem *system, Vec load)
{
  PetscReal *factors;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(StenfitSystemCreateFactors(system, &factors));
  PetscCall(VecGetArrayWrite(load, &values));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    values[v] = system->unknown->is_dirichlet[v]
                    ? system->constraints[v]
                    : (system->source[v] + system->flux_weight[v] * system->influx[v]) * factors[v];
  PetscCall(StenfitConductorsFold(system->pde, factors, values));
  PetscCall(PetscFree(factors));
  PetscCall(VecRestoreArrayWrite(load, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTransportAssembleSteady(StenfitSystem *system)
{
  PetscFunctionBegin;
  PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_STEADY, 0, NULL));
  PetscCall(StenfitSystemDescribe(system, system->matrix));
  PetscCall(StenfitFloatingBalance(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With nothing but Dirichlet values to drive it, u stays between them unless a flow compresses it. */
static PetscErrorCode WarnOfOvershoot(const StenfitSystem *system, Vec u)
{
  const PetscReal notable = 0.05; /* of the range: a front that is resolved overshoots less */
  const PetscReal noise = 1e-6;   /* of u: what a solver may leave where the range is next to nothing */
  PetscReal most[3] = {PETSC_MIN_REAL, PETSC_MIN_REAL, 0}, low, high; /* of the values, their negatives, and all else */

  PetscFunctionBegin;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    if (system->unknown->is_dirichlet[v])
      most[0] = PetscMax(most[0], system->constraints[v]), most[1] = PetscMax(most[1], -system->constraints[v]);
    if (system->source[v] != 0 || system->influx[v] != 0 || system->diagonal[v] != 0) most[2] = 1;
  }
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 3, MPIU_REAL, MPI_MAX, most));
  if (most[2] > 0 || system->floating.count || !(most[0] > -most[1]) || system->pde->stencil->scheme->is_monotone)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecMin(u, NULL, &low));
  PetscCall(VecMax(u, NULL, &high));
  const PetscReal excess = PetscMax(high - most[0], -most[1] - low), range = most[0] + most[1];
  if (excess > notable * range + noise * PetscAbsReal(high))
    PetscCall(StenfitStringsNote(&system->pde->warnings,
                                 "u leaves the range of its boundary values by %.0f%%; unless the velocity has a "
                                 "divergence, refine or use -stencil_type monotone",
                                 100 * excess / range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the values that the data pull u towards, the one nearest to zero. */
static PetscErrorCode ChooseLevel(const StenfitSystem *system, PetscReal *level)
{
  const StenfitGeometry *local = &system->mesh->local;
  PetscReal most[2] = {PETSC_MIN_REAL, PETSC_MIN_REAL}; /* of their negatives, and of them */

  PetscFunctionBegin;
  for (PetscInt v = 0; v < local->owned && !system->floating.count; v++) {
    if (!system->is_constrained[v] && system->diagonal[v] == 0) continue;
    const PetscInt p = local->patch_start[v];
    const PetscReal value =
        system->is_constrained[v] ? system->constraints[v]
        : p < local->patch_start[v + 1] && system->patch_data[p].transfer > 0
            ? system->patch_data[p].ambient
            : (system->source[v] + system->flux_weight[v] * system->influx[v]) / system->diagonal[v];
    most[0] = PetscMax(most[0], -value), most[1] = PetscMax(most[1], value);
  }
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 2, MPIU_REAL, MPI_MAX, most));
  *level = most[1] < -most[0] ? 0 : most[0] < 0 ? -most[0] : PetscMin(most[1], 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solver's tolerance is relative to its unknown, which is therefore u less a level. */
static PetscErrorCode SolveAboutLevel(StenfitSystem *system, StenfitInverse *inverse, PetscReal level, Vec u)
{
  const StenfitGeometry *local = &system->mesh->local;
  PetscScalar *load, *constraints;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(local->owned, &load, local->count, &constraints));
  for (PetscInt v = 0; v < local->count; v++) constraints[v] = system->constraints[v] - level;
  for (PetscInt v = 0; v < local->owned; v++)
    load[v] = system->source[v] - (system->reaction[v] + system->row_sum[v]) * level;
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++) {
    const StenfitPatch *patch = &local->patches[p];
    const StenfitPatchData *data = &system->patch_data[p];
    load[patch->vertex] +=
        system->flux_weight[patch->vertex] * patch->area * (data->flux + data->transfer * (data->ambient - level));
  }
  StenfitSystemLift(system, constraints, load);
  if (system->pde->has_guess) PetscCall(VecShift(u, -level));
  const PetscErrorCode error = StenfitSystemSolve(system, inverse, load, NULL, u);
  PetscCall(PetscFree2(load, constraints));
  PetscCall(error);
  PetscCall(VecShift(u, level));
  PetscCall(StenfitSystemSetConstrained(system, system->constraints, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTransportSolve(StenfitSystem *system, StenfitInverse *inverse, Vec u)
{
  PetscReal level = 0;

  PetscFunctionBegin;
  PetscCall(StenfitTransportAssembleSteady(system));
  PetscCall(ChooseLevel(system, &level));
  if (level != 0) PetscCall(SolveAboutLevel(system, inverse, level, u));
  else PetscCall(StenfitSystemSolve(system, inverse, system->load, system->constraints, u));
  PetscCall(StenfitFloatingRelease(system, inverse, u));
  PetscCall(WarnOfOvershoot(system, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double complex StenfitTransportModeRate(double complex eigenvalue, PetscReal radius)
{
  (void)radius;
  return -eigenvalue;
}

const StenfitEquationOps StenfitTransportEquation = {
    .rules = {.name = "transport", .terms = STENFIT_TRANSPORT_TERMS, .can_couple = true},
    .time_order = 1,
    .has_balance = true,
    .create_operator = StenfitTransportCreateOperator,
    .compute_load = StenfitTransportComputeLoad,
    .solve = StenfitTransportSolve,
    .rate = StenfitEvaluateRate,
    .mode_rate = StenfitTransportModeRate};
