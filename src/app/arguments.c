#include "arguments.h"
#include "study/vocabulary.h"
#include <errno.h>
#include <strings.h>

enum { MAX_FILE_BYTES = 1 << 22, MAX_FILE_DEPTH = 8 };

static PetscErrorCode ReadText(const char filename[], char text[], int *length)
{
  FILE *file = fopen(filename, "rb");

  PetscFunctionBeginUser;
  StenfitRequire(file, "cannot read the options file %s: %s", filename, strerror(errno));
  *length = (int)fread(text, 1, MAX_FILE_BYTES, file);
  const int error = ferror(file) ? errno : 0;
  (void)fclose(file);
  StenfitRequire(!error, "cannot read the options file %s: %s", filename, strerror(error));
  StenfitRequire(!memchr(text, 0, (size_t)*length), "%s is not an options file in ASCII or UTF-8", filename);
  StenfitRequire(*length < MAX_FILE_BYTES, "%s is too large for an options file (%d MiB)", filename,
                 MAX_FILE_BYTES >> 20);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadWords(const char filename[], Words *words)
{
  static char text[MAX_FILE_BYTES + 1];
  int length = 0;

  PetscFunctionBeginUser;
  StenfitCallOnRoot(MPI_COMM_WORLD, ReadText(filename, text, &length));
  PetscCallMPI(MPI_Bcast(&length, 1, MPI_INT, 0, MPI_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(text, length, MPI_CHAR, 0, MPI_COMM_WORLD));
  text[length] = 0;
  PetscCall(SplitWords(filename, text, words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool LooksLikeOption(const char word[])
{
  return word[0] == '-' && StenfitIsLetter(word[1 + (word[1] == '-')]) && strcasecmp(word, "-inf") != 0;
}

static bool IsValueOf(const char option[], const char word[])
{
  if (!LooksLikeOption(word)) return true;
  if (!StenfitIsTermOption(option, NULL, NULL) && strcasecmp(option, "-probe") != 0) return false;
  return StenfitNameLength(StenfitSpanOf(word + 1)) < strlen(word + 1) ||
         !(StenfitIsOwnOption(word) || StenfitIsPetscOption(word));
}

static void NoteFault(Arguments *arguments, PetscErrorCode code)
{
  if (code && !arguments->fault.code) arguments->fault = StenfitFailureOf(code);
}

static PetscErrorCode RefuseStray(const char source[], const char word[])
{
  PetscFunctionBeginUser;
  StenfitRefuse(
      "\"%s\" in %s belongs to no option; put quotes around a value with blanks, and name files with -mesh or "
      "-options_file",
      StenfitShorten(StenfitSpanOf(word)).text, source);
}

static PetscErrorCode AddOption(Words *words, const char option[], const char value[])
{
  PetscFunctionBeginUser;
  PetscCall(WordsAdd(words, StenfitSpanOf(option)));
  if (!value) PetscFunctionReturn(PETSC_SUCCESS);
  /* A leading blank keeps PETSc from taking the value for an option. */
  const StenfitSpan text = StenfitSpanOf(value);
  const size_t guard = LooksLikeOption(text.start), length = guard + text.length;
  char *guarded = malloc(length + 1);
  PetscCheck(guarded, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory");
  (void)snprintf(guarded, length + 1, "%s%s", guard ? " " : "", text.start);
  const PetscErrorCode code = WordsAdd(words, (StenfitSpan){guarded, length});
  free(guarded);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last of two equal options wins, though with a list the user may have meant both. */
static PetscErrorCode WarnOfRepeats(Arguments *arguments, const char source[], PetscInt count, char *words[])
{
  static const char *const lists[] = {"-output", "-probe", "-param", "-sweep"};

  PetscFunctionBeginUser;
  for (size_t list = 0; list < PETSC_STATIC_ARRAY_LENGTH(lists); list++) {
    int uses = 0;
    for (PetscInt k = 0; k < count; k++) uses += !strcasecmp(words[k], lists[list]);
    const StenfitPhrase warning =
        StenfitFormat("only the last %s in %s counts; join them into one list", lists[list], source);
    if (uses > 1) PetscCall(WordsAdd(&arguments->warnings, StenfitSpanOf(warning.text)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddWords(Arguments *arguments, const char source[], int depth, PetscInt count, char *words[]);

static PetscErrorCode AddFile(Arguments *arguments, const char filename[], int depth)
{
  Words words = {0};

  PetscFunctionBeginUser;
  StenfitRequire(filename, "-options_file needs a value");
  StenfitRequire(depth < MAX_FILE_DEPTH, "the options file %s includes itself, or is nested too deeply", filename);
  PetscCall(WordsAdd(&arguments->others, StenfitSpanOf(filename)));
  PetscCall(ReadWords(filename, &words));
  PetscCall(AddWords(arguments, filename, depth + 1, words.count, words.items));
  PetscCall(WordsReset(&words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddWords(Arguments *arguments, const char source[], int depth, PetscInt count, char *words[])
{
  PetscFunctionBeginUser;
  PetscCall(WarnOfRepeats(arguments, source, count, words));
  for (PetscInt k = 0; k < count; k++) {
    if (!LooksLikeOption(words[k])) {
      PetscCall(WordsAdd(&arguments->others, StenfitSpanOf(words[k])));
      NoteFault(arguments, RefuseStray(source, words[k]));
      continue;
    }
    const char *option = words[k] + (words[k][1] == '-');
    const char *value = k + 1 < count && IsValueOf(option, words[k + 1]) ? words[++k] : NULL;
    const bool is_file = !strcasecmp(option, "-options_file") || !strcasecmp(option, "-options_file_yaml");
    const bool is_yaml =
        is_file && value &&
        (StenfitEndsWith(option, "_yaml") || StenfitEndsWith(value, ".yaml") || StenfitEndsWith(value, ".yml"));
    if (is_yaml) PetscCall(WordsAdd(&arguments->others, StenfitSpanOf(value)));
    if (!strcasecmp(option, "-help") || !strcasecmp(option, "-h")) arguments->help = true;
    else if (!strcasecmp(option, "-version")) arguments->version = true;
    else if (is_yaml) PetscCall(AddOption(&arguments->later, "-options_file_yaml", value));
    else if (!is_file) {
      PetscCall(AddOption(&arguments->words, option, value));
      if (arguments->later.count) PetscCall(AddOption(&arguments->later, option, value));
    } else if (!arguments->fault.code) NoteFault(arguments, AddFile(arguments, value, depth));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArgumentsRead(int argc, char **argv, Arguments *arguments)
{
  PetscFunctionBeginUser;
  PetscCall(WordsAdd(&arguments->words, StenfitSpanOf(argv[0])));
  PetscCall(AddWords(arguments, "the command line", 0, argc - 1, argv + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArgumentsInsertYaml(const Arguments *arguments)
{
  const Words *later = &arguments->later;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < later->count; k++) {
    const char *option = later->items[k];
    const char *value = k + 1 < later->count && !LooksLikeOption(later->items[k + 1]) ? later->items[++k] : NULL;
    if (strcmp(option, "-options_file_yaml") != 0) {
      PetscCall(PetscOptionsSetValue(NULL, option, value));
      continue;
    }
    const PetscErrorCode code = PetscOptionsInsertFileYAML(PETSC_COMM_WORLD, NULL, value, PETSC_TRUE);
    StenfitRequire(!code, "cannot read the YAML options in %s: %s", value, StenfitFailureOf(code).text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArgumentsReset(Arguments *arguments)
{
  PetscFunctionBeginUser;
  PetscCall(WordsReset(&arguments->words));
  PetscCall(WordsReset(&arguments->later));
  PetscCall(WordsReset(&arguments->others));
  PetscCall(WordsReset(&arguments->warnings));
  PetscFunctionReturn(PETSC_SUCCESS);
}
