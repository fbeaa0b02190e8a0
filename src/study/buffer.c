#include "buffer.h"
#include "io/atomic.h"
#include <sys/stat.h>
#include <unicode/utf8.h>

PetscErrorCode StenfitBufferOpen(StenfitBuffer *buffer, const char filename[])
{
  PetscFunctionBegin;
  *buffer = (StenfitBuffer){.filename = filename};
  buffer->file = open_memstream(&buffer->bytes, &buffer->size);
  PetscCheck(buffer->file, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory for %s", filename);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitBufferDiscard(StenfitBuffer *buffer)
{
  if (buffer->file) (void)fclose(buffer->file);
  free(buffer->bytes);
  *buffer = (StenfitBuffer){.filename = buffer->filename};
}

PetscErrorCode StenfitBufferSave(StenfitBuffer *buffer)
{
  PetscFunctionBegin;
  const bool is_whole = !fflush(buffer->file) && !ferror(buffer->file);
  const PetscErrorCode error =
      is_whole ? StenfitAtomicFileSave(buffer->filename, buffer->bytes, buffer->size) : PETSC_SUCCESS;
  StenfitBufferDiscard(buffer);
  PetscCall(error);
  PetscCheck(is_whole, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory for %s", buffer->filename);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitWriteJson(const char filename[], const cJSON *json)
{
  StenfitBuffer buffer;

  PetscFunctionBegin;
  PetscCall(StenfitBufferOpen(&buffer, filename));
  char *text = cJSON_Print(json);
  PetscCheck(text, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory for %s", filename);
  /* JSON is UTF-8; other bytes in a name are taken for Latin-1. */
  for (size_t start = 0, end = 0, length = strlen(text); start < length; start = end) {
    UChar32 character;
    U8_NEXT(text, end, length, character);
    if (character < 0) end = start + 1, (void)fprintf(buffer.file, "\\u%04x", (unsigned char)text[start]);
    else (void)fwrite(text + start, 1, end - start, buffer.file);
  }
  (void)fputc('\n', buffer.file);
  cJSON_free(text);
  PetscCall(StenfitBufferSave(&buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitReadWholeFile(const char filename[], char **text)
{
  struct stat status;

  PetscFunctionBegin;
  *text = NULL;
  if (stat(filename, &status) || !S_ISREG(status.st_mode)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1((size_t)status.st_size + 1, text));
  FILE *file = fopen(filename, "rb");
  const bool is_read = file && fread(*text, 1, (size_t)status.st_size, file) == (size_t)status.st_size;
  if (file) (void)fclose(file);
  if (!is_read) PetscCall(PetscFree(*text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StenfitWriteCsvText(FILE *file, const char text[])
{
  const bool is_formula = *text && strchr("=+-@\t\r", *text), is_quoted = is_formula || strpbrk(text, ",;\"\r\n\t");

  if (is_quoted) (void)fputs(is_formula ? "\"'" : "\"", file);
  for (; *text; text++) (void)fputs((char[]){*text, *text == '"' ? '"' : '\0', '\0'}, file);
  if (is_quoted) (void)fputc('"', file);
}
