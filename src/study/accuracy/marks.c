/* Chooses the edges to bisect. The thresholds lie on a fixed grid, so that neither ties nor the rounding errors of
   another number of ranks change the marks. */
#include "accuracy.h"
#include "stencil/interpolation.h"

/* The grid of shares of the whole. Its offset is irrational, as a regular mesh has shares that are powers of two. */
enum { BINS_PER_OCTAVE = 8, BINS = 48 * BINS_PER_OCTAVE };
static const PetscReal grid_offset = 0.36787944;
/* The share of the errors that a level marks; a regular mesh would meet round numbers exactly. */
static const PetscReal least_marked = 0.401, most_marked = 0.851;
/* The share that bisection takes off the marked errors: at a crack, at first, and at degree 2 where u is smooth. */
static const PetscReal least_gain = 0.5, first_gain = 0.7, most_gain = 0.95;
/* The most links that are marked for either kind of error, for each vertex of the mesh. */
static const PetscReal most_growth = 2;
/* The last level aims this far below the tolerance, since just missing it costs another. */
static const PetscReal margin = 1.4;

/* The most that a segment may be longer than the next; bisection gives powers of two. */
static const PetscReal steepest_grading = 2.5;

static int BinOf(PetscReal share)
{
  const PetscReal bin = grid_offset - BINS_PER_OCTAVE * log2(share);

  return bin < BINS - 1 ? (int)PetscMax(bin, 0) : BINS - 1;
}

/* Marks the largest items that hold a share of the sum, but not many more than `most`. */
static PetscErrorCode MarkBulk(MPI_Comm comm, PetscInt count, const PetscReal items[], PetscReal share, PetscReal most,
                               bool marked[])
{
  PetscReal sum = 0, bins[BINS][2] = {{0}}, taken[2] = {0}; /* their share, and their number */
  int end = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) sum += items[k];
  PetscCall(StenfitReduce(comm, 1, MPIU_REAL, MPI_SUM, &sum));
  for (PetscInt k = 0; k < count; k++)
    if (items[k] > 0) {
      PetscReal *bin = bins[BinOf(items[k] / sum)];
      bin[0] += items[k] / sum, bin[1]++;
    }
  PetscCall(StenfitReduce(comm, 2 * BINS, MPIU_REAL, MPI_SUM, bins));
  for (; end < BINS && taken[0] < share && (taken[1] == 0 || taken[1] + bins[end][1] <= most); end++)
    taken[0] += bins[end][0], taken[1] += bins[end][1];
  const PetscReal threshold = sum * exp2((grid_offset - end) / BINS_PER_OCTAVE);
  for (PetscInt k = 0; k < count; k++) marked[k] |= end && items[k] > threshold;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As on the way to the latest level. */
static PetscReal Gain(StenfitAdaptation *adaptation)
{
  const StenfitMeshLevel *latest = LatestLevel(adaptation);

  if (adaptation->level_count == 1 || latest[-1].marked == 0) return first_gain;
  return PetscClipInterval((1 - latest->error / latest[-1].error) / latest[-1].marked, least_gain, most_gain);
}

/* The share of the errors to mark. The way that is left is cut into as few equal steps as will do. A value's own place
   is refined once per level, so while that has further to go the rest waits, since levels cost less on a small mesh. */
static PetscReal ShareToMark(StenfitAdaptation *adaptation)
{
  const PetscReal fall = StenfitNeededFall(adaptation), gain = Gain(adaptation);
  const PetscReal way = log(margin * fall), longest = -log(1 - gain * most_marked);

  if (fall <= 1) return 0;
  for (const StenfitValue *value = adaptation->values; value < adaptation->values + adaptation->value_count; value++)
    if (value->local > fall * StenfitLocalAllowance(adaptation, value))
      return LatestLevel(adaptation)->error > adaptation->tolerance ? least_marked : 0;
  return isfinite(way) ? PetscMax((1 - exp(-way / ceil(way / longest))) / gain, least_marked) : most_marked;
}

