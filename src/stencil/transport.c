/* Sampling and checking diffusion and velocity. */
#include "transport.h"

/* Relative changes of a coefficient. Bisecting every link would be slow, so a smaller jump within a region passes. */
static const PetscReal least_jump = 1e-3, least_jump_between_regions = 1e-8;
/* Halving a link leaves about half of a smooth change, and all of a jump. */
static const PetscReal persisting_share = 0.6;
enum { HALVINGS = 20 }; /* a layer thinner than a millionth of a link is a jump */

static bool Moves(const StenfitField *velocity)
{
  return velocity && (velocity->varies || Length(velocity->constant) > 0);
}

/* Sylvester's criterion on the symmetric part, scaled so that no product overflows. */
static bool IsPositiveDefinite(PetscInt dim, PetscReal tensor[3][3])
{
  PetscReal symmetric[3][3] = {{0}}, inverse[3][3];

  for (PetscInt a = 0; a < dim; a++)
    if (!(tensor[a][a] > 0)) return false;
  for (PetscInt a = 0; a < dim; a++)
    for (PetscInt b = 0; b < dim; b++)
      symmetric[a][b] = (tensor[a][b] + tensor[b][a]) / 2 / PetscSqrtReal(tensor[a][a]) / PetscSqrtReal(tensor[b][b]);
  return Invert(PetscMin(dim, 2), symmetric, inverse) > 1e-15 && Invert(dim, symmetric, inverse) > 1e-15;
}

bool StenfitTransportAdmits(const StenfitTransport *transport, PetscInt label, const PetscScalar values[])
{
  const StenfitField *diffusion = transport->diffusion[label];
  const PetscInt dim = transport->stencil->mesh->dim;
  PetscReal tensor[3][3] = {{0}};

  for (PetscInt a = 0; a < dim && diffusion->components > 1; a++) Widen(dim, values + a * dim, tensor[a]);
  if (diffusion->components == 1 ? values[0] > 0 : IsPositiveDefinite(dim, tensor)) return true;
  for (PetscInt c = 0; c < diffusion->components; c++)
    if (values[c] != 0) return false;
  /* A coupled unknown may stay where it is made. */
  return Moves(transport->velocity[label]) || (diffusion->varies & STENFIT_VARIES_SOLUTION) || diffusion->peers;
}

