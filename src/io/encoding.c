/* Everything that is read becomes UTF-8, by ICU. */
#include "text.h"
#include <unicode/ucnv.h>
#include <unicode/ucsdet.h>
#include <unicode/utf8.h>

enum { HEAD_BYTES = 64, MOST_BYTES = INT32_MAX / 4 };

/* ICU also guesses at the sets of single bytes, by the frequencies of letters, which say nothing in a file of numbers.
   So only its word on Unicode counts. It gives 10% to anything that could be UTF-16. */
static const char *WideEncoding(const StenfitText *text)
{
  UErrorCode status = U_ZERO_ERROR;
  UCharsetDetector *detector = ucsdet_open(&status);

  ucsdet_setText(detector, text->bytes, (int32_t)PetscMin(text->size, HEAD_BYTES), &status);
  const UCharsetMatch *match = ucsdet_detect(detector, &status);
  const char *name = match && ucsdet_getConfidence(match, &status) > 10 ? ucsdet_getName(match, &status) : NULL;
  ucsdet_close(detector);
  return name && (StenfitStartsWith(name, "UTF-16") || StenfitStartsWith(name, "UTF-32")) ? name : NULL;
}

static PetscErrorCode Convert(const char filename[], const char encoding[], StenfitText *text, StenfitFault *fault)
{
  UErrorCode status = text->size > MOST_BYTES ? U_BUFFER_OVERFLOW_ERROR : U_ZERO_ERROR;
  StenfitText result = {0};

  PetscFunctionBegin;
  PetscCall(StenfitTextReserve(&result, U_SUCCESS(status) ? 3 * text->size : 0));
  UConverter *converter = ucnv_open(encoding, &status);
  ucnv_setToUCallBack(converter, UCNV_TO_U_CALLBACK_STOP, NULL, NULL, NULL, &status);
  result.size = (size_t)ucnv_toAlgorithmic(UCNV_UTF8, converter, result.bytes, (int32_t)result.capacity, text->bytes,
                                           (int32_t)text->size, &status);
  ucnv_close(converter);
  PetscCall(StenfitTextReset(U_SUCCESS(status) ? text : &result));
  if (U_SUCCESS(status)) *text = result;
  else
    StenfitFaultSet(fault, PETSC_ERR_USER_INPUT, "%s starts as %s text but is %s; save it as UTF-8", filename, encoding,
                    text->size > MOST_BYTES ? "too large for that" : "cut short or damaged");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTextDecodeWide(const char filename[], StenfitText *text, StenfitFault *fault)
{
  const char *encoding = WideEncoding(text);
  size_t mark = 0;

  PetscFunctionBegin;
  if (encoding) PetscCall(Convert(filename, encoding, text, fault));
  while (!strncmp(text->bytes + mark, "\xef\xbb\xbf", 3)) mark += 3;
  text->size -= mark;
  if (mark) memmove(text->bytes, text->bytes + mark, text->size + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitTextDecode(const char filename[], StenfitText *text, StenfitFault *fault)
{
  UChar32 character = 0;

  PetscFunctionBegin;
  PetscCall(StenfitTextDecodeWide(filename, text, fault));
  for (size_t k = 0; k < text->size && character >= 0;) U8_NEXT(text->bytes, k, text->size, character);
  if (character < 0) PetscCall(Convert(filename, "windows-1252", text, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
