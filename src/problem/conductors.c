/* Floating boundaries and the seam of a sector: which vertices share an unknown, and values on their way to and from
   its leader. */
#include "problem.h"

static void AddMember(StenfitConductors *conductors, PetscInt vertex)
{
  if (conductors->of[vertex] < 0) conductors->members[conductors->member_count++] = vertex;
  conductors->of[vertex] = conductors->count;
}

static void Enrol(StenfitPDE pde, const StenfitEntry *entry, PetscInt vertex, StenfitFault *fault)
{
  StenfitConductors *conductors = &pde->unknown.conductors;
  const PetscInt both[2] = {vertex, pde->mesh->local.partners ? pde->mesh->local.partners[vertex] : vertex};

  for (int k = 0; k < 2; k++) {
    const bool is_taken = conductors->of[both[k]] >= 0 && conductors->of[both[k]] != conductors->count;
    if (pde->unknown.is_dirichlet[both[k]] || is_taken)
      StenfitFaultSet(
          fault, PETSC_ERR_USER_INPUT,
          "the floating boundary \"%s\" touches %s at %s, so it has no value of its own; leave a gap, or give "
          "both one name",
          entry->where ? entry->where : "all", is_taken ? "another" : "a Dirichlet value",
          StenfitMeshWhere(pde->mesh, both[k]).text);
    AddMember(conductors, both[k]);
  }
}

static PetscErrorCode AddFloating(StenfitPDE pde, const StenfitEntry *entry, StenfitFault *fault)
{
  const StenfitGeometry *local = &pde->mesh->local;
  StenfitConductors *conductors = &pde->unknown.conductors;

  PetscFunctionBegin;
  for (PetscInt k = 0, v; StenfitReaches(&entry->vertices, k, &v); k++)
    for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++)
      if (pde->unknown.fields[STENFIT_FLOATING][local->patches[p].label] == &entry->field) Enrol(pde, entry, v, fault);
  for (PetscInt k = 0, pin; StenfitReaches(&entry->pins, k, &pin); k++)
    Enrol(pde, entry, local->pins[pin].vertex, fault);
  bool has_members = conductors->member_count > conductors->start[conductors->count];
  PetscCall(StenfitAnyRank(StenfitPDEComm(pde), &has_members));
  if (has_members) conductors->start[++conductors->count] = conductors->member_count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Dirichlet value holds where it is given. */
static void AddPairs(StenfitPDE pde)
{
  const StenfitGeometry *local = &pde->mesh->local;
  StenfitConductors *conductors = &pde->unknown.conductors;
  const bool *is_dirichlet = pde->unknown.is_dirichlet;

  for (PetscInt v = 0; v < local->owned; v++) {
    if (local->partners[v] <= v || conductors->of[v] >= 0 || is_dirichlet[v] || is_dirichlet[local->partners[v]])
      continue;
    AddMember(conductors, v);
    AddMember(conductors, local->partners[v]);
    conductors->start[++conductors->count] = conductors->member_count;
  }
}

