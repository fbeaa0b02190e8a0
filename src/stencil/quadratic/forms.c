#include "forms.h"

/* What the row of the corner i has of a function f at one point, beside -own_i f_i lambda_i:

       (diffusion grad f - velocity f) . grad lambda_i + (slope . grad f + rate f) lambda_i. */
typedef struct {
  StenfitIntegrand *base; /* for the diffusion and the velocity */
  bool has_slope, has_rate, has_own;
  StenfitSamples slope[3], rate, own[STENFIT_SIMPLEX_CORNERS];
} Operator;

typedef struct {
  StenfitCoefficients rows[STENFIT_SIMPLEX_CORNERS];
  StenfitSamples drift[STENFIT_SIMPLEX_CORNERS];
} Batch;

STENFIT_INLINE void MakeTensor(int dim, StenfitIntegrand *integrand)
{
  const StenfitSamples scalar = integrand->has_diffusion ? integrand->diffusion[0][0] : (StenfitSamples){0};

  if (integrand->has_diffusion && !integrand->is_isotropic) return;
  for (int a = 0; a < dim; a++)
    for (int b = 0; b < dim; b++) integrand->diffusion[a][b] = a == b ? scalar : (StenfitSamples){0};
  integrand->has_diffusion = true, integrand->is_isotropic = false;
}

/* The chain rule: adds what a variable changes through the data. `axis` is that of a gradient, or -1 for a value. */
STENFIT_INLINE void AddChange(StenfitQuadrature *quadrature, const StenfitIntegrand *change, int axis, Operator *sum)
{
  const int dim = quadrature->space->dim;
  const StenfitCoefficients *solution = StenfitQuadratureSolution(quadrature);
  StenfitIntegrand *base = sum->base;
  StenfitSamples u, flux[3], loss = {0}, lumped = {0};

  StenfitQuadratureRise(quadrature, solution, &u);
  u += solution->hats[0];
  if (change->has_diffusion || change->has_velocity) {
    StenfitIntegrandFlux(quadrature, change, &u, flux);
    if (axis >= 0) MakeTensor(dim, base);
    for (int a = 0; a < dim; a++)
      if (axis >= 0) base->diffusion[a][axis] += flux[a];
      else base->velocity[a] = base->has_velocity ? base->velocity[a] - flux[a] : -flux[a];
    base->has_velocity |= axis < 0;
  }
  if (!change->has_outflow && !change->has_rate && !change->has_gain) return;
  if (change->has_gain) loss = lumped = -change->gain;
  if (change->has_rate) loss += change->rate * u;
  if (change->has_outflow) loss += change->outflow * u;
  for (int a = 0; axis >= 0 && !sum->has_slope && a < dim; a++) sum->slope[a] = (StenfitSamples){0};
  *(axis < 0 ? &sum->has_rate : &sum->has_slope) = true;
  *(axis < 0 ? &sum->rate : &sum->slope[axis]) += loss;
  for (int i = 0; !quadrature->moment.is_by_peer && i < quadrature->test_count; i++) {
    const StenfitSamples own = change->has_rate ? lumped + change->rate * solution->hats[i] : lumped;
    sum->own[i] = sum->has_own ? sum->own[i] + own : own;
  }
  sum->has_own |= !quadrature->moment.is_by_peer;
}

/* A bubble is 4 lambda_a lambda_b, so its entry follows from those that the two hats have at the point. */
STENFIT_INLINE void Accumulate(int dim, const StenfitQuadrature *quadrature, const Operator *sum, Batch *batch)
{
  const StenfitIntegrand *base = sum->base;
  const PetscReal *hats = quadrature->hats;

  for (int i = 0; i < quadrature->test_count; i++) {
    const StenfitSamples *test = quadrature->gradients[i], share = hats[i] * quadrature->weight;
    StenfitSamples direction[3], value = share * sum->rate, entries[STENFIT_SIMPLEX_CORNERS], carried;
    StenfitCoefficients *row = &batch->rows[i];
    if (base->has_velocity) {
      StenfitSamplesDot(dim, base->velocity, test, &carried);
      value -= quadrature->weight * carried;
    }
    for (int b = 0; b < dim; b++) {
      direction[b] = !base->has_diffusion
                         ? (StenfitSamples){0}
                         : base->diffusion[0][base->is_isotropic ? 0 : b] * test[base->is_isotropic * b];
      for (int a = 1; base->has_diffusion && !base->is_isotropic && a < dim; a++)
        direction[b] += base->diffusion[a][b] * test[a];
      direction[b] *= quadrature->weight;
      if (sum->has_slope) direction[b] += share * sum->slope[b];
    }
#pragma GCC unroll 4
    for (int a = 0; a <= dim; a++) {
      const StenfitSamples half = hats[a] / 2 * value;
      StenfitSamplesDot(dim, direction, quadrature->gradients[a], &entries[a]);
      entries[a] += half;
      row->hats[a] += entries[a] + half;
#pragma GCC unroll 3
      for (int b = 0; b < a; b++)
        row->bubbles[StenfitEdgeBetween(a, b)] += 4 * hats[a] * entries[b] + 4 * hats[b] * entries[a];
    }
    if (sum->has_own) row->hats[i] -= share * sum->own[i];
  }
}

