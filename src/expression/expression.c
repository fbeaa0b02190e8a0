#include "expression.h"

static const char *const variables[] = {"x", "y", "z", "t", "u", "nx", "ny", "nz"};
enum { SOLUTION = STENFIT_BOX_U, NORMAL = STENFIT_BOX_NORMAL, VARIABLE_COUNT = STENFIT_BOX_FIELD };

static PetscInt Find(StenfitSpan name, PetscInt count, const char *const names[])
{
  for (PetscInt k = 0; k < count; k++)
    if (StenfitSpanIs(name, names[k])) return k;
  return -1;
}

bool StenfitIsReservedName(StenfitSpan name)
{
  return StenfitSpanIs(name, "pi") || Find(name, VARIABLE_COUNT, variables) >= 0 || StenfitFunctionFind(name);
}

static bool InScope(const StenfitScope *scope, PetscInt variable)
{
  return variable >= NORMAL ? scope->has_normal : variable == SOLUTION ? scope->has_solution : scope->has_point;
}

static PetscErrorCode RefuseName(StenfitSpan name, bool is_called, const StenfitScope *scope, const char label[])
{
  StenfitNearest nearest = StenfitNearestTo(name);
  char known[768] = "";

  PetscFunctionBegin;
  for (const StenfitTable *table = scope->tables; is_called && table; table = table->next)
    StenfitEnumerate(sizeof(known), known, table->name.text);
  for (const StenfitFunction *function = StenfitFunctions; is_called && function->name; function++)
    StenfitEnumerate(sizeof(known), known, function->name);
  if (!is_called) {
    for (PetscInt k = 0; scope->has_solution && k < scope->fields.count; k++)
      for (int axis = -1; axis < 3; axis++)
        if (axis < 0 || (scope->axes >> axis & 1))
          StenfitEnumerate(sizeof(known), known,
                           StenfitFormat(axis < 0 ? "%s" : "%s_%c", scope->fields.items[k], 'x' + axis).text);
    for (PetscInt k = 0; k < scope->parameter_count; k++) StenfitEnumerate(sizeof(known), known, scope->parameters[k]);
    for (PetscInt k = 0; k < scope->column_count; k++)
      StenfitEnumerate(sizeof(known), known, StenfitTypedName(scope->columns[k]).text);
    for (int k = 0; k < VARIABLE_COUNT; k++)
      if (InScope(scope, k)) StenfitEnumerate(sizeof(known), known, variables[k]);
    StenfitEnumerate(sizeof(known), known, "pi");
  }
  for (StenfitSpan rest = StenfitSpanOf(known), item; StenfitSpanNext(&rest, ',', &item);)
    StenfitNearestConsider(&nearest, StenfitShorten(item).text);
  StenfitRefuse("%s: unknown %s \"%s\"; did you mean \"%s\"? Known here: %s%s", label, is_called ? "function" : "name",
                StenfitShorten(name).text, nearest.name.text, known,
                is_called ? "; -table defines more" : "; -param defines more");
}

