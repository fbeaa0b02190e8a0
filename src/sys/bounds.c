/* Searches along one argument of a function, by bisection on its bounds. */
#include "bounds.h"

enum {
  DEEPEST = 100,     /* halvings; they end sooner, at neighbouring numbers, except beside zero */
  MOST_BOUNDS = 600, /* in one search. Where two sides of a comparison run together, bounds never tell them apart. */
  ALL_EXPONENTS = 2100,
  SHORTEST_REACH = 44,
  REACH_REFINEMENTS = 4
};

StenfitBounds StenfitCourseBounds(StenfitCourse *course, PetscReal from, PetscReal to)
{
  course->arguments.low[course->side] = PetscMin(from, to);
  course->arguments.high[course->side] = PetscMax(from, to);
  return course->bound(&course->arguments, course->context);
}

bool StenfitCourseSwitch(StenfitCourse *course, PetscReal from, PetscReal to, PetscReal around[2])
{
  const PetscReal finest = ldexp(PetscAbsReal(to - from), course->halvings ? -course->halvings : -DEEPEST);
  PetscReal ends[DEEPEST + 2] = {to}; /* of the stretches that are still to do, the nearest last */
  int count = 1;

  for (int spent = 0; count && spent < MOST_BOUNDS; spent++) {
    const PetscReal end = ends[count - 1], middle = from + (end - from) / 2;
    if (StenfitCourseBounds(course, from, end).switches) {
      if (middle != from && middle != end && PetscAbsReal(end - from) > finest && count <= DEEPEST) {
        ends[count++] = middle;
        continue;
      }
      if (StenfitCourseBounds(course, from, from).branch != StenfitCourseBounds(course, end, end).branch) {
        around[0] = from, around[1] = end;
        return true;
      }
    }
    from = ends[--count];
  }
  return false;
}

PetscReal StenfitCourseReach(StenfitCourse *course, PetscReal from, PetscReal to)
{
  PetscReal length = to - from;
  int halvings = 0;

  while (StenfitCourseBounds(course, from, halvings ? from + length : to).is_rough) {
    if (++halvings > SHORTEST_REACH || PetscAbsReal(length) < ldexp(PetscAbsReal(from), -SHORTEST_REACH)) return to;
    length /= 2;
  }
  if (!halvings) return to;
  PetscReal more = length;
  for (int k = 0; k < REACH_REFINEMENTS; k++) {
    more /= 2;
    if (!StenfitCourseBounds(course, from, from + length + more).is_rough) length += more;
  }
  return from + length;
}

static void Survey(StenfitSwitchMemo *memo, StenfitCourse *course, PetscReal from, PetscReal to)
{
  PetscReal around[2] = {from, from};

  while (!memo->is_full && around[1] < to && StenfitCourseSwitch(course, around[1], to, around)) {
    /* It must serve any later scale, so it is narrowed down to neighbouring numbers. */
    for (int k = 0; k < ALL_EXPONENTS / DEEPEST; k++) (void)StenfitCourseSwitch(course, around[0], around[1], around);
    memo->is_full = memo->count == STENFIT_MOST_MEMO_SWITCHES;
    if (!memo->is_full) memcpy(memo->around[memo->count++], around, sizeof(around));
  }
}

bool StenfitMemoCover(StenfitSwitchMemo *memo, StenfitCourse *course, PetscReal low, PetscReal high)
{
  if (!isfinite(high - low)) return false;
  if (!memo->has_begun) *memo = (StenfitSwitchMemo){.has_begun = true, .low = low, .high = low};
  if (low < memo->low) Survey(memo, course, low, memo->low);
  if (high > memo->high) Survey(memo, course, memo->high, high);
  memo->low = PetscMin(memo->low, low), memo->high = PetscMax(memo->high, high);
  return !memo->is_full;
}

bool StenfitMemoSwitch(const StenfitSwitchMemo *memo, PetscReal from, PetscReal to, PetscReal around[2])
{
  bool is_found = false;

  for (int k = 0; k < memo->count; k++) {
    if (!(memo->around[k][1] > from && memo->around[k][1] <= to)) continue;
    around[0] = memo->around[k][0], to = around[1] = memo->around[k][1];
    is_found = true;
  }
  return is_found;
}
