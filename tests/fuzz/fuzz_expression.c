/* libFuzzer target for the command's own text: expressions, -param, -sweep, -probe, file names and options files.
   Each input is tried as all of them. */
#include "app/terms.h"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static Parameters known, tried;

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
  Scope scope = ParametersScope(&known);
  Term term = {0};

  scope.columns = columns;
  scope.column_count = 2;
  if (Accepts(TermCompile(&term, option, text, dim, scope)))
    for (PetscInt k = 0; k < term.count; k++) {
      const double first = ExpressionEvaluate(&term.components[k], &point);
      /* No formula may assign to a variable or a parameter. */
      Expect(term.components[k].point.x[0] == point.x[0] && !ExpressionRefresh(&term.components[k]));
      Expect(isnan(first) || first == ExpressionEvaluate(&term.components[k], &point));
    }
  Expect(!TermReset(&term));
}

static void TryParameters(const char param[], const char sweep[])
{
  if (Accepts(ParametersRead(&tried, param, sweep))) {
    Expect(tried.case_count >= 1 && tried.case_count <= MAX_CASES);
    ParametersSelect(&tried, tried.case_count - 1);
    (void)ParametersDescribe(&tried);
  }
  Expect(!ParametersReset(&tried));
  memset(&tried, 0, sizeof(tried));
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
  (void)argc, (void)argv;
  Expect(!ParametersRead(&known, "h=2*k", "k=1,2"));
  return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  char *text = strndup((const char *)data, size);
  const PetscInt dim = 1 + (PetscInt)(size % 3);
  PetscReal *points = malloc((size_t)(dim * SpanCount(SpanOf(text), ';')) * sizeof(*points));
  Strings words = {0};
  Phrase where;
  Path path;

  TryTerm(size % 2 ? "-pde_diffusion" : "-region_a_velocity", text, dim);
  TryTerm("-bc_a_robin", text, dim);
  TryParameters(text, NULL);
  TryParameters(NULL, text);
  (void)Accepts(ParametersReadPoints(&known, text, dim, points));
  (void)Accepts(ParametersExpand(&known, text, &path));
  (void)Accepts(SplitWords("input", text, &words));
  (void)TermKindOf(text, &where);
  Expect(!StringsReset(&words));
  free(points);
  free(text);
  return 0;
}
