/* Looks for a second cell at points just behind facets of the boundary. */
#include "contact.h"
#include "mesh/geometry/tree.h"

/* So many cells in a row are passed over at once if no probe is near them. With fewer than FEW, each cell tries
   those; with more, it asks the tree. */
enum { BLOCK = 16, FEW = 8 };

/* A probe on a face between two cells must be in one of them, whatever the round-off. */
static const PetscReal least_depth = -1e-9;

typedef struct {
  StenfitFinding finding;
  uint64_t cell; /* the name of the one that it is known to be in */
} Probe;

/* The same on every rank that has the cell. */
static uint64_t NameCell(const StenfitSurface *surface, PetscInt cell)
{
  uint64_t name = 0;

  for (int c = 0; c < StenfitElementCorners(surface->cells, cell); c++)
    name +=
        StenfitScramble((uint64_t)StenfitMeshGlobal(surface->mesh, StenfitElementVertices(surface->cells, cell)[c]));
  return name;
}

static Probe MakeProbe(StenfitSurface *surface, PetscInt f)
{
  const StenfitOuterFacet *facet = StenfitSurfaceFacet(surface, f);
  const PetscInt cell = surface->sides[f].cell;
  Probe probe = {{.label = facet->label, .other_label = -1}, NameCell(surface, cell)};
  PetscReal x[STENFIT_MAX_CORNERS][3], inward[3];

  StenfitSurfaceCellCorners(surface, cell, x);
  MeanOf(StenfitElementCorners(surface->cells, cell), NULL, x, inward);
  AddScaled(-1, facet->centre, inward);
  Copy(facet->centre, probe.finding.x);
  Copy(facet->normal, probe.finding.normal);
  AddScaled(StenfitProbeShare, inward, probe.finding.x);
  return probe;
}

static StenfitCuboid BlockBounds(const StenfitSurface *surface, PetscInt block)
{
  const StenfitElements *cells = surface->cells;
  const StenfitGeometry *local = &surface->mesh->local;
  const PetscInt first = block * BLOCK, end = PetscMin(first + BLOCK, cells->count);
  StenfitCuboid bounds = StenfitCuboidEmpty();
  PetscReal x[STENFIT_MAX_CORNERS][3];

  for (PetscInt cell = first; local->seams && cell < end; cell++) {
    StenfitSurfaceCellCorners(surface, cell, x);
    for (int c = 0; c < StenfitElementCorners(cells, cell); c++) StenfitCuboidInclude(x[c], x[c], &bounds);
  }
  for (size_t k = (size_t)first * cells->width; !local->seams && k < (size_t)end * cells->width; k++)
    StenfitCuboidInclude(local->x[cells->vertices[k]], local->x[cells->vertices[k]], &bounds);
  for (PetscInt axis = surface->mesh->dim; axis < 3; axis++) bounds.lower[axis] = bounds.upper[axis] = 0;
  return bounds;
}

