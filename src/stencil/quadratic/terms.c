#include "terms.h"

/* The fields of a term, and what it adds to. */
typedef struct {
  const StenfitTransport *transport;
  StenfitQuadrature *quadrature;
  int dim;
  StenfitDatum data[2];
  StenfitIntegrand *integrands;
} Term;

static inline void Add(bool *has, StenfitSamples *sum, const StenfitSamples *more)
{
  *sum = *has ? *sum + *more : *more;
  *has = true;
}

/* ---- The kernels. `order` is 0 for the integrand, and else 1 more than the variable of a derivative. ---- */

static void Diffusion(const Term *term, int order, StenfitIntegrand *integrand)
{
  const int size = term->transport->diffusion[term->quadrature->label]->components == 1 ? 1 : term->dim;

  integrand->has_diffusion = true, integrand->is_isotropic = size == 1;
  for (int a = 0; a < size; a++)
    for (int b = 0; b < size; b++) integrand->diffusion[a][b] = term->data->components[a * size + b][order];
}

static void Convection(const Term *term, int order, StenfitIntegrand *integrand)
{
  integrand->has_velocity = true;
  for (int axis = 0; axis < term->dim; axis++) integrand->velocity[axis] = term->data->components[axis][order];
}

static void Outflow(const Term *term, int order, StenfitIntegrand *integrand)
{
  for (int axis = 0; axis < term->dim; axis++) {
    const StenfitSamples across = term->data->components[axis][order] * term->quadrature->normal[axis];
    Add(&integrand->has_outflow, &integrand->outflow, &across);
  }
}

/* A reaction, or the transfer through a boundary or a contact. */
static void Decay(const Term *term, int order, StenfitIntegrand *integrand)
{
  Add(&integrand->has_rate, &integrand->rate, &term->data->components[0][order]);
}

/* A source, or a flux through a boundary. */
static void Supply(const Term *term, int order, StenfitIntegrand *integrand)
{
  Add(&integrand->has_gain, &integrand->gain, &term->data->components[0][order]);
}

/* Transfer times the ambient value. */
static void Ambient(const Term *term, int order, StenfitIntegrand *integrand)
{
  for (int k = 0; k < 2; k++) {
    if (order > term->data[k].slope_count) continue;
    const StenfitSamples product = term->data[k].components[0][order] * term->data[!k].components[0][0];
    Add(&integrand->has_gain, &integrand->gain, &product);
  }
}

/* ---- Their table ---- */

typedef enum { NONE, DIFFUSION, VELOCITY, REACTION, SOURCE, OPEN_VELOCITY, FLUX, TRANSFER, AMBIENT, CONTACT } Datum;

enum { LUMPED = STENFIT_ALL_TERMS | STENFIT_LUMPED_TERMS };

static const struct StenfitKernel {
  void (*add)(const Term *term, int order, StenfitIntegrand *integrand);
  Datum data[2];
  unsigned sets;
  bool is_on_facets;
  bool is_load; /* only its derivatives are wanted */
} kernels[] = {
    {Diffusion, {DIFFUSION}, .sets = STENFIT_ALL_TERMS},
    {Convection, {VELOCITY}, .sets = STENFIT_ALL_TERMS},
    {Decay, {REACTION}, .sets = LUMPED},
    {Supply, {SOURCE}, LUMPED, .is_load = true},
    {Outflow, {OPEN_VELOCITY}, STENFIT_ALL_TERMS, .is_on_facets = true},
    {Decay, {TRANSFER}, LUMPED, .is_on_facets = true},
    {Supply, {FLUX}, LUMPED, .is_on_facets = true, .is_load = true},
    {Ambient, {TRANSFER, AMBIENT}, LUMPED, .is_on_facets = true, .is_load = true},
    {Decay, {CONTACT}, STENFIT_CONTACT_TERMS, .is_on_facets = true},
};

static const StenfitField *FieldOf(const StenfitTransport *transport, Datum datum, PetscInt label, PetscInt facet_label)
{
  switch (datum) {
  case DIFFUSION: return transport->diffusion[label];
  case VELOCITY: return transport->has_velocity ? transport->velocity[label] : NULL;
  case REACTION: return transport->reaction ? transport->reaction[label] : NULL;
  case SOURCE: return transport->source ? transport->source[label] : NULL;
  case OPEN_VELOCITY:
    return transport->has_velocity && StenfitTransportCrosses(transport, facet_label) ? transport->velocity[label]
                                                                                      : NULL;
  case FLUX: return StenfitTransportCondition(transport, facet_label).flux;
  case TRANSFER: return StenfitTransportCondition(transport, facet_label).transfer;
  case AMBIENT: return StenfitTransportCondition(transport, facet_label).ambient;
  case CONTACT: return transport->contact[facet_label];
  default: return NULL;
  }
}

