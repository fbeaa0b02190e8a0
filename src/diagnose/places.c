/* Sizes, extremes, means and sources, summed by label and then by the places that each label is in. */
#include "places.h"
#include "discrete/equation.h"
#include "discrete/flows.h"
#include "stencil/quadratic/quadrature.h"

/* Of the largest flow through a boundary: less is what a solver leaves along a wall. */
static const PetscReal notable_flow = 1e-8;

typedef struct {
  PetscReal size, weight, integral, source; /* the mean is over the weight, which a curve has too */
  PetscReal flow, carried;                  /* through patches, either way; and that times u */
} Sums;

typedef struct {
  const StenfitSystem *system;
  const StenfitSpace *space;
  StenfitMoment moment;
  /* By label of a cell, and then by label of a patch or pin. */
  PetscInt label_count;
  Sums *sums;
  PetscReal (*most)[2]; /* of -u and of u */
} Survey;

/* Walks through the places of a label. Start with *label. */
static PetscInt NextPlace(StenfitMesh mesh, bool is_boundary, PetscInt *label)
{
  const StenfitGroups *groups = &mesh->input.groups;
  const PetscInt group = *label ? groups->links[*label].group : groups->count;

  *label = *label && groups->links[*label].rest ? groups->links[*label].rest : -1;
  if (is_boundary)
    return mesh->boundary_of_group[group] < 0 ? -1 : StenfitFirstBoundaryPlace(mesh) + mesh->boundary_of_group[group];
  return group == groups->count ? mesh->regions.count : mesh->region_of_group[group];
}

