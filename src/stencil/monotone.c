/* Non-negative weights for A : hessian(u) + (div A - v) . grad u, on two rings. They depend on the coefficients, so
   they are found at assembly. */
#include "transport.h"

/* A divergence below this share of its terms is the noise of the difference quotient, and would act as a reaction. */
static const PetscReal divergence_noise = 1e-7;

static PetscErrorCode SetUp(StenfitStencil stencil)
{
  PetscFunctionBegin;
  PetscCall(StenfitStencilFitNormals(stencil));
  PetscCall(StenfitStencilSelect(stencil, stencil->mesh->local.owned, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(StenfitTransport *transport)
{
  PetscFunctionBegin;
  if (!transport->uniform) PetscCall(StenfitStencilNeedLinkGradients(transport->stencil));
  PetscCall(StenfitTransportSampleNodes(transport));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* div A and div v, from short one-sided differences along the links, which stay inside the mesh. The bounds need a
   velocity without divergence to give exactly zero, so what is within the differences' error counts as that. */
static PetscErrorCode Divergences(const StenfitTransport *transport, PetscInt vertex, PetscReal of_diffusion[3],
                                  PetscReal *of_velocity)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  const StenfitMaterial *own = StenfitTransportNode(transport, vertex);
  const PetscInt first = local->link_start[vertex];
  const PetscReal step = 0x1p-13;
  PetscReal gradient[3], size = 0, change[3];
  StenfitMaterial material;

  PetscFunctionBegin;
  for (PetscInt l = first; l < local->link_start[vertex + 1] && local->links[l].label == local->links[first].label;
       l++) {
    Widen(mesh->dim, transport->stencil->link_gradients + (size_t)l * mesh->dim, gradient);
    for (int k = 1; k <= 2; k++) {
      const PetscReal factor = (k == 1 ? 2 : -0.5) / step;
      PetscCall(StenfitTransportEvaluate(transport, local->links[l].label,
                                         (StenfitSite){.from = vertex, .to = local->links[l].vertex, .share = k * step},
                                         &material));
      Subtract(material.velocity, own->velocity, change);
      *of_velocity += factor * Dot(gradient, change);
      for (int a = 0; a < 3; a++) {
        Subtract(material.diffusion[a], own->diffusion[a], change);
        AddScaled(factor * gradient[a], change, of_diffusion);
      }
    }
    size += Length(gradient) * (Length(own->velocity) + Length(transport->nodal[local->links[l].vertex].velocity));
  }
  if (PetscAbsReal(*of_velocity) < divergence_noise * size) *of_velocity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MapVector(const StenfitMetric *metric, const PetscReal vector[3], PetscReal mapped[3])
{
  for (int a = 0; a < 3; a++) mapped[a] = Dot(metric->map[a], vector);
}

static PetscErrorCode Row(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  StenfitStencil stencil = transport->stencil;
  const StenfitMaterial *material = StenfitTransportNode(transport, vertex);
  const StenfitSearch *near = &transport->search;
  const PetscInt dim = stencil->mesh->dim, count = stencil->rows[vertex].count;
  const PetscReal volume = stencil->mesh->local.volumes[vertex];
  StenfitPositiveFit fit = {.dim = (int)dim, .count = (int)count};
  PetscReal drift[3] = {0}, divergence = 0, area[3], conormal[3];

  PetscFunctionBegin;
  if (transport->nodal && !transport->uniform && !transport->is_nondivergence)
    PetscCall(Divergences(transport, vertex, drift, &divergence));
  StenfitRadialTerms radial = {.material = *material};
  if (stencil->mesh->system != STENFIT_CARTESIAN)
    PetscCall(StenfitTransportRevolve(transport, vertex, material, &radial));
  AddScaled(1, radial.drift, drift);
  divergence += radial.divergence;
  AddScaled(-1, material->velocity, drift);
  if (!StenfitStencilBoundaryArea(stencil, vertex, area)) Scale(0, area);
  StenfitConormal(material, area, conormal);
  const bool diffuses = Length(conormal) > 0;

  PetscCall(StenfitStencilRecall(stencil, vertex, &transport->search));
  const PetscInt fit_room = (PetscInt)(StenfitPositiveFitWorkspace(fit.count) / sizeof(PetscReal));
  PetscCall(StenfitReserve(fit_room + 4 * count + 3, sizeof(PetscReal), &transport->work_capacity, &transport->work));
  fit.weights = transport->work + fit_room;
  PetscReal *offsets = fit.weights + count;
  for (PetscInt j = 0; j < count; j++) MapVector(&near->metric, near->found[j].offset, offsets + j * dim);
  fit.offsets = offsets;
  MapVector(&near->metric, drift, fit.drift);
  MapVector(&near->metric, diffuses ? conormal : area, fit.conormal);
  for (int a = 0; a < 3; a++) {
    PetscReal half[3];
    StenfitConormal(&radial.material, near->metric.map[a], half);
    MapVector(&near->metric, half, fit.diffusion[a]);
  }
  StenfitPositiveFitRun(&fit, transport->work);

  for (PetscInt j = 0; j < count; j++)
    if (fit.weights[j] > 0) StenfitRowAddDifference(row, vertex, near->found[j].vertex, -volume * fit.weights[j]);
  StenfitRowAdd(row, vertex, volume * divergence);
  row->flux_weight = diffuses ? volume * fit.slope : 0;
  stencil->rows[vertex].flags = fit.exact_degree < 2 ? STENFIT_ROW_LOWERED : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const StenfitScheme StenfitMonotone = {.name = STENFITMONOTONE,
                                       .least_degree = 2,
                                       .most_degree = 2,
                                       .is_monotone = true,
                                       .is_sparse = true,
                                       .can_revolve = true,
                                       .set_up = SetUp,
                                       .prepare = Prepare,
                                       .row = Row,
                                       .tangent = StenfitTwoPointTangent};
