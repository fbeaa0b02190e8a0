/* The integrals behind the row of vertex i, for diffusion A, velocity v, reaction r and transfer alpha:

       int (A grad u - v u) . grad lambda_i + r (u - u_i) lambda_i    over the cells,
       int (v . n u + alpha (u - u_i)) lambda_i                       over the boundary.

   The terms in r u_i and alpha u_i are left to the system's diagonal, as in every scheme. */
#include "element.h"
#include "stencil/peers.h"

/* With S the stiffness of the hats, the bubble on the edge ab has 4 (S_ia + S_ib) / (dim + 1) in row i. */
STENFIT_INLINE void AddPlain(int dim, const StenfitCell *cell, const StenfitMaterial *material, StenfitForm rows[])
{
  PetscReal conormal[3];

#pragma GCC unroll 4
  for (int i = 0; i <= dim; i++) {
    PetscReal *hats = rows[i].hats;
    StenfitConormal(material, cell->gradients[i], conormal);
#pragma GCC unroll 4
    for (int a = 0; a <= dim; a++) {
      hats[a] = cell->volume * Dot(conormal, cell->gradients[a]);
#pragma GCC unroll 3
      for (int b = 0; b < a; b++) rows[i].bubbles[StenfitEdgeBetween(a, b)] = 4.0 / (dim + 1) * (hats[a] + hats[b]);
    }
  }
}

/* Adds direction . grad u. */
static void AddSlope(const StenfitCell *cell, const StenfitAbscissa *point, const PetscReal direction[3],
                     StenfitForm *form)
{
  PetscReal slopes[STENFIT_SIMPLEX_CORNERS];

  for (int a = 0, k = 0; a <= cell->space->dim; a++) {
    form->hats[a] += slopes[a] = Dot(direction, point->gradients[a]);
    for (int b = 0; b < a; b++)
      form->bubbles[k++] += 4 * (point->blend.weights[a] * slopes[b] + point->blend.weights[b] * slopes[a]);
  }
}

/* The material at a point and, for a tangent, its derivative by u. A jump in u is spread over what u changes by in a
   cell, or else Newton's method could not see it between the points. */
