#include "text.h"
#include <errno.h>
#include <sys/stat.h>

PetscErrorCode StenfitTextReserve(StenfitText *text, size_t more)
{
  PetscFunctionBegin;
  if (text->size + more < text->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  text->capacity = PetscMax(text->size + more + 1, 2 * text->capacity);
  PetscCall(StenfitResize(text->capacity, 1, &text->bytes));
  text->bytes[text->size] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTextAppend(StenfitText *text, const void *bytes, size_t size)
{
  PetscFunctionBegin;
  PetscCall(StenfitTextReserve(text, size));
  if (size) memcpy(text->bytes + text->size, bytes, size);
  text->size += size;
  text->bytes[text->size] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTextPrint(StenfitText *text, const char format[], ...)
{
  size_t length = 64;
  va_list arguments;

  PetscFunctionBegin;
  do {
    PetscCall(StenfitTextReserve(text, length));
    const locale_t previous = uselocale(StenfitPlainLocale());
    va_start(arguments, format);
    length = (size_t)vsnprintf(text->bytes + text->size, text->capacity - text->size, format, arguments);
    va_end(arguments);
    (void)uselocale(previous);
  } while (text->size + length >= text->capacity);
  text->size += length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTextAppendXML(StenfitText *text, const char name[])
{
  StenfitText decoded = {0};

  PetscFunctionBegin;
  PetscCall(StenfitTextAppend(&decoded, name, strlen(name)));
  PetscCall(StenfitTextDecode(name, &decoded, &(StenfitFault){0}));
  for (const char *next = decoded.bytes; *next; next++) {
    if (strchr("&<>\"'\t\n\r", *next)) PetscCall(StenfitTextPrint(text, "&#%d;", *next));
    else PetscCall(StenfitTextAppend(text, (unsigned char)*next < ' ' ? "?" : next, 1));
  }
  PetscCall(StenfitTextReset(&decoded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTextReset(StenfitText *text)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(text->bytes));
  *text = (StenfitText){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

StenfitPhrase StenfitShellWord(const char filename[], const char extension[])
{
  const char *dot = extension ? strrchr(filename, '.') : NULL;
  const size_t length = dot ? (size_t)(dot - filename) : strlen(filename);
  const char *quote = "";
  StenfitPhrase word;

  for (size_t k = 0; k < length; k++)
    if (!StenfitIsLetter(filename[k]) && !StenfitIsDigit(filename[k]) && !strchr("_-+./", filename[k])) quote = "'";
  size_t used = (size_t)snprintf(word.text, sizeof(word.text), "%s%s", quote, *filename == '-' ? "./" : "");
  for (size_t k = 0; k < length; k++) {
    if (used + 32 > sizeof(word.text)) return StenfitFormat("FILE%s", extension ? extension : "");
    used += (size_t)snprintf(word.text + used, 8, filename[k] == '\'' ? "%c\\''" : "%c", filename[k]);
  }
  (void)snprintf(word.text + used, sizeof(word.text) - used, "%s%s", extension ? extension : "", quote);
  return word;
}

PetscErrorCode StenfitTextRead(const char filename[], StenfitStrings *files, StenfitText *text, StenfitFault *fault)
{
  struct stat status;

  PetscFunctionBegin;
  PetscCall(StenfitFileAdmit(filename, files, fault));
  if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitTextReserve(text, stat(filename, &status) ? 1 : (size_t)status.st_size + 1));
  StenfitAskForHugePages(text->bytes, text->capacity);
  FILE *file = fopen(filename, "rb");
  while (file && !feof(file) && !ferror(file)) {
    PetscCall(StenfitTextReserve(text, 1));
    text->size += fread(text->bytes + text->size, 1, text->capacity - 1 - text->size, file);
  }
  text->bytes[text->size] = 0;
  if (!file || ferror(file))
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "cannot read %s: %s", filename, strerror(errno));
  if (file) (void)fclose(file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

StenfitExcerpt StenfitQuote(const char bytes[], size_t size)
{
  StenfitExcerpt excerpt = {""};
  const size_t shown = PetscMin(size, sizeof(excerpt.text) - 4);

  for (size_t k = 0; k < shown; k++) excerpt.text[k] = (char)(bytes[k] >= ' ' && bytes[k] <= '~' ? bytes[k] : '?');
  if (shown < size) memcpy(excerpt.text + shown, "...", 4);
  return excerpt;
}
