/* Terms at vertices and on patches. */
#include "problem.h"
#include "stencil/quadratic/space.h"

/* Of a link: enough to leave round-off in the coordinates behind, and no more. */
static const PetscReal inwards = 1e-8;

/* An expression such as x < 1 ? a : b has a value of its own on each side of an interface at x = 1. */
StenfitSite StenfitPartSite(StenfitMesh mesh, const StenfitField *field, PetscInt vertex, PetscInt part,
                            PetscReal shift[3])
{
  const StenfitGeometry *local = &mesh->local;
  StenfitSite site = {.from = vertex, .to = vertex, .label = local->parts[part].label + 1};
  PetscReal offset[3];

  if (!field || !(field->jumps & STENFIT_VARIES_SPACE) ||
      local->part_start[vertex + 1] - local->part_start[vertex] == 1)
    return site;
  shift[0] = shift[1] = shift[2] = 0;
  for (PetscInt l = local->link_start[vertex]; l < local->link_start[vertex + 1]; l++) {
    StenfitMeshOffset(mesh, vertex, local->links[l].vertex, offset);
    if (local->links[l].label == local->parts[part].label) AddScaled(inwards, offset, shift);
  }
  site.shift = shift;
  return site;
}

PetscErrorCode StenfitSampleVolume(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment, PetscInt vertex,
                                   PetscScalar *value)
{
  const StenfitGeometry *local = &pde->mesh->local;
  const PetscInt first = local->part_start[vertex], end = local->part_start[vertex + 1];
  PetscReal shift[3];

  PetscFunctionBegin;
  *value = 0;
  for (PetscInt p = first; p < end; p++) {
    const StenfitField *field = pde->unknown.fields[term][local->parts[p].label];
    PetscScalar own;
    PetscCall(StenfitFieldValue(
        field, moment, end - first == 1 ? StenfitAt(vertex) : StenfitPartSite(pde->mesh, field, vertex, p, shift),
        &own));
    *value += end - first == 1 ? own : own * local->parts[p].volume / local->volumes[vertex];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal StenfitDifferenceStep(PetscReal range, PetscReal size)
{
  /* About the root of the rounding error, but enough roundings of u to leave the quotient three digits. */
  const PetscReal step = PetscMax(1e-8 * range, 4096 * DBL_EPSILON * size);

  return ldexp(1, ilogb(isnormal(step) ? step : 1e-8));
}

PetscErrorCode StenfitSampleVec(StenfitPDE pde, StenfitTerm term, PetscReal t, Vec vec)
{
  StenfitFault fault = {0};
  const StenfitMoment moment = {.mesh = pde->mesh, .t = t, .fault = &fault};
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(vec, &values));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    PetscCall(StenfitSampleVolume(pde, term, &moment, v, &values[v]));
  PetscCall(VecRestoreArrayWrite(vec, &values));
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

PetscErrorCode StenfitSampleBoundaryAt(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment,
                                       PetscScalar values[])
{
  const StenfitGeometry *local = &pde->mesh->local;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p = local->patch_start[local->patches[p].vertex + 1])
    PetscCall(BoundaryValue(pde, term, moment, local->patches[p].vertex, &values[local->patches[p].vertex]));
  /* A pin is more particular than a boundary. Of several at one vertex, which are consecutive, the highest label wins.
   */
  for (PetscInt k = 0, best = -1; k < local->pin_count; k++) {
    const StenfitPin *pin = &local->pins[k];
    if (!StenfitPinField(pde, term, pin)) continue;
    if (best >= 0 && local->pins[best].vertex == pin->vertex && local->pins[best].label >= pin->label) continue;
    best = k;
    PetscCall(
        StenfitFieldValue(pde->unknown.fields[term][pin->label], moment, StenfitAt(pin->vertex), &values[pin->vertex]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSampleBoundary(StenfitPDE pde, StenfitTerm term, PetscReal t, PetscScalar values[])
{
  StenfitFault fault = {0};

  PetscFunctionBegin;
  if (!pde->unknown.has[term]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitSampleBoundaryAt(pde, term, &(StenfitMoment){.mesh = pde->mesh, .t = t, .fault = &fault}, values));
  PetscCall(StenfitFaultRaise(StenfitPDEComm(pde), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSamplePatch(StenfitPDE pde, const StenfitMoment *moment, PetscInt patch, StenfitPatchData *data)
{
  const StenfitPatch *own = &pde->mesh->local.patches[patch];
  const StenfitSite site = StenfitPatchSite(pde, patch);
  const StenfitField **const *fields = pde->unknown.fields, *total = fields[STENFIT_FLUX][own->label];

  PetscFunctionBegin;
  PetscCall(StenfitConditionSample(&pde->unknown.conditions[own->label], moment, site, data));
  /* A scheme without fluxes cannot leave one out, so diffusion must bring back what the flow takes away. */
  if (total && fields[STENFIT_VELOCITY][own->cell_label] && !pde->stencil->scheme->is_conservative) {
    PetscScalar velocity[9] = {0};
    PetscCall(StenfitFieldSample(fields[STENFIT_VELOCITY][own->cell_label], moment, StenfitAt(own->vertex), velocity));
    *data =
        (StenfitPatchData){data->flux + data->transfer * data->ambient, data->transfer - Dot(velocity, site.normal), 0};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool StenfitProblemHasThresholds(StenfitPDE pde)
{
  const PetscInt *jumps = pde->unknown.jumps;

  return (jumps[STENFIT_SOURCE] | jumps[STENFIT_REACTION] | jumps[STENFIT_NEUMANN] | jumps[STENFIT_FLUX] |
          jumps[STENFIT_ROBIN] | jumps[STENFIT_AMBIENT]) &
         STENFIT_VARIES_SOLUTION;
}

const StenfitSpace *StenfitProblemSpace(StenfitPDE pde)
{
  return pde->stencil->space && !(pde->coupling ? pde->coupling->has_thresholds : StenfitProblemHasThresholds(pde))
             ? pde->stencil->space
             : NULL;
}

PetscErrorCode StenfitIntegrateVolumes(StenfitPDE pde, StenfitTerm term, const StenfitMoment *moment,
                                       PetscReal integrals[])
{
  const StenfitGeometry *local = &pde->mesh->local;

  PetscFunctionBegin;
  if (!pde->unknown.has[term]) PetscFunctionReturn(PetscArrayzero(integrals, local->owned));
  if (StenfitProblemSpace(pde))
    PetscFunctionReturn(StenfitSpaceIntegrate(pde->stencil->space, pde->unknown.fields[term], moment, integrals));
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscCall(StenfitSampleVolume(pde, term, moment, v, &integrals[v]));
    integrals[v] *= local->volumes[v];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitIntegratePart(StenfitPDE pde, const StenfitField *field, const StenfitMoment *moment,
                                    PetscInt vertex, PetscInt part, PetscReal *integral)
{
  const StenfitPart *own = &pde->mesh->local.parts[part];
  PetscReal shift[3];

  PetscFunctionBegin;
  if (StenfitProblemSpace(pde))
    PetscFunctionReturn(StenfitSpaceIntegratePart(pde->stencil->space, field, moment, vertex, own->label, integral));
  PetscCall(StenfitFieldValue(field, moment, StenfitPartSite(pde->mesh, field, vertex, part, shift), integral));
  *integral *= own->volume;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitIntegratePatch(StenfitPDE pde, const StenfitMoment *moment, PetscInt patch,
                                     StenfitPatchData *data)
{
  const StenfitCondition *condition = &pde->unknown.conditions[pde->mesh->local.patches[patch].label];

  return StenfitProblemSpace(pde) ? StenfitSpaceSamplePatch(pde->stencil->space, condition, moment, patch, data)
                                  : StenfitSamplePatch(pde, moment, patch, data);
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
