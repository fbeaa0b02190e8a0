/* VTK's arrays: text, or bytes that may be compressed in blocks and may be in base64. */
#include "io/read.h"

#if defined(STENFIT_HAVE_XML)
#include "vtu.h"
#include <zlib.h>

typedef struct {
  const char *next, *end;
  bool is_raw;
  uint32_t bits; /* decoded, but not yet taken */
  int bit_count;
} Stream;

StenfitNumberType StenfitVTUType(const char name[], bool is_swapped)
{
  static const char *const names[] = {"Int8",   "Int16",  "Int32", "Int64", "UInt8",   "UInt16",
                                      "UInt32", "UInt64", "",      "",      "Float32", "Float64"};

  for (int k = 0; *name && k < (int)PETSC_STATIC_ARRAY_LENGTH(names); k++)
    if (!strcmp(name, names[k])) return (StenfitNumberType){"iuf"[k / 4], 1 << k % 4, is_swapped};
  return (StenfitNumberType){0};
}

static int Sextet(char character)
{
  if (StenfitIsLetter(character)) return character >= 'a' ? character - 'a' + 26 : character - 'A';
  return StenfitIsDigit(character) ? character - '0' + 52 : character == '+' ? 62 : character == '/' ? 63 : -1;
}

/* Writers encode a header and its data either together or apart, so padding may stand in the middle. */
static bool Take(Stream *stream, size_t size, unsigned char bytes[])
{
  if (size > (size_t)(stream->end - stream->next) + 1 - stream->is_raw) return false;
  if (stream->is_raw) memcpy(bytes, stream->next, size), stream->next += size;
  for (size_t k = 0; !stream->is_raw && k < size; stream->next++) {
    if (stream->next == stream->end) return false;
    const int sextet = Sextet(*stream->next);
    if (*stream->next == '=') stream->bit_count = 0;
    else if (sextet >= 0) stream->bits = stream->bits << 6 | (uint32_t)sextet, stream->bit_count += 6;
    else if (!StenfitIsBlank(*stream->next)) return false;
    if (stream->bit_count >= 8) bytes[k++] = (unsigned char)(stream->bits >> (stream->bit_count -= 8));
  }
  return true;
}

/* NaN if the stream ends. */
static PetscReal TakeSize(const VTUReader *reader, Stream *stream)
{
  unsigned char bytes[8];

  return Take(stream, (size_t)reader->header.size, bytes) ? StenfitNumberAt(reader->header, bytes) : NAN;
}

/* The header has the number of blocks, their size, that of the last if it is smaller, and each one's packed size. */
static PetscErrorCode Inflate(const VTUReader *reader, Stream *stream, size_t size, unsigned char bytes[],
                              bool *is_whole)
{
  const PetscReal blocks = TakeSize(reader, stream), full = TakeSize(reader, stream), last = TakeSize(reader, stream);
  Stream sizes = *stream;
  unsigned char *packed = NULL;
  size_t done = 0;

  PetscFunctionBegin;
  *is_whole = blocks <= (PetscReal)(stream->end - stream->next) && !isnan(last);
  for (size_t k = 0; *is_whole && k < (size_t)blocks; k++) *is_whole = !isnan(TakeSize(reader, stream));
  for (size_t k = 0; *is_whole && k < (size_t)blocks; k++) {
    const PetscReal length = TakeSize(reader, &sizes), wanted = k + 1 == (size_t)blocks && last > 0 ? last : full;
    uLongf made = size - done;
    *is_whole = length <= (PetscReal)(stream->end - stream->next);
    if (*is_whole) PetscCall(StenfitResize((size_t)length + 1, 1, &packed));
    *is_whole = *is_whole && Take(stream, (size_t)length, packed) &&
                uncompress(bytes + done, &made, packed, (uLong)length) == Z_OK && (PetscReal)made == wanted;
    done += made;
  }
  *is_whole = *is_whole && done == size;
  PetscCall(PetscFree(packed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Stream Open(VTUReader *reader, const xmlNode *array, const char format[])
{
  const char *text = StenfitXMLText(array);

  if (!strcmp(format, "binary")) return (Stream){.next = text, .end = text + strlen(text)};
  const PetscReal offset = StenfitParseReal(StenfitXMLAttribute(array, "offset", "-1"), &(char *){NULL});
  if (strcmp(format, "appended") != 0)
    StenfitXMLFail(&reader->listing, array, "the format \"%.40s\" is none of ascii, binary and appended", format);
  else if (reader->appended && offset >= 0 && offset <= (PetscReal)(reader->end - reader->appended))
    return (Stream){.next = reader->appended + (size_t)offset, .end = reader->end, .is_raw = reader->is_appended_raw};
  return (Stream){.next = text, .end = text};
}

PetscErrorCode StenfitVTUReadArray(VTUReader *reader, const xmlNode *array, size_t count, PetscReal **values)
{
  const char *format = StenfitXMLAttribute(array, "format", "ascii"), *name = StenfitXMLAttribute(array, "type", "");
  const StenfitNumberType type = StenfitVTUType(name, reader->header.is_swapped);
  const size_t size = count * type.size;
  unsigned char *bytes = NULL;

  PetscFunctionBegin;
  if (!type.size) StenfitXMLFail(&reader->listing, array, "an array of type \"%.40s\" holds no numbers", name);
  if (reader->listing.fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  if (!strcmp(format, "ascii")) PetscFunctionReturn(StenfitXMLReadNumbers(&reader->listing, array, count, values));
  Stream stream = Open(reader, array, format);
  bool is_whole = size <= (size_t)(stream.end - stream.next) * (reader->is_compressed ? STENFIT_MOST_INFLATION : 1);
  is_whole = is_whole && StenfitXMLHasRoom(&reader->listing, array, count);
  if (is_whole) PetscCall(PetscMalloc1(size + 1, &bytes));
  if (is_whole && count && reader->is_compressed) PetscCall(Inflate(reader, &stream, size, bytes, &is_whole));
  else if (is_whole && count) is_whole = TakeSize(reader, &stream) == (PetscReal)size && Take(&stream, size, bytes);
  if (is_whole) PetscCall(StenfitResize(count + 1, sizeof(PetscReal), values));
  else
    StenfitXMLFail(&reader->listing, array,
                   "the array \"%.80s\" does not hold the %zu numbers that it should; the file is cut short or damaged",
                   StenfitXMLAttribute(array, "Name", ""), count);
  for (size_t k = 0; is_whole && k < count; k++) (*values)[k] = StenfitNumberAt(type, bytes + k * type.size);
  PetscCall(PetscFree(bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif
