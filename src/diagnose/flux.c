/* Where materials meet, neither the gradient nor the diffusion has one value at a vertex, and the product of two means
   would be far off. The flux there is the mean of those in the cells around, each from its own corners. */
#include "flux.h"
#include "discrete/equation.h"

typedef struct {
  PetscInt cell;
  PetscReal flux[3];
} CellFlux;

static void Combine(const StenfitMaterial *material, PetscScalar u, const PetscReal gradient[3], PetscReal flux[3])
{
  for (int a = 0; a < 3; a++) flux[a] = material->velocity[a] * u - Dot(material->diffusion[a], gradient);
}

static bool Jumps(const StenfitField *field)
{
  return field && (field->is_by_cell || (field->jumps & (STENFIT_VARIES_SPACE | STENFIT_VARIES_UNKNOWNS)));
}

static bool MayJumpWithin(const StenfitTransport *transport, PetscInt label)
{
  return Jumps(transport->diffusion[label]) || Jumps(transport->velocity[label]);
}

static bool IsWithinMaterial(const StenfitTransport *transport, PetscInt v)
{
  const StenfitGeometry *local = &transport->stencil->mesh->local;

  return local->part_start[v + 1] - local->part_start[v] == 1 &&
         !MayJumpWithin(transport, local->parts[local->part_start[v]].label);
}