/* All edges of a vertex are marked, so that its control volume shrinks. */
static PetscErrorCode MarkUnseen(StenfitAdaptation *adaptation, PetscReal most, bool is_wanted[])
{
  const StenfitModel *model = adaptation->model;
  const PetscReal edges_per_vertex = (PetscReal)((1 << (model->dim + 1)) - 2);

  PetscFunctionBegin;
  if (!StenfitUnseenMatters(adaptation)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MarkBulk(model->comm, model->mesh->local.owned, adaptation->audit.unseen.shares, most_marked,
                     most / edges_per_vertex, is_wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MarkPlacesOfValues(const StenfitAdaptation *adaptation, bool is_wanted[])
{
  const StenfitModel *model = adaptation->model;

  for (int k = VALUE_MIN; k <= VALUE_MAX; k++) {
    const PetscReal allowance = StenfitLocalAllowance(adaptation, &adaptation->values[k]);
    for (PetscInt v = 0; v < model->mesh->local.owned; v++)
      is_wanted[v] |= adaptation->audit.excesses[k][v] > allowance;
  }
  for (const StenfitSuspect *suspect = adaptation->suspects; suspect < adaptation->suspects + adaptation->suspect_count;
       suspect++) {
    const StenfitValue *value = &adaptation->values[suspect->value];
    is_wanted[suspect->vertex] |= PetscMin(suspect->error, value->local) > StenfitLocalAllowance(adaptation, value);
  }
  for (PetscInt c = 0; c < model->probes.corners.count; c++) {
    const StenfitSupport *corner = (StenfitSupport *)model->probes.corners.items + c;
    const StenfitValue *probe = &adaptation->values[VALUE_PROBE + corner->row];
    is_wanted[corner->global - model->mesh->layout->rstart] |=
        corner->weight != 0 && probe->local > StenfitLocalAllowance(adaptation, probe);
  }
}

/* Bisection grades triangles and tetrahedra through their faces, but not segments. The fits would then blame the error
   of a long one on its short neighbours. */
static void GradeSegments(StenfitMesh mesh, bool marked[])
{
  const StenfitGeometry *local = &mesh->local;
  PetscReal lengths[2], offset[3];

  for (PetscInt v = 0; v < local->owned; v++) {
    const PetscInt l = local->link_start[v];
    if (local->link_start[v + 1] - l != 2 || local->links[l].label != local->links[l + 1].label) continue;
    for (int k = 0; k < 2; k++) {
      StenfitMeshOffset(mesh, v, local->links[l + k].vertex, offset);
      lengths[k] = Length(offset) / (marked[l + k] ? 2 : 1);
    }
    for (int k = 0; k < 2; k++) marked[l + k] |= lengths[k] > steepest_grading * lengths[1 - k];
  }
}

PetscErrorCode StenfitMarksAdd(StenfitAdaptation *adaptation, PetscReal most, bool marked[])
{
  const StenfitModel *model = adaptation->model;
  const StenfitGeometry *local = &model->mesh->local;
  const PetscInt count = local->link_start[local->owned];
  StenfitMeshLevel *level = LatestLevel(adaptation);
  bool *is_wanted;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(local->owned + 1, &is_wanted));
  most = PetscMin(most, most_growth * (PetscReal)level->vertices);
  level->marked = level->error > 0 ? ShareToMark(adaptation) : 0;
  PetscCall(MarkBulk(model->comm, count, adaptation->audit.errors, level->marked, most, marked));
  PetscCall(MarkUnseen(adaptation, most, is_wanted));
  MarkPlacesOfValues(adaptation, is_wanted);
  for (PetscInt v = 0; v < local->owned; v++)
    for (PetscInt l = local->link_start[v]; l < local->link_start[v + 1]; l++) marked[l] |= is_wanted[v];
  StenfitMarkHidden(adaptation, marked);
  if (model->dim == 1) GradeSegments(model->mesh, marked);
  PetscCall(PetscFree(is_wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