/* The member that comes first in the input, so that it is the same on any number of ranks. */
static PetscErrorCode ChooseLeaders(StenfitPDE pde)
{
  StenfitConductors *conductors = &pde->unknown.conductors;
  const PetscInt *numbers = pde->mesh->local.input_number, *end = conductors->members + conductors->member_count;
  PetscInt *first, *leaders;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(conductors->count + 1, &first, conductors->count + 1, &leaders));
  for (PetscInt c = 0; c < conductors->count; c++) first[c] = leaders[c] = PETSC_INT_MAX;
  for (const PetscInt *v = conductors->members; v < end; v++)
    first[conductors->of[*v]] = PetscMin(first[conductors->of[*v]], numbers[*v]);
  PetscCall(StenfitReduce(StenfitPDEComm(pde), conductors->shared_count, MPIU_INT, MPI_MIN, first));
  for (const PetscInt *v = conductors->members; v < end; v++)
    if (numbers[*v] == first[conductors->of[*v]]) leaders[conductors->of[*v]] = StenfitMeshGlobal(pde->mesh, *v);
  PetscCall(StenfitReduce(StenfitPDEComm(pde), conductors->shared_count, MPIU_INT, MPI_MIN, leaders));
  for (const PetscInt *v = conductors->members; v < end; v++) conductors->leaders[*v] = leaders[conductors->of[*v]];
  PetscCall(StenfitMeshUpdateGhosts(pde->mesh, sizeof(PetscInt), conductors->leaders));
  PetscCall(PetscFree2(first, leaders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitConductorsBind(StenfitPDE pde)
{
  const StenfitGeometry *local = &pde->mesh->local;
  StenfitConductors *conductors = &pde->unknown.conductors;
  const bool balances = pde->stencil->scheme->is_conservative;
  StenfitFault fault = {0};
  PetscInt floating = 0;

  PetscFunctionBegin;
  if (!pde->unknown.has[STENFIT_FLOATING] && !local->partners) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(balances || !pde->unknown.has[STENFIT_FLOATING], StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "a floating boundary takes its value from the balance of its flows, which -stencil_type %s does not keep; "
             "use -stencil_type conservative on a mesh with cells",
             pde->stencil->scheme->name);
  PetscCheck(balances && (pde->rules->terms & STENFIT_TERM_BIT(STENFIT_FLOATING)), StenfitPDEComm(pde),
             PETSC_ERR_USER_INPUT,
             "%s is periodic by a rotation, which needs the transport equation and -stencil_type conservative; "
             "-mesh_periodic false keeps its two sides apart",
             pde->mesh->input.frame.source);
  for (const StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next)
    floating += entry->term == STENFIT_FLOATING;
  PetscCall(PetscCalloc4(local->count + 1, &conductors->of, local->count + 1, &conductors->leaders, local->owned + 1,
                         &conductors->members, floating + local->owned / 2 + 1, &conductors->start));
  for (PetscInt v = 0; v < local->count; v++) conductors->of[v] = -1;
  for (const StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next)
    if (entry->term == STENFIT_FLOATING) PetscCall(AddFloating(pde, entry, &fault));
  PetscCall(StenfitFaultRaise(StenfitPDEComm(pde), &fault));
  conductors->shared_count = conductors->count;
  if (local->partners) AddPairs(pde);
  conductors->exist = conductors->shared_count || local->partners;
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
  if (!conductors->exist) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(conductors->count + 1, &shared));
  for (const PetscInt *v = conductors->members; v < end; v++)
    if (!StenfitIsFollower(pde, *v)) shared[conductors->of[*v]] = values[*v];
  PetscCall(StenfitReduce(StenfitPDEComm(pde), conductors->shared_count, MPIU_REAL, MPI_SUM, shared));
  for (const PetscInt *v = conductors->members; v < end; v++) values[*v] = shared[conductors->of[*v]];
  PetscCall(PetscFree(shared));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitConductorsFactors(StenfitPDE pde, const PetscReal factors[], PetscReal **joint)
{
  const StenfitConductors *conductors = &pde->unknown.conductors;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(conductors->count + 1, joint));
  for (PetscInt k = 0; factors && k < conductors->member_count; k++)
    (*joint)[conductors->of[conductors->members[k]]] += 1 / factors[conductors->members[k]];
  if (factors) PetscCall(StenfitReduce(StenfitPDEComm(pde), conductors->shared_count, MPIU_REAL, MPI_SUM, *joint));
  for (PetscInt c = 0; c < conductors->count; c++) (*joint)[c] = factors ? 1 / (*joint)[c] : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitConductorsFold(StenfitPDE pde, const PetscReal factors[], PetscScalar values[])
{
  const StenfitConductors *conductors = &pde->unknown.conductors;
  const PetscInt *end = conductors->members + conductors->member_count;
  PetscReal *sums, *joint;

  PetscFunctionBegin;
  if (!conductors->exist) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitConductorsFactors(pde, factors, &joint));
  PetscCall(PetscCalloc1(conductors->count + 1, &sums));
  for (const PetscInt *v = conductors->members; v < end; v++)
    sums[conductors->of[*v]] += values[*v] / (factors ? factors[*v] : 1);
  PetscCall(StenfitReduce(StenfitPDEComm(pde), conductors->shared_count, MPIU_REAL, MPI_SUM, sums));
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
  if (!pde->unknown.conductors.exist) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(vec, &values));
  PetscCall(StenfitConductorsCopy(pde, values));
  PetscCall(VecRestoreArray(vec, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitConductorsFoldVec(StenfitPDE pde, const PetscReal factors[], Vec vec)
{
  PetscScalar *values;

  PetscFunctionBegin;
  if (!pde->unknown.conductors.exist) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(vec, &values));
  PetscCall(StenfitConductorsFold(pde, factors, values));
  PetscCall(VecRestoreArray(vec, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
