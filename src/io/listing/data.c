/* The point and cell data of a file. */
#include "listing.h"

bool StenfitListingWantsData(const char name[], PetscInt64 components)
{
  const bool is_bookkeeping =
      (StenfitStartsWith(name, "gmsh:") && strcmp(name, "gmsh:physical") != 0) || !strncmp(name, "vtk", 3);

  return *name && !is_bookkeeping && components >= 1 && components <= STENFIT_MAX_COMPONENTS;
}

static PetscErrorCode GetColumn(StenfitListing *listing, const char name[], bool is_by_cell,
                                StenfitListingColumn **found)
{
  const PetscInt rows = is_by_cell ? listing->row_count : listing->input->count;
  StenfitListingColumn *column = listing->columns, *end = column + listing->column_count;

  PetscFunctionBegin;
  while (column < end && (column->is_by_cell != is_by_cell || strcmp(column->name, name) != 0)) column++;
  *found = column - listing->columns < STENFIT_MAX_COLUMNS ? column : NULL;
  if (!*found)
    PetscCall(StenfitStringsNote(&listing->input->warnings,
                                 "%s has more than %d sets of data, and the rest are left out",
                                 listing->input->frame.source, STENFIT_MAX_COLUMNS));
  if (!*found || column < end) PetscFunctionReturn(PETSC_SUCCESS);
  *column = (StenfitListingColumn){.is_by_cell = is_by_cell};
  listing->column_count++;
  PetscCall(PetscStrallocpy(name, &column->name));
  PetscCall(PetscMalloc1(rows + 1, &column->values));
  for (PetscInt k = 0; k < rows; k++) column->values[k] = NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitListingGetColumns(StenfitListing *listing, const char name[], bool is_by_cell, int components,
                                        StenfitListingColumn *columns[STENFIT_MAX_COMPONENTS])
{
  PetscFunctionBegin;
  for (int c = 0; c < components; c++) {
    const StenfitPhrase own = components == 1 ? StenfitFormat("%.200s", name)
                                              : StenfitFormat("%.200s_%c", name, (components > 3 ? '0' : 'x') + c);
    PetscCall(GetColumn(listing, own.text, is_by_cell, &columns[c]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitListingAddData(StenfitListing *listing, const char name[], bool is_by_cell, bool is_integer,
                                     int components, const PetscReal values[])
{
  const size_t rows = (size_t)(is_by_cell ? listing->row_count : listing->input->count);
  StenfitListingColumn *columns[STENFIT_MAX_COMPONENTS];

  PetscFunctionBegin;
  if (listing->fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitListingGetColumns(listing, name, is_by_cell, components, columns));
  for (int c = 0; c < components && columns[c]; c++) {
    columns[c]->is_integer = is_integer && components == 1;
    for (size_t k = 0; k < rows; k++) columns[c]->values[k] = values[k * components + c];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Allocates a table of the columns of one kind. Row k goes to places[k], or nowhere if that is negative. */
static PetscErrorCode Tabulate(StenfitListing *listing, bool is_by_cell, PetscInt rows, const PetscInt places[],
                               StenfitStrings *names, PetscReal **table)
{
  const PetscReal *columns[STENFIT_MAX_COLUMNS];
  size_t width = 0;

  PetscFunctionBegin;
  for (const StenfitListingColumn *column = listing->columns; column < listing->columns + listing->column_count;
       column++) {
    if (column->is_by_cell != is_by_cell || !column->values) continue;
    columns[width++] = column->values;
    PetscCall(StenfitStringsAdd(names, column->name));
  }
  if (!width) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(rows * width + 1, table));
  for (PetscInt k = 0; k < rows; k++) {
    const PetscInt place = places ? places[k] : k;
    for (size_t c = 0; place >= 0 && c < width; c++) (*table)[place * width + c] = columns[c][k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitListingMoveData(StenfitListing *listing, PetscInt node_count, const PetscInt vertex_of_node[])
{
  StenfitInput *input = listing->input;

  PetscFunctionBegin;
  PetscCall(Tabulate(listing, false, node_count, vertex_of_node, &input->columns, &input->data));
  PetscCall(Tabulate(listing, true, listing->row_count, NULL, &input->cell_columns, &input->cell_data));
  if (!input->cell_columns.count) PetscFunctionReturn(PETSC_SUCCESS);
  input->row_count = listing->row_count;
  for (PetscInt k = 0; k < input->cells.count; k++)
    if (input->cells.items[k].number > input->row_count)
      StenfitListingFail(
          listing, " tags cells that are not in its mesh, such as the one at %s",
          StenfitFormatPoint(input->frame.dim, input->x[*StenfitElementVertices(&input->cells, k)]).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
