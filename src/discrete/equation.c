/* The table of equations, and a problem's choice among them. */
#include "equation.h"
#include "sys/options.h"

/* In the order of StenfitEquation. */
static const StenfitEquationOps *const equations[] = {&StenfitTransportEquation, &StenfitNondivergenceEquation,
                                                      &StenfitWaveEquation, &StenfitPolyharmonicEquation};

enum { EQUATION_COUNT = PETSC_STATIC_ARRAY_LENGTH(equations), MOST_POWER = 8 };

PetscErrorCode StenfitPDECreate(StenfitStencil stencil, StenfitPDE *pde)
{
  PetscFunctionBegin;
  PetscCall(StenfitProblemCreate(stencil, pde));
  PetscCall(StenfitPDESetEquation(*pde, STENFIT_TRANSPORT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetEquation(StenfitPDE pde, StenfitEquation equation)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCheck((unsigned)equation < EQUATION_COUNT, StenfitPDEComm(pde), PETSC_ERR_ARG_OUTOFRANGE,
             "there is no equation %d", (int)equation);
  pde->equation = equation;
  pde->rules = &equations[equation]->rules;
  pde->changes |= STENFIT_CHANGED_TERMS;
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
  pde->changes |= STENFIT_CHANGED_TERMS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetFromOptions(StenfitPDE pde)
{
  PetscObject object = (PetscObject)pde;
  PetscInt equation = -1, power, count;
  const char *names[EQUATION_COUNT];
  char list[256];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  for (int k = 0; k < EQUATION_COUNT; k++) names[k] = equations[k]->rules.name;
  const char *const help[][2] = {{"-pde_type transport", StenfitJoin(EQUATION_COUNT, names, sizeof(list), list)},
                                 {"-pde_power 2", "m in the polyharmonic equation (-Laplacian)^m u = source"},
                                 {NULL, NULL}};
  PetscCall(StenfitOptionsHelp(object, "Equation", help));
  PetscCall(StenfitOptionChoice(object, "-pde_type", EQUATION_COUNT, names, &equation));
  if (equation >= 0) PetscCall(StenfitPDESetEquation(pde, (StenfitEquation)equation));
  PetscCall(StenfitOptionIntegers(object, "-pde_power", 1, &power, &count));
  PetscCheck(!count || equations[pde->equation]->has_power, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "-pde_power needs -pde_type polyharmonic");
  if (count) PetscCall(StenfitPDESetPower(pde, power));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResetSystem(void *system)
{
  return StenfitSystemReset(system);
}

PetscErrorCode StenfitSystemGet(StenfitPDE pde, StenfitSystem **system)
{
  PetscFunctionBegin;
  PetscCall(StenfitProblemBind(pde));
  PetscCheck(!equations[pde->equation]->is_nondivergence || !pde->stencil->scheme->is_conservative, StenfitPDEComm(pde),
             PETSC_ERR_USER_INPUT, "-pde_type %s has no fluxes to conserve; use -stencil_type taylor or monotone",
             pde->rules->name);
  PetscCall(StenfitProblemGetSlot(pde, STENFIT_SYSTEM_SLOT, sizeof(**system), ResetSystem, system));
  (*system)->pde = pde;
  (*system)->mesh = pde->mesh;
  (*system)->unknown = &pde->unknown;
  (*system)->equation = equations[pde->equation];
  PetscFunctionReturn(PETSC_SUCCESS);
}
