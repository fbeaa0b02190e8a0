/* The equation at each vertex, with every derivative from one polynomial fit:

       -A : hessian(u) - (div A) . grad u + div(v u).

   At a boundary vertex the fit takes the normal derivative as a datum, so the equation still holds there. */
#include "transport.h"

/* Above degree 2 the rows next to an open inlet are lopsided too, and get this share of upwinding. */
static const PetscReal share_near_inlet = 0.3;
/* Strength of the filter that damps rough modes under convection, in units of |v| / h. */
static const PetscReal filter_strength = 3;

static PetscErrorCode SetUp(StenfitStencil stencil)
{
  PetscFunctionBegin;
  PetscCall(StenfitStencilFitNormals(stencil));
  PetscCall(StenfitStencilSelectGuarded(stencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(StenfitTransport *transport)
{
  StenfitStencil stencil = transport->stencil;
  const bool is_revolved = stencil->mesh->system != STENFIT_CARTESIAN;

  PetscFunctionBegin;
  if (transport->has_tensor || is_revolved) PetscCall(StenfitStencilNeedWeights(stencil, STENFIT_FLUX_HESSIAN));
  if (transport->has_tensor || transport->has_velocity || transport->diffusion_varies || is_revolved)
    PetscCall(StenfitStencilNeedWeights(stencil, STENFIT_GRADIENT));
  if (transport->has_velocity) PetscCall(StenfitStencilNeedWeights(stencil, STENFIT_FILTER));
  PetscCall(StenfitConvectionFindEdges(transport));
  PetscCall(StenfitTransportSampleNodes(transport));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row's own view of its neighbourhood. */
typedef struct {
  StenfitStencil stencil;
  PetscInt vertex, count, dim;
  const PetscInt *neighbors;
  const PetscReal *gradient; /* dim runs of weights, if they are fitted */
  PetscReal *weights;        /* of the differences, per unit volume */
} Site;

static PetscErrorCode Enter(StenfitTransport *transport, PetscInt vertex, Site *site)
{
  StenfitStencil stencil = transport->stencil;
  const StenfitWeights *gradient = &stencil->weights[STENFIT_GRADIENT];
  const PetscInt count = stencil->rows[vertex].count;

  PetscFunctionBegin;
  PetscCall(StenfitReserve(8 * count + 1, sizeof(PetscReal), &transport->work_capacity, &transport->work));
  *site = (Site){stencil,
                 vertex,
                 count,
                 stencil->mesh->dim,
                 stencil->neighbors + stencil->rows[vertex].start,
                 gradient->values ? StenfitWeightsAt(stencil, gradient, vertex, 0) : NULL,
                 transport->work};
  PetscCall(PetscArrayzero(site->weights, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* direction . (neighbour j's weights in the gradient). */
static inline PetscReal Along(const Site *site, PetscInt j, const PetscReal direction[3])
{
  PetscReal sum = 0;

  for (PetscInt a = 0; a < site->dim; a++) sum += direction[a] * site->gradient[a * site->count + j];
  return sum;
}

static void AddSlope(const Site *site, PetscReal factor, const PetscReal direction[3])
{
  for (PetscInt j = 0; j < site->count; j++) site->weights[j] += factor * Along(site, j, direction);
}

/* Adds -A : hessian. Returns false if the neighbourhood cannot give a derivative that A needs. */
static bool AddCurvature(const Site *site, const StenfitMaterial *material)
{
  const StenfitWeights *table =
      &site->stencil->weights[material->is_isotropic ? STENFIT_FLUX_LAPLACIAN : STENFIT_FLUX_HESSIAN];
  bool is_exact = true;
  int entry = 0;

  for (PetscInt a = 0; a < (material->is_isotropic ? 1 : site->dim); a++)
    for (PetscInt b = 0; b <= a; b++, entry++) {
      const PetscReal factor = material->diffusion[a][b] + (a == b ? 0 : material->diffusion[b][a]);
      const PetscReal *weights = StenfitWeightsAt(site->stencil, table, site->vertex, entry);
      is_exact = is_exact && (factor == 0 || (table->exact[site->vertex] >> entry & 1));
      for (PetscInt j = 0; j < site->count; j++) site->weights[j] -= factor * weights[j];
    }
  return is_exact;
}

/* The curvature weights leave a multiple of du/dn over. With S = sum area n over the patches and Q the flux through
   them, du/dn = (Q / |S| - tangential part of the conormal . grad u) / (n . A n). Returns the factor of -Q. */
static PetscReal AddBoundary(const Site *site, const StenfitMaterial *material)
{
  PetscReal normal[3], conormal[3], offset[3], left_over = 0;

  if (!StenfitStencilBoundaryArea(site->stencil, site->vertex, normal)) return 0;
  const PetscReal area = Normalize(normal);
  StenfitConormal(material, normal, conormal);
  const PetscReal across = Dot(conormal, normal);
  if (!(across > 0)) return 0;
  for (PetscInt j = 0; j < site->count; j++) {
    StenfitMeshOffset(site->stencil->mesh, site->vertex, site->neighbors[j], offset);
    left_over += site->weights[j] * Dot(offset, normal);
  }
  AddScaled(-across, normal, conormal);
  if (!material->is_isotropic) AddSlope(site, left_over / across, conormal);
  return left_over / (across * area);
}

static void AddDrift(const StenfitTransport *transport, const Site *site)
{
  const StenfitMaterial *own = &transport->nodal[site->vertex];
  PetscReal divergence[3] = {0};

  for (PetscInt j = 0; j < site->count; j++)
    for (PetscInt a = 0; a < site->dim; a++)
      for (PetscInt b = 0; b < site->dim; b++)
        divergence[b] += site->gradient[a * site->count + j] *
                         (transport->nodal[site->neighbors[j]].diffusion[a][b] - own->diffusion[a][b]);
  AddSlope(site, -1, divergence);
}

/* The share of plain upwinding, which sets in between cell Peclet numbers of 1 and 2. It is needed where the fit would
   reach across an outlet's unresolved boundary layer, and along a loose edge, where one-sided fits let modes grow. */
static PetscReal LayerShare(const StenfitTransport *transport, const Site *site, PetscReal peclet)
{
  PetscReal share = transport->edges[site->vertex] >= STENFIT_OPEN_WALL;

  if (peclet <= 1) return 0;
  for (PetscInt j = 0; j < site->count; j++) {
    const uint8_t edge = transport->edges[site->neighbors[j]];
    if (edge == STENFIT_DIRICHLET_OUTLET) share = 1;
    if (edge >= STENFIT_OPEN_WALL && site->stencil->degree > 2) share = PetscMax(share, share_near_inlet);
  }
  return share * PetscMin(peclet - 1, 1);
}

/* Adds `share` of v . grad u from non-negative weights on the upstream side. */
static PetscErrorCode AddUpwind(StenfitTransport *transport, const Site *site, PetscReal share)
{
  StenfitPositiveFit fit = {.dim = (int)site->dim, .count = (int)site->count, .weights = site->weights + site->count};
  PetscReal *offsets = site->weights + 2 * site->count;
  char *workspace;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < site->count; j++)
    StenfitMeshOffset(site->stencil->mesh, site->vertex, site->neighbors[j], offsets + j * site->dim);
  fit.offsets = offsets;
  (void)StenfitStencilBoundaryArea(site->stencil, site->vertex, fit.conormal);
  AddScaled(-1, StenfitTransportNode(transport, site->vertex)->velocity, fit.drift);
  PetscCall(PetscMalloc1(StenfitPositiveFitWorkspace(fit.count), &workspace));
  StenfitPositiveFitRun(&fit, workspace);
  PetscCall(PetscFree(workspace));
  for (PetscInt j = 0; j < site->count; j++) site->weights[j] -= share * fit.weights[j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds div(v u) = sum g_j . v_j (u_j - u_i) + u_i div v, and a filter that is zero on polynomials of the degree.
 *divergence is the factor of u_i. */
static PetscErrorCode AddConvection(StenfitTransport *transport, const Site *site, PetscReal *divergence)
{
  const StenfitMaterial *own = StenfitTransportNode(transport, site->vertex);
  const PetscReal *filter = StenfitWeightsAt(site->stencil, &site->stencil->weights[STENFIT_FILTER], site->vertex, 0);
  PetscReal crossing_rate = 0, diffusion_rate = DBL_MIN, filter_size = DBL_MIN;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < site->count; j++) {
    crossing_rate += PetscAbsReal(Along(site, j, own->velocity));
    diffusion_rate += PetscAbsReal(site->weights[j]);
    filter_size += PetscAbsReal(filter[j]);
  }
  const PetscReal peclet = 2 * (PetscReal)site->dim * crossing_rate / diffusion_rate,
                  layer = LayerShare(transport, site, peclet);
  const PetscReal damping = filter_strength * crossing_rate / filter_size / (1 + 1 / peclet);
  for (PetscInt j = 0; j < site->count; j++) {
    const PetscReal *velocity =
        transport->is_nondivergence ? own->velocity : StenfitTransportNode(transport, site->neighbors[j])->velocity;
    site->weights[j] += (1 - layer) * (Along(site, j, velocity) - damping * filter[j]);
    *divergence += Along(site, j, velocity) - Along(site, j, own->velocity);
  }
  if (layer > 0) PetscCall(AddUpwind(transport, site, layer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Row(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  StenfitStencil stencil = transport->stencil;
  const StenfitMaterial *material = StenfitTransportNode(transport, vertex);
  const PetscReal volume = stencil->mesh->local.volumes[vertex];
  const bool is_revolved = stencil->mesh->system != STENFIT_CARTESIAN;
  StenfitRadialTerms radial;
  Site site;

  PetscFunctionBegin;
  PetscCall(Enter(transport, vertex, &site));
  if (is_revolved) PetscCall(StenfitTransportRevolve(transport, vertex, material, &radial));
  PetscReal divergence = is_revolved ? radial.divergence : 0;
  if (!AddCurvature(&site, is_revolved ? &radial.material : material)) {
    if (!transport->is_dirichlet || !transport->is_dirichlet[vertex])
      StenfitFaultSet(transport->moment.fault, PETSC_ERR_USER_INPUT,
                      "the points near %s are too few, or too nearly in a line or plane, to give second derivatives; "
                      "refine there, raise -stencil_neighbors or use -stencil_type conservative",
                      StenfitMeshWhere(stencil->mesh, vertex).text);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  row->flux_weight = volume * AddBoundary(&site, material);
  if (is_revolved) AddSlope(&site, -1, radial.drift);
  if (transport->diffusion_varies && !transport->is_nondivergence) AddDrift(transport, &site);
  if (transport->has_velocity) PetscCall(AddConvection(transport, &site, &divergence));
  StenfitRowAddStencil(row, stencil, vertex, volume, site.weights);
  StenfitRowAdd(row, vertex, volume * divergence);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The filter's strength and the tangential part of an anisotropic boundary flux are held fixed. */
static PetscErrorCode Tangent(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  const PetscReal volume = transport->stencil->mesh->local.volumes[vertex];
  const StenfitMaterial *rates = transport->nodal_rate;
  const PetscScalar *u = transport->moment.u;
  StenfitRadialTerms radial = {.material = rates[vertex]};
  PetscReal slope[3] = {0};
  Site site;

  PetscFunctionBegin;
  PetscCall(Enter(transport, vertex, &site));
  if (transport->stencil->mesh->system != STENFIT_CARTESIAN)
    PetscCall(StenfitTransportRevolve(transport, vertex, &rates[vertex], &radial));
  (void)AddCurvature(&site, &radial.material);
  AddSlope(&site, -1, radial.drift);
  for (PetscInt j = 0; j < site.count; j++) {
    const PetscScalar difference = u[site.neighbors[j]] - u[vertex];
    StenfitRowAdd(row, vertex, volume * site.weights[j] * difference);
    for (PetscInt a = 0; a < site.dim; a++) slope[a] += site.gradient[a * site.count + j] * difference;
  }
  if (transport->is_nondivergence) StenfitRowAdd(row, vertex, volume * Dot(rates[vertex].velocity, slope));
  for (PetscInt j = 0; !transport->is_nondivergence && j < site.count; j++)
    for (int own = 0; own < 2; own++) {
      const PetscInt column = own ? vertex : site.neighbors[j];
      PetscReal flux[3];
      for (int a = 0; a < 3; a++)
        flux[a] = rates[column].velocity[a] * u[column] - Dot(rates[column].diffusion[a], slope);
      StenfitRowAdd(row, column, (own ? -volume : volume) * Along(&site, j, flux));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const StenfitScheme StenfitTaylor = {.name = STENFITTAYLOR,
                                     .least_degree = 2,
                                     .most_degree = STENFIT_FIT_MAX_DEGREE,
                                     .can_revolve = true,
                                     .is_polynomial = true,
                                     .set_up = SetUp,
                                     .prepare = Prepare,
                                     .row = Row,
                                     .tangent = Tangent};
