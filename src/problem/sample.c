/* Terms at vertices and on patches. */
#include "problem.h"

PetscErrorCode StenfitSampleVolume(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment, PetscInt vertex,
                                   PetscScalar *value)
{
  const StenfitGeometry *local = &pde->mesh->local;
  const PetscInt first = local->part_start[vertex], end = local->part_start[vertex + 1];

  PetscFunctionBegin;
  *value = 0;
  for (PetscInt p = first; p < end; p++) {
    const StenfitField *field = pde->unknown.fields[term][local->parts[p].label];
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

PetscErrorCode StenfitSampleVec(StenfitPDE pde, StenfitTerm term, PetscReal t, Vec u, Vec vec)
{
  StenfitFault fault = {0};
  PetscScalar *values, *ghosted = NULL;

  PetscFunctionBegin;
  if (pde->unknown.varies[term] & STENFIT_VARIES_SOLUTION) {
    PetscCheck(u, StenfitPDEComm(pde), PETSC_ERR_ARG_NULL, "%s depends on u, which is NULL",
               StenfitTerms[term].description);
    PetscCall(StenfitMeshGhostVec(pde->mesh, u, 1, &ghosted));
  }
  const StenfitMoment moment = {.mesh = pde->mesh, .t = t, .u = ghosted, .fault = &fault};
  PetscCall(VecGetArrayWrite(vec, &values));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    PetscCall(StenfitSampleVolume(pde, term, &moment, v, &values[v]));
  PetscCall(VecRestoreArrayWrite(vec, &values));
  PetscCall(PetscFree(ghosted));
  PetscCall(StenfitFaultRaise(StenfitPDEComm(pde), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean of the different conditions that meet at a vertex. Named boundaries come before "all". */
static PetscErrorCode BoundaryValue(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment, PetscInt vertex,
                                    PetscScalar *value)
{
  const StenfitGeometry *local = &pde->mesh->local;
  const StenfitField *const *fields = pde->unknown.fields[term];
  const PetscInt first = local->patch_start[vertex], end = local->patch_start[vertex + 1];
  PetscReal normal[3], sum = 0, count = 0;

  PetscFunctionBegin;
  for (int own = 1; own >= 0 && count == 0; own--)
    for (PetscInt p = first; p < end; p++) {
      const PetscInt label = local->patches[p].label;
      PetscInt earlier = first;
      PetscScalar given;
      while (fields[local->patches[earlier].label] != fields[label]) earlier++;
      if (!fields[label] || earlier < p || pde->unknown.has_own_condition[label] != own) continue;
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

PetscErrorCode StenfitSampleBoundary(StenfitPDE pde, StenfitTerm term, PetscReal t, PetscScalar values[])
{
  const StenfitGeometry *local = &pde->mesh->local;
  StenfitFault fault = {0};
  const StenfitMoment moment = {.mesh = pde->mesh, .t = t, .fault = &fault};

  PetscFunctionBegin;
  if (!pde->unknown.has[term]) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p = local->patch_start[local->patches[p].vertex + 1])
    PetscCall(BoundaryValue(pde, term, &moment, local->patches[p].vertex, &values[local->patches[p].vertex]));
  /* A pin is more particular than a boundary. Of several at one vertex, which are consecutive, the highest label wins.
   */
  for (PetscInt k = 0, best = -1; k < local->pin_count; k++) {
    const StenfitPin *pin = &local->pins[k];
    if (!pde->unknown.has_own_condition[pin->label] || !pde->unknown.fields[term][pin->label]) continue;
    if (best >= 0 && local->pins[best].vertex == pin->vertex && local->pins[best].label >= pin->label) continue;
    best = k;
    PetscCall(StenfitFieldValue(pde->unknown.fields[term][pin->label], &moment, StenfitAt(pin->vertex),
                                &values[pin->vertex]));
  }
  PetscCall(StenfitFaultRaise(StenfitPDEComm(pde), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSamplePatch(StenfitPDE pde, const StenfitMoment *moment, PetscInt patch, PetscReal *transfer,
                                  PetscReal *influx)
{
  const StenfitPatch *own = &pde->mesh->local.patches[patch];
  const StenfitSite site = {.from = own->vertex, .to = own->vertex, .normal = pde->stencil->normals[patch]};
  PetscScalar ambient;

  PetscFunctionBegin;
  PetscCall(StenfitFieldValue(pde->unknown.fields[STENFIT_NEUMANN][own->label], moment, site, influx));
  PetscCall(StenfitFieldValue(pde->unknown.fields[STENFIT_ROBIN][own->label], moment, site, transfer));
  PetscCall(StenfitFieldValue(pde->unknown.fields[STENFIT_AMBIENT][own->label], moment, site, &ambient));
  *influx += *transfer * ambient;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEInsertBoundaryValues(StenfitPDE pde, PetscReal t, Vec u)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(StenfitProblemBind(pde));
  PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
  PetscCall(VecGetArray(u, &values));
  PetscCall(StenfitSampleBoundary(pde, STENFIT_DIRICHLET, t, values));
  PetscCall(VecRestoreArray(u, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
