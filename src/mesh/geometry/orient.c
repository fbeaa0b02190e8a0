/* Which way the flow across an inner surface counts.

   A file's facets need not agree on that, as when a surface is made of several of a CAD model's. So each surface is
   sent to one rank, which passes an orientation from facet to facet and then turns each connected sheet as a whole. */
#include "mesh/mesh.h"

/* Of the sum of the areas: a closed sheet has no net area vector, and axes that it faces this equally are tied. */
static const PetscReal negligible_share = 1e-6;

typedef struct {
  PetscInt boundary;
  PetscInt count, corners[4]; /* in order round the facet, from the lowest towards its lower neighbour */
  PetscReal area[3];          /* for that order */
  PetscReal x[3];             /* of the first corner */
} Facet;

/* A vertex in 2D or an edge in 3D, and the way in which a facet runs through it. */
typedef struct {
  PetscInt boundary, ends[2], facet;
  int sense;
} Rim;

typedef struct {
  PetscInt parent;
  PetscReal sign;                 /* relative to the parent */
  PetscReal net[3], gross, swept; /* of a root's sheet; the last is the sum of area . x */
} Sheet;

static Facet MakeFacet(StenfitMesh mesh, const StenfitElements *cells, PetscInt cell, int face)
{
  const PetscInt *names = mesh->whole ? mesh->local.originals : mesh->local.input_number;
  const int *corners = StenfitShapes[cells->items[cell].shape].faces[face].corners;
  const int count = StenfitShapes[cells->items[cell].shape].faces[face].count;
  const PetscInt *vertices = StenfitElementVertices(cells, cell);
  Facet facet = {.count = count, .area = {1}};
  PetscReal x[4][3] = {{0}}, diagonal[3];
  int first = 0;

  for (int k = 1; k < count; k++) first = names[vertices[corners[k]]] < names[vertices[corners[first]]] ? k : first;
  const int step =
      names[vertices[corners[(first + 1) % count]]] <= names[vertices[corners[(first + count - 1) % count]]]
          ? 1
          : count - 1;
  for (int k = 0; k < count; k++) {
    const PetscInt vertex = vertices[corners[(first + k * step) % count]];
    facet.corners[k] = names[vertex];
    StenfitMeshOffset(mesh, vertices[corners[first]], vertex, x[k]);
  }
  Copy(mesh->local.x[vertices[corners[first]]], facet.x);
  Subtract(x[3], x[1], diagonal);
  if (count == 2) facet.area[0] = x[1][1], facet.area[1] = -x[1][0];
  if (count > 2) Cross(x[2], diagonal, facet.area);
  return facet;
}

static int CompareFacets(const void *a, const void *b)
{
  return memcmp(a, b, offsetof(Facet, area));
}

static int CompareRims(const void *a, const void *b)
{
  return memcmp(a, b, offsetof(Rim, facet));
}

/* Multiplies *sign by that of a facet relative to the root of its sheet. */
static PetscInt Root(Sheet sheets[], PetscInt facet, PetscReal *sign)
{
  for (; sheets[facet].parent != facet; facet = sheets[facet].parent) {
    Sheet *own = &sheets[facet];
    own->sign *= sheets[own->parent].sign;
    own->parent = sheets[own->parent].parent;
    *sign *= own->sign;
  }
  return facet;
}

/* Two facets agree if they run through their common rim in opposite ways. Where more meet, their sheets end. */
static PetscErrorCode JoinFacets(PetscInt count, const Facet facets[], Sheet sheets[])
{
  PetscInt rim_count = 0;
  Rim *rims;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(4 * (size_t)count + 1, &rims));
  for (PetscInt f = 0; f < count; f++) {
    sheets[f] = (Sheet){.parent = f, .sign = 1};
    for (PetscInt k = 0; k < facets[f].count && facets[f].count > 1; k++) {
      const PetscInt a = facets[f].corners[k], b = facets[f].corners[(k + 1) % facets[f].count];
      rims[rim_count++] = facets[f].count == 2
                              ? (Rim){facets[f].boundary, {a, a}, f, k ? 1 : -1}
                              : (Rim){facets[f].boundary, {PetscMin(a, b), PetscMax(a, b)}, f, a < b ? 1 : -1};
    }
  }
  qsort(rims, (size_t)rim_count, sizeof(Rim), CompareRims);
  for (PetscInt k = 0, end = 0; k < rim_count; k = end) {
    while (end < rim_count && !CompareRims(&rims[k], &rims[end])) end++;
    if (end - k != 2) continue;
    PetscReal sign = -rims[k].sense * rims[k + 1].sense;
    const PetscInt a = Root(sheets, rims[k].facet, &sign), b = Root(sheets, rims[k + 1].facet, &sign);
    if (a != b) sheets[a].parent = b, sheets[a].sign = sign;
  }
  PetscCall(PetscFree(rims));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Turn(const Sheet *sheet)
{
  const PetscReal negligible = negligible_share * sheet->gross;
  int axis = 0;

  if (Length(sheet->net) < negligible) return sheet->swept > 0 ? -1 : 1;
  for (int k = 1; k < 3; k++)
    if (PetscAbsReal(sheet->net[k]) > PetscAbsReal(sheet->net[axis]) + negligible) axis = k;
  return sheet->net[axis] > 0 ? 1 : -1;
}

