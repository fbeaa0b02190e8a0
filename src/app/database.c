#include "database.h"
#include "files.h"
#include "study/vocabulary.h"
#include "sys/extras.h"
#include <strings.h>

/* The rest of PETSc's 512 is for the environment and for the solvers' defaults. */
enum { DATABASE_ROOM = 480 };

/* Options in order, with their prefixes in front. */
typedef struct {
  Words names, values; /* a missing value is empty */
  bool is_clearing;
} Pairs;

static bool IsYaml(const char option[])
{
  return !strcmp(option, "-options_file_yaml");
}

/* The number of words in the option that starts at word k. */
static int OptionLength(const Words *words, PetscInt k)
{
  return k + 1 < words->count && !LooksLikeOption(words->items[k + 1]) ? 2 : 1;
}

typedef bool Filter(const char option[]);

static bool IsPlain(const char option[])
{
  return !IsYaml(option);
}

static bool IsForNoGroup(const char option[])
{
  return IsPlain(option) && !StenfitIsGroupOption(option);
}

static bool IsForSystem(const char option[])
{
  return IsPlain(option) && StenfitIsSystemOption(option);
}

static bool Fit(const Words *words, Filter *passes)
{
  PetscInt count = 0;

  for (PetscInt k = 1; k < words->count; k += OptionLength(words, k)) count += passes(words->items[k]);
  return count <= DATABASE_ROOM;
}

/* PETSc has a -history too: while it starts, it would append a banner to that file. So wherever the option comes from,
   it enters the database under another name, and gets its own back afterwards. */
static const char hidden_history[] = "-stenfit_hidden_history", shown_history[] = "-stenfit_shown_history";

static PetscErrorCode HideHistory(void)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreateDefault());
  PetscCall(PetscOptionsSetAlias(NULL, "-history", hidden_history));
  PetscCall(PetscOptionsSetAlias(NULL, shown_history, "-history"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowHistory(void)
{
  const char *value;
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsFindPair(NULL, NULL, hidden_history, &value, &given));
  if (given) PetscCall(PetscOptionsSetValue(NULL, shown_history, value));
  if (given) PetscCall(PetscOptionsClearValue(NULL, hidden_history));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc reads some options only while it starts, so as few as possible are held back. */
PetscErrorCode DatabaseChooseStartup(Arguments *arguments)
{
  const Words *words = &arguments->words;
  Filter *passes = Fit(words, IsPlain) ? IsPlain : Fit(words, IsForNoGroup) ? IsForNoGroup : IsForSystem;

  PetscFunctionBeginUser;
  PetscCall(HideHistory());
  PetscCall(WordsAdd(&arguments->startup, StenfitSpanOf(words->items[0])));
  for (PetscInt k = 1; k < words->count; k += OptionLength(words, k))
    for (int w = 0; passes(words->items[k]) && w < OptionLength(words, k); w++)
      PetscCall(WordsAddWhole(&arguments->startup, words->items[k + w]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves each option out of the database as it arrives there. PETSc reports the removal too. */
static PetscErrorCode TakeOption(STENFIT_OPTIONS_MONITOR_PARAMETERS)
{
  Pairs *pairs = context;

  PetscFunctionBeginUser;
  if (pairs->is_clearing) PetscFunctionReturn(PETSC_SUCCESS);
  char option[PETSC_MAX_OPTION_NAME + 1];
  PetscCall(PetscSNPrintf(option, sizeof(option), "-%s", name));
  PetscCall(WordsAddWhole(&pairs->names, option));
  PetscCall(WordsAddWhole(&pairs->values, value ? value : ""));
  pairs->is_clearing = true;
  PetscCall(PetscOptionsClearValue(NULL, option));
  pairs->is_clearing = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InsertYaml(const char filename[])
{
  char path[PETSC_MAX_PATH_LEN];
  PetscErrorCode code;
  const char *text;

  PetscFunctionBeginUser;
  PetscCall(PetscStrreplace(PETSC_COMM_SELF, filename, path, sizeof(path)));
  PetscCall(ReadOptionsFile(path, true, &text));
  StenfitTry(&code, PetscOptionsInsertStringYAML(NULL, text));
  StenfitRequire(!code, "cannot read the YAML options in %s: %s", filename, StenfitFailureOf(code).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc parses YAML and prefixes only into a database, so it gets one that is kept empty. */
static PetscErrorCode Expand(const Arguments *arguments, Pairs *pairs)
{
  const Words *words = &arguments->words;
  PetscOptions scratch;
  PetscErrorCode code = PETSC_SUCCESS;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&scratch));
  PetscCall(PetscOptionsPush(scratch));
  PetscCall(PetscOptionsMonitorSet(TakeOption, pairs, NULL));
  for (PetscInt k = 1; k < words->count && !code; k += OptionLength(words, k)) {
    if (IsYaml(words->items[k])) StenfitTry(&code, InsertYaml(words->items[k + 1]));
    else StenfitTry(&code, PetscOptionsInsertArgs(NULL, OptionLength(words, k), (void *)(words->items + k)));
  }
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&scratch));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options that PETSc has from its start must give way to later ones of the same name. */
static PetscErrorCode GiveToStudy(const Pairs *pairs, StenfitStudy study)
{
  const char **names, **values;
  PetscInt count = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(pairs->names.count, &names, pairs->names.count, &values));
  for (PetscInt k = 0; k < pairs->names.count; k++) {
    if (!StenfitIsGroupOption(pairs->names.items[k])) continue;
    PetscCall(PetscOptionsClearValue(NULL, pairs->names.items[k]));
    names[count] = pairs->names.items[k];
    values[count++] = pairs->values.items[k];
  }
  PetscCall(StenfitStudySetGroupOptions(study, count, names, values));
  PetscCall(PetscFree2(names, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveToPetsc(const Pairs *pairs, bool skips_groups)
{
  const char *held[DATABASE_ROOM];
  int count = 0;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < pairs->names.count; k++) {
    const char *name = pairs->names.items[k];
    if (skips_groups && StenfitIsGroupOption(name)) continue;
    int place = 0;
    while (place < count && strcasecmp(held[place], name) != 0) place++;
    StenfitRequire(place < DATABASE_ROOM,
                   "there are too many options at %s; PETSc takes %d different ones, besides those that start with "
                   "-region_ or -bc_",
                   StenfitShorten(StenfitSpanOf(name)).text, DATABASE_ROOM);
    if (place == count) held[count++] = name;
    PetscCall(PetscOptionsSetValue(NULL, name, pairs->values.items[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveTheRest(const Arguments *arguments, StenfitStudy study)
{
  Pairs pairs = {0};

  PetscFunctionBeginUser;
  PetscCall(Expand(arguments, &pairs));
  const bool is_crowded = pairs.names.count > DATABASE_ROOM;
  if (is_crowded) PetscCall(GiveToStudy(&pairs, study));
  PetscCall(GiveToPetsc(&pairs, is_crowded));
  PetscCall(WordsReset(&pairs.names));
  PetscCall(WordsReset(&pairs.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DatabaseComplete(Arguments *arguments, StenfitStudy study)
{
  PetscFunctionBeginUser;
  if (arguments->startup.count < arguments->words.count) PetscCall(GiveTheRest(arguments, study));
  PetscCall(ShowHistory());
  PetscFunctionReturn(PETSC_SUCCESS);
}
