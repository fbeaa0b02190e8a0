/* The life cycle of a problem. */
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
