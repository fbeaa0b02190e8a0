/* Terms at vertices and on patches. */
#include "pde.h"

PetscErrorCode StenfitPDEVertexValue(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment, PetscInt vertex,
                                     PetscScalar *value)
{
  const StenfitGeometry *local = &pde->mesh->local;
  const PetscInt first = local->part_start[vertex], end = local->part_start[vertex + 1];

  PetscFunctionBegin;
  *value = 0;
  for (PetscInt p = first; p < end; p++) {
    const StenfitField *field = pde->fields[term][local->parts[p].label];
    PetscScalar own;
    PetscCall(StenfitFieldValue(field, moment, StenfitAt(vertex), &own));
    if (term == STENFIT_CAPACITY && !(own > 0)) {
      char text[32];
      (void)snprintf(text, sizeof(text), "%g", own);
      StenfitFieldFault(field, moment, StenfitAt(vertex), text, "; capacity must be positive");
      own = 1;
    }
    *value += end - first == 1 ? own : own * local->parts[p].volume / local->volumes[vertex];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDETermToVec(StenfitPDE pde, StenfitTerm term, PetscReal t, Vec vec)
{
  StenfitFault fault = {0};
  const StenfitMoment moment = {.mesh = pde->mesh, .t = t, .fault = &fault};
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(vec, &values));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    PetscCall(StenfitPDEVertexValue(pde, term, &moment, v, &values[v]));
  PetscCall(VecRestoreArrayWrite(vec, &values));
  PetscCall(StenfitFaultRaise(StenfitPDEComm(pde), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean of the different conditions that meet at a vertex. Named boundaries come before "all". */
static PetscErrorCode BoundaryValue(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment, PetscInt vertex,
                                    PetscScalar *value)
{
  const StenfitGeometry *local = &pde->mesh->local;
  const StenfitField *const *fields = pde->fields[term];
  const PetscInt first = local->patch_start[vertex], end = local->patch_start[vertex + 1];
  PetscReal normal[3], sum = 0, count = 0;

  PetscFunctionBegin;
  for (int own = 1; own >= 0 && count == 0; own--)
    for (PetscInt p = first; p < end; p++) {
      const PetscInt label = local->patches[p].label;
      PetscInt earlier = first;
      PetscScalar given;
      while (fields[local->patches[earlier].label] != fields[label]) earlier++;
      if (!fields[label] || earlier < p || pde->has_own_condition[label] != own) continue;
      (void)StenfitStencilBoundaryArea(pde->stencil, vertex, normal);
      (void)Normalize(normal);
      PetscCall(StenfitFieldValue(fields[label], moment, (StenfitSite){.from = vertex, .to = vertex, .normal = normal},
                                  &given));
      sum += given;
      count++;
    }
  if (count > 0) *value = sum / count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEBoundaryValues(StenfitPDE pde, StenfitTerm term, PetscReal t, PetscScalar values[])
{
  const StenfitGeometry *local = &pde->mesh->local;
  StenfitFault fault = {0};
  const StenfitMoment moment = {.mesh = pde->mesh, .t = t, .fault = &fault};

  PetscFunctionBegin;
  if (!pde->has[term]) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p = local->patch_start[local->patches[p].vertex + 1])
    PetscCall(BoundaryValue(pde, term, &moment, local->patches[p].vertex, &values[local->patches[p].vertex]));
  /* A pin is more particular than a boundary. Of several at one vertex, which are consecutive, the highest label wins.
   */
  for (PetscInt k = 0, best = -1; k < local->pin_count; k++) {
    const StenfitPin *pin = &local->pins[k];
    if (!pde->has_own_condition[pin->label] || !pde->fields[term][pin->label]) continue;
    if (best >= 0 && local->pins[best].vertex == pin->vertex && local->pins[best].label >= pin->label) continue;
    best = k;
    PetscCall(StenfitFieldValue(pde->fields[term][pin->label], &moment, StenfitAt(pin->vertex), &values[pin->vertex]));
  }
  PetscCall(StenfitFaultRaise(StenfitPDEComm(pde), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEPatchData(StenfitPDE pde, const StenfitMoment *moment, PetscInt patch, PetscReal *transfer,
                                   PetscReal *influx)
{
  const StenfitPatch *own = &pde->mesh->local.patches[patch];
  const StenfitSite site = {.from = own->vertex, .to = own->vertex, .normal = pde->stencil->normals[patch]};
  PetscScalar ambient;

  PetscFunctionBegin;
  PetscCall(StenfitFieldValue(pde->fields[STENFIT_NEUMANN][own->label], moment, site, influx));
  PetscCall(StenfitFieldValue(pde->fields[STENFIT_ROBIN][own->label], moment, site, transfer));
  PetscCall(StenfitFieldValue(pde->fields[STENFIT_AMBIENT][own->label], moment, site, &ambient));
  *influx += *transfer * ambient;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEInsertBoundaryValues(StenfitPDE pde, PetscReal t, Vec u)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(StenfitPDEResolve(pde));
  PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
  PetscCall(VecGetArray(u, &values));
  PetscCall(StenfitPDEBoundaryValues(pde, STENFIT_DIRICHLET, t, values));
  PetscCall(VecRestoreArray(u, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEComputeError(StenfitPDE pde, PetscReal t, Vec u, PetscReal norms[3])
{
  const PetscScalar *errors;
  Vec error;

  PetscFunctionBegin;
  PetscCall(StenfitPDEResolve(pde));
  PetscCheck(pde->has[STENFIT_EXACT], StenfitPDEComm(pde), PETSC_ERR_ORDER,
             "set STENFIT_EXACT before asking for the error");
  PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
  PetscCall(VecDuplicate(u, &error));
  PetscCall(StenfitPDETermToVec(pde, STENFIT_EXACT, t, error));
  PetscCall(VecAXPY(error, -1, u));
  PetscCall(VecNorm(error, NORM_INFINITY, &norms[2]));
  PetscCall(VecGetArrayRead(error, &errors));
  norms[0] = norms[1] = 0;
  for (PetscInt v = 0; v < pde->mesh->local.owned && norms[2] > 0; v++) {
    norms[0] += pde->mesh->local.volumes[v] * PetscAbsReal(errors[v]);
    norms[1] += pde->mesh->local.volumes[v] * PetscSqr(errors[v] / norms[2]);
  }
  PetscCall(VecRestoreArrayRead(error, &errors));
  PetscCall(VecDestroy(&error));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 2, MPIU_REAL, MPI_SUM, norms));
  norms[1] = norms[2] * PetscSqrtReal(norms[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