static PetscErrorCode VisitLabel(StenfitMesh mesh, bool is_boundary, StenfitMembership member,
                                 StenfitMembershipFn *visit, void *context)
{
  PetscFunctionBegin;
  for (PetscInt rest = member.label; rest >= 0;)
    if ((member.place = NextPlace(mesh, is_boundary, &rest)) >= 0) PetscCall(visit(&member, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitVisitPlaces(StenfitPDE pde, StenfitMembershipFn *visit, void *context)
{
  StenfitMesh mesh = pde->mesh;
  const StenfitGeometry *local = &mesh->local;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < local->owned; v++)
    for (const StenfitPart *part = local->parts + local->part_start[v]; part < local->parts + local->part_start[v + 1];
         part++)
      PetscCall(VisitLabel(mesh, false, (StenfitMembership){.vertex = v, .label = part->label, .measure = part->volume},
                           visit, context));
  for (const StenfitPatch *patch = local->patches; patch < local->patches + local->patch_start[local->owned]; patch++) {
    const StenfitMembership member = {
        .vertex = patch->vertex, .label = patch->label, .measure = patch->area, .is_patch = true};
    PetscCall(VisitLabel(mesh, true, member, visit, context));
  }
  for (const StenfitPin *pin = local->pins; pin < local->pins + local->pin_count; pin++) {
    const StenfitMembership member = {
        .vertex = pin->vertex, .label = pin->label, .measure = pin->measure, .is_thin = StenfitPinIsThin(mesh, pin)};
    if (pin->label && StenfitPinCounts(mesh, pin)) PetscCall(VisitLabel(mesh, true, member, visit, context));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Include(PetscReal most[2], PetscReal value)
{
  most[0] = PetscMax(most[0], -value), most[1] = PetscMax(most[1], value);
}

static void AddSample(Sums *sums, PetscReal size, PetscReal weight, PetscReal value)
{
  sums->size += size, sums->weight += weight, sums->integral += weight * value;
}

static PetscErrorCode AddParts(Survey *survey, PetscInt v)
{
  const StenfitSystem *system = survey->system;
  const StenfitGeometry *local = &system->mesh->local;
  const PetscScalar u = survey->moment.u[v];

  PetscFunctionBegin;
  for (PetscInt p = local->part_start[v]; p < local->part_start[v + 1]; p++) {
    const PetscInt label = local->parts[p].label;
    PetscReal source = system->source[v], reaction = system->reaction[v];
    if (local->part_start[v + 1] - local->part_start[v] > 1) {
      PetscCall(StenfitIntegratePart(system->pde, system->unknown->fields[STENFIT_SOURCE][label], &survey->moment, v, p,
                                     &source));
      PetscCall(StenfitIntegratePart(system->pde, system->unknown->fields[STENFIT_REACTION][label], &survey->moment, v,
                                     p, &reaction));
    }
    survey->sums[label].source += source - (StenfitProblemSpace(system->pde) ? 0 : reaction * u);
    if (!survey->space) AddSample(&survey->sums[label], local->parts[p].volume, local->parts[p].volume, u);
    Include(survey->most[label], u);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A load on pins is an inflow, and a point source is that of the region which it is in. */
static void MoveSpots(Survey *survey)
{
  const StenfitGeometry *local = &survey->system->mesh->local;
  const StenfitUnknown *unknown = survey->system->unknown;
  PetscReal moved = 0;

  for (PetscInt k = 0; k < unknown->spot_count; k++) {
    const PetscInt *parts = local->part_start + unknown->spots[k].vertex;
    const PetscReal load = survey->system->source_parts.spots[k];
    if (parts[1] - parts[0] == 1) survey->sums[local->parts[parts[0]].label].source -= load;
    if (unknown->spots[k].pin < 0) survey->sums[unknown->spots[k].label].source += load;
    else moved += PetscAbsReal(load);
  }
  for (PetscInt label = 0; label < survey->label_count; label++)
    survey->sums[label].source = StenfitWithoutRoundOff(survey->sums[label].source, moved);
}

/* Each rank integrates over the lambdas of its own vertices. */
static PetscErrorCode AddCells(Survey *survey, StenfitQuadrature *quadrature)
{
  const StenfitSystem *system = survey->system;
  const StenfitField *reaction =
      StenfitProblemSpace(system->pde) ? system->unknown->fields[STENFIT_REACTION][quadrature->label] : NULL;
  const StenfitCoefficients *solution = StenfitQuadratureSolution(quadrature);
  StenfitSamples owned[STENFIT_SIMPLEX_CORNERS], u, size = {0}, integral = {0}, lost = {0};
  Sums *sums = &survey->sums[quadrature->label];
  StenfitDatum rate;

  PetscFunctionBegin;
  StenfitQuadratureFindOwned(quadrature, owned);
  for (int point = 0; point < quadrature->point_count; point++) {
    StenfitSamples weight = {0};
    StenfitQuadratureSetPoint(quadrature, point);
    StenfitQuadratureRise(quadrature, solution, &u);
    for (int c = 0; c < quadrature->test_count; c++) weight += quadrature->hats[c] * owned[c];
    weight *= quadrature->weight;
    u = weight * (u + solution->hats[0]);
    size += weight, integral += u;
    if (reaction) PetscCall(StenfitQuadratureSample(quadrature, reaction, &rate));
    if (reaction) lost += rate.components[0][0] * u;
  }
  for (int k = 0; k < quadrature->count; k++)
    sums->size += size[k], sums->weight += size[k], sums->integral += integral[k], sums->source -= lost[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A patch or a pin. */
typedef struct {
  PetscInt index; /* among the space's facets */
  PetscInt label;
  StenfitSite site;
  PetscReal measure, share; /* the second is how much of the first is area: a half on a cut, and none on a curve */
  const StenfitField *held;
} Piece;

/* A held boundary has its own values, and not their mean with those of another where the two meet. */
static PetscErrorCode ValueOn(const Survey *survey, const Piece *piece, StenfitSite site, PetscScalar *value)
{
  *value = site.blend ? site.blend->u : survey->moment.u[site.from];
  return piece->held ? StenfitFieldValue(piece->held, &survey->moment, site, value) : PETSC_SUCCESS;
}

static PetscErrorCode AddPiece(Survey *survey, const Piece *piece)
{
  const StenfitSpace *space = survey->space;
  const PetscInt first = space ? space->facet_start[piece->index] : 0,
                 end = space ? space->facet_start[piece->index + 1] : 0;
  const PetscReal share = piece->share > 0 ? piece->share : 1;
  Sums *sums = &survey->sums[survey->label_count + piece->label];
  StenfitAbscissa point;
  StenfitCell cell;
  PetscScalar value;

  PetscFunctionBegin;
  PetscCall(ValueOn(survey, piece, piece->site, &value));
  Include(survey->most[survey->label_count + piece->label], value);
  if (first == end) AddSample(sums, piece->share * piece->measure, share * piece->measure, value);
  for (PetscInt k = first; k < end; k++) {
    StenfitCellLoad(space, space->facets[k].simplex, &cell);
    for (int q = 0; q <= space->dim; q++) {
      if (q == space->facets[k].opposite) continue;
      StenfitCellPoint(&cell, q, space->facets[k].opposite, &survey->moment, &point);
      PetscCall(ValueOn(survey, piece, StenfitSiteOf(&point), &value));
      const PetscReal weight = share * point.weight * point.blend.weights[space->facets[k].corner];
      AddSample(sums, weight, weight, value);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An open patch has the scheme's own flow. A closed one has a flow too, of which its condition tells what it brings. */
static PetscErrorCode AddFlow(Survey *survey, const StenfitTransport *transport, PetscInt p)
{
  const StenfitSystem *system = survey->system;
  const StenfitPatch *patch = &system->mesh->local.patches[p];
  Sums *sums = &survey->sums[survey->label_count + patch->label];
  PetscReal flow = system->outflow_sums[p];
  StenfitMaterial material;

  PetscFunctionBegin;
  if (transport->correction.is_wall && transport->correction.is_wall[patch->label]) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->unknown->fields[STENFIT_FLUX][patch->label]) {
    PetscCall(StenfitTransportEvaluate(transport, patch->cell_label, StenfitAt(patch->vertex), &material));
    flow = patch->area * Dot(material.velocity, patch->normal);
  }
  PetscReal carried = flow * survey->moment.u[patch->vertex];
  /* The row has the share of a Robin condition too, and none of held values. */
  if (!system->unknown->fields[STENFIT_ROBIN][patch->label] &&
      !system->unknown->fields[STENFIT_DIRICHLET][patch->label])
    carried += StenfitFlowOfRow(&(StenfitFlowTerms){.u = survey->moment.u}, &system->outflow, p, patch->vertex);
  if (flow != 0) sums->flow += PetscAbsReal(flow), sums->carried += flow < 0 ? -carried : carried;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumByLabel(Survey *survey)
{
  StenfitPDE pde = survey->system->pde;
  const StenfitGeometry *local = &pde->mesh->local;
  const PetscInt patch_count = local->patch_start[local->owned];

  PetscFunctionBegin;
  for (PetscInt v = 0; v < local->owned; v++) PetscCall(AddParts(survey, v));
  MoveSpots(survey);
  for (PetscInt next = 0; survey->space && next < survey->space->simplex_count;) {
    StenfitQuadrature *quadrature = StenfitQuadratureBegin(survey->space, &survey->moment, NULL);
    next = StenfitQuadratureLoadCells(quadrature, next);
    PetscCall(AddCells(survey, quadrature));
  }
  StenfitTransport transport = StenfitSystemTransport(survey->system, NULL);
  transport.moment = survey->moment;
  for (PetscInt p = 0; p < patch_count; p++) {
    if (pde->unknown.has[STENFIT_VELOCITY] && survey->system->outflow.count) PetscCall(AddFlow(survey, &transport, p));
    const StenfitPatch *patch = &local->patches[p];
    PetscCall(AddPiece(survey, &(Piece){p, patch->label, StenfitPatchSite(pde, p), patch->area,
                                        StenfitMeshTwin(pde->mesh, p) < 0 ? 1 : 0.5,
                                        pde->unknown.fields[STENFIT_DIRICHLET][patch->label]}));
  }
  for (PetscInt k = 0; k < local->pin_count; k++) {
    const StenfitPin *pin = &local->pins[k];
    if (pin->label && StenfitPinCounts(pde->mesh, pin))
      PetscCall(
          AddPiece(survey, &(Piece){patch_count + k, pin->label, StenfitAt(pin->vertex), pin->measure,
                                    !StenfitPinIsThin(pde->mesh, pin), StenfitPinField(pde, STENFIT_DIRICHLET, pin)}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumByPlace(const Survey *survey, StenfitPlaceFigures figures[])
{
  StenfitMesh mesh = survey->system->mesh;
  const PetscInt count = StenfitPlaceCount(mesh);
  PetscReal(*most)[2];
  Sums *sums;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(count, &sums, count, &most));
  for (PetscInt k = 0; k < count; k++) most[k][0] = most[k][1] = -INFINITY;
  for (PetscInt k = 0; k < 2 * survey->label_count; k++)
    for (PetscInt rest = k % survey->label_count; rest >= 0;) {
      const PetscInt place = NextPlace(mesh, k >= survey->label_count, &rest);
      if (place < 0) continue;
      sums[place].size += survey->sums[k].size, sums[place].weight += survey->sums[k].weight;
      sums[place].integral += survey->sums[k].integral, sums[place].source += survey->sums[k].source;
      sums[place].flow += survey->sums[k].flow, sums[place].carried += survey->sums[k].carried;
      for (int side = 0; side < 2; side++) most[place][side] = PetscMax(most[place][side], survey->most[k][side]);
    }
  PetscCall(StenfitReduce(mesh->layout->comm, sizeof(Sums) / sizeof(PetscReal) * count, MPIU_REAL, MPI_SUM, sums));
  PetscCall(StenfitReduce(mesh->layout->comm, 2 * count, MPIU_REAL, MPI_MAX, most));
  PetscReal least_flow = 0;
  for (PetscInt k = 0; k < count; k++) least_flow = PetscMax(least_flow, notable_flow * sums[k].flow);
  for (PetscInt k = 0; k < count; k++)
    figures[k] =
        sums[k].weight > 0
            ? (StenfitPlaceFigures){sums[k].size,   -most[k][0] + 0.0,
                                    most[k][1],     sums[k].integral / sums[k].weight,
                                    sums[k].source, sums[k].flow > least_flow ? sums[k].carried / sums[k].flow : NAN}
            : (StenfitPlaceFigures){NAN, NAN, NAN, NAN, NAN, NAN};
  PetscCall(PetscFree2(sums, most));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPlacesCreate(StenfitSystem *system, PetscReal t, Vec u, StenfitPlaceFigures **figures)
{
  StenfitFault ignored = {0}; /* the system has met any that matters */
  PetscScalar *values = NULL, *bubbles = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitSystemRequire(system, system->is_transient ? STENFIT_SYSTEM_SPLIT : system->form, t, u));
  Survey survey = {.system = system,
                   .space = system->pde->stencil->space,
                   .moment = StenfitSystemTransport(system, &ignored).moment,
                   .label_count = PetscMax(system->mesh->input.groups.label_count, 1)};
  PetscCall(StenfitMeshGhostVec(system->mesh, u, 1, &values));
  if (survey.space) PetscCall(StenfitSpaceFindBubbles(survey.space, values, &bubbles));
  survey.moment.u = values, survey.moment.bubbles = bubbles;
  PetscCall(PetscCalloc2(2 * survey.label_count, &survey.sums, 2 * survey.label_count, &survey.most));
  for (PetscInt k = 0; k < 2 * survey.label_count; k++) survey.most[k][0] = survey.most[k][1] = -INFINITY;
  PetscCall(SumByLabel(&survey));
  PetscCall(PetscMalloc1(StenfitPlaceCount(system->mesh), figures));
  PetscCall(SumByPlace(&survey, *figures));
  PetscCall(PetscFree2(survey.sums, survey.most));
  PetscCall(PetscFree(values));
  PetscCall(PetscFree(bubbles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEMeasurePlaces(StenfitPDE pde, PetscReal t, Vec u, StenfitPlaceFigures regions[],
                                       StenfitPlaceFigures boundaries[])
{
  StenfitPlaceFigures *figures = NULL;
  StenfitSystem *system;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGet(pde, &system));
  PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
  PetscCall(StenfitPlacesCreate(system, t, u, &figures));
  PetscCall(PetscArraycpy(regions, figures, StenfitFirstBoundaryPlace(pde->mesh)));
  PetscCall(PetscArraycpy(boundaries, figures + StenfitFirstBoundaryPlace(pde->mesh), pde->mesh->boundaries.count));
  PetscCall(PetscFree(figures));
  PetscFunctionReturn(PETSC_SUCCESS);
}
