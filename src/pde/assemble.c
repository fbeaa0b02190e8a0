/* From a scheme's rows to the system's matrices. */
#include "pde.h"

typedef enum { MATRIX, CHEAP, TANGENT } Purpose;

/* Copies to the border what the matrix leaves out of a row. */
static PetscErrorCode KeepBorder(StenfitSystem *system, PetscInt vertex, const StenfitRow *row)
{
  StenfitRows *border = &system->border;

  PetscFunctionBegin;
  PetscCall(StenfitRowsReserve(border, row->count));
  for (PetscInt k = 0; k < row->count; k++)
    if (system->is_held[vertex] || system->is_held[row->columns[k]])
      StenfitRowsPut(border, row->columns[k], row->values[row->columns[k]]);
  PetscCall(StenfitReserve(border->count + 1, sizeof(PetscInt), &system->border_capacity, &system->border_rows));
  system->border_rows[border->count] = vertex;
  PetscCall(StenfitRowsClose(border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Keep(StenfitPDE pde, Purpose purpose, PetscInt vertex, StenfitRow *row, StenfitRows *rows)
{
  StenfitSystem *system = &pde->system;
  const bool *is_held = system->is_held;

  PetscFunctionBegin;
  StenfitRowAdd(row, vertex, 0);
  if (purpose == MATRIX) {
    system->flux_weight[vertex] = row->flux_weight;
    system->own_diagonal[vertex] = row->values[vertex];
  }
  if (system->form == STENFIT_SYSTEM_STEADY && !is_held[vertex])
    row->values[vertex] += system->reaction[vertex] + row->flux_weight * system->transfer[vertex];
  PetscCall(StenfitRowsReserve(rows, row->count));
  const PetscInt first = rows->size;
  PetscInt size = first;
  for (PetscInt k = 0; !is_held[vertex] && k < row->count; k++) {
    const PetscInt column = row->columns[k];
    rows->columns[size] = StenfitMeshGlobal(pde->mesh, column);
    rows->values[size] = row->values[column];
    size += !is_held[column];
  }
  rows->size = size;
  if (purpose == MATRIX && size - first < row->count) PetscCall(KeepBorder(system, vertex, row));
  if (is_held[vertex]) StenfitRowsPut(rows, StenfitMeshGlobal(pde->mesh, vertex), 0);
  PetscCall(StenfitRowsClose(rows));
  StenfitRowClear(row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solvers have absolute thresholds, so the entries are brought near 1, without rounding. */
static PetscErrorCode ChooseScale(StenfitPDE pde)
{
  StenfitSystem *system = &pde->system;
  PetscReal largest = 0;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    largest = PetscMax(largest, PetscAbsReal(system->own_diagonal[v]));
  PetscCall(StenfitReduce(StenfitPDEComm(pde), 1, MPIU_REAL, MPI_MAX, &largest));
  system->scale = isnormal(largest) ? ldexp(1, -ilogb(largest)) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(StenfitPDE pde, Purpose purpose, PetscScalar step, StenfitFault *fault, Mat *mat)
{
  StenfitSystem *system = &pde->system;
  const StenfitScheme *scheme = pde->stencil->scheme;
  const StenfitGeometry *local = &pde->mesh->local;
  StenfitTransport transport = StenfitSystemTransport(pde, fault);
  StenfitRows rows = {0};
  StenfitRow row;

  PetscFunctionBegin;
  transport.step = step;
  transport.is_two_point = purpose == CHEAP;
  PetscCall(StenfitTransportBegin(&transport));
  PetscCall(PetscLogEventBegin(STENFIT_Assemble, pde, 0, 0, 0));
  PetscCall(StenfitRowCreate(pde->mesh, &row));
  for (PetscInt v = 0; v < local->owned; v++) {
    if (purpose == MATRIX || !system->is_held[v])
      PetscCall((purpose == CHEAP ? StenfitTwoPointRow : scheme->row)(&transport, v, &row));
    if (purpose == TANGENT && !system->is_held[v]) PetscCall(scheme->tangent(&transport, v, &row));
    PetscCall(Keep(pde, purpose, v, &row, &rows));
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitTransportEnd(&transport));
  if (purpose == MATRIX) PetscCall(ChooseScale(pde));
  for (PetscInt k = 0; k < rows.size; k++) rows.values[k] *= system->scale;
  for (PetscInt v = 0; v < local->owned; v++)
    if (system->is_held[v]) rows.values[rows.start[v]] = 1;
  PetscCall(StenfitRowsToMat(&rows, pde->stencil, 1, 1, mat));
  PetscCall(PetscLogEventEnd(STENFIT_Assemble, pde, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAssembleMatrix(StenfitPDE pde, StenfitFault *fault)
{
  PetscFunctionBegin;
  PetscCall(StenfitRowsReset(&pde->system.border));
  PetscCall(Assemble(pde, MATRIX, 0, fault, &pde->system.matrix));
  pde->system.matrix_version++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAssembleCheap(StenfitPDE pde, Mat *cheap)
{
  StenfitSystem *system = &pde->system;
  StenfitFault ignored = {0}; /* a preconditioner cannot make the result wrong */

  PetscFunctionBegin;
  *cheap = system->matrix;
  if (pde->stencil->scheme->is_sparse) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->cheap_version != system->matrix_version) PetscCall(Assemble(pde, CHEAP, 0, &ignored, &system->cheap));
  system->cheap_version = system->matrix_version;
  *cheap = system->cheap;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAssembleTangent(StenfitPDE pde, PetscScalar step, Mat *tangent)
{
  StenfitFault fault = {0};

  PetscFunctionBegin;
  PetscCall(Assemble(pde, TANGENT, step, &fault, tangent));
  PetscCall(StenfitFaultShare(StenfitPDEComm(pde), &fault));
  /* u may sit at the upper end of a coefficient's range; then look downwards. */
  if (fault.code) PetscCall(Assemble(pde, TANGENT, -step, &fault, tangent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDECreateOperator(StenfitPDE pde, PetscReal t, Vec u, Mat *mat)
{
  StenfitFault fault = {0};
  StenfitRows rows = {0};
  StenfitRow row;

  PetscFunctionBegin;
  PetscCall(StenfitPDEResolve(pde));
  *mat = NULL;
  if (pde->equation == STENFIT_POLYHARMONIC) {
    PetscCall(StenfitPolyharmonicCreateOperator(pde, mat));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const StenfitSystem *system = &pde->system;
  PetscCall(StenfitSystemRequire(pde, system->form, t, u));
  StenfitTransport transport = StenfitSystemTransport(pde, &fault);
  PetscCall(StenfitTransportBegin(&transport));
  PetscCall(StenfitRowCreate(pde->mesh, &row));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++) {
    if (!pde->is_fixed[v]) PetscCall(pde->stencil->scheme->row(&transport, v, &row));
    StenfitRowAdd(&row, v, pde->is_fixed[v] ? 1 : system->diagonal[v]);
    PetscCall(StenfitRowsTake(&rows, pde->mesh, pde->is_fixed[v] ? 1 : 1 / pde->mesh->local.volumes[v], &row));
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitTransportEnd(&transport));
  PetscCall(StenfitRowsToMat(&rows, pde->stencil, 1, 1, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}
