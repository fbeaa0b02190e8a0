/* Fields at the points of a quadrature, with their derivatives.

   An expression runs on the whole batch, and its derivatives are exact. Any other field is sampled point by point and
   differenced; so is an expression that jumps with the unknowns, and any point at which one has no finite result. */
#include "quadrature.h"
#include "stencil/peers.h"

void StenfitQuadratureIsolate(StenfitQuadrature *quadrature, int element, StenfitAbscissa *point)
{
  const StenfitFacet *own = &quadrature->elements[element];
  int corners[STENFIT_SIMPLEX_CORNERS];

  for (int k = 0; !quadrature->has_cells && k < quadrature->count; k++)
    StenfitCellLoad(quadrature->space, quadrature->elements[k].simplex, &quadrature->cells[k]);
  quadrature->has_cells = true;
  StenfitFacetCorners(quadrature->space->dim, own, corners);
  StenfitCellPoint(&quadrature->cells[element], corners[quadrature->point], own->opposite, &quadrature->moment, point);
}

static void NeedPosition(StenfitQuadrature *quadrature)
{
  StenfitMesh mesh = quadrature->space->mesh;
  const PetscInt *axes = mesh->input.frame.axis;
  StenfitSamples *arguments = quadrature->arguments;

  if (quadrature->has_position) return;
  quadrature->has_position = true;
  for (int axis = 0; axis < 3; axis++) {
    StenfitQuadraturePosition(quadrature, axis, &arguments[STENFIT_BOX_X + axes[axis]]);
    arguments[STENFIT_BOX_NORMAL + axes[axis]] =
        quadrature->are_facets ? quadrature->normal[axis] : (StenfitSamples){0};
  }
  for (int k = 0; mesh->input.frame.period_count && k < quadrature->count; k++) {
    PetscReal x[3];
    for (int axis = 0; axis < 3; axis++) x[axis] = arguments[STENFIT_BOX_X + axes[axis]][k];
    StenfitMeshBringIntoPeriod(mesh, x);
    for (int axis = 0; axis < 3; axis++) arguments[STENFIT_BOX_X + axes[axis]][k] = x[axis];
  }
}

static void NeedColumns(StenfitQuadrature *quadrature)
{
  const StenfitSpace *space = quadrature->space;
  const StenfitGeometry *local = &space->mesh->local;
  const size_t by_cell = (size_t)space->mesh->input.cell_columns.count, by_vertex = space->mesh->input.columns.count;

  for (int k = 0; k < quadrature->count; k++) {
    for (size_t c = 0; c < by_cell; c++)
      quadrature->columns[c][k] = local->by_cell.values[space->cells[quadrature->elements[k].simplex] * by_cell + c];
    for (size_t c = 0; c < by_vertex; c++) {
      PetscReal sum = 0;
      for (int a = 0; a < quadrature->point_count; a++)
        sum += quadrature->hats[a] * local->data[quadrature->vertices[a][k] * by_vertex + c];
      quadrature->columns[by_cell + c][k] = sum;
    }
  }
}

static void NeedPeers(StenfitQuadrature *quadrature, const StenfitField *field)
{
  const StenfitReads due = {field->reads.values & ~quadrature->known.values,
                            field->reads.gradients & ~quadrature->known.gradients};
  StenfitSamples gradient[3];

  quadrature->known = StenfitReadsJoin(quadrature->known, due);
  for (uint64_t rest = due.values | due.gradients; rest; rest &= rest - 1) {
    const int k = __builtin_ctzll(rest);
    const StenfitPeer *peer = &field->peers->items[k];
    StenfitCoefficients *function = &quadrature->peers[k];
    StenfitSamples *arguments = quadrature->arguments + StenfitFieldArgument(k, 0);
    if (!(quadrature->has_peers >> k & 1)) StenfitQuadratureGather(quadrature, peer->values, peer->bubbles, function);
    quadrature->has_peers |= UINT64_C(1) << k;
    if (due.values >> k & 1) {
      StenfitQuadratureRise(quadrature, function, arguments);
      arguments[0] += function->hats[0];
    }
    if (!(due.gradients >> k & 1)) continue;
    StenfitQuadratureGradient(quadrature, function, gradient);
    for (int axis = 0; axis < quadrature->space->dim; axis++)
      arguments[1 + quadrature->space->mesh->input.frame.axis[axis]] = gradient[axis];
  }
}

static void NeedArguments(StenfitQuadrature *quadrature, const StenfitField *field)
{
  StenfitSamples *u = &quadrature->arguments[STENFIT_BOX_U];

  if (field->varies & STENFIT_VARIES_SPACE) NeedPosition(quadrature);
  if (field->varies & STENFIT_VARIES_TIME)
    quadrature->arguments[STENFIT_BOX_T] = quadrature->moment.t - (StenfitSamples){0};
  if ((field->varies & STENFIT_VARIES_SOLUTION) && !quadrature->has_u) {
    const StenfitCoefficients *solution = StenfitQuadratureSolution(quadrature);
    StenfitQuadratureRise(quadrature, solution, u);
    *u = (solution->hats[0] + *u) + quadrature->moment.nudge;
    quadrature->has_u = true;
  }
  if (field->has_columns) NeedColumns(quadrature);
  if (field->varies & STENFIT_VARIES_FIELDS) NeedPeers(quadrature, field);
}

