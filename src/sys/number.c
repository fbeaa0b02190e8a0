/* Numbers in text, whatever locale the host program has set. */
#include "span.h"

locale_t StenfitPlainLocale(void)
{
  static locale_t plain;

  if (!plain) plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
  return plain;
}

/* Mesh files are mostly numbers, and strtod() would take most of the time to read them. With a 64-bit significand,
   up to 19 digits and a power of ten up to 27 are exact, so their quotient is rounded once. Rounding that
   again to a double is right unless it fell next to a midpoint between two doubles. */
static bool ScaleExactly(uint64_t digits, ptrdiff_t exponent, double *value)
{
#if defined(__x86_64__) && LDBL_MANT_DIG == 64
  static const long double powers[] = {1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,  1e7L,  1e8L,  1e9L,
                                       1e10L, 1e11L, 1e12L, 1e13L, 1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L,
                                       1e20L, 1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};
  uint64_t significand;

  if (exponent < -27) return false;
  const long double wide = digits / powers[-exponent];
  memcpy(&significand, &wide, sizeof(significand));
  *value = (double)wide;
  return (significand & 0x7ff) < 0x3ff || (significand & 0x7ff) > 0x401;
#else
  *value = (double)digits;
  return !exponent;
#endif
}

/* Appends a run of digits, two at a time, and returns its end. Zeros before all others are not significant. */
static inline const char *AppendDigits(const char *next, uint64_t *digits, ptrdiff_t *significant)
{
  while (!*significant && *next == '0') next++;
  const char *first = next;
  for (; StenfitIsDigit(next[0]) && StenfitIsDigit(next[1]); next += 2)
    *digits = 100 * *digits + (uint64_t)(10 * (next[0] - '0') + next[1] - '0');
  if (StenfitIsDigit(*next)) *digits = 10 * *digits + (uint64_t)(*next++ - '0');
  *significant += next - first;
  return next;
}

double StenfitParseReal(const char text[], char **end)
{
  const char *next = text + (*text == '-');
  uint64_t digits = 0;
  ptrdiff_t significant = 0, exponent = 0;
  double value = 0;
  const bool has_digit = StenfitIsDigit(*next);

  next = AppendDigits(next, &digits, &significant);
  if (*next == '.') {
    const char *fraction = next + 1;
    next = AppendDigits(fraction, &digits, &significant);
    exponent = fraction - next;
  }
  if (has_digit && significant < 20 && (*next == ' ' || *next == '\n' || *next == '\r' || !*next) &&
      ScaleExactly(digits, exponent, &value)) {
    *end = (char *)next;
    return *text == '-' ? -value : value;
  }
  const locale_t previous = uselocale(StenfitPlainLocale());
  value = strtod(text, end);
  (void)uselocale(previous);
  return value;
}
