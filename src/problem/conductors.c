/* Floating boundaries: which vertices share an unknown, and values on their way to and from its leader. */
#include "problem.h"

static void Enrol(StenfitPDE pde, const StenfitEntry *entry, PetscInt vertex, StenfitFault *fault)
{
  StenfitConductors *conductors = &pde->unknown.conductors;
  const bool is_taken = conductors->of[vertex] >= 0 && conductors->of[vertex] != conductors->count;

  if (pde->unknown.is_dirichlet[vertex] || is_taken)
    StenfitFaultSet(
        fault, PETSC_ERR_USER_INPUT,
        "the floating boundary \"%s\" touches %s at %s, so it has no value of its own; leave a gap, or give "
        "both one name",
        entry->where ? entry->where : "all", is_taken ? "another" : "a Dirichlet value",
        StenfitMeshWhere(pde->mesh, vertex).text);
  if (conductors->of[vertex] < 0) conductors->members[conductors->member_count++] = vertex;
  conductors->of[vertex] = conductors->count;
}

/* The member that comes first in the input, so that it is the same on any number of ranks. */
static PetscErrorCode ChooseLeaders(StenfitPDE pde)
{
  StenfitConductors *conductors = &pde->unknown.conductors;
  const PetscInt *numbers = pde->mesh->local.input_number;
  PetscInt *first;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(conductors->count, &first));
  PetscCall(PetscMalloc1(conductors->count, &conductors->leaders));
  for (PetscInt c = 0; c < conductors->count; c++) first[c] = conductors->leaders[c] = PETSC_INT_MAX;
  for (const PetscInt *v = conductors->members; v < conductors->members + conductors->member_count; v++)
    first[conductors->of[*v]] = PetscMin(first[conductors->of[*v]], numbers[*v]);
  PetscCall(StenfitReduce(StenfitPDEComm(pde), conductors->count, MPIU_INT, MPI_MIN, first));
  for (const PetscInt *v = conductors->members; v < conductors->members + conductors->member_count; v++)
    if (numbers[*v] == first[conductors->of[*v]])
      conductors->leaders[conductors->of[*v]] = StenfitMeshGlobal(pde->mesh, *v);
  PetscCall(StenfitReduce(StenfitPDEComm(pde), conductors->count, MPIU_INT, MPI_MIN, conductors->leaders));
  PetscCall(PetscFree(first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitConductorsBind(StenfitPDE pde)
{
  const StenfitGeometry *local = &pde->mesh->local;
  StenfitConductors *conductors = &pde->unknown.conductors;
  StenfitFault fault = {0};

  PetscFunctionBegin;
  if (!pde->unknown.has[STENFIT_FLOATING]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(pde->stencil->scheme->is_conservative, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "a floating boundary takes its value from the balance of its flows, which -stencil_type %s does not keep; "
             "use -stencil_type conservative on a mesh with cells",
             pde->stencil->scheme->name);
  PetscCall(PetscMalloc2(local->count + 1, &conductors->of, local->owned + 1, &conductors->members));
  for (PetscInt v = 0; v < local->count; v++) conductors->of[v] = -1;
  for (const StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next) {
    const PetscInt before = conductors->member_count;
    if (entry->term != STENFIT_FLOATING) continue;
    for (PetscInt p = 0; p < local->patch_start[local->owned]; p++)
      if (pde->unknown.fields[STENFIT_FLOATING][local->patches[p].label] == &entry->field)
        Enrol(pde, entry, local->patches[p].vertex, &fault);
    for (PetscInt k = 0; k < local->pin_count; k++)
      if (StenfitPinField(pde, STENFIT_FLOATING, &local->pins[k]) == &entry->field)
        Enrol(pde, entry, local->pins[k].vertex, &fault);
    bool has_members = conductors->member_count > before;
    PetscCall(StenfitAnyRank(StenfitPDEComm(pde), &has_members));
    conductors->count += has_members;
  }
  PetscCall(StenfitFaultRaise(StenfitPDEComm(pde), &fault));
  PetscCall(StenfitMeshUpdateGhosts(pde->mesh, sizeof(PetscInt), conductors->of));
  PetscCall(ChooseLeaders(pde));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitConductorsCopy(StenfitPDE pde, PetscScalar values[])
{
  const StenfitConductors *conductors = &pde->unknown.conductors;
  const PetscInt *end = conductors->members + conductors->member_count;
  PetscScalar *shared;

  PetscFunctionBegin;
  if (!conductors->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(conductors->count, &shared));
  for (const PetscInt *v = conductors->members; v < end; v++)
    if (!StenfitIsFollower(pde, *v)) shared[conductors->of[*v]] = values[*v];
  PetscCall(StenfitReduce(StenfitPDEComm(pde), conductors->count, MPIU_REAL, MPI_SUM, shared));
  for (const PetscInt *v = conductors->members; v < end; v++) values[*v] = shared[conductors->of[*v]];
  PetscCall(PetscFree(shared));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitConductorsFactors(StenfitPDE pde, const PetscReal factors[], PetscReal **joint)
{
  const StenfitConductors *conductors = &pde->unknown.conductors;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(conductors->count, joint));
  for (PetscInt k = 0; factors && k < conductors->member_count; k++)
    (*joint)[conductors->of[conductors->members[k]]] += 1 / factors[conductors->members[k]];
  if (factors) PetscCall(StenfitReduce(StenfitPDEComm(pde), conductors->count, MPIU_REAL, MPI_SUM, *joint));
  for (PetscInt c = 0; c < conductors->count; c++) (*joint)[c] = factors ? 1 / (*joint)[c] : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitConductorsFold(StenfitPDE pde, const PetscReal factors[], PetscScalar values[])
{
  const StenfitConductors *conductors = &pde->unknown.conductors;
  const PetscInt *end = conductors->members + conductors->member_count;
  PetscReal *sums, *joint;

  PetscFunctionBegin;
  if (!conductors->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitConductorsFactors(pde, factors, &joint));
  PetscCall(PetscCalloc1(conductors->count, &sums));
  for (const PetscInt *v = conductors->members; v < end; v++)
    sums[conductors->of[*v]] += values[*v] / (factors ? factors[*v] : 1);
  PetscCall(StenfitReduce(StenfitPDEComm(pde), conductors->count, MPIU_REAL, MPI_SUM, sums));
  for (const PetscInt *v = conductors->members; v < end; v++)
    values[*v] = StenfitIsFollower(pde, *v) ? 0 : sums[conductors->of[*v]] * joint[conductors->of[*v]];
  PetscCall(PetscFree(sums));
  PetscCall(PetscFree(joint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitConductorsCopyVec(StenfitPDE pde, Vec vec)
{
  PetscScalar *values;

  PetscFunctionBegin;
  if (!pde->unknown.conductors.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(vec, &values));
  PetscCall(StenfitConductorsCopy(pde, values));
  PetscCall(VecRestoreArray(vec, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitConductorsFoldVec(StenfitPDE pde, const PetscReal factors[], Vec vec)
{
  PetscScalar *values;

  PetscFunctionBegin;
  if (!pde->unknown.conductors.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(vec, &values));
  PetscCall(StenfitConductorsFold(pde, factors, values));
  PetscCall(VecRestoreArray(vec, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
