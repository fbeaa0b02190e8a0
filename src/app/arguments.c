#include "arguments.h"
#include "files.h"
#include "study/vocabulary.h"
#include <strings.h>

enum { MAX_FILE_DEPTH = 8 };

bool LooksLikeOption(const char word[])
{
  return word[0] == '-' && StenfitIsLetter(word[1 + (word[1] == '-')]) && strcasecmp(word, "-inf") != 0;
}

static bool IsValueOf(const char option[], const char word[])
{
  if (!LooksLikeOption(word)) return true;
  if (!StenfitIsTermOption(option, NULL, NULL) && !StenfitIsFieldTermOption(option) &&
      strcasecmp(option, "-probe") != 0)
    return false;
  return StenfitNameLength(StenfitSpanOf(word + 1)) < strlen(word + 1) ||
         !(StenfitIsOwnOption(word) || StenfitIsPetscOption(word));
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
  static const char *const lists[] = {"-output", "-probe", "-param", "-sweep", "-fields"};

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
  const char *text;

  PetscFunctionBeginUser;
  StenfitRequire(filename, "-options_file needs a value");
  StenfitRequire(depth < MAX_FILE_DEPTH, "the options file %s includes itself, or is nested too deeply", filename);
  PetscCall(WordsAdd(&arguments->files, StenfitSpanOf(filename)));
  PetscCall(ReadOptionsFile(filename, false, &text));
  PetscCall(SplitWords(filename, text, &words));
  PetscCall(AddWords(arguments, filename, depth + 1, words.count, words.items));
  PetscCall(WordsReset(&words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddWords(Arguments *arguments, const char source[], int depth, PetscInt count, char *words[])
{
  PetscFunctionBeginUser;
  PetscCall(WarnOfRepeats(arguments, source, count, words));
  for (PetscInt k = 0; k < count; k++) {
    StenfitRequire(LooksLikeOption(words[k]),
                   "\"%s\" in %s belongs to no option; put quotes around a value with blanks, and name files with "
                   "-mesh or -options_file",
                   StenfitShorten(StenfitSpanOf(words[k])).text, source);
    const char *option = words[k] + (words[k][1] == '-');
    const char *value = k + 1 < count && IsValueOf(option, words[k + 1]) ? words[++k] : NULL;
    const bool is_file = !strcasecmp(option, "-options_file") || !strcasecmp(option, "-options_file_yaml");
    const bool is_yaml =
        is_file && value &&
        (StenfitEndsWith(option, "_yaml") || StenfitEndsWith(value, ".yaml") || StenfitEndsWith(value, ".yml"));
    if (is_yaml) PetscCall(WordsAdd(&arguments->files, StenfitSpanOf(value)));
    if (!strcasecmp(option, "-help") || !strcasecmp(option, "-h")) arguments->help = true;
    else if (!strcasecmp(option, "-version")) arguments->version = true;
    else if (is_yaml) PetscCall(AddOption(&arguments->words, "-options_file_yaml", value));
    else if (!is_file) PetscCall(AddOption(&arguments->words, option, value));
    else PetscCall(AddFile(arguments, value, depth));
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

PetscErrorCode ArgumentsReset(Arguments *arguments)
{
  PetscFunctionBeginUser;
  PetscCall(WordsReset(&arguments->words));
  PetscCall(WordsReset(&arguments->startup));
  PetscCall(WordsReset(&arguments->files));
  PetscCall(WordsReset(&arguments->warnings));
  PetscFunctionReturn(PETSC_SUCCESS);
}
