/* Completes the periodic links. After `gmsh -refine` they list only the nodes that the mesh had before. */
#include "gmsh.h"
#include "mesh/contact/boxes.h"
#include "mesh/geometry/tree.h"

typedef struct {
  PetscReal x[3];
  PetscInt node;
} Spot;

typedef struct {
  PetscInt count, capacity;
  Spot *items;
} Spots;

typedef struct {
  GmshReader *reader;
  PetscInt dim;    /* of the facets */
  bool is_refined; /* since the links were made */
  PetscInt *seen;  /* for each node: the last search that met it */
  PetscInt search;
} Matcher;

static bool Continues(const GmshRun *last, const GmshRun *run)
{
  return last->dim == run->dim && last->entity == run->entity && last->is_elements == run->is_elements &&
         last->first + last->count == run->first;
}

PetscErrorCode StenfitGmshAddRun(GmshReader *reader, GmshRun run)
{
  PetscFunctionBegin;
  if (run.dim == 3) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitReserve(reader->run_count + 1, sizeof(run), &reader->run_capacity, &reader->runs));
  GmshRun *end = reader->runs + reader->run_count;
  if (reader->run_count && Continues(end - 1, &run)) end[-1].count += run.count;
  else reader->runs[reader->run_count++] = run;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSpot(Matcher *matcher, PetscInt node, Spots *spots)
{
  PetscFunctionBegin;
  if (matcher->seen[node] == matcher->search) PetscFunctionReturn(PETSC_SUCCESS);
  matcher->seen[node] = matcher->search;
  PetscCall(StenfitReserve(spots->count + 1, sizeof(Spot), &spots->capacity, &spots->items));
  Copy(matcher->reader->input->x[node], spots->items[spots->count].x);
  spots->items[spots->count++].node = node;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRunSpots(Matcher *matcher, const GmshRun *run, Spots *spots)
{
  const StenfitElements *list = &matcher->reader->listing.elements[run->dim];

  PetscFunctionBegin;
  for (PetscInt k = run->first; k < run->first + run->count; k++)
    for (PetscInt c = 0; c < (run->is_elements ? list->width : 1); c++)
      PetscCall(AddSpot(matcher, run->is_elements ? StenfitElementVertices(list, k)[c] : k, spots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an entity that has no nodes, elements or pairs in the file: the nodes in the box around the listed ones. */
static PetscErrorCode AddBoxSpots(Matcher *matcher, const GmshLink *link, int side, PetscReal margin, Spots *spots)
{
  const GmshReader *reader = matcher->reader;
  PetscReal(*x)[3] = reader->input->x;
  StenfitCuboid bounds = StenfitCuboidEmpty();

  PetscFunctionBegin;
  for (PetscInt k = link->first; k < link->first + link->count; k++)
    StenfitCuboidInclude(x[reader->pairs[k][side]], x[reader->pairs[k][side]], &bounds);
  StenfitCuboidPad(margin, &bounds);
  for (PetscInt node = 0; node < reader->input->count; node++)
    if (StenfitCuboidHold(&bounds, x[node])) PetscCall(AddSpot(matcher, node, spots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nodes on one side of a link that it does not list. */
static PetscErrorCode FindUnlisted(Matcher *matcher, const GmshLink *link, int side, PetscReal margin, Spots *spots)
{
  const GmshReader *reader = matcher->reader;
  bool is_placed = false;

  PetscFunctionBegin;
  matcher->search++;
  for (PetscInt k = link->first; k < link->first + link->count; k++)
    matcher->seen[reader->pairs[k][side]] = matcher->search;
  for (const GmshRun *run = reader->runs; run < reader->runs + reader->run_count; run++) {
    if (run->dim != link->dim || run->entity != link->entities[side] || !run->count) continue;
    is_placed = true;
    PetscCall(AddRunSpots(matcher, run, spots));
  }
  if (link->was_empty || (!is_placed && matcher->is_refined && link->dim == matcher->dim))
    PetscCall(AddBoxSpots(matcher, link, side, margin, spots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves a link's pairs to the end of the list, where there is room for more. */
static PetscErrorCode MakeRoom(GmshReader *reader, GmshLink *link, PetscInt more)
{
  const PetscInt64 needed = (PetscInt64)reader->pair_count + link->count + more;

  PetscFunctionBegin;
  PetscCall(StenfitReserve(needed, sizeof(*reader->pairs), &reader->pair_capacity, &reader->pairs));
  PetscCall(PetscArraycpy(reader->pairs + reader->pair_count, reader->pairs + link->first, link->count));
  link->first = reader->pair_count;
  reader->pair_count = (PetscInt)needed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far the link moves any of its nodes. */
static PetscReal Reach(const GmshReader *reader, const GmshLink *link)
{
  PetscReal reach = 0, offset[3];

  for (PetscInt k = link->first; k < link->first + link->count; k++) {
    Subtract(reader->input->x[reader->pairs[k][0]], reader->input->x[reader->pairs[k][1]], offset);
    reach = PetscMax(reach, Length(offset));
  }
  return reach;
}

static PetscErrorCode CompleteLink(Matcher *matcher, GmshLink *link, const StenfitRotation *map)
{
  GmshReader *reader = matcher->reader;
  const PetscReal margin = StenfitGmshSeamTolerance * Reach(reader, link) / 2;
  Spots images = {0}, masters = {0};
  StenfitTree tree;
  StenfitHit hit;

  PetscFunctionBegin;
  PetscCall(FindUnlisted(matcher, link, 0, margin, &images));
  if (!images.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindUnlisted(matcher, link, 1, margin, &masters));
  for (PetscInt k = 0; k < masters.count; k++)
    StenfitRotate(map, reader->input->x[masters.items[k].node], masters.items[k].x);
  PetscCall(StenfitTreeCreate(masters.count, masters.items, sizeof(Spot), &tree));
  PetscCall(MakeRoom(reader, link, images.count));
  for (Spot *image = images.items; masters.count && image < images.items + images.count; image++) {
    if (!StenfitTreeNearest(&tree, image->x, margin * margin, 1, &hit)) continue;
    PetscInt *pair = reader->pairs[link->first + link->count++];
    pair[0] = image->node;
    pair[1] = masters.items[hit.index].node;
    link->was_short = true;
  }
  PetscCall(StenfitTreeDestroy(&tree));
  PetscCall(PetscFree(images.items));
  PetscCall(PetscFree(masters.items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gmsh lists no pairs for a transfinite surface. It then starts from those of the curves that have the same map. */
static PetscErrorCode BorrowPairs(GmshReader *reader, GmshLink *link)
{
  PetscFunctionBegin;
  link->first = reader->pair_count;
  link->was_empty = true;
  for (const GmshLink *curve = reader->links; curve < reader->links + reader->link_count; curve++) {
    if (curve->dim != 1 || !StenfitGmshMaps(reader, &link->map, curve, 1)) continue;
    PetscCall(StenfitReserve((PetscInt64)reader->pair_count + curve->count, sizeof(*reader->pairs),
                             &reader->pair_capacity, &reader->pairs));
    PetscCall(PetscArraycpy(reader->pairs + reader->pair_count, reader->pairs + curve->first, curve->count));
    reader->pair_count += curve->count;
  }
  link->count = reader->pair_count - link->first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refinement leaves no cell with two of the old nodes, which are the ones that the links list. */
static bool IsRefined(Matcher *matcher)
{
  const GmshReader *reader = matcher->reader;
  const StenfitElements *cells = &reader->listing.elements[matcher->dim + 1];

  matcher->search++;
  for (PetscInt k = 0; k < reader->pair_count; k++) matcher->seen[reader->pairs[k][0]] = matcher->search;
  for (PetscInt cell = 0; cell < cells->count; cell++) {
    int listed = 0;
    for (int c = 0; c < StenfitElementCorners(cells, cell); c++)
      listed += matcher->seen[StenfitElementVertices(cells, cell)[c]] == matcher->search;
    if (listed > 1) return false;
  }
  return true;
}

PetscErrorCode StenfitGmshCompleteLinks(GmshReader *reader, PetscInt dim)
{
  Matcher matcher = {.reader = reader, .dim = dim - 1};

  PetscFunctionBegin;
  if (!reader->link_count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(reader->input->count, &matcher.seen));
  matcher.is_refined = IsRefined(&matcher);
  for (GmshLink *link = reader->links; link && link < reader->links + reader->link_count; link++) {
    StenfitRotation translation = {.matrix = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
    if (dim == 3 && link->dim == 2 && link->has_map && !link->count) PetscCall(BorrowPairs(reader, link));
    if (link->dim > 0 && link->dim < dim && link->count &&
        (link->is_turned || StenfitGmshFindShift(reader, link, translation.offset)))
      PetscCall(CompleteLink(&matcher, link, link->is_turned ? &link->map : &translation));
  }
  PetscCall(PetscFree(matcher.seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}
