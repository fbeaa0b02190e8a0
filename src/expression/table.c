#include "table.h"

/* Of the span of the arguments: no more than a solver's error is no departure from it. */
static const PetscReal margin_share = 1e-6;

PetscErrorCode StenfitTableAdd(StenfitTable **list, const char heading[], const char source[], PetscInt count,
                               size_t stride, const PetscReal arguments[], const PetscReal values[],
                               StenfitTable **table)
{
  PetscFunctionBegin;
  while (*list) list = &(*list)->next;
  PetscCall(PetscNew(list));
  *table = *list;
  **table = (StenfitTable){.name = StenfitTypedName(heading), .source = StenfitShorten(StenfitSpanOf(source))};
  PetscCall(PetscMalloc2(count, &(*table)->arguments, count, &(*table)->values));
  for (PetscInt k = 0; k < count; k++) {
    const PetscReal *value = values + k * stride;
    /* A row within a level stretch, as of the sun at night, is no kink. */
    if (k && k < count - 1 && *(value - stride) == *value && value[stride] == *value) continue;
    (*table)->arguments[(*table)->count] = arguments[k * stride];
    (*table)->values[(*table)->count++] = *value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

StenfitTable *StenfitTableFind(StenfitTable *list, StenfitSpan name, bool in_any_case)
{
  for (; list; list = list->next)
    if (in_any_case ? StenfitSpanIsInAnyCase(name, list->name.text) : StenfitSpanIs(name, list->name.text)) break;
  return list;
}

static PetscInt CountReached(const StenfitTable *table, PetscReal argument)
{
  PetscInt first = 0;

  for (PetscInt end = table->count; first < end;) {
    const PetscInt middle = first + (end - first) / 2;
    if (table->arguments[middle] <= argument) first = middle + 1;
    else end = middle;
  }
  return first;
}

static PetscReal Interpolate(const StenfitTable *table, PetscInt reached, PetscReal argument)
{
  if (!reached || reached == table->count) return table->values[reached ? reached - 1 : 0];
  const PetscReal *x = table->arguments + reached - 1, *y = table->values + reached - 1;

  return y[0] + (y[1] - y[0]) * ((argument - x[0]) / (x[1] - x[0]));
}

double StenfitTableValue(StenfitTable *table, double argument)
{
  const PetscReal first = table->arguments[0], last = table->arguments[table->count - 1];

  table->is_exceeded[0] |= argument < first - margin_share * (last - first);
  table->is_exceeded[1] |= argument > last + margin_share * (last - first);
  return isnan(argument) ? argument : Interpolate(table, CountReached(table, argument), argument);
}

double StenfitTableSlope(const StenfitTable *table, double argument)
{
  const PetscInt reached = CountReached(table, argument);

  if (!reached || reached == table->count) return 0;
  return (table->values[reached] - table->values[reached - 1]) /
         (table->arguments[reached] - table->arguments[reached - 1]);
}

StenfitBounds StenfitTableBounds(const StenfitTable *table, PetscReal low, PetscReal high)
{
  const PetscInt first = CountReached(table, low), end = CountReached(table, high);
  const PetscReal ends[2] = {Interpolate(table, first, low), Interpolate(table, end, high)};
  StenfitBounds bounds = {.low = PetscMin(ends[0], ends[1]),
                          .high = PetscMax(ends[0], ends[1]),
                          .switches = first < end,
                          .branch = StenfitScramble((uint64_t)first)};

  for (PetscInt k = first; k < end; k++) {
    bounds.low = PetscMin(bounds.low, table->values[k]);
    bounds.high = PetscMax(bounds.high, table->values[k]);
  }
  return bounds;
}

PetscErrorCode StenfitTablesDestroy(StenfitTable **list)
{
  PetscFunctionBegin;
  while (*list) {
    StenfitTable *table = *list;
    *list = table->next;
    PetscCall(PetscFree2(table->arguments, table->values));
    PetscCall(PetscFree(table));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
