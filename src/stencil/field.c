#include "field.h"

static inline void Position(StenfitMesh mesh, const StenfitSite *site, PetscReal x[3])
{
  Copy(mesh->local.x[site->from], x);
  if (site->to != site->from) {
    PetscReal offset[3];
    StenfitMeshOffset(mesh, site->from, site->to, offset);
    AddScaled(site->share, offset, x);
  }
  if (site->shift) AddScaled(1, site->shift, x);
  /* Back into the period, where the user's expression is defined; both ends of a link then see the same value. */
  for (PetscInt k = 0; k < mesh->input.frame.period_count; k++)
    AddScaled(-floor(Dot(mesh->reciprocal[k], x) - mesh->phase[k] + 1e-10), mesh->input.frame.periods[k], x);
}

static inline PetscScalar Between(const PetscScalar values[], PetscInt stride, const StenfitSite *site)
{
  return (1 - site->share) * values[(size_t)site->from * stride] + site->share * values[(size_t)site->to * stride];
}

void StenfitFieldFault(const StenfitField *field, const StenfitMoment *moment, StenfitSite site, const char value[],
                       const char complaint[])
{
  char time[48] = "", solution[48] = "";
  PetscReal x[3];

  if (moment->fault->code) return;
  moment->fault->is_about_solution = field->varies & STENFIT_VARIES_SOLUTION;
  Position(moment->mesh, &site, x);
  if (field->varies & STENFIT_VARIES_TIME) (void)snprintf(time, sizeof(time), ", t = %g", moment->t);
  if (field->varies & STENFIT_VARIES_SOLUTION)
    (void)snprintf(solution, sizeof(solution), ", u = %g", Between(moment->u, 1, &site));
  StenfitFaultSet(moment->fault, PETSC_ERR_USER_INPUT, "%s is %s at %s%s%s%s", field->name, value,
                  StenfitFormatPoint(moment->mesh->dim, x).text, time, solution, complaint);
}

static PetscErrorCode Call(const StenfitField *field, const StenfitMoment *moment, const StenfitSite *site,
                           PetscScalar values[])
{
  StenfitMesh mesh = moment->mesh;
  const PetscInt column_count = mesh->input.columns.count;
  PetscReal x[3], columns[STENFIT_MAX_COLUMNS];
  StenfitPoint point = {.t = field->varies & STENFIT_VARIES_TIME ? moment->t : NAN, .u = NAN, .columns = columns};

  PetscFunctionBegin;
  Position(mesh, site, x);
  StenfitFrameToSource(&mesh->input.frame, x, point.x);
  if (site->normal) StenfitFrameToSource(&mesh->input.frame, site->normal, point.normal);
  if (field->varies & STENFIT_VARIES_SOLUTION) point.u = Between(moment->u, 1, site) + moment->nudge;
  for (PetscInt c = 0; c < column_count; c++) columns[c] = Between(mesh->local.data + c, column_count, site);
  PetscCall(field->function(&point, values, field->context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFieldSample(const StenfitField *field, const StenfitMoment *moment, StenfitSite site,
                                  PetscScalar values[])
{
  PetscFunctionBegin;
  if (field->varies && field->function) PetscCall(Call(field, moment, &site, values));
  for (PetscInt c = 0; c < field->components; c++) {
    if (field->vec) values[c] = Between(field->values + c, field->components, &site);
    else if (!field->varies) values[c] = field->constant[c];
    if (PetscLikely(isfinite(values[c]))) continue;
    StenfitFieldFault(field, moment, site, isnan(values[c]) ? "not a number (NaN)" : "infinite", "");
    values[c] = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
