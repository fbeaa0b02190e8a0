/* Batches of points, with one plain array for each quantity, so that the vector units can run through them. */
#pragma once

#include "bounds.h"

enum { STENFIT_MOST_POINTS = 16 };

/* One quantity at each point of a batch. Arithmetic works on all at once, also on those beyond the batch's count. */
typedef PetscReal StenfitSamples
    __attribute__((vector_size(STENFIT_MOST_POINTS * sizeof(PetscReal)), aligned(sizeof(PetscReal))));

/* For a function that does much of that arithmetic: the processor picks its widest vectors. The results are the same.
   It must be static, as GCC would export it whatever its visibility. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__OPTIMIZE__) && !defined(__clang__) &&                       \
    !defined(__SANITIZE_ADDRESS__)
#define STENFIT_WIDE __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define STENFIT_WIDE
#endif

/* A loop over points that do not depend on each other. */
/* NOLINTNEXTLINE(bugprone-macro-parentheses): `point` is a name */
#define STENFIT_EACH(point, count) _Pragma("omp simd") for (int point = 0; point < (count); point++)

/* The arguments of a term are numbered as the sides of a box, with a value and three derivatives for each field. */
static inline int StenfitFieldArgument(PetscInt field, int component)
{
  return STENFIT_BOX_FIELD + 4 * (int)field + component;
}

typedef struct {
  int count;
  StenfitSamples *arguments, *columns;
} StenfitPoints;

enum { STENFIT_MOST_VARIABLES = 4 };

/* The arguments by which derivatives are wanted. */
typedef struct {
  int count, arguments[STENFIT_MOST_VARIABLES];
} StenfitVariables;

/* A scalar, vector or tensor at a batch of points. Each component has its values, and then its derivatives. */
typedef struct {
  int slope_count;
  StenfitSamples components[9][1 + STENFIT_MOST_VARIABLES];
} StenfitDatum;

STENFIT_INLINE void StenfitSamplesDot(int dim, const StenfitSamples a[], const StenfitSamples b[], StenfitSamples *dot)
{
  *dot = dim == 1 ? a[0] * b[0] : dim == 2 ? a[0] * b[0] + a[1] * b[1] : a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}