static PetscErrorCode BindTable(StenfitToken *token, StenfitTable *table, const StenfitScope *scope, const char label[])
{
  const StenfitTable *rival = StenfitTableFind(table->next, token->text, !StenfitSpanIs(token->text, table->name.text));
  const StenfitPhrase typed = StenfitShorten(token->text);
  const char *name = typed.text;

  PetscFunctionBegin;
  StenfitRequire(token->text.length <= MAX_NAME_LENGTH, "%s: a name has at most %d characters", label, MAX_NAME_LENGTH);
  StenfitRequire(!rival, "%s: %s is a column of both %s and %s; rename one", label, name, table->source.text,
                 rival->source.text);
  StenfitRequire(!StenfitIsReservedName(token->text) &&
                     Find(token->text, scope->parameter_count, (const char *const *)scope->parameters) < 0,
                 "%s: %s is a column of %s and has another meaning too; rename the column", label, name,
                 table->source.text);
  StenfitRequire(!table->gap,
                 "%s: %s, line %" PetscInt_FMT ": column %s has no finite number; give it one, without units or "
                 "thousands separators, or remove the row",
                 label, table->source.text, table->gap, name);
  token->operation = (StenfitOperation){.op = STENFIT_OP_TABLE, .table = table, .reads_table = true};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BindFunction(StenfitToken *token, const StenfitScope *scope, const char label[])
{
  const StenfitSpan name = token->text;
  const StenfitFunction *function = StenfitFunctionFind(name);
  StenfitTable *table = StenfitTableFind(scope->tables, name, false);

  PetscFunctionBegin;
  if (!table && !StenfitIsReservedName(name)) table = StenfitTableFind(scope->tables, name, true);
  if (table) PetscFunctionReturn(BindTable(token, table, scope, label));
  if (!function) {
    StenfitRequire(!StenfitIsReservedName(name) &&
                       Find(name, scope->parameter_count, (const char *const *)scope->parameters) < 0,
                   "%s: %s is no function; write * for a product", label, StenfitShorten(name).text);
    PetscFunctionReturn(RefuseName(name, true, scope, label));
  }
  token->operation = (StenfitOperation){.op = function->op, .function = function};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static StenfitOperation Variable(int variable)
{
  return (StenfitOperation){.op = STENFIT_OP_ARGUMENT, .varies = StenfitArgumentVaries(variable), .index = variable};
}

/* The value of a formula's own field is its u, with all that solvers know about that. */
static PetscErrorCode BindField(StenfitToken *token, const StenfitScope *scope, int field, int component,
                                const char label[])
{
  const StenfitPhrase name = StenfitShorten(token->text);

  PetscFunctionBegin;
  StenfitRequire(scope->has_solution, "%s cannot depend on %s", label, name.text);
  StenfitRequire(!component || (scope->axes >> (component - 1) & 1),
                 "%s: there is no %s, as the mesh does not extend along %c", label, name.text, 'w' + component);
  token->operation = (StenfitOperation){
      .op = STENFIT_OP_FIELD, .varies = STENFIT_VARIES_FIELDS, .index = field, .component = component};
  if (field == scope->own_field && !component) token->operation = Variable(SOLUTION);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BindValue(StenfitToken *token, const StenfitScope *scope, const char label[])
{
  const StenfitSpan name = token->text;
  StenfitOperation *operation = &token->operation;
  const PetscInt variable = Find(name, VARIABLE_COUNT, variables);
  const PetscInt parameter = Find(name, scope->parameter_count, (const char *const *)scope->parameters);
  int component = 0;
  const PetscInt field = StenfitFindField(&scope->fields, name, &component);
  const bool is_variable = field < 0 && variable >= 0 && InScope(scope, variable), is_pi = StenfitSpanIs(name, "pi");
  const StenfitPhrase text = StenfitShorten(name);
  PetscInt column = -1, meanings = is_variable + is_pi + (parameter >= 0) + (field >= 0);

  PetscFunctionBegin;
  StenfitRequire(name.length <= MAX_NAME_LENGTH, "%s: a name has at most %d characters", label, MAX_NAME_LENGTH);
  StenfitRequire(field < 0 || parameter < 0, "%s: \"%s\" is a parameter and stands for a field too; rename one", label,
                 text.text);
  const bool gives_way = scope->shadowed && meanings;
  for (PetscInt k = 0; k < scope->column_count; k++) {
    if (!StenfitSpanIs(name, StenfitTypedName(scope->columns[k]).text)) continue;
    if (gives_way) *scope->shadowed = text;
    else column = k, meanings++;
  }
  StenfitRequire(meanings < 2, "%s: \"%s\" names data of the mesh and has another meaning too; rename them", label,
                 text.text);
  StenfitRequire(!StenfitFunctionFind(name), "%s: the function %s needs its argument in brackets", label, text.text);
  if (is_pi) token->value = PETSC_PI;
  else if (is_variable) *operation = Variable((int)variable);
  else if (field >= 0) PetscCall(BindField(token, scope, (int)field, component, label));
  else if (column >= 0)
    *operation = (StenfitOperation){.op = STENFIT_OP_COLUMN, .varies = STENFIT_VARIES_SPACE, .index = (int)column};
  else if (parameter >= 0) {
    scope->used[parameter] = true;
    operation->parameter = &scope->values[parameter];
  } else {
    StenfitRequire(variable < 0, "%s cannot depend on %s%s", label, text.text,
                   variable >= NORMAL ? "; only boundary data know the normal" : "");
    StenfitRequire(!StenfitTableFind(scope->tables, name, false),
                   "%s: the table %s needs its argument in brackets, as in %s(t)", label, text.text, text.text);
    PetscCall(RefuseName(name, false, scope, label));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t NumberLength(StenfitSpan rest)
{
  const char *text = rest.start;
  size_t end = 0;

  while (end < rest.length && (StenfitIsDigit(text[end]) || text[end] == '.')) end++;
  if (!end || end + 1 >= rest.length || (text[end] | 0x20) != 'e') return end;
  size_t exponent = end + 1 + (text[end + 1] == '+' || text[end + 1] == '-');
  while (exponent < rest.length && StenfitIsDigit(text[exponent])) end = ++exponent;
  return end;
}

static size_t OperatorLength(StenfitSpan rest)
{
  static const char *const operators[] = {"**", "<=", ">=", "==", "!=", "&&", "||", "+", "-", "*",
                                          "/",  "^",  "<",  ">",  "?",  ":",  "(",  ")", ","};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(operators); k++)
    if (strlen(operators[k]) <= rest.length && !memcmp(rest.start, operators[k], strlen(operators[k])))
      return strlen(operators[k]);
  return 0;
}

static PetscErrorCode ReadNumber(StenfitToken *token, const char label[])
{
  char *end;

  PetscFunctionBegin;
  token->value = StenfitParseReal(token->text.start, &end);
  StenfitRequire(end == token->text.start + token->text.length && isfinite(token->value),
                 "%s is not a valid expression: %s is no finite number", label, StenfitShorten(token->text).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the tokens, and binds the names among them. */
static PetscErrorCode Scan(StenfitSpan rest, const StenfitScope *scope, const char label[], StenfitToken *tokens)
{
  PetscFunctionBegin;
  while (rest.length) {
    const size_t name = StenfitNameLength(rest), number = NumberLength(rest);
    const StenfitSpan token = {rest.start, name + number + OperatorLength(rest)};
    StenfitRequire(token.length, "%s: cannot read \"%s\"%s", label, StenfitShorten(rest).text,
                   *rest.start == '=' ? "; write == to compare"
                                      : "; the operators are + - * / ^ ** < <= > >= == != && || ?:");
    size_t next = token.length;
    while (next < rest.length && StenfitIsBlank(rest.start[next])) next++;
    rest = (StenfitSpan){rest.start + next, rest.length - next};
    const bool opens = rest.length && *rest.start == '(';
    StenfitRequire(!(name || number || StenfitSpanIs(token, ")")) ||
                       !(StenfitNameLength(rest) || NumberLength(rest) || (opens && !name)),
                   "%s: an operator is missing before \"%s\"; write * for a product", label, StenfitShorten(rest).text);
    tokens->text = token;
    if (number) PetscCall(ReadNumber(tokens, label));
    if (name) PetscCall((opens ? BindFunction : BindValue)(tokens, scope, label));
    tokens++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitExpressionCompile(StenfitProgram *program, StenfitSpan text, const StenfitScope *scope,
                                        const char label[])
{
  StenfitToken *tokens;

  PetscFunctionBegin;
  StenfitRequire(text.length, "%s: a value is missing", label);
  StenfitRequire(text.length <= MAX_EXPRESSION_LENGTH,
                 "%s is longer than %d characters; name its constant parts with -param", label, MAX_EXPRESSION_LENGTH);
  PetscCall(PetscCalloc1(text.length + 1, &tokens));
  PetscErrorCode error = Scan(text, scope, label, tokens);
  if (!error) error = StenfitProgramCompile(program, tokens, label);
  PetscCall(PetscFree(tokens));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt StenfitFindField(const StenfitStrings *fields, StenfitSpan name, int *component)
{
  const bool has_axis =
      name.length > 2 && name.start[name.length - 2] == '_' && strchr("xyz", name.start[name.length - 1]);

  for (PetscInt k = 0; k < fields->count; k++) {
    const bool is_value = StenfitSpanIs(name, fields->items[k]);
    if (!is_value && !(has_axis && StenfitSpanIs((StenfitSpan){name.start, name.length - 2}, fields->items[k])))
      continue;
    *component = is_value ? 0 : name.start[name.length - 1] - 'w';
    return k;
  }
  return -1;
}

PetscErrorCode StenfitEvaluateConstant(StenfitSpan text, const StenfitScope *scope, const char label[], double *value)
{
  StenfitProgram program = {0};

  PetscFunctionBegin;
  const PetscErrorCode code = StenfitExpressionCompile(&program, text, scope, label);
  if (!code) *value = StenfitProgramEvaluate(&program, NULL);
  PetscCall(StenfitProgramReset(&program));
  PetscCall(code);
  StenfitRequire(isfinite(*value), "%s: \"%s\" is not a finite number", label, StenfitShorten(text).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
