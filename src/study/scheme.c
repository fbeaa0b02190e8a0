/* The scheme of a study that names none.

   For a steady problem on triangles or tetrahedra, degree 2 reaches any error sooner than degree 1. Other cells keep
   the rules that they are chosen for, such as the five-point one. */
#include "study.h"

static PetscErrorCode HasOnlySimplices(StenfitMesh mesh, bool *has_only)
{
  const StenfitElements *cells = &mesh->input.cells;
  bool has_other = !mesh->cell_count || mesh->dim == 1;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < cells->count && !has_other; k++) has_other = StenfitElementCorners(cells, k) > mesh->dim + 1;
  PetscCall(StenfitAnyRank(PetscObjectComm((PetscObject)mesh), &has_other));
  *has_only = !has_other;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where data jump with u, the solution kinks within cells, and only degree 1 follows that. */
static bool IsSmoothInSolution(StenfitPDE pde)
{
  for (const StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next)
    if (entry->term != STENFIT_CAPACITY && (entry->field.jumps & STENFIT_VARIES_SOLUTION)) return false;
  return true;
}

PetscErrorCode StenfitModelChooseScheme(StenfitModel *model)
{
  bool has_simplices = false;

  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(model->mesh));
  PetscCall(HasOnlySimplices(model->mesh, &has_simplices));
  StenfitStencilPreferQuadratic(model->given_stencil, has_simplices && !model->study->settings.is_transient &&
                                                          IsSmoothInSolution(model->pde));
  PetscFunctionReturn(PETSC_SUCCESS);
}
