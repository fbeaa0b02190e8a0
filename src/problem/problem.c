/* The life cycle of a problem, and the record of its latest solve. */
#include "problem.h"

const StenfitField StenfitOne = {.components = 1, .constant = {1}};

PetscErrorCode StenfitProblemCreate(StenfitStencil stencil, StenfitPDE *pde)
{
  StenfitPDE created;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(stencil, STENFIT_STENCIL_CLASSID, 1);
  PetscAssertPointer(pde, 2);
  PetscCall(PetscHeaderCreate(created, STENFIT_PDE_CLASSID, "StenfitPDE", "An equation with its data", "Stenfit",
                              PetscObjectComm((PetscObject)stencil), StenfitPDEDestroy, StenfitPDEView));
  PetscCall(PetscObjectReference((PetscObject)stencil));
  created->given_stencil = created->stencil = stencil;
  created->mesh = stencil->mesh;
  created->power = 2;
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
  PetscCall(StenfitUnknownReset(&old->unknown));
  for (int slot = STENFIT_SLOT_COUNT - 1; slot >= 0; slot--) {
    if (old->slots[slot].reset) PetscCall(old->slots[slot].reset(old->slots[slot].data));
    PetscCall(PetscFree(old->slots[slot].data));
  }
  PetscCall(StenfitStringsReset(&old->statistic_names));
  PetscCall(StenfitStringsReset(&old->warnings));
  PetscCall(StenfitStringsReset(&old->doubts));
  PetscCall(PetscFree(old->statistics));
  PetscCall(PetscFree(old->switch_times));
  PetscCall(StenfitTablesDestroy(&old->tables));
  PetscCall(StenfitStringsReset(&old->files));
  PetscCall(StenfitStringsReset(&old->point_names));
  PetscCall(PetscFree(old->points));
  PetscCall(StenfitStencilDestroy(&old->given_stencil));
  PetscCall(PetscHeaderDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProblemGetSlot(StenfitPDE pde, StenfitSlot slot, size_t size, PetscErrorCode (*reset)(void *data),
                                     void *data)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  if (!pde->slots[slot].data) PetscCall(PetscCalloc1(size, (char **)&pde->slots[slot].data));
  pde->slots[slot].reset = reset;
  *(void **)data = pde->slots[slot].data;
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
  PetscCall(PetscViewerASCIIPrintf(viewer, "StenfitPDE: %s\n", pde->rules->name));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  for (const StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s, on %s\n", entry->field.name, entry->where ? entry->where : "all"));
  PetscCall(StenfitStencilView(pde->stencil, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProblemSetStatistic(StenfitPDE pde, const char name[], PetscReal value)
{
  PetscInt k = 0;

  PetscFunctionBegin;
  while (k < pde->statistic_names.count && strcmp(pde->statistic_names.items[k], name) != 0) k++;
  if (k == pde->statistic_names.count) {
    PetscCall(StenfitStringsAdd(&pde->statistic_names, name));
    PetscCall(StenfitResize((size_t)k + 1, sizeof(PetscReal), &pde->statistics));
  }
  pde->statistics[k] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEGetFigures(StenfitPDE pde, PetscInt *count, const char *const *names[],
                                    const PetscReal *values[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  *count = pde->statistic_names.count;
  *names = (const char *const *)pde->statistic_names.items;
  *values = pde->statistics;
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

PetscErrorCode StenfitPDEGetMesh(StenfitPDE pde, StenfitMesh *mesh)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  *mesh = pde->mesh;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProblemWarnAll(StenfitPDE pde, const char format[], ...)
{
  char text[2048];
  va_list arguments;

  PetscFunctionBegin;
  va_start(arguments, format);
  (void)vsnprintf(text, sizeof(text), format, arguments);
  va_end(arguments);
  for (PetscInt k = 0; k < (pde->coupling ? pde->coupling->count : 1); k++)
    PetscCall(StenfitStringsNote(&(pde->coupling ? pde->coupling->pdes[k] : pde)->warnings, "%s", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}
