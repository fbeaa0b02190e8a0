#include "draft.h"
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

Path PathWith(const char filename[], const char ending[])
{
  Path path;

  (void)snprintf(path.text, sizeof(path.text), "%s%s", filename, ending);
  return path;
}

PetscErrorCode DraftOpen(Draft *draft, const char filename[])
{
  struct stat status;

  PetscFunctionBeginUser;
  const bool is_direct = !lstat(filename, &status) && !S_ISREG(status.st_mode);
  draft->path = PathWith(filename, "");
  draft->temporary = is_direct ? (Path){""} : PathWith(filename, ".partial");
  draft->file = fopen(is_direct ? filename : draft->temporary.text, "wb");
  PetscCheck(draft->file, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "cannot write %s: %s", filename, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DraftClose(Draft *draft)
{
  const char *temporary = draft->temporary.text;
  bool failed = ferror(draft->file);

  PetscFunctionBeginUser;
  failed |= fclose(draft->file) != 0;
  draft->file = NULL;
  if (!failed && *temporary) failed = rename(temporary, draft->path.text) != 0;
  const int error = errno;
  if (failed && *temporary) (void)unlink(temporary);
  PetscCheck(!failed, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "cannot write %s: %s; make room or choose another place",
             draft->path.text, strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DraftAbandon(Draft *draft)
{
  (void)fclose(draft->file);
  if (*draft->temporary.text) (void)unlink(draft->temporary.text);
}

/* The bytes in the UTF-8 character at the start of a text; 0 if there is none. */
static int CharacterLength(const unsigned char text[])
{
  const int length = *text < 0x80 ? 1 : *text < 0xC2 ? 0 : *text < 0xE0 ? 2 : *text < 0xF0 ? 3 : *text < 0xF5 ? 4 : 0;
  const int lowest = *text == 0xE0 ? 0xA0 : *text == 0xF0 ? 0x90 : 0x80;
  const int highest = *text == 0xED ? 0x9F : *text == 0xF4 ? 0x8F : 0xBF;

  for (int k = 1; k < length; k++)
    if (text[k] < (k == 1 ? lowest : 0x80) || text[k] > (k == 1 ? highest : 0xBF)) return 0;
  return length;
}

PetscErrorCode WriteJson(const char filename[], const cJSON *json)
{
  Draft draft;

  PetscFunctionBeginUser;
  PetscCall(DraftOpen(&draft, filename));
  char *text = cJSON_Print(json);
  PetscCheck(text, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory for %s", filename);
  /* JSON is UTF-8; other bytes in a name are taken for Latin-1. */
  for (const unsigned char *next = (unsigned char *)text; *next;) {
    const int length = CharacterLength(next);
    if (length) next += length, (void)fwrite(next - length, 1, (size_t)length, draft.file);
    else (void)fprintf(draft.file, "\\u%04x", *next++);
  }
  (void)fputc('\n', draft.file);
  cJSON_free(text);
  PetscCall(DraftClose(&draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadWholeFile(const char filename[], char **text)
{
  struct stat status;

  PetscFunctionBeginUser;
  *text = NULL;
  if (stat(filename, &status) || !S_ISREG(status.st_mode)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1((size_t)status.st_size + 1, text));
  FILE *file = fopen(filename, "rb");
  const bool is_read = file && fread(*text, 1, (size_t)status.st_size, file) == (size_t)status.st_size;
  if (file) (void)fclose(file);
  if (!is_read) PetscCall(PetscFree(*text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void WriteCsvText(FILE *file, const char text[])
{
  const bool is_formula = *text && strchr("=+-@\t\r", *text), is_quoted = is_formula || strpbrk(text, ",;\"\r\n\t");

  if (is_quoted) (void)fputs(is_formula ? "\"'" : "\"", file);
  for (; *text; text++) (void)fputs((char[]){*text, *text == '"' ? '"' : '\0', '\0'}, file);
  if (is_quoted) (void)fputc('"', file);
}
