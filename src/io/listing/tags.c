/* Groups from arrays of whole numbers on the elements. */
#include "listing.h"
#include <strings.h>

/* The names under which programs write tags, the most telling first. */
static const struct {
  const char *name;
  bool is_zero_none;
} customary[] = {{"gmsh:physical", true}, {"region", true},       {"cell_tags", false}, {"name_to_read", false},
                 {"CellEntityIds", true}, {"MaterialIDs", false}, {"medit:ref", false}};
enum { CUSTOMARY_COUNT = PETSC_STATIC_ARRAY_LENGTH(customary) };
/* An array of another name with more values than this holds data. */
enum { MOST_GUESSED = 100 };

static int Rank(const char name[])
{
  int rank = 0;

  while (rank < CUSTOMARY_COUNT && strcasecmp(name, customary[rank].name) != 0) rank++;
  return rank;
}

bool StenfitListingCheckGroups(StenfitListing *listing)
{
  const StenfitGroups *groups = &listing->input->groups;

  if (groups->count > STENFIT_MAX_GROUPS || groups->label_count > STENFIT_MAX_LABELS)
    StenfitListingFail(listing, " has more than %d groups or %d combinations of them; merge some", STENFIT_MAX_GROUPS,
                       STENFIT_MAX_LABELS);
  return !listing->fault->code;
}

static bool IsTag(PetscReal value)
{
  return value == floor(value) && value < INT_MAX;
}

/* Numbers go to the first array of each dimension. Those of a later one would mean something else. */
static PetscErrorCode AddGroups(StenfitListing *listing, const char name[], int dim, PetscHMapI labels)
{
  StenfitGroups *groups = &listing->input->groups;
  PetscInt count = 0, *tags, group;
  bool are_taken = false;

  PetscFunctionBegin;
  for (PetscInt g = 0; g < groups->count; g++) are_taken |= groups->items[g].dim == dim;
  PetscCall(PetscHMapIGetSize(labels, &count));
  PetscCall(PetscMalloc1(count + 1, &tags));
  PetscCall(PetscHMapIGetKeys(labels, &(PetscInt){0}, tags));
  PetscCall(PetscSortInt(count, tags));
  for (PetscInt k = 0; k < count && StenfitListingCheckGroups(listing); k++) {
    const StenfitPhrase own = StenfitFormat("%.200s_%" PetscInt_FMT, name, tags[k]);
    PetscInt label = 0;
    PetscCall(StenfitGroupsFind(groups, dim, are_taken ? -1 : tags[k], are_taken ? own.text : NULL, &group));
    PetscCall(StenfitLabelAdd(groups, group, &label));
    PetscCall(PetscHMapISet(labels, tags[k], label));
  }
  PetscCall(PetscFree(tags));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitListingTag(StenfitListing *listing, const char name[], PetscInt first, PetscInt count,
                                 const PetscReal tags[])
{
  const int top = StenfitListingDimension(listing), rank = Rank(name);
  PetscHMapI labels;

  PetscFunctionBegin;
  PetscCall(PetscHMapICreate(&labels));
  for (int dim = top; dim >= 0; dim--) {
    StenfitElements *list = &listing->elements[dim];
    /* A file that lists every facet fills the untagged ones with 0. */
    const bool is_zero_none = (rank < CUSTOMARY_COUNT && customary[rank].is_zero_none) ||
                              (dim < top && list->count > listing->elements[top].count);
    PetscCall(PetscHMapIClear(labels));
    for (int pass = 0; pass < 2; pass++) {
      for (PetscInt k = 0; k < list->count && StenfitListingCheckGroups(listing); k++) {
        StenfitElement *element = &list->items[k];
        const PetscInt row = element->number - first;
        PetscInt label = 0;
        if (row < 0 || row >= count || !IsTag(tags[row]) || tags[row] < is_zero_none) continue;
        if (pass) PetscCall(PetscHMapIGet(labels, (PetscInt)tags[row], &label));
        if (pass) PetscCall(StenfitLabelJoin(&listing->input->groups, label, &element->label));
        else PetscCall(PetscHMapISet(labels, (PetscInt)tags[row], 0));
      }
      if (!pass) PetscCall(AddGroups(listing, name, dim, labels));
    }
  }
  PetscCall(PetscHMapIDestroy(&labels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool MayBeTags(const StenfitListing *listing, const StenfitListingColumn *column)
{
  const bool is_customary = Rank(column->name) < CUSTOMARY_COUNT;
  PetscReal seen[MOST_GUESSED + 1] = {0};
  int count = 0;

  if (!column->is_by_cell || !(is_customary || column->is_integer)) return false;
  for (PetscInt k = 0; k < listing->row_count; k++) {
    int place = 0;
    if (column->values[k] != floor(column->values[k])) return false;
    if (is_customary) continue;
    for (seen[count] = column->values[k]; seen[place] != seen[count];) place++;
    if (place == count && ++count > MOST_GUESSED) return false;
  }
  return true;
}

PetscErrorCode StenfitListingTakeTags(StenfitListing *listing)
{
  StenfitListingColumn *best = NULL;
  char names[256] = "";
  int count = 0;

  PetscFunctionBegin;
  for (StenfitListingColumn *column = listing->columns; column < listing->columns + listing->column_count; column++) {
    if (!MayBeTags(listing, column)) continue;
    if (!best || Rank(column->name) < Rank(best->name)) best = column;
    StenfitEnumerate(sizeof(names), names, column->name);
    count++;
  }
  if (!best) PetscFunctionReturn(PETSC_SUCCESS);
  const bool is_customary = Rank(best->name) < CUSTOMARY_COUNT;
  if (count > 1 && !is_customary)
    PetscCall(StenfitStringsNote(&listing->input->warnings,
                                 "%s has several arrays that could be tags (%s), so all are data; to get regions and "
                                 "boundaries from one, name it cell_tags",
                                 listing->input->frame.source, names));
  else PetscCall(StenfitListingTag(listing, best->name, 1, listing->row_count, best->values));
  /* One that was only guessed to hold tags stays a variable too. */
  if (is_customary) PetscCall(PetscFree(best->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
