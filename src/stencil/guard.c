/* The row guard of the taylor scheme.

   A Laplacian stencil whose centre weight is small beside the others lets rough modes grow. Such a stencil is enlarged
   and its distance weights softened, rung by rung; only when no rung will do is its degree lowered. */
#include "stencil.h"

/* A row's score is 1 where it just passes. */
static const float rank_deficient_score = 0.99F; /* fails, but is as stable as one that passes */
static const float least_gain = 0.02F;           /* a larger stencil that fails too must be worth its entries */
static const float least_kept_score = 0.7F;      /* a near miss keeps its degree, which matters more to the error */

static const struct {
  PetscReal growth, weight_power;
} ladder[] = {{1, 0}, {1.3, 2}, {1.7, 1.5}, {2, 1}, {3, 1.5}, {4.5, 1.5}};

enum { RUNG_COUNT = PETSC_STATIC_ARRAY_LENGTH(ladder) };

typedef struct {
  StenfitStencil stencil;
  PetscInt degree, rung;
  StenfitSearch search;
  StenfitBatch batch;
  /* The rows that wait for their fit. One on the boundary has a second fit, without the constraint. */
  struct {
    PetscInt vertex, start;
    int fit, free_fit;
  } queued[STENFIT_BATCH];
  PetscInt queued_count, found_count, found_capacity, *found, weight_capacity;
  float *scores; /* of each row's best stencil at this degree; 1 or more passes */
} Guard;

static PetscInt UnknownCount(PetscInt dim, PetscInt degree)
{
  return StenfitFitTermCount((int)dim, (int)degree) - 1;
}

/* A lowered row keeps the size of the others, so that it can still give derivatives of the full degree. */
static PetscInt StartingCount(const Guard *guard)
{
  const PetscInt dim = guard->stencil->mesh->dim, unknowns = UnknownCount(dim, guard->stencil->degree);

  if (guard->stencil->settings.neighbors) return guard->stencil->settings.neighbors;
  return dim == 1 ? (unknowns + 3) / 2 * 2 : 2 * unknowns + 2;
}

/* -centre / sum |w|, as a share of what passes; a little more, so that round-off does not decide on a lattice. */
static PetscReal Dominance(const Guard *guard, const StenfitFit *fit)
{
  static const PetscReal passing[STENFIT_FIT_MAX_DEGREE + 1] = {0, 0, 0.5, 0.4, 0.3, 0.25, 0.2};
  PetscReal sum = 0, size = DBL_MIN;

  for (int j = 0; j < fit->count; j++) {
    sum += fit->weights[j];
    size += PetscAbsReal(fit->weights[j]);
  }
  return sum / size / passing[guard->degree] * (1 + 1e-7);
}

/* Other derivatives need full rank, so a stencil without it does not pass, unless the user asked for so few
   neighbours. It still ranks above those that fail the guard. */
static float Score(const Guard *guard, const StenfitFit *fit, const StenfitFit *free_fit)
{
  const PetscInt asked = guard->stencil->settings.neighbors;
  const bool may_lack_rank = asked && asked < 2 * UnknownCount(guard->stencil->mesh->dim, guard->degree);
  const PetscReal dominance = Dominance(guard, fit);

  if (!fit->exact) return -INFINITY;
  return (float)(free_fit->full_rank || may_lack_rank ? dominance : PetscMin(dominance, rank_deficient_score));
}

