/* (-Laplacian)^m u = source.

   With supported edges this is m Poisson problems in a row. With a clamped edge it is one system: w = -Laplacian(u)
   from the rows that hold the edge's slope, and then -Laplacian(w) = source inside. */
#include "equation.h"

static PetscErrorCode CheckEdges(StenfitSystem *system, bool *is_clamped)
{
  const StenfitGeometry *local = &system->mesh->local;
  StenfitFault fault = {0};
  bool has_edge = local->patch_start[local->owned] > 0;

  PetscFunctionBegin;
  *is_clamped = false;
  for (const StenfitPatch *patch = local->patches; patch < local->patches + local->patch_start[local->owned]; patch++) {
    const bool has_slope = system->unknown->fields[STENFIT_NEUMANN][patch->label],
               has_laplacian = system->unknown->fields[STENFIT_LAPLACIAN][patch->label];
    *is_clamped = *is_clamped || has_slope;
    if (!system->unknown->fields[STENFIT_DIRICHLET][patch->label] ||
        (system->pde->power > 1) != (has_slope || has_laplacian) || (has_slope && system->pde->power > 2))
      StenfitFaultSet(
          &fault, PETSC_ERR_USER_INPUT, "the edge at %s must be %s", StenfitMeshWhere(system->mesh, patch->vertex).text,
          system->pde->power == 1   ? "given a Dirichlet value alone at power 1"
          : system->pde->power == 2 ? "clamped (a Dirichlet value with a Neumann one) or supported (with the Laplacian)"
                                    : "supported (a Dirichlet value with the Laplacian) at a power above 2");
  }
  for (PetscInt k = 0; k < local->pin_count; k++)
    if (system->unknown->is_dirichlet[local->pins[k].vertex] &&
        local->patch_start[local->pins[k].vertex] == local->patch_start[local->pins[k].vertex + 1])
      StenfitFaultSet(&fault, PETSC_ERR_USER_INPUT,
                      "the polyharmonic equation takes no condition inside the mesh, as at %s",
                      StenfitMeshWhere(system->mesh, local->pins[k].vertex).text);
  PetscCall(StenfitFaultRaise(StenfitPDEComm(system->pde), &fault));
  PetscCall(StenfitAnyRank(StenfitPDEComm(system->pde), is_clamped));
  PetscCall(StenfitAnyRank(StenfitPDEComm(system->pde), &has_edge));
  PetscCheck(has_edge, StenfitPDEComm(system->pde), PETSC_ERR_USER_INPUT,
             "the polyharmonic equation needs a mesh with a boundary");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the boundary the solves hold u, then -Laplacian(u), and zero for the higher powers. */
static PetscErrorCode SolveInTurn(StenfitSystem *system, StenfitInverse *inverse, PetscReal load[], PetscReal edge[],
                                  Vec u)
{
  const StenfitGeometry *local = &system->mesh->local;
  const PetscScalar *w;

  PetscFunctionBegin;
  PetscCall(StenfitSystemDescribe(system, system->matrix));
  PetscCall(PetscArraycpy(load, system->source, local->owned));
  for (PetscInt power = system->pde->power - 1; power >= 0; power--) {
    if (power <= 1)
      PetscCall(StenfitSampleBoundary(system->pde, power ? STENFIT_LAPLACIAN : STENFIT_DIRICHLET, 0, edge));
    for (PetscInt v = 0; power == 1 && v < local->owned; v++) edge[v] = -edge[v];
    PetscCall(StenfitMeshUpdateGhosts(system->mesh, sizeof(PetscReal), edge));
    StenfitSystemLift(system, edge, load);
    PetscCall(VecZeroEntries(u));
    PetscCall(StenfitSystemSolve(system, inverse, load, edge, u));
    PetscCall(VecGetArrayRead(u, &w));
    for (PetscInt v = 0; v < local->owned; v++) load[v] = local->volumes[v] * w[v];
    PetscCall(VecRestoreArrayRead(u, &w));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveSupported(StenfitSystem *system, StenfitInverse *inverse, Vec u)
{
  PetscReal *load, *edge;

  PetscFunctionBegin;
  PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_STEADY, 0, NULL));
  PetscCall(PetscCalloc2(system->mesh->local.owned, &load, system->mesh->local.count + 1, &edge));
  const PetscErrorCode error = SolveInTurn(system, inverse, load, edge, u);
  PetscCall(PetscFree2(load, edge));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator per unit volume, less its constraints, and the load. */
static PetscErrorCode Multiply(StenfitSystem *system, Mat *product, Vec load)
{
  const StenfitGeometry *local = &system->mesh->local;
  PetscScalar *scale, *mask, *w;
  Vec scales, masks, offsets;
  Mat laplacian, inner;

  PetscFunctionBegin;
  PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_FREE, system->t, NULL));
  PetscCall(MatCreateVecs(system->matrix, &scales, &masks));
  PetscCall(VecDuplicate(masks, &offsets));
  PetscCall(VecSet(offsets, NAN));
  PetscCall(VecGetArrayWrite(scales, &scale));
  PetscCall(VecGetArrayWrite(masks, &mask));
  PetscCall(VecGetArray(offsets, &w));
  PetscCall(StenfitSampleBoundary(system->pde, STENFIT_LAPLACIAN, system->t, w));
  for (PetscInt v = 0; v < local->owned; v++) {
    scale[v] = 1 / (system->scale * local->volumes[v]);
    mask[v] = isnan(w[v]);
    w[v] = isnan(w[v]) ? -system->flux_weight[v] * system->influx[v] / local->volumes[v] : -w[v];
  }
  PetscCall(VecRestoreArray(offsets, &w));
  PetscCall(VecRestoreArrayWrite(masks, &mask));
  PetscCall(VecRestoreArrayWrite(scales, &scale));
  PetscCall(MatDuplicate(system->matrix, MAT_COPY_VALUES, &laplacian));
  PetscCall(MatDiagonalScale(laplacian, scales, NULL));
  PetscCall(VecZeroEntries(load));
  PetscCall(MatDuplicate(laplacian, MAT_COPY_VALUES, product));
  for (PetscInt power = 1; power < system->pde->power; power++) {
    /* The load gathers what the edges' data give after each further Laplacian. */
    if (power > 1) PetscCall(VecPointwiseMult(offsets, masks, load));
    PetscCall(MatMult(laplacian, offsets, load));
    inner = *product;
    PetscCall(MatDiagonalScale(inner, masks, NULL));
    PetscCall(MatMatMult(laplacian, inner, MAT_INITIAL_MATRIX, PETSC_DEFAULT, product));
    PetscCall(MatProductClear(*product));
    PetscCall(MatDestroy(&inner));
  }
  PetscCall(StenfitSampleVec(system->pde, STENFIT_SOURCE, system->t, offsets));
  PetscCall(VecAYPX(load, -1, offsets));
  PetscCall(MatDestroy(&laplacian));
  PetscCall(VecDestroy(&scales));
  PetscCall(VecDestroy(&masks));
  PetscCall(VecDestroy(&offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConstrainEdges(StenfitSystem *system, Mat product)
{
  PetscInt count = 0, *rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(system->mesh->local.owned, &rows));
  for (PetscInt v = 0; v < system->mesh->local.owned; v++)
    if (system->unknown->is_dirichlet[v]) rows[count++] = StenfitMeshGlobal(system->mesh, v);
  PetscCall(MatZeroRows(product, count, rows, 1, NULL, NULL));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(StenfitSystem *system, Mat *mat, Vec load)
{
  bool is_clamped;

  PetscFunctionBegin;
  PetscCall(CheckEdges(system, &is_clamped));
  PetscCall(Multiply(system, mat, load));
  PetscCall(ConstrainEdges(system, *mat));
  PetscCall(StenfitPDEInsertBoundaryValues(system->pde, system->t, load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOperator(StenfitSystem *system, Mat *mat)
{
  Vec load;

  PetscFunctionBegin;
  PetscCall(StenfitMeshCreateVec(system->mesh, 1, &load));
  const PetscErrorCode error = Assemble(system, mat, load);
  PetscCall(VecDestroy(&load));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeLoad(StenfitSystem *system, Vec load)
{
  Mat mat;

  PetscFunctionBegin;
  PetscCall(Assemble(system, &mat, load));
  PetscCall(MatDestroy(&mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multigrid does not work on a fourth-order operator, so it gets no preconditioning matrix. */
static PetscErrorCode SolveClamped(StenfitSystem *system, StenfitInverse *inverse, Vec u)
{
  Mat product;
  Vec rhs;

  PetscFunctionBegin;
  PetscCall(StenfitSystemRequire(system, STENFIT_SYSTEM_FREE, 0, NULL));
  PetscCall(Assemble(system, &product, u));
  PetscCall(VecDuplicate(u, &rhs));
  PetscCall(VecCopy(u, rhs));
  PetscCall(MatGetRowMaxAbs(product, u, NULL));
  PetscCall(VecReciprocal(u));
  PetscCall(MatDiagonalScale(product, u, NULL));
  PetscCall(VecPointwiseMult(rhs, rhs, u));
  PetscCall(StenfitSystemDescribe(system, product));
  PetscCall(VecZeroEntries(u));
  const PetscErrorCode error = inverse->apply(inverse, product, NULL, ++system->matrix_version, rhs, u);
  PetscCall(MatDestroy(&product));
  PetscCall(VecDestroy(&rhs));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(StenfitSystem *system, StenfitInverse *inverse, Vec u)
{
  bool is_clamped;

  PetscFunctionBegin;
  PetscCall(CheckEdges(system, &is_clamped));
  PetscCall((is_clamped ? SolveClamped : SolveSupported)(system, inverse, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const StenfitEquationOps StenfitPolyharmonicEquation = {
    .rules = {.name = "polyharmonic",
              .terms = STENFIT_TERM_BIT(STENFIT_SOURCE) | STENFIT_TERM_BIT(STENFIT_EXACT) |
                       STENFIT_TERM_BIT(STENFIT_DIRICHLET) | STENFIT_TERM_BIT(STENFIT_NEUMANN) |
                       STENFIT_TERM_BIT(STENFIT_LAPLACIAN) | STENFIT_TERM_BIT(STENFIT_REGION_POWER) |
                       STENFIT_TERM_BIT(STENFIT_POINT_SOURCE),
              .is_linear = true,
              .takes_pairs = true,
              .prefers_smooth_scheme = true},
    .has_power = true,
    .create_operator = CreateOperator,
    .compute_load = ComputeLoad,
    .solve = Solve};