/* A facet has arrived once for each of its corners. */
static PetscErrorCode Orient(const StenfitExchange *arrived, PetscReal signs[])
{
  PetscInt count = 0;
  Facet *facets;
  Sheet *sheets;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(arrived->count + 1, &facets, arrived->count + 1, &sheets));
  PetscCall(PetscArraycpy(facets, (Facet *)arrived->items, arrived->count));
  qsort(facets, (size_t)arrived->count, sizeof(Facet), CompareFacets);
  for (PetscInt k = 0; k < arrived->count; k++)
    if (!count || CompareFacets(&facets[count - 1], &facets[k])) facets[count++] = facets[k];
  PetscCall(JoinFacets(count, facets, sheets));
  for (PetscInt f = 0; f < count; f++) {
    PetscReal sign = 1, offset[3];
    const PetscInt root = Root(sheets, f, &sign);
    Subtract(facets[f].x, facets[root].x, offset);
    AddScaled(sign, facets[f].area, sheets[root].net);
    sheets[root].gross += Length(facets[f].area);
    sheets[root].swept += sign * Dot(facets[f].area, offset);
  }
  for (PetscInt k = 0; k < arrived->count; k++) {
    const Facet *facet = bsearch((Facet *)arrived->items + k, facets, (size_t)count, sizeof(Facet), CompareFacets);
    signs[k] = 1;
    const PetscInt root = Root(sheets, (PetscInt)(facet - facets), &signs[k]);
    signs[k] *= Turn(&sheets[root]);
  }
  PetscCall(PetscFree2(facets, sheets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  StenfitMesh mesh;
  const bool *is_chosen;
  StenfitElements cells;
  StenfitExchange facets;
  PetscInt count, capacity;
  StenfitInnerPiece *pieces;
} Survey;

static PetscErrorCode Post(Survey *survey, StenfitInnerPiece piece, PetscInt label, Facet facet,
                           const PetscReal normal[3])
{
  StenfitMesh mesh = survey->mesh;
  const StenfitGroups *groups = &mesh->input.groups;

  PetscFunctionBegin;
  piece.sign = Dot(facet.area, normal) > 0 ? 1 : -1;
  for (; label; label = groups->links[label].rest) {
    facet.boundary = piece.boundary = mesh->boundary_of_group[groups->links[label].group];
    if (!survey->is_chosen[piece.boundary]) continue;
    PetscCall(StenfitReserve(survey->count + 1, sizeof(piece), &survey->capacity, &survey->pieces));
    survey->pieces[survey->count++] = piece;
    PetscCall(StenfitExchangeAdd(&survey->facets, (PetscMPIInt)(piece.boundary % mesh->layout->size), &facet));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshOrientInner(StenfitMesh mesh, const bool is_chosen[], PetscInt *count,
                                      StenfitInnerPiece **pieces)
{
  const StenfitGeometry *local = &mesh->local;
  Survey survey = {.mesh = mesh, .is_chosen = is_chosen, .facets = {.item_size = sizeof(Facet)}};
  PetscReal *answers, *signs;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGatherElements(mesh, &mesh->input.cells, &survey.cells));
  for (PetscInt k = 0; k < local->pin_count; k++) {
    const StenfitPin *pin = &local->pins[k];
    if (pin->face >= 0)
      PetscCall(Post(&survey, (StenfitInnerPiece){.pin = k, .patch = -1}, pin->label,
                     MakeFacet(mesh, &survey.cells, pin->cell, pin->face), pin->normal));
  }
  for (PetscInt p = 0; p < local->patch_start[local->owned]; p++) {
    const StenfitPatch *patch = &local->patches[p];
    if (StenfitMeshTwin(mesh, p) >= 0)
      PetscCall(Post(&survey, (StenfitInnerPiece){.pin = -1, .patch = p}, patch->label,
                     MakeFacet(mesh, &survey.cells, patch->cell, patch->face), patch->normal));
  }
  PetscCall(StenfitExchangeDeliver(mesh->layout->comm, &survey.facets));
  PetscCall(PetscMalloc2(survey.facets.count + 1, &answers, survey.count + 1, &signs));
  PetscCall(Orient(&survey.facets, answers));
  PetscCall(StenfitExchangeReply(mesh->layout->comm, &survey.facets, sizeof(PetscReal), answers, signs));
  for (PetscInt k = 0; k < survey.count; k++) survey.pieces[k].sign *= signs[k];
  PetscCall(PetscFree2(answers, signs));
  PetscCall(StenfitExchangeReset(&survey.facets));
  PetscCall(StenfitElementsReset(&survey.cells));
  *count = survey.count, *pieces = survey.pieces;
  PetscFunctionReturn(PETSC_SUCCESS);
}
