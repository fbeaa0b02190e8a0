/* Everything that is read becomes UTF-8. */
#include "text.h"
#include <iconv.h>

/* Leaves the text alone unless all of it is in the encoding. */
static PetscErrorCode Convert(const char encoding[], StenfitText *text, bool *converted)
{
  StenfitText result = {0};

  PetscFunctionBegin;
  PetscCall(StenfitTextReserve(&result, 3 * text->size));
  char *from = text->bytes, *to = result.bytes;
  size_t from_left = text->size, to_left = 3 * text->size;
  iconv_t converter = iconv_open("UTF-8", encoding);
  const bool is_known = (intptr_t)converter != -1;
  *converted = is_known && iconv(converter, &from, &from_left, &to, &to_left) != (size_t)-1;
  if (is_known) (void)iconv_close(converter);
  *to = 0;
  result.size = (size_t)(to - result.bytes);
  PetscCall(StenfitTextReset(*converted ? text : &result));
  if (*converted) *text = result;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By the byte-order mark or, without one, by the zero bytes in two leading ASCII characters. */
static const char *WideEncoding(const StenfitText *text)
{
  char bytes[4] = {1, 1, 1, 1}; /* what a shorter text lacks matches no mark and no zero byte */

  memcpy(bytes, text->bytes, PetscMin(text->size, sizeof(bytes)));
  if (!memcmp(bytes, "\xff\xfe\0\0", 4)) return "UTF-32LE";
  if (!memcmp(bytes, "\0\0\xfe\xff", 4)) return "UTF-32BE";
  if (!memcmp(bytes, "\xff\xfe", 2) || (bytes[0] && !bytes[1] && bytes[2] && !bytes[3])) return "UTF-16LE";
  if (!memcmp(bytes, "\xfe\xff", 2) || (!bytes[0] && bytes[1] && !bytes[2] && bytes[3])) return "UTF-16BE";
  return NULL;
}

PetscErrorCode StenfitTextDecodeWide(const char filename[], StenfitText *text, StenfitFault *fault)
{
  const char *encoding = WideEncoding(text);
  bool converted = true;
  size_t mark = 0;

  PetscFunctionBegin;
  if (encoding) PetscCall(Convert(encoding, text, &converted));
  if (!converted)
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s starts as %s text but is cut short or damaged; save it as UTF-8",
                    filename, encoding);
  while (!strncmp(text->bytes + mark, "\xef\xbb\xbf", 3)) mark += 3;
  text->size -= mark;
  if (mark) memmove(text->bytes, text->bytes + mark, text->size + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsUTF8(const StenfitText *text)
{
  const unsigned char *next = (const unsigned char *)text->bytes, *end = next + text->size;

  while (next < end) {
    const unsigned char lead = *next++;
    if (lead < 0x80) continue;
    if (lead < 0xc2 || lead > 0xf4) return false;
    for (int k = 1 + (lead >= 0xe0) + (lead >= 0xf0); k > 0; k--)
      if ((*next++ & 0xc0) != 0x80) return false;
  }
  return true;
}

PetscErrorCode StenfitTextDecodeLegacy(StenfitText *text)
{
  bool is_done = IsUTF8(text);

  PetscFunctionBegin;
  if (!is_done) PetscCall(Convert("WINDOWS-1252", text, &is_done));
  if (!is_done) PetscCall(Convert("ISO-8859-1", text, &is_done)); /* which has no undefined bytes */
  PetscFunctionReturn(PETSC_SUCCESS);
}
