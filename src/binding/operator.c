/* A stencil's operators, as compressed rows in input order. */
#include "binding.h"
#include "stencil/rows.h"

typedef struct {
  StenfitStencil stencil;
  const char *kind;
  int64_t count;
  const double *numbers;
  StenfitTakeFn *take;
  Mat mat, ordered;
  StenfitRows rows;
  PetscInt *vertices, *places;
  int64_t *wide;
} Order;

/* Sets the number of rows for each vertex, or 0 if they are not those of vertices, and that of the columns. */
static PetscErrorCode Create(Order *order, PetscInt blocks[2])
{
  StenfitStencil stencil = order->stencil;
  PetscInt orders[9] = {0};

  PetscFunctionBegin;
  blocks[0] = blocks[1] = 1;
  if (!strcmp(order->kind, "laplacian")) PetscFunctionReturn(StenfitStencilCreateLaplacian(stencil, &order->mat));
  if (!strcmp(order->kind, "gradient")) {
    blocks[0] = stencil->mesh->dim;
    PetscFunctionReturn(StenfitStencilCreateGradient(stencil, &order->mat));
  }
  if (!strcmp(order->kind, "divergence")) {
    blocks[1] = stencil->mesh->dim;
    PetscFunctionReturn(StenfitStencilCreateDivergence(stencil, &order->mat));
  }
  if (!strcmp(order->kind, "derivative")) {
    for (PetscInt k = 0; k < order->count * stencil->mesh->dim; k++)
      orders[k] = (PetscInt)PetscClipInterval(order->numbers[k], -1, 1000);
    PetscFunctionReturn(
        StenfitStencilCreateDerivative(stencil, (PetscInt)order->count, orders, NULL, NULL, &order->mat));
  }
  blocks[0] = 0;
  PetscCall(StenfitStencilCreateInterpolation(stencil, (PetscInt)order->count, order->numbers, &order->mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reorder(Order *order, const PetscInt blocks[2])
{
  StenfitMesh mesh = order->stencil->mesh;
  StenfitRows *rows = &order->rows;
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(StenfitRowsRead(order->mat, rows));
  PetscCall(MatGetOwnershipRange(order->mat, &first, NULL));
  PetscCall(MatDestroy(&order->mat));
  PetscCall(PetscMalloc2(rows->size + 1, &order->vertices, rows->size + 1, &order->places));
  for (PetscInt k = 0; k < rows->size; k++) order->places[k] = rows->columns[k] / blocks[1];
  PetscCall(StenfitFetch(mesh->layout, sizeof(PetscInt), mesh->local.input_number, rows->size, order->places,
                         order->vertices));
  for (PetscInt r = 0; r < rows->count; r++)
    for (PetscInt k = rows->start[r]; k < rows->start[r + 1]; k++) {
      order->places[k] = blocks[0] ? mesh->local.input_number[r / blocks[0]] * blocks[0] + r % blocks[0] : first + r;
      order->vertices[k] = order->vertices[k] * blocks[1] + rows->columns[k] % blocks[1];
    }
  PetscCall(MatCreate(PetscObjectComm((PetscObject)mesh), &order->ordered));
  PetscCall(MatSetSizes(order->ordered, blocks[0] ? mesh->input.count * blocks[0] : rows->count,
                        mesh->input.count * blocks[1], PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(order->ordered, MATAIJ));
  PetscCall(MatSetPreallocationCOO(order->ordered, rows->size, order->places, order->vertices));
  PetscCall(MatSetValuesCOO(order->ordered, rows->values, INSERT_VALUES));
  PetscCall(StenfitRowsReset(rows));
  PetscCall(StenfitRowsRead(order->ordered, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Work(MPI_Comm comm, void *arguments)
{
  Order *order = arguments;
  StenfitMesh mesh = order->stencil->mesh;
  const StenfitRows *rows = &order->rows;
  PetscInt blocks[2];

  PetscFunctionBegin;
  (void)comm;
  PetscCall(Create(order, blocks));
  PetscCall(Reorder(order, blocks));
  PetscCall(PetscCalloc1(PetscMax(rows->size, rows->count + 1), &order->wide));
  for (PetscInt r = 1; r <= rows->count; r++) order->wide[r] = rows->start[r];
  order->take("starts", (int64_t)mesh->input.count * blocks[1], rows->count + 1, 1, order->wide);
  for (PetscInt k = 0; k < rows->size; k++) order->wide[k] = rows->columns[k];
  order->take("columns", (int64_t)mesh->input.layout->N * blocks[1], rows->size, 1, order->wide);
  order->take("values", 0, rows->size, 1, rows->values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int StenfitBindingOperator(const StenfitCall *call, StenfitStencil stencil, const char *kind, int64_t count,
                           const double *numbers, StenfitTakeFn *take)
{
  Order order = {.stencil = stencil, .kind = kind, .count = count, .numbers = numbers, .take = take};
  const int status = StenfitBindingRun(call, false, Work, &order);

  (void)MatDestroy(&order.mat);
  (void)MatDestroy(&order.ordered);
  (void)StenfitRowsReset(&order.rows);
  (void)PetscFree2(order.vertices, order.places);
  (void)PetscFree(order.wide);
  return status;
}
