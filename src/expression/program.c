/* From tokens to operations, by Dijkstra's shunting yard. */
#include "program.h"

/* The levels of precedence, from the loosest. Nothing binds across the first two. */
typedef enum { BRACKET, QUESTION, CHOICE, OR, AND, COMPARISON, SUM, PRODUCT, SIGN, POWER } Level;

static const struct {
  const char *text;
  Level level;
  StenfitOp op;
  bool is_swapped;
} operators[] = {{"||", OR, STENFIT_OP_OR, false},
                 {"&&", AND, STENFIT_OP_AND, false},
                 {"<", COMPARISON, STENFIT_OP_LESS, false},
                 {">", COMPARISON, STENFIT_OP_LESS, true},
                 {"<=", COMPARISON, STENFIT_OP_AT_MOST, false},
                 {">=", COMPARISON, STENFIT_OP_AT_MOST, true},
                 {"==", COMPARISON, STENFIT_OP_EQUAL, false},
                 {"!=", COMPARISON, STENFIT_OP_UNEQUAL, false},
                 {"+", SUM, STENFIT_OP_ADD, false},
                 {"-", SUM, STENFIT_OP_SUBTRACT, false},
                 {"*", PRODUCT, STENFIT_OP_MULTIPLY, false},
                 {"/", PRODUCT, STENFIT_OP_DIVIDE, false},
                 {"^", POWER, STENFIT_OP_POWER, false},
                 {"**", POWER, STENFIT_OP_POWER, false},
                 {"?", QUESTION, STENFIT_OP_CHOOSE, false}};

/* An operation that waits for its last operand, or an open bracket. */
typedef struct {
  Level level;
  StenfitOperation operation;
  bool is_swapped;
  const StenfitToken *call; /* to which the bracket belongs, or NULL */
} Pending;

typedef struct {
  StenfitProgram *program;
  const char *label;
  int pending_count, operand_count, *operands;
  Pending *pending;
} Parser;

/* Replaces the latest operands by the operation on them. */
static void Emit(Parser *parser, StenfitOperation operation, bool is_swapped)
{
  StenfitProgram *program = parser->program;
  const PetscInt t_and_x = STENFIT_VARIES_TIME | STENFIT_VARIES_SPACE,
                 unknowns = STENFIT_VARIES_SOLUTION | STENFIT_VARIES_FIELDS;
  const int *operands = parser->operands + (parser->operand_count -= operation.operand_count);

  for (int k = 0; k < operation.operand_count; k++) {
    operation.operands[k ^ is_swapped] = operands[k];
    operation.varies |= program->operations[operands[k]].varies;
    operation.reads_table |= program->operations[operands[k]].reads_table;
    operation.is_exponential |= program->operations[operands[k]].is_exponential;
    if (operation.op == STENFIT_OP_CHOOSE && k) program->operations[operands[k - 1] + 1].choice = program->count;
  }
  if (operation.op == STENFIT_OP_EXPONENTIAL || operation.op == STENFIT_OP_HYPERBOLIC)
    operation.is_exponential = operation.varies;
  if (operation.op >= STENFIT_OP_ANGLE) program->jumps |= operation.varies;
  if (operation.op >= STENFIT_OP_DIVIDE && operation.varies == t_and_x) program->moves = true;
  if (operation.op >= STENFIT_OP_DIVIDE && (operation.varies & STENFIT_VARIES_TIME) && (operation.varies & unknowns))
    program->is_coupled = true;
  program->operations[program->count] = operation;
  parser->operands[parser->operand_count++] = program->count++;
}

static void Push(Parser *parser, Level level, StenfitOp op, int operand_count, bool is_swapped)
{
  parser->pending[parser->pending_count++] =
      (Pending){level, {.op = op, .operand_count = operand_count}, is_swapped, NULL};
}

/* Emits all that binds at a level or more tightly, and returns what waits behind that, or NULL. */
static Pending *Reduce(Parser *parser, Level level)
{
  for (; parser->pending_count; parser->pending_count--) {
    Pending *last = &parser->pending[parser->pending_count - 1];
    if (last->level < level) return last;
    Emit(parser, last->operation, last->is_swapped);
  }
  return NULL;
}

