/* The figures and warnings of a solve. */
#include "pde.h"

PetscErrorCode StenfitPDESetFigure(StenfitPDE pde, const char name[], PetscReal value)
{
  PetscInt k = 0;

  PetscFunctionBegin;
  while (k < pde->figure_names.count && strcmp(pde->figure_names.items[k], name) != 0) k++;
  if (k == pde->figure_names.count) {
    PetscCall(StenfitStringsAdd(&pde->figure_names, name));
    PetscCall(StenfitResize((size_t)k + 1, sizeof(PetscReal), &pde->figures));
  }
  pde->figures[k] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportNaturalBoundaries(StenfitPDE pde)
{
  StenfitMesh mesh = pde->mesh;
  const StenfitGroups *groups = &mesh->input.groups;
  char name[48];
  bool *is_natural;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->boundaries.count + 1, &is_natural));
  for (PetscInt p = 0; p < mesh->local.patch_start[mesh->local.owned]; p++) {
    PetscInt label = mesh->local.patches[p].label;
    if (pde->fields[STENFIT_DIRICHLET][label] || pde->fields[STENFIT_NEUMANN][label] ||
        pde->fields[STENFIT_ROBIN][label])
      continue;
    if (!label) is_natural[mesh->boundary_of_group[groups->count]] = true;
    for (; label; label = groups->links[label].rest)
      is_natural[mesh->boundary_of_group[groups->links[label].group]] = true;
  }
  PetscCall(StenfitReduce(StenfitPDEComm(pde), mesh->boundaries.count, MPI_C_BOOL, MPI_LOR, is_natural));
  for (PetscInt k = 0; k < mesh->boundaries.count; k++) {
    (void)snprintf(name, sizeof(name), "natural.%" PetscInt_FMT, k);
    if (is_natural[k]) PetscCall(StenfitPDESetFigure(pde, name, 1));
  }
  PetscCall(PetscFree(is_natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEBeginReport(StenfitPDE pde)
{
  const StenfitStrings *from_mesh = &pde->mesh->input.warnings;

  PetscFunctionBegin;
  PetscCall(StenfitPDEResolve(pde));
  PetscCall(StenfitStringsReset(&pde->figure_names));
  PetscCall(StenfitStringsReset(&pde->warnings));
  for (PetscInt k = 0; k < from_mesh->count; k++) PetscCall(StenfitStringsAdd(&pde->warnings, from_mesh->items[k]));
  PetscCall(ReportNaturalBoundaries(pde));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEReportOperator(StenfitPDE pde, Mat matrix)
{
  StenfitStencil stencil = pde->stencil;
  const unsigned kinds[3] = {STENFIT_ROW_ENLARGED, STENFIT_ROW_LOWERED, STENFIT_ROW_UNGUARDED};
  PetscInt counts[3] = {0};
  MatInfo info;

  PetscFunctionBegin;
  for (PetscInt v = 0; stencil->rows && v < pde->mesh->local.owned; v++)
    for (int k = 0; k < 3 && !pde->is_fixed[v]; k++) counts[k] += (stencil->rows[v].flags & kinds[k]) != 0;
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 3, MPIU_INT, MPI_SUM, counts));
  PetscCall(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  PetscCall(StenfitPDESetFigure(pde, "nonzeros", info.nz_used));
  PetscCall(StenfitPDESetFigure(pde, "stencil.enlarged", (PetscReal)counts[0]));
  PetscCall(StenfitPDESetFigure(pde, "stencil.lowered", (PetscReal)counts[1]));
  if (counts[1])
    PetscCall(StenfitStringsNote(
        &pde->warnings,
        stencil->scheme == &StenfitMonotone
            ? "%" PetscInt_FMT " stencils add diffusion to stay monotone, which smears the solution there"
            : "%" PetscInt_FMT
              " stencils have a lower degree, which limits the accuracy; refine thin parts and corners",
        counts[1]));
  if (stencil->skewed_share > 0.02)
    PetscCall(
        StenfitStringsNote(&pde->warnings,
                           "about %.0f%% of the vertices have cells that are both flat and skewed, so the result may "
                           "be far off; mesh thin parts with right angles, or compare with -stencil_type taylor",
                           100 * PetscMin(stencil->skewed_share, 1)));
  if (counts[2])
    PetscCall(StenfitStringsNote(
        &pde->warnings,
        "%" PetscInt_FMT
        " stencils have a weak centre and may be unstable; see -check, or use -stencil_type conservative",
        counts[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEGetFigures(StenfitPDE pde, PetscInt *count, const char *const *names[],
                                    const PetscReal *values[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  *count = pde->figure_names.count;
  *names = (const char *const *)pde->figure_names.items;
  *values = pde->figures;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEGetWarnings(StenfitPDE pde, PetscInt *count, const char *const *warnings[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  *count = pde->warnings.count;
  *warnings = (const char *const *)pde->warnings.items;
  PetscFunctionReturn(PETSC_SUCCESS);
}