/* An argument may sit at the upper end of the field's range; then the step is downwards. */
static PetscErrorCode Difference(const StenfitField *field, StenfitMoment moment, StenfitSite site, int argument,
                                 PetscReal step, const PetscScalar values[], PetscScalar slopes[])
{
  const PetscScalar nudge = moment.nudge;
  StenfitFault fault; /* its text is long */

  PetscFunctionBegin;
  moment.fault = &fault;
  moment.is_by_peer = argument != STENFIT_BOX_U;
  moment.peer = (argument - STENFIT_BOX_FIELD) / 4, moment.component = (argument - STENFIT_BOX_FIELD) % 4;
  for (int attempt = 0; attempt < 2; attempt++) {
    fault.code = PETSC_SUCCESS;
    StenfitMomentMove(&moment, moment.is_by_peer ? step : nudge + step);
    PetscCall(StenfitFieldSample(field, &moment, site, slopes));
    for (PetscInt c = 0; c < field->components; c++) slopes[c] = (slopes[c] - values[c]) / step;
    if (!fault.code) break;
    step = -step;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SampleAlone(StenfitQuadrature *quadrature, const StenfitField *field, int element,
                                  StenfitDatum *datum)
{
  const StenfitDerivation *derivation = &quadrature->derivation;
  StenfitAbscissa point;
  PetscScalar values[9];

  PetscFunctionBegin;
  StenfitQuadratureIsolate(quadrature, element, &point);
  PetscCall(StenfitFieldSample(field, &quadrature->moment, StenfitSiteOf(&point), values));
  for (PetscInt c = 0; c < field->components; c++) datum->components[c][0][element] = values[c];
  for (int v = 0; v < datum->slope_count; v++) {
    PetscScalar slopes[9] = {0};
    if (StenfitFieldReads(field, derivation->variables.arguments[v]))
      PetscCall(Difference(field, quadrature->moment, StenfitSiteOf(&point), derivation->variables.arguments[v],
                           derivation->steps[v], values, slopes));
    for (PetscInt c = 0; c < field->components; c++) datum->components[c][1 + v][element] = slopes[c];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zero at the points that are in order. Times zero, a number is zero unless it is not finite. */
STENFIT_WIDE static bool FindFlaws(const StenfitField *field, const StenfitDatum *datum, int count,
                                   StenfitSamples *flaws)
{
  const PetscReal least = field->is_nonnegative ? 0 : -INFINITY, *first = (const PetscReal *)datum->components[0];
  PetscReal *own = (PetscReal *)flaws, sum = 0;

  STENFIT_EACH (k, STENFIT_MOST_POINTS) own[k] = first[k] < least ? 1 : 0;
  for (PetscInt c = 0; c < field->components; c++)
    for (int order = 0; order <= datum->slope_count; order++) *flaws += 0 * datum->components[c][order];
  for (int k = 0; k < count; k++) sum += own[k];
  return sum != 0;
}

PetscErrorCode StenfitQuadratureSample(StenfitQuadrature *quadrature, const StenfitField *field, StenfitDatum *datum)
{
  const bool is_even = !(field->varies & ~STENFIT_VARIES_TIME);
  const bool runs = !is_even && field->run && !(field->jumps & STENFIT_VARIES_UNKNOWNS);
  StenfitVariables variables = quadrature->derivation.variables;
  StenfitSamples flaws;

  PetscFunctionBegin;
  datum->slope_count = variables.count = StenfitFieldReadsAny(field, &variables) ? variables.count : 0;
  for (PetscInt c = 0; c < field->components; c++) {
    datum->components[c][0] = (field->varies ? 0 : field->constant[c]) - (StenfitSamples){0};
    for (int v = 1; v <= datum->slope_count; v++) datum->components[c][v] = (StenfitSamples){0};
  }
  if (!field->varies) PetscFunctionReturn(PETSC_SUCCESS);
  if (runs) {
    NeedArguments(quadrature, field);
    PetscCall(field->run(&(StenfitPoints){quadrature->count, quadrature->arguments, quadrature->columns}, &variables,
                         datum, field->context));
    if (!FindFlaws(field, datum, quadrature->count, &flaws)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int k = 0; k < (is_even ? 1 : quadrature->count); k++)
    if (!runs || flaws[k] != 0) PetscCall(SampleAlone(quadrature, field, k, datum));
  for (PetscInt c = 0; is_even && c < field->components; c++)
    datum->components[c][0] = datum->components[c][0][0] - (StenfitSamples){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
