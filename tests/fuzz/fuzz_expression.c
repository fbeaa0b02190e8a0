/* libFuzzer target for users' text: expressions, -param, -sweep, -probe, file names and options files.
   Each input is tried as all of them. */
#include "app/words.h"
#include "problem/expressions.h"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static StenfitParameters known, tried;

static void Expect(bool condition)
{
  if (!condition) abort();
}

/* Whatever the text, the only error is a refusal. */
static bool Accepts(PetscErrorCode code)
{
  Expect(!code || code == PETSC_ERR_USER_INPUT);
  return !code;
}

static void TryTerm(const char option[], const char text[], PetscInt dim)
{
  static const char *const columns[] = {"q", "heat (W)"};
  static const PetscReal data[] = {2, 3};
  const StenfitPoint point = {{0.25, 0.5, 0.75}, 1, 2, {1, 0, 0}, data};
  StenfitScope scope = StenfitParametersScope(&known);
  StenfitFormula *formula;

  Expect(!PetscNew(&formula) && StenfitIsTermOption(option, &formula->term, NULL));
  scope.columns = columns;
  scope.column_count = 2;
  if (Accepts(StenfitFormulaCompile(formula, text, dim, scope)))
    for (PetscInt k = 0; k < formula->count; k++) {
      const double first = StenfitProgramEvaluate(&formula->components[k], &point);
      StenfitProgram *program = &formula->components[k];
      const StenfitArguments box = {.low = {-1, 0, 0, 0, -3}, .high = {1, 1, 0, 2, 2}, .watched = STENFIT_VARIES_TIME};
      const StenfitBounds bounds = StenfitProgramBounds(program, &box);
      Expect(bounds.low <= bounds.high);
      Expect(!StenfitProgramRefresh(program));
      Expect(isnan(first) || first == StenfitProgramEvaluate(&formula->components[k], &point));
    }
  Expect(!StenfitFormulaDestroy(formula));
}

static void TryParameters(const char param[], const char sweep[])
{
  if (Accepts(StenfitParametersRead(&tried, param, sweep))) {
    Expect(tried.case_count >= 1 && tried.case_count <= MAX_CASES);
    StenfitParametersSelect(&tried, tried.case_count - 1);
    (void)StenfitParametersDescribe(&tried);
  }
  Expect(!StenfitParametersReset(&tried));
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
  (void)argc, (void)argv;
  Expect(!StenfitParametersRead(&known, "h=2*k", "k=1,2"));
  return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  char *text = strndup((const char *)data, size);
  const PetscInt dim = 1 + (PetscInt)(size % 3);
  PetscReal *points = malloc((size_t)(dim * StenfitSpanCount(StenfitSpanOf(text), ';')) * sizeof(*points));
  Words words = {0};
  StenfitPhrase where;
  StenfitPath path;

  TryTerm(size % 2 ? "-pde_diffusion" : "-region_a_velocity", text, dim);
  TryTerm("-bc_a_robin", text, dim);
  TryParameters(text, NULL);
  TryParameters(NULL, text);
  (void)Accepts(StenfitParametersReadPoints(&known, "-probe", StenfitSpanOf(text), dim, points));
  (void)Accepts(StenfitParametersExpand(&known, text, &path));
  (void)Accepts(SplitWords("input", text, &words));
  (void)StenfitIsTermOption(text, NULL, &where);
  Expect(!WordsReset(&words));
  free(points);
  free(text);
  return 0;
}
