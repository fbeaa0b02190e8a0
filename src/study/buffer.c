#include "buffer.h"
#include "io/atomic.h"
#include <sys/stat.h>

StenfitPath StenfitPathWith(const char filename[], const char ending[])
{
  StenfitPath path;

  (void)snprintf(path.text, sizeof(path.text), "%s%s", filename, ending);
  return path;
}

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

PetscErrorCode StenfitWriteJson(const char filename[], const cJSON *json)
{
  StenfitBuffer buffer;

  PetscFunctionBegin;
  PetscCall(StenfitBufferOpen(&buffer, filename));
  char *text = cJSON_Print(json);
  PetscCheck(text, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory for %s", filename);
  /* JSON is UTF-8; other bytes in a name are taken for Latin-1. */
  for (const unsigned char *next = (unsigned char *)text; *next;) {
    const int length = CharacterLength(next);
    if (length) next += length, (void)fwrite(next - length, 1, (size_t)length, buffer.file);
    else (void)fprintf(buffer.file, "\\u%04x", *next++);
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
