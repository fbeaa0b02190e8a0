/* The life cycle of a problem, and what it reports. */
#include "pde.h"
#include "sys/options.h"

static const char *const equations[] = {"transport", "nondivergence", "wave", "polyharmonic"};
static const char *const help[][2] = {{"-pde_type transport", "transport, nondivergence, wave or polyharmonic"},
                                      {"-pde_power 2", "m in the polyharmonic equation (-Laplacian)^m u = source"},
                                      {NULL, NULL}};

enum { MOST_POWER = 8 };

PetscErrorCode StenfitPDECreate(StenfitStencil stencil, StenfitPDE *pde)
{
  StenfitPDE created;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(stencil, STENFIT_STENCIL_CLASSID, 1);
  PetscAssertPointer(pde, 2);
  PetscCall(PetscHeaderCreate(created, STENFIT_PDE_CLASSID, "StenfitPDE", "An equation with its data", "Stenfit",
                              PetscObjectComm((PetscObject)stencil), StenfitPDEDestroy, StenfitPDEView));
  PetscCall(PetscObjectReference((PetscObject)stencil));
  created->stencil = stencil;
  created->mesh = stencil->mesh;
  created->power = 2;
  created->one = (StenfitField){.components = 1, .constant = {1}};
  created->stale = STENFIT_STALE_ALL;
  *pde = created;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEDestroy(StenfitPDE *pde)
{
  StenfitPDE old = *pde;

  PetscFunctionBegin;
  if (!old) PetscFunctionReturn(PETSC_SUCCESS);
  PetscValidHeaderSpecific(old, STENFIT_PDE_CLASSID, 1);
  *pde = NULL;
  if (--((PetscObject)old)->refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESDestroy(&old->snes));
  PetscCall(StenfitSteppingReset(old));
  PetscCall(StenfitSystemReset(old));
  PetscCall(StenfitPDEResetTerms(old, true));
  PetscCall(StenfitStringsReset(&old->figure_names));
  PetscCall(StenfitStringsReset(&old->warnings));
  PetscCall(PetscFree(old->figures));
  PetscCall(StenfitStencilDestroy(&old->stencil));
  PetscCall(PetscHeaderDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetEquation(StenfitPDE pde, StenfitEquation equation)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCheck((unsigned)equation <= STENFIT_POLYHARMONIC, StenfitPDEComm(pde), PETSC_ERR_ARG_OUTOFRANGE,
             "there is no equation %d", (int)equation);
  pde->equation = equation;
  pde->stale = STENFIT_STALE_ALL;
  if (equation == STENFIT_NONDIVERGENCE || equation == STENFIT_POLYHARMONIC)
    PetscCall(StenfitStencilAvoidConservative(pde->stencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEGetEquation(StenfitPDE pde, StenfitEquation *equation)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  *equation = pde->equation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetPower(StenfitPDE pde, PetscInt power)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCheck(power >= 1 && power <= MOST_POWER, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "-pde_power is %" PetscInt_FMT "; it must be from 1 to %d", power, MOST_POWER);
  pde->power = power;
  pde->stale = STENFIT_STALE_ALL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetFromOptions(StenfitPDE pde)
{
  PetscObject object = (PetscObject)pde;
  PetscInt equation = -1, power, count;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCall(StenfitOptionsHelp(object, "Equation", help));
  PetscCall(StenfitOptionChoice(object, "-pde_type", PETSC_STATIC_ARRAY_LENGTH(equations), equations, &equation));
  if (equation >= 0) PetscCall(StenfitPDESetEquation(pde, (StenfitEquation)equation));
  PetscCall(StenfitOptionIntegers(object, "-pde_power", 1, &power, &count));
  PetscCheck(!count || pde->equation == STENFIT_POLYHARMONIC, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "-pde_power needs -pde_type polyharmonic");
  if (count) PetscCall(StenfitPDESetPower(pde, power));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEView(StenfitPDE pde, PetscViewer viewer)
{
  PetscBool is_ascii;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(StenfitPDEComm(pde), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_ascii));
  if (!is_ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "StenfitPDE: %s\n", equations[pde->equation]));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  for (const StenfitEntry *entry = pde->entries; entry; entry = entry->next)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s, on %s\n", entry->field.name, entry->where ? entry->where : "all"));
  PetscCall(StenfitStencilView(pde->stencil, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  PetscInt counts[3] = {0}; /* enlarged, lowered, unguarded */
  MatInfo info;

  PetscFunctionBegin;
  for (PetscInt v = 0; stencil->rows && v < pde->mesh->local.owned; v++)
    for (int k = 0; k < 3 && !pde->is_fixed[v]; k++) counts[k] += stencil->rows[v].flags >> k & 1;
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
