/* The textbook form: the degree-1 gradient of the degree-1 gradient. At the boundary the row gains the difference
   between the flux that the gradient gives and the one that is prescribed. */
#include "transport.h"

static PetscErrorCode SetUp(StenfitStencil stencil)
{
  PetscInt row_count = stencil->mesh->local.owned;

  PetscFunctionBegin;
  PetscCall(StenfitStencilSelect(stencil, row_count, 1));
  for (PetscInt k = 0; k < stencil->neighbor_count; k++) row_count = PetscMax(row_count, stencil->neighbors[k] + 1);
  PetscCall(StenfitStencilSelect(stencil, row_count, 1));
  PetscCall(StenfitStencilNeedWeights(stencil, STENFIT_GRADIENT));
  /* Convection needs these, and they may add ghosts, which must not happen during assembly. */
  PetscCall(StenfitStencilNeedLinkGradients(stencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(StenfitTransport *transport)
{
  PetscFunctionBegin;
  PetscCall(StenfitConvectionPrepare(transport));
  PetscCall(StenfitTransportSampleNodes(transport));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds (diffusion grad u) . direction at a vertex. */
static void AddFlux(const StenfitTransport *transport, const StenfitMaterial *material, PetscInt vertex,
                    const PetscReal direction[3], StenfitRow *row)
{
  StenfitStencil stencil = transport->stencil;
  const StenfitWeights *gradient = &stencil->weights[STENFIT_GRADIENT];
  PetscReal conormal[3];

  StenfitConormal(material, direction, conormal);
  for (int a = 0; a < PetscMin(stencil->mesh->dim, 3); a++)
    StenfitRowAddStencil(row, stencil, vertex, conormal[a], StenfitWeightsAt(stencil, gradient, vertex, a));
  if (gradient->exact[vertex] + 1U != 1U << stencil->mesh->dim)
    StenfitFaultSet(transport->moment.fault, PETSC_ERR_USER_INPUT,
                    "the neighbours of %s are too few, or lie in a line or plane, so they give no full gradient; raise "
                    "-stencil_neighbors",
                    StenfitMeshWhere(stencil->mesh, vertex).text);
}

/* Upwind fluxes through the dual faces or, in a cloud, through the Voronoi faces. Those do not quite close at the
   boundary, so there each flux is taken relative to the vertex's own. */
static PetscErrorCode AddConvection(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const StenfitGeometry *local = &mesh->local;
  const bool is_relative = !mesh->cell_count || transport->is_nondivergence;
  const StenfitMaterial *own = StenfitTransportNode(transport, vertex), *material = own;
  StenfitMaterial scratch;
  PetscReal normal[3];

  PetscFunctionBegin;
  for (PetscInt l = local->link_start[vertex]; l < local->link_start[vertex + 1]; l++) {
    const StenfitLink link = local->links[l];
    if (!transport->is_nondivergence)
      PetscCall(StenfitTransportSample(
          transport, link.label, (StenfitSite){.from = vertex, .to = link.vertex, .share = 0.5}, &scratch, &material));
    Widen(mesh->dim, local->link_normals + (size_t)l * mesh->dim, normal);
    StenfitConvectionAddLink(transport, vertex, link, Dot(material->velocity, normal), row);
    if (is_relative) StenfitRowAdd(row, vertex, -Dot(own->velocity, normal));
  }
  for (PetscInt p = local->patch_start[vertex]; !is_relative && p < local->patch_start[vertex + 1]; p++)
    PetscCall(StenfitConvectionAddPatch(transport, p, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Row(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  StenfitStencil stencil = transport->stencil;
  const StenfitNeighborhood *near = &stencil->rows[vertex];
  const StenfitMaterial *own = StenfitTransportNode(transport, vertex);
  const PetscReal *gradient = StenfitWeightsAt(stencil, &stencil->weights[STENFIT_GRADIENT], vertex, 0);
  PetscReal own_direction[3];

  PetscFunctionBegin;
  (void)StenfitStencilBoundaryArea(stencil, vertex, own_direction);
  for (PetscInt j = 0; j < near->count; j++) {
    const PetscInt other = stencil->neighbors[near->start + j];
    PetscReal direction[3] = {0};
    for (PetscInt a = 0; a < stencil->mesh->dim; a++)
      direction[a] = -stencil->mesh->local.volumes[vertex] * gradient[a * near->count + j];
    AddFlux(transport, transport->is_nondivergence ? own : StenfitTransportNode(transport, other), other, direction,
            row);
    AddScaled(-1, direction, own_direction);
  }
  AddFlux(transport, own, vertex, own_direction, row);
  if (transport->has_velocity) PetscCall(AddConvection(transport, vertex, row));
  row->flux_weight = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const StenfitScheme StenfitNested = {.name = STENFITNESTED,
                                     .least_degree = 1,
                                     .most_degree = 1,
                                     .set_up = SetUp,
                                     .prepare = Prepare,
                                     .row = Row,
                                     .tangent = StenfitTwoPointTangent};