static PetscErrorCode Visit(void *context, PetscInt vertex, bool *is_complete)
{
  Guard *guard = context;
  StenfitSearch *search = &guard->search;
  StenfitBatch *batch = &guard->batch;
  PetscReal normal[3];

  PetscFunctionBegin;
  PetscCall(StenfitSearchRun(search, vertex));
  if (!(*is_complete = search->is_complete)) PetscFunctionReturn(PETSC_SUCCESS);
  guard->queued[guard->queued_count].vertex = vertex;
  guard->queued[guard->queued_count].start = guard->found_count;
  PetscCall(
      StenfitReserve(guard->found_count + search->count, sizeof(PetscInt), &guard->found_capacity, &guard->found));
  for (PetscInt k = 0; k < search->count; k++) guard->found[guard->found_count++] = search->found[k].vertex;
  guard->queued[guard->queued_count].fit = batch->count;
  if (StenfitStencilBoundaryArea(guard->stencil, vertex, normal))
    PetscCall(StenfitBatchAdd(batch, search->count, search->found, &search->metric, normal));
  guard->queued[guard->queued_count++].free_fit = batch->count;
  PetscCall(StenfitBatchAdd(batch, search->count, search->found, &search->metric, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Flush(void *context)
{
  Guard *guard = context;
  StenfitStencil stencil = guard->stencil;
  StenfitWeights *laplacian = &stencil->weights[STENFIT_FLUX_LAPLACIAN];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(STENFIT_Weights, stencil, 0, 0, 0));
  PetscCall(StenfitBatchRun(&guard->batch));
  for (PetscInt k = 0; k < guard->queued_count; k++) {
    const PetscInt v = guard->queued[k].vertex;
    const StenfitFit *fit = &guard->batch.fits[guard->queued[k].fit];
    const float score = Score(guard, fit, &guard->batch.fits[guard->queued[k].free_fit]);
    /* A stencil that is not exact is kept only for want of any other. */
    if (stencil->rows[v].degree && !(score >= 1 || score > guard->scores[v] + least_gain)) continue;
    StenfitNeighborhood row = {
        .count = fit->count, .weight_power = (float)guard->batch.rule.weight_power, .degree = (uint8_t)guard->degree};
    row.flags = (guard->rung ? STENFIT_ROW_ENLARGED : 0) | (guard->degree < stencil->degree ? STENFIT_ROW_LOWERED : 0) |
                (score < rank_deficient_score ? STENFIT_ROW_UNGUARDED : 0);
    PetscCall(StenfitStencilStoreRow(stencil, v, row, guard->found + guard->queued[k].start));
    PetscCall(
        StenfitReserve(stencil->neighbor_capacity, sizeof(PetscReal), &guard->weight_capacity, &laplacian->values));
    PetscCall(PetscArraycpy(laplacian->values + stencil->rows[v].start, fit->weights, fit->count));
    laplacian->exact[v] = (uint8_t)fit->exact;
    guard->scores[v] = score;
  }
  guard->queued_count = guard->found_count = 0;
  PetscCall(PetscLogEventEnd(STENFIT_Weights, stencil, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tries one rung on the listed rows. */
static PetscErrorCode Climb(Guard *guard, PetscInt count, const PetscInt rows[])
{
  StenfitStencil stencil = guard->stencil;
  const StenfitDerivatives laplacian = StenfitDerivativesOf(STENFIT_FLUX_LAPLACIAN, stencil->mesh->dim);
  const PetscReal first_power = StenfitWeightPower(stencil, guard->degree == 2 ? 2 : 2.5);
  PetscInt *pending, wanted = StartingCount(guard);

  PetscFunctionBegin;
  if (guard->rung > 1) wanted = PetscMax(wanted, UnknownCount(stencil->mesh->dim, guard->degree) + 1);
  guard->search.wanted = (PetscInt)ceil(ladder[guard->rung].growth * (PetscReal)wanted);
  StenfitBatchBegin(&guard->batch, stencil->mesh->dim, guard->degree,
                    guard->rung ? PetscMin(ladder[guard->rung].weight_power, first_power) : first_power, &laplacian);
  PetscCall(PetscMalloc1(count, &pending));
  PetscCall(PetscArraycpy(pending, rows, count));
  PetscCall(StenfitSearchAll(stencil->mesh, count, pending, Visit, Flush, guard));
  PetscCall(PetscFree(pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the listed rows whose score is below a limit; *any says whether any rank has one. */
static PetscErrorCode KeepBelow(const Guard *guard, float limit, PetscInt *count, PetscInt rows[], bool *any)
{
  PetscInt kept = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < *count; k++)
    if (guard->scores[rows[k]] < limit) rows[kept++] = rows[k];
  *count = kept;
  *any = kept > 0;
  PetscCall(StenfitAnyRank(PetscObjectComm((PetscObject)guard->stencil), any));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitStencilSelectGuarded(StenfitStencil stencil)
{
  StenfitMesh mesh = stencil->mesh;
  const StenfitDerivatives derivatives = StenfitDerivativesOf(STENFIT_FLUX_LAPLACIAN, mesh->dim);
  StenfitWeights *laplacian = &stencil->weights[STENFIT_FLUX_LAPLACIAN];
  Guard guard = {
      .stencil = stencil, .degree = stencil->degree, .batch = {.stencil = stencil}, .search = {.mesh = mesh}};
  PetscInt count = mesh->local.owned, *rows;
  bool any = true;

  PetscFunctionBegin;
  guard.search.whole_rings = !(mesh->searched && stencil->settings.neighbors);
  stencil->row_count = count;
  laplacian->stencil_count = 1;
  PetscCall(PetscCalloc1(count + 1, &stencil->rows));
  PetscCall(PetscCalloc1(count + 1, &laplacian->exact));
  PetscCall(StenfitReserve((PetscInt64)(1.2 * (PetscReal)count * (PetscReal)StartingCount(&guard)) + 1,
                           sizeof(PetscInt), &stencil->neighbor_capacity, &stencil->neighbors));
  PetscCall(StenfitReserve(stencil->neighbor_capacity, sizeof(PetscReal), &guard.weight_capacity, &laplacian->values));
  PetscCall(PetscMalloc2(count, &rows, count, &guard.scores));
  for (PetscInt v = 0; v < count; v++) rows[v] = v;
  for (; any && guard.degree >= 2; guard.degree--) {
    for (guard.rung = 0; any && guard.rung < RUNG_COUNT; guard.rung++) {
      PetscCall(Climb(&guard, count, rows));
      PetscCall(KeepBelow(&guard, 1, &count, rows, &any));
    }
    PetscCall(KeepBelow(&guard, least_kept_score, &count, rows, &any));
  }
  PetscCall(PetscFree2(rows, guard.scores));
  PetscCall(PetscFree(guard.found));
  PetscCall(StenfitBatchReset(&guard.batch));
  PetscCall(StenfitSearchReset(&guard.search));
  PetscCall(StenfitStencilCustomize(stencil, &derivatives, laplacian));
  PetscFunctionReturn(PETSC_SUCCESS);
}
