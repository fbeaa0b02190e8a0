/* The statistics and warnings that every solve has. */
#include "problem/resolution/resolution.h"
#include "system.h"

/* A mesh generator leaves a few flat, skewed cells, which do no harm; at more than this share of vertices they do. */
static const PetscReal notable_skew = 0.02;

PetscErrorCode StenfitSystemBeginSolve(StenfitSystem *system, bool is_transient)
{
  const StenfitStrings *from_mesh = &system->mesh->input.warnings;

  PetscFunctionBegin;
  if (is_transient != system->is_transient || system->is_tied)
    system->pde->changes |= STENFIT_CHANGED_TERMS & ~STENFIT_CHANGED_BINDING;
  system->is_transient = is_transient;
  system->is_tied = false;
  system->extent = (StenfitExtent){0};
  system->is_stale = true;
  PetscCall(VecDestroy(&system->refined));
  PetscCall(StenfitStringsReset(&system->pde->statistic_names));
  PetscCall(StenfitStringsReset(&system->pde->warnings));
  for (PetscInt k = 0; k < from_mesh->count; k++)
    PetscCall(StenfitStringsAdd(&system->pde->warnings, from_mesh->items[k]));
  for (PetscInt k = 0; k < system->pde->doubts.count; k++)
    PetscCall(StenfitStringsAdd(&system->pde->warnings, system->pde->doubts.items[k]));
  PetscCall(StenfitSystemCheckConditions(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemCountEntries(const StenfitSystem *system, Mat matrix)
{
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  PetscCall(StenfitProblemSetStatistic(system->pde, "nonzeros", info.nz_used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemDescribe(const StenfitSystem *system, Mat matrix)
{
  StenfitStencil stencil = system->pde->stencil;
  const unsigned kinds[3] = {STENFIT_ROW_ENLARGED, STENFIT_ROW_LOWERED, STENFIT_ROW_UNGUARDED};
  PetscInt counts[4] = {[3] = system->unknown->spot_count};

  PetscFunctionBegin;
  for (PetscInt v = 0; stencil->rows && v < system->mesh->local.owned; v++)
    for (int k = 0; k < 3 && !system->unknown->is_dirichlet[v]; k++)
      counts[k] += (stencil->rows[v].flags & kinds[k]) != 0;
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 4, MPIU_INT, MPI_SUM, counts));
  PetscCall(StenfitSystemCheckContacts(system));
  PetscCall(StenfitSystemCheckInlets(system));
  PetscCall(StenfitProblemCheckResolution(system->pde, system->t, 0));
  if (matrix) PetscCall(StenfitSystemCountEntries(system, matrix));
  PetscCall(StenfitProblemSetStatistic(system->pde, "stencil.enlarged", (PetscReal)counts[0]));
  PetscCall(StenfitProblemSetStatistic(system->pde, "stencil.lowered", (PetscReal)counts[1]));
  if (counts[1])
    PetscCall(StenfitStringsNote(
        &system->pde->warnings,
        stencil->scheme->is_monotone
            ? "%" PetscInt_FMT " stencils add diffusion to stay monotone, which smears the solution there"
            : "%" PetscInt_FMT
              " stencils have a lower degree, which limits the accuracy; refine thin parts and corners",
        counts[1]));
  if (counts[3] && !stencil->scheme->is_conservative)
    PetscCall(StenfitStringsNote(
        &system->pde->warnings,
        "-stencil_type %s does not conserve, so the effect of a load on a point, a curve or an "
        "inner surface is several per cent off on an irregular mesh, however fine; spread it over several spacings",
        stencil->scheme->name));
  if (stencil->skewed_share > notable_skew)
    PetscCall(
        StenfitStringsNote(&system->pde->warnings,
                           "about %.0f%% of the vertices have cells that are both flat and skewed, so the result may "
                           "be far off; mesh thin parts with right angles, or compare with -stencil_type taylor",
                           100 * PetscMin(stencil->skewed_share, 1)));
  if (counts[2])
    PetscCall(StenfitStringsNote(
        &system->pde->warnings,
        "%" PetscInt_FMT
        " stencils have a weak centre and may be unstable; check the operator, or use -stencil_type conservative",
        counts[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
