/* (-Laplacian)^m u = source.

   With supported edges this is m Poisson problems in a row. With a clamped edge it is one system: w = -Laplacian(u)
   from the rows that hold the edge's slope, and then -Laplacian(w) = source inside. */
#include "pde.h"

static PetscErrorCode CheckEdges(StenfitPDE pde, bool *is_clamped)
{
  const StenfitGeometry *local = &pde->mesh->local;
  StenfitFault fault = {0};
  bool has_edge = local->patch_start[local->owned] > 0;

  PetscFunctionBegin;
  *is_clamped = false;
  for (const StenfitPatch *patch = local->patches; patch < local->patches + local->patch_start[local->owned]; patch++) {
    const bool has_slope = pde->fields[STENFIT_NEUMANN][patch->label],
               has_laplacian = pde->fields[STENFIT_LAPLACIAN][patch->label];
    *is_clamped = *is_clamped || has_slope;
    if (!pde->fields[STENFIT_DIRICHLET][patch->label] || (pde->power > 1) != (has_slope || has_laplacian) ||
        (has_slope && pde->power > 2))
      StenfitFaultSet(&fault, PETSC_ERR_USER_INPUT, "the edge at %s must be %s",
                      StenfitMeshWhere(pde->mesh, patch->vertex).text,
                      pde->power == 1   ? "given _dirichlet alone at -pde_power 1"
                      : pde->power == 2 ? "clamped (_dirichlet with _neumann) or supported (_dirichlet with _laplacian)"
                                        : "supported (_dirichlet with _laplacian) at a -pde_power above 2");
  }
  for (PetscInt k = 0; k < local->pin_count; k++)
    if (pde->is_fixed[local->pins[k].vertex] &&
        local->patch_start[local->pins[k].vertex] == local->patch_start[local->pins[k].vertex + 1])
      StenfitFaultSet(&fault, PETSC_ERR_USER_INPUT,
                      "the polyharmonic equation takes no condition inside the mesh, as at %s",
                      StenfitMeshWhere(pde->mesh, local->pins[k].vertex).text);
  PetscCall(StenfitFaultRaise(StenfitPDEComm(pde), &fault));
  PetscCall(StenfitAnyRank(StenfitPDEComm(pde), is_clamped));
  PetscCall(StenfitAnyRank(StenfitPDEComm(pde), &has_edge));
  PetscCheck(has_edge, StenfitPDEComm(pde), PETSC_ERR_USER_INPUT,
             "the polyharmonic equation needs a mesh with a boundary");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the boundary the solves hold u, then -Laplacian(u), and zero for the higher powers. */
static PetscErrorCode SolveSupported(StenfitPDE pde, Vec u)
{
  const StenfitGeometry *local = &pde->mesh->local;
  const StenfitSystem *system = &pde->system;
  PetscReal *load, *edge;
  const PetscScalar *w;

  PetscFunctionBegin;
  PetscCall(StenfitSystemRequire(pde, STENFIT_SYSTEM_STEADY, 0, NULL));
  PetscCall(StenfitPDEReportOperator(pde, system->matrix));
  PetscCall(PetscCalloc2(local->owned, &load, local->count + 1, &edge));
  PetscCall(PetscArraycpy(load, system->source, local->owned));
  for (PetscInt power = pde->power - 1; power >= 0; power--) {
    if (power <= 1) PetscCall(StenfitPDEBoundaryValues(pde, power ? STENFIT_LAPLACIAN : STENFIT_DIRICHLET, 0, edge));
    for (PetscInt v = 0; power == 1 && v < local->owned; v++) edge[v] = -edge[v];
    PetscCall(StenfitMeshUpdateGhosts(pde->mesh, sizeof(PetscReal), edge));
    StenfitSystemLift(system, edge, load);
    PetscCall(StenfitSteadySolve(pde, load, edge, u));
    PetscCall(VecGetArrayRead(u, &w));
    for (PetscInt v = 0; v < local->owned; v++) load[v] = local->volumes[v] * w[v];
    PetscCall(VecRestoreArrayRead(u, &w));
  }
  PetscCall(PetscFree2(load, edge));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator per unit volume, and in `known` the part of its result that comes from the edges' data. */
static PetscErrorCode Multiply(StenfitPDE pde, Mat *product, Vec known)
{
  const StenfitGeometry *local = &pde->mesh->local;
  const StenfitSystem *system = &pde->system;
  PetscScalar *scale, *mask, *w;
  Vec scales, masks, offsets;
  Mat laplacian, inner;

  PetscFunctionBegin;
  PetscCall(StenfitSystemRequire(pde, STENFIT_SYSTEM_FREE, 0, NULL));
  PetscCall(MatCreateVecs(system->matrix, &scales, &masks));
  PetscCall(VecDuplicate(masks, &offsets));
  PetscCall(VecSet(offsets, NAN));
  PetscCall(VecGetArrayWrite(scales, &scale));
  PetscCall(VecGetArrayWrite(masks, &mask));
  PetscCall(VecGetArray(offsets, &w));
  PetscCall(StenfitPDEBoundaryValues(pde, STENFIT_LAPLACIAN, 0, w));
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
  PetscCall(MatMult(laplacian, offsets, known));
  PetscCall(MatDuplicate(laplacian, MAT_COPY_VALUES, product));
  for (PetscInt power = 1; power < pde->power; power++) {
    inner = *product;
    PetscCall(MatDiagonalScale(inner, masks, NULL));
    PetscCall(MatMatMult(laplacian, inner, MAT_INITIAL_MATRIX, PETSC_DEFAULT, product));
    PetscCall(MatProductClear(*product));
    PetscCall(MatDestroy(&inner));
  }
  PetscCall(MatDestroy(&laplacian));
  PetscCall(VecDestroy(&scales));
  PetscCall(VecDestroy(&masks));
  PetscCall(VecDestroy(&offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HoldEdges(StenfitPDE pde, Mat product)
{
  PetscInt count = 0, *rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(pde->mesh->local.owned, &rows));
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++)
    if (pde->is_fixed[v]) rows[count++] = StenfitMeshGlobal(pde->mesh, v);
  PetscCall(MatZeroRows(product, count, rows, 1, NULL, NULL));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPolyharmonicCreateOperator(StenfitPDE pde, Mat *mat)
{
  bool is_clamped;
  Vec known;

  PetscFunctionBegin;
  PetscCall(CheckEdges(pde, &is_clamped));
  PetscCall(StenfitMeshCreateVec(pde->mesh, 1, &known));
  PetscCall(Multiply(pde, mat, known));
  PetscCall(HoldEdges(pde, *mat));
  PetscCall(VecDestroy(&known));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multigrid does not work on a fourth-order operator, so the default is LU. */
static PetscErrorCode SolveClamped(StenfitPDE pde, Vec u)
{
  StenfitLinear linear = {0};
  Mat product;
  Vec rhs;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(u, &rhs));
  PetscCall(Multiply(pde, &product, u));
  PetscCall(StenfitPDETermToVec(pde, STENFIT_SOURCE, 0, rhs));
  PetscCall(VecAXPY(rhs, -1, u));
  PetscCall(MatGetRowMaxAbs(product, u, NULL));
  PetscCall(VecReciprocal(u));
  PetscCall(MatDiagonalScale(product, u, NULL));
  PetscCall(VecPointwiseMult(rhs, rhs, u));
  PetscCall(HoldEdges(pde, product));
  PetscCall(StenfitPDEInsertBoundaryValues(pde, 0, rhs));
  PetscCall(StenfitPDEReportOperator(pde, product));
  PetscCall(StenfitLinearSolve(pde, &linear, product, NULL, rhs, u));
  pde->linear.iterations = linear.iterations;
  PetscCall(KSPDestroy(&linear.ksp));
  PetscCall(MatDestroy(&product));
  PetscCall(VecDestroy(&rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPolyharmonicSolve(StenfitPDE pde, Vec u)
{
  bool is_clamped;

  PetscFunctionBegin;
  PetscCall(CheckEdges(pde, &is_clamped));
  PetscCall((is_clamped ? SolveClamped : SolveSupported)(pde, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
