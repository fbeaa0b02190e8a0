/* A free row counts the change at a Dirichlet vertex as if it were its own, so the ODE needs no derivative of the
   boundary values. The difference is booked to that vertex, and the total stays the integral of u. Next to a given
   value this error of first order has an effect of third. */
#include "inertia.h"
#include "equation.h"
#include "stencil/quadratic/space.h"

/* Far below what any stepper asks for. The matrix's condition number is about 5, so the count is never reached. */
static const PetscReal tolerance = 1e-12;
enum { MOST_ITERATIONS = 200 };

bool StenfitSystemHasInertia(const StenfitSystem *system)
{
  return StenfitProblemSpace(system->pde) && system->equation->has_balance && !system->unknown->is_constraint &&
         !(system->unknown->varies[STENFIT_CAPACITY] & (STENFIT_VARIES_TIME | STENFIT_VARIES_UNKNOWNS));
}

typedef struct {
  const StenfitSystem *system;
  StenfitRows rows, *held;
} Assembly;

/* Shares a vertex's row of the mass matrix between `rows` and `held`, and clears it. */
static PetscErrorCode Keep(void *context, PetscInt v, StenfitRow *row)
{
  Assembly *assembly = context;
  const StenfitSystem *system = assembly->system;
  StenfitRows *rows = &assembly->rows, *held = assembly->held;
  const bool *is_dirichlet = system->unknown->is_dirichlet;
  PetscReal diagonal = is_dirichlet[v] ? system->mass[v] : 0;

  PetscFunctionBegin;
  PetscCall(StenfitRowsReserve(rows, row->count));
  PetscCall(StenfitRowsReserve(held, row->count));
  for (PetscInt k = 0; k < row->count; k++) {
    const PetscInt column = row->columns[k];
    const bool is_held = is_dirichlet[v] || is_dirichlet[column];
    if (is_held) StenfitRowsPut(held, column, row->values[column]);
    if (is_dirichlet[v]) continue;
    if (is_held || column == v) diagonal += row->values[column];
    else StenfitRowsPut(rows, StenfitMeshGlobal(system->mesh, column), row->values[column] / system->mass[v]);
  }
  StenfitRowsPut(rows, StenfitMeshGlobal(system->mesh, v), diagonal / system->mass[v]);
  PetscCall(StenfitRowsClose(rows));
  PetscCall(StenfitRowsClose(held));
  StenfitRowClear(row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(const StenfitSystem *system, StenfitInertia *inertia, StenfitFault *fault)
{
  StenfitStencil stencil = system->pde->stencil;
  const StenfitMoment moment = {.mesh = system->mesh, .fault = fault};
  Assembly assembly = {.system = system, .held = &inertia->held};

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(STENFIT_Assemble, system->pde, 0, 0, 0));
  PetscCall(StenfitSpaceMassRows(stencil->space, system->unknown->fields[STENFIT_CAPACITY], &moment, Keep, &assembly));
  PetscCall(StenfitRowsToMat(&assembly.rows, stencil, 1, 1, &inertia->matrix));
  PetscCall(PetscLogEventEnd(STENFIT_Assemble, system->pde, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const StenfitSystem *system, StenfitInertia *inertia)
{
  StenfitFault fault = {0};
  PC pc;

  PetscFunctionBegin;
  PetscCall(Assemble(system, inertia, &fault));
  if (system->unknown->conductors.exist)
    PetscCall(StenfitFoldMat(system, (StenfitFold){system->inverse_mass, 1, 0}, inertia->matrix, &inertia->folded));
  else PetscCall(PetscObjectReference((PetscObject)(inertia->folded = inertia->matrix)));
  PetscCall(MatCreateVecs(inertia->matrix, &inertia->work, NULL));
  PetscCall(KSPCreate(StenfitPDEComm(system->pde), &inertia->ksp));
  PetscCall(KSPSetOptionsPrefix(inertia->ksp, "stenfit_inertia_"));
  PetscCall(KSPSetOperators(inertia->ksp, inertia->folded, inertia->folded));
  PetscCall(KSPSetType(inertia->ksp, KSPGMRES));
  PetscCall(KSPSetTolerances(inertia->ksp, tolerance, 0, PETSC_CURRENT, MOST_ITERATIONS));
  PetscCall(KSPGetPC(inertia->ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(StenfitFaultShare(StenfitPDEComm(system->pde), &fault));
  if (fault.code) PetscCall(StenfitInertiaReset(inertia));
  PetscCheck(!fault.code, StenfitPDEComm(system->pde), fault.code, "%s", fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemGetInertia(StenfitSystem *system, StenfitInertia **inertia)
{
  PetscFunctionBegin;
  *inertia = StenfitSystemHasInertia(system) ? &system->inertia : NULL;
  if (*inertia && !system->inertia.matrix) PetscCall(Create(system, *inertia));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInertiaSolve(StenfitInertia *inertia, Vec rates)
{
  KSPConvergedReason reason;
  PetscReal size;

  PetscFunctionBegin;
  if (!inertia) PetscFunctionReturn(PETSC_SUCCESS);
  /* The solver squares its vectors, whatever the units. A rate that is not finite is for the stepper to deal with. */
  PetscCall(VecNorm(rates, NORM_INFINITY, &size));
  if (!isnormal(size)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(inertia->work, 1 / size, 0, rates));
  PetscCall(KSPSolve(inertia->ksp, inertia->work, rates));
  PetscCall(VecScale(rates, size));
  PetscCall(KSPGetConvergedReason(inertia->ksp, &reason));
  PetscCheck(reason > 0, PetscObjectComm((PetscObject)rates), PETSC_ERR_NOT_CONVERGED,
             "the mass matrix of degree 2 cannot be inverted on this mesh (%s); use -stencil_degree 1",
             KSPConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `change` and `booked` are for all local vertices. */
static void BookHeld(const StenfitSystem *system, const PetscScalar change[], PetscReal booked[])
{
  const StenfitRows *held = &system->inertia.held;

  for (PetscInt v = 0; v < held->count; v++)
    for (PetscInt k = held->start[v]; k < held->start[v + 1]; k++) {
      const PetscInt column = held->columns[k];
      if (system->unknown->is_dirichlet[v]) booked[v] += held->values[k] * change[column];
      else booked[column] += held->values[k] * (change[column] - change[v]);
    }
}

PetscErrorCode StenfitSystemSpread(StenfitSystem *system, PetscReal amounts[])
{
  const StenfitGeometry *local = &system->mesh->local;
  PetscScalar *values, *change = NULL;
  StenfitInertia *inertia;
  PetscReal *booked;
  Vec spread;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGetInertia(system, &inertia));
  if (!inertia) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayWrite(inertia->work, &values));
  for (PetscInt v = 0; v < local->owned; v++) values[v] = amounts[v] / system->mass[v];
  PetscCall(VecRestoreArrayWrite(inertia->work, &values));
  PetscCall(StenfitMeshGhostVec(system->mesh, inertia->work, 1, &change));
  PetscCall(PetscCalloc1(local->count + 1, &booked));
  BookHeld(system, change, booked);
  PetscCall(VecDuplicate(inertia->work, &spread));
  PetscCall(MatMult(inertia->matrix, inertia->work, spread));
  PetscCall(VecGetArray(spread, &values));
  for (PetscInt v = 0; v < local->owned; v++)
    amounts[v] = system->unknown->is_dirichlet[v] ? booked[v] : system->mass[v] * values[v];
  PetscCall(VecRestoreArray(spread, &values));
  PetscCall(PetscSFReduceBegin(local->ghost_sf, MPIU_REAL, booked + local->owned, amounts, MPI_SUM));
  PetscCall(PetscSFReduceEnd(local->ghost_sf, MPIU_REAL, booked + local->owned, amounts, MPI_SUM));
  PetscCall(VecDestroy(&spread));
  PetscCall(PetscFree(booked));
  PetscCall(PetscFree(change));
  PetscFunctionReturn(PETSC_SUCCESS);
}