static int AxisOf(const StenfitSpace *space, int argument)
{
  for (int axis = 0; axis < space->dim && argument >= STENFIT_BOX_FIELD; axis++)
    if ((argument - STENFIT_BOX_FIELD) % 4 == 1 + space->mesh->input.frame.axis[axis]) return axis;
  return -1;
}

STENFIT_WIDE static void AddPoint(StenfitQuadrature *quadrature, StenfitIntegrand integrands[], Batch *batch)
{
  const StenfitVariables *variables = &quadrature->derivation.variables;
  const int dim = quadrature->space->dim;
  StenfitIntegrand *base = integrands;
  StenfitSamples carried;
  Operator sum;

  if (quadrature->moment.is_by_peer) memset(base, 0, offsetof(StenfitIntegrand, diffusion));
  sum.base = base, sum.has_slope = false, sum.has_own = base->has_rate;
  sum.rate = base->has_rate ? base->rate : (StenfitSamples){0};
  if (base->has_outflow) sum.rate += base->outflow;
  for (int i = 0; base->has_rate && i < quadrature->test_count; i++) sum.own[i] = base->rate;
  for (int i = 0; base->has_velocity && i < quadrature->test_count; i++) {
    StenfitSamplesDot(dim, base->velocity, quadrature->gradients[i], &carried);
    batch->drift[i] += 1.0 / (dim + 1) * quadrature->weight * carried;
  }
  for (int v = 0; v < variables->count; v++)
    AddChange(quadrature, &integrands[1 + v], AxisOf(quadrature->space, variables->arguments[v]), &sum);
  if (dim == 3) Accumulate(3, quadrature, &sum, batch);
  else if (dim == 2) Accumulate(2, quadrature, &sum, batch);
  else Accumulate(1, quadrature, &sum, batch);
}

