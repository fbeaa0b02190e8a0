/* Keeps interpolated values from overshooting at a front.

   A value is cut back to the range of its cell's corners or, on a cloud, of the nearest point and its first ring. On a
   smooth solution that changes it only near an extremum, and by the square of the spacing.

   That would cost a scheme above second order its accuracy, so there the value stands if the mesh resolves the
   extremum: if u is nearly a quadratic over the whole neighbourhood. Relative to the range of u there, the misfit falls
   with the spacing at a smooth peak, and does not at a front. Where each corner has a quadratic of its own, a value may
   leave the range as far as all of those do. */
#include "interpolation.h"
#include "quadratic/space.h"

/* The misfit up to which u counts as a quadratic, per degree, as the neighbourhood widens with that. A step across the
   four layers of vertices that degree 3 needs leaves 1/8 or more, and across more layers more. */
static const PetscReal misfit_per_degree = 1.0 / 60;
enum { QUADRATIC = 2, CUBIC };

/* The least value is negated, so that one reduction serves both. */
typedef struct {
  PetscReal minus_least, most;
} Range;

static void Include(PetscScalar value, Range *range)
{
  range->minus_least = PetscMax(range->minus_least, -value);
  range->most = PetscMax(range->most, value);
}

static PetscErrorCode FindRanges(StenfitMesh mesh, const StenfitExchange *corners, const PetscScalar u[],
                                 PetscInt count, Range ranges[])
{
  const StenfitGeometry *local = &mesh->local;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) ranges[k] = (Range){PETSC_MIN_REAL, PETSC_MIN_REAL};
  for (PetscInt c = 0; c < corners->count; c++) {
    const StenfitSupport *corner = (StenfitSupport *)corners->items + c;
    const PetscInt vertex = corner->global - mesh->layout->rstart;
    Include(u[vertex], &ranges[corner->row]);
    for (PetscInt l = local->link_start[vertex]; !mesh->cell_count && l < local->link_start[vertex + 1]; l++)
      Include(u[local->links[l].vertex], &ranges[corner->row]);
  }
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)mesh), 2 * count, MPIU_REAL, MPI_MAX, ranges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WidenToPeaks(const StenfitSpace *space, const StenfitExchange *corners, const PetscScalar u[],
                                   PetscInt count, Range ranges[])
{
  Range *predicted;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &predicted));
  for (PetscInt k = 0; k < count; k++) predicted[k] = (Range){PETSC_MIN_REAL, PETSC_MIN_REAL};
  for (PetscInt c = 0; c < corners->count; c++) {
    const StenfitSupport *corner = (StenfitSupport *)corners->items + c;
    const PetscInt vertex = corner->global - space->mesh->layout->rstart;
    const StenfitQuadratic fitted = StenfitSpaceQuadratic(space, StenfitSpaceNode(space, vertex, corner->label), u);
    Include(u[vertex] + StenfitQuadraticAt(&fitted, corner->offset), &predicted[corner->row]);
  }
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)space->mesh), 2 * count, MPIU_REAL, MPI_MAX, predicted));
  for (PetscInt k = 0; k < count; k++)
    ranges[k] = (Range){PetscMax(ranges[k].minus_least, -predicted[k].most),
                        PetscMax(ranges[k].most, -predicted[k].minus_least)};
  PetscCall(PetscFree(predicted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsResolved(StenfitStencil stencil, const PetscScalar u[], const StenfitSupport *corner,
                                 bool *is_resolved)
{
  const PetscInt vertex = corner->global - stencil->mesh->layout->rstart;
  StenfitBatch batch = {.stencil = stencil};
  StenfitSearch near = {0};
  Range range = {-u[vertex], u[vertex]};

  PetscFunctionBegin;
  PetscCall(StenfitStencilRecall(stencil, vertex, &near));
  for (PetscInt k = 0; k < near.count; k++) Include(u[near.found[k].vertex], &range);
  /* Neighbours too few for a cubic, as in three layers, can make a step look like a parabola. */
  PetscCall(StenfitFitValue(&batch, &near, vertex, CUBIC, corner->offset));
  *is_resolved = batch.rule.degree == CUBIC;
  for (PetscInt k = near.count - 1; *is_resolved && k >= 0; k--) {
    PetscScalar misfit = u[vertex] - u[near.found[k].vertex];
    PetscCall(StenfitFitValue(&batch, &near, vertex, QUADRATIC, near.found[k].offset));
    for (PetscInt j = 0; j < near.count; j++)
      misfit += batch.fits[0].weights[j] * (u[near.found[j].vertex] - u[vertex]);
    *is_resolved = fabs(misfit) < misfit_per_degree * (PetscReal)stencil->degree * (range.most + range.minus_least);
  }
  PetscCall(StenfitBatchReset(&batch));
  PetscCall(StenfitSearchReset(&near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The owner of each polynomial judges its value. */
static PetscErrorCode FindResolved(StenfitStencil stencil, const StenfitExchange *corners, const PetscScalar u[],
                                   PetscInt count, const PetscScalar values[], const Range ranges[], bool is_resolved[])
{
  PetscFunctionBegin;
  for (PetscInt c = 0; c < corners->count; c++) {
    const StenfitSupport *corner = (StenfitSupport *)corners->items + c;
    const PetscInt k = corner->row;
    if (corner->weight != 0 && (values[k] > ranges[k].most || values[k] < -ranges[k].minus_least))
      PetscCall(IsResolved(stencil, u, corner, &is_resolved[k]));
  }
  PetscCall(StenfitReduce(PetscObjectComm((PetscObject)stencil), count, MPI_C_BOOL, MPI_LOR, is_resolved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitInterpolationLimit(StenfitStencil stencil, const StenfitExchange *corners, Vec u, PetscInt count,
                                         PetscScalar values[])
{
  PetscScalar *ghosted = NULL;
  Range *ranges;
  bool *is_resolved;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGhostVec(stencil->mesh, u, 1, &ghosted));
  PetscCall(PetscCalloc2(count, &ranges, count, &is_resolved));
  PetscCall(FindRanges(stencil->mesh, corners, ghosted, count, ranges));
  if (stencil->space) PetscCall(WidenToPeaks(stencil->space, corners, ghosted, count, ranges));
  if (stencil->scheme->is_polynomial && stencil->degree > QUADRATIC)
    PetscCall(FindResolved(stencil, corners, ghosted, count, values, ranges, is_resolved));
  for (PetscInt k = 0; k < count; k++) {
    if (is_resolved[k]) continue;
    if (values[k] > ranges[k].most) values[k] = ranges[k].most;
    if (values[k] < -ranges[k].minus_least) values[k] = -ranges[k].minus_least;
  }
  PetscCall(PetscFree2(ranges, is_resolved));
  PetscCall(PetscFree(ghosted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
