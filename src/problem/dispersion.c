/* Mechanical dispersion, after Scheidegger: with the dispersivities aL and aT, a velocity v adds

       aT |v| I + (aL - aT) v v^T / |v|

   to the diffusion. */
#include "problem.h"

enum { DIFFUSION, VELOCITY, DISPERSIVITY };

static PetscErrorCode Disperse(const StenfitField *field, const StenfitMoment *moment, StenfitSite site,
                               PetscScalar tensor[])
{
  const PetscInt dim = moment->mesh->dim;
  PetscScalar diffusion[9], direction[3] = {0}, lengths[2];

  PetscFunctionBegin;
  PetscCall(StenfitFieldSample(field->operands[DIFFUSION], moment, site, diffusion));
  PetscCall(StenfitFieldSample(field->operands[VELOCITY], moment, site, direction));
  PetscCall(StenfitFieldSample(field->operands[DISPERSIVITY], moment, site, lengths));
  if (lengths[0] < 0 || lengths[1] < 0) StenfitFieldFault(field->operands[DISPERSIVITY], moment, site, "negative", "");
  const PetscReal speed = Normalize(direction);
  for (PetscInt a = 0; a < dim; a++)
    for (PetscInt b = 0; b < dim; b++)
      tensor[a * dim + b] =
          (field->operands[DIFFUSION]->components > 1 ? diffusion[a * dim + b] : (a == b) * diffusion[0]) +
          speed * ((a == b) * lengths[1] + (lengths[0] - lengths[1]) * direction[a] * direction[b]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitDispersionBind(StenfitPDE pde, StenfitFault *fault)
{
  StenfitUnknown *unknown = &pde->unknown;
  const StenfitField **const *fields = unknown->fields;

  PetscFunctionBegin;
  if (!unknown->has[STENFIT_DISPERSIVITY]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(pde->mesh->label_count, &unknown->dispersed));
  for (PetscInt label = 0; label < pde->mesh->label_count; label++) {
    StenfitField *field = &unknown->dispersed[label];
    const StenfitField *lengths = fields[STENFIT_DISPERSIVITY][label];
    if (lengths && !unknown->has[STENFIT_VELOCITY])
      StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s has no effect without a velocity", lengths->name);
    if (!lengths || !fields[STENFIT_VELOCITY][label]) continue;
    *field = (StenfitField){.components = pde->mesh->dim * pde->mesh->dim,
                            .varies = STENFIT_VARIES_SPACE,
                            .name = (char *)"the diffusion with its dispersion",
                            .is_by_cell = fields[STENFIT_DIFFUSION][label]->is_by_cell,
                            .peers = lengths->peers,
                            .own = lengths->own,
                            .shape = fields[STENFIT_DIFFUSION][label],
                            .derive = Disperse,
                            .operands = {fields[STENFIT_DIFFUSION][label], fields[STENFIT_VELOCITY][label], lengths}};
    for (int k = DIFFUSION; k <= DISPERSIVITY; k++) {
      field->varies |= field->operands[k]->varies, field->jumps |= field->operands[k]->jumps;
      field->reads = StenfitReadsJoin(field->reads, field->operands[k]->reads);
    }
    fields[STENFIT_DIFFUSION][label] = field;
    unknown->has[STENFIT_DIFFUSION] = true;
    unknown->varies[STENFIT_DIFFUSION] |= field->varies, unknown->jumps[STENFIT_DIFFUSION] |= field->jumps;
    unknown->reads[STENFIT_DIFFUSION] = StenfitReadsJoin(unknown->reads[STENFIT_DIFFUSION], field->reads);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
