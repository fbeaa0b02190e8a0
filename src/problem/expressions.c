/* Terms that are given as text. */
#include "expressions.h"
#include "sys/options.h"

typedef struct {
  StenfitParameters *in_use, *own;
  char *point_sources; /* the option's text, whose places may move with the parameters */
} ParameterSlot;

/* Decides between a scalar, a vector and a tensor, and refuses a text of another shape. */
static PetscErrorCode CheckShape(StenfitFormula *formula, StenfitSpan text, PetscInt dim)
{
  static const char *const vectors[] = {"vx", "vx,vy", "vx,vy,vz"}, *const tensors[] = {"a", "a,b;b,c",
                                                                                        "a,b,c;b,d,e;c,e,f"};
  const PetscInt rows = StenfitSpanCount(text, ';');
  const char *label = formula->label.text;

  PetscFunctionBegin;
  formula->is_diagonal = StenfitFiledTerm(formula->term) == STENFIT_DIFFUSION && dim > 1 && rows == 1 &&
                         StenfitSpanCount(text, ',') == dim;
  if (formula->term == STENFIT_DIFFUSION && (rows > 1 || formula->is_diagonal))
    formula->term = STENFIT_DIFFUSION_TENSOR;
  if (formula->is_diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  const bool is_tensor = formula->term == STENFIT_DIFFUSION_TENSOR, is_vector = formula->term == STENFIT_VELOCITY;
  bool fits = rows == (is_tensor ? dim : 1);
  for (StenfitSpan row; StenfitSpanNext(&text, ';', &row);)
    fits &= StenfitSpanCount(row, ',') == (is_tensor ? dim : StenfitTermComponents(formula->term, dim));
  if (fits) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitRequire(formula->term != STENFIT_DISPERSIVITY,
                 "%s must have the form \"aL,aT\", along and across the flow; the decimal mark is a point", label);
  StenfitRequire(!is_vector, "%s must have the form \"%s\" on this mesh; the decimal mark is a point", label,
                 vectors[dim - 1]);
  StenfitRequire(dim == 1 || !(is_tensor || formula->term == STENFIT_DIFFUSION),
                 "%s must be one value, a diagonal \"%s\" or a tensor \"%s\" on this mesh; the decimal mark is a point",
                 label, dim == 2 ? "a,b" : "a,b,c", tensors[dim - 1]);
  StenfitRefuse("%s has several values where one belongs; the decimal mark is a point", label);
}

PetscErrorCode StenfitFormulaCompile(StenfitFormula *formula, const char text[], PetscInt dim, StenfitScope scope)
{
  StenfitSpan rows = StenfitSpanOf(text);

  PetscFunctionBegin;
  scope.has_point = true;
  scope.has_normal = StenfitTerms[formula->term].on_boundary && formula->term != STENFIT_CONTACT;
  scope.has_solution = StenfitTerms[formula->term].changes != 0;
  if (formula->term == STENFIT_VELOCITY && StenfitSpanIs(rows, "0")) rows = (StenfitSpan){"0,0,0", 2 * (size_t)dim - 1};
  PetscCall(CheckShape(formula, rows, dim));
  for (StenfitSpan row, entry; StenfitSpanNext(&rows, ';', &row);)
    while (StenfitSpanNext(&row, ',', &entry)) {
      StenfitProgram *component = &formula->components[formula->count++];
      PetscCall(StenfitExpressionCompile(component, entry, &scope, formula->label.text));
      formula->varies |= component->operations[component->count - 1].varies;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitFormulaDestroy(void *context)
{
  StenfitFormula *formula = context;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < formula->count; k++) PetscCall(StenfitProgramReset(&formula->components[k]));
  PetscCall(PetscFree(formula->work));
  PetscCall(PetscFree(formula));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(const StenfitPoint *point, PetscScalar values[], void *context)
{
  StenfitFormula *formula = context;
  const PetscInt stride = formula->is_diagonal ? formula->count + 1 : 1;

  for (PetscInt k = 0; formula->is_diagonal && k < formula->count * formula->count; k++) values[k] = 0;
  for (PetscInt k = 0; k < formula->count; k++)
    values[(size_t)k * stride] = StenfitProgramEvaluate(&formula->components[k], point);
  return PETSC_SUCCESS;
}

static PetscErrorCode Run(const StenfitPoints *points, const StenfitVariables *variables, StenfitDatum *datum,
                          void *context)
{
  StenfitFormula *formula = context;
  const PetscInt stride = formula->is_diagonal ? formula->count + 1 : 1;
  int longest = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; !formula->work && k < formula->count; k++)
    longest = PetscMax(longest, formula->components[k].count);
  if (!formula->work) PetscCall(PetscCalloc1(2 * longest, &formula->work));
  for (PetscInt k = 0; k < formula->count; k++)
    StenfitProgramRun(&formula->components[k], points, variables, formula->work, datum->components[k * stride]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static StenfitBounds Bound(const StenfitArguments *arguments, void *context)
{
  StenfitFormula *formula = context;
  StenfitBounds all = StenfitProgramBounds(&formula->components[0], arguments);

  for (PetscInt k = 1; k < formula->count; k++) {
    const StenfitBounds own = StenfitProgramBounds(&formula->components[k], arguments);
    all = (StenfitBounds){PetscMin(all.low, own.low), PetscMax(all.high, own.high), all.switches || own.switches,
                          all.is_rough || own.is_rough, StenfitScramble(all.branch) + own.branch};
  }
  return all;
}

static PetscErrorCode File(StenfitPDE pde, StenfitFormula *formula, const char where[])
{
  StenfitField field = {.components = formula->count * (formula->is_diagonal ? formula->count : 1),
                        .varies = formula->varies,
                        .function = Evaluate,
                        .context = formula,
                        .run = Run,
                        .bound = Bound};

  for (PetscInt k = 0; k < formula->count; k++) {
    const StenfitProgram *program = &formula->components[k];
    for (const StenfitOperation *input = program->operations; input < program->operations + program->count; input++) {
      field.has_columns |= input->op == STENFIT_OP_COLUMN;
      field.is_by_cell |= input->op == STENFIT_OP_COLUMN && input->index < pde->mesh->input.cell_columns.count;
      field.has_tables |= input->reads_table;
      if (input->op == STENFIT_OP_FIELD)
        *(input->component ? &field.reads.gradients : &field.reads.values) |= UINT64_C(1) << input->index;
    }
    field.jumps |= program->jumps;
    field.moves |= program->moves;
    field.is_coupled |= program->is_coupled;
  }
  formula->thresholds = (StenfitSwitchMemo){0};
  if (field.jumps == STENFIT_VARIES_SOLUTION) field.thresholds = &formula->thresholds;
  return StenfitProblemSetField(pde, formula->term, where, field, formula->label.text, StenfitFormulaDestroy);
}

static PetscErrorCode ResetSlot(void *data)
{
  ParameterSlot *slot = data;

  PetscFunctionBegin;
  if (slot->own) PetscCall(StenfitParametersReset(slot->own));
  PetscCall(PetscFree(slot->own));
  PetscCall(PetscFree(slot->point_sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetSlot(StenfitPDE pde, ParameterSlot **slot)
{
  return StenfitProblemGetSlot(pde, STENFIT_PARAMETERS_SLOT, sizeof(**slot), ResetSlot, slot);
}

PetscErrorCode StenfitProblemUseParameters(StenfitPDE pde, StenfitParameters *parameters)
{
  ParameterSlot *slot;

  PetscFunctionBegin;
  PetscCall(GetSlot(pde, &slot));
  slot->in_use = parameters;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless the user has given the word a meaning of their own. */
static bool MeansSteady(const StenfitScope *scope, const char text[])
{
  bool means = StenfitSpanIs(StenfitSpanOf(text), "steady");

  for (PetscInt k = 0; k < scope->parameter_count; k++) means &= strcmp(scope->parameters[k], "steady") != 0;
  for (PetscInt k = 0; k < scope->column_count; k++) means &= strcmp(scope->columns[k], "steady") != 0;
  return means;
}

/* What may be meant otherwise than it is read. */
static PetscErrorCode NoteDoubts(StenfitPDE pde, const StenfitFormula *formula, const char text[],
                                 const char shadowed[])
{
  PetscFunctionBegin;
  if (*shadowed)
    PetscCall(StenfitStringsNote(&pde->doubts,
                                 "%s: \"%s\" has its usual meaning here, and is not the data of that name in %s",
                                 formula->label.text, shadowed, pde->mesh->input.frame.source));
  if (formula->is_diagonal && formula->count == 2 && !text[strspn(text, "0123456789,eE+-")])
    PetscCall(
        StenfitStringsNote(&pde->doubts,
                           "%s is taken as a diagonal tensor; write it with decimal points, as in \"10.0,1.0\", to "
                           "show that the comma is no decimal mark",
                           formula->label.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An option or a description as the user knows it. */
static StenfitPhrase NameWithField(StenfitPDE pde, const char name[])
{
  if (!pde->coupling) return StenfitFormat("%s", name);
  return *name == '-' ? StenfitFormat("-%s_%s", StenfitUnknownName(pde), name + 1)
                      : StenfitFormat("%s of %s", name, StenfitUnknownName(pde));
}

/* Parameters and tables are those of all fields. */
static PetscObject SharerOf(StenfitPDE pde)
{
  return pde->coupling ? (PetscObject)pde->coupling : (PetscObject)pde;
}

/* `name` is what messages call the text. */
static PetscErrorCode Set(StenfitPDE pde, StenfitTerm term, const char where[], const char name[], const char text[])
{
  StenfitFormula *formula;
  StenfitPhrase shadowed = {""};
  ParameterSlot *slot;
  PetscInt dim;

  PetscFunctionBegin;
  PetscCall(GetSlot(pde, &slot));
  StenfitScope scope = slot->in_use ? StenfitParametersScope(slot->in_use) : (StenfitScope){0};
  scope.tables = pde->tables;
  PetscCall(StenfitMeshGetColumns(pde->mesh, &scope.column_count, &scope.columns));
  PetscCall(StenfitMeshGetDimension(pde->mesh, &dim));
  if (pde->coupling) scope.fields = pde->coupling->peers.names, scope.own_field = pde->index;
  for (PetscInt axis = 0; axis < dim; axis++) scope.axes |= 1U << pde->mesh->input.frame.axis[axis];
  /* Files of cells carry arrays that nobody chose for this run, such as an earlier u. */
  if (pde->mesh->cell_count) scope.shadowed = &shadowed;
  if (term == STENFIT_INITIAL && !where && MeansSteady(&scope, text))
    PetscFunctionReturn(StenfitPDESetInitialSteady(pde, PETSC_TRUE));
  const StenfitPhrase label =
      StenfitFormat("%s \"%s\"", NameWithField(pde, name).text, StenfitShorten(StenfitSpanOf(text)).text);
  if (term == STENFIT_VELOCITY_FROM) {
    StenfitField velocity = {0};
    PetscCall(StenfitDrivenVelocity(pde, text, label.text, &velocity));
    PetscFunctionReturn(StenfitProblemSetField(pde, term, where, velocity, label.text, NULL));
  }
  PetscCall(PetscNew(&formula));
  formula->term = term;
  formula->label = label;
  PetscErrorCode error = StenfitFormulaCompile(formula, text, dim, scope);
  if (!error) error = NoteDoubts(pde, formula, text, shadowed.text);
  if (!error) error = File(pde, formula, where);
  if (error) PetscCall(StenfitFormulaDestroy(formula));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetExpression(StenfitPDE pde, StenfitTerm term, const char where[], const char text[])
{
  PetscErrorCode error;
  locale_t locale;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscAssertPointer(text, 4);
  PetscCheck((unsigned)term < STENFIT_TERM_COUNT, StenfitPDEComm(pde), PETSC_ERR_ARG_OUTOFRANGE, "there is no term %d",
             (int)term);
  PetscCall(StenfitCatchBegin(&locale));
  StenfitTry(&error, Set(pde, term, where, StenfitTerms[term].description, text));
  PetscCall(StenfitCatchEnd(StenfitPDEComm(pde), locale, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The later of the two would replace the other in silence. */
static PetscErrorCode CheckRival(StenfitPDE pde, const char option[], StenfitTerm term, const char reason[])
{
  const StenfitPhrase rival = StenfitFormat("%.*s%s", (int)(strlen(option) - strlen(StenfitTerms[term].name)), option,
                                            StenfitTerms[StenfitFiledTerm(term)].name);
  const char *text;

  PetscFunctionBegin;
  PetscCall(StenfitOptionText((PetscObject)pde, rival.text, &text));
  StenfitRequire(!text, "%s and %s conflict, as %s; keep one", NameWithField(pde, option).text,
                 NameWithField(pde, rival.text).text, reason);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads one "x,y:total", and with `is_new` sets its total too. Points are named by their place in the list. */
static PetscErrorCode ReadPointSource(StenfitPDE pde, ParameterSlot *slot, StenfitSpan item, PetscInt number,
                                      bool is_new)
{
  const StenfitPhrase name = StenfitFormat("point %" PetscInt_FMT, number), quoted = StenfitShorten(item);
  PetscReal x[3] = {0};
  StenfitSpan place;
  char *total;

  PetscFunctionBegin;
  StenfitRequire(StenfitSpanNext(&item, ':', &place) && item.start,
                 "-pde_point_sources: \"%s\" is not place:total; write a list such as \"0.3,0:5;1,1:-2*t\"",
                 quoted.text);
  PetscCall(StenfitParametersReadPoints(slot->in_use, "-pde_point_sources", place, pde->mesh->dim, x));
  PetscCall(StenfitPDEAddPoint(pde, name.text, x));
  if (!is_new) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(item.length + 1, &total));
  PetscCall(PetscMemcpy(total, item.start, item.length));
  const PetscErrorCode error = Set(pde, STENFIT_POINT_SOURCE, name.text, "-pde_point_sources", total);
  PetscCall(PetscFree(total));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPointSources(StenfitPDE pde, ParameterSlot *slot, bool is_new)
{
  PetscInt number = 0;

  PetscFunctionBegin;
  for (StenfitSpan rest = StenfitSpanOf(slot->point_sources), item; StenfitSpanNext(&rest, ';', &item);)
    PetscCall(ReadPointSource(pde, slot, item, ++number, is_new));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTables(StenfitPDE pde)
{
  const char *text;

  PetscFunctionBegin;
  PetscCall(StenfitOptionText(SharerOf(pde), "-table", &text));
  for (StenfitSpan rest = StenfitSpanOf(text), name; StenfitSpanNext(&rest, ',', &name);) {
    const StenfitPath path = StenfitPathOf(name);
    const StenfitTable *known = pde->tables;
    while (known && strcmp(known->source.text, StenfitShorten(name).text) != 0) known = known->next;
    if (!known) PetscCall(StenfitPDELoadTables(pde, path.text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTerm(StenfitPDE pde, ParameterSlot *slot, const char option[], StenfitTerm term,
                               const char where[])
{
  const char *text;

  PetscFunctionBegin;
  if (term == STENFIT_ENTHALPY) PetscCall(CheckRival(pde, option, term, "the capacity is the slope of the enthalpy"));
  if (term == STENFIT_VELOCITY_FROM) PetscCall(CheckRival(pde, option, term, "both give the velocity"));
  PetscCall(StenfitOptionText((PetscObject)pde, option, &text));
  if (term != STENFIT_POINT_SOURCE) PetscFunctionReturn(Set(pde, term, *where ? where : NULL, option, text));
  PetscCall(StenfitMeshSetUp(pde->mesh));
  PetscCall(PetscFree(slot->point_sources));
  PetscCall(PetscStrallocpy(text, &slot->point_sources));
  PetscCall(ReadPointSources(pde, slot, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTerms(StenfitPDE pde, const StenfitStrings *options)
{
  ParameterSlot *slot;
  StenfitPhrase where;
  StenfitTerm term;
  const char *text;

  PetscFunctionBegin;
  PetscCall(GetSlot(pde, &slot));
  if (slot->in_use == slot->own) {
    if (!slot->own) PetscCall(PetscNew(&slot->own));
    slot->in_use = slot->own;
    PetscCall(StenfitOptionText(SharerOf(pde), "-param", &text));
    PetscCall(StenfitParametersReset(slot->own));
    PetscCall(StenfitParametersRead(slot->own, text, NULL));
    PetscCall(StenfitParametersCheck(slot->own));
  }
  PetscCall(ReadTables(pde));
  /* A power must come before its shape. */
  for (int pass = 0; pass < 2; pass++)
    for (PetscInt k = 0; k < options->count; k++)
      if (StenfitIsTermOption(options->items[k], &term, &where) && StenfitTerms[term].is_total == !pass)
        PetscCall(ReadTerm(pde, slot, options->items[k], term, where.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPDESetTermsFromOptions(StenfitPDE pde)
{
  StenfitOptionList options;
  PetscErrorCode error;
  locale_t locale;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pde, STENFIT_PDE_CLASSID, 1);
  PetscCall(StenfitOptionListCreate((PetscObject)pde, &options));
  PetscCall(StenfitCatchBegin(&locale));
  StenfitTry(&error, ReadTerms(pde, &options.names));
  PetscCall(StenfitOptionListDestroy(&options));
  PetscCall(StenfitCatchEnd(StenfitPDEComm(pde), locale, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitProblemRefreshFormulas(StenfitPDE pde)
{
  const bool starts_steady = pde->starts_steady;
  ParameterSlot *slot;

  PetscFunctionBegin;
  PetscCall(GetSlot(pde, &slot));
  PetscCall(ReadPointSources(pde, slot, false));
  for (StenfitEntry *entry = pde->unknown.entries; entry; entry = entry->next) {
    StenfitFormula *formula = entry->field.context;
    bool has_changed = false;
    if (entry->field.function != Evaluate) continue;
    for (PetscInt k = 0; k < formula->count; k++) has_changed |= StenfitProgramRefresh(&formula->components[k]);
    if (has_changed) PetscCall(File(pde, formula, entry->where));
  }
  pde->starts_steady = starts_steady;
  PetscFunctionReturn(PETSC_SUCCESS);
}
