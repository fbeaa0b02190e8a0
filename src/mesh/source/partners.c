/* Matches the two sides of a sector. The facets decide, since a cut leaves two vertices in one place. Rank 0 sees those
   of the seam, and no more of the mesh. */
#include "mesh/geometry/tree.h"
#include "mesh/input.h"

/* Of a facet's shortest side: how far its image may be from its partner. Bisection may draw a midpoint on a curved
   edge back on one side alone. */
static const PetscReal slack = 0.2;

typedef struct {
  PetscReal centre[3], x[4][3];
  PetscInt count, vertices[4];
} Facet;

static PetscErrorCode GatherFacets(const StenfitInput *input, StenfitExchange *facets)
{
  StenfitElements seam = {0};
  PetscReal(*x)[3];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < input->marks.count; k++)
    if (input->marks.items[k].label == input->frame.rotation.label &&
        StenfitShapes[input->marks.items[k].shape].dim == input->frame.dim - 1)
      PetscCall(StenfitElementsAdd(&seam, input->marks.items[k], StenfitElementVertices(&input->marks, k)));
  PetscCall(StenfitElementsFetch(&seam, input->layout, sizeof(*x), input->x, &x));
  for (PetscInt k = 0; k < seam.count; k++) {
    Facet facet = {.count = StenfitElementCorners(&seam, k)};
    for (PetscInt c = 0; c < facet.count; c++) {
      facet.vertices[c] = StenfitElementVertices(&seam, k)[c];
      Copy(x[k * seam.width + c], facet.x[c]);
    }
    MeanOf((int)facet.count, NULL, facet.x, facet.centre);
    PetscCall(StenfitExchangeAdd(facets, 0, &facet));
  }
  PetscCall(StenfitExchangeDeliver(input->layout->comm, facets));
  PetscCall(PetscFree(x));
  PetscCall(StenfitElementsReset(&seam));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Distance(const PetscReal a[3], const PetscReal b[3])
{
  PetscReal offset[3];

  Subtract(a, b, offset);
  return Length(offset);
}

/* The facet that the rotation takes this one onto, with the vertex of each corner's image; or -1. */
static PetscInt FindImage(const StenfitRotation *rotation, const StenfitTree *tree, const Facet facets[], PetscInt own,
                          PetscInt images[4])
{
  const Facet *facet = &facets[own];
  PetscReal reach = PETSC_MAX_REAL, x[3];
  StenfitHit hit;

  for (PetscInt c = 0; c < facet->count; c++)
    reach = PetscMin(reach, slack * Distance(facet->x[c], facet->x[(c + 1) % facet->count]));
  StenfitRotate(rotation, facet->centre, x);
  if (!StenfitTreeNearest(tree, x, reach * reach, 1, &hit) || hit.index == own) return -1;
  const Facet *image = &facets[hit.index];
  for (PetscInt c = 0; c < facet->count; c++) {
    PetscInt d = 0;
    StenfitRotate(rotation, facet->x[c], x);
    while (d < image->count && Distance(x, image->x[d]) > reach) d++;
    if (d == image->count || image->count != facet->count) return -1;
    images[c] = image->vertices[d];
  }
  return hit.index;
}

/* Tells the owner of each vertex its partner. */
static PetscErrorCode Match(const StenfitInput *input, const StenfitExchange *seam, StenfitExchange *pairs,
                            StenfitFault *fault)
{
  const Facet *facets = seam->items;
  StenfitTree tree;
  bool *is_matched;

  PetscFunctionBegin;
  PetscCall(StenfitTreeCreate(seam->count, facets, sizeof(Facet), &tree));
  PetscCall(PetscCalloc1(seam->count + 1, &is_matched));
  for (PetscInt k = 0; k < seam->count; k++) {
    PetscInt images[4];
    const PetscInt image = FindImage(&input->frame.rotation, &tree, facets, k, images);
    if (image >= 0) is_matched[k] = is_matched[image] = true;
    for (PetscInt c = 0; image >= 0 && c < facets[k].count; c++) {
      const PetscInt both[3] = {facets[k].vertices[c], images[c], facets[k].vertices[c]};
      for (int from = 0; from < 2; from++)
        PetscCall(StenfitExchangeAdd(pairs, StenfitOwner(input->layout, both[from]), both + from));
    }
  }
  for (PetscInt k = 0; k < seam->count; k++)
    if (!is_matched[k])
      StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                      "%s has a periodic link by a rotation, but the boundary at %s has no match on the other side; "
                      "link two outer boundaries or, if they are not meant to be joined, use -mesh_periodic false",
                      input->frame.source, StenfitFormatPoint(input->frame.dim, facets[k].centre).text);
  PetscCall(PetscFree(is_matched));
  PetscCall(StenfitTreeDestroy(&tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInputFindPartners(const StenfitInput *input, PetscInt **partners)
{
  StenfitExchange seam = {.item_size = sizeof(Facet)}, pairs = {.item_size = 2 * sizeof(PetscInt)};
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscCall(GatherFacets(input, &seam));
  if (seam.count) PetscCall(Match(input, &seam, &pairs, &fault));
  PetscCall(StenfitExchangeReset(&seam));
  PetscCall(StenfitExchangeDeliver(input->layout->comm, &pairs));
  PetscCall(StenfitFaultShare(input->layout->comm, &fault));
  if (!fault.code) {
    const PetscInt(*items)[2] = pairs.items;
    PetscCall(PetscMalloc1(input->count + 1, partners));
    for (PetscInt v = 0; v < input->count; v++) (*partners)[v] = -1;
    for (PetscInt k = 0; k < pairs.count; k++) (*partners)[items[k][0] - input->layout->rstart] = items[k][1];
  }
  PetscCall(StenfitExchangeReset(&pairs));
  PetscCall(StenfitFaultRaise(input->layout->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
