/* The labels of a DMPlex as regions and boundaries. */
#include "dm.h"

/* Adds a group to some cells. All ranks create the labels that any of them needs, so that they number them alike. */
static PetscErrorCode AddRegion(PlexReader *reader, PetscInt group, PetscInt count, const PetscInt points[])
{
  StenfitInput *input = reader->input;
  const PetscInt label_count = input->groups.label_count;
  PetscInt *grown;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(label_count, &grown));
  for (PetscInt k = 0; k < count; k++) grown[input->cells.items[reader->cell_of_point[points[k]]].label] = 1;
  PetscCall(StenfitReduce(reader->comm, label_count, MPIU_INT, MPI_MAX, grown));
  for (PetscInt label = 0; label < label_count; label++) {
    if (!grown[label]) continue;
    grown[label] = label;
    PetscCall(StenfitLabelAdd(&input->groups, group, &grown[label]));
  }
  for (PetscInt k = 0; k < count; k++) {
    StenfitElement *cell = &input->cells.items[reader->cell_of_point[points[k]]];
    cell->label = grown[cell->label];
  }
  PetscCall(PetscFree(grown));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates the owned points that have a value and, among those up to `highest`, the highest dimension on any rank.
   Labels often hold the closures of what they mean. */
static PetscErrorCode SelectPoints(PlexReader *reader, DMLabel label, PetscInt value, PetscInt highest, PetscInt *dim,
                                   PetscInt *count, PetscInt **points)
{
  const PetscInt *all = NULL;
  PetscInt size = 0;
  IS stratum = NULL;

  PetscFunctionBegin;
  if (label) PetscCall(DMLabelGetStratumIS(label, value, &stratum));
  if (stratum) PetscCall(ISGetLocalSize(stratum, &size));
  if (stratum) PetscCall(ISGetIndices(stratum, &all));
  *dim = -1;
  for (PetscInt k = 0; k < size; k++)
    if (reader->dims[all[k]] <= highest) *dim = PetscMax(*dim, reader->dims[all[k]]);
  PetscCall(StenfitReduce(reader->comm, 1, MPIU_INT, MPI_MAX, dim));
  PetscCall(PetscMalloc1(size, points));
  *count = 0;
  for (PetscInt k = 0; k < size && *dim >= 0; k++)
    if (reader->dims[all[k]] == *dim) (*points)[(*count)++] = all[k];
  if (stratum) PetscCall(ISRestoreIndices(stratum, &all));
  PetscCall(ISDestroy(&stratum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsOneOf(const char name[], const char *const names[])
{
  while (*names && strcmp(name, *names) != 0) names++;
  return *names != NULL;
}

static PetscErrorCode ReadStratum(PlexReader *reader, const char name[], DMLabel label, PetscInt value, bool is_only)
{
  StenfitInput *input = reader->input;
  const bool is_side = IsOneOf(name, (const char *const[]){"Face Sets", "Edge Sets", "Vertex Sets", NULL});
  const bool is_numbered = (is_side || !strcmp(name, "Cell Sets")) && value >= 0;
  PetscInt dim = -1, count = 0, *points = NULL, group, mark = 0;
  char own[256];

  PetscFunctionBegin;
  PetscCall(SelectPoints(reader, label, value, input->frame.dim - is_side, &dim, &count, &points));
  (void)snprintf(own, sizeof(own), "%s_%" PetscInt_FMT, name, value);
  if (dim >= 0) {
    PetscCall(StenfitGroupsFind(&input->groups, dim, is_numbered ? value : -1,
                                is_numbered ? NULL
                                : is_only   ? name
                                            : own,
                                &group));
    if (dim == input->frame.dim) PetscCall(AddRegion(reader, group, count, points));
    else PetscCall(StenfitLabelAdd(&input->groups, group, &mark));
  }
  for (PetscInt k = 0; mark && k < count; k++) PetscCall(StenfitPlexAddElement(reader, points[k], mark, &input->marks));
  PetscCall(PetscFree(points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates the values that a label has on any rank, ascending, but stops once they are too many to be groups. */
static PetscErrorCode GatherValues(PlexReader *reader, DMLabel label, PetscInt *count, PetscInt **values)
{
  const PetscInt *own = NULL;
  PetscInt size = 0, least = -PETSC_INT_MAX;
  IS set = NULL;

  PetscFunctionBegin;
  if (label) PetscCall(DMLabelGetNonEmptyStratumValuesIS(label, &set));
  if (set) PetscCall(ISGetLocalSize(set, &size));
  if (set) PetscCall(ISGetIndices(set, &own));
  PetscCall(PetscMalloc1(STENFIT_MAX_GROUPS + 1, values));
  for (*count = 0; *count <= STENFIT_MAX_GROUPS; ++*count) {
    PetscInt next = PETSC_INT_MAX;
    for (PetscInt k = 0; k < size; k++)
      if (own[k] >= least) next = PetscMin(next, own[k]);
    PetscCall(StenfitReduce(reader->comm, 1, MPIU_INT, MPI_MIN, &next));
    if (next == PETSC_INT_MAX) break;
    (*values)[*count] = next;
    least = next + 1;
  }
  if (set) PetscCall(ISRestoreIndices(set, &own));
  PetscCall(ISDestroy(&set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLabel(PlexReader *reader, const char name[])
{
  StenfitInput *input = reader->input;
  PetscInt count = 0, *values = NULL;
  DMLabel label;

  PetscFunctionBegin;
  if (IsOneOf(name, (const char *const[]){"depth", "celltype", "ghost", "vtk", NULL}))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetLabel(reader->dm, name, &label));
  PetscCall(GatherValues(reader, label, &count, &values));
  if (input->groups.count + count > STENFIT_MAX_GROUPS)
    PetscCall(StenfitStringsNote(&input->warnings,
                                 "label \"%s\" of %s is left out, since it would make more than %d groups", name,
                                 input->frame.source, STENFIT_MAX_GROUPS));
  else
    for (PetscInt k = 0; k < count; k++) PetscCall(ReadStratum(reader, name, label, values[k], count == 1));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Like PETSc's own collective calls, this takes the names of the labels from rank 0. */
PetscErrorCode StenfitPlexReadLabels(PlexReader *reader)
{
  StenfitStrings names = {0};
  const char *name;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(DMGetNumLabels(reader->dm, &count));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(DMGetLabelName(reader->dm, k, &name));
    PetscCall(StenfitStringsAdd(&names, name));
  }
  PetscCall(StenfitStringsBroadcast(reader->comm, &names));
  for (PetscInt k = 0; k < names.count; k++) PetscCall(ReadLabel(reader, names.items[k]));
  PetscCall(StenfitStringsReset(&names));
  PetscFunctionReturn(PETSC_SUCCESS);
}