/* Finds the fields of a kernel, and returns whether it has anything to add. */
static bool Bind(const StenfitTransport *transport, StenfitTermSet set, const StenfitFacet *element,
                 const struct StenfitKernel *kernel, const StenfitField *fields[2])
{
  const StenfitVariables *variables = &transport->derivation.variables;
  const PetscInt label = StenfitSimplexLabel(transport->stencil->space, element->simplex);

  if (kernel->is_on_facets != (element->opposite >= 0) || !(kernel->sets & set)) return false;
  for (int k = 0; k < 2; k++) {
    fields[k] = FieldOf(transport, kernel->data[k], label, element->label);
    if (kernel->data[k] && !fields[k]) return false;
  }
  return !(kernel->is_load || transport->moment.is_by_peer || (set == STENFIT_LUMPED_TERMS && variables->count)) ||
         StenfitFieldReadsAny(fields[0], variables) || StenfitFieldReadsAny(fields[1], variables);
}

bool StenfitTermsBind(StenfitTermList *terms, const StenfitFacet *element)
{
  const PetscInt label = StenfitSimplexLabel(terms->transport->stencil->space, element->simplex);
  const PetscInt facet_label = element->opposite < 0 ? -1 : element->label;

  _Static_assert(PETSC_STATIC_ARRAY_LENGTH(kernels) <= STENFIT_MOST_KERNELS, "the list must have room for all");
  if (terms->is_bound && label == terms->label && facet_label == terms->facet_label) return terms->count;
  terms->is_bound = true, terms->label = label, terms->facet_label = facet_label, terms->count = 0;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kernels); k++)
    if (Bind(terms->transport, terms->set, element, &kernels[k], terms->items[terms->count].fields))
      terms->items[terms->count++].kernel = &kernels[k];
  return terms->count;
}

/* A diffusion that is not valid is evaluated once more, for the fault. */
static PetscErrorCode CheckDiffusion(const Term *term)
{
  StenfitQuadrature *quadrature = term->quadrature;
  const StenfitField *field = term->transport->diffusion[quadrature->label];
  StenfitMaterial material;
  StenfitAbscissa point;
  PetscScalar values[9];

  PetscFunctionBegin;
  for (int k = 0; k < (field->varies ? quadrature->count : 1); k++) {
    if (field->components == 1 && term->data->components[0][0][k] > 0) continue;
    for (PetscInt c = 0; c < field->components; c++) values[c] = term->data->components[c][0][k];
    if (StenfitTransportAdmits(term->transport, quadrature->label, values)) continue;
    StenfitQuadratureIsolate(quadrature, k, &point);
    PetscCall(StenfitTransportEvaluate(term->transport, quadrature->label, StenfitSiteOf(&point), &material));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTermsEvaluate(const StenfitTermList *terms, StenfitQuadrature *quadrature,
                                    StenfitIntegrand integrands[])
{
  const StenfitTransport *transport = terms->transport;
  Term term; /* its data are large */

  PetscFunctionBegin;
  term.transport = transport, term.quadrature = quadrature, term.dim = quadrature->space->dim;
  for (int order = 0; order <= quadrature->derivation.variables.count; order++)
    memset(&integrands[order], 0, offsetof(StenfitIntegrand, diffusion));
  for (int item = 0; item < terms->count; item++) {
    const struct StenfitKernel *kernel = terms->items[item].kernel;
    const StenfitField *const *fields = terms->items[item].fields;
    int slope_count = 0;
    /* A jump in u is spread over what u changes by in a cell, or else Newton's method could not see it between the
       points. */
    quadrature->moment.blur =
        PetscMax(transport->moment.blur, kernel->sets != STENFIT_ALL_TERMS ? 0 : transport->cell_rise);
    for (int k = 0; k < 2 && fields[k]; k++) {
      PetscCall(StenfitQuadratureSample(quadrature, fields[k], &term.data[k]));
      slope_count = PetscMax(slope_count, term.data[k].slope_count);
    }
    if (fields[0] && kernel->data[0] == DIFFUSION) PetscCall(CheckDiffusion(&term));
    for (int order = kernel->is_load; order <= slope_count; order++) kernel->add(&term, order, &integrands[order]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

STENFIT_WIDE static void SumFlux(StenfitQuadrature *quadrature, const StenfitIntegrand *integrand,
                                 const StenfitSamples *u, StenfitSamples flux[3])
{
  const int dim = quadrature->space->dim;
  StenfitSamples gradient[3];

  if (integrand->has_diffusion) StenfitQuadratureGradient(quadrature, StenfitQuadratureSolution(quadrature), gradient);
  for (int axis = 0; axis < dim; axis++) {
    if (!integrand->has_diffusion) flux[axis] = (StenfitSamples){0};
    else if (integrand->is_isotropic) flux[axis] = integrand->diffusion[0][0] * gradient[axis];
    else StenfitSamplesDot(dim, integrand->diffusion[axis], gradient, &flux[axis]);
    if (integrand->has_velocity) flux[axis] -= integrand->velocity[axis] * *u;
  }
}

void StenfitIntegrandFlux(StenfitQuadrature *quadrature, const StenfitIntegrand *integrand, const StenfitSamples *u,
                          StenfitSamples flux[3])
{
  SumFlux(quadrature, integrand, u, flux);
}
