/* The bare operators. Each Mat carries the recipe that made it, so that it can be made again in place. */
#include "interpolation.h"
#include "quadratic/space.h"

typedef enum { NO_RECIPE, LAPLACIAN, GRADIENT, DIVERGENCE, DERIVATIVE, INTERPOLATION } Kind;

typedef struct {
  Kind kind;
  PetscInt count; /* of terms or points */
  const PetscInt *orders;
  const PetscScalar *numbers; /* the terms' factors, or the points */
  const Vec *coefficients;
} Recipe;

static PetscErrorCode LaplacianRows(StenfitStencil stencil, StenfitRows *rows)
{
  StenfitMesh mesh = stencil->mesh;
  const PetscInt label_count = mesh->label_count;
  const StenfitField one = {.components = 1, .constant = {1}}, **fields;
  StenfitFault fault = {0};
  const PetscReal *volumes;
  StenfitRow row;

  PetscFunctionBegin;
  PetscCall(StenfitStencilGetVolumes(stencil, &volumes));
  PetscCall(PetscCalloc1(2 * label_count, &fields));
  for (PetscInt label = 0; label < label_count; label++) fields[label] = &one;
  StenfitTransport transport = {.stencil = stencil,
                                .moment = {.mesh = mesh, .fault = &fault},
                                .label_count = label_count,
                                .diffusion = fields,
                                .velocity = fields + label_count};
  PetscCall(StenfitTransportBegin(&transport));
  PetscCall(StenfitRowCreate(mesh, &row));
  for (PetscInt v = 0; v < mesh->local.owned; v++) {
    PetscCall(stencil->scheme->row(&transport, v, &row));
    PetscCall(StenfitRowsTake(rows, mesh, -1 / volumes[v], &row));
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitTransportEnd(&transport));
  PetscCall(PetscFree(fields));
  PetscCall(StenfitFaultRaise(PetscObjectComm((PetscObject)stencil), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At degree 1 the least-norm gradient stands where the neighbours give no full one; no other derivative may. */
static void CheckExact(StenfitStencil stencil, const StenfitWeights *weights, PetscInt vertex, int which,
                       StenfitFault *fault)
{
  if (stencil->degree > 1 && !(weights->exact[vertex] >> which & 1))
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                    "the points near %s do not determine this derivative; raise -stencil_neighbors or refine there",
                    StenfitMeshWhere(stencil->mesh, vertex).text);
}

/* Where materials meet it is the mean of their gradients, by volume. */
static void AddSpaceGradient(const StenfitSpace *space, PetscInt v, int axis, StenfitRow *row)
{
  const StenfitGeometry *local = &space->mesh->local;

  for (PetscInt p = local->part_start[v]; p < local->part_start[v + 1]; p++) {
    StenfitQuadratic slope = {0};
    slope.linear[axis] = local->parts[p].volume / local->volumes[v];
    StenfitRowAddQuadratic(row, space, StenfitSpaceNode(space, v, local->parts[p].label), &slope);
  }
}

static PetscErrorCode GradientRows(StenfitStencil stencil, bool is_divergence, StenfitRows *rows)
{
  StenfitMesh mesh = stencil->mesh;
  const StenfitWeights *gradient = &stencil->weights[STENFIT_GRADIENT];
  StenfitFault fault = {0};
  StenfitRow row;

  PetscFunctionBegin;
  if (!stencil->space) PetscCall(StenfitStencilNeedWeights(stencil, STENFIT_GRADIENT));
  PetscCall(StenfitRowCreate(mesh, &row));
  for (PetscInt v = 0; v < mesh->local.owned; v++)
    for (int axis = 0; axis < mesh->dim; axis++) {
      if (stencil->space) {
        AddSpaceGradient(stencil->space, v, axis, &row);
      } else {
        CheckExact(stencil, gradient, v, axis, &fault);
        StenfitRowAddStencil(&row, stencil, v, 1, StenfitWeightsAt(stencil, gradient, v, axis));
      }
      PetscCall(StenfitRowsReserve(rows, row.count));
      for (PetscInt k = 0; k < row.count; k++) {
        const PetscInt global = StenfitMeshGlobal(mesh, row.columns[k]);
        StenfitRowsPut(rows, is_divergence ? global * mesh->dim + axis : global, row.values[row.columns[k]]);
      }
      StenfitRowClear(&row);
      if (!is_divergence || axis == mesh->dim - 1) PetscCall(StenfitRowsClose(rows));
    }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(StenfitFaultRaise(PetscObjectComm((PetscObject)stencil), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const StenfitWeights *weights; /* NULL for u itself */
  StenfitWeights own;            /* above second order, which the stencil does not keep */
  int which;
  const PetscScalar *coefficients;
} Term;

static PetscErrorCode FindWeights(StenfitStencil stencil, const PetscInt order[], Term *term)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)stencil);
  StenfitDerivatives wanted = {.count = 1};
  PetscInt total = 0;

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < stencil->mesh->dim; axis++) {
    PetscCheck(order[axis] >= 0 && order[axis] <= stencil->degree - total, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "the orders of a derivative must not be negative, nor add up to more than the degree, %" PetscInt_FMT,
               stencil->degree);
    total += wanted.orders[0][axis] = (int)order[axis];
  }
  if (total > 2) {
    PetscCall(StenfitStencilFit(stencil, &wanted, &term->own));
    term->weights = &term->own;
  } else if (total) {
    const StenfitWeightsKind kind = total == 1 ? STENFIT_GRADIENT : STENFIT_HESSIAN;
    const StenfitDerivatives kept = StenfitDerivativesOf(kind, stencil->mesh->dim);
    PetscCall(StenfitStencilNeedWeights(stencil, kind));
    term->weights = &stencil->weights[kind];
    while (memcmp(kept.orders[term->which], wanted.orders[0], sizeof(wanted.orders[0])) != 0) term->which++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DerivativeRows(StenfitStencil stencil, const Recipe *recipe, StenfitRows *rows)
{
  StenfitMesh mesh = stencil->mesh;
  StenfitFault fault = {0};
  StenfitRow row;
  Term *terms;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(recipe->count, &terms));
  for (PetscInt t = 0; t < recipe->count; t++) {
    PetscCall(FindWeights(stencil, recipe->orders + t * mesh->dim, &terms[t]));
    if (!recipe->coefficients[t]) continue;
    PetscCall(StenfitMeshCheckVec(mesh, recipe->coefficients[t], 1));
    PetscCall(VecGetArrayRead(recipe->coefficients[t], &terms[t].coefficients));
  }
  PetscCall(StenfitRowCreate(mesh, &row));
  for (PetscInt v = 0; v < mesh->local.owned; v++) {
    for (PetscInt t = 0; t < recipe->count; t++) {
      const Term *term = &terms[t];
      const PetscScalar factor = recipe->numbers[t] * (term->coefficients ? term->coefficients[v] : 1);
      if (!term->weights) StenfitRowAdd(&row, v, factor);
      else StenfitRowAddStencil(&row, stencil, v, factor, StenfitWeightsAt(stencil, term->weights, v, term->which));
      if (term->weights && factor != 0) CheckExact(stencil, term->weights, v, term->which, &fault);
    }
    PetscCall(StenfitRowsTake(rows, mesh, 1, &row));
  }
  for (PetscInt t = 0; t < recipe->count; t++) {
    if (recipe->coefficients[t]) PetscCall(VecRestoreArrayRead(recipe->coefficients[t], &terms[t].coefficients));
    PetscCall(StenfitWeightsReset(&terms[t].own));
  }
  PetscCall(StenfitRowDestroy(&row));
  PetscCall(PetscFree(terms));
  PetscCall(StenfitFaultRaise(PetscObjectComm((PetscObject)stencil), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Make(StenfitStencil stencil, const Recipe *recipe, Mat *mat)
{
  const Kind kind = recipe->kind;
  StenfitRows rows = {0};

  PetscFunctionBegin;
  PetscCall(StenfitStencilSetUp(stencil));
  const PetscInt dim = stencil->mesh->dim;
  PetscCheck(kind != DIVERGENCE || stencil->mesh->system == STENFIT_CARTESIAN, PetscObjectComm((PetscObject)stencil),
             PETSC_ERR_SUP, "the divergence as a Mat needs Cartesian coordinates");
  if (kind == LAPLACIAN) PetscCall(LaplacianRows(stencil, &rows));
  else if (kind == DERIVATIVE) PetscCall(DerivativeRows(stencil, recipe, &rows));
  else if (kind == INTERPOLATION)
    PetscCall(StenfitInterpolationRows(stencil, "the probe", recipe->count, recipe->numbers, &rows, NULL));
  else PetscCall(GradientRows(stencil, kind == DIVERGENCE, &rows));
  PetscCall(PetscLogEventBegin(STENFIT_Assemble, stencil, 0, 0, 0));
  PetscCall(StenfitRowsToMat(&rows, stencil, kind == GRADIENT ? dim : 1, kind == DIVERGENCE ? dim : 1, mat));
  PetscCall(PetscLogEventEnd(STENFIT_Assemble, stencil, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces *array by a copy that lives as long as the Mat. */
static PetscErrorCode Keep(Mat mat, const char name[], size_t size, void *array)
{
  const void **address = array;
  void *copy;

  PetscFunctionBegin;
  PetscCall(StenfitAttach((PetscObject)mat, name, size + 1, &copy));
  PetscCall(PetscMemcpy(copy, *address, size));
  *address = copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(StenfitStencil stencil, Recipe recipe, Mat *mat)
{
  Recipe *kept;
  char name[48];

  PetscFunctionBegin;
  *mat = NULL;
  PetscCall(Make(stencil, &recipe, mat));
  const size_t count = (size_t)recipe.count, dim = (size_t)stencil->mesh->dim;
  PetscCall(Keep(*mat, "StenfitNumbers", count * (recipe.kind == INTERPOLATION ? dim : 1) * sizeof(PetscScalar),
                 &recipe.numbers));
  if (recipe.kind == DERIVATIVE) {
    PetscCall(Keep(*mat, "StenfitOrders", count * dim * sizeof(PetscInt), &recipe.orders));
    PetscCall(Keep(*mat, "StenfitCoefficients", count * sizeof(Vec), &recipe.coefficients));
    for (size_t t = 0; t < count; t++) {
      (void)snprintf(name, sizeof(name), "StenfitCoefficient%zu", t);
      PetscCall(PetscObjectCompose((PetscObject)*mat, name, (PetscObject)recipe.coefficients[t]));
    }
  }
  PetscCall(StenfitAttach((PetscObject)*mat, "StenfitRecipe", sizeof(Recipe), &kept));
  *kept = recipe;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilCreateLaplacian(StenfitStencil stencil, Mat *laplacian)
{
  return Create(stencil, (Recipe){.kind = LAPLACIAN}, laplacian);
}

PetscErrorCode StenfitStencilCreateGradient(StenfitStencil stencil, Mat *gradient)
{
  return Create(stencil, (Recipe){.kind = GRADIENT}, gradient);
}

PetscErrorCode StenfitStencilCreateDivergence(StenfitStencil stencil, Mat *divergence)
{
  return Create(stencil, (Recipe){.kind = DIVERGENCE}, divergence);
}

PetscErrorCode StenfitStencilCreateDerivative(StenfitStencil stencil, PetscInt term_count, const PetscInt orders[],
                                              const PetscScalar factors[], const Vec coefficients[], Mat *derivative)
{
  PetscScalar *numbers;
  Vec *vecs;

  PetscFunctionBegin;
  PetscAssertPointer(orders, 3);
  PetscCheck(term_count > 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "a derivative needs at least one term");
  PetscCall(PetscMalloc2(term_count, &numbers, term_count, &vecs));
  for (PetscInt t = 0; t < term_count; t++) {
    numbers[t] = factors ? factors[t] : 1;
    vecs[t] = coefficients ? coefficients[t] : NULL;
  }
  PetscCall(Create(stencil, (Recipe){DERIVATIVE, term_count, orders, numbers, vecs}, derivative));
  PetscCall(PetscFree2(numbers, vecs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilCreateInterpolation(StenfitStencil stencil, PetscInt count, const PetscReal points[],
                                                 Mat *interpolation)
{
  return Create(stencil, (Recipe){.kind = INTERPOLATION, .count = count, .numbers = points}, interpolation);
}

PetscErrorCode StenfitStencilUpdateMat(StenfitStencil stencil, Mat mat)
{
  Recipe *recipe;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mat, MAT_CLASSID, 2);
  PetscCall(StenfitAttach((PetscObject)mat, "StenfitRecipe", sizeof(Recipe), &recipe));
  PetscCheck(recipe->kind != NO_RECIPE, PetscObjectComm((PetscObject)mat), PETSC_ERR_ARG_WRONG,
             "this Mat does not come from a StenfitStencil");
  PetscCall(Make(stencil, recipe, &mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}
