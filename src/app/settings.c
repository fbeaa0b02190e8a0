#include "settings.h"
#include "spelling.h"
#include "terms.h"
#include <strings.h>

static bool IsOneOf(const char name[], const char list[])
{
  for (Span rest = SpanOf(list), item; SpanNext(&rest, ',', &item);)
    if (!strcasecmp(name, Excerpt(item).text)) return true;
  return false;
}

/* The option's text, or NULL if it has none. */
static PetscErrorCode ReadText(const char name[], const char **text)
{
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsFindPair(NULL, NULL, name, text, &given));
  if (!given || !SpanOf(*text).length) *text = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsGiven(const char name[], bool *given)
{
  PetscBool found;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, name, &found));
  *given = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFlag(const char name[], bool *flag)
{
  const char *text;

  PetscFunctionBeginUser;
  PetscCall(IsGiven(name, flag));
  PetscCall(ReadText(name, &text));
  if (text) *flag = IsOneOf(text, "1,true,yes,on");
  Require(!text || *flag || IsOneOf(text, "0,false,no,off"), "%s takes true, false or no value, not \"%s\"", name,
          text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPositive(const char name[], PetscReal *value)
{
  const char *text;

  PetscFunctionBeginUser;
  PetscCall(ReadText(name, &text));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  const Phrase label = Format("%s \"%s\"", name, Excerpt(SpanOf(text)).text);
  PetscCall(EvaluateConstant(SpanOf(text), &(Scope){0}, label.text, value));
  Require(*value > 0, "%s must be positive", label.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCount(const char name[], int most, PetscInt *count)
{
  PetscReal value = 0;

  PetscFunctionBeginUser;
  PetscCall(ReadPositive(name, &value));
  Require(value == floor(value) && value <= most, "%s %g must be a whole number from 1 to %d", name, value, most);
  *count = (PetscInt)value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSlice(Slice *slice)
{
  const char *text;
  Span axis;

  PetscFunctionBeginUser;
  slice->axis = -1;
  PetscCall(ReadText("-output_slice", &text));
  Span place = SpanOf(text);
  if (!SpanNext(&place, '=', &axis)) PetscFunctionReturn(PETSC_SUCCESS);
  Require(place.start && axis.length == 1 && strchr("xyz", *axis.start),
          "-output_slice \"%s\" must name a plane, as in \"z=0.5\"", text);
  slice->axis = *axis.start - 'x';
  PetscCall(EvaluateConstant(place, &(Scope){0}, "-output_slice", &slice->place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteOption(Settings *settings, const char name[], const char value[])
{
  static const char *const written =
      "-output,-summary,-sweep_table,-output_matrix,-output_mesh,-probe_output,-checkpoint";
  /* PETSc and the readers above would pass over these if they had no value. */
  static const char *const valued =
      "-mesh,-param,-sweep,-probe,-restart,-output_interval,-convergence,-sweep_groups,-checkpoint_steps,-progress,"
      "-ts_time_step,-output_slice,-ts_type,-ts_dt,-ts_max_time,-ts_max_steps,-ts_rtol,-ts_atol,-ts_adapt_type,-ksp_"
      "type,-ksp_rtol,-"
      "ksp_atol,"
      "-ksp_max_it,-pc_type,-snes_type,-snes_rtol,-snes_atol,-snes_max_it,-mat_type,-vec_type";
  const Span text = SpanOf(value);
  const TermKind *kind = TermKindOf(name, NULL);

  PetscFunctionBeginUser;
  if (!text.length && (kind || IsOneOf(name, written) || IsOneOf(name, valued)))
    PetscCall(StringsAdd(&settings->empty_options, SpanOf(name)));
  if (text.length && !IsOneOf(name, written)) PetscCall(StringsAdd(&settings->inputs, text));
  if (!IsOneOf(name, "-sweep_resume,-sweep_groups,-progress"))
    settings->fingerprint += Hash(Hash(1, name), value ? value : "");
  settings->is_monitored |= strstr(name, "_monitor") || strstr(name, "_view") || strstr(name, "_converged_reason");
  if (text.start && IsPetscOption(name) && strspn(text.start, "0123456789.+-eE") < text.length) {
    PetscCall(StringsAdd(&settings->petsc_options, SpanOf(name)));
    PetscCall(StringsAdd(&settings->petsc_texts, text));
  }
  if (!kind) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReadText(name, &value));
  PetscCall(StringsAdd(&settings->term_options, SpanOf(name)));
  PetscCall(StringsAdd(&settings->term_texts, text));
  settings->is_transient |= kind->term == STENFIT_INITIAL;
  settings->has_exact |= kind->term == STENFIT_EXACT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsReadFiles(Settings *settings, const Arguments *arguments)
{
  const char *outputs;
  char **names, **values;
  PetscInt count;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < arguments->others.count; k++)
    PetscCall(StringsAdd(&settings->inputs, SpanOf(arguments->others.items[k])));
  for (PetscInt k = 0; k < arguments->warnings.count; k++)
    PetscCall(StringsAdd(&settings->warnings, SpanOf(arguments->warnings.items[k])));
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++) PetscCall(NoteOption(settings, Format("-%s", names[k]).text, values[k]));
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));

  PetscCall(ReadText("-mesh", &settings->mesh));
  PetscCall(ReadText("-summary", &settings->summary));
  PetscCall(ReadText("-sweep_table", &settings->table));
  PetscCall(ReadText("-output_matrix", &settings->matrix));
  PetscCall(ReadText("-output_mesh", &settings->saved_mesh));
  PetscCall(ReadText("-probe_output", &settings->history));
  PetscCall(ReadText("-checkpoint", &settings->checkpoint));
  PetscCall(ReadText("-restart", &settings->restart));
  PetscCall(ReadText("-param", &settings->param));
  PetscCall(ReadText("-sweep", &settings->sweep));
  PetscCall(ReadText("-output", &outputs));
  for (Span rest = SpanOf(outputs), name; SpanNext(&rest, ',', &name);) PetscCall(StringsAdd(&settings->outputs, name));
  PetscCall(IsGiven("-sweep_resume", &settings->resume));
  settings->is_transient |= settings->restart != NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsRead(Settings *settings)
{
  PetscFunctionBeginUser;
  Require(!settings->empty_options.count, "%s needs a value", settings->empty_options.items[0]);
  PetscCall(ReadText("-probe", &settings->probe));
  PetscCall(ReadPositive("-output_interval", &settings->interval));
  PetscCall(ReadSlice(&settings->slice));
  PetscCall(ReadPositive("-progress", &settings->progress));
  PetscCall(ReadCount("-convergence", MAX_REFINEMENTS, &settings->refinements));
  PetscCall(ReadCount("-sweep_groups", INT_MAX, &settings->groups));
  PetscCall(ReadCount("-checkpoint_steps", INT_MAX, &settings->checkpoint_steps));
  PetscCall(ReadFlag("-output_gradient", &settings->gradient));
  PetscCall(ReadFlag("-check", &settings->check));
  PetscCall(ReadFlag("-sweep_resume", &settings->resume));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses each option of a list that is given. */
static PetscErrorCode Forbid(const char list[], const char reason[])
{
  bool given;

  PetscFunctionBeginUser;
  for (Span rest = SpanOf(list), name; SpanNext(&rest, ',', &name);) {
    PetscCall(IsGiven(Excerpt(name).text, &given));
    Require(!given, "%s %s", Excerpt(name).text, reason);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCombinations(const Settings *settings)
{
  bool has_box;

  PetscFunctionBeginUser;
  PetscCall(IsGiven("-mesh_box", &has_box));
  Require(has_box || settings->mesh, "there is no mesh; give -mesh FILE or -mesh_box 33,33, or see -help");
  if (settings->mesh) {
    PetscCall(Forbid("-mesh_box", "and -mesh both give the mesh; leave one out"));
    PetscCall(Forbid("-mesh_box_lower,-mesh_box_upper,-mesh_box_jitter,-mesh_box_periodic", "needs -mesh_box"));
  }
  if (!settings->is_transient)
    PetscCall(Forbid(
        "-ts_max_time,-ts_max_steps,-ts_dt,-ts_time_step,-ts_type,-pde_initial_rate,-output_interval,-checkpoint,"
        "-probe_output",
        "needs a transient run; give -pde_initial, or leave it out for the steady state"));
  if (!settings->checkpoint) PetscCall(Forbid("-checkpoint_steps", "needs -checkpoint FILE"));
  if (!settings->probe) PetscCall(Forbid("-probe_output", "needs the points of -probe"));
  if (!settings->sweep) PetscCall(Forbid("-sweep_groups,-sweep_table,-sweep_resume", "needs -sweep"));
  else PetscCall(Forbid("-checkpoint,-restart", "does not work with -sweep, which continues with -sweep_resume"));
  if (settings->refinements) PetscCall(Forbid("-sweep,-checkpoint,-restart", "does not work with -convergence"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOutputs(Settings *settings)
{
  bool has_series = false, has_picture = false;

  PetscFunctionBeginUser;
  Require(settings->outputs.count <= MAX_OUTPUTS, "-output takes at most %d files", MAX_OUTPUTS);
  for (PetscInt k = 0; k < settings->outputs.count; k++) {
    const char *name = settings->outputs.items[k];
    Require(IsOutputFormat(name), "-output \"%s\" must end in .vtu, .pvd, .xdmf, .csv or .png", name);
    has_series |= IsSeries(name);
    has_picture |= EndsWith(name, ".png");
  }
  if (!has_picture) PetscCall(Forbid("-output_slice", "needs a .png file in -output"));
  Require(!settings->saved_mesh || EndsWith(settings->saved_mesh, ".h5"), "-output_mesh \"%s\" must end in .h5",
          settings->saved_mesh);
  if (settings->interval > 0 && !has_series && !settings->history)
    PetscCall(StringsAdd(&settings->warnings,
                         SpanOf("-output_interval wrote no frames; only .pvd and .xdmf files in -output hold them")));
  if (settings->gradient && !settings->outputs.count)
    PetscCall(StringsAdd(&settings->warnings, SpanOf("-output_gradient had no effect without -output")));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsCheck(Settings *settings)
{
  PetscFunctionBeginUser;
  PetscCall(CheckCombinations(settings));
  PetscCall(CheckOutputs(settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SettingsBlame(const Settings *settings, Failure *failure)
{
  const Failure plain = *failure;

  if (plain.code == PETSC_ERR_USER_INPUT || FailureStatus(&plain) != STATUS_BAD_INPUT) return;
  for (PetscInt k = 0; k < settings->petsc_texts.count; k++) {
    const char *text = settings->petsc_texts.items[k], *found = strstr(plain.text, Format(" %s", text).text);
    if (!found || strlen(text) > 100 || IsLetter(found[1 + strlen(text)])) continue;
    (void)snprintf(failure->text, sizeof(failure->text), "%.100s %.100s: %.1500s; %s", settings->petsc_options.items[k],
                   text, plain.text,
                   strchr(text, ',') ? "the decimal mark is a point" : "add -help to see what it takes");
    return;
  }
}

PetscErrorCode SettingsReset(Settings *settings)
{
  Strings *lists[] = {&settings->outputs,       &settings->term_options,  &settings->term_texts,
                      &settings->inputs,        &settings->empty_options, &settings->warnings,
                      &settings->petsc_options, &settings->petsc_texts};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(lists); k++) PetscCall(StringsReset(lists[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
