/* The flow across inner surfaces.

   Through a contact it is that of its rows. Between regions it follows from the balance of each part of a control
   volume: what a part lacks must have come across its facets. Each facet has an estimate from the gradients beside it,
   and the estimates are changed as little as possible, by area, to make all parts balance. So what leaves a region
   through its surface is exactly what it does not keep. Within one region the estimate is all there is.

   That is linear in u, the sources and what is stored, so each vertex has a gate: a row, and a weight for each part. */
#include "equation.h"
#include "stencil/quadratic/space.h"

/* More labels at one vertex than this leave the estimates as they are. */
enum { MOST_PARTS = 32 };

/* A pivot below this share of its row's area is that of a set of parts which nothing holds. */
static const PetscReal least_pivot = 1e-9;

static PetscInt VertexOf(StenfitMesh mesh, const StenfitInnerPiece *piece)
{
  return piece->pin >= 0 ? mesh->local.pins[piece->pin].vertex : mesh->local.patches[piece->patch].vertex;
}

static bool HasOwnInflow(const StenfitSystem *system, PetscInt label)
{
  const StenfitGroups *groups = &system->mesh->input.groups;
  const StenfitUnknown *unknown = system->unknown;

  for (; label; label = groups->links[label].rest) {
    const PetscInt group = groups->links[label].group;
    if (groups->items[group].dim != system->mesh->dim - 1) continue;
    for (PetscInt k = StenfitIndexLast(&unknown->places, group); k >= 0; k = unknown->places.earlier[k])
      if (unknown->filed[k]->term != STENFIT_CONTACT) return true;
  }
  return false;
}

