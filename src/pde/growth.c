/* Tells the growth of a spurious mode from that of the solution itself. */
#include "pde.h"

/* Diffusion takes energy out of any change d of the solution: d . (matrix d) > 0. Growth counts against the scheme
   only as far as a negative value explains it. A compressing flow adds a little energy by right. */
static PetscErrorCode CheckChange(StenfitPDE pde, StenfitGrowth *growth, PetscReal step, Vec u, PetscReal size,
                                  bool *grows)
{
  const StenfitSystem *system = &pde->system;
  StenfitStepping *stepping = &pde->stepping;
  Vec change = stepping->work[0], image = stepping->work[1];
  PetscReal sums[3] = {0}; /* d . matrix d, the same with its diagonal alone, and d . mass d */
  const PetscScalar *d, *a;

  PetscFunctionBegin;
  if (!stepping->previous) PetscCall(VecDuplicate(u, &stepping->previous));
  PetscCall(VecWAXPY(change, -1, stepping->previous, u));
  PetscCall(VecCopy(u, stepping->previous));
  if (!(step > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(system->matrix, change, image));
  PetscCall(VecGetArrayRead(change, &d));
  PetscCall(VecGetArrayRead(image, &a));
  PetscReal mass = 0;
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++) {
    if (pde->is_fixed[v]) continue;
    AddScaled(
        d[v],
        (PetscReal[3]){a[v] / system->scale, PetscAbsReal(system->own_diagonal[v]) * d[v], system->mass[v] * d[v]},
        sums);
    mass += system->mass[v];
  }
  PetscCall(VecRestoreArrayRead(image, &a));
  PetscCall(VecRestoreArrayRead(change, &d));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 3, MPIU_REAL, MPI_SUM, sums));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 1, MPIU_REAL, MPI_SUM, &mass));
  const PetscReal speed = PetscSqrtReal(sums[2]) / step,
                  gain = -sums[0] - (pde->has[STENFIT_VELOCITY] ? 0.05 * sums[1] : 0);
  if (growth->speed > 0 && speed > 0)
    growth->level =
        PetscMax(growth->level + PetscMin(log(speed / growth->speed), 2 * step * PetscMax(gain, 0) / sums[2]), 0);
  growth->speed = speed;
  *grows = growth->level > 2 && sums[2] > PetscSqr(1e-7 * size) * mass;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bound on the energy holds if nothing but the forcing varies, and no reaction or velocity feeds the wave. */
static PetscErrorCode CheckEnergy(StenfitPDE pde, StenfitGrowth *growth, PetscReal t, PetscReal step, Vec state,
                                  PetscReal size, bool *grows)
{

  PetscReal root_energy, supply, scales[2] = {0}; /* the total mass, and how many vertices feed the wave */

  PetscFunctionBegin;
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    scales[0] += pde->system.mass[v], scales[1] += pde->system.diagonal[v] < 0;
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 2, MPIU_REAL, MPI_SUM, scales));

  if (scales[1] > 0 || pde->has[STENFIT_VELOCITY] || !StenfitPDEHasFixedOperator(pde))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitWaveEnergy(pde, t, state, &root_energy, &supply));
  /* Forcing that jumps has no rate to measure, so a sudden gain within one step is taken for such a jump. */
  const bool has_jumped = (StenfitPDEVaries(pde) & STENFIT_VARIES_TIME) && root_energy > 1.2 * growth->energy;
  growth->level +=
      step > 0 ? step * PetscMax(supply, growth->speed) + (has_jumped ? root_energy - growth->energy : 0) : root_energy;
  growth->speed = supply;
  growth->energy = root_energy;
  *grows = root_energy > 2 * growth->level + 1e-6 * size * PetscSqrtReal(scales[0]) * pde->stepping.radius;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGrowthCheck(StenfitPDE pde, StenfitGrowth *growth, PetscReal t, Vec state, PetscReal size)
{
  const PetscReal step = growth->step_count++ ? t - growth->time : 0;
  const StenfitScheme *scheme = pde->stencil->scheme;
  bool grows = false;

  PetscFunctionBegin;
  growth->time = t;
  if (pde->equation == STENFIT_WAVE) PetscCall(CheckEnergy(pde, growth, t, step, state, size, &grows));
  else if (!scheme->is_conservative && scheme != &StenfitMonotone)
    PetscCall(CheckChange(pde, growth, step, state, size, &grows));
  PetscCheck(!grows, StenfitPDEComm(pde), PETSC_ERR_NOT_CONVERGED,
             "the operator has a growing mode on this mesh, and by t = %g it dominates; use -stencil_type conservative "
             "or a more regular mesh, and see -check",
             t);
  PetscFunctionReturn(PETSC_SUCCESS);
}
