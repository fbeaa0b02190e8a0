#include "parameters.h"

static PetscInt FindParameter(const StenfitParameters *parameters, StenfitSpan name)
{
  for (PetscInt k = 0; k < parameters->names.count; k++)
    if (StenfitSpanIs(name, parameters->names.items[k])) return k;
  return -1;
}

/* Splits "name=value", leaving the value in `item`. */
static PetscErrorCode TakeName(const StenfitParameters *parameters, StenfitSpan *item, const char label[],
                               const char hint[], StenfitSpan *name)
{
  const StenfitSpan whole = *item;

  PetscFunctionBegin;
  StenfitRequire(StenfitSpanNext(item, '=', name) && item->start, "%s: \"%s\" is not name=value; %s", label,
                 StenfitShorten(whole).text, hint);
  StenfitRequire(name->length && StenfitNameLength(*name) == name->length && name->length <= MAX_NAME_LENGTH,
                 "%s: \"%s\" is no name; use a letter, then up to %d letters, digits or underscores", label,
                 StenfitShorten(*name).text, MAX_NAME_LENGTH - 1);
  StenfitRequire(!StenfitIsReservedName(*name), "%s: \"%s\" already has a meaning in expressions; choose another name",
                 label, StenfitShorten(*name).text);
  StenfitRequire(parameters->names.count < MAX_PARAMETERS, "%s: there can be at most %d parameters", label,
                 MAX_PARAMETERS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads one value, or first:last:count. */
static PetscErrorCode ReadRange(StenfitSpan text, const char label[], double range[3])
{
  const PetscInt pieces = StenfitSpanCount(text, ':');
  const StenfitSpan whole = text;
  StenfitSpan piece;

  PetscFunctionBegin;
  StenfitRequire(pieces == 1 || pieces == 3, "%s: \"%s\" is neither one value nor first:last:count", label,
                 StenfitShorten(text).text);
  for (int k = 0; StenfitSpanNext(&text, ':', &piece); k++)
    PetscCall(StenfitEvaluateConstant(piece, &(StenfitScope){0}, label, &range[k]));
  if (pieces == 1) range[1] = range[0], range[2] = 1;
  StenfitRequire(range[2] == floor(range[2]) && range[2] >= (range[0] == range[1] ? 1 : 2),
                 "%s: the count in \"%s\" must be a whole number, 2 or more; a range is first:last:count", label,
                 StenfitShorten(whole).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inner values are rounded to 15 digits, so that 0:1:11 has the 0.3 that a user would type. */
static double RangeValue(const double range[3], PetscInt k)
{
  const long double share = (long double)k / (range[2] - 1);

  if (k == 0 || (double)k == range[2] - 1) return range[k > 0];
  const long double value = (1 - share) * range[0] + share * range[1];
  if (fabsl(value) < 1e-15 * PetscMin(fabs(range[0]), fabs(range[1]))) return 0;
  return strtod(StenfitFormat("%.15Lg", value).text, NULL);
}

static PetscErrorCode ReadAxis(StenfitParameters *parameters, StenfitSpan list, const char label[], struct Axis *axis)
{
  PetscFunctionBegin;
  for (StenfitSpan item; StenfitSpanNext(&list, ',', &item);) {
    double range[3] = {0};
    StenfitRequire(!memchr(item.start, '=', item.length), "%s: separate the parameters with semicolons", label);
    PetscCall(ReadRange(item, label, range));
    StenfitRequire(((double)axis->count + range[2]) * (double)parameters->case_count <= MAX_CASES,
                   "%s has more than %d cases; split it into several runs", label, MAX_CASES);
    PetscCall(PetscRealloc((size_t)(axis->count + (PetscInt)range[2]) * sizeof(double), &axis->values));
    for (PetscInt k = 0; k < (PetscInt)range[2]; k++) axis->values[axis->count++] = RangeValue(range, k);
  }
  parameters->case_count *= axis->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSweep(StenfitParameters *parameters, StenfitSpan list)
{
  const StenfitPhrase label = StenfitFormat("-sweep \"%s\"", StenfitShorten(list).text);

  PetscFunctionBegin;
  for (StenfitSpan item, name; StenfitSpanNext(&list, ';', &item);) {
    PetscCall(TakeName(parameters, &item, label.text, "write it as in \"k=1,2,5;h=10:50:5\"", &name));
    StenfitRequire(FindParameter(parameters, name) < 0, "%s names %s twice", label.text, StenfitShorten(name).text);
    PetscCall(StenfitStringsAddSpan(&parameters->names, name));
    PetscCall(ReadAxis(parameters, item, label.text, &parameters->axes[parameters->swept++]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFormulas(StenfitParameters *parameters, StenfitSpan list)
{
  const StenfitPhrase label = StenfitFormat("-param \"%s\"", StenfitShorten(list).text);

  PetscFunctionBegin;
  for (StenfitSpan item, name; StenfitSpanNext(&list, ',', &item);) {
    PetscCall(
        TakeName(parameters, &item, label.text, "commas separate parameters and the decimal mark is a point", &name));
    const PetscInt known = FindParameter(parameters, name);
    if (known >= 0 && known < parameters->swept) continue;
    StenfitRequire(known < 0, "%s names %s twice", label.text, StenfitShorten(name).text);
    PetscCall(StenfitStringsAddSpan(&parameters->names, name));
    StenfitScope scope = StenfitParametersScope(parameters);
    StenfitProgram **formula = &parameters->formulas[--scope.parameter_count];
    PetscCall(PetscNew(formula));
    PetscCall(StenfitExpressionCompile(*formula, item, &scope, label.text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitParametersRead(StenfitParameters *parameters, const char param[], const char sweep[])
{
  PetscFunctionBegin;
  parameters->case_count = 1;
  PetscCall(ReadSweep(parameters, StenfitSpanOf(sweep)));
  PetscCall(ReadFormulas(parameters, StenfitSpanOf(param)));
  StenfitParametersSelect(parameters, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitParametersSelect(StenfitParameters *parameters, PetscInt index)
{
  parameters->selected = index;
  for (PetscInt k = parameters->swept - 1; k >= 0; k--) {
    parameters->values[k] = parameters->axes[k].values[index % parameters->axes[k].count];
    index /= parameters->axes[k].count;
  }
  for (PetscInt k = parameters->swept; k < parameters->names.count; k++) {
    (void)StenfitProgramRefresh(parameters->formulas[k]);
    parameters->values[k] = StenfitProgramEvaluate(parameters->formulas[k], NULL);
  }
}

PetscErrorCode StenfitParametersCheck(const StenfitParameters *parameters)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < parameters->names.count; k++)
    StenfitRequire(isfinite(parameters->values[k]), "-param gives %s a value that is not finite",
                   parameters->names.items[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

StenfitScope StenfitParametersScope(StenfitParameters *parameters)
{
  return (StenfitScope){.parameter_count = parameters->names.count,
                        .parameters = parameters->names.items,
                        .values = parameters->values,
                        .used = parameters->used};
}

StenfitPhrase StenfitParametersDescribe(const StenfitParameters *parameters)
{
  StenfitPhrase list = {""};

  for (PetscInt k = 0; k < parameters->swept; k++)
    StenfitEnumerate(
        sizeof(list.text), list.text,
        StenfitFormat("%s=%s", parameters->names.items[k], StenfitFormatExactly(parameters->values[k]).text).text);
  return list;
}

PetscErrorCode StenfitParametersExpand(const StenfitParameters *parameters, const char pattern[], StenfitPath *path)
{
  const size_t room = PETSC_MAX_PATH_LEN - 64; /* for the endings of frames and drafts */
  size_t used = 0;

  PetscFunctionBegin;
  for (const char *next = pattern; *next;) {
    StenfitPhrase piece = {{*next++}};
    const StenfitSpan name = {next, *piece.text == '{' ? StenfitNameLength((StenfitSpan){next, strlen(next)}) : 0};
    if (name.length && next[name.length] == '}') {
      const PetscInt k = FindParameter(parameters, name);
      StenfitRequire(k >= 0, "the file name \"%s\" has {%s}, which neither -param nor -sweep defines",
                     StenfitShorten(StenfitSpanOf(pattern)).text, StenfitShorten(name).text);
      piece = StenfitFormatExactly(parameters->values[k]);
      next += name.length + 1;
    }
    StenfitRequire(used + strlen(piece.text) < room, "the file name \"%s\" is too long",
                   StenfitShorten(StenfitSpanOf(pattern)).text);
    used = (size_t)(stpcpy(path->text + used, piece.text) - path->text);
  }
  path->text[used] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitParametersReadPoints(StenfitParameters *parameters, const char option[], StenfitSpan list,
                                           PetscInt dim, PetscReal points[])
{
  const StenfitPhrase label = StenfitFormat("%s \"%s\"", option, StenfitShorten(list).text);
  const StenfitScope scope = StenfitParametersScope(parameters);

  PetscFunctionBegin;
  for (StenfitSpan rest = list, point, coordinate; StenfitSpanNext(&rest, ';', &point);) {
    StenfitRequire(StenfitSpanCount(point, ',') == dim,
                   "%s: \"%s\" is not a point in %" PetscInt_FMT
                   "D; commas separate coordinates, and semicolons points",
                   label.text, StenfitShorten(point).text, dim);
    while (StenfitSpanNext(&point, ',', &coordinate))
      PetscCall(StenfitEvaluateConstant(coordinate, &scope, label.text, points++));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitParametersReset(StenfitParameters *parameters)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < parameters->names.count; k++) {
    if (parameters->formulas[k]) PetscCall(StenfitProgramReset(parameters->formulas[k]));
    PetscCall(PetscFree(parameters->formulas[k]));
    PetscCall(PetscFree(parameters->axes[k].values));
  }
  PetscCall(StenfitStringsReset(&parameters->names));
  PetscCall(PetscMemzero(parameters, sizeof(*parameters)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
