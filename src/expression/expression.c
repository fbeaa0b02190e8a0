#include "expression.h"

#if defined(STENFIT_HAVE_MUPARSER)
#include <muParserDLL.h>

static const char *const variables[] = {"x", "y", "z", "t", "u", "nx", "ny", "nz"};
enum {
  TIME = STENFIT_BOX_T,
  SOLUTION = STENFIT_BOX_U,
  NORMAL = STENFIT_BOX_NORMAL,
  VARIABLE_COUNT = STENFIT_BOX_FIELD
};

static double Modulo(double a, double b)
{
  return a - b * floor(a / b);
}

/* muParser's own && and || round constant operands to integers, so these stand in for them as & and |. */
static double And(double a, double b)
{
  return a != 0 && b != 0;
}

static double Or(double a, double b)
{
  return a != 0 || b != 0;
}

/* Brackets become a call of this, named _. muParser would multiply them out, so that (x - 0.3) / 0.1 missed 0. */
static double Identity(double a)
{
  return a;
}

static double Sign(double a)
{
  return (a > 0) - (a < 0);
}

/* muParser's own inverse hyperbolic functions lose digits. */
static const StenfitFunction functions[] = {{"sin", STENFIT_OP_SINE, sin, NULL, PETSC_PI / 2, 0},
                                            {"cos", STENFIT_OP_SINE, cos, NULL, 0, 0},
                                            {"tan", STENFIT_OP_TANGENT, tan, NULL, 0, 0},
                                            {"asin", STENFIT_OP_MONOTONE, asin, NULL, -1, 1},
                                            {"acos", STENFIT_OP_MONOTONE, acos, NULL, -1, 1},
                                            {"atan", STENFIT_OP_SIGMOID, atan, NULL, 0, 0},
                                            {"atan2", STENFIT_OP_ANGLE, NULL, atan2, 0, 0},
                                            {"sinh", STENFIT_OP_HYPERBOLIC, sinh, NULL, 0, 0},
                                            {"cosh", STENFIT_OP_HYPERBOLIC, cosh, NULL, 0, 0},
                                            {"tanh", STENFIT_OP_SIGMOID, tanh, NULL, 0, 0},
                                            {"asinh", STENFIT_OP_SIGMOID, asinh, NULL, 0, 0},
                                            {"acosh", STENFIT_OP_MONOTONE, acosh, NULL, 1, INFINITY},
                                            {"atanh", STENFIT_OP_MONOTONE, atanh, NULL, -1, 1},
                                            {"exp", STENFIT_OP_EXPONENTIAL, exp, NULL, 0, 0},
                                            {"log", STENFIT_OP_LOGARITHM, log, NULL, 0, 0},
                                            {"ln", STENFIT_OP_LOGARITHM, log, NULL, 0, 0},
                                            {"log2", STENFIT_OP_LOGARITHM, log2, NULL, 0, 0},
                                            {"log10", STENFIT_OP_LOGARITHM, log10, NULL, 0, 0},
                                            {"sqrt", STENFIT_OP_MONOTONE, sqrt, NULL, 0, INFINITY},
                                            {"cbrt", STENFIT_OP_MONOTONE, cbrt, NULL, -INFINITY, INFINITY},
                                            {"pow", STENFIT_OP_POWER, NULL, pow, 0, 0},
                                            {"hypot", STENFIT_OP_HYPOT, NULL, hypot, 0, 0},
                                            {"abs", STENFIT_OP_ABS, fabs, NULL, 0, 0},
                                            {"sign", STENFIT_OP_STAIRS, Sign, NULL, 0, 0},
                                            {"floor", STENFIT_OP_STAIRS, floor, NULL, 0, 0},
                                            {"ceil", STENFIT_OP_STAIRS, ceil, NULL, 0, 0},
                                            {"round", STENFIT_OP_STAIRS, round, NULL, 0, 0},
                                            {"mod", STENFIT_OP_MODULO, NULL, Modulo, 0, 0},
                                            {"min", STENFIT_OP_MIN, NULL, NULL, 0, 0},
                                            {"max", STENFIT_OP_MAX, NULL, NULL, 0, 0},
                                            {"erf", STENFIT_OP_SIGMOID, erf, NULL, 0, 0},
                                            {"erfc", STENFIT_OP_SIGMOID, erfc, NULL, 0, 0},
                                            {"besselj0", STENFIT_OP_BESSEL, j0, NULL, 0, 0},
                                            {"besselj1", STENFIT_OP_BESSEL, j1, NULL, 0, 0}};
