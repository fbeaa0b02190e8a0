/* The numbers of a Gmsh file, as text or binary. */
#include "gmsh.h"

void StenfitGmshFail(GmshReader *reader, const char format[], ...)
{
  size_t place = reader->is_binary ? (size_t)(reader->next - reader->start) : 1;
  char cause[512];
  va_list arguments;

  if (reader->fault->code) return;
  for (const char *next = reader->start; !reader->is_binary && next < reader->next; next++) place += *next == '\n';
  va_start(arguments, format);
  (void)vsnprintf(cause, sizeof(cause), format, arguments);
  va_end(arguments);
  StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT, "%s, %s %zu: %s", reader->input->frame.source,
                  reader->is_binary ? "byte" : "line", place, cause);
  reader->next = reader->end;
}

static void FailExpecting(GmshReader *reader, const char wanted[])
{
  const size_t length = strcspn(reader->next, " \t\r\n");

  if (reader->in_binary || reader->next + length == reader->end)
    StenfitGmshFail(reader, "the file ends inside $%s; it was cut short, so copy or save it again", reader->section);
  else if (!length && *reader->next) StenfitGmshFail(reader, "this line of $%s has too few numbers", reader->section);
  else
    StenfitGmshFail(reader, "$%s has \"%s\" where %s should be", reader->section,
                    StenfitQuote(reader->next, PetscMax(length, 1)).text, wanted);
}

static inline bool IsBlank(char character)
{
  return character == ' ' || character == '\t' || character == '\r';
}

static inline bool EndsWord(char character)
{
  return IsBlank(character) || character == '\n' || !character;
}

static inline const char *SkipSpace(GmshReader *reader)
{
  const char *next = reader->next;

  while (IsBlank(*next) || (*next == '\n' && !reader->in_row)) next++;
  return reader->next = next;
}

void StenfitGmshSkipSpace(GmshReader *reader)
{
  (void)SkipSpace(reader);
}

void StenfitGmshBeginRow(GmshReader *reader)
{
  if (!reader->in_binary) (void)SkipSpace(reader);
  reader->in_row = true;
}

void StenfitGmshEndRow(GmshReader *reader)
{
  if (!reader->in_binary && *SkipSpace(reader) == '\n') reader->next++;
  else if (!reader->in_binary && reader->next < reader->end) FailExpecting(reader, "the end of the line");
  reader->in_row = false;
}

bool StenfitGmshAccept(GmshReader *reader, const char word[])
{
  const size_t length = strlen(word);

  if (strncmp(SkipSpace(reader), word, length) != 0 || !EndsWord(reader->next[length])) return false;
  reader->next += length;
  return true;
}

static inline void ReadBytes(GmshReader *reader, size_t size, void *value)
{
  if ((size_t)(reader->end - reader->next) < size) {
    FailExpecting(reader, "a number");
    return;
  }
  memcpy(value, reader->next, size);
  for (size_t k = 0; reader->is_swapped && k < size; k++) ((char *)value)[k] = reader->next[size - 1 - k];
  reader->next += size;
}

/* Up to 19 digits, from the current place. */
static inline uint64_t ReadDigits(GmshReader *reader, const char *first)
{
  const char *next = first;
  uint64_t value = 0;

  for (; StenfitIsDigit(*next) && next - first < 19; next++) value = 10 * value + (uint64_t)(*next - '0');
  if (next == first || !EndsWord(*next)) {
    FailExpecting(reader, "a whole number");
    return 0;
  }
  reader->next = next;
  return value;
}

int StenfitGmshInt(GmshReader *reader)
{
  int32_t value = 0;

  if (reader->in_binary) {
    ReadBytes(reader, sizeof(value), &value);
    return PetscMax(value, -INT_MAX);
  }
  const bool is_negative = *SkipSpace(reader) == '-';
  const uint64_t magnitude = ReadDigits(reader, reader->next + is_negative);
  if (magnitude <= INT_MAX) return is_negative ? -(int)magnitude : (int)magnitude;
  StenfitGmshFail(reader, "%" PRIu64 " is too large for its place in $%s", magnitude, reader->section);
  return 0;
}

int StenfitGmshDimension(GmshReader *reader)
{
  const int dim = StenfitGmshInt(reader);

  if (dim >= 0 && dim <= 3) return dim;
  StenfitGmshFail(reader, "$%s has %d where a dimension from 0 to 3 should be", reader->section, dim);
  return 0;
}

static inline uint64_t ReadUnsigned(GmshReader *reader, int bytes)
{
  uint64_t wide = 0;
  uint32_t narrow = 0;

  if (!reader->in_binary) return ReadDigits(reader, SkipSpace(reader));
  if (bytes == sizeof(wide)) ReadBytes(reader, sizeof(wide), &wide);
  else ReadBytes(reader, sizeof(narrow), &narrow);
  return wide | narrow;
}

uint64_t StenfitGmshSize(GmshReader *reader)
{
  return ReadUnsigned(reader, reader->size_bytes);
}

uint64_t StenfitGmshTag(GmshReader *reader)
{
  return ReadUnsigned(reader, reader->version == 41 ? reader->size_bytes : 4);
}

PetscInt StenfitGmshCount(GmshReader *reader, int values, const char items[])
{
  const uint64_t count = StenfitGmshSize(reader);
  const size_t left = (size_t)(reader->end - reader->next);

  if (count > left / ((size_t)values * (reader->in_binary ? 4 : 2)))
    StenfitGmshFail(reader,
                    "$%s announces %" PRIu64 " %s, which the remaining %zu bytes cannot hold; the file is cut short "
                    "or damaged",
                    reader->section, count, items, left);
  else if (count > PETSC_INT_MAX / 2)
    StenfitGmshFail(reader, "%" PRIu64 " %s are too many; use a PETSc with 64-bit indices", count, items);
  return reader->fault->code ? 0 : (PetscInt)count;
}

double StenfitGmshReal(GmshReader *reader)
{
  double value = 0;
  char *end;

  if (reader->in_binary) {
    ReadBytes(reader, sizeof(value), &value);
    return value;
  }
  if ((unsigned char)*SkipSpace(reader) > ' ') {
    value = StenfitParseReal(reader->next, &end);
    if (end > reader->next && EndsWord(*end)) {
      reader->next = end;
      return value;
    }
  }
  FailExpecting(reader, "a number");
  return 0;
}
