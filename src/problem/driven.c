/* A velocity that is the diffusive flux of another field, as Darcy's is that of a head. */
#include "problem.h"
#include "stencil/quadratic/space.h"
#include "sys/failure.h"

static PetscInt LabelOf(const StenfitGeometry *local, const StenfitSite *site)
{
  if (site->blend && site->blend->abscissa) return site->blend->abscissa->owner->label;
  return site->label ? site->label - 1 : (PetscInt)local->links[local->link_start[site->from]].label;
}

/* The driver's diffusion is sampled as its own terms would be, with its values for u. */
static PetscErrorCode Flux(const StenfitField *field, const StenfitMoment *moment, StenfitSite site, PetscScalar flux[])
{
  StenfitPDE driver = field->context;
  const StenfitPeers *peers = moment->peers ? moment->peers : field->peers;
  const StenfitPeer *peer = &peers->items[driver->index];
  const StenfitField *diffusion = driver->unknown.fields[STENFIT_DIFFUSION][LabelOf(&driver->mesh->local, &site)];
  const PetscInt dim = driver->mesh->dim;
  StenfitMoment own = *moment;
  PetscScalar values[9], gradient[3];
  StenfitBlend blend;

  PetscFunctionBegin;
  StenfitPeerGradient(peers, driver->index, moment, &site, gradient);
  own.u = peer->values, own.bubbles = peer->bubbles, own.blur = peer->blur, own.slack = peer->slack, own.nudge = 0;
  if (moment->nudge != 0)
    own.is_by_peer = true, own.peer = (int)field->own, own.component = 0, own.push = moment->nudge;
  if (site.blend) {
    blend = *site.blend;
    blend.u = StenfitPeerValue(peers, driver->index, &site);
    site.blend = &blend;
  }
  PetscCall(StenfitFieldSample(diffusion, &own, site, values));
  for (PetscInt a = 0; a < dim; a++) {
    flux[a] = diffusion->components == 1 ? -values[0] * gradient[a] : 0;
    for (PetscInt b = 0; b < dim && diffusion->components > 1; b++) flux[a] -= values[a * dim + b] * gradient[b];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitDrivenVelocity(StenfitPDE pde, const char name[], const char label[], StenfitField *velocity)
{
  char others[512] = "";

  PetscFunctionBegin;
  StenfitRequire(pde->coupling, "%s needs a second field, as in -fields h,c", label);
  for (PetscInt k = 0; k < pde->coupling->count; k++) {
    if (k == pde->index) continue;
    StenfitEnumerate(sizeof(others), others, pde->coupling->peers.names.items[k]);
    if (strcmp(name, pde->coupling->peers.names.items[k]) != 0) continue;
    *velocity = (StenfitField){.components = pde->mesh->dim,
                               .varies = STENFIT_VARIES_FIELDS,
                               .context = pde->coupling->pdes[k],
                               .reads = {.gradients = UINT64_C(1) << k},
                               .derive = Flux};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  StenfitRefuse("%s must name one of the other fields: %s", label, others);
}

StenfitPDE StenfitDriverOf(const StenfitEntry *entry)
{
  return entry->field.derive == Flux ? entry->field.context : NULL;
}

void StenfitDrivenBind(StenfitEntry *entry)
{
  StenfitField *velocity = &entry->field;
  StenfitPDE driver = velocity->context;
  const PetscInt varies = driver->unknown.varies[STENFIT_DIFFUSION];
  const StenfitReads reads = driver->unknown.reads[STENFIT_DIFFUSION];
  const uint64_t own = UINT64_C(1) << velocity->own, driving = UINT64_C(1) << driver->index;

  velocity->varies = STENFIT_VARIES_SPACE | STENFIT_VARIES_FIELDS | (varies & STENFIT_VARIES_TIME) |
                     (reads.values & own ? STENFIT_VARIES_SOLUTION : 0);
  velocity->reads = (StenfitReads){(reads.values & ~own) | (varies & STENFIT_VARIES_SOLUTION ? driving : 0),
                                   reads.gradients | driving};
}
