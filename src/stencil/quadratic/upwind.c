/* What keeps convection stable at degree 2.

   Each edge e from i to j passes on |flow| / 2 times u_i - u_j + (g_i + g_j) . e / 2, for the fitted gradients g. That
   vanishes on quadratics, and is plain upwinding on modes too rough for the fits to see. Where the fits cannot be
   trusted, the flux goes over to that of degree 1. */
#include "upwind.h"

/* Up to the first cell Peclet number the mesh resolves a layer at the boundary, and from the second it does not. */
static const PetscReal resolved_peclet = 2, unresolved_peclet = 4;

/* Behind an unresolved layer, a Dirichlet outlet or a dam says nothing about the slope upstream. At an open inlet the
   fit looks downwind, and would feed on itself. */
static bool IsAtRisk(const StenfitTransport *transport, const StenfitNode *node)
{
  const PetscInt *neighbors = transport->stencil->space->neighbors + node->start;
  const uint8_t *edges = transport->edges;

  for (PetscInt j = 0; j < node->count; j++)
    if (edges[neighbors[j]] == STENFIT_DIRICHLET_OUTLET || edges[neighbors[j]] == STENFIT_DAM) return true;
  return edges[node->vertex] && edges[node->vertex] != STENFIT_OPEN_WALL;
}

PetscErrorCode StenfitUpwindCreateTrust(StenfitTransport *transport, PetscReal **trust)
{
  const StenfitSpace *space = transport->stencil->space;
  PetscReal peclet;

  PetscFunctionBegin;
  *trust = NULL;
  if (!transport->has_velocity) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitConvectionPrepare(transport));
  PetscCall(PetscMalloc1(space->node_count + 1, trust));
  for (PetscInt k = 0; k < space->node_count; k++) {
    const StenfitNode *node = &space->nodes[k];
    (*trust)[k] = 1;
    if (!IsAtRisk(transport, node)) continue;
    PetscCall(StenfitTransportPecletAt(transport, node->vertex, node->label, &peclet));
    (*trust)[k] = PetscClipInterval((unresolved_peclet - peclet) / (unresolved_peclet - resolved_peclet), 0, 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt OtherEnd(const StenfitSpace *space, const StenfitEdge *edge, PetscInt vertex)
{
  return space->nodes[edge->nodes[space->nodes[edge->nodes[0]].vertex == vertex]].vertex;
}

void StenfitUpwindAddPlain(const StenfitSpace *space, PetscInt vertex, const StenfitRow *flows, StenfitRow *row)
{
  for (const PetscInt *edge = flows->columns; edge < flows->columns + flows->count; edge++)
    StenfitRowAddDifference(row, vertex, OtherEnd(space, &space->edges[*edge], vertex),
                            -PetscAbsReal(flows->values[*edge]) / 2);
}

void StenfitUpwindAddSlopes(const StenfitTransport *transport, PetscInt vertex, const StenfitRow *flows,
                            StenfitSum *sum, StenfitRow *row)
{
  const StenfitSpace *space = sum->space;
  PetscReal reach[3];

  for (PetscInt k = 0; k < flows->count; k++) {
    const StenfitEdge *edge = &space->edges[flows->columns[k]];
    const PetscReal flow = flows->values[flows->columns[k]];
    const PetscReal trust = PetscMin(sum->trust[edge->nodes[0]], sum->trust[edge->nodes[1]]);
    const PetscInt other = OtherEnd(space, edge, vertex);
    StenfitMeshOffset(space->mesh, vertex, other, reach);
    Scale(PetscAbsReal(flow) / 2, reach);
    for (int end = 0; end < 2; end++) AddScaled(trust / 2, reach, StenfitSumAt(sum, edge->nodes[end])->linear);
    if (trust == 1) continue;
    Scale(1 - trust, reach);
    StenfitRowAddGradient(row, space->mesh, transport->upwind_gradients, flow > 0 ? vertex : other,
                          space->nodes[edge->nodes[0]].label, reach);
  }
}
