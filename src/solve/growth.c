/* Tells the growth of a spurious mode from that of the solution itself. */
#include "stepping.h"

/* The share of the diagonal's energy that a compressing flow may add by right. */
static const PetscReal compression = 0.05;
/* The logarithm of the growth that ends a run: more than any transient of a stable operator has shown. */
static const PetscReal most_growth = 2;
/* A gain in the root of the energy by this factor within one step is taken for a jump in the forcing. */
static const PetscReal jump = 1.2;
/* The operator is not symmetric, so its energy is conserved only up to a factor. */
static const PetscReal energy_margin = 2;
/* Relative to the size of u, what a stepper's own error can account for. */
static const PetscReal change_noise = 1e-7, energy_noise = 1e-6;

/* Diffusion takes energy out of any change d of the solution: d . (matrix d) > 0. Growth counts against the scheme
   only as far as a negative value explains it. */
static PetscErrorCode CheckChange(StenfitEvaluator *evaluator, StenfitGrowth *growth, PetscReal step, Vec u,
                                  PetscReal size, bool *grows)
{
  const StenfitSystem *system = evaluator->system;
  Vec change = evaluator->work[0], image = evaluator->work[1];
  PetscReal sums[3] = {0}; /* d . matrix d, the same with its diagonal alone, and d . mass d */
  const PetscScalar *d, *a;

  PetscFunctionBegin;
  if (!growth->previous) PetscCall(VecDuplicate(u, &growth->previous));
  PetscCall(VecWAXPY(change, -1, growth->previous, u));
  PetscCall(VecCopy(u, growth->previous));
  if (!(step > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(system->matrix, change, image));
  PetscCall(VecGetArrayRead(change, &d));
  PetscCall(VecGetArrayRead(image, &a));
  PetscReal mass = 0;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    if (system->unknown->is_dirichlet[v]) continue;
    AddScaled(
        d[v],
        (PetscReal[3]){a[v] / system->scale, PetscAbsReal(system->own_diagonal[v]) * d[v], system->mass[v] * d[v]},
        sums);
    mass += system->mass[v];
  }
  PetscCall(VecRestoreArrayRead(image, &a));
  PetscCall(VecRestoreArrayRead(change, &d));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 3, MPIU_REAL, MPI_SUM, sums));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_SUM, &mass));
  const PetscReal speed = PetscSqrtReal(sums[2]) / step,
                  gain = -sums[0] - (system->unknown->has[STENFIT_VELOCITY] ? compression * sums[1] : 0);
  if (growth->speed > 0 && speed > 0)
    growth->level =
        PetscMax(growth->level + PetscMin(log(speed / growth->speed), 2 * step * PetscMax(gain, 0) / sums[2]), 0);
  growth->speed = speed;
  *grows = growth->level > most_growth && sums[2] > PetscSqr(change_noise * size) * mass;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bound on the energy holds if nothing but the forcing varies, and no reaction or velocity feeds the wave. */
static PetscErrorCode CheckEnergy(StenfitEvaluator *evaluator, StenfitGrowth *growth, PetscReal t, PetscReal step,
                                  Vec state, PetscReal size, bool *grows)
{
  const StenfitSystem *system = evaluator->system;
  PetscReal root_energy, supply, scales[2] = {0}; /* the total mass, and how many vertices feed the wave */

  PetscFunctionBegin;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    scales[0] += system->mass[v], scales[1] += system->diagonal[v] < 0;
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 2, MPIU_REAL, MPI_SUM, scales));

  if (scales[1] > 0 || system->unknown->has[STENFIT_VELOCITY] || !StenfitSystemHasFixedOperator(system))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(system->equation->energy(evaluator, t, state, &root_energy, &supply));
  /* Forcing that jumps has no rate to measure. */
  const bool has_jumped = (StenfitSystemVaries(system) & STENFIT_VARIES_TIME) && root_energy > jump * growth->energy;
  growth->level +=
      step > 0 ? step * PetscMax(supply, growth->speed) + (has_jumped ? root_energy - growth->energy : 0) : root_energy;
  growth->speed = supply;
  growth->energy = root_energy;
  *grows =
      root_energy > energy_margin * growth->level + energy_noise * size * PetscSqrtReal(scales[0]) * evaluator->radius;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGrowthCheck(StenfitEvaluator *evaluator, StenfitGrowth *growth, PetscReal t, Vec state,
                                  PetscReal size)
{
  const PetscReal step = growth->step_count++ ? t - growth->time : 0;
  const StenfitSystem *system = evaluator->system;
  const StenfitScheme *scheme = system->pde->stencil->scheme;
  bool grows = false;

  PetscFunctionBegin;
  growth->time = t;
  if (system->equation->energy) PetscCall(CheckEnergy(evaluator, growth, t, step, state, size, &grows));
  else if (!scheme->is_conservative && !scheme->is_monotone && !system->unknown->is_constraint)
    PetscCall(CheckChange(evaluator, growth, step, state, size, &grows));
  PetscCheck(!grows, StenfitPDEComm(system->pde), PETSC_ERR_NOT_CONVERGED,
             "the operator has a growing mode on this mesh, and by t = %g it dominates; use -stencil_type conservative "
             "or a more regular mesh",
             t);
  PetscFunctionReturn(PETSC_SUCCESS);
}
