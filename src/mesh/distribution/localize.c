/* Brings each rank the vertices and elements that it works on. */
#include "mesh/mesh.h"

/* An element on its way; only the list's width of vertices is sent. */
typedef struct {
  StenfitElement element;
  PetscInt vertices[STENFIT_MAX_CORNERS];
} Parcel;

/* Tells each owned vertex its input number, and the shifts that join it to images. */
static PetscErrorCode AssignInputNumbers(StenfitMesh mesh)
{
  const StenfitInput *input = &mesh->input;
  StenfitGeometry *local = &mesh->local;
  StenfitExchange exchange = {.item_size = 2 * sizeof(PetscInt)};
  StenfitSeams *seams = NULL;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(local->owned + 1, &local->input_number));
  if (input->frame.period_count) {
    PetscCall(PetscCalloc1(local->near + 1, &local->seams));
    PetscCall(StenfitMeshFindSeams(mesh, &seams));
  }
  PetscCall(StenfitExchangeReserve(&exchange, input->count));
  for (PetscInt v = 0; v < input->count; v++) {
    PetscInt pair[2] = {mesh->global_of_input[v], input->layout->rstart + v};
    if (seams && input->master[v] != pair[1]) pair[1] = -1 - (PetscInt)seams[v];
    PetscCall(StenfitExchangeAdd(&exchange, StenfitOwner(mesh->layout, pair[0]), pair));
  }
  PetscCall(StenfitExchangeDeliver(mesh->layout->comm, &exchange));
  for (PetscInt k = 0; k < exchange.count; k++) {
    const PetscInt *pair = (PetscInt *)exchange.items + 2 * (size_t)k, v = pair[0] - mesh->layout->rstart;
    if (pair[1] >= 0) local->input_number[v] = pair[1];
    else if (local->seams) local->seams[v] |= (StenfitSeams)(-1 - pair[1]);
  }
  PetscCall(PetscFree(seams));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends each element to every other rank that owns one of its vertices, which `globals` lists row by row. */
