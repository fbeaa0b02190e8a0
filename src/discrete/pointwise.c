/* What a single vertex gains from the terms that couple it to no other, as a function of its u. */
#include "system.h"

/* Switches that are examined in one change of u. */
enum { MOST_SWITCHES = 8 };

static const StenfitTerm terms[] = {STENFIT_SOURCE, STENFIT_REACTION, STENFIT_NEUMANN,
                                    STENFIT_FLUX,   STENFIT_ROBIN,    STENFIT_AMBIENT};

PetscErrorCode StenfitSystemGain(const StenfitSystem *system, PetscInt vertex, PetscReal t, PetscReal u,
                                 StenfitFault *fault, PetscReal *gain)
{
  const StenfitGeometry *local = &system->mesh->local;
  const StenfitMoment moment = {.mesh = system->mesh, .t = t, .nudge = u, .fault = fault};
  PetscReal source, reaction;
  StenfitPatchData data;

  PetscFunctionBegin;
  PetscCall(StenfitSampleVolume(system->pde, STENFIT_SOURCE, &moment, vertex, &source));
  PetscCall(StenfitSampleVolume(system->pde, STENFIT_REACTION, &moment, vertex, &reaction));
  *gain = local->volumes[vertex] * (source - reaction * u);
  for (PetscInt p = local->patch_start[vertex]; p < local->patch_start[vertex + 1]; p++) {
    PetscCall(StenfitSamplePatch(system->pde, &moment, p, &data));
    *gain += (system->flux_weight ? system->flux_weight[vertex] : 1) * local->patches[p].area *
             (data.flux + data.transfer * (data.ambient - u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GainRise(const StenfitSystem *system, PetscInt v, PetscReal reach, StenfitFault *fault,
                               PetscReal *rise)
{
  PetscReal below;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGain(system, v, system->t, system->u[v] + reach, fault, rise));
  PetscCall(StenfitSystemGain(system, v, system->t, system->u[v] - reach, fault, &below));
  *rise -= below;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The system sees the mean of the gain over a window, so this is exact, even beside the ends of a ramp. A ramp on which
   the gain rises, as at an ignition, holds no u and would only throw Newton's method back, so it is left out. */
PetscErrorCode StenfitSystemLossRatesOnRamps(const StenfitSystem *system, PetscReal rates[])
{
  StenfitFault fault = {0};
  const PetscReal blur = StenfitSystemTransport(system, &fault).moment.blur;
  PetscReal rise, wider = INFINITY;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    fault.code = PETSC_SUCCESS;
    /* A u that belongs on the very end of a ramp must not fall off it by round-off. */
    PetscCall(GainRise(system, v, blur + 16 * DBL_EPSILON * PetscAbsReal(system->u[v]), &fault, &rise));
    if (rise > 0) PetscCall(GainRise(system, v, 4 * blur, &fault, &wider));
    if (!fault.code) rates[v] = rise > 0 && wider < 2 * rise ? system->diagonal[v] : -rise / (2 * blur);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A jump is a ramp to the solver. The search starts beyond any that u is on, and the change ends on the near half. */
static PetscErrorCode StopAtField(const StenfitSystem *system, const StenfitField *field, StenfitSite site,
                                  PetscReal from, PetscReal *to)
{
  StenfitFault ignored = {0}; /* the solver will meet the same, if it gets there */
  const StenfitMoment moment = StenfitSystemTransport(system, &ignored).moment;
  const PetscReal blur = copysign(moment.blur, *to - from);
  PetscReal around[2] = {from, from + blur}, gains[2];
  StenfitPlace place;

  PetscFunctionBegin;
  if (!field || !(field->jumps & STENFIT_VARIES_SOLUTION) || !(PetscAbsReal(*to - from) > moment.blur))
    PetscFunctionReturn(PETSC_SUCCESS);
  StenfitFieldPlace(field, &moment, site, &place);
  StenfitCourse course = StenfitFieldCourse(field, &place.point, STENFIT_BOX_U);
  for (int count = 0; count < MOST_SWITCHES && StenfitCourseSwitch(&course, around[1], *to, around); count++) {
    for (int k = 0; k < 2; k++)
      PetscCall(StenfitSystemGain(system, site.from, system->t, around[k], &ignored, &gains[k]));
    if (!(blur > 0 ? gains[1] < gains[0] : gains[1] > gains[0])) continue;
    *to = around[0] - blur / 2;
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemStopAtThreshold(const StenfitSystem *system, PetscInt vertex, PetscReal from, PetscReal *to)
{
  const StenfitGeometry *local = &system->mesh->local;
  PetscReal shift[3];

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(terms); k++) {
    const StenfitField *const *fields = system->unknown->fields[terms[k]];
    if (!(system->unknown->jumps[terms[k]] & STENFIT_VARIES_SOLUTION)) continue;
    for (PetscInt p = local->patch_start[vertex];
         StenfitTerms[terms[k]].on_boundary && p < local->patch_start[vertex + 1]; p++) {
      const StenfitSite site = {.from = vertex, .to = vertex, .normal = system->pde->stencil->normals[p]};
      PetscCall(StopAtField(system, fields[local->patches[p].label], site, from, to));
    }
    for (PetscInt p = local->part_start[vertex];
         !StenfitTerms[terms[k]].on_boundary && p < local->part_start[vertex + 1]; p++) {
      const StenfitField *field = fields[local->parts[p].label];
      PetscCall(StopAtField(system, field, StenfitPartSite(system->mesh, field, vertex, p, shift), from, to));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