/* At the centre, from the linear function that fits the corners best. Also gives a weight like the volume. */
static PetscErrorCode FluxInCell(const StenfitTransport *transport, const StenfitElements *cells, PetscInt cell,
                                 PetscReal flux[3], PetscReal *weight)
{
  StenfitMesh mesh = transport->stencil->mesh;
  const PetscInt *vertices = StenfitElementVertices(cells, cell);
  const int count = StenfitElementCorners(cells, cell);
  const PetscScalar *u = transport->moment.u;
  PetscReal x[STENFIT_MAX_CORNERS][3], centre[3], moments[3][3] = {{0}}, inverse[3][3], rise[3] = {0}, gradient[3],
                                                  mean = 0;
  StenfitBlend blend = {.count = count};
  StenfitMaterial material;

  PetscFunctionBegin;
  for (int c = 0; c < count; c++) StenfitMeshOffset(mesh, vertices[0], vertices[c], x[c]);
  MeanOf(count, NULL, x, centre);
  for (int c = 0; c < count; c++) {
    AddScaled(-1, centre, x[c]);
    AddScaled(u[vertices[c]] - u[vertices[0]], x[c], rise);
    for (int a = 0; a < 3; a++) AddScaled(x[c][a], x[c], moments[a]);
    blend.vertices[c] = vertices[c], blend.weights[c] = 1.0 / count;
    mean += u[vertices[c]] / count;
  }
  blend.u = mean;
  *weight = PetscSqrtReal(Invert(mesh->dim, moments, inverse));
  for (int a = 0; a < 3; a++) gradient[a] = Dot(inverse[a], rise);
  const StenfitSite site = {.from = vertices[0], .to = vertices[0], .shift = centre, .blend = &blend, .cell = cell + 1};
  PetscCall(StenfitTransportEvaluate(transport, cells->items[cell].label, site, &material));
  Combine(&material, mean, gradient, flux);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites the vertices between materials, and tells each cell's holder its flux. */
static PetscErrorCode AddCells(const StenfitTransport *transport, StenfitFlux *flux)
{
  StenfitMesh mesh = transport->stencil->mesh;
  StenfitExchange exchange = {.item_size = sizeof(CellFlux)};
  PetscLayout layout = NULL;
  StenfitElements cells;
  PetscReal *weights, weight = 0;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGatherNumbered(mesh, &layout, &cells));
  PetscCall(PetscCalloc1(mesh->local.owned + 1, &weights));
  for (PetscInt k = 0; k < cells.count; k++) {
    CellFlux own = {.cell = cells.items[k].number};
    PetscCall(FluxInCell(transport, &cells, k, own.flux, &weight));
    for (int c = 0; c < StenfitElementCorners(&cells, k); c++) {
      const PetscInt v = StenfitElementVertices(&cells, k)[c];
      if (v >= mesh->local.owned) continue;
      if (!c) PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(layout, own.cell), &own));
      if (IsWithinMaterial(transport, v)) continue;
      Scale(weights[v] / (weights[v] + weight), flux->at_vertices[v]);
      AddScaled(weight / (weights[v] + weight), own.flux, flux->at_vertices[v]);
      weights[v] += weight;
    }
  }
  PetscCall(StenfitExchangeDeliver(layout->comm, &exchange));
  PetscCall(PetscMalloc1(layout->n + 1, &flux->in_cells));
  for (const CellFlux *own = exchange.items; own < (CellFlux *)exchange.items + exchange.count; own++)
    Copy(own->flux, flux->in_cells[own->cell - layout->rstart]);
  PetscCall(StenfitExchangeReset(&exchange));
  PetscCall(StenfitElementsReset(&cells));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree(weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFluxCreate(StenfitSystem *system, PetscReal t, Vec u, Vec gradient, StenfitFlux *flux)
{
  const StenfitGeometry *local = &system->mesh->local;
  StenfitFault ignored = {0}; /* a solver has met any that matters */
  StenfitTransport transport = StenfitSystemTransport(system, &ignored);
  bool has_materials = system->mesh->whole;
  const PetscScalar *slopes;
  PetscScalar *values = NULL;
  StenfitMaterial material;
  PetscReal slope[3];

  PetscFunctionBegin;
  *flux = (StenfitFlux){0};
  PetscCall(StenfitMeshGhostVec(system->mesh, u, 1, &values));
  transport.moment.t = t, transport.moment.u = values;
  PetscCall(PetscMalloc1(local->owned + 1, &flux->at_vertices));
  PetscCall(VecGetArrayRead(gradient, &slopes));
  for (PetscInt v = 0; v < local->owned; v++) {
    PetscCall(StenfitTransportEvaluate(&transport, local->parts[local->part_start[v]].label, StenfitAt(v), &material));
    Widen(system->mesh->dim, slopes + (size_t)v * system->mesh->dim, slope);
    Combine(&material, values[v], slope, flux->at_vertices[v]);
    has_materials |= !IsWithinMaterial(&transport, v);
  }
  PetscCall(VecRestoreArrayRead(gradient, &slopes));
  PetscCall(StenfitAnyRank(StenfitPDEComm(system->pde), &has_materials));
  if (has_materials && system->mesh->cell_count) PetscCall(AddCells(&transport, flux));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFluxReset(StenfitFlux *flux)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(flux->at_vertices));
  PetscCall(PetscFree(flux->in_cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDEComputeFlux(StenfitPDE pde, PetscReal t, Vec u, Vec flux)
{
  StenfitSystem *system;
  PetscScalar *values;
  StenfitFlux own = {0};
  Mat gradient;

  PetscFunctionBegin;
  PetscCall(StenfitSystemGet(pde, &system));
  PetscCall(StenfitMeshCheckVec(pde->mesh, u, 1));
  PetscCall(StenfitMeshCheckVec(pde->mesh, flux, pde->mesh->dim));
  PetscCall(StenfitStencilCreateGradient(pde->stencil, &gradient));
  PetscCall(MatMult(gradient, u, flux));
  PetscCall(MatDestroy(&gradient));
  PetscCall(StenfitProblemBind(pde));
  PetscCall(StenfitFluxCreate(system, t, u, flux, &own));
  PetscCall(VecGetArrayWrite(flux, &values));
  for (size_t v = 0; v < (size_t)pde->mesh->local.owned; v++)
    PetscCall(PetscArraycpy(values + v * pde->mesh->dim, own.at_vertices[v], pde->mesh->dim));
  PetscCall(VecRestoreArrayWrite(flux, &values));
  PetscCall(StenfitFluxReset(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}
