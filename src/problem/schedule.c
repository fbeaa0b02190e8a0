/* Looks ahead at the data in time. A stepper sees them only at its stages, and would pass over what lies between. */
#include "problem.h"

enum {
  SAMPLES = 48,   /* in time, of a host's function */
  SENTINELS = 64, /* about as many places stand for all */
  HALVINGS = 60
};
/* A change between two samples counts as a jump while halving leaves more than this share of it. */
static const PetscReal persisting_share = 0.7;

/* Relative to t: two switches that are closer are round-off in one. */
static const PetscReal same_time = 1e-11;

typedef struct {
  StenfitPDE pde;
  const StenfitEntry *entry;
  StenfitMoment moment;
  PetscReal from;
  bool is_local;
  StenfitOutlook *outlook;
  PetscInt stride; /* of the input numbers whose sites are visited */
  PetscReal sum;
} Lookout;

static PetscErrorCode VisitSites(Lookout *lookout, StenfitVisitFn *visit)
{
  return StenfitVisitSites(lookout->pde, lookout->entry, lookout->stride,
                           lookout->pde->stencil->scheme->is_conservative, visit, lookout);
}

static void NoteSwitch(StenfitOutlook *outlook, PetscReal before, PetscReal after)
{
  *outlook = (StenfitOutlook){.switches = true, .around = {before, after}, .reach = after};
}

static void NoteReach(StenfitOutlook *outlook, PetscReal reach)
{
  if (reach < outlook->reach) *outlook = (StenfitOutlook){.reach = reach};
}

/* ---- Expressions ---- */

static void Follow(Lookout *lookout, StenfitCourse course, bool seeks_switch)
{
  StenfitOutlook *outlook = lookout->outlook;
  PetscReal around[2];

  course.arguments.low[STENFIT_BOX_U] = -INFINITY;
  course.arguments.high[STENFIT_BOX_U] = INFINITY;
  course.arguments.fields = NULL;
  const StenfitBounds bounds = StenfitCourseBounds(&course, lookout->from, outlook->reach);
  if (bounds.is_rough) NoteReach(outlook, StenfitCourseReach(&course, lookout->from, outlook->reach));
  if (seeks_switch && bounds.switches && StenfitCourseSwitch(&course, lookout->from, outlook->reach, around))
    NoteSwitch(outlook, around[0], around[1]);
}

/* Where such a field will switch is known only for the u of now, so no step can land there. But one that ends between
   the next two switches leaves the stepper a pulse that it sees. */
static void FollowCoupled(Lookout *lookout, StenfitCourse course)
{
  StenfitOutlook *outlook = lookout->outlook;
  PetscReal first[2], second[2];

  course.arguments.ignored = 0;
  const StenfitBounds bounds = StenfitCourseBounds(&course, lookout->from, outlook->reach);
  if (bounds.is_rough) NoteReach(outlook, StenfitCourseReach(&course, lookout->from, outlook->reach));
  if (!bounds.switches || !StenfitCourseSwitch(&course, lookout->from, outlook->reach, first)) return;
  const PetscReal beyond = first[1] + same_time * PetscAbsReal(first[1]);
  if (beyond < outlook->reach && StenfitCourseSwitch(&course, beyond, outlook->reach, second) &&
      second[1] < outlook->reach)
    NoteReach(outlook, (first[1] + second[0]) / 2);
}

static PetscErrorCode FollowAtSite(StenfitSite site, void *context)
{
  Lookout *lookout = context;
  const StenfitField *field = &lookout->entry->field;
  StenfitPlace place;

  StenfitFieldPlace(field, &lookout->moment, site, &place);
  const StenfitCourse course = StenfitFieldCourse(field, &place.point, STENFIT_BOX_T);
  if (field->moves) Follow(lookout, course, lookout->is_local);
  if (field->is_coupled) FollowCoupled(lookout, course);
  return PETSC_SUCCESS;
}

/* ---- A host's functions, of which there is nothing to be had but samples ---- */

