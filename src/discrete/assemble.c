/* From a scheme's rows to the system's matrices, and from a load to their right-hand side. */
#include "equation.h"

typedef enum { MATRIX, TWO_POINT, TANGENT } Purpose;

/* The first rows, one in so many, tell the size of all. */
enum { SAMPLE_DIVISOR = 16 };

/* Copies to the border what the matrix leaves out of a row. */
static PetscErrorCode KeepBorder(StenfitSystem *system, PetscInt vertex, const StenfitRow *row)
{
  StenfitRows *border = &system->border;

  PetscFunctionBegin;
  PetscCall(StenfitRowsReserve(border, row->count));
  for (PetscInt k = 0; k < row->count; k++)
    if (system->is_constrained[vertex] || system->is_constrained[row->columns[k]])
      StenfitRowsPut(border, row->columns[k], row->values[row->columns[k]]);
  PetscCall(StenfitReserve(border->count + 1, sizeof(PetscInt), &system->border_capacity, &system->border_rows));
  system->border_rows[border->count] = vertex;
  PetscCall(StenfitRowsClose(border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps what the balance needs beside the border. */
static PetscErrorCode KeepLosses(StenfitSystem *system, StenfitTransport *transport, StenfitRow *row)
{
  const StenfitScheme *scheme = system->pde->stencil->scheme;
  const PetscInt count = system->mesh->local.patch_start[system->mesh->local.owned];
  const bool lets_out =
      transport->has_velocity || (scheme->patch_row && transport->conditions && system->unknown->has[STENFIT_ROBIN]);

  PetscFunctionBegin;
  PetscCall(StenfitRowsReset(&system->outflow));
  PetscCall(StenfitRowsReset(&system->reacted));
  if (!system->equation->has_balance) PetscFunctionReturn(PETSC_SUCCESS);
  transport->sparse = NULL;
  PetscCall(StenfitCrossingsAssemble(system, transport, row));
  if (lets_out) PetscCall(StenfitResize((size_t)count + 1, sizeof(PetscReal), &system->outflow_sums));
  for (PetscInt p = 0, first = 0; lets_out && p < count; p++) {
    if (!scheme->patch_row) PetscCall(StenfitConvectionAddPatch(transport, p, row));
    else if (StenfitSystemEndsOutflow(system, p)) {
      PetscCall(scheme->patch_row(transport, first, p + 1, row));
      first = p + 1;
    }
    if (system->correction.links)
      StenfitRowAdd(row, system->mesh->local.patches[p].vertex, system->correction.patches[p]);
    system->outflow_sums[p] = transport->has_velocity ? StenfitRowSum(row) : 0;
    PetscCall(StenfitRowsTakeLocally(&system->outflow, row));
  }
  if (!scheme->reaction_row || !system->unknown->has[STENFIT_REACTION]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(scheme->reaction_row(transport, row));
  PetscCall(StenfitRowsTakeLocally(&system->reacted, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Keep(StenfitSystem *system, Purpose purpose, PetscInt vertex, StenfitRow *row, StenfitRows *rows)
{
  const bool *is_constrained = system->is_constrained;

  PetscFunctionBegin;
  StenfitRowAdd(row, vertex, 0);
  if (purpose == MATRIX) {
    system->flux_weight[vertex] = row->flux_weight;
    system->own_diagonal[vertex] = row->values[vertex];
    system->row_sum[vertex] = system->unknown->has[STENFIT_VELOCITY] ? StenfitRowSum(row) : 0;
  }
  if (system->form == STENFIT_SYSTEM_STEADY && !is_constrained[vertex])
    row->values[vertex] += system->reaction[vertex] + row->flux_weight * system->transfer[vertex];
  PetscCall(StenfitRowsReserve(rows, row->count));
  if (!is_constrained[vertex]) StenfitRowSort(row);
  const PetscInt first = rows->size;
  PetscInt size = first;
  for (PetscInt k = 0; !is_constrained[vertex] && k < row->count; k++) {
    const PetscInt column = row->columns[k];
    rows->columns[size] = StenfitMeshGlobal(system->mesh, column);
    rows->values[size] = row->values[column];
    size += !is_constrained[column];
  }
  rows->size = size;
  if (purpose == MATRIX && size - first < row->count) PetscCall(KeepBorder(system, vertex, row));
  if (is_constrained[vertex]) StenfitRowsPut(rows, StenfitMeshGlobal(system->mesh, vertex), 0);
  PetscCall(StenfitRowsClose(rows));
  StenfitRowClear(row);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solvers have absolute thresholds, so the entries are brought near 1, without rounding. */
static PetscErrorCode ChooseScale(StenfitSystem *system)
{
  PetscReal largest = 0;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    largest = PetscMax(largest, PetscAbsReal(system->own_diagonal[v]));
  PetscCall(StenfitReduce(StenfitPDEComm(system->pde), 1, MPIU_REAL, MPI_MAX, &largest));
  system->scale = isnormal(largest) ? ldexp(1, -ilogb(largest)) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Room that is never touched costs nothing, and growing by steps would copy all rows twice. */
static PetscErrorCode ReserveRest(const StenfitSystem *system, StenfitRows *rows)
{
  const PetscInt64 expected = (PetscInt64)rows->size * system->mesh->local.owned / rows->count;

  return StenfitRowsReserve(rows, PetscMin(expected + expected / 2, PETSC_INT_MAX / 2 - rows->size));
}

/* In multigrid a follower's tie would outweigh the weak links around a stiff contact, so that matrix has none. */
static PetscErrorCode Finish(const StenfitSystem *system, Purpose purpose, StenfitRows *rows, Mat *mat)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < rows->size; k++) rows->values[k] *= system->scale;
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    if (system->is_constrained[v]) rows->values[rows->start[v]] = 1;
  if (system->form == STENFIT_SYSTEM_STEADY)
    PetscCall(StenfitFoldRows(system, (StenfitFold){NULL, 1, purpose != TWO_POINT}, rows));
  PetscCall(StenfitRowsToMat(rows, system->pde->stencil, 1, 1, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a row of a conservative scheme has a term that changes with time or the unknowns. */
static bool RowVaries(const StenfitSystem *system, PetscInt v)
{
  const StenfitGeometry *local = &system->mesh->local;

  for (int term = 0; term < STENFIT_TERM_COUNT; term++) {
    const bool is_on_boundary = StenfitTerms[term].on_boundary;
    const PetscInt *start = is_on_boundary ? local->patch_start : local->part_start;
    const PetscInt changing = StenfitTermChangesRows(system, (StenfitTerm)term);
    for (PetscInt k = start[v]; (system->unknown->varies[term] & changing) && k < start[v + 1]; k++) {
      const StenfitField *field =
          system->unknown->fields[term][is_on_boundary ? local->patches[k].label : local->parts[k].label];
      if (field && (field->varies & changing)) return true;
    }
  }
  return false;
}

/* `earlier` is NULL, or has the rows that do not vary. */
static PetscErrorCode Assemble(StenfitSystem *system, Purpose purpose, PetscScalar step, Mat earlier,
                               StenfitFault *fault, StenfitRows *rows, Mat *mat)
{
  const StenfitScheme *scheme = system->pde->stencil->scheme;
  const bool has_sparse = purpose == MATRIX && scheme->has_sparse_part;
  StenfitTransport transport = StenfitSystemTransport(system, fault);
  StenfitRows sparse_rows = {0};
  StenfitRow row, sparse = {0};

  PetscFunctionBegin;
  StenfitTransportDerive(&transport, step);
  transport.is_two_point = purpose == TWO_POINT;
  transport.sparse = has_sparse ? &sparse : NULL;
  PetscCall(StenfitTransportBegin(&transport));
  PetscCall(PetscLogEventBegin(STENFIT_Assemble, system->pde, 0, 0, 0));
  PetscCall(StenfitRowCreate(system->mesh, &row));
  if (has_sparse) PetscCall(StenfitRowCreate(system->mesh, &sparse));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    if (earlier && !RowVaries(system, v)) {
      PetscCall(StenfitRowsReadOne(earlier, StenfitMeshGlobal(system->mesh, v), rows));
      for (PetscInt k = rows->start[v]; k < rows->size; k++) rows->values[k] /= system->scale;
      continue;
    }
    if (purpose == MATRIX || !system->is_constrained[v]) PetscCall(StenfitTransportRow(&transport, v, &row));
    if (purpose == TANGENT && scheme->tangent && !system->is_constrained[v])
      PetscCall(scheme->tangent(&transport, v, &row));
    PetscCall(Keep(system, purpose, v, &row, rows));
    if (has_sparse) PetscCall(Keep(system, TWO_POINT, v, &sparse, &sparse_rows));
    if (v != system->mesh->local.owned / SAMPLE_DIVISOR) continue;
    PetscCall(ReserveRest(system, rows));
    if (has_sparse) PetscCall(ReserveRest(system, &sparse_rows));
  }
  if (purpose == MATRIX) PetscCall(KeepLosses(system, &transport, &row));
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitRowDestroy(&sparse));
  PetscCall(StenfitTransportEnd(&transport));
  if (purpose == MATRIX) PetscCall(ChooseScale(system));
  PetscCall(Finish(system, purpose, rows, mat));
  if (has_sparse) PetscCall(Finish(system, TWO_POINT, &sparse_rows, &system->two_point));
  PetscCall(PetscLogEventEnd(STENFIT_Assemble, system->pde, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAssembleMatrix(StenfitSystem *system, StenfitFault *fault)
{
  PetscFunctionBegin;
  PetscCall(StenfitRowsReset(&system->border));
  PetscCall(Assemble(system, MATRIX, 0, NULL, fault, &(StenfitRows){0}, &system->matrix));
  system->matrix_version++;
  system->is_lagging = false;
  if (system->pde->stencil->scheme->has_sparse_part) system->two_point_version = system->matrix_version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool StenfitCanAssembleProduct(const StenfitSystem *system)
{
  const StenfitUnknown *unknown = system->unknown;
  StenfitStencil stencil = system->pde->stencil;

  for (PetscInt label = 0; !stencil->space && label < system->mesh->label_count; label++) {
    const StenfitField *diffusion = unknown->fields[STENFIT_DIFFUSION][label];
    if (diffusion->is_by_cell || (diffusion->jumps & STENFIT_VARIES_UNKNOWNS)) return false;
  }
  return stencil->scheme->product && (StenfitSystemMatrixVaries(system) & STENFIT_VARIES_UNKNOWNS) &&
         !unknown->has[STENFIT_VELOCITY];
}

static PetscErrorCode AddContactsToProduct(StenfitSystem *system, StenfitTransport *transport, StenfitRow *row)
{
  const StenfitGeometry *local = &system->mesh->local;
  const PetscScalar *u = transport->moment.u;

  PetscFunctionBegin;
  for (PetscInt p = 0; transport->contact && p < local->patch_start[local->owned]; p++) {
    const PetscInt v = local->patches[p].vertex;
    if (StenfitTransportContact(transport, p)) PetscCall(StenfitContactAddPatch(transport, p, 1, row));
    for (PetscInt k = 0; k < row->count; k++)
      system->product[v] += row->values[row->columns[k]] * (u[row->columns[k]] - u[v]);
    if (!system->is_transient) system->own_diagonal[v] += row->values[v];
    StenfitRowClear(row);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAssembleProduct(StenfitSystem *system, StenfitFault *fault)
{
  StenfitTransport transport = StenfitSystemTransport(system, fault);
  StenfitRow row;

  PetscFunctionBegin;
  PetscCall(StenfitTransportBegin(&transport));
  PetscCall(PetscLogEventBegin(STENFIT_Assemble, system->pde, 0, 0, 0));
  system->is_lagging = true;
  system->matrix_version++;
  PetscCall(StenfitResize((size_t)system->mesh->local.owned + 1, sizeof(PetscScalar), &system->product));
  PetscCall(system->pde->stencil->scheme->product(&transport, system->product,
                                                  system->is_transient ? NULL : system->own_diagonal));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) system->flux_weight[v] = 1, system->row_sum[v] = 0;
  PetscCall(StenfitRowsReset(&system->border));
  PetscCall(StenfitRowCreate(system->mesh, &row));
  PetscCall(AddContactsToProduct(system, &transport, &row));
  for (PetscInt v = 0; system->is_transient && v < system->mesh->local.owned; v++) {
    if (!system->is_constrained[v]) continue;
    PetscCall(StenfitTransportRow(&transport, v, &row));
    PetscCall(KeepBorder(system, v, &row));
    StenfitRowClear(&row);
  }
  PetscCall(system->is_transient ? KeepLosses(system, &transport, &row) : ChooseScale(system));
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitTransportEnd(&transport));
  PetscCall(PetscLogEventEnd(STENFIT_Assemble, system->pde, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemCatchUp(StenfitSystem *system)
{
  StenfitFault ignored = {0}; /* the product has met the same */

  PetscFunctionBegin;
  if (!system->is_lagging) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitAssembleMatrix(system, &ignored));
  StenfitSystemCombine(system);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAssemblePreconditioning(StenfitSystem *system, Mat *preconditioning)
{
  StenfitFault ignored = {0}; /* a preconditioner cannot make the result wrong */

  PetscFunctionBegin;
  *preconditioning = system->matrix;
  if (system->pde->stencil->scheme->is_sparse) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->two_point_version != system->matrix_version)
    PetscCall(Assemble(system, TWO_POINT, 0, NULL, &ignored, &(StenfitRows){0}, &system->two_point));
  system->two_point_version = system->matrix_version;
  *preconditioning = system->two_point;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Upwinding and the schemes that are not conservative also look at the coefficients of a vertex's neighbours. */
static PetscErrorCode CanKeepRows(const StenfitSystem *system, const StenfitTangent *tangent, bool *can)
{
  PetscBool is_aij = PETSC_FALSE;

  PetscFunctionBegin;
  if (tangent->mat) PetscCall(StenfitMatIsAIJ(tangent->mat, &is_aij));
  *can = is_aij && tangent->statement == system->statement && tangent->scale == system->scale &&
         system->pde->stencil->scheme->is_conservative && !system->unknown->has[STENFIT_VELOCITY];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAssembleTangent(StenfitSystem *system, PetscScalar step, StenfitTangent *tangent)
{
  StenfitFault fault = {0};
  bool keeps_rows = false;

  PetscFunctionBegin;
  if (tangent->mat && tangent->version == system->version && tangent->scale == system->scale)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CanKeepRows(system, tangent, &keeps_rows));
  tangent->rows.keeps_room = true;
  PetscCall(Assemble(system, TANGENT, step, keeps_rows ? tangent->mat : NULL, &fault, &tangent->rows, &tangent->mat));
  PetscCall(StenfitFaultShare(StenfitPDEComm(system->pde), &fault));
  /* u may sit at the upper end of a coefficient's range; then look downwards. */
  if (fault.code) PetscCall(Assemble(system, TANGENT, -step, NULL, &fault, &tangent->rows, &tangent->mat));
  tangent->statement = system->statement, tangent->version = system->version, tangent->scale = system->scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAssembleOperator(const StenfitSystem *system, Mat *mat)
{
  StenfitFault fault = {0};
  StenfitRows rows = {0};
  const PetscReal *volumes;
  PetscReal *factors;
  StenfitRow row;

  PetscFunctionBegin;
  PetscCall(StenfitStencilGetVolumes(system->pde->stencil, &volumes));
  StenfitTransport transport = StenfitSystemTransport(system, &fault);
  PetscCall(StenfitTransportBegin(&transport));
  PetscCall(StenfitRowCreate(system->mesh, &row));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    if (!system->unknown->is_dirichlet[v]) PetscCall(StenfitTransportRow(&transport, v, &row));
    StenfitRowAdd(&row, v, system->unknown->is_dirichlet[v] ? 1 : system->diagonal[v]);
    PetscCall(StenfitRowsTake(&rows, system->mesh, system->unknown->is_dirichlet[v] ? 1 : 1 / volumes[v], &row));
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitTransportEnd(&transport));
  PetscCall(StenfitSystemCreateFactors(system, &factors));
  PetscCall(StenfitFoldRows(system, (StenfitFold){factors, 1, 1}, &rows));
  PetscCall(PetscFree(factors));
  PetscCall(StenfitRowsToMat(&rows, system->pde->stencil, 1, 1, mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitAssembleRows(const StenfitSystem *system, StenfitRows *rows)
{
  StenfitFault ignored = {0}; /* the matrix has met the same */
  StenfitTransport transport = StenfitSystemTransport(system, &ignored);
  StenfitRow row;

  PetscFunctionBegin;
  PetscCall(StenfitTransportBegin(&transport));
  PetscCall(StenfitRowCreate(system->mesh, &row));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++) {
    PetscCall(StenfitTransportRow(&transport, v, &row));
    PetscCall(StenfitRowsTakeLocally(rows, &row));
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitTransportEnd(&transport));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemFillRHS(const StenfitSystem *system, const PetscReal load[],
                                    const PetscScalar constraints[], Vec rhs)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(rhs, &values));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    values[v] = !system->is_constrained[v] ? system->scale * load[v] : constraints ? constraints[v] : 0;
  PetscCall(StenfitConductorsFold(system->pde, NULL, values));
  PetscCall(VecRestoreArrayWrite(rhs, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemSetConstrained(const StenfitSystem *system, const PetscScalar constraints[], Vec u)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(u, &values));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    if (system->is_constrained[v]) values[v] = constraints ? constraints[v] : 0;
  PetscCall(StenfitConductorsCopy(system->pde, values));
  PetscCall(VecRestoreArray(u, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSystemSolve(StenfitSystem *system, StenfitInverse *inverse, const PetscReal load[],
                                  const PetscScalar constraints[], Vec u)
{
  Mat preconditioning;
  Vec rhs;

  PetscFunctionBegin;
  PetscCall(StenfitAssemblePreconditioning(system, &preconditioning));
  PetscCall(VecDuplicate(u, &rhs));
  /* The constrained values stay out of the solve, so that they do not loosen its relative tolerance. */
  PetscCall(StenfitSystemFillRHS(system, load, NULL, rhs));
  PetscCall(StenfitSystemSetConstrained(system, NULL, u));
  const PetscErrorCode error = inverse->apply(inverse, system->matrix, preconditioning, system->matrix_version, rhs, u);
  PetscCall(VecDestroy(&rhs));
  PetscCall(error);
  PetscCall(StenfitSystemSetConstrained(system, constraints, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