static PetscErrorCode Integrate(const StenfitForms *forms, StenfitQuadrature *quadrature, Batch *batch)
{
  StenfitIntegrand integrands[1 + STENFIT_MOST_VARIABLES];

  PetscFunctionBegin;
  memset(batch->rows, 0, quadrature->test_count * sizeof(*batch->rows));
  memset(batch->drift, 0, sizeof(batch->drift));
  for (int point = 0; point < quadrature->point_count; point++) {
    StenfitQuadratureSetPoint(quadrature, point);
    PetscCall(forms->integrand(forms->context, quadrature, integrands));
    AddPoint(quadrature, integrands, batch);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

STENFIT_INLINE void ExtractForm(const StenfitCoefficients *all, int k, StenfitForm *form)
{
#pragma GCC unroll 4
  for (int c = 0; c < STENFIT_SIMPLEX_CORNERS; c++) form->hats[c] = ((const PetscReal *)&all->hats[c])[k];
#pragma GCC unroll 6
  for (int e = 0; e < STENFIT_SIMPLEX_EDGES; e++) form->bubbles[e] = ((const PetscReal *)&all->bubbles[e])[k];
}

static void Extract(const StenfitQuadrature *quadrature, const Batch *batch, int k, StenfitContribution *contribution)
{
  for (int i = 0; i < quadrature->test_count; i++) {
    ExtractForm(&batch->rows[i], k, &contribution->rows[i]);
    contribution->drift[i] = ((const PetscReal *)&batch->drift[i])[k];
  }
}

/* Keeps the loaded cells, each until its last owned corner. */
static PetscErrorCode Keep(StenfitForms *forms, StenfitQuadrature *quadrature)
{
  const PetscInt owned = forms->space->mesh->local.owned;
  Batch batch;

  PetscFunctionBegin;
  PetscCall(Integrate(forms, quadrature, &batch));
  PetscCall(StenfitReserve(forms->count + quadrature->count, sizeof(*forms->kept), &forms->capacity, &forms->kept));
  for (int k = 0; k < quadrature->count; k++) {
    const PetscInt slot = forms->free ? forms->free : ++forms->count;
    struct StenfitKeptCell *kept = &forms->kept[slot - 1];
    PetscInt last = forms->vertex;
    for (int c = 0; c < quadrature->test_count; c++)
      last = quadrature->vertices[c][k] < owned ? PetscMax(last, quadrature->vertices[c][k]) : last;
    if (forms->free) forms->free = kept->next;
    Extract(quadrature, &batch, k, &kept->contribution);
    kept->simplex = quadrature->elements[k].simplex, kept->next = forms->due[last];
    forms->slots[kept->simplex] = forms->due[last] = slot;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Release(StenfitForms *forms, PetscInt vertex)
{
  for (PetscInt slot; (slot = forms->due[vertex]);) {
    struct StenfitKeptCell *kept = &forms->kept[slot - 1];
    forms->slots[kept->simplex] = 0;
    forms->due[vertex] = kept->next, kept->next = forms->free, forms->free = slot;
  }
}

/* A batch has what the vertex lacks of one material, and then the cells of that material which follow. */
static PetscErrorCode Visit(StenfitForms *forms, PetscInt vertex)
{
  const StenfitSpace *space = forms->space;
  const PetscInt *place = space->places + space->place_start[vertex],
                 *end = space->places + space->place_start[vertex + 1];

  PetscFunctionBegin;
  if (!forms->slots)
    PetscCall(PetscCalloc2(space->simplex_count, &forms->slots, space->mesh->local.owned, &forms->due));
  while (forms->vertex < vertex) Release(forms, forms->vertex++);
  forms->vertex = vertex;
  for (; place < end; place++) {
    PetscInt simplex = *place / STENFIT_SIMPLEX_CORNERS;
    if (PetscLikely(forms->slots[simplex])) continue;
    StenfitQuadrature *quadrature = StenfitQuadratureBegin(space, &forms->moment, &forms->derivation);
    const PetscInt label = StenfitSimplexLabel(space, simplex), most = (end - place) + 4 * STENFIT_MOST_POINTS;
    int count = 0;
    for (PetscInt k = 0; k < most && count < STENFIT_MOST_POINTS; k++) {
      simplex = k < end - place ? place[k] / STENFIT_SIMPLEX_CORNERS : simplex + 1;
      if (simplex == space->simplex_count) break;
      if (!forms->slots[simplex] && StenfitSimplexLabel(space, simplex) == label)
        quadrature->elements[count++] = (StenfitFacet){.simplex = simplex, .opposite = -1};
    }
    StenfitQuadratureLoad(quadrature, count);
    PetscCall(Keep(forms, quadrature));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

STENFIT_INLINE void AddCells(int dim, const StenfitForms *forms, PetscInt vertex, PetscInt only_label, StenfitSum *sum,
                             StenfitRow *flows, StenfitRow *row)
{
  const StenfitSpace space = *forms->space;
  StenfitRow hats = *row, edges = sum->edges;

  for (PetscInt k = space.place_start[vertex], end = space.place_start[vertex + 1]; k < end; k++) {
    const size_t index = (size_t)space.places[k] / STENFIT_SIMPLEX_CORNERS;
    const int own = (int)((size_t)space.places[k] % STENFIT_SIMPLEX_CORNERS);
    const StenfitContribution *contribution = &forms->kept[forms->slots[index] - 1].contribution;
    const StenfitSimplex simplex = space.simplices[index];
    if (only_label && only_label != (PetscInt)simplex.label + 1) continue;
    StenfitFormAdd(dim, space.nodes, &simplex, &contribution->rows[own], &edges, &hats);
    for (int c = 0; flows && c <= dim; c++)
      if (c != own)
        StenfitRowAdd(flows, space.simplices[index].edges[StenfitEdgeBetween(PetscMax(c, own), PetscMin(c, own))],
                      contribution->drift[c] - contribution->drift[own]);
  }
  row->count = hats.count, sum->edges.count = edges.count;
}

PetscErrorCode StenfitFormsAddCells(StenfitForms *forms, PetscInt vertex, PetscInt only_label, StenfitSum *sum,
                                    StenfitRow *flows, StenfitRow *row)
{
  PetscFunctionBegin;
  PetscCall(Visit(forms, vertex));
  if (forms->space->dim == 3) AddCells(3, forms, vertex, only_label, sum, flows, row);
  else if (forms->space->dim == 2) AddCells(2, forms, vertex, only_label, sum, flows, row);
  else AddCells(1, forms, vertex, only_label, sum, flows, row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFormsAddPatch(StenfitForms *forms, PetscInt patch, PetscInt end, PetscReal sign, StenfitSum *sum,
                                    StenfitRow *row)
{
  const StenfitSpace *space = forms->space;
  Batch batch;

  PetscFunctionBegin;
  for (PetscInt f = space->facet_start[patch]; f < space->facet_start[patch + 1]; f++) {
    if (f < forms->first_facet || f >= forms->facet_end) {
      StenfitQuadrature *quadrature = StenfitQuadratureBegin(space, &forms->moment, &forms->derivation);
      forms->facet_end = StenfitQuadratureLoadFacets(quadrature, forms->first_facet = f, space->facet_start[end]);
      PetscCall(Integrate(forms, quadrature, &batch));
      for (int k = 0; k < quadrature->count; k++) Extract(quadrature, &batch, k, &forms->facets[k]);
    }
    const StenfitSimplex simplex = StenfitFacetSimplex(space, &space->facets[f]);
    StenfitForm form = forms->facets[f - forms->first_facet].rows[0];
    for (int c = 0; c < STENFIT_SIMPLEX_CORNERS; c++) form.hats[c] *= sign;
    for (int e = 0; e < STENFIT_SIMPLEX_EDGES; e++) form.bubbles[e] *= sign;
    StenfitSumAdd(sum, &simplex, &form, row);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `owned` is 1 for the corners that are. */
STENFIT_WIDE static void AddOwnedRows(const StenfitQuadrature *quadrature, const StenfitIntegrand *integrand,
                                      const StenfitSamples owned[], StenfitCoefficients *total)
{
  const StenfitSamples value = quadrature->weight * (integrand->has_rate ? integrand->rate : integrand->outflow);
  const PetscReal *hats = quadrature->hats;
  StenfitSamples share = {0};

  for (int i = 0; i < quadrature->test_count; i++) share += hats[i] * owned[i] * value;
  for (int a = 0, e = 0; a < quadrature->test_count; a++) {
    total->hats[a] += hats[a] * (integrand->has_rate ? share - owned[a] * value : share);
    for (int b = 0; b < a; b++) total->bubbles[e++] += 4 * hats[a] * hats[b] * share;
  }
}

PetscErrorCode StenfitFormsAddAll(StenfitForms *forms, StenfitSum *sum, StenfitRow *row)
{
  StenfitQuadrature *quadrature = StenfitQuadratureBegin(forms->space, &forms->moment, NULL);
  StenfitSamples owned[STENFIT_SIMPLEX_CORNERS];
  StenfitIntegrand integrand;
  StenfitForm form;

  PetscFunctionBegin;
  for (PetscInt next = 0; next < forms->space->simplex_count;) {
    StenfitCoefficients total = {0};
    next = StenfitQuadratureLoadCells(quadrature, next);
    StenfitQuadratureFindOwned(quadrature, owned);
    for (int point = 0; point < quadrature->point_count; point++) {
      StenfitQuadratureSetPoint(quadrature, point);
      PetscCall(forms->integrand(forms->context, quadrature, &integrand));
      if (integrand.has_rate || integrand.has_outflow) AddOwnedRows(quadrature, &integrand, owned, &total);
    }
    for (int k = 0; k < quadrature->count; k++) {
      ExtractForm(&total, k, &form);
      StenfitSumAdd(sum, quadrature->simplices[k], &form, row);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFormsReset(StenfitForms *forms)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(forms->slots, forms->due));
  PetscCall(PetscFree(forms->kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}
