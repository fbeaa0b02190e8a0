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
#define UNROLL _Pragma("GCC unroll 13")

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
  return Select(a > b, a, b);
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

INLINE bool Any(Mask mask)
{
  int64_t any = 0;

  for (int lane = 0; lane < LANES; lane++) any |= mask[lane];
  return any;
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
  for (int lane = 0; lane < LANES; lane++) {
    batch->fit[lane] = &fits[first + lane < count ? first + lane : count - 1];
    if (batch->fit[lane]->count > batch->count) batch->count = batch->fit[lane]->count;
  }
  batch->y = batch->x + batch->count;
  batch->z = batch->y + batch->count;
  batch->omega = batch->z + batch->count;
}

INLINE Lanes Power(Lanes base, double exponent)
{
  const int halves = (int)(2 * exponent);
  Lanes result = Splat(1);

  if (halves != 2 * exponent) {
    for (int lane = 0; lane < LANES; lane++) result[lane] = pow(base[lane], exponent);
    return result;
  }
  if (halves % 2) result = Sqrt(base);
  for (int k = 0; k < halves / 2; k++) result *= base;
  return result;
}

/* Transposes the offsets into lanes, scales them to unit size and weighs them. */
INLINE void Load(int dim, const StenfitFitRule *rule, Batch *batch)
{
  Lanes *const axes[3] = {batch->x, batch->y, batch->z};
  Lanes largest = Splat(DBL_MIN);

  for (int lane = 0; lane < LANES; lane++) {
    const StenfitFit *fit = batch->fit[lane];
    const double *offsets = fit->offsets;
    const int count = fit->count;
    batch->known_slope[lane] = -(int64_t)fit->known_slope;
    for (int j = 0; j < count; j++)
      for (int axis = 0; axis < dim; axis++) axes[axis][j][lane] = offsets[j * dim + axis];
    for (int j = count; j < batch->count; j++)
      for (int axis = 0; axis < dim; axis++) axes[axis][j][lane] = 0;
  }
  for (int j = 0; j < batch->count; j++) {
    Lanes sum = {0};
    for (int axis = 0; axis < dim; axis++) sum += rule->manhattan ? Abs(axes[axis][j]) : axes[axis][j] * axes[axis][j];
    batch->omega[j] = rule->manhattan ? sum * sum : sum;
    largest = Max(largest, batch->omega[j]);
  }
  batch->inverse_radius = 1 / Sqrt(largest);
  for (int j = 0; j < batch->count; j++) {
    const Mask present = batch->omega[j] > 0;
    for (int axis = 0; axis < dim; axis++) axes[axis][j] *= batch->inverse_radius;
    const Lanes closeness = largest / Select(present, batch->omega[j], largest);
    batch->omega[j] = Select(present, Power(closeness, rule->weight_power), Splat(0));
  }
}
