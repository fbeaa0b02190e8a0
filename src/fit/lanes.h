/* Arithmetic on one fit per SIMD lane, for the sources that the makefile compiles once per instruction set. */
#pragma once

#include "kernels.h"
#include <float.h>
#include <math.h>
#include <stdint.h>

#if defined(STENFIT_LANES_avx512)
#include <immintrin.h>
#define LANES 8
#define FOR_THIS_SET(name) name##_avx512
#elif defined(STENFIT_LANES_avx2)
#include <immintrin.h>
#define LANES 4
#define FOR_THIS_SET(name) name##_avx2
#else
#define LANES 2
#define FOR_THIS_SET(name) name##_portable
#endif

/* Inlining makes dim and degree constants in each instance, and then the loops over monomials unroll. */
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 35")

typedef double Lanes __attribute__((vector_size(LANES * sizeof(double))));
typedef int64_t Mask __attribute__((vector_size(LANES * sizeof(double))));

INLINE Lanes Splat(double value)
{
  return value - (Lanes){0};
}

INLINE Lanes Select(Mask mask, Lanes yes, Lanes no)
{
  return (Lanes)((mask & (Mask)yes) | (~mask & (Mask)no));
}

INLINE Lanes Abs(Lanes a)
{
  return (Lanes)((Mask)a & INT64_MAX);
}

INLINE Lanes Max(Lanes a, Lanes b)
{
#if LANES == 8
  return _mm512_max_pd(a, b);
#elif LANES == 4
  return _mm256_max_pd(a, b);
#else
  return Select(a > b, a, b);
#endif
}

INLINE Lanes Sqrt(Lanes a)
{
#if LANES == 8
  return _mm512_sqrt_pd(a);
#elif LANES == 4
  return _mm256_sqrt_pd(a);
#else
  return (Lanes){sqrt(a[0]), sqrt(a[1])};
#endif
}

/* Entry k of each lane's row. */
INLINE Lanes Gather(const double *const rows[LANES], int k)
{
#if LANES == 8
  return (Lanes){rows[0][k], rows[1][k], rows[2][k], rows[3][k], rows[4][k], rows[5][k], rows[6][k], rows[7][k]};
#elif LANES == 4
  return (Lanes){rows[0][k], rows[1][k], rows[2][k], rows[3][k]};
#else
  return (Lanes){rows[0][k], rows[1][k]};
#endif
}

INLINE bool Any(Mask mask)
{
#if LANES == 8
  return _mm512_test_epi64_mask((__m512i)mask, (__m512i)mask);
#elif LANES == 4
  return _mm256_movemask_pd((Lanes)mask);
#else
  return mask[0] | mask[1];
#endif
}

typedef struct {
  StenfitFit *fit[LANES]; /* spare lanes repeat the last fit */
  int count;              /* the most neighbours of any lane; the others are padded with zero weight */
  Lanes *x, *y, *z, *omega, *weights, *run_x, *run_xy;
  Lanes *moments, *factor;
  Lanes inverse_radius;
  Mask known_slope, failed;
} Batch;

/* Gives each lane one of the fits from `first` on. */
INLINE void Deal(int first, int count, StenfitFit fits[], Batch *batch)
{
  UNROLL
  for (int lane = 0; lane < LANES; lane++) {
    batch->fit[lane] = &fits[first + lane < count ? first + lane : count - 1];
    if (batch->fit[lane]->count > batch->count) batch->count = batch->fit[lane]->count;
  }
  batch->y = batch->x + batch->count;
  batch->z = batch->y + batch->count;
  batch->omega = batch->z + batch->count;
}

/* `halves` is twice the exponent, or negative if that is no whole number. */
INLINE Lanes Power(Lanes base, double exponent, int halves)
{
  Lanes result = Splat(1);

  if (halves < 0 || halves > 15) {
    for (int lane = 0; lane < LANES; lane++) result[lane] = pow(base[lane], exponent);
    return result;
  }
  if (halves & 1) result = Sqrt(base);
  if (halves & 2) result *= base;
  if (halves & 4) result *= base * base;
  if (halves & 8) result *= (base * base) * (base * base);
  return result;
}

/* Transposes the offsets into lanes, scales them to unit size and weighs them. */
INLINE void Load(int dim, const StenfitFitRule *rule, Batch *batch)
{
  static const double absent[3] = {0};
  Lanes *const axes[3] = {batch->x, batch->y, batch->z}, *const omega = batch->omega;
  const double power = rule->weight_power;
  const int count = batch->count, halves = 2 * power == (int)(2 * power) ? (int)(2 * power) : -1;
  const bool manhattan = rule->manhattan;
  const double *offsets[LANES];
  int counts[LANES];
  Lanes largest = Splat(DBL_MIN);
  Mask known_slope = {0};

  UNROLL
  for (int lane = 0; lane < LANES; lane++) {
    known_slope[lane] = -(int64_t)batch->fit[lane]->known_slope;
    offsets[lane] = batch->fit[lane]->offsets;
    counts[lane] = batch->fit[lane]->count;
  }
  for (int j = 0; j < count; j++) {
    Lanes sum = {0};
    const double *own[LANES];
    UNROLL
    for (int lane = 0; lane < LANES; lane++) own[lane] = j < counts[lane] ? offsets[lane] + j * dim : absent;
    UNROLL
    for (int axis = 0; axis < dim; axis++) {
      const Lanes component = axes[axis][j] = Gather(own, axis);
      sum += manhattan ? Abs(component) : component * component;
    }
    largest = Max(largest, omega[j] = manhattan ? sum * sum : sum);
  }
  const Lanes inverse_radius = 1 / Sqrt(largest);
  for (int j = 0; j < count; j++) {
    const Mask present = omega[j] > 0;
    UNROLL
    for (int axis = 0; axis < dim; axis++) axes[axis][j] *= inverse_radius;
    omega[j] = Select(present, Power(largest / Select(present, omega[j], largest), power, halves), Splat(0));
  }
  batch->inverse_radius = inverse_radius;
  batch->known_slope = known_slope;
}
