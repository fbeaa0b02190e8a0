#include "parameters.h"

static PetscInt FindParameter(const Parameters *parameters, Span name)
{
  for (PetscInt k = 0; k < parameters->names.count; k++)
    if (SpanIs(name, parameters->names.items[k])) return k;
  return -1;
}

/* Splits "name=value", leaving the value in `item`. */
static PetscErrorCode TakeName(const Parameters *parameters, Span *item, const char label[], const char hint[],
                               Span *name)
{
  const Span whole = *item;

  PetscFunctionBeginUser;
  Require(SpanNext(item, '=', name) && item->start, "%s: \"%s\" is not name=value; %s", label, Excerpt(whole).text,
          hint);
  Require(name->length && NameLength(*name) == name->length && name->length <= MAX_NAME_LENGTH,
          "%s: \"%s\" is no name; use a letter, then up to %d letters, digits or underscores", label,
          Excerpt(*name).text, MAX_NAME_LENGTH - 1);
  Require(!IsReservedName(*name), "%s: \"%s\" already has a meaning in expressions; choose another name", label,
          Excerpt(*name).text);
  Require(parameters->names.count < MAX_PARAMETERS, "%s: there can be at most %d parameters", label, MAX_PARAMETERS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads one value, or first:last:count. */
static PetscErrorCode ReadRange(Span text, const char label[], double range[3])
{
  const PetscInt pieces = SpanCount(text, ':');
  const Span whole = text;
  Span piece;

  PetscFunctionBeginUser;
  Require(pieces == 1 || pieces == 3, "%s: \"%s\" is neither one value nor first:last:count", label,
          Excerpt(text).text);
  for (int k = 0; SpanNext(&text, ':', &piece); k++) PetscCall(EvaluateConstant(piece, &(Scope){0}, label, &range[k]));
  if (pieces == 1) range[1] = range[0], range[2] = 1;
  Require(range[2] == floor(range[2]) && range[2] >= (range[0] == range[1] ? 1 : 2),
          "%s: the count in \"%s\" must be a whole number, 2 or more; a range is first:last:count", label,
          Excerpt(whole).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inner values are rounded to 15 digits, so that 0:1:11 has the 0.3 that a user would type. */
static double RangeValue(const double range[3], PetscInt k)
{
  const long double share = (long double)k / (range[2] - 1);

  if (k == 0 || (double)k == range[2] - 1) return range[k > 0];
  const long double value = (1 - share) * range[0] + share * range[1];
  if (fabsl(value) < 1e-15 * PetscMin(fabs(range[0]), fabs(range[1]))) return 0;
  return strtod(Format("%.15Lg", value).text, NULL);
}

static PetscErrorCode ReadAxis(Parameters *parameters, Span list, const char label[], struct Axis *axis)
{
  PetscFunctionBeginUser;
  for (Span item; SpanNext(&list, ',', &item);) {
    double range[3] = {0};
    Require(!memchr(item.start, '=', item.length), "%s: separate the parameters with semicolons", label);
    PetscCall(ReadRange(item, label, range));
    Require(((double)axis->count + range[2]) * (double)parameters->case_count <= MAX_CASES,
            "%s has more than %d cases; split it into several runs", label, MAX_CASES);
    PetscCall(PetscRealloc((size_t)(axis->count + (PetscInt)range[2]) * sizeof(double), &axis->values));
    for (PetscInt k = 0; k < (PetscInt)range[2]; k++) axis->values[axis->count++] = RangeValue(range, k);
  }
  parameters->case_count *= axis->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSweep(Parameters *parameters, Span list)
{
  const Phrase label = Format("-sweep \"%s\"", Excerpt(list).text);

  PetscFunctionBeginUser;
  for (Span item, name; SpanNext(&list, ';', &item);) {
    PetscCall(TakeName(parameters, &item, label.text, "write it as in \"k=1,2,5;h=10:50:5\"", &name));
    Require(FindParameter(parameters, name) < 0, "%s names %s twice", label.text, Excerpt(name).text);
    PetscCall(StringsAdd(&parameters->names, name));
    PetscCall(ReadAxis(parameters, item, label.text, &parameters->axes[parameters->swept++]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFormulas(Parameters *parameters, Span list)
{
  const Phrase label = Format("-param \"%s\"", Excerpt(list).text);

  PetscFunctionBeginUser;
  for (Span item, name; SpanNext(&list, ',', &item);) {
    PetscCall(
        TakeName(parameters, &item, label.text, "commas separate parameters and the decimal mark is a point", &name));
    const PetscInt known = FindParameter(parameters, name);
    if (known >= 0 && known < parameters->swept) continue;
    Require(known < 0, "%s names %s twice", label.text, Excerpt(name).text);
    PetscCall(StringsAdd(&parameters->names, name));
    Scope scope = ParametersScope(parameters);
    Expression **formula = &parameters->formulas[--scope.parameter_count];
    PetscCall(PetscNew(formula));
    PetscCall(ExpressionCompile(*formula, item, &scope, label.text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ParametersRead(Parameters *parameters, const char param[], const char sweep[])
{
  PetscFunctionBeginUser;
  parameters->case_count = 1;
  PetscCall(ReadSweep(parameters, SpanOf(sweep)));
  PetscCall(ReadFormulas(parameters, SpanOf(param)));
  ParametersSelect(parameters, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ParametersSelect(Parameters *parameters, PetscInt index)
{
  for (PetscInt k = parameters->swept - 1; k >= 0; k--) {
    parameters->values[k] = parameters->axes[k].values[index % parameters->axes[k].count];
    index /= parameters->axes[k].count;
  }
  for (PetscInt k = parameters->swept; k < parameters->names.count; k++) {
    (void)ExpressionRefresh(parameters->formulas[k]);
    parameters->values[k] = ExpressionEvaluate(parameters->formulas[k], NULL);
  }
}

PetscErrorCode ParametersCheck(const Parameters *parameters)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < parameters->names.count; k++)
    Require(isfinite(parameters->values[k]), "-param gives %s a value that is not finite", parameters->names.items[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

Scope ParametersScope(Parameters *parameters)
{
  return (Scope){.parameter_count = parameters->names.count,
                 .parameters = parameters->names.items,
                 .values = parameters->values,
                 .used = parameters->used};
}

Phrase ParametersDescribe(const Parameters *parameters)
{
  Phrase list = {""};

  for (PetscInt k = 0; k < parameters->swept; k++)
    Enumerate(sizeof(list.text), list.text,
              Format("%s=%s", parameters->names.items[k], FormatExactly(parameters->values[k]).text).text);
  return list;
}

PetscErrorCode ParametersExpand(const Parameters *parameters, const char pattern[], Path *path)
{
  const size_t room = sizeof(path->text) - 64; /* for the endings of frames and drafts */
  size_t used = 0;

  PetscFunctionBeginUser;
  for (const char *next = pattern; *next;) {
    Phrase piece = {{*next++}};
    const Span name = {next, *piece.text == '{' ? NameLength((Span){next, strlen(next)}) : 0};
    if (name.length && next[name.length] == '}') {
      const PetscInt k = FindParameter(parameters, name);
      Require(k >= 0, "the file name \"%s\" has {%s}, which neither -param nor -sweep defines",
              Excerpt(SpanOf(pattern)).text, Excerpt(name).text);
      piece = FormatExactly(parameters->values[k]);
      next += name.length + 1;
    }
    Require(used + strlen(piece.text) < room, "the file name \"%s\" is too long", Excerpt(SpanOf(pattern)).text);
    used = (size_t)(stpcpy(path->text + used, piece.text) - path->text);
  }
  path->text[used] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ParametersReadPoints(Parameters *parameters, const char list[], PetscInt dim, PetscReal points[])
{
  const Phrase label = Format("-probe \"%s\"", Excerpt(SpanOf(list)).text);
  const Scope scope = ParametersScope(parameters);

  PetscFunctionBeginUser;
  for (Span rest = SpanOf(list), point, coordinate; SpanNext(&rest, ';', &point);) {
    Require(SpanCount(point, ',') == dim,
            "%s: \"%s\" is not a point in %" PetscInt_FMT "D; commas separate coordinates, and semicolons points",
            label.text, Excerpt(point).text, dim);
    while (SpanNext(&point, ',', &coordinate)) PetscCall(EvaluateConstant(coordinate, &scope, label.text, points++));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ParametersReset(Parameters *parameters)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < parameters->names.count; k++) {
    if (parameters->formulas[k]) PetscCall(ExpressionReset(parameters->formulas[k]));
    PetscCall(PetscFree(parameters->formulas[k]));
    PetscCall(PetscFree(parameters->axes[k].values));
  }
  PetscCall(StringsReset(&parameters->names));
  PetscFunctionReturn(PETSC_SUCCESS);
}