enum { FUNCTION_COUNT = PETSC_STATIC_ARRAY_LENGTH(functions) };

static PetscInt Find(StenfitSpan name, PetscInt count, const char *const names[])
{
  for (PetscInt k = 0; k < count; k++)
    if (StenfitSpanIs(name, names[k])) return k;
  return -1;
}

static int FindFunction(StenfitSpan name)
{
  for (int k = 0; k < FUNCTION_COUNT; k++)
    if (StenfitSpanIs(name, functions[k].name)) return k;
  return -1;
}

bool StenfitIsReservedName(StenfitSpan name)
{
  return StenfitSpanIs(name, "pi") || Find(name, VARIABLE_COUNT, variables) >= 0 || FindFunction(name) >= 0;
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
  for (int k = 0; is_called && k < FUNCTION_COUNT; k++) StenfitEnumerate(sizeof(known), known, functions[k].name);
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

static PetscErrorCode BindTable(StenfitExpression *expression, StenfitToken *token, StenfitTable *table,
                                const StenfitScope *scope, const char label[])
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
  mupDefineFunUserData1(expression->parser, name, StenfitTableValue, table, false);
  expression->has_tables = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BindFunction(StenfitExpression *expression, StenfitToken *token, const StenfitScope *scope,
                                   const char label[])
{
  const StenfitSpan name = token->text;
  const int k = FindFunction(name);
  StenfitTable *table = StenfitTableFind(scope->tables, name, false);

  PetscFunctionBegin;
  if (!table && !StenfitIsReservedName(name)) table = StenfitTableFind(scope->tables, name, true);
  if (table) PetscFunctionReturn(BindTable(expression, token, table, scope, label));
  if (k < 0) {
    StenfitRequire(!StenfitIsReservedName(name) &&
                       Find(name, scope->parameter_count, (const char *const *)scope->parameters) < 0,
                   "%s: %s is no function; write * for a product", label, StenfitShorten(name).text);
    PetscFunctionReturn(RefuseName(name, true, scope, label));
  }
  token->operation = (StenfitOperation){.op = functions[k].op, .function = &functions[k]};
  if (functions[k].unary) mupDefineFun1(expression->parser, functions[k].name, functions[k].unary, true);
  else if (functions[k].binary) mupDefineFun2(expression->parser, functions[k].name, functions[k].binary, true);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double *BindVariable(StenfitExpression *expression, PetscInt variable, StenfitOperation *operation)
{
  StenfitPoint *point = &expression->point;
  const PetscInt varies = variable == TIME       ? STENFIT_VARIES_TIME
                          : variable == SOLUTION ? STENFIT_VARIES_SOLUTION
                                                 : STENFIT_VARIES_SPACE;

  *operation = (StenfitOperation){.op = STENFIT_OP_ARGUMENT, .varies = varies, .index = (int)variable};
  if (variable == TIME) return &point->t;
  if (variable == SOLUTION) return &point->u;
  return variable < TIME ? &point->x[variable] : &point->normal[variable - NORMAL];
}

static double *BindInput(StenfitExpression *expression, struct Input wanted, StenfitOperation *operation)
{
  struct Input *input = expression->inputs, *end = input + expression->input_count;

  while (input < end && (input->parameter != wanted.parameter || input->column != wanted.column ||
                         input->field != wanted.field || input->component != wanted.component))
    input++;
  if (input == end) expression->input_count++;
  *input = wanted;
  if (wanted.parameter) *operation = (StenfitOperation){.op = STENFIT_OP_PARAMETER, .parameter = &input->value};
  else if (wanted.field < 0)
    *operation =
        (StenfitOperation){.op = STENFIT_OP_COLUMN, .varies = STENFIT_VARIES_SPACE, .index = (int)wanted.column};
  else
    *operation = (StenfitOperation){.op = STENFIT_OP_FIELD,
                                    .varies = STENFIT_VARIES_FIELDS,
                                    .index = (int)wanted.field,
                                    .component = wanted.component};
  return &input->value;
}

/* The value of a formula's own field is its u, with all that solvers know about that. */
static PetscErrorCode BindField(StenfitExpression *expression, StenfitToken *token, const StenfitScope *scope,
                                struct Input input, const char label[])
{
  const StenfitPhrase name = StenfitShorten(token->text);

  PetscFunctionBegin;
  StenfitRequire(scope->has_solution, "%s cannot depend on %s", label, name.text);
  StenfitRequire(!input.component || (scope->axes >> (input.component - 1) & 1),
                 "%s: there is no %s, as the mesh does not extend along %c", label, name.text, 'w' + input.component);
  mupDefineVar(expression->parser, name.text,
               input.field == scope->own_field && !input.component
                   ? BindVariable(expression, SOLUTION, &token->operation)
                   : BindInput(expression, input, &token->operation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BindValue(StenfitExpression *expression, StenfitToken *token, const StenfitScope *scope,
                                const char label[])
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
  StenfitRequire(FindFunction(name) < 0, "%s: the function %s needs its argument in brackets", label, text.text);
  if (is_pi) mupDefineConst(expression->parser, "pi", operation->constant = PETSC_PI);
  else if (is_variable) mupDefineVar(expression->parser, text.text, BindVariable(expression, variable, operation));
  else if (field >= 0)
    PetscCall(BindField(expression, token, scope, (struct Input){NULL, -1, field, component, 0}, label));
  else if (column >= 0)
    mupDefineVar(expression->parser, text.text,
                 BindInput(expression, (struct Input){NULL, column, -1, 0, 0}, operation));
  else if (parameter >= 0) {
    scope->used[parameter] = true;
    mupDefineVar(expression->parser, text.text,
                 BindInput(expression, (struct Input){&scope->values[parameter], -1, -1, 0, scope->values[parameter]},
                           operation));
  } else {
    StenfitRequire(variable < 0, "%s cannot depend on %s%s", label, text.text,
                   variable >= NORMAL ? "; only boundary data know the normal" : "");
    StenfitRequire(!StenfitTableFind(scope->tables, name, false),
                   "%s: the table %s needs its argument in brackets, as in %s(t)", label, text.text, text.text);
    PetscCall(RefuseName(name, false, scope, label));
  }
  expression->varies |= operation->varies;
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

/* Lists the tokens, binds the names, and writes the formula as muParser wants it. Only known tokens pass, so nothing
   can assign. */
static PetscErrorCode Translate(StenfitExpression *expression, StenfitSpan rest, const StenfitScope *scope,
                                const char label[], StenfitToken tokens[], char *out)
{
  const char *const start = out;
  bool follows_name = false, follows_value = false;
  long depth = 0;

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
    depth += StenfitSpanIs(token, "(") - StenfitSpanIs(token, ")");
    StenfitRequire(depth >= 0, "%s: a bracket is closed that was never opened", label);
    *tokens = (StenfitToken){token, {.constant = number ? strtod(token.start, NULL) : 0}};
    if (name) PetscCall((opens ? BindFunction : BindValue)(expression, tokens, scope, label));
    tokens++;
    const bool has_room = (size_t)(out - start) + rest.length + 4 < MAX_EXPRESSION_LENGTH;
    if (StenfitSpanIs(token, "(") && !follows_name && has_room) *out++ = '_';
    /* After 2.3.5 muParser folds a constant over zero into the constant, so a variable that is 1 joins the dividend. */
    if (StenfitSpanIs(token, "/") && !(NumberLength(rest) && strtod(rest.start, NULL) != 0) && has_room)
      out = stpcpy(out, "*_1");
    /* A plus sign does nothing, and from version 2.3.6 muParser refuses one before a function. */
    if (StenfitSpanIs(token, "+") && !follows_value && rest.length) continue;
    follows_name = name;
    follows_value = name || number || StenfitSpanIs(token, ")");
    if (StenfitSpanIs(token, "**")) *out++ = '^';
    else if (StenfitSpanIs(token, "&&") || StenfitSpanIs(token, "||")) *out++ = *token.start;
    else out = (char *)memcpy(out, token.start, token.length) + token.length;
    /* muParser allows no blank after a function's name. Others stay, lest "< =" become one operator. */
    if (next > token.length && !name) *out++ = ' ';
  }
  *out = 0;
  StenfitRequire(!depth, "%s: a closing bracket is missing", label);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compile(StenfitExpression *expression, StenfitSpan text, const StenfitScope *scope,
                              const char label[], StenfitToken tokens[])
{
  static double one = 1;
  char translated[MAX_EXPRESSION_LENGTH + 1];
  int results = 0;

  PetscFunctionBegin;
  PetscCall(
      PetscCalloc1(scope->parameter_count + scope->column_count + 4 * scope->fields.count + 1, &expression->inputs));
  expression->parser = mupCreate(muBASETYPE_FLOAT);
  mupDefineFun1(expression->parser, "_", Identity, true);
  mupDefineVar(expression->parser, "_1", &one);
  mupDefineOprt(expression->parser, "|", Or, 1, muOPRT_ASCT_LEFT, true);
  mupDefineOprt(expression->parser, "&", And, 2, muOPRT_ASCT_LEFT, true);
  PetscCall(Translate(expression, text, scope, label, tokens, translated));
  mupSetExpr(expression->parser, translated);
  (void)mupEvalMulti(expression->parser, &results);
  if (mupError(expression->parser)) {
    /* muParser copies its message into a buffer of fixed size, and the message may quote the whole formula. */
    const char *cause = text.length < 600 ? mupGetErrorMsg(expression->parser) : "check its syntax";
    StenfitRequire(!strstr(cause, "\"_\""), "%s: brackets must hold one value; the decimal mark is a point", label);
    /* Its positions count in the translation. */
    const char *position = strstr(cause, " found at ") ? strstr(cause, " found at ") : strstr(cause, " at ");
    StenfitRefuse("%s is not a valid expression: %.*s", label,
                  (int)(position ? (size_t)(position - cause) : strlen(cause)), cause);
  }
  StenfitRequire(results == 1, "%s has several values where one belongs; the decimal mark is a point", label);
  PetscCall(StenfitProgramCompile(&expression->program, tokens));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitExpressionCompile(StenfitExpression *expression, StenfitSpan text, const StenfitScope *scope,
                                        const char label[])
{
  StenfitToken *tokens;

  PetscFunctionBegin;
  StenfitRequire(text.length, "%s: a value is missing", label);
  StenfitRequire(text.length <= MAX_EXPRESSION_LENGTH,
                 "%s is longer than %d characters; name its constant parts with -param", label, MAX_EXPRESSION_LENGTH);
  PetscCall(PetscCalloc1(text.length + 1, &tokens));
  const PetscErrorCode error = Compile(expression, text, scope, label, tokens);
  PetscCall(PetscFree(tokens));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

double StenfitExpressionEvaluate(StenfitExpression *expression, const StenfitPoint *point)
{
  if (point) {
    expression->point = *point;
    for (struct Input *input = expression->inputs; input < expression->inputs + expression->input_count; input++)
      if (!input->parameter)
        input->value = input->field < 0 ? point->columns[input->column] : point->fields[input->field][input->component];
  }
  return mupEval(expression->parser);
}

PetscErrorCode StenfitExpressionReset(StenfitExpression *expression)
{
  PetscFunctionBegin;
  if (expression->parser) mupRelease(expression->parser);
  PetscCall(StenfitProgramReset(&expression->program));
  PetscCall(PetscFree(expression->inputs));
  *expression = (StenfitExpression){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else
#pragma GCC diagnostic ignored "-Wunused-parameter"

bool StenfitIsReservedName(StenfitSpan name)
{
  return false;
}

PetscErrorCode StenfitExpressionCompile(StenfitExpression *expression, StenfitSpan text, const StenfitScope *scope,
                                        const char label[])
{
  StenfitRefuse("%s needs muParser, which this Stenfit was built without; install it and build again", label);
}

double StenfitExpressionEvaluate(StenfitExpression *expression, const StenfitPoint *point)
{
  return NAN;
}

PetscErrorCode StenfitExpressionReset(StenfitExpression *expression)
{
  return PETSC_SUCCESS;
}

#endif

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

bool StenfitExpressionRefresh(StenfitExpression *expression)
{
  bool changed = false;

  for (struct Input *input = expression->inputs; input < expression->inputs + expression->input_count; input++) {
    if (!input->parameter) continue;
    changed |= input->value != *input->parameter;
    input->value = *input->parameter;
  }
  return changed;
}

PetscErrorCode StenfitEvaluateConstant(StenfitSpan text, const StenfitScope *scope, const char label[], double *value)
{
  StenfitExpression expression = {0};

  PetscFunctionBegin;
  const PetscErrorCode code = StenfitExpressionCompile(&expression, text, scope, label);
  if (!code) *value = StenfitExpressionEvaluate(&expression, NULL);
  PetscCall(StenfitExpressionReset(&expression));
  PetscCall(code);
  StenfitRequire(isfinite(*value), "%s: \"%s\" is not a finite number", label, StenfitShorten(text).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
