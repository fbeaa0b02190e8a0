/* A scheme takes u for a polynomial around each vertex. Where that misses u at the far end of a link, the error is like
   a bubble of that height on the link, and the indicator is the bubble's energy:

       miss^2 (volume (diffusion / length^2 + speed / (2 length) + mass reaction) + mass area robin).

   The energy of u itself is the integral of diffusion |grad u|^2 plus that of robin (u - ambient)^2 over the boundary,
   which is the heat flow times the drop that drives it. A flow adds the diffusion that upwinding would, so both stay
   positive where there is no other. Reaction has no part in it, as reaction u^2 would depend on an offset in u.

   At degree 1 a scheme also takes a curved edge for straight, and so misses the energy between the two. */
#include "indicator.h"
#include "discrete/equation.h"
#include "stencil/misses.h"

/* The energy's error over the sum of the indicators, by the degree of the misses; see docs/accuracy.md. */
static const PetscReal calibration[] = {[1] = 2.3, [2] = 6.5};
/* The error at a vertex over the mean of its misses, likewise. */
static const PetscReal local_share[] = {[1] = 0.2, [2] = 0.3};
/* Moving a link sideways by some share of its length moves about this many times that share of its volume, as seen from
   each end. */
static const PetscReal moved_volume = 2;
/* The doubt is a mean, which the parts that matter may pass. It is about edges, and in 3D the middles of the facets
 * between them are further off. */
static const PetscReal doubt_factor[] = {[1] = 1, [2] = 1.5, [3] = 3};
/* The integral of a bubble's square over that of its squared gradient, on a link of unit length. */
static const PetscReal mass = 0.1;
/* What a solver leaves in u: of its range, and of its size where it is all but uniform. */
static const PetscReal solver_noise = 1e-9;
/* Of the size of u: what a fit makes of its rounding errors. */
static const PetscReal round_off = 64 * DBL_EPSILON;

typedef struct {
  StenfitPDE pde;
  StenfitTransport transport;
  StenfitIndicator *indicator;
  PetscReal unit; /* one over the range of u, which keeps the squares from overflowing */
  PetscReal size; /* of a curved mesh */
  bool is_inert;  /* nothing spreads u, so it is judged as in the limit of a small diffusion */
  PetscReal energy;
  PetscReal leverage;         /* its change if all curved surfaces moved by their radii, at first order */
  PetscReal outer, transfer;  /* its part on the boundary, and the sum of area robin */
  PetscReal *misses, *errors; /* for the links of the vertex in hand */
  /* The material in hand. */
  PetscInt label;
  StenfitMaterial material;
  bool is_plain;              /* it is isotropic and at rest */
  PetscReal resistance[3][3]; /* the inverse of its diffusion, or zero */
} Sweep;