static PetscErrorCode AddSample(StenfitSite site, void *context)
{
  Lookout *lookout = context;
  const StenfitField *field = &lookout->entry->field;
  const PetscReal weight = 2 + StenfitNoise((uint64_t)lookout->pde->mesh->local.input_number[site.from]);
  PetscScalar values[9];

  PetscFunctionBegin;
  PetscCall(StenfitFieldSample(field, &lookout->moment, site, values));
  for (PetscInt c = 0; c < field->components; c++) lookout->sum += weight * sqrt(1 + (PetscReal)c) * values[c];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each time by a weighted sum of the field over its sites, which switches when the field does. */
static PetscErrorCode Signal(Lookout *lookout, int count, PetscReal values[])
{
  PetscFunctionBegin;
  for (int k = 0; k < count; k++) {
    lookout->moment.t = values[k];
    lookout->sum = 0;
    PetscCall(VisitSites(lookout, AddSample));
    values[k] = lookout->sum;
  }
  PetscCall(StenfitReduce(StenfitPDEComm(lookout->pde), count, MPIU_REAL, MPI_SUM, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Halves a stretch towards the larger change, for as long as that persists. */
static PetscErrorCode SeekJump(Lookout *lookout, const PetscReal times[2], const PetscReal values[2], bool *jumps)
{
  PetscReal around[2] = {times[0], times[1]}, ends[2] = {values[0], values[1]};

  PetscFunctionBegin;
  *jumps = true;
  for (int k = 0; k < HALVINGS && *jumps; k++) {
    const PetscReal middle = (around[0] + around[1]) / 2, change = PetscAbsReal(ends[1] - ends[0]);
    PetscReal value = middle;
    if (middle == around[0] || middle == around[1]) break;
    PetscCall(Signal(lookout, 1, &value));
    const int moved = PetscAbsReal(value - ends[0]) > PetscAbsReal(ends[1] - value);
    around[moved] = middle, ends[moved] = value;
    *jumps = PetscAbsReal(ends[1] - ends[0]) > persisting_share * change;
  }
  if (*jumps) NoteSwitch(lookout->outlook, around[0], around[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The signal is rough from the second time that it changes its trend, between rising, falling and resting. */
static PetscErrorCode Scan(Lookout *lookout)
{
  PetscReal times[SAMPLES + 1], values[SAMPLES + 1], size = 0;
  bool jumps = false;
  int turns = 0;

  PetscFunctionBegin;
  for (int k = 0; k <= SAMPLES; k++)
    values[k] = times[k] = lookout->from + (lookout->outlook->reach - lookout->from) * k / SAMPLES;
  PetscCall(Signal(lookout, SAMPLES + 1, values));
  for (int k = 0; k <= SAMPLES; k++) size = PetscMax(size, PetscAbsReal(values[k]));
  const PetscReal noise = 1e-10 * size;
  for (int k = 0; k < SAMPLES && !jumps && turns < 2; k++) {
    const PetscReal change = values[k + 1] - values[k], other = k ? values[k] - values[k - 1] : values[2] - values[1];
    if (PetscAbsReal(change) > 2 * PetscAbsReal(other) + noise)
      PetscCall(SeekJump(lookout, times + k, values + k, &jumps));
    turns += k && ((change > noise) != (other > noise) || (change < -noise) != (other < -noise));
    if (!jumps && turns == 2) NoteReach(lookout->outlook, times[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool Counts(const StenfitEntry *entry)
{
  return StenfitTerms[entry->term].changes && (entry->field.varies & STENFIT_VARIES_TIME) && !StenfitDriverOf(entry);
}

bool StenfitProblemIsForeseeable(StenfitPDE pde)
{
  for (const StenfitEntry *entry = pde->unknown.entries; entry && !pde->switch_count; entry = entry->next)
    if (Counts(entry) && !entry->field.bound) return false;
  return true;
}

static void NoteDeclared(StenfitPDE pde, PetscReal from, StenfitOutlook *outlook)
{
  PetscInt first = 0;

  for (PetscInt end = pde->switch_count; first < end;) {
    const PetscInt middle = (first + end) / 2;
    if (pde->switch_times[middle] < from) first = middle + 1;
    else end = middle;
  }
  if (first < pde->switch_count && pde->switch_times[first] <= outlook->reach)
    NoteSwitch(outlook, pde->switch_times[first], pde->switch_times[first]);
}

/* Leaves all ranks with the outlook that ends first. */
static PetscErrorCode Agree(MPI_Comm comm, StenfitOutlook *outlook)
{
  PetscReal least[3] = {outlook->reach, outlook->switches ? outlook->around[0] : INFINITY,
                        outlook->switches ? outlook->around[1] : INFINITY};

  PetscFunctionBegin;
  PetscCall(StenfitReduce(comm, 3, MPIU_REAL, MPI_MIN, least));
  *outlook = (StenfitOutlook){.switches = least[2] <= least[0], .around = {least[1], least[2]}, .reach = least[0]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitLookAhead(StenfitPDE pde, const PetscScalar u[], PetscReal from, PetscReal to, bool is_local,
                                StenfitOutlook *outlook)
{
  StenfitFault ignored = {0}; /* the stepper will meet the same, if it gets there */
  Lookout lookout = {pde, NULL, {.mesh = pde->mesh, .u = u, .fault = &ignored}, from, is_local, outlook, 1, 0};
  bool is_coupled = false;

  PetscFunctionBegin;
  *outlook = (StenfitOutlook){.reach = to};
  NoteDeclared(pde, from, outlook);
  for (lookout.entry = pde->unknown.entries; lookout.entry; lookout.entry = lookout.entry->next) {
    const StenfitField *field = &lookout.entry->field;
    if (!Counts(lookout.entry)) continue;
    lookout.stride = field->bound || lookout.entry->groups.count ? 1 : 1 + pde->mesh->layout->N / SENTINELS;
    if (!field->bound) PetscCall(Scan(&lookout));
    else Follow(&lookout, StenfitFieldCourseEverywhere(field, STENFIT_BOX_T), true);
    is_coupled = is_coupled || field->is_coupled;
    if (!field->moves && !field->is_coupled) continue;
    PetscCall(VisitSites(&lookout, FollowAtSite));
    PetscCall(Agree(StenfitPDEComm(pde), outlook));
  }
  outlook->is_coupled = is_coupled;
  PetscFunctionReturn(PETSC_SUCCESS);
}
