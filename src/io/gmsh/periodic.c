/* Gmsh's periodic links. Boundaries that are translations of each other are joined here, and rotations in
   rotation.c. */
#include "gmsh.h"

/* Reads a 4 x 4 affine transform by rows, and tells whether it does more than translate. */
static bool ReadTransform(GmshReader *reader, PetscInt count, StenfitRotation *map)
{
  bool is_turned = false;

  for (PetscInt k = 0; k < count; k++) {
    const double entry = StenfitGmshReal(reader);
    if (k < 12) *(k % 4 < 3 ? &map->matrix[k / 4][k % 4] : &map->offset[k / 4]) = entry;
    if (k < 12 && k % 4 < 3 && !(fabs(entry - (k % 5 == 0)) < StenfitGmshSeamTolerance)) is_turned = true;
  }
  return is_turned;
}

/* Before version 4.1 a transform is announced by a word or, in binary, by a count of -1. */
static PetscInt ReadTransformSize(GmshReader *reader)
{
  const char *place = reader->next;

  if (reader->version == 41) return StenfitGmshCount(reader, 1, "numbers");
  if (!reader->in_binary) return StenfitGmshAccept(reader, "Affine") ? 16 : 0;
  if (StenfitGmshSize(reader) >> (8 * reader->size_bytes - 1)) return 16;
  if (!reader->fault->code) reader->next = place;
  return 0;
}

