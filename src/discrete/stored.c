#include "stored.h"

/* A reference that is off by less than this factor costs nothing. */
static const PetscReal largest_mismatch = 8;
/* Of the change of u that its slope foretells. */
static const PetscReal most_overshoot = 4;

PetscErrorCode StenfitStoredBegin(StenfitStored *stored, const StenfitSystem *system)
{
  PetscReal **arrays[] = {&stored->anchor_u, &stored->anchor_w, &stored->surplus, &stored->converted,
                          &stored->amount,   &stored->slope,    &stored->factors};
  const size_t count = PETSC_STATIC_ARRAY_LENGTH(arrays), owned = (size_t)system->mesh->local.owned;

  PetscFunctionBegin;
  stored->system = system;
  PetscCall(PetscCalloc1((count + 1) * owned + 1, &stored->reference));
  for (size_t k = 0; k < count; k++) *arrays[k] = stored->reference + (k + 1) * owned;
  PetscCall(StenfitMeshCreateVec(system->mesh, 1, &stored->w));
  PetscCall(VecDuplicate(stored->w, &stored->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStoredReset(StenfitStored *stored)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(stored->reference));
  if (stored->peers) PetscCall(StenfitPeersReset(stored->peers));
  PetscCall(PetscFree(stored->peers));
  PetscCall(VecDestroy(&stored->w));
  PetscCall(VecDestroy(&stored->u));
  *stored = (StenfitStored){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static StenfitStorage StorageAtAnchor(const StenfitStored *stored, StenfitFault *fault)
{
  StenfitStorage storage = StenfitSystemStorage(stored->system, stored->t, fault);

  storage.peers = stored->peers;
  return storage;
}

/* The median of the capacities at u and a range to either side: neither that of a peak nor one that vanishes. */
static PetscErrorCode ChooseReference(const StenfitStored *stored, PetscInt v, StenfitFault *fault,
                                      PetscReal *reference)
{
  const StenfitStorage storage = StorageAtAnchor(stored, fault);
  PetscReal capacities[3];
  int count = 0;

  PetscFunctionBegin;
  for (int side = -1; side <= 1; side++) {
    fault->code = PETSC_SUCCESS;
    PetscCall(StenfitStorageCapacity(&storage, v, stored->anchor_u[v] + side * stored->system->extent.range,
                                     &capacities[count]));
    count += !fault->code;
  }
  PetscCall(PetscSortReal(count, capacities));
  *reference = capacities[count / 2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStoredAnchor(StenfitStored *stored, PetscReal t, Vec u)
{
  StenfitFault ignored = {0}; /* the first conversion will meet those that matter */
  PetscScalar *w;

  PetscFunctionBegin;
  stored->t = t;
  if (stored->system->unknown->varies[STENFIT_CAPACITY] & STENFIT_VARIES_FIELDS) {
    if (!stored->peers) PetscCall(PetscNew(&stored->peers));
    PetscCall(StenfitPeersCopy(&stored->system->pde->coupling->peers, stored->peers));
  }
  PetscCall(VecCopy(u, stored->u));
  PetscCall(VecCopy(u, stored->w));
  PetscCall(VecGetArray(stored->w, &w));
  for (PetscInt v = 0; v < stored->system->mesh->local.owned; v++) {
    stored->anchor_u[v] = stored->anchor_w[v] = w[v];
    PetscCall(ChooseReference(stored, v, &ignored, &stored->reference[v]));
    w[v] += stored->surplus[v] / stored->reference[v];
    stored->converted[v] = NAN;
    stored->slope[v] = 1;
    stored->factors[v] = 1 / stored->reference[v];
  }
  PetscCall(StenfitConductorsFold(stored->system->pde, stored->factors, w));
  PetscCall(StenfitConductorsCopy(stored->system->pde, w));
  PetscCall(VecRestoreArray(stored->w, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStoredSuits(const StenfitStored *stored, bool *suits)
{
  StenfitFault ignored = {0};
  bool is_off = false;
  PetscReal reference;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < stored->system->mesh->local.owned && !is_off; v++) {
    if (stored->system->is_constrained[v]) continue;
    PetscCall(ChooseReference(stored, v, &ignored, &reference));
    is_off = reference > largest_mismatch * stored->reference[v] || stored->reference[v] > largest_mismatch * reference;
  }
  PetscCall(StenfitAnyRank(StenfitPDEComm(stored->system->pde), &is_off));
  *suits = !is_off;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts from the tangent at the latest conversion, which gave `u`. */
static PetscErrorCode FindLevel(const StenfitStored *stored, const StenfitStorage *storage, PetscInt v, PetscReal u,
                                PetscReal w, StenfitLevel *level)
{
  PetscFunctionBegin;
  level->u = isnan(stored->converted[v]) ? stored->anchor_u[v] : u + stored->slope[v] * (w - stored->converted[v]);
  level->capacity = stored->reference[v] / stored->slope[v];
  if (isfinite(w))
    PetscFunctionReturn(
        StenfitStorageLevel(storage, v, stored->anchor_u[v], (w - stored->anchor_w[v]) * stored->reference[v], level));
  StenfitFaultSet(storage->fault, PETSC_ERR_NOT_CONVERGED, "the stored amount is not finite");
  storage->fault->is_about_solution = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The members of a conductor have one w and one u, and each has its share of the amount, by its reference. */
static PetscErrorCode ConvertConductor(StenfitStored *stored, StenfitStorage storage, PetscInt conductor,
                                       const PetscScalar w[], PetscScalar u[])
{
  StenfitPDE pde = stored->system->pde;
  const StenfitConductors *conductors = &pde->unknown.conductors;
  const PetscInt *first = conductors->members + conductors->start[conductor],
                 *end = conductors->members + conductors->start[conductor + 1];
  struct {
    PetscReal reference, w, u, converted, anchor_u, anchor_w, slope;
  } joint = {0};
  PetscReal reference = 0;
  StenfitLevel level = {0};

  PetscFunctionBegin;
  for (const PetscInt *v = first; v < end; v++) {
    reference += stored->reference[*v];
    if (StenfitIsFollower(pde, *v)) continue;
    joint.w = w[*v], joint.u = u[*v], joint.converted = stored->converted[*v], joint.slope = stored->slope[*v];
    joint.anchor_u = stored->anchor_u[*v], joint.anchor_w = stored->anchor_w[*v];
  }
  joint.reference = reference;
  PetscCall(StenfitReduce(StenfitConductorComm(pde, conductor), sizeof(joint) / sizeof(PetscReal), MPIU_REAL, MPI_SUM,
                          &joint));
  if (joint.w == joint.converted) PetscFunctionReturn(PETSC_SUCCESS);
  const StenfitStored whole = {.reference = &joint.reference,
                               .anchor_u = &joint.anchor_u,
                               .anchor_w = &joint.anchor_w,
                               .converted = &joint.converted,
                               .slope = &joint.slope};
  storage.conductor = conductor + 1;
  PetscCall(FindLevel(&whole, &storage, 0, joint.u, joint.w, &level));
  for (const PetscInt *v = first; v < end && !storage.fault->code; v++) {
    u[*v] = level.u;
    stored->converted[*v] = joint.w;
    stored->amount[*v] = level.amount * stored->reference[*v] / joint.reference;
    stored->slope[*v] = joint.reference / level.capacity;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStoredConvert(StenfitStored *stored, Vec w, StenfitFault *fault)
{
  const StenfitSystem *system = stored->system;
  const StenfitStorage storage = StorageAtAnchor(stored, fault);
  const PetscScalar *x;
  PetscScalar *u;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(w, &x));
  PetscCall(VecGetArray(stored->u, &u));
  for (PetscInt c = 0; c < system->unknown->conductors.count && !fault->code; c++)
    PetscCall(ConvertConductor(stored, storage, c, x, u));
  for (PetscInt v = 0; v < system->mesh->local.owned && !fault->code; v++) {
    StenfitLevel level = {.u = x[v], .capacity = stored->reference[v]};
    if (x[v] == stored->converted[v] || StenfitIsMember(system->pde, v)) continue;
    if (!system->unknown->is_dirichlet[v]) PetscCall(FindLevel(stored, &storage, v, u[v], x[v], &level));
    if (fault->code) break;
    u[v] = level.u;
    stored->converted[v] = x[v];
    stored->amount[v] = level.amount;
    stored->slope[v] = stored->reference[v] / level.capacity;
  }
  PetscCall(VecRestoreArray(stored->u, &u));
  PetscCall(VecRestoreArrayRead(w, &x));
  PetscCall(StenfitFaultShare(StenfitPDEComm(system->pde), fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitStoredSetFactors(StenfitStored *stored)
{
  const StenfitSystem *system = stored->system;
  const bool drifts = system->unknown->varies[STENFIT_CAPACITY] & STENFIT_DRIFTING;

  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    stored->factors[v] = system->is_constrained[v]        ? 0
                         : drifts && stored->slope[v] > 0 ? system->inverse_mass[v] / stored->slope[v]
                                                          : 1 / stored->reference[v];
}

PetscErrorCode StenfitStoredAdvance(StenfitStored *stored)
{
  const PetscScalar *u;
  PetscScalar *w;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(stored->u, &u));
  PetscCall(VecGetArrayWrite(stored->w, &w));
  for (PetscInt v = 0; v < stored->system->mesh->local.owned; v++) {
    w[v] = stored->converted[v];
    if (stored->system->unknown->is_dirichlet[v]) continue;
    stored->anchor_u[v] = u[v];
    stored->anchor_w[v] += stored->amount[v] / stored->reference[v];
    stored->amount[v] = 0;
    stored->surplus[v] = (w[v] - stored->anchor_w[v]) * stored->reference[v];
  }
  PetscCall(VecRestoreArrayWrite(stored->w, &w));
  PetscCall(VecRestoreArrayRead(stored->u, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStoredStopAtThreshold(const StenfitStored *stored, PetscInt vertex, PetscReal *w)
{
  StenfitFault fault = {0};
  const StenfitStorage storage = StorageAtAnchor(stored, &fault);
  const PetscReal from = stored->system->u[vertex];
  StenfitLevel level;
  PetscReal amount;

  PetscFunctionBegin;
  PetscCall(FindLevel(stored, &storage, vertex, from, *w, &level));
  PetscReal to = level.u;
  if (!fault.code) PetscCall(StenfitSystemStopAtThreshold(stored->system, vertex, from, &to));
  if (fault.code || to == level.u) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitStorageAmount(&storage, vertex, stored->anchor_u[vertex], to, &amount));
  *w = stored->anchor_w[vertex] + amount / stored->reference[vertex];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStoredStopAtMelt(const StenfitStored *stored, PetscInt vertex, PetscReal *w)
{
  StenfitFault fault = {0};
  const StenfitStorage storage = StorageAtAnchor(stored, &fault);
  const PetscReal from = stored->system->u[vertex], change = *w - stored->converted[vertex];
  PetscReal amount;

  PetscFunctionBegin;
  if (!StenfitStoredIsLatent(stored, vertex) || change == 0) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal farthest = from + most_overshoot * (stored->slope[vertex] * change + copysign(storage.step, change));
  PetscCall(StenfitStorageAmount(&storage, vertex, stored->anchor_u[vertex], farthest, &amount));
  const PetscReal limit = stored->anchor_w[vertex] + amount / stored->reference[vertex];
  if (!fault.code && (*w - limit) * change > 0) *w = limit;
  PetscFunctionReturn(PETSC_SUCCESS);
}