/* Reads signs and opening brackets, and the value after them. */
static PetscErrorCode ReadValue(Parser *parser, const StenfitToken **next)
{
  PetscFunctionBegin;
  for (;;) {
    const StenfitToken *token = (*next)++;
    StenfitRequire(token->text.length, "%s is not a valid expression: a value is missing at its end", parser->label);
    const bool is_call = token->operation.function || token->operation.table;
    if (is_call || StenfitSpanIs(token->text, "(")) {
      parser->pending[parser->pending_count++] = (Pending){BRACKET, token->operation, false, is_call ? token : NULL};
      *next += is_call;
    } else if (StenfitSpanIs(token->text, "-")) Push(parser, SIGN, STENFIT_OP_NEGATE, 1, false);
    else if (!StenfitSpanIs(token->text, "+")) {
      StenfitRequire(StenfitNameLength(token->text) || StenfitIsDigit(*token->text.start) || *token->text.start == '.',
                     "%s is not a valid expression: a value is missing before \"%s\"", parser->label,
                     StenfitShorten(token->text).text);
      parser->program->values[parser->program->count] = token->value;
      Emit(parser, token->operation, false);
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
}

/* At a comma or a closing bracket. min and max take any number of arguments, two at a time. */
static PetscErrorCode EndArgument(Parser *parser, Pending *bracket, bool closes)
{
  StenfitOperation *call = &bracket->operation;
  const bool is_extreme = call->op == STENFIT_OP_MIN || call->op == STENFIT_OP_MAX;
  const int wanted = call->function && !call->function->unary ? 2 : 1;

  PetscFunctionBegin;
  parser->pending_count -= closes;
  StenfitRequire(bracket->call || closes, "%s: brackets must hold one value; the decimal mark is a point",
                 parser->label);
  if (!bracket->call) PetscFunctionReturn(PETSC_SUCCESS);
  const bool is_full = ++call->operand_count == wanted;
  StenfitRequire(is_extreme || is_full == closes, "%s is not a valid expression: %s takes %s", parser->label,
                 StenfitShorten(bracket->call->text).text, wanted == 1 ? "one argument" : "two arguments");
  if (is_full) Emit(parser, *call, false);
  call->operand_count = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any token that follows a value, or the empty one. */
static PetscErrorCode ReadOperator(Parser *parser, StenfitSpan text)
{
  const bool is_colon = StenfitSpanIs(text, ":"), closes = StenfitSpanIs(text, ")");

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(operators); k++) {
    if (!StenfitSpanIs(text, operators[k].text)) continue;
    const Level level = operators[k].level; /* powers and choices group from the right */
    if (level != POWER) (void)Reduce(parser, level == QUESTION ? OR : level);
    Push(parser, level, operators[k].op, level == QUESTION ? 3 : 2, operators[k].is_swapped);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Pending *open = Reduce(parser, CHOICE);
  StenfitRequire(is_colon == (open && open->level == QUESTION),
                 "%s is not a valid expression: a choice is written condition ? a : b", parser->label);
  StenfitRequire(text.length || !open, "%s: a closing bracket is missing", parser->label);
  if (!text.length) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitRequire(open,
                 closes ? "%s: a bracket is closed that was never opened"
                        : "%s has several values where one belongs; the decimal mark is a point",
                 parser->label);
  if (is_colon) open->level = CHOICE;
  else PetscCall(EndArgument(parser, open, closes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Parse(Parser *parser, const StenfitToken *next)
{
  PetscFunctionBegin;
  for (bool is_due = true;; next++) {
    if (is_due) PetscCall(ReadValue(parser, &next));
    PetscCall(ReadOperator(parser, next->text));
    if (!next->text.length) PetscFunctionReturn(PETSC_SUCCESS);
    is_due = !StenfitSpanIs(next->text, ")");
  }
}

PetscErrorCode StenfitProgramCompile(StenfitProgram *program, const StenfitToken tokens[], const char label[])
{
  Parser parser = {.program = program, .label = label};
  int count = 1;

  PetscFunctionBegin;
  while (tokens[count - 1].text.length) count++;
  PetscCall(PetscCalloc3(count, &program->operations, count, &program->values, count, &program->results));
  PetscCall(PetscCalloc2(count, &parser.pending, count, &parser.operands));
  const PetscErrorCode error = Parse(&parser, tokens);
  PetscCall(PetscFree2(parser.pending, parser.operands));
  PetscCall(error);
  (void)StenfitProgramRefresh(program);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProgramReset(StenfitProgram *program)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(program->operations, program->values, program->results));
  *program = (StenfitProgram){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
