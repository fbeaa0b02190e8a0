/* Files in memory: their bytes, their encoding, and text that is safe to write. */
#pragma once

#include "sys/span.h"
#include <inttypes.h>

/* Bytes followed by a NUL that `size` does not count. */
typedef struct {
  char *bytes;
  size_t size, capacity;
} StenfitText;

/* Makes room for `more` bytes. */
PetscErrorCode StenfitTextReserve(StenfitText *text, size_t more);
PetscErrorCode StenfitTextAppend(StenfitText *text, const void *bytes, size_t size);
/* Appends in the "C" locale. */
PetscErrorCode StenfitTextPrint(StenfitText *text, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
/* Appends a name so that it stays one value in an XML attribute or element. */
PetscErrorCode StenfitTextAppendXML(StenfitText *text, const char name[]);
PetscErrorCode StenfitTextReset(StenfitText *text);

/* The path of a file that another names: from the folder of that one, unless it is absolute. */
StenfitPath StenfitPathBeside(const char filename[], StenfitSpan name);
/* A path as one word of a shell command that is no option, with a new extension unless that is NULL. */
StenfitPhrase StenfitShellWord(const char filename[], const char extension[]);
/* Records a fault unless the path names something that can be read as a file. */
bool StenfitCheckReadable(const char filename[], StenfitFault *fault);
PetscErrorCode StenfitTextRead(const char filename[], StenfitText *text, StenfitFault *fault);
/* Converts UTF-16 and UTF-32 to UTF-8 and drops a byte-order mark. Other bytes stay as they are. */
PetscErrorCode StenfitTextDecodeWide(const char filename[], StenfitText *text, StenfitFault *fault);
/* Converts text that is not valid UTF-8 from Windows-1252. */
PetscErrorCode StenfitTextDecodeLegacy(StenfitText *text);

typedef struct {
  char text[48];
} StenfitExcerpt;

/* The start of some bytes as printable ASCII, for messages. */
StenfitExcerpt StenfitQuote(const char bytes[], size_t size);
