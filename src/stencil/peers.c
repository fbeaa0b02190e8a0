#include "peers.h"
#include "quadratic/space.h"
#include "transport.h"

static PetscErrorCode FitGradients(StenfitStencil stencil, StenfitPeer *peer)
{
  StenfitMesh mesh = stencil->mesh;

  PetscFunctionBegin;
  PetscCall(StenfitStencilNeedWeights(stencil, STENFIT_GRADIENT));
  PetscCall(PetscFree(peer->gradients));
  PetscCall(PetscCalloc1(mesh->local.count + 1, &peer->gradients));
  for (PetscInt v = 0; v < mesh->local.owned; v++)
    for (int axis = 0; axis < mesh->dim; axis++) {
      const PetscReal *weights = StenfitWeightsAt(stencil, &stencil->weights[STENFIT_GRADIENT], v, axis);
      const PetscInt *neighbors = stencil->neighbors + stencil->rows[v].start;
      for (PetscInt j = 0; j < stencil->rows[v].count; j++)
        peer->gradients[v][axis] += weights[j] * (peer->values[neighbors[j]] - peer->values[v]);
    }
  PetscCall(StenfitMeshUpdateGhosts(mesh, sizeof(*peer->gradients), peer->gradients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPeersSet(StenfitPeers *peers, PetscInt peer, Vec values, bool has_gradients)
{
  StenfitStencil stencil = peers->stencil;
  StenfitPeer *own = &peers->items[peer];

  PetscFunctionBegin;
  PetscCall(StenfitMeshGhostVec(stencil->mesh, values, 1, &own->values));
  if (stencil->space) PetscCall(StenfitSpaceFindBubbles(stencil->space, own->values, &own->bubbles));
  if (has_gradients && !stencil->scheme->is_conservative) PetscCall(FitGradients(stencil, own));
  own->version++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPeersCopy(const StenfitPeers *peers, StenfitPeers *copy)
{
  const size_t count = (size_t)peers->stencil->mesh->local.count;

  PetscFunctionBegin;
  PetscCall(StenfitPeersReset(copy));
  copy->stencil = peers->stencil, copy->names = peers->names;
  for (PetscInt k = 0; k < peers->names.count; k++) {
    PetscCall(PetscMalloc1(count + 1, &copy->items[k].values));
    PetscCall(PetscArraycpy(copy->items[k].values, peers->items[k].values, count));
    if (!peers->items[k].gradients) continue;
    PetscCall(PetscMalloc1(count + 1, &copy->items[k].gradients));
    PetscCall(PetscArraycpy(copy->items[k].gradients, peers->items[k].gradients, count));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPeersReset(StenfitPeers *peers)
{
  PetscFunctionBegin;
  for (StenfitPeer *peer = peers->items; peer < peers->items + peers->names.count; peer++) {
    PetscCall(PetscFree(peer->values));
    PetscCall(PetscFree(peer->bubbles));
    PetscCall(PetscFree(peer->gradients));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscScalar StenfitPeerValue(const StenfitPeers *peers, PetscInt peer, const StenfitSite *site)
{
  const StenfitPeer *own = &peers->items[peer];

  if (site->blend && site->blend->abscissa)
    return StenfitAbscissaValue(site->blend->abscissa, own->values, own->bubbles);
  return site->from == site->to && !site->blend ? own->values[site->from] : StenfitSiteValue(own->values, 1, site);
}

/* ---- The gradient at a site, as a sum of those at a few vertices, and of a rise along a link ---- */

typedef struct {
  int count;
  PetscInt vertices[STENFIT_MAX_CORNERS];
  PetscReal weights[STENFIT_MAX_CORNERS];
  /* With g that sum, the gradient is g + across (the rise along the link - offset . g). */
  PetscReal offset[3], across[3];
} Recipe;

/* On a link, the flux of this gradient through the dual face is the scheme's own. So a velocity that follows the
   gradient of a potential has no divergence inside the body, and sees the roughest of the potential's modes. */
static void CorrectAlongLink(StenfitMesh mesh, const StenfitSite *site, Recipe *recipe)
{
  const StenfitGeometry *local = &mesh->local;

  for (PetscInt l = local->link_start[site->from]; l < local->link_start[site->from + 1]; l++) {
    if (local->links[l].vertex != site->to || local->links[l].label != site->label - 1) continue;
    StenfitMeshOffset(mesh, site->from, site->to, recipe->offset);
    Widen(mesh->dim, local->link_normals + (size_t)l * mesh->dim, recipe->across);
    if (local->links[l].is_flat || !(Dot(recipe->offset, recipe->across) > 0)) Copy(recipe->offset, recipe->across);
    Scale(1 / Dot(recipe->offset, recipe->across), recipe->across);
  }
}

static Recipe RecipeFor(StenfitStencil stencil, const StenfitSite *site)
{
  Recipe recipe = {.count = 1 + (site->to != site->from),
                   .vertices = {site->from, site->to},
                   .weights = {site->to != site->from ? 1 - site->share : 1, site->share}};

  for (int c = 0; site->blend && c < (recipe.count = site->blend->count); c++)
    recipe.vertices[c] = site->blend->vertices[c], recipe.weights[c] = site->blend->weights[c];
  if (site->spans && stencil->scheme->is_conservative && !stencil->space && site->from < stencil->mesh->local.owned)
    CorrectAlongLink(stencil->mesh, site, &recipe);
  return recipe;
}

/* The site's label, or else the lowest that a near vertex has. */
static PetscInt LabelAt(const StenfitGeometry *local, const StenfitSite *site, PetscInt vertex)
{
  PetscInt lowest = PETSC_INT_MAX;

  for (PetscInt l = local->link_start[vertex]; l < local->link_start[vertex + 1]; l++) {
    if (local->links[l].label == site->label - 1) return site->label - 1;
    lowest = PetscMin(lowest, local->links[l].label);
  }
  return lowest;
}

/* The node of a space, or -1: it has those of the cells at owned vertices alone. */
static PetscInt NodeAt(const StenfitSpace *space, const StenfitSite *site, PetscInt vertex)
{
  const PetscInt label = LabelAt(&space->mesh->local, site, vertex);

  for (PetscInt node = space->node_start[vertex]; node < space->node_start[vertex + 1]; node++)
    if (space->nodes[node].label == label) return node;
  return -1;
}

static void AddGradientAt(StenfitStencil stencil, const StenfitPeer *peer, const StenfitSite *site, PetscInt v,
                          PetscReal weight, PetscReal gradient[3])
{
  const StenfitGeometry *local = &stencil->mesh->local;
  PetscReal own[3];

  if (!stencil->scheme->is_conservative) AddScaled(weight, peer->gradients[v], gradient);
  else if (v >= local->near) return;
  else if (stencil->space) {
    const PetscInt node = NodeAt(stencil->space, site, v);
    if (node >= 0) AddScaled(weight, StenfitSpaceQuadratic(stencil->space, node, peer->values).linear, gradient);
  } else
    for (PetscInt l = local->link_start[v], label = LabelAt(local, site, v); l < local->link_start[v + 1]; l++) {
      if (local->links[l].label != label) continue;
      Widen(stencil->mesh->dim, stencil->link_gradients + (size_t)l * stencil->mesh->dim, own);
      AddScaled(weight * (peer->values[local->links[l].vertex] - peer->values[v]), own, gradient);
    }
}

static void FindGradient(StenfitStencil stencil, const StenfitPeer *peer, const StenfitSite *site,
                         PetscReal gradient[3])
{
  if (site->blend && site->blend->abscissa) {
    StenfitAbscissaGradient(site->blend->abscissa, peer->values, peer->bubbles, gradient);
    return;
  }
  const Recipe recipe = RecipeFor(stencil, site);
  gradient[0] = gradient[1] = gradient[2] = 0;
  for (int c = 0; c < recipe.count; c++)
    AddGradientAt(stencil, peer, site, recipe.vertices[c], recipe.weights[c], gradient);
  AddScaled(peer->values[site->to] - peer->values[site->from] - Dot(recipe.offset, gradient), recipe.across, gradient);
}

void StenfitPeerGradient(const StenfitPeers *peers, PetscInt peer, const StenfitMoment *moment, const StenfitSite *site,
                         PetscReal gradient[3])
{
  PetscReal direction[3];

  FindGradient(peers->stencil, &peers->items[peer], site, gradient);
  if (!moment->is_by_peer || moment->peer != peer) return;
  StenfitMomentDirection(moment, direction);
  AddScaled(moment->push, direction, gradient);
}

void StenfitPeersPlace(const StenfitField *field, const StenfitMoment *moment, const StenfitSite *site,
                       StenfitPlace *place)
{
  const StenfitPeers *peers = moment->peers ? moment->peers : field->peers;
  PetscReal gradient[3];

  place->point.fields = (const PetscScalar(*)[4])place->fields;
  for (PetscInt k = 0; k < peers->names.count; k++) {
    PetscScalar *own = place->fields[k];
    own[0] = field->reads.values >> k & 1 ? StenfitPeerValue(peers, k, site) : NAN;
    own[1] = own[2] = own[3] = NAN;
    if (!(field->reads.gradients >> k & 1)) continue;
    FindGradient(peers->stencil, &peers->items[k], site, gradient);
    StenfitFrameToSource(&moment->mesh->input.frame, gradient, own + 1);
  }
  if (moment->is_by_peer && moment->peer == field->own && !moment->component) place->point.u += moment->push;
  else if (moment->is_by_peer) place->fields[moment->peer][moment->component] += moment->push;
  place->fields[field->own][0] = place->point.u;
}

/* ---- The same, as linear functions ---- */

void StenfitMomentDirection(const StenfitMoment *moment, PetscReal direction[3])
{
  for (int axis = 0; axis < 3; axis++)
    direction[axis] = axis < moment->mesh->dim && moment->mesh->input.frame.axis[axis] == moment->component - 1;
}

void StenfitRowAddArgument(StenfitRow *row, StenfitStencil stencil, const StenfitMoment *moment, StenfitSite site,
                           PetscScalar weight)
{
  const Recipe recipe = RecipeFor(stencil, &site);
  PetscReal direction[3];

  if (!moment->component || !stencil->scheme->is_conservative) {
    for (int c = 0; c < recipe.count; c++) StenfitRowAdd(row, recipe.vertices[c], weight * recipe.weights[c]);
    return;
  }
  StenfitMomentDirection(moment, direction);
  Scale(weight, direction);
  const PetscScalar along = Dot(direction, recipe.across);
  StenfitRowAddDifference(row, site.from, site.to, along);
  AddScaled(-along, recipe.offset, direction);
  for (int c = 0; c < recipe.count; c++) {
    const PetscInt v = recipe.vertices[c];
    StenfitQuadratic slope = {0};
    AddScaled(recipe.weights[c], direction, slope.linear);
    if (stencil->space) StenfitRowAddQuadratic(row, stencil->space, NodeAt(stencil->space, &site, v), &slope);
    else
      StenfitRowAddGradient(row, stencil->mesh, stencil->link_gradients, v, LabelAt(&stencil->mesh->local, &site, v),
                            slope.linear);
  }
}