static PetscErrorCode SendProbes(StenfitSurface *surface, const bool chosen[], StenfitCuboid cells,
                                 StenfitExchange *exchange)
{
  MPI_Comm comm = surface->mesh->layout->comm;
  StenfitTakers takers;

  PetscFunctionBegin;
  PetscCall(StenfitTakersFind(comm, cells, cells, &takers));
  for (PetscInt f = 0; f < surface->owned; f++) {
    if (!chosen[f]) continue;
    const Probe probe = MakeProbe(surface, f);
    for (PetscMPIInt t = 0; t < takers.count; t++)
      if (StenfitCuboidHold(&takers.bounds[t], probe.finding.x))
        PetscCall(StenfitExchangeAdd(exchange, takers.ranks[t], &probe));
  }
  PetscCall(StenfitTakersReset(&takers));
  PetscCall(StenfitExchangeDeliver(comm, exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const StenfitSurface *surface;
  Probe *probes;
  StenfitTree tree;
  PetscInt *found; /* the probes to try on a cell */
} Search;

/* Lists up to FEW probes in the ball around a box, and returns their number. */
static PetscInt FindFew(const Search *search, const StenfitCuboid *bounds)
{
  PetscReal centre[3], half[3];
  StenfitHit hits[FEW];

  Subtract(bounds->upper, bounds->lower, half);
  Scale(0.5, half);
  Subtract(bounds->upper, half, centre);
  const PetscInt count = StenfitTreeNearest(&search->tree, centre, Dot(half, half), FEW, hits);
  for (PetscInt k = 0; k < count; k++) search->found[k] = hits[k].index;
  return count;
}

/* Sets the other label of the probes that lie in a cell. `count` is how many FindFew() has listed. */
static void SearchCell(const Search *search, PetscInt cell, PetscInt count)
{
  const StenfitElement *element = &search->surface->cells->items[cell];
  const int corner_count = StenfitShapes[element->shape].corner_count;
  PetscReal corners[STENFIT_MAX_CORNERS][3], x[STENFIT_MAX_CORNERS][3], weights[STENFIT_MAX_CORNERS];
  StenfitCuboid bounds = StenfitCuboidEmpty();

  StenfitSurfaceCellCorners(search->surface, cell, corners);
  for (int c = 0; c < corner_count; c++) StenfitCuboidInclude(corners[c], corners[c], &bounds);
  if (count == FEW) count = StenfitTreeWithin(&search->tree, bounds.lower, bounds.upper, search->found);
  for (PetscInt k = 0; k < count; k++) {
    Probe *probe = &search->probes[search->found[k]];
    if (!StenfitCuboidHold(&bounds, probe->finding.x) || probe->cell == NameCell(search->surface, cell)) continue;
    for (int c = 0; c < corner_count; c++) Subtract(corners[c], probe->finding.x, x[c]);
    if (StenfitShapeLocate((StenfitShape)element->shape, x, weights) >= least_depth)
      probe->finding.other_label = element->label;
  }
}

static PetscErrorCode SearchBlocks(const StenfitSurface *surface, const StenfitCuboid blocks[], PetscInt count,
                                   Probe probes[])
{
  Search search = {.surface = surface, .probes = probes};

  PetscFunctionBegin;
  PetscCall(StenfitTreeCreate(count, probes, sizeof(Probe), &search.tree));
  PetscCall(PetscMalloc1(count, &search.found));
  for (PetscInt first = 0; first < surface->cells->count; first += BLOCK) {
    const PetscInt near = FindFew(&search, &blocks[first / BLOCK]);
    for (PetscInt cell = first; near && cell < PetscMin(first + BLOCK, surface->cells->count); cell++)
      SearchCell(&search, cell, near);
  }
  PetscCall(PetscFree(search.found));
  PetscCall(StenfitTreeDestroy(&search.tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the probes that are in a second cell to the ranks that they came from. */
static PetscErrorCode ReturnFindings(MPI_Comm comm, const StenfitExchange *asked, StenfitFindings *findings)
{
  StenfitExchange told = {.item_size = sizeof(StenfitFinding)};
  const Probe *probes = asked->items;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < asked->count; k++)
    if (probes[k].finding.other_label >= 0) PetscCall(StenfitExchangeAdd(&told, asked->ranks[k], &probes[k].finding));
  PetscCall(StenfitExchangeDeliver(comm, &told));
  for (PetscInt k = 0; k < told.count; k++) PetscCall(StenfitFindingsAdd(findings, ((StenfitFinding *)told.items)[k]));
  PetscCall(StenfitExchangeReset(&told));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSurfaceProbe(StenfitSurface *surface, const bool chosen[], StenfitFindings *findings)
{
  const PetscInt block_count = (surface->cells->count + BLOCK - 1) / BLOCK;
  StenfitExchange exchange = {.item_size = sizeof(Probe)};
  StenfitCuboid *blocks, all = StenfitCuboidEmpty();

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(block_count + 1, &blocks));
  for (PetscInt block = 0; block < block_count; block++) {
    blocks[block] = BlockBounds(surface, block);
    StenfitCuboidInclude(blocks[block].lower, blocks[block].upper, &all);
  }
  PetscCall(SendProbes(surface, chosen, all, &exchange));
  PetscCall(SearchBlocks(surface, blocks, exchange.count, exchange.items));
  PetscCall(ReturnFindings(surface->mesh->layout->comm, &exchange, findings));
  PetscCall(PetscFree(blocks));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}
