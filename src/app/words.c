#include "words.h"

/* The C library's memory, because the command line is read before PETSc chooses its allocator. */
PetscErrorCode WordsAdd(Words *list, StenfitSpan text)
{
  PetscFunctionBeginUser;
  if (list->count + 1 >= list->capacity) {
    char **items = realloc(list->items, (2 * (size_t)list->capacity + 8) * sizeof(char *));
    PetscCheck(items, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory");
    list->items = items;
    list->capacity = 2 * list->capacity + 8;
  }
  list->items[list->count] = strndup(text.length ? text.start : "", text.length);
  PetscCheck(list->items[list->count], PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory");
  list->items[++list->count] = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WordsAddWhole(Words *list, const char text[])
{
  return WordsAdd(list, (StenfitSpan){text, strlen(text)});
}

PetscErrorCode WordsReset(Words *list)
{
  for (PetscInt k = 0; k < list->count; k++) free(list->items[k]);
  free(list->items);
  *list = (Words){0};
  return PETSC_SUCCESS;
}

PetscErrorCode SplitWords(const char filename[], const char *next, Words *words)
{
  static const char mark[] = "\xEF\xBB\xBF"; /* of byte order, which files that were joined have in their middle */
  int line = 1;

  PetscFunctionBeginUser;
  while (*next) {
    if (*next == '#') next += strcspn(next, "\r\n");
    else if (StenfitStartsWith(next, mark)) next += strlen(mark);
    else if (StenfitIsBlank(*next)) line += *next++ == '\n';
    else {
      const bool is_quoted = *next == '"' || *next == '\'';
      const StenfitSpan word = {next + is_quoted,
                                strcspn(next + is_quoted, is_quoted ? (char[]){*next, '\n', 0} : " \t\r\n#")};
      StenfitRequire(!is_quoted || word.start[word.length] == *next, "%s, line %d: a quote is not closed", filename,
                     line);
      PetscCall(WordsAdd(words, word));
      next = word.start + word.length + is_quoted;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
