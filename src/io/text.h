/* Files in memory: their bytes, their encoding, and text that is safe to write. */
#pragma once

#include "access.h"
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

/* A path as one word of a shell command that is no option, with a new extension unless that is NULL. */
StenfitPhrase StenfitShellWord(const char filename[], const char extension[]);
/* Appends a file, through StenfitFileAdmit(). */
PetscErrorCode StenfitTextRead(const char filename[], StenfitStrings *files, StenfitText *text, StenfitFault *fault);
/* Makes a text UTF-8, without a byte-order mark. If it is not Unicode, it is Windows-1252. */
PetscErrorCode StenfitTextDecode(const char filename[], StenfitText *text, StenfitFault *fault);
/* The same for bytes that may be a binary file or name one: unless they are UTF-16 or UTF-32, they stay as they are. */
PetscErrorCode StenfitTextDecodeWide(const char filename[], StenfitText *text, StenfitFault *fault);

typedef struct {
  char text[48];
} StenfitExcerpt;

/* The start of some bytes as printable ASCII, for messages. */
StenfitExcerpt StenfitQuote(const char bytes[], size_t size);
