#include "settings.h"
#include "expression/expression.h"
#include "problem/problem.h"
#include "vocabulary.h"

/* The solvers' own errors are not far below this. */
static const PetscReal finest_accuracy = 1e-8;

/* The option's text, or NULL if it has none. */
static PetscErrorCode ReadText(const StenfitSettings *settings, const char name[], const char **text)
{
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(settings->owner->options, settings->owner->prefix, name, text, &given));
  if (!given || !StenfitSpanOf(*text).length) *text = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadList(const StenfitSettings *settings, const char name[], StenfitStrings *list)
{
  const char *text;

  PetscFunctionBegin;
  PetscCall(ReadText(settings, name, &text));
  for (StenfitSpan rest = StenfitSpanOf(text), item; StenfitSpanNext(&rest, ',', &item);)
    PetscCall(StenfitStringsAddSpan(list, item));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether any option of a list with commas is. */
PetscErrorCode StenfitSettingsIsGiven(const StenfitSettings *settings, const char list[], bool *given)
{
  PetscBool found = PETSC_FALSE;

  PetscFunctionBegin;
  for (StenfitSpan rest = StenfitSpanOf(list), name; !found && StenfitSpanNext(&rest, ',', &name);)
    PetscCall(
        PetscOptionsHasName(settings->owner->options, settings->owner->prefix, StenfitShorten(name).text, &found));
  *given = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFlag(const StenfitSettings *settings, const char name[], bool *flag)
{
  const char *text;

  PetscFunctionBegin;
  PetscCall(StenfitSettingsIsGiven(settings, name, flag));
  PetscCall(ReadText(settings, name, &text));
  if (text) *flag = StenfitIsOneOf(text, "1,true,yes,on");
  StenfitRequire(!text || *flag || StenfitIsOneOf(text, "0,false,no,off"),
                 "%s takes true, false or no value, not \"%s\"", name, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPositive(const StenfitSettings *settings, const char name[], PetscReal *value)
{
  const char *text;

  PetscFunctionBegin;
  PetscCall(ReadText(settings, name, &text));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  const StenfitPhrase label = StenfitFormat("%s \"%s\"", name, StenfitShorten(StenfitSpanOf(text)).text);
  PetscCall(StenfitEvaluateConstant(StenfitSpanOf(text), &(StenfitScope){0}, label.text, value));
  StenfitRequire(*value > 0, "%s must be positive", label.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCount(const StenfitSettings *settings, const char name[], int most, PetscInt *count)
{
  PetscReal value = 0;

  PetscFunctionBegin;
  PetscCall(ReadPositive(settings, name, &value));
  StenfitRequire(value == floor(value) && value <= most, "%s %g must be a whole number from 1 to %d", name, value,
                 most);
  *count = (PetscInt)value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSlice(const StenfitSettings *settings, StenfitSlice *slice)
{
  const char *text;
  StenfitSpan axis;

  PetscFunctionBegin;
  slice->axis = -1;
  PetscCall(ReadText(settings, "-output_slice", &text));
  StenfitSpan place = StenfitSpanOf(text);
  if (!StenfitSpanNext(&place, '=', &axis)) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitRequire(place.start && axis.length == 1 && strchr("xyz", *axis.start),
                 "-output_slice \"%s\" must name a plane, as in \"z=0.5\"", text);
  slice->axis = *axis.start - 'x';
  PetscCall(StenfitEvaluateConstant(place, &(StenfitScope){0}, "-output_slice", &slice->place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

StenfitDataItem StenfitSplitData(StenfitSpan item)
{
  const char *equals = memchr(item.start, '=', item.length), *end = item.start + item.length, *colon = end;

  if (!equals) return (StenfitDataItem){.file = item};
  /* A colon within the name of the file has the extension after it. */
  while (colon > equals && *(colon - 1) != ':' && *(colon - 1) != '.' && *(colon - 1) != '/') colon--;
  const bool has_field = colon > equals && *(colon - 1) == ':';
  return (StenfitDataItem){{item.start, (size_t)(equals - item.start)},
                           {equals + 1, (size_t)((has_field ? colon - 1 : end) - equals - 1)},
                           {has_field ? colon : NULL, has_field ? (size_t)(end - colon) : 0}};
}

static PetscErrorCode ReadSurface(const StenfitSettings *settings, StenfitSlice *slice)
{
  const char *text;
  int count = 0;

  PetscFunctionBegin;
  PetscCall(StenfitSettingsIsGiven(settings, "-output_surface", &slice->is_surface));
  PetscCall(ReadText(settings, "-output_surface", &text));
  if (!text || StenfitIsOneOf(text, "1,true,yes,on")) PetscFunctionReturn(PETSC_SUCCESS);
  slice->is_surface = !StenfitIsOneOf(text, "0,false,no,off");
  for (StenfitSpan rest = StenfitSpanOf(text), item; slice->is_surface && StenfitSpanNext(&rest, ',', &item); count++)
    if (count < 3) PetscCall(StenfitEvaluateConstant(item, &(StenfitScope){0}, "-output_surface", &slice->eye[count]));
  StenfitRequire(!slice->is_surface || (count == 3 && hypot(hypot(slice->eye[0], slice->eye[1]), slice->eye[2]) > 0),
                 "-output_surface \"%s\" must be the direction to look from, as in \"1,-1,1\"", text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of the FNV-1a hash. */
static uint64_t Hash(uint64_t hash, const char text[])
{
  do hash = (hash ^ (unsigned char)*text) * 0x100000001b3;
  while (*text++);
  return hash;
}

PetscInt StenfitSettingsFindField(const StenfitSettings *settings, StenfitSpan name)
{
  for (PetscInt k = 0; k < settings->fields.count; k++)
    if (StenfitSpanIsInAnyCase(name, settings->fields.items[k])) return k;
  return -1;
}

StenfitPhrase StenfitSettingsPlainOption(const StenfitSettings *settings, const char name[])
{
  return StenfitSettingsFindField(settings, (StenfitSpan){name + 1, StenfitFieldNameLength(name)}) < 0
             ? StenfitFormat("%s", name)
             : StenfitWithoutField(name);
}

/* The fingerprint is stored with the cases of a sweep, so what goes into it must never change: each option that PETSc
   has not read while it started. */
static PetscErrorCode NoteOption(StenfitSettings *settings, const char name[], const char value[], bool is_unread)
{
  const StenfitPhrase plain = StenfitSettingsPlainOption(settings, name);
  StenfitTerm term;

  PetscFunctionBegin;
  if (!is_unread && !StenfitIsOwnOption(settings->fields.count ? plain.text : name) &&
      !*StenfitFindPrefix("-ksp_,-pc_,-snes_,-ts_", name).text)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!StenfitIsOneOf(name, "-sweep_resume,-sweep_groups,-progress"))
    settings->fingerprint += Hash(Hash(1, name), value);
  settings->is_transient |=
      StenfitIsTermOption(settings->fields.count ? plain.text : name, &term, NULL) && term == STENFIT_INITIAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSettingsReadNames(StenfitSettings *settings)
{
  const StenfitOptionList *options = &settings->options;

  PetscFunctionBegin;
  PetscCall(StenfitOptionListCreate(settings->owner, &settings->options));
  PetscCall(ReadList(settings, "-fields", &settings->fields));
  for (PetscInt k = 0, unread = 0; k < options->names.count; k++) {
    const bool is_unread =
        unread < options->unread.count && !strcmp(options->names.items[k], options->unread.items[unread]);
    PetscCall(NoteOption(settings, options->names.items[k], options->values.items[k], is_unread));
    unread += is_unread;
  }
  PetscCall(ReadText(settings, "-mesh", &settings->mesh));
  PetscCall(ReadText(settings, "-summary", &settings->summary));
  PetscCall(ReadText(settings, "-sweep_table", &settings->table));
  PetscCall(ReadText(settings, "-output_matrix", &settings->matrix));
  PetscCall(ReadText(settings, "-output_mesh", &settings->saved_mesh));
  PetscCall(ReadText(settings, "-probe_output", &settings->probe_output));
  PetscCall(ReadText(settings, "-checkpoint", &settings->checkpoint));
  PetscCall(ReadText(settings, "-restart", &settings->restart));
  PetscCall(ReadText(settings, "-param", &settings->param));
  PetscCall(ReadText(settings, "-sweep", &settings->sweep));
  PetscCall(ReadList(settings, "-output", &settings->outputs));
  PetscCall(ReadList(settings, "-line_output", &settings->line_outputs));
  PetscCall(ReadList(settings, "-history", &settings->histories));
  settings->is_transient |= settings->restart != NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSettingsRead(StenfitSettings *settings)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < settings->options.names.count; k++)
    StenfitRequire(
        StenfitSpanOf(settings->options.values.items[k]).length ||
            !StenfitOptionNeedsValue(StenfitSettingsPlainOption(settings, settings->options.names.items[k]).text),
        "%s needs a value", settings->options.names.items[k]);
  PetscCall(ReadText(settings, "-probe", &settings->probe));
  PetscCall(ReadText(settings, "-line", &settings->line));
  PetscCall(ReadText(settings, "-data", &settings->data));
  PetscCall(ReadCount(settings, "-eigen", MAX_MODES, &settings->mode_count));
  PetscCall(ReadFlag(settings, "-output_flux", &settings->flux));
  PetscCall(ReadSurface(settings, &settings->slice));
  PetscCall(ReadPositive(settings, "-output_interval", &settings->interval));
  PetscCall(ReadSlice(settings, &settings->slice));
  PetscCall(ReadPositive(settings, "-progress", &settings->progress));
  PetscCall(ReadCount(settings, "-convergence", MAX_REFINEMENTS, &settings->refinements));
  PetscCall(ReadPositive(settings, "-accuracy", &settings->accuracy));
  StenfitRequire(settings->accuracy == 0 || (settings->accuracy >= finest_accuracy && settings->accuracy < 1),
                 "-accuracy %g must be at least %g and below 1; it is a share, so 1e-3 stands for 0.1%%",
                 settings->accuracy, finest_accuracy);
  PetscCall(ReadCount(settings, "-accuracy_max_vertices", INT_MAX, &settings->most_vertices));
  PetscCall(ReadCount(settings, "-sweep_groups", INT_MAX, &settings->groups));
  PetscCall(ReadCount(settings, "-checkpoint_steps", INT_MAX, &settings->checkpoint_steps));
  PetscCall(ReadFlag(settings, "-output_gradient", &settings->gradient));
  PetscCall(ReadFlag(settings, "-output_indicator", &settings->indicator));
  PetscCall(ReadFlag(settings, "-check", &settings->check));
  PetscCall(ReadFlag(settings, "-sweep_resume", &settings->resume));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses each option of a list that is given. */
static PetscErrorCode Forbid(const StenfitSettings *settings, const char list[], const char reason[])
{
  bool given;

  PetscFunctionBegin;
  for (StenfitSpan rest = StenfitSpanOf(list), name; StenfitSpanNext(&rest, ',', &name);) {
    PetscCall(StenfitSettingsIsGiven(settings, StenfitShorten(name).text, &given));
    StenfitRequire(!given, "%s %s", StenfitShorten(name).text, reason);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCombinations(const StenfitSettings *settings, bool has_own_mesh)
{
  bool has_box;

  PetscFunctionBegin;
  PetscCall(StenfitSettingsIsGiven(settings, "-mesh_box", &has_box));
  StenfitRequire(has_own_mesh || has_box || settings->mesh,
                 "there is no mesh; give -mesh FILE or -mesh_box 33,33, or see -help");
  if (has_own_mesh) PetscCall(Forbid(settings, "-mesh,-mesh_box", "cannot replace the mesh that the program makes"));
  if (settings->mesh) {
    PetscCall(Forbid(settings, "-mesh_box", "and -mesh both give the mesh; leave one out"));
    PetscCall(
        Forbid(settings, "-mesh_box_lower,-mesh_box_upper,-mesh_box_jitter,-mesh_box_periodic", "needs -mesh_box"));
  }
  if (!settings->is_transient)
    PetscCall(Forbid(
        settings,
        "-ts_max_time,-ts_max_steps,-ts_dt,-ts_time_step,-ts_type,-pde_initial_rate,-output_interval,-checkpoint,"
        "-probe_output,-history",
        StenfitFormat("needs a transient run; give -%s%spde_initial, or leave it out for the steady state",
                      settings->fields.count ? settings->fields.items[0] : "", settings->fields.count ? "_" : "")
            .text));
  if (!settings->checkpoint) PetscCall(Forbid(settings, "-checkpoint_steps", "needs -checkpoint FILE"));
  if (!settings->probe) PetscCall(Forbid(settings, "-probe_output", "needs the points of -probe"));
  if (!settings->line) PetscCall(Forbid(settings, "-line_output", "needs the ends of a -line"));
  if (!settings->line_outputs.count) PetscCall(Forbid(settings, "-line", "needs -line_output FILE"));
  if (!settings->sweep) PetscCall(Forbid(settings, "-sweep_groups,-sweep_table,-sweep_resume", "needs -sweep"));
  else
    PetscCall(
        Forbid(settings, "-checkpoint,-restart", "does not work with -sweep, which continues with -sweep_resume"));
  if (settings->refinements)
    PetscCall(Forbid(settings, "-sweep,-checkpoint,-restart", "does not work with -convergence"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses an option that writes something under the name of a field. */
static PetscErrorCode CheckColumn(const StenfitSettings *settings, const char option[], const char name[])
{
  PetscFunctionBegin;
  if (StenfitStringsFind(&settings->fields, name) >= 0)
    PetscCall(Forbid(settings, option, StenfitFormat("writes a column %s of its own; rename that field", name).text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFields(const StenfitSettings *settings)
{
  const StenfitStrings *names = &settings->options.names;

  PetscFunctionBegin;
  if (!settings->fields.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitCheckFieldNames(PetscObjectComm(settings->owner), settings->fields.count,
                                   (const char *const *)settings->fields.items));
  PetscCall(Forbid(settings, "-eigen,-output_matrix", "does not work with -fields"));
  PetscCall(CheckColumn(settings, "-line_output", "s"));
  PetscCall(CheckColumn(settings, "-output", "rank"));
  for (PetscInt k = 0; k < settings->fields.count; k++) {
    PetscCall(CheckColumn(settings, "-output_flux", StenfitFormat("%s_flux", settings->fields.items[k]).text));
    PetscCall(
        CheckColumn(settings, "-output_indicator", StenfitFormat("%s_indicator", settings->fields.items[k]).text));
  }
  for (PetscInt k = 0; k < names->count; k++)
    StenfitRequire(!StenfitIsTermOption(names->items[k], NULL, NULL) &&
                       !StenfitIsOneOf(names->items[k], "-pde_type,-pde_power"),
                   "%s does not say which of the -fields it is for; write one such as -%s_%s", names->items[k],
                   settings->fields.items[0], names->items[k] + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAccuracy(StenfitSettings *settings)
{
  bool has_own_stepping;

  PetscFunctionBegin;
  if (settings->accuracy == 0) PetscFunctionReturn(Forbid(settings, "-accuracy_max_vertices", "needs -accuracy"));
  PetscCall(Forbid(settings, "-convergence", "and -accuracy both refine the mesh; leave one out"));
  PetscCall(Forbid(settings, "-checkpoint,-restart",
                   "does not work with -accuracy, which runs on several meshes; save the last with -output_mesh, and "
                   "run on that"));
  PetscCall(Forbid(settings, "-ts_max_steps",
                   "does not work with -accuracy, whose runs must all end at one time; give -ts_max_time alone"));
  PetscCall(StenfitSettingsIsGiven(settings, "-ts_type,-ts_dt,-ts_time_step,-ts_rtol,-ts_atol,-ts_adapt_type",
                                   &has_own_stepping));
  if (has_own_stepping)
    PetscCall(StenfitStringsAdd(&settings->warnings,
                                "the estimates of -accuracy leave out the error of the steps that the -ts_ options "
                                "choose; without those, it is kept below the tolerance"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPlots(const char option[], const StenfitStrings *files)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < files->count; k++)
    StenfitRequire(IsPlotFormat(files->items[k]), "%s \"%s\" must end in .csv or .png", option, files->items[k]);
  StenfitRequire(files->count < MAX_PLOTS ||
                     (files->count == MAX_PLOTS &&
                      StenfitEndsWith(files->items[0], ".csv") != StenfitEndsWith(files->items[1], ".csv")),
                 "%s takes one .csv and one .png at most", option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOutputs(StenfitSettings *settings)
{
  bool has_picture = false;

  PetscFunctionBegin;
  StenfitRequire(settings->outputs.count <= MAX_OUTPUTS, "-output takes at most %d files", MAX_OUTPUTS);
  for (PetscInt k = 0; k < settings->outputs.count; k++) {
    const char *name = settings->outputs.items[k];
    StenfitRequire(IsOutputFormat(name), "-output \"%s\" must end in .vtu, .pvd, .xdmf, .csv or .png", name);
    has_picture |= StenfitEndsWith(name, ".png");
  }
  if (!has_picture) PetscCall(Forbid(settings, "-output_slice,-output_surface", "needs a .png file in -output"));
  if (settings->slice.is_surface)
    PetscCall(Forbid(settings, "-output_slice", "and -output_surface both choose the picture; leave one out"));
  PetscCall(CheckPlots("-line_output", &settings->line_outputs));
  PetscCall(CheckPlots("-history", &settings->histories));
  StenfitRequire(!settings->saved_mesh || StenfitEndsWith(settings->saved_mesh, ".h5"),
                 "-output_mesh \"%s\" must end in .h5", settings->saved_mesh);
  if (settings->interval > 0 && !HasSeries(settings) && !HasHistory(settings))
    PetscCall(StenfitStringsAddSpan(
        &settings->warnings,
        StenfitSpanOf("-output_interval wrote no frames; only .pvd and .xdmf files in -output hold them")));
  if (settings->gradient && !settings->outputs.count)
    PetscCall(StenfitStringsAdd(&settings->warnings, "-output_gradient had no effect without -output"));
  if (settings->flux && !settings->outputs.count)
    PetscCall(StenfitStringsAdd(&settings->warnings, "-output_flux had no effect without -output"));
  if (settings->indicator && !settings->outputs.count)
    PetscCall(StenfitStringsAdd(&settings->warnings, "-output_indicator had no effect without -output"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSettingsCheck(StenfitSettings *settings, bool has_own_mesh)
{
  PetscFunctionBegin;
  PetscCall(CheckFields(settings));
  PetscCall(CheckCombinations(settings, has_own_mesh));
  PetscCall(CheckAccuracy(settings));
  PetscCall(CheckOutputs(settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitSettingsBlame(const StenfitSettings *settings, StenfitFault *failure)
{
  const StenfitFault plain = *failure;

  if (plain.code == PETSC_ERR_USER_INPUT || StenfitFailureKindOf(&plain) != STENFIT_BAD_INPUT) return;
  for (PetscInt k = 0; k < settings->options.names.count; k++) {
    const char *name = settings->options.names.items[k], *text = settings->options.values.items[k];
    if (!StenfitIsPetscOption(name) || !text[strspn(text, "0123456789.+-eE")]) continue;
    const char *found = strstr(plain.text, StenfitFormat(" %s", text).text);
    if (!found || strlen(text) > 100 || StenfitIsLetter(found[1 + strlen(text)])) continue;
    (void)snprintf(failure->text, sizeof(failure->text), "%.100s %.100s: %.1200s; %s", name, text, plain.text,
                   strchr(text, ',') ? "the decimal mark is a point" : "add -help to see what it takes");
    return;
  }
}

PetscErrorCode StenfitSettingsReset(StenfitSettings *settings)
{
  PetscFunctionBegin;
  PetscCall(StenfitOptionListDestroy(&settings->options));
  PetscCall(StenfitStringsReset(&settings->fields));
  PetscCall(StenfitStringsReset(&settings->outputs));
  PetscCall(StenfitStringsReset(&settings->line_outputs));
  PetscCall(StenfitStringsReset(&settings->histories));
  PetscCall(StenfitStringsReset(&settings->warnings));
  PetscFunctionReturn(PETSC_SUCCESS);
}
