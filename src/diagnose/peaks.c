#include "peaks.h"

/* The top of a peak is seldom on a link. Where links are at right angles, as bisection leaves them, the best may reach
   only half of its height. */
static const PetscReal off_link = 2;

typedef struct {
  StenfitPDE pde;
  StenfitMoment moment;
  int sign;
  StenfitSearch search;
  StenfitBatch batch;
  PetscInt label; /* of the search */
} Climb;

/* The top of the parabola that leaves a vertex with this slope, and is `drop` lower at the far end of a link. */
static PetscReal Rise(PetscReal slope, PetscReal drop)
{
  return slope > 0 ? slope / 4 * (slope / (slope + drop)) : 0;
}

static bool IsWithinLabel(void *context, PetscInt centre, PetscInt from, StenfitLink link)
{
  (void)centre, (void)from;
  return (PetscInt)link.label == ((const Climb *)context)->label;
}

/* That of a quadratic through two rings. Near a peak, the error of a linear fit is as large as the gradient itself. */
static PetscErrorCode FitGradient(Climb *climb, PetscInt v, PetscReal gradient[3])
{
  const PetscInt dim = climb->pde->mesh->dim;
  const StenfitDerivatives derivatives = StenfitDerivativesOf(STENFIT_GRADIENT, dim);
  const StenfitSearch *near = &climb->search;
  const PetscScalar *u = climb->moment.u;

  PetscFunctionBegin;
  PetscCall(StenfitSearchRun(&climb->search, v));
  PetscCheck(near->is_complete, PETSC_COMM_SELF, PETSC_ERR_ORDER, "the second ring of a vertex is not known");
  StenfitBatchBegin(&climb->batch, dim, 2, 2, &derivatives);
  PetscCall(StenfitBatchAdd(&climb->batch, near->count, near->found, &near->metric, NULL));
  PetscCall(StenfitBatchRun(&climb->batch));
  gradient[0] = gradient[1] = gradient[2] = 0;
  for (PetscInt axis = 0; axis < dim; axis++)
    for (PetscInt k = 0; k < near->count; k++)
      gradient[axis] += climb->batch.fits[0].weights[axis * near->count + k] * (u[near->found[k].vertex] - u[v]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RiseFromFree(Climb *climb, PetscInt v, PetscReal *rise)
{
  const StenfitGeometry *local = &climb->pde->mesh->local;
  const PetscScalar *u = climb->moment.u;
  PetscReal gradient[3] = {0}, offset[3];

  PetscFunctionBegin;
  climb->label = -1;
  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
    const StenfitLink link = local->links[l];
    if ((PetscInt)link.label != climb->label) {
      climb->label = link.label;
      PetscCall(FitGradient(climb, v, gradient));
    }
    StenfitMeshOffset(climb->pde->mesh, v, link.vertex, offset);
    *rise = PetscMax(*rise, Rise(climb->sign * Dot(gradient, offset), climb->sign * (u[v] - u[link.vertex])));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Along a held boundary the data themselves give u, where one field holds all round the vertex. */
static PetscErrorCode RiseFromHeld(const Climb *climb, PetscInt v, PetscReal *rise)
{
  StenfitMesh mesh = climb->pde->mesh;
  const StenfitGeometry *local = &mesh->local;
  const StenfitField *const *fields = climb->pde->unknown.fields[STENFIT_DIRICHLET];
  const PetscInt first = local->patch_start[v], end = local->patch_start[v + 1];
  const StenfitField *field = first < end ? fields[local->patches[first].label] : NULL;
  const PetscScalar *u = climb->moment.u;
  PetscScalar middle;

  PetscFunctionBegin;
  for (PetscInt p = first; p < end; p++)
    if (fields[local->patches[p].label] != field) field = NULL;
  if (!field || !(field->varies & STENFIT_VARIES_SPACE) || field->jumps) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
    const PetscInt other = local->links[l].vertex;
    if (!local->links[l].on_boundary) continue;
    const StenfitSite site = {.from = v,
                              .to = other,
                              .share = 0.5,
                              .shift = StenfitMeshBend(mesh, v, other),
                              .normal = climb->pde->stencil->normals[first]};
    PetscCall(StenfitFieldSample(field, &climb->moment, site, &middle));
    *rise =
        PetscMax(*rise, Rise(climb->sign * (4 * (middle - u[v]) - (u[other] - u[v])), climb->sign * (u[v] - u[other])));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far u falls from a vertex along its steepest link; 0 unless it falls along all. No peak there rises by more. */
static PetscReal DropAround(const Climb *climb, PetscInt v)
{
  const StenfitGeometry *local = &climb->pde->mesh->local;
  PetscReal most = 0;

  for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) {
    const PetscReal drop = climb->sign * (climb->moment.u[v] - climb->moment.u[local->links[l].vertex]);
    if (drop < -DBL_MIN) return 0;
    most = PetscMax(most, drop);
  }
  return most;
}

PetscErrorCode StenfitFindPeaks(StenfitPDE pde, PetscReal t, const StenfitIndicator *indicator, int sign,
                                PetscReal excesses[])
{
  const PetscReal top = sign > 0 ? indicator->high : indicator->low;
  StenfitFault ignored = {0};
  Climb climb = {
      .pde = pde,
      .moment = {.mesh = pde->mesh, .t = t, .u = indicator->u, .fault = &ignored},
      .sign = sign,
      .search = {.mesh = pde->mesh, .wanted = 1, .whole_rings = 2, .admits = IsWithinLabel, .context = &climb},
      .batch = {.stencil = pde->stencil}};

  PetscFunctionBegin;
  for (PetscInt v = 0; v < pde->mesh->local.owned; v++) {
    const bool is_held = pde->unknown.is_dirichlet[v];
    const PetscReal below = sign * (top - indicator->u[v]), drop = DropAround(&climb, v);
    PetscReal rise = 0;
    if (drop > below + indicator->noise)
      PetscCall(is_held ? RiseFromHeld(&climb, v, &rise) : RiseFromFree(&climb, v, &rise));
    const PetscReal excess = PetscMin(off_link * rise, drop) + (is_held ? 0 : indicator->local_errors[v]) - below;
    excesses[v] = excess > indicator->noise ? excess : 0;
  }
  PetscCall(StenfitSearchReset(&climb.search));
  PetscCall(StenfitBatchReset(&climb.batch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