PetscErrorCode StenfitTransportEvaluate(const StenfitTransport *transport, PetscInt label, StenfitSite site,
                                        StenfitMaterial *material)
{
  const StenfitField *diffusion = transport->diffusion[label], *velocity = transport->velocity[label];
  const PetscInt dim = transport->stencil->mesh->dim;
  PetscScalar values[9];

  PetscFunctionBegin;
  site.label = label + 1;
  *material = (StenfitMaterial){.is_isotropic = diffusion->components == 1};
  PetscCall(StenfitFieldSample(diffusion, &transport->moment, site, values));
  for (PetscInt a = 0; a < dim; a++) {
    if (material->is_isotropic) material->diffusion[a][a] = values[0];
    else Widen(dim, values + a * dim, material->diffusion[a]);
  }
  if (velocity) PetscCall(StenfitFieldSample(velocity, &transport->moment, site, material->velocity));
  if (StenfitTransportAdmits(transport, label, values)) PetscFunctionReturn(PETSC_SUCCESS);
  char value[32] = "not positive definite";
  if (material->is_isotropic) (void)snprintf(value, sizeof(value), "%g", values[0]);
  StenfitFieldFault(diffusion, &transport->moment, site, value,
                    material->is_isotropic ? "; diffusion must be positive, or zero with a velocity"
                                           : "; diffusion must be positive, and the decimal mark is a point");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTransportRate(StenfitTransport *transport, PetscInt label, StenfitSite site,
                                    StenfitMaterial *rate)
{
  StenfitMaterial base;

  PetscFunctionBegin;
  PetscCall(StenfitTransportEvaluate(transport, label, site, &base));
  StenfitMomentMove(&transport->moment, transport->step);
  PetscCall(StenfitTransportEvaluate(transport, label, site, rate));
  StenfitMomentMove(&transport->moment, 0);
  for (int a = 0; a < 3; a++) {
    rate->velocity[a] = (rate->velocity[a] - base.velocity[a]) / transport->step;
    for (int b = 0; b < 3; b++)
      rate->diffusion[a][b] = (rate->diffusion[a][b] - base.diffusion[a][b]) / transport->step;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With m the power of the radius, div F gains m F_r / r. On the axis that is m dF_r/dr. */
PetscErrorCode StenfitTransportRevolve(const StenfitTransport *transport, PetscInt vertex,
                                       const StenfitMaterial *material, StenfitRadialTerms *terms)
{
  const PetscReal beside_axis = 1e-6; /* of a link */
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  const PetscReal power = (PetscReal)mesh->system;
  const bool carries = transport->has_velocity && !transport->is_nondivergence;
  StenfitSite site = StenfitAt(vertex);
  StenfitMaterial beside;

  PetscFunctionBegin;
  *terms = (StenfitRadialTerms){.material = *material};
  if (!StenfitMeshIsOnAxis(mesh, vertex)) {
    AddScaled(power / local->x[vertex][0], material->diffusion[0], terms->drift);
    if (carries) terms->divergence = power * material->velocity[0] / local->x[vertex][0];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  terms->material.diffusion[0][0] *= 1 + power;
  terms->material.is_isotropic = false;
  for (PetscInt l = local->link_start[vertex]; carries && l < local->link_start[vertex + 1]; l++)
    if (local->x[local->links[l].vertex][0] > local->x[site.to][0]) site.to = local->links[l].vertex;
  if (site.to == vertex) PetscFunctionReturn(PETSC_SUCCESS);
  site.share = beside_axis;
  PetscCall(StenfitTransportEvaluate(transport, local->parts[local->part_start[vertex]].label, site, &beside));
  terms->divergence = power * (beside.velocity[0] - material->velocity[0]) / (beside_axis * local->x[site.to][0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTransportBegin(StenfitTransport *transport)
{
  const StenfitGeometry *local = &transport->stencil->mesh->local;
  bool *is_known;

  PetscFunctionBegin;
  PetscCheck(transport->stencil->mesh->system == STENFIT_CARTESIAN || transport->stencil->scheme->can_revolve,
             PetscObjectComm((PetscObject)transport->stencil), PETSC_ERR_USER_INPUT,
             "-stencil_type %s takes Cartesian coordinates only; use the default scheme",
             transport->stencil->scheme->name);
  for (PetscInt label = 0; label < transport->label_count; label++) {
    const StenfitField *diffusion = transport->diffusion[label], *velocity = transport->velocity[label];
    transport->has_velocity |= Moves(velocity);
    transport->has_tensor |= diffusion->components > 1;
    transport->is_by_cell |= diffusion->is_by_cell;
    transport->diffusion_varies |= diffusion->varies != 0;
    transport->jumps |= (diffusion->jumps | (velocity ? velocity->jumps : 0)) & STENFIT_VARIES_SOLUTION;
    transport->velocity_varies |= velocity && velocity->varies;
  }
  if (!transport->diffusion_varies && !transport->velocity_varies) {
    /* Only the labels in use are checked, each at one of its own vertices. */
    PetscCall(PetscCalloc1(transport->label_count, &transport->uniform));
    PetscCall(PetscCalloc1(transport->label_count, &is_known));
    for (PetscInt v = 0; v < local->owned; v++)
      for (PetscInt p = local->part_start[v]; p < local->part_start[v + 1]; p++) {
        const PetscInt label = local->parts[p].label;
        if (!is_known[label])
          PetscCall(StenfitTransportEvaluate(transport, label, StenfitAt(v), &transport->uniform[label]));
        is_known[label] = true;
      }
    PetscCall(PetscFree(is_known));
  }
  if (!StenfitTransportIsByLinks(transport)) PetscCall(transport->stencil->scheme->prepare(transport));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTransportEnd(StenfitTransport *transport)
{
  PetscFunctionBegin;
  if (transport->sweep) PetscCall(transport->stencil->scheme->finish(transport));
  PetscCall(PetscFree(transport->uniform));
  PetscCall(PetscFree(transport->nodal));
  PetscCall(PetscFree(transport->nodal_rate));
  PetscCall(PetscFree(transport->upwind_gradients));
  PetscCall(PetscFree(transport->edges));
  PetscCall(PetscFree(transport->work));
  PetscCall(StenfitSearchReset(&transport->search));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The larger of the relative differences in diffusion and in velocity; `speed` is the scale of the latter. */
static PetscReal Difference(const StenfitMaterial *a, const StenfitMaterial *b, PetscReal speed)
{
  PetscReal change = 0, size = DBL_MIN, turn[3];

  for (int row = 0; row < 3; row++) {
    size += a->diffusion[row][row] + b->diffusion[row][row];
    for (int c = 0; c < 3; c++) change += PetscAbsReal(a->diffusion[row][c] - b->diffusion[row][c]);
  }
  Subtract(a->velocity, b->velocity, turn);
  return PetscMax(change / size, Length(turn) / (speed + DBL_MIN));
}

/* Halves a link towards the larger change. */
static PetscErrorCode Jumps(const StenfitTransport *transport, PetscInt v, StenfitLink link, PetscReal speed,
                            bool *jumps)
{
  StenfitMaterial ends[2] = {transport->nodal[v], transport->nodal[link.vertex]}, middle;
  PetscReal shares[2] = {0, 1};
  const PetscReal whole = Difference(&ends[0], &ends[1], speed);

  PetscFunctionBegin;
  *jumps = whole > least_jump;
  for (int step = 0; *jumps && step < HALVINGS; step++) {
    const StenfitSite site = {.from = v, .to = link.vertex, .share = (shares[0] + shares[1]) / 2};
    PetscCall(StenfitTransportEvaluate(transport, link.label, site, &middle));
    const int moved = Difference(&ends[0], &middle, speed) > Difference(&middle, &ends[1], speed);
    ends[moved] = middle;
    shares[moved] = site.share;
    *jumps = Difference(&ends[0], &ends[1], speed) > persisting_share * whole;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseJumps(StenfitTransport *transport)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  StenfitMaterial other;
  PetscReal speed = 0;
  bool jumps = false;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < local->owned; v++) speed = PetscMax(speed, Length(transport->nodal[v].velocity));
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)mesh), 1, MPIU_REAL, MPI_MAX, &speed));
  for (PetscInt v = 0; v < local->owned && !jumps; v++) {
    for (PetscInt p = local->part_start[v] + 1; p < local->part_start[v + 1] && !jumps; p++) {
      PetscCall(StenfitTransportEvaluate(transport, local->parts[p].label, StenfitAt(v), &other));
      jumps = Difference(&transport->nodal[v], &other, speed) > least_jump_between_regions;
    }
    for (PetscInt l = local->link_start[v]; !transport->uniform && l < local->link_start[v + 1] && !jumps; l++)
      PetscCall(Jumps(transport, v, local->links[l], speed, &jumps));
    if (jumps)
      StenfitFaultSet(transport->moment.fault, PETSC_ERR_USER_INPUT,
                      "diffusion or velocity jumps near %s, and -stencil_type %s cannot treat a material jump; use "
                      "-stencil_type conservative on a mesh whose cells follow the interface",
                      StenfitMeshWhere(mesh, v).text, transport->stencil->scheme->name);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTransportSampleNodes(StenfitTransport *transport)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  bool is_one_material = transport->uniform != NULL;

  PetscFunctionBegin;
  for (PetscInt label = 1; label < transport->label_count; label++)
    is_one_material = is_one_material && transport->diffusion[label] == transport->diffusion[0] &&
                      transport->velocity[label] == transport->velocity[0];
  PetscCheck(
      !transport->is_by_cell || transport->is_nondivergence, PetscObjectComm((PetscObject)mesh), PETSC_ERR_USER_INPUT,
      "a diffusion from cell data jumps from cell to cell, and -stencil_type %s cannot treat a material jump; use "
      "-stencil_type conservative",
      transport->stencil->scheme->name);
  if (is_one_material && local->owned) transport->only = transport->uniform[local->parts[0].label];
  if (is_one_material) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(local->count + 1, &transport->nodal));
  if (transport->step != 0) PetscCall(PetscCalloc1(local->count + 1, &transport->nodal_rate));
  for (PetscInt v = 0; v < local->owned; v++) {
    const PetscInt label = local->parts[local->part_start[v]].label;
    PetscCall(StenfitTransportEvaluate(transport, label, StenfitAt(v), &transport->nodal[v]));
    if (transport->nodal_rate)
      PetscCall(StenfitTransportRate(transport, label, StenfitAt(v), &transport->nodal_rate[v]));
  }
  PetscCall(StenfitMeshUpdateGhosts(mesh, sizeof(StenfitMaterial), transport->nodal));
  if (transport->nodal_rate) PetscCall(StenfitMeshUpdateGhosts(mesh, sizeof(StenfitMaterial), transport->nodal_rate));
  /* The nondivergence form differentiates no coefficient. */
  if (!transport->is_nondivergence) PetscCall(RefuseJumps(transport));
  PetscFunctionReturn(PETSC_SUCCESS);
}
