/* The values of regions and boundaries, and the errors that the cells at their own places cause. */
#include "accuracy.h"
#include "diagnose/places.h"
#include "stencil/quadratic/space.h"

/* A peak within a face may be this much higher than one on the edges around it. */
static const PetscReal face_factor = 1.5;
/* Where u is level along a place, its extreme is at the vertex with the worst error, and not with a typical one. */
static const PetscReal worst_factor = 5;

typedef struct {
  PetscReal count, weight, squares; /* of the vertices' shares, and of those times their local errors */
} Scatter;

typedef struct {
  StenfitAdaptation *adaptation;
  const uint8_t *unbounded;
  const StenfitPlaceFigures *figures;
  PetscInt *first;        /* for each place: its size among the values, or -1 */
  PetscReal (*excess)[2]; /* by how much u may pass its least and its greatest value there */
  Scatter *scatter;
  unsigned *poles; /* the bits of `unbounded`, and a third if the mean has no limit */
} Survey;

static PetscErrorCode Suspect(const Survey *survey, const StenfitMembership *member, StenfitValueKind kind,
                              PetscReal error, PetscReal weight)
{
  StenfitAdaptation *adaptation = survey->adaptation;

  PetscFunctionBegin;
  if (!(error > adaptation->audit.indicator.noise)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitReserve(adaptation->suspect_count + 1, sizeof(StenfitSuspect), &adaptation->suspect_capacity,
                           &adaptation->suspects));
  adaptation->suspects[adaptation->suspect_count++] = (StenfitSuspect){
      survey->first[member->place] + (PetscInt)kind - VALUE_PLACE_SIZE, member->vertex, weight * error};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether u is the same all along a link: on a conductor, or between values that are held at a constant. */
static bool IsLevel(StenfitPDE pde, PetscInt from, PetscInt to)
{
  const bool *is_held = pde->unknown.is_dirichlet;

  return (StenfitIsFloating(pde, from) && StenfitIsFloating(pde, to)) ||
         (is_held[from] && is_held[to] && !(pde->unknown.varies[STENFIT_DIRICHLET] & STENFIT_VARIES_SPACE));
}

/* How far sign u may rise above a vertex's value on the links that run within its place. Along one it is
   rise s + bend (s - s^2). At degree 1 the miss gives the size of the bend, but not its sign. */
static PetscReal PeakBeside(const Survey *survey, const StenfitMembership *member, PetscReal sign)
{
  StenfitPDE pde = survey->adaptation->model->pde;
  const StenfitGeometry *local = &pde->mesh->local;
  const StenfitIndicator *indicator = &survey->adaptation->audit.indicator;
  const StenfitSpace *space = pde->stencil->space;
  const bool is_region = member->place < StenfitFirstBoundaryPlace(pde->mesh);
  const PetscInt v = member->vertex;
  PetscReal highest = 0, offset[3];

  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
    const StenfitLink link = local->links[l];
    const PetscReal rise = sign * (indicator->u[link.vertex] - indicator->u[v]);
    const bool is_within = is_region          ? link.label == member->label
                           : member->is_patch ? link.on_boundary
                                              : !member->is_thin && StenfitLinkIsOnSurface(local, v, l);
    if (!is_within || rise > 0 || IsLevel(pde, v, link.vertex)) continue;
    PetscReal bend = indicator->misses[l];
    if (space) {
      StenfitQuadratic fitted = StenfitSpaceQuadratic(space, StenfitSpaceNode(space, v, link.label), indicator->u);
      const PetscReal *curved = StenfitMeshBend(pde->mesh, v, link.vertex);
      const PetscReal sideways = curved ? 4 * Dot(fitted.linear, curved) : 0;
      StenfitMeshOffset(pde->mesh, v, link.vertex, offset);
      Scale(0, fitted.linear);
      bend = sign * (sideways - StenfitQuadraticAt(&fitted, offset));
    }
    if (bend > -rise) highest = PetscMax(highest, face_factor * PetscSqr(bend + rise) / (4 * bend));
  }
  return highest;
}

/* What u changes by on the links of a vertex; no extreme further off can be passed there. */
static PetscReal Variation(const StenfitGeometry *local, const PetscScalar u[], PetscInt v)
{
  PetscReal most = 0;

  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++)
    most = PetscMax(most, PetscAbsReal(u[local->links[l].vertex] - u[v]));
  return most;
}

