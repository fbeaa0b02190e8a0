/* Gmsh's physical groups, and the geometric entities that carry them from version 4 on. */
#include "gmsh.h"

void StenfitGmshCheckGroups(GmshReader *reader)
{
  const StenfitGroups *groups = &reader->input->groups;

  if (groups->count > STENFIT_MAX_GROUPS || groups->label_count > STENFIT_MAX_LABELS)
    StenfitGmshFail(reader, "there are more than %d physical groups or %d combinations of them; merge some",
                    STENFIT_MAX_GROUPS, STENFIT_MAX_LABELS);
}

PetscErrorCode StenfitGmshAddPhysical(GmshReader *reader, int dim, int number, PetscInt *label)
{
  StenfitGroups *groups = &reader->input->groups;
  PetscInt alone, group;

  PetscFunctionBegin;
  if (!number || reader->fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  number = abs(number); /* the sign is an orientation */
  PetscCall(PetscHMapIGet(reader->physical_labels[dim], number, &alone));
  if (alone < 0) {
    alone = 0;
    PetscCall(StenfitGroupsFind(groups, dim, number, NULL, &group));
    PetscCall(StenfitLabelAdd(groups, group, &alone));
    PetscCall(PetscHMapISet(reader->physical_labels[dim], number, alone));
  }
  PetscCall(StenfitLabelJoin(groups, alone, label));
  StenfitGmshCheckGroups(reader);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGmshReadName(GmshReader *reader, StenfitText *name)
{
  PetscFunctionBegin;
  StenfitGmshSkipSpace(reader);
  const char *first = reader->next, *end = first + strcspn(first, "\r\n");
  reader->next = end;
  while (first < end && strchr("\" \t", end[-1])) end--;
  while (first < end && strchr("\" \t", *first)) first++;
  name->size = 0;
  PetscCall(StenfitTextAppend(name, first, (size_t)(end - first)));
  PetscCall(StenfitTextDecode(reader->input->frame.source, name, reader->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rename(StenfitGroups *groups, PetscInt group, const char name[])
{
  PetscFunctionBegin;
  PetscCall(PetscFree(groups->names.items[group]));
  PetscCall(PetscStrallocpy(name, &groups->names.items[group]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before version 2.1 a name has no dimension in front of its number. */
static bool HasDimension(const GmshReader *reader)
{
  const char *second = reader->next + strcspn(reader->next, " \t\r\n");

  second += strspn(second, " \t");
  return reader->version != 22 || StenfitIsDigit(*second) || *second == '-';
}

static PetscErrorCode KeepName(GmshReader *reader, int dim, int number, const char name[])
{
  PetscInt group;

  PetscFunctionBegin;
  if (dim >= 0) {
    PetscCall(StenfitGroupsFind(&reader->input->groups, dim, number, NULL, &group));
    PetscCall(Rename(&reader->input->groups, group, name));
  } else {
    PetscCall(StenfitReserve(reader->name_count + 1, sizeof(GmshName), &reader->name_capacity, &reader->names));
    reader->names[reader->name_count].number = number;
    PetscCall(PetscStrallocpy(name, &reader->names[reader->name_count++].text));
  }
  StenfitGmshCheckGroups(reader);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGmshReadNames(GmshReader *reader)
{
  const PetscInt count = StenfitGmshCount(reader, 2, "names");
  StenfitText name = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count && !reader->fault->code; k++) {
    StenfitGmshBeginRow(reader);
    const int dim = HasDimension(reader) ? StenfitGmshDimension(reader) : -1, number = abs(StenfitGmshInt(reader));
    PetscCall(StenfitGmshReadName(reader, &name));
    StenfitGmshEndRow(reader);
    if (name.size) PetscCall(KeepName(reader, dim, number, name.bytes));
  }
  PetscCall(StenfitTextReset(&name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGmshApplyNames(GmshReader *reader)
{
  StenfitGroups *groups = &reader->input->groups;
  PetscInt label;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < reader->name_count; k++)
    for (int dim = 0; dim <= 3; dim++) {
      PetscCall(PetscHMapIGet(reader->physical_labels[dim], reader->names[k].number, &label));
      if (label > 0) PetscCall(Rename(groups, groups->links[label].group, reader->names[k].text));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What all entities end with: a bounding box, physical groups if they are wanted, and bounding entities. */
static PetscErrorCode ReadEntityTail(GmshReader *reader, int dim, bool wanted, PetscInt *label)
{
  PetscFunctionBegin;
  for (int k = dim || reader->version == 40 ? 6 : 3; k > 0; k--) (void)StenfitGmshReal(reader);
  for (PetscInt k = StenfitGmshCount(reader, 1, "physical groups"); k > 0; k--) {
    const int number = StenfitGmshInt(reader);
    if (wanted) PetscCall(StenfitGmshAddPhysical(reader, dim, number, label));
  }
  const PetscInt count = dim ? StenfitGmshCount(reader, 1, "bounding entities") : 0;
  PetscCall(
      StenfitReserve((PetscInt64)reader->bound_count + count, sizeof(int), &reader->bound_capacity, &reader->bounds));
  for (PetscInt k = 0; k < count; k++) reader->bounds[reader->bound_count++] = abs(StenfitGmshInt(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ReadEntityCounts(GmshReader *reader, PetscInt counts[4])
{
  if (reader->has_elements) StenfitGmshFail(reader, "$%s must come before $Elements", reader->section);
  for (int dim = 0; dim <= 3; dim++) {
    counts[dim] = StenfitGmshCount(reader, 5, "entities");
    if (counts[dim]) reader->listing.geometry_dim = PetscMax(reader->listing.geometry_dim, dim);
  }
}

PetscErrorCode StenfitGmshReadEntities(GmshReader *reader)
{
  PetscInt counts[4];

  PetscFunctionBegin;
  ReadEntityCounts(reader, counts);
  for (int dim = 0; dim <= 3; dim++)
    for (PetscInt k = 0; k < counts[dim] && !reader->fault->code; k++) {
      const int tag = StenfitGmshInt(reader);
      const PetscInt first = reader->bound_count;
      PetscInt label = 0;
      PetscCall(ReadEntityTail(reader, dim, true, &label));
      PetscCall(
          StenfitReserve(reader->entity_count + 1, sizeof(GmshEntity), &reader->entity_capacity, &reader->entities));
      reader->entities[reader->entity_count] = (GmshEntity){dim, first, reader->bound_count - first};
      PetscCall(PetscHMapISet(reader->entity_places[dim], tag, reader->entity_count++));
      PetscCall(PetscHMapISet(reader->entity_labels[dim], tag, label));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NotePart(int part, int *only_part)
{
  *only_part = !*only_part || *only_part == part ? part : -1;
}

/* A piece of an entity has the groups of the whole. The cuts between pieces have none, whatever the file says. */
static PetscErrorCode ReadPiece(GmshReader *reader, int dim)
{
  const int tag = StenfitGmshInt(reader), parent_dim = StenfitGmshDimension(reader), parent = StenfitGmshInt(reader);
  PetscInt label = 0, place;
  int part = 0;

  PetscFunctionBegin;
  for (PetscInt k = StenfitGmshCount(reader, 1, "partitions"); k > 0; k--) NotePart(StenfitGmshInt(reader), &part);
  if (parent_dim == dim) PetscCall(PetscHMapIGet(reader->entity_labels[dim], parent, &label));
  const bool parent_is_unknown = label < 0;
  label = PetscMax(label, 0);
  PetscCall(ReadEntityTail(reader, dim, parent_is_unknown, &label));
  PetscCall(PetscHMapISet(reader->entity_labels[dim], tag, label));
  PetscCall(PetscHMapIGet(reader->entity_places[parent_dim], parent, &place));
  PetscCall(PetscHMapISet(reader->entity_places[dim], tag, place));
  if (dim < reader->listing.geometry_dim || part <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscHMapISet(reader->entity_parts, tag, part));
  NotePart(part, &reader->listed_part);
  if (label) NotePart(part, &reader->grouped_part);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGmshReadPartitions(GmshReader *reader)
{
  PetscInt counts[4];

  PetscFunctionBegin;
  reader->part_count = StenfitGmshSize(reader);
  for (PetscInt k = 2 * StenfitGmshCount(reader, 2, "ghost entities"); k > 0; k--) (void)StenfitGmshInt(reader);
  ReadEntityCounts(reader, counts);
  for (int dim = 0; dim <= 3; dim++)
    for (PetscInt k = 0; k < counts[dim] && !reader->fault->code; k++) PetscCall(ReadPiece(reader, dim));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGmshNoteMeshed(GmshReader *reader, int dim, int entity)
{
  PetscInt part;

  PetscFunctionBegin;
  PetscCall(PetscHMapIGet(reader->entity_parts, entity, &part));
  if (dim == reader->listing.geometry_dim && part > 0) NotePart((int)part, &reader->meshed_part);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some versions of Gmsh list the entities of all parts in each file, so only the elements tell. A whole mesh has them
   in one part alone if the other parts lie outside every group, and so were not saved. */
void StenfitGmshCheckWhole(GmshReader *reader)
{
  const bool others_are_unsaved = reader->listed_part < 0 && reader->grouped_part == reader->meshed_part;

  if (reader->part_count > 1 && reader->meshed_part > 0 && !others_are_unsaved)
    StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT,
                    "%s holds only part %d of %" PRIu64 "; save the mesh whole, without -part_split",
                    reader->input->frame.source, reader->meshed_part, reader->part_count);
}
