/* Finds the facets that make up the geometry: those with one cell, with cells of two labels, or with a mark. */
#include "curvature.h"

typedef struct {
  PetscInt label, count, names[STENFIT_SKIN_WIDTH];
  enum { OF_CELL, OF_MARK, OF_MODEL } kind; /* in the last, the label is an entity */
} Face;

/* The copies of a face meet on a rank that its key picks, since sources tend to number the surface's vertices first. */
static PetscErrorCode Post(StenfitMesh mesh, const Face *face, StenfitExchange *exchange)
{
  const uint64_t size = (uint64_t)mesh->layout->size;

  return StenfitExchangeAdd(exchange, size > 1 ? (PetscMPIInt)(StenfitSkinKey(face->count, face->names) % size) : 0,
                            face);
}

/* Allocates, for each input vertex, whether it can lie on the boundary or on an interface. */
static PetscErrorCode FindCandidates(StenfitMesh mesh, PetscInt **is_candidate)
{
  const StenfitGeometry *local = &mesh->local;
  PetscInt *owned;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(mesh->input.count + 1, is_candidate));
  if (!local->part_start) {
    for (PetscInt v = 0; v < mesh->input.count; v++) (*is_candidate)[v] = true;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(local->owned + 1, &owned));
  for (PetscInt v = 0; v < local->owned; v++)
    owned[v] = local->patch_start[v + 1] > local->patch_start[v] || local->part_start[v + 1] > local->part_start[v] + 1;
  PetscCall(StenfitFetch(mesh->layout, sizeof(*owned), owned, mesh->input.count, mesh->global_of_input, *is_candidate));
  PetscCall(PetscFree(owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PostFaces(StenfitMesh mesh, const StenfitElements *cells, StenfitExchange *exchange)
{
  PetscInt *of_vertex = NULL, *of_corner = NULL;

  PetscFunctionBegin;
  PetscCall(FindCandidates(mesh, &of_vertex));
  PetscCall(StenfitElementsFetch(cells, mesh->input.layout, sizeof(*of_vertex), of_vertex, &of_corner));
  for (PetscInt k = 0; k < cells->count; k++) {
    const PetscInt *is_candidate = of_corner + (size_t)k * cells->width;
    PetscInt candidates = 0;
    for (PetscInt c = 0; c < cells->width; c++) candidates += is_candidate[c];
    if (candidates < mesh->dim) continue;
    const StenfitShapeInfo *info = &StenfitShapes[cells->items[k].shape];
    for (int f = 0; f < info->face_count; f++) {
      const int *corners = info->faces[f].corners;
      Face face = {.label = cells->items[k].label};
      for (; face.count < info->faces[f].count && is_candidate[corners[face.count]]; face.count++)
        face.names[face.count] = StenfitElementVertices(cells, k)[corners[face.count]];
      if (face.count == info->faces[f].count) PetscCall(Post(mesh, &face, exchange));
    }
  }
  PetscCall(PetscFree(of_vertex));
  PetscCall(PetscFree(of_corner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PostFacets(StenfitMesh mesh, const StenfitElements *list, StenfitExchange *exchange)
{
  const bool is_model = list == &mesh->input.model;
  StenfitElements folded;

  PetscFunctionBegin;
  PetscCall(StenfitElementsFold(&mesh->input, list, &folded));
  for (PetscInt k = 0; k < folded.count; k++) {
    Face face = {.label = is_model ? folded.items[k].number : folded.items[k].label,
                 .count = StenfitElementCorners(&folded, k),
                 .kind = is_model ? OF_MODEL : OF_MARK};
    if (StenfitShapes[folded.items[k].shape].dim != mesh->dim - 1) continue;
    for (PetscInt c = 0; c < face.count; c++) face.names[c] = StenfitElementVertices(&folded, k)[c];
    PetscCall(Post(mesh, &face, exchange));
  }
  PetscCall(StenfitElementsDropFolded(&mesh->input, &folded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the face of which these are the copies, if it is a facet. */
static PetscErrorCode Judge(const Face faces[], PetscInt count, const PetscInt copies[], StenfitElements *facets)
{
  StenfitElement facet = {.shape = StenfitFacetShape(faces[copies[0]].count)};
  const Face *cell = NULL;
  bool is_facet = false;
  int cells = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    const Face *face = &faces[copies[k]];
    if (face->kind == OF_MODEL) facet.number = PetscMax(facet.number, face->label);
    if (face->kind == OF_MARK) facet.label = PetscMax(facet.label, face->label), is_facet = true;
    if (face->kind == OF_CELL) is_facet |= cell && cell->label != face->label, cell = face, cells++;
  }
  is_facet |= cells == 1;
  if (is_facet) PetscCall(StenfitElementsAdd(facets, facet, faces[copies[0]].names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshFindFacets(StenfitMesh mesh, const StenfitElements *cells, StenfitElements *facets)
{
  StenfitExchange exchange = {.item_size = sizeof(Face)};
  PetscInt *order;
  uint64_t *keys;

  PetscFunctionBegin;
  PetscCall(PostFaces(mesh, cells, &exchange));
  PetscCall(PostFacets(mesh, &mesh->input.marks, &exchange));
  PetscCall(StenfitElementsAgree(mesh->layout->comm, &mesh->input.model, NULL));
  PetscCall(PostFacets(mesh, &mesh->input.model, &exchange));
  PetscCall(StenfitExchangeDeliver(mesh->layout->comm, &exchange));
  const Face *faces = exchange.items;
  PetscCall(PetscMalloc1(exchange.count, &keys));
  for (PetscInt k = 0; k < exchange.count; k++) keys[k] = StenfitSkinKey(faces[k].count, faces[k].names);
  PetscCall(StenfitSortKeys(exchange.count, keys, &order));
  *facets = (StenfitElements){0};
  for (PetscInt first = 0, end = 0; first < exchange.count; first = end) {
    while (end < exchange.count && keys[end] == keys[first]) end++;
    PetscCall(Judge(faces, end - first, order + first, facets));
  }
  PetscCall(PetscFree(keys));
  PetscCall(PetscFree(order));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsPlainVertex(const StenfitGeometry *local, PetscInt v)
{
  if (local->part_start[v + 1] > local->part_start[v] + 1) return false;
  for (PetscInt p = local->patch_start[v]; p < local->patch_start[v + 1]; p++)
    for (PetscInt q = local->patch_start[v]; q < p; q++) {
      const StenfitPatch *a = &local->patches[p], *b = &local->patches[q];
      if (PetscAbsReal(Dot(a->normal, b->normal)) < StenfitCoarseCosine) continue;
      if (!StenfitAreParallel(a->normal, b->normal) || a->label != b->label) return false;
      break;
    }
  return true;
}

PetscErrorCode StenfitMeshMayCurve(StenfitMesh mesh, bool *may_curve)
{
  const StenfitGeometry *local = &mesh->local;

  PetscFunctionBegin;
  *may_curve = !local->part_start || local->pin_count || mesh->input.frame.period_count ||
               mesh->input.frame.entities == STENFIT_ENTITIES_CURVED;
  for (PetscInt v = 0; v < local->owned && !*may_curve; v++) *may_curve = !IsPlainVertex(local, v);
  PetscCall(StenfitAnyRank(mesh->layout->comm, may_curve));
  PetscFunctionReturn(PETSC_SUCCESS);
}
