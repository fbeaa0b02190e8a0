/* What can be asked of a system as it stands. */
#include "equation.h"

PetscErrorCode StenfitSystemReset(StenfitSystem *system)
{
  void *arrays[] = {system->is_constrained, system->border_rows,    system->constraints,   system->u,
                    system->flux_weight,    system->floating.names, system->floating.piece};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PetscFree(arrays[k]));
  PetscCall(MatDestroy(&system->matrix));
  PetscCall(MatDestroy(&system->two_point));
  PetscCall(StenfitRowsReset(&system->border));
  /* The versions go on, so that no solver takes a new matrix for the one that it knows. */
  *system = (StenfitSystem){.pde = system->pde,
                            .mesh = system->mesh,
                            .unknown = system->unknown,
                            .equation = system->equation,
                            .is_transient = system->is_transient,
                            .version = system->version + 1,
                            .matrix_version = system->matrix_version + 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt StenfitSystemVaries(const StenfitSystem *system)
{
  PetscInt varies = 0;

  for (int term = 0; term < STENFIT_TERM_COUNT; term++)
    if (StenfitTerms[term].changes && (term != STENFIT_CAPACITY || system->is_transient))
      varies |= system->unknown->varies[term];
  return varies;
}

PetscInt StenfitSystemMatrixVaries(const StenfitSystem *system)
{
  return system->unknown->varies[STENFIT_DIFFUSION] | system->unknown->varies[STENFIT_VELOCITY];
}

bool StenfitSystemHasFixedOperator(const StenfitSystem *system)
{
  for (int term = 0; term < STENFIT_TERM_COUNT; term++)
    if ((StenfitTerms[term].changes & ~STENFIT_CHANGED_LOAD) && (system->unknown->varies[term] & STENFIT_VARIES_TIME))
      return false;
  return !(StenfitSystemVaries(system) & STENFIT_VARIES_SOLUTION);
}

StenfitTransport StenfitSystemTransport(const StenfitSystem *system, StenfitFault *fault)
{
  return (StenfitTransport){.stencil = system->pde->stencil,
                            .moment = {.mesh = system->mesh, .t = system->t, .u = system->u, .fault = fault},
                            .label_count = system->mesh->label_count,
                            .diffusion = system->unknown->fields[STENFIT_DIFFUSION],
                            .velocity = system->unknown->fields[STENFIT_VELOCITY],
                            .is_dirichlet = system->form == STENFIT_SYSTEM_FREE ? NULL : system->unknown->is_dirichlet,
                            .is_nondivergence = system->equation->is_nondivergence};
}

void StenfitSystemLift(const StenfitSystem *system, const PetscScalar values[], PetscReal load[])
{
  const StenfitRows *border = &system->border;

  for (PetscInt r = 0; r < border->count; r++)
    for (PetscInt k = border->start[r]; !system->is_constrained[system->border_rows[r]] && k < border->start[r + 1];
         k++)
      load[system->border_rows[r]] -= border->values[k] * values[border->columns[k]];
}

void StenfitSystemCombine(StenfitSystem *system)
{

  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    system->diagonal[v] = system->reaction[v] + system->flux_weight[v] * system->transfer[v];
    system->load[v] = system->source[v] + system->flux_weight[v] * system->influx[v];
    system->inverse_mass[v] = system->is_constrained[v] ? 0 : 1 / system->mass[v];
  }
  StenfitSystemLift(system, system->constraints, system->load);
}

PetscErrorCode StenfitSystemApply(const StenfitSystem *system, const PetscReal factors[], Vec u, Vec result)
{
  const PetscReal unscale = 1 / system->scale, *load = system->load, *diagonal = system->diagonal;
  const PetscInt count = system->mesh->local.owned;
  const PetscScalar *x;
  PetscScalar *y;

  PetscFunctionBegin;
  PetscCall(MatMult(system->matrix, u, result));
  PetscCall(VecGetArrayRead(u, &x));
  PetscCall(VecGetArray(result, &y));
  for (PetscInt v = 0; v < count; v++) y[v] = factors[v] * (load[v] - diagonal[v] * x[v] - unscale * y[v]);
  PetscCall(VecRestoreArray(result, &y));
  PetscCall(VecRestoreArrayRead(u, &x));
  PetscCall(PetscLogFlops(5.0 * count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