static PetscErrorCode ReadLink(GmshReader *reader)
{
  GmshLink link = {.dim = StenfitGmshDimension(reader), .first = reader->pair_count};

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) link.entities[side] = StenfitGmshInt(reader);
  const PetscInt map_size = ReadTransformSize(reader);
  link.has_map = map_size > 0;
  link.is_turned = ReadTransform(reader, map_size, &link.map);
  const PetscInt count = StenfitGmshCount(reader, 2, "pairs of nodes");
  PetscCall(
      StenfitReserve((PetscInt64)link.first + count, sizeof(*reader->pairs), &reader->pair_capacity, &reader->pairs));
  for (PetscInt k = 0; k < count; k++) {
    PetscInt *pair = reader->pairs[link.first + link.count];
    for (int side = 0; side < 2; side++) pair[side] = StenfitGmshFindNode(reader, StenfitGmshTag(reader));
    link.count += pair[0] >= 0 && pair[1] >= 0; /* Gmsh also lists nodes that it does not save */
  }
  reader->pair_count += link.count;
  PetscCall(StenfitReserve(reader->link_count + 1, sizeof(link), &reader->link_capacity, &reader->links));
  reader->links[reader->link_count++] = link;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGmshReadPeriodic(GmshReader *reader)
{
  PetscFunctionBegin;
  const PetscInt count = reader->version == 41 ? StenfitGmshCount(reader, 4, "links") : StenfitGmshInt(reader);
  PetscCall(StenfitGmshIndexNodes(reader));
  for (PetscInt k = 0; k < count && !reader->fault->code; k++) PetscCall(ReadLink(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns a link's nodes into vertices, and drops the pairs that have none. */
static void KeepVertices(GmshReader *reader, const PetscInt vertex_of_node[], GmshLink *link)
{
  PetscInt kept = 0;

  for (PetscInt k = 0; k < link->count; k++) {
    PetscInt *pair = reader->pairs[link->first + kept];
    for (int side = 0; side < 2; side++) pair[side] = vertex_of_node[reader->pairs[link->first + k][side]];
    kept += pair[0] >= 0 && pair[1] >= 0;
  }
  link->count = kept;
}

bool StenfitGmshFindShift(const GmshReader *reader, const GmshLink *link, PetscReal shift[3])
{
  for (PetscInt k = 0; k < link->count; k++) {
    const PetscInt *pair = reader->pairs[link->first + k];
    PetscReal offset[3];
    Subtract(reader->input->x[pair[0]], reader->input->x[pair[1]], offset);
    if (!k) Copy(offset, shift);
    AddScaled(-1, shift, offset);
    if (!(Length(offset) < StenfitGmshSeamTolerance * Length(shift))) return false;
  }
  return !link->is_turned;
}

/* The share of a shift that is left when the nearest combination of periods, or of whole periods, is taken off. */
static PetscReal Remainder(const StenfitFrame *frame, const PetscReal shift[3], bool whole)
{
  PetscReal gram[3][3] = {{0}}, inverse[3][3] = {{0}}, rest[3] = {shift[0], shift[1], shift[2]};

  for (PetscInt a = 0; a < frame->period_count; a++)
    for (PetscInt b = 0; b < frame->period_count; b++) gram[a][b] = Dot(frame->periods[a], frame->periods[b]);
  if (frame->period_count) (void)Invert(frame->period_count, gram, inverse);
  for (PetscInt a = 0; a < frame->period_count; a++) {
    PetscReal multiple = 0;
    for (PetscInt b = 0; b < frame->period_count; b++) multiple += inverse[a][b] * Dot(frame->periods[b], shift);
    AddScaled(whole ? -nearbyint(multiple) : -multiple, frame->periods[a], rest);
  }
  return Length(rest) / Length(shift);
}

static bool LinksPointsBy(const GmshReader *reader, const PetscReal shift[3])
{
  const StenfitFrame one = {.period_count = 1, .periods = {{shift[0], shift[1], shift[2]}}};
  PetscReal own[3] = {0};

  for (const GmshLink *link = reader->links; link && link < reader->links + reader->link_count; link++)
    if (!link->dim && link->count && StenfitGmshFindShift(reader, link, own) &&
        Remainder(&one, own, true) < StenfitGmshSeamTolerance)
      return true;
  return false;
}

/* A link without a map comes from a Periodic statement, which links the end points too, or from an extrusion, which
   does not. Version 2 may leave out the links of points, so there only missing pairs give an extrusion away. */
static void FindCopies(GmshReader *reader)
{
  for (GmshLink *link = reader->links; link && link < reader->links + reader->link_count; link++) {
    PetscReal shift[3] = {0};
    if (link->has_map || !link->count || !StenfitGmshFindShift(reader, link, shift) || LinksPointsBy(reader, shift))
      continue;
    link->is_copy = reader->version != 22 || link->was_short;
    if (!link->is_copy && link->dim == reader->input->frame.dim - 1) reader->input->frame.periods_are_guessed = true;
  }
}

/* The periods come from the links between facets; those between their edges and corners only complete them. */
static void FindPeriods(GmshReader *reader)
{
  StenfitFrame *frame = &reader->input->frame;

  for (PetscInt k = 0; k < reader->link_count; k++) {
    const GmshLink *link = &reader->links[k];
    PetscReal shift[3] = {0};
    if (link->dim == frame->dim - 1 && link->count && !link->is_copy && frame->period_count < frame->dim &&
        StenfitGmshFindShift(reader, link, shift) && Remainder(frame, shift, false) > 1e-3)
      Copy(shift, frame->periods[frame->period_count++]);
  }
}

static PetscInt FindRoot(PetscInt master[], PetscInt vertex)
{
  while (master[vertex] != vertex) vertex = master[vertex] = master[master[vertex]];
  return vertex;
}

/* The master of a set of images is the first of them. */
static void JoinLink(const GmshReader *reader, const GmshLink *link, PetscInt master[])
{
  for (PetscInt k = link->first; k < link->first + link->count; k++) {
    const PetscInt a = FindRoot(master, reader->pairs[k][0]), b = FindRoot(master, reader->pairs[k][1]);
    master[PetscMax(a, b)] = PetscMin(a, b);
  }
}

PetscErrorCode StenfitGmshJoinPeriodic(GmshReader *reader, const PetscInt vertex_of_node[])
{
  StenfitInput *input = reader->input;
  const GmshLink *left_out = NULL;
  bool copies_cells = false;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < reader->link_count; k++) {
    KeepVertices(reader, vertex_of_node, &reader->links[k]);
    copies_cells = copies_cells || (reader->links[k].dim >= input->frame.dim && reader->links[k].count);
  }
  FindCopies(reader);
  if (!copies_cells) FindPeriods(reader);
  if (!copies_cells) PetscCall(StenfitGmshMarkRotation(reader));
  if (input->frame.period_count) PetscCall(PetscMalloc1(input->count, &input->master));
  for (PetscInt v = 0; input->master && v < input->count; v++) input->master[v] = v;
  for (PetscInt k = 0; k < reader->link_count; k++) {
    const GmshLink *link = &reader->links[k];
    PetscReal shift[3] = {0};
    if (!link->count || StenfitGmshIsSeam(reader, link)) continue;
    if (input->master && !link->is_copy && StenfitGmshFindShift(reader, link, shift) &&
        Remainder(&input->frame, shift, true) < StenfitGmshSeamTolerance)
      JoinLink(reader, link, input->master);
    else if (!left_out || link->dim > left_out->dim) left_out = link;
  }
  for (PetscInt v = 0; input->master && v < input->count; v++) input->master[v] = input->master[input->master[v]];
  if (left_out)
    PetscCall(StenfitStringsNote(
        &input->warnings, "%s: the boundaries linked at %s are not periodic, because %s", input->frame.source,
        StenfitFormatPoint(input->frame.dim, input->x[reader->pairs[left_out->first][0]]).text,
        copies_cells ? "the link copies the mesh of a whole region"
        : left_out->is_copy
            ? "the link has no map, like those that some versions of Gmsh write for any extrusion; to "
              "join them, mesh with a Periodic statement that has Translate"
            : "only translations by whole periods and one rotation between outer boundaries are joined"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
