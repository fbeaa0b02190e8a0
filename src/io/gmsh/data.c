/* Gmsh's views on nodes and elements. Of several with one name, as the steps of a run have, the last counts. */
#include "gmsh.h"

/* Maps the number of each cell to its row. If the numbers are too sparse to serve as rows, the cells get new ones. */
static PetscErrorCode NumberRows(GmshReader *reader, PetscHMapI rows, bool *are_distinct)
{
  StenfitListing *listing = &reader->listing;
  const StenfitElements *cells = &listing->elements[StenfitListingDimension(listing)];
  PetscInt64 total = 0;
  PetscInt highest = 0, count = 0;
  bool are_dense = true;

  PetscFunctionBegin;
  for (int dim = 0; dim <= 3; dim++) total += listing->elements[dim].count;
  for (PetscInt k = 0; k < cells->count; k++) {
    highest = PetscMax(highest, cells->items[k].number);
    are_dense &= cells->items[k].number > 0 && highest <= 2 * total;
  }
  listing->row_count = are_dense ? highest : cells->count;
  for (PetscInt k = 0; k < cells->count; k++) {
    PetscCall(PetscHMapISet(rows, cells->items[k].number, are_dense ? cells->items[k].number - 1 : k));
    if (!are_dense) cells->items[k].number = k + 1;
  }
  PetscCall(PetscHMapIGetSize(rows, &count));
  *are_distinct = count == cells->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its first string is the name, and its second and third integers are the numbers of components and of rows. */
static PetscErrorCode ReadHeader(GmshReader *reader, StenfitText *name, int *components, int *count)
{
  StenfitText other = {0};
  int integers[3] = {0};

  PetscFunctionBegin;
  reader->in_binary = reader->in_row = false;
  PetscCall(StenfitTextAppend(name, "", 0));
  for (PetscInt k = 0, strings = StenfitGmshCount(reader, 1, "strings"); k < strings; k++)
    PetscCall(StenfitGmshReadName(reader, k ? &other : name));
  for (PetscInt k = StenfitGmshCount(reader, 1, "reals"); k > 0; k--) (void)StenfitGmshReal(reader);
  for (PetscInt k = 0, tags = StenfitGmshCount(reader, 1, "integers"); k < tags; k++) {
    const int value = StenfitGmshInt(reader);
    if (k < 3) integers[k] = value;
  }
  reader->in_row = true;
  StenfitGmshEndRow(reader);
  reader->in_binary = reader->is_binary;
  *components = integers[1], *count = integers[2];
  PetscCall(StenfitTextReset(&other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no columns it only checks the rows. */
static PetscErrorCode ReadRows(GmshReader *reader, PetscHMapI rows, int components, int count,
                               StenfitListingColumn *const columns[])
{
  PetscFunctionBegin;
  for (int k = 0; k < count && !reader->fault->code; k++) {
    StenfitGmshBeginRow(reader);
    const int tag = StenfitGmshInt(reader);
    PetscInt row = rows ? -1 : StenfitGmshFindNode(reader, (uint64_t)tag);
    if (rows) PetscCall(PetscHMapIGet(rows, tag, &row));
    for (int c = 0; c < components; c++) {
      const PetscReal value = StenfitGmshReal(reader);
      if (columns && columns[c] && row >= 0) columns[c]->values[row] = value;
    }
    StenfitGmshEndRow(reader);
  }
  reader->in_binary = false;
  if (!StenfitGmshAccept(reader, rows ? "$EndElementData" : "$EndNodeData"))
    StenfitGmshFail(reader, "$%s holds more than it announces", reader->section);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadView(GmshReader *reader, PetscHMapI rows)
{
  StenfitListingColumn *columns[STENFIT_MAX_COMPONENTS];
  StenfitText name = {0};
  int components = 0, count = 0;

  PetscFunctionBegin;
  PetscCall(ReadHeader(reader, &name, &components, &count));
  const char *first = reader->next;
  const bool is_wanted = StenfitListingWantsData(name.bytes, components) && !StenfitStartsWith(name.bytes, "gmsh:");
  if (is_wanted) PetscCall(ReadRows(reader, rows, components, count, NULL));
  if (is_wanted && !reader->fault->code) {
    reader->next = first, reader->in_binary = reader->is_binary;
    PetscCall(StenfitListingGetColumns(&reader->listing, name.bytes, rows != NULL, components, columns));
    PetscCall(ReadRows(reader, rows, components, count, columns));
  }
  PetscCall(StenfitTextReset(&name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGmshReadData(GmshReader *reader)
{
  StenfitFault *own = reader->fault;
  PetscHMapI rows = NULL;
  bool are_distinct = true, has_warned = false;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < reader->data_count; k++) {
    const bool is_by_cell = reader->data[k].is_by_cell;
    StenfitFault damage = {0};
    if (is_by_cell && !rows) {
      PetscCall(PetscHMapICreate(&rows));
      PetscCall(NumberRows(reader, rows, &are_distinct));
    }
    reader->fault = &damage, reader->next = reader->data[k].start;
    (void)snprintf(reader->section, sizeof(reader->section), "%sData", is_by_cell ? "Element" : "Node");
    if (is_by_cell && !are_distinct) StenfitGmshFail(reader, "several cells have the same number");
    else PetscCall(ReadView(reader, is_by_cell ? rows : NULL));
    reader->fault = own;
    if (damage.code && !has_warned)
      PetscCall(StenfitStringsNote(&reader->input->warnings, "%s; those data are left out", damage.text));
    has_warned |= damage.code != 0;
  }
  PetscCall(PetscHMapIDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
