/* A first guess for Newton's method. */
#include "solver.h"

/* The search reaches 4 million, and ends well within the reach of Newton's method. */
enum { WIDENINGS = 12, BISECTIONS = 8 };

/* The sum of sources and inflow for a constant u; NaN where that u is out of a term's range. */
static PetscErrorCode NetGain(StenfitSystem *system, PetscScalar level, Vec u, PetscReal *gain)
{
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscCall(VecSet(u, level));
  PetscCall(StenfitSystemUpdate(system, STENFIT_SYSTEM_SPLIT, 0, u, &fault));
  *gain = fault.code ? NAN : 0;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    *gain += system->source[v] + system->influx[v] - (system->reaction[v] + system->transfer[v]) * level;
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_SUM, gain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A constant near which gains turn into losses, or 1 if there is none. */
static PetscErrorCode BalancedLevel(StenfitSystem *system, Vec u, PetscScalar *level)
{
  PetscReal gain, low = 0, high = 0;

  PetscFunctionBegin;
  *level = 1;
  PetscCall(NetGain(system, 1, u, &gain));
  const bool rises = !(gain < 0);
  for (int step = 1; step <= WIDENINGS && gain != 0 && high == low; step++) {
    const PetscReal last = 1 + (rises ? 1 : -1) * (pow(4, step - 1) - 1) / 4,
                    next = 1 + (rises ? 1 : -1) * (pow(4, step) - 1) / 4;
    PetscCall(NetGain(system, next, u, &gain));
    if (rises ? gain <= 0 : gain >= 0) low = PetscMin(last, next), high = PetscMax(last, next);
  }
  for (int step = 0; step < BISECTIONS && high > low; step++) {
    PetscCall(NetGain(system, *level = (low + high) / 2, u, &gain));
    *(gain < 0 ? &high : &low) = *level;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGuess(StenfitSystem *system, Vec u)
{
  PetscReal sums[2] = {0}, level;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(StenfitPDEInsertBoundaryValues(system->pde, 0, u));
  PetscCall(VecGetArray(u, &x));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    if (system->unknown->is_dirichlet[v]) sums[0] += x[v], sums[1]++;
  PetscCall(VecRestoreArray(u, &x));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 2, MPIU_REAL, MPI_SUM, sums));
  if (sums[1] > 0) level = sums[0] / sums[1];
  else PetscCall(BalancedLevel(system, u, &level));
  PetscCall(VecSet(u, level));
  PetscCall(StenfitPDEInsertBoundaryValues(system->pde, 0, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
