/* From tokens to operations, by precedence climbing. The grammar is muParser's. */
#include "program.h"

enum { DEEPEST = 1000, CHOICE = 0, SIGNED = 6 /* levels of precedence */ };

static const struct {
  const char *text;
  int level;
  StenfitOp op;
  bool is_swapped;
} operators[] = {
    {"||", 1, STENFIT_OP_OR, false},      {"&&", 2, STENFIT_OP_AND, false},     {"<", 3, STENFIT_OP_LESS, false},
    {">", 3, STENFIT_OP_LESS, true},      {"<=", 3, STENFIT_OP_AT_MOST, false}, {">=", 3, STENFIT_OP_AT_MOST, true},
    {"==", 3, STENFIT_OP_EQUAL, false},   {"!=", 3, STENFIT_OP_UNEQUAL, false}, {"+", 4, STENFIT_OP_ADD, false},
    {"-", 4, STENFIT_OP_SUBTRACT, false}, {"*", 5, STENFIT_OP_MULTIPLY, false}, {"/", 5, STENFIT_OP_DIVIDE, false},
    {"^", 6, STENFIT_OP_POWER, false},    {"**", 6, STENFIT_OP_POWER, false}};

typedef struct {
  StenfitProgram *program;
  const StenfitToken *next;
  int depth;
  bool has_failed;
} Parser;

static bool Takes(Parser *parser, const char text[])
{
  const bool is_next = !parser->has_failed && parser->next->text.length && StenfitSpanIs(parser->next->text, text);

  parser->next += is_next;
  return is_next;
}

static int Emit(Parser *parser, StenfitOperation operation, int count, const int operands[])
{
  StenfitProgram *program = parser->program;
  const PetscInt t_and_x = STENFIT_VARIES_TIME | STENFIT_VARIES_SPACE,
                 unknowns = STENFIT_VARIES_SOLUTION | STENFIT_VARIES_FIELDS;

  if (parser->has_failed) return 0;
  operation.operand_count = count;
  for (int k = 0; k < count; k++) {
    operation.operands[k] = operands[k];
    operation.varies |= program->operations[operands[k]].varies;
    operation.reads_table |= program->operations[operands[k]].reads_table;
    operation.is_exponential |= program->operations[operands[k]].is_exponential;
  }
  if (operation.op == STENFIT_OP_EXPONENTIAL || operation.op == STENFIT_OP_HYPERBOLIC)
    operation.is_exponential = operation.varies;
  if (operation.op >= STENFIT_OP_ANGLE) program->jumps |= operation.varies;
  if (operation.op >= STENFIT_OP_DIVIDE && operation.varies == t_and_x) program->moves = true;
  if (operation.op >= STENFIT_OP_DIVIDE && (operation.varies & STENFIT_VARIES_TIME) && (operation.varies & unknowns))
    program->is_coupled = true;
  program->operations[program->count] = operation;
  return program->count++;
}

static int Parse(Parser *parser, int level);

/* NOLINTBEGIN(misc-no-recursion): the depth is limited */

/* min and max take any number of arguments. */
static int ParseCall(Parser *parser, StenfitOperation call)
{
  const bool is_extreme = call.op == STENFIT_OP_MIN || call.op == STENFIT_OP_MAX;
  int operands[2] = {Parse(parser, CHOICE)};

  if (call.table || (!is_extreme && !call.function->binary)) return Emit(parser, call, 1, operands);
  while (Takes(parser, ",")) {
    operands[1] = Parse(parser, CHOICE);
    operands[0] = Emit(parser, call, 2, operands);
  }
  return operands[0];
}

static int ParseValue(Parser *parser)
{
  const StenfitToken *token = parser->next;
  int value = 0;

  if (Takes(parser, "+")) return Parse(parser, SIGNED);
  if (Takes(parser, "-")) {
    value = Parse(parser, SIGNED);
    return Emit(parser, (StenfitOperation){.op = STENFIT_OP_NEGATE}, 1, &value);
  }
  if (Takes(parser, "(")) value = Parse(parser, CHOICE);
  else if (token->text.length) {
    parser->next++;
    if (!Takes(parser, "(")) return Emit(parser, token->operation, 0, NULL);
    value = ParseCall(parser, token->operation);
  }
  parser->has_failed |= !Takes(parser, ")");
  return value;
}

/* Reads as far as operators bind at `level` or more tightly. */
static int Parse(Parser *parser, int level)
{
  parser->has_failed |= ++parser->depth > DEEPEST;
  int left = parser->has_failed ? 0 : ParseValue(parser);

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(operators);) {
    if (operators[k].level < level || !Takes(parser, operators[k].text)) {
      k++;
      continue;
    }
    const int right = Parse(parser, PetscMin(operators[k].level + 1, SIGNED));
    const int operands[3] = {left, right, left};
    left = Emit(parser, (StenfitOperation){.op = operators[k].op}, 2, operands + operators[k].is_swapped);
    k = 0;
  }
  if (level == CHOICE && Takes(parser, "?")) {
    int operands[3] = {left, Parse(parser, CHOICE)};
    parser->has_failed |= !Takes(parser, ":");
    operands[2] = Parse(parser, CHOICE);
    left = Emit(parser, (StenfitOperation){.op = STENFIT_OP_CHOOSE}, 3, operands);
  }
  parser->depth--;
  return left;
}

/* NOLINTEND(misc-no-recursion) */

PetscErrorCode StenfitProgramCompile(StenfitProgram *program, const StenfitToken tokens[])
{
  Parser parser = {.program = program, .next = tokens};
  int count = 0;

  PetscFunctionBegin;
  while (tokens[count].text.length) count++;
  PetscCall(PetscCalloc2(count + 1, &program->operations, count + 1, &program->results));
  (void)Parse(&parser, CHOICE);
  if (parser.has_failed || parser.next != tokens + count) PetscCall(StenfitProgramReset(program));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProgramReset(StenfitProgram *program)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(program->operations, program->results));
  *program = (StenfitProgram){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
