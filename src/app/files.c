#include "files.h"
#include "io/text.h"
#include <errno.h>

enum { MAX_FILE_BYTES = 1 << 22 };

/* Unlike a mesh, options may come from a device, which may never end. */
static PetscErrorCode ReadBytes(const char filename[], StenfitText *text)
{
  PetscFunctionBeginUser;
  PetscCall(StenfitTextReserve(text, MAX_FILE_BYTES));
  FILE *file = fopen(filename, "rb");
  StenfitRequire(file, "cannot read the options file %s: %s", filename, strerror(errno));
  text->size = fread(text->bytes, 1, MAX_FILE_BYTES, file);
  text->bytes[text->size] = 0;
  const int error = ferror(file) ? errno : 0;
  (void)fclose(file);
  StenfitRequire(!error, "cannot read the options file %s: %s", filename, strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A YAML parser takes nothing but Unicode. Other files keep their bytes, which may be those of a file's name. */
static PetscErrorCode Decode(const char filename[], bool is_yaml, StenfitText *text)
{
  const size_t saved_size = text->size;
  StenfitFault fault = {0};

  PetscFunctionBeginUser;
  PetscCall((is_yaml ? StenfitTextDecode : StenfitTextDecodeWide)(filename, text, &fault));
  StenfitRequire(PetscMax(saved_size, text->size) < MAX_FILE_BYTES, "%s is too large for an options file (%d MiB)",
                 filename, MAX_FILE_BYTES >> 20);
  StenfitRequire(!fault.code, "%s", fault.text);
  StenfitRequire(!memchr(text->bytes, 0, text->size), "%s is not an options file in ASCII, UTF-8 or UTF-16", filename);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* None of PETSc's memory may outlast this, since PETSc may yet choose another allocator. */
static PetscErrorCode ReadInto(const char filename[], bool is_yaml, char buffer[], int *length)
{
  StenfitText text = {0};
  PetscErrorCode code;

  PetscFunctionBeginUser;
  StenfitTry(&code, ReadBytes(filename, &text));
  if (!code) StenfitTry(&code, Decode(filename, is_yaml, &text));
  *length = code ? 0 : (int)text.size;
  if (*length) memcpy(buffer, text.bytes, text.size);
  PetscCall(StenfitTextReset(&text));
  PetscFunctionReturn(code);
}

PetscErrorCode ReadOptionsFile(const char filename[], bool is_yaml, const char **text)
{
  static char buffer[MAX_FILE_BYTES];
  int length = 0;

  PetscFunctionBeginUser;
  StenfitCallOnRoot(MPI_COMM_WORLD, ReadInto(filename, is_yaml, buffer, &length));
  PetscCallMPI(MPI_Bcast(&length, 1, MPI_INT, 0, MPI_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(buffer, length, MPI_CHAR, 0, MPI_COMM_WORLD));
  buffer[length] = 0;
  *text = buffer;
  PetscFunctionReturn(PETSC_SUCCESS);
}