static PetscErrorCode SampleMaterial(StenfitTransport *transport, const StenfitCell *cell, const StenfitAbscissa *point,
                                     StenfitMaterial *material, StenfitMaterial *rate)
{
  const PetscReal blur = transport->moment.blur;

  PetscFunctionBegin;
  transport->moment.blur = PetscMax(blur, transport->cell_rise);
  if (transport->uniform) *material = transport->uniform[cell->label];
  else PetscCall(StenfitTransportEvaluate(transport, cell->label, StenfitSiteOf(point), material));
  if (transport->uniform || transport->step == 0) *rate = (StenfitMaterial){0};
  else PetscCall(StenfitTransportRate(transport, cell->label, StenfitSiteOf(point), rate));
  transport->moment.blur = blur;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddFluxes(StenfitTransport *transport, const StenfitCell *cell, const StenfitAbscissa *point,
                                StenfitContribution *contribution)
{
  const int dim = cell->space->dim;
  PetscReal test[3], conormal[3], gradient[3], change[3] = {0}; /* the last is that of the flux, through its data */
  StenfitMaterial material, rate;

  PetscFunctionBegin;
  PetscCall(SampleMaterial(transport, cell, point, &material, &rate));
  if (transport->step != 0 && !transport->uniform) {
    StenfitAbscissaGradient(point, transport->moment.u, transport->moment.bubbles, gradient);
    for (int a = 0; a < 3; a++) change[a] = Dot(rate.diffusion[a], gradient) - rate.velocity[a] * point->blend.u;
  }
  for (int i = 0; i <= dim; i++) {
    for (int a = 0; a < 3; a++) test[a] = point->weight * point->gradients[i][a];
    StenfitConormal(&material, test, conormal);
    AddSlope(cell, point, conormal, &contribution->rows[i]);
    const PetscReal carried = Dot(material.velocity, test), factor = Dot(change, test) - carried;
    if (factor != 0) StenfitFormAddValue(cell, point, factor, &contribution->rows[i]);
    contribution->drift[i] += carried / (dim + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a point loses per volume or area: rate u - gain. For a tangent, the derivatives of both by u. */
typedef struct {
  PetscReal rate, rate_slope, gain_slope;
} Loss;

/* A cell's reaction and source are a condition's transfer and flux. */
static PetscErrorCode SampleLoss(const StenfitTransport *transport, StenfitCondition condition,
                                 const StenfitAbscissa *point, Loss *loss)
{
  StenfitMoment moment = transport->moment;
  StenfitPatchData base, nudged;

  PetscFunctionBegin;
  *loss = (Loss){0};
  if (transport->step == 0)
    PetscFunctionReturn(StenfitFieldValue(condition.transfer, &moment, StenfitSiteOf(point), &loss->rate));
  if (condition.flux && !(condition.flux->varies & STENFIT_VARIES_UNKNOWNS)) condition.flux = NULL;
  PetscCall(StenfitConditionSample(&condition, &moment, StenfitSiteOf(point), &base));
  StenfitMomentMove(&moment, transport->step);
  PetscCall(StenfitConditionSample(&condition, &moment, StenfitSiteOf(point), &nudged));
  loss->rate = base.transfer;
  loss->rate_slope = (nudged.transfer - base.transfer) / transport->step;
  loss->gain_slope =
      (nudged.flux - base.flux + nudged.transfer * nudged.ambient - base.transfer * base.ambient) / transport->step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the loss at a point to a corner's form, less what the diagonal has of it. */
static void AddLoss(const StenfitTransport *transport, const StenfitCell *cell, const StenfitAbscissa *point, Loss loss,
                    int corner, StenfitForm *form)
{
  const PetscReal test = point->weight * point->blend.weights[corner], common = loss.rate - loss.gain_slope;
  const PetscScalar own = transport->step != 0 ? transport->moment.u[cell->vertices[corner]] : 0;

  StenfitFormAddValue(cell, point, test * (common + loss.rate_slope * point->blend.u), form);
  form->hats[corner] -= test * (common + loss.rate_slope * own);
}

PetscErrorCode StenfitContributeCell(StenfitTransport *transport, PetscInt simplex, StenfitContribution *contribution)
{
  const StenfitSpace *space = transport->stencil->space;
  StenfitAbscissa point;
  StenfitCell cell;
  Loss loss;

  PetscFunctionBegin;
  StenfitCellLoad(space, simplex, &cell);
  const StenfitCondition inside = {.flux =
                                       transport->source && transport->step != 0 ? transport->source[cell.label] : NULL,
                                   .transfer = transport->reaction ? transport->reaction[cell.label] : NULL};
  const bool is_plain = transport->uniform && !transport->has_velocity && StenfitCellIsPlain(&cell);
  const bool loses = inside.transfer || (inside.flux && (inside.flux->varies & STENFIT_VARIES_SOLUTION));
  if (!is_plain || loses) *contribution = (StenfitContribution){0};
  if (is_plain && space->dim == 3) AddPlain(3, &cell, &transport->uniform[cell.label], contribution->rows);
  else if (is_plain) AddPlain(space->dim == 2 ? 2 : 1, &cell, &transport->uniform[cell.label], contribution->rows);
  for (int q = 0; (!is_plain || loses) && q <= space->dim; q++) {
    StenfitCellPoint(&cell, q, -1, &transport->moment, &point);
    if (!is_plain) PetscCall(AddFluxes(transport, &cell, &point, contribution));
    if (loses) PetscCall(SampleLoss(transport, inside, &point, &loss));
    for (int i = 0; loses && i <= space->dim; i++) {
      if (cell.vertices[i] >= space->mesh->local.owned) continue;
      AddLoss(transport, &cell, &point, loss, i, &contribution->rows[i]);
      AddLoss(transport, &cell, &point, loss, i, &contribution->reaction);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitContributeFacet(StenfitTransport *transport, PetscInt patch, const StenfitFacet *facet,
                                      StenfitForm *form)
{
  const StenfitSpace *space = transport->stencil->space;
  const StenfitPatch *own = &space->mesh->local.patches[patch];
  const StenfitCondition condition = StenfitTransportCondition(transport, own->label);
  StenfitMaterial material, rate;
  StenfitAbscissa point;
  StenfitCell cell;
  Loss loss;

  PetscFunctionBegin;
  *form = (StenfitForm){0};
  StenfitCellLoad(space, facet->simplex, &cell);
  for (int q = 0; q <= space->dim; q++) {
    if (q == facet->opposite) continue;
    StenfitCellPoint(&cell, q, facet->opposite, &transport->moment, &point);
    PetscCall(SampleLoss(transport, condition, &point, &loss));
    AddLoss(transport, &cell, &point, loss, facet->corner, form);
    if (!transport->has_velocity || !StenfitTransportIsOpen(transport, own)) continue;
    PetscCall(SampleMaterial(transport, &cell, &point, &material, &rate));
    AddScaled(point.blend.u, rate.velocity, material.velocity);
    StenfitFormAddValue(&cell, &point,
                        point.weight * point.blend.weights[facet->corner] * Dot(material.velocity, point.normal), form);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitContributeContact(const StenfitTransport *transport, const StenfitField *contact,
                                        const StenfitFacet *facet, StenfitForm *form)
{
  StenfitAbscissa point;
  StenfitCell cell;
  Loss loss = {0};

  PetscFunctionBegin;
  *form = (StenfitForm){0};
  StenfitCellLoad(transport->stencil->space, facet->simplex, &cell);
  for (int q = 0; q <= cell.space->dim; q++) {
    if (q == facet->opposite) continue;
    StenfitCellPoint(&cell, q, facet->opposite, &transport->moment, &point);
    PetscCall(StenfitFieldValue(contact, &transport->moment, StenfitSiteOf(&point), &loss.rate));
    AddLoss(transport, &cell, &point, loss, facet->corner, form);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Derivatives by a peer, which acts through the data alone ---- */

/* Adds `factor` times what they are by, at a point. */
static void AddArgument(const StenfitMoment *moment, const StenfitAbscissa *point, PetscReal factor, StenfitForm *form)
{
  PetscReal direction[3];

  if (!moment->component) {
    StenfitFormAddValue(point->owner, point, factor, form);
    return;
  }
  StenfitMomentDirection(moment, direction);
  Scale(factor, direction);
  AddSlope(point->owner, point, direction, form);
}

/* How the flux and the loss at a point change. */
static PetscErrorCode SampleChanges(StenfitTransport *transport, StenfitCondition condition,
                                    const StenfitAbscissa *point, PetscReal diffusive[3], PetscReal carried[3],
                                    PetscReal *lost)
{
  StenfitMaterial rate = {0};
  PetscReal gradient[3] = {0};
  Loss loss;

  PetscFunctionBegin;
  if (transport->couples_fluxes) {
    PetscCall(StenfitTransportRate(transport, point->owner->label, StenfitSiteOf(point), &rate));
    StenfitAbscissaGradient(point, transport->moment.u, transport->moment.bubbles, gradient);
  }
  for (int a = 0; a < 3; a++)
    diffusive[a] = Dot(rate.diffusion[a], gradient), carried[a] = rate.velocity[a] * point->blend.u;
  PetscCall(SampleLoss(transport, condition, point, &loss));
  *lost = loss.rate_slope * point->blend.u - loss.gain_slope;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCoupleCell(StenfitTransport *transport, PetscInt simplex, StenfitContribution *contribution)
{
  const StenfitSpace *space = transport->stencil->space;
  PetscReal flux[3], carried[3], lost;
  StenfitAbscissa point;
  StenfitCell cell;

  PetscFunctionBegin;
  StenfitCellLoad(space, simplex, &cell);
  const StenfitCondition inside = {.flux = transport->source ? transport->source[cell.label] : NULL,
                                   .transfer = transport->reaction ? transport->reaction[cell.label] : NULL};
  *contribution = (StenfitContribution){0};
  for (int q = 0; q <= space->dim; q++) {
    StenfitCellPoint(&cell, q, -1, &transport->moment, &point);
    PetscCall(SampleChanges(transport, inside, &point, flux, carried, &lost));
    AddScaled(-1, carried, flux);
    for (int i = 0; i <= space->dim; i++)
      AddArgument(&transport->moment, &point,
                  point.weight * (Dot(flux, point.gradients[i]) + lost * point.blend.weights[i]),
                  &contribution->rows[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCoupleFacet(StenfitTransport *transport, PetscInt patch, const StenfitFacet *facet,
                                  StenfitForm *form)
{
  const StenfitSpace *space = transport->stencil->space;
  const StenfitPatch *own = &space->mesh->local.patches[patch];
  PetscReal diffusive[3], carried[3], lost;
  StenfitAbscissa point;
  StenfitCell cell;

  PetscFunctionBegin;
  *form = (StenfitForm){0};
  StenfitCellLoad(space, facet->simplex, &cell);
  for (int q = 0; q <= space->dim; q++) {
    if (q == facet->opposite) continue;
    StenfitCellPoint(&cell, q, facet->opposite, &transport->moment, &point);
    PetscCall(
        SampleChanges(transport, StenfitTransportCondition(transport, own->label), &point, diffusive, carried, &lost));
    if (StenfitTransportIsOpen(transport, own)) lost += Dot(carried, point.normal);
    AddArgument(&transport->moment, &point, point.weight * point.blend.weights[facet->corner] * lost, form);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