/* A surface that is held or loaded anywhere, under any name, has an inflow of its own. */
static PetscErrorCode ChooseSurfaces(const StenfitSystem *system, bool is_chosen[], bool *has_any)
{
  StenfitMesh mesh = system->mesh;
  const StenfitGroups *groups = &mesh->input.groups;
  const StenfitGroup *uncut = (mesh->whole ? mesh->whole : mesh)->input.groups.items;

  PetscFunctionBegin;
  for (PetscInt g = 0; g < groups->count; g++)
    if (uncut[g].dim == mesh->dim - 1 && mesh->boundary_of_group[g] >= 0 &&
        (uncut[g].contents & (STENFIT_GROUP_PINS | STENFIT_GROUP_FACETS)) == STENFIT_GROUP_PINS)
      is_chosen[mesh->boundary_of_group[g]] = true;
  for (PetscInt label = 1; label < groups->label_count; label++) {
    if (!HasOwnInflow(system, label)) continue;
    for (PetscInt rest = label; rest; rest = groups->links[rest].rest)
      if (mesh->boundary_of_group[groups->links[rest].group] >= 0)
        is_chosen[mesh->boundary_of_group[groups->links[rest].group]] = false;
  }
  for (PetscInt k = 0; k < mesh->boundaries.count; k++) *has_any |= is_chosen[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SortPieces(StenfitSystem *system)
{
  StenfitCrossings *crossings = &system->crossings;
  StenfitInnerPiece *sorted;
  PetscInt *order;
  uint64_t *keys;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(crossings->piece_count + 1, &keys));
  PetscCall(PetscMalloc1(crossings->piece_count + 1, &sorted));
  for (PetscInt k = 0; k < crossings->piece_count; k++)
    keys[k] = (uint64_t)VertexOf(system->mesh, &crossings->pieces[k]) * (uint64_t)system->mesh->boundaries.count +
              (uint64_t)crossings->pieces[k].boundary;
  PetscCall(StenfitSortKeys(crossings->piece_count, keys, &order));
  for (PetscInt k = 0; k < crossings->piece_count; k++) sorted[k] = crossings->pieces[order[k]];
  PetscCall(PetscFree(crossings->pieces));
  crossings->pieces = sorted;
  PetscCall(PetscFree(order));
  PetscCall(PetscFree(keys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListGates(StenfitSystem *system)
{
  const StenfitGeometry *local = &system->mesh->local;
  StenfitCrossings *crossings = &system->crossings;
  PetscInt capacity = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(crossings->piece_count + 1, &crossings->gates));
  for (PetscInt p = 0; crossings->gates && p < crossings->piece_count; p++) {
    const StenfitInnerPiece *piece = &crossings->pieces[p];
    const PetscInt v = VertexOf(system->mesh, piece), count = local->part_start[v + 1] - local->part_start[v];
    const StenfitGate *last = crossings->gate_count ? &crossings->gates[crossings->gate_count - 1] : NULL;
    const bool balances =
        system->pde->stencil->scheme->is_conservative && (count > 1 || system->mesh->whole) && count <= MOST_PARTS;
    if (last && last->vertex == v && last->boundary == piece->boundary) continue;
    PetscCall(StenfitReserve(crossings->sector_count + count, sizeof(StenfitSector), &capacity, &crossings->sectors));
    for (PetscInt k = 0; balances && !(last && last->vertex == v) && k < count; k++)
      crossings->sectors[crossings->sector_count++] = (StenfitSector){.vertex = v, .part = local->part_start[v] + k};
    crossings->gates[crossings->gate_count++] =
        (StenfitGate){v, piece->boundary, balances ? crossings->sector_count - count : -1, crossings->weight_count, 0};
    crossings->weight_count += balances ? count : 0;
  }
  PetscCall(PetscCalloc1(crossings->weight_count + 1, &crossings->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCrossingsList(StenfitSystem *system)
{
  StenfitCrossings *crossings = &system->crossings;
  bool *is_chosen, has_any = false;

  PetscFunctionBegin;
  if (crossings->is_listed || !system->equation->has_balance || !system->mesh->cell_count)
    PetscFunctionReturn(PETSC_SUCCESS);
  crossings->is_listed = true;
  PetscCall(PetscCalloc1(system->mesh->boundaries.count + 1, &is_chosen));
  PetscCall(ChooseSurfaces(system, is_chosen, &has_any));
  if (has_any) PetscCall(StenfitMeshOrientInner(system->mesh, is_chosen, &crossings->piece_count, &crossings->pieces));
  PetscCall(PetscFree(is_chosen));
  if (!has_any) PetscFunctionReturn(PETSC_SUCCESS);
  if (!system->pde->stencil->scheme->is_conservative)
    PetscCall(StenfitStencilNeedWeights(system->pde->stencil, STENFIT_GRADIENT));
  PetscCall(SortPieces(system));
  PetscCall(ListGates(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCrossingsSample(StenfitSystem *system, const StenfitMoment *moment)
{
  const StenfitGeometry *local = &system->mesh->local;
  const StenfitStorage storage = StenfitSystemStorage(system, moment->t, moment->fault);
  StenfitCrossings *crossings = &system->crossings;

  PetscFunctionBegin;
  for (StenfitSector *sector = crossings->sectors; sector < crossings->sectors + crossings->sector_count; sector++) {
    const StenfitField *reaction = system->unknown->fields[STENFIT_REACTION][local->parts[sector->part].label];
    PetscCall(StenfitIntegratePart(system->pde, reaction, moment, sector->vertex, sector->part, &sector->reaction));
    sector->mass_share = 0;
    if (!system->is_transient || system->unknown->is_constraint) continue;
    PetscCall(StenfitStoragePartCapacity(&storage, sector->vertex, sector->part,
                                         moment->u ? moment->u[sector->vertex] : 0, &sector->mass_share));
    sector->mass_share /= system->mass[sector->vertex];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point source belongs to the region that it is in, and any other spot to all by their volumes. */
static PetscErrorCode AddSpotsToSectors(const StenfitSystem *system, StenfitSourceParts *parts)
{
  const StenfitGeometry *local = &system->mesh->local;
  const StenfitCrossings *crossings = &system->crossings;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < system->unknown->spot_count; k++) {
    const StenfitSpot *spot = &system->unknown->spots[k];
    PetscInt s = 0;
    for (PetscInt end = crossings->sector_count; s < end;) {
      const PetscInt middle = s + (end - s) / 2;
      if (crossings->sectors[middle].vertex < spot->vertex) s = middle + 1;
      else end = middle;
    }
    for (; s < crossings->sector_count && crossings->sectors[s].vertex == spot->vertex; s++) {
      const StenfitPart *part = &local->parts[crossings->sectors[s].part];
      parts->sectors[s] +=
          parts->spots[k] * (spot->pin >= 0 ? part->volume / local->volumes[spot->vertex] : part->label == spot->label);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemIntegrateSources(const StenfitSystem *system, const StenfitMoment *moment,
                                             PetscReal sources[], StenfitSourceParts *parts)
{
  const StenfitCrossings *crossings = &system->crossings;

  PetscFunctionBegin;
  PetscCall(StenfitIntegrateVolumes(system->pde, STENFIT_SOURCE, moment, sources));
  if (!parts) PetscFunctionReturn(StenfitSpotsAdd(system->pde, moment, sources, NULL));
  if (system->unknown->spot_count)
    PetscCall(StenfitResize((size_t)system->unknown->spot_count, sizeof(PetscReal), &parts->spots));
  if (crossings->sector_count)
    PetscCall(StenfitResize((size_t)crossings->sector_count, sizeof(PetscReal), &parts->sectors));
  PetscCall(StenfitSpotsAdd(system->pde, moment, sources, parts->spots));
  for (PetscInt s = 0; s < crossings->sector_count; s++) {
    const StenfitSector *sector = &crossings->sectors[s];
    const StenfitField *source = system->unknown->fields[STENFIT_SOURCE][system->mesh->local.parts[sector->part].label];
    PetscCall(StenfitIntegratePart(system->pde, source, moment, sector->vertex, sector->part, &parts->sectors[s]));
  }
  PetscCall(AddSpotsToSectors(system, parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The rows of the gates ---- */

typedef struct {
  StenfitSystem *system;
  StenfitTransport *transport;
  PetscInt vertex, part_count;
  PetscReal conductance; /* of the contacts in the gate */
  StenfitRow *row, scratch;
} Builder;

static PetscInt PartOf(const Builder *builder, PetscInt label)
{
  const StenfitGeometry *local = &builder->system->mesh->local;
  PetscInt k = 0;

  while (local->parts[local->part_start[builder->vertex] + k].label != label) k++;
  return k;
}

/* Adds `factor` times the flux within a label along a normal, with or without what the flow carries. */
static PetscErrorCode AddFlux(const Builder *builder, PetscInt label, const PetscReal normal[3], PetscReal factor,
                              bool is_carried)
{
  StenfitStencil stencil = builder->transport->stencil;
  const PetscInt v = builder->vertex;
  StenfitQuadratic slope = {0};
  StenfitMaterial material;

  PetscFunctionBegin;
  if (factor == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitTransportEvaluate(builder->transport, label, StenfitAt(v), &material));
  StenfitConormal(&material, normal, slope.linear);
  Scale(-factor, slope.linear);
  if (is_carried) StenfitRowAdd(builder->row, v, factor * Dot(material.velocity, normal));
  if (stencil->space)
    StenfitRowAddQuadratic(builder->row, stencil->space, StenfitSpaceNode(stencil->space, v, label), &slope);
  else if (stencil->scheme->is_conservative)
    StenfitRowAddGradient(builder->row, stencil->mesh, stencil->link_gradients, v, label, slope.linear);
  for (int axis = 0; !stencil->scheme->is_conservative && axis < stencil->mesh->dim; axis++)
    StenfitRowAddStencil(builder->row, stencil, v, slope.linear[axis],
                         StenfitWeightsAt(stencil, &stencil->weights[STENFIT_GRADIENT], v, axis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean of the two sides. That of a good conductor is the less certain, as its small slope has a large factor. */
static PetscErrorCode AddEstimate(const Builder *builder, const StenfitPin *pin, PetscReal factor)
{
  PetscReal conductances[2], conormal[3];
  StenfitMaterial material;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) {
    PetscCall(StenfitTransportEvaluate(builder->transport, pin->sides[side], StenfitAt(builder->vertex), &material));
    StenfitConormal(&material, pin->normal, conormal);
    conductances[side] = Dot(conormal, pin->normal);
  }
  const PetscReal sum = conductances[0] + conductances[1];
  for (int side = 0; side < 2; side++)
    PetscCall(AddFlux(builder, pin->sides[side], pin->normal,
                      factor * pin->measure * (sum > 0 ? conductances[1 - side] / sum : 0.5), true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a pin is the first to stand for a facet between two labels. */
static bool IsInterface(const Builder *builder, const StenfitPin *first, const StenfitPin *pin)
{
  if (pin->vertex != builder->vertex || pin->face < 0 || pin->sides[0] == pin->sides[1]) return false;
  while (first->face != pin->face || first->cell != pin->cell) first++;
  return first == pin;
}

/* Whether what enters through a patch is whatever the vertex needs. */
static bool IsHeld(const Builder *builder, PetscInt patch)
{
  const StenfitField **const *fields = builder->system->unknown->fields;
  const PetscInt label = builder->system->mesh->local.patches[patch].label;

  return fields[STENFIT_DIRICHLET][label] || fields[STENFIT_FLOATING][label];
}

/* Gaussian elimination on the Laplacian of the parts. It leaves 0 for one of each set that has no held patch. */
static void SolveParts(PetscInt count, PetscReal matrix[][MOST_PARTS], PetscReal x[])
{
  PetscReal areas[MOST_PARTS];

  for (PetscInt k = 0; k < count; k++) areas[k] = matrix[k][k];
  for (PetscInt k = 0; k < count; k++)
    for (PetscInt i = k + 1; i < count && matrix[k][k] > least_pivot * areas[k]; i++) {
      const PetscReal factor = matrix[i][k] / matrix[k][k];
      for (PetscInt j = k; j < count; j++) matrix[i][j] -= factor * matrix[k][j];
      x[i] -= factor * x[k];
    }
  for (PetscInt k = count; k-- > 0;) {
    for (PetscInt j = k + 1; j < count; j++) x[k] -= matrix[k][j] * x[j];
    x[k] = matrix[k][k] > least_pivot * areas[k] ? x[k] / matrix[k][k] : 0;
  }
}

/* Turns the area by which a gate leads into each part into the weight of what that part lacks. */
static void FindWeights(const Builder *builder, PetscReal weights[])
{
  const StenfitGeometry *local = &builder->system->mesh->local;
  const StenfitPin *first = local->pins + StenfitMeshFirstPin(builder->system->mesh, builder->vertex);
  PetscReal matrix[MOST_PARTS][MOST_PARTS] = {{0}};
  bool has_held_patch = false;

  for (const StenfitPin *pin = first; pin < local->pins + local->pin_count && pin->vertex == builder->vertex; pin++) {
    if (!IsInterface(builder, first, pin)) continue;
    const PetscInt a = PartOf(builder, pin->sides[0]), b = PartOf(builder, pin->sides[1]);
    matrix[a][a] += pin->measure, matrix[b][b] += pin->measure;
    matrix[a][b] -= pin->measure, matrix[b][a] -= pin->measure;
  }
  for (PetscInt p = local->patch_start[builder->vertex]; p < local->patch_start[builder->vertex + 1]; p++) {
    const PetscInt k = PartOf(builder, local->patches[p].cell_label);
    if (IsHeld(builder, p)) matrix[k][k] += local->patches[p].area, has_held_patch = true;
  }
  SolveParts(builder->part_count, matrix, weights);
  /* A held pin brings in an unknown amount, and nothing says to which part. */
  if (!has_held_patch && (builder->system->unknown->is_dirichlet[builder->vertex] ||
                          StenfitIsMember(builder->system->pde, builder->vertex)))
    memset(weights, 0, builder->part_count * sizeof(*weights));
}

static void TakeScratch(Builder *builder, PetscReal factor)
{
  const StenfitRow *scratch = &builder->scratch;

  for (PetscInt k = 0; k < scratch->count; k++)
    StenfitRowAdd(builder->row, scratch->columns[k], factor * scratch->values[scratch->columns[k]]);
  StenfitRowClear(&builder->scratch);
}

/* Adds the weighted sum of what the parts lack beyond the estimates of what they get. */
static PetscErrorCode AddCorrection(Builder *builder, const PetscReal weights[])
{
  const StenfitGeometry *local = &builder->system->mesh->local;
  const PetscInt v = builder->vertex;
  const StenfitPin *first = local->pins + StenfitMeshFirstPin(builder->system->mesh, v);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < builder->part_count; k++) {
    if (weights[k] == 0) continue;
    builder->transport->only_label = local->parts[local->part_start[v] + k].label + 1;
    PetscCall(StenfitTransportRow(builder->transport, v, &builder->scratch));
    builder->transport->only_label = 0;
    TakeScratch(builder, weights[k]);
  }
  for (const StenfitPin *pin = first; pin < local->pins + local->pin_count && pin->vertex == v; pin++)
    if (IsInterface(builder, first, pin))
      PetscCall(
          AddEstimate(builder, pin, weights[PartOf(builder, pin->sides[0])] - weights[PartOf(builder, pin->sides[1])]));
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++) {
    const StenfitPatch *patch = &local->patches[p];
    if (IsHeld(builder, p))
      PetscCall(AddFlux(builder, patch->cell_label, patch->normal,
                        weights[PartOf(builder, patch->cell_label)] * patch->area, false));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rim of a contact has no jump, and so no conductance that counts. */
static PetscErrorCode AddConductance(const Builder *builder, PetscInt patch, PetscReal *sum)
{
  const StenfitGeometry *local = &builder->system->mesh->local;
  PetscReal conductance = 0;

  PetscFunctionBegin;
  if (StenfitTransportContact(builder->transport, patch) &&
      local->patches[local->twins[patch]].vertex != builder->vertex)
    PetscCall(StenfitContactConductance(builder->transport, patch, &conductance));
  *sum += conductance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The jump across a contact that is nearly perfect is lost in a solver's error, but that same error is what the vertex
   lacks. So the contact's share of the vertex's conductance is taken off again. */
static PetscErrorCode WeighContacts(const Builder *builder, PetscReal weights[])
{
  const StenfitSystem *system = builder->system;
  const PetscInt v = builder->vertex;
  PetscReal all = 0;

  PetscFunctionBegin;
  if (!(builder->conductance > 0) || system->unknown->is_dirichlet[v] || StenfitIsMember(system->pde, v))
    PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = system->mesh->local.patch_start[v]; p < system->mesh->local.patch_start[v + 1]; p++)
    PetscCall(AddConductance(builder, p, &all));
  for (PetscInt k = 0; k < builder->part_count; k++)
    weights[k] -= builder->conductance / PetscMax(all, system->own_diagonal[v]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `weights` is NULL, or gains the area by which the piece leads into each part. */
static PetscErrorCode AddPiece(Builder *builder, const StenfitInnerPiece *piece, PetscReal weights[])
{
  PetscFunctionBegin;
  if (piece->patch >= 0) {
    if (piece->sign < 0 || !StenfitTransportContact(builder->transport, piece->patch))
      PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(AddConductance(builder, piece->patch, &builder->conductance));
    PetscFunctionReturn(StenfitContactAddPatch(builder->transport, piece->patch, 1, builder->row));
  }
  const StenfitPin *pin = &builder->system->mesh->local.pins[piece->pin];
  PetscCall(AddEstimate(builder, pin, piece->sign));
  for (int side = 0; weights && side < 2; side++)
    weights[PartOf(builder, pin->sides[side])] += (side ? 1 : -1) * piece->sign * pin->measure;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCrossingsAssemble(StenfitSystem *system, StenfitTransport *transport, StenfitRow *row)
{
  const PetscInt *part_start = system->mesh->local.part_start;
  StenfitCrossings *crossings = &system->crossings;
  const StenfitInnerPiece *piece = crossings->pieces;
  Builder builder = {.system = system, .transport = transport, .row = row};

  PetscFunctionBegin;
  if (!crossings->gate_count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitRowsReset(&crossings->rows));
  PetscCall(PetscArrayzero(crossings->weights, crossings->weight_count));
  PetscCall(StenfitRowCreate(system->mesh, &builder.scratch));
  for (StenfitGate *gate = crossings->gates; gate < crossings->gates + crossings->gate_count; gate++) {
    PetscReal *weights = gate->first_sector >= 0 ? crossings->weights + gate->first_weight : NULL;
    builder.vertex = gate->vertex;
    builder.conductance = 0;
    builder.part_count = part_start[gate->vertex + 1] - part_start[gate->vertex];
    for (; piece < crossings->pieces + crossings->piece_count && piece->boundary == gate->boundary &&
           VertexOf(system->mesh, piece) == gate->vertex;
         piece++)
      PetscCall(AddPiece(&builder, piece, weights));
    if (weights) FindWeights(&builder, weights);
    if (weights) PetscCall(WeighContacts(&builder, weights));
    if (weights) PetscCall(AddCorrection(&builder, weights));
    gate->row_sum = transport->has_velocity ? StenfitRowSum(row) : 0;
    PetscCall(StenfitRowsTakeLocally(&crossings->rows, row));
  }
  PetscCall(StenfitRowDestroy(&builder.scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
