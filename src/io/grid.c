/* The mesh as viewers want it. */
#include "output.h"

/* The number of a cell's first group, or its place among the groups if it has none. */
static int32_t Region(const StenfitGroups *groups, PetscInt label)
{
  if (!label) return 0;
  while (groups->links[label].rest) label = groups->links[label].rest;
  const PetscInt group = groups->links[label].group;
  return (int32_t)(groups->items[group].number >= 0 ? groups->items[group].number : group + 1);
}

static void FillCells(StenfitMesh mesh, bool mirrors_prisms, StenfitGrid *grid)
{
  static const int prism_order[] = {0, 2, 1, 3, 5, 4};
  const StenfitInput *input = &mesh->input;

  for (PetscInt k = 0; k < grid->cell_count; k++) {
    const StenfitElement cell = mesh->cell_count ? input->cells.items[k] : (StenfitElement){.shape = STENFIT_POINT};
    const PetscInt point = input->layout->rstart + k;
    const PetscInt *vertices = mesh->cell_count ? StenfitElementVertices(&input->cells, k) : &point;
    grid->shapes[k] = (uint8_t)cell.shape;
    grid->regions[k] = Region(&input->groups, cell.label);
    for (int c = 0; c < StenfitShapes[cell.shape].corner_count; c++)
      grid->corners[grid->corner_count++] =
          vertices[cell.shape == STENFIT_PRISM && mirrors_prisms ? prism_order[c] : c];
  }
}

PetscErrorCode StenfitGridCreate(StenfitOutput output, StenfitGrid *grid)
{
  StenfitMesh mesh = output->mesh;
  MPI_Comm comm = PetscObjectComm((PetscObject)mesh);
  const StenfitInput *input = &mesh->input;
  const PetscInt cells = mesh->cell_count ? input->cells.count : input->count;

  PetscFunctionBegin;
  *grid = (StenfitGrid){.cell_count = cells, .total_points = input->layout->N};
  PetscCall(PetscMalloc5(input->count, &grid->points, input->count, &grid->ranks, cells, &grid->regions, cells,
                         &grid->shapes, (size_t)cells * input->cells.width, &grid->corners));
  for (PetscInt v = 0; v < input->count; v++) {
    StenfitFrameToSource(&input->frame, input->x[v], grid->points[v]);
    grid->ranks[v] = StenfitOwner(mesh->layout, mesh->global_of_input[v]);
  }
  FillCells(mesh, output->mirrors_prisms, grid);
  grid->total_cells = mesh->cell_count ? mesh->cell_count : grid->total_points;
  grid->total_corners = grid->corner_count;
  PetscCall(StenfitReduce(comm, 1, MPIU_INT64, MPI_SUM, &grid->total_corners));
  PetscCallMPI(MPI_Scan(&grid->corner_count, &grid->corners_before, 1, MPIU_INT64, MPI_SUM, comm));
  grid->corners_before -= grid->corner_count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGridReset(StenfitGrid *grid)
{
  PetscFunctionBegin;
  PetscCall(PetscFree5(grid->points, grid->ranks, grid->regions, grid->shapes, grid->corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}