/* Whether its error may be all that sets a vertex apart from its neighbours on a surface. */
static bool IsOnLevelSurface(StenfitMesh mesh, const PetscScalar u[], PetscInt v, PetscReal error)
{
  const StenfitGeometry *local = &mesh->local;
  PetscReal most = -1;

  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++)
    if (StenfitLinkIsOnSurface(local, v, l)) most = PetscMax(most, PetscAbsReal(u[local->links[l].vertex] - u[v]));
  return most >= 0 && most <= worst_factor * error;
}

static PetscErrorCode Examine(const StenfitMembership *member, void *context)
{
  const Survey *survey = context;
  const StenfitModel *model = survey->adaptation->model;
  const StenfitIndicator *indicator = &survey->adaptation->audit.indicator;
  const StenfitPlaceFigures *figures = &survey->figures[member->place];
  const PetscInt v = member->vertex;
  const PetscReal error = model->pde->unknown.is_dirichlet[v] ? 0 : indicator->local_errors[v];
  const PetscReal reach = error + Variation(&model->mesh->local, indicator->u, v);

  PetscFunctionBegin;
  if (survey->first[member->place] < 0) PetscFunctionReturn(PETSC_SUCCESS);
  survey->poles[member->place] |= survey->unbounded[v] | (member->is_thin && survey->unbounded[v] ? 4 : 0);
  survey->scatter[member->place].count++;
  survey->scatter[member->place].weight += member->measure;
  survey->scatter[member->place].squares += PetscSqr(member->measure * error);
  if (member->place >= StenfitFirstBoundaryPlace(model->mesh))
    PetscCall(Suspect(survey, member, VALUE_PLACE_MEAN, error, member->measure));
  for (int side = 0; side < 2; side++) {
    const PetscReal gap = side ? figures->max - indicator->u[v] : indicator->u[v] - figures->min;
    /* An extreme of the whole body has its own, finer examination. */
    if (gap > reach || gap < 0 || (side ? figures->max == indicator->high : figures->min == indicator->low)) continue;
    const PetscReal factor = IsOnLevelSurface(model->mesh, indicator->u, v, error) ? worst_factor : 1;
    const PetscReal excess = factor * error + PeakBeside(survey, member, side ? 1 : -1) - gap;
    survey->excess[member->place][side] = PetscMax(survey->excess[member->place][side], excess);
    PetscCall(Suspect(survey, member, side ? VALUE_PLACE_MAX : VALUE_PLACE_MIN, excess, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool HasMixed(const StenfitAdaptation *adaptation, PetscInt place)
{
  return place >= StenfitFirstBoundaryPlace(adaptation->model->mesh) &&
         adaptation->model->pde->unknown.has[STENFIT_VELOCITY];
}

static void Append(Survey *survey)
{
  StenfitAdaptation *adaptation = survey->adaptation;
  StenfitMesh mesh = adaptation->model->mesh;
  const PetscReal range = StenfitAuditRange(&adaptation->audit);
  PetscReal flow = 0;

  for (PetscInt k = 0; k < adaptation->value_count; k++)
    if (adaptation->values[k].kind == VALUE_INFLOW) flow = PetscMax(flow, adaptation->values[k].scale);
  for (PetscInt k = 0; k < StenfitFirstBoundaryPlace(mesh); k++)
    if (!isnan(survey->figures[k].size)) flow = PetscMax(flow, PetscAbsReal(survey->figures[k].source));
  for (PetscInt k = 0; k < StenfitPlaceCount(mesh); k++) {
    const StenfitPlaceFigures *own = &survey->figures[k];
    const bool is_region = k < StenfitFirstBoundaryPlace(mesh);
    const PetscReal numbers[] = {own->size,  own->min, own->max, own->mean, isnan(own->mixed) ? own->mean : own->mixed,
                                 own->source};
    const PetscReal scales[] = {own->size, range, range, range, range, flow};
    survey->first[k] = isnan(own->size) ? -1 : adaptation->value_count;
    for (StenfitValueKind kind = VALUE_PLACE_SIZE; survey->first[k] >= 0 && kind <= VALUE_PLACE_SOURCE; kind++) {
      if (kind == VALUE_PLACE_MIXED ? !HasMixed(adaptation, k) : kind == VALUE_PLACE_SOURCE && !is_region) continue;
      StenfitValue *value =
          StenfitValuesAppend(adaptation, kind, 1, &numbers[kind - VALUE_PLACE_SIZE], scales[kind - VALUE_PLACE_SIZE]);
      value->index = k, value->is_stand_in = kind == VALUE_PLACE_MIXED && isnan(own->mixed);
    }
  }
}

static void Conclude(const Survey *survey, PetscInt place)
{
  StenfitAdaptation *adaptation = survey->adaptation;
  const StenfitIndicator *indicator = &adaptation->audit.indicator;
  StenfitValue *values = adaptation->values + survey->first[place] - VALUE_PLACE_SIZE;
  const bool is_overall[2] = {survey->figures[place].min == indicator->low,
                              survey->figures[place].max == indicator->high};
  const PetscReal scatter = PetscSqrtReal(survey->scatter[place].squares) / survey->scatter[place].weight;

  for (int side = 0; side < 2; side++) {
    StenfitValue *value = &values[VALUE_PLACE_MIN + side];
    value->local = is_overall[side] ? adaptation->values[VALUE_MIN + side].local : survey->excess[place][side];
    if (value->local <= indicator->noise) value->local = 0;
    if ((survey->poles[place] >> side & 1) || (survey->poles[place] & 4)) value->causes = 1U << STENFIT_POLE;
  }
  if (place >= StenfitFirstBoundaryPlace(adaptation->model->mesh) && scatter > indicator->noise)
    values[VALUE_PLACE_MEAN].local = scatter;
  if (survey->poles[place] & 4) values[VALUE_PLACE_MEAN].causes = 1U << STENFIT_POLE;
  if (HasMixed(adaptation, place)) {
    values[VALUE_PLACE_MIXED].local = values[VALUE_PLACE_MEAN].local;
    values[VALUE_PLACE_MIXED].causes = values[VALUE_PLACE_MEAN].causes;
  }
}

/* Local errors largely cancel in a mean. So each counts as the error that the mean would have if all were like it. */
static void ScaleSuspects(const Survey *survey)
{
  const StenfitAdaptation *adaptation = survey->adaptation;

  for (PetscInt k = 0; k < adaptation->suspect_count; k++) {
    const StenfitValue *value = &adaptation->values[adaptation->suspects[k].value];
    const Scatter *scatter = &survey->scatter[value->index];
    if (value->kind == VALUE_PLACE_MEAN)
      adaptation->suspects[k].error *= PetscSqrtReal(scatter->count) / scatter->weight;
  }
}

PetscErrorCode StenfitValuesAddPlaces(StenfitAdaptation *adaptation, StenfitSystem *system, const uint8_t unbounded[])
{
  const StenfitModel *model = adaptation->model;
  const PetscInt count = StenfitPlaceCount(model->mesh);
  Survey survey = {.adaptation = adaptation, .unbounded = unbounded};
  StenfitPlaceFigures *figures;

  PetscFunctionBegin;
  PetscCall(StenfitPlacesCreate(system, model->t, model->u, &figures));
  survey.figures = figures;
  PetscCall(PetscCalloc4(count, &survey.first, count, &survey.excess, count, &survey.scatter, count, &survey.poles));
  Append(&survey);
  adaptation->suspect_count = 0;
  PetscCall(StenfitVisitPlaces(model->pde, Examine, &survey));
  PetscCall(StenfitReduce(model->comm, 2 * count, MPIU_REAL, MPI_MAX, survey.excess));
  PetscCall(StenfitReduce(model->comm, 3 * count, MPIU_REAL, MPI_SUM, survey.scatter));
  PetscCall(StenfitReduce(model->comm, count, MPI_UNSIGNED, MPI_BOR, survey.poles));
  for (PetscInt k = 0; k < count; k++)
    if (survey.first[k] >= 0) Conclude(&survey, k);
  ScaleSuspects(&survey);
  PetscCall(PetscFree4(survey.first, survey.excess, survey.scatter, survey.poles));
  PetscCall(PetscFree(figures));
  PetscFunctionReturn(PETSC_SUCCESS);
}
