/* The scheme of a study that names none.

   For a steady problem on triangles or tetrahedra, degree 2 is far quicker to an error where u is smooth, and about
   as quick at corners. Other cells keep the rules that they are chosen for, such as the five-point one, unless
   -accuracy replaces them. */
#include "study.h"
#include "mesh/refinement/adapt.h"

/* Where data jump with u, the solution kinks within cells, and with a diffusion by cell at every face. Only degree 1
   follows either. */
static bool IsSmooth(StenfitPDE pde)
{
  for (const StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next)
    if ((entry->term != STENFIT_CAPACITY && (entry->field.jumps & STENFIT_VARIES_UNKNOWNS)) ||
        (entry->term == STENFIT_DIFFUSION && entry->field.is_by_cell))
      return false;
  return true;
}

static PetscErrorCode Prefer(StenfitModel *model, bool is_quadratic)
{
  PetscFunctionBegin;
  if (is_quadratic == model->given_stencil->prefers_quadratic) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitStencilPreferQuadratic(model->given_stencil, is_quadratic);
  PetscCall(MatDestroy(&model->probes.interpolation));
  PetscCall(MatDestroy(&model->line.interpolation));
  PetscCall(MatDestroy(&model->gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitModelChooseScheme(StenfitModel *model)
{
  bool has_simplices = false, is_smooth = true;

  PetscFunctionBegin;
  PetscCall(StenfitMeshIsSimplicial(model->mesh, &has_simplices));
  const StenfitSettings *settings = &model->study->settings;
  const bool suits_cells = has_simplices && (model->mesh->dim > 1 || settings->accuracy > 0);
  for (PetscInt f = 0; f < model->count; f++) is_smooth = is_smooth && IsSmooth(model->pdes[f]);
  PetscCall(Prefer(model, suits_cells && !settings->is_transient && is_smooth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitModelLowerDegree(StenfitModel *model)
{
  PetscFunctionBegin;
  PetscCall(Prefer(model, false));
  for (PetscInt f = 0; f < model->count; f++) PetscCall(StenfitPDESetInitialGuessNonzero(model->pdes[f], PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
