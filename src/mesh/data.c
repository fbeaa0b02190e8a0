/* Named data on the vertices and the cells. */
#include "mesh.h"

static PetscErrorCode MeasureCorners(StenfitMesh mesh, StenfitCellData *data)
{
  const StenfitElements *cells = &data->cells;
  PetscReal x[STENFIT_MAX_CORNERS][3];
  StenfitCorner corner;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)cells->count * cells->width + 1, &data->volumes));
  for (PetscInt cell = 0; cell < cells->count; cell++) {
    const PetscInt *vertices = StenfitElementVertices(cells, cell);
    const StenfitShape shape = (StenfitShape)cells->items[cell].shape;
    for (int own = 0; own < StenfitElementCorners(cells, cell); own++) {
      for (int c = 0; c < StenfitElementCorners(cells, cell); c++)
        StenfitMeshOffset(mesh, vertices[own], vertices[c], x[c]);
      StenfitShapeCorner(shape, own, x, &corner);
      if (mesh->system != STENFIT_CARTESIAN) StenfitMeshRevolveCorner(mesh, vertices[own], shape, x, &corner);
      data->volumes[(size_t)cell * cells->width + own] = corner.volume;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshKeepCells(StenfitMesh mesh, StenfitElements *cells)
{
  const StenfitInput *input = &mesh->input;
  StenfitCellData *data = &mesh->local.by_cell;
  const size_t row_size = input->cell_columns.count * sizeof(PetscReal);
  PetscLayout layout = NULL;
  PetscInt *rows;

  PetscFunctionBegin;
  data->cells = *cells;
  *cells = (StenfitElements){0};
  PetscCall(StenfitElementsIncidence(mesh->local.near, &data->cells, &data->start, &data->places));
  PetscCall(PetscMalloc1(data->cells.count + 1, &rows));
  for (PetscInt k = 0; k < data->cells.count; k++) rows[k] = data->cells.items[k].number - 1;
  PetscCall(StenfitResize((size_t)data->cells.count, row_size, &data->values));
  PetscCall(StenfitLayoutCreate(PetscObjectComm((PetscObject)mesh), input->row_count, &layout));
  PetscCall(StenfitFetch(layout, row_size, input->cell_data, data->cells.count, rows, data->values));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree(rows));
  PetscCall(MeasureCorners(mesh, data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitCellDataReset(StenfitCellData *data)
{
  PetscFunctionBegin;
  PetscCall(StenfitElementsReset(&data->cells));
  PetscCall(PetscFree(data->start));
  PetscCall(PetscFree(data->places));
  PetscCall(PetscFree(data->values));
  PetscCall(PetscFree(data->volumes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends an undefined column to a table. */
static PetscErrorCode AppendColumn(PetscInt rows, size_t width, PetscReal **table)
{
  PetscFunctionBegin;
  PetscCall(StenfitResize((size_t)rows * (width + 1), sizeof(PetscReal), table));
  for (size_t row = (size_t)rows; row-- > 0;)
    memmove(*table + row * (width + 1), *table + row * width, width * sizeof(PetscReal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshSetColumn(StenfitMesh mesh, const char name[], const PetscReal values[])
{
  StenfitInput *input = &mesh->input;
  StenfitStrings *names = &input->columns;
  const PetscInt known = StenfitStringsFind(names, name), column = known < 0 ? names->count : known;
  PetscReal *of_input;

  PetscFunctionBegin;
  PetscCheck(column + input->cell_columns.count < STENFIT_MAX_COLUMNS, PetscObjectComm((PetscObject)mesh),
             PETSC_ERR_USER_INPUT, "a mesh can have at most %d sets of data", STENFIT_MAX_COLUMNS);
  if (known < 0) {
    PetscCall(AppendColumn(input->count, (size_t)column, &input->data));
    PetscCall(AppendColumn(mesh->local.count, (size_t)column, &mesh->local.data));
    PetscCall(StenfitStringsAdd(names, name));
  }
  PetscCall(PetscMalloc1(input->count + 1, &of_input));
  PetscCall(StenfitFetch(mesh->layout, sizeof(PetscReal), values, input->count, mesh->global_of_input, of_input));
  for (size_t v = 0; v < (size_t)input->count; v++) input->data[v * names->count + column] = of_input[v];
  for (size_t v = 0; v < (size_t)mesh->local.owned; v++) mesh->local.data[v * names->count + column] = values[v];
  PetscCall(StenfitMeshUpdateGhosts(mesh, names->count * sizeof(PetscReal), mesh->local.data));
  PetscCall(PetscFree(of_input));
  PetscCall(PetscObjectStateIncrease((PetscObject)mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitMeshGetColumns(StenfitMesh mesh, PetscInt *count, const char *const *names[])
{
  const StenfitStrings *by_cell = &mesh->input.cell_columns, *by_vertex = &mesh->input.columns;

  PetscFunctionBegin;
  PetscCall(StenfitMeshSetUp(mesh));
  for (PetscInt k = mesh->variables.count; k < by_cell->count + by_vertex->count; k++)
    PetscCall(StenfitStringsAdd(&mesh->variables,
                                k < by_cell->count ? by_cell->items[k] : by_vertex->items[k - by_cell->count]));
  *count = mesh->variables.count;
  *names = (const char *const *)mesh->variables.items;
  PetscFunctionReturn(PETSC_SUCCESS);
}
