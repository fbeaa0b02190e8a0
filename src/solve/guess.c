/* A first guess for Newton's method. */
#include "solver.h"

/* The search widens by this factor, and after the first count by more and more, up to 1e80; bisection then ends well
   within the reach of Newton's method, whatever the units. */
static const PetscReal widening = 4;
enum { STEADY_WIDENINGS = 12, WIDENINGS = 18, BISECTIONS = 32 };

/* The net gain of the body if u is a constant, but for its Dirichlet values. NaN where that is out of a term's range.
 */
typedef PetscErrorCode Gain(StenfitSystem *system, PetscScalar level, Vec u, PetscReal *gain);

static PetscErrorCode GainWithoutDirichlet(StenfitSystem *system, PetscScalar level, Vec u, PetscReal *gain)
{
  StenfitFault fault = {0};
  PetscScalar *spots;
  PetscReal own;

  PetscFunctionBegin;
  *gain = 0;
  PetscCall(VecZeroEntries(u));
  PetscCall(VecGetArray(u, &spots));
  PetscCall(StenfitSpotsAdd(system->pde, &(StenfitMoment){.mesh = system->mesh, .fault = &fault}, spots, NULL));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) *gain += spots[v];
  PetscCall(VecRestoreArray(u, &spots));
  for (PetscInt v = 0; v < system->mesh->local.owned && !fault.code; v++) {
    PetscCall(StenfitSystemGain(system, v, 0, level, &fault, &own));
    *gain += fault.code ? NAN : own;
  }
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_SUM, gain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GainWithDirichlet(StenfitSystem *system, PetscScalar level, Vec u, PetscReal *gain)
{
  StenfitFault fault = {0};
  PetscScalar *values;
  Vec gains;

  PetscFunctionBegin;
  *gain = NAN;
  PetscCall(VecSet(u, level));
  PetscCall(StenfitSystemUpdateResidual(system, 0, u, &fault));
  if (fault.code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(u, &gains));
  PetscCall(StenfitSystemApply(system, system->inverse_mass, u, gains));
  PetscCall(VecGetArray(gains, &values));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) values[v] *= system->mass[v];
  PetscCall(VecRestoreArray(gains, &values));
  PetscCall(VecSum(gains, gain));
  PetscCall(VecDestroy(&gains));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half way in the order of all numbers, so that bisection finds the exponent as quickly as the digits. */
static PetscReal Middle(PetscReal low, PetscReal high)
{
  if (low < 0 && high > 0) return 0;
  const PetscReal sign = high > 0 ? 1 : -1, near = PetscMin(PetscAbsReal(low), PetscAbsReal(high)),
                  far = PetscMax(PetscAbsReal(low), PetscAbsReal(high));
  return sign * PetscSqrtReal(PetscMax(near, 1e-100 * far)) * PetscSqrtReal(far);
}

/* Sets *level to a constant near which gains turn into losses, if the search from `start` finds one. */
static PetscErrorCode BalancedLevel(StenfitSystem *system, Gain *find_gain, PetscReal start, Vec u, PetscScalar *level)
{
  PetscReal gain, last = start, distance = 1, low = 0, high = 0;

  PetscFunctionBegin;
  PetscCall(find_gain(system, start, u, &gain));
  if (gain == 0) *level = start;
  const PetscReal sign = gain < 0 ? -1 : 1;
  for (int step = 1; step <= WIDENINGS && gain != 0 && high == low; step++) {
    const bool was_valid = isfinite(gain);
    distance = step <= STEADY_WIDENINGS ? widening * distance : distance * sqrt(distance);
    const PetscReal next = start + sign * (distance - 1) / widening;
    PetscCall(find_gain(system, next, u, &gain));
    if (sign * gain <= 0 || (was_valid && isnan(gain))) low = PetscMin(last, next), high = PetscMax(last, next);
    last = next;
  }
  bool is_balanced = sign * gain <= 0;
  for (int step = 0; step < BISECTIONS && high > low; step++) {
    const PetscReal middle = Middle(low, high);
    PetscCall(find_gain(system, middle, u, &gain));
    *((sign * gain > 0) == (sign > 0) ? &low : &high) = middle;
    is_balanced = is_balanced || sign * gain <= 0;
    if (is_balanced && isfinite(gain)) *level = middle;
    if (gain == 0) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumStiffness(const StenfitSystem *system, PetscReal *stiffness)
{
  PetscFunctionBegin;
  *stiffness = 0;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    *stiffness += system->is_constrained[v] ? 0 : system->own_diagonal[v];
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_SUM, stiffness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the diffusion at this level is next to nothing beside that after the least step that the gain calls for. */
static PetscErrorCode IsDegenerate(StenfitSystem *system, PetscScalar level, Vec u, bool *is_degenerate)
{
  PetscReal gain, here, there;

  PetscFunctionBegin;
  PetscCall(GainWithDirichlet(system, level, u, &gain));
  PetscCall(SumStiffness(system, &here));
  *is_degenerate = here == 0 && isfinite(gain);
  if (here == 0 || !isfinite(gain)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GainWithDirichlet(system, level + gain / here, u, &gain));
  PetscCall(SumStiffness(system, &there));
  *is_degenerate = there > widening * here;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGuessLevel(StenfitSystem *system, Vec u)
{
  PetscReal sums[2] = {0}, most[2] = {PETSC_MIN_REAL, PETSC_MIN_REAL}, level = NAN;
  const PetscScalar *x;
  bool is_degenerate = false;

  PetscFunctionBegin;
  PetscCall(StenfitPDEInsertBoundaryValues(system->pde, 0, u));
  /* Its faults come again with the first residual. */
  PetscCall(StenfitTotalsMeasure(system->pde, &(StenfitMoment){.mesh = system->mesh, .fault = &(StenfitFault){0}}));
  PetscCall(VecGetArrayRead(u, &x));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    if (system->unknown->is_dirichlet[v])
      sums[0] += x[v], sums[1]++, most[0] = PetscMax(most[0], -x[v]), most[1] = PetscMax(most[1], x[v]);
  PetscCall(VecRestoreArrayRead(u, &x));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 2, MPIU_REAL, MPI_SUM, sums));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 2, MPIU_REAL, MPI_MAX, most));
  /* The mean of equal values may differ from them by round-off. */
  if (sums[1] > 0) level = PetscMax(PetscMin(sums[0] / sums[1], most[1]), -most[0]);
  /* Zero is often a steady state of no interest, so the search starts there only if it fails from 1. */
  for (int start = 1; start >= 0 && isnan(level); start--)
    PetscCall(BalancedLevel(system, GainWithoutDirichlet, start, u, &level));
  if (isnan(level)) level = 1;
  if (sums[1] > 0 && (system->unknown->varies[STENFIT_DIFFUSION] & STENFIT_VARIES_SOLUTION))
    PetscCall(IsDegenerate(system, level, u, &is_degenerate));
  if (is_degenerate) PetscCall(BalancedLevel(system, GainWithDirichlet, level, u, &level));
  PetscCall(VecSet(u, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGuess(StenfitSystem *system, Vec u)
{
  PetscFunctionBegin;
  PetscCall(StenfitGuessLevel(system, u));
  PetscCall(StenfitPDEInsertBoundaryValues(system->pde, 0, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