static PetscErrorCode TakeMaterial(Sweep *sweep, PetscInt v, PetscInt label)
{
  const StenfitField *velocity = sweep->transport.velocity[label];
  PetscReal scaled[3][3] = {{0}};

  PetscFunctionBegin;
  if (label == sweep->label && !sweep->transport.diffusion[label]->varies && !(velocity && velocity->varies))
    PetscFunctionReturn(PETSC_SUCCESS);
  sweep->label = label;
  PetscCall(StenfitTransportEvaluate(&sweep->transport, label, StenfitAt(v), &sweep->material));
  for (int a = 0; a < 3 && sweep->is_inert; a++) sweep->material.diffusion[a][a] = 1;
  sweep->is_plain = sweep->material.is_isotropic && !velocity;
  if (sweep->is_plain) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal size = sweep->material.diffusion[0][0];
  for (int a = 0; a < 3 && size > 0; a++) AddScaled(1 / size, sweep->material.diffusion[a], scaled[a]);
  (void)Invert(sweep->pde->mesh->dim, scaled, sweep->resistance);
  for (int a = 0; a < 3 && size > 0; a++) Scale(1 / size, sweep->resistance[a]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Diffusion over the squared length, with a tensor in the coordinates that make it isotropic. */
static PetscReal Stiffness(const Sweep *sweep, const PetscReal offset[3])
{
  if (sweep->is_plain) return sweep->material.diffusion[0][0] / Dot(offset, offset);
  const PetscReal pulled[3] = {Dot(sweep->resistance[0], offset), Dot(sweep->resistance[1], offset),
                               Dot(sweep->resistance[2], offset)};
  const PetscReal resistance = Dot(offset, pulled);

  return (resistance > 0 ? 1 / resistance : 0) +
         PetscAbsReal(Dot(sweep->material.velocity, offset)) / (2 * Dot(offset, offset));
}

/* Each side counts half of h jump^2. */
static PetscErrorCode AddContact(Sweep *sweep, PetscInt patch)
{
  const StenfitGeometry *local = &sweep->pde->mesh->local;
  const PetscScalar *u = sweep->indicator->u;
  PetscReal conductance;

  PetscFunctionBegin;
  PetscCall(StenfitContactConductance(&sweep->transport, patch, &conductance));
  sweep->energy +=
      conductance / 2 *
      PetscSqr(sweep->unit * (u[local->patches[patch].vertex] - u[local->patches[local->twins[patch]].vertex]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The energy of an owned vertex's patches, and the share of area robin that each of its links on the boundary has. */
static PetscErrorCode SumPatches(Sweep *sweep, PetscInt v, PetscReal *energy, PetscReal *transfer)
{
  const StenfitGeometry *local = &sweep->pde->mesh->local;
  StenfitPatchData data;
  PetscInt count = 0;

  PetscFunctionBegin;
  *energy = *transfer = 0;
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    if (StenfitTransportContact(&sweep->transport, p)) PetscCall(AddContact(sweep, p));
    if (!sweep->pde->unknown.fields[STENFIT_ROBIN][local->patches[p].label]) continue;
    PetscCall(StenfitSamplePatch(sweep->pde, &sweep->transport.moment, p, &data));
    const PetscReal own = local->patches[p].area * PetscAbsReal(data.transfer);
    *energy += own * PetscSqr(sweep->unit * (sweep->indicator->u[v] - data.ambient));
    *transfer += own;
  }
  sweep->outer += *energy, sweep->transfer += *transfer;
  for (PetscInt l = local->link_start[v]; *transfer > 0 && l < local->link_start[v + 1]; l++)
    count += local->links[l].on_boundary;
  *transfer = count ? *transfer / (PetscReal)count : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `inner` and `outer` are the energy of the vertex's control volume and of its patches. */
static void AddBends(Sweep *sweep, PetscInt v, PetscReal inner, PetscReal outer)
{
  StenfitMesh mesh = sweep->pde->mesh;
  const StenfitGeometry *local = &mesh->local;
  PetscReal offset[3];

  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
    const PetscReal *bend = StenfitMeshBend(mesh, v, local->links[l].vertex);
    /* Refinement bends inner edges too, which moves no material. */
    if (!bend || !StenfitLinkIsOnSurface(local, v, l)) continue;
    StenfitMeshOffset(mesh, v, local->links[l].vertex, offset);
    const PetscReal length = Length(offset), part = StenfitLinkVolume(mesh, l, offset) / local->volumes[v];
    const PetscReal radius = PetscMin(length * length / (8 * Length(bend)), sweep->size);
    const PetscReal per_distance = part * (moved_volume * inner / length + outer / radius);
    if (sweep->indicator->degree == 1) sweep->errors[l - local->link_start[v]] += per_distance * Length(bend);
    sweep->leverage += per_distance * radius;
  }
}

static PetscErrorCode AddVertex(Sweep *sweep, PetscInt v)
{
  StenfitMesh mesh = sweep->pde->mesh;
  const StenfitGeometry *local = &mesh->local;
  StenfitIndicator *indicator = sweep->indicator;
  PetscReal inner = 0, outer = 0, transfer = 0, reaction = 0, weights = 0, errors = 0, offset[3];

  PetscFunctionBegin;
  StenfitStencilFindMisses(sweep->pde->stencil, indicator->u, v, sweep->misses);
  PetscCall(SumPatches(sweep, v, &outer, &transfer));
  if (sweep->pde->unknown.has[STENFIT_REACTION] && !sweep->is_inert)
    PetscCall(StenfitSampleVolume(sweep->pde, STENFIT_REACTION, &sweep->transport.moment, v, &reaction));
  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
    const StenfitLink link = local->links[l];
    if (l == local->link_start[v] || link.label != sweep->label) PetscCall(TakeMaterial(sweep, v, link.label));
    StenfitMeshOffset(mesh, v, link.vertex, offset);
    const PetscReal volume = StenfitLinkVolume(mesh, l, offset), conductance = volume * Stiffness(sweep, offset);
    const PetscReal sink = volume * PetscAbsReal(reaction) + (link.on_boundary ? transfer : 0);
    const PetscInt k = l - local->link_start[v];
    sweep->misses[k] = PetscAbsReal(sweep->misses[k]) > indicator->noise ? PetscAbsReal(sweep->misses[k]) : 0;
    const PetscReal weight = conductance + mass * sink, error = weight * PetscSqr(sweep->unit * sweep->misses[k]);
    sweep->errors[k] = calibration[indicator->degree] * error;
    weights += weight, errors += error;
    /* Each edge is seen twice, and shows one of the gradient's components. */
    inner +=
        (PetscReal)mesh->dim / 2 * conductance * PetscSqr(sweep->unit * (indicator->u[link.vertex] - indicator->u[v]));
  }
  indicator->local_errors[v] =
      errors > 0 ? local_share[indicator->degree] * PetscSqrtReal(errors / weights) / sweep->unit : 0;
  sweep->energy += inner + outer;
  if (local->bend_start) AddBends(sweep, v, inner, outer);
  indicator->shares[v] = 0;
  for (PetscInt k = 0; k < local->link_start[v + 1] - local->link_start[v]; k++)
    indicator->shares[v] += sweep->errors[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeSolution(StenfitStencil stencil, Vec u, StenfitIndicator *indicator)
{
  PetscFunctionBegin;
  *indicator = (StenfitIndicator){.degree = StenfitStencilMissDegree(stencil)};
  PetscCall(VecMin(u, NULL, &indicator->low));
  PetscCall(VecMax(u, NULL, &indicator->high));
  PetscCall(StenfitMeshGhostVec(stencil->mesh, u, 1, &indicator->u));
  const PetscReal range = indicator->high - indicator->low, size = PetscMax(-indicator->low, indicator->high);
  indicator->noise = range > solver_noise * size ? solver_noise * range + round_off * size : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshDiagonal(StenfitMesh mesh, PetscReal *length)
{
  PetscReal lower[3], upper[3];

  PetscFunctionBegin;
  PetscCall(StenfitInputBounds(PetscObjectComm((PetscObject)mesh), &mesh->input, lower, upper));
  AddScaled(-1, lower, upper);
  *length = Length(upper);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsInert(StenfitPDE pde)
{
  for (PetscInt label = 0; label < pde->mesh->label_count; label++) {
    const StenfitField *diffusion = pde->unknown.fields[STENFIT_DIFFUSION][label];
    if (diffusion->varies || diffusion->constant[0] != 0) return false;
  }
  return !pde->unknown.has[STENFIT_VELOCITY] && !pde->unknown.has[STENFIT_ROBIN];
}

/* Unless it keeps the links, their arrays serve one vertex after the other. */
static PetscErrorCode Survey(const StenfitSystem *system, PetscReal t, Vec u, bool keeps_links,
                             StenfitIndicator *indicator)
{
  const StenfitGeometry *local = &system->mesh->local;
  PetscInt count = keeps_links ? local->link_start[local->owned] : 0;
  StenfitFault ignored = {0}; /* a solver has met any that matters */
  Sweep sweep = {system->pde, StenfitSystemTransport(system, &ignored), indicator, .label = -1};

  PetscFunctionBegin;
  PetscCall(TakeSolution(system->pde->stencil, u, indicator));
  PetscCall(StenfitMeshNeedBends(system->mesh));
  if (system->mesh->input.bends.total) PetscCall(StenfitMeshDiagonal(system->mesh, &sweep.size));
  for (PetscInt v = 0; v < local->owned; v++) count = PetscMax(count, local->link_start[v + 1] - local->link_start[v]);
  PetscCall(PetscMalloc4(count + 1, &indicator->misses, count + 1, &indicator->errors, local->owned, &indicator->shares,
                         local->owned, &indicator->local_errors));
  sweep.transport.moment.t = t;
  sweep.transport.moment.u = indicator->u;
  sweep.unit = isnormal(indicator->high - indicator->low) ? 1 / (indicator->high - indicator->low) : 0;
  sweep.is_inert = IsInert(system->pde);
  for (PetscInt v = 0; v < local->owned; v++) {
    sweep.misses = indicator->misses + (keeps_links ? local->link_start[v] : 0);
    sweep.errors = indicator->errors + (keeps_links ? local->link_start[v] : 0);
    PetscCall(AddVertex(&sweep, v));
  }
  PetscReal sums[5] = {sweep.energy, 0, sweep.leverage, sweep.outer, sweep.transfer};
  for (PetscInt v = 0; v < local->owned; v++) sums[1] += indicator->shares[v];
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 5, MPIU_REAL, MPI_SUM, sums));
  const PetscReal factor = sums[0] > 0 ? 1 / sums[0] : 0;
  for (PetscInt l = 0; keeps_links && l < count; l++) indicator->errors[l] *= factor;
  for (PetscInt v = 0; v < local->owned; v++) indicator->shares[v] *= factor;
  indicator->error = factor * sums[1];
  indicator->lift = sums[4] > 0 ? PetscSqrtReal(sums[3] / sums[4]) : 0;
  indicator->geometric = PetscMax(factor * sums[2], (PetscReal)system->mesh->dim) * doubt_factor[system->mesh->dim] *
                         system->mesh->input.bends.doubt;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitIndicatorCreate(const StenfitSystem *system, PetscReal t, Vec u, StenfitIndicator *indicator)
{
  return Survey(system, t, u, true, indicator);
}

PetscErrorCode StenfitIndicatorReset(StenfitIndicator *indicator)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(indicator->u));
  PetscCall(PetscFree4(indicator->misses, indicator->errors, indicator->shares, indicator->local_errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyShares(StenfitMesh mesh, const StenfitIndicator *indicator, Vec shares)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(shares, &values));
  PetscCall(PetscArraycpy(values, indicator->shares, mesh->local.owned));
  PetscCall(VecRestoreArrayWrite(shares, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEEstimateError(StenfitPDE pde, PetscReal t, Vec u, PetscReal *error, Vec shares)
{
  StenfitIndicator indicator = {0};
  StenfitSystem *system;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGet(pde, &system));
  PetscCheck(pde->mesh->cell_count, StenfitPDEComm(pde), PETSC_ERR_SUP,
             "%s is a point cloud; an estimate of the error needs cells", pde->mesh->input.frame.source);
  PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
  if (shares) PetscCall(StenfitMeshCheckVec(pde->mesh, shares, 1));
  PetscErrorCode code = Survey(system, t, u, false, &indicator);
  if (!code && shares) code = CopyShares(pde->mesh, &indicator, shares);
  PetscCall(StenfitIndicatorReset(&indicator));
  PetscCall(code);
  *error = isfinite(indicator.noise) ? indicator.error + indicator.geometric : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