static PetscErrorCode SendElements(StenfitMesh mesh, const StenfitElements *elements, const PetscInt globals[],
                                   StenfitExchange *exchange)
{
  PetscLayout layout = mesh->layout;

  PetscFunctionBegin;
  for (PetscInt k = 0; layout->size > 1 && k < elements->count; k++) {
    const PetscInt *row = globals + (size_t)k * elements->width;
    PetscMPIInt sent[STENFIT_MAX_CORNERS];
    Parcel parcel = {.element = elements->items[k]};
    int sent_count = 0;
    for (PetscInt c = 0; c < elements->width; c++) parcel.vertices[c] = row[c];
    for (PetscInt c = 0; c < elements->width; c++) {
      if (row[c] >= layout->rstart && row[c] < layout->rend) continue;
      const PetscMPIInt owner = StenfitOwner(layout, row[c]);
      bool is_new = true;
      for (int earlier = 0; earlier < sent_count; earlier++) is_new = is_new && sent[earlier] != owner;
      if (is_new) PetscCall(StenfitExchangeAdd(exchange, sent[sent_count++] = owner, &parcel));
    }
  }
  PetscCall(StenfitExchangeDeliver(layout->comm, exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lowest owned vertex of a row of global numbers, or the number of owned vertices if there is none. */
static inline PetscInt FirstOwned(PetscLayout layout, PetscInt width, const PetscInt row[])
{
  PetscInt first = layout->rend;

  for (PetscInt c = 0; c < width; c++) first = row[c] >= layout->rstart && row[c] < first ? row[c] : first;
  return first - layout->rstart;
}

PetscErrorCode StenfitMeshGatherElements(StenfitMesh mesh, const StenfitElements *input, StenfitElements *local)
{
  PetscLayout layout = mesh->layout;
  const PetscInt width = input->width;
  StenfitExchange exchange = {.item_size = offsetof(Parcel, vertices) + width * sizeof(PetscInt)};
  PetscInt *globals, *next;

  PetscFunctionBegin;
  PetscCall(StenfitElementsFetch(input, mesh->input.layout, sizeof(PetscInt), mesh->global_of_input, &globals));
  PetscCall(SendElements(mesh, input, globals, &exchange));

  /* A counting sort by first owned vertex keeps each vertex's elements close in memory. */
  PetscCall(PetscCalloc1(layout->n + 2, &next));
  *local = (StenfitElements){0};
  for (int pass = 0; pass < 2; pass++) {
    for (PetscInt k = 0; k < input->count + exchange.count; k++) {
      const Parcel *parcel =
          k < input->count ? NULL : (Parcel *)((char *)exchange.items + (k - input->count) * exchange.item_size);
      const PetscInt *row = parcel ? parcel->vertices : globals + (size_t)k * width;
      const PetscInt first = FirstOwned(layout, width, row);
      if (!pass) next[first + 1]++;
      if (!pass || first == layout->n) continue;
      const PetscInt place = next[first]++;
      local->items[place] = parcel ? parcel->element : input->items[k];
      for (PetscInt c = 0; c < width; c++) StenfitElementVertices(local, place)[c] = row[c];
    }
    if (pass) break;
    for (PetscInt v = 0; v < layout->n; v++) next[v + 1] += next[v];
    PetscCall(StenfitElementsReserve(local, next[layout->n], width));
    local->count = next[layout->n];
  }
  for (size_t k = 0; k < (size_t)local->count * width; k++) {
    PetscInt *vertex = &local->vertices[k];
    if (*vertex >= layout->rstart && *vertex < layout->rend) *vertex -= layout->rstart;
    else PetscCall(StenfitMeshLocalVertex(mesh, *vertex, vertex));
  }
  PetscCall(PetscFree(next));
  PetscCall(PetscFree(globals));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshGatherNumbered(StenfitMesh mesh, PetscLayout *layout, StenfitElements *local)
{
  StenfitElements numbered = mesh->input.cells;

  PetscFunctionBegin;
  PetscCall(StenfitLayoutCreate(mesh->layout->comm, numbered.count, layout));
  PetscCall(PetscMalloc1(numbered.count + 1, &numbered.items));
  for (PetscInt k = 0; k < numbered.count; k++) {
    numbered.items[k] = mesh->input.cells.items[k];
    numbered.items[k].number = (*layout)->rstart + k;
  }
  PetscCall(StenfitMeshGatherElements(mesh, &numbered, local));
  PetscCall(PetscFree(numbered.items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitElementsIncidence(PetscInt count, const StenfitElements *elements, PetscInt **start,
                                        PetscInt **places)
{
  PetscInt *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count + 2, start));
  next = *start + 1;
  for (PetscInt k = 0; k < elements->count; k++)
    for (int c = 0; c < StenfitElementCorners(elements, k); c++)
      if (StenfitElementVertices(elements, k)[c] < count) next[StenfitElementVertices(elements, k)[c] + 1]++;
  for (PetscInt v = 0; v < count; v++) next[v + 1] += next[v];
  PetscCheck(elements->count < PETSC_INT_MAX / STENFIT_MAX_CORNERS, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW,
             "one rank's share of the cells exceeds the index type; use more ranks");
  PetscCall(PetscMalloc1(next[count] + 1, places));
  for (PetscInt k = 0; k < elements->count; k++)
    for (int c = 0; c < StenfitElementCorners(elements, k); c++) {
      const PetscInt vertex = StenfitElementVertices(elements, k)[c];
      if (vertex < count) (*places)[next[vertex]++] = k * STENFIT_MAX_CORNERS + c;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives this rank its vertices, the elements around them and their ghosts, and empty rows for their geometry. */
static PetscErrorCode Gather(StenfitMesh mesh, StenfitElements *connections, StenfitElements *marks)
{
  const StenfitInput *input = &mesh->input;
  StenfitGeometry *local = &mesh->local;

  PetscFunctionBegin;
  local->owned = local->linked = local->count = mesh->layout->n;
  PetscCall(PetscHMapICreate(&local->ghost_index));
  PetscCall(StenfitMeshGatherElements(mesh, mesh->cell_count ? &input->cells : &input->edges, connections));
  if (marks) PetscCall(StenfitMeshGatherElements(mesh, &input->marks, marks));
  local->near = local->count;
  PetscCall(AssignInputNumbers(mesh));
  PetscCall(StenfitMeshFillGhosts(mesh));
  if (local->seams) PetscCall(StenfitMeshUpdateGhosts(mesh, sizeof(*local->seams), local->seams));

  PetscCall(PetscCalloc1(local->owned + 1, &local->link_start));
  PetscCall(PetscCalloc1(local->owned + 1, &local->part_start));
  PetscCall(PetscCalloc1(local->owned + 1, &local->patch_start));
  PetscCall(PetscCalloc1(local->owned + 1, &local->flat_start));
  PetscCall(PetscCalloc1(local->owned + 1, &local->volumes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshLocalize(StenfitMesh mesh, bool check_contacts)
{
  StenfitElements connections, marks;
  StenfitSides boundary = {0};
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscCall(StenfitMeshCheckSystem(mesh));
  PetscCall(Gather(mesh, &connections, &marks));
  if (mesh->cell_count) PetscCall(StenfitMeshBuildDual(mesh, &connections, &marks, NULL, &boundary, &fault));
  else PetscCall(StenfitMeshBuildVoronoi(mesh, &connections, &marks));
  if (check_contacts && !fault.code) PetscCall(StenfitMeshCheckContacts(mesh, &connections, &boundary, &fault));
  if (!mesh->cell_count && mesh->system != STENFIT_CARTESIAN) PetscCall(StenfitMeshRevolveCloud(mesh));
  if (mesh->whole && !fault.code) PetscCall(StenfitMeshFindTwins(mesh, &connections));
  if (mesh->input.cell_columns.count && !fault.code) PetscCall(StenfitMeshKeepCells(mesh, &connections));
  PetscCall(PetscFree(boundary.items));
  PetscCall(StenfitElementsReset(&connections));
  PetscCall(StenfitElementsReset(&marks));
  PetscCall(StenfitFaultRaise(PetscObjectComm((PetscObject)mesh), &fault));
  if (mesh->input.frame.rotation.label) PetscCall(StenfitMeshListPartners(mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates whether each owned vertex is on the boundary. Inside, each face comes twice and its hash cancels. */
static PetscErrorCode FindBoundaryVertices(StenfitMesh mesh, const StenfitElements *cells, bool **is_on_boundary)
{
  uint64_t *sums;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->local.near, &sums));
  for (PetscInt cell = 0; cell < cells->count; cell++) {
    const StenfitShapeInfo *info = &StenfitShapes[cells->items[cell].shape];
    const PetscInt *vertices = StenfitElementVertices(cells, cell);
    uint64_t names[STENFIT_MAX_CORNERS] = {0};
    for (int c = 0; c < info->corner_count; c++) names[c] = StenfitScramble((uint64_t)vertices[c]);
    for (int face = 0; face < info->face_count; face++) {
      const int *corners = info->faces[face].corners, count = info->faces[face].count;
      uint64_t hash = 0;
      for (int k = 0; k < count; k++) hash += names[corners[k]];
      for (int k = 0; k < count; k++) sums[vertices[corners[k]]] ^= hash;
    }
  }
  PetscCall(PetscMalloc1(mesh->local.owned + 1, is_on_boundary));
  for (PetscInt v = 0; v < mesh->local.owned; v++) (*is_on_boundary)[v] = sums[v] != 0;
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshCheckBoundary(StenfitMesh mesh)
{
  StenfitElements cells, no_marks = {0};
  StenfitSides boundary = {0};
  StenfitFault fault = {0};
  bool *is_on_boundary = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitMeshCheckSystem(mesh));
  PetscCall(Gather(mesh, &cells, NULL));
  PetscCall(FindBoundaryVertices(mesh, &cells, &is_on_boundary));
  PetscCall(StenfitMeshBuildDual(mesh, &cells, &no_marks, is_on_boundary, &boundary, &fault));
  if (!fault.code) PetscCall(StenfitMeshCheckContacts(mesh, &cells, &boundary, &fault));
  PetscCall(PetscFree(is_on_boundary));
  PetscCall(PetscFree(boundary.items));
  PetscCall(StenfitElementsReset(&cells));
  PetscCall(StenfitFaultRaise(PetscObjectComm((PetscObject)mesh), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
