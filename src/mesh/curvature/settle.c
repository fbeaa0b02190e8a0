/* The steps from a source to its final bends, and the doubt that is left. */
#include "curvature.h"

/* The doubt is rounded to this many bits, so that the order of a sum over the ranks does not show in it. */
enum { DOUBT_BITS = 10 };

PetscErrorCode StenfitElementsFold(const StenfitInput *input, const StenfitElements *elements, StenfitElements *folded)
{
  PetscFunctionBegin;
  *folded = *elements;
  if (input->frame.period_count)
    PetscCall(StenfitElementsFetch(elements, input->layout, sizeof(PetscInt), input->master, &folded->vertices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitElementsDropFolded(const StenfitInput *input, StenfitElements *folded)
{
  PetscFunctionBegin;
  if (input->frame.period_count) PetscCall(PetscFree(folded->vertices));
  *folded = (StenfitElements){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates entry `owned[v]` of a distributed array for both ends v of each bend. */
static PetscErrorCode FetchEnds(const StenfitInput *input, size_t size, const void *owned, void *values)
{
  const StenfitBends *bends = &input->bends;
  PetscInt *ends;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * bends->count + 1, &ends));
  for (PetscInt k = 0; k < 2 * bends->count; k++) ends[k] = bends->items[k / 2].ends[k % 2];
  PetscCall(StenfitResize(2 * (size_t)bends->count, size, values));
  PetscCall(StenfitFetch(input->layout, size, owned, 2 * bends->count, ends, *(void **)values));
  PetscCall(PetscFree(ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the bends and a view of the cells the names of masters. */
static PetscErrorCode Fold(StenfitInput *input, StenfitElements *cells)
{
  StenfitBends *bends = &input->bends;
  PetscInt(*masters)[2] = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitElementsFold(input, &input->cells, cells));
  if (!input->frame.period_count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FetchEnds(input, sizeof(PetscInt), input->master, &masters));
  for (PetscInt k = 0; k < bends->count; k++) PetscCall(PetscArraycpy(bends->items[k].ends, masters[k], 2));
  PetscCall(StenfitInputSetBends(input->layout->comm, input, bends->count, bends->items));
  PetscCall(PetscFree(masters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each image of an edge its bend, and drops the view. */
static PetscErrorCode Unfold(StenfitInput *input, StenfitElements *cells)
{
  StenfitCurvedElements curved;
  StenfitBendList list = {0};

  PetscFunctionBegin;
  if (!input->frame.period_count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitInputFindCurved(input->layout->comm, input, cells, &curved));
  for (PetscInt k = 0; k < curved.count; k++) {
    const StenfitEdgeList *edges = &StenfitShapeEdges[cells->items[curved.elements[k]].shape];
    const PetscInt *vertices = StenfitElementVertices(&input->cells, curved.elements[k]);
    for (int edge = 0; edge < edges->count; edge++)
      PetscCall(StenfitBendListAdd(&list, vertices[edges->ends[edge][0]], vertices[edges->ends[edge][1]],
                                   curved.offsets[curved.start[k] + edge]));
  }
  PetscCall(StenfitInputSetBends(input->layout->comm, input, list.count, list.items));
  PetscCall(PetscFree(list.items));
  PetscCall(StenfitCurvedElementsReset(&curved));
  PetscCall(StenfitElementsDropFolded(input, cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A curve prevails over the surfaces beside it, where it has an answer. */
static PetscErrorCode Fit(StenfitMesh mesh, const StenfitElements *facets, StenfitDoubt *doubt)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  StenfitElements creases = {0};
  StenfitBendList bends = {0};

  PetscFunctionBegin;
  if (mesh->dim == 3) PetscCall(StenfitFitSurfaces(mesh, facets, &creases, &bends, doubt));
  PetscCall(StenfitInputSetBends(comm, &mesh->input, bends.count, bends.items));
  bends.count = 0;
  PetscCall(StenfitFitCurves(mesh, mesh->dim == 3 ? &creases : facets, &bends, doubt));
  PetscCall(StenfitInputChangeBends(comm, &mesh->input, bends.count, bends.items));
  PetscCall(PetscFree(bends.items));
  PetscCall(StenfitElementsReset(&creases));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Untangles, and sets the doubt: a mean over the curved edges, weighted by the area that each stands for. `sum` is what
   the fit has added up. A parabola misses its arc by bend^3 / chord^2, and by any part of the bend that is given up. */
static PetscErrorCode UntangleAndWeigh(StenfitMesh mesh, const StenfitElements *cells, const StenfitElements *facets,
                                       PetscReal sum)
{
  StenfitInput *input = &mesh->input;
  const PetscInt count = input->bends.count;
  PetscReal(*ends)[2][3] = NULL, sums[2] = {sum, 0};
  StenfitBend *wanted, *kept;
  int exponent;

  PetscFunctionBegin;
  PetscCall(FetchEnds(input, sizeof(*input->x), input->x, &ends));
  PetscCall(PetscMalloc2(count, &wanted, count, &kept));
  PetscCall(PetscArraycpy(wanted, input->bends.items, count));
  PetscCall(PetscArraycpy(kept, wanted, count));
  PetscCall(StenfitMeshUntangle(mesh, cells, facets));
  PetscCall(StenfitInputFetchBends(input->layout->comm, input, count, kept));
  for (PetscInt k = 0; k < count; k++) {
    PetscReal direction[3], across[3];
    Subtract(ends[k][1], ends[k][0], direction);
    StenfitMeshWrap(mesh, direction);
    const PetscReal chord = Normalize(direction), lost = 1 - Length(kept[k].offset) / Length(wanted[k].offset);
    Cross(direction, wanted[k].offset, across);
    const PetscReal bend = Length(across);
    sums[0] += StenfitDoubtTerm(mesh->dim, chord, bend, bend * (PetscSqr(bend / chord) + lost));
    sums[1] += PetscPowRealInt(chord, mesh->dim - 1);
  }
  PetscCall(StenfitReduce(input->layout->comm, 2, MPIU_REAL, MPI_SUM, sums));
  const PetscReal fraction = frexp(sums[0] / sums[1], &exponent);
  input->bends.doubt = ldexp(nearbyint(ldexp(fraction, DOUBT_BITS)), exponent - DOUBT_BITS);
  PetscCall(PetscFree2(wanted, kept));
  PetscCall(PetscFree(ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Settle(StenfitMesh mesh, bool must_fit)
{
  StenfitInput *input = &mesh->input;
  StenfitBends *bends = &input->bends;
  StenfitElements cells, facets;
  StenfitDoubt doubt = {0};

  PetscFunctionBegin;
  bends->are_raw = false;
  bends->are_fitted = must_fit;
  bends->follow_model = input->model.count > 0;
  PetscCall(StenfitAnyRank(input->layout->comm, &bends->follow_model));
  PetscCall(Fold(input, &cells));
  PetscCall(StenfitMeshFindFacets(mesh, &cells, &facets));
  if (must_fit) PetscCall(Fit(mesh, &facets, &doubt));
  if (bends->total) PetscCall(UntangleAndWeigh(mesh, &cells, &facets, doubt.sum));
  PetscCall(StenfitReduce(input->layout->comm, 1, MPIU_REAL, MPI_MAX, &doubt.least));
  bends->doubt = PetscMax(bends->doubt, doubt.least);
  PetscCall(StenfitElementsReset(&facets));
  PetscCall(Unfold(input, &cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshSettleBends(StenfitMesh mesh)
{
  StenfitBends *bends = &mesh->input.bends;
  bool must_fit = !bends->are_settled && mesh->cell_count && mesh->dim > 1 && !mesh->box.dim;

  PetscFunctionBegin;
  bends->are_settled = true;
  if (must_fit) PetscCall(StenfitMeshMayCurve(mesh, &must_fit));
  if (must_fit || bends->are_raw) PetscCall(Settle(mesh, must_fit));
  PetscCall(StenfitInputDropModel(&mesh->input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCheckBends(StenfitMesh mesh)
{
  StenfitElements cells;

  PetscFunctionBegin;
  if (!mesh->input.bends.total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Fold(&mesh->input, &cells));
  PetscCall(StenfitMeshUntangle(mesh, &cells, NULL));
  PetscCall(Unfold(&mesh->input, &cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}
